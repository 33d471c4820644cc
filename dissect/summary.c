#include "dissect/summary.h"

#include <plctrace/text.h>

static void put_plain_value(GString *out, const PtValue *value)
{
    if (value->type == PT_STRING) {
        g_string_append_c(out, '"');
        pt_put_printable(out, value->bytes);
        g_string_append_c(out, '"');
    } else if (value->type == PT_BOOL) {
        pt_put_uint(out, value->u);
    } else {
        pt_put_value(out, value);
    }
}

void pt_put_reading(GString *out, const PtPoint *point)
{
    if (point->state)
        pt_put_printable(out, pt_text(point->state));
    else
        put_plain_value(out, &point->value);
    if (point->unit && !point->state) {
        g_string_append_c(out, ' ');
        pt_put_printable(out, pt_text(point->unit));
    }
    for (unsigned flag = 0; point->quality_names && flag < 32; flag++) {
        if (point->quality >> flag & 1)
            g_string_append_printf(out, " (%s)", point->quality_names[flag]);
    }
}

void pt_put_point(GString *out, const PtPoint *point)
{
    pt_put_printable(out, pt_text(point->name ? point->name : point->address));
    g_string_append(out, " = ");
    pt_put_reading(out, point);
}

/* Moves `text` past the digits. This runs twice for every point of a table, so no strtoull(). */
static uint64_t take_number(const char **text)
{
    uint64_t number = 0;
    for (; g_ascii_isdigit(**text); ++*text)
        number = number * 10 + (uint64_t)(**text - '0');
    return number;
}

/* Whether the addresses differ only in their last number, and that by one. */
static bool follows(const PtPoint *before, const PtPoint *point)
{
    const char *a = before->address;
    const char *b = point->address;
    size_t shared = 0;
    while (a[shared] && a[shared] == b[shared])
        shared++;
    while (shared > 0 && g_ascii_isdigit(a[shared - 1]))
        shared--;
    const char *a_rest = a + shared;
    const char *b_rest = b + shared;
    bool counts_up = take_number(&a_rest) + 1 == take_number(&b_rest);
    return counts_up && !before->name && !point->name && before->access == point->access &&
           strcmp(a_rest, b_rest) == 0 && (*a_rest == '\0' || *a_rest == ']');
}

static void put_points(GString *out, const PtDescription *description, size_t stop)
{
    for (size_t i = 0; i < description->point_count && out->len <= stop; i++) {
        const PtPoint *point = &description->points[i];
        if (i > 0 && follows(point - 1, point)) {
            g_string_append_c(out, ' ');
            pt_put_reading(out, point);
        } else {
            g_string_append(out, i > 0 ? ", " : "");
            pt_put_point(out, point);
        }
    }
}

static void put_content(GString *out, const PtDescription *description, size_t stop)
{
    size_t start = out->len;
    const char *list_key = NULL;
    if (description->subject)
        pt_put_printable(out, pt_text(description->subject));
    for (size_t i = 0; i < description->field_count && out->len <= stop; i++) {
        const PtField *field = &description->fields[i];
        if (field->kind == PT_FIELD_LIST)
            list_key = field->key;
        if (!field->is_content || field->kind != PT_FIELD_VALUE || field->value.type == PT_NULL)
            continue;
        const char *key = field->key ? field->key : list_key;
        list_key = NULL;
        if (out->len > start)
            g_string_append(out, key ? ", " : " ");
        if (key) {
            pt_put_printable(out, pt_text(key));
            g_string_append_c(out, ' ');
        }
        put_plain_value(out, &field->value);
    }
}

/* A subject such as `ioa:6000 select` says more than its point does. */
static void put_qualifier(GString *out, const PtDescription *description)
{
    const char *subject = description->subject;
    const char *address = description->points[0].address;
    if (subject && g_str_has_prefix(subject, address) && subject[strlen(address)] == ' ') {
        g_string_append(out, " (");
        pt_put_printable(out, pt_text(subject + strlen(address) + 1));
        g_string_append_c(out, ')');
    }
}

void pt_put_summary(GString *out, const PtDescription *description, size_t width)
{
    enum { LONGEST_CHARACTER = 4, ELLIPSIS = 3 };
    size_t start = out->len;
    size_t stop = start + MIN(width, G_MAXINT32 / 8) * LONGEST_CHARACTER;
    if (description->point_count > 0) {
        put_points(out, description, stop);
        put_qualifier(out, description);
    } else {
        put_content(out, description, stop);
    }
    if (width > ELLIPSIS && (size_t)g_utf8_strlen(out->str + start, -1) > width) {
        const char *end = g_utf8_offset_to_pointer(out->str + start, (glong)(width - ELLIPSIS));
        g_string_truncate(out, (size_t)(end - out->str));
        g_string_append(out, "...");
    }
}
