#include "stats/plot/kinds.h"

#include <plctrace/text.h>

/* The memory of a series, in points. */
enum { SERIES_COST = 64 };

const PtPlotKind *const pt_plot_kinds[] = {&pt_latency_plot,
                                           &pt_jitter_plot,
                                           &pt_timeline_plot,
                                           &pt_values_plot,
                                           &pt_sequence_plot,
                                           &pt_path_plot,
                                           NULL};

const PtUnit *pt_unit_named(const char *name)
{
    static const PtUnit units[] = {{"us", "µs", PT_MICROSECOND},
                                   {"ms", "ms", PT_MILLISECOND},
                                   {"s", "s", PT_SECOND},
                                   {"min", "min", 60 * PT_SECOND},
                                   {"h", "h", 3600 * PT_SECOND}};
    for (size_t i = 0; i < G_N_ELEMENTS(units); i++) {
        if (strcmp(name, units[i].name) == 0 || strcmp(name, units[i].symbol) == 0)
            return &units[i];
    }
    return NULL;
}

PtPlot *pt_plot_new(const PtPlotKind *kind, const PtPlotOptions *options)
{
    PtPlot *plot = g_new(PtPlot, 1);
    *plot = (PtPlot){
        .kind = kind,
        .options = *options,
        .series = pt_series_set_new(kind->series_size, kind->clear_series),
        .labels = g_ptr_array_new(),
    };
    if (!options->unit)
        plot->options.unit = pt_unit_named("ms");
    if (!options->time_unit)
        plot->options.time_unit = pt_unit_named("s");
    return plot;
}

void pt_plot_free(PtPlot *plot)
{
    g_clear_pointer(&plot->describer, pt_describer_free);
    g_clear_pointer(&plot->shown, g_ptr_array_unref);
    g_clear_pointer(&plot->slots, g_array_unref);
    g_ptr_array_unref(plot->labels);
    pt_series_set_free(plot->series);
    g_free(plot->omission);
    g_free(plot);
}

static void skip_record(void *data, const PtRecord *record)
{
    PtPlot *plot = data;
    if (plot->describer)
        pt_describer_skip(plot->describer, record);
}

static void take_record(void *data, const PtRecord *record)
{
    PtPlot *plot = data;
    const PtDescription *description = NULL;
    if (plot->describer && plot->kind->describes(plot, record))
        description = pt_describer_describe(plot->describer, record);
    else
        skip_record(plot, record);
    plot->kind->record(plot, record, description);
}

static void take_notice(void *data, const PtNotice *notice)
{
    PtPlot *plot = data;
    if (plot->kind->notice)
        plot->kind->notice(plot, notice);
}

void pt_plot_tap(PtPlot *plot, PtRun *run, const char *label)
{
    plot->run = run;
    plot->label = pt_series_keep_text(plot->series, label);
    g_ptr_array_add(plot->labels, (char *)plot->label);
    g_clear_pointer(&plot->describer, pt_describer_free);
    g_clear_pointer(&plot->slots, g_array_unref);
    if (plot->kind->describes)
        plot->describer = pt_describer_new(plot->options.profile);
    pt_run_add_tap(run, (PtTap){.data = plot,
                                .record = take_record,
                                .skipped = plot->describer ? skip_record : NULL,
                                .notice = take_notice});
}

bool pt_plot_has_values(PtPlot *plot, const PtRecord *record)
{
    (void)plot;
    return record->status != PT_ERROR;
}

bool pt_plot_has_style(const PtPlot *plot, const char *style)
{
    return g_strcmp0(plot->options.style, style) == 0;
}

bool pt_plot_admit(PtPlot *plot, size_t count)
{
    if (plot->point_count + count > pt_limit(PT_LIMIT_FIGURE_POINTS)) {
        plot->is_full = true;
        pt_limit_reached(plot->run, PT_LIMIT_FIGURE_POINTS);
        return false;
    }
    plot->point_count += count;
    return true;
}

PtSeriesKey pt_device_key(const PtRecord *record, PtStationText station)
{
    PtSeriesKey key = {{[PT_PART_PROTO] = record->proto, [PT_PART_DEVICE] = record->device->name}};
    if (record->station != PT_NO_STATION) {
        g_snprintf(station, sizeof(PtStationText), "#%d", (int)record->station);
        key.parts[PT_PART_STATION] = station;
    }
    return key;
}

PtSeriesKey pt_operation_key(const PtPlot *plot, const char *proto, const PtDevice *device,
                             const char *op)
{
    const PtPlotOptions *options = &plot->options;
    return (PtSeriesKey){{[PT_PART_PROTO] = options->merges_ops ? NULL : proto,
                          [PT_PART_DEVICE] = options->merges_devices ? NULL : device->name,
                          [PT_PART_WHAT] = options->merges_ops ? NULL : op}};
}

void *pt_plot_series(PtPlot *plot, PtSeriesKey key)
{
    key.parts[PT_PART_LABEL] = plot->label;
    PtSeries *series = pt_series_find(plot->series, &key);
    if (series || !pt_plot_admit(plot, SERIES_COST))
        return series;
    return pt_series_add(plot->series, &key, plot->labels->len - 1);
}

void *pt_plot_slot(PtPlot *plot, uint32_t index, size_t size)
{
    if (!plot->slots)
        plot->slots = g_array_new(false, true, (guint)size);
    if (index >= plot->slots->len)
        g_array_set_size(plot->slots, index + 1);
    return plot->slots->data + index * size;
}

void pt_plot_add(PtPlot *plot, GArray *points, double x, double y)
{
    if (pt_plot_admit(plot, 1))
        pt_points_add(points, x, y);
}

double pt_plot_time(const PtPlot *plot, const PtStamp *at)
{
    return (double)(at->steady_ns - pt_run_start(plot->run)->steady_ns) /
           (double)plot->options.time_unit->ns;
}

double pt_plot_duration(const PtPlot *plot, int64_t ns)
{
    return ns == PT_NO_TIME ? NAN : (double)ns / (double)plot->options.unit->ns;
}

void pt_plot_warn(const PtPlot *plot, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *message = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    if (plot->options.warn)
        plot->options.warn(message);
}

static void warn_of_absent_captures(const PtPlot *plot)
{
    for (size_t capture = 0; plot->labels->len > 1 && capture < plot->labels->len; capture++) {
        bool is_shown = false;
        for (size_t i = 0; i < plot->shown->len; i++)
            is_shown |= ((PtSeries *)plot->shown->pdata[i])->capture == capture;
        if (!is_shown)
            pt_plot_warn(plot, "the figure shows nothing of '%s'",
                         (const char *)plot->labels->pdata[capture]);
    }
}

bool pt_plot_choose(PtPlot *plot, size_t most, unsigned named_parts, const char *advice)
{
    plot->shown = pt_series_by_weight(plot->series);
    if (plot->options.most || plot->options.is_for_csv)
        most = plot->options.most ? plot->options.most : SIZE_MAX;
    if (plot->shown->len > most) {
        plot->omission = g_strdup_printf("%zu of %u series", most, plot->shown->len);
        pt_plot_warn(plot, "only %s are drawn; choose with %s, or raise --max", plot->omission,
                     advice);
        g_ptr_array_set_size(plot->shown, (int)most);
    }
    if (plot->shown->len == 0)
        return false;
    warn_of_absent_captures(plot);
    pt_series_name(plot->shown, named_parts);
    return true;
}

const char *pt_plot_group_name(const PtPlot *plot, PtFigure *figure, size_t index)
{
    const char *group = ((PtSeries *)plot->shown->pdata[index])->group;
    return group ? pt_figure_text(figure, "%s", group) : NULL;
}

static double bound_on_axis(PtBound bound, const PtUnit *unit)
{
    if (bound.kind == PT_BOUND_DURATION)
        return bound.value / (double)(unit ? unit->ns : PT_SECOND);
    return bound.kind == PT_BOUND_NUMBER ? bound.value : NAN;
}

PtAxis pt_plot_axis(PtFigure *figure, const PtAxisOptions *options, const char *what,
                    const PtUnit *unit)
{
    PtAxis axis = PT_AXIS(NULL);
    axis.fixed = (PtRange){bound_on_axis(options->min, unit), bound_on_axis(options->max, unit)};
    if (options->label)
        what = options->label;
    if (figure && what && *what)
        axis.label = unit && !options->label ? pt_figure_text(figure, "%s (%s)", what, unit->symbol)
                                             : pt_figure_text(figure, "%s", what);
    return axis;
}

PtAxis pt_plot_time_axis(const PtPlot *plot, PtFigure *figure)
{
    return pt_plot_axis(figure, &plot->options.x, "Time", plot->options.time_unit);
}

void pt_put_series_row(GString *out, const PtSeries *series, const double *numbers, size_t count)
{
    pt_put_csv(out, pt_text(series->name));
    for (size_t i = 0; i < count; i++) {
        g_string_append_c(out, ',');
        if (!isnan(numbers[i]))
            pt_put_real(out, numbers[i], PT_F64);
    }
}

void pt_put_timed_csv(const PtPlot *plot, GString *out, const char *what)
{
    g_string_append_printf(out, "series,time_%s,%s_%s\n", plot->options.time_unit->name, what,
                           plot->options.unit->name);
    for (size_t i = 0; i < plot->shown->len; i++) {
        const PtSeries *series = plot->shown->pdata[i];
        for (size_t n = 0; n < series->points->len; n++) {
            PtXy point = pt_points(series->points)[n];
            pt_put_series_row(out, series, (double[]){point.x, point.y}, 2);
            g_string_append_c(out, '\n');
        }
    }
}

static bool prepare(PtPlot *plot, GError **error)
{
    if (plot->kind->prepare(plot, error))
        return true;
    if (plot->is_full) {
        g_clear_error(error);
        pt_fail(error, "--limit figure-points leaves no room for it");
    }
    g_prefix_error(error, "nothing to draw: ");
    return false;
}

PtFigure *pt_plot_figure(PtPlot *plot, const PtPage *page, GError **error)
{
    if (!prepare(plot, error))
        return NULL;
    PtFigure *figure = pt_figure_new(page);
    plot->kind->draw(plot, figure);
    if (plot->options.title && *plot->options.title)
        figure->title = pt_figure_text(figure, "%s", plot->options.title);
    if (plot->omission || plot->is_full)
        figure->footnote =
            pt_figure_text(figure, "%s%s%s", plot->omission ? plot->omission : "",
                           plot->omission && plot->is_full ? "; " : "",
                           plot->is_full ? "cut short by --limit figure-points" : "");
    return figure;
}

bool pt_put_plot_csv(GString *out, PtPlot *plot, GError **error)
{
    if (!prepare(plot, error))
        return false;
    plot->kind->put_csv(plot, out);
    return true;
}
