/*
 * Pairs replies with requests. A transaction id usually settles it. Where ids are constant or
 * absent, two like requests may be open at once: either the client pipelines, and replies come in
 * order, or it gave the first one up. Such replies are kept back until the next request shows
 * how many there are.
 */
#include "dissect/modbus/modbus.h"
#include "dissect/util/hot.h"

/* A client that waited this many times the later request's latency had given the earlier up. */
enum { ABANDONED_RATIO = 3, MOST_DOUBTFUL = 256 };

static uint16_t key_of(const PtFlow *flow, const ModbusAdu *adu)
{
    return pt_flow_protocol(flow) == &pt_modbus ? adu->transaction : (uint16_t)adu->unit;
}

PT_INLINE PtRecord *new_record(PtFlow *flow, const PtMessage *message, const ModbusAdu *adu)
{
    PtRecord *record = pt_flow_record(flow, message);
    record->op = pt_modbus_op(adu->pdu);
    record->access = pt_modbus_access(adu->pdu);
    record->station = adu->unit;
    return record;
}

PT_INLINE void read_outcome(PtRecord *record, const ModbusAdu *reply)
{
    if (!reply->intact || !pt_modbus_reply_is_whole(reply->pdu))
        pt_record_malformed(record);
    else if (reply->pdu.data[0] & MODBUS_EXCEPTION)
        pt_record_error(record, reply->pdu.data[1], pt_modbus_exception_name(reply->pdu.data[1]));
    pt_record_done(record);
}

PT_INLINE void pair(PtRecord *request, const PtMessage *message, const ModbusAdu *reply)
{
    pt_record_reply(request, message);
    read_outcome(request, reply);
}

PT_INLINE bool fits(const PtRecord *request, const PtMessage *message, const ModbusAdu *reply)
{
    ModbusAdu adu;
    pt_modbus_unwrap(request->protocol, request->message, &adu);
    return request->at.frame <= message->at->frame && adu.unit == reply->unit &&
           pt_modbus_reply_fits(adu.pdu, reply->pdu);
}

PT_INLINE PtRecord *next_fitting(PtFlow *flow, const PtMessage *message, const ModbusAdu *reply,
                                 const PtRecord *after)
{
    PtRecord *request = pt_pending_find(pt_flow_pending(flow), key_of(flow, reply), after);
    while (request && !fits(request, message, reply))
        request = pt_pending_find(pt_flow_pending(flow), key_of(flow, reply), request);
    return request;
}

static PtRecord *last_fitting(PtFlow *flow, const PtMessage *message, const ModbusAdu *reply)
{
    PtRecord *last = NULL;
    for (PtRecord *next; (next = next_fitting(flow, message, reply, last));)
        last = next;
    return last;
}

/* An id that is used only once is better evidence than a wrong size, unit or echo. */
static void take_unfitting_reply(PtFlow *flow, const PtMessage *message, const ModbusAdu *reply)
{
    const ModbusFlow *state = pt_flow_state(flow);
    PtRecord *request = pt_pending_find(pt_flow_pending(flow), key_of(flow, reply), NULL);
    if (request && pt_flow_protocol(flow) == &pt_modbus && !state->reuses_transaction &&
        request->at.frame <= message->at->frame) {
        ModbusAdu adu;
        pt_modbus_unwrap(request->protocol, request->message, &adu);
        pt_record_reply(request, message);
        if (!pt_modbus_reply_fits(adu.pdu, reply->pdu))
            pt_record_malformed(request);
        read_outcome(request, reply);
        return;
    }
    PtRecord *orphan = new_record(flow, message, reply);
    pt_record_orphan(orphan);
    read_outcome(orphan, reply);
}

/* Whether the replies that were kept back belong to the newest requests, not the oldest. */
static bool oldest_was_abandoned(PtFlow *flow, const PtMessage *first_reply)
{
    ModbusAdu reply;
    pt_modbus_unwrap(pt_flow_protocol(flow), first_reply->bytes, &reply);
    const PtRecord *oldest = next_fitting(flow, first_reply, &reply, NULL);
    const PtRecord *newest = last_fitting(flow, first_reply, &reply);
    if (oldest == newest || oldest->silence == PT_SILENCE_CAPTURE_GAP ||
        pt_flow_transport(flow) == PT_SERIAL)
        return true;
    return (newest->at.steady_ns - oldest->at.steady_ns) / ABANDONED_RATIO >
           first_reply->at->steady_ns - newest->at.steady_ns;
}

static void give_up_passed_over(PtFlow *flow, const PtMessage *first_reply)
{
    ModbusAdu reply;
    pt_modbus_unwrap(pt_flow_protocol(flow), first_reply->bytes, &reply);
    for (PtRecord *request; (request = next_fitting(flow, first_reply, &reply, NULL));)
        pt_record_give_up(request);
}

static PT_COLD void settle_doubts(PtFlow *flow)
{
    ModbusFlow *state = pt_flow_state(flow);
    g_autoptr(GPtrArray) replies = g_steal_pointer(&state->doubtful);
    const PtMessage *first = replies->pdata[0];
    bool from_newest = oldest_was_abandoned(flow, first);
    state->has_abandoned = false;
    for (size_t i = 0; i < replies->len; i++) {
        const PtMessage *message = replies->pdata[from_newest ? replies->len - 1 - i : i];
        ModbusAdu reply;
        pt_modbus_unwrap(pt_flow_protocol(flow), message->bytes, &reply);
        PtRecord *request = from_newest ? last_fitting(flow, message, &reply)
                                        : next_fitting(flow, message, &reply, NULL);
        if (request)
            pair(request, message, &reply);
        else
            take_unfitting_reply(flow, message, &reply);
    }
    if (from_newest)
        give_up_passed_over(flow, first);
}

static void keep_back(PtFlow *flow, const PtMessage *message)
{
    ModbusFlow *state = pt_flow_state(flow);
    if (!state->doubtful)
        state->doubtful = g_ptr_array_new_with_free_func(g_free);
    g_ptr_array_add(state->doubtful, pt_message_copy(message));
    if (state->doubtful->len == MOST_DOUBTFUL)
        settle_doubts(flow);
}

static void take_reply(PtFlow *flow, const PtMessage *message, const ModbusAdu *reply)
{
    const ModbusFlow *state = pt_flow_state(flow);
    PtRecord *request = state->doubtful ? NULL : next_fitting(flow, message, reply, NULL);
    bool may_be_late = pt_modbus_may_be_late(state, key_of(flow, reply));
    if (state->doubtful ||
        (request && (may_be_late || next_fitting(flow, message, reply, request))))
        keep_back(flow, message);
    else if (request)
        pair(request, message, reply);
    else
        take_unfitting_reply(flow, message, reply);
}

PT_INLINE uint64_t topic_of(const ModbusAdu *adu, const ModbusRequest *request)
{
    uint64_t ranges = pt_modbus_ranges(request->read, request->write);
    /* Other functions tell what they ask in their first bytes; a vendor's may count there. */
    if (!request->read.area && !request->write.area && pt_modbus_access(adu->pdu) != PT_UNKNOWN)
        ranges = pt_hash_bytes(0, adu->pdu.data, MIN(adu->pdu.size, 3));
    return pt_modbus_topic((uint8_t)adu->unit, request->function, ranges);
}

PT_INLINE void take_request(PtFlow *flow, const PtMessage *message, const ModbusAdu *adu)
{
    ModbusFlow *state = pt_flow_state(flow);
    if (G_UNLIKELY(state->doubtful))
        settle_doubts(flow);
    pt_modbus_note_transaction(state, adu->transaction);

    ModbusRequest request;
    bool is_whole = pt_modbus_parse_request(adu->pdu, &request) && adu->intact;
    PtRecord *record = new_record(flow, message, adu);
    record->topic = topic_of(adu, &request);
    if (G_UNLIKELY(!is_whole))
        pt_record_malformed(record);
    pt_record_await(record, pt_flow_pending(flow), key_of(flow, adu));
}

/* Less than a header may be any piece of any message, so it is paired with nothing. */
static void take_headless(PtFlow *flow, const PtMessage *message, const ModbusAdu *adu)
{
    PtRecord *record = new_record(flow, message, adu);
    record->kind = PT_EXCHANGE;
    record->silence = PT_SILENCE_CAPTURE_GAP;
    pt_record_malformed(record);
    if (message->from == PT_SERVER)
        pt_record_orphan(record);
    pt_record_done(record);
}

/* On a serial port the computer may be either end, or a listener, so direction proves nothing. */
static PtRole serial_role(PtFlow *flow, const PtMessage *message, const ModbusAdu *adu)
{
    PtVerdict verdict = pt_modbus_judge(adu->pdu, adu->pdu.size);
    if (verdict >= PT_FROM_CLIENT)
        return verdict == PT_FROM_CLIENT ? PT_CLIENT : PT_SERVER;
    ModbusFlow *state = pt_flow_state(flow);
    if (message->from == PT_CLIENT && !state->computer_is_not_client)
        return PT_CLIENT;
    const PtRecord *request = state->doubtful ? NULL : last_fitting(flow, message, adu);
    return request && !pt_pending_next(pt_flow_pending(flow), request) ? PT_SERVER
           : state->computer_is_not_client || !state->saw_request      ? PT_CLIENT
                                                                       : PT_SERVER;
}

void pt_modbus_message(PtFlow *flow, const PtMessage *message)
{
    ModbusAdu adu;
    pt_modbus_unwrap(pt_flow_protocol(flow), message->bytes, &adu);
    if (G_UNLIKELY(adu.unit == PT_NO_STATION)) {
        take_headless(flow, message, &adu);
        return;
    }
    PtMessage turned;
    if (message->transport == PT_SERIAL) {
        PtRole role = serial_role(flow, message, &adu);
        if (role == PT_CLIENT)
            ((ModbusFlow *)pt_flow_state(flow))->computer_is_not_client = message->from != role;
        if (role != message->from) {
            turned = *message;
            turned.from = role;
            turned.source = message->destination;
            turned.destination = message->source;
            message = &turned;
        }
    }
    if (message->from == PT_CLIENT)
        take_request(flow, message, &adu);
    else
        take_reply(flow, message, &adu);
}

bool pt_modbus_giving_up(PtFlow *flow, PtRecord *request)
{
    ModbusFlow *state = pt_flow_state(flow);
    if (state->doubtful) {
        settle_doubts(flow);
        return true;
    }
    ModbusAdu adu;
    pt_modbus_unwrap(request->protocol, request->message, &adu);
    if (pt_modbus_expects_no_reply(request->protocol, &adu)) {
        request->kind = PT_EVENT;
    } else {
        state->has_abandoned = true;
        state->abandoned_key = key_of(flow, &adu);
    }
    return false;
}
