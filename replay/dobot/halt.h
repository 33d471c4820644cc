/* Stops what a replay has set going. */
#ifndef REPLAY_DOBOT_HALT_H
#define REPLAY_DOBOT_HALT_H

#include "replay/dobot/line.h"

/* In the order in which they are stopped. A tool keeps its grip, or it would drop its load. */
enum {
    DOBOT_HALT_MOTION = 1 << 0,
    DOBOT_HALT_QUEUE = 1 << 1,
    DOBOT_HALT_JOG = 1 << 2,
    DOBOT_HALT_MOTOR_0 = 1 << 3,
    DOBOT_HALT_MOTOR_1 = 1 << 4,
    DOBOT_HALT_LASER = 1 << 5,
};

typedef struct DobotHalt {
    PtPart *part;
    DobotLine *line;
    unsigned going; /* the flags of what is on */
    unsigned ever;  /* and of what has been: the command that ends it may still be queued */
    unsigned tries; /* each stop has two turns; so many turns are over */
} DobotHalt;

/* Notes what a request switches on or off. */
void pt_dobot_halt_watch(DobotHalt *halt, const DobotFrame *request);
/* Stops what is on, or everything after an early end, and then calls pt_part_done(). */
void pt_dobot_halt(DobotHalt *halt, bool ended_early);

#endif
