/* Learns the interval of something periodic from its first gaps. */
#ifndef STATS_PACE_H
#define STATS_PACE_H

#include <plctrace/record.h>

enum { PT_PACE_GAPS = 16 };

typedef struct PtGap {
    int64_t ns;
    uint64_t frame; /* at its end */
} PtGap;

/* All zero has seen nothing. */
typedef struct PtPace {
    PtGap gaps[PT_PACE_GAPS];
    size_t count;
} PtPace;

/* Returns whether there are now enough. Beyond that, it keeps no more. */
bool pt_pace_add(PtPace *pace, PtGap gap);
/* Of the gaps so far; 0 if there are none. */
int64_t pt_pace_median(const PtPace *pace);

/* The same for each request of one poll: one client asking one device the same thing. */
static inline uint64_t pt_poll_key(const PtRecord *record)
{
    uint64_t client[2];
    memcpy(client, record->client.bytes, sizeof client);
    uint64_t key = pt_hash(record->topic, (uintptr_t)record->op);
    key = pt_hash(key, (uintptr_t)record->device + (uint64_t)record->station);
    return pt_hash(pt_hash(key, client[0]), client[1]);
}

#endif
