/* The checks that hold for any protocol, and the rules that several of them use. */
#ifndef STATS_CHECK_GENERAL_H
#define STATS_CHECK_GENERAL_H

#include "stats/findings.h"

#include <plctrace/protocol.h>

extern const PtCheck pt_exchange_check, pt_latency_check, pt_poll_check, pt_tcp_check,
    pt_cycle_check;
extern const PtRule pt_rule_capture_gap, pt_rule_capture_limit;

/*
 * Whether a check may follow one more of `what`, of which it has `count`. If not, it says so. Each
 * counts `weight` times against the limit on cycles.
 */
static inline bool pt_check_has_room(PtFindings *findings, size_t count, size_t weight,
                                     const char *what, const PtRecord *record)
{
    if (count * weight < pt_limit(PT_LIMIT_CYCLES))
        return true;
    pt_finding(findings, &pt_rule_capture_limit, NULL, (uintptr_t)what, record->at.frame,
               "more than %zu %s: not all of them are checked (raise it with --limit cycles=N)",
               count, what);
    return false;
}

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
