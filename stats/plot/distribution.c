#include "stats/plot/distribution.h"

#include <stdlib.h>

/* Beyond these ratios, a linear axis would flatten the bulk, or hide a bar of one. */
static const double far_beyond_median = 15, far_above_lowest_bar = 200;

static int compare_values(const void *first, const void *second)
{
    double a = *(const double *)first;
    double b = *(const double *)second;
    return (a > b) - (a < b);
}

GArray *pt_sorted_values(const GArray *points)
{
    GArray *values = g_array_sized_new(false, false, sizeof(double), points->len);
    for (size_t i = 0; i < points->len; i++) {
        if (!isnan(pt_points(points)[i].y))
            g_array_append_val(values, pt_points(points)[i].y);
    }
    g_array_sort(values, compare_values);
    return values;
}

double pt_rank_value(const GArray *sorted, size_t percent)
{
    size_t rank = (sorted->len * percent + 99) / 100;
    return g_array_index(sorted, double, MAX(rank, 1) - 1);
}

static PtScale duration_scale(const PtPlot *plot)
{
    if (plot->options.scaling != PT_SCALING_AUTO)
        return plot->options.scaling == PT_SCALING_LOG ? PT_LOG : PT_LINEAR;
    double lowest_median = INFINITY;
    double highest = 0;
    for (size_t i = 0; i < plot->shown->len; i++) {
        g_autoptr(GArray) sorted = pt_sorted_values(((PtSeries *)plot->shown->pdata[i])->points);
        if (sorted->len > 0 && pt_rank_value(sorted, 50) > 0) {
            lowest_median = fmin(lowest_median, pt_rank_value(sorted, 50));
            highest = fmax(highest, pt_rank_value(sorted, 100));
        }
    }
    return highest > far_beyond_median * lowest_median ? PT_LOG : PT_LINEAR;
}

PtAxis pt_duration_axis(const PtPlot *plot, PtFigure *figure, const PtAxisOptions *options,
                        const char *what)
{
    PtAxis axis = pt_plot_axis(figure, options, what, plot->options.unit);
    bool starts_at_zero = axis.fixed.min <= 0 && plot->options.scaling == PT_SCALING_AUTO;
    axis.scale = starts_at_zero ? PT_LINEAR : duration_scale(plot);
    return axis;
}

PtBins pt_bins_for(const PtPlot *plot, PtAxis axis, PtSeries *const *series, size_t count)
{
    size_t longest = 0;
    for (size_t i = 0; i < count; i++) {
        longest = MAX(longest, series[i]->points->len);
        for (size_t n = 0; n < series[i]->points->len; n++)
            pt_axis_include(&axis, pt_points(series[i]->points)[n].y);
    }
    pt_axis_fit(&axis);
    double low = pt_axis_forward(&axis, fmax(axis.data.min, axis.shown.min));
    double high = pt_axis_forward(&axis, fmin(axis.data.max, axis.shown.max));
    double span = pt_axis_forward(&axis, axis.shown.max) - pt_axis_forward(&axis, axis.shown.min);
    double wanted = CLAMP(3 * sqrt((double)longest), 24, 80);
    if (!(high > low)) {
        axis.data = axis.shown;
        return (PtBins){axis, low - span / 48, span / 24, 1};
    }
    if (plot->options.bins)
        return (PtBins){axis, low, (high - low) / (double)plot->options.bins, plot->options.bins};
    double width = axis.scale == PT_LINEAR ? pt_round_step(span / wanted / 1.5) : span / wanted;
    double start = floor(low / width) * width;
    return (PtBins){axis, start, width, (size_t)((high - start) / width + 1e-6) + 1};
}

/* Rounded, so that the third edge of 0.1 wide bins is 0.3. */
static double edge(const PtBins *bins, size_t index)
{
    char text[G_ASCII_DTOSTR_BUF_SIZE];
    double place = bins->start + (double)index * bins->width;
    double value = fabs(place) < bins->width * 1e-9 ? 0 : place;
    g_ascii_formatd(text, sizeof text, "%.12g", pt_axis_backward(&bins->axis, value));
    return g_ascii_strtod(text, NULL);
}

/* A bin holds its lower edge; the last one also its upper edge. */
static uint64_t *tally(const PtBins *bins, const PtSeries *series)
{
    uint64_t *counts = g_new0(uint64_t, bins->count);
    for (size_t i = 0; i < series->points->len; i++) {
        double value = pt_points(series->points)[i].y;
        if (value < bins->axis.fixed.min || value > bins->axis.fixed.max)
            continue;
        double bin = (pt_axis_forward(&bins->axis, value) - bins->start) / bins->width + 1e-7;
        counts[(size_t)fmin(fmax(bin, 0), (double)bins->count - 1)]++;
    }
    return counts;
}

void pt_add_histogram(PtPanel *panel, const PtBins *bins, const PtSeries *series, size_t pen,
                      bool is_sideways)
{
    uint64_t *counts = tally(bins, series);
    GArray *corners = pt_panel_add_layer(panel, PT_BOXES, pen, NULL, NULL);
    for (size_t i = 0; i < bins->count; i++) {
        for (size_t corner = 0; counts[i] && corner < 2; corner++) {
            double along = edge(bins, i + corner);
            double height = (double)(corner * counts[i]);
            pt_points_add(corners, is_sideways ? height : along, is_sideways ? along : height);
        }
    }
    g_free(counts);
}

void pt_draw_histograms(const PtPlot *plot, PtFigure *figure, const PtBins *bins, double lines)
{
    for (size_t i = 0; i < plot->shown->len; i++) {
        PtPanel *panel =
            pt_figure_add_panel(figure, bins->axis, pt_count_axis(figure, &plot->options.y), lines);
        pt_add_histogram(panel, bins, plot->shown->pdata[i], i % PT_SERIES_PENS, false);
    }
    pt_choose_count_scale(plot, figure, false);
}

void pt_put_histogram_csv(const PtPlot *plot, GString *out, const PtBins *bins)
{
    const char *unit = plot->options.unit->name;
    g_string_append_printf(out, "series,from_%s,to_%s,count\n", unit, unit);
    for (size_t i = 0; i < plot->shown->len; i++) {
        const PtSeries *series = plot->shown->pdata[i];
        g_autofree uint64_t *counts = tally(bins, series);
        for (size_t bin = 0; bin < bins->count; bin++) {
            pt_put_series_row(out, series, (double[]){edge(bins, bin), edge(bins, bin + 1)}, 2);
            g_string_append_printf(out, ",%" G_GUINT64_FORMAT "\n", counts[bin]);
        }
    }
}

PtAxis pt_count_axis(PtFigure *figure, const PtAxisOptions *options)
{
    PtAxis axis = pt_plot_axis(figure, options, "Count", NULL);
    axis.is_whole = true;
    if (isnan(axis.fixed.min))
        axis.fixed.min = 0;
    return axis;
}

static bool hides_a_bar(const PtPanel *panel, bool is_sideways)
{
    const GArray *corners = g_array_index(panel->layers, PtLayer, 0).points;
    PtRange heights = PT_NO_RANGE;
    for (size_t i = 1; i < corners->len; i += 2) {
        double height = is_sideways ? pt_points(corners)[i].x : pt_points(corners)[i].y;
        heights = (PtRange){fmin(heights.min, height), fmax(heights.max, height)};
    }
    return heights.max > far_above_lowest_bar * heights.min;
}

void pt_choose_count_scale(const PtPlot *plot, PtFigure *figure, bool is_sideways)
{
    bool is_log = false;
    for (size_t i = figure->columns - 1; i < figure->panels->len; i += figure->columns)
        is_log |= hides_a_bar(figure->panels->pdata[i], is_sideways);
    if (!is_log || plot->options.scaling == PT_SCALING_LINEAR)
        return;
    for (size_t i = figure->columns - 1; i < figure->panels->len; i += figure->columns) {
        PtPanel *panel = figure->panels->pdata[i];
        PtAxis *axis = is_sideways ? &panel->x : &panel->y;
        axis->scale = PT_LOG;
        if (axis->fixed.min <= 0)
            axis->fixed.min = 0.5;
    }
}
