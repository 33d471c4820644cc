/* A live end of DCE/RPC: it makes one call at a time, and answers the peer's. */
#ifndef REPLAY_PROFINET_CALLS_H
#define REPLAY_PROFINET_CALLS_H

#include "replay/profinet/wire.h"

typedef struct PnCalls PnCalls;

typedef struct PnCall {
    Rpc rpc;
    RpcArguments arguments;
    PtAddress peer;
} PnCall;

typedef struct PnCallHandler {
    /* Adds the response's blocks to `out`, and returns its PNIO status. */
    uint32_t (*answer)(void *data, const PnCall *request, GByteArray *out);
    /* Our own call has ended. `response` is NULL after the time-out; a fault is its status. */
    void (*returned)(void *data, const PnCall *response);
} PnCallHandler;

/* Calls go out from a free port of `ip`. */
PnCalls *pt_pn_calls_new(PtPart *part, const PtAddress *ip, const PnCallHandler *handler,
                         void *data, GError **error);
bool pt_pn_calls_listen(PnCalls *calls, uint16_t port, GError **error);
/* Of `header` it takes the UUIDs, the sequence number, the opnum and the byte order. */
void pt_pn_call(PnCalls *calls, const PtAddress *to, const Rpc *header, uint32_t room,
                PtBytes blocks);
void pt_pn_calls_cancel(PnCalls *calls);
/* Takes NULL too. */
void pt_pn_calls_free(PnCalls *calls);

#endif
