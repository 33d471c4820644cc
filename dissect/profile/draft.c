#include "dissect/profile/spelling.h"

#include <inttypes.h>

enum { LAST_STATION = 0xffff };

const char *const pt_trait_names[] = {
    [PT_TRAIT_DEVICE] = "device",
    [PT_TRAIT_STATION] = "station",
    [PT_TRAIT_TABLE] = "table",
    [PT_TRAIT_NUMBERING] = "numbering",
    [PT_TRAIT_ORDER] = "order",
    [PT_TRAIT_WORD_ORDER] = "word-order",
    [PT_TRAIT_BYTE_ORDER] = "byte-order",
    [PT_TRAIT_ADDRESS] = "address",
    [PT_TRAIT_NAME] = "name",
    [PT_TRAIT_TYPE] = "type",
    [PT_TRAIT_BYTE] = "byte",
    [PT_TRAIT_BIT] = "bit",
    [PT_TRAIT_LENGTH] = "length",
    [PT_TRAIT_DIRECTION] = "direction",
    [PT_TRAIT_SCALE] = "scale",
    [PT_TRAIT_DIVISOR] = "divisor",
    [PT_TRAIT_OFFSET] = "offset",
    [PT_TRAIT_MODULUS] = "modulus",
    [PT_TRAIT_UNIT] = "unit",
    [PT_TRAIT_STATES] = "states",
    [PT_TRAIT_WHEN] = "when",
    [PT_TRAIT_COUNT] = NULL,
};

bool pt_drafts_add(PtDrafts *drafts, const PtDraft *draft, GError **error)
{
    if (!draft->text[PT_TRAIT_ADDRESS])
        return pt_fail_at(error, drafts->file, draft->line, "this point has no address");
    if (drafts->list->len >= pt_limit(PT_LIMIT_POINTS))
        return pt_fail_at(error, drafts->file, draft->line,
                          "more than %zu points (raise that with --limit points=N)",
                          pt_limit(PT_LIMIT_POINTS));
    g_array_append_vals(drafts->list, draft, 1);
    return true;
}

static bool read_direction(const PtKey *key, PtMeaning *meaning, GError **error)
{
    static const char *const words[] = {"both",  "input", "output", "any", "read",
                                        "write", "rw",    "in",     "out", NULL};
    static const PtAccess accesses[] = {PT_UNKNOWN, PT_READ, PT_WRITE};
    unsigned index = 0;
    if (!pt_key_choice(key, words, &index, error))
        return false;
    meaning->access = accesses[index % G_N_ELEMENTS(accesses)];
    return true;
}

static bool means_all(const char *text)
{
    return strcmp(text, "*") == 0 || pt_same_word(text, "any") || pt_same_word(text, "all");
}

static bool place_at_stations(const PtKey *key, PtScope scope, const char *address,
                              PtMeaning *meaning, PtProfile *profile, GError **error)
{
    if (!key->value || means_all(key->value))
        return pt_profile_place(profile, &scope, address, meaning, key->file, error);
    g_auto(GStrv) ranges = g_strsplit_set(key->value, ",;", -1);
    for (char **range = ranges; *range; range++) {
        int64_t first;
        int64_t last;
        if (!pt_parse_range(*range, LAST_STATION, &first, &last))
            return PT_FAIL_IN(error, key, "station must read like '1' or '1, 3-5', not '%s'",
                              key->value);
        for (scope.station = (int32_t)first; scope.station <= last; scope.station++) {
            if (!pt_profile_place(profile, &scope, address, meaning, key->file, error))
                return false;
        }
    }
    return true;
}

static bool place(const PtDrafts *drafts, const PtDraft *draft, const char *address,
                  PtMeaning *meaning, PtProfile *profile, GError **error)
{
    PtKey key = pt_draft_key(drafts, draft, PT_TRAIT_DEVICE);
    PtKey stations = pt_draft_key(drafts, draft, PT_TRAIT_STATION);
    g_auto(GStrv) devices = g_strsplit_set(key.value ? key.value : "*", ",;", -1);
    for (char **each = devices; *each; each++) {
        const char *device = pt_trim(*each);
        PtScope scope = {.station = PT_NO_STATION};
        if (!means_all(device) && !pt_address_parse(device, &scope.device))
            return PT_FAIL_IN(error, &key,
                              "device '%s' is not an IP address (with or without a port), a MAC "
                              "or usb:BUS.DEV",
                              device);
        if (!place_at_stations(&stations, scope, address, meaning, profile, error))
            return false;
    }
    return true;
}

static bool build(const PtDrafts *drafts, PtDraft draft, const PtSpelling *spelling,
                  PtProfile *profile, GError **error)
{
    PtMeaning *meaning = pt_profile_new_meaning(profile);
    meaning->name = pt_profile_keep(profile, draft.text[PT_TRAIT_NAME]);
    meaning->unit = pt_profile_keep(profile, draft.text[PT_TRAIT_UNIT]);
    meaning->line = draft.line;

    PtLocation location = {0};
    bool located = pt_draft_locate(drafts, &draft, spelling, &location, meaning, error);
    g_autofree char *address = location.address;
    char span[24];
    if (location.registers && !draft.text[PT_TRAIT_LENGTH]) {
        g_snprintf(span, sizeof span, "%" PRId64, location.registers);
        draft.text[PT_TRAIT_LENGTH] = span;
    }
    return located &&
           pt_draft_layout(drafts, &draft, location.is_register, profile, meaning, error) &&
           pt_draft_reading(drafts, &draft, profile, meaning, error) &&
           read_direction(PT_DRAFT_KEY(drafts, &draft, PT_TRAIT_DIRECTION), meaning, error) &&
           place(drafts, &draft, address, meaning, profile, error);
}

bool pt_drafts_build(const PtDrafts *drafts, PtProfile *profile, GError **error)
{
    if (drafts->list->len == 0)
        return pt_fail(error, "%s: it holds no points", drafts->file);
    PtSpelling spelling = pt_spelling_of(drafts);
    pt_profile_next_file(profile);
    for (size_t i = 0; i < drafts->list->len; i++) {
        if (!build(drafts, g_array_index(drafts->list, PtDraft, i), &spelling, profile, error))
            return false;
    }
    return true;
}
