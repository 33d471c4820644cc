#include "dissect/profile/store.h"

#include "dissect/util/text_file.h"

typedef struct Place {
    const PtScope *scope;
    const char *address;
    GPtrArray *meanings;
    unsigned file;
    GHashTable *index; /* of the meanings, once there is a second: to find repeats */
} Place;

struct PtProfile {
    GStringChunk *texts;
    GPtrArray *meanings;
    GHashTable *scopes, *places;
    size_t placed;
    unsigned file;
    bool has_wildcards, has_conditions;
};

/*
 * Reads an address piece by piece, so that `@0x93/1/2` equals `@147/1/2`, and a tag equals itself
 * in any letter case, as it does for a controller. Returns 0 at the end.
 */
static uint64_t next_piece(const char **text, bool *after_sign)
{
    const char *at = *text;
    if (*after_sign && g_ascii_isdigit(*at)) {
        unsigned base = at[0] == '0' && g_ascii_tolower(at[1]) == 'x' ? 16 : 10;
        uint64_t number = 0;
        for (at += base == 16 ? 2 : 0; (unsigned)g_ascii_xdigit_value(*at) < base; at++)
            number = number * base + (unsigned)g_ascii_xdigit_value(*at);
        /* The id of CIP's `input:0x00000001` is not the number of a Modbus input. */
        bool is_id = base == 16 && (size_t)(at - *text) == strlen("0x00000001");
        *text = at;
        *after_sign = false;
        return number << 10 | (is_id ? 3U : 1U) << 8;
    }
    *after_sign = *at == ':' || *at == '@' || *at == '/' || *at == '[';
    *text += *at != '\0';
    return (uint8_t)g_ascii_tolower(*at);
}

static guint hash_place(gconstpointer key)
{
    const Place *place = key;
    const char *text = place->address;
    bool after_sign = false;
    uint64_t hash = (uintptr_t)place->scope;
    while (*text)
        hash = pt_hash(hash, next_piece(&text, &after_sign));
    return (guint)hash;
}

static gboolean places_equal(gconstpointer a, gconstpointer b)
{
    const Place *places[] = {a, b};
    const char *texts[] = {places[0]->address, places[1]->address};
    bool after_sign[2] = {false};
    while (*texts[0] || *texts[1]) {
        if (next_piece(&texts[0], &after_sign[0]) != next_piece(&texts[1], &after_sign[1]))
            return false;
    }
    return places[0]->scope == places[1]->scope;
}

static void free_place(void *data)
{
    Place *place = data;
    g_ptr_array_unref(place->meanings);
    g_clear_pointer(&place->index, g_hash_table_unref);
    g_free(place);
}

static guint hash_scope(gconstpointer scope)
{
    return (guint)pt_hash_bytes(0, scope, sizeof(PtScope));
}

static gboolean scopes_equal(gconstpointer a, gconstpointer b)
{
    return memcmp(a, b, sizeof(PtScope)) == 0;
}

PtProfile *pt_profile_new(void)
{
    PtProfile *profile = g_new0(PtProfile, 1);
    profile->texts = g_string_chunk_new(4096);
    profile->meanings = g_ptr_array_new_with_free_func((GDestroyNotify)pt_meaning_free);
    profile->scopes = g_hash_table_new_full(hash_scope, scopes_equal, g_free, NULL);
    profile->places = g_hash_table_new_full(hash_place, places_equal, free_place, NULL);
    return profile;
}

void pt_profile_free(PtProfile *profile)
{
    if (!profile)
        return;
    g_hash_table_unref(profile->places);
    g_hash_table_unref(profile->scopes);
    g_ptr_array_unref(profile->meanings);
    g_string_chunk_free(profile->texts);
    g_free(profile);
}

const char *pt_profile_keep(PtProfile *profile, const char *text)
{
    return text ? g_string_chunk_insert(profile->texts, text) : NULL;
}

PtMeaning *pt_profile_new_meaning(PtProfile *profile)
{
    PtMeaning *meaning = g_new(PtMeaning, 1);
    *meaning = (PtMeaning){.type = PT_NULL, .order = PT_PROTOCOL_ORDER, .factor = 1, .divisor = 1};
    g_ptr_array_add(profile->meanings, meaning);
    return meaning;
}

void pt_profile_next_file(PtProfile *profile)
{
    profile->file++;
}

static Place *place_for(PtProfile *profile, const PtScope *scope, const char *address)
{
    Place wanted = {g_hash_table_lookup(profile->scopes, scope), address, .file = profile->file};
    if (!wanted.scope) {
        wanted.scope = g_memdup2(scope, sizeof *scope);
        g_hash_table_add(profile->scopes, (void *)wanted.scope);
    }
    Place *place = g_hash_table_lookup(profile->places, &wanted);
    if (!place) {
        wanted.address = pt_profile_keep(profile, address);
        wanted.meanings = g_ptr_array_sized_new(1);
        place = g_memdup2(&wanted, sizeof wanted);
        g_hash_table_add(profile->places, place);
    }
    if (place->file != profile->file) {
        g_ptr_array_set_size(place->meanings, 0);
        g_clear_pointer(&place->index, g_hash_table_unref);
    }
    place->file = profile->file;
    return place;
}

static guint hash_meaning(gconstpointer key)
{
    const PtMeaning *meaning = key;
    uint64_t name =
        meaning->when ? (uintptr_t)meaning : g_str_hash(meaning->name ? meaning->name : "");
    return (guint)(pt_hash(pt_hash(name, meaning->byte), meaning->first_bit) >> 32);
}

static gboolean meanings_equal(gconstpointer first, gconstpointer second)
{
    const PtMeaning *a = first;
    const PtMeaning *b = second;
    return a == b ||
           (a->byte == b->byte && a->first_bit == b->first_bit && a->bit_count == b->bit_count &&
            a->access == b->access && !a->when && !b->when && g_strcmp0(a->name, b->name) == 0);
}

static const PtMeaning *find_equal(Place *place, const PtMeaning *meaning)
{
    if (place->meanings->len == 0)
        return NULL;
    if (!place->index)
        place->index = g_hash_table_new(hash_meaning, meanings_equal);
    for (guint i = g_hash_table_size(place->index); i < place->meanings->len; i++)
        g_hash_table_add(place->index, place->meanings->pdata[i]);
    return g_hash_table_lookup(place->index, meaning);
}

bool pt_profile_place(PtProfile *profile, const PtScope *scope, const char *address,
                      PtMeaning *meaning, const char *file, GError **error)
{
    /* More than a bit each in the largest cyclic frame. */
    enum { MOST_AT_ONE_ADDRESS = 16384 };
    if (++profile->placed > pt_limit(PT_LIMIT_POINTS))
        return pt_fail_at(error, file, meaning->line,
                          "more than %zu points (raise that with --limit points=N)",
                          pt_limit(PT_LIMIT_POINTS));
    profile->has_wildcards |= strchr(address, '*') != NULL;
    Place *place = place_for(profile, scope, address);
    if (place->meanings->len == MOST_AT_ONE_ADDRESS)
        return pt_fail_at(error, file, meaning->line, "more than %d points lie in %s",
                          MOST_AT_ONE_ADDRESS, address);
    const PtMeaning *earlier = find_equal(place, meaning);
    if (earlier && earlier != meaning)
        return pt_fail_at(error, file, meaning->line, "this point is already in line %u",
                          earlier->line);
    if (!earlier)
        g_ptr_array_add(place->meanings, meaning);
    return true;
}

bool pt_profile_finish(PtProfile *profile, GError **error)
{
    return pt_tie_conditions(profile->meanings, &profile->has_conditions, error);
}

bool pt_profile_has_conditions(const PtProfile *profile)
{
    return profile->has_conditions;
}

static void add_scopes(const PtProfile *profile, PtAddress device, int32_t station,
                       PtScopes *scopes)
{
    const PtScope *scope = g_hash_table_lookup(profile->scopes, &(PtScope){device, station});
    if (scope)
        scopes->each[scopes->count++] = scope;
    if (station != PT_NO_STATION)
        add_scopes(profile, device, PT_NO_STATION, scopes);
}

void pt_profile_scopes(const PtProfile *profile, const PtRecord *record, PtScopes *scopes)
{
    const PtAddress any = {.family = PT_NO_ADDRESS};
    const PtDevice *device = record->device;
    const PtAddress names[] = {record->server.port ? record->server : any,
                               device->address.port ? device->address : any,
                               pt_host_of(&device->address), device->mac};
    scopes->count = 0;
    /* Modbus has an `input:` too, and no use for one name on all its registers. */
    scopes->has_wildcards = profile->has_wildcards && strcmp(record->proto, "modbus") != 0;
    for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
        if (names[i].family != PT_NO_ADDRESS)
            add_scopes(profile, names[i], record->station, scopes);
    }
    add_scopes(profile, any, record->station, scopes);
}

static const GPtrArray *look_up(const PtProfile *profile, const PtScopes *scopes,
                                const char *address)
{
    for (size_t i = 0; i < scopes->count; i++) {
        const Place *place = g_hash_table_lookup(
            profile->places, &(Place){.scope = scopes->each[i], .address = address});
        if (place)
            return place->meanings;
    }
    return NULL;
}

const GPtrArray *pt_profile_meanings(const PtProfile *profile, const PtScopes *scopes,
                                     const char *address)
{
    const GPtrArray *meanings = look_up(profile, scopes, address);
    if (meanings || !scopes->has_wildcards)
        return meanings;
    bool is_element = g_str_has_suffix(address, "]");
    const char *sign = strrchr(address, is_element ? '[' : ':');
    char pattern[512];
    if (!sign || (size_t)(sign - address) > sizeof pattern - sizeof "[*]")
        return NULL;
    g_stpcpy(mempcpy(pattern, address, (size_t)(sign - address)), is_element ? "[*]" : ":*");
    return look_up(profile, scopes, pattern);
}
