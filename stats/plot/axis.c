#include "stats/plot/axis.h"

enum { MOST_TICKS = 11 };

/* The room that labels have along an axis. */
typedef struct Ruler {
    const PtAxis *axis;
    const PtPage *page;
    double length;
    bool is_vertical;
    GArray *ticks;
} Ruler;

double pt_axis_forward(const PtAxis *axis, double value)
{
    if (axis->scale == PT_LOG)
        return log10(value);
    return axis->scale == PT_SIGNED_LOG ? asinh(value / axis->knee) : value;
}

double pt_axis_backward(const PtAxis *axis, double place)
{
    if (axis->scale == PT_LOG)
        return pow(10, place);
    return axis->scale == PT_SIGNED_LOG ? sinh(place) * axis->knee : place;
}

double pt_axis_share(const PtAxis *axis, double value)
{
    double start = pt_axis_forward(axis, axis->shown.min);
    return (pt_axis_forward(axis, value) - start) /
           (pt_axis_forward(axis, axis->shown.max) - start);
}

void pt_axis_include(PtAxis *axis, double value)
{
    if (axis->scale == PT_LOG && value <= 0)
        return;
    axis->data.min = fmin(axis->data.min, value);
    axis->data.max = fmax(axis->data.max, value);
}

double pt_round_step(double least)
{
    double power = pow(10, floor(log10(least)));
    double leading = least / power * (1 - 1e-9);
    return power * (leading <= 1 ? 1 : leading <= 2 ? 2 : leading <= 5 ? 5 : 10);
}

static double air_around(const PtAxis *axis, double low, double high)
{
    if (axis->names)
        return 0.6;
    if (high - low > fmax(fabs(high) * 1e-12, 1e-100))
        return (high - low) * 0.04;
    if (axis->scale != PT_LINEAR || axis->is_whole || fabs(low) < 1e-90)
        return fmax(1.2, fabs(low) * 1e-6);
    return fabs(low) * 0.1;
}

void pt_axis_fit(PtAxis *axis)
{
    if ((axis->scale == PT_LOG && axis->fixed.min <= 0) || axis->fixed.min >= axis->fixed.max)
        axis->fixed.min = NAN;
    if (axis->scale == PT_LOG && axis->fixed.max <= 0)
        axis->fixed.max = NAN;
    PtRange fixed = axis->fixed;
    PtRange data = isnan(axis->data.min) ? (PtRange){1, 1} : axis->data;
    double low = pt_axis_forward(axis, isnan(fixed.min) ? fmin(data.min, fixed.max) : fixed.min);
    double high = pt_axis_forward(axis, isnan(fixed.max) ? fmax(data.max, fixed.min) : fixed.max);
    double air = air_around(axis, low, high);
    axis->shown.min = isnan(fixed.min) ? pt_axis_backward(axis, low - air) : fixed.min;
    axis->shown.max = isnan(fixed.max) ? pt_axis_backward(axis, high + air) : fixed.max;
}

void pt_axis_relax(PtAxis *axis)
{
    if (axis->names)
        return;
    double low = pt_axis_forward(axis, axis->shown.min);
    double high = pt_axis_forward(axis, axis->shown.max);
    double air = 0.03 * (high - low);
    double step = pt_round_step((high - low) / 4);
    double below = floor(low / step) * step;
    double above = ceil(high / step) * step;
    bool is_linear = axis->scale == PT_LINEAR;
    low = is_linear && low - below < 3 * air ? fmin(below, low - air) : low - air;
    high = is_linear && above - high < 3 * air ? fmax(above, high + air) : high + air;
    if (isnan(axis->fixed.min))
        axis->shown.min = pt_axis_backward(axis, low);
    if (isnan(axis->fixed.max))
        axis->shown.max = pt_axis_backward(axis, high);
}

static void clear_tick(void *tick)
{
    g_free(((PtTick *)tick)->label);
}

/* `step` is the finest difference that the label has to show. */
static char *number_label(const PtPage *page, double value, double step)
{
    int decimals = (int)fmax(0, -floor(log10(step) + 1e-9));
    char *label;
    if (fabs(value) < step / 2)
        label = g_strdup("0");
    else if (fabs(value) < 1e10 && decimals <= 7)
        label = g_strdup_printf("%.*f", decimals, value);
    else
        label = g_strdup_printf("%.*g", (int)fmin(log10(fabs(value) / step) + 1.5, 16), value);
    if (label[0] == '-' && page->medium != PT_TERMINAL && page->medium != PT_LATEX) {
        g_autofree char *hyphenated = label;
        label = g_strconcat("\u2212", hyphenated + 1, NULL);
    }
    return page->decimal_comma ? g_strdelimit(label, ".", ',') : label;
}

/* A step of 0 makes a minor tick. */
static void add_tick(Ruler *ruler, double value, double step)
{
    double share = pt_axis_share(ruler->axis, value);
    if (share < -1e-9 || share > 1 + 1e-9)
        return;
    PtTick tick = {value, step > 0 ? number_label(ruler->page, value, step) : NULL};
    g_array_append_val(ruler->ticks, tick);
}

static double room_needed(const Ruler *ruler, const char *one, const char *next)
{
    const PtPage *page = ruler->page;
    double line = pt_line_height(page);
    if (ruler->is_vertical)
        return (ruler->length > 8 * line ? 1.7 : 1.15) * line;
    return fmax((pt_text_width(page, one) + pt_text_width(page, next)) / 2 + line, 2.4 * line);
}

/* How many ticks have a label; or -1, after dropping them all, if two stand too close. */
static int keep_if_clear(Ruler *ruler)
{
    const PtTick *before = NULL;
    int count = 0;
    for (size_t i = 0; i < ruler->ticks->len; i++) {
        const PtTick *tick = &g_array_index(ruler->ticks, PtTick, i);
        if (!tick->label)
            continue;
        if (before &&
            (pt_axis_share(ruler->axis, tick->value) - pt_axis_share(ruler->axis, before->value)) *
                    ruler->length <
                room_needed(ruler, before->label, tick->label)) {
            g_array_set_size(ruler->ticks, 0);
            return -1;
        }
        before = tick;
        count++;
    }
    return count;
}

/* Returns what keep_if_clear() does. */
static int try_step(Ruler *ruler, double step, bool only_ends)
{
    double first = floor(ruler->axis->shown.min / step);
    g_array_set_size(ruler->ticks, 0);
    for (int i = 0; i <= MOST_TICKS + 1; i++)
        add_tick(ruler, (first + i) * step, step);
    if (only_ends && ruler->ticks->len > 2)
        g_array_remove_range(ruler->ticks, 1, ruler->ticks->len - 2);
    return keep_if_clear(ruler);
}

static void add_even_ticks(Ruler *ruler)
{
    PtRange shown = ruler->axis->shown;
    double finest =
        pt_round_step(fmax((shown.max - shown.min) / MOST_TICKS, ruler->axis->is_whole));
    double step = finest;
    int count;
    while ((count = try_step(ruler, step, false)) < 0)
        step = pt_round_step(step * 1.5);
    /* One label gives no scale, so a short axis takes the two outermost of a finer step. */
    for (double finer = step; count < 2 && finer > finest * 1.5;) {
        finer = pt_round_step(finer / 2.6);
        count = try_step(ruler, finer, true);
    }
    if (count < 1)
        try_step(ruler, step, false);
}

/* Labels every `stride`th power of ten, or with a stride of 0 also its double and fivefold. */
static void add_decades(Ruler *ruler, int sign, int stride)
{
    const PtAxis *axis = ruler->axis;
    bool is_signed = axis->scale == PT_SIGNED_LOG;
    int first = (int)(is_signed ? round(log10(axis->knee)) : floor(log10(axis->shown.min)));
    int last = (int)ceil(log10(fmax(fabs(axis->shown.min), fabs(axis->shown.max))));
    bool has_minor = stride <= 1 && ruler->page->medium != PT_TERMINAL;
    for (int exponent = first; exponent <= last; exponent++) {
        double power = pow(10, exponent);
        bool is_chosen = stride <= 1 || (is_signed ? exponent - first + 1 : exponent) % stride == 0;
        for (int digit = 1; digit <= 9; digit++) {
            bool is_major = is_chosen && (digit == 1 || (!stride && (digit == 2 || digit == 5)));
            if (is_major && (!axis->is_whole || exponent >= 0))
                add_tick(ruler, sign * digit * power, power);
            else if (has_minor || (digit == 1 && ruler->page->medium != PT_TERMINAL))
                add_tick(ruler, sign * digit * power, 0);
        }
    }
}

static int compare_ticks(const void *first, const void *second)
{
    double a = ((const PtTick *)first)->value;
    double b = ((const PtTick *)second)->value;
    return (a > b) - (a < b);
}

static void add_logarithmic_ticks(Ruler *ruler)
{
    bool is_signed = ruler->axis->scale == PT_SIGNED_LOG;
    int count = -1;
    for (int stride = is_signed; count < 0; stride++) {
        add_decades(ruler, 1, stride);
        if (is_signed) {
            add_decades(ruler, -1, stride);
            add_tick(ruler, 0, 1);
            g_array_sort(ruler->ticks, compare_ticks);
        }
        count = keep_if_clear(ruler);
        if (stride == 0 && count >= 0 && count < 2) {
            g_array_set_size(ruler->ticks, 0);
            add_even_ticks(ruler);
        }
    }
}

static void add_names(Ruler *ruler)
{
    const GPtrArray *names = ruler->axis->names;
    for (size_t i = 0; i < names->len; i++) {
        PtTick tick = {(double)i, g_strdup(names->pdata[i])};
        g_array_append_val(ruler->ticks, tick);
    }
}

GArray *pt_axis_ticks(const PtAxis *axis, const PtPage *page, double length, bool is_vertical)
{
    Ruler ruler = {axis, page, length, is_vertical, g_array_new(false, false, sizeof(PtTick))};
    g_array_set_clear_func(ruler.ticks, clear_tick);
    if (axis->names)
        add_names(&ruler);
    else if (axis->scale == PT_LINEAR)
        add_even_ticks(&ruler);
    else
        add_logarithmic_ticks(&ruler);
    return ruler.ticks;
}
