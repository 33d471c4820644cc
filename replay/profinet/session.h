/* A device's records, sorted into the relations that they belong to. */
#ifndef REPLAY_PROFINET_SESSION_H
#define REPLAY_PROFINET_SESSION_H

#include "replay/profinet/wire.h"

/* One recorded relation. */
typedef struct PnSession {
    PnRelation relation;
    const PtRecord *connect;
    const PtRecord *prm_end, *ready; /* or NULL */
    const PtRecord *last;            /* a Release or an ERR-RTA if `has_ended` */
    bool has_ended;
    GPtrArray *frames[PN_MOST_IOCRS]; /* as `relation.iocrs` */
    GPtrArray *alarms;
} PnSession;

typedef struct PnSessions {
    GPtrArray *all;
    GHashTable *by_record;
} PnSessions;

/* Its request is whole, and so is any reply. */
bool pt_pn_is_intact(const PtRecord *record);
void pt_pn_sessions_init(PnSessions *sessions, const PtPart *part);
void pt_pn_sessions_clear(PnSessions *sessions);

#endif
