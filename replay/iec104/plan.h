/* What the client does, in the order of the capture. */
#ifndef REPLAY_IEC104_PLAN_H
#define REPLAY_IEC104_PLAN_H

#include "replay/iec104/driver.h"

typedef enum Iec104Action {
    IEC104_CONNECT,
    IEC104_ASK,    /* sends a U-frame */
    IEC104_SEND,   /* sends an ASDU */
    IEC104_EXPECT, /* a further station's answer to the broadcast that was just sent */
    IEC104_CLOSE,
} Iec104Action;

/* So many ASDUs have come from the device on one connection. */
typedef struct Iec104Tally {
    size_t all;
    size_t file_steps; /* without the segments, whose size is the device's choice */
} Iec104Tally;

typedef struct Iec104PlanStep {
    Iec104Action action;
    size_t connection; /* counts from 0 */
    PtStamp at;
    Iec104Function act;
    const PtRecord *record, *termination; /* of an ASDU; the latter may be NULL */
    Iec104Tally after;                    /* the step waits until these have come */
} Iec104PlanStep;

/* Of Iec104PlanStep. Tells the part which records will not be played. */
GArray *pt_iec104_plan_steps(PtPart *part, size_t *connection_count);
void pt_iec104_count(Iec104Tally *tally, const Iec104Asdu *asdu);

#endif
