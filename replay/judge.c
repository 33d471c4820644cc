/* The verdict on a replay: `diff` of what was to be played against what crossed the links. */
#include "replay/drivers.h"
#include "replay/stage_state.h"
#include "stats/diff/diff.h"

static const PtRule stopped = {"replay.stopped", PT_SEVERITY_ERROR,
                               "The device was reached, but the replay could not go on."};

static bool is_at_host(const PtCast *cast, const PtRecord *live)
{
    return pt_same_host(&live->device->address, &cast->host) ||
           pt_same_host(&live->device->mac, &cast->part.endpoint->address);
}

/* Several devices may be mapped to the ports of one host, so the very address comes first. */
static PtCast *cast_of_live(const PtStage *stage, const PtRecord *live)
{
    PtCast *at_host = NULL;
    for (size_t i = 0; i < stage->casts->len; i++) {
        PtCast *cast = stage->casts->pdata[i];
        if (cast->driver->stands_in || !pt_driver_plays(cast->driver, live->proto))
            continue;
        if (g_hash_table_contains(cast->peers, &live->server))
            return cast;
        if (!at_host && is_at_host(cast, live))
            at_host = cast;
    }
    return at_host;
}

/* The device is not to blame for a reply that Ctrl-C did not wait for. */
static bool was_cut_off(const PtCast *cast, const PtRecord *live)
{
    return cast->stage->interrupted && live->status == PT_UNANSWERED &&
           cast->stage->stopped_wall_ns - live->at.time_ns < cast->part.timeout_ns;
}

static bool is_judged(const PtCast *cast, const PtRecord *live)
{
    const PtStage *stage = cast->stage;
    uint64_t frame = live->at.frame;
    /* What leaves the device safe after an early end was never in the capture. */
    bool is_clean_up = pt_stage_ends_early(stage) && frame > stage->last_frame;
    return !is_clean_up && !was_cut_off(cast, live) && frame > cast->last_unjudged_frame &&
           !g_hash_table_contains(cast->own_frames, GSIZE_TO_POINTER((size_t)frame));
}

static void add_pair(GArray *pairs, PtDevicePair pair)
{
    for (size_t i = 0; i < pairs->len; i++) {
        if (memcmp(&g_array_index(pairs, PtDevicePair, i), &pair, sizeof pair) == 0)
            return;
    }
    g_array_append_val(pairs, pair);
}

static bool is_request(const PtRecord *record)
{
    return record->kind == PT_EXCHANGE && pt_usual_effect(record) != PT_NOT_SENT;
}

/* A replay that ended early has said so; what it never came to is not missing as well. */
static bool ended_in_first_round(const PtStage *stage)
{
    return pt_stage_ends_early(stage) && stage->rounds_started == 1;
}

static void add_expected(const PtCast *cast, size_t live_requests, GPtrArray *expected)
{
    const PtStage *stage = cast->stage;
    for (size_t i = 0; i < cast->records->len; i++) {
        PtRecord *record = cast->records->pdata[i];
        if (!pt_cast_plays(cast, record))
            continue;
        if (ended_in_first_round(stage)) {
            int64_t due = pt_part_scaled(&cast->part, record->at.steady_ns - stage->first_ns);
            if (stage->round_start + due > stage->stopped_at ||
                (is_request(record) && live_requests-- == 0))
                return;
        }
        g_ptr_array_add(expected, record);
    }
}

void pt_stage_judge(PtStage *stage, GPtrArray *live_records, const PtRules *rules)
{
    const PtPart *common = &stage->options->common;
    pt_findings_applied(common->findings, (const PtRule *const[]){&stopped, NULL});
    if (stage->failure)
        pt_finding(common->findings, &stopped, stage->failed_device, 0, 0, "The replay stopped: %s",
                   stage->failure->message);

    g_autoptr(GArray) pairs = g_array_new(false, false, sizeof(PtDevicePair));
    g_autoptr(GPtrArray) seen = g_ptr_array_new();
    g_autoptr(GPtrArray) expected = g_ptr_array_new();
    for (size_t i = 0; i < live_records->len; i++) {
        PtRecord *live = live_records->pdata[i];
        PtCast *cast = cast_of_live(stage, live);
        if (!cast || !is_judged(cast, live))
            continue;
        add_pair(pairs, (PtDevicePair){cast->part.device, live->device});
        g_ptr_array_add(seen, live);
        cast->live_requests += is_request(live);
    }
    for (size_t i = 0; i < stage->casts->len; i++) {
        const PtCast *cast = stage->casts->pdata[i];
        if (!cast->driver->stands_in)
            add_expected(cast, cast->live_requests, expected);
    }
    g_ptr_array_sort(expected, pt_earlier_frame_first);

    PtDiffOptions options = {.profile = common->profile,
                             .rules = rules,
                             .pairs = (const PtDevicePair *)pairs->data,
                             .pair_count = pairs->len,
                             .replay_passes = stage->rounds_started,
                             .cut_short = pt_stage_ends_early(stage)};
    pt_diff(expected, seen, &options, common->findings);
}
