#include "dissect/profile/meaning.h"

#include <math.h>
#include <stdlib.h>

static bool is_integer(PtType type)
{
    return pt_type_is_whole(type) && type != PT_BOOL;
}

size_t pt_value_bits(const PtValue *value)
{
    return MAX(8 * (pt_type_has_bytes(value->type) ? value->bytes.size : pt_type_size(value->type)),
               1);
}

/* Takes the meaning's bits out of a number that is `width` bits wide. */
static size_t take_bits(const PtMeaning *meaning, PtType type, uint64_t bits, size_t width,
                        PtValue *value)
{
    size_t count = meaning->bit_count ? meaning->bit_count : width;
    if (meaning->first_bit + count > width)
        return 0;
    *value = pt_value_of_bits(type, bits >> meaning->first_bit, count);
    return count;
}

static uint64_t in_order(PtBytes bytes, unsigned order)
{
    size_t flip = ((order & PT_SWAP_BYTES ? 1U : 0) | (order & PT_SWAP_WORDS ? 6U : 0));
    uint64_t bits = 0;
    for (size_t i = 0; i < bytes.size; i++)
        bits = bits << 8 | bytes.data[i ^ (flip & (bytes.size - 1))];
    return bits;
}

/* A string ends at its first zero, and is padded with spaces as often as with zeros. */
static PtValue string_of(PtBytes bytes)
{
    const uint8_t *zero = memchr(bytes.data, 0, bytes.size);
    bytes.size = zero ? (size_t)(zero - bytes.data) : bytes.size;
    while (bytes.size > 0 && bytes.data[bytes.size - 1] == ' ')
        bytes.size--;
    return pt_string(bytes);
}

/* Whether the register `count` places on has the address `count` higher. */
static bool is_unbroken(const PtPoint *first, size_t count)
{
    const char *a = first->address;
    const char *b = first[count].address;
    size_t stem = strcspn(a, ":") + 1;
    return first[count].access == first->access && strncmp(a, b, stem) == 0 &&
           strtoul(a + stem, NULL, 10) + count == strtoul(b + stem, NULL, 10);
}

static PtBytes register_bytes(const PtSource *source, size_t size, bool swapped,
                              PtDescription *description)
{
    size_t count = (size + 1) / PT_REGISTER_SIZE;
    if (count > source->count || (count > 1 && !is_unbroken(source->points, count - 1)))
        return (PtBytes){0};
    uint8_t *bytes = pt_description_alloc(description, count * PT_REGISTER_SIZE);
    for (size_t i = 0; i < count; i++) {
        bytes[PT_REGISTER_SIZE * i + swapped] = (uint8_t)(source->points[i].value.u >> 8);
        bytes[PT_REGISTER_SIZE * i + !swapped] = (uint8_t)source->points[i].value.u;
    }
    return (PtBytes){bytes, count * PT_REGISTER_SIZE};
}

/* The number in which a flag, or a field without a type, is looked for. */
static PtType holder_type(const PtMeaning *meaning, const PtSource *source)
{
    unsigned bits = meaning->first_bit + meaning->bit_count;
    if (bits <= 8 && (!source->is_register || meaning->byte > 0))
        return PT_U8;
    return bits <= 16 ? PT_U16 : bits <= 32 ? PT_U32 : PT_U64;
}

static size_t cut_from_bytes(const PtMeaning *meaning, const PtSource *source,
                             PtDescription *description, PtPoint *out)
{
    PtType type = meaning->type;
    PtType holder = type == PT_NULL || type == PT_BOOL ? holder_type(meaning, source) : type;
    unsigned order = meaning->order;
    if (order == PT_PROTOCOL_ORDER)
        order = source->is_big_endian ? 0 : PT_SWAP_BYTES | PT_SWAP_WORDS;
    size_t size = pt_type_has_bytes(type) ? meaning->size : pt_type_size(holder);

    PtBytes bytes = source->points->value.bytes;
    if (source->is_register)
        bytes = register_bytes(source, meaning->byte + MAX(size, 1),
                               type == PT_STRING && order & PT_SWAP_BYTES, description);
    if (meaning->byte >= bytes.size || size > bytes.size - meaning->byte)
        return 0;
    bytes = (PtBytes){bytes.data + meaning->byte, size ? size : bytes.size - meaning->byte};
    if (type != PT_BYTES)
        out->raw = source->is_register && bytes.size <= PT_REGISTER_SIZE && !meaning->byte
                       ? source->points->value
                       : pt_opaque(bytes);
    if (!pt_type_has_bytes(type))
        return take_bits(meaning, type == PT_NULL ? holder : type, in_order(bytes, order), 8 * size,
                         &out->value);
    out->value = type == PT_STRING ? string_of(bytes) : pt_opaque(bytes);
    return 8 * (bytes.size + (source->is_register ? bytes.size % PT_REGISTER_SIZE : 0));
}

/* A number that the protocol has typed keeps its type, but for its sign or a choice of bits. */
static size_t cut_from_number(const PtMeaning *meaning, PtPoint *out)
{
    PtValue wire = out->value;
    size_t width = pt_value_bits(&wire);
    PtType type = meaning->type;
    if (meaning->byte > 0 || !is_integer(wire.type))
        return meaning->suffix ? 0 : width;
    bool fits = type == PT_BOOL ||
                (is_integer(type) && (meaning->bit_count || 8 * pt_type_size(type) == width));
    if (!fits && !meaning->bit_count)
        return width;
    out->raw = wire;
    return take_bits(meaning, fits ? type : (PtType)(PT_U8 + (wire.type - PT_U8) % 4), wire.u,
                     width, &out->value);
}

static bool is_whole(double number)
{
    return number == floor(number) && fabs(number) <= INT32_MAX;
}

/* The type depends on the profile alone, so that a series keeps it from value to value. */
static PtValue scaled(const PtMeaning *meaning, PtType type, double raw)
{
    if (meaning->modulus && 2 * raw >= (double)meaning->modulus)
        raw -= (double)meaning->modulus;
    double value = (raw * meaning->factor + meaning->addend) / meaning->divisor + 0.0;
    if (type == PT_F32 && fabs(value) <= G_MAXFLOAT)
        return pt_real(PT_F32, (float)value);
    if (!is_integer(type) || meaning->divisor != 1 || !is_whole(meaning->factor) ||
        !is_whole(meaning->addend))
        return pt_real(PT_F64, value);
    double widest = ldexp(1, 8 * (int)pt_type_size(type)) + (double)meaning->modulus;
    double largest = widest * fabs(meaning->factor) + fabs(meaning->addend);
    if (largest > 0x1p53)
        return pt_real(PT_F64, value);
    return pt_signed(largest <= INT32_MAX ? PT_I32 : PT_I64, (int64_t)value);
}

static const char *state_of(const PtMeaning *meaning, double number)
{
    size_t low = 0;
    size_t high = meaning->state_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if ((double)meaning->states[middle].value == number)
            return meaning->states[middle].name;
        if ((double)meaning->states[middle].value < number)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

size_t pt_meaning_apply(const PtMeaning *meaning, const PtSource *source,
                        PtDescription *description, PtPoint *out)
{
    const PtValue *wire = &source->points->value;
    *out = *source->points;
    bool is_untyped = source->is_register || wire->type == PT_BYTES;
    bool is_cut = meaning->type != PT_NULL || meaning->suffix;
    size_t bits = !is_cut      ? pt_value_bits(wire)
                  : is_untyped ? cut_from_bytes(meaning, source, description, out)
                               : cut_from_number(meaning, out);
    if (bits == 0)
        return 0;
    if (pt_value_equal(&out->raw, &out->value))
        out->raw.type = PT_NULL;

    double number;
    if (meaning->is_scaled && pt_value_number(&out->value, &number)) {
        out->raw = out->value;
        out->value = scaled(meaning, out->value.type, number);
    }
    if (meaning->state_count > 0 && pt_value_number(&out->value, &number))
        out->state = state_of(meaning, number);
    if (meaning->name)
        out->name = meaning->name;
    if (meaning->unit && out->value.type != PT_BYTES)
        out->unit = meaning->unit;
    if (meaning->suffix) {
        size_t size = strlen(out->address) + strlen(meaning->suffix) + 1;
        char *address = pt_description_alloc(description, size);
        g_stpcpy(g_stpcpy(address, out->address), meaning->suffix);
        out->address = address;
    }
    return bits;
}

void pt_meaning_free(PtMeaning *meaning)
{
    if (meaning->when) {
        g_strfreev(meaning->when->words);
        g_free(meaning->when->choices);
        g_free(meaning->when);
    }
    g_free(meaning->states);
    g_free(meaning);
}
