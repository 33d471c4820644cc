/* PROFINET IO. The controller is always the client, and the IO device the server. */
#ifndef DISSECT_PROFINET_PROFINET_H
#define DISSECT_PROFINET_PROFINET_H

#include <plctrace/protocol.h>

enum { PN_ETHERTYPE = 0x8892, PN_RPC_PORT = 34964, PN_MAC_SIZE = 6, PN_IP_SIZE = 4 };

typedef enum PnOp {
    PN_UNKNOWN,
    PN_DCP_GET,
    PN_DCP_SET,
    PN_DCP_IDENTIFY,
    PN_DCP_HELLO,
    PN_CONNECT, /* from here to Read Implicit in the order of their opnums */
    PN_RELEASE,
    PN_READ,
    PN_WRITE,
    PN_CONTROL,
    PN_READ_IMPLICIT,
    PN_LOOKUP,
    PN_RPC_SIGNAL, /* a ping, a fragment's acknowledgement and the like */
    PN_INPUT,
    PN_OUTPUT,
    PN_IO_DATA, /* cyclic data whose direction the capture does not tell */
    PN_ALARM,
    PN_ACK_RTA,
    PN_NACK_RTA,
    PN_ERR_RTA,
} PnOp;

/* The records of the first hold frames from their FrameID on, those of the second whole calls. */
extern const PtProtocol pt_profinet, pt_profinet_rpc;

static inline PnOp pt_pn_op(const PtRecord *record)
{
    return (PnOp)record->notes[0];
}

/* Sets the record's op, its usual access and its topic. */
void pt_pn_classify(PtRecord *record, PnOp op);

static inline PtAddress pt_pn_mac(PtCursor *in)
{
    PtAddress mac = {.family = PT_MAC};
    pt_copy(in, mac.bytes, PN_MAC_SIZE);
    return mac;
}

/* PNIO status: ErrorCode, ErrorDecode, ErrorCode1 and ErrorCode2, from the top byte down. */
#define PN_ABORT(reason) (UINT32_C(0xcf81fd00) | (reason))
enum { PN_ABORT_WATCHDOG = 5, PN_ABORT_ALARM_SEND = 8, PN_ABORT_CALL = 12, PN_ABORT_RELEASE = 15 };

const char *pt_pn_status_name(uint32_t status);
void pt_pn_describe_status(uint32_t status, PtDescription *out);

#endif
