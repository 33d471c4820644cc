#include "dissect/enip/pccc.h"

static const PcccFunction unknown = {0, 0, "unknown", PT_UNKNOWN, PCCC_OPAQUE};

static const PcccFunction functions[] = {
    {0x0f, 0xa2, "protected_typed_logical_read", PT_READ, PCCC_THREE_FIELDS},
    {0x0f, 0xaa, "protected_typed_logical_write", PT_WRITE, PCCC_THREE_FIELDS},
    {0x0f, 0xab, "protected_typed_logical_masked_write", PT_WRITE, PCCC_MASKED},
    {0x0f, 0xa1, "protected_typed_logical_read", PT_READ, PCCC_TWO_FIELDS},
    {0x0f, 0xa9, "protected_typed_logical_write", PT_WRITE, PCCC_TWO_FIELDS},
    {0x0f, 0x68, "typed_read", PT_READ, PCCC_TYPED},
    {0x0f, 0x67, "typed_write", PT_WRITE, PCCC_TYPED},
    {0x0f, 0x01, "word_range_read", PT_READ, PCCC_WORD_RANGE},
    {0x0f, 0x00, "word_range_write", PT_WRITE, PCCC_WORD_RANGE},
    {0x0f, 0x02, "bit_write", PT_WRITE, PCCC_OPAQUE},
    {0x0f, 0x26, "read_modify_write", PT_WRITE, PCCC_OPAQUE},
    {0x0f, 0x29, "read_section_size", PT_READ, PCCC_OPAQUE},
    {0x0f, 0x3a, "set_cpu_mode", PT_WRITE, PCCC_OPAQUE},
    {0x0f, 0x80, "change_mode", PT_WRITE, PCCC_OPAQUE},
    {0x0f, 0xa7, "protected_typed_file_read", PT_READ, PCCC_OPAQUE},
    {0x0f, 0xaf, "protected_typed_file_write", PT_WRITE, PCCC_OPAQUE},
    {0x06, 0x00, "echo", PT_READ, PCCC_OPAQUE},
    {0x06, 0x01, "read_diagnostic_counters", PT_READ, PCCC_OPAQUE},
    {0x06, 0x03, "diagnostic_status", PT_READ, PCCC_OPAQUE},
    {0x06, 0x07, "reset_diagnostic_counters", PT_WRITE, PCCC_OPAQUE},
};

static const PcccFunction *find_function(uint8_t command, uint8_t code)
{
    for (size_t i = 0; i < G_N_ELEMENTS(functions); i++) {
        if (functions[i].command == command && functions[i].code == code)
            return &functions[i];
    }
    return &unknown;
}

static PtBytes take_requestor(PtCursor *in)
{
    return pt_take(in, pt_left(in) > 0 ? MAX(in->at[0], 1) : 1);
}

/* One byte, or 0xff and two. */
static uint16_t read_field(PtCursor *in)
{
    uint8_t first = pt_u8(in);
    return first == 0xff ? pt_le16(in) : first;
}

static void read_logical_address(PtCursor *in, PcccForm form, PcccAddress *out)
{
    pt_skip(in, 1);
    out->file = read_field(in);
    out->file_type = pt_u8(in);
    out->element = read_field(in);
    out->sub_element = form == PCCC_TWO_FIELDS ? 0 : read_field(in);
    out->has_sub_element = out->sub_element > 0;
}

static void read_system_address(PtCursor *in, PcccAddress *out)
{
    uint8_t levels = pt_u8(in);
    if (levels == 0) {
        const uint8_t *end = pt_left(in) > 0 ? memchr(in->at, 0, pt_left(in)) : NULL;
        pt_skip(in, 1);
        out->text = pt_take(in, end && end > in->at ? (size_t)(end - in->at) : SIZE_MAX);
        pt_skip(in, 1);
        return;
    }
    if (levels & 1)
        read_field(in);
    out->file = levels & 2 ? read_field(in) : 1;
    out->element = levels & 4 ? read_field(in) : 0;
    out->has_sub_element = levels & 8;
    out->sub_element = levels & 8 ? read_field(in) : 0;
}

bool pt_pccc_parse_request(PtBytes bytes, PcccRequest *out)
{
    PtCursor in = pt_cursor(bytes);
    *out = (PcccRequest){.requestor = take_requestor(&in), .function = &unknown};
    out->command = pt_u8(&in);
    pt_skip(&in, 1);
    out->transaction = pt_le16(&in);
    out->question = (PtBytes){in.at, pt_left(&in)};
    if (pt_left(&in) == 0)
        return pt_ok(&in);
    out->code = pt_u8(&in);
    out->function = find_function(out->command, out->code);

    PcccForm form = out->function->form;
    if (form == PCCC_TYPED || form == PCCC_WORD_RANGE) {
        out->offset = pt_le16(&in);
        pt_skip(&in, 2);
        read_system_address(&in, &out->address);
    } else if (form != PCCC_OPAQUE) {
        read_logical_address(&in, form, &out->address);
    }
    if (out->function->access == PT_WRITE)
        out->question.size -= pt_left(&in);
    if (form == PCCC_MASKED)
        out->mask = pt_take(&in, 2);
    out->data = pt_rest(&in);
    return pt_ok(&in);
}

bool pt_pccc_parse_reply(PtBytes bytes, PcccReply *out)
{
    PtCursor in = pt_cursor(bytes);
    take_requestor(&in);
    out->command = pt_u8(&in);
    out->status = pt_u8(&in);
    out->transaction = pt_le16(&in);
    out->extended_status = out->status == PCCC_HAS_EXTENDED_STATUS ? pt_u8(&in) : 0;
    out->data = pt_rest(&in);
    return pt_ok(&in);
}

const char *pt_pccc_status_name(const PcccReply *reply)
{
    static const PtName statuses[] = {
        {0x01, "destination_out_of_buffer_space"},
        {0x02, "cannot_guarantee_delivery"},
        {0x05, "application_layer_timed_out"},
        {0x07, "station_is_offline"},
        {0x10, "illegal_command_or_format"},
        {0x20, "host_will_not_communicate"},
        {0x30, "remote_host_is_missing"},
        {0x40, "hardware_fault"},
        {0x50, "addressing_problem"},
        {0x60, "command_protection"},
        {0x70, "processor_in_program_mode"},
        {0x80, "compatibility_mode_file_missing"},
        {0x90, "remote_node_cannot_buffer_command"},
        {0xb0, "remote_node_problem_due_to_download"},
        {0},
    };
    static const PtName extended[] = {
        {0x01, "field_has_illegal_value"},
        {0x02, "too_few_address_levels"},
        {0x03, "too_many_address_levels"},
        {0x04, "symbol_not_found"},
        {0x05, "symbol_has_improper_format"},
        {0x06, "address_is_not_usable"},
        {0x07, "file_is_wrong_size"},
        {0x08, "cannot_complete_request"},
        {0x09, "data_or_file_too_large"},
        {0x0a, "transaction_too_large"},
        {0x0b, "access_denied"},
        {0x0c, "resource_not_available"},
        {0x0d, "condition_already_exists"},
        {0x0e, "command_cannot_be_executed"},
        {0x10, "no_access"},
        {0x11, "illegal_data_type"},
        {0x12, "invalid_parameter_or_data"},
        {0x17, "type_mismatch"},
        {0x1a, "file_is_open_by_another_node"},
        {0x1b, "another_node_is_program_owner"},
        {0},
    };
    return reply->status == PCCC_HAS_EXTENDED_STATUS
               ? pt_name_of(extended, reply->extended_status, "unknown_pccc_status")
               : pt_name_of(statuses, reply->status, "unknown_pccc_status");
}
