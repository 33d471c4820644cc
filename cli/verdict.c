#include "cli/verdict.h"
#include "stats/check/checks.h"

#include <inttypes.h>

static char **rules_paths;
static char *junit_path;

static const GOptionEntry rules_option[] = {
    {"rules", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &rules_paths,
     "Apply your own budgets, ranges, reactions and tolerances", "FILE"},
    {0},
};

static const GOptionEntry junit_option[] = {
    {"junit", 0, 0, G_OPTION_ARG_FILENAME, &junit_path, "Also write the findings as JUnit XML",
     "FILE"},
    {0},
};

void verdict_add_options(GOptionGroup *group)
{
    options_add_once(group, rules_option);
    options_add_once(group, junit_option);
}

void verdict_add_check_options(GOptionGroup *group)
{
    options_add_once(group, rules_option);
    for (const PtCheck *const *check = pt_checks(); *check; check++)
        options_add_once(group, (*check)->options);
}

bool verdict_load_rules(Invocation *invocation, PtRules **rules, GError **error)
{
    *rules = NULL;
    if (!rules_paths)
        return true;
    if (rules_paths[1])
        return pt_fail(error, "--rules takes one file; put the sections of both into one");
    g_ptr_array_add(invocation->inputs, g_strdup(rules_paths[0]));
    *rules = pt_rules_load(rules_paths[0], error);
    return *rules != NULL;
}

Verdict *verdict_open(Invocation *invocation, GError **error)
{
    Verdict *verdict = g_new0(Verdict, 1);
    verdict->invocation = invocation;
    verdict->findings = pt_findings_new();
    verdict->lines = g_string_new(NULL);
    verdict->summary = g_string_new(NULL);
    if (verdict_load_rules(invocation, &verdict->rules, error))
        verdict->output = output_open(invocation, invocation->output_path, error);
    if (verdict->output && junit_path)
        verdict->junit = output_open(invocation, junit_path, error);
    if (verdict->output && (verdict->junit || !junit_path))
        return verdict;
    verdict_free(verdict);
    return NULL;
}

void verdict_add_count(Verdict *verdict, const char *key, uint64_t count)
{
    g_string_append_printf(verdict->summary, ",\"%s\":%" PRIu64, key, count);
}

void verdict_add_json(Verdict *verdict, const char *key, const char *json)
{
    g_string_append_printf(verdict->summary, ",\"%s\":%s", key, json);
}

static void put_table(const Verdict *verdict)
{
    const Output *output = verdict->output;
    pt_put_findings_text(output->text, verdict->findings, output->width, output->has_colour);
    if (pt_findings_sorted(verdict->findings)->len > 0)
        g_string_append_c(output->text, '\n');
    g_string_append(output->text, verdict->lines->str);
    pt_put_findings_tally(output->text, verdict->findings);
    g_string_append_c(output->text, '\n');
}

int verdict_finish(Verdict *verdict, GError **error)
{
    const Invocation *invocation = verdict->invocation;
    if (wants_format(invocation, "json"))
        pt_put_findings_json(verdict->output->text, verdict->findings, verdict->summary->str);
    else if (wants_format(invocation, "csv"))
        pt_put_findings_csv(verdict->output->text, verdict->findings);
    else
        put_table(verdict);
    if (!output_finish(verdict->output, error))
        return EXIT_TROUBLE;
    if (verdict->junit) {
        g_autofree char *suite = g_strconcat("plctrace.", invocation->command->name, NULL);
        pt_put_findings_junit(verdict->junit->text, verdict->findings, suite,
                              invocation->incomplete ? "the job was not completed" : NULL);
        if (!output_finish(verdict->junit, error))
            return EXIT_TROUBLE;
    }
    return pt_findings_count(verdict->findings, PT_SEVERITY_ERROR) > 0 ? EXIT_FOUND : EXIT_FINE;
}

void verdict_free(Verdict *verdict)
{
    g_clear_pointer(&verdict->output, output_free);
    g_clear_pointer(&verdict->junit, output_free);
    g_clear_pointer(&verdict->rules, pt_rules_free);
    pt_findings_free(verdict->findings);
    g_string_free(verdict->lines, true);
    g_string_free(verdict->summary, true);
    g_free(verdict);
}
