#include "replay/modbus/memory.h"

#include <plctrace/builder.h>

enum { ILLEGAL_FUNCTION = 1, ILLEGAL_DATA_ADDRESS = 2, ILLEGAL_DATA_VALUE = 3 };
enum { ADDRESS_COUNT = 65536, AREA_COUNT = MODBUS_HOLDING_REGISTERS + 1, KNOWN = 1 << 16 };

struct ModbusMemory {
    uint32_t *cells[UINT8_MAX + 1][AREA_COUNT]; /* a value with KNOWN; made at the first store */
};

ModbusMemory *pt_modbus_memory_new(void)
{
    return g_new0(ModbusMemory, 1);
}

void pt_modbus_memory_free(ModbusMemory *memory)
{
    for (size_t unit = 0; unit <= UINT8_MAX; unit++) {
        for (size_t area = 0; area < AREA_COUNT; area++)
            g_free(memory->cells[unit][area]);
    }
    g_free(memory);
}

static bool is_in_space(ModbusRange range)
{
    return range.start + range.count <= ADDRESS_COUNT;
}

static bool is_known(const ModbusMemory *memory, uint8_t unit, ModbusRange range)
{
    const uint32_t *cells = memory->cells[unit][range.area];
    if (!cells || !is_in_space(range))
        return false;
    for (size_t i = 0; i < range.count; i++) {
        if (!(cells[range.start + i] & KNOWN))
            return false;
    }
    return true;
}

static void store(ModbusMemory *memory, uint8_t unit, ModbusRange range, PtBytes data)
{
    uint32_t **cells = &memory->cells[unit][range.area];
    if (!range.area || !is_in_space(range))
        return;
    if (!*cells)
        *cells = g_new0(uint32_t, ADDRESS_COUNT);
    for (size_t i = 0; i < pt_modbus_value_count(range, data); i++)
        (*cells)[range.start + i] = KNOWN | pt_modbus_value(range.area, data, i);
}

static void carry_out_write(ModbusMemory *memory, uint8_t unit, const ModbusRequest *request)
{
    if (request->function != MODBUS_MASK_WRITE_REGISTER) {
        store(memory, unit, request->write, request->written);
    } else if (is_known(memory, unit, request->write)) {
        uint32_t *cell = &memory->cells[unit][request->write.area][request->write.start];
        uint32_t and_mask = pt_modbus_value(request->write.area, request->written, 0);
        uint32_t or_mask = pt_modbus_value(request->write.area, request->written, 1);
        *cell = KNOWN | (*cell & and_mask) | (or_mask & ~and_mask);
    }
}

void pt_modbus_memory_learn(ModbusMemory *memory, uint8_t unit, PtBytes request_pdu, PtBytes reply)
{
    ModbusRequest request;
    PtCursor in = pt_cursor(reply);
    if (!pt_modbus_parse_request(request_pdu, &request) || pt_u8(&in) != request.function)
        return;
    carry_out_write(memory, unit, &request);
    store(memory, unit, request.read, pt_take(&in, pt_u8(&in)));
}

static void add_values(const ModbusMemory *memory, uint8_t unit, ModbusRange range,
                       GByteArray *reply)
{
    const uint32_t *cells = memory->cells[unit][range.area] + range.start;
    pt_add_u8(reply, (uint8_t)pt_modbus_data_size(range));
    for (size_t i = 0; i < range.count; i++) {
        if (!pt_modbus_has_bits(range.area)) {
            pt_add_be16(reply, (uint16_t)cells[i]);
            continue;
        }
        if (i % 8 == 0)
            pt_add_u8(reply, 0);
        reply->data[reply->len - 1] |= (uint8_t)((cells[i] & 1) << i % 8);
    }
}

static bool is_echo_test(PtBytes pdu)
{
    PtCursor in = pt_cursor(pdu);
    return pt_u8(&in) == MODBUS_DIAGNOSTICS && pt_be16(&in) == 0 && pt_ok(&in);
}

/* Returns the exception, or 0. The checks come in the specification's order. */
static uint8_t carry_out(ModbusMemory *memory, uint8_t unit, PtBytes pdu, GByteArray *reply)
{
    enum { WRITE_ECHO_SIZE = 5 };
    ModbusRequest request;
    bool parsed = pt_modbus_parse_request(pdu, &request);
    bool is_mask_write = request.function == MODBUS_MASK_WRITE_REGISTER;
    if (is_echo_test(pdu)) {
        pt_add_bytes(reply, pdu);
        return 0;
    }
    if (!pt_modbus_has_ranges(request.function))
        return ILLEGAL_FUNCTION;
    if (!parsed || !pt_modbus_pdu_is_regular(pdu, PT_CLIENT))
        return ILLEGAL_DATA_VALUE;
    if (!is_in_space(request.write) || (is_mask_write && !is_known(memory, unit, request.write)))
        return ILLEGAL_DATA_ADDRESS;
    carry_out_write(memory, unit, &request);
    if (!request.read.area) {
        pt_add(reply, pdu.data, is_mask_write ? pdu.size : WRITE_ECHO_SIZE);
        return 0;
    }
    if (!is_known(memory, unit, request.read))
        return ILLEGAL_DATA_ADDRESS;
    pt_add_u8(reply, request.function);
    add_values(memory, unit, request.read, reply);
    return 0;
}

void pt_modbus_memory_answer(ModbusMemory *memory, uint8_t unit, PtBytes request, GByteArray *reply)
{
    uint8_t exception = carry_out(memory, unit, request, reply);
    if (exception) {
        pt_add_u8(reply, request.data[0] | MODBUS_EXCEPTION);
        pt_add_u8(reply, exception);
    }
}
