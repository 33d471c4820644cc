/* Foreign text, made harmless for each place that it may end up in. */
#include "dissect/util/emit.h"

#include <math.h>
#include <plctrace/text.h>

/* Takes one character off the front. A byte that starts no valid UTF-8 is read as Latin-1. */
static gunichar next_character(PtBytes *text)
{
    gunichar character = text->data[0];
    size_t size = 1;
    if (character >= 0x80) {
        gunichar decoded = g_utf8_get_char_validated((const char *)text->data, (gssize)text->size);
        if (decoded <= 0x10ffff) {
            character = decoded;
            size = (size_t)g_unichar_to_utf8(decoded, NULL);
        }
    }
    text->data += size;
    text->size -= size;
    return character;
}

/* Also what reorders or breaks a line, and what XML does not allow. */
static bool is_control(gunichar c)
{
    return c < 0x20 || (c >= 0x7f && c < 0xa0) || (c >= 0x2028 && c <= 0x202e) ||
           (c >= 0x2066 && c <= 0x2069) || c == 0xfffe || c == 0xffff;
}

static void put_replacing(GString *out, gunichar character, const PtName *replacements)
{
    const char *replacement = replacements ? pt_name_of(replacements, character, NULL) : NULL;
    if (replacement)
        g_string_append(out, replacement);
    else
        g_string_append_unichar(out, character);
}

/* Whether no format here gives the byte a meaning. */
static bool is_harmless(uint8_t byte)
{
    return g_ascii_isalnum(byte) || byte == ' ' || byte == '.' || byte == ':' || byte == ',' ||
           byte == '-' || byte == '/';
}

static void put_escaped(GString *out, PtBytes text, const PtName *replacements)
{
    while (text.size > 0) {
        char *at = pt_reserve(out, text.size);
        for (; text.size > 0 && is_harmless(*text.data); text.size--)
            *at++ = (char)*text.data++;
        pt_commit(out, at);
        if (text.size == 0)
            return;
        gunichar character = next_character(&text);
        if (is_control(character)) {
            put_replacing(out, '\\', replacements);
            g_string_append_printf(out, character < 0x100 ? "x%02x" : "u%04x", character);
        } else {
            put_replacing(out, character, replacements);
        }
    }
}

void pt_put_printable(GString *out, PtBytes text)
{
    put_escaped(out, text, NULL);
}

void pt_put_xml(GString *out, PtBytes text)
{
    static const PtName entities[] = {{'&', "&amp;"},  {'<', "&lt;"},   {'>', "&gt;"},
                                      {'"', "&quot;"}, {'\'', "&#39;"}, {0}};
    put_escaped(out, text, entities);
}

void pt_put_latex(GString *out, PtBytes text)
{
    static const PtName commands[] = {
        {'\\', "\\textbackslash{}"},
        {'~', "\\textasciitilde{}"},
        {'^', "\\textasciicircum{}"},
        {'<', "\\textless{}"},
        {'>', "\\textgreater{}"},
        {'|', "\\textbar{}"},
        {'{', "\\{"},
        {'}', "\\}"},
        {'$', "\\$"},
        {'&', "\\&"},
        {'#', "\\#"},
        {'%', "\\%"},
        {'_', "\\_"},
        {'[', "{[}"}, /* after \\ it would open an optional argument */
        {']', "{]}"},
        {0},
    };
    put_escaped(out, text, commands);
}

void pt_put_markdown(GString *out, PtBytes text)
{
    static const PtName escapes[] = {{'\\', "\\\\"}, {'|', "\\|"}, {'*', "\\*"},  {'`', "\\`"},
                                     {'[', "\\["},   {']', "\\]"}, {'<', "&lt;"}, {'>', "&gt;"},
                                     {'&', "&amp;"}, {0}};
    put_escaped(out, text, escapes);
}

void pt_put_csv(GString *out, PtBytes text)
{
    size_t start = 0;
    while (start < text.size && text.data[start] == ' ')
        start++;
    uint8_t first = start < text.size ? text.data[start] : ' ';
    bool quoted = false;
    for (size_t i = start; i < text.size && !quoted; i++)
        quoted = text.data[i] == ',' || text.data[i] == ';' || text.data[i] == '"';
    if (quoted)
        g_string_append_c(out, '"');
    if (first == '=' || first == '+' || first == '-' || first == '@')
        g_string_append_c(out, '\'');
    char *at = pt_reserve(out, 2 * text.size);
    for (; text.size > 0 && g_ascii_isprint(*text.data); text.size--, text.data++) {
        if (*text.data == '"')
            *at++ = '"';
        *at++ = (char)*text.data;
    }
    pt_commit(out, at);
    static const PtName doubled_quote[] = {{'"', "\"\""}, {0}};
    put_escaped(out, text, doubled_quote);
    if (quoted)
        g_string_append_c(out, '"');
}

void pt_put_csv_value(GString *out, const PtValue *value)
{
    if (value->type == PT_STRING)
        pt_put_csv(out, value->bytes);
    else
        pt_put_value(out, value);
}

static char *emit_json_character(char *at, gunichar character)
{
    if (is_control(character))
        return at + g_snprintf(at, sizeof "\\u0000", "\\u%04x", character);
    if (character == '"' || character == '\\')
        *at++ = '\\';
    return at + g_unichar_to_utf8(character, at);
}

static bool is_plain_json(uint8_t byte)
{
    return byte >= 0x20 && byte < 0x7f && byte != '"' && byte != '\\';
}

void pt_put_json_text(GString *out, const char *text)
{
    enum { LONGEST_NAME = 64 };
    char *at = pt_reserve(out, LONGEST_NAME + strlen("\"\""));
    size_t size = 0;
    for (*at++ = '"'; size < LONGEST_NAME && is_plain_json((uint8_t)text[size]); size++)
        at[size] = text[size];
    if (G_LIKELY(text[size] == '\0'))
        pt_commit(out, PT_EMIT_LITERAL(at + size, "\""));
    else
        pt_put_json(out, pt_text(text));
}

void pt_put_json(GString *out, PtBytes text)
{
    char *at = pt_reserve(out, text.size * strlen("\\u0000") + strlen("\"\""));
    *at++ = '"';
    while (text.size > 0) {
        uint8_t byte = *text.data;
        if (G_LIKELY(is_plain_json(byte))) {
            *at++ = (char)byte;
            text.data++;
            text.size--;
        } else {
            at = emit_json_character(at, next_character(&text));
        }
    }
    *at++ = '"';
    pt_commit(out, at);
}

void pt_put_value(GString *out, const PtValue *value)
{
    switch (value->type) {
    case PT_BOOL:
        g_string_append(out, value->u ? "true" : "false");
        break;
    case PT_U8:
    case PT_U16:
    case PT_U32:
    case PT_U64:
        pt_put_uint(out, value->u);
        break;
    case PT_I8:
    case PT_I16:
    case PT_I32:
    case PT_I64:
        pt_put_int(out, value->i);
        break;
    case PT_F32:
    case PT_F64:
        pt_put_real(out, value->f, value->type);
        break;
    case PT_STRING:
        for (PtBytes text = value->bytes; text.size > 0;)
            g_string_append_unichar(out, next_character(&text));
        break;
    case PT_TIME:
        pt_put_time(out, value->i);
        break;
    case PT_BYTES:
        pt_put_hex(out, value->bytes);
        break;
    case PT_NULL:
        break;
    }
}

void pt_put_json_value(GString *out, const PtValue *value)
{
    PtType type = value->type;
    if (type == PT_STRING) {
        pt_put_json(out, value->bytes);
    } else if (type == PT_NULL) {
        PT_PUT_LITERAL(out, "null");
    } else if (type == PT_TIME || type == PT_BYTES ||
               ((type == PT_F32 || type == PT_F64) && !isfinite(value->f))) {
        g_string_append_c(out, '"');
        pt_put_value(out, value);
        g_string_append_c(out, '"');
    } else {
        pt_put_value(out, value);
    }
}

/* Writes the members up to their container's end, and returns the field after that. */
static const PtField *put_json_members(GString *out, const PtField *field, const PtField *end,
                                       bool is_list)
{
    g_string_append_c(out, is_list ? '[' : '{');
    for (const PtField *first = field; field < end && field->kind != PT_FIELD_END;) {
        if (field != first)
            g_string_append_c(out, ',');
        if (!is_list) {
            pt_put_json_text(out, field->key ? field->key : "");
            g_string_append_c(out, ':');
        }
        if (field->kind == PT_FIELD_VALUE)
            pt_put_json_value(out, &field++->value);
        else
            field = put_json_members(out, field + 1, end, field->kind == PT_FIELD_LIST);
    }
    g_string_append_c(out, is_list ? ']' : '}');
    return field < end ? field + 1 : end;
}

void pt_put_json_fields(GString *out, const PtField *fields, size_t count)
{
    if (count == 0)
        g_string_append(out, "{}");
    else
        put_json_members(out, fields, fields + count, false);
}
