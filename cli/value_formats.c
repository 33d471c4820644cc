#include "cli/value_formats.h"

#include "cli/record_formats.h"
#include "dissect/util/emit.h"

#include <inttypes.h>
#include <math.h>
#include <plctrace/text.h>

static ValueWriter *plain_writer(ValueWriter settings, void (*add)(ValueWriter *, const Reading *))
{
    settings.add = add;
    settings.free = g_free;
    return g_memdup2(&settings, sizeof settings);
}

static void put_flags(GString *out, const PtPoint *point)
{
    for (uint32_t flags = point->quality_names ? point->quality : 0; flags; flags &= flags - 1) {
        g_string_append(out, point->quality_names[__builtin_ctz(flags)]);
        g_string_append(out, flags & (flags - 1) ? " " : "");
    }
}

static void put_text_or_null(GString *out, const char *text)
{
    if (text)
        pt_put_json_text(out, text);
    else
        PT_PUT_LITERAL(out, "null");
}

#define KEY(out, name) (PT_PUT_LITERAL(out, ",\"" name "\":"), out)

static void add_json(ValueWriter *writer, const Reading *reading)
{
    GString *out = writer->output->text;
    const PtRecord *record = reading->record;
    const PtPoint *point = reading->point;
    PtValue station =
        pt_signed(record->station == PT_NO_STATION ? PT_NULL : PT_I32, record->station);
    PtValue device_time =
        pt_signed(point->device_time_ns == PT_NO_TIME ? PT_NULL : PT_TIME, point->device_time_ns);
    PT_PUT_LITERAL(out, "{\"time\":\"");
    pt_put_time(out, reading->at->time_ns);
    PT_PUT_LITERAL(out, "\"");
    pt_put_uint(KEY(out, "frame"), reading->at->frame);
    pt_put_json_text(KEY(out, "proto"), record->proto);
    pt_put_json_text(KEY(out, "device"), record->device->name);
    pt_put_json_value(KEY(out, "station"), &station);
    pt_put_json_text(KEY(out, "address"), point->address);
    pt_put_json_text(KEY(out, "access"), pt_access_name(point->access));
    pt_put_json_text(KEY(out, "type"), pt_type_name(point->value.type));
    pt_put_json_value(KEY(out, "value"), &point->value);
    put_text_or_null(KEY(out, "name"), point->name);
    put_text_or_null(KEY(out, "unit"), point->unit);
    put_text_or_null(KEY(out, "state"), point->state);
    pt_put_json_value(KEY(out, "raw"), &point->raw);
    if (point->quality_names)
        put_quality_json(KEY(out, "quality"), point);
    else
        put_text_or_null(KEY(out, "quality"), NULL);
    pt_put_json_value(KEY(out, "device_time"), &device_time);
    if (writer->shows_status)
        pt_put_json_text(KEY(out, "status"), pt_status_name(record->status));
    PT_PUT_LITERAL(out, "}\n");
}

ValueWriter *value_json_new(ValueWriter settings)
{
    return plain_writer(settings, add_json);
}

static void put_cell(GString *out, const char *text)
{
    PT_PUT_LITERAL(out, ",");
    if (text)
        pt_put_csv(out, pt_text(text));
}

static void add_csv(ValueWriter *writer, const Reading *reading)
{
    GString *out = writer->output->text;
    const PtRecord *record = reading->record;
    const PtPoint *point = reading->point;
    pt_put_time(out, reading->at->time_ns);
    pt_put_uint(g_string_append_c(out, ','), reading->at->frame);
    put_cell(out, record->proto);
    put_cell(out, record->device->name);
    g_string_append_c(out, ',');
    if (record->station != PT_NO_STATION)
        pt_put_int(out, record->station);
    put_cell(out, point->address);
    put_cell(out, pt_access_name(point->access));
    put_cell(out, pt_type_name(point->value.type));
    pt_put_csv_value(g_string_append_c(out, ','), &point->value);
    put_cell(out, point->name);
    put_cell(out, point->unit);
    put_cell(out, point->state);
    pt_put_csv_value(g_string_append_c(out, ','), &point->raw);
    put_flags(g_string_append_c(out, ','), point);
    g_string_append_c(out, ',');
    if (point->device_time_ns != PT_NO_TIME)
        pt_put_time(out, point->device_time_ns);
    if (writer->shows_status)
        put_cell(out, pt_status_name(record->status));
    g_string_append_c(out, '\n');
}

ValueWriter *value_csv_new(ValueWriter settings)
{
    g_string_append_printf(settings.output->text,
                           "time,frame,proto,device,station,address,access,type,value,name,unit,"
                           "state,raw,quality,device_time%s\n",
                           settings.shows_status ? ",status" : "");
    return plain_writer(settings, add_csv);
}

/* Appends printable text, with a backslash before each of the `special` characters. */
static void put_influx_text(GString *out, PtBytes text, const char *special)
{
    size_t start = out->len;
    pt_put_printable(out, text);
    if (!strpbrk(out->str + start, special))
        return;
    g_autofree char *plain = g_strdup(out->str + start);
    g_string_truncate(out, start);
    for (const char *at = plain; *at; at++) {
        if (strchr(special, *at))
            g_string_append_c(out, '\\');
        g_string_append_c(out, *at);
    }
}

static void put_tag(GString *out, const char *key, const char *text)
{
    if (text && *text)
        put_influx_text(g_string_append(out, key), pt_text(text), ",= \\");
}

static void put_text_field(GString *out, const char *key, PtBytes text)
{
    put_influx_text(g_string_append_c(g_string_append(out, key), '"'), text, "\"\\");
    g_string_append_c(out, '"');
}

/* A field has one type in all rows, so every number is a float, and the rest has its own field. */
static void put_influx_value(GString *out, const PtValue *value)
{
    double number;
    if (value->type == PT_BOOL) {
        pt_put_uint(g_string_append(out, " value="), value->u);
    } else if (pt_value_number(value, &number) && isfinite(number)) {
        pt_put_value(g_string_append(out, " value="), value);
    } else if (value->type == PT_STRING) {
        put_text_field(out, " text=", value->bytes);
    } else {
        pt_put_value(g_string_append(out, " text=\""), value);
        g_string_append_c(out, '"');
    }
}

static void add_influx(ValueWriter *writer, const Reading *reading)
{
    GString *out = writer->output->text;
    const PtRecord *record = reading->record;
    const PtPoint *point = reading->point;
    put_tag(out, "plctrace,access=", pt_access_name(point->access));
    put_tag(out, ",address=", point->address);
    put_tag(out, ",device=", record->device->name);
    put_tag(out, ",name=", point->name);
    put_tag(out, ",proto=", record->proto);
    if (record->station != PT_NO_STATION)
        pt_put_int(g_string_append(out, ",station="), record->station);
    put_tag(out, ",unit=", point->unit);

    put_influx_value(out, &point->value);
    if (point->state)
        put_text_field(out, ",state=", pt_text(point->state));
    if (point->quality_names) {
        put_flags(g_string_append(out, ",quality=\""), point);
        g_string_append_c(out, '"');
    }
    if (point->device_time_ns != PT_NO_TIME)
        g_string_append_printf(out, ",device_time=%" PRId64 "i", point->device_time_ns);
    if (writer->shows_status)
        put_text_field(out, ",status=", pt_text(pt_status_name(record->status)));
    pt_put_uint(g_string_append(out, ",frame="), reading->at->frame);
    pt_put_int(g_string_append(out, "i "), reading->at->time_ns);
    g_string_append_c(out, '\n');
}

ValueWriter *value_influx_new(ValueWriter settings)
{
    return plain_writer(settings, add_influx);
}

/* Rows are printed as they come, so a column widens when a cell needs it. */
typedef struct Table {
    ValueWriter writer;
    size_t device_width, address_width, name_width;
    bool has_heading;
} Table;

enum { FRAME_WIDTH = 6, TIME_WIDTH = 10, WIDEST = 40, GAP = 2 };

/* Moves what was written from `start` on to the right of its column. */
static void end_number(GString *out, size_t start, size_t width)
{
    while (out->len - start < width)
        g_string_insert_c(out, (gssize)start, ' ');
    pt_put_spaces(out, GAP);
}

/* Pads what was written from `start` on. */
static void end_cell(GString *out, size_t start, size_t *width)
{
    size_t size = (size_t)g_utf8_strlen(out->str + start, -1);
    *width = MAX(*width, MIN(size, WIDEST));
    pt_put_spaces(out, *width - MIN(size, *width) + GAP);
}

static void put_table_cell(GString *out, const char *text, size_t *width)
{
    size_t start = out->len;
    pt_put_printable(out, pt_text(text ? text : ""));
    end_cell(out, start, width);
}

static void put_table_value(GString *out, const PtPoint *point)
{
    bool is_string = point->value.type == PT_STRING;
    if (is_string)
        pt_put_printable(g_string_append_c(out, '"'), point->value.bytes);
    else
        pt_put_value(out, &point->value);
    g_string_append(out, is_string ? "\"" : "");
    if (point->unit)
        pt_put_printable(g_string_append_c(out, ' '), pt_text(point->unit));
    if (point->state) {
        pt_put_printable(g_string_append(out, " ("), pt_text(point->state));
        g_string_append_c(out, ')');
    }
    if (point->quality_names && point->quality) {
        put_flags(g_string_append(out, " ["), point);
        g_string_append_c(out, ']');
    }
}

static void add_table_row(ValueWriter *writer, const Reading *reading)
{
    Table *table = (Table *)writer;
    GString *out = writer->output->text;
    const PtRecord *record = reading->record;
    const PtPoint *point = reading->point;
    size_t row = out->len;
    pt_put_uint(out, reading->at->frame);
    end_number(out, row, FRAME_WIDTH);
    size_t start = out->len;
    pt_put_rounded(out, reading->at->time_ns - writer->start->time_ns, PT_SECOND);
    end_number(out, start, TIME_WIDTH);
    start = out->len;
    g_string_append(out, record->device->name);
    if (record->station != PT_NO_STATION)
        pt_put_int(g_string_append(out, " #"), record->station);
    end_cell(out, start, &table->device_width);
    put_table_cell(out, pt_access_name(point->access), &(size_t){strlen("access")});
    put_table_cell(out, point->address, &table->address_width);
    put_table_cell(out, point->name, &table->name_width);
    put_table_value(out, point);
    if (writer->shows_status && record->status != PT_OK)
        g_string_append_printf(
            out, "  %s", record->error_name ? record->error_name : pt_status_name(record->status));
    g_string_append_c(out, '\n');

    if (!table->has_heading) {
        g_autofree char *heading =
            g_strdup_printf("%*s  %*s  %-*s  access  %-*s  %-*s  value\n", FRAME_WIDTH, "frame",
                            TIME_WIDTH, "time", (int)table->device_width, "device",
                            (int)table->address_width, "address", (int)table->name_width, "name");
        g_string_insert(out, (gssize)row, heading);
        table->has_heading = true;
    }
}

ValueWriter *value_table_new(ValueWriter settings)
{
    settings.add = add_table_row;
    settings.free = g_free;
    Table table = {settings, .device_width = 6, .address_width = 13, .name_width = 12};
    return g_memdup2(&table, sizeof table);
}
