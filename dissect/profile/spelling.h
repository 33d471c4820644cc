/* The many ways in which manuals write an address, brought to the one on the wire. */
#ifndef DISSECT_PROFILE_SPELLING_H
#define DISSECT_PROFILE_SPELLING_H

#include "dissect/profile/draft.h"

typedef enum PtNumbering { PT_ZERO_BASED, PT_ONE_BASED, PT_MODICON, PT_UNCLEAR } PtNumbering;

/* What a file's addresses, taken together, show of its habits. */
typedef struct PtSpelling {
    PtNumbering numbering;
    bool has_bits; /* or else 40001.0 is a whole number that a program took for a float */
} PtSpelling;

typedef struct PtLocation {
    char *address; /* to be freed */
    bool is_register;
    int64_t registers; /* how many a range such as 40001-40004 spans, or 0 */
} PtLocation;

PtSpelling pt_spelling_of(const PtDrafts *drafts);
/* Sets the byte and the bits of `meaning`, where the address ends in them. */
bool pt_draft_locate(const PtDrafts *drafts, const PtDraft *draft, const PtSpelling *spelling,
                     PtLocation *location, PtMeaning *meaning, GError **error);

bool pt_parse_numbering(const char *text, PtNumbering *numbering);
/* `holding` for `Holding Registers`, `4x` or `FC03`, and so on; or NULL. */
const char *pt_table_named(const char *text);

#endif
