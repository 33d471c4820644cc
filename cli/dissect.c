#include "cli/analysis.h"
#include "cli/record_formats.h"

typedef struct Printer {
    Output *output;
    PtDescriber *describer;
    RecordTable *table; /* or NULL, and then: */
    void (*put)(GString *out, const PtRecord *record, const PtDescription *description);
} Printer;

static void print_record(void *data, const PtRecord *record)
{
    Printer *printer = data;
    const PtDescription *description = pt_describer_describe(printer->describer, record);
    if (printer->table)
        record_table_add(printer->table, record, description);
    else
        printer->put(printer->output->text, record, description);
    output_drain(printer->output);
}

static void skip_record(void *data, const PtRecord *record)
{
    Printer *printer = data;
    pt_describer_skip(printer->describer, record);
}

static int run_dissect(Invocation *invocation, GError **error)
{
    g_autoptr(Analysis) analysis = analysis_open(invocation, invocation->operands, error);
    g_autoptr(Output) output =
        analysis ? output_open(invocation, invocation->output_path, error) : NULL;
    if (!output)
        return EXIT_TROUBLE;
    g_autoptr(PtRun) run = pt_run_new(&analysis->options);
    g_autoptr(PtDescriber) describer = pt_describer_new(invocation->profile);
    g_autoptr(RecordTable) table =
        wants_format(invocation, "table") ? record_table_new(output, pt_run_start(run)) : NULL;
    Printer printer = {output, describer, table, put_record_json};
    if (wants_format(invocation, "csv")) {
        put_record_csv_header(output->text);
        printer.put = put_record_csv;
    }
    pt_run_add_tap(run, (PtTap){.data = &printer, .record = print_record, .skipped = skip_record});
    analysis_dissect(analysis, run);
    return output_finish(output, error) ? EXIT_FINE : EXIT_TROUBLE;
}

const Command dissect_command = {
    .name = "dissect",
    .operands = "CAPTURE...",
    .summary = "Print one record a transaction",
    .help = "Protocols are found by content, on any port. '-' is standard input, and several\n"
            "files are one capture in time order. In the table, time is seconds from the first\n"
            "frame, the arrow shows who spoke first, and #N is the station. JSON is one object\n"
            "a line.\n\n"
            "Examples:\n"
            "  plctrace dissect bench.pcapng\n"
            "  plctrace dissect bench.pcapng --proto modbus --profile dobot-cell -f json\n"
            "  tcpdump -i eth0 -U -w - | plctrace dissect -\n",
    .formats = {"table", "json", "csv"},
    .fewest_operands = 1,
    .run = run_dissect,
};
