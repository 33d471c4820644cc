/* The controller's state. For controller.c, which connects it, and steps.c, which plays. */
#ifndef REPLAY_PROFINET_CONTROLLER_H
#define REPLAY_PROFINET_CONTROLLER_H

#include "replay/profinet/calls.h"
#include "replay/profinet/driver.h"
#include "replay/profinet/live.h"
#include "replay/profinet/script.h"
#include "replay/profinet/target.h"

/* A series of calls, numbered from 0. */
typedef struct PnActivity {
    RpcUuid uuid;
    uint32_t sequence;
} PnActivity;

typedef struct PnOpen {
    PnLive *live;
    PnActivity activity;
    bool expects_abort;
} PnOpen;

typedef struct PnController {
    PtPart *part;
    const PnOptions *options;
    PnScript script;
    PnWire wire;
    PnTarget target;
    PnCalls *calls;
    bool is_set_up, is_stopping;

    size_t step;
    PtTimer *timer;
    int64_t waiting_since; /* for something besides the step's time; or 0 */
    GHashTable *open;      /* PnOpen by PnSession */
    PnActivity activity;   /* for calls outside relations, and for the latest Connect */
    uint16_t session_key;
    GByteArray *connect;        /* its blocks, while it waits for its response */
    const PnSession *releasing; /* while its Release does */
} PnController;

extern const PnCallHandler pt_pn_controller_calls;

/* Takes the current step if it is due, or else waits for that. */
void pt_pn_take_step(void *controller);
void pt_pn_next_step(PnController *controller);
/* Releases the open relations one after the other, and then the part is done. */
void pt_pn_wind_down(PnController *controller);

#endif
