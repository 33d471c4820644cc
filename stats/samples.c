#include "stats/samples.h"

#include <math.h>

/* 512 bins an octave put every sample within 1/1024 of its bin's middle. */
enum { BIN_BITS = 9, BINS = 1 << BIN_BITS, OCTAVES = 64 - BIN_BITS };

struct PtHistogram {
    uint64_t *octaves[OCTAVES]; /* each made at its first sample; octave 0 counts 0 to 511 */
};

static void histogram_add(PtHistogram *histogram, uint64_t ns)
{
    unsigned octave = ns < BINS ? 0 : 64 - (unsigned)__builtin_clzll(ns) - BIN_BITS;
    if (G_UNLIKELY(!histogram->octaves[octave]))
        histogram->octaves[octave] = g_new0(uint64_t, BINS);
    histogram->octaves[octave][ns >> (octave ? octave - 1 : 0) & (BINS - 1)]++;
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
    if (G_UNLIKELY(ns > UINT32_MAX)) {
        if (!samples->large)
            samples->large = g_array_new(false, false, sizeof ns);
        g_array_append_val(samples->large, ns);
        return;
    }
    if (G_UNLIKELY(!samples->small || samples->small_count == samples->small_room)) {
        samples->small_room = MIN(samples->small_room * 3 / 2 + 8, PT_EXACT_SAMPLES);
        samples->small = g_renew(uint32_t, samples->small, samples->small_room);
    }
    samples->small[samples->small_count++] = (uint32_t)ns;
}

void pt_samples_add(PtSamples *samples, int64_t ns)
{
    if (G_UNLIKELY(samples->count == 0))
        samples->origin = samples->min = samples->max = ns;
    if (G_UNLIKELY(samples->count++ == PT_EXACT_SAMPLES))
        switch_to_histogram(samples);
    samples->min = MIN(samples->min, ns);
    samples->max = MAX(samples->max, ns);
    double distance = (double)(ns - samples->origin);
    samples->sum += distance;
    samples->sum_of_squares += distance * distance;
    if (samples->histogram)
        histogram_add(samples->histogram, (uint64_t)ns);
    else
        add_exact(samples, ns);
}

void pt_samples_clear(PtSamples *samples)
{
    drop_exact(samples);
    for (size_t i = 0; samples->histogram && i < OCTAVES; i++)
        g_free(samples->histogram->octaves[i]);
    g_free(samples->histogram);
    *samples = (PtSamples){0};
}

/* Finds the value some bits at a time, from the top: linear for any input, and it moves nothing. */
static uint32_t select_small(const PtSamples *samples, uint64_t rank)
{
    enum { DIGIT_BITS = 11, DIGITS = 1 << DIGIT_BITS };
    uint32_t low = (uint32_t)samples->min;
    uint32_t span = (uint32_t)MIN(samples->max, UINT32_MAX) - low;
    while (span > 0) {
        unsigned shift = MAX(g_bit_storage(span), DIGIT_BITS) - DIGIT_BITS;
        uint32_t counts[DIGITS] = {0};
        for (size_t i = 0; i < samples->small_count; i++) {
            if (samples->small[i] - low <= span)
                counts[(samples->small[i] - low) >> shift]++;
        }
        uint32_t digit = 0;
        for (; digit < DIGITS - 1 && rank >= counts[digit]; digit++)
            rank -= counts[digit];
        low += digit << shift;
        span = MIN(span - (digit << shift), (1U << shift) - 1);
    }
    return low;
}

static int compare_large(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

int64_t pt_samples_percentile(PtSamples *samples, double percent)
{
    if (samples->count == 0)
        return PT_NO_TIME;
    /* The small allowance keeps 99.9 % of 1000 from rounding up to rank 1000. */
    double place = ceil(percent * (double)samples->count / 100 - 1e-7);
    uint64_t rank = (uint64_t)CLAMP(place, 1, (double)samples->count) - 1;
    if (rank == 0 || rank == samples->count - 1)
        return rank == 0 ? samples->min : samples->max;
    if (samples->histogram) {
        int64_t middle = histogram_select(samples->histogram, rank);
        return CLAMP(middle, samples->min, samples->max);
    }
    if (rank < samples->small_count)
        return select_small(samples, rank);
    g_array_sort(samples->large, compare_large);
    return g_array_index(samples->large, int64_t, rank - samples->small_count);
}

PtSummary pt_samples_summary(PtSamples *samples)
{
    double count = (double)samples->count;
    PtSummary summary = {
        .min = pt_samples_percentile(samples, 0),
        .p50 = pt_samples_percentile(samples, 50),
        .p95 = pt_samples_percentile(samples, 95),
        .p99 = pt_samples_percentile(samples, 99),
        .max = pt_samples_percentile(samples, 100),
        .mean = count > 0 ? (double)samples->origin + samples->sum / count : NAN,
        .stddev = NAN,
    };
    if (count > 1) {
        double squares = samples->sum_of_squares - samples->sum * samples->sum / count;
        summary.stddev = sqrt(MAX(squares, 0) / (count - 1));
    }
    return summary;
}
