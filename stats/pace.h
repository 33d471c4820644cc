/* A few durations with their frames: to learn an interval from, or to point at the worst. */
#ifndef STATS_PACE_H
#define STATS_PACE_H

#include "stats/findings.h"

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
/* The median, if there are at least half enough gaps and three in four are near it; else 0. */
int64_t pt_pace_steady(const PtPace *pace);

/* The longest so far, the longest first. All zero has seen nothing. */
typedef struct PtWorst {
    PtGap gaps[PT_FINDING_FRAMES];
} PtWorst;

void pt_worst_add(PtWorst *worst, PtGap gap);
PtFrames pt_worst_frames(const PtWorst *worst, int64_t above_ns);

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
