/* What a recorded device said: in answer to each request, and of its own accord. */
#ifndef REPLAY_IEC104_SCRIPT_H
#define REPLAY_IEC104_SCRIPT_H

#include "replay/iec104/image.h"

typedef struct Iec104Line {
    PtBytes asdu;
    int64_t delay_ns; /* since the request, or for how long data transfer had been running */
    int64_t time_ns;  /* in the capture */
} Iec104Line;

/* A request's confirmation, and the data and termination that followed. It may have no lines. */
typedef struct Iec104Answer {
    const PtRecord *request;
    GArray *lines;
} Iec104Answer;

/* One recorded connection that carried data. */
typedef struct Iec104Scene {
    uint64_t connection;
    GArray *lines; /* those that nobody asked for */
} Iec104Scene;

typedef struct Iec104Script {
    GPtrArray *scenes;
    GArray *stations;   /* of int32_t: the common addresses that the device has */
    Iec104Image *image; /* each point's first value */
    GHashTable *answers;
    GPtrArray *all_answers;
} Iec104Script;

/* How like a recorded request another one is, the closest first. */
typedef enum Iec104Likeness {
    IEC104_SAME_REQUEST, /* but for time tags and counters */
    IEC104_SAME_COMMAND, /* with another value */
    IEC104_SAME_POINT,   /* a command to the same address, which the device has accepted */
} Iec104Likeness;

Iec104Script *pt_iec104_script_new(const PtPart *part);
void pt_iec104_script_free(Iec104Script *script);
bool pt_iec104_script_has_station(const Iec104Script *script, int32_t station);
/* Of Iec104Answer, in the order of the capture; or NULL. */
const GPtrArray *pt_iec104_script_answers(const Iec104Script *script, const Iec104Asdu *request,
                                          int32_t station, Iec104Likeness likeness);

#endif
