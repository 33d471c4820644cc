/* The series of a figure, found by the parts of their names. */
#ifndef STATS_PLOT_SERIES_H
#define STATS_PLOT_SERIES_H

#include <plctrace/api.h>

enum {
    PT_PART_LABEL,
    PT_PART_DEVICE,
    PT_PART_PROTO,
    PT_PART_STATION,
    PT_PART_WHAT,
    PT_PART_DETAIL,
    PT_PART_COUNT
};

/* Any part may be NULL. */
typedef struct PtSeriesKey {
    const char *parts[PT_PART_COUNT];
} PtSeriesKey;

typedef struct PtSeries {
    PtSeriesKey key;
    size_t capture;    /* counts from 0 */
    uint64_t weight;   /* its claim to be shown when not all can be; 0: none */
    char *name;        /* see pt_series_name() */
    const char *group; /* see pt_series_group() */
    GArray *points;    /* of PtXy */
} PtSeries;

typedef struct PtSeriesSet PtSeriesSet;

/* Each series is `size` bytes, zero at first. `clear` may be NULL. */
PtSeriesSet *pt_series_set_new(size_t size, void (*clear)(PtSeries *series));
void pt_series_set_free(PtSeriesSet *set);
PtSeries *pt_series_find(const PtSeriesSet *set, const PtSeriesKey *key);
PtSeries *pt_series_add(PtSeriesSet *set, const PtSeriesKey *key, size_t capture);
/* In the order in which they came. It stays the set's own. */
GPtrArray *pt_series_all(const PtSeriesSet *set);
/* A copy of the text that lasts as long as the set. NULL stays NULL. */
const char *pt_series_keep_text(PtSeriesSet *set, const char *text);

/* A new array of those with a weight, the weightiest first. */
GPtrArray *pt_series_by_weight(const PtSeriesSet *set);
/* Sorts series by their parts, and names each by the parts that differ, and those in the mask. */
void pt_series_name(GPtrArray *series, unsigned named_parts);

/* Where named series are many to a device, moves the device out of their names into `group`. */
void pt_series_group(GPtrArray *series);
/* Where the group that starts at `first` ends. */
size_t pt_series_group_end(const GPtrArray *series, size_t first);

#endif
