#include "dissect/util/key_file.h"

#include <inttypes.h>
#include <plctrace/text.h>

typedef struct Parser {
    const char *file;
    unsigned line;
    GArray *sections, *keys;
} Parser;

/* Word processors put curly quotes where straight ones were typed. */
static const char *const quotes[][2] = {{"\"", "\""}, {"'", "'"}, {"“", "”"}, {"„", "“"}};

static bool starts_comment(const char *text)
{
    return *text == '#' || *text == ';';
}

/* A quote inside a word is an inch sign, and does not hide a comment. */
static char *without_comment(char *text)
{
    for (char *at = text; *at; at++) {
        bool starts_word = at == text || g_ascii_isspace(at[-1]);
        char *closing = starts_word && *at == '"' ? strchr(at + 1, '"') : NULL;
        if (closing) {
            at = closing;
        } else if (starts_word && starts_comment(at)) {
            *at = '\0';
            break;
        }
    }
    return pt_trim(text);
}

static char *bare_value(char *text)
{
    text = pt_trim(text);
    for (size_t i = 0; i < G_N_ELEMENTS(quotes); i++) {
        if (!g_str_has_prefix(text, quotes[i][0]))
            continue;
        char *inside = text + strlen(quotes[i][0]);
        char *closing = strstr(inside, quotes[i][1]);
        const char *rest = closing ? closing + strlen(quotes[i][1]) : NULL;
        if (rest && (rest += strspn(rest, " \t"), !*rest || starts_comment(rest))) {
            *closing = '\0';
            return inside;
        }
    }
    return without_comment(text);
}

static void add_section(Parser *parser, const char *kind, const char *name)
{
    PtSection section = {kind, name, .file = parser->file, .line = parser->line};
    g_array_append_val(parser->sections, section);
}

static bool parse_heading(Parser *parser, char *line, GError **error)
{
    char *last = strrchr(line, ']');
    if (last && last[1] == '#') /* a comment with no space before it */
        last[1] = '\0';
    line = without_comment(line);
    last = line + strlen(line) - 1;
    if (*last != ']')
        return pt_fail_at(error, parser->file, parser->line, "a heading must end with ]");
    *last = '\0';
    char *kind = pt_trim(line + 1);
    if (!*kind)
        return pt_fail_at(error, parser->file, parser->line, "the heading is empty");
    char *name = kind + strcspn(kind, " \t");
    if (*name)
        *name++ = '\0';
    add_section(parser, kind, bare_value(name));
    return true;
}

static bool parse_line(Parser *parser, char *line, GError **error)
{
    if (!*line || starts_comment(line))
        return true;
    if (*line == '[')
        return parse_heading(parser, line, error);
    char *equals = strchr(line, '=');
    if (!equals || equals == line)
        return pt_fail_at(error, parser->file, parser->line,
                          "this is neither 'key = value' nor a [heading]");
    *equals = '\0';
    if (parser->sections->len == 0)
        add_section(parser, "", "");
    PtKey key = {pt_trim(line), bare_value(equals + 1), parser->file, parser->line};
    g_array_append_val(parser->keys, key);
    g_array_index(parser->sections, PtSection, parser->sections->len - 1).key_count++;
    return true;
}

PtKeyFile *pt_key_file_of_text(const char *name, char *text, GError **error)
{
    PtKeyFile *file = g_new0(PtKeyFile, 1);
    file->name = g_strdup(name);
    file->text = text;
    Parser parser = {file->name, 0, g_array_new(false, false, sizeof(PtSection)),
                     g_array_sized_new(false, false, sizeof(PtKey), 1)};
    bool ok = true;
    while (ok && text) {
        parser.line++;
        ok = parse_line(&parser, pt_trim(strsep(&text, "\n")), error);
    }
    file->section_count = parser.sections->len;
    file->sections = (PtSection *)g_array_free(parser.sections, false);
    file->keys = (PtKey *)g_array_free(parser.keys, false);
    for (size_t i = 0, first = 0; i < file->section_count; first += file->sections[i++].key_count)
        file->sections[i].keys = file->keys + first;
    if (!ok)
        g_clear_pointer(&file, pt_key_file_free);
    return file;
}

PtKeyFile *pt_key_file_read(const char *path, GError **error)
{
    char *text = pt_text_file_read(path, error);
    return text ? pt_key_file_of_text(path, text, error) : NULL;
}

PtKeyFile *pt_key_file_parse(const char *name, PtBytes bytes, GError **error)
{
    char *text = pt_text_file_decode(name, bytes, error);
    return text ? pt_key_file_of_text(name, text, error) : NULL;
}

void pt_key_file_free(PtKeyFile *file)
{
    if (!file)
        return;
    g_free(file->name);
    g_free(file->text);
    g_free(file->sections);
    g_free(file->keys);
    g_free(file);
}

bool pt_key_file_check_version(const PtKeyFile *file, const char *kind, unsigned newest,
                               GError **error)
{
    for (size_t i = 0; i < file->section_count; i++) {
        const PtSection *section = &file->sections[i];
        const PtKey *key = pt_section_key(section, "version");
        double version;
        if (!key || (*section->kind && !pt_same_word(section->kind, kind)))
            continue;
        if (!pt_parse_number(key->value, &version) || version < 1)
            return PT_FAIL_IN(error, key, "'%s' is not a version; write version = %u", key->value,
                              newest);
        if (version > newest)
            return PT_FAIL_IN(error, key,
                              "this %s file is of version %s, and plctrace " PT_VERSION
                              " reads up to version %u; it needs a newer plctrace",
                              kind, key->value, newest);
    }
    return true;
}

static int index_of(const char *word, const char *const *words)
{
    for (int i = 0; words[i]; i++) {
        if (pt_same_word(word, words[i]))
            return i;
    }
    return -1;
}

bool pt_section_check_keys(const PtSection *section, const char *const *known, GError **error)
{
    for (const PtKey *key = section->keys; key < section->keys + section->key_count; key++) {
        if (index_of(key->name, known) < 0) {
            g_autofree char *list = g_strjoinv(", ", (char **)known);
            return PT_FAIL_IN(error, key, "there is no key '%s' here; there are %s", key->name,
                              list);
        }
        const PtKey *first = pt_section_key(section, key->name);
        if (first != key)
            return PT_FAIL_IN(error, key, "'%s' is already set in line %u", key->name, first->line);
    }
    return true;
}

const PtKey *pt_section_key(const PtSection *section, const char *name)
{
    for (size_t i = 0; i < section->key_count; i++) {
        if (pt_same_word(section->keys[i].name, name))
            return &section->keys[i];
    }
    return NULL;
}

bool pt_key_integer(const PtKey *key, int64_t min, int64_t max, int64_t *value, GError **error)
{
    return !key || (pt_parse_integer(key->value, value) && *value >= min && *value <= max) ||
           PT_FAIL_IN(error, key,
                      "%s must be a whole number from %" PRId64 " to %" PRId64 ", not '%s'",
                      key->name, min, max, key->value);
}

bool pt_key_check_decimals(const PtKey *key, const char *text, char decimal_sign, GError **error)
{
    const char *digits = text + (*text == '-' || *text == '+');
    size_t lead = strspn(digits, "0123456789");
    char other_sign = decimal_sign == '.' ? ',' : '.';
    if (lead < 1 || lead > 3 || *digits == '0' || digits[lead] != other_sign)
        return true;
    const char *rest = digits + lead + 1;
    return strspn(rest, "0123456789") != 3 || strspn(rest, "0123456789.,eE") != 3 ||
           PT_FAIL_IN(error, key,
                      "the %s %s is ambiguous: write thousands without a separator, and "
                      "decimals with '%c' or a fourth digit",
                      key->name, text, decimal_sign);
}

/* Removes separators of thousands, where they can be nothing else: 1 000, 1,000,000, 1.000,5. */
static void ungroup(char *text)
{
    char *first = strpbrk(text, ".,");
    const char *group = first && strpbrk(first + 1, ".,") ? (*first == '.' ? "." : ",") : " ";
    const char *const signs[] = {group, " ", "'", "\u00a0", "\u202f"};
    for (size_t i = 0; i < G_N_ELEMENTS(signs); i++) {
        size_t size = strlen(signs[i]);
        for (char *at; (at = strstr(text, signs[i])) && at > text && g_ascii_isdigit(at[-1]) &&
                       strspn(at + size, "0123456789") == 3;)
            memmove(at, at + size, strlen(at + size) + 1);
    }
}

bool pt_key_number_in(const PtKey *key, const char *text, char decimal_sign, double *value,
                      GError **error)
{
    enum { LONGEST_GROUPED = 64 };
    static const char minus[] = "\u2212";
    g_autofree char *copy = g_strdup(text);
    char *number = pt_trim(copy);
    if (g_str_has_prefix(number, minus)) {
        number += strlen(minus) - 1;
        *number = '-';
    }
    if (!pt_key_check_decimals(key, number, decimal_sign, error))
        return false;
    if (strlen(number) < LONGEST_GROUPED)
        ungroup(number);
    return pt_parse_number(number, value) ||
           PT_FAIL_IN(error, key, "%s must be a number, not '%s'", key->name, key->value);
}

bool pt_key_number(const PtKey *key, double *value, GError **error)
{
    return !key || pt_key_number_in(key, key->value, '.', value, error);
}

bool pt_key_boolean(const PtKey *key, bool *value, GError **error)
{
    return !key || pt_parse_boolean(key->value, value) ||
           PT_FAIL_IN(error, key, "%s must be yes or no, not '%s'", key->name, key->value);
}

bool pt_key_duration(const PtKey *key, int64_t *ns, GError **error)
{
    if (!key)
        return true;
    if (!pt_key_check_decimals(key, key->value, '.', error))
        return false;
    g_autofree char *with_point = g_strdelimit(g_ascii_strdown(key->value, -1), ",", '.');
    g_autoptr(GError) cause = NULL;
    return pt_parse_duration(with_point, ns, &cause) ||
           PT_FAIL_IN(error, key, "%s: %s", key->name, cause->message);
}

bool pt_key_choice(const PtKey *key, const char *const *choices, unsigned *index, GError **error)
{
    if (!key)
        return true;
    int found = index_of(key->value, choices);
    if (found >= 0) {
        *index = (unsigned)found;
        return true;
    }
    g_autofree char *list = g_strjoinv(", ", (char **)choices);
    return PT_FAIL_IN(error, key, "%s must be one of %s, not '%s'", key->name, list, key->value);
}
