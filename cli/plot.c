#include "cli/analysis.h"
#include "cli/gnuplot.h"
#include "cli/output.h"
#include "cli/plot_options.h"
#include "cli/signals.h"
#include "stats/plot/kinds.h"

#include <errno.h>
#include <plctrace/text.h>

typedef struct Source {
    char *label; /* NULL for the only one */
    char **paths;
} Source;

static void clear_source(void *data)
{
    Source *source = data;
    g_free(source->label);
    g_strfreev(source->paths);
}

static char *stem_of(const char *path)
{
    char *name = g_path_get_basename(path);
    char *dot = strrchr(name, '.');
    if (dot && dot > name)
        *dot = '\0';
    return name;
}

/* Label and file may both hold an equals sign: the split is where the rest names a file. */
static Source compared_source(const char *text)
{
    const char *split = strchr(text, '=');
    for (const char *at = split; at; at = strchr(at + 1, '=')) {
        if (g_file_test(at + 1, G_FILE_TEST_EXISTS)) {
            split = at;
            break;
        }
    }
    const char *path = split ? split + 1 : text;
    return (Source){split > text ? g_strndup(text, (size_t)(split - text)) : stem_of(path),
                    g_strdupv((char *[]){(char *)path, NULL})};
}

static GArray *list_sources(const PlotRequest *request, Invocation *invocation, GError **error)
{
    g_autoptr(GArray) sources = g_array_new(false, false, sizeof(Source));
    g_array_set_clear_func(sources, clear_source);
    char **operands = invocation->operands + 1;
    if (*operands) {
        Source source = {request->comparisons ? stem_of(*operands) : NULL, g_strdupv(operands)};
        g_array_append_val(sources, source);
    }
    for (char **text = request->comparisons; text && *text; text++) {
        Source source = compared_source(*text);
        g_array_append_val(sources, source);
        g_ptr_array_add(invocation->inputs, g_strdup(source.paths[0]));
        for (size_t i = 0; i + 1 < sources->len; i++) {
            if (strcmp(g_array_index(sources, Source, i).label, source.label) == 0)
                return pt_fail(error, "two captures are labelled '%s'", source.label), NULL;
        }
    }
    if (sources->len == 0)
        return pt_fail(error, "plot needs CAPTURE... or --compare (see 'plctrace plot --help')"),
               NULL;
    return g_steal_pointer(&sources);
}

static bool read_source(PtPlot *plot, Invocation *invocation, const Source *source, GError **error)
{
    g_autoptr(Analysis) analysis = analysis_open(invocation, source->paths, error);
    if (!analysis)
        return false;
    g_autoptr(PtRun) run = pt_run_new(&analysis->options);
    pt_plot_tap(plot, run, source->label);
    analysis_dissect(analysis, run);
    signals_die_if_interrupted();
    return true;
}

/* A name that needs no quoting in gnuplot or LaTeX, and differs where the files' names do. */
static char *drawing_name(const PlotRequest *request, const char *path)
{
    enum { LONGEST = 100 };
    g_autofree char *stem = path ? stem_of(path) : g_strdup(request->kind->name);
    g_autofree char *valid = g_utf8_make_valid(stem, -1);
    g_autofree char *ascii = g_str_to_ascii(valid, "C");
    g_strcanon(ascii, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "-_", '_');
    GString *name = g_string_truncate(g_string_new(ascii), LONGEST);
    if (name->str[0] == '-')
        name->str[0] = '_';
    if (strcmp(name->str, stem) != 0)
        g_string_append_printf(name, "-%04x", g_str_hash(stem) & 0xffff);
    /* The graphics of NAME.tex must not replace a NAME.pdf. */
    g_string_append(name, request->page.medium == PT_LATEX ? "-tex" : "");
    return g_string_free(name, false);
}

static bool write_beside(const Invocation *invocation, const char *folder, const char *name,
                         const char *ending, PtBytes contents, GError **error)
{
    g_autofree char *path = g_strdup_printf("%s/%s.%s", folder, name, ending);
    g_autoptr(Output) output = output_open(invocation, path, error);
    if (!output)
        return false;
    g_string_append_len(output->text, (const char *)contents.data, (gssize)contents.size);
    return output_finish(output, error);
}

static bool write_source(const Invocation *invocation, const char *folder, const Drawing *drawing,
                         GError **error)
{
    if (g_mkdir_with_parents(folder, 0777) != 0)
        return pt_fail(error, "cannot make the folder %s: %s", folder, g_strerror(errno));
    return write_beside(invocation, folder, drawing->name, "dat", pt_text(drawing->data->str),
                        error) &&
           write_beside(invocation, folder, drawing->name, "gp", pt_text(drawing->script->str),
                        error);
}

/* LaTeX looks for graphics from the main document's folder, so the text learns its own. */
static bool complete_latex(const Invocation *invocation, const Drawing *drawing, Output *output,
                           GError **error)
{
    GString *text = output->text;
    g_autofree char *plain = g_strdup_printf("{%s}}%%", drawing->name);
    g_autofree char *placed = g_strdup_printf("{\\plctracefolder %s.pdf}}%%", drawing->name);
    g_string_replace(text, plain, placed, 0);
    g_string_replace(text, "\\begingroup\n",
                     "\\begingroup\n  \\edef\\plctracefolder{\\ifdefined\\CurrentFilePath"
                     "\\ifx\\CurrentFilePath\\empty\\else\\CurrentFilePath/\\fi\\fi}%\n",
                     1);
    /* UTF-8 is LaTeX's default, and XeLaTeX and LuaLaTeX refuse to be told so. */
    g_string_replace(text, "  \\inputencoding{utf8}%\n", "", 1);
    /* Nothing uses this colour, and without it graphicx is the only package needed. */
    g_string_replace(text, "\\definecolor{tbcol}{rgb}{1,1,1}", "", 1);
    /* First, so that a full disk does not leave new graphics with the old text. */
    output_flush(output);
    g_autofree char *folder = g_path_get_dirname(invocation->output_path);
    PtBytes graphics;
    graphics.data = g_bytes_get_data(drawing->graphics, &graphics.size);
    return write_beside(invocation, folder, drawing->name, "pdf", graphics, error);
}

static void trim_lines(GString *text)
{
    g_auto(GStrv) lines = g_strsplit(text->str, "\n", -1);
    g_string_truncate(text, 0);
    for (char **line = lines; *line; line++)
        g_string_append_printf(text, "%s\n", g_strchomp(*line));
    g_string_truncate(text, strlen(g_strchomp(text->str)));
    g_string_append_c(text, '\n');
}

static bool put_figure(Output *output, PtPlot *plot, const PlotRequest *request,
                       const Invocation *invocation, GError **error)
{
    g_autofree char *name = drawing_name(request, invocation->output_path);
    g_autoptr(PtFigure) figure = pt_plot_figure(plot, &request->page, error);
    g_autoptr(Drawing) drawing = figure ? drawing_new(figure, name, error) : NULL;
    if (!drawing ||
        (request->source_folder &&
         !write_source(invocation, request->source_folder, drawing, error)) ||
        !drawing_render(drawing, error))
        return false;
    g_string_append_len(output->text, g_bytes_get_data(drawing->picture, NULL),
                        (gssize)g_bytes_get_size(drawing->picture));
    if (drawing->medium == PT_TERMINAL)
        trim_lines(output->text);
    return drawing->medium != PT_LATEX || complete_latex(invocation, drawing, output, error);
}

static bool make_plot(const PlotRequest *request, Invocation *invocation, GError **error)
{
    g_autoptr(GArray) sources = list_sources(request, invocation, error);
    if (!sources)
        return false;
    /* Before the wait for a long capture; but a script is of use without gnuplot too. */
    if (!request->options.is_for_csv && !request->source_folder) {
        g_autofree char *program = gnuplot_find(error);
        if (!program)
            return false;
    }
    g_autoptr(Output) output = output_open(invocation, invocation->output_path, error);
    if (!output)
        return false;
    g_autoptr(PtPlot) plot = pt_plot_new(request->kind, &request->options);
    for (size_t i = 0; i < sources->len; i++) {
        if (!read_source(plot, invocation, &g_array_index(sources, Source, i), error))
            return false;
    }
    bool done = request->options.is_for_csv ? pt_put_plot_csv(output->text, plot, error)
                                            : put_figure(output, plot, request, invocation, error);
    return done && output_finish(output, error);
}

static int run_plot(Invocation *invocation, GError **error)
{
    g_auto(PlotRequest) request = {0};
    bool done =
        plot_request_read(&request, invocation, error) && make_plot(&request, invocation, error);
    return done ? EXIT_FINE : EXIT_TROUBLE;
}

const Command plot_command = {
    .name = "plot",
    .operands = "KIND CAPTURE...",
    .summary = "Draw a figure, as PDF, SVG, PNG, LaTeX, CSV or on the terminal",
    .help = "Kinds, and their styles:\n"
            "  latency   of transactions, or of --connections: histogram, cdf, box\n"
            "  jitter    deviation of cyclic frames from their interval: both, time, histogram\n"
            "  timeline  latency and operations over time, with errors marked\n"
            "  values    points over time: steps, lines\n"
            "  sequence  a ladder diagram; choose its messages with --frames\n"
            "  path      an arm's path from above and from the side\n\n"
            "The ending of -o chooses the format. All but CSV need gnuplot.\n\n"
            "Examples:\n"
            "  plctrace plot jitter bench.pcapng -o jitter.pdf\n"
            "  plctrace plot latency --style cdf --compare 'Pi 3=a.pcap' --compare 'Pi 4=b.pcap'\n"
            "  plctrace plot values bench.pcapng --point 'tlak*' --y-label 'Tlak (MPa)' -o p.tex\n",
    .formats = {"auto", "text", "pdf", "svg", "png", "latex", "csv"},
    .fewest_operands = 1,
    .options = plot_options,
    .run = run_plot,
};
