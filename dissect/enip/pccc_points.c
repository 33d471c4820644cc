/* PCCC's data files as points: `N7:0`, `F8:2`, `T4:1.ACC`. */
#include "dissect/enip/pccc.h"

enum { STRING_LENGTH = 82, ARRAY = 9 };

typedef struct FileType {
    uint8_t code;
    uint8_t typed_id; /* in the data of a typed read or write; 0: none of its own */
    uint8_t size;     /* of a value */
    PtType type;
    const char *letters;
    const char *members[3]; /* where an element is three words */
} FileType;

static const FileType file_types[] = {
    {0x89, 4, 2, PT_I16, "N", {0}},
    {0x8a, 8, 4, PT_F32, "F", {0}},
    {0x85, 2, 2, PT_U16, "B", {0}},
    {0x86, 5, 2, PT_I16, "T", {"CON", "PRE", "ACC"}},
    {0x87, 6, 2, PT_I16, "C", {"CON", "PRE", "ACC"}},
    {0x88, 7, 2, PT_I16, "R", {"CON", "LEN", "POS"}},
    {0x84, 0, 2, PT_I16, "S", {0}},
    {0x82, 0, 2, PT_U16, "O", {0}},
    {0x8b, 0, 2, PT_U16, "O", {0}},
    {0x83, 0, 2, PT_U16, "I", {0}},
    {0x8c, 0, 2, PT_U16, "I", {0}},
    {0x8d, 0, 2 + STRING_LENGTH, PT_STRING, "ST", {0}},
    {0x8e, 0, 2, PT_U16, "A", {0}},
    {0x8f, 16, 2, PT_U16, "D", {0}},
    {0x91, 0, 4, PT_I32, "L", {0}},
};

static const FileType *type_by(uint8_t code, uint32_t typed_id, const char *letters)
{
    for (const FileType *each = file_types; each < file_types + G_N_ELEMENTS(file_types); each++) {
        if (each->code == code || (typed_id && each->typed_id == typed_id) ||
            (letters && g_ascii_strcasecmp(each->letters, letters) == 0))
            return each;
    }
    return NULL;
}

/* A PLC-5 address has no file type, but files 0 to 8 always have the same. */
static const FileType *fixed_type(uint16_t file)
{
    static const uint8_t codes[] = {0x8b, 0x8c, 0x84, 0x85, 0x86, 0x87, 0x88, 0x89, 0x8a};
    return file < G_N_ELEMENTS(codes) ? type_by(codes[file], 0, NULL) : NULL;
}

/* Turns text such as `N7:0` into numbers. Other text stays as it is. */
static void resolve_text(PcccAddress *address, PtDescription *out)
{
    const char *text =
        pt_description_printf(out, "%.*s", (int)address->text.size, address->text.data);
    size_t letters = strcspn(text, "0123456789:");
    char *end;
    guint64 file = g_ascii_strtoull(text + letters, &end, 10);
    guint64 element;
    const FileType *type = type_by(0, 0, pt_description_printf(out, "%.*s", (int)letters, text));
    if (type && end > text + letters && *end == ':' && file <= UINT16_MAX &&
        g_ascii_string_to_unsigned(end + 1, 10, 0, UINT16_MAX, &element, NULL))
        *address = (PcccAddress){type->code, (uint16_t)file, (uint16_t)element, 0, false, {0}};
    else
        out->subject = text;
}

/* Half a byte that is the number itself, or says in how many further bytes it stands. */
static uint32_t read_nibble_field(PtCursor *in, unsigned nibble)
{
    uint32_t value = nibble & 8 ? 0 : nibble;
    for (unsigned i = 0; nibble & 8 && i < (nibble & 7); i++)
        value |= (uint32_t)pt_u8(in) << 8 * MIN(i, 3);
    return value;
}

static const FileType *read_typed_header(PtCursor *in)
{
    uint32_t id = ARRAY;
    uint32_t size = 0;
    for (int level = 0; level < 2 && id == ARRAY; level++) {
        uint8_t flags = pt_u8(in);
        id = read_nibble_field(in, flags >> 4);
        size = read_nibble_field(in, flags & 0x0f);
    }
    return id == 4 && size == 4 ? type_by(0, 0, "L") : type_by(0, id, NULL);
}

static const char *address_text(const PcccAddress *address, const FileType *type, size_t index,
                                PtDescription *out)
{
    const char *file = pt_numbered(out, type->letters, address->file, ":");
    if (type->members[0]) {
        size_t word = address->sub_element + index;
        return pt_description_printf(out, "%s%zu.%s", file, address->element + word / 3,
                                     type->members[word % 3]);
    }
    if (address->has_sub_element)
        return pt_description_printf(out, "%s%u.%zu", file, address->element,
                                     address->sub_element + index);
    return pt_numbered(out, file, address->element + index, "");
}

/* Strings are stored with the two characters of each word swapped. */
static PtValue read_string(PtCursor *in, PtDescription *out)
{
    size_t length = pt_le16(in);
    uint8_t *text = pt_description_alloc(out, STRING_LENGTH);
    for (size_t i = 0; i < STRING_LENGTH; i++)
        text[i ^ 1] = pt_u8(in);
    return pt_string((PtBytes){text, MIN(length, STRING_LENGTH)});
}

static PtValue read_value(PtCursor *in, const FileType *type, PcccForm form, PtDescription *out)
{
    if (type->type == PT_STRING)
        return read_string(in, out);
    if (type->type != PT_F32 || form != PCCC_WORD_RANGE)
        return pt_cip_number(in, type->type, type->size);
    /* As words, a PLC-5's floats come with the high one first. */
    uint32_t high = pt_le16(in);
    return pt_real(PT_F32, pt_float_from_bits(high << 16 | pt_le16(in)));
}

static void add_masked_bits(const PcccRequest *request, PtDescription *out)
{
    PtCursor masks = pt_cursor(request->mask);
    PtCursor data = pt_cursor(request->data);
    uint16_t mask = pt_le16(&masks);
    uint16_t word = pt_le16(&data);
    const char *prefix = pt_description_printf(out, "%s/", out->subject);
    for (unsigned bit = 0; bit < 16 && pt_ok(&data); bit++) {
        if (mask >> bit & 1)
            pt_point(out, pt_numbered(out, prefix, bit, ""), PT_WRITE, pt_bool(word >> bit & 1));
    }
}

static void add_values(PcccRequest *request, PtBytes data, PtDescription *out)
{
    PcccAddress *address = &request->address;
    PcccForm form = request->function->form;
    PtAccess access = request->function->access;
    PtCursor in = pt_cursor(data);
    out->subject = NULL;
    if (address->text.size > 0)
        resolve_text(address, out);
    const FileType *told = form == PCCC_TYPED && data.size > 0 ? read_typed_header(&in) : NULL;
    const FileType *type =
        address->file_type ? type_by(address->file_type, 0, NULL) : fixed_type(address->file);
    if (!out->subject)
        out->subject =
            type ? address_text(address, type, 0, out)
                 : pt_description_printf(out, "file%u:%u", address->file, address->element);
    if (!type && !address->file_type)
        type = form == PCCC_WORD_RANGE ? &file_types[0] : told;
    if (!type || address->text.size > 0) {
        if (pt_left(&in) > 0)
            pt_point(out, out->subject, access, pt_opaque(pt_rest(&in)));
        return;
    }
    if (form == PCCC_MASKED &&
        !pt_bytes_equal(request->mask, (PtBytes){(uint8_t[]){255, 255}, 2})) {
        add_masked_bits(request, out);
        return;
    }
    size_t index = form == PCCC_WORD_RANGE ? request->offset * 2U / type->size
                                           : request->offset * (type->members[0] ? 3U : 1U);
    for (; pt_left(&in) >= type->size; index++)
        pt_point(out, address_text(address, type, index, out), access,
                 read_value(&in, type, form, out));
}

void pt_cip_describe_pccc(const CipExchange *exchange, PtDescription *out)
{
    PcccRequest request;
    PcccReply reply;
    bool has_request = pt_pccc_parse_request(exchange->request.data, &request);
    bool has_reply = pt_pccc_parse_reply(exchange->answer, &reply);
    PtBytes answer = has_reply && reply.status == 0 ? reply.data : (PtBytes){0};
    if (has_request || has_reply)
        pt_detail_uint(out, "pccc_transaction",
                       has_request ? request.transaction : reply.transaction);
    if (has_request) {
        pt_detail_uint(out, "pccc_command", request.command);
        pt_detail_uint(out, "pccc_function", request.code);
        pt_detail_text(out, "pccc_name", request.function->name);
        out->subject = request.function->name;
    }
    pt_detail_content(out);
    if (has_reply && reply.status == PCCC_HAS_EXTENDED_STATUS)
        pt_detail_uint(out, "pccc_extended_status", reply.extended_status);
    if (has_request && request.function->form != PCCC_OPAQUE)
        add_values(&request, request.function->access == PT_READ ? answer : request.data, out);
    else
        pt_cip_describe_opaque(request.data, answer, out);
}
