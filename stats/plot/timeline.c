/* Latency over time, above a lane for each operation, with failures marked in both. */
#include "stats/plot/distribution.h"

enum { MOST_LANES = 16 };

/* The series has the records that went well. A y of NaN is no latency. */
typedef struct Lane {
    PtSeries series;
    GArray *failures[PT_TRUNCATED + 1]; /* by status, or NULL */
} Lane;

static const struct {
    const char *name;
    size_t pen;
} failure_marks[] = {
    [PT_ERROR] = {"error", PT_PEN_ERROR},         [PT_UNANSWERED] = {"unanswered", PT_PEN_ABSENT},
    [PT_ORPHAN] = {"reply alone", PT_PEN_FAINT},  [PT_MALFORMED] = {"malformed", PT_PEN_INK},
    [PT_TRUNCATED] = {"truncated", PT_PEN_FAINT},
};

static void clear_lane(PtSeries *series)
{
    for (size_t i = 0; i < G_N_ELEMENTS(failure_marks); i++)
        g_clear_pointer(&((Lane *)series)->failures[i], g_array_unref);
}

/* Cyclic frames come by the million, and all but a few thousand would fall on another. */
static bool is_hidden(const PtPlot *plot, const GArray *points, double time)
{
    enum { PLACES = 5000 };
    const PtPlotOptions *options = &plot->options;
    return points->len > PLACES && !options->is_for_csv && !options->x.min.kind &&
           !options->x.max.kind &&
           (time - pt_points(points)[points->len - 1].x) * PLACES < time - pt_points(points)[0].x;
}

static void take_record(PtPlot *plot, const PtRecord *record, const PtDescription *description)
{
    (void)description;
    Lane *lane =
        pt_plot_series(plot, pt_operation_key(plot, record->proto, record->device, record->op));
    if (!lane)
        return;
    GArray **points =
        record->status == PT_OK ? &lane->series.points : &lane->failures[record->status];
    if (!*points)
        *points = pt_points_new();
    double time = pt_plot_time(plot, &record->at);
    if (record->latency_ns != PT_NO_TIME || !is_hidden(plot, *points, time))
        pt_plot_add(plot, *points, time, pt_plot_duration(plot, record->latency_ns));
    /* A lane with a failure goes before any without. */
    lane->series.weight = (lane->series.weight + 1) | (uint64_t)(record->status != PT_OK) << 63;
}

static bool prepare(PtPlot *plot, GError **error)
{
    return pt_plot_choose(plot, MOST_LANES, plot->options.merges_ops ? 0 : 1U << PT_PART_WHAT,
                          "--by, --device or --proto") ||
           pt_fail(error, "there are no records");
}

/* Adds the points that have a latency; or with a place, all of them at that height. */
static void add_points(GArray *to, const GArray *from, double place)
{
    for (size_t i = 0; from && i < from->len; i++) {
        PtXy point = pt_points(from)[i];
        if (!isnan(place) || !isnan(point.y))
            pt_points_add(to, point.x, isnan(place) ? point.y : place);
    }
}

/* Draws the latencies of some lanes, or the lanes with the first on top. Returns the points. */
static size_t add_layers(const PtPlot *plot, PtFigure *figure, PtPanel *panel, size_t first,
                         size_t end)
{
    Lane **lanes = (Lane **)plot->shown->pdata;
    double top = panel->y.names ? (double)end - 1 : NAN;
    size_t total = 0;
    for (size_t i = first; i < end; i++) {
        GArray *dots = pt_panel_add_layer(panel, PT_DOTS, i % PT_SERIES_PENS, NULL, NULL);
        add_points(dots, lanes[i]->series.points, top - (double)i);
        total += dots->len;
    }
    for (size_t status = PT_ERROR; status < G_N_ELEMENTS(failure_marks); status++) {
        const char *name = pt_figure_text(figure, "%s", failure_marks[status].name);
        GArray *marks = pt_panel_add_layer(panel, PT_MARKS, failure_marks[status].pen, name, NULL);
        for (size_t i = first; i < end; i++)
            add_points(marks, lanes[i]->failures[status], top - (double)i);
        total += marks->len;
    }
    return total;
}

static void add_lanes(const PtPlot *plot, PtFigure *figure, size_t first, size_t end)
{
    PtPanel *panel = pt_figure_add_panel(figure, pt_plot_time_axis(plot, figure), PT_AXIS(NULL), 0);
    panel->heading = pt_plot_group_name(plot, figure, first);
    for (size_t i = end; i-- > first;)
        pt_panel_add_place(panel,
                           pt_figure_text(figure, "%s", ((PtSeries *)plot->shown->pdata[i])->name));
    add_layers(plot, figure, panel, first, end);
}

static void draw(PtPlot *plot, PtFigure *figure)
{
    PtAxis time = pt_plot_time_axis(plot, figure);
    PtAxis latency = pt_duration_axis(plot, figure, &plot->options.y, "Latency");
    PtPanel *panel = pt_figure_add_panel(figure, time, latency, 10);
    if (add_layers(plot, figure, panel, 0, plot->shown->len) == 0)
        g_ptr_array_set_size(figure->panels, 0);
    pt_series_group(plot->shown);
    for (size_t first = 0, end; first < plot->shown->len; first = end) {
        end = pt_series_group_end(plot->shown, first);
        add_lanes(plot, figure, first, end);
    }
    figure->has_one_legend = true;
}

static void put_csv(PtPlot *plot, GString *out)
{
    g_string_append_printf(out, "series,time_%s,latency_%s,status\n", plot->options.time_unit->name,
                           plot->options.unit->name);
    for (size_t i = 0; i < plot->shown->len; i++) {
        const Lane *lane = plot->shown->pdata[i];
        for (PtStatus status = PT_OK; status <= PT_TRUNCATED; status++) {
            const GArray *points = status == PT_OK ? lane->series.points : lane->failures[status];
            for (size_t n = 0; points && n < points->len; n++) {
                PtXy point = pt_points(points)[n];
                pt_put_series_row(out, &lane->series, (double[]){point.x, point.y}, 2);
                g_string_append_printf(out, ",%s\n", pt_status_name(status));
            }
        }
    }
}

const PtPlotKind pt_timeline_plot = {
    .name = "timeline",
    .options = {"compare", "by", "scale"},
    .series_size = sizeof(Lane),
    .clear_series = clear_lane,
    .record = take_record,
    .prepare = prepare,
    .draw = draw,
    .put_csv = put_csv,
};
