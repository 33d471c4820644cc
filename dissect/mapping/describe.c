/* A mapped record's subject, points and details, from the fields that were kept with it. */
#include "dissect/mapping/internal.h"

enum { MESSAGE, ANSWER };

/* Numbers keep only their first bytes, which is where flags lie. */
enum { BYTES_OF_NUMBER = 8 };

static size_t source_size(const PtTreeField *field)
{
    return pt_type_has_bytes(field->value.type) ? field->bytes.size
                                                : MIN(field->bytes.size, BYTES_OF_NUMBER);
}

static PtBytes copy_bytes(uint8_t **place, const uint8_t *bytes, size_t size)
{
    PtBytes copy = {*place, size};
    if (size > 0)
        memcpy(*place, bytes, size);
    *place += size;
    return copy;
}

Dissected *pt_dissected_copy(const Dissected *dissected)
{
    size_t count = 0, size = 0;
    for (const Facts *facts = dissected->facts; facts <= &dissected->facts[ANSWER]; facts++) {
        count += facts->field_count;
        for (size_t i = 0; i < facts->field_count; i++) {
            const PtTreeField *field = &facts->fields[i];
            size += source_size(field) +
                    (pt_type_has_bytes(field->value.type) ? field->value.bytes.size : 0);
        }
    }
    Dissected *copy = g_rc_box_alloc(sizeof *copy + count * sizeof(PtTreeField) + size);
    PtTreeField *field = (PtTreeField *)(copy + 1);
    uint8_t *place = (uint8_t *)(field + count);
    *copy = *dissected;
    for (Facts *facts = copy->facts; facts <= &copy->facts[ANSWER]; facts++) {
        const PtTreeField *originals = facts->fields;
        facts->fields = field;
        facts->bytes = (PtBytes){0}; /* the record has them */
        for (size_t i = 0; i < facts->field_count; i++, field++) {
            *field = originals[i];
            field->bytes = copy_bytes(&place, field->bytes.data, source_size(field));
            if (pt_type_has_bytes(field->value.type))
                field->value.bytes =
                    copy_bytes(&place, field->value.bytes.data, field->value.bytes.size);
        }
    }
    return copy;
}

static PtValue lasting_value(PtDescription *out, PtValue value)
{
    if (pt_type_has_bytes(value.type)) {
        uint8_t *place = pt_description_alloc(out, value.bytes.size + 1);
        value.bytes = copy_bytes(&place, value.bytes.data, value.bytes.size);
    }
    return value;
}

static const char *lasting_text(PtDescription *out, const char *text)
{
    return text ? pt_description_printf(out, "%s", text) : NULL;
}

static PtType type_named(const char *name)
{
    PtType type = PT_BOOL;
    while (type < PT_NULL && g_strcmp0(name, pt_type_name(type)) != 0)
        type++;
    return type;
}

/* 0 for a type that makes no arrays. */
static size_t width_of(PtType type)
{
    return type == PT_BOOL ? 1 : pt_type_size(type);
}

static uint64_t bits_of(PtBytes bytes, bool little_endian)
{
    uint64_t bits = 0;
    for (size_t i = 0; i < bytes.size; i++)
        bits = bits << 8 | bytes.data[little_endian ? bytes.size - 1 - i : i];
    return bits;
}

typedef struct Describer {
    const PtMapping *mapping;
    const PtRecord *record;
    Dissected dissected;
    PtDescription *out;
} Describer;

static void add_point(Describer *describer, const PointRule *rule, Scope *scope, PtValue value)
{
    PtDescription *out = describer->out;
    const char *address = lasting_text(out, pt_evaluate_text(rule->address, scope));
    if (!address)
        return;
    PtAccess access = describer->record->access == PT_WRITE ? PT_WRITE : PT_READ;
    PtPoint *point = pt_point(out, address, access, lasting_value(out, value));
    point->in_reply = scope->here.facts == &describer->dissected.facts[ANSWER];
    for (unsigned i = 0; rule->quality_names[i]; i++) {
        PtValue flag = pt_evaluate(rule->quality[i], scope).value;
        if (pt_type_is_whole(flag.type)) {
            point->quality_names = rule->quality_names;
            point->quality |= (uint32_t)(flag.u != 0) << i;
        }
    }
    PtValue time = pt_evaluate(rule->time, scope).value;
    if (time.type == PT_TIME)
        point->device_time_ns = time.i;
}

/* Bytes that are given a type are an array, with a point for each element. */
static void add_points_here(Describer *describer, const PointRule *rule, Scope *scope)
{
    if (rule->when && !pt_holds(rule->when, scope))
        return;
    PtValue value = pt_evaluate(rule->value, scope).value;
    PtType type = type_named(pt_evaluate_text(rule->type, scope));
    size_t width = width_of(type);
    if (value.type == PT_BYTES && width > 0 && value.bytes.size % width == 0) {
        bool little_endian = pt_holds(rule->little_endian, scope);
        for (PtCursor in = pt_cursor(value.bytes); pt_left(&in) > 0;
             scope->element++, scope->offset += width)
            add_point(
                describer, rule, scope,
                pt_value_of_bits(type, bits_of(pt_take(&in, width), little_endian), 8 * width));
        return;
    }
    if (value.type == PT_BYTES && type == PT_STRING)
        value.type = PT_STRING;
    else if (pt_type_is_whole(value.type) && pt_type_is_real(type))
        value = pt_real(type, (double)value.i);
    else if (pt_type_is_whole(value.type) && width > 0)
        value = pt_value_of_bits(type, value.u, type == PT_BOOL ? 64 : 8 * width);
    if (value.type != PT_NULL)
        add_point(describer, rule, scope, value);
}

static const PtTreeField *next_named(const Facts *facts, size_t *from, uint32_t name)
{
    while (*from < facts->field_count) {
        const PtTreeField *field = &facts->fields[(*from)++];
        if (field->name == name)
            return field;
    }
    return NULL;
}

/* A rule without `each` applies once, after the last field. */
static bool starts_point(const PointRule *rule, const PtTreeField *field)
{
    if (!field || !rule->each)
        return !field && !rule->each;
    const Expression *names = rule->each;
    for (; names->operation == OP_OTHERWISE; names = operand(names, 0)) {
        if (operand(names, 1)->index == field->name)
            return true;
    }
    return names->index == field->name;
}

/* In the order of the fields, whichever rule each belongs to. */
static void add_points(Describer *describer, const Facts *facts)
{
    const GArray *rules = describer->mapping->points;
    const Facts *request = &describer->dissected.facts[MESSAGE];
    size_t *partners = g_new0(size_t, rules->len);
    for (size_t i = 0; i <= facts->field_count; i++) {
        const PtTreeField *field = i < facts->field_count ? &facts->fields[i] : NULL;
        for (size_t r = 0; r < rules->len; r++) {
            const PointRule *rule = &g_array_index(rules, PointRule, r);
            if (!starts_point(rule, field))
                continue;
            Scope scope = scope_of(describer->mapping, facts);
            scope.here.field = field;
            scope.subject = describer->out->subject;
            if (rule->beside)
                scope.beside.field = next_named(request, &partners[r], rule->beside->index);
            if (scope.beside.field || (!rule->each && !rule->beside))
                scope.beside.facts = request;
            add_points_here(describer, rule, &scope);
        }
    }
    g_free(partners);
}

/* Where both messages have a detail, the first one's stands. */
static void add_details(Describer *describer, bool content)
{
    for (size_t side = MESSAGE; side <= ANSWER; side++) {
        const MessageRule *rule = describer->dissected.rules[side];
        const GArray *details = !rule ? NULL : content ? rule->content : rule->details;
        Scope scope = scope_of(describer->mapping, &describer->dissected.facts[side]);
        for (size_t i = 0; details && i < details->len; i++) {
            const Named *detail = &g_array_index(details, Named, i);
            PtValue value = pt_evaluate(detail->expression, &scope).value;
            if (value.type != PT_NULL && !pt_find_field(describer->out, detail->name))
                pt_detail(describer->out, detail->name, lasting_value(describer->out, value));
        }
    }
}

void pt_mapping_describe(const PtRecord *record, PtDescription *out)
{
    if (!record->context)
        return;
    Describer describer = {mapping_of(record->protocol), record,
                           *(const Dissected *)record->context, out};
    const MessageRule *const *rules = describer.dissected.rules;
    Facts *facts = describer.dissected.facts;
    facts[MESSAGE].bytes = record->message;
    facts[ANSWER].bytes = record->reply;
    g_string_chunk_clear(describer.mapping->texts);

    size_t first = rules[MESSAGE] ? MESSAGE : ANSWER;
    Scope scope = scope_of(describer.mapping, &facts[first]);
    out->subject = lasting_text(out, pt_evaluate_text(rules[first]->subject, &scope));
    add_details(&describer, false);
    pt_detail_content(out);
    add_details(&describer, true);
    if (record->status == PT_MALFORMED)
        return;
    add_points(&describer, &facts[first]);
    /* The reply to a write only repeats it. */
    if (first == MESSAGE && rules[ANSWER] && record->access != PT_WRITE)
        add_points(&describer, &facts[ANSWER]);
}
