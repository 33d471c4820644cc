#include "dissect/util/values.h"

#include <math.h>
#include <plctrace/cursor.h>

size_t pt_type_size(PtType type)
{
    static const uint8_t sizes[PT_NULL + 1] = {
        [PT_U8] = 1,  [PT_U16] = 2, [PT_U32] = 4, [PT_U64] = 8, [PT_I8] = 1,
        [PT_I16] = 2, [PT_I32] = 4, [PT_I64] = 8, [PT_F32] = 4, [PT_F64] = 8};
    return sizes[type];
}

PtValue pt_value_of_bits(PtType type, uint64_t bits, size_t count)
{
    if (count < 64)
        bits &= (UINT64_C(1) << count) - 1;
    if (type == PT_BOOL)
        return pt_bool(bits != 0);
    if (pt_type_is_real(type))
        return pt_real(type, type == PT_F32 ? pt_float_from_bits((uint32_t)bits)
                                            : pt_double_from_bits(bits));
    uint64_t sign = type >= PT_I8 && count > 0 ? UINT64_C(1) << (count - 1) : 0;
    return pt_unsigned(type, (bits ^ sign) - sign);
}

uint64_t pt_value_hash(const PtValue *value)
{
    if (pt_type_has_bytes(value->type))
        return pt_hash_bytes(value->bytes.size, value->bytes.data, value->bytes.size);
    if (pt_type_is_real(value->type) && (isnan(value->f) || value->f == 0))
        return value->f != 0;
    return value->type == PT_NULL ? 0 : value->u;
}
