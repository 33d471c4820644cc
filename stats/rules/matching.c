/* Whether a user's rule is about a record or a point. */
#include "dissect/point_patterns.h"
#include "dissect/selection.h"
#include "stats/findings.h"
#include "stats/rules/model.h"

#include <math.h>

const PtRule pt_rule_unmatched = {
    "rules.unmatched", PT_SEVERITY_WARNING,
    "A rule of the rules file matches nothing, so it proves nothing."};

void pt_report_unmatched(PtFindings *findings, const PtUserRule *rule, const char *why)
{
    PtFinding *finding = pt_finding(findings, &pt_rule_unmatched, NULL, rule->index, 0,
                                    "%s matches nothing: %s (%s:%u)", rule->title, why,
                                    rule->section->file, rule->section->line);
    pt_finding_text(finding, "section", rule->title);
    pt_finding_int(finding, "line", rule->section->line);
}

bool pt_points_have(char *const *patterns, const PtPoint *point)
{
    const char *address = point->address;
    size_t size = strlen(address);
    const char *index = size > 0 && address[size - 1] == ']' ? strrchr(address, '[') : NULL;
    for (; *patterns; patterns++) {
        if (pt_pattern_means(*patterns, point) ||
            (index && pt_glob_matches(*patterns, address, (size_t)(index - address))))
            return true;
    }
    return false;
}

static bool words_have(char *const *patterns, const char *word)
{
    for (char *const *pattern = patterns; pattern && *pattern; pattern++) {
        if (pt_glob_matches(*pattern, word, strlen(word)))
            return true;
    }
    return !patterns;
}

static bool devices_have(const GArray *devices, const PtRecord *record)
{
    for (size_t i = 0; devices && i < devices->len; i++) {
        const PtAddress *wanted = &g_array_index(devices, PtAddress, i);
        if (pt_device_matches(record->device, wanted) || pt_address_equal(&record->server, wanted))
            return true;
    }
    return !devices;
}

bool pt_scope_has(const PtRuleScope *scope, const PtRecord *record)
{
    return (scope->station == PT_NO_STATION || scope->station == record->station) &&
           (!scope->has_from || scope->from == record->from) &&
           devices_have(scope->devices, record) && words_have(scope->protos, record->proto) &&
           words_have(scope->ops, record->op);
}

bool pt_value_as_written(const PtValue *value, double near, double *number)
{
    if (!pt_value_number(value, number))
        return false;
    if (value->type == PT_F32 && fabs(near) <= G_MAXFLOAT && (double)(float)near == *number)
        *number = near;
    return true;
}

static bool is_word(const PtPoint *point, const char *word)
{
    const PtValue *value = &point->value;
    return (point->state && pt_same_word(point->state, word)) ||
           (value->type == PT_STRING && value->bytes.size == strlen(word) &&
            value->bytes.size > 0 && memcmp(value->bytes.data, word, value->bytes.size) == 0);
}

bool pt_condition_holds(const PtRuleCondition *condition, const PtPoint *point)
{
    double operand = condition->number;
    double number;
    if (isnan(operand) || (condition->may_be_state && point->state) ||
        !pt_value_as_written(&point->value, operand, &number)) {
        bool equal = is_word(point, condition->word);
        return condition->relation == (equal ? PT_EQUAL : PT_UNEQUAL);
    }
    switch (condition->relation) {
    case PT_AT_MOST:
        return number <= operand;
    case PT_AT_LEAST:
        return number >= operand;
    case PT_BELOW:
        return number < operand;
    case PT_ABOVE:
        return number > operand;
    case PT_EQUAL:
        return number == operand;
    default:
        return number != operand;
    }
}
