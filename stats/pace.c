#include "stats/pace.h"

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
