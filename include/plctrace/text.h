/*
 * Numbers and foreign text, written out. Strings from a capture go through one of the escaping
 * functions here, which also make them valid UTF-8 (stray bytes are read as Latin-1).
 */
#ifndef PLCTRACE_TEXT_H
#define PLCTRACE_TEXT_H

#include <plctrace/description.h>

static inline PtBytes pt_text(const char *text)
{
    return (PtBytes){(const uint8_t *)text, strlen(text)};
}

PT_API void pt_put_uint(GString *out, uint64_t value);
PT_API void pt_put_int(GString *out, int64_t value);
/* The shortest form that reads back the same; else NaN, Infinity or -Infinity. */
PT_API void pt_put_real(GString *out, double value, PtType type);
PT_API void pt_put_hex(GString *out, PtBytes bytes);
/* RFC 3339, in UTC, with nanoseconds. */
PT_API void pt_put_time(GString *out, int64_t time_ns);
/* Unquoted and unescaped, but valid UTF-8. Null is nothing. */
PT_API void pt_put_value(GString *out, const PtValue *value);

enum { PT_DURATION_TEXT_SIZE = 32 };

/* For people, in a fitting unit: `413 us`, `19.87 ms`. Returns `text`. */
PT_API char *pt_duration_format(int64_t ns, char text[PT_DURATION_TEXT_SIZE]);
#define PT_DURATION_TEXT(ns) pt_duration_format(ns, (char[PT_DURATION_TEXT_SIZE]){0})
/* Reads `250us`, `10ms`, `1.5 s`, `2min` or `1h`. */
PT_API bool pt_parse_duration(const char *text, int64_t *ns, GError **error);

/* With its quotes. */
PT_API void pt_put_json(GString *out, PtBytes text);
PT_API void pt_put_json_value(GString *out, const PtValue *value);
/* Fields as one JSON object. */
PT_API void pt_put_json_fields(GString *out, const PtField *fields, size_t count);
/* Control characters become \x1b and the like. The functions after it do that too. */
PT_API void pt_put_printable(GString *out, PtBytes text);
/* One cell, quoted if need be. What a spreadsheet would take for a formula gets an apostrophe. */
PT_API void pt_put_csv(GString *out, PtBytes text);
PT_API void pt_put_csv_value(GString *out, const PtValue *value);
PT_API void pt_put_xml(GString *out, PtBytes text);
PT_API void pt_put_latex(GString *out, PtBytes text);
PT_API void pt_put_markdown(GString *out, PtBytes text);

#endif
