/*
 * The shortcut for Modbus/TCP and /UDP: a flawless read or write of bits or registers, and the one
 * reply that it calls for. Whatever departs from that in a single byte is left to pairing.c.
 */
#include "dissect/modbus/modbus.h"

enum { NOTE_REPLY_SIZE }; /* 0 in a request that came the long way */
enum {
    READ_REPLY_HEAD = 2, /* the function and the byte count */
    ECHO_SIZE = 5,       /* a write's reply: the function, an address, and a count or value */
    LARGEST_ADU = MODBUS_MBAP_SIZE + MODBUS_LARGEST_PDU,
};

/* The protocol id is 0, and the length is that of the rest. */
PT_INLINE bool take_header(PtCursor *in, uint16_t *transaction)
{
    *transaction = pt_be16(in);
    uint32_t protocol_and_length = pt_be32(in);
    return protocol_and_length == pt_left(in);
}

bool pt_modbus_request_shortcut(PtFlow *flow, const PtMessage *message)
{
    ModbusFlow *state = pt_flow_state(flow);
    PtCursor in = pt_cursor(message->bytes);
    uint16_t transaction;
    if (G_UNLIKELY(pt_left(&in) < MODBUS_MBAP_SIZE + ECHO_SIZE || pt_left(&in) > LARGEST_ADU ||
                   !take_header(&in, &transaction) || state->doubtful))
        return false;
    uint8_t unit = pt_u8(&in);
    ModbusPoll poll;
    if (G_UNLIKELY(!pt_modbus_parse_poll(pt_rest(&in), &poll)))
        return false;

    pt_modbus_note_transaction(state, transaction);
    uint64_t topic = pt_modbus_topic(unit, poll.function, poll.ranges);
    PtRecord *record = pt_flow_record(flow, message);
    record->op = poll.op;
    record->access = poll.access;
    record->station = unit;
    record->topic = topic;
    record->notes[NOTE_REPLY_SIZE] = MODBUS_MBAP_SIZE + poll.reply_size;
    pt_record_await(record, pt_flow_pending(flow), transaction);
    return true;
}

/* The request with this id, unless another one could be meant. */
PT_INLINE PtRecord *sole_request(PtFlow *flow, uint16_t transaction)
{
    const ModbusFlow *state = pt_flow_state(flow);
    PtRecord *request = pt_pending_find(pt_flow_pending(flow), transaction, NULL);
    if (!request || state->doubtful || pt_modbus_may_be_late(state, transaction) ||
        pt_pending_find(pt_flow_pending(flow), transaction, request))
        return NULL;
    return request;
}

/* Both start at the unit, and have the sizes that the request calls for. */
PT_INLINE bool echoes(const PtRecord *request, const uint8_t *asked, PtBytes reply)
{
    if (request->access == PT_READ)
        return memcmp(asked, reply.data, 2) == 0 &&
               reply.data[READ_REPLY_HEAD] == reply.size - 1 - READ_REPLY_HEAD;
    return memcmp(asked, reply.data, 1 + ECHO_SIZE) == 0;
}

bool pt_modbus_reply_shortcut(PtFlow *flow, const PtMessage *message)
{
    PtCursor in = pt_cursor(message->bytes);
    uint16_t transaction;
    if (G_UNLIKELY(pt_left(&in) < MODBUS_MBAP_SIZE || !take_header(&in, &transaction)))
        return false;
    PtRecord *request = sole_request(flow, transaction);
    if (G_UNLIKELY(!request || request->notes[NOTE_REPLY_SIZE] != message->bytes.size ||
                   !echoes(request, request->message.data + MODBUS_MBAP_SIZE - 1, pt_rest(&in))))
        return false;
    pt_record_reply(request, message);
    pt_record_done(request);
    return true;
}
