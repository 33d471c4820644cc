/* Profiles as tables: a row a point, as a device's manual lists them. */
#include "dissect/profile/columns.h"

enum { MOST_TITLE_ROWS = 50 };

/* Tries each separator. The row with the most known headings wins, so a title cannot. */
static bool find_headings(const char *text, PtCsv *rows)
{
    size_t best = 1;
    unsigned line = 0;
    for (const char *separator = ",;\t|"; *separator; separator++) {
        g_auto(PtCsv) trial = {.at = text, .separator = *separator};
        for (size_t i = 0; i < MOST_TITLE_ROWS && pt_csv_next(&trial); i++) {
            size_t count = pt_count_headings(&trial);
            if (count > best) {
                best = count;
                line = trial.line;
                *rows = (PtCsv){.at = text, .separator = *separator};
            }
        }
    }
    while (rows->line < line)
        pt_csv_next(rows);
    return line > 0;
}

static bool says_nothing(const char *cell, PtTrait trait)
{
    static const char *const blanks[] = {"-", "--", "---", "\u2013", "\u2014", "n/a", "#n/a"};
    for (size_t i = 0; i < G_N_ELEMENTS(blanks); i++) {
        if (g_ascii_strcasecmp(cell, blanks[i]) == 0)
            return true;
    }
    bool is_word = trait == PT_TRAIT_NAME || trait == PT_TRAIT_UNIT || trait == PT_TRAIT_ADDRESS;
    return !*cell || (!is_word && (pt_same_word(cell, "none") || pt_same_word(cell, "null") ||
                                   pt_same_word(cell, "na") || pt_same_word(cell, "nan")));
}

/* A program that took a column for floats has written 2 as 2.0. */
static void drop_zero_decimals(char *cell)
{
    char *sign = cell + strspn(cell, "0123456789");
    if (sign > cell && (*sign == '.' || *sign == ',') && sign[1] &&
        !sign[1 + strspn(sign + 1, "0")])
        *sign = '\0';
}

static const char *text_of(PtDrafts *drafts, const PtColumns *columns, PtTrait trait, char *cell)
{
    const char *prefix = "";
    if (trait == PT_TRAIT_TABLE && columns->table_is_function && g_ascii_isdigit(*cell)) {
        int64_t function;
        cell[strcspn(cell, ",;/ ")] = '\0';
        if (pt_parse_integer(cell, &function) && function < 10)
            g_snprintf(cell, strlen(cell) + 1, "%d", (int)function);
        prefix = "fc";
    }
    if (trait == PT_TRAIT_ADDRESS && columns->is_hex &&
        !cell[strspn(cell, "0123456789abcdefABCDEF")])
        prefix = "0x";
    if (trait == PT_TRAIT_STATION || trait == PT_TRAIT_BYTE || trait == PT_TRAIT_BIT ||
        trait == PT_TRAIT_LENGTH || trait == PT_TRAIT_MODULUS)
        drop_zero_decimals(cell);
    if (trait != PT_TRAIT_STATES)
        g_strdelimit(cell, "\n", ' ');
    g_autofree char *text = g_strconcat(prefix, cell, NULL);
    return g_string_chunk_insert(drafts->texts, text);
}

/* Comments, the headings again on a new page, and a lone text that heads a group are no points. */
static bool is_point(const PtCsv *row, const PtColumns *columns)
{
    size_t filled = 0;
    size_t meaningful = 0;
    for (size_t i = 0; i < row->count; i++)
        filled += *row->cells[i] != '\0';
    for (PtTrait trait = 0; trait < PT_TRAIT_COUNT; trait++) {
        size_t column = (size_t)columns->of[trait];
        meaningful += column < row->count && !says_nothing(row->cells[column], trait);
    }
    bool is_comment = row->cells[0][0] == '#' && !g_ascii_isdigit(row->cells[0][1]);
    size_t address = (size_t)columns->of[PT_TRAIT_ADDRESS];
    bool has_number = address < row->count && g_ascii_isdigit(*row->cells[address]);
    return filled > 1 && meaningful > 1 && !is_comment &&
           (has_number || pt_count_headings(row) < 2);
}

static bool add_row(PtDrafts *drafts, PtCsv *row, const PtColumns *columns, size_t width,
                    GError **error)
{
    if (row->quote_is_open)
        return pt_fail_at(error, drafts->file, row->line, "a quote is opened and never closed");
    if (!is_point(row, columns))
        return true;
    for (size_t i = width; i < row->count; i++) {
        if (*row->cells[i])
            return pt_fail_at(error, drafts->file, row->line,
                              "the row has more cells than there are headings; a cell with '%c' "
                              "in it needs quotes",
                              row->separator);
    }
    PtDraft draft = {.line = row->line};
    for (PtTrait trait = 0; trait < PT_TRAIT_COUNT; trait++) {
        size_t column = (size_t)columns->of[trait];
        bool is_said = column < row->count && !says_nothing(row->cells[column], trait);
        draft.text[trait] =
            is_said ? text_of(drafts, columns, trait, row->cells[column]) : columns->implied[trait];
    }
    return pt_drafts_add(drafts, &draft, error);
}

/* In many manuals `Offset` is the address again, counted from 0. It must not be added to values. */
static void drop_address_offsets(PtDrafts *drafts)
{
    PtDraft *list = (PtDraft *)drafts->list->data;
    bool varies = false;
    int64_t first = 0;
    for (size_t i = 0; i < drafts->list->len; i++) {
        int64_t address;
        int64_t offset;
        if (!list[i].text[PT_TRAIT_OFFSET] ||
            !pt_parse_integer(list[i].text[PT_TRAIT_OFFSET], &offset) ||
            !pt_parse_integer(list[i].text[PT_TRAIT_ADDRESS], &address) || offset < 0 ||
            address < offset || (address - offset) % 10000 > 1)
            return;
        first = i == 0 ? offset : first;
        varies |= offset != first;
    }
    for (size_t i = 0; varies && i < drafts->list->len; i++)
        list[i].text[PT_TRAIT_OFFSET] = NULL;
}

bool pt_drafts_of_register_map(PtDrafts *drafts, const char *text, GError **error)
{
    g_auto(PtCsv) rows = {0};
    if (!find_headings(text, &rows))
        return pt_fail_at(error, drafts->file, 1,
                          "no row has headings such as address, name, type, scale and unit, and "
                          "there is no [point NAME] section");
    PtColumns columns;
    pt_columns_find(&rows, &columns);
    g_autofree char *unknown = columns.unknown;
    if (columns.of[PT_TRAIT_ADDRESS] < 0)
        return pt_fail_at(error, drafts->file, rows.line, "no column holds addresses");
    if (unknown)
        pt_text_file_warn("%s:%u: these columns are not used: %s", drafts->file, rows.line,
                          unknown);
    drafts->decimal_sign = rows.separator == ';' ? ',' : '.';
    for (size_t width = rows.count; pt_csv_next(&rows);) {
        if (!add_row(drafts, &rows, &columns, width, error))
            return false;
    }
    drop_address_offsets(drafts);
    return true;
}
