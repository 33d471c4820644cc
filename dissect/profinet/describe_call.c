/* What a call says. */
#include "dissect/profinet/blocks.h"

#include <plctrace/text.h>

enum { IM0_INDEX = 0xaff0, IM1_INDEX = 0xaff1, IM2_INDEX = 0xaff2, IM3_INDEX = 0xaff3 };

static void describe_uuid(const char *key, const RpcUuid *uuid, PtDescription *out)
{
    g_autoptr(GString) text = g_string_new(NULL);
    pt_put_hex(text, (PtBytes){uuid->bytes, sizeof uuid->bytes});
    const char *hex = text->str;
    pt_detail_text(out, key,
                   pt_description_printf(out, "%.8s-%.4s-%.4s-%.4s-%s", hex, hex + 8, hex + 12,
                                         hex + 16, hex + 20));
}

static void describe_mac(const char *key, const PtAddress *mac, PtDescription *out)
{
    if (mac->family == PT_MAC)
        pt_detail_text(out, key, pt_description_printf(out, "%s", PT_ADDRESS_TEXT(mac)));
}

static void describe_iocr(const PnIocr *iocr, PtDescription *out)
{
    static const PtName types[] = {
        {1, "input"}, {2, "output"}, {3, "multicast_provider"}, {4, "multicast_consumer"}, {0}};
    pt_detail_object(out, NULL);
    pt_detail_text(out, "type", pt_name_of(types, iocr->type, "unknown"));
    pt_detail_uint(out, "reference", iocr->reference);
    pt_detail_uint(out, "frame_id", iocr->frame_id);
    pt_detail_uint(out, "rt_class", iocr->rt_class);
    pt_detail_uint(out, "data_length", iocr->data_length);
    pt_detail_uint(out, "send_clock_factor", iocr->send_clock_factor);
    pt_detail_uint(out, "reduction_ratio", iocr->reduction_ratio);
    pt_detail_uint(out, "interval_ns", (uint64_t)pt_pn_interval(iocr));
    pt_detail_uint(out, "watchdog_factor", iocr->watchdog_factor);
    pt_detail_uint(out, "data_hold_factor", iocr->data_hold_factor);
    pt_detail_end(out);
}

/* Takes over the array. */
static void describe_submodules(GArray *submodules, bool expected, PtDescription *out)
{
    if (submodules->len > 0)
        pt_detail_list(out, expected ? "submodules" : "module_differences");
    for (size_t i = 0; i < submodules->len; i++) {
        const PnSubmodule *submodule = &g_array_index(submodules, PnSubmodule, i);
        pt_detail_object(out, NULL);
        pt_detail_uint(out, "api", submodule->api);
        pt_detail_uint(out, "slot", submodule->slot);
        pt_detail_uint(out, "subslot", submodule->subslot);
        pt_detail_uint(out, "module_ident", submodule->module_ident);
        pt_detail_uint(out, "submodule_ident", submodule->ident);
        if (expected) {
            pt_detail_uint(out, "input_length", submodule->lengths[PT_SERVER]);
            pt_detail_uint(out, "output_length", submodule->lengths[PT_CLIENT]);
        } else {
            pt_detail_uint(out, "module_state", submodule->module_state);
            pt_detail_uint(out, "submodule_state", submodule->state);
            pt_detail_text(out, "mismatch", pt_pn_mismatch_name(submodule));
        }
        pt_detail_end(out);
    }
    if (submodules->len > 0)
        pt_detail_end(out);
    g_array_unref(submodules);
}

static void describe_connect(PtBytes request, PtBytes response, PtDescription *out)
{
    static const PtName types[] = {{0x01, "controller"},
                                   {0x06, "supervisor"},
                                   {0x10, "controller_rt_class_3"},
                                   {0x20, "controller_redundant"},
                                   {0}};
    PnRelation relation;
    pt_pn_parse_relation(request, response, &relation);
    pt_detail_uint(out, "session_key", relation.session_key);
    describe_mac("controller_mac", &relation.macs[PT_CLIENT], out);
    describe_mac("device_mac", &relation.macs[PT_SERVER], out);
    pt_detail_list(out, "iocrs");
    for (size_t i = 0; i < relation.iocr_count; i++)
        describe_iocr(&relation.iocrs[i], out);
    pt_detail_end(out);
    describe_submodules(pt_pn_expected_submodules(request), true, out);
    pt_detail_content(out);
    pt_detail_text(out, "ar_type", pt_name_of(types, relation.type, "unknown"));
    pt_detail(out, "controller_name", pt_string(relation.controller_name));
    describe_submodules(pt_pn_differing_submodules(response), false, out);
}

static void describe_padded(const char *key, PtBytes text, PtDescription *out)
{
    while (text.size > 0 && (text.data[text.size - 1] == ' ' || text.data[text.size - 1] == 0))
        text.size--;
    pt_detail(out, key, pt_string(text));
}

static void describe_im0(PtCursor *in, PtDescription *out)
{
    pt_detail_object(out, "identity");
    pt_detail_uint(out, "vendor_id", pt_be16(in));
    describe_padded("order_id", pt_take(in, 20), out);
    describe_padded("serial", pt_take(in, 16), out);
    pt_detail_uint(out, "hardware_revision", pt_be16(in));
    uint8_t version[4];
    pt_copy(in, version, sizeof version);
    pt_detail_text(out, "software_revision",
                   pt_description_printf(out, "%c%u.%u.%u",
                                         g_ascii_isalpha(version[0]) ? version[0] : '?', version[1],
                                         version[2], version[3]));
    pt_detail_uint(out, "revision_counter", pt_be16(in));
    pt_detail_uint(out, "profile_id", pt_be16(in));
    pt_detail_uint(out, "profile_specific_type", pt_be16(in));
    pt_copy(in, version, 2);
    pt_detail_text(out, "im_version", pt_description_printf(out, "%u.%u", version[0], version[1]));
    pt_detail_uint(out, "im_supported", pt_be16(in));
    pt_detail_end(out);
}

/* Identification and maintenance records. */
static void describe_im(const PnAccess *access, PtDescription *out)
{
    PnBlock block;
    if (access->index < IM0_INDEX || access->index > IM3_INDEX ||
        !pt_pn_find_block(access->data, (uint16_t)(PN_BLOCK_IM0 + access->index - IM0_INDEX),
                          &block))
        return;
    if (access->index == IM0_INDEX) {
        describe_im0(&block.body, out);
    } else if (access->index == IM1_INDEX) {
        describe_padded("function", pt_take(&block.body, 32), out);
        describe_padded("location", pt_rest(&block.body), out);
    } else {
        describe_padded(access->index == IM2_INDEX ? "installation_date" : "descriptor",
                        pt_rest(&block.body), out);
    }
}

static const char *address_of(const PnAccess *access, PtDescription *out)
{
    return pt_description_printf(out, "record:%u/%u/0x%04x", access->slot, access->subslot,
                                 access->index);
}

static void describe_refused_writes(PtBytes response, PtDescription *out)
{
    PtCursor in = pt_cursor(response);
    PnAccess access;
    bool any = false;
    while (pt_pn_next_access(&in, &access)) {
        if (access.status == 0 || access.index == PN_MULTIPLE_WRITE)
            continue;
        if (!any)
            pt_detail_list(out, "refused");
        any = true;
        pt_detail_object(out, NULL);
        pt_detail_text(out, "address", address_of(&access, out));
        pt_detail_text(out, "reason", pt_pn_status_name(access.status));
        pt_detail_end(out);
    }
    if (any)
        pt_detail_end(out);
}

static void describe_accesses(const PtRecord *record, PtBytes request, PtBytes response,
                              PtDescription *out)
{
    bool is_write = pt_pn_op(record) == PN_WRITE;
    PtCursor in = pt_cursor(request.size > 0 ? request : response);
    PnAccess access;
    if (!pt_pn_next_access(&in, &access))
        return;
    bool is_multiple = access.index == PN_MULTIPLE_WRITE;
    out->subject = is_multiple ? "multiple" : address_of(&access, out);
    pt_detail_uint(out, "api", access.api);
    pt_detail_uint(out, "slot", access.slot);
    pt_detail_uint(out, "subslot", access.subslot);
    pt_detail_uint(out, "index", access.index);
    pt_detail_uint(out, "length", access.length);
    pt_detail_content(out);

    in = pt_cursor(is_write ? request : response);
    while ((is_write || !record->error_name) && pt_pn_next_access(&in, &access)) {
        if (access.index == PN_MULTIPLE_WRITE)
            continue;
        pt_point(out, address_of(&access, out), record->access, pt_opaque(access.data));
        if (!is_multiple)
            describe_im(&access, out);
    }
    if (is_multiple)
        describe_refused_writes(response, out);
}

void pt_rpc_describe(const PtRecord *record, PtDescription *out)
{
    PnOp op = pt_pn_op(record);
    Rpc rpc;
    RpcUuid relation;
    if (!pt_rpc_parse(record->message.size > 0 ? record->message : record->reply, &rpc))
        return;
    describe_uuid("activity", &rpc.activity, out);
    pt_detail_uint(out, "sequence", rpc.sequence);
    pt_detail_uint(out, "opnum", rpc.opnum);
    pt_detail(out, "little_endian", pt_bool(rpc.little_endian));
    if (op < PN_CONNECT || op > PN_READ_IMPLICIT)
        return;

    PtBytes request = pt_rpc_blocks(record->message);
    PtBytes response = pt_rpc_blocks(record->reply);
    if (pt_pn_relation_of(request.size > 0 ? request : response, &relation))
        describe_uuid("ar_uuid", &relation, out);
    if (pt_rpc_parse(record->reply, &rpc) && rpc.type == RPC_RESPONSE)
        pt_pn_describe_status(record->error_code, out);
    if (op == PN_CONNECT) {
        describe_connect(request, response, out);
    } else if (op == PN_CONTROL) {
        out->subject = pt_pn_command_name(pt_pn_command(request));
        pt_detail_text(out, "command", out->subject);
        pt_detail_content(out);
        describe_submodules(pt_pn_differing_submodules(request), false, out);
    } else if (op != PN_RELEASE) {
        describe_accesses(record, request, response, out);
    }
}
