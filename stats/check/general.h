/* The checks that hold for any protocol, and the rules that several of them use. */
#ifndef STATS_CHECK_GENERAL_H
#define STATS_CHECK_GENERAL_H

#include "stats/findings.h"

extern const PtCheck pt_exchange_check, pt_latency_check, pt_poll_check, pt_tcp_check,
    pt_cycle_check;
extern const PtRule pt_rule_capture_gap;

static inline uint64_t pt_hash_name(uint64_t hash, const char *name)
{
    return pt_hash(hash, g_str_hash(name));
}

/* For a finding that sums up `count` occurrences, which were counted elsewhere. */
static inline void pt_finding_sum_up(PtFinding *finding, uint64_t count, const PtFrames *frames)
{
    finding->count += count - 1;
    for (size_t i = 0; i < frames->count; i++)
        pt_frames_add(&finding->frames, frames->numbers[i]);
}

#endif
