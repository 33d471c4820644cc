/* The report's list of transactions, as JSON for its script, in bounded memory. */
#ifndef STATS_REPORT_LISTING_H
#define STATS_REPORT_LISTING_H

#include <plctrace/description.h>

typedef struct PtListing PtListing;

/* It keeps the first `most` records, and then as many that failed or are the slowest so far. */
PtListing *pt_listing_new(size_t most);
void pt_listing_free(PtListing *listing);

/* Counts a record, and returns whether it is to be added. */
bool pt_listing_offer(PtListing *listing, const PtRecord *record);
void pt_listing_add(PtListing *listing, const PtRecord *record, const PtDescription *description,
                    const PtStamp *start);

/* A paragraph of HTML on what is left out, if anything is. */
void pt_put_listing_omission(GString *out, const PtListing *listing);
/* Fit to stand in a script element: it holds no `<`. */
void pt_put_listing_json(GString *out, const PtListing *listing);

#endif
