/* The points that a user chooses by name, address or range of addresses, with wildcards. */
#ifndef DISSECT_POINT_PATTERNS_H
#define DISSECT_POINT_PATTERNS_H

#include <plctrace/description.h>

/* Splits lists at their commas, except inside a tag's brackets. `lists` may be NULL. */
GPtrArray *pt_point_patterns(char *const *lists);
/* `*` is any text and `?` any one letter. The case of ASCII letters does not count. */
bool pt_glob_matches(const char *pattern, const char *text, size_t size);
bool pt_pattern_means(const char *pattern, const PtPoint *point);
/* No patterns choose every point. */
bool pt_point_matches(const PtPoint *point, const GPtrArray *patterns);

#endif
