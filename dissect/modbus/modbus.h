/* Modbus in its three framings. Each unwraps an ADU; pairing and values are common to all. */
#ifndef DISSECT_MODBUS_MODBUS_H
#define DISSECT_MODBUS_MODBUS_H

#include "dissect/modbus/pdu.h"

extern const PtProtocol pt_modbus, pt_modbus_rtu, pt_modbus_ascii;

enum { MODBUS_PORT = 502, MODBUS_BROADCAST = 0, MODBUS_MBAP_SIZE = 7 };

typedef struct ModbusAdu {
    uint16_t transaction; /* 0 where the framing has none */
    int32_t unit;         /* or PT_NO_STATION */
    PtBytes pdu;
    bool intact;                             /* it has the length and checksum that it should */
    uint8_t decoded[MODBUS_LARGEST_PDU + 2]; /* ASCII's bytes, which `pdu` then points into */
} ModbusAdu;

/* `framing` is one of the three protocols. */
void pt_modbus_unwrap(const PtProtocol *framing, PtBytes bytes, ModbusAdu *out);
void pt_modbus_wrap(const PtProtocol *framing, uint16_t transaction, uint8_t unit, PtBytes pdu,
                    GByteArray *out);
/* The length of the message at `bytes`, as PtProtocol's `measure` gives it. */
ptrdiff_t pt_modbus_measure(const PtProtocol *framing, PtRole from, PtBytes bytes, bool hunting);
/* Whether a request is one that devices do not answer. */
bool pt_modbus_expects_no_reply(const PtProtocol *framing, const ModbusAdu *request);

/* For the framings' own files. */

void pt_mbap_unwrap(PtBytes bytes, ModbusAdu *out);
void pt_mbap_wrap(uint16_t transaction, uint8_t unit, PtBytes pdu, GByteArray *out);
ptrdiff_t pt_mbap_measure(PtRole from, PtBytes bytes, bool hunting);
void pt_rtu_unwrap(PtBytes bytes, ModbusAdu *out);
void pt_rtu_wrap(uint8_t unit, PtBytes pdu, GByteArray *out);
ptrdiff_t pt_rtu_measure(PtRole from, PtBytes bytes, bool hunting);
void pt_ascii_unwrap(PtBytes bytes, ModbusAdu *out);
void pt_ascii_wrap(uint8_t unit, PtBytes pdu, GByteArray *out);
ptrdiff_t pt_ascii_measure(PtBytes bytes);

/* Which role sends a PDU like this one, of which `pdu` may be only the start. */
PtVerdict pt_modbus_judge(PtBytes pdu, size_t size);

typedef struct ModbusFlow {
    GPtrArray *doubtful; /* replies that more than one request could have caused */
    uint16_t last_transaction, abandoned_key;
    bool saw_request, reuses_transaction, has_abandoned;
    bool computer_is_not_client; /* on a serial port: it receives the requests */
} ModbusFlow;

static inline void pt_modbus_note_transaction(ModbusFlow *state, uint16_t transaction)
{
    state->reuses_transaction = state->saw_request && state->last_transaction == transaction;
    state->last_transaction = transaction;
    state->saw_request = true;
}

/* Whether a reply could be the very late one to a request that is no longer waiting. */
static inline bool pt_modbus_may_be_late(const ModbusFlow *state, uint16_t key)
{
    return state->has_abandoned && state->abandoned_key == key;
}

static inline uint64_t pt_modbus_topic(uint8_t unit, uint8_t function, uint64_t ranges)
{
    return pt_hash(0, ranges) + ((uint64_t)unit << 8 | function);
}

void pt_modbus_message(PtFlow *flow, const PtMessage *message);
bool pt_modbus_giving_up(PtFlow *flow, PtRecord *request);
void pt_modbus_describe(const PtRecord *record, PtDescription *out);

#define MODBUS_COMMON_MEMBERS                                               \
    .proto = "modbus", .ports = {MODBUS_PORT}, .client_speaks_first = true, \
    .state_size = sizeof(ModbusFlow), .giving_up = pt_modbus_giving_up,     \
    .describe = pt_modbus_describe

#endif
