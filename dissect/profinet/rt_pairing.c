/* Cyclic frames and alarms to records. */
#include "dissect/profinet/network.h"

#include <zlib.h>

enum { FCS_SIZE = 4, RESERVED_STATUS_BITS = 0x48 };

static bool ends_like_trailer(PtBytes bytes, size_t before_end)
{
    const uint8_t *end = bytes.data + bytes.size - before_end;
    return end[-1] == 0 && !(end[-2] & RESERVED_STATUS_BITS);
}

static bool ends_in_fcs(PtBytes bytes, const PtFrame *frame)
{
    /* What the CRC of any frame comes to, taken over its FCS too. */
    const uLong residue = 0x2144df1c;
    if (bytes.size < PN_FRAME_ID_SIZE + PN_TRAILER_SIZE + FCS_SIZE)
        return false;
    return crc32(0, frame->bytes.data, (uInt)frame->bytes.size) == residue ||
           (!ends_like_trailer(bytes, 0) && ends_like_trailer(bytes, FCS_SIZE));
}

/* A cyclic frame has no length field, and what matters most is at its end. */
static size_t cyclic_size(PnStream *stream, const PtMessage *message, const PtFrame *frame)
{
    if (G_LIKELY(stream->layout))
        return PN_FRAME_ID_SIZE + PN_TRAILER_SIZE + (size_t)stream->layout->data_length;
    if (message->truncated)
        return SIZE_MAX;
    if (G_UNLIKELY(message->bytes.size != stream->frame_size)) {
        stream->frame_size = message->bytes.size;
        stream->check_size = ends_in_fcs(message->bytes, frame) ? FCS_SIZE : 0;
    }
    return MAX(stream->frame_size - stream->check_size, PN_FRAME_ID_SIZE + PN_TRAILER_SIZE);
}

static void start_cycle(PnNetwork *network, PnStream *stream, bool has_counter)
{
    PtCycle cycle = stream->negotiated;
    cycle.source = stream->source;
    cycle.destination = stream->destination;
    if (!has_counter)
        cycle.counter_mask = cycle.counter_step = 0;
    stream->cycle = pt_cycle_new(network->run, &cycle);
}

void pt_pn_cyclic_input(PnNetwork *network, const PtMessage *message, const PtFrame *frame)
{
    PtCursor in = pt_cursor(message->bytes);
    PnStream *stream = pt_pn_stream(network, message, pt_be16(&in));
    size_t size = cyclic_size(stream, message, frame);
    bool is_whole = size <= message->bytes.size;
    if (G_LIKELY(is_whole)) {
        PnCyclic cyclic;
        pt_pn_parse_cyclic((PtBytes){message->bytes.data, size}, &cyclic);
        stream->counter = cyclic.counter;
    } else {
        stream->counter += (uint16_t)stream->negotiated.counter_step;
    }
    if (G_UNLIKELY(stream->heard_ns == PT_NO_TIME))
        start_cycle(network, stream, is_whole || !message->truncated);
    stream->heard_ns = message->at->steady_ns;

    PtRecord *record = pt_pn_stream_record(network, stream, message);
    record->cycle = stream->cycle;
    record->counter = stream->counter;
    pt_record_set_context(record, stream->layout);
    if (G_LIKELY(is_whole)) {
        /* Only padding or an FCS lies beyond, so a snap length that cut those took nothing. */
        record->message.size = size;
        record->status = PT_OK;
    } else {
        pt_record_malformed(record);
    }
    pt_pn_place(network, stream, record);
}

static uint64_t alarm_topic(const PnAlarm *alarm)
{
    return (uint64_t)alarm->type << 32 | (uint64_t)alarm->slot << 16 | alarm->subslot;
}

static uint64_t alarm_key(uint16_t frame_id, uint16_t sender, const PnAlarm *alarm)
{
    return pt_hash(pt_hash(0, alarm_topic(alarm)), pt_pn_alarm_stream_id(frame_id, sender));
}

static PtRecord *find_notification(PnNetwork *network, const PnStream *stream, const Rta *rta,
                                   const PnAlarm *ack)
{
    uint64_t key = alarm_key(rta->frame_id, rta->destination, ack);
    PtRecord *record = NULL;
    while ((record = pt_pending_find(network->alarms, key, record))) {
        const PtAddress *sender = record->from == PT_SERVER ? &record->server : &record->client;
        if (stream->destination.family != PT_MAC || pt_address_equal(sender, &stream->destination))
            break;
    }
    return record;
}

static void take_data(PnNetwork *network, PnStream *stream, const PtMessage *message,
                      const Rta *rta, bool is_whole)
{
    uint64_t hash = pt_hash_bytes(rta->sent + 1U, rta->body.data, rta->body.size);
    if (hash == stream->latest_data)
        return;
    stream->latest_data = hash;

    PnAlarm alarm;
    is_whole &= pt_pn_parse_alarm(rta->body, &alarm);
    PtRecord *record = alarm.is_ack ? find_notification(network, stream, rta, &alarm) : NULL;
    if (record) {
        pt_record_reply(record, message);
    } else {
        record = pt_pn_stream_record(network, stream, message);
        pt_pn_classify(record, PN_ALARM);
        record->topic = pt_hash(record->topic, alarm_topic(&alarm));
        if (alarm.is_ack)
            pt_record_orphan(record);
    }
    stream->alarm_frame = record->at.frame;
    if (alarm.status != 0)
        pt_record_error(record, alarm.status, pt_pn_status_name(alarm.status));
    if (!is_whole)
        pt_record_malformed(record);
    if (alarm.is_ack)
        pt_record_done(record);
    else
        pt_record_await(record, network->alarms, alarm_key(rta->frame_id, rta->source, &alarm));
}

/* The end of a relation is the end of the wait for its alarms' acknowledgements. */
static void give_up_alarms(PnNetwork *network, const PtRecord *end)
{
    PtRecord *next = pt_pending_next(network->alarms, NULL);
    while (next) {
        PtRecord *alarm = next;
        next = pt_pending_next(network->alarms, alarm);
        if (pt_address_equal(&alarm->server, &end->server) &&
            pt_address_equal(&alarm->client, &end->client)) {
            alarm->silence = PT_SILENCE_CLOSED;
            pt_record_give_up(alarm);
        }
    }
}

static void take_signal(PnNetwork *network, const PnStream *stream, const PtMessage *message,
                        const Rta *rta, bool is_whole)
{
    static const PnOp ops[16] = {
        [RTA_ACK] = PN_ACK_RTA, [RTA_NACK] = PN_NACK_RTA, [RTA_ERROR] = PN_ERR_RTA};
    PtRecord *record = pt_pn_stream_record(network, stream, message);
    pt_pn_classify(record, ops[rta->type]);
    if (rta->type == RTA_ERROR) {
        uint32_t status = pt_rta_status(rta);
        is_whole &= rta->body.size >= sizeof status;
        /* Every Release brings one, which is no fault. */
        if (is_whole && status != PN_ABORT(PN_ABORT_RELEASE))
            pt_record_error(record, status, pt_pn_status_name(status));
        give_up_alarms(network, record);
    } else {
        const PnStream *opposite = pt_pn_find_stream(
            network, &stream->destination,
            message->destination->family == PT_MAC ? &stream->source : message->destination,
            pt_pn_alarm_stream_id(rta->frame_id, rta->destination));
        record->related_frame = opposite ? opposite->alarm_frame : 0;
    }
    if (!is_whole || pt_pn_op(record) == PN_UNKNOWN)
        pt_record_malformed(record);
    pt_record_done(record);
}

void pt_rta_input(PnNetwork *network, PtMessage message)
{
    Rta rta;
    PnAlarm alarm;
    bool is_whole = pt_rta_parse(message.bytes, &rta);
    if (is_whole) {
        message.bytes.size = RTA_HEADER_SIZE + rta.body.size;
        message.truncated = false;
    }
    PnStream *stream =
        pt_pn_stream(network, &message, pt_pn_alarm_stream_id(rta.frame_id, rta.source));
    if (stream->is_guess && rta.type == RTA_DATA && pt_pn_parse_alarm(rta.body, &alarm))
        pt_pn_learn_device(network, alarm.is_ack ? message.destination : message.source, NULL);
    if (rta.type == RTA_DATA)
        take_data(network, stream, &message, &rta, is_whole);
    else
        take_signal(network, stream, &message, &rta, is_whole);
}
