#include "cli/analysis.h"
#include "cli/record_formats.h"

static int run_dissect(Invocation *invocation, GError **error)
{
    g_autoptr(Analysis) analysis = analysis_open_with_output(invocation, error);
    if (!analysis)
        return EXIT_TROUBLE;
    g_autoptr(PtRun) run = pt_run_new(&analysis->options);
    g_autoptr(RecordPrinter) printer =
        record_printer_new(invocation, analysis->output, pt_run_start(run));
    pt_run_add_tap(run, record_printer_tap(printer));
    analysis_dissect(analysis, run);
    return output_finish(analysis->output, error) ? EXIT_FINE : EXIT_TROUBLE;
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
