/* Stands in for Wireshark, which is far too slow: a message's fields come from the input. */
#include "tests/fuzz/targets.h"

#include <plctrace/bridge.h>

/* A field is its name's index, its shape, and its value. Texts and bytes have a size in front. */
enum { TYPE = 0x0f, HAS_LABEL = 0x10, OPENS = 0x20, OPENS_UNWANTED = 0x40, IS_LAST = 0x80 };
enum { DEEPEST = 8, LONGEST_VALUE = 32 };

static PtCursor all_trees, trees;
static uint64_t decoded;

void bridge_set_trees(PtBytes bytes)
{
    all_trees = trees = pt_cursor(bytes);
    decoded = 0;
}

static PtValue take_value(PtCursor *in, PtType type)
{
    switch (type) {
    case PT_BOOL:
        return pt_bool(pt_u8(in) & 1);
    case PT_U8:
        return pt_unsigned(type, pt_u8(in));
    case PT_U16:
        return pt_unsigned(type, pt_be16(in));
    case PT_U32:
        return pt_unsigned(type, pt_be32(in));
    case PT_I8:
    case PT_I16:
    case PT_I32:
        return pt_signed(PT_I32, (int32_t)pt_be32(in));
    case PT_F32:
        return pt_real(type, pt_float_from_bits(pt_be32(in)));
    case PT_STRING:
    case PT_BYTES:
        return (PtValue){.type = type, .bytes = pt_take(in, pt_u8(in) % LONGEST_VALUE)};
    case PT_NULL:
        return (PtValue){.type = type};
    default:
        return (PtValue){.type = type, .u = pt_be64(in)};
    }
}

static void take_fields(GArray *fields, PtCursor *in, unsigned names, int32_t ancestor, int depth)
{
    uint32_t first = fields->len;
    for (uint8_t shape = 0; pt_left(in) > 0 && !(depth > 0 && shape & IS_LAST);) {
        PtTreeField field = {.name = pt_u8(in) % names, .ancestor = ancestor, .first = first};
        shape = pt_u8(in);
        const uint8_t *start = in->at;
        field.value = take_value(in, MIN(shape & TYPE, PT_NULL));
        field.bytes = (PtBytes){start, (size_t)(in->at - start)};
        field.label = shape & HAS_LABEL ? "a_label" : NULL;
        g_array_append_val(fields, field);
        if (shape & (OPENS | OPENS_UNWANTED) && depth < DEEPEST)
            take_fields(fields, in, names, shape & OPENS ? (int32_t)fields->len - 1 : ancestor,
                        depth + 1);
    }
    for (uint32_t i = first; i < fields->len; i++) {
        PtTreeField *field = &g_array_index(fields, PtTreeField, i);
        field->end = field->end ? field->end : fields->len;
    }
}

/* A decoder is the list of the names that are wanted. */
static PtDecoder *decoder_new(const PtProtocol *protocol G_GNUC_UNUSED,
                              const char *dissector G_GNUC_UNUSED, const char *const *fields,
                              GError **error G_GNUC_UNUSED)
{
    return (PtDecoder *)fields;
}

static uint64_t decoder_session(void)
{
    return decoded / 4;
}

static const GArray *decode(PtDecoder *decoder, const PtDecoderInput *input G_GNUC_UNUSED)
{
    /* Made anew, so that the sanitizer sees a pointer kept into the last one. */
    static GArray *fields;
    g_clear_pointer(&fields, g_array_unref);
    fields = g_array_sized_new(false, false, sizeof(PtTreeField), 8);
    trees = pt_left(&trees) > 0 ? trees : all_trees;
    PtCursor tree = pt_cursor(take_until(&trees, ITEM_MARK));
    take_fields(fields, &tree, g_strv_length((char **)decoder), -1, 0);
    decoded++;
    return fields;
}

static PtWiretap *file_open(const char *path G_GNUC_UNUSED, GError **error)
{
    pt_fail(error, "no other format is known");
    return NULL;
}

/* The linker sends calls of pt_bridge() here. */
const PtBridge *simulated_bridge(GError **error) __asm__("__wrap_pt_bridge");

const PtBridge *simulated_bridge(GError **error G_GNUC_UNUSED)
{
    static const PtBridge bridge = {.file_open = file_open,
                                    .decoder_new = decoder_new,
                                    .decoder_session = decoder_session,
                                    .decode = decode};
    return &bridge;
}
