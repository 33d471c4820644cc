#include "replay/common/pacing.h"
#include "replay/stage_state.h"

#include <errno.h>
#include <math.h>
#include <signal.h>
#include <sys/resource.h>

/* For the peers' FINs and the last bytes on a serial line. */
#define LAST_WORDS (250 * PT_MILLISECOND)
#define PROGRESS_INTERVAL (200 * PT_MILLISECOND)

static void on_signal(void *data)
{
    PtStage *stage = data;
    stage->interrupted = true;
}

static bool is_sent(const PtCast *cast, const PtRecord *record)
{
    return pt_cast_plays(cast, record) &&
           (cast->driver->stands_in || pt_effect_of(cast->driver, record) != PT_NOT_SENT);
}

static void report_omissions(PtStage *stage)
{
    g_autoptr(GList) reasons = g_hash_table_get_keys(stage->omissions);
    reasons = g_list_sort(reasons, (GCompareFunc)strcmp);
    for (GList *reason = reasons; reason; reason = reason->next) {
        size_t count = GPOINTER_TO_SIZE(g_hash_table_lookup(stage->omissions, reason->data));
        g_autofree char *line = g_strdup_printf("note: %zu record%s left out: %s", count,
                                                count == 1 ? " is" : "s are", (char *)reason->data);
        stage->options->say(line);
    }
}

static bool plan(PtStage *stage, GError **error)
{
    for (size_t i = 0; i < stage->casts->len; i++) {
        PtCast *cast = stage->casts->pdata[i];
        if (!(cast->state = cast->driver->plan(&cast->part, error)))
            return false;
        for (size_t j = 0; j < cast->records->len; j++) {
            const PtRecord *record = cast->records->pdata[j];
            if (pt_cast_plays(cast, record)) {
                stage->first_ns = MIN(stage->first_ns, record->at.steady_ns);
                stage->last_ns = MAX(stage->last_ns, record->at.steady_ns);
            }
        }
    }
    report_omissions(stage);
    return stage->first_ns <= stage->last_ns || pt_fail(error, "nothing is left to send");
}

PtStage *pt_stage_new(const PtRecording *recording, const PtStageOptions *options, GError **error)
{
    g_autoptr(PtStage) stage = g_new0(PtStage, 1);
    stage->options = options;
    stage->casts = g_ptr_array_new_with_free_func(pt_cast_free);
    stage->omissions = g_hash_table_new(g_str_hash, g_str_equal);
    stage->dead_links = g_ptr_array_new_with_free_func(g_free);
    stage->listening = g_ptr_array_new_with_free_func(g_free);
    stage->first_ns = INT64_MAX;
    if (!pt_cast_devices(stage, recording, error) ||
        !(stage->loop = pt_loop_new(on_signal, stage, error)) ||
        (!options->common.is_server && !plan(stage, error)))
        return NULL;
    return g_steal_pointer(&stage);
}

static void free_drivers(PtStage *stage)
{
    for (size_t i = 0; i < stage->casts->len; i++) {
        PtCast *cast = stage->casts->pdata[i];
        if (cast->state)
            (cast->part.is_server ? cast->driver->free_server
                                  : cast->driver->free_player)(cast->state);
        cast->state = NULL;
    }
}

void pt_stage_free(PtStage *stage)
{
    free_drivers(stage);
    g_clear_pointer(&stage->loop, pt_loop_free);
    g_ptr_array_unref(stage->casts);
    g_ptr_array_unref(stage->dead_links);
    g_ptr_array_unref(stage->listening);
    g_hash_table_unref(stage->omissions);
    g_clear_error(&stage->failure);
    g_free(stage);
}

int pt_earlier_frame_first(const void *first, const void *second)
{
    const PtRecord *a = *(const PtRecord *const *)first;
    const PtRecord *b = *(const PtRecord *const *)second;
    return (a->at.frame > b->at.frame) - (a->at.frame < b->at.frame);
}

GPtrArray *pt_stage_preview(PtStage *stage, GString *previews)
{
    GPtrArray *records = g_ptr_array_new();
    for (size_t i = 0; i < stage->casts->len; i++) {
        const PtCast *cast = stage->casts->pdata[i];
        if (cast->driver->preview)
            cast->driver->preview(cast->state, previews);
        for (size_t j = 0; !cast->driver->preview && j < cast->records->len; j++) {
            if (is_sent(cast, cast->records->pdata[j]))
                g_ptr_array_add(records, cast->records->pdata[j]);
        }
    }
    g_ptr_array_sort(records, pt_earlier_frame_first);
    return records;
}

static void turn(PtStage *stage)
{
    pt_loop_turn(stage->loop);
    g_ptr_array_set_size(stage->dead_links, 0);
}

static bool is_busy(const PtStage *stage)
{
    for (size_t i = 0; i < stage->casts->len; i++) {
        if (((const PtCast *)stage->casts->pdata[i])->is_busy)
            return true;
    }
    return false;
}

static bool has_links(const PtStage *stage)
{
    return stage->links.length > 0;
}

static void do_nothing(void *data)
{
    (void)data;
}

static void turn_while(PtStage *stage, bool (*condition)(const PtStage *stage), int64_t patience_ns)
{
    int64_t deadline = pt_now() + patience_ns;
    PtTimer *waker = pt_loop_timer(stage->loop, do_nothing, NULL);
    pt_timer_set(waker, deadline);
    while (condition(stage) && pt_now() < deadline)
        turn(stage);
    pt_timer_free(waker);
}

static void show_progress(const PtStage *stage)
{
    const PtPart *common = &stage->options->common;
    double length = (double)(stage->last_ns - stage->first_ns) + 1;
    double by_clock = (double)(pt_now() - stage->round_start) * common->speed;
    double by_records = (double)(stage->latest_due - stage->first_ns);
    double within = MIN(by_clock, by_records) / length;
    stage->options->progress((stage->rounds_started - 1 + CLAMP(within, 0, 1)) / common->rounds);
}

static bool is_playing(const PtStage *stage)
{
    return !pt_stage_ends_early(stage) && is_busy(stage);
}

static void play_round(PtStage *stage)
{
    stage->round_start = pt_now();
    if (stage->rounds_started++ == 0 && isfinite(stage->options->common.speed))
        stage->round_start += PT_CONNECT_AHEAD;
    stage->latest_due = stage->first_ns;
    for (size_t i = 0; i < stage->casts->len; i++) {
        PtCast *cast = stage->casts->pdata[i];
        cast->is_busy = true;
        cast->driver->play(cast->state);
    }
    while (is_playing(stage)) {
        turn_while(stage, is_playing, PROGRESS_INTERVAL);
        show_progress(stage);
    }
}

static void stop_players(PtStage *stage)
{
    stage->stopped_at = pt_now();
    stage->stopped_wall_ns = pt_wall_clock();
    stage->last_frame = pt_recorder_frames(stage->recorder);
    for (size_t i = 0; i < stage->casts->len; i++) {
        PtCast *cast = stage->casts->pdata[i];
        cast->is_busy = true;
        cast->driver->stop(cast->state);
    }
    /* A second Ctrl-C does not cut this short: it is what leaves the device safe. */
    turn_while(stage, is_busy, stage->options->common.timeout_ns + LAST_WORDS);
    if (is_busy(stage) && stage->reached_target)
        stage->options->warn("the device did not confirm the end of the replay: check its state");
}

static void run_servers(PtStage *stage)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
    for (size_t i = 0; i < stage->casts->len && !stage->failure; i++) {
        PtCast *cast = stage->casts->pdata[i];
        cast->state = cast->driver->serve(&cast->part, &stage->failure);
    }
    for (size_t i = 0; i < stage->listening->len && !stage->failure; i++)
        stage->options->say(stage->listening->pdata[i]);
    while (!pt_stage_ends_early(stage))
        turn(stage);
}

static bool is_all_serial(const PtStage *stage)
{
    for (size_t i = 0; i < stage->casts->len; i++) {
        if (((const PtCast *)stage->casts->pdata[i])->part.endpoint->transport != PT_SERIAL)
            return false;
    }
    return true;
}

/* Neither a closed standard error nor Ctrl-Z may leave a machine running with nobody to stop it. */
static void catch_signals(PtStage *stage)
{
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE};
    for (size_t i = 0; i < G_N_ELEMENTS(signals); i++)
        pt_loop_catch(stage->loop, signals[i]);
    if (!stage->options->common.is_server)
        pt_loop_catch(stage->loop, SIGTSTP);
}

PtEnding pt_stage_run(PtStage *stage, PtRun *live, FILE *file, GError **error)
{
    const PtPart *common = &stage->options->common;
    catch_signals(stage);
    stage->recorder = pt_recorder_new(live, file, is_all_serial(stage));
    if (common->is_server) {
        run_servers(stage);
    } else {
        while (stage->rounds_started < common->rounds && !pt_stage_ends_early(stage))
            play_round(stage);
        stop_players(stage);
    }
    free_drivers(stage);
    pt_links_close_all(stage);
    turn_while(stage, has_links, LAST_WORDS);
    pt_links_free_all(stage);
    if (!pt_recorder_close(g_steal_pointer(&stage->recorder)))
        stage->file_error = errno;
    g_clear_pointer(&stage->loop, pt_loop_free);

    if (!stage->failure)
        return stage->interrupted ? PT_INTERRUPTED : PT_PLAYED;
    g_propagate_error(error, g_error_copy(stage->failure));
    return stage->reached_target && !common->is_server ? PT_BROKE_OFF : PT_NOT_PLAYED;
}

int pt_stage_file_error(const PtStage *stage)
{
    return stage->file_error;
}
