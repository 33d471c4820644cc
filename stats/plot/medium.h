/* What gnuplot must be told differently for each medium. */
#ifndef STATS_PLOT_MEDIUM_H
#define STATS_PLOT_MEDIUM_H

#include "stats/plot/page.h"

/* A gnuplot string that shows the text as it is, on this page. */
void pt_put_gnuplot_text(GString *out, const PtPage *page, const char *text);
/* The same for a tick's label, which gnuplot takes for a format. */
void pt_put_gnuplot_tick(GString *out, const PtPage *page, const char *text);
/* The `set terminal` command. */
void pt_put_gnuplot_terminal(GString *out, const PtPage *page, double height);
/* What to multiply gnuplot's point size by to get markers one point wide. */
double pt_marker_scale(const PtPage *page);
/* The same for lines, where the terminal has no working option for it. */
double pt_line_scale(const PtPage *page);

#endif
