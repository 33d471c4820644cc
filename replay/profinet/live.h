/*
 * A live relation, from either end: it plays a session's cyclic frames and alarms, acknowledges
 * the peer's alarms, and keeps the watchdog.
 */
#ifndef REPLAY_PROFINET_LIVE_H
#define REPLAY_PROFINET_LIVE_H

#include "replay/profinet/session.h"

typedef struct PnLive PnLive;
typedef struct PnCycle PnCycle;
typedef struct PnAlarms PnAlarms;

/* The relation is over, by an ERR-RTA from `by`. The owner frees it. */
typedef void PnAborted(void *owner, PnLive *live, PtRole by, uint32_t status);

struct PnLive {
    PnWire *wire;
    PtRole role;
    const PnSession *session;
    PnRelation relation;
    GBytes *request, *response; /* the Connect's blocks, in which `relation` lies */
    PnAborted *aborted;
    void *owner;

    /* The recording's clock is set against ours at the Connect, and again at ApplicationReady. */
    int64_t recorded_ns, live_ns;
    bool is_ready;
    PnCycle *cycles[PN_MOST_IOCRS];
    PnAlarms *alarms;
};

PnLive *pt_pn_live_new(PnWire *wire, const PnSession *session, PtBytes request, PtBytes response,
                       PnAborted *aborted, void *owner);
void pt_pn_live_free(PnLive *live);
/* ApplicationReady has been confirmed. */
void pt_pn_live_ready(PnLive *live);
/* When a recorded message is due. Cycles are negotiated, so never sooner than at speed 1. */
int64_t pt_pn_live_due(const PnLive *live, const PtStamp *at);
/* Returns whether the frame was this relation's, which may then have been freed. */
bool pt_pn_live_input(PnLive *live, const PnFrame *frame);
/* Sends an ERR-RTA, and tells the owner. */
void pt_pn_live_abort(PnLive *live, uint32_t status);
/* Sends no more cyclic frames, and expects none. */
void pt_pn_live_halt(PnLive *live);
/* Whether every recorded change of the data that `provider` sends has crossed the wire. */
bool pt_pn_live_has_played(const PnLive *live, PtRole provider);

static inline const PtAddress *pt_pn_live_peer(const PnLive *live)
{
    return &live->relation.macs[pt_other_role(live->role)];
}

/* cycles.c */
PnCycle *pt_pn_cycle_new(PnLive *live, const PnIocr *iocr);
void pt_pn_cycle_free(PnCycle *cycle);
bool pt_pn_cycle_input(PnCycle *cycle, PtBytes frame);
bool pt_pn_cycle_has_played(const PnCycle *cycle);

/* alarms.c */
PnAlarms *pt_pn_alarms_new(PnLive *live);
void pt_pn_alarms_free(PnAlarms *alarms);
void pt_pn_alarms_start(PnAlarms *alarms);
bool pt_pn_alarms_input(PnAlarms *alarms, PtBytes frame);
void pt_pn_alarms_send_error(PnAlarms *alarms, uint32_t status);

#endif
