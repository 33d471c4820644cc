/* The checks that are built in or came from plugins, and the tap that runs them. */
#ifndef STATS_CHECK_CHECKS_H
#define STATS_CHECK_CHECKS_H

#include "dissect/profile/profile.h"
#include "dissect/run.h"
#include "stats/findings.h"
#include "stats/rules/rules.h"

/* Ends with NULL. */
const PtCheck *const *pt_checks(void);
/* Adds one at the end, before options are parsed. It must live for good. */
void pt_check_register(const PtCheck *check);

typedef struct PtChecker PtChecker;

/*
 * Taps `run`, whose records must come in order, with every check and the user's rules. `rules` and
 * `profile` may be NULL. The findings are complete once the run is finished. Free the checker
 * before the run and the findings.
 */
PtChecker *pt_checker_new(PtRun *run, const PtRules *rules, const PtProfile *profile,
                          PtFindings *findings);
void pt_checker_free(PtChecker *checker);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtChecker, pt_checker_free)

#endif
