/* The user's reactions: within a time of one condition, another holds. */
#include "stats/rules/trial.h"
#include "stats/samples.h"

#include <inttypes.h>
#include <math.h>
#include <plctrace/text.h>

const PtRule pt_rule_reaction = {"rules.reaction", PT_SEVERITY_ERROR,
                                 "A reaction that the rules file demands is late or never comes."};
const PtRule pt_rule_reaction_time = {"rules.reaction-time", PT_SEVERITY_NOTE,
                                      "The distribution of the times that a reaction took."};

enum { MOST_WAITING = 256 };

/* What is known of one point that the rule names. */
typedef struct Watch {
    uint64_t key;
    bool is_known, held;
    uint64_t value;
} Watch;

/* One station of one device. */
typedef struct Site {
    uint64_t key;
    bool has_cause;  /* it has the point under `when` */
    bool has_effect; /* and the one under `then`, whose latest state is: */
    bool effect_holds;
    uint64_t effect;
} Site;

typedef struct Trigger {
    const Site *site;
    const PtDevice *device;
    PtStamp at;
    uint64_t value;
    bool was_checked; /* the effect was seen since, not yet as it should be */
} Trigger;

typedef struct Reaction {
    Trigger waiting[MOST_WAITING]; /* oldest first */
    size_t waiting_count;
    Site elsewhere; /* stands for the sites whose effect answers any site's cause */
    bool saw_cause, saw_effect;
    uint64_t triggers, already, missed, first_frame;
    PtSamples times;
} Reaction;

/* Equal for equal numbers of any types, so that an input can follow an output. */
static uint64_t essence_of(const PtValue *value)
{
    PtValue real = {.type = PT_F64};
    return pt_value_hash(pt_value_number(value, &real.f) ? &real : value);
}

static uint64_t site_key(const PtRecord *record)
{
    return pt_hash((uintptr_t)record->device, (uint64_t)record->station << 32);
}

/* Updates the point's watch, and returns whether its condition has just come true. */
static bool comes_true(PtTrial *trial, const PtRuleCondition *condition, const PtRecord *record,
                       const PtPoint *point)
{
    uint64_t key = pt_hash(site_key(record), (uintptr_t)condition);
    key = pt_hash_bytes(key, point->address, strlen(point->address));
    key = point->name ? pt_hash_bytes(key, point->name, strlen(point->name)) : key;
    Watch *watch = pt_trial_keep(trial, key, sizeof *watch);
    if (!watch)
        return false;
    Watch before = *watch;
    watch->is_known = true;
    watch->value = essence_of(&point->value);
    if (condition->relation == PT_CHANGES)
        return before.is_known && before.value != watch->value;
    watch->held = pt_condition_holds(condition, point);
    /* For `operation != 0`, each new operation is a cause, with or without a 0 in between. */
    bool is_another = condition->relation == PT_UNEQUAL && before.value != watch->value;
    return watch->held && (!before.held || is_another);
}

/* `took` is PT_NO_TIME for a reaction that never came. */
static void say_missed(PtTrial *trial, const Trigger *trigger, int64_t took)
{
    const PtUserRule *rule = trial->rule;
    uint64_t key = rule->index << 1 | (took == PT_NO_TIME);
    if (pt_finding_repeat(trial->findings, &pt_rule_reaction, trigger->device, key,
                          trigger->at.frame))
        return;
    g_autofree char *outcome = took == PT_NO_TIME
                                   ? g_strdup("did not come")
                                   : g_strdup_printf("came after %s", PT_DURATION_TEXT(took));
    PtFinding *finding = pt_finding(
        trial->findings, &pt_rule_reaction, trigger->device, key, trigger->at.frame,
        "'%s' %s, but %s demands it within %s of '%s'%s", rule->then.text, outcome, rule->title,
        PT_DURATION_TEXT(rule->within_ns), rule->when.text,
        trigger->was_checked ? ""
                             : "; the capture has no other sample of that point in between, so it "
                               "may only be read too seldom");
    pt_finding_text(finding, "section", rule->title);
    pt_finding_int(finding, "within_ns", rule->within_ns);
    if (took != PT_NO_TIME)
        pt_finding_int(finding, "reaction_ns", took);
}

static bool is_overdue(const PtTrial *trial, const Trigger *trigger, const PtStamp *now)
{
    int64_t within = trial->rule->within_ns;
    return within != PT_NO_TIME && now->steady_ns - trigger->at.steady_ns > within;
}

static void give_up(PtTrial *trial, const Trigger *trigger, const PtStamp *now)
{
    Reaction *reaction = trial->state;
    if (reaction->saw_effect && is_overdue(trial, trigger, now)) {
        reaction->missed++;
        say_missed(trial, trigger, PT_NO_TIME);
    }
}

static void conclude(PtTrial *trial, const Trigger *trigger, const PtStamp *now)
{
    Reaction *reaction = trial->state;
    int64_t took = now->steady_ns - trigger->at.steady_ns;
    pt_samples_add(&reaction->times, took);
    if (is_overdue(trial, trigger, now)) {
        reaction->missed++;
        say_missed(trial, trigger, took);
    }
}

static void take_cause(PtTrial *trial, Site *site, const PtRecord *record, const PtPoint *point)
{
    Reaction *reaction = trial->state;
    const PtUserRule *rule = trial->rule;
    reaction->saw_cause = site->has_cause = true;
    if (!comes_true(trial, &rule->when, record, point))
        return;
    Trigger trigger = {site, record->device, *pt_stamp_of(record, point),
                       .value = essence_of(&point->value)};
    if (reaction->triggers++ == 0)
        reaction->first_frame = trigger.at.frame;

    const Site *answerer = site->has_effect ? site : &reaction->elsewhere;
    /* An input that still shows this value from an earlier change has not followed yet. */
    bool follows = rule->then.relation == PT_FOLLOWS;
    if (answerer->effect_holds &&
        (!follows || (answerer->effect == trigger.value && reaction->waiting_count == 0))) {
        reaction->already++;
        return;
    }
    if (reaction->waiting_count == MOST_WAITING) {
        give_up(trial, &reaction->waiting[0], &trigger.at);
        memmove(reaction->waiting, reaction->waiting + 1,
                --reaction->waiting_count * sizeof trigger);
    }
    reaction->waiting[reaction->waiting_count++] = trigger;
}

/* A sample of the point under `then`. */
typedef struct Effect {
    const Site *site; /* NULL: it answers any site's cause */
    const PtStamp *at;
    uint64_t value;
    bool holds;
} Effect;

static bool concerns(const Effect *effect, const Trigger *trigger)
{
    return (!effect->site || effect->site == trigger->site) &&
           effect->at->steady_ns >= trigger->at.steady_ns;
}

/* One effect answers the latest cause; for a follower, the oldest with its value. Or none. */
static const Trigger *find_answered(const PtTrial *trial, const Effect *effect)
{
    const Reaction *reaction = trial->state;
    const Trigger *latest = NULL;
    for (size_t i = 0; effect->holds && i < reaction->waiting_count; i++) {
        const Trigger *trigger = &reaction->waiting[i];
        if (!concerns(effect, trigger))
            continue;
        if (trial->rule->then.relation != PT_FOLLOWS)
            latest = trigger;
        else if (trigger->value == effect->value)
            return trigger;
    }
    return latest;
}

static void settle(PtTrial *trial, const Effect *effect)
{
    Reaction *reaction = trial->state;
    const Trigger *answered = find_answered(trial, effect);
    size_t kept = 0;
    for (size_t i = 0; i < reaction->waiting_count; i++) {
        Trigger *trigger = &reaction->waiting[i];
        bool is_concerned = concerns(effect, trigger);
        if (trigger == answered) {
            conclude(trial, trigger, effect->at);
        } else if (is_concerned && answered && trigger < answered) {
            give_up(trial, trigger, effect->at);
        } else {
            trigger->was_checked |= is_concerned;
            reaction->waiting[kept++] = *trigger;
        }
    }
    reaction->waiting_count = kept;
}

static void take_effect(PtTrial *trial, Site *site, const PtRecord *record, const PtPoint *point)
{
    Reaction *reaction = trial->state;
    const PtRuleCondition *then = &trial->rule->then;
    const PtRuleScope *named = &trial->rule->then_scope;
    bool answers_all = !site->has_cause || named->devices || named->station != PT_NO_STATION;
    Effect effect = {answers_all ? NULL : site, pt_stamp_of(record, point),
                     essence_of(&point->value), true};
    Site *answerer = answers_all ? &reaction->elsewhere : site;
    /* A write happens once and says nothing of later, whereas a reading holds until the next. */
    bool is_state = point->access != PT_WRITE || record->kind == PT_CYCLIC;
    if (then->relation == PT_CHANGES)
        effect.holds = comes_true(trial, then, record, point);
    else if (then->relation == PT_FOLLOWS)
        effect.holds = !is_state || !answerer->has_effect || answerer->effect != effect.value;
    else
        effect.holds = pt_condition_holds(then, point);
    reaction->saw_effect = answerer->has_effect = true;
    settle(trial, &effect);
    answerer->effect = effect.value;
    answerer->effect_holds =
        is_state && then->relation != PT_CHANGES && (effect.holds || then->relation == PT_FOLLOWS);
}

void pt_try_reaction(PtTrial *trial, const PtEvidence *evidence)
{
    const PtUserRule *rule = trial->rule;
    const PtRecord *record = evidence->record;
    const PtDescription *description = evidence->description;
    if (!trial->state)
        trial->state = g_new0(Reaction, 1);
    if (record->status == PT_ERROR)
        return;
    /* Causes first, so that an effect in the same reply counts, at no delay. */
    for (size_t i = 0; i < 2 * description->point_count; i++) {
        bool as_cause = i < description->point_count;
        const PtPoint *point = &description->points[as_cause ? i : i - description->point_count];
        if (as_cause ? !evidence->in_scope || !pt_points_have(rule->when.points, point)
                     : !evidence->in_then_scope || !pt_points_have(rule->then.points, point))
            continue;
        Site *site = pt_trial_keep(trial, site_key(record), sizeof *site);
        if (site)
            (as_cause ? take_cause : take_effect)(trial, site, record, point);
    }
}

static void add_duration(PtFinding *finding, const char *name, double ns)
{
    pt_finding_data(finding, name,
                    isnan(ns) ? (PtValue){.type = PT_NULL} : pt_signed(PT_I64, llround(ns)));
}

static void say_distribution(PtTrial *trial, Reaction *reaction)
{
    const PtUserRule *rule = trial->rule;
    PtSummary summary = pt_samples_summary(&reaction->times);
    uint64_t count = reaction->times.count;
    g_autoptr(GString) text = g_string_new(NULL);
    g_string_printf(text, "%s: '%s' came %" PRIu64 " times, and '%s' followed %" PRIu64 " times",
                    rule->title, rule->when.text, reaction->triggers, rule->then.text, count);
    if (count > 0)
        g_string_append_printf(text, ", after min %s, median %s, p95 %s, p99 %s, max %s",
                               PT_DURATION_TEXT(summary.min), PT_DURATION_TEXT(summary.p50),
                               PT_DURATION_TEXT(summary.p95), PT_DURATION_TEXT(summary.p99),
                               PT_DURATION_TEXT(summary.max));
    if (reaction->already > 0)
        g_string_append_printf(text, "; %" PRIu64 " times it held already", reaction->already);
    PtFinding *finding = pt_finding(trial->findings, &pt_rule_reaction_time, NULL, rule->index,
                                    reaction->first_frame, "%s", text->str);
    pt_finding_text(finding, "section", rule->title);
    pt_finding_int(finding, "triggers", (int64_t)reaction->triggers);
    pt_finding_int(finding, "count", (int64_t)count);
    pt_finding_int(finding, "already", (int64_t)reaction->already);
    pt_finding_int(finding, "missed", (int64_t)reaction->missed);
    if (count == 0)
        return;
    pt_finding_int(finding, "min_ns", summary.min);
    add_duration(finding, "mean_ns", summary.mean);
    add_duration(finding, "stddev_ns", summary.stddev);
    pt_finding_int(finding, "p50_ns", summary.p50);
    pt_finding_int(finding, "p95_ns", summary.p95);
    pt_finding_int(finding, "p99_ns", summary.p99);
    pt_finding_int(finding, "max_ns", summary.max);
}

void pt_finish_reaction(PtTrial *trial, const PtStamp *end)
{
    g_autofree Reaction *reaction = trial->state =
        trial->state ? trial->state : g_new0(Reaction, 1);
    const PtUserRule *rule = trial->rule;
    for (size_t i = 0; i < reaction->waiting_count; i++)
        give_up(trial, &reaction->waiting[i], end);
    if (reaction->saw_effect && reaction->triggers > 0) {
        say_distribution(trial, reaction);
    } else {
        bool lacks_point = !reaction->saw_cause || !reaction->saw_effect;
        g_autofree char *why = g_strdup_printf(
            lacks_point ? "the capture lacks the point of '%s'; 'plctrace values' lists points, "
                          "and a name needs its --profile"
                        : "'%s' never comes true",
            reaction->saw_cause && lacks_point ? rule->then.text : rule->when.text);
        pt_report_unmatched(trial->findings, rule, why);
    }
    pt_samples_clear(&reaction->times);
}
