#include "stats/rules/judge.h"
#include "dissect/summary.h"
#include "stats/rules/trial.h"

#include <math.h>
#include <plctrace/protocol.h>
#include <plctrace/text.h>

static const PtRule out_of_range = {"rules.range", PT_SEVERITY_ERROR,
                                    "A value is outside the range that the rules file gives it."};
static const PtRule overflowed = {
    "rules.too-many", PT_SEVERITY_WARNING,
    "A rule matches more devices, streams or points than can be followed."};

const PtRule *const pt_judge_rules[] = {&pt_rule_latency_budget, &pt_rule_jitter_budget,
                                        &out_of_range,           &pt_rule_reaction,
                                        &pt_rule_unmatched,      &overflowed,
                                        &pt_rule_reaction_time,  NULL};

struct PtJudge {
    PtDescriber *describer;
    GArray *trials;
};

void *pt_trial_keep(PtTrial *trial, uint64_t key, size_t size)
{
    uint64_t *kept = g_hash_table_lookup(trial->table, &key);
    if (kept)
        return kept;
    if (trial->kept->len >= pt_limit(PT_LIMIT_CYCLES)) {
        pt_finding(trial->findings, &overflowed, NULL, trial->rule->index, 0,
                   "%s matches more than %u devices, streams or points, and the rest were not "
                   "judged: narrow it, or raise --limit cycles=N",
                   trial->rule->title, trial->kept->len);
        return NULL;
    }
    kept = g_malloc0(size);
    *kept = key;
    g_hash_table_add(trial->table, kept);
    g_ptr_array_add(trial->kept, kept);
    return kept;
}

static void say_out_of_range(PtTrial *trial, const PtRecord *record, const PtPoint *point,
                             bool is_low)
{
    const PtUserRule *rule = trial->rule;
    uint64_t key = pt_hash(rule->index << 1 | is_low, (uint64_t)record->station << 32);
    key = pt_hash_bytes(key, point->address, strlen(point->address));
    uint64_t frame = pt_stamp_of(record, point)->frame;
    if (pt_finding_repeat(trial->findings, &out_of_range, record->device, key, frame))
        return;
    double limit = is_low ? rule->min : rule->max;
    g_autoptr(GString) text = g_string_new(NULL);
    pt_put_point(text, point);
    if (record->station != PT_NO_STATION)
        g_string_append_printf(text, " at station %d", record->station);
    g_string_append(text, is_low ? " is below the minimum of " : " is above the maximum of ");
    pt_put_real(text, limit, PT_F64);
    PtFinding *finding = pt_finding(trial->findings, &out_of_range, record->device, key, frame,
                                    "%s in %s", text->str, rule->title);
    pt_finding_text(finding, "section", rule->title);
    pt_finding_text(finding, "address", point->address);
    pt_finding_text(finding, "name", point->name);
    pt_finding_data(finding, "value", point->value);
    pt_finding_data(finding, is_low ? "min" : "max", pt_real(PT_F64, limit));
}

static void try_range(PtTrial *trial, const PtEvidence *evidence)
{
    const PtUserRule *rule = trial->rule;
    for (size_t i = 0; i < evidence->description->point_count; i++) {
        const PtPoint *point = &evidence->description->points[i];
        double low;
        double high;
        if (!pt_points_have(rule->points, point) ||
            !pt_value_as_written(&point->value, rule->min, &low) ||
            !pt_value_as_written(&point->value, rule->max, &high))
            continue;
        trial->matched = true;
        bool is_low = isnan(low) ? isfinite(rule->min) : low < rule->min;
        if (is_low || !(high <= rule->max))
            say_out_of_range(trial, evidence->record, point, is_low);
    }
}

static const struct {
    void (*record)(PtTrial *trial, const PtEvidence *evidence);
    void (*finish)(PtTrial *trial, const PtStamp *end);
    bool needs_values;
    const char *lack;
} kinds[] = {
    [PT_RULE_LATENCY] = {pt_try_latency, pt_finish_budgets, false,
                         "no answered request is of its device and operation"},
    [PT_RULE_JITTER] = {pt_try_jitter, pt_finish_budgets, false,
                        "no cyclic stream is of its device and operation"},
    [PT_RULE_RANGE] = {try_range, NULL, true,
                       "no number has that address or name; 'plctrace values' lists them, and a "
                       "name needs its --profile"},
    [PT_RULE_REACTION] = {pt_try_reaction, pt_finish_reaction, true, NULL},
};

PtJudge *pt_judge_new(const PtRules *rules, const PtProfile *profile, PtFindings *findings)
{
    PtJudge *judge = g_new(PtJudge, 1);
    *judge = (PtJudge){pt_describer_new(profile), g_array_new(false, false, sizeof(PtTrial))};
    pt_findings_applied(findings, pt_judge_rules);
    for (size_t i = 0; i < rules->all->len; i++) {
        const PtUserRule *rule = rules->all->pdata[i];
        if (!kinds[rule->kind].record)
            continue;
        PtTrial trial = {rule, findings, g_hash_table_new(g_int64_hash, g_int64_equal),
                         .kept = g_ptr_array_new_with_free_func(g_free)};
        g_array_append_val(judge->trials, trial);
    }
    return judge;
}

static bool is_in_scope(const PtRuleScope *scope, const PtRecord *record, const PtDevice *alias)
{
    if (pt_scope_has(scope, record))
        return true;
    if (!alias || !scope->devices)
        return false;
    PtRecord renamed = *record;
    renamed.device = alias;
    return pt_scope_has(scope, &renamed);
}

void pt_judge_record(PtJudge *judge, const PtRecord *record, const PtDevice *alias)
{
    PtEvidence evidence = {.record = record};
    for (size_t i = 0; i < judge->trials->len; i++) {
        PtTrial *trial = &g_array_index(judge->trials, PtTrial, i);
        const PtUserRule *rule = trial->rule;
        evidence.in_scope = is_in_scope(&rule->scope, record, alias);
        evidence.in_then_scope =
            rule->kind == PT_RULE_REACTION && is_in_scope(&rule->then_scope, record, alias);
        if (!evidence.in_scope && !evidence.in_then_scope)
            continue;
        if (kinds[rule->kind].needs_values && !evidence.description)
            evidence.description = pt_describer_describe(judge->describer, record);
        kinds[rule->kind].record(trial, &evidence);
    }
    if (!evidence.description)
        pt_judge_skip(judge, record);
}

void pt_judge_skip(PtJudge *judge, const PtRecord *record)
{
    pt_describer_skip(judge->describer, record);
}

void pt_judge_finish(PtJudge *judge, const PtStamp *end)
{
    for (size_t i = 0; i < judge->trials->len; i++) {
        PtTrial *trial = &g_array_index(judge->trials, PtTrial, i);
        PtUserRuleKind kind = trial->rule->kind;
        if (kinds[kind].finish)
            kinds[kind].finish(trial, end);
        if (!trial->matched && kinds[kind].lack)
            pt_report_unmatched(trial->findings, trial->rule, kinds[kind].lack);
        g_hash_table_unref(trial->table);
        g_ptr_array_unref(trial->kept);
    }
    g_array_unref(judge->trials);
    pt_describer_free(judge->describer);
    g_free(judge);
}
