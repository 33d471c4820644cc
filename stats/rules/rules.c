/* Reads a rules file. */
#include "dissect/point_patterns.h"
#include "stats/rules/model.h"

#include <math.h>

enum { NEWEST_VERSION = 1 };

#define SCOPE_KEYS "device", "proto", "op", "station", "from"

static char **split_list(const char *text)
{
    g_autoptr(GPtrArray) pieces = pt_point_patterns((char *[]){(char *)text, NULL});
    char **items = g_new0(char *, pieces->len + 1);
    for (size_t i = 0, count = 0; i < pieces->len; i++) {
        const char *item = pt_trim(pieces->pdata[i]);
        if (*item)
            items[count++] = g_strdup(item);
    }
    return items;
}

static bool read_list(const PtKey *key, char ***items, GError **error)
{
    *items = key ? split_list(key->value) : NULL;
    return !key || **items || PT_FAIL_IN(error, key, "%s has no value", key->name);
}

static bool read_devices(const PtKey *key, GArray **devices, GError **error)
{
    g_auto(GStrv) names = NULL;
    if (!read_list(key, &names, error))
        return false;
    *devices = names ? g_array_new(false, false, sizeof(PtAddress)) : NULL;
    for (char **name = names; name && *name; name++) {
        PtAddress address;
        if (!pt_address_parse(*name, &address))
            return PT_FAIL_IN(error, key,
                              "'%s' is no device: give an IP address with or without a port, a "
                              "MAC, usb:BUS.DEV or can:ID",
                              *name);
        g_array_append_val(*devices, address);
    }
    return true;
}

static bool read_scope(const PtSection *section, PtRuleScope *scope, GError **error)
{
    static const char *const roles[] = {"client", "server", NULL};
    const PtKey *from = pt_section_key(section, "from");
    unsigned role = 0;
    if (!read_devices(pt_section_key(section, "device"), &scope->devices, error) ||
        !read_list(pt_section_key(section, "proto"), &scope->protos, error) ||
        !read_list(pt_section_key(section, "op"), &scope->ops, error) ||
        !pt_key_integer(pt_section_key(section, "station"), 0, INT32_MAX, &scope->station, error) ||
        !pt_key_choice(from, roles, &role, error))
        return false;
    scope->has_from = from != NULL;
    scope->from = (PtRole)role;
    for (char **op = scope->ops; op && *op; op++)
        g_strdelimit(*op, "- ", '_');
    return true;
}

static bool need(const PtUserRule *rule, bool is_there, const char *what, GError **error)
{
    return is_there || PT_FAIL_IN(error, rule->section, "[%s] needs %s", rule->section->kind, what);
}

static bool parse_percent(const char *text, double *share)
{
    if (!g_str_has_suffix(text, "%"))
        return false;
    g_autofree char *number = g_strndup(text, strlen(text) - 1);
    if (!pt_parse_number(pt_trim(number), share))
        return false;
    *share /= 100;
    return *share >= 0;
}

static bool read_ignore(PtUserRule *rule, GError **error)
{
    return need(rule, rule->section->key_count > 0, "a point, an op or a device", error);
}

static bool read_tolerance(PtUserRule *rule, GError **error)
{
    const PtKey *absolute = pt_section_key(rule->section, "absolute");
    const PtKey *relative = pt_section_key(rule->section, "relative");
    if (!need(rule, absolute || relative, "absolute = NUMBER or relative = NUMBER%", error) ||
        !pt_key_number(absolute, &rule->absolute, error))
        return false;
    if (absolute && rule->absolute < 0)
        return PT_FAIL_IN(error, absolute, "a tolerance cannot be negative");
    return !relative || parse_percent(relative->value, &rule->relative) ||
           PT_FAIL_IN(error, relative, "relative must be a percentage such as 2%%, not '%s'",
                      relative->value);
}

/* Whether the key is `max`, `mean`, `median` or `pN`. */
static bool parse_statistic(const char *name, double *percentile)
{
    bool is_max = pt_same_word(name, "max");
    bool is_mean = pt_same_word(name, "mean");
    if (is_max || is_mean || pt_same_word(name, "median")) {
        *percentile = is_max ? 100 : is_mean ? NAN : 50;
        return true;
    }
    return g_ascii_tolower(*name) == 'p' && pt_parse_number(name + 1, percentile) &&
           *percentile > 0 && *percentile <= 100;
}

static bool read_budgets(PtUserRule *rule, GError **error)
{
    const PtSection *section = rule->section;
    rule->budgets = g_array_new(false, false, sizeof(PtBudget));
    for (const PtKey *key = section->keys; key < section->keys + section->key_count; key++) {
        PtBudget budget = {.name = key->name, .ns = PT_NO_TIME};
        if (!parse_statistic(key->name, &budget.percentile))
            continue;
        bool is_share = rule->kind == PT_RULE_JITTER && parse_percent(key->value, &budget.share);
        if (!is_share && !pt_key_duration(key, &budget.ns, error))
            return false;
        g_array_append_val(rule->budgets, budget);
    }
    return need(rule, rule->budgets->len > 0, "a budget, such as p99 = 20ms or max = 1s", error) &&
           pt_key_duration(pt_section_key(section, "interval"), &rule->interval_ns, error);
}

static bool read_range(PtUserRule *rule, GError **error)
{
    const PtKey *min = pt_section_key(rule->section, "min");
    const PtKey *max = pt_section_key(rule->section, "max");
    rule->min = -INFINITY;
    rule->max = INFINITY;
    return need(rule, rule->points, "a point", error) &&
           need(rule, min || max, "min or max", error) && pt_key_number(min, &rule->min, error) &&
           pt_key_number(max, &rule->max, error) &&
           (rule->min <= rule->max || PT_FAIL_IN(error, rule->section, "min is above max"));
}

/* Returns where the relation starts in `text`, and sets `operand` to what follows it. */
static const char *find_relation(const char *text, PtRelation *relation, const char **operand)
{
    static const PtName signs[] = {{PT_AT_MOST, "<="},       {PT_AT_MOST, "\u2264"},
                                   {PT_AT_LEAST, ">="},      {PT_AT_LEAST, "\u2265"},
                                   {PT_UNEQUAL, "!="},       {PT_UNEQUAL, "<>"},
                                   {PT_UNEQUAL, "\u2260"},   {PT_UNEQUAL, " is not "},
                                   {PT_EQUAL, "=="},         {PT_EQUAL, "="},
                                   {PT_EQUAL, " is "},       {PT_BELOW, "<"},
                                   {PT_ABOVE, ">"},          {PT_CHANGES, " changes"},
                                   {PT_FOLLOWS, " follows"}, {0}};
    for (const char *at = text; *at; at++) {
        for (const PtName *sign = signs; sign->name; sign++) {
            size_t size = strlen(sign->name);
            if (g_ascii_strncasecmp(at, sign->name, size) == 0) {
                *relation = (PtRelation)sign->code;
                *operand = at + size;
                return at;
            }
        }
    }
    return NULL;
}

static bool read_operand(const PtKey *key, PtRuleCondition *condition, GError **error)
{
    const char *word = condition->word;
    if (!pt_key_check_decimals(key, word, '.', error))
        return false;
    if (pt_key_number_in(key, word, '.', &condition->number, NULL))
        return true;
    bool truth;
    condition->number = pt_parse_boolean(word, &truth) ? (double)truth : NAN;
    condition->may_be_state = !pt_same_word(word, "true") && !pt_same_word(word, "false");
    /* A number and more, such as `80 mm` or `1 and b = 2`, would be a word that never matches. */
    g_autofree char *first = g_strndup(word, strcspn(word, " "));
    bool is_word = (condition->relation == PT_EQUAL || condition->relation == PT_UNEQUAL) &&
                   !pt_parse_number(first, &(double){0}) && !strpbrk(word, "<=>");
    return is_word ||
           PT_FAIL_IN(error, key,
                      "'%s' is not a number; a condition is one comparison, without a unit", word);
}

static bool read_condition(const PtKey *key, PtRuleCondition *condition, GError **error)
{
    const char *operand = "";
    g_autoptr(GString) text = g_string_new(key->value);
    g_string_replace(text, "\u00a0", " ", 0);
    g_strdelimit(text->str, "\t", ' ');
    const char *sign = find_relation(text->str, &condition->relation, &operand);
    g_autofree char *points = g_strndup(text->str, sign ? (size_t)(sign - text->str) : 0);
    g_autofree char *word = g_strdup(operand);
    condition->text = key->value;
    condition->points = split_list(points);
    condition->word = g_strdup(pt_trim(word));
    bool takes_operand = condition->relation < PT_CHANGES;
    if (!*condition->points || takes_operand != (*condition->word != '\0'))
        return PT_FAIL_IN(error, key,
                          "'%s' is no condition: write POINT > 80, POINT = 0 or POINT changes",
                          key->value);
    return !takes_operand || read_operand(key, condition, error);
}

static bool read_reaction(PtUserRule *rule, GError **error)
{
    const PtSection *section = rule->section;
    const PtKey *when = pt_section_key(section, "when");
    const PtKey *then = pt_section_key(section, "then");
    if (!when || !then)
        return need(rule, false, "when = CONDITION and then = CONDITION", error);
    return read_condition(when, &rule->when, error) && read_condition(then, &rule->then, error) &&
           (rule->when.relation != PT_FOLLOWS ||
            PT_FAIL_IN(error, when, "only the point under 'then' can follow")) &&
           pt_key_duration(pt_section_key(section, "within"), &rule->within_ns, error) &&
           read_devices(pt_section_key(section, "then-device"), &rule->then_scope.devices, error) &&
           pt_key_integer(pt_section_key(section, "then-station"), 0, INT32_MAX,
                          &rule->then_scope.station, error);
}

static const struct {
    const char *name;
    bool (*read)(PtUserRule *rule, GError **error);
    const char *keys[13];
} kinds[] = {
    [PT_RULE_IGNORE] = {"ignore", read_ignore, {SCOPE_KEYS, "point"}},
    [PT_RULE_TOLERANCE] = {"tolerance",
                           read_tolerance,
                           {SCOPE_KEYS, "point", "absolute", "relative"}},
    [PT_RULE_LATENCY] = {"latency", read_budgets, {SCOPE_KEYS, "mean", "max"}},
    [PT_RULE_JITTER] = {"jitter", read_budgets, {SCOPE_KEYS, "interval", "mean", "max"}},
    [PT_RULE_RANGE] = {"range", read_range, {SCOPE_KEYS, "point", "min", "max"}},
    [PT_RULE_REACTION] = {"reaction",
                          read_reaction,
                          {SCOPE_KEYS, "when", "then", "within", "then-device", "then-station"}},
};

static bool check_keys(const PtUserRule *rule, GError **error)
{
    enum { MOST_KEYS = 32 };
    const PtSection *section = rule->section;
    const char *known[MOST_KEYS + 1] = {0};
    size_t count = g_strv_length((char **)kinds[rule->kind].keys);
    memcpy(known, kinds[rule->kind].keys, count * sizeof *known);
    if (kinds[rule->kind].read == read_budgets) {
        known[count++] = "p99";
        for (size_t i = 0; i < section->key_count && count < MOST_KEYS; i++) {
            const char *name = section->keys[i].name;
            if (parse_statistic(name, &(double){0}) && !g_strv_contains(known, name))
                known[count++] = name;
        }
    }
    return pt_section_check_keys(section, known, error);
}

static void clear_scope(PtRuleScope *scope)
{
    g_clear_pointer(&scope->devices, g_array_unref);
    g_strfreev(scope->protos);
    g_strfreev(scope->ops);
}

static void free_rule(void *data)
{
    PtUserRule *rule = data;
    clear_scope(&rule->scope);
    clear_scope(&rule->then_scope);
    g_clear_pointer(&rule->budgets, g_array_unref);
    g_strfreev(rule->points);
    g_strfreev(rule->when.points);
    g_strfreev(rule->then.points);
    g_free(rule->when.word);
    g_free(rule->then.word);
    g_free(rule->title);
    g_free(rule);
}

static bool read_rule(PtRules *rules, const PtSection *section, PtUserRuleKind kind, GError **error)
{
    PtUserRule *rule = g_new(PtUserRule, 1);
    *rule = (PtUserRule){
        .kind = kind,
        .index = rules->all->len,
        .section = section,
        .title = *section->name
                     ? g_strdup_printf("[%s %s]", kinds[kind].name, section->name)
                     : g_strdup_printf("[%s] at line %u", kinds[kind].name, section->line),
        .scope.station = PT_NO_STATION,
        .then_scope.station = PT_NO_STATION,
        .within_ns = PT_NO_TIME,
    };
    g_ptr_array_add(rules->all, rule);
    return check_keys(rule, error) && read_scope(section, &rule->scope, error) &&
           read_list(pt_section_key(section, "point"), &rule->points, error) &&
           kinds[kind].read(rule, error);
}

static bool read_section(PtRules *rules, const PtSection *section, GError **error)
{
    if (!*section->kind || pt_same_word(section->kind, "rules"))
        return pt_section_check_keys(section, (const char *const[]){"version", NULL}, error);
    for (size_t kind = 0; kind < G_N_ELEMENTS(kinds); kind++) {
        if (pt_same_word(section->kind, kinds[kind].name))
            return read_rule(rules, section, (PtUserRuleKind)kind, error);
    }
    return PT_FAIL_IN(error, section,
                      "[%s] is no kind of rule; there are ignore, tolerance, latency, jitter, "
                      "range and reaction",
                      section->kind);
}

/* Takes the file over. It may be NULL, after an error. */
static PtRules *rules_of(PtKeyFile *file, GError **error)
{
    if (!file)
        return NULL;
    PtRules *rules = g_new(PtRules, 1);
    *rules = (PtRules){file, g_ptr_array_new_with_free_func(free_rule)};
    bool is_good = pt_key_file_check_version(file, "rules", NEWEST_VERSION, error);
    for (size_t i = 0; is_good && i < file->section_count; i++)
        is_good = read_section(rules, &file->sections[i], error);
    if (!is_good) {
        pt_rules_free(rules);
        return NULL;
    }
    if (rules->all->len == 0)
        pt_text_file_warn("%s holds no rules", file->name);
    return rules;
}

PtRules *pt_rules_load(const char *path, GError **error)
{
    return rules_of(pt_key_file_read(path, error), error);
}

PtRules *pt_rules_parse(PtBytes text, const char *name, GError **error)
{
    return rules_of(pt_key_file_parse(name, text, error), error);
}

void pt_rules_free(PtRules *rules)
{
    g_ptr_array_unref(rules->all);
    pt_key_file_free(rules->file);
    g_free(rules);
}
