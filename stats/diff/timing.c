/* Latency and jitter that got worse. */
#include "stats/diff/model.h"
#include "stats/groups.h"
#include "stats/samples.h"

#include <inttypes.h>
#include <plctrace/text.h>
#include <stdlib.h>

const PtRule pt_rule_latency_worse = {"diff.latency-worse", PT_SEVERITY_WARNING,
                                      "An operation is answered clearly more slowly than before."};
const PtRule pt_rule_jitter_worse = {
    "diff.jitter-worse", PT_SEVERITY_WARNING,
    "Cyclic frames keep their interval clearly worse than before."};
const PtRule pt_rule_cycle_changed = {"diff.cycle-changed", PT_SEVERITY_WARNING,
                                      "Cyclic frames come at another interval than before."};

const PtRule pt_rule_stream_stopped = {
    "diff.stream-stopped", PT_SEVERITY_ERROR,
    "A cyclic stream stops early, while another of the same device goes on."};

/* Worse is more than `factor` times the old figure, and more than `margin_ns` above it. */
static const struct {
    const char *name;
    double percent;
    uint64_t fewest_samples;
    double factor;
    int64_t margin_ns;
} latency_tests[] = {
    {"median", 50, 3, 1.5, PT_MILLISECOND},
    {"95th percentile", 95, 20, 2, 2 * PT_MILLISECOND},
    {"longest", 100, 1, 5, 20 * PT_MILLISECOND},
};

typedef struct Latency {
    PtGroup group;
    PtSamples samples[2];
    uint64_t slowest_frame[2];
} Latency;

static void clear_latency(void *data)
{
    Latency *latency = data;
    pt_samples_clear(&latency->samples[OLD]);
    pt_samples_clear(&latency->samples[NEW]);
}

static void add_latencies(PtGroups *groups, const Stream *stream)
{
    const PtRecord *example = stream->question->example;
    Latency *latency = pt_groups_get(groups, example->proto, device_of(stream->party), example->op);
    for (int side = OLD; side <= NEW; side++) {
        PtSamples *samples = &latency->samples[side];
        for (size_t i = 0; i < stream->items[side]->len; i++) {
            const PtRecord *record = item_at(stream, side, i)->record;
            if (record->latency_ns == PT_NO_TIME)
                continue;
            if (record->latency_ns >= samples->max)
                latency->slowest_frame[side] = record->at.frame;
            pt_samples_add(samples, record->latency_ns);
        }
    }
}

static void add_figures(PtFinding *finding, const char *op, int64_t was, int64_t now)
{
    pt_finding_text(finding, "op", op);
    pt_finding_int(finding, "old_ns", was);
    pt_finding_int(finding, "new_ns", now);
}

static void compare_latency(Diff *diff, Latency *latency)
{
    PtSamples *samples = latency->samples;
    for (size_t i = 0; i < G_N_ELEMENTS(latency_tests); i++) {
        if (MIN(samples[OLD].count, samples[NEW].count) < latency_tests[i].fewest_samples)
            continue;
        int64_t was = pt_samples_percentile(&samples[OLD], latency_tests[i].percent);
        int64_t now = pt_samples_percentile(&samples[NEW], latency_tests[i].percent);
        if ((double)now <= (double)was * latency_tests[i].factor ||
            now - was <= latency_tests[i].margin_ns)
            continue;
        PtFinding *finding =
            pt_finding(diff->findings, &pt_rule_latency_worse, latency->group.device,
                       (uintptr_t)latency, latency->slowest_frame[NEW],
                       "%s is answered more slowly: the %s latency was %s, now %s (of %" PRIu64
                       " and %" PRIu64 " replies)",
                       latency->group.op, latency_tests[i].name, PT_DURATION_TEXT(was),
                       PT_DURATION_TEXT(now), samples[OLD].count, samples[NEW].count);
        pt_frames_add(&finding->old_frames, latency->slowest_frame[OLD]);
        add_figures(finding, latency->group.op, was, now);
        pt_finding_int(finding, "percentile", (int64_t)latency_tests[i].percent);
        return;
    }
}

/* A percentile of how far the gaps between frames are from `centre`. */
static int64_t gap_percentile(const Stream *stream, int side, int64_t centre, double percent)
{
    enum { FEWEST_GAPS = 10 };
    PtSamples samples = {0};
    for (size_t i = 1; i < stream->items[side]->len; i++) {
        const PtRecord *before = item_at(stream, side, i - 1)->record;
        const Item *item = item_at(stream, side, i);
        int64_t gap = pt_elapsed(&before->at, &item->record->at);
        if (gap != PT_NO_TIME && !item->unseen_before && before->cycle == item->record->cycle)
            pt_samples_add(&samples, llabs(gap - centre));
    }
    int64_t result =
        samples.count >= FEWEST_GAPS ? pt_samples_percentile(&samples, percent) : PT_NO_TIME;
    pt_samples_clear(&samples);
    return result;
}

static void say_cycle(Diff *diff, const Stream *stream, const PtRule *rule, const char *what,
                      const int64_t figures[2])
{
    g_autoptr(GString) question = g_string_new(NULL);
    pt_diff_put_question(question, stream->question);
    PtFinding *finding =
        pt_finding(diff->findings, rule, device_of(stream->party), stream->key,
                   item_at(stream, NEW, 0)->record->at.frame, "%s from the %s: %s was %s, now %s",
                   question->str, pt_role_name(stream->question->example->from), what,
                   PT_DURATION_TEXT(figures[OLD]), PT_DURATION_TEXT(figures[NEW]));
    pt_frames_add(&finding->old_frames, item_at(stream, OLD, 0)->record->at.frame);
    add_figures(finding, stream->question->example->op, figures[OLD], figures[NEW]);
}

/* Constant data has no change to miss, so this is all that shows a stream that died. */
static void compare_ends(Diff *diff, const Stream *stream, int64_t interval_ns)
{
    const PtRecord *last[2];
    int64_t silence[2];
    for (int side = OLD; side <= NEW; side++) {
        last[side] = item_at(stream, side, stream->items[side]->len - 1)->record;
        silence[side] = stream->party->latest_cyclic_ns[side] - last[side]->at.steady_ns;
    }
    int64_t slack = MAX(interval_ns, 25 * PT_MILLISECOND);
    if (silence[OLD] / FEW_FRAMES >= slack || (silence[NEW] - silence[OLD]) / FEW_FRAMES < slack)
        return;
    g_autoptr(GString) question = g_string_new(NULL);
    pt_diff_put_question(question, stream->question);
    PtFinding *finding =
        pt_finding(diff->findings, &pt_rule_stream_stopped, device_of(stream->party), stream->key,
                   last[NEW]->at.frame,
                   "%s from the %s stops %s before the other cyclic data, but in the reference it "
                   "goes on to the end: its sender gave the connection up",
                   question->str, pt_role_name(last[NEW]->from), PT_DURATION_TEXT(silence[NEW]));
    pt_frames_add(&finding->old_frames, last[OLD]->at.frame);
    add_figures(finding, last[NEW]->op, silence[OLD], silence[NEW]);
}

static void compare_cycle(Diff *diff, const Stream *stream)
{
    int64_t intervals[2];
    int64_t jitter[2];
    for (int side = OLD; side <= NEW; side++) {
        intervals[side] = gap_percentile(stream, side, 0, 50);
        if (intervals[side] == PT_NO_TIME)
            return;
        if (side == OLD)
            compare_ends(diff, stream, intervals[OLD]);
        jitter[side] = gap_percentile(stream, side, intervals[side], 99);
    }
    if (llabs(intervals[NEW] - intervals[OLD]) > intervals[OLD] / 10)
        say_cycle(diff, stream, &pt_rule_cycle_changed, "the median interval", intervals);
    if (jitter[NEW] / 2 > jitter[OLD] && jitter[NEW] - jitter[OLD] > intervals[OLD] / 20)
        say_cycle(diff, stream, &pt_rule_jitter_worse, "the 99th percentile of jitter", jitter);
}

void pt_diff_compare_timing(Diff *diff)
{
    PtGroups *groups = pt_groups_new(sizeof(Latency), clear_latency);
    for (size_t i = 0; i < diff->streams->len; i++) {
        const Stream *stream = diff->streams->pdata[i];
        PtKind kind = stream->question->example->kind;
        if (stream->is_ignored || !stream->items[OLD]->len || !stream->items[NEW]->len)
            continue;
        if (kind == PT_CYCLIC)
            compare_cycle(diff, stream);
        else if (kind == PT_EXCHANGE)
            add_latencies(groups, stream);
    }
    GPtrArray *all = pt_groups_sorted(groups);
    for (size_t i = 0; i < all->len; i++)
        compare_latency(diff, all->pdata[i]);
    pt_groups_free(groups);
}
