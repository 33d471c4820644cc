/* What every public header shares. */
#ifndef PLCTRACE_API_H
#define PLCTRACE_API_H

#include <glib.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Marks the functions that plugins may call; all others are hidden from them. */
#define PT_API __attribute__((visibility("default")))

/* Times and durations are nanoseconds in an int64_t. */
#define PT_MICROSECOND INT64_C(1000)
#define PT_MILLISECOND INT64_C(1000000)
#define PT_SECOND INT64_C(1000000000)
#define PT_NO_TIME INT64_MIN

typedef struct PtBytes {
    const uint8_t *data;
    size_t size;
} PtBytes;

/* Sets `error` to one sentence that names the place and the cause. Always returns false. */
PT_API bool pt_fail(GError **error, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* One entry of a table that names codes. The table ends with a NULL name. */
typedef struct PtName {
    uint32_t code;
    const char *name;
} PtName;

PT_API const char *pt_name_of(const PtName *table, uint32_t code, const char *otherwise);

/* Folds a value, or bytes, into a hash. Fast, and no defence against chosen collisions. */
static inline uint64_t pt_hash(uint64_t hash, uint64_t value)
{
    hash = (hash ^ value) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ hash >> 29;
}

PT_API uint64_t pt_hash_bytes(uint64_t hash, const void *bytes, size_t size);

#endif
