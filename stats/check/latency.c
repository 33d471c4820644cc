/* Replies that took far longer than their like. */
#include "stats/check/general.h"
#include "stats/groups.h"
#include "stats/pace.h"
#include "stats/samples.h"

#include <inttypes.h>
#include <plctrace/text.h>

static const PtRule outlier = {"latency.outlier", PT_SEVERITY_WARNING,
                               "A few replies took more than ten times the operation's median."};

enum { FEWEST_SAMPLES = 10, TIMES_THE_MEDIAN = 10 };

/* Less than this is an operating system's ordinary unrest. */
#define SMALLEST_EXCESS (10 * PT_MILLISECOND)

typedef struct Operation {
    PtGroup group;
    PtSamples samples;
    PtWorst slowest;
} Operation;

typedef struct Latencies {
    PtFindings *findings;
    PtGroups *operations;
} Latencies;

static void clear_operation(void *operation)
{
    pt_samples_clear(&((Operation *)operation)->samples);
}

static void *start(PtFindings *findings)
{
    Latencies *self = g_new(Latencies, 1);
    *self = (Latencies){findings, pt_groups_new(sizeof(Operation), clear_operation)};
    return self;
}

static void take_record(void *state, const PtRecord *record)
{
    Latencies *self = state;
    if (record->latency_ns == PT_NO_TIME)
        return;
    Operation *operation =
        pt_groups_get(self->operations, record->proto, record->device, record->op);
    pt_samples_add(&operation->samples, record->latency_ns);
    pt_worst_add(&operation->slowest, (PtGap){record->latency_ns, record->at.frame});
}

/* The largest sample is above `limit`. */
static uint64_t count_above(PtSamples *samples, int64_t limit)
{
    uint64_t low = 1;
    uint64_t high = samples->count;
    while (low < high) {
        uint64_t rank = low + (high - low) / 2;
        double percent = ((double)rank - 0.5) * 100 / (double)samples->count;
        if (pt_samples_percentile(samples, percent) > limit)
            high = rank;
        else
            low = rank + 1;
    }
    return samples->count - low + 1;
}

static void judge(PtFindings *findings, Operation *operation)
{
    PtSamples *samples = &operation->samples;
    if (samples->count < FEWEST_SAMPLES || samples->max <= SMALLEST_EXCESS)
        return;
    int64_t median = pt_samples_percentile(samples, 50);
    if (samples->max / TIMES_THE_MEDIAN < median)
        return;
    int64_t limit = MAX(median * TIMES_THE_MEDIAN, median + SMALLEST_EXCESS);
    if (samples->max <= limit)
        return;
    uint64_t count = count_above(samples, limit);
    PtFinding *finding = pt_finding(
        findings, &outlier, operation->group.device, (uintptr_t)operation, 0,
        "%" PRIu64 " of %" PRIu64 " replies to %s took over %s, the slowest %s, where the median "
        "is %s: the device was busy, or a segment had to be sent again",
        count, samples->count, operation->group.op, PT_DURATION_TEXT(limit),
        PT_DURATION_TEXT(samples->max), PT_DURATION_TEXT(median));
    PtFrames frames = pt_worst_frames(&operation->slowest, limit);
    pt_finding_sum_up(finding, count, &frames);
    pt_finding_text(finding, "op", operation->group.op);
    pt_finding_int(finding, "samples", (int64_t)samples->count);
    pt_finding_int(finding, "p50_ns", median);
    pt_finding_int(finding, "limit_ns", limit);
    pt_finding_int(finding, "max_ns", samples->max);
}

static void finish(void *state, const PtStamp *end)
{
    Latencies *self = state;
    (void)end;
    GPtrArray *operations = pt_groups_sorted(self->operations);
    for (size_t i = 0; i < operations->len; i++)
        judge(self->findings, operations->pdata[i]);
    pt_groups_free(self->operations);
    g_free(self);
}

const PtCheck pt_latency_check = {
    .rules = (const PtRule *const[]){&outlier, NULL},
    .start = start,
    .record = take_record,
    .finish = finish,
};
