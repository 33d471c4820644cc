/*
 * The answer is JSON of one fixed shape, read in place. JSON-GLib would more than double the time
 * that every command takes to start, and cannot tell where in the datagram a string lies.
 */
#include "wire.h"

enum { DEEPEST = 16 };

static PtBytes literal(const char *text)
{
    return (PtBytes){(const uint8_t *)text, strlen(text)};
}

/* The next character that is not white space, which stays unread; or 0. */
static uint8_t peek(PtCursor *in)
{
    while (pt_left(in) > 0 && g_ascii_isspace(in->at[0]))
        pt_skip(in, 1);
    return pt_left(in) > 0 ? in->at[0] : 0;
}

static bool accept(PtCursor *in, char wanted)
{
    return peek(in) == (uint8_t)wanted && pt_u8(in);
}

static bool read_string(PtCursor *in, PtBytes *out)
{
    if (!accept(in, '"'))
        return false;
    const uint8_t *start = in->at;
    for (uint8_t byte; (byte = pt_u8(in)) != '"' && pt_ok(in);)
        pt_skip(in, byte == '\\');
    if (pt_ok(in))
        *out = (PtBytes){start, (size_t)(in->at - start) - 1};
    return pt_ok(in);
}

static bool skip_value(PtCursor *in, unsigned depth)
{
    PtBytes ignored;
    uint8_t first = peek(in);
    if (first == '"')
        return read_string(in, &ignored);
    if (first == '[' || first == '{') {
        char last = first == '[' ? ']' : '}';
        pt_skip(in, 1);
        if (accept(in, last))
            return true;
        do {
            if (depth >= DEEPEST || !skip_value(in, depth + 1))
                return false;
        } while (accept(in, ',') || (first == '{' && accept(in, ':')));
        return accept(in, last);
    }
    size_t before = pt_left(in);
    while (pt_left(in) > 0 &&
           (g_ascii_isalnum(in->at[0]) || (in->at[0] && strchr("+-.", in->at[0]))))
        pt_skip(in, 1);
    return pt_left(in) < before;
}

static bool read_tags(PtCursor *in, RpscadaAnswer *out)
{
    if (!accept(in, '['))
        return false;
    const uint8_t *start = in->at;
    PtBytes name;
    for (out->tag_count = 0; peek(in) != ']'; out->tag_count++) {
        if ((out->tag_count > 0 && !accept(in, ',')) || !read_string(in, &name))
            return false;
    }
    out->tags = (PtBytes){start, (size_t)(in->at - start)};
    return accept(in, ']');
}

bool pt_rpscada_is_discovery(PtBytes bytes)
{
    return pt_bytes_equal(bytes, literal(RPSCADA_DISCOVERY));
}

bool pt_rpscada_parse_answer(PtBytes bytes, RpscadaAnswer *out)
{
    PtCursor in = pt_cursor(bytes);
    *out = (RpscadaAnswer){0};
    if (!accept(&in, '{'))
        return false;
    do {
        PtBytes key;
        if (!read_string(&in, &key) || !accept(&in, ':'))
            return false;
        bool read = pt_bytes_equal(key, literal("hostname")) ? read_string(&in, &out->hostname)
                    : pt_bytes_equal(key, literal("values")) ? read_tags(&in, out)
                                                             : skip_value(&in, 0);
        if (!read)
            return false;
    } while (accept(&in, ','));
    return accept(&in, '}') && peek(&in) == 0 && out->hostname.data && out->tags.data;
}

bool pt_rpscada_next_tag(PtCursor *tags, PtBytes *name)
{
    accept(tags, ',');
    return read_string(tags, name);
}

/* The four digits after `\u`, or -1 with nothing read. */
static int read_code_unit(PtCursor *in)
{
    int unit = 0;
    for (size_t i = 0; i < 4; i++) {
        if (i >= pt_left(in) || !g_ascii_isxdigit(in->at[i]))
            return -1;
        unit = unit * 16 + g_ascii_xdigit_value((char)in->at[i]);
    }
    pt_skip(in, 4);
    return unit;
}

static gunichar read_unicode_escape(PtCursor *in)
{
    int unit = read_code_unit(in);
    if (unit < 0)
        return 'u';
    if (unit < 0xd800 || unit > 0xdfff)
        return (gunichar)unit;
    PtCursor after = *in;
    int low = pt_bytes_equal(pt_take(&after, 2), literal("\\u")) ? read_code_unit(&after) : -1;
    if (unit > 0xdbff || low < 0xdc00 || low > 0xdfff)
        return 0xfffd;
    *in = after;
    return (gunichar)(0x10000 + ((unit - 0xd800) << 10) + (low - 0xdc00));
}

size_t pt_rpscada_unescape(PtBytes string, uint8_t *text)
{
    static const char letters[] = "bfnrt";
    static const uint8_t controls[] = "\b\f\n\r\t";
    size_t size = 0;
    for (PtCursor in = pt_cursor(string); pt_left(&in) > 0;) {
        uint8_t byte = pt_u8(&in);
        bool escaped = byte == '\\';
        if (escaped)
            byte = pt_u8(&in);
        const char *letter = escaped ? memchr(letters, byte, sizeof letters - 1) : NULL;
        if (escaped && byte == 'u')
            size += (size_t)g_unichar_to_utf8(read_unicode_escape(&in), (char *)text + size);
        else
            text[size++] = letter ? controls[letter - letters] : byte;
    }
    return size;
}
