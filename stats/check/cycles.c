/* The timing and the counters of cyclic streams. */
#include "stats/check/general.h"
#include "stats/cycle_meter.h"
#include "stats/pace.h"

#include <inttypes.h>
#include <math.h>
#include <plctrace/text.h>

static const PtRule late = {"cycle.late", PT_SEVERITY_WARNING,
                            "Cyclic frames came more than a quarter of the cycle late."};
static const PtRule early = {"cycle.early", PT_SEVERITY_WARNING,
                             "Cyclic frames came more than a quarter of the cycle early."};
static const PtRule offset = {
    "cycle.offset", PT_SEVERITY_WARNING,
    "The mean interval is steadily more than 2 % off the negotiated one."};
static const PtRule lost = {"cycle.lost", PT_SEVERITY_WARNING,
                            "A stream's counter shows that frames are missing."};
static const PtRule repeated = {"cycle.repeated", PT_SEVERITY_WARNING,
                                "A cyclic frame has the same counter as the one before."};
static const PtRule reordered = {"cycle.reordered", PT_SEVERITY_WARNING,
                                 "A cyclic frame was overtaken by a later one."};
static const PtRule near_watchdog = {"cycle.near-watchdog", PT_SEVERITY_WARNING,
                                     "A gap between frames took over half of the watchdog's time."};
static const PtRule timing = {"cycle.timing", PT_SEVERITY_NOTE,
                              "A stream's interval, jitter and distance from its watchdog."};

enum { FEWEST_GAPS = 8 };
#define JITTER_SHARE 0.25
#define OFFSET_SHARE 0.02

typedef struct Occurrences {
    uint64_t count;
    PtFrames frames;
} Occurrences;

/* The latest hole in a stream. A late frame may yet fill it, and another stream explain it. */
typedef struct Hole {
    uint32_t frames;
    PtGap gap;
    int64_t end_ns;
    bool is_shared;
} Hole;

typedef struct Stream {
    const PtCycle *cycle;
    const PtDevice *device;
    PtRole from;
    PtCycleMeter meter;
    uint64_t first_frame;
    bool is_unsettled; /* the frame before was out of order, so the next gap means nothing */

    int64_t interval_ns; /* negotiated, or learnt; 0 until then */
    PtPace pace;
    uint64_t gaps;
    double deviations, squared_deviations; /* their sums */
    int64_t shortest_ns, longest_ns;       /* of the gaps between neighbours */
    PtGap longest_silence;                 /* also across lost frames */
    Occurrences late, early, repeated, reordered, lost, uncaptured;
    Hole hole;
} Stream;

typedef struct Cycles {
    PtFindings *findings;
    GPtrArray *streams; /* by the index of their cycle */
    Stream *latest_with_hole;
} Cycles;

static void *start(PtFindings *findings)
{
    Cycles *self = g_new(Cycles, 1);
    *self = (Cycles){findings, .streams = g_ptr_array_new_with_free_func(g_free)};
    return self;
}

static void occur(Occurrences *occurrences, uint64_t count, uint64_t frame)
{
    occurrences->count += count;
    pt_frames_add(&occurrences->frames, frame);
}

static inline void time_gap(Stream *stream, PtGap gap)
{
    double deviation = (double)(gap.ns - stream->interval_ns);
    stream->shortest_ns = stream->gaps++ ? MIN(stream->shortest_ns, gap.ns) : gap.ns;
    stream->longest_ns = MAX(stream->longest_ns, gap.ns);
    stream->deviations += deviation;
    stream->squared_deviations += deviation * deviation;
    if (G_UNLIKELY(fabs(deviation) > JITTER_SHARE * (double)stream->interval_ns))
        occur(deviation > 0 ? &stream->late : &stream->early, 1, gap.frame);
}

/* A stream that is sent on change, not by the clock, never gets an interval. */
static void learn_interval(Stream *stream)
{
    stream->interval_ns = pt_pace_steady(&stream->pace);
    for (size_t i = 0; stream->interval_ns && i < stream->pace.count; i++)
        time_gap(stream, stream->pace.gaps[i]);
    stream->pace.count = 0;
}

static void take_silence(Stream *stream, PtGap gap)
{
    if (gap.ns > stream->longest_silence.ns)
        stream->longest_silence = gap;
}

static void close_hole(Stream *stream)
{
    const Hole *hole = &stream->hole;
    if (hole->frames > 0)
        occur(hole->is_shared ? &stream->uncaptured : &stream->lost, hole->frames, hole->gap.frame);
    if (hole->frames > 0 && !hole->is_shared)
        take_silence(stream, hole->gap);
    stream->hole = (Hole){0};
}

static void open_hole(Cycles *self, Stream *stream, const PtRecord *record, PtBeat beat)
{
    close_hole(stream);
    int64_t gap_ns = MAX(beat.gap_ns, 0);
    stream->hole = (Hole){beat.skipped, {gap_ns, record->at.frame}, record->at.steady_ns, false};
    Hole *other = self->latest_with_hole ? &self->latest_with_hole->hole : NULL;
    if (other && other != &stream->hole && other->frames > 0 &&
        other->end_ns > record->at.steady_ns - gap_ns)
        other->is_shared = stream->hole.is_shared = true;
    self->latest_with_hole = stream;
}

static Stream *stream_of(Cycles *self, const PtRecord *record)
{
    const PtCycle *cycle = record->cycle;
    if (G_UNLIKELY(cycle->index >= self->streams->len))
        g_ptr_array_set_size(self->streams, (int)cycle->index + 1);
    Stream *stream = self->streams->pdata[cycle->index];
    if (G_UNLIKELY(!stream)) {
        stream = self->streams->pdata[cycle->index] = g_new(Stream, 1);
        *stream = (Stream){cycle, record->device, record->from, .first_frame = record->at.frame,
                           .interval_ns = cycle->expected_ns};
    }
    return stream;
}

static void take_frame(Cycles *self, const PtRecord *record)
{
    Stream *stream = stream_of(self, record);
    PtBeat beat = pt_cycle_meter_add(&stream->meter, record);
    PtGap gap = {beat.gap_ns, record->at.frame};
    bool is_timed = gap.ns != PT_NO_TIME && !stream->is_unsettled && beat.kind != PT_BEAT_FIRST;
    stream->is_unsettled = beat.kind == PT_BEAT_LATE;
    if (G_UNLIKELY(beat.kind == PT_BEAT_LATE)) {
        stream->hole.frames -= stream->hole.frames > 0;
        occur(&stream->reordered, 1, gap.frame);
        return;
    }
    if (G_UNLIKELY(beat.skipped > 0)) {
        open_hole(self, stream, record, beat);
        return;
    }
    if (G_UNLIKELY(beat.kind == PT_BEAT_REPEATED)) {
        occur(&stream->repeated, 1, gap.frame);
        is_timed &= gap.ns > stream->interval_ns / 2;
    }
    if (!is_timed)
        return;
    take_silence(stream, gap);
    if (stream->interval_ns)
        time_gap(stream, gap);
    else if (pt_pace_add(&stream->pace, gap))
        learn_interval(stream);
}

static void take_record(void *state, const PtRecord *record)
{
    if (record->cycle)
        take_frame(state, record);
}

/* What a stream's findings share. */
typedef struct Report {
    PtFindings *findings;
    const Stream *stream;
    const char *name;
    uint64_t key;
} Report;

static PtFinding *say(const Report *report, const PtRule *rule, const Occurrences *occurrences,
                      const char *format, ...) G_GNUC_PRINTF(4, 5);

static PtFinding *say(const Report *report, const PtRule *rule, const Occurrences *occurrences,
                      const char *format, ...)
{
    const Stream *stream = report->stream;
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    PtFinding *finding = pt_finding(report->findings, rule, stream->device, report->key, 0,
                                    "%s: %s", report->name, text);
    pt_finding_sum_up(finding, occurrences->count, &occurrences->frames);
    pt_finding_text(finding, "from", pt_role_name(stream->from));
    pt_finding_int(finding, "id", stream->cycle->id);
    if (stream->interval_ns)
        pt_finding_int(finding, "interval_ns", stream->interval_ns);
    return finding;
}

static Occurrences once_at(uint64_t frame)
{
    return (Occurrences){1, {{frame}, 1}};
}

static double percent_of(int64_t part, int64_t whole)
{
    return round(1000 * (double)part / (double)whole) / 10;
}

static void add_percent(PtFinding *finding, const char *name, double percent)
{
    pt_finding_data(finding, name, pt_real(PT_F64, percent));
}

static void report_counters(const Report *report)
{
    const Stream *stream = report->stream;
    uint64_t frames = stream->meter.frames;
    if (stream->lost.count > 0)
        pt_finding_int(say(report, &lost, &stream->lost,
                           "%" PRIu64 " frame%s missing by the counter, beside %" PRIu64
                           " that came, while no other stream lost any: the sender skipped "
                           "cycles, or the network dropped frames",
                           stream->lost.count, stream->lost.count == 1 ? " is" : "s are", frames),
                       "lost", (int64_t)stream->lost.count);
    if (stream->uncaptured.count > 0)
        pt_finding_int(say(report, &pt_rule_capture_gap, &stream->uncaptured,
                           "%" PRIu64 " frame%s missing at moments when another stream lost "
                           "frames too, so the capture dropped them, or a whole link did",
                           stream->uncaptured.count,
                           stream->uncaptured.count == 1 ? " is" : "s are"),
                       "lost", (int64_t)stream->uncaptured.count);
    if (stream->repeated.count > 0)
        say(report, &repeated, &stream->repeated,
            "%" PRIu64 " of %" PRIu64 " frames repeat the counter of the one before, so the "
            "receiver discards them: the sender does not count, or the network duplicates frames",
            stream->repeated.count, frames);
    if (stream->reordered.count > 0)
        say(report, &reordered, &stream->reordered,
            "%" PRIu64 " of %" PRIu64 " frames came after a later one: they take different paths "
            "or queues, in the network or in the capturing computer",
            stream->reordered.count, frames);
}

/* Returns whether there is an offset. Steady means beyond what jitter or a pause explains. */
static bool report_offset(const Report *report, int64_t mean)
{
    const Stream *stream = report->stream;
    int64_t error = mean - stream->interval_ns;
    double gaps = (double)stream->gaps;
    double variance = stream->squared_deviations / gaps - (double)error * (double)error;
    double by_chance = 3 * sqrt(MAX(variance, 0) / gaps);
    if (!stream->cycle->expected_ns || stream->gaps < FEWEST_GAPS ||
        fabs((double)error) <= MAX(OFFSET_SHARE * (double)stream->interval_ns, by_chance))
        return false;
    Occurrences once = once_at(stream->first_frame);
    PtFinding *finding =
        say(report, &offset, &once,
            "the mean interval is %s, %+.1f %% from the negotiated %s: the sender rounds to its "
            "timer's tick, or waits a whole interval after each send",
            PT_DURATION_TEXT(mean), percent_of(error, stream->interval_ns),
            PT_DURATION_TEXT(stream->interval_ns));
    pt_finding_int(finding, "mean_ns", mean);
    pt_finding_int(finding, "offset_ns", error);
    return true;
}

static void report_jitter(const Report *report, bool is_late, bool has_offset)
{
    const Stream *stream = report->stream;
    const Occurrences *occurrences = is_late ? &stream->late : &stream->early;
    if (occurrences->count == 0 || (has_offset && occurrences->count * 4 > stream->gaps * 3))
        return;
    int64_t worst = is_late ? stream->longest_ns - stream->interval_ns
                            : stream->interval_ns - stream->shortest_ns;
    PtFinding *finding =
        say(report, is_late ? &late : &early, occurrences,
            "%" PRIu64 " of %" PRIu64 " frames came %s, by up to %s or %.1f %% of the %s cycle: %s",
            occurrences->count, stream->gaps, is_late ? "late" : "early", PT_DURATION_TEXT(worst),
            percent_of(worst, stream->interval_ns), PT_DURATION_TEXT(stream->interval_ns),
            is_late ? "the sender was not scheduled in time, or frames queued on the way"
                    : "the sender caught up after a delay, or sends on change too");
    pt_finding_int(finding, "worst_ns", worst);
    add_percent(finding, "worst_percent", percent_of(worst, stream->interval_ns));
}

static void report_watchdog(const Report *report)
{
    PtGap silence = report->stream->longest_silence;
    int64_t watchdog = report->stream->cycle->watchdog_ns;
    if (watchdog <= 0 || silence.ns <= watchdog / 2)
        return;
    Occurrences once = once_at(silence.frame);
    PtFinding *finding = say(
        report, &near_watchdog, &once, "the longest gap, %s, is %.1f %% of the %s watchdog: %s",
        PT_DURATION_TEXT(silence.ns), percent_of(silence.ns, watchdog), PT_DURATION_TEXT(watchdog),
        silence.ns < watchdog ? "a little more would end the connection"
                              : "a receiver that keeps it ends the connection there");
    pt_finding_int(finding, "longest_gap_ns", silence.ns);
    pt_finding_int(finding, "watchdog_ns", watchdog);
}

static void report_timing(const Report *report, int64_t mean)
{
    const Stream *stream = report->stream;
    int64_t interval = stream->interval_ns;
    int64_t watchdog = stream->cycle->watchdog_ns;
    double earliest = percent_of(MAX(interval - stream->shortest_ns, 0), interval);
    double latest = percent_of(MAX(stream->longest_ns - interval, 0), interval);
    g_autofree char *margin =
        watchdog > 0 ? g_strdup_printf("; the longest gap is %.1f %% of the %s watchdog",
                                       percent_of(stream->longest_silence.ns, watchdog),
                                       PT_DURATION_TEXT(watchdog))
                     : g_strdup("");
    Occurrences once = once_at(stream->first_frame);
    PtFinding *finding = say(
        report, &timing, &once,
        "%" PRIu64 " frames, every %s on average, at most %.1f %% early and %.1f %% late for "
        "the %s %s%s",
        stream->meter.frames, PT_DURATION_TEXT(mean), earliest, latest,
        stream->cycle->expected_ns ? "negotiated" : "usual", PT_DURATION_TEXT(interval), margin);
    pt_finding_int(finding, "mean_ns", mean);
    add_percent(finding, "early_percent", earliest);
    add_percent(finding, "late_percent", latest);
    pt_finding_int(finding, "longest_gap_ns", stream->longest_silence.ns);
    if (watchdog > 0)
        pt_finding_int(finding, "watchdog_ns", watchdog);
}

static void report_stream(PtFindings *findings, Stream *stream)
{
    close_hole(stream);
    if (!stream->interval_ns)
        learn_interval(stream);
    g_autofree char *name = g_strdup_printf("stream 0x%x %s the device", stream->cycle->id,
                                            stream->from == PT_SERVER ? "from" : "to");
    Report report = {findings, stream, name, pt_hash(3, stream->cycle->index)};
    report_counters(&report);
    report_watchdog(&report);
    if (stream->gaps == 0)
        return;
    int64_t mean = stream->interval_ns + llround(stream->deviations / (double)stream->gaps);
    bool has_offset = report_offset(&report, mean);
    report_jitter(&report, true, has_offset);
    report_jitter(&report, false, has_offset);
    report_timing(&report, mean);
}

static void finish(void *state, const PtStamp *end)
{
    Cycles *self = state;
    (void)end;
    for (size_t i = 0; i < self->streams->len; i++) {
        if (self->streams->pdata[i])
            report_stream(self->findings, self->streams->pdata[i]);
    }
    g_ptr_array_unref(self->streams);
    g_free(self);
}

const PtCheck pt_cycle_check = {
    .rules = (const PtRule *const[]){&late, &early, &offset, &lost, &repeated, &reordered,
                                     &near_watchdog, &timing, NULL},
    .start = start,
    .record = take_record,
    .finish = finish,
};
