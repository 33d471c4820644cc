/* A small table of text, for a terminal or a document. Cells are escaped for each. */
#ifndef STATS_TABLE_H
#define STATS_TABLE_H

#include <plctrace/api.h>

typedef struct PtTable PtTable;

/* `title` may be NULL. */
PtTable *pt_table_new(const char *title);
void pt_table_free(PtTable *table);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtTable, pt_table_free)

void pt_table_add_column(PtTable *table, const char *heading, bool is_number);
/* Of the latest column. Only LaTeX prints it, since there the title is not seen. */
void pt_table_set_unit(PtTable *table, const char *unit);
/* Cells fill the rows from left to right. */
void pt_table_add(PtTable *table, const char *format, ...) G_GNUC_PRINTF(2, 3);

void pt_put_table_text(GString *out, const PtTable *table);
void pt_put_table_markdown(GString *out, const PtTable *table);
/* A tabular that needs the booktabs package; the title becomes a comment. */
void pt_put_table_latex(GString *out, const PtTable *table);
/* The title is its caption, and number cells have the class `number`. */
void pt_put_table_html(GString *out, const PtTable *table);

#endif
