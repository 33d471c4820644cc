/* Which column of a register map says what. */
#ifndef DISSECT_PROFILE_COLUMNS_H
#define DISSECT_PROFILE_COLUMNS_H

#include "dissect/profile/csv.h"
#include "dissect/profile/draft.h"

typedef struct PtColumns {
    int of[PT_TRAIT_COUNT];              /* -1: there is none */
    const char *implied[PT_TRAIT_COUNT]; /* by a heading such as `IOA`; or NULL */
    bool table_is_function;              /* its column holds Modbus function codes */
    bool is_hex;                         /* the addresses are, even without a 0x */
    char *unknown;                       /* the headings that mean nothing to us; free it */
} PtColumns;

/* How many cells of the row are known headings; 0 unless one of them is for addresses. */
size_t pt_count_headings(const PtCsv *row);
/* `rows` has just read the headings. The rows after them settle what a heading leaves open. */
void pt_columns_find(const PtCsv *rows, PtColumns *columns);

#endif
