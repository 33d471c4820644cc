/* Drops the points that would not change the picture. An outlier always does. */
#ifndef STATS_PLOT_THIN_H
#define STATS_PLOT_THIN_H

#include "stats/plot/layout.h"

/* A new array of those of the layer's points that are worth drawing in this panel. */
GArray *pt_thin(const PtLayer *layer, const PtPlacedPanel *placed);

#endif
