/* Sorts records by protocol, device and operation, at the cost of one look-up by pointer. */
#ifndef STATS_GROUPS_H
#define STATS_GROUPS_H

#include <plctrace/record.h>

/* The first member of a caller's struct. */
typedef struct PtGroup {
    const char *proto;
    const PtDevice *device;
    const char *op; /* or NULL, to group by device alone */
} PtGroup;

enum { PT_RECENT_GROUP_BITS = 10 };

typedef struct PtRecentGroup {
    PtGroup key;
    PtGroup *group;
} PtRecentGroup;

/* Its members are groups.c's own. */
typedef struct PtGroups {
    PtRecentGroup recent[1 << PT_RECENT_GROUP_BITS];
    size_t size;
    void (*clear)(void *group);
    GPtrArray *all;
    GHashTable *by_name; /* equal names may lie at different addresses */
} PtGroups;

/* Each group is `size` bytes, zero at first. `clear` may be NULL. */
PtGroups *pt_groups_new(size_t size, void (*clear)(void *group));
void pt_groups_free(PtGroups *groups);
/* All groups, by protocol, device and operation. It stays the set's own. */
GPtrArray *pt_groups_sorted(PtGroups *groups);

void *pt_groups_recall(PtGroups *groups, PtRecentGroup *recent, const char *proto,
                       const PtDevice *device, const char *op);

/* Beyond four groups a device, on average over the limit on devices, operations are "others". */
static inline void *pt_groups_get(PtGroups *groups, const char *proto, const PtDevice *device,
                                  const char *op)
{
    uint64_t hash = pt_hash((uint64_t)(uintptr_t)op << 16, (uintptr_t)device);
    PtRecentGroup *recent = &groups->recent[hash >> (64 - PT_RECENT_GROUP_BITS)];
    if (G_LIKELY(recent->key.device == device && recent->key.op == op &&
                 recent->key.proto == proto))
        return recent->group;
    return pt_groups_recall(groups, recent, proto, device, op);
}

int pt_device_compare(const PtDevice *a, const PtDevice *b);

#endif
