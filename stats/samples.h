/* A distribution of durations, in bounded memory. */
#ifndef STATS_SAMPLES_H
#define STATS_SAMPLES_H

#include <plctrace/api.h>

/* Percentiles are exact up to so many samples, and within 0.1 % beyond. */
enum { PT_EXACT_SAMPLES = 100000 };

typedef struct PtHistogram PtHistogram;

/* All zero is empty. */
typedef struct PtSamples {
    uint64_t count;
    int64_t min, max;
    /* Sums are of the distance from the first sample, which keeps the variance accurate. */
    int64_t origin;
    double sum, sum_of_squares;

    /* Nearly all samples are under four seconds, and take half the room. */
    uint32_t *small;
    uint32_t small_count, small_room;
    GArray *large;
    PtHistogram *histogram; /* replaces both beyond PT_EXACT_SAMPLES */
} PtSamples;

/* What too few samples leave undefined is PT_NO_TIME or NaN. */
typedef struct PtSummary {
    int64_t min, p50, p95, p99, max;
    double mean, stddev;
} PtSummary;

/* `ns` must not be negative. */
void pt_samples_add(PtSamples *samples, int64_t ns);
void pt_samples_clear(PtSamples *samples);
/* By nearest rank; `percent` is from 0 to 100. */
int64_t pt_samples_percentile(PtSamples *samples, double percent);
PtSummary pt_samples_summary(PtSamples *samples);

#endif
