/* Follows one cyclic stream: the gaps between its frames, and what its counter says of them. */
#ifndef STATS_CYCLE_METER_H
#define STATS_CYCLE_METER_H

#include <plctrace/record.h>

typedef enum PtBeatKind {
    PT_BEAT_FIRST,    /* also after the sender started counting anew */
    PT_BEAT_NEXT,     /* `skipped` frames are missing before it */
    PT_BEAT_REPEATED, /* the counter stood still */
    PT_BEAT_LATE,     /* it was overtaken, and no longer counts as lost */
} PtBeatKind;

typedef struct PtBeat {
    PtBeatKind kind;
    int64_t gap_ns; /* since the frame before, or PT_NO_TIME */
    uint32_t skipped;
} PtBeat;

/* All zero is a meter that has seen nothing. */
typedef struct PtCycleMeter {
    uint64_t frames;
    PtStamp last;
    uint32_t counter;
    uint32_t step;         /* negotiated, or else the smallest seen */
    uint64_t advance;      /* of the counter, in all */
    uint64_t steps_filled; /* frames that account for a step of it */
} PtCycleMeter;

/* The record must have a cycle. */
PtBeat pt_cycle_meter_add(PtCycleMeter *meter, const PtRecord *record);
uint64_t pt_cycle_meter_lost(const PtCycleMeter *meter);

#endif
