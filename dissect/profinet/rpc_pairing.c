/*
 * Calls to records. A response may come from any port, so they pair by activity and sequence
 * number, and not by flow.
 */
#include "dissect/profinet/network.h"

#include <plctrace/builder.h>

/* No client goes on repeating a call for longer. */
#define RETRY_WINDOW (10 * PT_SECOND)

typedef struct Direction {
    RpcFragments fragments;
    uint64_t first_frame;
    bool truncated;
    uint64_t latest; /* a hash of the latest whole message */
    PtStamp latest_at;
    uint32_t latest_sequence;
} Direction;

typedef struct Activity {
    RpcUuid uuid;
    Direction requests, replies;
} Activity;

static guint hash_uuid(gconstpointer uuid)
{
    return (guint)pt_hash_bytes(0, uuid, sizeof(RpcUuid));
}

static gboolean uuids_equal(gconstpointer a, gconstpointer b)
{
    return pt_uuid_equal(a, b);
}

static void free_activity(void *data)
{
    Activity *activity = data;
    pt_rpc_clear_fragments(&activity->requests.fragments);
    pt_rpc_clear_fragments(&activity->replies.fragments);
    g_free(activity);
}

GHashTable *pt_rpc_activities_new(void)
{
    return g_hash_table_new_full(hash_uuid, uuids_equal, free_activity, NULL);
}

static Activity *activity_of(PnNetwork *network, const Rpc *rpc)
{
    bool holds_too_much = network->fragment_bytes > pt_limit(PT_LIMIT_BUFFERED_BYTES);
    if (holds_too_much)
        pt_limit_reached(network->run, PT_LIMIT_BUFFERED_BYTES);
    if (holds_too_much || g_hash_table_size(network->activities) > pt_limit(PT_LIMIT_FLOWS)) {
        g_hash_table_remove_all(network->activities);
        network->fragment_bytes = 0;
    }
    Activity *activity = g_hash_table_lookup(network->activities, &rpc->activity);
    if (!activity) {
        activity = g_new0(Activity, 1);
        activity->uuid = rpc->activity;
        g_hash_table_add(network->activities, activity);
    }
    return activity;
}

static PtRole sender_of(const Rpc *rpc)
{
    bool is_callers = rpc->type == RPC_REQUEST || rpc->type == RPC_PING || rpc->type == RPC_ACK ||
                      rpc->type == RPC_CANCEL;
    return is_callers ? pt_rpc_caller(rpc) : pt_other_role(pt_rpc_caller(rpc));
}

PtVerdict pt_rpc_probe(const PtProbe *probe)
{
    Rpc rpc;
    if (probe->bytes.size == 0 || probe->bytes.data[0] != 4)
        return PT_NOT_MINE;
    bool is_rpc = pt_rpc_parse(probe->bytes, &rpc);
    if (!is_rpc && probe->missing > 0 && !pt_rpc_is_profinet(&rpc))
        return PT_TOO_SHORT;
    if (!pt_rpc_is_profinet(&rpc) &&
        !(is_rpc && (probe->on_own_port ||
                     g_hash_table_contains(pt_pn_network(probe->run)->activities, &rpc.activity))))
        return PT_NOT_MINE;
    return sender_of(&rpc) == PT_CLIENT ? PT_FROM_CLIENT : PT_FROM_SERVER;
}

static uint64_t key_of(const Rpc *rpc)
{
    return pt_hash_bytes(rpc->sequence, &rpc->activity, sizeof rpc->activity);
}

static PtRecord *new_record(PnNetwork *network, const PtMessage *message, PtRole from, PnOp op)
{
    const PtAddress *server = from == PT_SERVER ? message->source : message->destination;
    const PtAddress *mac = from == PT_SERVER ? message->source_mac : message->destination_mac;
    if (op > PN_CONNECT && op < PN_READ_IMPLICIT)
        pt_pn_learn_device(network, mac, server);
    PtRecord *record = pt_record_new(network->run, &pt_profinet_rpc, message, from,
                                     pt_device(network->run, &pt_profinet_rpc, server));
    pt_pn_classify(record, op);
    return record;
}

static void take_signal(PnNetwork *network, const PtMessage *message, const Rpc *rpc)
{
    static const char *const names[] = {
        [RPC_PING] = "rpc_ping",
        [RPC_WORKING] = "rpc_working",
        [RPC_NOCALL] = "rpc_nocall",
        [RPC_ACK] = "rpc_ack",
        [RPC_CANCEL] = "rpc_cancel",
        [RPC_FACK] = "rpc_fack",
        [RPC_CANCEL_ACK] = "rpc_cancel_ack",
    };
    const Activity *activity = activity_of(network, rpc);
    const PtRecord *call = pt_pending_find(network->calls, key_of(rpc), NULL);
    bool has_whole_request = call || (activity->requests.latest_at.frame > 0 &&
                                      activity->requests.latest_sequence == rpc->sequence);
    PtRole from = sender_of(rpc);
    /* Either end acknowledges fragments. */
    if (rpc->type == RPC_FACK && call)
        from = pt_same_host(message->source, &call->server) ? PT_SERVER : PT_CLIENT;
    else if (rpc->type == RPC_FACK &&
             activity->replies.first_frame > activity->requests.first_frame)
        from = pt_rpc_caller(rpc);
    PtRecord *record = new_record(network, message, from, PN_RPC_SIGNAL);
    record->op = names[rpc->type];
    record->topic += rpc->type;
    record->related_frame = has_whole_request ? activity->requests.latest_at.frame : 0;
    pt_record_done(record);
}

static bool take_connect(PnNetwork *network, PtRecord *record, const PtAddress *device_mac)
{
    PnRelation relation;
    if (!pt_pn_parse_relation(pt_rpc_blocks(record->message), pt_rpc_blocks(record->reply),
                              &relation))
        return false;
    record->access = PT_SESSION;
    for (size_t i = 0; i < relation.iocr_count; i++) {
        if (relation.iocrs[i].type == PN_OUTPUT_CR)
            record->access = PT_WRITE;
    }
    if (relation.macs[PT_SERVER].family != PT_MAC)
        relation.macs[PT_SERVER] = device_mac->family == PT_MAC ? *device_mac : record->device->mac;
    pt_pn_learn_relation(network, record, &relation);
    return true;
}

static bool take_accesses(PtRecord *record, PtBytes blocks, bool is_reply)
{
    PtCursor in = pt_cursor(blocks);
    PnAccess access;
    size_t count = 0;
    for (; pt_pn_next_access(&in, &access); count++) {
        uint64_t place = (uint64_t)access.slot << 32 | (uint64_t)access.subslot << 16;
        if (!is_reply || record->message.size == 0)
            record->topic = pt_hash(record->topic, place | access.index);
        if (access.status != 0 && !record->error_name)
            pt_record_error(record, access.status, pt_pn_status_name(access.status));
    }
    return pt_ok(&in) && count > 0;
}

/* Returns whether the request or response is well formed. */
static bool take_arguments(PnNetwork *network, PtRecord *record, const PtMessage *message,
                           const Rpc *rpc)
{
    PnOp op = pt_pn_op(record);
    bool is_reply = rpc->type == RPC_RESPONSE;
    RpcArguments arguments;
    if (op == PN_UNKNOWN || op == PN_LOOKUP)
        return true;
    bool is_whole = pt_rpc_arguments(rpc, &arguments);
    if (is_reply && arguments.status != 0) {
        pt_record_error(record, arguments.status, pt_pn_status_name(arguments.status));
        return true;
    }
    if (op == PN_CONNECT)
        return is_whole &&
               (record->message.size == 0 ||
                take_connect(network, record,
                             is_reply ? message->source_mac : message->destination_mac));
    if (op != PN_CONTROL && op != PN_RELEASE)
        return take_accesses(record, arguments.blocks, is_reply) && is_whole;
    uint16_t command = pt_pn_command(arguments.blocks);
    if (!is_reply)
        record->topic = pt_hash(record->topic, command);
    return is_whole && command != 0;
}

static void take_refusal(PtRecord *record, const Rpc *rpc)
{
    static const PtName names[] = {
        {0x1c010002, "rpc_unknown_operation"}, {0x1c010003, "rpc_unknown_interface"},
        {0x1c010006, "rpc_wrong_boot_time"},   {0x1c01000b, "rpc_protocol_error"},
        {0x1c010013, "rpc_response_too_big"},  {0x1c010014, "rpc_server_too_busy"},
        {0x1c010017, "rpc_unsupported_type"},  {0},
    };
    PtCursor in = pt_cursor(rpc->body);
    uint32_t code = pt_rpc_u32(&in, rpc->little_endian);
    pt_record_error(record, code,
                    pt_name_of(names, code, rpc->type == RPC_FAULT ? "rpc_fault" : "rpc_reject"));
}

static bool is_retransmission(PnNetwork *network, Direction *direction, const PtMessage *message,
                              const Rpc *rpc)
{
    const PtAddress *device = sender_of(rpc) == PT_SERVER ? message->source : message->destination;
    uint64_t hash =
        pt_hash_bytes(pt_hash(rpc->sequence + 1ULL, rpc->opnum), rpc->body.data, rpc->body.size);
    /* A device that restarts may use the same activity for its next relation. */
    if (hash == direction->latest &&
        ABS(message->at->time_ns - direction->latest_at.time_ns) < RETRY_WINDOW &&
        pt_pn_latest_connect(network, device) <= direction->latest_at.frame)
        return true;
    direction->latest = hash;
    direction->latest_at = *message->at;
    direction->latest_sequence = rpc->sequence;
    return false;
}

static void take_message(PnNetwork *network, Direction *direction, const PtMessage *message,
                         const Rpc *rpc, bool is_whole)
{
    bool is_reply = pt_rpc_is_reply(rpc);
    PtRecord *record = is_reply ? pt_pending_find(network->calls, key_of(rpc), NULL) : NULL;
    if (is_retransmission(network, direction, message, rpc) && !record)
        return;
    if (record) {
        pt_record_reply(record, message);
    } else {
        record = new_record(network, message, sender_of(rpc), pt_rpc_op(rpc));
        if (is_reply)
            pt_record_orphan(record);
    }
    if (is_reply && rpc->type != RPC_RESPONSE)
        take_refusal(record, rpc);
    else
        is_whole &= take_arguments(network, record, message, rpc);
    if (!is_whole)
        pt_record_malformed(record);
    if (is_reply)
        pt_record_done(record);
    else
        pt_record_await(record, network->calls, key_of(rpc));
}

static void take_fragment(PnNetwork *network, Direction *direction, PtMessage message, Rpc rpc)
{
    RpcFragments *fragments = &direction->fragments;
    bool is_first = !fragments->bodies || fragments->sequence != rpc.sequence;
    if (is_first && fragments->bodies && fragments->sequence != direction->latest_sequence)
        pt_warn(network->run,
                "frame %" G_GUINT64_FORMAT ": the capture lacks fragments of this "
                "PROFINET call, so it has no record",
                direction->first_frame);
    if (is_first) {
        direction->first_frame = message.at->first_frame;
        direction->truncated = false;
    }
    /* Behind a cut, the bytes would lie in the wrong place. */
    if (direction->truncated)
        rpc.body.size = 0;
    direction->truncated |= message.truncated;

    network->fragment_bytes -= fragments->size;
    g_autoptr(GByteArray) whole = pt_rpc_add_fragment(fragments, message.bytes, &rpc);
    network->fragment_bytes += fragments->size;
    if (fragments->size > pt_limit(PT_LIMIT_MESSAGE_BYTES))
        pt_limit_reached(network->run, PT_LIMIT_MESSAGE_BYTES);
    if (!whole)
        return;
    PtStamp at = *message.at;
    at.first_frame = direction->first_frame;
    message.at = &at;
    message.bytes = pt_built(whole);
    message.truncated = direction->truncated;
    pt_rpc_parse(message.bytes, &rpc);
    take_message(network, direction, &message, &rpc, true);
}

void pt_rpc_input(PtFlow *flow, const PtMessage *datagram)
{
    PnNetwork *network = pt_pn_network(pt_flow_run(flow));
    PtMessage message = *datagram;
    Rpc rpc;
    if (!pt_rpc_parse(message.bytes, &rpc)) {
        PtRecord *record = new_record(network, &message, message.from, PN_UNKNOWN);
        pt_record_malformed(record);
        pt_record_done(record);
        return;
    }
    bool is_whole = rpc.length <= rpc.body.size;
    rpc.body.size = MIN(rpc.body.size, rpc.length);
    message.bytes.size = RPC_HEADER_SIZE + rpc.body.size;
    if (rpc.type != RPC_REQUEST && !pt_rpc_is_reply(&rpc)) {
        take_signal(network, &message, &rpc);
        return;
    }
    Activity *activity = activity_of(network, &rpc);
    Direction *direction = rpc.type == RPC_REQUEST ? &activity->requests : &activity->replies;
    if (rpc.flags & RPC_FRAGMENT)
        take_fragment(network, direction, message, rpc);
    else
        take_message(network, direction, &message, &rpc, is_whole);
}
