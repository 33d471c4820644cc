#include "stats/rules/rules.h"

PtRules *pt_rules_load(const char *path, GError **error)
{
    return pt_fail(error, "%s: rules files are not supported yet", path), NULL;
}

void pt_rules_free(PtRules *rules)
{
    g_free(rules);
}
