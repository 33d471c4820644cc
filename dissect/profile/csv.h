/* Rows of cells, as spreadsheets write them. */
#ifndef DISSECT_PROFILE_CSV_H
#define DISSECT_PROFILE_CSV_H

#include <plctrace/api.h>

enum { PT_CSV_MOST_CELLS = 256 };

/* Set the first two members, and zero the rest. */
typedef struct PtCsv {
    const char *at;
    char separator;
    unsigned lines_read;

    /* The row last read. Cells are trimmed, and those beyond the last are left out. */
    unsigned line;
    char *cells[PT_CSV_MOST_CELLS];
    size_t count;
    bool quote_is_open; /* it swallowed the rest of the text */
    GString *storage;
} PtCsv;

/* False at the end of the text. */
bool pt_csv_next(PtCsv *csv);
void pt_csv_clear(PtCsv *csv);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PtCsv, pt_csv_clear)

#endif
