/* Drops the points that would not change the picture. An outlier always does. */
#ifndef STATS_PLOT_THIN_H
#define STATS_PLOT_THIN_H

#include "stats/plot/layout.h"

/* A layer of more points is a crowd, whose dots are small. */
enum { PT_CROWD = 600 };

/* For each of the panel's layers, a GArray of those of its points that are worth drawing. */
GPtrArray *pt_thin(const PtPlacedPanel *placed);

#endif
