/* Connectionless DCE/RPC, as PROFINET uses it. Only this layer has two byte orders. */
#ifndef DISSECT_PROFINET_RPC_H
#define DISSECT_PROFINET_RPC_H

#include "dissect/profinet/profinet.h"

enum { RPC_HEADER_SIZE = 80, RPC_ARGUMENTS_SIZE = 20, RPC_UUID_SIZE = 16 };

enum {
    RPC_REQUEST,
    RPC_PING,
    RPC_RESPONSE,
    RPC_FAULT,
    RPC_WORKING,
    RPC_NOCALL,
    RPC_REJECT,
    RPC_ACK,
    RPC_CANCEL,
    RPC_FACK,
    RPC_CANCEL_ACK,
};

enum { RPC_LAST_FRAGMENT = 0x02, RPC_FRAGMENT = 0x04, RPC_NO_FACK = 0x08, RPC_IDEMPOTENT = 0x20 };

/* The first word of an interface's UUID. */
#define RPC_DEVICE_INTERFACE UINT32_C(0xdea00001)
#define RPC_CONTROLLER_INTERFACE UINT32_C(0xdea00002)
#define RPC_PARAMETER_SERVER_INTERFACE UINT32_C(0xdea00004)

/* In the order in which it is printed, whatever the order on the wire. */
typedef struct RpcUuid {
    uint8_t bytes[RPC_UUID_SIZE];
} RpcUuid;

typedef struct Rpc {
    uint8_t type, flags;
    bool little_endian;
    RpcUuid object, interface, activity;
    uint32_t boot_time, interface_version, sequence;
    uint16_t opnum, length, fragment, serial;
    PtBytes body; /* all that follows the header */
} Rpc;

/* What the body of a PROFINET request or response holds. */
typedef struct RpcArguments {
    uint32_t status; /* in a request, how many bytes the response may have */
    uint32_t maximum;
    PtBytes blocks;
} RpcArguments;

bool pt_rpc_parse(PtBytes datagram, Rpc *out);
/* Where the body is cut short it returns false, and leaves the blocks that are there. */
bool pt_rpc_arguments(const Rpc *rpc, RpcArguments *out);
/* The blocks of a whole request or response; none for any other message. */
PtBytes pt_rpc_blocks(PtBytes message);
uint32_t pt_rpc_u32(PtCursor *in, bool little_endian);

RpcUuid pt_rpc_interface(uint32_t first_word);
bool pt_rpc_is_profinet(const Rpc *rpc);
bool pt_rpc_is_endpoint_mapper(const Rpc *rpc);
/* Who makes the calls on this message's interface. */
PtRole pt_rpc_caller(const Rpc *rpc);
PnOp pt_rpc_op(const Rpc *rpc);

static inline bool pt_rpc_is_reply(const Rpc *rpc)
{
    return rpc->type == RPC_RESPONSE || rpc->type == RPC_FAULT || rpc->type == RPC_REJECT;
}

static inline bool pt_uuid_equal(const RpcUuid *a, const RpcUuid *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

/* Collects the fragments of one message, in any order. It starts as all zeroes. */
typedef struct RpcFragments {
    GPtrArray *bodies; /* of GBytes, by fragment number */
    uint32_t sequence;
    size_t count;    /* of those without a hole before them */
    size_t expected; /* 0 until the last has come */
    size_t size;     /* of the memory held */
} RpcFragments;

/* Returns the whole message, behind the header of `datagram`, once that has completed it. */
GByteArray *pt_rpc_add_fragment(RpcFragments *fragments, PtBytes datagram, const Rpc *rpc);
void pt_rpc_clear_fragments(RpcFragments *fragments);

void pt_rpc_describe(const PtRecord *record, PtDescription *out);

#endif
