#include "cli/record_formats.h"
#include "cli/terminal.h"
#include "dissect/summary.h"
#include "dissect/util/emit.h"

#include <plctrace/text.h>

enum { FRAME, TIME, PEERS, PROTO, OPERATION, LATENCY, STATUS, COLUMN_COUNT };
enum { GAP = 2, NARROWEST_VALUES = 40, VALUES_IN_A_FILE = 160 };

static const struct {
    const char *heading;
    size_t width;
    bool is_number;
} columns[COLUMN_COUNT] = {
    [FRAME] = {"frame", 6, true},           [TIME] = {"time", 10, true},
    [PEERS] = {"client, device", 0, false}, [PROTO] = {"proto", 6, false},
    [OPERATION] = {"operation", 24, false}, [LATENCY] = {"latency", 10, true},
    [STATUS] = {"status", 6, false},
};

struct RecordTable {
    Output *output;
    const PtStamp *start;
    GString *cells[COLUMN_COUNT];
    size_t widths[COLUMN_COUNT];
    bool has_heading;
};

RecordTable *record_table_new(Output *output, const PtStamp *start)
{
    RecordTable *table = g_new(RecordTable, 1);
    *table = (RecordTable){.output = output, .start = start};
    for (size_t i = 0; i < COLUMN_COUNT; i++) {
        table->cells[i] = g_string_new(NULL);
        table->widths[i] = MAX(columns[i].width, strlen(columns[i].heading));
    }
    return table;
}

void record_table_free(RecordTable *table)
{
    for (size_t i = 0; i < COLUMN_COUNT; i++)
        g_string_free(table->cells[i], true);
    g_free(table);
}

static void fill_cells(RecordTable *table, const PtRecord *record)
{
    GString **cells = table->cells;
    PtAddress client = pt_host_of(&record->client);
    for (size_t i = 0; i < COLUMN_COUNT; i++)
        g_string_truncate(cells[i], 0);

    pt_put_uint(cells[FRAME], record->at.frame);
    pt_put_rounded(cells[TIME], record->at.time_ns - table->start->time_ns, PT_SECOND);
    g_string_append(cells[PEERS], PT_ADDRESS_TEXT(&client));
    g_string_append(cells[PEERS], record->from == PT_CLIENT ? " > " : " < ");
    g_string_append(cells[PEERS], record->device->name);
    if (record->station != PT_NO_STATION)
        pt_put_int(g_string_append(cells[PEERS], " #"), record->station);
    pt_put_printable(cells[PROTO], pt_text(record->proto));
    pt_put_printable(cells[OPERATION], pt_text(record->op));
    if (record->latency_ns != PT_NO_TIME) {
        pt_put_rounded(cells[LATENCY], record->latency_ns, PT_MILLISECOND);
        PT_PUT_LITERAL(cells[LATENCY], " ms");
    }
    g_string_append(cells[STATUS], pt_status_name(record->status));
}

/* Returns how far along the line it got. */
static size_t put_cells(RecordTable *table, bool headings)
{
    GString *out = table->output->text;
    size_t start = out->len;
    for (size_t i = 0; i < COLUMN_COUNT; i++) {
        const char *text = headings ? columns[i].heading : table->cells[i]->str;
        size_t size = headings ? strlen(text) : table->cells[i]->len;
        size_t spare = table->widths[i] - MIN(size, table->widths[i]);
        pt_put_spaces(out, columns[i].is_number ? spare : 0);
        pt_commit(out, pt_emit(pt_reserve(out, size), text, size));
        pt_put_spaces(out, columns[i].is_number ? GAP : spare + GAP);
    }
    return out->len - start;
}

static const char *colour_of(PtStatus status)
{
    return status == PT_ERROR || status == PT_MALFORMED ? COLOUR_RED : COLOUR_YELLOW;
}

void record_table_add(RecordTable *table, const PtRecord *record, const PtDescription *description)
{
    Output *output = table->output;
    GString *out = output->text;
    fill_cells(table, record);
    /* A rare long status sticks out, and so does not push every later row to the right. */
    for (size_t i = 0; i < STATUS; i++)
        table->widths[i] = MAX(table->widths[i], table->cells[i]->len);
    if (!table->has_heading) {
        put_cells(table, true);
        g_string_append(out, "values\n");
        table->has_heading = true;
    }

    bool coloured = output->has_colour && record->status != PT_OK;
    g_string_append(out, coloured ? colour_of(record->status) : "");
    size_t used = put_cells(table, false);
    if (record->error_name) {
        pt_put_printable(out, pt_text(record->error_name));
        g_string_append(out, description->subject || description->point_count ? ": " : " ");
    }
    size_t room = output->width > used + NARROWEST_VALUES ? output->width - used : NARROWEST_VALUES;
    pt_put_summary(out, description, output->width ? room : VALUES_IN_A_FILE);
    while (out->str[out->len - 1] == ' ')
        g_string_truncate(out, out->len - 1);
    g_string_append(out, coloured ? COLOUR_OFF "\n" : "\n");
}
