#include "stats/report/report.h"
#include "cli/analysis.h"
#include "cli/gnuplot.h"
#include "cli/signals.h"
#include "cli/terminal.h"
#include "cli/verdict.h"
#include "stats/check/checks.h"
#include "stats/plot/kinds.h"

enum { DEFAULT_ROWS = 50000, MOST_ROWS = 2000000 };

static struct {
    char *title;
    int rows;
    gboolean no_figures;
} given = {.rows = DEFAULT_ROWS};

static const GOptionEntry report_options[] = {
    {"title", 0, 0, G_OPTION_ARG_FILENAME, &given.title, "In place of the capture's name", "TEXT"},
    {"max-rows", 0, 0, G_OPTION_ARG_INT, &given.rows,
     "List so many records, and then only the failed and the slowest", "50000"},
    {"no-figures", 0, 0, G_OPTION_ARG_NONE, &given.no_figures, "Leave the figures out", NULL},
    {0},
};

/* Those with nothing to draw are left out. */
static const struct {
    const char *caption;
    const PtPlotKind *kind;
    PtPlotOptions options;
} figures[] = {
    {"Latency and operations over time", &pt_timeline_plot, {0}},
    {"Latency", &pt_latency_plot, {0}},
    {"Deviation of cyclic frames from their interval", &pt_jitter_plot, {0}},
    {"Values", &pt_values_plot, {0}},
    {"The arm's path", &pt_path_plot, {0}},
    {"Lifetime of TCP connections", &pt_latency_plot, {.of_connections = true}},
    {"The first messages", &pt_sequence_plot, {.most = 16}},
};

/* Returns a plot for each of `figures`, or none. */
static GPtrArray *start_plots(PtReport *report, PtRun *run, const Invocation *invocation)
{
    GPtrArray *plots = g_ptr_array_new_with_free_func((GDestroyNotify)pt_plot_free);
    g_autoptr(GError) absence = NULL;
    g_autofree char *program = given.no_figures ? NULL : gnuplot_find(&absence);
    if (absence) {
        say_warning(absence->message);
        pt_report_add_figure_excuse(report, "There are no figures, since gnuplot was missing.");
    }
    for (size_t i = 0; program && i < G_N_ELEMENTS(figures); i++) {
        PtPlotOptions options = figures[i].options;
        options.profile = invocation->profile;
        g_ptr_array_add(plots, pt_plot_new(figures[i].kind, &options));
        pt_plot_tap(plots->pdata[i], run, NULL);
    }
    return plots;
}

static void add_figure(PtReport *report, PtPlot *plot, const char *caption)
{
    PtPage page = pt_page_default(PT_SVG);
    page.width = 16.5 * PT_CENTIMETRE;
    g_autoptr(PtFigure) figure = pt_plot_figure(plot, &page, NULL);
    if (!figure)
        return;
    g_autoptr(GError) error = NULL;
    g_autoptr(Drawing) drawing = drawing_new(figure, "figure", &error);
    if (drawing && drawing_render(drawing, &error)) {
        pt_report_add_figure(report, caption, drawing->picture);
        return;
    }
    g_autofree char *excuse = g_strdup_printf("'%s' is not drawn: %s", caption, error->message);
    say_warning(excuse);
    pt_report_add_figure_excuse(report, excuse);
}

/* Without their folders, which are nothing to a colleague. */
static char *capture_names(char *const *paths)
{
    GString *names = g_string_new(NULL);
    for (; *paths; paths++) {
        g_autofree char *name = g_path_get_basename(*paths);
        g_string_append_printf(names, "%s%s", names->len ? ", " : "",
                               strcmp(*paths, "-") == 0 ? "standard input" : name);
    }
    return g_string_free(names, false);
}

static void write_report(GString *out, Analysis *analysis, const PtRules *rules)
{
    Invocation *invocation = analysis->invocation;
    g_autoptr(PtRun) run = pt_run_new(&analysis->options);
    g_autoptr(PtFindings) findings = pt_findings_new();
    PtChecker *checker = pt_checker_new(run, rules, invocation->profile, findings);
    g_autoptr(PtReport) report = pt_report_new(run, invocation->profile, (size_t)given.rows);
    g_autoptr(GPtrArray) plots = start_plots(report, run, invocation);
    analysis_dissect(analysis, run);
    pt_checker_free(checker);
    signals_die_if_interrupted();
    for (size_t i = 0; i < plots->len; i++)
        add_figure(report, plots->pdata[i], figures[i].caption);

    g_autofree char *names = capture_names(invocation->operands);
    g_autofree char *first = capture_names((char *[]){invocation->operands[0], NULL});
    pt_report_add_fact(report, "Capture", names);
    if (invocation->incomplete)
        pt_report_add_notice(report, "The capture is damaged, and only a part of it was read.");
    pt_put_report(out, report, given.title ? given.title : first, findings);
}

static bool make_report(Invocation *invocation, GError **error)
{
    if (given.rows < 1 || given.rows > MOST_ROWS)
        return pt_fail(error, "--max-rows takes a number from 1 to %d", MOST_ROWS);
    g_autoptr(PtRules) rules = NULL;
    if (!verdict_load_rules(invocation, &rules, error))
        return false;
    g_autoptr(Analysis) analysis = analysis_open_with_output(invocation, error);
    if (!analysis)
        return false;
    if (analysis->output->width > 0)
        return pt_fail(error, "a report is HTML, so give -o FILE.html");
    write_report(analysis->output->text, analysis, rules);
    return output_finish(analysis->output, error);
}

static int run_report(Invocation *invocation, GError **error)
{
    return make_report(invocation, error) ? EXIT_FINE : EXIT_TROUBLE;
}

const Command report_command = {
    .name = "report",
    .operands = "CAPTURE...",
    .summary = "Write one HTML file to hand to a colleague",
    .help = "It holds the findings, the devices and who talks to them, the statistics, figures\n"
            "and a searchable list of transactions, and opens without a network. Figures need\n"
            "gnuplot. Findings do not change the exit status; 'plctrace check' is for that.\n\n"
            "Examples:\n"
            "  plctrace report bench.pcapng -o bench.html\n"
            "  plctrace report cell.pcapng --profile dobot-cell --title 'Cell 2' -o cell.html\n",
    .formats = {"html"},
    .fewest_operands = 1,
    .options = report_options,
    .add_options = verdict_add_check_options,
    .run = run_report,
};
