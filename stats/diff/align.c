#include "stats/diff/align.h"

#include <string.h>

enum {
    NEAR = 16,      /* every way of skipping up to so many elements on each side is tried */
    LOOKAHEAD = 16, /* agreement is followed so far, to choose between ways */
    FAR_AGREEMENT = 3,
    EFFORT_PER_ELEMENT = 32,
};

typedef struct Way {
    size_t to[2];
    ptrdiff_t score;
    size_t weight;
} Way;

/* Reaching both ends together adds to the agreement. */
static size_t agreement(const PtAlignment *alignment, size_t i, size_t j, size_t most)
{
    const size_t *sizes = alignment->sizes;
    size_t length = 0;
    for (; length < most && i < sizes[OLD] && j < sizes[NEW]; length++, i++, j++) {
        if (!alignment->same(alignment->data, i, j))
            return length;
    }
    return i == sizes[OLD] && j == sizes[NEW] && length > 0 ? MIN(length + 2, most) : length;
}

static void consider(const PtAlignment *alignment, const size_t from[2], size_t old_skip,
                     size_t new_skip, Way *best)
{
    Way way = {.to = {from[OLD] + old_skip, from[NEW] + new_skip}};
    size_t length = agreement(alignment, way.to[OLD], way.to[NEW], LOOKAHEAD);
    if (length == 0)
        return;
    way.score = (ptrdiff_t)length - 2 * (ptrdiff_t)MAX(old_skip, new_skip);
    for (int side = OLD; alignment->weight && side <= NEW; side++) {
        for (size_t i = from[side]; i < way.to[side]; i++)
            way.weight += alignment->weight(alignment->data, side, i);
    }
    if (way.score > best->score || (way.score == best->score && way.weight < best->weight))
        *best = way;
}

static bool find_near(const PtAlignment *alignment, const size_t from[2], size_t to[2])
{
    Way best = {.score = PTRDIFF_MIN};
    /* Until even full agreement would not pay for the skip. */
    for (size_t skip = 1; skip <= NEAR && LOOKAHEAD - 2 * (ptrdiff_t)skip > best.score; skip++) {
        for (size_t less = 0; less < skip; less++) {
            consider(alignment, from, skip, less, &best);
            consider(alignment, from, less, skip, &best);
        }
        consider(alignment, from, skip, skip, &best);
    }
    memcpy(to, best.to, sizeof best.to);
    return best.score != PTRDIFF_MIN;
}

/* A long stretch that only one side has. */
static bool find_far(PtAlignment *alignment, const size_t from[2], size_t to[2])
{
    const size_t *sizes = alignment->sizes;
    size_t furthest = MAX(sizes[OLD] - from[OLD], sizes[NEW] - from[NEW]);
    size_t allowed = EFFORT_PER_ELEMENT * (sizes[OLD] + sizes[NEW]);
    for (size_t skip = NEAR; skip < furthest && alignment->effort < allowed; skip++) {
        alignment->effort += 2;
        for (int side = OLD; side <= NEW; side++) {
            to[side] = from[side] + skip;
            to[!side] = from[!side];
            if (agreement(alignment, to[OLD], to[NEW], FAR_AGREEMENT) == FAR_AGREEMENT)
                return true;
        }
    }
    return false;
}

void pt_align(PtAlignment *alignment, const size_t from[2], size_t to[2])
{
    const size_t *sizes = alignment->sizes;
    bool one_ended = from[OLD] == sizes[OLD] || from[NEW] == sizes[NEW];
    if (!one_ended && (find_near(alignment, from, to) || find_far(alignment, from, to)))
        return;
    for (int side = OLD; side <= NEW; side++)
        to[side] = one_ended ? sizes[side] : MIN(from[side] + NEAR / 2, sizes[side]);
}
