#include "stats/plot/series.h"
#include "stats/plot/figure.h"

#include <string.h>

struct PtSeriesSet {
    size_t size;
    void (*clear)(PtSeries *series);
    GPtrArray *all;
    GHashTable *by_key;
    GStringChunk *texts;
};

static guint hash_key(gconstpointer data)
{
    const PtSeriesKey *key = data;
    uint64_t hash = 0;
    for (size_t i = 0; i < PT_PART_COUNT; i++) {
        if (key->parts[i])
            hash = pt_hash_bytes(hash, key->parts[i], strlen(key->parts[i]));
    }
    return (guint)hash;
}

static gboolean same_key(gconstpointer first, gconstpointer second)
{
    const PtSeriesKey *a = first;
    const PtSeriesKey *b = second;
    for (size_t i = 0; i < PT_PART_COUNT; i++) {
        if (g_strcmp0(a->parts[i], b->parts[i]) != 0)
            return false;
    }
    return true;
}

PtSeriesSet *pt_series_set_new(size_t size, void (*clear)(PtSeries *series))
{
    PtSeriesSet *set = g_new(PtSeriesSet, 1);
    *set = (PtSeriesSet){size, clear, g_ptr_array_new_with_free_func(g_free),
                         g_hash_table_new(hash_key, same_key), g_string_chunk_new(1024)};
    return set;
}

void pt_series_set_free(PtSeriesSet *set)
{
    for (size_t i = 0; i < set->all->len; i++) {
        PtSeries *series = set->all->pdata[i];
        if (set->clear)
            set->clear(series);
        g_array_unref(series->points);
        g_free(series->name);
    }
    g_hash_table_unref(set->by_key);
    g_ptr_array_unref(set->all);
    g_string_chunk_free(set->texts);
    g_free(set);
}

PtSeries *pt_series_find(const PtSeriesSet *set, const PtSeriesKey *key)
{
    return g_hash_table_lookup(set->by_key, key);
}

const char *pt_series_keep_text(PtSeriesSet *set, const char *text)
{
    return text ? g_string_chunk_insert_const(set->texts, text) : NULL;
}

PtSeries *pt_series_add(PtSeriesSet *set, const PtSeriesKey *key, size_t capture)
{
    PtSeries *series = g_malloc0(set->size);
    for (size_t i = 0; i < PT_PART_COUNT; i++)
        series->key.parts[i] = pt_series_keep_text(set, key->parts[i]);
    series->capture = capture;
    series->points = pt_points_new();
    g_ptr_array_add(set->all, series);
    g_hash_table_add(set->by_key, series);
    return series;
}

GPtrArray *pt_series_all(const PtSeriesSet *set)
{
    return set->all;
}

static int compare_weights(gconstpointer first, gconstpointer second)
{
    const PtSeries *a = *(PtSeries *const *)first;
    const PtSeries *b = *(PtSeries *const *)second;
    return (a->weight < b->weight) - (a->weight > b->weight);
}

GPtrArray *pt_series_by_weight(const PtSeriesSet *set)
{
    GPtrArray *weighty = g_ptr_array_new();
    for (size_t i = 0; i < set->all->len; i++) {
        if (((PtSeries *)set->all->pdata[i])->weight > 0)
            g_ptr_array_add(weighty, set->all->pdata[i]);
    }
    g_ptr_array_sort(weighty, compare_weights);
    return weighty;
}

/* The capture comes last, so that what is to be compared stands side by side. */
static int compare_parts(gconstpointer first, gconstpointer second)
{
    const PtSeries *a = *(PtSeries *const *)first;
    const PtSeries *b = *(PtSeries *const *)second;
    for (size_t i = PT_PART_DEVICE; i < PT_PART_COUNT; i++) {
        int order = strverscmp(a->key.parts[i] ? a->key.parts[i] : "",
                               b->key.parts[i] ? b->key.parts[i] : "");
        if (order != 0)
            return order;
    }
    return (a->capture > b->capture) - (a->capture < b->capture);
}

/* Returns whether the names are all different. */
static bool name_by(GPtrArray *all, unsigned mask)
{
    g_autoptr(GHashTable) names = g_hash_table_new(g_str_hash, g_str_equal);
    for (size_t i = 0; i < all->len; i++) {
        PtSeries *series = all->pdata[i];
        GString *name = g_string_new(NULL);
        for (size_t part = 0; part < PT_PART_COUNT; part++) {
            if (mask >> part & 1 && series->key.parts[part])
                g_string_append_printf(name, "%s%s", name->len ? " " : "", series->key.parts[part]);
        }
        g_free(series->name);
        series->name = g_string_free(name, false);
        g_hash_table_add(names, series->name);
    }
    return g_hash_table_size(names) == all->len;
}

void pt_series_name(GPtrArray *series, unsigned named_parts)
{
    unsigned differing = 0;
    g_ptr_array_sort(series, compare_parts);
    for (size_t i = 1; i < series->len; i++) {
        const PtSeries *first = series->pdata[0];
        const PtSeries *other = series->pdata[i];
        for (size_t part = 0; part < PT_PART_COUNT; part++)
            differing |= (unsigned)(first->key.parts[part] != other->key.parts[part]) << part;
    }
    unsigned mask = differing | named_parts ? differing | named_parts : ~0U;
    if (!name_by(series, (mask | 1U << PT_PART_LABEL) & ~(1U << PT_PART_PROTO)))
        name_by(series, mask);
}

size_t pt_series_group_end(const GPtrArray *series, size_t first)
{
    PtSeries **all = (PtSeries **)series->pdata;
    size_t end = first;
    while (end < series->len && all[end]->group == all[first]->group)
        end++;
    return end;
}

void pt_series_group(GPtrArray *series)
{
    PtSeries **all = (PtSeries **)series->pdata;
    size_t devices = 1;
    for (size_t i = 1; i < series->len; i++)
        devices += all[i]->key.parts[PT_PART_DEVICE] != all[i - 1]->key.parts[PT_PART_DEVICE];
    if (devices == 1 || devices * 3 > series->len * 2)
        return;
    for (size_t i = 0; i < series->len; i++)
        all[i]->group = all[i]->key.parts[PT_PART_DEVICE];
    for (size_t first = 0, end; first < series->len; first = end) {
        g_autoptr(GPtrArray) group = g_ptr_array_new();
        end = pt_series_group_end(series, first);
        for (size_t i = first; i < end; i++)
            g_ptr_array_add(group, all[i]);
        unsigned mask = 1U << PT_PART_LABEL | 1U << PT_PART_WHAT;
        if (!name_by(group, mask))
            name_by(group, mask | 1U << PT_PART_PROTO);
    }
}
