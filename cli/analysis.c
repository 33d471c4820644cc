#include "cli/analysis.h"
#include "cli/display_filter.h"
#include "cli/signals.h"
#include "cli/terminal.h"

#include <inttypes.h>

static bool report_progress(double fraction)
{
    progress_show("reading", fraction);
    return !signals_interrupted();
}

Analysis *analysis_open(Invocation *invocation, char *const *paths, GError **error)
{
    g_autoptr(Analysis) analysis = g_new0(Analysis, 1);
    analysis->invocation = invocation;
    analysis->paths = g_strdupv((char **)paths);
    analysis->options = invocation->run_options;
    if (invocation->display_filter && !display_filter_open(analysis, error))
        return NULL;

    PtCaptureOptions options = {invocation->bpf, say_warning, output_flush_standard,
                                report_progress};
    analysis->capture = pt_capture_open(analysis->paths, &options, error);
    return analysis->capture ? g_steal_pointer(&analysis) : NULL;
}

Analysis *analysis_open_with_output(Invocation *invocation, GError **error)
{
    Analysis *analysis = analysis_open(invocation, invocation->operands, error);
    if (analysis && !(analysis->output = output_open(invocation, invocation->output_path, error)))
        g_clear_pointer(&analysis, analysis_free);
    return analysis;
}

void analysis_free(Analysis *analysis)
{
    g_clear_pointer(&analysis->output, output_free);
    g_clear_pointer(&analysis->capture, pt_capture_close);
    if (analysis->display_filter)
        display_filter_close(analysis);
    g_strfreev(analysis->paths);
    g_free(analysis);
}

static void explain_empty_result(const PtRun *run)
{
    PtCounts counts = pt_run_counts(run);
    g_autofree char *message = NULL;
    if (counts.frames == 0) {
        message = g_strdup("the capture holds no frames");
    } else if (counts.records == 0 && !counts.is_snapped) {
        g_autofree char *census = pt_run_census(run);
        message = g_strdup_printf(
            "nothing was decoded. The capture's %" PRIu64 " frames are: %s.\n"
            "  If one of these is your device's traffic, name its protocol: --decode-as "
            "tcp:5020=modbus, usb:1.4=dobot, can=devicenet.\n"
            "  If its traffic is missing, capture on a mirror port: a switch shows each port "
            "only its own.",
            counts.frames, census);
    } else if (counts.records > 0 && counts.selected_records == 0) {
        message = g_strdup_printf("none of the capture's %" PRIu64 " records is selected; "
                                  "'plctrace stats' without filters lists its devices",
                                  counts.records);
    }
    if (message)
        say_warning(message);
}

void analysis_dissect(Analysis *analysis, PtRun *run)
{
    g_autoptr(GError) damage = NULL;
    signals_defer(true);
    bool whole = pt_capture_dissect(analysis->capture, run, &damage);
    signals_defer(false);
    progress_clear();
    output_flush_standard();
    if (signals_interrupted())
        say_error("interrupted: only a part of the capture was read");
    else if (!whole)
        say_error(damage->message);
    else
        explain_empty_result(run);
    analysis->invocation->incomplete |= !whole || signals_interrupted();
}

PtRecording *analysis_record(Invocation *invocation, char *const *paths, bool keep_skipped,
                             GError **error)
{
    g_autoptr(Analysis) analysis = analysis_open(invocation, paths, error);
    if (!analysis)
        return NULL;
    PtRecording *recording = pt_recording_new(&analysis->options, keep_skipped);
    analysis_dissect(analysis, recording->run);
    signals_die_if_interrupted();
    return recording;
}
