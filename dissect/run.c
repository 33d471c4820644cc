#include "dissect/net/census.h"
#include "dissect/net/flow.h"
#include "dissect/net/fragments.h"
#include "dissect/net/mirror.h"
#include "dissect/net/packet.h"
#include "dissect/run_state.h"

#include <inttypes.h>
#include <plctrace/text.h>

/* Network cards with several queues put frames out of order by less than this. */
#define CLOCK_TOLERANCE PT_MILLISECOND
/* Times are kept between 1970 and 2116, and steps back within 100 years, so no sum overflows. */
#define LATEST_TIME (INT64_MAX / 2)
#define LARGEST_CORRECTION (INT64_MAX / 3)

typedef struct SharedState {
    const PtShared *kind;
    void *state;
} SharedState;

static const PtProtocol **with_ethertype(const PtProtocol *const *protocols)
{
    GPtrArray *found = g_ptr_array_new();
    for (; *protocols; protocols++) {
        if ((*protocols)->ethertype)
            g_ptr_array_add(found, (PtProtocol *)*protocols);
    }
    g_ptr_array_add(found, NULL);
    return (const PtProtocol **)g_ptr_array_free(found, false);
}

PtRun *pt_run_new(const PtRunOptions *options)
{
    PtRun *run = g_new0(PtRun, 1);
    run->options = *options;
    if (run->options.reply_timeout_ns == 0)
        run->options.reply_timeout_ns = PT_DEFAULT_REPLY_TIMEOUT;
    run->protocols = pt_protocols();
    run->raw_protocols = with_ethertype(run->protocols);
    run->selects_all = pt_selection_is_empty(&options->selection);
    run->taps = g_array_new(false, false, sizeof(PtTap));
    pt_queue_init(&run->queue);
    run->mirror = pt_mirror_new();
    run->fragments = pt_fragments_new();
    run->flows = pt_flow_table_new();
    run->devices = pt_devices_new();
    run->census = pt_census_new();
    run->shared = g_array_new(false, false, sizeof(SharedState));
    run->warned = g_hash_table_new(NULL, NULL);
    return run;
}

void pt_run_add_tap(PtRun *run, PtTap tap)
{
    g_array_append_val(run->taps, tap);
    run->sole_tap = run->taps->len == 1 && run->selects_all ? tap : (PtTap){0};
}

static PT_COLD void take_step_back(PtRun *run, int64_t step_ns)
{
    run->correction_ns = (run->correction_ns + step_ns) % LARGEST_CORRECTION;
    pt_warn(run,
            "the capture's clock steps back by %s at frame %" PRIu64
            ": no time is measured across such a step",
            PT_DURATION_TEXT(step_ns), run->now.frame + 1);
}

PT_INLINE void stamp(PtRun *run, int64_t time_ns)
{
    uint64_t number = run->now.frame + 1;
    run->now = (PtStamp){number, number, time_ns, time_ns + run->correction_ns};
}

static PT_ASIDE void advance_clock(PtRun *run, int64_t time_ns, int link_type)
{
    time_ns = CLAMP(time_ns, 0, LATEST_TIME);
    /* Interfaces are written in bursts, so another link type may start at an earlier time. */
    if (run->now.time_ns - time_ns > CLOCK_TOLERANCE && link_type == run->link_type)
        take_step_back(run, run->now.time_ns - time_ns);
    run->link_type = link_type;
    stamp(run, time_ns);
    if (run->now.frame == 1)
        run->start = run->now;
    if (run->selects_all)
        run->plain_until_ns = LATEST_TIME;
    else if (pt_selects_time(&run->options.selection, &run->start, &run->now))
        run->last_selected = run->now;
}

PT_INLINE void take_frame(PtRun *run, const PtFrame *frame)
{
    if (G_UNLIKELY(run->now.steady_ns > run->queue.next_deadline))
        pt_queue_expire(run);
    pt_link_input(run, frame);
    pt_queue_flush(run);
}

void pt_run_frame(PtRun *run, const PtFrame *frame)
{
    advance_clock(run, frame->time_ns, frame->link_type);
    take_frame(run, frame);
}

PT_HOT void pt_run_next_frame(PtRun *run, const PtFrame *frame)
{
    if (G_LIKELY(frame->time_ns >= run->now.time_ns && frame->time_ns < run->plain_until_ns))
        stamp(run, frame->time_ns);
    else
        advance_clock(run, frame->time_ns, frame->link_type);
    take_frame(run, frame);
}

void pt_run_skip_frame(PtRun *run, const PtFrame *frame)
{
    advance_clock(run, frame->time_ns, frame->link_type);
    pt_census_count(run, PT_CENSUS_FILTERED, 0);
}

static PT_ASIDE void deliver_to_each(PtRun *run, const PtRecord *record)
{
    bool selected =
        run->selects_all || pt_selects_record(&run->options.selection, &run->start, record);
    run->skipped_records += !selected;
    for (size_t i = 0; i < run->taps->len; i++) {
        const PtTap *tap = &g_array_index(run->taps, PtTap, i);
        if (selected && tap->record)
            tap->record(tap->data, record);
        else if (!selected && tap->skipped)
            tap->skipped(tap->data, record);
    }
}

PT_HOT void pt_run_deliver(PtRun *run, const PtRecord *record)
{
    run->counts.records++;
    if (G_LIKELY(run->sole_tap.record))
        run->sole_tap.record(run->sole_tap.data, record);
    else
        deliver_to_each(run, record);
}

void pt_run_deliver_notice(PtRun *run, const PtNotice *notice, const PtProtocol *protocol)
{
    if (!pt_selects_notice(&run->options.selection, &run->start, notice, protocol))
        return;
    for (size_t i = 0; i < run->taps->len; i++) {
        const PtTap *tap = &g_array_index(run->taps, PtTap, i);
        if (tap->notice)
            tap->notice(tap->data, notice);
    }
}

void pt_run_finish(PtRun *run)
{
    if (run->finishing)
        return;
    run->finishing = true;
    pt_flow_table_end_all(run);
    pt_queue_expire(run);
    if (run->unpaired > 1 && !run->saw_pair && !run->saw_two_way_flow)
        pt_run_warn_one_way(run);
    for (size_t i = 0; i < run->taps->len; i++) {
        const PtTap *tap = &g_array_index(run->taps, PtTap, i);
        if (tap->finish)
            tap->finish(tap->data, run->selects_all ? &run->now : &run->last_selected);
    }
}

void pt_run_free(PtRun *run)
{
    if (!run)
        return;
    g_array_set_size(run->taps, 0);
    run->sole_tap = (PtTap){0};
    run->options.warn = NULL;
    run->selects_all = true;
    run->options.selection = (PtSelection){0};
    pt_run_finish(run);
    for (size_t i = run->shared->len; i-- > 0;) {
        const SharedState *shared = &g_array_index(run->shared, SharedState, i);
        shared->kind->free(shared->state);
    }
    g_array_unref(run->shared);
    g_array_unref(run->taps);
    g_hash_table_unref(run->warned);
    pt_queue_clear(&run->queue);
    pt_mirror_free(run->mirror);
    pt_fragments_free(run->fragments);
    pt_flow_table_free(run->flows);
    pt_devices_free(run->devices);
    pt_census_free(run->census);
    g_free(run->raw_protocols);
    g_free(run);
}

PtCounts pt_run_counts(const PtRun *run)
{
    PtCounts counts = run->counts;
    counts.frames = run->now.frame;
    counts.selected_records = counts.records - run->skipped_records;
    counts.other = counts.frames - counts.decoded - counts.duplicates - counts.malformed;
    return counts;
}

const PtStamp *pt_run_start(const PtRun *run)
{
    return &run->start;
}

const PtStamp *pt_run_now(const PtRun *run)
{
    return &run->now;
}

const PtProtocol *pt_run_decode_as(const PtRun *run, PtTransport transport, const PtAddress *end)
{
    for (size_t i = run->options.decode_as_count; i-- > 0;) {
        if (pt_decode_as_matches(&run->options.decode_as[i], transport, end))
            return run->options.decode_as[i].protocol;
    }
    return NULL;
}

void *pt_shared(PtRun *run, const PtShared *kind)
{
    for (size_t i = 0; i < run->shared->len; i++) {
        if (g_array_index(run->shared, SharedState, i).kind == kind)
            return g_array_index(run->shared, SharedState, i).state;
    }
    SharedState shared = {kind, kind->make(run)};
    g_array_append_val(run->shared, shared);
    return shared.state;
}

void pt_client_link(PtRun *run, const PtAddress *mac, const PtAddress *ip)
{
    pt_selection_link_client(&run->options.selection, mac, ip);
}

void pt_warn(PtRun *run, const char *format, ...)
{
    if (!run->options.warn || !g_hash_table_add(run->warned, (char *)format))
        return;
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *message = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    run->options.warn(message);
}

void pt_run_warn_one_way(PtRun *run)
{
    pt_warn(run, "the capture holds only one direction of some traffic, which therefore has no "
                 "latency: mirror both directions, and check the capture filter");
}

PT_COLD void pt_run_warn_snap_length(PtRun *run)
{
    run->counts.is_snapped = true;
    pt_warn(run,
            "frames are cut short by the snap length (frame %" PRIu64
            " is the first), so messages are truncated or lost: capture with tcpdump -s 0",
            run->now.frame);
}
