/* What a profile says about one point, and how that turns wire data into a value. */
#ifndef DISSECT_PROFILE_MEANING_H
#define DISSECT_PROFILE_MEANING_H

#include "dissect/util/values.h"

enum { PT_REGISTER_SIZE = 2, PT_LAST_BYTE = 0xffff, PT_LAST_BIT = 63 };

/* How the wire differs from big-endian. Little-endian is both swaps. */
enum { PT_SWAP_BYTES = 1, PT_SWAP_WORDS = 2, PT_PROTOCOL_ORDER = 4 };

typedef struct PtState {
    int64_t value;
    const char *name;
} PtState;

/* The value of the point called `subject` is, or is not, one of `choices`. */
typedef struct PtCondition {
    const char *subject;
    uint32_t variable;
    bool negated;
    char **words; /* numbers or state names, until the whole profile is known */
    double *choices;
    size_t choice_count;
    const char *file;
    unsigned line;
} PtCondition;

typedef struct PtMeaning {
    const char *name, *unit; /* or NULL */
    const char *suffix;      /* follows the address of a part, as in `+2.7`; or NULL */
    PtType type;             /* PT_NULL: as on the wire */
    PtAccess access;         /* PT_UNKNOWN: read or written */
    uint32_t byte;           /* from the start of the source */
    uint32_t size;           /* of a string or bytes; 0: all the rest */
    uint8_t order;
    uint8_t first_bit, bit_count; /* no count: the whole number */
    bool is_scaled;
    /* value = (raw * factor + addend) / divisor, so that 217 tenths come out as 21.7 exactly. */
    double factor, addend, divisor;
    int64_t modulus; /* raw numbers from half of it up are negative; 0: none */
    PtState *states; /* sorted */
    size_t state_count;
    PtCondition *when; /* or NULL */
    uint32_t variable; /* from 1, if a condition looks at this point */
    unsigned line;
} PtMeaning;

/* A point, and those after it, over which a value may spread if they are registers. */
typedef struct PtSource {
    const PtPoint *points;
    size_t count;
    bool is_register;
    bool is_big_endian;
} PtSource;

/*
 * Fills `out` from the source, and returns the number of bits that this explains. Returns 0 if
 * the source lacks some of them.
 */
size_t pt_meaning_apply(const PtMeaning *meaning, const PtSource *source,
                        PtDescription *description, PtPoint *out);
/* How many bits there are to explain in a value. */
size_t pt_value_bits(const PtValue *value);

void pt_meaning_free(PtMeaning *meaning);

/* conditions.c: `all` holds every meaning of a profile. */
bool pt_tie_conditions(const GPtrArray *all, bool *has_any, GError **error);

#endif
