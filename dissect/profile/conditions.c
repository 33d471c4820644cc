/* Ties each `when` to the points that it names, once the whole profile is known. */
#include "dissect/profile/meaning.h"
#include "dissect/util/key_file.h"

/* A state's name stands for its number, whichever point of that name has it. */
static bool resolve_choices(PtCondition *when, GHashTable *states, GError **error)
{
    when->choice_count = g_strv_length(when->words);
    when->choices = g_new(double, when->choice_count);
    for (size_t i = 0; i < when->choice_count; i++) {
        g_autofree char *word = g_ascii_strdown(when->words[i], -1);
        const PtState *state = g_hash_table_lookup(states, word);
        bool flag;
        if (pt_parse_number(word, &when->choices[i]))
            continue;
        if (!state && !pt_parse_boolean(word, &flag))
            return PT_FAIL_IN(error, when, "'%s' is neither a number nor a state of %s",
                              when->words[i], when->subject);
        when->choices[i] = state ? (double)state->value : flag;
    }
    return true;
}

/* The points of one name, at which conditions look. */
typedef struct Variable {
    uint32_t number;
    bool exists;
    GHashTable *states;
} Variable;

static void free_variable(void *data)
{
    Variable *variable = data;
    g_hash_table_unref(variable->states);
    g_free(variable);
}

static Variable *variable_named(GHashTable *variables, const char *name)
{
    g_autofree char *folded = g_ascii_strdown(name, -1);
    return g_hash_table_lookup(variables, folded);
}

static void declare(GHashTable *variables, const char *name)
{
    if (variable_named(variables, name))
        return;
    Variable *variable = g_new0(Variable, 1);
    variable->number = g_hash_table_size(variables) + 1;
    variable->states = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_hash_table_insert(variables, g_ascii_strdown(name, -1), variable);
}

static void feed(PtMeaning *meaning, Variable *variable)
{
    meaning->variable = variable->number;
    variable->exists = true;
    for (PtState *state = meaning->states; state && state < meaning->states + meaning->state_count;
         state++)
        g_hash_table_insert(variable->states, g_ascii_strdown(state->name, -1), state);
}

bool pt_tie_conditions(const GPtrArray *all, bool *has_any, GError **error)
{
    g_autoptr(GHashTable) variables =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, free_variable);
    PtMeaning **meanings = (PtMeaning **)all->pdata;
    size_t count = all->len;
    for (size_t i = 0; i < count; i++) {
        if (meanings[i]->when)
            declare(variables, meanings[i]->when->subject);
    }
    *has_any = g_hash_table_size(variables) > 0;
    for (size_t i = 0; i < count && *has_any; i++) {
        Variable *variable =
            meanings[i]->name ? variable_named(variables, meanings[i]->name) : NULL;
        if (variable)
            feed(meanings[i], variable);
    }
    for (size_t i = 0; i < count; i++) {
        PtCondition *when = meanings[i]->when;
        if (!when)
            continue;
        const Variable *variable = variable_named(variables, when->subject);
        if (!variable->exists)
            return PT_FAIL_IN(error, when, "no point is named '%s'", when->subject);
        when->variable = variable->number;
        if (!resolve_choices(when, variable->states, error))
            return false;
    }
    return true;
}
