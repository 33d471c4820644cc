/* DCP frames to records, and what they tell of a device's address. */
#include "dissect/profinet/dcp.h"
#include "dissect/profinet/network.h"

/* On a busy network, an Identify whose answers are overdue must not hold back all that follows. */
enum { MOST_FRAMES_HELD = 8192 };

static bool is_unknown(const PtAddress *address)
{
    return address->family == PT_NO_ADDRESS;
}

static bool blocks_are_whole(Dcp dcp)
{
    DcpBlock block;
    while (pt_dcp_next(&dcp, &block))
        continue;
    return pt_ok(&dcp.blocks);
}

static PtRecord *new_record(PnNetwork *network, const PtMessage *message, const Dcp *dcp,
                            PtRole from)
{
    const PtAddress *server = from == PT_SERVER ? message->source : message->destination;
    PtRecord *record = pt_record_new(network->run, &pt_profinet, message, from,
                                     pt_device(network->run, &pt_profinet, server));
    bool is_known = dcp->service >= DCP_GET && dcp->service <= DCP_HELLO;
    pt_pn_classify(record, is_known ? (PnOp)(PN_DCP_GET + dcp->service - DCP_GET) : PN_UNKNOWN);
    return record;
}

static uint64_t key_of(const Dcp *dcp)
{
    return (uint64_t)dcp->service << 32 | dcp->xid;
}

static PtRecord *find_request(PnNetwork *network, const Dcp *dcp, const PtAddress *client,
                              const PtAddress *server)
{
    PtRecord *request = NULL;
    while ((request = pt_pending_find(network->dcp_requests, key_of(dcp), request))) {
        if ((is_unknown(client) || pt_address_equal(client, &request->client)) &&
            (is_unknown(&request->server) || pt_address_is_group(&request->server) ||
             pt_address_equal(server, &request->server)))
            break;
    }
    return request;
}

static uint64_t topic_of(Dcp dcp, uint64_t topic)
{
    DcpBlock block;
    while (pt_dcp_next(&dcp, &block)) {
        topic = pt_hash(topic, block.option);
        if (dcp.service == DCP_IDENTIFY)
            topic = pt_hash_bytes(topic, block.value.data, block.value.size);
    }
    return topic;
}

/* Returns NULL for a retransmission. */
static PtRecord *take_request(PnNetwork *network, const PtMessage *message, const Dcp *dcp)
{
    PtRecord *earlier = find_request(network, dcp, message->source, message->destination);
    if (earlier && pt_bytes_equal(earlier->message, message->bytes)) {
        if (dcp->service != DCP_IDENTIFY)
            return NULL;
        pt_record_give_up(earlier);
    }
    PtRecord *record = new_record(network, message, dcp, PT_CLIENT);
    record->topic = topic_of(*dcp, record->topic);
    pt_record_await(record, network->dcp_requests, key_of(dcp));
    if (dcp->service == DCP_IDENTIFY)
        network->dcp_review_frame =
            MIN(network->dcp_review_frame, record->at.frame + MOST_FRAMES_HELD);
    return record;
}

/* A Get of several options has failed only if none of them came. */
static void judge_reply(PtRecord *record, Dcp dcp)
{
    DcpBlock block;
    uint8_t error = 0;
    bool has_data = false;
    while (pt_dcp_next(&dcp, &block)) {
        if (block.option != DCP_RESULT)
            has_data = true;
        else if (error == 0 && block.value.size >= 3)
            error = block.value.data[2];
    }
    if (dcp.type & DCP_UNSUPPORTED)
        pt_record_error(record, dcp.type, "service_unsupported");
    else if (error != 0 && !has_data)
        pt_record_error(record, error, pt_dcp_error_name(error));
}

static void learn_address(PnNetwork *network, PtRecord *record, PtBytes telling)
{
    PtAddress ip;
    if (record->server.family != PT_MAC)
        return;
    if (record->error_name == NULL && pt_dcp_find_ip(telling, &ip))
        record->device = pt_device_link(network->run, &record->server, &ip);
    else
        pt_device_await_name(network->run, record->device);
}

static PtRecord *take_reply(PnNetwork *network, const PtMessage *message, const Dcp *dcp)
{
    PtRecord *record = find_request(network, dcp, message->destination, message->source);
    if (record) {
        if (pt_address_is_group(&record->server))
            record = pt_record_fork(record);
        record->server = *message->source;
        record->device = pt_device(network->run, &pt_profinet, message->source);
        pt_record_reply(record, message);
    } else {
        record = new_record(network, message, dcp, PT_SERVER);
        pt_record_orphan(record);
    }
    judge_reply(record, *dcp);
    learn_address(network, record, dcp->service == DCP_SET ? record->message : record->reply);
    return record;
}

void pt_dcp_input(PnNetwork *network, PtMessage message)
{
    Dcp dcp;
    bool is_whole = pt_dcp_parse(message.bytes, &dcp);
    if (is_whole) {
        message.bytes.size = DCP_HEADER_SIZE + pt_left(&dcp.blocks);
        message.truncated = false;
    }
    if (dcp.frame_id == PN_FRAME_IDENTIFY && is_unknown(message.destination))
        message.destination = &pt_dcp_everyone;

    PtRecord *record;
    bool waits = false;
    if (dcp.frame_id == PN_FRAME_HELLO) {
        record = new_record(network, &message, &dcp, PT_SERVER);
        learn_address(network, record, message.bytes);
    } else if (dcp.type & DCP_REPLY) {
        record = take_reply(network, &message, &dcp);
    } else {
        record = take_request(network, &message, &dcp);
        waits = true;
    }
    if (record && !(is_whole && blocks_are_whole(dcp)))
        pt_record_malformed(record);
    if (!waits)
        pt_record_done(record);
}

void pt_dcp_review(PnNetwork *network, const PtStamp *now)
{
    PtRecord *next = pt_pending_next(network->dcp_requests, NULL);
    network->dcp_review_frame = next ? now->frame + MOST_FRAMES_HELD : UINT64_MAX;
    while (next) {
        PtRecord *request = next;
        next = pt_pending_next(network->dcp_requests, request);
        Dcp dcp;
        pt_dcp_parse(request->message, &dcp);
        int64_t window_ns = PT_SECOND + dcp.response_delay * (10 * PT_MILLISECOND);
        if (dcp.service == DCP_IDENTIFY && now->steady_ns - request->at.steady_ns > window_ns)
            pt_record_give_up(request);
    }
}
