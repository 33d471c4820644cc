#include "stats/pace.h"

#include <stdlib.h>

bool pt_pace_add(PtPace *pace, PtGap gap)
{
    if (pace->count < PT_PACE_GAPS)
        pace->gaps[pace->count++] = gap;
    return pace->count == PT_PACE_GAPS;
}

int64_t pt_pace_median(const PtPace *pace)
{
    int64_t sorted[PT_PACE_GAPS] = {0};
    for (size_t i = 0; i < pace->count; i++) {
        size_t place = i;
        for (; place > 0 && sorted[place - 1] > pace->gaps[i].ns; place--)
            sorted[place] = sorted[place - 1];
        sorted[place] = pace->gaps[i].ns;
    }
    return sorted[pace->count ? (pace->count - 1) / 2 : 0];
}

int64_t pt_pace_steady(const PtPace *pace)
{
    int64_t median = pt_pace_median(pace);
    size_t near = 0;
    for (size_t i = 0; i < pace->count; i++)
        near += llabs(pace->gaps[i].ns - median) <= median / 8;
    return pace->count >= PT_PACE_GAPS / 2 && near * 4 >= pace->count * 3 ? median : 0;
}

void pt_worst_add(PtWorst *worst, PtGap gap)
{
    size_t place = G_N_ELEMENTS(worst->gaps) - 1;
    if (G_LIKELY(gap.ns <= worst->gaps[place].ns))
        return;
    for (; place > 0 && worst->gaps[place - 1].ns < gap.ns; place--)
        worst->gaps[place] = worst->gaps[place - 1];
    worst->gaps[place] = gap;
}

PtFrames pt_worst_frames(const PtWorst *worst, int64_t above_ns)
{
    PtFrames frames = {0};
    for (size_t i = 0; i < G_N_ELEMENTS(worst->gaps) && worst->gaps[i].ns > above_ns; i++)
        pt_frames_add(&frames, worst->gaps[i].frame);
    return frames;
}
