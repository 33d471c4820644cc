#include "stats/groups.h"

#include <plctrace/protocol.h>

enum { GROUPS_PER_DEVICE = 4 };

static guint hash_group(gconstpointer data)
{
    const PtGroup *group = data;
    return (guint)pt_hash(group->op ? g_str_hash(group->op) : 0, (uintptr_t)group->device);
}

static gboolean equal_groups(gconstpointer first, gconstpointer second)
{
    const PtGroup *a = first;
    const PtGroup *b = second;
    return a->device == b->device && g_strcmp0(a->op, b->op) == 0 &&
           strcmp(a->proto, b->proto) == 0;
}

PtGroups *pt_groups_new(size_t size, void (*clear)(void *group))
{
    PtGroups *groups = g_new0(PtGroups, 1);
    groups->size = size;
    groups->clear = clear;
    groups->all = g_ptr_array_new_with_free_func(g_free);
    groups->by_name = g_hash_table_new(hash_group, equal_groups);
    return groups;
}

void pt_groups_free(PtGroups *groups)
{
    for (size_t i = 0; groups->clear && i < groups->all->len; i++)
        groups->clear(groups->all->pdata[i]);
    g_hash_table_unref(groups->by_name);
    g_ptr_array_unref(groups->all);
    g_free(groups);
}

static PtGroup *find_or_add(PtGroups *groups, PtGroup key)
{
    PtGroup *group = g_hash_table_lookup(groups->by_name, &key);
    if (!group && key.op && groups->all->len >= GROUPS_PER_DEVICE * pt_limit(PT_LIMIT_DEVICES)) {
        key.op = "others";
        group = g_hash_table_lookup(groups->by_name, &key);
    }
    if (!group) {
        group = g_malloc0(groups->size);
        *group = key;
        g_ptr_array_add(groups->all, group);
        g_hash_table_add(groups->by_name, group);
    }
    return group;
}

void *pt_groups_recall(PtGroups *groups, PtRecentGroup *recent, const char *proto,
                       const PtDevice *device, const char *op)
{
    recent->key = (PtGroup){proto, device, op};
    return recent->group = find_or_add(groups, recent->key);
}

int pt_device_compare(const PtDevice *a, const PtDevice *b)
{
    int order = a->address.family - b->address.family;
    if (order == 0)
        order = memcmp(a->address.bytes, b->address.bytes, sizeof a->address.bytes);
    return order != 0 ? order : strcmp(a->name, b->name);
}

static int compare_groups(const void *first, const void *second)
{
    const PtGroup *a = *(PtGroup *const *)first;
    const PtGroup *b = *(PtGroup *const *)second;
    int order = strcmp(a->proto, b->proto);
    if (order == 0)
        order = pt_device_compare(a->device, b->device);
    return order != 0 ? order : g_strcmp0(a->op, b->op);
}

GPtrArray *pt_groups_sorted(PtGroups *groups)
{
    g_ptr_array_sort(groups->all, compare_groups);
    return groups->all;
}
