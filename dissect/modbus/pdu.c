#include "dissect/modbus/pdu.h"
#include "dissect/util/hot.h"

enum { MOST_BITS = 2000, MOST_REGISTERS = 125, FILE_REFERENCE = 6, FILE_REQUEST_SIZE = 7 };

/* A PDU has `head` bytes; where it is `counted`, the last of them counts the bytes that follow. */
typedef struct Shape {
    uint8_t head;
    bool counted;
} Shape;

#define FIXED(size) \
    {               \
        size, false \
    }
#define COUNTED(head) \
    {                 \
        head, true    \
    }

typedef struct Function {
    const char *op;
    PtAccess access;
    Shape request, reply;
    ModbusArea reads, writes;
} Function;

/* clang-format off */
static const Function functions[MODBUS_EXCEPTION] = {
    [1]  = {"read_coils",                    PT_READ,  FIXED(5),    COUNTED(2), .reads = MODBUS_COILS},
    [2]  = {"read_discrete_inputs",          PT_READ,  FIXED(5),    COUNTED(2), .reads = MODBUS_DISCRETE_INPUTS},
    [3]  = {"read_holding_registers",        PT_READ,  FIXED(5),    COUNTED(2), .reads = MODBUS_HOLDING_REGISTERS},
    [4]  = {"read_input_registers",          PT_READ,  FIXED(5),    COUNTED(2), .reads = MODBUS_INPUT_REGISTERS},
    [5]  = {"write_single_coil",             PT_WRITE, FIXED(5),    FIXED(5),   .writes = MODBUS_COILS},
    [6]  = {"write_single_register",         PT_WRITE, FIXED(5),    FIXED(5),   .writes = MODBUS_HOLDING_REGISTERS},
    [7]  = {"read_exception_status",         PT_READ,  FIXED(1),    .reply = FIXED(2)},
    [8]  = {"diagnostics",                   PT_READ,  FIXED(5),    .reply = FIXED(5)},
    [11] = {"get_comm_event_counter",        PT_READ,  FIXED(1),    .reply = FIXED(5)},
    [12] = {"get_comm_event_log",            PT_READ,  FIXED(1),    .reply = COUNTED(2)},
    [15] = {"write_multiple_coils",          PT_WRITE, COUNTED(6),  FIXED(5),   .writes = MODBUS_COILS},
    [16] = {"write_multiple_registers",      PT_WRITE, COUNTED(6),  FIXED(5),   .writes = MODBUS_HOLDING_REGISTERS},
    [17] = {"report_server_id",              PT_READ,  FIXED(1),    .reply = COUNTED(2)},
    [20] = {"read_file_record",              PT_READ,  COUNTED(2),  .reply = COUNTED(2)},
    [21] = {"write_file_record",             PT_WRITE, COUNTED(2),  .reply = COUNTED(2)},
    [22] = {"mask_write_register",           PT_WRITE, FIXED(7),    FIXED(7),   .writes = MODBUS_HOLDING_REGISTERS},
    [23] = {"read_write_multiple_registers", PT_WRITE, COUNTED(10), COUNTED(2), MODBUS_HOLDING_REGISTERS, MODBUS_HOLDING_REGISTERS},
    [24] = {"read_fifo_queue",               PT_READ,  FIXED(3),    .reply = COUNTED(3)},
    [43] = {"read_device_identification",    PT_READ,  FIXED(4),    .reply = FIXED(7)},
};

static const struct {
    const char *name;
    PtAccess access;
} diagnostics[] = {
    [0]  = {"return_query_data",                    PT_READ},
    [1]  = {"restart_communications_option",        PT_WRITE},
    [2]  = {"return_diagnostic_register",           PT_READ},
    [3]  = {"change_ascii_input_delimiter",         PT_WRITE},
    [4]  = {"force_listen_only_mode",               PT_WRITE},
    [10] = {"clear_counters_and_diagnostic_register", PT_WRITE},
    [11] = {"return_bus_message_count",             PT_READ},
    [12] = {"return_bus_communication_error_count", PT_READ},
    [13] = {"return_bus_exception_error_count",     PT_READ},
    [14] = {"return_server_message_count",          PT_READ},
    [15] = {"return_server_no_response_count",      PT_READ},
    [16] = {"return_server_nak_count",              PT_READ},
    [17] = {"return_server_busy_count",             PT_READ},
    [18] = {"return_bus_character_overrun_count",   PT_READ},
    [20] = {"clear_overrun_counter_and_flag",       PT_WRITE},
};
/* clang-format on */

static const PtName exceptions[] = {
    {1, "illegal_function"},
    {2, "illegal_data_address"},
    {3, "illegal_data_value"},
    {4, "server_device_failure"},
    {5, "acknowledge"},
    {6, "server_device_busy"},
    {7, "negative_acknowledge"},
    {8, "memory_parity_error"},
    {10, "gateway_path_unavailable"},
    {11, "gateway_target_device_failed_to_respond"},
    {0},
};

const char *pt_modbus_exception_name(uint8_t code)
{
    return pt_name_of(exceptions, code, "unknown_exception");
}

const char *pt_modbus_diagnostic_name(uint16_t subfunction)
{
    return subfunction < G_N_ELEMENTS(diagnostics) ? diagnostics[subfunction].name : NULL;
}

static bool is_other_interface(PtBytes pdu)
{
    return G_UNLIKELY(pdu.size > 1 && pdu.data[0] == MODBUS_ENCAPSULATED_INTERFACE) &&
           pdu.data[1] != MODBUS_READ_DEVICE_IDENTIFICATION;
}

bool pt_modbus_has_ranges(uint8_t function)
{
    return function < MODBUS_EXCEPTION && (functions[function].reads || functions[function].writes);
}

static PT_ASIDE const char *vendor_op(unsigned code)
{
    static const char *ops[MODBUS_EXCEPTION];
    if (!ops[code])
        ops[code] = g_strdup_printf("function_%u", code);
    return ops[code];
}

PT_HOT const char *pt_modbus_op(PtBytes pdu)
{
    if (pdu.size == 0)
        return "unknown";
    if (is_other_interface(pdu))
        return "encapsulated_interface_transport";
    unsigned code = pdu.data[0] % MODBUS_EXCEPTION;
    return G_LIKELY(functions[code].op) ? functions[code].op : vendor_op(code);
}

PT_HOT PtAccess pt_modbus_access(PtBytes pdu)
{
    PtCursor in = pt_cursor(pdu);
    uint8_t code = pt_u8(&in);
    if (code != MODBUS_DIAGNOSTICS)
        return is_other_interface(pdu) ? PT_UNKNOWN : functions[code % MODBUS_EXCEPTION].access;
    uint16_t subfunction = pt_be16(&in);
    return pt_ok(&in) && subfunction < G_N_ELEMENTS(diagnostics) ? diagnostics[subfunction].access
                                                                 : PT_UNKNOWN;
}

static PT_COLD ptrdiff_t identification_size(PtBytes pdu)
{
    PtCursor in = pt_cursor(pdu);
    pt_skip(&in, 6);
    size_t size = 7;
    for (unsigned objects = pt_u8(&in); objects > 0; objects--) {
        pt_skip(&in, 1);
        size_t length = pt_u8(&in);
        size += 2 + length;
        if (objects > 1)
            pt_skip(&in, length);
    }
    return pt_ok(&in) ? (ptrdiff_t)size : PT_NEED_MORE;
}

PT_HOT ptrdiff_t pt_modbus_pdu_size(PtBytes pdu, PtRole from)
{
    if (pdu.size == 0)
        return PT_NEED_MORE;
    uint8_t code = pdu.data[0];
    if (code % MODBUS_EXCEPTION == 0)
        return PT_NO_MESSAGE;
    if (code > MODBUS_EXCEPTION)
        return from == PT_SERVER ? 2 : PT_NO_MESSAGE;
    const Function *function = &functions[code];
    if (!function->op || is_other_interface(pdu))
        return MODBUS_ANY_SIZE;
    if (code == MODBUS_ENCAPSULATED_INTERFACE && from == PT_SERVER)
        return identification_size(pdu);

    Shape shape = from == PT_CLIENT ? function->request : function->reply;
    if (!shape.counted)
        return shape.head;
    return pdu.size < shape.head ? PT_NEED_MORE : shape.head + pdu.data[shape.head - 1];
}

PT_INLINE ModbusRange parse_range(PtCursor *in, ModbusArea area)
{
    PtCursor fields = pt_sub(in, 4);
    if (G_UNLIKELY(!pt_ok(&fields)))
        return (ModbusRange){0};
    uint16_t start = pt_be16(&fields);
    return (ModbusRange){area, start, pt_be16(&fields)};
}

PT_INLINE bool parse_single_write(PtCursor *in, ModbusArea area, size_t size, ModbusRequest *out)
{
    uint16_t address = pt_be16(in);
    if (pt_ok(in))
        out->write = (ModbusRange){area, address, 1};
    out->written = pt_take(in, size);
    return pt_ok(in);
}

PT_HOT bool pt_modbus_parse_request(PtBytes pdu, ModbusRequest *out)
{
    PtCursor in = pt_cursor(pdu);
    *out = (ModbusRequest){.function = pt_u8(&in)};
    if (out->function >= MODBUS_EXCEPTION)
        return false;
    const Function *function = &functions[out->function];
    if (function->reads)
        out->read = parse_range(&in, function->reads);
    if (function->writes && !function->request.counted)
        return parse_single_write(&in, function->writes, function->request.head - 3U, out);
    if (function->writes) {
        out->write = parse_range(&in, function->writes);
        size_t size = pt_u8(&in);
        out->written = pt_take(&in, MIN(size, pt_left(&in)));
        return pt_ok(&in) && out->written.size == size && size >= pt_modbus_data_size(out->write);
    }
    if (function->reads)
        return pt_ok(&in);
    ptrdiff_t size = pt_modbus_pdu_size(pdu, PT_CLIENT);
    return size == MODBUS_ANY_SIZE || (size > 0 && (size_t)size <= pdu.size);
}

PT_HOT bool pt_modbus_parse_poll(PtBytes pdu, ModbusPoll *out)
{
    const ModbusRange none = {0};
    PtCursor in = pt_cursor(pdu);
    uint8_t code = pt_u8(&in);
    /* Of those beyond, one has masks and one both reads and writes. */
    if (code > MODBUS_WRITE_MULTIPLE_REGISTERS)
        return false;
    const Function *function = &functions[code];
    *out = (ModbusPoll){code, function->op, function->access, 0, function->reply.head};
    if (function->reads) {
        ModbusRange range = parse_range(&in, function->reads);
        out->ranges = pt_modbus_ranges(range, none);
        out->reply_size += pt_modbus_data_size(range);
        return pt_at_end(&in);
    }
    ModbusRange range = parse_range(&in, function->writes);
    if (!function->request.counted)
        range.count = 1;
    else if (pt_u8(&in) == pt_modbus_data_size(range))
        pt_skip(&in, pt_modbus_data_size(range));
    else
        return false;
    out->ranges = pt_modbus_ranges(none, range);
    return function->writes && pt_at_end(&in);
}

PT_HOT bool pt_modbus_reply_is_whole(PtBytes pdu)
{
    ptrdiff_t size = pt_modbus_pdu_size(pdu, PT_SERVER);
    return size == MODBUS_ANY_SIZE || (size > 0 && (size_t)size <= pdu.size);
}

static bool count_is_regular(ModbusRange range)
{
    unsigned most = pt_modbus_has_bits(range.area) ? MOST_BITS : MOST_REGISTERS;
    return !range.area || (range.count >= 1 && range.count <= most);
}

static bool request_is_regular(PtBytes pdu, const Function *function)
{
    ModbusRequest request;
    pt_modbus_parse_request(pdu, &request);
    size_t head = function->request.head;
    if (!count_is_regular(request.read) || !count_is_regular(request.write))
        return false;
    if (pdu.size < head)
        return true;
    if (request.function == MODBUS_WRITE_SINGLE_COIL)
        return pdu.data[4] == 0 && (pdu.data[3] == 0 || pdu.data[3] == MODBUS_COIL_ON >> 8);
    if (request.function == MODBUS_READ_FILE_RECORD || request.function == MODBUS_WRITE_FILE_RECORD)
        return pdu.data[1] >= FILE_REQUEST_SIZE && (pdu.size < 3 || pdu.data[2] == FILE_REFERENCE);
    return !function->request.counted || pdu.data[head - 1] == pt_modbus_data_size(request.write);
}

bool pt_modbus_pdu_is_regular(PtBytes pdu, PtRole from)
{
    if (pdu.size < 2)
        return true;
    uint8_t code = pdu.data[0];
    const Function *function = &functions[code % MODBUS_EXCEPTION];
    if (code >= MODBUS_EXCEPTION)
        return pt_name_of(exceptions, pdu.data[1], NULL) != NULL;
    if (from == PT_CLIENT || code == MODBUS_WRITE_SINGLE_COIL || code == MODBUS_WRITE_FILE_RECORD)
        return request_is_regular(pdu, function);
    if (function->reads)
        return pdu.data[1] > 0 && (pt_modbus_has_bits(function->reads) || pdu.data[1] % 2 == 0);
    if (code == MODBUS_READ_FILE_RECORD)
        return pdu.size < 4 || pdu.data[3] == FILE_REFERENCE;
    PtCursor in = pt_cursor((PtBytes){pdu.data + 1, pdu.size - 1});
    return !function->request.counted || count_is_regular(parse_range(&in, function->writes));
}

PT_INLINE bool same_start(PtBytes a, PtBytes b, size_t size)
{
    if (G_LIKELY(a.size >= size && b.size >= size))
        return memcmp(a.data, b.data, size) == 0;
    return memcmp(a.data, b.data, MIN(a.size, b.size)) == 0;
}

PT_HOT bool pt_modbus_reply_fits(PtBytes request, PtBytes reply)
{
    if (request.size == 0 || reply.size == 0)
        return true;
    if (reply.data[0] >= MODBUS_EXCEPTION)
        return (reply.data[0] ^ request.data[0]) % MODBUS_EXCEPTION == 0;
    if (reply.data[0] != request.data[0])
        return false;
    const Function *function = &functions[request.data[0]];
    if (function->reads) {
        PtCursor in = pt_cursor((PtBytes){request.data + 1, request.size - 1});
        ModbusRange range = parse_range(&in, function->reads);
        return !range.area || reply.size < 2 || reply.data[1] == pt_modbus_data_size(range);
    }
    /* Only the address of a single write: some devices echo the value that they clamped it to. */
    if (function->writes)
        return function->request.counted ? same_start(request, reply, 5)
                                         : same_start(request, reply, 3);
    return request.data[0] != MODBUS_DIAGNOSTICS || same_start(request, reply, 3);
}

size_t pt_modbus_value_count(ModbusRange range, PtBytes data)
{
    return MIN(range.count, pt_modbus_has_bits(range.area) ? data.size * 8 : data.size / 2);
}

/* A single coil's 0xff00 reads as a set first bit, so it needs no case of its own. */
uint16_t pt_modbus_value(ModbusArea area, PtBytes data, size_t index)
{
    if (pt_modbus_has_bits(area))
        return data.data[index / 8] >> index % 8 & 1;
    return (uint16_t)(data.data[2 * index] << 8 | data.data[2 * index + 1]);
}
