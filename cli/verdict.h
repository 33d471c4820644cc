/* How `check`, `diff` and `replay` take rules, print findings and choose their exit status. */
#ifndef CLI_VERDICT_H
#define CLI_VERDICT_H

#include "cli/output.h"
#include "stats/findings.h"
#include "stats/rules/rules.h"

/* For Command.formats. */
#define VERDICT_FORMATS "table", "json", "csv"

typedef struct Verdict {
    PtFindings *findings;
    PtRules *rules; /* or NULL */
    GString *lines; /* the caller's own whole lines, which the table format prints last but one */

    Invocation *invocation;
    Output *output, *junit;
    GString *summary;
} Verdict;

/* For Command.add_options: --rules and --junit. */
void verdict_add_options(GOptionGroup *group);
/* For a command that runs the checks and prints them itself: --rules and the checks' options. */
void verdict_add_check_options(GOptionGroup *group);
/* Sets `rules` to the file that --rules names, or to NULL. Call it before opening an output. */
bool verdict_load_rules(Invocation *invocation, PtRules **rules, GError **error);

/* Reads the rules and opens the outputs, so that a mistake shows before the work starts. */
Verdict *verdict_open(Invocation *invocation, GError **error);
/* Add a member to JSON's `summary`. `json` is any JSON value. */
void verdict_add_count(Verdict *verdict, const char *key, uint64_t count);
void verdict_add_json(Verdict *verdict, const char *key, const char *json);
/* Prints, and returns the exit status. Set `incomplete` first if the job was cut short. */
int verdict_finish(Verdict *verdict, GError **error);
void verdict_free(Verdict *verdict);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Verdict, verdict_free)

#endif
