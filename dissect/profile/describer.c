#include "dissect/profile/store.h"
#include "dissect/util/text_file.h"

/* The last value of a point that conditions look at. */
typedef struct Memory {
    uint64_t key; /* first, for g_int64_hash() */
    double value;
    bool is_known;
} Memory;

typedef struct Change {
    Memory *memory;
    Memory before;
} Change;

struct PtDescriber {
    const PtProfile *profile;
    PtDescription *description;
    GHashTable *memories;
    GArray *changes; /* to the memories, by the record at hand */
    GArray *wire;    /* its points, as its protocol gave them */
    bool ran_out;

    const PtRecord *record;
    PtScopes scopes;
    bool is_modbus, is_big_endian;
};

static guint hash_memory(gconstpointer memory)
{
    return (guint)pt_hash(0, ((const Memory *)memory)->key);
}

PtDescriber *pt_describer_new(const PtProfile *profile)
{
    PtDescriber *describer = g_new0(PtDescriber, 1);
    describer->profile = profile;
    describer->description = pt_description_new();
    describer->memories = g_hash_table_new_full(hash_memory, g_int64_equal, g_free, NULL);
    describer->changes = g_array_new(false, false, sizeof(Change));
    describer->wire = g_array_new(false, false, sizeof(PtPoint));
    return describer;
}

void pt_describer_free(PtDescriber *describer)
{
    pt_description_free(describer->description);
    g_hash_table_unref(describer->memories);
    g_array_unref(describer->changes);
    g_array_unref(describer->wire);
    g_free(describer);
}

/* Stations have 16 bits, and there are fewer devices and variables than 23 bits can count. */
static uint64_t memory_key(const PtRecord *record, uint32_t variable)
{
    return (uint64_t)record->device->index << 40 ^ (uint64_t)variable << 17 ^
           ((uint32_t)record->station & 0x1ffff);
}

static Memory *recall(const PtDescriber *describer, uint32_t variable)
{
    return g_hash_table_lookup(describer->memories,
                               &(Memory){.key = memory_key(describer->record, variable)});
}

static void remember(PtDescriber *describer, uint32_t variable, const PtValue *value)
{
    Memory *memory = recall(describer, variable);
    if (!memory && g_hash_table_size(describer->memories) >= pt_limit(PT_LIMIT_POINTS)) {
        if (!describer->ran_out)
            pt_text_file_warn("the profile's conditions look at too many points: further ones "
                              "count as unknown (raise it with --limit points=N)");
        describer->ran_out = true;
        return;
    }
    if (!memory) {
        memory = g_new0(Memory, 1);
        memory->key = memory_key(describer->record, variable);
        g_hash_table_add(describer->memories, memory);
    }
    Change change = {memory, *memory};
    g_array_append_val(describer->changes, change);
    memory->is_known = pt_value_number(value, &memory->value);
}

/* A refused write is read by its own values, but leaves the device as it was. */
static void settle_changes(PtDescriber *describer)
{
    PtStatus status = describer->record->status;
    bool refused = status == PT_ERROR || status == PT_MALFORMED;
    for (size_t i = describer->changes->len; refused && i-- > 0;) {
        const Change *change = &g_array_index(describer->changes, Change, i);
        *change->memory = change->before;
    }
    g_array_set_size(describer->changes, 0);
}

static bool applies(const PtDescriber *describer, const PtMeaning *meaning, const PtPoint *point)
{
    const PtCondition *when = meaning->when;
    if (meaning->access != PT_UNKNOWN && meaning->access != point->access)
        return false;
    if (!when)
        return true;
    const Memory *memory = recall(describer, when->variable);
    if (!memory || !memory->is_known)
        return false;
    for (size_t i = 0; i < when->choice_count; i++) {
        if (when->choices[i] == memory->value)
            return !when->negated;
    }
    return when->negated;
}

static PtSource source_at(const PtDescriber *describer, const PtPoint *points, size_t count)
{
    return (PtSource){points, count, describer->is_modbus && points->value.type == PT_U16,
                      describer->is_big_endian};
}

/* First, because a selector may lie behind the points that it selects a meaning for. */
static void update_memories(PtDescriber *describer)
{
    PtDescription *description = describer->description;
    for (size_t i = 0; i < description->point_count; i++) {
        PtSource source =
            source_at(describer, description->points + i, description->point_count - i);
        const GPtrArray *meanings =
            pt_profile_meanings(describer->profile, &describer->scopes, source.points->address);
        for (size_t k = 0; meanings && k < meanings->len; k++) {
            const PtMeaning *meaning = meanings->pdata[k];
            PtPoint point;
            if (meaning->variable && applies(describer, meaning, source.points) &&
                pt_meaning_apply(meaning, &source, description, &point))
                remember(describer, meaning->variable, &point.value);
        }
    }
}

static void add_point(PtDescription *description, const PtPoint *point)
{
    *pt_point(description, point->address, point->access, point->value) = *point;
}

/* Adds what the profile makes of the source's first point. Returns how many bits that explains. */
static size_t add_meanings(PtDescriber *describer, const PtSource *source)
{
    const GPtrArray *meanings =
        pt_profile_meanings(describer->profile, &describer->scopes, source->points->address);
    size_t own_bits = pt_value_bits(&source->points->value);
    size_t parts = 0;
    size_t longest = 0;
    for (size_t i = 0; meanings && i < meanings->len; i++) {
        const PtMeaning *meaning = meanings->pdata[i];
        PtPoint point;
        size_t bits = applies(describer, meaning, source->points)
                          ? pt_meaning_apply(meaning, source, describer->description, &point)
                          : 0;
        if (bits > 0)
            add_point(describer->description, &point);
        /* What lies partly or wholly in later registers does not explain this one. */
        if (source->is_register && meaning->byte > 0 && 8 * meaning->byte + bits > own_bits)
            continue;
        parts += bits;
        longest = MAX(longest, meaning->bit_count ? 0 : bits);
    }
    return MAX(longest, MIN(parts, own_bits));
}

/* A point stays, after its named parts, unless they explain all of it: no change may be hidden. */
static void rewrite_points(PtDescriber *describer)
{
    PtDescription *description = describer->description;
    size_t count = description->point_count;
    g_array_set_size(describer->wire, 0);
    g_array_append_vals(describer->wire, description->points, (guint)count);
    description->point_count = 0;

    size_t explained = 0; /* from the point at hand on */
    for (size_t i = 0; i < count; i++) {
        const PtPoint *point = &g_array_index(describer->wire, PtPoint, i);
        PtSource source = source_at(describer, point, count - i);
        size_t own_bits = pt_value_bits(&point->value);
        size_t bits = add_meanings(describer, &source);
        explained = MAX(explained, bits);
        if (explained < own_bits)
            add_point(description, point);
        explained -= MIN(explained, own_bits);
    }
}

/* Describes the record as on the wire. Returns whether the profile has more to say. */
static bool begin(PtDescriber *describer, const PtRecord *record)
{
    pt_describe(record, describer->description);
    if (!describer->profile || describer->description->point_count == 0)
        return false;
    describer->record = record;
    describer->is_modbus = strcmp(record->proto, "modbus") == 0;
    describer->is_big_endian = describer->is_modbus || strcmp(record->proto, "profinet") == 0 ||
                               strcmp(record->proto, "s7comm") == 0;
    pt_profile_scopes(describer->profile, record, &describer->scopes);
    if (pt_profile_has_conditions(describer->profile))
        update_memories(describer);
    return describer->scopes.count > 0;
}

const PtDescription *pt_describer_describe(PtDescriber *describer, const PtRecord *record)
{
    if (begin(describer, record)) {
        rewrite_points(describer);
        settle_changes(describer);
    }
    return describer->description;
}

void pt_describer_skip(PtDescriber *describer, const PtRecord *record)
{
    if (describer->profile && pt_profile_has_conditions(describer->profile) &&
        begin(describer, record))
        settle_changes(describer);
}
