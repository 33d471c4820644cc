#include "cli/value_changes.h"
#include "dissect/util/values.h"

#include <plctrace/text.h>

/* Names and long values are kept as hashes, so a point costs the same however long they are. */
typedef struct Series {
    uint64_t address_hash, name_hash;
    uint32_t device;
    int32_t station;

    uint64_t value;
    uint32_t quality;
    PtType type;
} Series;

enum { KEY_SIZE = offsetof(Series, value) };

struct Changes {
    PtRun *run;
    GHashTable *series;
};

static guint hash_series(gconstpointer series)
{
    return (guint)pt_hash_bytes(0, series, KEY_SIZE);
}

static gboolean same_series(gconstpointer a, gconstpointer b)
{
    return memcmp(a, b, KEY_SIZE) == 0;
}

Changes *changes_new(PtRun *run)
{
    Changes *changes = g_new(Changes, 1);
    *changes = (Changes){run, g_hash_table_new_full(hash_series, same_series, g_free, NULL)};
    return changes;
}

void changes_free(Changes *changes)
{
    g_hash_table_unref(changes->series);
    g_free(changes);
}

static uint64_t hash_of(uint64_t hash, PtBytes bytes)
{
    return pt_hash_bytes(hash, bytes.data, bytes.size);
}

static Series series_of(const Reading *reading)
{
    const PtRecord *record = reading->record;
    const PtPoint *point = reading->point;
    const PtValue *value = &point->value;
    /* Reads and writes meet in one register, but a slot's inputs and outputs are two things. */
    uint64_t kind = hash_of(record->kind == PT_CYCLIC ? point->access : 0, pt_text(record->proto));
    bool is_long = pt_type_has_bytes(value->type);
    return (Series){hash_of(kind, pt_text(point->address)),
                    point->name ? hash_of(0, pt_text(point->name)) : 0,
                    record->device->index,
                    record->station,
                    is_long                  ? hash_of(0, value->bytes)
                    : value->type == PT_NULL ? 0
                                             : value->u,
                    point->quality,
                    value->type};
}

bool changes_note(Changes *changes, const Reading *reading)
{
    Series now = series_of(reading);
    Series *last = g_hash_table_lookup(changes->series, &now);
    if (last && last->value == now.value && last->quality == now.quality && last->type == now.type)
        return false;
    if (last)
        *last = now;
    else if (g_hash_table_size(changes->series) < pt_limit(PT_LIMIT_POINTS))
        g_hash_table_add(changes->series, g_memdup2(&now, sizeof now));
    else
        pt_limit_reached(changes->run, PT_LIMIT_POINTS);
    return true;
}
