/* Header prediction must change nothing, so the same frames are dissected with it and without. */
#include "tests/fuzz/targets.h"

static bool may_predict = true;

/* The linker sends calls of pt_predicted_input() to the second of these. */
bool predict(PtRun *run, PtBytes packet) __asm__("__real_pt_predicted_input");
bool predict_if_allowed(PtRun *run, PtBytes packet) __asm__("__wrap_pt_predicted_input");

bool predict_if_allowed(PtRun *run, PtBytes packet)
{
    return may_predict && predict(run, packet);
}

static void log_record(void *log, const PtRecord *record)
{
    g_string_append_printf(log, "%s %d %d %d-%d %d %g %zu %zu\n", record->op, record->status,
                           record->silence, (int)record->at.first_frame, (int)record->at.frame,
                           (int)record->reply_at.frame, (double)record->latency_ns,
                           record->message.size, record->reply.size);
    g_string_append_printf(log, "  %d %d %d %u %" G_GINT64_MODIFIER "x\n", record->kind,
                           record->access, record->station, record->error_code, record->topic);
}

static void log_notice(void *log, const PtNotice *notice)
{
    g_string_append_printf(log, "notice %d %d %d %g\n", notice->kind, notice->from,
                           (int)notice->at.frame, (double)notice->duration_ns);
}

static GString *log_run(Feed *feed, const Target *target, const PtRunOptions *options,
                        PtBytes input)
{
    GString *log = g_string_sized_new(1024);
    g_autoptr(PtRun) run = pt_run_new(options);
    pt_run_add_tap(run, (PtTap){.data = log, .record = log_record, .notice = log_notice});
    feed(run, target, input);
    pt_run_finish(run);
    PtCounts counts = pt_run_counts(run);
    g_string_append_printf(log, "frames %d %d %d %d\n", (int)counts.decoded, (int)counts.other,
                           (int)counts.duplicates, (int)counts.malformed);
    return log;
}

void compare_with_shortcut(Feed *feed, const Target *target, const PtRunOptions *options,
                           PtBytes input)
{
    may_predict = false;
    g_autoptr(GString) by_layers = log_run(feed, target, options, input);
    may_predict = true;
    g_autoptr(GString) by_shortcut = log_run(feed, target, options, input);
    g_assert_cmpstr(by_layers->str, ==, by_shortcut->str);
}
