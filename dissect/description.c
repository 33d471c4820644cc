#include "dissect/util/emit.h"

#include <math.h>
#include <plctrace/protocol.h>
#include <plctrace/text.h>

enum { SCRATCH_SIZE = 16 * 1024, ALIGNMENT = 8 };

/* Arrays and scratch space are kept from record to record, so describing allocates nothing. */
typedef struct Description {
    PtDescription public;
    size_t point_room, field_room;
    bool in_content;
    GSList *overflow; /* what did not fit into `scratch` */
    size_t scratch_used;
    _Alignas(ALIGNMENT) char scratch[SCRATCH_SIZE];
} Description;

const char *pt_type_name(PtType type)
{
    static const char *const names[] = {"bool", "u8",     "u16",  "u32",   "u64",
                                        "i8",   "i16",    "i32",  "i64",   "f32",
                                        "f64",  "string", "time", "bytes", "null"};
    return names[type];
}

bool pt_value_number(const PtValue *value, double *number)
{
    if (value->type <= PT_U64)
        *number = (double)value->u;
    else if (value->type <= PT_I64)
        *number = (double)value->i;
    else if (value->type <= PT_F64)
        *number = value->f;
    return value->type <= PT_F64;
}

bool pt_value_equal(const PtValue *a, const PtValue *b)
{
    if (a->type != b->type)
        return false;
    if (a->type == PT_STRING || a->type == PT_BYTES)
        return pt_bytes_equal(a->bytes, b->bytes);
    if (a->type == PT_F32 || a->type == PT_F64)
        return a->f == b->f || (isnan(a->f) && isnan(b->f));
    return a->type == PT_NULL || a->u == b->u;
}

PtDescription *pt_description_new(void)
{
    Description *description = g_new0(Description, 1);
    return &description->public;
}

void pt_description_free(PtDescription *description)
{
    if (!description)
        return;
    g_slist_free_full(((Description *)description)->overflow, g_free);
    g_free(description->points);
    g_free(description->fields);
    g_free(description);
}

void pt_describe(const PtRecord *record, PtDescription *out)
{
    Description *self = (Description *)out;
    if (self->overflow)
        g_slist_free_full(g_steal_pointer(&self->overflow), g_free);
    self->scratch_used = 0;
    self->in_content = false;
    out->subject = NULL;
    out->point_count = out->field_count = 0;
    if (record->protocol->describe)
        record->protocol->describe(record, out);
}

void *pt_description_alloc(PtDescription *out, size_t size)
{
    Description *self = (Description *)out;
    if (G_UNLIKELY(size > SCRATCH_SIZE - self->scratch_used)) {
        self->overflow = g_slist_prepend(self->overflow, g_malloc(size));
        return self->overflow->data;
    }
    void *block = self->scratch + self->scratch_used;
    self->scratch_used += (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    return block;
}

const char *pt_description_printf(PtDescription *out, const char *format, ...)
{
    char first_try[128];
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)g_vsnprintf(first_try, sizeof first_try, format, arguments) + 1;
    va_end(arguments);

    char *text = pt_description_alloc(out, size);
    if (size <= sizeof first_try)
        return memcpy(text, first_try, size);
    va_start(arguments, format);
    g_vsnprintf(text, size, format, arguments);
    va_end(arguments);
    return text;
}

const char *pt_numbered(PtDescription *out, const char *prefix, uint64_t number, const char *suffix)
{
    size_t prefix_size = strlen(prefix);
    size_t suffix_size = *suffix ? strlen(suffix) : 0;
    char *text = pt_description_alloc(out, prefix_size + PT_UINT_TEXT_SIZE + suffix_size + 1);
    *pt_emit_text(pt_emit_uint(pt_emit(text, prefix, prefix_size), number), suffix) = '\0';
    return text;
}

PtPoint *pt_point(PtDescription *out, const char *address, PtAccess access, PtValue value)
{
    Description *self = (Description *)out;
    if (G_UNLIKELY(out->point_count == self->point_room)) {
        self->point_room = MAX(2 * self->point_room, 64);
        out->points = g_renew(PtPoint, out->points, self->point_room);
    }
    PtPoint *point = &out->points[out->point_count++];
    point->address = address;
    point->access = access;
    point->value = value;
    point->in_reply = access == PT_READ;
    point->quality_names = NULL;
    point->quality = 0;
    point->device_time_ns = PT_NO_TIME;
    point->name = point->unit = point->state = NULL;
    point->raw.type = PT_NULL;
    return point;
}

static void add_field(PtDescription *out, PtFieldKind kind, const char *key, PtValue value)
{
    Description *self = (Description *)out;
    if (G_UNLIKELY(out->field_count == self->field_room)) {
        self->field_room = MAX(2 * self->field_room, 32);
        out->fields = g_renew(PtField, out->fields, self->field_room);
    }
    out->fields[out->field_count++] = (PtField){kind, key, value, self->in_content};
}

static const PtValue no_value = {.type = PT_NULL};

void pt_detail(PtDescription *out, const char *key, PtValue value)
{
    add_field(out, PT_FIELD_VALUE, key, value);
}

void pt_detail_uint(PtDescription *out, const char *key, uint64_t value)
{
    pt_detail(out, key, pt_unsigned(PT_U64, value));
}

void pt_detail_text(PtDescription *out, const char *key, const char *text)
{
    pt_detail(out, key, text ? pt_string(pt_text(text)) : no_value);
}

void pt_detail_list(PtDescription *out, const char *key)
{
    add_field(out, PT_FIELD_LIST, key, no_value);
}

void pt_detail_object(PtDescription *out, const char *key)
{
    add_field(out, PT_FIELD_OBJECT, key, no_value);
}

void pt_detail_end(PtDescription *out)
{
    add_field(out, PT_FIELD_END, NULL, no_value);
}

void pt_detail_content(PtDescription *out)
{
    ((Description *)out)->in_content = true;
}

const PtField *pt_find_field(const PtDescription *description, const char *key)
{
    for (size_t i = 0; i < description->field_count; i++) {
        if (g_strcmp0(description->fields[i].key, key) == 0)
            return &description->fields[i];
    }
    return NULL;
}
