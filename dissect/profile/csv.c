#include "dissect/profile/csv.h"

#include "dissect/util/words.h"

#include <string.h>

static void read_quoted(PtCsv *csv)
{
    for (csv->at++; *csv->at; csv->at++) {
        if (*csv->at == '"' && *++csv->at != '"')
            return;
        csv->lines_read += *csv->at == '\n';
        g_string_append_c(csv->storage, *csv->at);
    }
    csv->quote_is_open = true;
}

static void read_cell(PtCsv *csv)
{
    csv->at += strspn(csv->at, " ");
    /* ="00001" is how zeros in front are kept from a spreadsheet. */
    csv->at += csv->at[0] == '=' && csv->at[1] == '"';
    if (*csv->at == '"')
        read_quoted(csv);
    size_t size = strcspn(csv->at, (char[]){csv->separator, '\n', '\0'});
    g_string_append_len(csv->storage, csv->at, (gssize)size);
    g_string_append_c(csv->storage, '\0');
    csv->at += size;
}

bool pt_csv_next(PtCsv *csv)
{
    if (!*csv->at)
        return false;
    csv->storage = csv->storage ? g_string_truncate(csv->storage, 0) : g_string_new(NULL);
    csv->line = ++csv->lines_read;
    csv->count = 0;
    for (bool more = true; more; csv->at += *csv->at != '\0') {
        read_cell(csv);
        csv->count += csv->count < PT_CSV_MOST_CELLS;
        more = *csv->at == csv->separator;
    }
    char *next = csv->storage->str;
    for (size_t i = 0; i < csv->count; i++) {
        char *cell = next;
        next += strlen(cell) + 1;
        cell = pt_trim(cell);
        /* The apostrophe that marks a cell as text, as in '@0x93/1/2. */
        csv->cells[i] = cell + (cell[0] == '\'' && cell[1] && !strchr(cell + 1, '\''));
    }
    return true;
}

void pt_csv_clear(PtCsv *csv)
{
    if (csv->storage)
        g_string_free(g_steal_pointer(&csv->storage), true);
}
