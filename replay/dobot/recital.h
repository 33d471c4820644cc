/* Follows a live client through a capture of an arm, to find the recorded answers that fit. */
#ifndef REPLAY_DOBOT_RECITAL_H
#define REPLAY_DOBOT_RECITAL_H

#include "replay/dobot/driver.h"

typedef struct DobotCue {
    const PtRecord *record;
    int64_t work_ns;   /* of a queued command: how long the arm was seen to work on it */
    size_t next_write; /* the place of the first write after it */
} DobotCue;

typedef struct DobotRecital DobotRecital;

DobotRecital *pt_dobot_recital_new(const PtPart *part);
void pt_dobot_recital_free(DobotRecital *recital);
/* The recorded exchange that stands for this request now. NULL if the capture lacks its like. */
const DobotCue *pt_dobot_recite(DobotRecital *recital, PtBytes request);

#endif
