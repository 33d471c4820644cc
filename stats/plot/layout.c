/*
 * gnuplot guesses margins panel by panel, and lets labels collide. So everything is placed here:
 * first from top to bottom, then from left to right once the y ticks are known.
 */
#include "stats/plot/layout.h"

enum { MOST_TEXT_LINES = 3 };

/* The greatest share of the page's width that the names on a y axis may take. */
static const double widest_names = 0.46;

static PtPlacedPanel *placed_at(const PtLayout *layout, size_t index)
{
    return &g_array_index(layout->panels, PtPlacedPanel, index);
}

static bool is_terminal(const PtLayout *layout)
{
    return layout->figure->page.medium == PT_TERMINAL;
}

/* So many lines, or on a terminal the nearest whole number. */
static double lines(const PtLayout *layout, double count)
{
    return pt_line_height(&layout->figure->page) * (is_terminal(layout) ? round(count) : count);
}

static void add_text(PtLayout *layout, PtPlacedText text, const char *words)
{
    text.text = g_strdup(words);
    g_array_append_val(layout->texts, text);
}

/* Stacks lines downwards from `at`, and returns their height. */
static double add_paragraph(PtLayout *layout, const char *words, PtXy at, PtAlign align,
                            double width)
{
    g_autoptr(GPtrArray) parts = pt_text_wrap(&layout->figure->page, words, width, MOST_TEXT_LINES);
    double line = lines(layout, 1);
    for (size_t i = 0; i < parts->len; i++) {
        PtXy place = {at.x, at.y + ((double)i + 0.5) * line};
        add_text(layout, (PtPlacedText){.at = place, .align = align}, parts->pdata[i]);
    }
    return parts->len * line;
}

double pt_sample_width(const PtPage *page, const PtLayer *layer)
{
    if (page->medium == PT_TERMINAL)
        return 2 * PT_CELL_WIDTH;
    return page->font_size * (pt_shape_is_markers(layer->shape) ? 1.1 : 2.9);
}

/* The named layers with points, each name once, of one panel or of all. */
static GPtrArray *legend_entries(const PtFigure *figure, size_t panel)
{
    GPtrArray *entries = g_ptr_array_new();
    g_autoptr(GHashTable) names = g_hash_table_new(g_str_hash, g_str_equal);
    size_t end = !figure->has_one_legend ? panel + 1 : panel == 0 ? figure->panels->len : 0;
    for (; panel < end; panel++) {
        const GArray *layers = ((PtPanel *)figure->panels->pdata[panel])->layers;
        for (size_t i = 0; i < layers->len; i++) {
            PtLayer *layer = &g_array_index(layers, PtLayer, i);
            if (layer->name && layer->points->len && g_hash_table_add(names, (char *)layer->name))
                g_ptr_array_add(entries, layer);
        }
    }
    return entries;
}

/* Entries flow in rows from the panel's left. Returns their height. */
static double add_legend(PtLayout *layout, size_t panel, double top)
{
    const PtPage *page = &layout->figure->page;
    g_autoptr(GPtrArray) entries = legend_entries(layout->figure, panel);
    double line = lines(layout, 1);
    double left = placed_at(layout, panel)->box.left;
    double x = left;
    double height = 0;
    for (size_t i = 0; i < entries->len; i++) {
        const PtLayer *layer = entries->pdata[i];
        double sample = pt_sample_width(page, layer);
        g_autofree char *name =
            pt_text_shorten(page, layer->name, page->width - left - sample - line / 2, true);
        double width = sample + pt_text_width(page, name);
        if (height == 0 || x + width > page->width - line / 2) {
            x = left;
            height += line;
        }
        PtXy at = {x + sample, top + height - line / 2};
        add_text(layout, (PtPlacedText){at, PT_LEFT, .sample = layer}, name);
        x += width + line;
    }
    return height;
}

/* A terminal cannot turn text, so there the y axis's label joins the heading. */
static double add_heading(PtLayout *layout, size_t index, double top)
{
    const PtFigure *figure = layout->figure;
    const PtPlacedPanel *placed = placed_at(layout, index);
    const PtPanel *panel = placed->panel;
    const char *label = is_terminal(layout) ? panel->y.label : NULL;
    g_autofree char *heading = g_strconcat(panel->heading ? panel->heading : "",
                                           panel->heading && label ? ": " : "", label, NULL);
    bool has_neighbour = figure->columns == 2 && !figure->has_side_panels;
    double right = has_neighbour ? placed->box.right : figure->page.width;
    return add_paragraph(layout, heading, (PtXy){placed->box.left, top}, PT_LEFT,
                         right - placed->box.left);
}

/* Returns the height of all that stands above the row's panels. */
static double add_row_text(PtLayout *layout, size_t first, double top)
{
    double legend = add_legend(layout, first, top);
    double headings = 0;
    for (size_t column = 0; column < layout->figure->columns; column++)
        headings = fmax(headings, add_heading(layout, first + column, top + legend));
    return legend + headings + lines(layout, legend + headings > 0 ? 0.15 : 0.3);
}

static double add_x_labels(PtLayout *layout, double top)
{
    const PtFigure *figure = layout->figure;
    double height = 0;
    for (size_t i = 0; i < figure->columns; i++) {
        const PtPlacedPanel *placed = placed_at(layout, i);
        PtXy at = {(placed->box.left + placed->box.right) / 2, top};
        height = fmax(height, add_paragraph(layout, placed->panel->x.label, at, PT_CENTRE,
                                            placed->box.right - placed->box.left));
    }
    return height;
}

/* Places all but the y labels, with panels `stretch` times as high as they like. */
static void stack_rows(PtLayout *layout, double stretch)
{
    const PtFigure *figure = layout->figure;
    double width = figure->page.width;
    double y = lines(layout, 0.2);
    g_array_set_size(layout->texts, 0);
    y += add_paragraph(layout, figure->title, (PtXy){width / 2, y}, PT_CENTRE, width * 0.96);
    y += lines(layout, figure->title ? 0.3 : 0);
    for (size_t first = 0; first < layout->panels->len; first += figure->columns) {
        const PtPanel *panel = placed_at(layout, first)->panel;
        y += lines(layout, first ? 0.45 : 0);
        y += add_row_text(layout, first, y);
        double height = lines(layout, fmax(panel->lines * stretch, panel->least_lines));
        for (size_t i = first; i < first + figure->columns; i++) {
            /* A terminal draws the frame in the middle of a line of its own. */
            placed_at(layout, i)->box.top = y + (is_terminal(layout) ? PT_CELL_HEIGHT / 2.0 : 0);
            placed_at(layout, i)->box.bottom = placed_at(layout, i)->box.top + height;
        }
        y += height + (is_terminal(layout) ? PT_CELL_HEIGHT : 0);
    }
    if (!placed_at(layout, 0)->panel->is_bare) {
        y += lines(layout, 1.45);
        y += add_x_labels(layout, y);
    }
    y += add_paragraph(layout, figure->footnote, (PtXy){width - lines(layout, 0.5), y}, PT_RIGHT,
                       width - lines(layout, 1));
    layout->height = y + lines(layout, 0.2);
}

/* Finds by bisection how far the panels can stretch on a page of a given height. */
static bool fit_height(PtLayout *layout)
{
    double wanted = layout->figure->page.height;
    PtRange stretch = {wanted > 0 ? 0 : 1, 100};
    for (int i = 0; wanted > 0 && i < 20; i++) {
        double middle = (stretch.min + stretch.max) / 2;
        stack_rows(layout, middle);
        *(layout->height > wanted ? &stretch.max : &stretch.min) = middle;
    }
    stack_rows(layout, stretch.min);
    bool fits = wanted == 0 || layout->height <= wanted;
    layout->height = fmax(layout->height, wanted);
    return fits;
}

static void set_ticks(GArray **ticks, const PtAxis *axis, const PtPage *page, double length,
                      bool is_vertical)
{
    g_clear_pointer(ticks, g_array_unref);
    *ticks = pt_axis_ticks(axis, page, length, is_vertical);
}

/* Returns the width of the widest label. */
static double set_y_ticks(const PtPage *page, PtPlacedPanel *placed)
{
    double widest = 0;
    set_ticks(&placed->y_ticks, &placed->panel->y, page, placed->box.bottom - placed->box.top,
              true);
    for (size_t i = 0; placed->labels_y && i < placed->y_ticks->len; i++) {
        PtTick *tick = &g_array_index(placed->y_ticks, PtTick, i);
        g_autofree char *whole = tick->label;
        tick->label = whole ? pt_text_shorten(page, whole, page->width * widest_names, true) : NULL;
        widest = fmax(widest, whole ? pt_text_width(page, tick->label) : 0);
    }
    return widest;
}

/* The panels from this one down that have its y label, and so share it. */
static PtBox label_span(const PtLayout *layout, size_t index)
{
    const PtPlacedPanel *first = placed_at(layout, index);
    PtBox span = first->box;
    for (size_t i = index; i < layout->panels->len; i += layout->figure->columns) {
        if (g_strcmp0(placed_at(layout, i)->panel->y.label, first->panel->y.label) != 0)
            break;
        span.bottom = placed_at(layout, i)->box.bottom;
    }
    return span;
}

/* NULL where the panel has no label of its own. */
static GPtrArray *y_label_lines(const PtLayout *layout, size_t index)
{
    size_t columns = layout->figure->columns;
    const char *label = placed_at(layout, index)->panel->y.label;
    if (!label || is_terminal(layout) ||
        (index >= columns &&
         g_strcmp0(placed_at(layout, index - columns)->panel->y.label, label) == 0))
        return NULL;
    PtBox span = label_span(layout, index);
    return pt_text_wrap(&layout->figure->page, label, span.bottom - span.top + lines(layout, 0.7),
                        MOST_TEXT_LINES);
}

/* The room that a column needs on its left. */
static double column_margin(PtLayout *layout, size_t column, double *tick_width)
{
    const PtPage *page = &layout->figure->page;
    double margin = 0;
    size_t label_lines = 0;
    *tick_width = 0;
    for (size_t i = column; i < layout->panels->len; i += layout->figure->columns) {
        PtPlacedPanel *placed = placed_at(layout, i);
        double width = set_y_ticks(page, placed);
        g_autoptr(GPtrArray) parts = y_label_lines(layout, i);
        /* A map's range, and so its ticks, change once its size is known. */
        width = fmax(width, placed->panel->is_map ? pt_text_width(page, "0000") : 0);
        if (placed->panel->y.label)
            *tick_width = fmax(*tick_width, width);
        label_lines = MAX(label_lines, parts ? parts->len : 0);
        margin = fmax(margin, width);
    }
    return fmax(margin, *tick_width + lines(layout, (double)label_lines + 0.25)) +
           lines(layout, 0.7);
}

static void add_y_labels(PtLayout *layout, size_t column, double tick_width)
{
    for (size_t i = column; i < layout->panels->len; i += layout->figure->columns) {
        g_autoptr(GPtrArray) parts = y_label_lines(layout, i);
        PtBox span = label_span(layout, i);
        for (size_t n = 0; parts && n < parts->len; n++) {
            double x = span.left - tick_width - lines(layout, (double)(parts->len - n) + 0.3);
            PtXy at = {x, (span.top + span.bottom) / 2};
            add_text(layout, (PtPlacedText){at, PT_CENTRE, .is_upright = true}, parts->pdata[n]);
        }
    }
}

/* Sets the panels' sides. Returns false if they leave no room. */
static bool spread_columns(PtLayout *layout, double tick_widths[2])
{
    const PtFigure *figure = layout->figure;
    bool is_bare = placed_at(layout, 0)->panel->is_bare;
    double margins[2] = {0};
    for (size_t column = 0; !is_bare && column < figure->columns; column++)
        margins[column] = column_margin(layout, column, &tick_widths[column]);
    margins[1] += figure->columns == 2 ? lines(layout, 0.5) : 0;
    double right = figure->page.width - (is_bare ? 0 : lines(layout, 1));
    double room = right - margins[0] - margins[1];
    double first = room * (figure->columns == 1 ? 1 : figure->has_side_panels ? 0.76 : 0.5);
    for (size_t i = 0; i < layout->panels->len; i++) {
        PtBox *box = &placed_at(layout, i)->box;
        bool is_first = figure->columns == 1 || i % 2 == 0;
        box->left = is_first ? margins[0] : margins[0] + first + margins[1];
        box->right = is_first ? margins[0] + first : right;
    }
    return first >= lines(layout, 4);
}

static void widen(PtAxis *axis, double span)
{
    double middle = (axis->shown.min + axis->shown.max) / 2;
    axis->shown = (PtRange){middle - span / 2, middle + span / 2};
}

/* All maps of a figure get the one scale at which each holds its range. */
static void scale_maps(PtLayout *layout)
{
    double scale = 0;
    if (!placed_at(layout, 0)->panel->is_map)
        return;
    for (size_t i = 0; i < layout->panels->len; i++) {
        const PtPanel *panel = placed_at(layout, i)->panel;
        PtBox box = placed_at(layout, i)->box;
        scale = fmax(scale, (panel->x.shown.max - panel->x.shown.min) / (box.right - box.left));
        scale = fmax(scale, (panel->y.shown.max - panel->y.shown.min) / (box.bottom - box.top));
    }
    for (size_t i = 0; i < layout->panels->len; i++) {
        PtPlacedPanel *placed = placed_at(layout, i);
        widen(&placed->panel->x, scale * (placed->box.right - placed->box.left));
        widen(&placed->panel->y, scale * (placed->box.bottom - placed->box.top));
    }
}

/* Drops the labels that would reach off the page, or halfway to the next panel. */
static void set_x_ticks(PtLayout *layout, size_t index)
{
    const PtFigure *figure = layout->figure;
    PtPlacedPanel *placed = placed_at(layout, index);
    double length = placed->box.right - placed->box.left;
    double limit = figure->page.width;
    if (figure->columns == 2 && index % 2 == 0)
        limit = placed_at(layout, index + 1)->box.left - lines(layout, 0.6);
    set_ticks(&placed->x_ticks, &placed->panel->x, &figure->page, length, false);
    for (size_t i = 0; i < placed->x_ticks->len; i++) {
        PtTick *tick = &g_array_index(placed->x_ticks, PtTick, i);
        double at = placed->box.left + pt_axis_share(&placed->panel->x, tick->value) * length;
        double half = tick->label ? pt_text_width(&figure->page, tick->label) / 2 : 0;
        if (tick->label && (at + half > limit || at < half))
            tick->label[0] = '\0';
    }
}

static void clear_placed_panel(void *data)
{
    PtPlacedPanel *placed = data;
    g_clear_pointer(&placed->x_ticks, g_array_unref);
    g_clear_pointer(&placed->y_ticks, g_array_unref);
}

static void clear_placed_text(void *text)
{
    g_free(((PtPlacedText *)text)->text);
}

static PtLayout *start_layout(PtFigure *figure)
{
    PtLayout *layout = g_new(PtLayout, 1);
    *layout = (PtLayout){.figure = figure,
                         .panels = g_array_new(false, false, sizeof(PtPlacedPanel)),
                         .texts = g_array_new(false, false, sizeof(PtPlacedText))};
    g_array_set_clear_func(layout->panels, clear_placed_panel);
    g_array_set_clear_func(layout->texts, clear_placed_text);
    for (size_t i = 0; i < figure->panels->len; i++) {
        PtPlacedPanel placed = {.panel = figure->panels->pdata[i],
                                .box = {.right = figure->page.width},
                                .labels_x = i + figure->columns >= figure->panels->len,
                                .labels_y = !figure->has_side_panels || i % 2 == 0};
        g_array_append_val(layout->panels, placed);
    }
    return layout;
}

static bool arrange(PtLayout *layout, GError **error)
{
    PtFigure *figure = layout->figure;
    double tick_widths[2] = {0};
    pt_figure_fit_axes(figure);
    /* Heights decide the ticks, those the margins, and those where text wraps: so once more. */
    fit_height(layout);
    if (!spread_columns(layout, tick_widths))
        return pt_fail(error, "the figure is too narrow for its labels: raise --size, or lower "
                              "--font-size");
    if (!fit_height(layout))
        return pt_fail(error,
                       "the figure needs a height of %.1f cm for its labels: raise --size, or "
                       "lower --font-size or --max",
                       ceil(layout->height / PT_CENTIMETRE * 10) / 10);
    scale_maps(layout);
    for (size_t i = 0; i < layout->panels->len; i++) {
        set_y_ticks(&figure->page, placed_at(layout, i));
        set_x_ticks(layout, i);
    }
    for (size_t column = 0; column < figure->columns; column++)
        add_y_labels(layout, column, tick_widths[column]);
    return true;
}

PtLayout *pt_layout_new(PtFigure *figure, GError **error)
{
    PtLayout *layout = start_layout(figure);
    if (!arrange(layout, error))
        g_clear_pointer(&layout, pt_layout_free);
    return layout;
}

void pt_layout_free(PtLayout *layout)
{
    g_array_unref(layout->panels);
    g_array_unref(layout->texts);
    g_free(layout);
}
