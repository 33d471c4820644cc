#include "cli/record_formats.h"
#include "dissect/util/emit.h"

#include <plctrace/text.h>

/* Enough for the keys, numbers and addresses between two strings of unknown length. */
enum { ROOM = 512 };

static char *emit_number_or_null(char *at, bool known, uint64_t number)
{
    return known ? pt_emit_uint(at, number) : PT_EMIT_LITERAL(at, "null");
}

void put_quality_json(GString *out, const PtPoint *point)
{
    g_string_append_c(out, '[');
    for (uint32_t flags = point->quality; flags; flags &= flags - 1) {
        pt_put_json_text(out, point->quality_names[__builtin_ctz(flags)]);
        g_string_append(out, flags & (flags - 1) ? "," : "");
    }
    g_string_append_c(out, ']');
}

static inline void put_optional_text(GString *out, const char *key, const char *text)
{
    if (!text)
        return;
    g_string_append(out, key);
    pt_put_json_text(out, text);
}

/* What lies between a point's address and its value, ready for a copy of fixed size. */
typedef struct Middle {
    char text[63];
    uint8_t size;
} Middle;

static const Middle *middle_of(const PtPoint *point)
{
    static Middle middles[PT_SESSION + 1][PT_NULL + 1];
    Middle *middle = &middles[point->access][point->value.type];
    if (G_UNLIKELY(middle->size == 0))
        middle->size = (uint8_t)g_snprintf(
            middle->text, sizeof middle->text,
            ",\"access\":\"%s\",\"type\":\"%s\",\"value\":", pt_access_name(point->access),
            pt_type_name(point->value.type));
    return middle;
}

static void put_optional_members(GString *out, const PtPoint *point)
{
    put_optional_text(out, ",\"name\":", point->name);
    put_optional_text(out, ",\"unit\":", point->unit);
    put_optional_text(out, ",\"state\":", point->state);
    if (point->raw.type != PT_NULL) {
        PT_PUT_LITERAL(out, ",\"raw\":");
        pt_put_json_value(out, &point->raw);
    }
    if (point->quality_names) {
        PT_PUT_LITERAL(out, ",\"quality\":");
        put_quality_json(out, point);
    }
    if (point->device_time_ns != PT_NO_TIME) {
        PT_PUT_LITERAL(out, ",\"device_time\":\"");
        pt_put_time(out, point->device_time_ns);
        PT_PUT_LITERAL(out, "\"");
    }
}

static void put_point(GString *out, const PtPoint *point)
{
    const Middle *middle = middle_of(point);
    PtType type = point->value.type;
    PT_PUT_LITERAL(out, "{\"address\":");
    pt_put_json_text(out, point->address);
    char *at = pt_reserve(out, ROOM);
    memcpy(at, middle, sizeof *middle);
    at += middle->size;
    if (type >= PT_U8 && type <= PT_U64) {
        pt_commit(out, pt_emit_uint(at, point->value.u));
    } else {
        pt_commit(out, at);
        pt_put_json_value(out, &point->value);
    }
    put_optional_members(out, point);
    PT_PUT_LITERAL(out, "}");
}

void put_points_json(GString *out, const PtDescription *description)
{
    PT_PUT_LITERAL(out, "[");
    for (size_t i = 0; i < description->point_count; i++) {
        if (i > 0)
            PT_PUT_LITERAL(out, ",");
        put_point(out, &description->points[i]);
    }
    PT_PUT_LITERAL(out, "]");
}

static void put_peers_and_timing(GString *out, const PtRecord *record)
{
    char *at = PT_EMIT_LITERAL(pt_reserve(out, 2 * ROOM), ",\"access\":\"");
    at = pt_emit_text(at, pt_access_name(record->access));
    at = pt_emit_address(PT_EMIT_LITERAL(at, "\",\"client\":\""), &record->client);
    at = pt_emit_address(PT_EMIT_LITERAL(at, "\",\"server\":\""), &record->server);
    at = pt_emit_text(PT_EMIT_LITERAL(at, "\",\"device\":\""), record->device->name);
    at = PT_EMIT_LITERAL(at, "\",\"station\":");
    at = emit_number_or_null(at, record->station != PT_NO_STATION, (uint64_t)record->station);
    at = pt_emit_text(PT_EMIT_LITERAL(at, ",\"from\":\""), pt_role_name(record->from));
    at = pt_emit_time(PT_EMIT_LITERAL(at, "\",\"time\":\""), record->at.time_ns);
    at = pt_emit_uint(PT_EMIT_LITERAL(at, "\",\"frame\":"), record->at.frame);
    at = PT_EMIT_LITERAL(at, ",\"reply_frame\":");
    at = emit_number_or_null(at, record->reply_at.frame > 0, record->reply_at.frame);
    at = PT_EMIT_LITERAL(at, ",\"related_frame\":");
    at = emit_number_or_null(at, record->related_frame > 0, record->related_frame);
    at = PT_EMIT_LITERAL(at, ",\"latency_ns\":");
    at = emit_number_or_null(at, record->latency_ns != PT_NO_TIME, (uint64_t)record->latency_ns);
    at = pt_emit_text(PT_EMIT_LITERAL(at, ",\"status\":\""), pt_status_name(record->status));
    pt_commit(out, PT_EMIT_LITERAL(at, "\",\"error\":"));
}

void put_record_json(GString *out, const PtRecord *record, const PtDescription *description)
{
    PT_PUT_LITERAL(out, "{\"proto\":");
    pt_put_json_text(out, record->proto);
    char *at = PT_EMIT_LITERAL(pt_reserve(out, ROOM), ",\"kind\":\"");
    pt_commit(out, PT_EMIT_LITERAL(pt_emit_text(at, pt_kind_name(record->kind)), "\",\"op\":"));
    pt_put_json_text(out, record->op);
    put_peers_and_timing(out, record);
    if (record->error_name) {
        PT_PUT_LITERAL(out, "{\"code\":");
        pt_put_uint(out, record->error_code);
        put_optional_text(out, ",\"name\":", record->error_name);
        PT_PUT_LITERAL(out, "},\"points\":");
    } else {
        PT_PUT_LITERAL(out, "null,\"points\":");
    }
    put_points_json(out, description);
    PT_PUT_LITERAL(out, ",\"detail\":");
    pt_put_json_fields(out, description->fields, description->field_count);
    PT_PUT_LITERAL(out, "}\n");
}
