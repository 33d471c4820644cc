/* The points that a user chooses by name or address, with * and ? as wildcards. */
#ifndef DISSECT_POINT_PATTERNS_H
#define DISSECT_POINT_PATTERNS_H

#include <plctrace/description.h>

/* Splits lists at their commas, except inside a tag's brackets. `lists` may be NULL. */
GPtrArray *pt_point_patterns(char *const *lists);
/* No patterns choose every point. */
bool pt_point_matches(const PtPoint *point, const GPtrArray *patterns);

#endif
