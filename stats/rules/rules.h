/* The user's rules file, which `check`, `diff` and `replay` share. */
#ifndef STATS_RULES_RULES_H
#define STATS_RULES_RULES_H

#include <plctrace/api.h>

typedef struct PtRules PtRules;

PtRules *pt_rules_load(const char *path, GError **error);
/* `name` is for messages. */
PtRules *pt_rules_parse(PtBytes text, const char *name, GError **error);
void pt_rules_free(PtRules *rules);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtRules, pt_rules_free)

#endif
