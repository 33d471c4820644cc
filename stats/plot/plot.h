/* Collects what one kind of figure needs from the records of one or more captures. */
#ifndef STATS_PLOT_PLOT_H
#define STATS_PLOT_PLOT_H

#include "dissect/profile/profile.h"
#include "dissect/run.h"
#include "stats/plot/figure.h"

typedef struct PtUnit {
    const char *name, *symbol; /* `us` and `µs` */
    int64_t ns;
} PtUnit;

/* NULL if there is none of that name. */
const PtUnit *pt_unit_named(const char *name);

/* One end of a range: a number on the axis, or a duration in nanoseconds. */
typedef struct PtBound {
    enum { PT_BOUND_FREE, PT_BOUND_NUMBER, PT_BOUND_DURATION } kind;
    double value;
} PtBound;

typedef struct PtAxisOptions {
    const char *label;
    PtBound min, max;
} PtAxisOptions;

typedef enum PtScaling { PT_SCALING_AUTO, PT_SCALING_LINEAR, PT_SCALING_LOG } PtScaling;

/* All zero is every default. What the members point to must outlive the plot. */
typedef struct PtPlotOptions {
    const char *style; /* one of the kind's */
    const char *title;
    PtAxisOptions x, y;
    PtScaling scaling;
    const PtUnit *unit, *time_unit; /* of latencies and deviations; of the time axis */
    size_t most, bins;              /* series or messages; of a histogram */
    bool merges_devices, merges_ops;
    bool of_connections;
    bool is_for_csv;
    const GPtrArray *points; /* see pt_point_patterns(); NULL: all */
    const PtProfile *profile;
    void (*warn)(const char *message);
} PtPlotOptions;

typedef struct PtPlot PtPlot;
typedef struct PtPlotKind PtPlotKind;

/* kinds.h has what a kind consists of. The list ends with NULL. */
extern const PtPlotKind *const pt_plot_kinds[];

PtPlot *pt_plot_new(const PtPlotKind *kind, const PtPlotOptions *options);
void pt_plot_free(PtPlot *plot);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtPlot, pt_plot_free)

/* Taps a run, whose records must come in order. Finish it before the next. `label` may be NULL. */
void pt_plot_tap(PtPlot *plot, PtRun *run, const char *label);

/* Call one of these, once. With nothing to draw, they say why. */
PtFigure *pt_plot_figure(PtPlot *plot, const PtPage *page, GError **error);
bool pt_put_plot_csv(GString *out, PtPlot *plot, GError **error);

#endif
