/* Where a point lies in its source: its type, size, byte order and bits. */
#include "dissect/profile/draft.h"

/* Ours, those of IEC 61131, and those of C, without what is neither a letter nor a digit. */
static const char *const type_names[PT_NULL] = {
    [PT_BOOL] = " bool boolean bit flag binary digital ",
    [PT_U8] = " u8 uint8 uint8t usint byte unsigned8 ",
    [PT_U16] = " u16 uint16 uint16t uint word ushort unsigned unsigned16 unsignedint unsignedshort"
               " unsignedinteger int16u 16bitunsigned unsigned16bit enum enum16 bitfield16 ",
    [PT_U32] = " u32 uint32 uint32t udint dword ulong unsigned32 unsignedlong int32u"
               " 32bitunsigned unsigned32bit enum32 bitfield32 ",
    [PT_U64] = " u64 uint64 uint64t ulint lword qword unsigned64 int64u ",
    [PT_I8] = " i8 s8 int8 int8t sint8 sint signed8 ",
    [PT_I16] = " i16 s16 int16 int16t sint16 int integer short signed signed16 signedint"
               " signedinteger 16bitsigned signed16bit ",
    [PT_I32] = " i32 s32 int32 int32t sint32 dint long signed32 32bitsigned signed32bit ",
    [PT_I64] = " i64 s64 int64 int64t sint64 lint signed64 ",
    [PT_F32] = " f32 float32 float real real32 single 32bitfloat float32bit ieee754 ",
    [PT_F64] = " f64 float64 double lreal real64 64bitfloat float64bit ",
    [PT_STRING] = " string str ascii text char utf8 ",
    [PT_BYTES] = " bytes raw hex ",
};

static PtType type_called(const char *word)
{
    g_autofree char *between_spaces = g_strconcat(" ", word, " ", NULL);
    for (PtType type = 0; type < PT_NULL; type++) {
        if (type_names[type] && strstr(type_names[type], between_spaces))
            return type;
    }
    return PT_NULL;
}

/* A string's size in bytes may follow its type: `string[16]`, `STR16`. */
static PtType parse_type(const char *text, int64_t *size)
{
    g_autoptr(GString) word = g_string_new(NULL);
    for (; *text; text++) {
        if (g_ascii_isalnum(*text))
            g_string_append_c(word, g_ascii_tolower(*text));
    }
    PtType type = type_called(word->str);
    size_t letters = strcspn(word->str, "0123456789");
    if (type != PT_NULL || !pt_parse_integer(word->str + letters, size) || *size > PT_LAST_BYTE)
        return type;
    type = type_called(g_string_truncate(word, letters)->str);
    return pt_type_has_bytes(type) ? type : PT_NULL;
}

bool pt_names_a_flag(const char *type)
{
    int64_t size;
    return parse_type(type, &size) == PT_BOOL;
}

bool pt_parse_range(const char *text, int64_t most, int64_t *first, int64_t *last)
{
    g_auto(GStrv) ends = g_strsplit(text, strstr(text, "..") ? ".." : "-", 2);
    int64_t a;
    int64_t b;
    if (!ends[0] || !pt_parse_integer(pt_trim(ends[0]), &a) ||
        !pt_parse_integer(pt_trim(ends[ends[1] != NULL]), &b))
        return false;
    *first = MIN(a, b);
    *last = MAX(a, b);
    return *first >= 0 && *last <= most;
}

/* `big` and `little` do not say whether they speak of bytes or of words, and so set no pattern. */
static bool parse_order(const PtKey *key, unsigned *order, bool *is_pattern, GError **error)
{
    enum { BOTH = PT_SWAP_BYTES | PT_SWAP_WORDS, PATTERN = 4 };
    static const PtName orders[] = {
        {0, "big"},
        {0, "big-endian"},
        {0, "be"},
        {0, "msb"},
        {0, "high-first"},
        {BOTH, "little"},
        {BOTH, "little-endian"},
        {BOTH, "le"},
        {BOTH, "lsb"},
        {BOTH, "low-first"},
        {PATTERN, "abcd"},
        {PATTERN | BOTH, "dcba"},
        {PATTERN | PT_SWAP_WORDS, "cdab"},
        {PATTERN | PT_SWAP_WORDS, "word-swap"},
        {PATTERN | PT_SWAP_WORDS, "word-swapped"},
        {PATTERN | PT_SWAP_BYTES, "badc"},
        {PATTERN | PT_SWAP_BYTES, "byte-swap"},
        {PATTERN | PT_SWAP_BYTES, "byte-swapped"},
        {0},
    };
    uint32_t code;
    if (!pt_code_named(orders, key->value, &code))
        return PT_FAIL_IN(error, key,
                          "%s must be abcd (big), dcba (little), cdab or badc, not '%s'", key->name,
                          key->value);
    *order = code & BOTH;
    *is_pattern = code & PATTERN;
    return true;
}

static bool read_order(const PtDrafts *drafts, const PtDraft *draft, PtMeaning *meaning,
                       GError **error)
{
    static const PtTrait traits[] = {PT_TRAIT_ORDER, PT_TRAIT_BYTE_ORDER, PT_TRAIT_WORD_ORDER};
    for (size_t i = 0; i < G_N_ELEMENTS(traits); i++) {
        PtKey key = pt_draft_key(drafts, draft, traits[i]);
        unsigned order = 0;
        bool is_pattern = false;
        if (!key.value)
            continue;
        if (!parse_order(&key, &order, &is_pattern, error))
            return false;
        if (traits[i] == PT_TRAIT_WORD_ORDER && !is_pattern)
            order = (order & PT_SWAP_WORDS) | (meaning->order & PT_SWAP_BYTES);
        meaning->order = (uint8_t)order;
    }
    return true;
}

static bool read_bits(const PtKey *key, PtMeaning *meaning, GError **error)
{
    int64_t first;
    int64_t last;
    if (key->value) {
        if (!pt_parse_range(key->value, PT_LAST_BIT, &first, &last))
            return PT_FAIL_IN(error, key, "bit must be one of 0 to %d, or a range, not '%s'",
                              PT_LAST_BIT, key->value);
        meaning->first_bit = (uint8_t)first;
        meaning->bit_count = (uint8_t)(last - first + 1);
    }
    if (meaning->bit_count == 1 && meaning->type == PT_NULL)
        meaning->type = PT_BOOL;
    if (meaning->bit_count == 0 || meaning->type == PT_NULL || meaning->type == PT_BOOL)
        return true;
    return (pt_type_is_whole(meaning->type) &&
            meaning->first_bit + meaning->bit_count <= 8 * pt_type_size(meaning->type)) ||
           PT_FAIL_IN(error, key, "a %s has no bit %d", pt_type_name(meaning->type),
                      meaning->first_bit + meaning->bit_count - 1);
}

/* A number's length only confirms its type. Manuals give it in registers, bytes or bits. */
static bool read_length(const PtKey *key, bool is_register, PtMeaning *meaning, GError **error)
{
    int64_t length = 0;
    if (!pt_key_integer(key->value ? key : NULL, 1, PT_LAST_BYTE, &length, error))
        return false;
    if (pt_type_has_bytes(meaning->type)) {
        if (meaning->size == 0)
            meaning->size = (uint32_t)length * (is_register ? PT_REGISTER_SIZE : 1);
        return meaning->size > 0 || !is_register ||
               PT_FAIL_IN(error, key, "a %s in registers needs its length",
                          pt_type_name(meaning->type));
    }
    int64_t size = (int64_t)pt_type_size(meaning->type);
    if (length <= 1 || meaning->bit_count || length == size || length == 8 * size ||
        PT_REGISTER_SIZE * length == size)
        return true;
    if (meaning->type == PT_NULL)
        return PT_FAIL_IN(error, key, "a point of length %s needs a type", key->value);
    return PT_FAIL_IN(error, key, "length %s does not fit the type %s", key->value,
                      pt_type_name(meaning->type));
}

static const char *suffix_of(PtProfile *profile, const PtMeaning *meaning)
{
    g_autoptr(GString) suffix = g_string_new(NULL);
    if (meaning->byte > 0)
        g_string_append_printf(suffix, "+%u", meaning->byte);
    if (meaning->bit_count > 0)
        g_string_append_printf(suffix, ".%d", meaning->first_bit);
    if (meaning->bit_count > 1)
        g_string_append_printf(suffix, "-%d", meaning->first_bit + meaning->bit_count - 1);
    return suffix->len ? pt_profile_keep(profile, suffix->str) : NULL;
}

bool pt_draft_layout(const PtDrafts *drafts, const PtDraft *draft, bool is_register,
                     PtProfile *profile, PtMeaning *meaning, GError **error)
{
    PtKey type = pt_draft_key(drafts, draft, PT_TRAIT_TYPE);
    PtKey bit = pt_draft_key(drafts, draft, PT_TRAIT_BIT);
    PtKey length = pt_draft_key(drafts, draft, PT_TRAIT_LENGTH);
    int64_t size = 0;
    int64_t byte = meaning->byte;
    if (type.value && (meaning->type = parse_type(type.value, &size)) == PT_NULL)
        return PT_FAIL_IN(error, &type,
                          "'%s' is not a type; there are bool, u8 to u64, i8 to i64, f32, f64, "
                          "string and bytes",
                          type.value);
    meaning->size = (uint32_t)size;
    if (!pt_key_integer(PT_DRAFT_KEY(drafts, draft, PT_TRAIT_BYTE), 0, PT_LAST_BYTE, &byte,
                        error) ||
        !read_order(drafts, draft, meaning, error) || !read_bits(&bit, meaning, error) ||
        !read_length(&length, is_register, meaning, error))
        return false;
    meaning->byte = (uint32_t)byte;
    meaning->suffix = suffix_of(profile, meaning);
    /* A small number that has a register to itself lies in the low half. */
    if (is_register && pt_type_size(meaning->type) == 1 && !byte && !draft->text[PT_TRAIT_BYTE] &&
        !strchr(draft->text[PT_TRAIT_ADDRESS], '+'))
        meaning->byte = 1;
    return true;
}
