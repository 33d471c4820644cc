#include "dissect/profile/spelling.h"

#include <inttypes.h>

enum { LAST_REGISTER = 0xffff, LAST_IOA = 0xffffff };

typedef struct Table {
    const char *name;
    int modicon_digit;
    bool has_bits;
    const char *other_names[12];
} Table;

static const Table tables[] = {
    {"coil", 0, true, {"coils", "0x", "fc1", "fc5", "fc15", "co", "discrete output"}},
    {"discrete", 1, true, {"discrete input", "discrete inputs", "input status", "1x", "fc2", "di"}},
    {"input", 3, false, {"input register", "input registers", "3x", "fc4", "ir"}},
    {"holding",
     4,
     false,
     {"holding register", "holding registers", "4x", "fc3", "fc6", "fc16", "fc23", "hr"}},
    {"ioa", -1, false, {NULL}},
};
static const Table *const coils = &tables[0], *const inputs = &tables[2];
static const Table *const holding = &tables[3], *const ioa = &tables[4];

/* An address, taken apart. */
typedef struct Spelled {
    char text[512];
    const Table *table;    /* or NULL */
    bool is_numbered;      /* or else `text` is a tag, an attribute or a slot */
    PtNumbering numbering; /* as far as the address itself tells */
    int64_t number, last;  /* the last is that of a range, or -1 */
    size_t digits;
    const char *byte, *bits; /* or NULL */
} Spelled;

static const Table *find_table(const char *text)
{
    char function[8];
    if (g_ascii_strncasecmp(text, "fc", 2) == 0) {
        g_snprintf(function, sizeof function, "fc%u",
                   (unsigned)g_ascii_strtoull(text + 2, NULL, 10));
        text = function;
    }
    for (const Table *table = tables; table < tables + G_N_ELEMENTS(tables); table++) {
        if (pt_same_word(text, table->name))
            return table;
        for (const char *const *name = table->other_names; *name; name++) {
            if (pt_same_word(text, *name))
                return table;
        }
    }
    return NULL;
}

const char *pt_table_named(const char *text)
{
    const Table *table = find_table(text);
    return table ? table->name : NULL;
}

static const Table *modicon_table(int64_t digit)
{
    for (const Table *table = tables; table != ioa; table++) {
        if (table->modicon_digit == digit)
            return table;
    }
    return NULL;
}

bool pt_parse_numbering(const char *text, PtNumbering *numbering)
{
    static const PtName names[] = {{PT_ZERO_BASED, "0-based"}, {PT_ZERO_BASED, "zero-based"},
                                   {PT_ZERO_BASED, "0"},       {PT_ZERO_BASED, "wire"},
                                   {PT_ONE_BASED, "1-based"},  {PT_ONE_BASED, "one-based"},
                                   {PT_ONE_BASED, "1"},        {PT_MODICON, "modicon"},
                                   {PT_MODICON, "40001"},      {0}};
    uint32_t code;
    if (!pt_code_named(names, text, &code))
        return false;
    *numbering = (PtNumbering)code;
    return true;
}

static bool is_made_of(const char *text, const char *characters)
{
    return *text && !text[strspn(text, characters)];
}

/* Spreadsheets group digits: 40,001 or 40.001 or 40 001. No bit number has three digits. */
static void join_thousands(char *text)
{
    static const char *const signs[] = {",", ".", " ", "'", "\u00a0", "\u202f"};
    size_t lead = strspn(text, "0123456789");
    for (size_t i = 0; lead >= 1 && lead <= 3 && i < G_N_ELEMENTS(signs); i++) {
        if (!g_str_has_prefix(text + lead, signs[i]))
            continue;
        const char *rest = text + lead + strlen(signs[i]);
        if (strspn(rest, "0123456789") == 3)
            memmove(text + lead, rest, strlen(rest) + 1);
    }
}

/* Cuts off what follows the last `sign`, if that is made of `characters`. */
static const char *cut_ending(char *text, char sign, const char *characters)
{
    char *at = strrchr(text, sign);
    if (!at || at == text || !is_made_of(at + 1, characters))
        return NULL;
    *at = '\0';
    return at + 1;
}

/* CIP calls cyclic data `input:0x003a7b78`, by its connection, when it knows no more of it. */
static bool is_connection(const char *text)
{
    return *text == '*' ||
           (g_str_has_prefix(text, "0x") && strcspn(text, "+.") == strlen("0x003a7b78"));
}

/* Returns where the number starts. */
static char *read_prefix(Spelled *out)
{
    char *text = out->text;
    char *colon = strchr(text, ':');
    if (colon) {
        g_autofree char *name = g_strndup(text, (size_t)(colon - text));
        out->table = find_table(pt_trim(name));
        out->numbering = g_ascii_isdigit(*text) ? PT_ONE_BASED : PT_ZERO_BASED;
        return out->table && !(out->table == inputs && is_connection(colon + 1)) ? colon + 1 : NULL;
    }
    if (g_ascii_strncasecmp(text, "%MW", 3) == 0) {
        out->table = holding;
        out->numbering = PT_ZERO_BASED;
        return text + 3;
    }
    if (*text && strchr("134", *text) && g_ascii_tolower(text[1]) == 'x') {
        out->table = modicon_table(*text - '0');
        out->numbering = PT_ONE_BASED;
        return text + 2;
    }
    return g_ascii_isdigit(*text) ? text : NULL;
}

/* Dots are a part of some plugins' addresses, so only known kinds can end in a bit. */
static bool can_end_in_bits(const char *text)
{
    return strpbrk(text, "@+*") || strstr(text, "put:0x") ||
           g_ascii_strncasecmp(text, "slot:", 5) == 0 ||
           g_ascii_strncasecmp(text, "record:", 7) == 0;
}

static bool take_apart(const char *address, Spelled *out)
{
    *out = (Spelled){.numbering = PT_UNCLEAR, .last = -1};
    if (g_strlcpy(out->text, address, sizeof out->text) >= sizeof out->text)
        return false;
    char *number = read_prefix(out);
    out->is_numbered = number != NULL;
    if (number) {
        number = pt_trim(number);
        join_thousands(number);
        g_strdelimit(number, ",", '.');
    }
    if (number || can_end_in_bits(out->text))
        out->bits = cut_ending(number ? number : out->text, '.', "0123456789-");
    out->byte = cut_ending(number ? number : out->text, '+', "0123456789");
    if (!number)
        return true;

    char *last = (char *)cut_ending(number, '-', "0123456789abcdefABCDEFxXhH ");
    number = pt_trim(number);
    out->digits = is_made_of(number, "0123456789") ? strlen(number) : 0;
    return pt_parse_integer(number, &out->number) && out->number >= 0 &&
           (!last || (pt_parse_integer(pt_trim(last), &out->last) && out->last >= out->number));
}

/* Splits 40001 or 400001. A spreadsheet drops the zeros in front of a coil's number. */
static const Table *split_modicon(const Spelled *spelled, int64_t *number)
{
    int64_t unit = spelled->digits > 5 ? 100000 : 10000;
    *number = spelled->number % unit;
    return spelled->digits > 0 && *number > 0 ? modicon_table(spelled->number / unit) : NULL;
}

static const Table *table_of(const PtDrafts *drafts, const PtDraft *draft)
{
    const char *name = draft->text[PT_TRAIT_TABLE] ? draft->text[PT_TRAIT_TABLE] : drafts->table;
    return name ? find_table(name) : NULL;
}

/* Whether the number reads as a Modicon one that agrees with the point's table and type. */
static bool fits_modicon(const Spelled *spelled, const Table *table, const char *type)
{
    int64_t number;
    const Table *implied = split_modicon(spelled, &number);
    if (!implied || (table && table != implied))
        return false;
    if (implied == coils && spelled->digits < 5 && !table && !type)
        return false;
    return !implied->has_bits || !type || pt_names_a_flag(type);
}

PtSpelling pt_spelling_of(const PtDrafts *drafts)
{
    bool all_fit = true;
    bool any_long = false;
    bool any_zero = false;
    PtSpelling spelling = {PT_UNCLEAR, false};
    for (size_t i = 0; i < drafts->list->len; i++) {
        const PtDraft *draft = &g_array_index(drafts->list, PtDraft, i);
        const Table *table = table_of(drafts, draft);
        Spelled spelled;
        if (!take_apart(draft->text[PT_TRAIT_ADDRESS], &spelled) || !spelled.is_numbered)
            continue;
        spelling.has_bits |= spelled.bits && !is_made_of(spelled.bits, "0");
        if (spelled.table || table == ioa || !spelled.digits || draft->text[PT_TRAIT_NUMBERING])
            continue;
        bool fits = fits_modicon(&spelled, table, draft->text[PT_TRAIT_TYPE]);
        all_fit &= fits;
        any_long |= fits && spelled.number > 10000;
        any_zero |= spelled.number == 0;
    }
    if (any_long && all_fit)
        spelling.numbering = PT_MODICON;
    else if (any_zero && !any_long)
        spelling.numbering = PT_ZERO_BASED;
    return spelling;
}

static bool choose_numbering(const PtDrafts *drafts, const PtDraft *draft,
                             const PtSpelling *spelling, Spelled *spelled, GError **error)
{
    PtKey key = pt_draft_key(drafts, draft, PT_TRAIT_NUMBERING);
    const char *said = key.value ? key.value : drafts->numbering;
    PtNumbering numbering = spelled->digits ? spelling->numbering : PT_ZERO_BASED;
    if (said && !pt_parse_numbering(said, &numbering))
        return PT_FAIL_IN(error, &key, "numbering must be 0-based, 1-based or modicon, not '%s'",
                          said);
    if (spelled->table == ioa || (numbering == PT_MODICON && !spelled->digits))
        numbering = PT_ZERO_BASED;
    if (spelled->numbering == PT_UNCLEAR)
        spelled->numbering = numbering;
    key = pt_draft_key(drafts, draft, PT_TRAIT_ADDRESS);
    return spelled->numbering != PT_UNCLEAR ||
           PT_FAIL_IN(error, &key,
                      "the numbering of address %s is ambiguous; choose --numbering 0-based (as on "
                      "the wire), 1-based (1 is address 0) or modicon (40001 is holding:0)",
                      key.value);
}

static bool number_on_wire(const PtKey *key, const char *type, Spelled *spelled, GError **error)
{
    if (spelled->numbering == PT_MODICON) {
        int64_t number;
        const Table *implied = split_modicon(spelled, &number);
        if (!implied || (spelled->table && spelled->table != implied))
            return PT_FAIL_IN(error, key, "%s is not a Modicon number%s%s, such as 40001",
                              key->value, spelled->table ? " in the table " : "",
                              spelled->table ? spelled->table->name : "");
        spelled->table = implied;
        spelled->number = number;
    }
    if (!spelled->table && !spelled->bits && type && pt_names_a_flag(type))
        return PT_FAIL_IN(error, key,
                          "address %s may be a coil or a discrete input; write coil:N or "
                          "discrete:N, or add a column 'table'",
                          key->value);
    spelled->table = spelled->table ? spelled->table : holding;
    spelled->number -= spelled->numbering != PT_ZERO_BASED;
    int last = spelled->table == ioa ? LAST_IOA : LAST_REGISTER;
    if (spelled->number < 0 || spelled->number > last)
        return PT_FAIL_IN(error, key, "address %s would be %" PRId64 " on the wire, beyond 0 to %d",
                          key->value, spelled->number, last);
    if (spelled->table->has_bits && type && !pt_names_a_flag(type))
        return PT_FAIL_IN(error, key, "%s:%" PRId64 " is one bit, and cannot be of type %s",
                          spelled->table->name, spelled->number, type);
    return true;
}

static bool read_endings(const PtKey *key, const Spelled *spelled, PtMeaning *meaning,
                         GError **error)
{
    int64_t first = 0;
    int64_t last;
    if (spelled->byte && !pt_parse_range(spelled->byte, PT_LAST_BYTE, &first, &last))
        return PT_FAIL_IN(error, key, "the byte in %s is beyond %d", key->value, PT_LAST_BYTE);
    meaning->byte = (uint32_t)first;
    if (!spelled->bits)
        return true;
    if (!pt_parse_range(spelled->bits, PT_LAST_BIT, &first, &last))
        return PT_FAIL_IN(error, key, "the bits in %s are not within 0 to %d", key->value,
                          PT_LAST_BIT);
    meaning->first_bit = (uint8_t)first;
    meaning->bit_count = (uint8_t)(last - first + 1);
    return true;
}

/* Plugins bring prefixes of their own, so only one that is a letter or two off ours is refused. */
static const Table *misspelled_table(const char *address)
{
    size_t size = strcspn(address, ":");
    for (const Table *table = tables; address[size] && table != ioa; table++) {
        size_t own = strlen(table->name);
        size_t front = 0;
        size_t back = 0;
        while (front < MIN(size, own) && g_ascii_tolower(address[front]) == table->name[front])
            front++;
        while (front + back < MIN(size, own) &&
               g_ascii_tolower(address[size - 1 - back]) == table->name[own - 1 - back])
            back++;
        size_t wrong = MAX(size, own) - front - back;
        if (wrong > 0 && wrong <= (own > 5 ? 2U : 1U))
            return table;
    }
    return NULL;
}

bool pt_draft_locate(const PtDrafts *drafts, const PtDraft *draft, const PtSpelling *spelling,
                     PtLocation *location, PtMeaning *meaning, GError **error)
{
    PtKey key = pt_draft_key(drafts, draft, PT_TRAIT_ADDRESS);
    PtKey table = pt_draft_key(drafts, draft, PT_TRAIT_TABLE);
    const char *type = draft->text[PT_TRAIT_TYPE];
    Spelled spelled;
    if (!take_apart(key.value, &spelled) || (!spelled.is_numbered && *key.value == '-'))
        return PT_FAIL_IN(error, &key,
                          "'%s' is not an address such as holding:16, 40017, ioa:1 or @0x93/1/2",
                          key.value);
    if (table.value && !find_table(table.value))
        return PT_FAIL_IN(error, &table,
                          "table must be holding, input, coil, discrete or ioa, not '%s'",
                          table.value);
    if (!spelled.is_numbered) {
        const Table *meant = misspelled_table(key.value);
        if (meant)
            return PT_FAIL_IN(error, &key, "'%.*s' is no table; there is %s",
                              (int)strcspn(key.value, ":"), key.value, meant->name);
        *location = (PtLocation){.address = g_strdup(spelled.text)};
        return read_endings(&key, &spelled, meaning, error);
    }

    bool is_flag = type && pt_names_a_flag(type);
    bool is_bare = !spelled.table;
    if (is_bare && spelled.bits && !spelling->has_bits && !is_flag)
        spelled.bits = NULL;
    if (is_bare)
        spelled.table = table_of(drafts, draft);
    int64_t span = spelled.last < 0 ? 0 : MIN(spelled.last - spelled.number, LAST_REGISTER) + 1;
    if (!choose_numbering(drafts, draft, spelling, &spelled, error) ||
        !number_on_wire(&key, draft->text[PT_TRAIT_BIT] && is_flag ? NULL : type, &spelled, error))
        return false;
    if (spelled.table->has_bits)
        spelled.bits = NULL;
    *location = (PtLocation){g_strdup_printf("%s:%" PRId64, spelled.table->name, spelled.number),
                             !spelled.table->has_bits && spelled.table != ioa, span};
    return read_endings(&key, &spelled, meaning, error);
}
