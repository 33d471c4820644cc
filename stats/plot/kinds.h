/* What a kind of figure consists of, and what kinds share. */
#ifndef STATS_PLOT_KINDS_H
#define STATS_PLOT_KINDS_H

#include "stats/plot/plot.h"
#include "stats/plot/series.h"

struct PtPlotKind {
    const char *name;
    const char *styles[4];
    const char *options[6]; /* those that only some kinds take */
    size_t series_size;     /* of a struct that starts with a PtSeries */
    void (*clear_series)(PtSeries *series);
    /* Optional: whether `record` needs this record's description. Without, it gets NULL. */
    bool (*describes)(PtPlot *plot, const PtRecord *record);
    void (*record)(PtPlot *plot, const PtRecord *record, const PtDescription *description);
    void (*notice)(PtPlot *plot, const PtNotice *notice); /* optional */
    /* Chooses the series to show, and says why if there are none. */
    bool (*prepare)(PtPlot *plot, GError **error);
    void (*draw)(PtPlot *plot, PtFigure *figure);
    void (*put_csv)(PtPlot *plot, GString *out);
};

struct PtPlot {
    const PtPlotKind *kind;
    PtPlotOptions options;
    PtSeriesSet *series;
    GPtrArray *labels; /* of the captures so far */
    size_t point_count;
    bool is_full;        /* the limit on points has turned some away */
    uint64_t candidates; /* records or points that were of the right sort, drawable or not */
    GPtrArray *shown;    /* of PtSeries, from pt_plot_choose() */
    char *omission;      /* what the figure leaves out, for its footnote; or NULL */

    /* While a capture is read. */
    PtRun *run;
    const char *label;
    PtDescriber *describer;
    GArray *slots;
};

extern const PtPlotKind pt_latency_plot, pt_jitter_plot, pt_timeline_plot, pt_values_plot,
    pt_sequence_plot, pt_path_plot;

/* For `describes`: what a device refused to take never was its value. */
bool pt_plot_has_values(PtPlot *plot, const PtRecord *record);
bool pt_plot_has_style(const PtPlot *plot, const char *style);
typedef char PtStationText[16];
/* A key of the record's protocol, device and station; and one of its operation, as --by says. */
PtSeriesKey pt_device_key(const PtRecord *record, PtStationText station);
PtSeriesKey pt_operation_key(const PtPlot *plot, const char *proto, const PtDevice *device,
                             const char *op);
/* Finds or adds the series of the current capture. NULL beyond the limit on points. */
void *pt_plot_series(PtPlot *plot, PtSeriesKey key);
/* Room of `size` bytes, zero at first, for a cycle of the current capture. It may move. */
void *pt_plot_slot(PtPlot *plot, uint32_t index, size_t size);
/* Counts points against the limit, and returns whether they are within it. */
bool pt_plot_admit(PtPlot *plot, size_t count);
/* Adds a point, if it is within the limit. */
void pt_plot_add(PtPlot *plot, GArray *points, double x, double y);

/* A place on the time axis, and a duration in the plot's unit. */
double pt_plot_time(const PtPlot *plot, const PtStamp *at);
double pt_plot_duration(const PtPlot *plot, int64_t ns);

/* Sets `shown` to the weightiest series, `most` unless the user chose. False if there are none. */
bool pt_plot_choose(PtPlot *plot, size_t most, unsigned named_parts, const char *advice);
/* The heading for the group of this shown series, or NULL. */
const char *pt_plot_group_name(const PtPlot *plot, PtFigure *figure, size_t index);
void pt_plot_warn(const PtPlot *plot, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* An axis with the user's label and range. `figure`, `what` and `unit` may be NULL. */
PtAxis pt_plot_axis(PtFigure *figure, const PtAxisOptions *options, const char *what,
                    const PtUnit *unit);
PtAxis pt_plot_time_axis(const PtPlot *plot, PtFigure *figure);

/* A row of CSV: the series' name, and then numbers, of which NaN is left empty. No line end. */
void pt_put_series_row(GString *out, const PtSeries *series, const double *numbers, size_t count);
/* The heading and all rows of the shown series' points, with time for x and durations for y. */
void pt_put_timed_csv(const PtPlot *plot, GString *out, const char *what);

#endif
