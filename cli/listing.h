/* Rows of words that describe plctrace itself, as a table, CSV or JSON. */
#ifndef CLI_LISTING_H
#define CLI_LISTING_H

#include "cli/command.h"

typedef struct Listing {
    const char *const *headings;
    size_t columns;
    const char *json_key; /* of one object's list of rows; NULL: one object a line */
    GPtrArray *cells;     /* of strings, row after row */
} Listing;

/* To the place and in the format that the user chose. */
bool listing_print(const Listing *listing, const Invocation *invocation, GError **error);

#endif
