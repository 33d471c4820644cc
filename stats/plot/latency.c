/* How long transactions, or whole connections, take: a histogram, a CDF or a box plot. */
#include "stats/plot/distribution.h"

enum { MOST_HISTOGRAMS = 4, MOST_BOXES = 24 };

/* Tukey's: the whiskers reach the furthest samples within 1.5 box lengths of the box. */
typedef struct Box {
    double min, low_whisker, q1, median, q3, high_whisker, max, mean;
} Box;

static void add_sample(PtPlot *plot, const char *proto, const PtDevice *device, const char *op,
                       const PtStamp *at, int64_t ns)
{
    plot->candidates++;
    if (ns == PT_NO_TIME)
        return;
    PtSeries *series = pt_plot_series(plot, pt_operation_key(plot, proto, device, op));
    if (!series)
        return;
    pt_plot_add(plot, series->points, pt_plot_time(plot, at), pt_plot_duration(plot, ns));
    series->weight = series->points->len;
}

static void take_record(PtPlot *plot, const PtRecord *record, const PtDescription *description)
{
    (void)description;
    if (!plot->options.of_connections && record->kind == PT_EXCHANGE)
        add_sample(plot, record->proto, record->device, record->op, &record->at,
                   record->latency_ns);
}

static void take_notice(PtPlot *plot, const PtNotice *notice)
{
    if (plot->options.of_connections && notice->kind == PT_CONNECTION_ENDED)
        add_sample(plot, notice->proto, notice->device, NULL, &notice->at, notice->duration_ns);
}

static bool prepare(PtPlot *plot, GError **error)
{
    if (!plot->options.style && !plot->options.is_for_csv)
        plot->options.style =
            pt_series_all(plot->series)->len > MOST_HISTOGRAMS ? "box" : "histogram";
    size_t most = pt_plot_has_style(plot, "box") ? MOST_BOXES : PT_SERIES_PENS;
    if (pt_plot_choose(plot, most, 0, "--by, --device or --proto"))
        return true;
    if (plot->options.of_connections)
        return pt_fail(error, "no TCP connection both opens and closes in the selected frames");
    if (plot->candidates > 0)
        return pt_fail(error, "no request has its reply in the capture; 'plctrace check' says why");
    return pt_fail(error, "there are no requests with replies; for cyclic traffic try 'plot "
                          "jitter', and for events 'plot timeline'");
}

static PtAxis duration_axis(const PtPlot *plot, PtFigure *figure)
{
    const char *what = plot->options.of_connections ? "Connection lifetime" : "Latency";
    return pt_duration_axis(plot, figure, &plot->options.x, what);
}

static const char *counted_name(PtFigure *figure, const PtSeries *series)
{
    return pt_figure_text(figure, *series->name ? "%s (n = %u)" : "%sn = %u", series->name,
                          series->points->len);
}

static PtBins shared_bins(const PtPlot *plot, PtFigure *figure)
{
    return pt_bins_for(plot, duration_axis(plot, figure), (PtSeries **)plot->shown->pdata,
                       plot->shown->len);
}

static void draw_histograms(PtPlot *plot, PtFigure *figure)
{
    PtBins bins = shared_bins(plot, figure);
    pt_draw_histograms(plot, figure, &bins, fmax(13.0 / plot->shown->len, 4));
    for (size_t i = 0; i < plot->shown->len; i++)
        ((PtPanel *)figure->panels->pdata[i])->heading =
            counted_name(figure, plot->shown->pdata[i]);
}

/* The share of samples up to each distinct value, in per cent. */
static void add_shares(GArray *shares, const PtSeries *series, bool from_zero)
{
    g_autoptr(GArray) sorted = pt_sorted_values(series->points);
    if (from_zero)
        pt_points_add(shares, pt_rank_value(sorted, 0), 0);
    for (size_t i = 1; i <= sorted->len; i++) {
        double value = g_array_index(sorted, double, i - 1);
        if (i == sorted->len || g_array_index(sorted, double, i) != value)
            pt_points_add(shares, value, 100.0 * (double)i / sorted->len);
    }
}

static void draw_cdf(PtPlot *plot, PtFigure *figure)
{
    PtAxis share = pt_plot_axis(figure, &plot->options.y, "Cumulative share (%)", NULL);
    PtPanel *panel = pt_figure_add_panel(figure, duration_axis(plot, figure), share, 13);
    for (size_t i = 0; i < plot->shown->len; i++) {
        const PtSeries *series = plot->shown->pdata[i];
        size_t pen = i % PT_SERIES_PENS;
        GArray *shares =
            pt_panel_add_layer(panel, PT_STEPS, pen, counted_name(figure, series), NULL);
        add_shares(shares, series, true);
        /* The slowest sample adds next to no height, and would go unseen. */
        pt_points_add(pt_panel_add_layer(panel, PT_DOTS, pen, NULL, NULL),
                      pt_points(shares)[shares->len - 1].x, 100);
    }
}

static Box box_of(const GArray *sorted)
{
    Box box = {.min = pt_rank_value(sorted, 0),
               .q1 = pt_rank_value(sorted, 25),
               .median = pt_rank_value(sorted, 50),
               .q3 = pt_rank_value(sorted, 75),
               .max = pt_rank_value(sorted, 100)};
    double reach = 1.5 * (box.q3 - box.q1);
    box.low_whisker = box.q1;
    for (size_t i = 0; i < sorted->len; i++) {
        double value = g_array_index(sorted, double, i);
        if (value >= box.q1 - reach)
            box.low_whisker = fmin(box.low_whisker, value);
        if (value <= box.q3 + reach)
            box.high_whisker = value;
        box.mean += value;
    }
    box.mean /= sorted->len;
    return box;
}

static void add_box(PtPanel *panel, Box box, double y, size_t pen)
{
    const double half = 0.3;
    GArray *corners = pt_panel_add_layer(panel, PT_BOXES, pen, NULL, NULL);
    pt_points_add(corners, box.q1, y - half);
    pt_points_add(corners, box.q3, y + half);
    GArray *strokes = pt_panel_add_layer(panel, PT_TRACK, PT_PEN_INK, NULL, NULL);
    pt_points_add_stroke(strokes, (PtXy){box.low_whisker, y}, (PtXy){box.q1, y});
    pt_points_add_stroke(strokes, (PtXy){box.q3, y}, (PtXy){box.high_whisker, y});
    const PtXy bars[] = {
        {box.low_whisker, half / 2}, {box.high_whisker, half / 2}, {box.median, half}};
    for (size_t i = 0; i < G_N_ELEMENTS(bars); i++)
        pt_points_add_stroke(strokes, (PtXy){bars[i].x, y - bars[i].y},
                             (PtXy){bars[i].x, y + bars[i].y});
}

static void draw_box_panel(PtPlot *plot, PtFigure *figure, PtAxis axis, size_t first, size_t end)
{
    PtAxis names = pt_plot_axis(figure, &(PtAxisOptions){.label = plot->options.y.label}, 0, 0);
    double lines = (double)(end - first) * (plot->shown->len > 6 ? 1.3 : 2.2) + 0.4;
    PtPanel *panel = pt_figure_add_panel(figure, axis, names, lines);
    panel->heading = pt_plot_group_name(plot, figure, first);
    g_autoptr(GArray) means = pt_points_new();
    g_autoptr(GArray) outliers = pt_points_new();
    for (size_t i = end; i-- > first;) {
        const PtSeries *series = plot->shown->pdata[i];
        g_autoptr(GArray) sorted = pt_sorted_values(series->points);
        Box box = box_of(sorted);
        bool is_alone = plot->shown->len == 1;
        if (is_alone)
            panel->heading = counted_name(figure, series);
        double y = pt_panel_add_place(panel, is_alone ? "" : counted_name(figure, series));
        add_box(panel, box, y, series->capture % PT_SERIES_PENS);
        pt_points_add(means, box.mean, y);
        for (size_t n = 0; n < sorted->len; n++) {
            double value = g_array_index(sorted, double, n);
            if (value < box.low_whisker || value > box.high_whisker)
                pt_points_add(outliers, value, y);
        }
    }
    pt_panel_add_layer(panel, PT_MARKS, PT_PEN_INK, pt_figure_text(figure, "mean"), means);
    pt_panel_add_layer(panel, PT_DOTS, PT_PEN_ABSENT, pt_figure_text(figure, "outlier"), outliers);
}

static void draw_boxes(PtPlot *plot, PtFigure *figure)
{
    PtAxis axis = duration_axis(plot, figure);
    pt_series_group(plot->shown);
    for (size_t first = 0, end; first < plot->shown->len; first = end) {
        end = pt_series_group_end(plot->shown, first);
        draw_box_panel(plot, figure, axis, first, end);
    }
    figure->has_one_legend = true;
}

static void draw(PtPlot *plot, PtFigure *figure)
{
    if (pt_plot_has_style(plot, "box"))
        draw_boxes(plot, figure);
    else if (pt_plot_has_style(plot, "cdf"))
        draw_cdf(plot, figure);
    else
        draw_histograms(plot, figure);
}

static void put_cdf_csv(const PtPlot *plot, GString *out, const char *what)
{
    g_string_append_printf(out, "series,%s_%s,percent\n", what, plot->options.unit->name);
    for (size_t i = 0; i < plot->shown->len; i++) {
        g_autoptr(GArray) shares = pt_points_new();
        add_shares(shares, plot->shown->pdata[i], false);
        for (size_t n = 0; n < shares->len; n++) {
            PtXy share = pt_points(shares)[n];
            pt_put_series_row(out, plot->shown->pdata[i], (double[]){share.x, share.y}, 2);
            g_string_append_c(out, '\n');
        }
    }
}

static void put_box_csv(const PtPlot *plot, GString *out)
{
    static const char *const columns[] = {"min", "low_whisker",  "q1",  "median",
                                          "q3",  "high_whisker", "max", "mean"};
    g_string_append(out, "series");
    for (size_t i = 0; i < G_N_ELEMENTS(columns); i++)
        g_string_append_printf(out, ",%s_%s", columns[i], plot->options.unit->name);
    g_string_append(out, ",count\n");
    for (size_t i = 0; i < plot->shown->len; i++) {
        const PtSeries *series = plot->shown->pdata[i];
        g_autoptr(GArray) sorted = pt_sorted_values(series->points);
        Box box = box_of(sorted);
        const double numbers[] = {box.min, box.low_whisker,  box.q1,  box.median,
                                  box.q3,  box.high_whisker, box.max, box.mean};
        pt_put_series_row(out, series, numbers, G_N_ELEMENTS(numbers));
        g_string_append_printf(out, ",%u\n", sorted->len);
    }
}

static void put_csv(PtPlot *plot, GString *out)
{
    const char *what = plot->options.of_connections ? "lifetime" : "latency";
    if (pt_plot_has_style(plot, "box")) {
        put_box_csv(plot, out);
    } else if (pt_plot_has_style(plot, "cdf")) {
        put_cdf_csv(plot, out, what);
    } else if (pt_plot_has_style(plot, "histogram")) {
        PtBins bins = shared_bins(plot, NULL);
        pt_put_histogram_csv(plot, out, &bins);
    } else {
        pt_put_timed_csv(plot, out, what);
    }
}

const PtPlotKind pt_latency_plot = {
    .name = "latency",
    .styles = {"histogram", "cdf", "box"},
    .options = {"compare", "by", "connections", "bins", "scale"},
    .series_size = sizeof(PtSeries),
    .record = take_record,
    .notice = take_notice,
    .prepare = prepare,
    .draw = draw,
    .put_csv = put_csv,
};
