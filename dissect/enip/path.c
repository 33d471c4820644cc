/* Padded EPATHs: their segments, and the text that addresses are made of. */
#include "dissect/enip/cip.h"
#include "dissect/util/hot.h"

enum {
    TYPE_PORT,
    TYPE_LOGICAL,
    TYPE_NETWORK,
    TYPE_SYMBOLIC,

    SIMPLE_DATA = 0x80,
    ANSI_SYMBOL = 0x91,
    ELECTRONIC_KEY = 0x34,
    SERIAL_NUMBER_KEY_FORMAT = 5,
    LOGICAL_KIND = 0x1c,
    HAS_SIZE = 0x10, /* in port and network segments */
    EXTENDED_PORT = 0x0f,
    /* More than the text that one byte of a path can come to, as half of `.@0xff`. */
    TEXT_PER_BYTE = 6,
};

PT_INLINE void read_port(PtCursor *in, uint8_t first, CipSegment *out)
{
    size_t size = first & HAS_SIZE ? pt_u8(in) : 1;
    out->kind = CIP_SEGMENT_PORT;
    out->value = (first & EXTENDED_PORT) == EXTENDED_PORT ? pt_le16(in) : first & EXTENDED_PORT;
    out->bytes = pt_take(in, size);
    pt_skip(in, first & HAS_SIZE ? size % 2 : 0);
}

PT_INLINE unsigned logical_kind(uint8_t first)
{
    return (first & (unsigned)LOGICAL_KIND) >> 2;
}

PT_INLINE void read_logical(PtCursor *in, uint8_t first, CipSegment *out)
{
    unsigned kind = logical_kind(first);
    unsigned format = first & 3;
    if (first == ELECTRONIC_KEY) {
        out->kind = CIP_SEGMENT_KEY;
        out->bytes = pt_take(in, pt_u8(in) == SERIAL_NUMBER_KEY_FORMAT ? 12 : 8);
        return;
    }
    in->failed |= format == 3 || kind == 7;
    pt_skip(in, format > 0);
    out->kind = kind <= CIP_SEGMENT_ATTRIBUTE ? (CipSegmentKind)kind : CIP_SEGMENT_OTHER;
    out->value = format == 0 ? pt_u8(in) : format == 1 ? pt_le16(in) : pt_le32(in);
}

PT_INLINE void read_symbol(PtCursor *in, size_t size, bool padded, CipSegment *out)
{
    out->kind = CIP_SEGMENT_SYMBOL;
    out->bytes = pt_take(in, size);
    pt_skip(in, padded);
    in->failed |= size == 0;
}

PT_HOT bool pt_cip_segment(PtCursor *path, CipSegment *out)
{
    /* Nearly all are a class, an instance, a member or an attribute, with a number of one byte. */
    if (G_LIKELY(pt_left(path) >= 2 && (path->at[0] & ~LOGICAL_KIND) == TYPE_LOGICAL << 5 &&
                 logical_kind(path->at[0]) <= CIP_SEGMENT_ATTRIBUTE)) {
        CipSegmentKind kind = (CipSegmentKind)logical_kind(pt_u8(path));
        *out = (CipSegment){.kind = kind, .value = pt_u8(path)};
        return pt_ok(path);
    }
    if (pt_left(path) == 0)
        return false;
    uint8_t first = pt_u8(path);
    *out = (CipSegment){.kind = CIP_SEGMENT_OTHER};
    if (first >> 5 == TYPE_LOGICAL) {
        read_logical(path, first, out);
    } else if (first == ANSI_SYMBOL) {
        size_t size = pt_u8(path);
        read_symbol(path, size, size % 2 == 1, out);
    } else if (first >> 5 == TYPE_PORT) {
        read_port(path, first, out);
    } else if (first >> 5 == TYPE_SYMBOLIC) {
        read_symbol(path, first & 0x1f, first % 2 == 0, out);
    } else if (first >> 5 == TYPE_NETWORK) {
        pt_skip(path, first & HAS_SIZE ? pt_u8(path) * 2U : 1);
    } else if (first == SIMPLE_DATA) {
        out->kind = CIP_SEGMENT_DATA;
        out->bytes = pt_take(path, pt_u8(path) * 2UL);
    } else {
        path->failed = true;
    }
    return pt_ok(path);
}

CipTarget pt_cip_target(PtBytes path)
{
    CipTarget target = {0};
    PtCursor in = pt_cursor(path);
    for (CipSegment segment; !target.is_symbolic && pt_cip_segment(&in, &segment);) {
        if (segment.kind == CIP_SEGMENT_CLASS)
            target.class_id = segment.value;
        else if (segment.kind == CIP_SEGMENT_INSTANCE)
            target.instance = segment.value;
        else if (segment.kind == CIP_SEGMENT_ATTRIBUTE)
            target.attribute = segment.value;
        target.has_attribute |= segment.kind == CIP_SEGMENT_ATTRIBUTE;
        target.is_symbolic = segment.kind == CIP_SEGMENT_SYMBOL;
    }
    /* A program's tags are listed through its name and then the symbol class. */
    for (CipSegment segment; target.is_symbolic && pt_cip_segment(&in, &segment);) {
        if (segment.kind == CIP_SEGMENT_CLASS)
            target.class_id = segment.value;
    }
    return target;
}

PtBytes pt_cip_path_array(PtBytes path, uint32_t *index)
{
    PtCursor in = pt_cursor(path);
    CipSegment segment;
    *index = 0;
    for (size_t left = path.size; pt_cip_segment(&in, &segment); left = pt_left(&in)) {
        if (segment.kind == CIP_SEGMENT_MEMBER && pt_left(&in) == 0) {
            *index = segment.value;
            path.size -= left;
        }
    }
    return path;
}

/* Room enough is set aside beforehand, so nothing here can be cut. */
typedef struct Text {
    char *start, *at, *end;
} Text;

static Text text_for(PtDescription *out, PtBytes path)
{
    size_t size = path.size * TEXT_PER_BYTE + 1;
    char *start = pt_description_alloc(out, size);
    *start = '\0';
    return (Text){start, start, start + size};
}

static void G_GNUC_PRINTF(2, 3) put(Text *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    ptrdiff_t room = text->end - text->at;
    ptrdiff_t size = g_vsnprintf(text->at, (gulong)room, format, arguments);
    va_end(arguments);
    text->at += MIN(size, room - 1);
}

static void put_name(Text *text, PtBytes name)
{
    for (size_t i = 0; i < name.size && name.data[i] && text->at + 1 < text->end; i++)
        *text->at++ = (char)name.data[i];
    *text->at = '\0';
}

const char *pt_cip_path_text(PtDescription *out, PtBytes path)
{
    Text text = text_for(out, path);
    PtCursor in = pt_cursor(path);
    CipSegmentKind before = CIP_SEGMENT_OTHER;
    for (CipSegment segment; pt_cip_segment(&in, &segment); before = segment.kind) {
        if ((segment.kind == CIP_SEGMENT_SYMBOL || segment.kind == CIP_SEGMENT_CLASS) &&
            text.at > text.start)
            put(&text, ".");
        if (segment.kind == CIP_SEGMENT_SYMBOL) {
            put_name(&text, segment.bytes);
        } else if (segment.kind == CIP_SEGMENT_CLASS) {
            put(&text, "@0x%x", segment.value);
        } else if (segment.kind == CIP_SEGMENT_MEMBER) {
            text.at -= before == CIP_SEGMENT_MEMBER;
            put(&text, "%c%u]", before == CIP_SEGMENT_MEMBER ? ',' : '[', segment.value);
        } else if (segment.kind <= CIP_SEGMENT_ATTRIBUTE) {
            put(&text, "/%u", segment.value);
        }
    }
    if (!pt_ok(&in) && text.at == text.start) {
        put(&text, "path:");
        for (size_t i = 0; i < path.size; i++)
            put(&text, "%02x", path.data[i]);
    }
    return text.at > text.start ? text.start : NULL;
}

const char *pt_cip_route_text(PtDescription *out, PtBytes path)
{
    Text text = text_for(out, path);
    PtCursor in = pt_cursor(path);
    for (CipSegment segment; pt_cip_segment(&in, &segment);) {
        if (segment.kind != CIP_SEGMENT_PORT)
            continue;
        put(&text, "%s%u/", text.at > text.start ? "/" : "", segment.value);
        if (segment.bytes.size == 1)
            put(&text, "%u", segment.bytes.data[0]);
        else
            put_name(&text, segment.bytes);
    }
    return text.at > text.start ? text.start : NULL;
}
