#include "stats/plot/figure.h"

#include <plctrace/text.h>

static void clear_layer(void *layer)
{
    g_array_unref(((PtLayer *)layer)->points);
}

static void free_panel(void *data)
{
    PtPanel *panel = data;
    g_clear_pointer(&panel->y.names, g_ptr_array_unref);
    g_array_unref(panel->layers);
    g_array_unref(panel->notes);
    g_array_unref(panel->arrows);
    g_free(panel);
}

PtFigure *pt_figure_new(const PtPage *page)
{
    PtFigure *figure = g_new(PtFigure, 1);
    *figure = (PtFigure){.page = *page,
                         .columns = 1,
                         .panels = g_ptr_array_new_with_free_func(free_panel),
                         .texts = g_string_chunk_new(1024)};
    return figure;
}

void pt_figure_free(PtFigure *figure)
{
    g_ptr_array_unref(figure->panels);
    g_string_chunk_free(figure->texts);
    g_free(figure);
}

const char *pt_figure_text(PtFigure *figure, const char *format, ...)
{
    g_autoptr(GString) text = g_string_new(NULL);
    va_list arguments;
    va_start(arguments, format);
    g_string_vprintf(text, format, arguments);
    va_end(arguments);
    for (char *const *rename = figure->page.renames; rename && *rename; rename++) {
        g_autofree char *old = g_strndup(*rename, strcspn(*rename, "="));
        g_string_replace(text, old, *rename + strlen(old) + 1, 0);
    }
    g_autoptr(GString) printable = g_string_new(NULL);
    pt_put_printable(printable, pt_text(text->str));
    return g_string_chunk_insert(figure->texts, printable->str);
}

const char *pt_figure_number(PtFigure *figure, const char *number)
{
    g_autoptr(GString) text = g_string_new(number);
    g_string_replace(text, " us", " µs", 0);
    if (figure->page.decimal_comma)
        g_strdelimit(text->str, ".", ',');
    return g_string_chunk_insert(figure->texts, text->str);
}

PtPanel *pt_figure_add_panel(PtFigure *figure, PtAxis x, PtAxis y, double lines)
{
    PtPanel *panel = g_new(PtPanel, 1);
    *panel = (PtPanel){.x = x,
                       .y = y,
                       .lines = lines,
                       .least_lines = 2,
                       .layers = g_array_new(false, false, sizeof(PtLayer)),
                       .notes = g_array_new(false, false, sizeof(PtNote)),
                       .arrows = g_array_new(false, false, sizeof(PtArrow))};
    g_array_set_clear_func(panel->layers, clear_layer);
    g_ptr_array_add(figure->panels, panel);
    return panel;
}

GArray *pt_panel_add_layer(PtPanel *panel, PtShape shape, size_t pen, const char *name,
                           GArray *points)
{
    PtLayer layer = {shape, pen, name, points ? g_array_ref(points) : pt_points_new()};
    g_array_append_val(panel->layers, layer);
    return layer.points;
}

double pt_panel_add_place(PtPanel *panel, const char *name)
{
    if (!panel->y.names)
        panel->y.names = g_ptr_array_new();
    double place = panel->y.names->len;
    g_ptr_array_add(panel->y.names, (char *)name);
    pt_axis_include(&panel->y, place);
    panel->least_lines = fmax(panel->least_lines, place + 1.2);
    panel->lines = fmax(panel->lines, panel->least_lines);
    return place;
}

void pt_points_add_stroke(GArray *points, PtXy from, PtXy to)
{
    const PtXy stroke[] = {from, to, {to.x, NAN}};
    g_array_append_vals(points, stroke, G_N_ELEMENTS(stroke));
}

static void include_layers(PtPanel *panel, PtAxis *x, PtAxis *y)
{
    for (size_t i = 0; i < panel->layers->len; i++) {
        const GArray *points = g_array_index(panel->layers, PtLayer, i).points;
        for (size_t n = 0; n < points->len; n++) {
            PtXy point = pt_points(points)[n];
            pt_axis_include(x, point.x);
            if (!(point.x < x->fixed.min) && !(point.x > x->fixed.max))
                pt_axis_include(y, point.y);
        }
    }
}

/* On a terminal each name needs a line of its own, clear of the frame. */
static void give_names_lines(PtPanel *panel)
{
    panel->y.fixed = (PtRange){-1, panel->y.names->len};
    panel->lines = panel->least_lines = panel->y.names->len + 1;
}

void pt_figure_fit_axes(PtFigure *figure)
{
    PtPanel **panels = (PtPanel **)figure->panels->pdata;
    for (size_t i = 0; i < figure->panels->len; i++)
        include_layers(panels[i], &panels[i % figure->columns]->x, &panels[i]->y);
    for (size_t i = 0; i < figure->panels->len; i++) {
        if (i < figure->columns)
            pt_axis_fit(&panels[i]->x);
        panels[i]->x = panels[i % figure->columns]->x;
        if (panels[i]->y.names && figure->page.medium == PT_TERMINAL)
            give_names_lines(panels[i]);
        pt_axis_fit(&panels[i]->y);
        pt_axis_relax(&panels[i]->y);
        if (figure->has_side_panels && i % 2 == 1) {
            panels[i]->y = panels[i - 1]->y;
            panels[i]->y.label = NULL;
        }
    }
}
