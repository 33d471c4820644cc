#include "cli/playing.h"
#include "cli/record_formats.h"
#include "cli/terminal.h"
#include "cli/verdict.h"
#include "stats/statistics.h"

#include <plctrace/text.h>

static struct {
    char *target;
    gboolean allow_writes, allow_reconfigure, reads_only, dry_run;
} given;

static const GOptionEntry replay_options[] = {
    {"target", 0, 0, G_OPTION_ARG_FILENAME, &given.target, "The live device", "ENDPOINT"},
    {"allow-writes", 0, 0, G_OPTION_ARG_NONE, &given.allow_writes,
     "Send what may change or move the device", NULL},
    {"allow-reconfigure", 0, 0, G_OPTION_ARG_NONE, &given.allow_reconfigure,
     "Also send what renames, readdresses or resets it", NULL},
    {"reads-only", 0, 0, G_OPTION_ARG_NONE, &given.reads_only, "Leave all such requests out", NULL},
    {"dry-run", 0, 0, G_OPTION_ARG_NONE, &given.dry_run,
     "List what would be sent, and send nothing", NULL},
    {0},
};

static void add_options(GOptionGroup *group)
{
    playing_add_options(group);
    verdict_add_options(group);
}

static bool set_permissions(PtStageOptions *options, GError **error)
{
    if (given.allow_writes && given.reads_only)
        return pt_fail(error, "--allow-writes and --reads-only contradict each other");
    if (given.allow_reconfigure && !given.allow_writes && !given.dry_run)
        return pt_fail(error, "--allow-reconfigure needs --allow-writes too");
    options->reads_only = given.reads_only;
    /* A dry run is how one decides whether to allow the writes, so it lists them. */
    options->common.allow_writes = given.allow_writes || (given.dry_run && !given.reads_only);
    options->common.allow_reconfigure = given.allow_reconfigure && !given.reads_only;
    return true;
}

static int list_records(Playing *playing, GError **error)
{
    Invocation *invocation = playing->invocation;
    g_autoptr(PtFindings) unused = pt_findings_new();
    playing->options.common.findings = unused;
    g_autoptr(Output) output = playing_cast(playing, error)
                                   ? output_open(invocation, invocation->output_path, error)
                                   : NULL;
    if (!output)
        return EXIT_TROUBLE;
    g_autoptr(GString) previews = g_string_new(NULL);
    g_autoptr(GPtrArray) records = pt_stage_preview(playing->stage, previews);
    g_autoptr(RecordPrinter) printer =
        record_printer_new(invocation, output, pt_run_start(playing->recording->run));
    PtTap tap = record_printer_tap(printer);
    bool writes = false;
    for (size_t i = 0; i < records->len; i++) {
        writes |= pt_usual_effect(records->pdata[i]) == PT_WRITES;
        tap.record(tap.data, records->pdata[i]);
    }
    if (wants_format(invocation, "table"))
        g_string_append(output->text, previews->str);
    else
        fputs(previews->str, stderr);
    if (!output_finish(output, error))
        return EXIT_TROUBLE;
    if (writes && !given.allow_writes)
        say("note: some of these may change or move the device, and need --allow-writes");
    return EXIT_FINE;
}

/* What had to be told the way of the capture has to be told of the target too. */
static GArray *live_decode_as(const Playing *playing)
{
    const PtRunOptions *recorded = &playing->invocation->run_options;
    GArray *rules = g_array_new(false, false, sizeof(PtDecodeAs));
    for (size_t i = 0; i < recorded->decode_as_count; i++) {
        PtDecodeAs rule = recorded->decode_as[i];
        bool is_main_port = rule.transport == PT_TCP && recorded->decode_as_count == 1;
        if (is_main_port && playing->endpoint.has_port)
            rule.where.port = playing->endpoint.address.port;
        g_array_append_val(rules, rule);
    }
    return rules;
}

static void add_summary(Verdict *verdict, const Playing *playing, PtStatistics *statistics,
                        int64_t elapsed_ns)
{
    uint64_t records = pt_statistics_counts(statistics).records;
    g_autoptr(GString) json = g_string_new(NULL);
    pt_put_statistics_json(json, statistics);
    verdict_add_count(verdict, "records", records);
    verdict_add_count(verdict, "elapsed_ns", (uint64_t)elapsed_ns);
    verdict_add_json(verdict, "statistics", g_strchomp(json->str));

    g_autoptr(GPtrArray) tables = pt_statistics_tables(statistics);
    /* The first table counts frames, which here are made up. */
    for (size_t i = 1; playing->options.common.rounds > 1 && i < tables->len; i++) {
        pt_put_table_text(verdict->lines, tables->pdata[i]);
        g_string_append_c(verdict->lines, '\n');
    }
    g_string_append_printf(verdict->lines, "Played %" G_GUINT64_FORMAT " records in %s.\n", records,
                           PT_DURATION_TEXT(elapsed_ns));
}

static int play_and_judge(Playing *playing, GError **error)
{
    g_autoptr(Verdict) verdict = verdict_open(playing->invocation, error);
    if (!verdict)
        return EXIT_TROUBLE;
    playing->options.common.findings = verdict->findings;
    if (!playing_cast(playing, error))
        return EXIT_TROUBLE;

    g_autoptr(GArray) decode_as = live_decode_as(playing);
    PtRunOptions options = {.decode_as = (const PtDecodeAs *)decode_as->data,
                            .decode_as_count = decode_as->len,
                            .reply_timeout_ns = playing->options.common.timeout_ns,
                            .no_mirror = true};
    g_autoptr(PtRecording) live = pt_recording_new(&options, false);
    g_autoptr(PtStatistics) statistics = pt_statistics_new(live->run);
    int64_t start = pt_now();
    PtEnding ending = playing_run(playing, live->run, error);
    int64_t elapsed_ns = pt_now() - start;
    if (ending == PT_NOT_PLAYED)
        return EXIT_TROUBLE;
    if (ending == PT_INTERRUPTED) {
        say_error("interrupted: the verdict covers only what was played");
        playing->invocation->incomplete = true;
    }
    pt_run_finish(live->run);
    pt_stage_judge(playing->stage, live->records, verdict->rules);
    add_summary(verdict, playing, statistics, elapsed_ns);
    return verdict_finish(verdict, error);
}

static int run_replay(Invocation *invocation, GError **error)
{
    g_autoptr(Playing) playing =
        playing_new(invocation, given.target, given.dry_run ? "127.0.0.1" : NULL, error);
    if (!playing || !set_permissions(&playing->options, error))
        return EXIT_TROUBLE;
    return given.dry_run ? list_records(playing, error) : play_and_judge(playing, error);
}

const Command replay_command = {
    .name = "replay",
    .operands = "CAPTURE... --target ENDPOINT",
    .summary = "Play a capture's client against a live device",
    .help = "Sends the recorded requests at their pace, and says how the replies differ. A replay\n"
            "moves machines: it sends only to the target, and writes only when allowed. An\n"
            "ENDPOINT is HOST[:PORT], tcp:HOST[:PORT], udp:HOST[:PORT], serial:PATH[,19200,8E1],\n"
            "or for PROFINET an IP or MAC address. What it leaves out is as recorded.\n\n"
            "Examples:\n"
            "  plctrace replay good.pcapng --dry-run\n"
            "  plctrace replay good.pcapng --target 192.0.2.10 --reads-only\n"
            "  plctrace replay good.pcapng --target 192.0.2.10 --allow-writes --junit replay.xml\n",
    .formats = {VERDICT_FORMATS},
    .fewest_operands = 1,
    .options = replay_options,
    .add_options = add_options,
    .run = run_replay,
};
