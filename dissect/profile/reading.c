/* What a point's number stands for: its scale, offset and states, and when it has this meaning. */
#include "dissect/profile/draft.h"

#include <math.h>

/* Reads a number, or a fraction such as 100/27648. */
static bool read_fraction(const PtDrafts *drafts, const PtKey *key, double fraction[2],
                          GError **error)
{
    if (!key)
        return true;
    g_auto(GStrv) parts = g_strsplit(key->value, "/", 2);
    return pt_key_number_in(key, parts[0], drafts->decimal_sign, &fraction[0], error) &&
           (!parts[1] ||
            pt_key_number_in(key, parts[1], drafts->decimal_sign, &fraction[1], error)) &&
           (fraction[1] != 0 || PT_FAIL_IN(error, key, "%s divides by zero", key->name));
}

/* Moves the decimals into the denominator: 0.1 is no double, but 1 and 10 are. */
static void make_whole(double fraction[2])
{
    double power = 1;
    for (int decimals = 0; decimals <= 9; decimals++, power *= 10) {
        if (round(fraction[0] * power) / power == fraction[0]) {
            fraction[0] = round(fraction[0] * power);
            fraction[1] *= power;
            return;
        }
    }
}

static bool read_scale(const PtDrafts *drafts, const PtDraft *draft, PtMeaning *meaning,
                       GError **error)
{
    double scale[2] = {1, 1};
    double divisor[2] = {1, 1};
    double offset[2] = {0, 1};
    if (!read_fraction(drafts, PT_DRAFT_KEY(drafts, draft, PT_TRAIT_SCALE), scale, error) ||
        !read_fraction(drafts, PT_DRAFT_KEY(drafts, draft, PT_TRAIT_DIVISOR), divisor, error) ||
        !read_fraction(drafts, PT_DRAFT_KEY(drafts, draft, PT_TRAIT_OFFSET), offset, error) ||
        !pt_key_integer(PT_DRAFT_KEY(drafts, draft, PT_TRAIT_MODULUS), 2, INT64_C(1) << 32,
                        &meaning->modulus, error))
        return false;
    PtKey key = pt_draft_key(drafts, draft, scale[0] == 0 ? PT_TRAIT_SCALE : PT_TRAIT_DIVISOR);
    if (scale[0] == 0 || divisor[0] == 0)
        return PT_FAIL_IN(error, &key, "%s cannot be 0; leave it out, or write 1", key.name);
    make_whole(scale);
    make_whole(divisor);
    make_whole(offset);
    meaning->factor = scale[0] * divisor[1] * offset[1];
    meaning->addend = offset[0] * scale[1] * divisor[0];
    meaning->divisor = scale[1] * divisor[0] * offset[1];
    meaning->is_scaled =
        meaning->factor != meaning->divisor || meaning->addend != 0 || meaning->modulus != 0;
    return !meaning->is_scaled || !pt_type_has_bytes(meaning->type) ||
           PT_FAIL_IN(error, &key, "a %s has no scale or offset", pt_type_name(meaning->type));
}

/* Reads the `2 =`, `2:` or `2 - ` that a state starts with. Returns what follows, or NULL. */
static const char *state_number(const char *text, int64_t *value)
{
    text += strspn(text, " \t\n");
    size_t sign = *text == '-';
    size_t size = sign + strspn(text + sign, "0123456789abcdefABCDEFxX#");
    char number[24] = {0};
    if (size >= sizeof number || !pt_parse_integer(memcpy(number, text, size), value))
        return NULL;
    const char *rest = text + size + strspn(text + size, " \t");
    if (*rest == '=' || *rest == ':' || *rest == '-')
        return rest + 1;
    return rest > text + size ? rest : NULL;
}

static int compare_states(const void *a, const void *b)
{
    int64_t first = ((const PtState *)a)->value;
    int64_t second = ((const PtState *)b)->value;
    return (first > second) - (first < second);
}

/* A name may hold commas: it ends only where the next number starts. */
static const char *end_of_state(const char *name)
{
    static const char separators[] = ",;|\n";
    const char *end = name + strcspn(name, separators);
    int64_t next;
    while (*end) {
        const char *after = end + strspn(end, ",;|\n ");
        if (!*after || state_number(after, &next))
            break;
        end = after + strcspn(after, separators);
    }
    return end;
}

static bool read_states(const PtKey *key, PtProfile *profile, PtMeaning *meaning, GError **error)
{
    g_autoptr(GArray) states = g_array_new(false, false, sizeof(PtState));
    for (const char *at = key->value; *at; at += strspn(at, ",;|\n ")) {
        PtState state;
        const char *start = state_number(at, &state.value);
        at = start ? end_of_state(start) : at;
        g_autofree char *name = start ? g_strndup(start, (size_t)(at - start)) : NULL;
        state.name = name ? pt_profile_keep(profile, pt_trim(name)) : "";
        if (!*state.name)
            return PT_FAIL_IN(error, key, "states must read like '0=off, 1=on', not '%s'",
                              key->value);
        g_array_append_val(states, state);
    }
    g_array_sort(states, compare_states);
    gsize count;
    meaning->states = g_array_steal(states, &count);
    meaning->state_count = count;
    for (size_t i = 1; i < count; i++) {
        if (meaning->states[i - 1].value == meaning->states[i].value)
            return PT_FAIL_IN(error, key, "the states '%s' and '%s' have the same number",
                              meaning->states[i - 1].name, meaning->states[i].name);
    }
    return true;
}

static bool read_condition(const PtKey *key, PtProfile *profile, PtMeaning *meaning, GError **error)
{
    const char *equals = strchr(key->value, '=');
    if (!equals || equals == key->value || strchr("<>", equals[-1]) ||
        !equals[strspn(equals, "= ")])
        return PT_FAIL_IN(error, key, "when must read like 'mode = 1, 2' or 'mode != 0', not '%s'",
                          key->value);
    bool negated = equals[-1] == '!';
    g_autofree char *subject = g_strndup(key->value, (size_t)(equals - key->value) - negated);
    meaning->when = g_new(PtCondition, 1);
    *meaning->when = (PtCondition){.subject = pt_profile_keep(profile, pt_trim(subject)),
                                   .negated = negated,
                                   .words = g_strsplit_set(equals + strspn(equals, "="), ",;|", -1),
                                   .file = key->file,
                                   .line = key->line};
    for (char **word = meaning->when->words; *word; word++)
        g_strstrip(*word);
    return true;
}

bool pt_draft_reading(const PtDrafts *drafts, const PtDraft *draft, PtProfile *profile,
                      PtMeaning *meaning, GError **error)
{
    PtKey states = pt_draft_key(drafts, draft, PT_TRAIT_STATES);
    PtKey when = pt_draft_key(drafts, draft, PT_TRAIT_WHEN);
    return read_scale(drafts, draft, meaning, error) &&
           (!states.value || read_states(&states, profile, meaning, error)) &&
           (!when.value || read_condition(&when, profile, meaning, error));
}
