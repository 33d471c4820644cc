/* What changed between a reference capture and a new one, by transaction and not by frame. */
#ifndef STATS_DIFF_DIFF_H
#define STATS_DIFF_DIFF_H

#include "dissect/profile/profile.h"
#include "stats/findings.h"
#include "stats/rules/rules.h"

typedef struct PtDevicePair {
    const PtDevice *old_device, *new_device;
} PtDevicePair;

/* All zero compares everything exactly. */
typedef struct PtDiffOptions {
    const PtProfile *profile;
    const PtRules *rules; /* their budgets, ranges and reactions judge the new records */
    /* A device may be in several. Other devices pair by name, then by what they are asked. */
    const PtDevicePair *pairs;
    size_t pair_count;
    /*
     * For a replay, how often it played the reference: at least 1. A request that it left
     * unanswered is then never put down to the end of the capture. 0: work it out.
     */
    unsigned replay_passes;
    bool cut_short; /* the replay's last pass broke off, so what it never came to is not missing */
} PtDiffOptions;

typedef struct PtDiffCounts {
    size_t old_operations, new_operations; /* the records that took part */
} PtDiffCounts;

/* Both arrays hold PtRecords in frame order. */
PtDiffCounts pt_diff(const GPtrArray *old_records, const GPtrArray *new_records,
                     const PtDiffOptions *options, PtFindings *findings);

/* Ends with NULL. */
extern const PtRule *const pt_diff_rules[];

#endif
