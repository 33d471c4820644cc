/* A rules file as it was read, for the code that applies it. */
#ifndef STATS_RULES_MODEL_H
#define STATS_RULES_MODEL_H

#include "dissect/util/key_file.h"
#include "dissect/util/values.h"
#include "stats/rules/rules.h"

#include <plctrace/check.h>

typedef enum PtUserRuleKind {
    PT_RULE_IGNORE,
    PT_RULE_TOLERANCE,
    PT_RULE_LATENCY,
    PT_RULE_JITTER,
    PT_RULE_RANGE,
    PT_RULE_REACTION,
} PtUserRuleKind;

/* Which records a rule is about. A list that is NULL allows all. */
typedef struct PtRuleScope {
    GArray *devices; /* of PtAddress */
    char **protos, **ops;
    int64_t station; /* or PT_NO_STATION */
    bool has_from;
    PtRole from;
} PtRuleScope;

/* `p99 = 20ms`, or for jitter also `p99 = 10%`. */
typedef struct PtBudget {
    const char *name;
    double percentile; /* NaN: the mean */
    int64_t ns;        /* PT_NO_TIME: it is `share` of the interval */
    double share;
} PtBudget;

typedef enum PtRelation {
    PT_AT_MOST,
    PT_AT_LEAST,
    PT_UNEQUAL,
    PT_EQUAL,
    PT_BELOW,
    PT_ABOVE,
    PT_CHANGES,
    PT_FOLLOWS, /* takes the value that set the reaction off */
} PtRelation;

typedef struct PtRuleCondition {
    const char *text;
    char **points;
    PtRelation relation;
    double number; /* NaN: the operand is `word`, a state's name or a string */
    char *word;
    bool may_be_state; /* as `on` may, which is 1 only for a point without states */
} PtRuleCondition;

typedef struct PtUserRule {
    PtUserRuleKind kind;
    size_t index;
    const PtSection *section;
    char *title; /* `[latency reads]`, or `[latency] at line 7` */
    PtRuleScope scope;
    char **points;

    double absolute, relative; /* of a tolerance */
    GArray *budgets;
    int64_t interval_ns; /* for jitter; 0: as negotiated, or as it begins */
    double min, max;
    PtRuleCondition when, then;
    PtRuleScope then_scope; /* only its devices and station; without either, the trigger's own */
    int64_t within_ns;      /* PT_NO_TIME: only measure */
} PtUserRule;

struct PtRules {
    PtKeyFile *file;
    GPtrArray *all; /* of PtUserRule */
};

/* matching.c */

bool pt_scope_has(const PtRuleScope *scope, const PtRecord *record);
/* As --point chooses; and a tag without its index means all its elements. */
bool pt_points_have(char *const *patterns, const PtPoint *point);
/* For the relations that have an operand. */
bool pt_condition_holds(const PtRuleCondition *condition, const PtPoint *point);
/* Like pt_value_number(), but a 32-bit float is the decimal number that it is printed as. */
bool pt_value_as_written(const PtValue *value, double near, double *number);

extern const PtRule pt_rule_unmatched;
void pt_report_unmatched(PtFindings *findings, const PtUserRule *rule, const char *why);

#endif
