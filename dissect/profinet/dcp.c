#include "dissect/profinet/dcp.h"

#include <plctrace/text.h>

const PtAddress pt_dcp_everyone = {.bytes = {0x01, 0x0e, 0xcf}, .family = PT_MAC};

bool pt_dcp_parse(PtBytes frame, Dcp *out)
{
    PtCursor in = pt_cursor(frame);
    out->frame_id = pt_be16(&in);
    out->service = pt_u8(&in);
    out->type = pt_u8(&in);
    out->xid = pt_be32(&in);
    out->response_delay = pt_be16(&in);
    size_t length = pt_be16(&in);
    out->blocks = pt_sub(&in, MIN(length, pt_left(&in)));
    return pt_ok(&in) && pt_left(&out->blocks) == length;
}

bool pt_dcp_next(Dcp *dcp, DcpBlock *out)
{
    bool is_request = !(dcp->type & DCP_REPLY);
    PtCursor *in = &dcp->blocks;
    if (pt_left(in) == 0)
        return false;
    *out = (DcpBlock){.option = pt_be16(in)};
    if (is_request && dcp->service == DCP_GET)
        return pt_ok(in);

    size_t length = pt_be16(in);
    PtCursor body = pt_sub(in, length);
    pt_skip(in, MIN(length % 2, pt_left(in)));
    if (length >= 2 && out->option != DCP_RESULT && !(is_request && dcp->service == DCP_IDENTIFY))
        out->qualifier = pt_be16(&body);
    out->value = pt_rest(&body);
    return pt_ok(in);
}

bool pt_dcp_find(PtBytes frame, uint16_t option, DcpBlock *out)
{
    Dcp dcp;
    pt_dcp_parse(frame, &dcp);
    while (pt_dcp_next(&dcp, out)) {
        if (out->option == option)
            return true;
    }
    return false;
}

bool pt_dcp_find_ip(PtBytes frame, PtAddress *out)
{
    DcpBlock block;
    if (!pt_dcp_find(frame, DCP_IP, &block) && !pt_dcp_find(frame, DCP_IP_SUITE, &block))
        return false;
    PtCursor in = pt_cursor(block.value);
    if (pt_be32(&in) == 0)
        return false;
    *out = pt_address(PT_IPV4, block.value.data, PN_IP_SIZE, 0);
    return true;
}

const char *pt_dcp_option_name(uint16_t option)
{
    static const PtName names[] = {
        {DCP_MAC, "mac"},
        {DCP_IP, "ip"},
        {DCP_IP_SUITE, "ip_suite"},
        {DCP_STATION_TYPE, "station_type"},
        {DCP_NAME, "name"},
        {DCP_DEVICE_ID, "device_id"},
        {DCP_ROLE, "role"},
        {0x0205, "options"},
        {DCP_ALIAS, "alias"},
        {DCP_INSTANCE, "instance"},
        {0x0208, "oem_device_id"},
        {0x033d, "dhcp_client_id"},
        {DCP_START, "start_transaction"},
        {DCP_STOP, "end_transaction"},
        {DCP_SIGNAL, "signal"},
        {DCP_FACTORY_SETTINGS, "factory_settings"},
        {DCP_RESET_TO_FACTORY, "reset_to_factory"},
        {0x0601, "device_initiative"},
        {DCP_ALL, "all"},
        {0},
    };
    return pt_name_of(names, option, NULL);
}

const char *pt_dcp_error_name(uint8_t error)
{
    static const char *const names[] = {
        "ok",
        "option_unsupported",
        "suboption_unsupported",
        "suboption_not_set",
        "resource_error",
        "set_not_possible",
        "in_operation",
    };
    return error < G_N_ELEMENTS(names) ? names[error] : "unknown";
}

static const char *option_text(uint16_t option, PtDescription *out)
{
    const char *name = pt_dcp_option_name(option);
    return name ? name : pt_description_printf(out, "%u/%u", option >> 8U, option & 0xffU);
}

/* The options that a Get or Set names, or an Identify's filter. */
static const char *subject_of(PtBytes request, PtDescription *out)
{
    g_autoptr(GString) text = g_string_new(NULL);
    Dcp dcp;
    DcpBlock block;
    pt_dcp_parse(request, &dcp);
    while (pt_dcp_next(&dcp, &block)) {
        if (block.option == DCP_START || block.option == DCP_STOP)
            continue;
        g_string_append_printf(text, "%s%s", text->len ? "," : "", option_text(block.option, out));
        if (dcp.service == DCP_IDENTIFY && (block.option == DCP_NAME || block.option == DCP_ALIAS))
            pt_put_printable(g_string_append_c(text, '='), block.value);
    }
    return text->len ? pt_description_printf(out, "%s", text->str) : NULL;
}

static void describe_addresses(PtBytes frame, PtDescription *out)
{
    static const char *const keys[] = {"ip", "netmask", "gateway"};
    DcpBlock block;
    if (!pt_dcp_find(frame, DCP_IP, &block) && !pt_dcp_find(frame, DCP_IP_SUITE, &block))
        return;
    for (size_t i = 0; i < MIN(G_N_ELEMENTS(keys), block.value.size / PN_IP_SIZE); i++) {
        PtAddress address = pt_address(PT_IPV4, block.value.data + i * PN_IP_SIZE, PN_IP_SIZE, 0);
        pt_detail_text(out, keys[i], pt_description_printf(out, "%s", PT_ADDRESS_TEXT(&address)));
    }
}

static void describe_property(const DcpBlock *block, PtDescription *out)
{
    static const PtName roles[] = {{1, "device"},      {2, "controller"}, {3, "device,controller"},
                                   {4, "multidevice"}, {8, "supervisor"}, {0}};
    PtCursor in = pt_cursor(block->value);
    switch (block->option) {
    case DCP_NAME:
    case DCP_ALIAS:
    case DCP_STATION_TYPE:
        pt_detail(out, pt_dcp_option_name(block->option), pt_string(block->value));
        break;
    case DCP_DEVICE_ID:
        pt_detail_uint(out, "vendor_id", pt_be16(&in));
        pt_detail_uint(out, "device_id", pt_be16(&in));
        break;
    case DCP_ROLE:
        pt_detail_text(out, "role", pt_name_of(roles, pt_u8(&in), "other"));
        break;
    case DCP_INSTANCE:
        pt_detail_uint(out, "instance", pt_be16(&in));
        break;
    default:
        break;
    }
}

static void describe_identity(PtBytes frame, PtDescription *out)
{
    static const uint16_t options[] = {DCP_NAME,      DCP_ALIAS, DCP_STATION_TYPE,
                                       DCP_DEVICE_ID, DCP_ROLE,  DCP_INSTANCE};
    bool any = false;
    for (size_t i = 0; i < G_N_ELEMENTS(options); i++) {
        DcpBlock block;
        if (!pt_dcp_find(frame, options[i], &block))
            continue;
        if (!any)
            pt_detail_object(out, "identity");
        any = true;
        describe_property(&block, out);
    }
    if (any)
        pt_detail_end(out);
}

static void describe_settings(PtBytes request, PtDescription *out)
{
    DcpBlock block;
    bool names = pt_dcp_find(request, DCP_NAME, &block);
    if (names)
        describe_property(&block, out);
    if (names || pt_dcp_find(request, DCP_IP, &block) || pt_dcp_find(request, DCP_IP_SUITE, &block))
        pt_detail(out, "permanent", pt_bool(block.qualifier & 1));
    if (pt_dcp_find(request, DCP_RESET_TO_FACTORY, &block))
        pt_detail_uint(out, "reset_mode", block.qualifier >> 1);
}

static void describe_refusals(PtBytes reply, PtDescription *out)
{
    Dcp dcp;
    DcpBlock block;
    bool any = false;
    pt_dcp_parse(reply, &dcp);
    while (pt_dcp_next(&dcp, &block)) {
        PtCursor in = pt_cursor(block.value);
        uint16_t option = pt_be16(&in);
        uint8_t error = pt_u8(&in);
        if (block.option != DCP_RESULT || error == 0)
            continue;
        if (!any)
            pt_detail_list(out, "refused");
        any = true;
        pt_detail_object(out, NULL);
        pt_detail_text(out, "option", option_text(option, out));
        pt_detail_text(out, "reason", pt_dcp_error_name(error));
        pt_detail_end(out);
    }
    if (any)
        pt_detail_end(out);
}

void pt_dcp_describe(const PtRecord *record, PtDescription *out)
{
    PnOp op = pt_pn_op(record);
    PtBytes telling = op == PN_DCP_SET || op == PN_DCP_HELLO ? record->message : record->reply;
    Dcp dcp;
    pt_dcp_parse(record->message.size > 0 ? record->message : record->reply, &dcp);
    if (op != PN_DCP_HELLO)
        out->subject = subject_of(record->message, out);
    pt_detail_uint(out, "xid", dcp.xid);
    describe_addresses(telling, out);
    pt_detail_content(out);
    if (op == PN_DCP_SET)
        describe_settings(telling, out);
    else
        describe_identity(telling, out);
    describe_refusals(record->reply, out);
}
