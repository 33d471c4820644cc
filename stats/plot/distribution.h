/* The y values of series as distributions: ranks and histograms. */
#ifndef STATS_PLOT_DISTRIBUTION_H
#define STATS_PLOT_DISTRIBUTION_H

#include "stats/plot/kinds.h"

/* A new array of doubles in ascending order, without the NaNs. */
GArray *pt_sorted_values(const GArray *points);
/* By nearest rank, as in the statistics. The array must not be empty. */
double pt_rank_value(const GArray *sorted, size_t percent);

/* Whether durations reach so far beyond a series' median that they need a logarithmic axis. */
PtScale pt_duration_scale(const PtPlot *plot);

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
void pt_put_histogram_heading(const PtPlot *plot, GString *out);
void pt_put_histogram_rows(GString *out, const PtBins *bins, const PtSeries *series);

/* An axis for the heights of bars, and its scale once the figure has them all. */
PtAxis pt_count_axis(PtFigure *figure, const PtAxisOptions *options);
void pt_choose_count_scale(const PtPlot *plot, PtFigure *figure, bool is_sideways);

#endif
