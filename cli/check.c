#include "cli/analysis.h"
#include "cli/listing.h"
#include "cli/verdict.h"
#include "stats/check/checks.h"
#include "stats/diff/diff.h"
#include "stats/rules/judge.h"

#include <inttypes.h>

static gboolean wants_list;

static const GOptionEntry check_options[] = {
    {"list", 0, 0, G_OPTION_ARG_NONE, &wants_list, "Describe every rule, and read no capture",
     NULL},
    {0},
};

static void add_options(GOptionGroup *group)
{
    verdict_add_options(group);
    verdict_add_check_options(group);
}

static GPtrArray *all_rules(void)
{
    g_autoptr(PtFindings) none = pt_findings_new();
    for (const PtCheck *const *check = pt_checks(); *check; check++)
        pt_findings_applied(none, (*check)->rules);
    pt_findings_applied(none, pt_judge_rules);
    pt_findings_applied(none, pt_diff_rules);
    return pt_findings_passed(none);
}

static int list_rules(const Invocation *invocation, GError **error)
{
    static const char *const headings[] = {"rule", "severity", "summary"};
    g_autoptr(GPtrArray) rules = all_rules();
    g_autoptr(GPtrArray) cells = g_ptr_array_new();
    for (size_t i = 0; i < rules->len; i++) {
        const PtRule *rule = rules->pdata[i];
        g_ptr_array_add(cells, (char *)rule->name);
        g_ptr_array_add(cells, (char *)pt_severity_name(rule->severity));
        g_ptr_array_add(cells, (char *)rule->summary);
    }
    Listing listing = {headings, G_N_ELEMENTS(headings), "rules", cells};
    return listing_print(&listing, invocation, error) ? EXIT_FINE : EXIT_TROUBLE;
}

static int run_check(Invocation *invocation, GError **error)
{
    if (wants_list)
        return list_rules(invocation, error);
    if (!invocation->operands[0]) {
        pt_fail(error, "check needs CAPTURE... or --list (see 'plctrace check --help')");
        return EXIT_TROUBLE;
    }
    g_autoptr(Analysis) analysis = analysis_open(invocation, invocation->operands, error);
    g_autoptr(Verdict) verdict = analysis ? verdict_open(invocation, error) : NULL;
    if (!verdict)
        return EXIT_TROUBLE;
    g_autoptr(PtRun) run = pt_run_new(&analysis->options);
    PtChecker *checker =
        pt_checker_new(run, verdict->rules, invocation->profile, verdict->findings);
    analysis_dissect(analysis, run);
    pt_checker_free(checker);

    PtCounts counts = pt_run_counts(run);
    verdict_add_count(verdict, "frames", counts.frames);
    verdict_add_count(verdict, "records", counts.selected_records);
    g_string_printf(verdict->lines, "Records checked: %" PRIu64 "; frames read: %" PRIu64 ".\n",
                    counts.selected_records, counts.frames);
    return verdict_finish(verdict, error);
}

const Command check_command = {
    .name = "check",
    .operands = "CAPTURE...",
    .summary = "Say what is wrong, and the likely cause",
    .help = "An error is a broken connection, protocol rule or budget, and makes the exit status\n"
            "1. A warning is a device's orderly refusal or alarm, or timing worth a look. A note\n"
            "is a measurement, or a flaw of the capture itself.\n\n"
            "Examples:\n"
            "  plctrace check bench.pcapng\n"
            "  plctrace check bench.pcapng --rules bench.rules --junit check.xml\n"
            "  plctrace check --list\n",
    .formats = {VERDICT_FORMATS},
    .options = check_options,
    .add_options = add_options,
    .run = run_check,
};
