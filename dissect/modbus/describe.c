/* The points and details of a Modbus record. */
#include "dissect/modbus/modbus.h"

#include <plctrace/text.h>

static const char *const area_prefixes[] = {
    [MODBUS_COILS] = "coil:",
    [MODBUS_DISCRETE_INPUTS] = "discrete:",
    [MODBUS_INPUT_REGISTERS] = "input:",
    [MODBUS_HOLDING_REGISTERS] = "holding:",
};

/* What follows the function code. A reply's is empty where there is none, or an exception. */
typedef struct Data {
    PtCursor request, reply;
} Data;

static void add_values(PtDescription *out, const char *prefix, ModbusRange range, PtAccess access,
                       PtBytes data)
{
    size_t count = pt_modbus_value_count(range, data);
    PtType type = pt_modbus_has_bits(range.area) ? PT_BOOL : PT_U16;
    for (size_t i = 0; i < count; i++)
        pt_point(out, pt_numbered(out, prefix, range.start + i, ""), access,
                 pt_unsigned(type, pt_modbus_value(range.area, data, i)));
}

static PtBytes counted_bytes(PtCursor *in)
{
    size_t size = pt_u8(in);
    return pt_take(in, MIN(size, pt_left(in)));
}

static const char *range_text(PtDescription *out, ModbusRange range)
{
    const char *first =
        pt_numbered(out, area_prefixes[range.area], range.start, range.count > 1 ? "-" : "");
    return range.count > 1 ? pt_numbered(out, first, range.start + range.count - 1U, "") : first;
}

static void add_u16(PtDescription *out, const char *key, PtCursor *in)
{
    uint16_t value = pt_be16(in);
    if (pt_ok(in))
        pt_detail_uint(out, key, value);
}

static void add_rest(PtDescription *out, const char *key, PtCursor *in)
{
    if (pt_left(in) > 0)
        pt_detail(out, key, pt_opaque(pt_rest(in)));
}

static void describe_ranges(const ModbusRequest *request, Data *data, PtDescription *out)
{
    ModbusRange read = request->read;
    ModbusRange write = request->write;
    out->subject = range_text(out, read.area ? read : write);
    if (request->function == MODBUS_MASK_WRITE_REGISTER) {
        PtCursor masks = pt_cursor(request->written);
        add_u16(out, "and_mask", &masks);
        add_u16(out, "or_mask", &masks);
        return;
    }
    if (write.area)
        add_values(out, area_prefixes[write.area], write, PT_WRITE, request->written);
    if (read.area)
        add_values(out, area_prefixes[read.area], read, PT_READ, counted_bytes(&data->reply));
}

static void describe_diagnostics(Data *data, PtDescription *out)
{
    PtCursor *in = pt_left(&data->reply) > 0 ? &data->reply : &data->request;
    uint16_t subfunction = pt_be16(in);
    if (!pt_ok(in))
        return;
    out->subject = pt_modbus_diagnostic_name(subfunction);
    pt_detail_uint(out, "subfunction", subfunction);
    add_rest(out, "data", in);
}

static void describe_event_log(PtCursor *reply, bool has_log, PtDescription *out)
{
    pt_skip(reply, has_log);
    add_u16(out, "status", reply);
    add_u16(out, "event_count", reply);
    add_u16(out, "message_count", reply);
    add_rest(out, "events", reply);
}

static void describe_file_records(Data *data, bool is_write, PtDescription *out)
{
    PtCursor requests = pt_cursor(counted_bytes(&data->request));
    PtCursor replies = pt_cursor(counted_bytes(&data->reply));
    while (pt_left(&requests) > 0) {
        pt_skip(&requests, 1);
        const char *prefix = pt_numbered(out, "file:", pt_be16(&requests), "/");
        ModbusRange range = {.area = MODBUS_HOLDING_REGISTERS, .start = pt_be16(&requests)};
        range.count = pt_be16(&requests);
        if (!pt_ok(&requests))
            return;
        if (!out->subject)
            out->subject = pt_numbered(out, prefix, range.start, "");
        if (is_write) {
            add_values(out, prefix, range, PT_WRITE, pt_take(&requests, range.count * 2UL));
        } else {
            PtCursor reply = pt_cursor(counted_bytes(&replies));
            pt_skip(&reply, 1);
            add_values(out, prefix, range, PT_READ, pt_rest(&reply));
        }
    }
}

static void describe_fifo(Data *data, PtDescription *out)
{
    uint16_t address = pt_be16(&data->request);
    if (!pt_ok(&data->request))
        return;
    out->subject = pt_numbered(out, "fifo:", address, "");
    pt_skip(&data->reply, 2);
    ModbusRange range = {MODBUS_HOLDING_REGISTERS, 0, pt_be16(&data->reply)};
    add_values(out, pt_numbered(out, "fifo:", address, "/"), range, PT_READ, pt_rest(&data->reply));
}

static void describe_identification(Data *data, PtDescription *out)
{
    static const char *const objects[] = {
        "vendor_name",  "product_code", "major_minor_revision", "vendor_url",
        "product_name", "model_name",   "user_application_name"};
    static const PtName kinds[] = {
        {1, "basic"}, {2, "regular"}, {3, "extended"}, {4, "specific"}, {0}};

    pt_skip(&data->request, 1);
    out->subject = pt_name_of(kinds, pt_u8(&data->request), NULL);
    PtCursor *in = &data->reply;
    pt_skip(in, 2);
    uint8_t conformity = pt_u8(in);
    bool more_follows = pt_u8(in);
    pt_skip(in, 1);
    unsigned count = pt_u8(in);
    if (!pt_ok(in))
        return;
    pt_detail_object(out, "identity");
    for (; count > 0; count--) {
        uint8_t id = pt_u8(in);
        PtBytes text = pt_take(in, pt_u8(in));
        if (pt_ok(in))
            pt_detail(
                out, id < G_N_ELEMENTS(objects) ? objects[id] : pt_numbered(out, "object_", id, ""),
                pt_string(text));
    }
    pt_detail_end(out);
    pt_detail_uint(out, "conformity_level", conformity);
    pt_detail(out, "more_follows", pt_bool(more_follows));
}

static void describe_other(const PtRecord *record, uint8_t function, Data *data, PtDescription *out)
{
    if (function == MODBUS_READ_EXCEPTION_STATUS && pt_left(&data->reply) > 0) {
        pt_detail_uint(out, "exception_status", pt_u8(&data->reply));
    } else if (function == MODBUS_DIAGNOSTICS) {
        describe_diagnostics(data, out);
    } else if (function == MODBUS_GET_COMM_EVENT_COUNTER || function == MODBUS_GET_COMM_EVENT_LOG) {
        describe_event_log(&data->reply, function == MODBUS_GET_COMM_EVENT_LOG, out);
    } else if (function == MODBUS_REPORT_SERVER_ID && pt_left(&data->reply) > 0) {
        pt_detail(out, "server_id", pt_opaque(counted_bytes(&data->reply)));
    } else if ((function == MODBUS_READ_FILE_RECORD || function == MODBUS_WRITE_FILE_RECORD) &&
               record->message.size > 0) {
        describe_file_records(data, function == MODBUS_WRITE_FILE_RECORD, out);
    } else if (function == MODBUS_READ_FIFO_QUEUE && record->message.size > 0) {
        describe_fifo(data, out);
    } else if (function == MODBUS_ENCAPSULATED_INTERFACE && record->access == PT_READ) {
        describe_identification(data, out);
    } else {
        add_rest(out, "request_data", &data->request);
        add_rest(out, "reply_data", &data->reply);
    }
}

/* ASCII is decoded into the ADU, which does not outlive the call. */
static PtBytes lasting_pdu(const PtRecord *record, const ModbusAdu *adu, PtDescription *out)
{
    if (record->protocol != &pt_modbus_ascii)
        return adu->pdu;
    return (PtBytes){memcpy(pt_description_alloc(out, adu->pdu.size), adu->pdu.data, adu->pdu.size),
                     adu->pdu.size};
}

static bool echoes_request(uint8_t function)
{
    return function == MODBUS_WRITE_SINGLE_COIL || function == MODBUS_WRITE_SINGLE_REGISTER ||
           function == MODBUS_MASK_WRITE_REGISTER;
}

void pt_modbus_describe(const PtRecord *record, PtDescription *out)
{
    ModbusAdu request_adu;
    ModbusAdu reply_adu;
    pt_modbus_unwrap(record->protocol, record->message, &request_adu);
    pt_modbus_unwrap(record->protocol, record->reply, &reply_adu);
    const ModbusAdu *first = record->message.size > 0 ? &request_adu : &reply_adu;
    if (record->station == PT_NO_STATION || first->pdu.size == 0) {
        pt_detail(out, "bytes", pt_opaque(record->message.size ? record->message : record->reply));
        return;
    }
    uint8_t function = first->pdu.data[0] % MODBUS_EXCEPTION;
    pt_detail_uint(out, "function", function);
    if (record->protocol == &pt_modbus)
        pt_detail_uint(out, "transaction", first->transaction);
    else
        pt_detail_text(out, "framing", record->protocol == &pt_modbus_rtu ? "rtu" : "ascii");
    pt_detail_content(out);

    PtBytes request_pdu = lasting_pdu(record, &request_adu, out);
    Data data = {pt_cursor(request_pdu), pt_cursor(lasting_pdu(record, &reply_adu, out))};
    if (record->message.size == 0 && echoes_request(first->pdu.data[0]))
        request_pdu = (PtBytes){data.reply.at, pt_left(&data.reply)};
    pt_skip(&data.request, 1);
    if (pt_u8(&data.reply) != function || record->status == PT_MALFORMED)
        pt_rest(&data.reply);

    ModbusRequest request;
    pt_modbus_parse_request(request_pdu, &request);
    if (request.read.area || request.write.area)
        describe_ranges(&request, &data, out);
    else
        describe_other(record, function, &data, out);
}
