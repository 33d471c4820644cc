#include "cli/plot_options.h"
#include "cli/terminal.h"
#include "dissect/point_patterns.h"
#include "stats/plot/kinds.h"

#include <plctrace/text.h>
#include <unistd.h>

static struct {
    char *style, *by, *scale, *most, *bins, *unit, *time_unit, *source;
    char *title, *x_label, *y_label, *x_range, *y_range, *size, *font, *font_size, *dpi;
    char **compare, **points, **renames;
    gboolean connections, decimal_comma;
} given;

#define OPTION(name, type, place, argument, help)                     \
    {                                                                 \
        name, 0, 0, G_OPTION_ARG_##type, &given.place, help, argument \
    }

const GOptionEntry plot_options[] = {
    OPTION("style", FILENAME, style, "STYLE", "One of the kind's styles, listed below"),
    OPTION("compare", FILENAME_ARRAY, compare, "LABEL=FILE", "Add a capture as its own series"),
    OPTION("by", FILENAME, by, "device,op|none", "What makes a series of latency or timeline"),
    OPTION("connections", NONE, connections, NULL, "Draw the lifetimes of whole TCP connections"),
    OPTION("point", FILENAME_ARRAY, points, "LIST", "Names, addresses or ranges; * and ? match"),
    OPTION("max", FILENAME, most, "N", "Draw at most so many series or messages"),
    OPTION("bins", FILENAME, bins, "N", "The number of bars in a histogram"),
    OPTION("scale", FILENAME, scale, "linear|log", "By default, log if there are far outliers"),
    OPTION("unit", FILENAME, unit, "ms", "The unit of latencies and deviations: us, ms or s"),
    OPTION("time-unit", FILENAME, time_unit, "s", "The unit of the time axis: ms, s, min or h"),
    OPTION("x-range", FILENAME, x_range, "MIN:MAX", "Numbers or durations; either may be absent"),
    OPTION("y-range", FILENAME, y_range, "MIN:MAX", "The same for the y axis"),
    OPTION("title", FILENAME, title, "TEXT", "A title above the figure"),
    OPTION("x-label", FILENAME, x_label, "TEXT", "Replace the label of the x axis"),
    OPTION("y-label", FILENAME, y_label, "TEXT", "Replace the label of the y axis"),
    OPTION("rename", FILENAME_ARRAY, renames, "OLD=NEW", "Replace a text wherever it stands"),
    OPTION("decimal-comma", NONE, decimal_comma, NULL, "Write 0,5 for 0.5"),
    OPTION("size", FILENAME, size, "14cm|14x8cm", "In cm, mm, in, pt or px; or a terminal's cells"),
    OPTION("font", FILENAME, font, "NAME", "A font family; LaTeX uses the document's"),
    OPTION("font-size", FILENAME, font_size, "9", "In points"),
    OPTION("dpi", FILENAME, dpi, "300", "The resolution of a PNG"),
    OPTION("source", FILENAME, source, "DIR", "Leave the gnuplot script and its data there"),
    {0},
};

static bool find_kind(PlotRequest *request, const char *name, GError **error)
{
    g_autoptr(GString) names = g_string_new(NULL);
    for (const PtPlotKind *const *kind = pt_plot_kinds; *kind; kind++) {
        if (strcmp((*kind)->name, name) == 0) {
            request->kind = *kind;
            return true;
        }
        g_string_append_printf(names, "%s%s", names->len ? ", " : "", (*kind)->name);
    }
    return pt_fail(error, "'%s' is no kind of figure; after 'plot' comes one of %s", name,
                   names->str);
}

static bool suit_kind(const PtPlotKind *kind, GError **error)
{
    const struct {
        const char *name;
        bool is_given;
    } special[] = {{"compare", given.compare},
                   {"by", given.by},
                   {"point", given.points},
                   {"bins", given.bins},
                   {"scale", given.scale},
                   {"connections", given.connections},
                   {"style", given.style && !kind->styles[0]}};
    for (size_t i = 0; i < G_N_ELEMENTS(special); i++) {
        if (special[i].is_given && !g_strv_contains(kind->options, special[i].name))
            return pt_fail(error, "--%s does not apply to 'plot %s'", special[i].name, kind->name);
    }
    g_autofree char *styles = g_strjoinv(", ", (char **)kind->styles);
    return !given.style || g_strv_contains(kind->styles, given.style) ||
           pt_fail(error, "'plot %s' has no style '%s'; choose from %s", kind->name, given.style,
                   styles);
}

static bool parse_number(const char *option, const char *text, PtRange allowed, double *number,
                         GError **error)
{
    char *end;
    if (!text)
        return true;
    *number = g_ascii_strtod(text, &end);
    return (!*end && *number >= allowed.min && *number <= allowed.max) ||
           pt_fail(error, "--%s takes a number from %g to %g, not '%s'", option, allowed.min,
                   allowed.max, text);
}

static bool parse_count(const char *option, const char *text, size_t most, size_t *count,
                        GError **error)
{
    guint64 number = *count;
    if (text && !g_ascii_string_to_unsigned(text, 10, 1, most, &number, NULL))
        return pt_fail(error, "--%s takes a whole number from 1 to %zu, not '%s'", option, most,
                       text);
    *count = (size_t)number;
    return true;
}

static bool parse_bound(const char *text, PtBound *bound)
{
    char *end;
    int64_t ns;
    if (!*text || strcmp(text, "*") == 0)
        return true;
    *bound = (PtBound){PT_BOUND_NUMBER, g_ascii_strtod(text, &end)};
    if (!*end)
        return fabs(bound->value) < PT_LARGEST_VALUE;
    if (!pt_parse_duration(text + (*text == '-'), &ns, NULL))
        return false;
    *bound = (PtBound){PT_BOUND_DURATION, *text == '-' ? -(double)ns : (double)ns};
    return true;
}

static bool parse_range(const char *option, const char *text, PtAxisOptions *axis, GError **error)
{
    if (!text)
        return true;
    g_auto(GStrv) ends = g_strsplit(text, ":", -1);
    if (g_strv_length(ends) != 2 || !parse_bound(ends[0], &axis->min) ||
        !parse_bound(ends[1], &axis->max))
        return pt_fail(error, "--%s takes MIN:MAX, as in 0:5, -2ms:2ms or :100, not '%s'", option,
                       text);
    if (!axis->min.kind || !axis->max.kind)
        return true;
    if (axis->min.kind != axis->max.kind && axis->min.value != 0 && axis->max.value != 0)
        return pt_fail(error, "--%s %s: give both ends a unit, or neither", option, text);
    double span = axis->max.value - axis->min.value;
    return span > fmax(fabs(axis->max.value) * 1e-12, 1e-100) ||
           pt_fail(error, "--%s %s must end above its start", option, text);
}

static bool parse_unit(const char *option, const char *text, const PtUnit **unit, GError **error)
{
    return !text || (*unit = pt_unit_named(text)) ||
           pt_fail(error, "--%s takes us, ms, s, min or h, not '%s'", option, text);
}

static bool parse_grouping(PtPlotOptions *options, GError **error)
{
    options->merges_devices = options->merges_ops = given.by || given.compare;
    g_auto(GStrv) parts = g_strsplit(given.by ? given.by : "", ",", -1);
    for (char **part = parts; *part; part++) {
        if (strcmp(*part, "device") == 0)
            options->merges_devices = false;
        else if (strcmp(*part, "op") == 0 || strcmp(*part, "operation") == 0)
            options->merges_ops = false;
        else if (strcmp(*part, "none") != 0)
            return pt_fail(error, "--by takes device, op, device,op or none, not '%s'", given.by);
    }
    return true;
}

static bool parse_scaling(PtPlotOptions *options, GError **error)
{
    static const char *const names[] = {
        [PT_SCALING_AUTO] = "auto", [PT_SCALING_LINEAR] = "linear", [PT_SCALING_LOG] = "log"};
    for (size_t i = 0; given.scale && i < G_N_ELEMENTS(names); i++) {
        options->scaling = (PtScaling)i;
        if (strcmp(given.scale, names[i]) == 0)
            return true;
    }
    return !given.scale || pt_fail(error, "--scale takes linear or log, not '%s'", given.scale);
}

static bool parse_plot_options(PtPlotOptions *options, GError **error)
{
    options->style = given.style;
    options->title = given.title;
    options->x.label = given.x_label;
    options->y.label = given.y_label;
    options->of_connections = given.connections;
    options->points = given.points ? pt_point_patterns(given.points) : NULL;
    options->warn = say_warning;
    return parse_grouping(options, error) && parse_scaling(options, error) &&
           parse_count("max", given.most, 500, &options->most, error) &&
           parse_count("bins", given.bins, 10000, &options->bins, error) &&
           parse_unit("unit", given.unit, &options->unit, error) &&
           parse_unit("time-unit", given.time_unit, &options->time_unit, error) &&
           parse_range("x-range", given.x_range, &options->x, error) &&
           parse_range("y-range", given.y_range, &options->y, error);
}

/* In points. 0 for no unit, and NaN for an unknown one. */
static double length_unit(const PtPage *page, const char *name)
{
    const struct {
        const char *name;
        double points;
    } units[] = {{"", 0},
                 {"cm", PT_CENTIMETRE},
                 {"mm", PT_CENTIMETRE / 10},
                 {"in", PT_INCH},
                 {"pt", 1},
                 {"px", page->medium == PT_PNG ? PT_INCH / page->dpi : 0.75}};
    for (size_t i = 0; i < G_N_ELEMENTS(units); i++) {
        if (strcmp(name, units[i].name) == 0)
            return units[i].points;
    }
    return NAN;
}

/* WIDTH or WIDTHxHEIGHT, where the height's unit also serves the width. */
static bool parse_size(PtPage *page, GError **error)
{
    const PtRange allowed = {2 * PT_CENTIMETRE, 150 * PT_CENTIMETRE};
    if (!given.size)
        return true;
    g_auto(GStrv) parts = g_regex_split_simple("(?<!p)x|,", given.size, G_REGEX_RAW, 0);
    guint count = g_strv_length(parts);
    double *sides[] = {&page->width, &page->height};
    const double cells[] = {PT_CELL_WIDTH, PT_CELL_HEIGHT};
    double unit = 0;
    bool is_good = count == 1 || count == 2;
    for (guint i = count; is_good && i-- > 0;) {
        char *end;
        double number = g_ascii_strtod(parts[i], &end);
        unit = *end ? length_unit(page, end) : unit;
        *sides[i] = number * unit;
        if (page->medium == PT_TERMINAL)
            *sides[i] = round(unit == 0 ? number : *sides[i] / cells[i]) * cells[i];
        is_good = *sides[i] >= allowed.min && *sides[i] <= allowed.max;
    }
    return is_good ||
           pt_fail(error,
                   "--size takes a width, or a width and a height, from 2 to 150 cm, as in "
                   "8.5cm or 14x8cm (on a terminal 100x30), not '%s'",
                   given.size);
}

/* gnuplot copies the name into SVG as it is. */
static bool parse_font(PtPage *page, GError **error)
{
    if (!given.font)
        return true;
    page->font = given.font;
    return (g_utf8_validate(given.font, -1, NULL) &&
            g_regex_match_simple("^[\\w .-]{1,60}\\z", given.font, 0, 0)) ||
           pt_fail(error, "--font takes a family's name, as in 'DejaVu Serif', not '%s'",
                   given.font);
}

static bool parse_renames(PtPage *page, GError **error)
{
    page->renames = given.renames;
    for (char **rename = given.renames; rename && *rename; rename++) {
        if (**rename == '=' || !strchr(*rename, '='))
            return pt_fail(error, "--rename takes OLD=NEW, not '%s'", *rename);
    }
    return true;
}

static bool choose_medium(PlotRequest *request, const Invocation *invocation, GError **error)
{
    static const char *const formats[] = {[PT_TERMINAL] = "text",
                                          [PT_PDF] = "pdf",
                                          [PT_SVG] = "svg",
                                          [PT_PNG] = "png",
                                          [PT_LATEX] = "latex"};
    const char *path = invocation->output_path;
    const char *dot = path ? strrchr(path, '.') : NULL;
    const char *ending = !wants_format(invocation, "auto") ? ""
                         : !path                           ? "txt"
                         : dot                             ? dot + 1
                                                           : "";
    request->page = pt_page_default(PT_PDF);
    request->options.is_for_csv =
        wants_format(invocation, "csv") || g_ascii_strcasecmp(ending, "csv") == 0;
    for (PtMedium medium = PT_TERMINAL; medium <= PT_LATEX; medium++) {
        if (wants_format(invocation, formats[medium]) ||
            g_ascii_strcasecmp(ending, pt_medium_ending(medium)) == 0) {
            request->page = pt_page_default(medium);
            return true;
        }
    }
    return request->options.is_for_csv ||
           pt_fail(error, "%s: end the name in .pdf, .svg, .png, .tex, .csv or .txt, or give -f",
                   path);
}

static bool suit_destination(PlotRequest *request, const Invocation *invocation, GError **error)
{
    PtPage *page = &request->page;
    size_t cells = invocation->output_path ? 0 : terminal_width(STDOUT_FILENO);
    if (request->options.is_for_csv)
        return !given.source || pt_fail(error, "CSV is not drawn, so it has no --source");
    if (page->medium == PT_TERMINAL && cells > 0)
        page->width = (double)CLAMP(cells, 50, 160) * PT_CELL_WIDTH;
    if (page->medium == PT_LATEX && !invocation->output_path)
        return pt_fail(error, "a LaTeX figure is two files, so it needs -o FILE.tex");
    return page->medium == PT_TERMINAL || page->medium == PT_SVG || cells == 0 ||
           pt_fail(error, "a terminal cannot show %s; give -o FILE", invocation->format);
}

static bool parse_page(PtPage *page, GError **error)
{
    size_t dpi = (size_t)page->dpi;
    if (!parse_count("dpi", given.dpi, 1200, &dpi, error))
        return false;
    page->dpi = (int)dpi;
    page->decimal_comma = given.decimal_comma;
    return parse_number("font-size", given.font_size, (PtRange){4, 40}, &page->font_size, error) &&
           parse_size(page, error) && parse_font(page, error) && parse_renames(page, error);
}

bool plot_request_read(PlotRequest *request, const Invocation *invocation, GError **error)
{
    *request = (PlotRequest){.options.profile = invocation->profile,
                             .comparisons = given.compare,
                             .source_folder = given.source};
    return find_kind(request, invocation->operands[0], error) && suit_kind(request->kind, error) &&
           choose_medium(request, invocation, error) &&
           suit_destination(request, invocation, error) && parse_page(&request->page, error) &&
           parse_plot_options(&request->options, error);
}

void plot_request_clear(PlotRequest *request)
{
    if (request->options.points)
        g_ptr_array_unref((GPtrArray *)request->options.points);
}
