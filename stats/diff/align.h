/* Lines up two sequences that are mostly alike, in near linear time. */
#ifndef STATS_DIFF_ALIGN_H
#define STATS_DIFF_ALIGN_H

#include <plctrace/api.h>

enum { OLD, NEW };

typedef struct PtAlignment {
    size_t sizes[2];
    void *data;
    bool (*same)(void *data, size_t old_index, size_t new_index);
    /* Optional: what it costs to leave an element unmatched, which only breaks ties. */
    size_t (*weight)(void *data, int side, size_t index);
    size_t effort; /* spent on searching far ahead */
} PtAlignment;

/*
 * From a place where the sequences differ, sets `to` to the next place where they agree, to their
 * ends, or, with neither in sight, to a place a little further on.
 */
void pt_align(PtAlignment *alignment, const size_t from[2], size_t to[2]);

#endif
