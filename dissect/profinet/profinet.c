#include "dissect/profinet/dcp.h"
#include "dissect/profinet/network.h"

static const struct {
    const char *name;
    PtAccess access;
    void (*describe)(const PtRecord *record, PtDescription *out);
} ops[] = {
    [PN_UNKNOWN] = {"unknown", PT_UNKNOWN, NULL},
    [PN_DCP_GET] = {"dcp_get", PT_READ, pt_dcp_describe},
    [PN_DCP_SET] = {"dcp_set", PT_WRITE, pt_dcp_describe},
    [PN_DCP_IDENTIFY] = {"dcp_identify", PT_READ, pt_dcp_describe},
    [PN_DCP_HELLO] = {"dcp_hello", PT_READ, pt_dcp_describe},
    [PN_CONNECT] = {"connect", PT_WRITE, NULL},
    [PN_RELEASE] = {"release", PT_SESSION, NULL},
    [PN_READ] = {"read", PT_READ, NULL},
    [PN_WRITE] = {"write", PT_WRITE, NULL},
    [PN_CONTROL] = {"control", PT_SESSION, NULL},
    [PN_READ_IMPLICIT] = {"read_implicit", PT_READ, NULL},
    [PN_LOOKUP] = {"ept_lookup", PT_READ, NULL},
    [PN_RPC_SIGNAL] = {"rpc", PT_SESSION, NULL},
    [PN_INPUT] = {"input_data", PT_READ, pt_pn_describe_cyclic},
    [PN_OUTPUT] = {"output_data", PT_WRITE, pt_pn_describe_cyclic},
    [PN_IO_DATA] = {"io_data", PT_UNKNOWN, pt_pn_describe_cyclic},
    [PN_ALARM] = {"alarm", PT_READ, pt_rta_describe},
    [PN_ACK_RTA] = {"ack_rta", PT_SESSION, pt_rta_describe},
    [PN_NACK_RTA] = {"nack_rta", PT_SESSION, pt_rta_describe},
    [PN_ERR_RTA] = {"err_rta", PT_SESSION, pt_rta_describe},
};

void pt_pn_classify(PtRecord *record, PnOp op)
{
    record->notes[0] = op;
    record->op = ops[op].name;
    record->access = ops[op].access;
    record->topic = pt_hash(0, op);
}

static void describe(const PtRecord *record, PtDescription *out)
{
    if (ops[pt_pn_op(record)].describe)
        ops[pt_pn_op(record)].describe(record, out);
}

/* Clock synchronisation and media redundancy have the same ethertype, and are passed over. */
static bool packet(PtRun *run, const PtProtocol *self, const PtMessage *payload,
                   const PtFrame *frame)
{
    (void)self;
    PnNetwork *network = pt_pn_network(run);
    PtCursor in = pt_cursor(payload->bytes);
    uint16_t frame_id = pt_be16(&in);
    if (G_UNLIKELY(payload->at->frame >= network->dcp_review_frame))
        pt_dcp_review(network, payload->at);
    if (G_LIKELY(frame_id >= PN_FRAME_FIRST_CYCLIC && frame_id <= PN_FRAME_LAST_CYCLIC))
        pt_pn_cyclic_input(network, payload, frame);
    else if (frame_id == PN_FRAME_ALARM_HIGH || frame_id == PN_FRAME_ALARM_LOW)
        pt_rta_input(network, *payload);
    else if (frame_id >= PN_FRAME_HELLO && frame_id <= PN_FRAME_IDENTIFIED)
        pt_dcp_input(network, *payload);
    else
        return false;
    return true;
}

const PtProtocol pt_profinet = {
    .name = "profinet",
    .proto = "profinet",
    .title = "PROFINET DCP, cyclic data and alarms",
    .transports = PT_ETHERNET,
    .ethertype = PN_ETHERTYPE,
    .one_device_per_host = true,
    .packet = packet,
    .describe = describe,
};

const PtProtocol pt_profinet_rpc = {
    .name = "profinet-rpc",
    .proto = "profinet",
    .title = "PROFINET calls over DCE/RPC",
    .transports = PT_UDP,
    .ports = {PN_RPC_PORT},
    .one_device_per_host = true,
    .probe = pt_rpc_probe,
    .message = pt_rpc_input,
    .describe = pt_rpc_describe,
};
