#include "cli/analysis.h"
#include "stats/statistics.h"

static char *wanted_tables, *wanted_columns;

static const GOptionEntry stats_options[] = {
    {"table", 0, 0, G_OPTION_ARG_FILENAME, &wanted_tables,
     "Only these of capture, latency, connections, cycles", "LIST"},
    {"columns", 0, 0, G_OPTION_ARG_FILENAME, &wanted_columns,
     "Only these columns, such as op,count,mean,p99", "LIST"},
    {0},
};

static void put_tables(GString *out, PtStatistics *statistics, const PtTableChoice *choice,
                       const Invocation *invocation)
{
    g_autoptr(GPtrArray) tables = pt_statistics_chosen_tables(statistics, choice);
    for (size_t i = 0; i < tables->len; i++) {
        g_string_append(out, i ? "\n" : "");
        if (wants_format(invocation, "markdown"))
            pt_put_table_markdown(out, tables->pdata[i]);
        else if (wants_format(invocation, "latex"))
            pt_put_table_latex(out, tables->pdata[i]);
        else
            pt_put_table_text(out, tables->pdata[i]);
    }
}

static int run_stats(Invocation *invocation, GError **error)
{
    g_auto(GStrv) tables = wanted_tables ? g_strsplit(wanted_tables, ",", -1) : NULL;
    g_auto(GStrv) columns = wanted_columns ? g_strsplit(wanted_columns, ",", -1) : NULL;
    PtTableChoice choice = {(const char *const *)tables, (const char *const *)columns};
    if ((tables || columns) &&
        (wants_format(invocation, "json") || wants_format(invocation, "csv")))
        pt_fail(error, "--table and --columns are for the formats table, markdown and latex");
    if (*error || !pt_table_choice_is_valid(&choice, error))
        return EXIT_TROUBLE;

    g_autoptr(Analysis) analysis = analysis_open_with_output(invocation, error);
    if (!analysis)
        return EXIT_TROUBLE;
    analysis->options.unordered = true;
    g_autoptr(PtRun) run = pt_run_new(&analysis->options);
    g_autoptr(PtStatistics) statistics = pt_statistics_new(run);
    analysis_dissect(analysis, run);

    if (wants_format(invocation, "json"))
        pt_put_statistics_json(analysis->output->text, statistics);
    else if (wants_format(invocation, "csv"))
        pt_put_statistics_csv(analysis->output->text, statistics);
    else
        put_tables(analysis->output->text, statistics, &choice, invocation);
    return output_finish(analysis->output, error) ? EXIT_FINE : EXIT_TROUBLE;
}

const Command stats_command = {
    .name = "stats",
    .operands = "CAPTURE...",
    .summary = "Print latency, connection and cycle tables",
    .help =
        "Latency runs from the frame that completes a request to the one that completes its\n"
        "reply. A connection lasts from its SYN to its last segment. Tables are in\n"
        "milliseconds, JSON and CSV in nanoseconds. LaTeX needs the booktabs package.\n\n"
        "Examples:\n"
        "  plctrace stats bench.pcapng\n"
        "  plctrace stats bench.pcapng --device 192.0.2.10 --since 5s\n"
        "  plctrace stats bench.pcapng --table latency --columns op,count,p50,p99 -o latency.tex\n",
    .formats = {"table", "json", "csv", "markdown", "latex"},
    .fewest_operands = 1,
    .options = stats_options,
    .run = run_stats,
};
