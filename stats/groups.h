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

typedef struct PtGroups PtGroups;

/* Each group is `size` bytes, zero at first. `clear` may be NULL. */
PtGroups *pt_groups_new(size_t size, void (*clear)(void *group));
void pt_groups_free(PtGroups *groups);
/* Beyond four groups a device, on average over the limit on devices, operations are "others". */
void *pt_groups_get(PtGroups *groups, const char *proto, const PtDevice *device, const char *op);
/* All groups, by protocol, device and operation. It stays the set's own. */
GPtrArray *pt_groups_sorted(PtGroups *groups);

int pt_device_compare(const PtDevice *a, const PtDevice *b);

#endif
