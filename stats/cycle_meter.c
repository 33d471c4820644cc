#include "stats/cycle_meter.h"
#include "dissect/util/hot.h"

/* A counter further back than so many cycles has started anew. */
enum { FURTHEST_OVERTAKEN = 16 };

uint64_t pt_cycle_meter_lost(const PtCycleMeter *meter)
{
    uint64_t steps = meter->step ? (meter->advance + meter->step / 2) / meter->step : 0;
    return steps > meter->steps_filled ? steps - meter->steps_filled : 0;
}

/* A short counter wraps unseen in a long pause: PROFINET's does every two seconds. */
static uint64_t unwrap(uint32_t advance, const PtCycle *cycle, int64_t gap_ns)
{
    if (cycle->counter_step == 0 || cycle->expected_ns <= 0 || gap_ns < 2 * cycle->expected_ns)
        return advance;
    double range = (double)cycle->counter_mask + 1;
    double by_clock = (double)gap_ns / (double)cycle->expected_ns * cycle->counter_step;
    double wraps = MIN((by_clock - advance) / range + 0.5, 1e6);
    return wraps < 1 ? advance : advance + (uint64_t)wraps * (uint64_t)range;
}

PT_HOT PtBeat pt_cycle_meter_add(PtCycleMeter *meter, const PtRecord *record)
{
    const PtCycle *cycle = record->cycle;
    PtBeat beat = {PT_BEAT_NEXT, pt_elapsed(&meter->last, &record->at), 0};
    meter->last = record->at;
    if (G_UNLIKELY(meter->frames++ == 0)) {
        meter->counter = record->counter;
        meter->step = cycle->counter_step;
        return (PtBeat){PT_BEAT_FIRST, PT_NO_TIME, 0};
    }
    if (cycle->counter_mask == 0)
        return beat;

    uint32_t behind = (meter->counter - record->counter) & cycle->counter_mask;
    uint64_t advance = (record->counter - meter->counter) & cycle->counter_mask;
    if (G_UNLIKELY(advance != meter->step || advance == 0)) {
        advance = unwrap((uint32_t)advance, cycle, beat.gap_ns);
        bool long_pause = cycle->expected_ns > 0 && beat.gap_ns / 2 > cycle->expected_ns;
        if (advance == 0)
            return (PtBeat){PT_BEAT_REPEATED, beat.gap_ns, 0};
        if (behind < advance && behind <= (uint64_t)meter->step * FURTHEST_OVERTAKEN &&
            !(long_pause && advance <= UINT16_MAX)) {
            meter->steps_filled += pt_cycle_meter_lost(meter) > 0;
            return (PtBeat){PT_BEAT_LATE, beat.gap_ns, 0};
        }
        if (behind < advance && !(long_pause && cycle->counter_mask <= UINT16_MAX)) {
            meter->counter = record->counter;
            return (PtBeat){PT_BEAT_FIRST, beat.gap_ns, 0};
        }
        if (meter->step == 0 || (cycle->counter_step == 0 && advance < meter->step))
            meter->step = MAX((uint32_t)advance, 1);
        uint64_t steps = (advance + meter->step / 2) / meter->step;
        beat.skipped = (uint32_t)MIN(steps - (steps > 0), UINT32_MAX);
    }
    meter->counter = record->counter;
    meter->advance += advance;
    meter->steps_filled++;
    return beat;
}
