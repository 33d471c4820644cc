/*
 * An example plugin: Omron FINS over UDP, with the words of memory reads and writes, and one check.
 *
 *     cc -shared -fPIC fins.c $(pkg-config --cflags --libs plctrace) -o fins.so
 */
#include <plctrace/plugin.h>

enum { PORT = 9600, MEMORY_READ = 0x0101, MEMORY_WRITE = 0x0102 };
enum { ICF_FIXED_MASK = 0xbe, ICF_FIXED = 0x80, ICF_REPLY = 0x40, ICF_NO_REPLY_WANTED = 0x01 };
/* Three bits of the end code tell of the network and the CPU, not of the command. */
enum { END_CODE_MASK = 0x7f3f, END_CODE_FATAL_CPU_ERROR = 0x0080 };

typedef struct Fins {
    uint8_t icf, reserved, destination_node, source_node, service_id;
    uint16_t command, end_code;
    PtCursor body;
} Fins;

static const PtName commands[] = {
    {MEMORY_READ, "memory_area_read"},
    {MEMORY_WRITE, "memory_area_write"},
    {0x0401, "run"},
    {0x0402, "stop"},
    {0x0501, "cpu_unit_data_read"},
    {0x0601, "cpu_unit_status_read"},
    {0},
};

static const PtName end_codes[] = {
    {0x0401, "undefined_command"},
    {0x1101, "area_classification_missing"},
    {0x1103, "address_range_error"},
    {0x2101, "read_only"},
    {0},
};

static const PtName word_areas[] = {
    {0x82, "dm:"}, {0xb0, "cio:"}, {0xb1, "wr:"}, {0xb2, "hr:"}, {0}};

static bool parse(PtBytes bytes, Fins *out)
{
    PtCursor in = pt_cursor(bytes);
    out->icf = pt_u8(&in);
    out->reserved = pt_u8(&in);
    pt_skip(&in, 2); /* gateway count, destination network */
    out->destination_node = pt_u8(&in);
    pt_skip(&in, 2); /* destination unit, source network */
    out->source_node = pt_u8(&in);
    pt_skip(&in, 1); /* source unit */
    out->service_id = pt_u8(&in);
    out->command = pt_be16(&in);
    out->end_code = out->icf & ICF_REPLY ? pt_be16(&in) : 0;
    out->body = in;
    return pt_ok(&in) && (out->icf & ICF_FIXED_MASK) == ICF_FIXED && out->reserved == 0;
}

/* The header is too plain to be told from other traffic, so the port must agree. */
static PtVerdict probe(const PtProbe *probe)
{
    Fins fins;
    if (!probe->on_own_port || !parse(probe->bytes, &fins))
        return PT_NOT_MINE;
    return fins.icf & ICF_REPLY ? PT_FROM_SERVER : PT_FROM_CLIENT;
}

static PtRecord *new_record(PtFlow *flow, const PtMessage *message, const Fins *fins)
{
    PtRecord *record = pt_flow_record(flow, message);
    record->op = pt_name_of(commands, fins->command, "unknown");
    if (pt_name_of(commands, fins->command, NULL))
        record->access = g_str_has_suffix(record->op, "_read") ? PT_READ : PT_WRITE;
    record->station = fins->icf & ICF_REPLY ? fins->source_node : fins->destination_node;
    return record;
}

static void message(PtFlow *flow, const PtMessage *message)
{
    Fins fins;
    bool is_sound = parse(message->bytes, &fins);
    uint64_t key = (uint64_t)fins.command << 8 | fins.service_id;
    bool is_reply = is_sound && fins.icf & ICF_REPLY;
    PtRecord *request = is_reply ? pt_pending_find(pt_flow_pending(flow), key, NULL) : NULL;
    PtRecord *record = request ? request : new_record(flow, message, &fins);

    if (!is_sound) {
        pt_record_malformed(record);
    } else if (request) {
        pt_record_reply(record, message);
    } else if (is_reply) {
        pt_record_orphan(record);
    } else if (!(fins.icf & ICF_NO_REPLY_WANTED)) {
        pt_record_await(record, pt_flow_pending(flow), key);
        return;
    }
    uint16_t code = fins.end_code & END_CODE_MASK;
    if (code != 0)
        pt_record_error(record, code, pt_name_of(end_codes, code, "unknown"));
    pt_record_done(record);
}

static void describe(const PtRecord *record, PtDescription *out)
{
    Fins request, reply;
    if (!parse(record->message, &request))
        return;
    pt_detail_uint(out, "service_id", request.service_id);
    const char *area = pt_name_of(word_areas, pt_u8(&request.body), NULL);
    unsigned first = pt_be16(&request.body);
    pt_skip(&request.body, 1); /* the bit's number */
    unsigned count = pt_be16(&request.body);
    bool is_write = request.command == MEMORY_WRITE;
    if (!area || !pt_ok(&request.body) || (!is_write && request.command != MEMORY_READ))
        return;
    out->subject = pt_description_printf(out, "%s%u-%u", area, first, first + count - 1);
    if (!is_write && !parse(record->reply, &reply))
        return;
    PtCursor *words = is_write ? &request.body : &reply.body;
    for (unsigned i = 0; i < count && pt_left(words) >= 2; i++)
        pt_point(out, pt_numbered(out, area, first + i, ""), record->access,
                 pt_unsigned(PT_U16, pt_be16(words)));
}

static const PtProtocol fins_protocol = {
    .name = "fins",
    .proto = "fins",
    .title = "Omron FINS/UDP",
    .transports = PT_UDP,
    .ports = {PORT},
    .probe = probe,
    .message = message,
    .describe = describe,
};

static const PtRule cpu_error = {"fins.cpu-error", PT_SEVERITY_ERROR,
                                 "A reply says that the CPU has stopped with a fatal error."};

/* This check needs no state but the place for its findings. */
static void *start_check(PtFindings *findings)
{
    return findings;
}

static void check_record(void *findings, const PtRecord *record)
{
    Fins reply;
    if (parse(record->reply, &reply) && reply.end_code & END_CODE_FATAL_CPU_ERROR)
        pt_finding(findings, &cpu_error, record->device, 0, record->at.frame,
                   "the CPU of node %u has stopped with a fatal error", reply.source_node);
}

static void finish_check(void *state G_GNUC_UNUSED, const PtStamp *end G_GNUC_UNUSED)
{
}

static const PtCheck fins_check = {
    .protos = {"fins"},
    .rules = PT_LIST(PtRule, &cpu_error),
    .start = start_check,
    .record = check_record,
    .finish = finish_check,
};

PT_PLUGIN(.name = "fins", .version = "1.0", .protocols = PT_LIST(PtProtocol, &fins_protocol),
          .checks = PT_LIST(PtCheck, &fins_check));
