#include "cli/record_formats.h"

struct RecordPrinter {
    Output *output;
    PtDescriber *describer;
    RecordTable *table; /* or NULL, and then: */
    void (*put)(GString *out, const PtRecord *record, const PtDescription *description);
};

RecordPrinter *record_printer_new(const Invocation *invocation, Output *output,
                                  const PtStamp *start)
{
    RecordPrinter *printer = g_new(RecordPrinter, 1);
    *printer =
        (RecordPrinter){output, pt_describer_new(invocation->profile), NULL, put_record_json};
    if (wants_format(invocation, "table"))
        printer->table = record_table_new(output, start);
    if (wants_format(invocation, "csv")) {
        put_record_csv_header(output->text);
        printer->put = put_record_csv;
    }
    return printer;
}

void record_printer_free(RecordPrinter *printer)
{
    g_clear_pointer(&printer->table, record_table_free);
    pt_describer_free(printer->describer);
    g_free(printer);
}

static void print_record(void *data, const PtRecord *record)
{
    RecordPrinter *printer = data;
    const PtDescription *description = pt_describer_describe(printer->describer, record);
    if (printer->table)
        record_table_add(printer->table, record, description);
    else
        printer->put(printer->output->text, record, description);
    output_drain(printer->output);
}

static void skip_record(void *data, const PtRecord *record)
{
    RecordPrinter *printer = data;
    pt_describer_skip(printer->describer, record);
}

PtTap record_printer_tap(RecordPrinter *printer)
{
    return (PtTap){.data = printer, .record = print_record, .skipped = skip_record};
}
