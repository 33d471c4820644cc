#include "dissect/util/values.h"
#include "cli/analysis.h"
#include "cli/terminal.h"
#include "cli/value_changes.h"
#include "dissect/point_patterns.h"

#include <inttypes.h>

static struct {
    gboolean wide, changes, named, refused;
    char **points;
} given;

static const GOptionEntry options[] = {
    {"point", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &given.points,
     "Keep these names, addresses or ranges; * and ? match", "LIST"},
    {"named", 0, 0, G_OPTION_ARG_NONE, &given.named, "Keep the points that have a name", NULL},
    {"changes", 0, 0, G_OPTION_ARG_NONE, &given.changes,
     "Keep each point's first value, and then its changes", NULL},
    {"refused", 0, 0, G_OPTION_ARG_NONE, &given.refused,
     "Keep writes that the device refused, and add the status", NULL},
    {"wide", 0, 0, G_OPTION_ARG_NONE, &given.wide, "CSV with a column a point", NULL},
    {0},
};

typedef struct Values {
    ValueWriter *writer;
    PtDescriber *describer;
    Changes *changes;    /* or NULL */
    GPtrArray *patterns; /* empty: all points */
    /* Records come in the order of their requests, so they wait here for their reply's turn. */
    GQueue waiting;
    uint64_t seen, named, refused, chosen;
} Values;

static void offer(Values *values, const Reading *reading)
{
    const PtPoint *point = reading->point;
    values->seen++;
    values->named += point->name != NULL;
    if ((given.named && !point->name) || !pt_point_matches(point, values->patterns))
        return;
    values->chosen++;
    bool is_refused = point->access == PT_WRITE && reading->record->status == PT_ERROR;
    values->refused += is_refused;
    if (is_refused ? given.refused : !values->changes || changes_note(values->changes, reading))
        values->writer->add(values->writer, reading);
    output_drain(values->writer->output);
}

/* Prints what the request carried, or the reply, or both. Returns whether any point is left. */
static bool print_points(Values *values, const PtRecord *record, bool of_request, bool of_reply)
{
    const PtDescription *description = pt_describer_describe(values->describer, record);
    bool any_left = false;
    for (size_t i = 0; i < description->point_count; i++) {
        const PtPoint *point = &description->points[i];
        const PtStamp *at = pt_stamp_of(record, point);
        if (at == &record->reply_at ? of_reply : of_request)
            offer(values, &(Reading){record, point, at});
        else
            any_left = true;
    }
    return any_left;
}

static void print_replies_up_to(Values *values, uint64_t frame)
{
    for (PtRecord *record;
         (record = g_queue_peek_head(&values->waiting)) && record->reply_at.frame <= frame;) {
        print_points(values, record, record->access == PT_READ, true);
        pt_record_free(g_queue_pop_head(&values->waiting));
    }
}

/* Replies mostly keep the order of their requests, so the search starts from the end. */
static void wait_for_reply(Values *values, const PtRecord *record)
{
    GList *before = values->waiting.tail;
    while (before && ((PtRecord *)before->data)->reply_at.frame > record->reply_at.frame)
        before = before->prev;
    g_queue_insert_after(&values->waiting, before, pt_record_copy(record));
}

static void take_record(void *data, const PtRecord *record)
{
    Values *values = data;
    print_replies_up_to(values, record->at.frame);
    bool has_reply = record->reply_at.frame > 0;
    if ((has_reply && record->access == PT_READ) || print_points(values, record, true, !has_reply))
        wait_for_reply(values, record);
}

static void skip_record(void *data, const PtRecord *record)
{
    Values *values = data;
    print_replies_up_to(values, record->at.frame);
    pt_describer_skip(values->describer, record);
}

static void finish_run(void *data, const PtStamp *end)
{
    (void)end;
    print_replies_up_to(data, UINT64_MAX);
}

static void explain(const Values *values, const Invocation *invocation, const PtRun *run)
{
    if (values->seen == 0 && pt_run_counts(run).selected_records > 0)
        say_warning("the records carry no point values; 'plctrace dissect' shows them");
    else if (values->seen > 0 && values->named == 0 && invocation->profile)
        say_warning("the profile names none of these points; compare its addresses, devices and "
                    "stations with those that 'plctrace values' shows without it");
    else if (values->seen > 0 && values->chosen == 0)
        say_warning("no point is chosen; 'plctrace values --changes' shows which there are");
    if (values->refused > 0 && !given.refused) {
        g_autofree char *message =
            g_strdup_printf("written values left out because the device refused them: %" PRIu64
                            " (--refused keeps them)",
                            values->refused);
        say_warning(message);
    }
}

static ValueWriter *writer_for(const Invocation *invocation, ValueWriter settings, GError **error)
{
    if (given.wide)
        return value_wide_new(settings, error);
    if (wants_format(invocation, "json"))
        return value_json_new(settings);
    if (wants_format(invocation, "csv"))
        return value_csv_new(settings);
    return wants_format(invocation, "influx") ? value_influx_new(settings)
                                              : value_table_new(settings);
}

static bool check_options(const Invocation *invocation, GError **error)
{
    if (given.wide && (wants_format(invocation, "json") || wants_format(invocation, "influx")))
        return pt_fail(error, "--wide is a form of CSV, and does not go with %s",
                       invocation->format);
    return !(given.wide && given.refused) ||
           pt_fail(error, "--wide has no place for the status that --refused adds");
}

static int run_values(Invocation *invocation, GError **error)
{
    if (!check_options(invocation, error))
        return EXIT_TROUBLE;
    g_autoptr(Analysis) analysis = analysis_open_with_output(invocation, error);
    if (!analysis)
        return EXIT_TROUBLE;
    g_autoptr(PtRun) run = pt_run_new(&analysis->options);
    ValueWriter settings = {
        .output = analysis->output, .shows_status = given.refused, .start = pt_run_start(run)};
    ValueWriter *writer = writer_for(invocation, settings, error);
    if (!writer)
        return EXIT_TROUBLE;

    g_autoptr(PtDescriber) describer = pt_describer_new(invocation->profile);
    g_autoptr(Changes) changes = given.changes ? changes_new(run) : NULL;
    g_autoptr(GPtrArray) patterns = pt_point_patterns(given.points);
    Values values = {writer, describer, changes, patterns, .waiting = G_QUEUE_INIT};
    pt_run_add_tap(run, (PtTap){&values, take_record, skip_record, .finish = finish_run});
    analysis_dissect(analysis, run);
    explain(&values, invocation, run);
    bool ok = (!writer->finish || writer->finish(writer, error)) &&
              output_finish(analysis->output, error);
    writer->free(writer);
    return ok ? EXIT_FINE : EXIT_TROUBLE;
}

const Command values_command = {
    .name = "values",
    .operands = "CAPTURE...",
    .summary = "Print one row a point value: a time series",
    .help = "A row has the time and frame of the message that carried the value: the reply for a\n"
            "read, the request for a write. JSON is one object a line, and influx is InfluxDB's\n"
            "line protocol. A profile is a key file or a CSV register map; 'plctrace plugins'\n"
            "lists those that have names.\n\n"
            "Examples:\n"
            "  plctrace values bench.pcapng --profile dobot-cell --changes\n"
            "  plctrace values bench.pcapng --profile meter.csv --named --wide -o meter.out.csv\n"
            "  plctrace values bench.pcapng --point 'holding:1?' -f influx\n",
    .formats = {"table", "json", "csv", "influx"},
    .fewest_operands = 1,
    .options = options,
    .run = run_values,
};
