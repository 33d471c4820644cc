/* What a record says: its subject, its points, and the protocol's own fields. */
#ifndef PLCTRACE_DESCRIPTION_H
#define PLCTRACE_DESCRIPTION_H

#include <plctrace/record.h>

typedef enum PtType {
    PT_BOOL,
    PT_U8,
    PT_U16,
    PT_U32,
    PT_U64,
    PT_I8,
    PT_I16,
    PT_I32,
    PT_I64,
    PT_F32,
    PT_F64,
    PT_STRING,
    PT_TIME,
    PT_BYTES,
    PT_NULL,
} PtType;

typedef struct PtValue {
    PtType type;
    union {
        uint64_t u;    /* bool and unsigned */
        int64_t i;     /* signed, and time in nanoseconds since 1970 */
        double f;      /* both floats */
        PtBytes bytes; /* bytes and strings. What is not UTF-8 in a string is read as Latin-1. */
    };
} PtValue;

typedef struct PtPoint {
    const char *address;
    PtAccess access;
    PtValue value;
    bool in_reply; /* its time and frame are those of the reply, if any. At first: it is read. */
    /* Flag n of `quality` is named by quality_names[n]. NULL: the point has no quality. */
    const char *const *quality_names;
    uint32_t quality;
    int64_t device_time_ns;          /* or PT_NO_TIME */
    const char *name, *unit, *state; /* or NULL */
    PtValue raw;                     /* before a profile changed it, or PT_NULL */
} PtPoint;

typedef enum PtFieldKind {
    PT_FIELD_VALUE,
    PT_FIELD_LIST,
    PT_FIELD_OBJECT,
    PT_FIELD_END
} PtFieldKind;

/* Nested fields lie flat, from their list or object to its end. In a list, keys are NULL. */
typedef struct PtField {
    PtFieldKind kind;
    const char *key;
    PtValue value;
    bool is_content; /* see pt_detail_content() */
} PtField;

/*
 * Strings and bytes are not copied into a description: they must be static, lie in the record,
 * or come from pt_description_alloc() and pt_description_printf().
 */
typedef struct PtDescription {
    /* What is asked for, even if no values came: `holding:16-21`, a tag. Or NULL. */
    const char *subject;
    PtPoint *points;
    size_t point_count;
    PtField *fields;
    size_t field_count;
} PtDescription;

static inline PtValue pt_bool(bool value)
{
    return (PtValue){.type = PT_BOOL, .u = value};
}

static inline PtValue pt_unsigned(PtType type, uint64_t value)
{
    return (PtValue){.type = type, .u = value};
}

static inline PtValue pt_signed(PtType type, int64_t value)
{
    return (PtValue){.type = type, .i = value};
}

static inline PtValue pt_real(PtType type, double value)
{
    return (PtValue){.type = type, .f = value};
}

static inline PtValue pt_string(PtBytes text)
{
    return (PtValue){.type = PT_STRING, .bytes = text};
}

static inline PtValue pt_opaque(PtBytes bytes)
{
    return (PtValue){.type = PT_BYTES, .bytes = bytes};
}

PT_API const char *pt_type_name(PtType type);
/* False for strings, times, bytes and null. */
PT_API bool pt_value_number(const PtValue *value, double *number);
/* Of the same type and value. NaN equals NaN. */
PT_API bool pt_value_equal(const PtValue *a, const PtValue *b);

PT_API PtDescription *pt_description_new(void);
PT_API void pt_description_free(PtDescription *description);
/* Empties `out`, and has the record's protocol fill it. */
PT_API void pt_describe(const PtRecord *record, PtDescription *out);

/* Memory that lasts until the description is filled again. */
PT_API void *pt_description_alloc(PtDescription *out, size_t size);
PT_API const char *pt_description_printf(PtDescription *out, const char *format, ...)
    G_GNUC_PRINTF(2, 3);
/* `prefix`, `number` and `suffix` joined, much faster than printf: `holding:17`, `tag[9]`. */
PT_API const char *pt_numbered(PtDescription *out, const char *prefix, uint64_t number,
                               const char *suffix);

/* Adds a point. The pointer is for its optional members, and good until the next is added. */
PT_API PtPoint *pt_point(PtDescription *out, const char *address, PtAccess access, PtValue value);

PT_API void pt_detail(PtDescription *out, const char *key, PtValue value);
PT_API void pt_detail_uint(PtDescription *out, const char *key, uint64_t value);
PT_API void pt_detail_text(PtDescription *out, const char *key, const char *text);
PT_API void pt_detail_list(PtDescription *out, const char *key);
/* A device's vendor, product, serial number and the like go into an object named `identity`. */
PT_API void pt_detail_object(PtDescription *out, const char *key);
PT_API void pt_detail_end(PtDescription *out);
/*
 * Fields before this call are the envelope: handles, ids and counters that differ in every run.
 * Fields after it are content, which `diff` compares and the table shows where points are lacking.
 */
PT_API void pt_detail_content(PtDescription *out);

/* The first field with this key, at any depth, or NULL. */
PT_API const PtField *pt_find_field(const PtDescription *description, const char *key);

#endif
