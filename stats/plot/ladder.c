#include "stats/plot/ladder.h"

#include <inttypes.h>
#include <plctrace/text.h>

enum { MOST_HOSTS = 6 };

typedef struct Lifelines {
    const char *hosts[MOST_HOSTS];
    size_t latest[MOST_HOSTS]; /* the last piece of each, among the arrows */
    size_t count;
    double first_x, spacing;
} Lifelines;

/* MOST_HOSTS if it is new and there is no room. */
static size_t lifeline_of(Lifelines *lifelines, const char *host)
{
    size_t index = 0;
    while (index < lifelines->count && lifelines->hosts[index] != host)
        index++;
    if (index == lifelines->count && index < MOST_HOSTS)
        lifelines->hosts[lifelines->count++] = host;
    return index;
}

static Lifelines find_lifelines(GArray *messages)
{
    Lifelines lifelines = {0};
    for (guint i = 0; i < messages->len; i++) {
        Lifelines before = lifelines;
        if (lifeline_of(&lifelines, pt_rung_at(messages, i)->from) == MOST_HOSTS ||
            lifeline_of(&lifelines, pt_rung_at(messages, i)->to) == MOST_HOSTS) {
            g_array_set_size(messages, i);
            return before;
        }
    }
    return lifelines;
}

void pt_ladder_trim(GArray *messages)
{
    find_lifelines(messages);
}

double pt_rung_time(const PtPlot *plot, const GArray *messages, size_t index)
{
    return pt_plot_duration(plot, pt_rung_at(messages, index)->at.steady_ns -
                                      pt_rung_at(messages, 0)->at.steady_ns);
}

static const char *time_text(const PtPlot *plot, PtFigure *figure, const GArray *messages,
                             size_t index)
{
    int decimals = (int)ceil(log10((double)plot->options.unit->ns / PT_MICROSECOND));
    g_autofree char *time = g_strdup_printf("%.*f", decimals, pt_rung_time(plot, messages, index));
    return pt_figure_number(figure, time);
}

static void add_note(PtPanel *panel, double x, double y, PtAlign align, size_t pen,
                     const char *text)
{
    PtNote note = {{x, y}, align, pen, text};
    g_array_append_val(panel->notes, note);
}

/* In the panel, x is in points and y in lines; a row's arrow is one line below its text. */
static double arrow_y(const PtPanel *panel, size_t row)
{
    return panel->y.fixed.max - 4 - 2 * (double)row;
}

/* Returns where the columns end. */
static double add_columns(const PtPlot *plot, PtFigure *figure, PtPanel *panel,
                          const GArray *messages)
{
    const PtPage *page = &figure->page;
    const char *headings[] = {
        pt_figure_text(figure, "Frame"),
        pt_plot_axis(figure, &plot->options.y, "Time", plot->options.unit).label};
    double x = 0;
    for (size_t column = 0; column < G_N_ELEMENTS(headings); column++) {
        size_t first = panel->notes->len;
        add_note(panel, 0, panel->y.fixed.max - 2, PT_RIGHT, PT_PEN_INK,
                 headings[column] ? headings[column] : "");
        for (size_t i = 0; i < messages->len; i++)
            add_note(panel, 0, arrow_y(panel, i), PT_RIGHT, column ? PT_PEN_INK : PT_PEN_FAINT,
                     column
                         ? time_text(plot, figure, messages, i)
                         : pt_figure_text(figure, "%" PRIu64, pt_rung_at(messages, i)->at.frame));
        double width = 0;
        for (size_t i = first; i < panel->notes->len; i++)
            width = fmax(width, pt_text_width(page, g_array_index(panel->notes, PtNote, i).text));
        x += width + pt_line_height(page) * (column ? 1 : 0.5);
        for (size_t i = first; i < panel->notes->len; i++)
            g_array_index(panel->notes, PtNote, i).at.x = x;
    }
    return x + pt_line_height(page);
}

/* As near to centred on `x` as `room` allows. Returns what the text covers. */
static PtRange add_fitted_note(PtFigure *figure, PtPanel *panel, PtXy at, PtRange room, size_t pen,
                               const char *text)
{
    g_autofree char *fitting = pt_text_shorten(&figure->page, text, room.max - room.min, true);
    double half = pt_text_width(&figure->page, fitting) / 2;
    double x = fmin(fmax(at.x, room.min + half), room.max - half);
    add_note(panel, x, at.y, PT_CENTRE, pen, g_string_chunk_insert(figure->texts, fitting));
    return (PtRange){x - half, x + half};
}

static double lifeline_x(const Lifelines *lifelines, size_t index)
{
    /* Whole cells, for a terminal's sake. */
    return PT_CELL_WIDTH *
           round((lifelines->first_x + lifelines->spacing * (double)index) / PT_CELL_WIDTH);
}

/* Names that would touch their neighbours take turns on two lines. */
static void add_hosts(PtFigure *figure, PtPanel *panel, const Lifelines *lifelines, PtRange room)
{
    double gap = pt_line_height(&figure->page) / 2;
    bool take_turns = false;
    for (size_t i = 0; i < lifelines->count; i++)
        take_turns |=
            pt_text_width(&figure->page, pt_figure_text(figure, "%s", lifelines->hosts[i])) >
            lifelines->spacing * 2 / 3 - gap;
    for (size_t i = 0; i < lifelines->count; i++) {
        PtXy at = {lifeline_x(lifelines, i), panel->y.fixed.max - 2 + (take_turns && i % 2)};
        double reach = lifelines->spacing * (take_turns ? 1 : 2.0 / 3) - gap;
        PtRange own = {fmax(room.min, at.x - reach), fmin(room.max, at.x + reach)};
        add_fitted_note(figure, panel, at, own, PT_PEN_INK,
                        pt_figure_text(figure, "%s", lifelines->hosts[i]));
    }
}

static const char *label_of(PtFigure *figure, const PtRung *message, double width)
{
    const char *text = pt_figure_text(figure, "%s", message->text);
    g_autofree char *after =
        message->duration_ns == PT_NO_TIME
            ? g_strdup("")
            : g_strdup_printf("  (%s)",
                              pt_figure_number(figure, PT_DURATION_TEXT(message->duration_ns)));
    g_autofree char *start =
        pt_text_shorten(&figure->page, text, width - pt_text_width(&figure->page, after), false);
    g_autofree char *label = g_strconcat(start, after, NULL);
    return g_string_chunk_insert(figure->texts, label);
}

/* A lifeline is drawn in pieces, since it gives way to text. */
static void start_lifeline(PtPanel *panel, Lifelines *lifelines, size_t index, double y)
{
    double x = lifeline_x(lifelines, index);
    PtArrow line = {{x, y}, {x, y - 0.75}, PT_PEN_FAINT, false};
    lifelines->latest[index] = panel->arrows->len;
    g_array_append_val(panel->arrows, line);
}

static void add_row(PtFigure *figure, PtPanel *panel, Lifelines *lifelines, const PtRung *message,
                    size_t row)
{
    bool is_terminal = figure->page.medium == PT_TERMINAL;
    double gap = pt_line_height(&figure->page) / 2;
    double y = arrow_y(panel, row);
    PtArrow arrow = {{lifeline_x(lifelines, lifeline_of(lifelines, message->from)), y},
                     {lifeline_x(lifelines, lifeline_of(lifelines, message->to)), y},
                     message->pen,
                     message->pen != PT_PEN_FAINT};
    g_array_append_val(panel->arrows, arrow);
    PtRange room = {lifelines->first_x + gap, lifeline_x(lifelines, lifelines->count - 1) - gap};
    PtXy at = {(arrow.from.x + arrow.to.x) / 2, y + (is_terminal ? 1 : 0.65)};
    PtRange covered = add_fitted_note(figure, panel, at, room, message->pen,
                                      label_of(figure, message, room.max - room.min));
    for (size_t i = 0; i < lifelines->count; i++) {
        double x = lifeline_x(lifelines, i);
        PtArrow *line = &g_array_index(panel->arrows, PtArrow, lifelines->latest[i]);
        if (x > covered.min - gap / 2 && x < covered.max + gap / 2)
            start_lifeline(panel, lifelines, i, y + 0.1);
        else
            line->to.y = y - 0.65;
    }
}

void pt_ladder_draw(const PtPlot *plot, PtFigure *figure, GArray *messages)
{
    Lifelines lifelines = find_lifelines(messages);
    double height = 2.0 * messages->len + 3;
    PtPanel *panel = pt_figure_add_panel(figure, PT_AXIS(NULL), PT_AXIS(NULL), 0);
    panel->is_bare = true;
    panel->x.fixed = (PtRange){0, figure->page.width};
    panel->y.fixed = (PtRange){0, height};
    panel->lines = panel->least_lines = figure->page.medium == PT_TERMINAL ? height : 0.88 * height;

    double line = pt_line_height(&figure->page);
    PtRange room = {add_columns(plot, figure, panel, messages), figure->page.width - line / 2};
    lifelines.first_x = room.min + line * 1.5;
    lifelines.spacing =
        (room.max - line * 1.5 - lifelines.first_x) / (double)MAX(lifelines.count - 1, 1);
    add_hosts(figure, panel, &lifelines, room);
    for (size_t i = 0; i < lifelines.count; i++)
        start_lifeline(panel, &lifelines, i, arrow_y(panel, 0) + 1.35);
    for (size_t i = 0; i < messages->len; i++)
        add_row(figure, panel, &lifelines, pt_rung_at(messages, i), i);
}
