/* The Modbus PDU: a function code and its data, the same under every framing. */
#ifndef DISSECT_MODBUS_PDU_H
#define DISSECT_MODBUS_PDU_H

#include <plctrace/protocol.h>

enum {
    MODBUS_READ_COILS = 1,
    MODBUS_READ_DISCRETE_INPUTS = 2,
    MODBUS_READ_HOLDING_REGISTERS = 3,
    MODBUS_READ_INPUT_REGISTERS = 4,
    MODBUS_WRITE_SINGLE_COIL = 5,
    MODBUS_WRITE_SINGLE_REGISTER = 6,
    MODBUS_READ_EXCEPTION_STATUS = 7,
    MODBUS_DIAGNOSTICS = 8,
    MODBUS_GET_COMM_EVENT_COUNTER = 11,
    MODBUS_GET_COMM_EVENT_LOG = 12,
    MODBUS_WRITE_MULTIPLE_COILS = 15,
    MODBUS_WRITE_MULTIPLE_REGISTERS = 16,
    MODBUS_REPORT_SERVER_ID = 17,
    MODBUS_READ_FILE_RECORD = 20,
    MODBUS_WRITE_FILE_RECORD = 21,
    MODBUS_MASK_WRITE_REGISTER = 22,
    MODBUS_READ_WRITE_MULTIPLE_REGISTERS = 23,
    MODBUS_READ_FIFO_QUEUE = 24,
    MODBUS_ENCAPSULATED_INTERFACE = 43,
    MODBUS_EXCEPTION = 0x80,

    MODBUS_READ_DEVICE_IDENTIFICATION = 14,
    MODBUS_FORCE_LISTEN_ONLY = 4,
    MODBUS_COIL_ON = 0xff00,
    MODBUS_LARGEST_PDU = 253,
    /* What pt_modbus_pdu_size() returns besides a size, PT_NEED_MORE and PT_NO_MESSAGE. */
    MODBUS_ANY_SIZE = -2,
};

typedef enum ModbusArea {
    MODBUS_NO_AREA,
    MODBUS_COILS,
    MODBUS_DISCRETE_INPUTS,
    MODBUS_INPUT_REGISTERS,
    MODBUS_HOLDING_REGISTERS,
} ModbusArea;

typedef struct ModbusRange {
    ModbusArea area;
    uint16_t start, count;
} ModbusRange;

/* The bits and registers that a request reads and writes. */
typedef struct ModbusRequest {
    uint8_t function;
    ModbusRange read, write;
    PtBytes written; /* packed as in a reply to a read; for function 22, the two masks */
} ModbusRequest;

/* A flawless request that either reads or writes bits or registers. */
typedef struct ModbusPoll {
    uint8_t function;
    const char *op;
    PtAccess access;
    uint64_t ranges;   /* see pt_modbus_ranges() */
    size_t reply_size; /* of the PDU, unless that is an exception */
} ModbusPoll;

static inline uint64_t pt_modbus_ranges(ModbusRange read, ModbusRange write)
{
    return (uint64_t)read.start << 48 | (uint64_t)read.count << 32 | (uint64_t)write.start << 16 |
           write.count;
}

static inline bool pt_modbus_has_bits(ModbusArea area)
{
    return area == MODBUS_COILS || area == MODBUS_DISCRETE_INPUTS;
}

static inline size_t pt_modbus_data_size(ModbusRange range)
{
    return pt_modbus_has_bits(range.area) ? (range.count + 7U) / 8 : range.count * 2U;
}

/* How many of the range's values `data` holds, and one of them. */
size_t pt_modbus_value_count(ModbusRange range, PtBytes data);
uint16_t pt_modbus_value(ModbusArea area, PtBytes data, size_t index);

/* The size that the PDU's first bytes announce. */
ptrdiff_t pt_modbus_pdu_size(PtBytes pdu, PtRole from);
/* Whether those bytes keep to the specification's counts, as far as they have come. */
bool pt_modbus_pdu_is_regular(PtBytes pdu, PtRole from);
/* Fills in what is there. False if the PDU is short or contradicts itself. */
bool pt_modbus_parse_request(PtBytes pdu, ModbusRequest *out);
/* False for any other request. */
bool pt_modbus_parse_poll(PtBytes pdu, ModbusPoll *out);
bool pt_modbus_reply_is_whole(PtBytes pdu);
/* Whether the reply has the function, size and echo that the request calls for. */
bool pt_modbus_reply_fits(PtBytes request, PtBytes reply);

/* Whether the function reads or writes bits or registers. */
bool pt_modbus_has_ranges(uint8_t function);
const char *pt_modbus_op(PtBytes pdu);
PtAccess pt_modbus_access(PtBytes pdu);
const char *pt_modbus_exception_name(uint8_t code);
const char *pt_modbus_diagnostic_name(uint16_t subfunction);

#endif
