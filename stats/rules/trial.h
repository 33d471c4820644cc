/* One of the user's rules, being applied to one capture. */
#ifndef STATS_RULES_TRIAL_H
#define STATS_RULES_TRIAL_H

#include "stats/findings.h"
#include "stats/rules/model.h"

typedef struct PtTrial {
    const PtUserRule *rule;
    PtFindings *findings;
    GHashTable *table; /* what the kind of rule keeps, by a uint64_t that is its first member */
    GPtrArray *kept;   /* the same, in order */
    void *state;
    bool matched;
} PtTrial;

typedef struct PtEvidence {
    const PtRecord *record;
    const PtDescription *description; /* for the kinds that need values */
    bool in_scope, in_then_scope;
} PtEvidence;

/* `size` bytes, zero at first but for the key. NULL once there are as many as cyclic streams. */
void *pt_trial_keep(PtTrial *trial, uint64_t key, size_t size);

/* budgets.c */
extern const PtRule pt_rule_latency_budget, pt_rule_jitter_budget;
void pt_try_latency(PtTrial *trial, const PtEvidence *evidence);
void pt_try_jitter(PtTrial *trial, const PtEvidence *evidence);
void pt_finish_budgets(PtTrial *trial, const PtStamp *end);

/* reactions.c */
extern const PtRule pt_rule_reaction, pt_rule_reaction_time;
void pt_try_reaction(PtTrial *trial, const PtEvidence *evidence);
void pt_finish_reaction(PtTrial *trial, const PtStamp *end);

#endif
