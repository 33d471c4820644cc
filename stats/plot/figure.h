/* A figure before it has a size: panels in a grid, with layers of points. It knows no records. */
#ifndef STATS_PLOT_FIGURE_H
#define STATS_PLOT_FIGURE_H

#include "stats/plot/axis.h"

typedef struct PtXy {
    double x, y;
} PtXy;

typedef enum PtShape {
    PT_DOTS,
    PT_MARKS,       /* larger than dots */
    PT_LINE,        /* x ascends */
    PT_DOTTED_LINE, /* the same, with dots where there is room */
    PT_STEPS,       /* the same, and each value holds until the next */
    PT_TRACK,       /* in any direction; a y of NaN lifts the pen */
    PT_BOXES,       /* each two points are opposite corners */
} PtShape;

static inline bool pt_shape_is_markers(PtShape shape)
{
    return shape == PT_DOTS || shape == PT_MARKS;
}

/* Pens differ in colour, dash and marker at once. Series take the first few in turn. */
enum { PT_SERIES_PENS = 8 };
enum { PT_PEN_ERROR = PT_SERIES_PENS, PT_PEN_ABSENT, PT_PEN_INK, PT_PEN_REPLY, PT_PEN_FAINT };

typedef struct PtLayer {
    PtShape shape;
    size_t pen;
    const char *name; /* in the legend, or NULL */
    GArray *points;   /* of PtXy */
} PtLayer;

typedef enum PtAlign { PT_LEFT, PT_CENTRE, PT_RIGHT } PtAlign;

typedef struct PtNote {
    PtXy at;
    PtAlign align;
    size_t pen;
    const char *text;
} PtNote;

/* One with a head is level, and its panel has x in points. */
typedef struct PtArrow {
    PtXy from, to;
    size_t pen;
    bool has_head;
} PtArrow;

typedef struct PtPanel {
    const char *heading; /* or NULL */
    PtAxis x, y;
    double lines;       /* its natural height, in lines of text */
    double least_lines; /* below which labels would meet */
    bool is_bare;       /* no frame and no axes, and as wide as the page */
    bool is_map;        /* both axes have one scale */
    GArray *layers, *notes, *arrows;
} PtPanel;

/* Panels fill the rows from left to right. Those of a column share their x axis. */
typedef struct PtFigure {
    PtPage page;
    const char *title, *footnote; /* or NULL */
    size_t columns;               /* 1 or 2 */
    bool has_side_panels;         /* the second column is narrow, and has the y axis of the first */
    bool has_one_legend;          /* at the top, in place of one a row */
    GPtrArray *panels;
    GStringChunk *texts;
} PtFigure;

PtFigure *pt_figure_new(const PtPage *page);
void pt_figure_free(PtFigure *figure);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtFigure, pt_figure_free)

/* All of a figure's text comes from here: printable, renamed, and lasting as long as it does. */
const char *pt_figure_text(PtFigure *figure, const char *format, ...) G_GNUC_PRINTF(2, 3);
/* A number, or a duration, with the page's decimal sign. */
const char *pt_figure_number(PtFigure *figure, const char *number);

PtPanel *pt_figure_add_panel(PtFigure *figure, PtAxis x, PtAxis y, double lines);
/* Shares `points`; or with NULL starts an empty array. Returns the layer's array. */
GArray *pt_panel_add_layer(PtPanel *panel, PtShape shape, size_t pen, const char *name,
                           GArray *points);
/* Gives the y axis one more named place, and returns it. */
double pt_panel_add_place(PtPanel *panel, const char *name);

/* Sets the range that each axis shows, once all layers are there. */
void pt_figure_fit_axes(PtFigure *figure);

static inline GArray *pt_points_new(void)
{
    return g_array_new(false, false, sizeof(PtXy));
}

static inline PtXy *pt_points(const GArray *points)
{
    return (PtXy *)(void *)points->data;
}

static inline void pt_points_add(GArray *points, double x, double y)
{
    PtXy point = {x, y};
    g_array_append_val(points, point);
}

/* A straight line of its own in a PT_TRACK. */
void pt_points_add_stroke(GArray *points, PtXy from, PtXy to);

/*
 * script.c: the gnuplot script that draws NAME.ENDING from the data in NAME.dat. `name` has only
 * letters, digits, `-` and `_`. Fails if the page is too small, or the ranges leave nothing.
 */
bool pt_figure_script(PtFigure *figure, const char *name, GString *script, GString *data,
                      GError **error);

#endif
