/* How far each cyclic frame comes from one interval after the frame before it. */
#include "stats/plot/distribution.h"

#include <inttypes.h>
#include <plctrace/text.h>

enum { MOST_STREAMS = 6 };

/* Beyond so many times the usual deviation, a linear axis would flatten the bulk. */
static const double far_beyond_usual = 40;

/* Its points are the gaps in nanoseconds until prepare() makes deviations of them. */
typedef struct Stream {
    PtSeries series;
    int64_t expected_ns;
    bool is_estimated;
} Stream;

/* Where one PtCycle's frames go. A connection that is opened again gets a new one. */
typedef struct Follower {
    Stream *stream;
    PtStamp last;
} Follower;

static Stream *stream_of(PtPlot *plot, const PtRecord *record)
{
    const PtCycle *cycle = record->cycle;
    PtAddress source = pt_host_of(&cycle->source);
    PtAddress destination = pt_host_of(&cycle->destination);
    g_autofree char *direction =
        g_strdup_printf("%s → %s", PT_ADDRESS_TEXT(&source), PT_ADDRESS_TEXT(&destination));
    g_autofree char *id = g_strdup_printf("id 0x%04" PRIx32, cycle->id);
    g_autofree char *interval = g_strdup_printf("every %s", PT_DURATION_TEXT(cycle->expected_ns));
    PtSeriesKey key = {{[PT_PART_DEVICE] = direction, [PT_PART_WHAT] = id}};
    Stream *stream = pt_plot_series(plot, key);
    if (stream && stream->series.points->len > 0 && stream->expected_ns != cycle->expected_ns) {
        key.parts[PT_PART_DETAIL] = interval;
        stream = pt_plot_series(plot, key);
    }
    if (stream)
        stream->expected_ns = cycle->expected_ns;
    return stream;
}

static void take_record(PtPlot *plot, const PtRecord *record, const PtDescription *description)
{
    (void)description;
    if (!record->cycle)
        return;
    Follower *follower = pt_plot_slot(plot, record->cycle->index, sizeof(Follower));
    plot->candidates++;
    if (!follower->last.frame) {
        follower->stream = stream_of(plot, record);
    } else if (follower->stream && pt_elapsed(&follower->last, &record->at) != PT_NO_TIME) {
        PtSeries *series = &follower->stream->series;
        pt_plot_add(plot, series->points, pt_plot_time(plot, &record->at),
                    (double)pt_elapsed(&follower->last, &record->at));
        series->weight = series->points->len;
    }
    follower->last = record->at;
}

static void subtract_interval(const PtPlot *plot, Stream *stream)
{
    GArray *points = stream->series.points;
    stream->is_estimated = stream->expected_ns == 0;
    if (stream->is_estimated) {
        g_autoptr(GArray) gaps = pt_sorted_values(points);
        stream->expected_ns = (int64_t)fmin(pt_rank_value(gaps, 50), 1e18);
    }
    for (PtXy *point = pt_points(points); point < pt_points(points) + points->len; point++)
        point->y = (point->y - (double)stream->expected_ns) / (double)plot->options.unit->ns;
}

/* The id is of no interest unless two streams have the same ends. */
static void drop_needless_ids(GPtrArray *shown)
{
    g_autoptr(GHashTable) names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    for (size_t i = 0; i < shown->len; i++) {
        const PtSeries *series = shown->pdata[i];
        g_hash_table_add(
            names, g_strdup_printf("%zu %s", series->capture, series->key.parts[PT_PART_DEVICE]));
    }
    if (g_hash_table_size(names) < shown->len)
        return;
    for (size_t i = 0; i < shown->len; i++)
        ((PtSeries *)shown->pdata[i])->key.parts[PT_PART_WHAT] = NULL;
    pt_series_name(shown, 1U << PT_PART_DEVICE);
}

static bool prepare(PtPlot *plot, GError **error)
{
    if (!pt_plot_choose(plot, MOST_STREAMS, 1U << PT_PART_DEVICE, "--device or --since"))
        return pt_fail(error, plot->candidates
                                  ? "no cyclic stream has more than one frame"
                                  : "there is no cyclic I/O; for requests and replies try 'plot "
                                    "latency' or 'plot timeline'");
    drop_needless_ids(plot->shown);
    for (size_t i = 0; i < plot->shown->len; i++)
        subtract_interval(plot, plot->shown->pdata[i]);
    return true;
}

/* One scale for the series, with a knee where most of their deviations lie within it. */
static PtAxis deviation_axis(const PtPlot *plot, PtFigure *figure, const PtAxisOptions *options,
                             PtSeries *const *series, size_t count)
{
    PtAxis axis = pt_plot_axis(figure, options, "Deviation", plot->options.unit);
    double usual = pt_plot_duration(plot, PT_MICROSECOND);
    double furthest = 0;
    for (size_t i = 0; i < count; i++) {
        g_autoptr(GArray) sorted = pt_sorted_values(series[i]->points);
        usual = fmax(usual, fmax(-pt_rank_value(sorted, 10), pt_rank_value(sorted, 90)));
        furthest = fmax(furthest, -fmax(pt_rank_value(sorted, 0), axis.fixed.min));
        furthest = fmax(furthest, fmin(pt_rank_value(sorted, 100), axis.fixed.max));
    }
    PtScaling scaling = plot->options.scaling;
    if (scaling == PT_SCALING_LOG ||
        (scaling == PT_SCALING_AUTO && furthest > far_beyond_usual * usual)) {
        axis.scale = PT_SIGNED_LOG;
        axis.knee = pow(10, round(log10(usual))) / 2;
    }
    pt_axis_include(&axis, 0);
    return axis;
}

static const char *heading_of(PtFigure *figure, const Stream *stream, const PtAxis *axis)
{
    return pt_figure_text(figure, "%s, %s %s%s", stream->series.name,
                          stream->is_estimated ? "median interval" : "interval",
                          pt_figure_number(figure, PT_DURATION_TEXT(stream->expected_ns)),
                          axis->scale == PT_SIGNED_LOG ? ", log scale" : "");
}

static PtBins shared_bins(const PtPlot *plot, PtFigure *figure)
{
    PtSeries *const *all = (PtSeries **)plot->shown->pdata;
    PtAxis axis = deviation_axis(plot, figure, &plot->options.x, all, plot->shown->len);
    return pt_bins_for(plot, axis, all, plot->shown->len);
}

static void draw_histograms(PtPlot *plot, PtFigure *figure, double lines)
{
    PtBins bins = shared_bins(plot, figure);
    pt_draw_histograms(plot, figure, &bins, lines);
    for (size_t i = 0; i < plot->shown->len; i++)
        ((PtPanel *)figure->panels->pdata[i])->heading =
            heading_of(figure, plot->shown->pdata[i], &bins.axis);
}

static void draw(PtPlot *plot, PtFigure *figure)
{
    double lines = fmax(13.0 / plot->shown->len, 6);
    if (pt_plot_has_style(plot, "histogram")) {
        draw_histograms(plot, figure, lines);
        return;
    }
    figure->has_side_panels = !pt_plot_has_style(plot, "time");
    figure->columns = figure->has_side_panels ? 2 : 1;
    for (size_t i = 0; i < plot->shown->len; i++) {
        PtSeries *series = plot->shown->pdata[i];
        PtAxis axis = deviation_axis(plot, figure, &plot->options.y, &series, 1);
        PtPanel *panel = pt_figure_add_panel(figure, pt_plot_time_axis(plot, figure), axis, lines);
        panel->heading = heading_of(figure, plot->shown->pdata[i], &axis);
        pt_panel_add_layer(panel, PT_DOTS, i % PT_SERIES_PENS, NULL, series->points);
        if (!figure->has_side_panels)
            continue;
        PtBins bins = pt_bins_for(plot, axis, &series, 1);
        panel =
            pt_figure_add_panel(figure, pt_count_axis(figure, &(PtAxisOptions){0}), axis, lines);
        pt_add_histogram(panel, &bins, series, i % PT_SERIES_PENS, true);
    }
    if (figure->has_side_panels)
        pt_choose_count_scale(plot, figure, true);
}

static void put_csv(PtPlot *plot, GString *out)
{
    if (!pt_plot_has_style(plot, "histogram")) {
        pt_put_timed_csv(plot, out, "deviation");
        return;
    }
    PtBins bins = shared_bins(plot, NULL);
    pt_put_histogram_csv(plot, out, &bins);
}

const PtPlotKind pt_jitter_plot = {
    .name = "jitter",
    .styles = {"both", "time", "histogram"},
    .options = {"compare", "bins", "scale"},
    .series_size = sizeof(Stream),
    .record = take_record,
    .prepare = prepare,
    .draw = draw,
    .put_csv = put_csv,
};
