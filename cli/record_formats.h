/* Records as a table, JSON lines and CSV. */
#ifndef CLI_RECORD_FORMATS_H
#define CLI_RECORD_FORMATS_H

#include "cli/output.h"

/* record_printer.c: describes records through the profile, and prints them as -f says. */
typedef struct RecordPrinter RecordPrinter;

RecordPrinter *record_printer_new(const Invocation *invocation, Output *output,
                                  const PtStamp *start);
PtTap record_printer_tap(RecordPrinter *printer);
void record_printer_free(RecordPrinter *printer);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(RecordPrinter, record_printer_free)

/* record_json.c */
void put_record_json(GString *out, const PtRecord *record, const PtDescription *description);
void put_points_json(GString *out, const PtDescription *description);
/* A list of the flags' names. The point must have a quality. */
void put_quality_json(GString *out, const PtPoint *point);

/* record_csv.c */
void put_record_csv_header(GString *out);
void put_record_csv(GString *out, const PtRecord *record, const PtDescription *description);

/* record_table.c: rows are printed as they come, so a column widens when a cell needs it. */
typedef struct RecordTable RecordTable;

/* Times count from `start`, which is read only once the first record has come. */
RecordTable *record_table_new(Output *output, const PtStamp *start);
void record_table_add(RecordTable *table, const PtRecord *record, const PtDescription *description);
void record_table_free(RecordTable *table);

#endif
