/*
 * CSV with a row a message and a column a point. The columns are known only at the end, so rows
 * wait in a temporary file. Columns are in order of appearance: an early row only needs padding.
 */
#include "cli/value_formats.h"

#include <errno.h>
#include <plctrace/text.h>
#include <stdio.h>
#include <unistd.h>

enum { MOST_COLUMNS = 16380 }; /* with our own four, what a spreadsheet holds */

typedef struct Column {
    char *label;
    uint32_t index;
    bool is_shared; /* several addresses in one message had this name */
    /* Its cell, if `row` is the row at hand. */
    uint64_t row, address_hash;
    size_t start, size;
} Column;

typedef struct RowHeader {
    size_t size, columns;
} RowHeader;

typedef struct Wide {
    ValueWriter writer;
    FILE *spool;
    GPtrArray *columns;
    GHashTable *by_label;
    bool has_too_many;

    uint64_t row, frame;
    const PtDevice *device; /* NULL: no row is begun */
    int32_t station;
    size_t used_columns;
    GString *line, *cells, *label;
} Wide;

static void free_column(void *data)
{
    Column *column = data;
    g_free(column->label);
    g_free(column);
}

static void end_row(Wide *wide)
{
    if (!wide->device)
        return;
    for (size_t i = 0; i < wide->used_columns; i++) {
        const Column *column = wide->columns->pdata[i];
        g_string_append_c(wide->line, ',');
        if (column->row == wide->row)
            g_string_append_len(wide->line, wide->cells->str + column->start, (gssize)column->size);
    }
    fwrite(&(RowHeader){wide->line->len, wide->used_columns}, sizeof(RowHeader), 1, wide->spool);
    fwrite(wide->line->str, 1, wide->line->len, wide->spool);
}

static void begin_row(Wide *wide, const Reading *reading)
{
    end_row(wide);
    wide->row++;
    wide->frame = reading->at->frame;
    wide->device = reading->record->device;
    wide->station = reading->record->station;
    wide->used_columns = 0;
    g_string_truncate(wide->cells, 0);
    pt_put_time(g_string_truncate(wide->line, 0), reading->at->time_ns);
    pt_put_uint(g_string_append_c(wide->line, ','), wide->frame);
    pt_put_csv(g_string_append_c(wide->line, ','), pt_text(wide->device->name));
    g_string_append_c(wide->line, ',');
    if (wide->station != PT_NO_STATION)
        pt_put_int(wide->line, wide->station);
}

static Column *column_labelled(Wide *wide, const char *label)
{
    Column *column = g_hash_table_lookup(wide->by_label, label);
    if (column || (wide->has_too_many = wide->columns->len == MOST_COLUMNS))
        return column;
    column = g_new(Column, 1);
    *column = (Column){.label = g_strdup(label), .index = wide->columns->len};
    g_ptr_array_add(wide->columns, column);
    g_hash_table_insert(wide->by_label, column->label, column);
    return column;
}

static bool is_own_heading(const char *label)
{
    return g_strv_contains((const char *[]){"time", "frame", "device", "station", NULL}, label);
}

static Column *column_of(Wide *wide, const Reading *reading, uint64_t address_hash)
{
    const PtPoint *point = reading->point;
    GString *label = g_string_assign(wide->label, point->name ? point->name : point->address);
    /* A slot's inputs and outputs have one address. */
    if (!point->name && reading->record->kind == PT_CYCLIC && point->access == PT_WRITE)
        g_string_append(label, " out");
    if (!is_own_heading(label->str)) {
        Column *column = column_labelled(wide, label->str);
        if (!column)
            return NULL;
        column->is_shared |= column->row == wide->row && column->address_hash != address_hash;
        if (!column->is_shared || column->address_hash == address_hash)
            return column;
    }
    g_string_append_printf(label, " (%s)", point->address);
    return column_labelled(wide, label->str);
}

static void add_reading(ValueWriter *writer, const Reading *reading)
{
    Wide *wide = (Wide *)writer;
    if (wide->has_too_many)
        return;
    if (reading->at->frame != wide->frame || reading->record->device != wide->device ||
        reading->record->station != wide->station)
        begin_row(wide, reading);
    uint64_t address_hash =
        pt_hash_bytes(0, reading->point->address, strlen(reading->point->address));
    Column *column = column_of(wide, reading, address_hash);
    if (!column)
        return;
    if (column->row == wide->row)
        begin_row(wide, reading);
    column->row = wide->row;
    column->address_hash = address_hash;
    column->start = wide->cells->len;
    pt_put_csv_value(wide->cells, &reading->point->value);
    column->size = wide->cells->len - column->start;
    wide->used_columns = MAX(wide->used_columns, column->index + 1);
}

static bool copy_row(Wide *wide, const RowHeader *header)
{
    GString *out = wide->writer.output->text;
    size_t start = out->len;
    size_t padding = wide->columns->len - header->columns;
    g_string_set_size(out, start + header->size + padding);
    memset(out->str + start + header->size, ',', padding);
    g_string_append_c(out, '\n');
    return fread(out->str + start, 1, header->size, wide->spool) == header->size;
}

static bool finish(ValueWriter *writer, GError **error)
{
    Wide *wide = (Wide *)writer;
    if (wide->has_too_many)
        return pt_fail(error,
                       "--wide would need more than %d columns; choose points with --point or "
                       "--named, or leave --wide out",
                       MOST_COLUMNS);
    end_row(wide);
    bool ok = fflush(wide->spool) == 0 && !ferror(wide->spool) && !fseek(wide->spool, 0, SEEK_SET);
    GString *out = g_string_append(writer->output->text, "time,frame,device,station");
    for (size_t i = 0; i < wide->columns->len; i++)
        pt_put_csv(g_string_append_c(out, ','),
                   pt_text(((Column *)wide->columns->pdata[i])->label));
    g_string_append_c(out, '\n');
    for (RowHeader header; ok && fread(&header, sizeof header, 1, wide->spool) == 1;) {
        output_drain(writer->output);
        ok = copy_row(wide, &header);
    }
    return (ok && !ferror(wide->spool)) ||
           pt_fail(error, "cannot keep the rows of --wide in %s: %s (TMPDIR names another folder)",
                   g_get_tmp_dir(), g_strerror(errno));
}

static void free_wide(void *data)
{
    Wide *wide = data;
    fclose(wide->spool);
    g_hash_table_unref(wide->by_label);
    g_ptr_array_unref(wide->columns);
    g_string_free(wide->line, true);
    g_string_free(wide->cells, true);
    g_string_free(wide->label, true);
    g_free(wide);
}

ValueWriter *value_wide_new(ValueWriter settings, GError **error)
{
    g_autofree char *path = NULL;
    int descriptor = g_file_open_tmp("plctrace-XXXXXX", &path, error);
    if (descriptor < 0)
        return NULL;
    unlink(path);
    FILE *spool = fdopen(descriptor, "w+b");
    if (!spool) {
        pt_fail(error, "%s: %s", path, g_strerror(errno));
        close(descriptor);
        return NULL;
    }
    settings.add = add_reading;
    settings.finish = finish;
    settings.free = free_wide;
    Wide wide = {settings,
                 spool,
                 g_ptr_array_new_with_free_func(free_column),
                 g_hash_table_new(g_str_hash, g_str_equal),
                 .line = g_string_new(NULL),
                 .cells = g_string_new(NULL),
                 .label = g_string_new(NULL)};
    return g_memdup2(&wide, sizeof wide);
}
