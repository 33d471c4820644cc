/* The y values of series as distributions: ranks and histograms. */
#ifndef STATS_PLOT_DISTRIBUTION_H
#define STATS_PLOT_DISTRIBUTION_H

#include "stats/plot/kinds.h"

/* A new array of doubles in ascending order, without the NaNs. */
GArray *pt_sorted_values(const GArray *points);
/* By nearest rank, as in the statistics. The array must not be empty. */
double pt_rank_value(const GArray *sorted, size_t percent);

/* It is logarithmic where durations reach far beyond a series' median. `figure` may be NULL. */
PtAxis pt_duration_axis(const PtPlot *plot, PtFigure *figure, const PtAxisOptions *options,
                        const char *what);

/* Bins of equal width along the axis, which hold the series' points as far as its range allows. */
typedef struct PtBins {
    PtAxis axis;
    double start, width; /* where the axis is linear */
    size_t count;
} PtBins;

PtBins pt_bins_for(const PtPlot *plot, PtAxis axis, PtSeries *const *series, size_t count);
/* Adds the bars of a histogram, which stand on the x axis, or else on the y axis. */
void pt_add_histogram(PtPanel *panel, const PtBins *bins, const PtSeries *series, size_t pen,
                      bool is_sideways);
/* A panel for each shown series, one above the other: bars that overlap look alike in grey. */
void pt_draw_histograms(const PtPlot *plot, PtFigure *figure, const PtBins *bins, double lines);
void pt_put_histogram_csv(const PtPlot *plot, GString *out, const PtBins *bins);

/* An axis for the heights of bars, and its scale once the figure has them all. */
PtAxis pt_count_axis(PtFigure *figure, const PtAxisOptions *options);
void pt_choose_count_scale(const PtPlot *plot, PtFigure *figure, bool is_sideways);

#endif
