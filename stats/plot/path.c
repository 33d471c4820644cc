/* An arm's path from above and from the side, out of the points named x, y and z. */
#include "stats/plot/kinds.h"

enum { X, Y, Z, AXES, ALL_AXES = (1 << AXES) - 1 };

/* The series' points are x and y. */
typedef struct Arm {
    PtSeries series;
    GArray *heights; /* for each of those: the time, and z */
    const char *unit;
    double position[AXES], time;
    unsigned known, fresh; /* masks of the coordinates ever seen, and not yet in the path */
} Arm;

static void clear_arm(PtSeries *series)
{
    g_clear_pointer(&((Arm *)series)->heights, g_array_unref);
}

static bool stands_still(const Arm *arm)
{
    size_t count = arm->series.points->len;
    const PtXy *flat = pt_points(arm->series.points);
    return count > 0 && flat[count - 1].x == arm->position[X] &&
           flat[count - 1].y == arm->position[Y] &&
           pt_points(arm->heights)[count - 1].y == arm->position[Z];
}

static void add_position(Arm *arm)
{
    if (arm->fresh && arm->known == ALL_AXES && !stands_still(arm)) {
        if (!arm->heights)
            arm->heights = pt_points_new();
        pt_points_add(arm->series.points, arm->position[X], arm->position[Y]);
        pt_points_add(arm->heights, arm->time, arm->position[Z]);
        arm->series.weight++;
    }
    arm->fresh = 0;
}

static Arm *arm_of(PtPlot *plot, const PtRecord *record, const PtPoint *point)
{
    PtStationText station;
    PtSeriesKey key = pt_device_key(record, station);
    key.parts[PT_PART_WHAT] = point->access == PT_WRITE ? "commanded" : "read";
    return pt_plot_series(plot, key);
}

/* Coordinates may come one to a record: a position is complete with all three, or at a repeat. */
static void take_point(PtPlot *plot, const PtRecord *record, const PtPoint *point)
{
    const char *name = point->name;
    double value;
    if (!name || name[0] < 'x' || name[0] > 'z' || name[1] ||
        !pt_value_number(&point->value, &value) || !(fabs(value) < PT_LARGEST_VALUE))
        return;
    plot->candidates++;
    Arm *arm = arm_of(plot, record, point);
    unsigned axis = (unsigned)(name[0] - 'x');
    if (!arm || (value != arm->position[axis] && !pt_plot_admit(plot, 2)))
        return;
    if (arm->fresh >> axis & 1)
        add_position(arm);
    if (!arm->unit)
        arm->unit = pt_series_keep_text(plot->series, point->unit);
    arm->position[axis] = value;
    arm->time = pt_plot_time(plot, &record->at);
    arm->known |= 1U << axis;
    arm->fresh |= 1U << axis;
    if (arm->fresh == ALL_AXES)
        add_position(arm);
}

static void take_record(PtPlot *plot, const PtRecord *record, const PtDescription *description)
{
    for (size_t i = 0; description && i < description->point_count; i++)
        take_point(plot, record, &description->points[i]);
}

static bool prepare(PtPlot *plot, GError **error)
{
    const GPtrArray *all = pt_series_all(plot->series);
    for (size_t i = 0; i < all->len; i++)
        add_position(all->pdata[i]);
    if (pt_plot_choose(plot, PT_SERIES_PENS, 0, "--device or --client"))
        return true;
    if (plot->candidates > 0)
        return pt_fail(error, "no device has all three of the points x, y and z");
    return pt_fail(error, "no points are named x, y and z; a Dobot's own protocol has them, and "
                          "a profile such as --profile dobot-cell names registers so");
}

static PtAxis coordinate_axis(PtPlot *plot, PtFigure *figure, const PtAxisOptions *options,
                              const char *name)
{
    const char *unit = ((Arm *)plot->shown->pdata[0])->unit;
    g_autofree char *label = unit ? g_strdup_printf("%s (%s)", name, unit) : g_strdup(name);
    return pt_plot_axis(figure, options, label, NULL);
}

static void add_view(PtPlot *plot, PtFigure *figure, bool from_above)
{
    enum { FEW = 200 };
    PtAxis upward = from_above ? coordinate_axis(plot, figure, &plot->options.y, "y")
                               : coordinate_axis(plot, figure, &(PtAxisOptions){0}, "z");
    PtPanel *panel = pt_figure_add_panel(
        figure, coordinate_axis(plot, figure, &plot->options.x, "x"), upward, 14);
    panel->is_map = true;
    panel->heading = pt_figure_text(figure, from_above ? "From above" : "From the side");
    g_autoptr(GArray) starts = pt_points_new();
    g_autoptr(GArray) ends = pt_points_new();
    for (size_t i = 0; i < plot->shown->len; i++) {
        const Arm *arm = plot->shown->pdata[i];
        const char *name = pt_figure_text(figure, "%s", arm->series.name);
        GArray *track = pt_panel_add_layer(panel, PT_TRACK, i % PT_SERIES_PENS,
                                           plot->shown->len > 1 ? name : NULL, NULL);
        for (size_t n = 0; n < arm->heights->len; n++)
            pt_points_add(track, pt_points(arm->series.points)[n].x,
                          pt_points(from_above ? arm->series.points : arm->heights)[n].y);
        if (track->len <= FEW)
            pt_panel_add_layer(panel, PT_DOTS, i % PT_SERIES_PENS, NULL, track);
        g_array_append_vals(starts, pt_points(track), 1);
        g_array_append_vals(ends, pt_points(track) + track->len - 1, 1);
    }
    pt_panel_add_layer(panel, PT_MARKS, PT_PEN_ABSENT, pt_figure_text(figure, "start"), starts);
    pt_panel_add_layer(panel, PT_MARKS, PT_PEN_ERROR, pt_figure_text(figure, "end"), ends);
}

static void draw(PtPlot *plot, PtFigure *figure)
{
    figure->columns = 2;
    add_view(plot, figure, true);
    add_view(plot, figure, false);
}

static void put_csv(PtPlot *plot, GString *out)
{
    g_string_append_printf(out, "series,time_%s,x,y,z\n", plot->options.time_unit->name);
    for (size_t i = 0; i < plot->shown->len; i++) {
        const Arm *arm = plot->shown->pdata[i];
        for (size_t n = 0; n < arm->heights->len; n++) {
            PtXy flat = pt_points(arm->series.points)[n];
            PtXy height = pt_points(arm->heights)[n];
            pt_put_series_row(out, &arm->series, (double[]){height.x, flat.x, flat.y, height.y}, 4);
            g_string_append_c(out, '\n');
        }
    }
}

const PtPlotKind pt_path_plot = {
    .name = "path",
    .options = {"compare"},
    .series_size = sizeof(Arm),
    .clear_series = clear_arm,
    .describes = pt_plot_has_values,
    .record = take_record,
    .prepare = prepare,
    .draw = draw,
    .put_csv = put_csv,
};
