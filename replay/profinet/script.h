/* What the controller will do, step by step, and the rewriting of its requests. */
#ifndef REPLAY_PROFINET_SCRIPT_H
#define REPLAY_PROFINET_SCRIPT_H

#include "replay/profinet/session.h"

typedef enum PnAction {
    PN_ASK_DCP,
    PN_OPEN,
    PN_CALL,
    PN_AWAIT_READY,
    PN_CLOSE, /* its record is the session's last */
} PnAction;

typedef struct PnStep {
    PnAction action;
    const PtRecord *record;
    const PnSession *session; /* or NULL */
} PnStep;

typedef struct PnScript {
    PnSessions sessions;
    GArray *steps;
    bool needs_wire, needs_ip, sets_ip;
} PnScript;

/* The script is to be cleared in either case. */
bool pt_pn_script_init(PnScript *script, PtPart *part, GError **error);
void pt_pn_script_clear(PnScript *script);

/* A recorded request's blocks, with the UUID, the session key and the MAC address of `live`. */
GByteArray *pt_pn_rewrite(const PtRecord *record, const PnRelation *live);
/* Gives every IOCR of a Connect at least this watchdog time. */
void pt_pn_stretch_watchdogs(GByteArray *connect, int64_t watchdog_ns);

#endif
