/* Places a figure's panels and text on its page. The origin is at the top left. */
#ifndef STATS_PLOT_LAYOUT_H
#define STATS_PLOT_LAYOUT_H

#include "stats/plot/figure.h"

typedef struct PtBox {
    double left, right, top, bottom;
} PtBox;

typedef struct PtPlacedPanel {
    PtPanel *panel;
    PtBox box;
    GArray *x_ticks, *y_ticks;
    bool labels_x, labels_y; /* whether its ticks show their labels */
} PtPlacedPanel;

typedef struct PtPlacedText {
    PtXy at; /* halfway up the line */
    PtAlign align;
    bool is_upright; /* it runs from bottom to top */
    char *text;
    const PtLayer *sample; /* of a legend's entry, to be drawn to the left of it; or NULL */
} PtPlacedText;

typedef struct PtLayout {
    PtFigure *figure;
    double height;
    GArray *panels, *texts;
} PtLayout;

/* How wide a legend's sample is, with the space after it. */
double pt_sample_width(const PtPage *page, const PtLayer *layer);

/* Also fits the figure's axes. Fails if the page is too small. */
PtLayout *pt_layout_new(PtFigure *figure, GError **error);
void pt_layout_free(PtLayout *layout);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtLayout, pt_layout_free)

#endif
