/* Writes a figure for gnuplot. Its data file holds only numbers, and its script quotes all text. */
#include "stats/plot/medium.h"
#include "stats/plot/thin.h"

typedef struct Pen {
    const char *colour, *dashes;
    int marker;
    const char *character; /* on a terminal */
} Pen;

/* Okabe and Ito's colours for colour-blind readers, dark and light in turn. */
static const Pen pens[] = {
    {"#0072B2", "solid", 7, "*"},
    {"#E69F00", "(5,3)", 5, "#"},
    {"#009E73", "(1,3)", 9, "$"},
    {"#CC79A7", "(7,3,1,3)", 13, "%"},
    {"#333333", "(10,4)", 11, "@"},
    {"#56B4E9", "(3,3)", 6, "&"},
    {"#882255", "(6,3,1,3,1,3)", 4, "="},
    {"#999933", "(2,6)", 8, "~"},
    [PT_PEN_ERROR] = {"#D55E00", "(5,3)", 2, "E"},
    [PT_PEN_ABSENT] = {"#000000", "(1,3)", 6, "O"},
    [PT_PEN_INK] = {"#000000", "solid", 12, "M"},
    [PT_PEN_REPLY] = {"#0072B2", "(5,3)", 7, "*"},
    [PT_PEN_FAINT] = {"#777777", "solid", 1, "."},
};

/* In points. */
static const double dot_size = 2.8, crowded_dot_size = 1.6, mark_size = 5.5, line_width = 1.0,
                    thin_width = 0.5;

typedef struct Writer {
    const PtLayout *layout;
    const PtPage *page;
    GString *script, *data;
    size_t blocks;
    bool drew_something;
} Writer;

#define PUT(writer, ...) g_string_append_printf((writer)->script, __VA_ARGS__)

static bool is_terminal(const Writer *writer)
{
    return writer->page->medium == PT_TERMINAL;
}

/* A terminal's first and last cell are the ends of its screen, and gnuplot rounds down. */
static double screen_x(const Writer *writer, double x)
{
    double width = writer->page->width;
    if (is_terminal(writer))
        return (round(x / PT_CELL_WIDTH) + 0.1) / (width / PT_CELL_WIDTH - 1);
    return x / width;
}

static double screen_y(const Writer *writer, double y)
{
    double height = writer->layout->height;
    if (is_terminal(writer))
        return (floor((height - y) / PT_CELL_HEIGHT) + 0.1) / (height / PT_CELL_HEIGHT - 1);
    return 1 - y / height;
}

static void put_place(Writer *writer, const char *before, double x, double y)
{
    PUT(writer, "%s screen %.4f,%.4f", before, screen_x(writer, x), screen_y(writer, y));
}

static void put_marker(Writer *writer, size_t pen, double size)
{
    PUT(writer, " ls %zu", pen + 1);
    if (is_terminal(writer)) {
        PUT(writer, " pt ");
        pt_put_gnuplot_text(writer->script, writer->page, pens[pen].character);
    } else {
        PUT(writer, " ps %.2f*marker", size);
    }
}

static void put_preamble(Writer *writer, const char *name)
{
    const PtPage *page = writer->page;
    PUT(writer,
        "# Written by plctrace. To draw it again: gnuplot %s.gp\n"
        "# After changing a range, put \"set xtics autofreq\" or its like in place\n"
        "# of its list of ticks.\n"
        "set encoding utf8\n",
        name);
    pt_put_gnuplot_terminal(writer->script, page, writer->layout->height);
    PUT(writer, "set output \"%s.%s\"\ndata = \"%s.dat\"\nmarker = %.4f\nline = %g\n", name,
        pt_medium_ending(page->medium), name, pt_marker_scale(page), pt_line_scale(page));
    for (size_t i = 0; i < G_N_ELEMENTS(pens); i++)
        PUT(writer, "set style line %zu lt %zu lc rgb \"%s\" dt %s pt %d lw %g*line\n", i + 1,
            i + 1, pens[i].colour, pens[i].dashes, pens[i].marker, line_width);
    PUT(writer, "unset key\nset clip two\n");
    if (is_terminal(writer))
        PUT(writer, "set tics nomirror scale 0\n");
    else
        PUT(writer, "set tics out nomirror scale 0.5,0.25\nset xtics offset 0,0.25\n"
                    "set ytics offset 0.5,0\nset style fill transparent solid 0.45 border\n"
                    "set grid xtics ytics back lt 1 lc rgb \"#E2E2E2\" dt solid lw 0.4*line\n");
    PUT(writer, "set multiplot\n");
}

static void put_label(Writer *writer, const char *text, PtAlign align, size_t pen)
{
    static const char *const alignments[] = {"left", "center", "right"};
    PUT(writer, "set label ");
    pt_put_gnuplot_text(writer->script, writer->page, text);
    PUT(writer, " %s front", alignments[align]);
    if (pen != PT_PEN_INK)
        PUT(writer, " tc rgb \"%s\"", pens[pen].colour);
}

static void put_sample(Writer *writer, const PtLayer *layer, PtXy end)
{
    double width = pt_sample_width(writer->page, layer);
    double start = end.x - width;
    double stop = end.x - 0.4 * writer->page->font_size;
    if (is_terminal(writer)) {
        put_label(writer, pens[layer->pen].character, PT_LEFT, PT_PEN_INK);
        put_place(writer, " at", start, end.y);
    } else if (pt_shape_is_markers(layer->shape)) {
        put_place(writer, "set label \"\" at", (start + stop) / 2, end.y);
        PUT(writer, " point");
        put_marker(writer, layer->pen, layer->shape == PT_MARKS ? mark_size : 1.4 * dot_size);
    } else {
        put_place(writer, "set arrow from", start, end.y);
        put_place(writer, " to", stop, end.y);
        PUT(writer, " nohead ls %zu", layer->pen + 1);
    }
    PUT(writer, "\n");
}

static void put_texts(Writer *writer)
{
    for (size_t i = 0; i < writer->layout->texts->len; i++) {
        const PtPlacedText *text = &g_array_index(writer->layout->texts, PtPlacedText, i);
        put_label(writer, text->text, text->align, PT_PEN_INK);
        put_place(writer, " at", text->at.x, text->at.y);
        PUT(writer, "%s\n", text->is_upright ? " rotate by 90" : "");
        if (text->sample)
            put_sample(writer, text->sample, text->at);
    }
}

static void put_place_in(Writer *writer, const char *before, const PtPlacedPanel *placed, PtXy at)
{
    PtBox box = placed->box;
    put_place(writer, before,
              box.left + pt_axis_share(&placed->panel->x, at.x) * (box.right - box.left),
              box.bottom - pt_axis_share(&placed->panel->y, at.y) * (box.bottom - box.top));
}

static void put_arrow(Writer *writer, const PtPlacedPanel *placed, PtArrow arrow, const char *head)
{
    put_place_in(writer, "set arrow from", placed, arrow.from);
    put_place_in(writer, " to", placed, arrow.to);
    PUT(writer, " ls %zu lw %g*line %s\n", arrow.pen + 1, 1.3 * thin_width, head);
}

/* On a terminal gnuplot rounds arrows to other cells than text, so there they are text too. */
static void put_typed_arrow(Writer *writer, const PtPlacedPanel *placed, PtArrow arrow)
{
    bool is_level = arrow.from.y == arrow.to.y;
    double left = round(fmin(arrow.from.x, arrow.to.x) / PT_CELL_WIDTH);
    double right = round(fmax(arrow.from.x, arrow.to.x) / PT_CELL_WIDTH);
    size_t length = is_level ? (size_t)fmax(right - left - 1, 1) : 1;
    g_autofree char *text = g_strnfill(length, (char)(!is_level        ? '|'
                                                      : arrow.has_head ? '-'
                                                                       : '.'));
    if (arrow.has_head && arrow.to.x < arrow.from.x)
        text[0] = '<';
    else if (arrow.has_head)
        text[length - 1] = '>';
    for (int row = (int)floor(arrow.from.y); row >= arrow.to.y; row--) {
        put_label(writer, text, PT_LEFT, PT_PEN_INK);
        put_place_in(writer, " at", placed, (PtXy){(left + is_level) * PT_CELL_WIDTH, row});
        PUT(writer, "\n");
    }
}

static void put_annotations(Writer *writer, const PtPlacedPanel *placed)
{
    enum { HEAD_LENGTH = 5 };
    const PtPanel *panel = placed->panel;
    for (size_t i = 0; i < panel->notes->len; i++) {
        const PtNote *note = &g_array_index(panel->notes, PtNote, i);
        put_label(writer, note->text, note->align, note->pen);
        put_place_in(writer, " at", placed, note->at);
        PUT(writer, "\n");
    }
    for (size_t i = 0; i < panel->arrows->len; i++) {
        PtArrow arrow = g_array_index(panel->arrows, PtArrow, i);
        if (is_terminal(writer)) {
            put_typed_arrow(writer, placed, arrow);
            continue;
        }
        put_arrow(writer, placed, arrow, "nohead");
        /* Apart, since a head would be dashed like its shaft. */
        arrow.from.x = arrow.to.x + copysign(HEAD_LENGTH, arrow.from.x - arrow.to.x);
        if (arrow.has_head)
            put_arrow(writer, placed, arrow, "dt solid head filled size first 5,20 fixed");
    }
}

static void put_axis(Writer *writer, char name, const PtAxis *axis, const GArray *ticks,
                     bool has_labels)
{
    PUT(writer, "unset nonlinear %c\nunset logscale %c\nset %crange [%.15g:%.15g]\n", name, name,
        name, axis->shown.min, axis->shown.max);
    if (axis->scale == PT_LOG)
        PUT(writer, "set logscale %c\n", name);
    if (axis->scale == PT_SIGNED_LOG)
        PUT(writer, "set nonlinear %c via asinh(%c/%e) inverse sinh(%c)*%e\n", name, name,
            axis->knee, name, axis->knee);
    PUT(writer, "set %ctics (", name);
    for (size_t i = 0; i < ticks->len; i++) {
        const PtTick *tick = &g_array_index(ticks, PtTick, i);
        PUT(writer, "%s", i ? ", " : "");
        pt_put_gnuplot_tick(writer->script, writer->page,
                            tick->label && has_labels ? tick->label : "");
        PUT(writer, " %.15g%s", tick->value, tick->label ? "" : " 1");
    }
    if (ticks->len == 0)
        PUT(writer, "\"\" %.15g 1", axis->shown.min);
    PUT(writer, ")\n");
}

static void put_block(Writer *writer, const PtLayer *layer, const GArray *points)
{
    g_string_append_printf(writer->data, "%s# index %zu: %s\n", writer->blocks ? "\n\n" : "",
                           writer->blocks, layer->shape == PT_BOXES ? "x1 y1 x2 y2" : "x y");
    writer->blocks++;
    for (size_t i = 0; i < points->len; i++) {
        PtXy point = pt_points(points)[i];
        char end = layer->shape == PT_BOXES && i % 2 == 0 ? ' ' : '\n';
        if (!isnan(point.y))
            g_string_append_printf(writer->data, "%.15g %.15g%c", point.x, point.y, end);
        else if (i > 0)
            g_string_append_c(writer->data, '\n');
    }
}

static void put_style(Writer *writer, const PtLayer *layer, size_t count, double width)
{
    PtShape shape = layer->shape;
    if (shape == PT_DOTTED_LINE && (double)count * 1.5 * dot_size > width)
        shape = PT_LINE;
    if (shape == PT_BOXES) {
        PUT(writer, " using 1:2:1:3:2:4 with boxxyerror ls %zu dt solid lw %g*line", layer->pen + 1,
            thin_width);
    } else if (pt_shape_is_markers(shape) || shape == PT_DOTTED_LINE) {
        double dot = layer->points->len > PT_CROWD ? crowded_dot_size : dot_size;
        PUT(writer, " with %s", shape == PT_DOTTED_LINE ? "linespoints" : "points");
        put_marker(writer, layer->pen, shape == PT_MARKS ? mark_size : dot);
        if (shape == PT_DOTS)
            PUT(writer, " lw %g*line", thin_width);
    } else {
        PUT(writer, " with %s ls %zu", shape == PT_STEPS ? "steps" : "lines", layer->pen + 1);
        if (layer->pen > PT_PEN_ERROR || (count > PT_CROWD && !layer->name))
            PUT(writer, " lw %g*line", 1.3 * thin_width);
    }
}

static bool has_point_in_range(const PtPanel *panel, const GArray *points)
{
    for (size_t i = 0; i < points->len; i++) {
        double share = pt_axis_share(&panel->x, pt_points(points)[i].x);
        if (share >= 0 && (share <= 1 || (i > 0 && pt_points(points)[0].x < panel->x.shown.min)))
            return true;
    }
    return false;
}

static void put_layers(Writer *writer, const PtPlacedPanel *placed)
{
    const PtPanel *panel = placed->panel;
    g_autoptr(GPtrArray) thinned = pt_thin(placed);
    /* A function without values lets a panel be empty. */
    PUT(writer, "plot NaN");
    for (size_t i = 0; i < panel->layers->len; i++) {
        const PtLayer *layer = &g_array_index(panel->layers, PtLayer, i);
        const GArray *points = thinned->pdata[i];
        if (points->len == 0)
            continue;
        writer->drew_something |= has_point_in_range(panel, points);
        PUT(writer, ", \\\n    data index %zu", writer->blocks);
        put_style(writer, layer, points->len, placed->box.right - placed->box.left);
        put_block(writer, layer, points);
    }
    PUT(writer, "\nunset label\nunset arrow\n");
}

static void put_panel(Writer *writer, const PtPlacedPanel *placed)
{
    const PtPanel *panel = placed->panel;
    PtBox box = placed->box;
    PUT(writer,
        "set lmargin at screen %.4f\nset rmargin at screen %.4f\n"
        "set tmargin at screen %.4f\nset bmargin at screen %.4f\n",
        screen_x(writer, box.left), screen_x(writer, box.right), screen_y(writer, box.top),
        screen_y(writer, box.bottom));
    put_axis(writer, 'x', &panel->x, placed->x_ticks, placed->labels_x);
    put_axis(writer, 'y', &panel->y, placed->y_ticks, placed->labels_y);
    if (panel->is_bare)
        PUT(writer, "unset border\nunset tics\nunset grid\n");
    else
        PUT(writer, "set border back lw %g*line\n", thin_width);
    put_annotations(writer, placed);
    put_layers(writer, placed);
    writer->drew_something |= panel->arrows->len > 0;
}

bool pt_figure_script(PtFigure *figure, const char *name, GString *script, GString *data,
                      GError **error)
{
    g_autoptr(PtLayout) layout = pt_layout_new(figure, error);
    if (!layout)
        return false;
    Writer writer = {.layout = layout, .page = &figure->page, .script = script, .data = data};
    put_preamble(&writer, name);
    PUT(&writer, "\n# Titles and legends\n");
    put_texts(&writer);
    for (size_t i = 0; i < layout->panels->len; i++) {
        PUT(&writer, "\n# Panel %zu\n", i + 1);
        put_panel(&writer, &g_array_index(layout->panels, PtPlacedPanel, i));
    }
    PUT(&writer, "\nunset multiplot\nunset output\n");
    return writer.drew_something ||
           pt_fail(error, "nothing to draw: no point lies inside --x-range and --y-range");
}
