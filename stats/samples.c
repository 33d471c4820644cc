#include "stats/samples.h"
#include "dissect/util/hot.h"

#include <math.h>

/* 512 bins an octave put every sample within 1/1024 of its bin's middle. */
enum { BIN_BITS = 9, BINS = 1 << BIN_BITS, OCTAVES = 64 - BIN_BITS };

enum { MOST_RANKS = 3 };

struct PtHistogram {
    uint64_t *octaves[OCTAVES]; /* each made at its first sample; octave 0 counts 0 to 511 */
};

static PT_ASIDE void count_in_new_octave(uint64_t **octave, size_t bin)
{
    *octave = g_new0(uint64_t, BINS);
    (*octave)[bin]++;
}

static inline void histogram_add(PtHistogram *histogram, uint64_t ns)
{
    unsigned octave = ns < BINS ? 0 : 64 - (unsigned)__builtin_clzll(ns) - BIN_BITS;
    size_t bin = ns >> (octave ? octave - 1 : 0) & (BINS - 1);
    if (G_LIKELY(histogram->octaves[octave]))
        histogram->octaves[octave][bin]++;
    else
        count_in_new_octave(&histogram->octaves[octave], bin);
}

static int64_t histogram_select(const PtHistogram *histogram, uint64_t rank)
{
    for (unsigned octave = 0; octave < OCTAVES; octave++) {
        for (uint64_t bin = 0; histogram->octaves[octave] && bin < BINS; bin++) {
            if (rank < histogram->octaves[octave][bin]) {
                uint64_t width = octave ? UINT64_C(1) << (octave - 1) : 1;
                return (int64_t)((octave ? BINS + bin : bin) * width + width / 2);
            }
            rank -= histogram->octaves[octave][bin];
        }
    }
    return INT64_MAX;
}

static void drop_exact(PtSamples *samples)
{
    g_clear_pointer(&samples->small, g_free);
    g_clear_pointer(&samples->large, g_array_unref);
    samples->small_count = samples->small_room = 0;
}

static void switch_to_histogram(PtSamples *samples)
{
    samples->histogram = g_new0(PtHistogram, 1);
    for (size_t i = 0; i < samples->small_count; i++)
        histogram_add(samples->histogram, samples->small[i]);
    for (size_t i = 0; samples->large && i < samples->large->len; i++)
        histogram_add(samples->histogram, g_array_index(samples->large, uint64_t, i));
    drop_exact(samples);
}

static void add_exact(PtSamples *samples, int64_t ns)
{
    if (ns > UINT32_MAX) {
        if (!samples->large)
            samples->large = g_array_new(false, false, sizeof ns);
        g_array_append_val(samples->large, ns);
        return;
    }
    if (!samples->small || samples->small_count == samples->small_room) {
        samples->small_room = MIN(samples->small_room * 3 / 2 + 8, PT_EXACT_SAMPLES);
        samples->small = g_renew(uint32_t, samples->small, samples->small_room);
    }
    samples->small[samples->small_count++] = (uint32_t)ns;
}

static inline void add_to_sums(PtSamples *samples, int64_t ns)
{
    samples->count++;
    if (G_UNLIKELY(ns < samples->min))
        samples->min = ns;
    if (G_UNLIKELY(ns > samples->max))
        samples->max = ns;
    double distance = (double)(ns - samples->origin);
    samples->sum += distance;
    samples->sum_of_squares += distance * distance;
}

static PT_ASIDE void make_room_and_add(PtSamples *samples, int64_t ns)
{
    if (samples->count == 0)
        samples->origin = samples->min = samples->max = ns;
    if (samples->count == PT_EXACT_SAMPLES)
        switch_to_histogram(samples);
    add_to_sums(samples, ns);
    if (samples->histogram)
        histogram_add(samples->histogram, (uint64_t)ns);
    else
        add_exact(samples, ns);
}

void pt_samples_add(PtSamples *samples, int64_t ns)
{
    if (samples->small_count < samples->small_room && ns <= UINT32_MAX && !samples->large) {
        add_to_sums(samples, ns);
        samples->small[samples->small_count++] = (uint32_t)ns;
    } else if (samples->histogram) {
        add_to_sums(samples, ns);
        histogram_add(samples->histogram, (uint64_t)ns);
    } else {
        make_room_and_add(samples, ns);
    }
}

void pt_samples_clear(PtSamples *samples)
{
    drop_exact(samples);
    for (size_t i = 0; samples->histogram && i < OCTAVES; i++)
        g_free(samples->histogram->octaves[i]);
    g_free(samples->histogram);
    *samples = (PtSamples){0};
}

/*
 * Puts the values of ascending ranks into `found`. All values lie from `low` to `low + span`. It
 * counts them by their leading bits, and goes on with those of the digits that hold a rank.
 */
static void select_small(const uint32_t *values, size_t count, uint32_t low, uint32_t span,
                         const uint64_t *ranks, size_t rank_count, int64_t *found)
{
    enum { DIGIT_BITS = 10, DIGITS = 1 << DIGIT_BITS };
    unsigned shift = MAX(g_bit_storage(span), DIGIT_BITS) - DIGIT_BITS;
    uint32_t counts[DIGITS] = {0};
    for (size_t i = 0; i < count; i++)
        counts[(values[i] - low) >> shift]++;

    uint32_t digits[MOST_RANKS];
    uint64_t inner_ranks[MOST_RANKS];
    uint32_t *ends[DIGITS] = {0}; /* where each wanted digit's next value goes */
    uint64_t below = 0;
    uint32_t digit = 0;
    for (size_t i = 0; i < rank_count; i++) {
        for (; digit < DIGITS - 1 && ranks[i] >= below + counts[digit]; digit++)
            below += counts[digit];
        digits[i] = digit;
        inner_ranks[i] = ranks[i] - below;
        found[i] = low + digit;
        if (shift > 0 && !ends[digit])
            ends[digit] = g_new(uint32_t, counts[digit]);
    }
    if (shift == 0)
        return;
    for (size_t i = 0; i < count; i++) {
        uint32_t **end = &ends[(values[i] - low) >> shift];
        if (G_UNLIKELY(*end))
            *(*end)++ = values[i];
    }
    for (size_t i = 0; i < rank_count; i++) {
        uint32_t *start = ends[digits[i]] - counts[digits[i]];
        select_small(start, counts[digits[i]], low + (digits[i] << shift), (1U << shift) - 1,
                     &inner_ranks[i], 1, &found[i]);
        if (i + 1 == rank_count || digits[i + 1] != digits[i])
            g_free(start);
    }
}

static int compare_large(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

static uint64_t rank_of(const PtSamples *samples, double percent)
{
    /* The small allowance keeps 99.9 % of 1000 from rounding up to rank 1000. */
    double place = ceil(percent * (double)samples->count / 100 - 1e-7);
    return (uint64_t)CLAMP(place, 1, (double)samples->count) - 1;
}

static int64_t select_other(PtSamples *samples, uint64_t rank)
{
    if (rank == 0 || rank == samples->count - 1)
        return rank == 0 ? samples->min : samples->max;
    if (samples->histogram) {
        int64_t middle = histogram_select(samples->histogram, rank);
        return CLAMP(middle, samples->min, samples->max);
    }
    g_array_sort(samples->large, compare_large);
    return g_array_index(samples->large, int64_t, rank - samples->small_count);
}

/* Several at once cost no more than one. They must ascend. */
static void find_percentiles(PtSamples *samples, const double *percents, size_t count,
                             int64_t *found)
{
    uint64_t ranks[MOST_RANKS];
    size_t small_ranks = 0;
    for (size_t i = 0; i < count; i++) {
        ranks[i] = rank_of(samples, percents[i]);
        if (ranks[i] < samples->small_count)
            small_ranks++;
        else
            found[i] = select_other(samples, ranks[i]);
    }
    uint32_t low = (uint32_t)samples->min;
    if (small_ranks > 0)
        select_small(samples->small, samples->small_count, low,
                     (uint32_t)MIN(samples->max, UINT32_MAX) - low, ranks, small_ranks, found);
}

int64_t pt_samples_percentile(PtSamples *samples, double percent)
{
    int64_t found = PT_NO_TIME;
    if (samples->count > 0)
        find_percentiles(samples, &percent, 1, &found);
    return found;
}

PtSummary pt_samples_summary(PtSamples *samples)
{
    if (samples->count == 0)
        return (PtSummary){PT_NO_TIME, PT_NO_TIME, PT_NO_TIME, PT_NO_TIME, PT_NO_TIME, NAN, NAN};
    int64_t found[MOST_RANKS] = {0};
    find_percentiles(samples, (double[]){50, 95, 99}, MOST_RANKS, found);
    double count = (double)samples->count;
    PtSummary summary = {
        .min = samples->min,
        .p50 = found[0],
        .p95 = found[1],
        .p99 = found[2],
        .max = samples->max,
        .mean = (double)samples->origin + samples->sum / count,
        .stddev = NAN,
    };
    if (count > 1) {
        double squares = samples->sum_of_squares - samples->sum * samples->sum / count;
        summary.stddev = sqrt(MAX(squares, 0) / (count - 1));
    }
    return summary;
}
