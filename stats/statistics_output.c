/* The statistics as JSON, CSV and tables, all from one list of cells a row. */
#include "stats/statistics.h"

#include <inttypes.h>
#include <math.h>
#include <plctrace/text.h>

enum { MOST_CELLS = 16 };

typedef struct Cell {
    const char *key;
    PtValue value;
} Cell;

typedef struct Row {
    Cell cells[MOST_CELLS];
    size_t count;
    char ends[2][PT_ADDRESS_TEXT_SIZE];
} Row;

typedef struct Section {
    const char *key, *title;
    GPtrArray *(*items)(PtStatistics *statistics); /* NULL: one row, of the statistics themselves */
    void (*fill)(Row *row, void *item);
} Section;

static void add_text(Row *row, const char *key, const char *text)
{
    row->cells[row->count++] = (Cell){key, pt_string(pt_text(text))};
}

static void add_count(Row *row, const char *key, uint64_t count)
{
    row->cells[row->count++] = (Cell){key, pt_unsigned(PT_U64, count)};
}

static void add_time(Row *row, const char *key, int64_t ns)
{
    row->cells[row->count++] = (Cell){key, pt_signed(ns == PT_NO_TIME ? PT_NULL : PT_I64, ns)};
}

static void add_mean(Row *row, const char *key, double ns)
{
    row->cells[row->count++] = (Cell){key, pt_real(isnan(ns) ? PT_NULL : PT_F64, ns)};
}

static void add_summary(Row *row, PtSamples *samples)
{
    PtSummary summary = pt_samples_summary(samples);
    add_time(row, "min_ns", summary.min);
    add_mean(row, "mean_ns", summary.mean);
    add_mean(row, "stddev_ns", summary.stddev);
    add_time(row, "p50_ns", summary.p50);
    add_time(row, "p95_ns", summary.p95);
    add_time(row, "p99_ns", summary.p99);
    add_time(row, "max_ns", summary.max);
}

static void fill_capture(Row *row, void *statistics)
{
    PtCounts counts = pt_statistics_counts(statistics);
    add_count(row, "frames", counts.frames);
    add_count(row, "decoded", counts.decoded);
    add_count(row, "other", counts.other);
    add_count(row, "duplicates", counts.duplicates);
    add_count(row, "malformed", counts.malformed);
}

static void fill_timing(Row *row, void *item)
{
    PtTimingRow *timing = item;
    add_text(row, "proto", timing->group.proto);
    add_text(row, "device", timing->group.device->name);
    if (timing->group.op)
        add_text(row, "op", timing->group.op);
    add_count(row, "count", timing->count);
    if (timing->group.op) {
        add_count(row, "errors", timing->errors);
        add_count(row, "unanswered", timing->unanswered);
    }
    add_summary(row, &timing->samples);
}

static void fill_cycle(Row *row, void *item)
{
    PtCycleRow *stream = item;
    const PtCycle *cycle = stream->cycle;
    add_text(row, "proto", stream->proto);
    add_text(row, "device", stream->device->name);
    add_text(row, "source", pt_address_format(&cycle->source, row->ends[0]));
    add_text(row, "destination", pt_address_format(&cycle->destination, row->ends[1]));
    add_count(row, "id", cycle->id);
    add_time(row, "expected_ns", cycle->expected_ns ? cycle->expected_ns : PT_NO_TIME);
    add_count(row, "count", stream->count);
    add_count(row, "lost", stream->lost);
    add_summary(row, &stream->gaps);
}

static const Section sections[] = {
    {"capture", "Frames", NULL, fill_capture},
    {"latency", "Latency (ms)", pt_statistics_latency, fill_timing},
    {"connections", "Connection lifetime (ms)", pt_statistics_connections, fill_timing},
    {"cycles", "Time between cyclic frames (ms)", pt_statistics_cycles, fill_cycle},
};

static GPtrArray *items_of(const Section *section, PtStatistics *statistics)
{
    if (section->items)
        return g_ptr_array_ref(section->items(statistics));
    GPtrArray *one = g_ptr_array_new();
    g_ptr_array_add(one, statistics);
    return one;
}

static void put_json_row(GString *out, const Row *row)
{
    for (size_t i = 0; i < row->count; i++) {
        g_string_append_printf(out, "%c\"%s\":", i ? ',' : '{', row->cells[i].key);
        pt_put_json_value(out, &row->cells[i].value);
    }
    g_string_append_c(out, '}');
}

void pt_put_statistics_json(GString *out, PtStatistics *statistics)
{
    for (const Section *section = sections; section < sections + G_N_ELEMENTS(sections);
         section++) {
        g_autoptr(GPtrArray) items = items_of(section, statistics);
        g_string_append_printf(out, "%c\"%s\":%s", section == sections ? '{' : ',', section->key,
                               section->items ? "[" : "");
        for (size_t i = 0; i < items->len; i++) {
            Row row = {0};
            section->fill(&row, items->pdata[i]);
            g_string_append(out, i ? "," : "");
            put_json_row(out, &row);
        }
        g_string_append(out, section->items ? "]" : "");
    }
    g_string_append(out, "}\n");
}

static const char *const csv_columns[] = {
    "proto",       "device",    "op",     "source",     "destination", "id",
    "expected_ns", "count",     "errors", "unanswered", "lost",        "min_ns",
    "mean_ns",     "stddev_ns", "p50_ns", "p95_ns",     "p99_ns",      "max_ns",
    "frames",      "decoded",   "other",  "duplicates", "malformed",
};

static void put_csv_row(GString *out, const Row *row)
{
    for (size_t column = 0; column < G_N_ELEMENTS(csv_columns); column++) {
        g_string_append_c(out, ',');
        for (size_t i = 0; i < row->count; i++) {
            if (strcmp(row->cells[i].key, csv_columns[column]) == 0)
                pt_put_csv_value(out, &row->cells[i].value);
        }
    }
    g_string_append_c(out, '\n');
}

void pt_put_statistics_csv(GString *out, PtStatistics *statistics)
{
    g_string_append(out, "section");
    for (size_t column = 0; column < G_N_ELEMENTS(csv_columns); column++)
        g_string_append_printf(out, ",%s", csv_columns[column]);
    g_string_append_c(out, '\n');
    for (const Section *section = sections; section < sections + G_N_ELEMENTS(sections);
         section++) {
        g_autoptr(GPtrArray) items = items_of(section, statistics);
        for (size_t i = 0; i < items->len; i++) {
            Row row = {0};
            section->fill(&row, items->pdata[i]);
            g_string_append(out, section->key);
            put_csv_row(out, &row);
        }
    }
}

static bool is_headed(const char *key, const char *heading)
{
    return strlen(heading) == strcspn(key, "_") && g_str_has_prefix(key, heading);
}

static bool is_shown(const Section *section, const Cell *cell, const char *const *columns)
{
    /* A cycle's device is one of its two ends, so people need no column for it. */
    if (!columns)
        return section->fill != fill_cycle || strcmp(cell->key, "device") != 0;
    while (*columns && !is_headed(cell->key, *columns))
        columns++;
    return *columns != NULL;
}

bool pt_table_choice_is_valid(const PtTableChoice *choice, GError **error)
{
    for (const char *const *table = choice->tables; table && *table; table++) {
        size_t i = 0;
        while (i < G_N_ELEMENTS(sections) && strcmp(sections[i].key, *table) != 0)
            i++;
        if (i == G_N_ELEMENTS(sections))
            return pt_fail(
                error, "there is no table '%s'; choose from capture, latency, connections, cycles",
                *table);
    }
    for (const char *const *column = choice->columns; column && *column; column++) {
        size_t i = 0;
        while (i < G_N_ELEMENTS(csv_columns) && !is_headed(csv_columns[i], *column))
            i++;
        if (i == G_N_ELEMENTS(csv_columns))
            return pt_fail(error, "there is no column '%s'; use the tables' headings", *column);
    }
    return true;
}

static void add_table_cell(PtTable *table, const Cell *cell)
{
    double number;
    if (cell->value.type == PT_STRING)
        pt_table_add(table, "%s", (const char *)cell->value.bytes.data);
    else if (!pt_value_number(&cell->value, &number))
        pt_table_add(table, "-");
    else if (g_str_has_suffix(cell->key, "_ns"))
        pt_table_add(table, "%.3f", number / 1e6);
    else
        pt_table_add(table, strcmp(cell->key, "id") ? "%" PRIu64 : "0x%04" PRIx64, cell->value.u);
}

static void add_table_column(PtTable *table, const Cell *cell)
{
    g_autofree char *heading = g_strndup(cell->key, strcspn(cell->key, "_"));
    pt_table_add_column(table, heading, cell->value.type != PT_STRING);
    if (g_str_has_suffix(cell->key, "_ns"))
        pt_table_set_unit(table, "ms");
}

/* NULL if it would have no cells. */
static PtTable *table_of(const Section *section, GPtrArray *items, const char *const *columns)
{
    PtTable *table = NULL;
    for (size_t i = 0; i < items->len; i++) {
        Row row = {0};
        section->fill(&row, items->pdata[i]);
        for (const Cell *cell = row.cells; cell < row.cells + row.count; cell++) {
            if (!is_shown(section, cell, columns))
                continue;
            if (!table)
                table = pt_table_new(section->title);
            if (i == 0)
                add_table_column(table, cell);
            add_table_cell(table, cell);
        }
    }
    return table;
}

GPtrArray *pt_statistics_chosen_tables(PtStatistics *statistics, const PtTableChoice *choice)
{
    GPtrArray *tables = g_ptr_array_new_with_free_func((GDestroyNotify)pt_table_free);
    for (size_t i = 0; i < G_N_ELEMENTS(sections); i++) {
        if (choice->tables && !g_strv_contains(choice->tables, sections[i].key))
            continue;
        g_autoptr(GPtrArray) items = items_of(&sections[i], statistics);
        PtTable *table = table_of(&sections[i], items, choice->columns);
        if (table)
            g_ptr_array_add(tables, table);
    }
    return tables;
}
