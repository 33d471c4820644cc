/* Small things about types, values and points that many analyzers need. */
#ifndef DISSECT_UTIL_VALUES_H
#define DISSECT_UTIL_VALUES_H

#include <plctrace/description.h>

/* Its value is in `u` or `i`. A bool counts. */
static inline bool pt_type_is_whole(PtType type)
{
    return type <= PT_I64;
}

static inline bool pt_type_is_real(PtType type)
{
    return type == PT_F32 || type == PT_F64;
}

static inline bool pt_type_has_bytes(PtType type)
{
    return type == PT_STRING || type == PT_BYTES;
}

/* Of the message that carried the point. */
static inline const PtStamp *pt_stamp_of(const PtRecord *record, const PtPoint *point)
{
    return point->in_reply && record->reply_at.frame ? &record->reply_at : &record->at;
}

/* The bytes that a number of this type takes. 0 for the others, and for a bool. */
size_t pt_type_size(PtType type);
/* A bool or a number, from the lowest `count` bits. The highest of those is a signed type's sign.
 */
PtValue pt_value_of_bits(PtType type, uint64_t bits, size_t count);
/* Equal for values of one type that pt_value_equal() finds equal. */
uint64_t pt_value_hash(const PtValue *value);

#endif
