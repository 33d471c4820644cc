/* Text files that people write, however their editor or spreadsheet saved them. */
#ifndef DISSECT_UTIL_TEXT_FILE_H
#define DISSECT_UTIL_TEXT_FILE_H

#include <plctrace/api.h>

/*
 * Returns the text as UTF-8 with \n line ends, to be freed with g_free(). It may come as UTF-8,
 * UTF-16 or UTF-32, with or without a byte-order mark, or in a Windows code page. A file beyond
 * PT_LIMIT_FILE_BYTES is refused. A pipe will do for a file.
 */
char *pt_text_file_read(const char *path, GError **error);
/* The same from memory. `name` is for messages. */
char *pt_text_file_decode(const char *name, PtBytes bytes, GError **error);

/*
 * Sets how text that is not Unicode is read: `1250`, `cp1251`, `shift_jis`. Until then it is read
 * as Windows-1252, with a warning where another code page would give other letters.
 */
bool pt_text_file_set_code_page(const char *code_page, GError **error);

/* Says where warnings about users' files go. Until then they are dropped. */
void pt_text_file_on_warning(void (*warn)(const char *message));
void pt_text_file_warn(const char *format, ...) G_GNUC_PRINTF(1, 2);

/* Like pt_fail(), with `FILE:LINE: ` in front. */
bool pt_fail_at(GError **error, const char *file, unsigned line, const char *format, ...)
    G_GNUC_PRINTF(4, 5);

#endif
