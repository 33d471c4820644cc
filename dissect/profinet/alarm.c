/* Alarms and their transport: the fields. */
#include "dissect/profinet/rt.h"

enum { CHANNEL_DIAGNOSIS = 0x8000, EXTENDED_DIAGNOSIS = 0x8002, QUALIFIED_DIAGNOSIS = 0x8003 };
enum { SEQUENCE_BITS = 0x07ff };

bool pt_rta_parse(PtBytes frame, Rta *out)
{
    PtCursor in = pt_cursor(frame);
    out->frame_id = pt_be16(&in);
    out->destination = pt_be16(&in);
    out->source = pt_be16(&in);
    out->type = pt_u8(&in) & 0x0f;
    pt_skip(&in, 1);
    out->sent = pt_be16(&in);
    out->acknowledged = pt_be16(&in);
    size_t length = pt_be16(&in);
    out->body = pt_take(&in, MIN(length, pt_left(&in)));
    return pt_ok(&in) && out->body.size == length;
}

uint32_t pt_rta_status(const Rta *rta)
{
    PtCursor in = pt_cursor(rta->body);
    return pt_be32(&in);
}

bool pt_pn_parse_alarm(PtBytes body, PnAlarm *out)
{
    PtCursor in = pt_cursor(body);
    uint16_t block_type = pt_be16(&in);
    pt_skip(&in, 4);
    *out = (PnAlarm){.is_ack = block_type & PN_BLOCK_RESPONSE};
    out->type = pt_be16(&in);
    out->api = pt_be32(&in);
    out->slot = pt_be16(&in);
    out->subslot = pt_be16(&in);
    if (!out->is_ack) {
        out->module_ident = pt_be32(&in);
        out->submodule_ident = pt_be32(&in);
    }
    out->specifier = pt_be16(&in);
    if (out->is_ack)
        out->status = pt_be32(&in);
    out->payload = pt_rest(&in);
    block_type &= (uint16_t)~PN_BLOCK_RESPONSE;
    return pt_ok(&in) && (block_type == PN_BLOCK_ALARM_HIGH || block_type == PN_BLOCK_ALARM_LOW);
}

const char *pt_pn_alarm_name(uint16_t type)
{
    static const char *const names[] = {
        [0x01] = "diagnosis",
        [0x02] = "process",
        [0x03] = "pull",
        [0x04] = "plug",
        [0x05] = "status",
        [0x06] = "update",
        [0x07] = "media_redundancy",
        [0x08] = "controlled_by_supervisor",
        [0x09] = "released",
        [0x0a] = "plug_wrong_submodule",
        [0x0b] = "return_of_submodule",
        [0x0c] = "diagnosis_disappears",
        [0x0d] = "multicast_mismatch",
        [0x0e] = "port_data_changed",
        [0x0f] = "sync_data_changed",
        [0x10] = "isochronous_mode_problem",
        [0x11] = "network_component_problem",
        [0x12] = "time_data_changed",
        [0x13] = "frame_packing_problem",
        [0x1e] = "upload_and_retrieval",
        [0x1f] = "pull_module",
    };
    if (type >= G_N_ELEMENTS(names))
        return type < 0x80 ? "manufacturer_specific" : "unknown";
    return names[type] ? names[type] : "unknown";
}

static void describe_diagnoses(PtCursor in, uint16_t structure, PtDescription *out)
{
    static const char *const errors[] = {
        "unknown",
        "short_circuit",
        "undervoltage",
        "overvoltage",
        "overload",
        "overtemperature",
        "line_break",
        "upper_limit_exceeded",
        "lower_limit_exceeded",
        "error",
    };
    static const char *const changes[] = {"all_disappear", "appears", "disappears",
                                          "disappears_others_remain"};
    size_t size = structure == CHANNEL_DIAGNOSIS ? 6 : structure == EXTENDED_DIAGNOSIS ? 12 : 16;
    pt_detail_list(out, "diagnoses");
    while (pt_left(&in) >= size) {
        PtCursor entry = pt_sub(&in, size);
        pt_detail_object(out, NULL);
        pt_detail_uint(out, "channel", pt_be16(&entry));
        pt_detail_text(out, "change", changes[pt_be16(&entry) >> 11 & 3]);
        uint16_t error = pt_be16(&entry);
        pt_detail_uint(out, "error_type", error);
        if (error < G_N_ELEMENTS(errors))
            pt_detail_text(out, "error_name", errors[error]);
        if (structure != CHANNEL_DIAGNOSIS) {
            pt_detail_uint(out, "extended_error_type", pt_be16(&entry));
            pt_detail_uint(out, "extended_value", pt_be32(&entry));
        }
        pt_detail_end(out);
    }
    pt_detail_end(out);
}

static void describe_alarm(const PnAlarm *alarm, PtDescription *out)
{
    out->subject = pt_description_printf(out, "%s slot:%u/%u", pt_pn_alarm_name(alarm->type),
                                         alarm->slot, alarm->subslot);
    pt_detail_uint(out, "specifier", alarm->specifier);
    pt_detail_uint(out, "alarm_sequence", alarm->specifier & SEQUENCE_BITS);
    pt_detail_uint(out, "alarm_type", alarm->type);
    pt_detail_uint(out, "api", alarm->api);
    pt_detail_uint(out, "slot", alarm->slot);
    pt_detail_uint(out, "subslot", alarm->subslot);
    pt_detail_content(out);
    pt_detail_text(out, "alarm", pt_pn_alarm_name(alarm->type));
    if (alarm->is_ack)
        return;
    pt_detail_uint(out, "module_ident", alarm->module_ident);
    pt_detail_uint(out, "submodule_ident", alarm->submodule_ident);
    PtCursor in = pt_cursor(alarm->payload);
    uint16_t structure = pt_be16(&in);
    if (!pt_ok(&in))
        return;
    pt_detail_uint(out, "usi", structure);
    if (structure == CHANNEL_DIAGNOSIS || structure == EXTENDED_DIAGNOSIS ||
        structure == QUALIFIED_DIAGNOSIS)
        describe_diagnoses(in, structure, out);
    pt_detail(out, "data", pt_opaque(pt_rest(&in)));
}

void pt_rta_describe(const PtRecord *record, PtDescription *out)
{
    Rta rta;
    PnAlarm alarm;
    pt_rta_parse(record->message.size > 0 ? record->message : record->reply, &rta);
    pt_detail_uint(out, "frame_id", rta.frame_id);
    pt_detail_text(out, "priority", rta.frame_id == PN_FRAME_ALARM_HIGH ? "high" : "low");
    pt_detail_uint(out, "source_reference", rta.source);
    pt_detail_uint(out, "destination_reference", rta.destination);
    pt_detail_uint(out, "send_sequence", rta.sent);
    pt_detail_uint(out, "ack_sequence", rta.acknowledged);
    if (rta.type == RTA_DATA && pt_pn_parse_alarm(rta.body, &alarm)) {
        describe_alarm(&alarm, out);
    } else if (rta.type == RTA_ERROR) {
        pt_pn_describe_status(pt_rta_status(&rta), out);
        pt_detail_content(out);
        pt_detail_text(out, "reason", pt_pn_status_name(pt_rta_status(&rta)));
    }
}
