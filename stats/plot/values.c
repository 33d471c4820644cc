/* Points over time: a panel for each unit, and steps for what holds its value. */
#include "dissect/util/values.h"
#include "dissect/point_patterns.h"
#include "stats/plot/kinds.h"

#include <plctrace/text.h>

enum { MOST_TRACES = 6, MOST_CHOSEN_TRACES = 12, MOST_IN_A_PANEL = 4, MOST_STATES = 12 };

typedef struct State {
    double value;
    const char *name; /* or NULL */
} State;

typedef struct Trace {
    PtSeries series;
    const char *unit;
    PtType type;
    bool is_measured, is_named, has_states;
    uint64_t changes;
    State states[MOST_STATES + 1]; /* the first distinct values, in ascending order */
    size_t state_count;
    GArray *doubtful; /* the points with a quality flag, or NULL */
} Trace;

static void clear_trace(PtSeries *series)
{
    g_clear_pointer(&((Trace *)series)->doubtful, g_array_unref);
}

static bool is_wanted(const PtPlot *plot, const PtPoint *point)
{
    return !plot->options.points || pt_point_matches(point, plot->options.points);
}

/* Where the value is among the states, or would be. */
static size_t state_index(const Trace *trace, double value)
{
    size_t index = 0;
    while (index < trace->state_count && trace->states[index].value < value)
        index++;
    return index;
}

static void note_state(PtPlot *plot, Trace *trace, double value, const char *name)
{
    trace->has_states |= name != NULL;
    if (trace->state_count > MOST_STATES)
        return;
    size_t index = state_index(trace, value);
    State *state = &trace->states[index];
    if (index < trace->state_count && state->value == value)
        return;
    memmove(state + 1, state, (trace->state_count++ - index) * sizeof *state);
    *state = (State){value, pt_series_keep_text(plot->series, name)};
}

static void add_value(PtPlot *plot, Trace *trace, PtXy point)
{
    enum { TOO_MANY_FOR_DOTS = 1000 };
    GArray *points = trace->series.points;
    PtXy *last = points->len ? &pt_points(points)[points->len - 1] : NULL;
    trace->changes += last && last->y != point.y;
    /* Of a value that is polled and stays the same, the first and the last time tell all. */
    if (last && points->len > TOO_MANY_FOR_DOTS && !plot->options.is_for_csv &&
        last->y == point.y && last[-1].y == point.y)
        *last = point;
    else
        pt_plot_add(plot, points, point.x, point.y);
}

static Trace *trace_of(PtPlot *plot, const PtRecord *record, const PtPoint *point)
{
    PtStationText station;
    PtSeriesKey key = pt_device_key(record, station);
    key.parts[PT_PART_WHAT] = point->name ? point->name : point->address;
    /* An input and an output of cyclic I/O can have one address. */
    if (record->kind == PT_CYCLIC && !point->name)
        key.parts[PT_PART_DETAIL] = point->access == PT_WRITE ? "output" : "input";
    return pt_plot_series(plot, key);
}

static void take_point(PtPlot *plot, const PtRecord *record, const PtPoint *point)
{
    PtXy place = {pt_plot_time(plot, pt_stamp_of(record, point)), 0};
    plot->candidates++;
    if (!pt_value_number(&point->value, &place.y) || !(fabs(place.y) < PT_LARGEST_VALUE))
        return;
    Trace *trace = trace_of(plot, record, point);
    if (!trace)
        return;
    if (trace->series.points->len == 0) {
        trace->unit = pt_series_keep_text(plot->series, point->unit);
        trace->type = point->value.type;
        trace->is_named = point->name != NULL;
    }
    trace->is_measured |= point->access != PT_WRITE;
    note_state(plot, trace, place.y, point->state);
    add_value(plot, trace, place);
    if (point->quality && !trace->doubtful)
        trace->doubtful = pt_points_new();
    if (point->quality)
        pt_plot_add(plot, trace->doubtful, place.x, place.y);
}

static void take_record(PtPlot *plot, const PtRecord *record, const PtDescription *description)
{
    for (size_t i = 0; description && i < description->point_count; i++) {
        if (is_wanted(plot, &description->points[i]))
            take_point(plot, record, &description->points[i]);
    }
}

/* Unless the user chose, points with names go first, and those that never change are left out. */
static size_t weigh(const PtPlot *plot)
{
    const GPtrArray *all = pt_series_all(plot->series);
    size_t changing = 0;
    for (size_t i = 0; i < all->len; i++)
        changing += ((Trace *)all->pdata[i])->changes > 0;
    bool keeps_constants = plot->options.points || plot->options.is_for_csv || changing == 0;
    for (size_t i = 0; i < all->len; i++) {
        Trace *trace = all->pdata[i];
        if (trace->series.points->len > 0 && (keeps_constants || trace->changes > 0))
            trace->series.weight = (trace->changes + 1) | (uint64_t)trace->is_named << 63;
    }
    return keeps_constants ? 0 : all->len - changing;
}

static bool prepare(PtPlot *plot, GError **error)
{
    size_t constants = weigh(plot);
    if (constants > 0)
        pt_plot_warn(plot, "%zu of the points never change and are left out; --point draws them",
                     constants);
    if (pt_plot_choose(plot, plot->options.points ? MOST_CHOSEN_TRACES : MOST_TRACES,
                       1U << PT_PART_WHAT | 1U << PT_PART_DETAIL, "--point or --device"))
        return true;
    if (plot->candidates > 0)
        return pt_fail(error, "the points hold no numbers; a --profile gives raw bytes a type");
    if (plot->options.points)
        return pt_fail(error, "no point matches --point; 'plctrace values' lists those there are");
    return pt_fail(error, "no record carries a value");
}

static bool shows_states(const Trace *trace)
{
    return trace->has_states && trace->state_count <= MOST_STATES;
}

static bool is_stepped(const PtPlot *plot, const Trace *trace)
{
    if (plot->options.style)
        return pt_plot_has_style(plot, "steps");
    /* A set point that is polled repeats itself, where a measurement keeps moving. */
    return !pt_type_is_real(trace->type) || !trace->is_measured || trace->has_states ||
           trace->changes * 2 < trace->series.points->len - 1;
}

static void name_places(PtFigure *figure, PtPanel *panel, Trace *trace)
{
    panel->y = PT_AXIS(NULL);
    for (size_t i = 0; i < trace->state_count; i++) {
        const State *state = &trace->states[i];
        pt_panel_add_place(panel, state->name ? pt_figure_text(figure, "%s", state->name)
                                              : pt_figure_text(figure, "%.15g", state->value));
    }
    GArray *arrays[] = {trace->series.points, trace->doubtful};
    for (size_t i = 0; i < G_N_ELEMENTS(arrays) && arrays[i]; i++) {
        for (size_t n = 0; n < arrays[i]->len; n++)
            pt_points(arrays[i])[n].y = (double)state_index(trace, pt_points(arrays[i])[n].y);
    }
}

static PtPanel *add_panel(const PtPlot *plot, PtFigure *figure, Trace *trace)
{
    PtAxis axis = pt_plot_axis(figure, &plot->options.y, trace->unit, NULL);
    axis.is_whole = pt_type_is_whole(trace->type);
    PtPanel *panel = pt_figure_add_panel(figure, pt_plot_time_axis(plot, figure), axis, 0);
    if (shows_states(trace)) {
        name_places(figure, panel, trace);
    } else if (trace->type == PT_BOOL) {
        panel->y = PT_AXIS(NULL);
        pt_panel_add_place(panel, "0");
        pt_panel_add_place(panel, "1");
    }
    return panel;
}

static void add_trace(const PtPlot *plot, PtFigure *figure, PtPanel *panel, const Trace *trace,
                      size_t pen, double end)
{
    enum { FEW_READINGS = 12, FEW_WRITES = 100 };
    GArray *points = trace->series.points;
    const char *name = pt_figure_text(figure, "%s", trace->series.name);
    bool has_steps = is_stepped(plot, trace);
    pt_panel_add_layer(panel, has_steps ? PT_STEPS : PT_DOTTED_LINE, pen,
                       panel->heading ? NULL : name, points);
    if (has_steps && points->len <= (trace->is_measured ? FEW_READINGS : FEW_WRITES))
        g_array_append_vals(pt_panel_add_layer(panel, PT_DOTS, pen, NULL, NULL), points->data,
                            points->len);
    /* A value holds until there is news, and what is only written has none. */
    if (has_steps && !trace->is_measured)
        pt_points_add(points, end, pt_points(points)[points->len - 1].y);
}

static bool same_part(const Trace *first, const Trace *other, size_t part)
{
    return first->series.key.parts[part] == other->series.key.parts[part];
}

/* The points of one station with one unit, or one point in several captures. */
static bool can_share(const Trace *first, const Trace *other)
{
    if (first->has_states || other->has_states || first->unit != other->unit ||
        (first->type == PT_BOOL) != (other->type == PT_BOOL))
        return false;
    if (first->series.capture != other->series.capture && same_part(first, other, PT_PART_WHAT))
        return true;
    return first->unit && same_part(first, other, PT_PART_DEVICE) &&
           same_part(first, other, PT_PART_STATION);
}

/* Takes the first trace out of `rest`, and with it those that fit its panel. */
static void draw_panel(const PtPlot *plot, PtFigure *figure, GPtrArray *rest, double end)
{
    Trace *traces[MOST_IN_A_PANEL] = {g_ptr_array_remove_index(rest, 0)};
    size_t count = 1;
    for (guint i = 0; i < rest->len && count < MOST_IN_A_PANEL;) {
        if (can_share(traces[0], rest->pdata[i]))
            traces[count++] = g_ptr_array_remove_index(rest, i);
        else
            i++;
    }
    PtPanel *panel = add_panel(plot, figure, traces[0]);
    if (count == 1)
        panel->heading = pt_figure_text(figure, "%s", traces[0]->series.name);
    g_autoptr(GArray) doubtful = pt_points_new();
    for (size_t i = 0; i < count; i++) {
        add_trace(plot, figure, panel, traces[i], i, end);
        if (traces[i]->doubtful)
            g_array_append_vals(doubtful, traces[i]->doubtful->data, traces[i]->doubtful->len);
    }
    pt_panel_add_layer(panel, PT_MARKS, PT_PEN_ERROR, pt_figure_text(figure, "quality flag"),
                       doubtful);
}

static void draw(PtPlot *plot, PtFigure *figure)
{
    g_autoptr(GPtrArray) rest = g_ptr_array_copy(plot->shown, NULL, NULL);
    double end = -INFINITY;
    for (size_t i = 0; i < rest->len; i++) {
        const GArray *points = ((PtSeries *)rest->pdata[i])->points;
        end = fmax(end, pt_points(points)[points->len - 1].x);
    }
    while (rest->len > 0)
        draw_panel(plot, figure, rest, end);
    figure->has_one_legend = figure->panels->len == plot->shown->len;
    for (size_t i = 0; i < figure->panels->len; i++) {
        PtPanel *panel = figure->panels->pdata[i];
        if (panel->lines == 0)
            panel->lines = fmax(13.0 / figure->panels->len, panel->heading ? 3.5 : 7);
    }
}

static void put_csv(PtPlot *plot, GString *out)
{
    g_string_append_printf(out, "series,time_%s,value,unit\n", plot->options.time_unit->name);
    for (size_t i = 0; i < plot->shown->len; i++) {
        const Trace *trace = plot->shown->pdata[i];
        for (size_t n = 0; n < trace->series.points->len; n++) {
            PtXy point = pt_points(trace->series.points)[n];
            pt_put_series_row(out, &trace->series, &point.x, 1);
            g_string_append_c(out, ',');
            pt_put_real(out, point.y, trace->type == PT_F32 ? PT_F32 : PT_F64);
            g_string_append_c(out, ',');
            pt_put_csv(out, pt_text(trace->unit ? trace->unit : ""));
            g_string_append_c(out, '\n');
        }
    }
}

const PtPlotKind pt_values_plot = {
    .name = "values",
    .styles = {"steps", "lines"},
    .options = {"compare", "point"},
    .series_size = sizeof(Trace),
    .clear_series = clear_trace,
    .describes = pt_plot_has_values,
    .record = take_record,
    .prepare = prepare,
    .draw = draw,
    .put_csv = put_csv,
};
