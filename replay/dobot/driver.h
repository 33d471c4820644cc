/*
 * Playing a Dobot. script.c turns a capture of an arm into steps, and cell.c a capture of a cell's
 * network; player.c sends steps through line.c, and halt.c leaves the arm safe. server.c is the
 * arm.
 */
#ifndef REPLAY_DOBOT_DRIVER_H
#define REPLAY_DOBOT_DRIVER_H

#include "dissect/dobot/dobot.h"
#include "stats/check/dobot_workspace.h"

#include <plctrace/driver.h>

PtLinkSpec pt_dobot_link_spec(const PtPart *part, const PtLinkHandler *handler, void *data);
/* Takes the next intact frame of a datagram, which may hold several and other bytes between. */
bool pt_dobot_next_frame(PtCursor *in, PtRole from, PtBytes *frame);

static inline bool pt_dobot_starts_or_stops(const DobotFrame *request)
{
    return request->id >= DOBOT_ID_START_QUEUE && request->id <= DOBOT_ID_FORCE_STOP;
}

/* script.c */

typedef struct DobotStep {
    const PtRecord *record; /* it is sent at this one's time */
    GByteArray *request;
    bool is_own;        /* it is not the record's request, so the verdict does not expect it */
    size_t must_finish; /* how many of the script's queued commands are done before it is sent */
    int64_t took_ns;    /* how long those took in the capture, as far as it shows */
} DobotStep;

GArray *pt_dobot_script_new(void);
/* The pointer is good until the next step is added. */
DobotStep *pt_dobot_add_own_step(GArray *script, const PtRecord *record, uint8_t id,
                                 uint8_t control, PtBytes parameters);
DobotFrame pt_dobot_step_frame(const DobotStep *step);
/* Whether the arm will carry the step out when its turn in the queue comes. */
bool pt_dobot_step_is_queued(const DobotStep *step);
void *pt_dobot_plan(PtPart *part, GError **error);

/* rehearsal.c */

bool pt_dobot_script_fits(const GArray *script, unsigned rounds, GError **error);

/* player.c */

/* Refuses a script that leaves the workspace. */
void *pt_dobot_player_new(PtPart *part, GArray *script, GError **error);
const GArray *pt_dobot_player_script(const void *player);
void pt_dobot_play(void *data);
void pt_dobot_stop(void *data);
void pt_dobot_free_player(void *data);

/* server.c */

void *pt_dobot_serve(PtPart *part, GError **error);
void pt_dobot_free_server(void *data);

#endif
