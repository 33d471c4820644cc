/* Logix tag services: their data types, and a point for each element. */
#include "dissect/enip/cip.h"
#include "dissect/util/values.h"

enum {
    FIRST_ELEMENTARY = 0xc1,
    STRING = 0xd0,
    SHORT_STRING = 0xda,
    STRUCTURE = 0x02a0,
    LOGIX_STRING_HANDLE = 0x0fce,
    LOGIX_STRING_SIZE = 88,
    LOGIX_STRING_LENGTH = 82,
};

static const struct {
    const char *name;
    PtType type;
    uint8_t size;
} elementary[] = {
    /* 0xc1 */ {"BOOL", PT_BOOL, 1},
    /* 0xc2 */ {"SINT", PT_I8, 1},
    /* 0xc3 */ {"INT", PT_I16, 2},
    /* 0xc4 */ {"DINT", PT_I32, 4},
    /* 0xc5 */ {"LINT", PT_I64, 8},
    /* 0xc6 */ {"USINT", PT_U8, 1},
    /* 0xc7 */ {"UINT", PT_U16, 2},
    /* 0xc8 */ {"UDINT", PT_U32, 4},
    /* 0xc9 */ {"ULINT", PT_U64, 8},
    /* 0xca */ {"REAL", PT_F32, 4},
    /* 0xcb */ {"LREAL", PT_F64, 8},
    /* 0xcc */ {"STIME", PT_BYTES, 0},
    /* 0xcd */ {"DATE", PT_U16, 2},
    /* 0xce */ {"TIME_OF_DAY", PT_U32, 4},
    /* 0xcf */ {"DATE_AND_TIME", PT_BYTES, 0},
    /* 0xd0 */ {"STRING", PT_STRING, 0},
    /* 0xd1 */ {"BYTE", PT_U8, 1},
    /* 0xd2 */ {"WORD", PT_U16, 2},
    /* 0xd3 */ {"DWORD", PT_U32, 4},
    /* 0xd4 */ {"LWORD", PT_U64, 8},
    /* 0xd5 */ {"STRING2", PT_BYTES, 0},
    /* 0xd6 */ {"FTIME", PT_I32, 4},
    /* 0xd7 */ {"LTIME", PT_I64, 8},
    /* 0xd8 */ {"ITIME", PT_I16, 2},
    /* 0xd9 */ {"STRINGN", PT_BYTES, 0},
    /* 0xda */ {"SHORT_STRING", PT_STRING, 0},
    /* 0xdb */ {"TIME", PT_I32, 4},
};

CipTagType pt_cip_tag_type(PtCursor *in)
{
    CipTagType type = {.code = {in->at, 0}, .type = PT_BYTES, .name = "unknown"};
    size_t before = pt_left(in);
    uint16_t code = pt_le16(in);
    /* The high byte of a BOOL's code is the bit's place in its word. */
    size_t index = (size_t)(code & 0xff) - FIRST_ELEMENTARY;
    if (code == STRUCTURE && pt_le16(in) == LOGIX_STRING_HANDLE)
        type = (CipTagType){type.code, PT_STRING, LOGIX_STRING_SIZE, "STRING"};
    else if (code == STRUCTURE)
        type.name = "STRUCT";
    else if (index < G_N_ELEMENTS(elementary))
        type = (CipTagType){type.code, elementary[index].type, elementary[index].size,
                            elementary[index].name};
    type.code.size = pt_ok(in) ? before - pt_left(in) : 0;
    return type;
}

bool pt_cip_parse_tag_access(const CipRequest *request, CipTagAccess *out)
{
    PtCursor in = pt_cursor(request->data);
    uint8_t service = request->service;
    *out = (CipTagAccess){0};
    if (service == CIP_WRITE_TAG || service == CIP_WRITE_TAG_FRAGMENTED)
        out->type = pt_cip_tag_type(&in);
    out->count = pt_le16(&in);
    if (service == CIP_READ_TAG_FRAGMENTED || service == CIP_WRITE_TAG_FRAGMENTED)
        out->offset = pt_le32(&in);
    out->values = pt_rest(&in);
    return pt_ok(&in);
}

PtValue pt_cip_number(PtCursor *in, PtType type, size_t size)
{
    uint64_t bits = size == 1   ? pt_u8(in)
                    : size == 2 ? pt_le16(in)
                    : size == 4 ? pt_le32(in)
                                : pt_le64(in);
    return pt_value_of_bits(type, bits, 8 * CLAMP(size, 1, 8));
}

static PtValue read_element(PtCursor *in, const CipTagType *type)
{
    if (type->type != PT_STRING)
        return pt_cip_number(in, type->type, type->size);
    if (type->code.data[0] == SHORT_STRING)
        return pt_string(pt_take(in, pt_u8(in)));
    if (type->code.data[0] == STRING) {
        PtBytes text = pt_take(in, pt_le16(in));
        pt_skip(in, MIN(text.size % 2, pt_left(in)));
        return pt_string(text);
    }
    size_t length = pt_le32(in);
    PtCursor text = pt_sub(in, MIN(LOGIX_STRING_SIZE - 4, pt_left(in)));
    PtValue value = pt_string(pt_take(&text, MIN(length, LOGIX_STRING_LENGTH)));
    in->failed |= !pt_ok(&text);
    return value;
}

/* How a request's elements are addressed: `prefix`, the index and `]`; or as the plain tag. */
typedef struct Elements {
    const char *tag, *prefix;
    uint64_t first;
} Elements;

static Elements elements_of(const CipRequest *request, size_t count, PtDescription *out)
{
    uint32_t index;
    PtBytes array = pt_cip_path_array(request->path, &index);
    Elements elements = {out->subject, NULL, index};
    if (count <= 1)
        return elements;
    const char *name = pt_cip_path_text(out, array);
    int size = name ? (int)strlen(name) : 0;
    bool more_dimensions = array.size < request->path.size && size > 0 && name[size - 1] == ']';
    elements.prefix = pt_description_printf(out, "%.*s%c", size - more_dimensions, name ? name : "",
                                            more_dimensions ? ',' : '[');
    return elements;
}

static void add_elements(const Elements *elements, const CipTagAccess *tag, PtAccess access,
                         PtDescription *out)
{
    const CipTagType *type = &tag->type;
    PtCursor in = pt_cursor(tag->values);
    if (type->type == PT_BYTES || (type->size == 0 && tag->offset > 0)) {
        const char *address = tag->offset
                                  ? pt_description_printf(out, "%s+%u", elements->tag, tag->offset)
                                  : elements->tag;
        pt_point(out, address, access, pt_opaque(tag->values));
        return;
    }
    /* A fragment may begin inside an element, which is then in neither fragment's points. */
    size_t skipped = type->size ? (tag->offset + type->size - 1) / type->size : 0;
    pt_skip(&in, skipped * type->size - tag->offset);
    for (size_t i = skipped; i < MAX(tag->count, 1) && pt_left(&in) > 0; i++) {
        PtValue value = read_element(&in, type);
        if (pt_ok(&in))
            pt_point(out,
                     elements->prefix ? pt_numbered(out, elements->prefix, elements->first + i, "]")
                                      : elements->tag,
                     access, value);
    }
}

void pt_cip_describe_tag(const CipExchange *exchange, PtDescription *out)
{
    CipTagAccess tag;
    PtAccess access = exchange->service->access;
    if (!out->subject || !pt_cip_parse_tag_access(&exchange->request, &tag)) {
        pt_cip_describe_opaque(exchange->request.data, exchange->answer, out);
        return;
    }
    if (access == PT_READ) {
        PtCursor in = pt_cursor(exchange->answer);
        tag.type = pt_cip_tag_type(&in);
        tag.values = pt_rest(&in);
    }
    pt_detail_uint(out, "elements", tag.count);
    if (exchange->request.service >= CIP_READ_TAG_FRAGMENTED)
        pt_detail_uint(out, "offset", tag.offset);
    pt_detail_content(out);

    Elements elements = elements_of(&exchange->request, tag.count, out);
    if (elements.prefix)
        out->subject =
            pt_description_printf(out, "%s%" G_GUINT64_FORMAT "-%" G_GUINT64_FORMAT "]",
                                  elements.prefix, elements.first, elements.first + tag.count - 1);
    if (tag.offset > 0)
        out->subject = pt_description_printf(out, "%s+%u", out->subject, tag.offset);
    if (tag.type.code.size > 0)
        pt_detail_text(out, "data_type", tag.type.name);
    if (tag.type.code.size > 0 && tag.values.size > 0)
        add_elements(&elements, &tag, access, out);
}

void pt_cip_describe_tag_masks(const CipExchange *exchange, PtDescription *out)
{
    PtCursor in = pt_cursor(exchange->request.data);
    size_t size = pt_le16(&in);
    PtBytes or_mask = pt_take(&in, size);
    PtBytes and_mask = pt_take(&in, size);
    pt_detail_content(out);
    if (!pt_ok(&in) || !out->subject)
        return;
    pt_detail(out, "or_mask", pt_opaque(or_mask));
    pt_detail(out, "and_mask", pt_opaque(and_mask));
    const char *prefix = pt_description_printf(out, "%s.", out->subject);
    for (size_t bit = 0; bit < MIN(size, 16) * 8; bit++) {
        bool set = or_mask.data[bit / 8] >> bit % 8 & 1;
        bool kept = and_mask.data[bit / 8] >> bit % 8 & 1;
        if (set || !kept)
            pt_point(out, pt_numbered(out, prefix, bit, ""), PT_WRITE, pt_bool(kept));
    }
}

void pt_cip_describe_memory(const CipExchange *exchange, PtDescription *out)
{
    PtCursor in = pt_cursor(exchange->request.data);
    uint32_t address = pt_le32(&in);
    if (pt_ok(&in) && out->subject)
        out->subject = pt_description_printf(out, "%s:0x%x", out->subject, address);
    pt_detail_content(out);
    if (exchange->answer.size > 0 && out->subject)
        pt_point(out, out->subject, PT_READ, pt_opaque(exchange->answer));
}
