/*
 * Key files, in file order and with line numbers, both of which GKeyFile forgets:
 *
 *     [device 192.0.2.10]    # a comment, which may also start with a semicolon
 *     unit = "items # 2"     ; quotes keep comment signs and outer spaces
 *
 * A comment starts a line or follows a space. Words are compared with pt_same_word().
 */
#ifndef DISSECT_UTIL_KEY_FILE_H
#define DISSECT_UTIL_KEY_FILE_H

#include "dissect/util/text_file.h"
#include "dissect/util/words.h"

typedef struct PtKey {
    const char *name, *value; /* as written, trimmed and unquoted */
    const char *file;
    unsigned line;
} PtKey;

typedef struct PtSection {
    const char *kind; /* the heading's first word; empty for keys above the first heading */
    const char *name; /* the rest of the heading, or empty */
    const PtKey *keys;
    size_t key_count;
    const char *file;
    unsigned line;
} PtSection;

typedef struct PtKeyFile {
    char *name, *text;
    PtSection *sections;
    size_t section_count;
    PtKey *keys;
} PtKeyFile;

PtKeyFile *pt_key_file_read(const char *path, GError **error);
/* The same from memory. `name` is for messages. */
PtKeyFile *pt_key_file_parse(const char *name, PtBytes bytes, GError **error);
/* The same from what pt_text_file_read() returns. Takes `text` over. */
PtKeyFile *pt_key_file_of_text(const char *name, char *text, GError **error);
void pt_key_file_free(PtKeyFile *file);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtKeyFile, pt_key_file_free)

/*
 * Refuses a file whose `version`, in the section of this `kind` or above all headings, is beyond
 * `newest`. No version is version 1. Call it first: a newer file's other keys are not mistakes.
 */
bool pt_key_file_check_version(const PtKeyFile *file, const char *kind, unsigned newest,
                               GError **error);

/* Refuses a key that is given twice, or is not in `known`, which ends with NULL. */
bool pt_section_check_keys(const PtSection *section, const char *const *known, GError **error);
/* The key of this name, or NULL. */
const PtKey *pt_section_key(const PtSection *section, const char *name);

/* pt_fail_at() the line of a key or a section. */
#define PT_FAIL_IN(error, place, ...) pt_fail_at(error, (place)->file, (place)->line, __VA_ARGS__)

/*
 * 1,000 and 1.000 are one or a thousand, depending on the country. This refuses `text`, a part of
 * the key's value, if it starts with such a number that has another sign than `decimal_sign`.
 */
bool pt_key_check_decimals(const PtKey *key, const char *text, char decimal_sign, GError **error);
/* Reads a part of the key's value as a number, whose thousands may be grouped. */
bool pt_key_number_in(const PtKey *key, const char *text, char decimal_sign, double *value,
                      GError **error);

/* Each of these reads a key's value. Given no key, it leaves `value` alone and succeeds. */
bool pt_key_integer(const PtKey *key, int64_t min, int64_t max, int64_t *value, GError **error);
bool pt_key_number(const PtKey *key, double *value, GError **error);
bool pt_key_boolean(const PtKey *key, bool *value, GError **error);
bool pt_key_duration(const PtKey *key, int64_t *ns, GError **error);
/* Gives the value's index in `choices`, which ends with NULL. */
bool pt_key_choice(const PtKey *key, const char *const *choices, unsigned *index, GError **error);

#endif
