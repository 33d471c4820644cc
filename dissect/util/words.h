/* Words and numbers, as people type them into files. */
#ifndef DISSECT_UTIL_WORDS_H
#define DISSECT_UTIL_WORDS_H

#include <plctrace/api.h>

/* Removes white space, also the no-break kind, from both ends. Works in place. */
char *pt_trim(char *text);
/* Equal but for letter case and for which of `-`, `_` and a space joins the words. */
bool pt_same_word(const char *a, const char *b);
/* The reverse of pt_name_of(), by pt_same_word(). */
bool pt_code_named(const PtName *table, const char *word, uint32_t *code);

/* Each of these reads all of `text`, or returns false. */

/* Decimal, also with leading zeros, or hex as `0x1F`, `16#1F` or `1Fh`. */
bool pt_parse_integer(const char *text, int64_t *value);
/* An integer as above, or a finite number with a decimal point or comma, such as `1,5e-3`. */
bool pt_parse_number(const char *text, double *value);
/* yes, no, true, false, on, off, 1 or 0. */
bool pt_parse_boolean(const char *text, bool *value);

#endif
