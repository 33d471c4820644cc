/* Holds records against the user's budgets, ranges and reactions. */
#ifndef STATS_RULES_JUDGE_H
#define STATS_RULES_JUDGE_H

#include "dissect/profile/profile.h"
#include "stats/findings.h"
#include "stats/rules/rules.h"

typedef struct PtJudge PtJudge;

/* `profile` may be NULL. */
PtJudge *pt_judge_new(const PtRules *rules, const PtProfile *profile, PtFindings *findings);
/* In frame order. A rule may also name the record's device by `alias`, unless that is NULL. */
void pt_judge_record(PtJudge *judge, const PtRecord *record, const PtDevice *alias);
/* For a record outside the selection. */
void pt_judge_skip(PtJudge *judge, const PtRecord *record);
/* Reports what is left, and frees the judge. */
void pt_judge_finish(PtJudge *judge, const PtStamp *end);

/* Ends with NULL. */
extern const PtRule *const pt_judge_rules[];

#endif
