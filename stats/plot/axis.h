/* An axis: its scale, its range, and ticks whose labels keep clear of each other. */
#ifndef STATS_PLOT_AXIS_H
#define STATS_PLOT_AXIS_H

#include "stats/plot/page.h"

#include <math.h>

/* The signed scale is linear up to the axis's knee on both sides of zero, then logarithmic. */
typedef enum PtScale { PT_LINEAR, PT_LOG, PT_SIGNED_LOG } PtScale;

typedef struct PtRange {
    double min, max;
} PtRange;

/* Past this the arithmetic of an axis could overflow. No process has such values. */
#define PT_LARGEST_VALUE 1e150
#define PT_NO_RANGE ((PtRange){NAN, NAN})

typedef struct PtAxis {
    const char *label; /* or NULL */
    PtScale scale;
    double knee;
    PtRange fixed;    /* an end that is NaN follows the data */
    PtRange data;     /* see pt_axis_include() */
    PtRange shown;    /* see pt_axis_fit() */
    bool is_whole;    /* it has no ticks between whole numbers */
    GPtrArray *names; /* of the places 0, 1, 2 and so on, in place of numbers; or NULL */
} PtAxis;

#define PT_AXIS(text) ((PtAxis){.label = (text), .fixed = PT_NO_RANGE, .data = PT_NO_RANGE})

typedef struct PtTick {
    double value;
    char *label; /* NULL: a minor tick */
} PtTick;

/* To a space in which the axis is linear, and back. */
double pt_axis_forward(const PtAxis *axis, double value);
double pt_axis_backward(const PtAxis *axis, double place);
/* How far along the shown range a value lies, from 0 to 1. */
double pt_axis_share(const PtAxis *axis, double value);

/* Widens `data`, unless the value is NaN or has no logarithm where it needs one. */
void pt_axis_include(PtAxis *axis, double value);
/* Sets `shown` to the fixed ends, or to the data with a little air. */
void pt_axis_fit(PtAxis *axis);
/* Gives a short, fitted axis more air at its free ends, up to a round number if one is near. */
void pt_axis_relax(PtAxis *axis);
/* An array of PtTick for a fitted axis of this length. */
GArray *pt_axis_ticks(const PtAxis *axis, const PtPage *page, double length, bool is_vertical);

/* The first of 1, 2, 5, 10, 20 and so on, up and down, that is not below `least`. */
double pt_round_step(double least);

#endif
