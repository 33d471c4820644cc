#include "stats/table.h"

#include <plctrace/text.h>

struct PtTable {
    char *title;
    GPtrArray *headings, *units, *cells;
    GArray *is_number;
};

typedef void (*Escape)(GString *out, PtBytes text);

PtTable *pt_table_new(const char *title)
{
    PtTable *table = g_new(PtTable, 1);
    table->title = g_strdup(title);
    table->headings = g_ptr_array_new_with_free_func(g_free);
    table->units = g_ptr_array_new_with_free_func(g_free);
    table->cells = g_ptr_array_new_with_free_func(g_free);
    table->is_number = g_array_new(false, false, sizeof(bool));
    return table;
}

void pt_table_free(PtTable *table)
{
    g_free(table->title);
    g_ptr_array_unref(table->headings);
    g_ptr_array_unref(table->units);
    g_ptr_array_unref(table->cells);
    g_array_unref(table->is_number);
    g_free(table);
}

void pt_table_add_column(PtTable *table, const char *heading, bool is_number)
{
    g_ptr_array_add(table->headings, g_strdup(heading));
    g_array_append_val(table->is_number, is_number);
}

void pt_table_set_unit(PtTable *table, const char *unit)
{
    g_ptr_array_set_size(table->units, (int)table->headings->len - 1);
    g_ptr_array_add(table->units, g_strdup_printf("(%s)", unit));
}

void pt_table_add(PtTable *table, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_ptr_array_add(table->cells, g_strdup_vprintf(format, arguments));
    va_end(arguments);
}

/* Row 0 is the headings. */
static size_t row_count(const PtTable *table)
{
    return table->headings->len ? 1 + table->cells->len / table->headings->len : 0;
}

static PtBytes cell_at(const PtTable *table, size_t row, size_t column)
{
    return pt_text(row == 0 ? table->headings->pdata[column]
                            : table->cells->pdata[(row - 1) * table->headings->len + column]);
}

static bool is_number(const PtTable *table, size_t column)
{
    return g_array_index(table->is_number, bool, column);
}

static void put_title(GString *out, const PtTable *table, const char *before, Escape escape,
                      const char *after)
{
    if (!table->title)
        return;
    g_string_append(out, before);
    escape(out, pt_text(table->title));
    g_string_append(out, after);
}

static int *column_widths(const PtTable *table, Escape escape)
{
    int *widths = g_new0(int, table->headings->len + 1);
    g_autoptr(GString) cell = g_string_new(NULL);
    for (size_t row = 0; row < row_count(table); row++) {
        for (size_t column = 0; column < table->headings->len; column++) {
            escape(g_string_truncate(cell, 0), cell_at(table, row, column));
            widths[column] = MAX(widths[column], (int)g_utf8_strlen(cell->str, -1));
        }
    }
    return widths;
}

static void put_row(GString *out, const PtTable *table, size_t row, const int *widths,
                    Escape escape, const char *separator)
{
    g_autoptr(GString) cell = g_string_new(NULL);
    for (size_t column = 0; column < table->headings->len; column++) {
        escape(g_string_truncate(cell, 0), cell_at(table, row, column));
        int padding = widths[column] - (int)g_utf8_strlen(cell->str, -1);
        bool right = is_number(table, column);
        bool is_last = column + 1 == table->headings->len;
        g_string_append_printf(out, "%*s%s%*s%s", right ? padding : 0, "", cell->str,
                               right || is_last ? 0 : padding, "", is_last ? "" : separator);
    }
}

void pt_put_table_text(GString *out, const PtTable *table)
{
    g_autofree int *widths = column_widths(table, pt_put_printable);
    put_title(out, table, "", pt_put_printable, "\n");
    for (size_t row = 0; row < row_count(table); row++) {
        put_row(out, table, row, widths, pt_put_printable, "  ");
        g_string_append_c(out, '\n');
    }
}

void pt_put_table_markdown(GString *out, const PtTable *table)
{
    g_autofree int *widths = column_widths(table, pt_put_markdown);
    put_title(out, table, "### ", pt_put_markdown, "\n\n");
    for (size_t row = 0; row < row_count(table); row++) {
        g_string_append(out, "| ");
        put_row(out, table, row, widths, pt_put_markdown, " | ");
        g_string_append(out, " |\n");
        for (size_t column = 0; row == 0 && column < table->headings->len; column++) {
            g_autofree char *rule = g_strnfill((size_t)widths[column] + 1, '-');
            g_string_append_printf(out, "|%s%c", rule, is_number(table, column) ? ':' : '-');
        }
        g_string_append(out, row == 0 ? "|\n" : "");
    }
}

static void put_latex_units(GString *out, const PtTable *table)
{
    for (size_t column = 0; column < table->units->len; column++) {
        const char *unit = table->units->pdata[column];
        pt_put_latex(out, pt_text(unit ? unit : ""));
        g_string_append(out, column + 1 < table->units->len ? " & " : " \\\\\n");
    }
}

void pt_put_table_latex(GString *out, const PtTable *table)
{
    g_autofree int *widths = column_widths(table, pt_put_latex);
    put_title(out, table, "% ", pt_put_printable, "\n");
    g_string_append(out, "\\begin{tabular}{");
    for (size_t column = 0; column < table->headings->len; column++)
        g_string_append_c(out, is_number(table, column) ? 'r' : 'l');
    g_string_append(out, "}\n\\toprule\n");
    for (size_t row = 0; row < row_count(table); row++) {
        put_row(out, table, row, widths, pt_put_latex, " & ");
        g_string_append(out, " \\\\\n");
        if (row == 0) {
            put_latex_units(out, table);
            g_string_append(out, "\\midrule\n");
        }
    }
    g_string_append(out, "\\bottomrule\n\\end{tabular}\n");
}

void pt_put_table_html(GString *out, const PtTable *table)
{
    g_string_append(out, "<table>\n");
    put_title(out, table, "<caption>", pt_put_xml, "</caption>\n");
    for (size_t row = 0; row < row_count(table); row++) {
        const char *tag = row == 0 ? "th" : "td";
        g_string_append(out, "<tr>");
        for (size_t column = 0; column < table->headings->len; column++) {
            g_string_append_printf(out, "<%s%s>", tag,
                                   is_number(table, column) ? " class=\"number\"" : "");
            pt_put_xml(out, cell_at(table, row, column));
            g_string_append_printf(out, "</%s>", tag);
        }
        g_string_append(out, "</tr>\n");
    }
    g_string_append(out, "</table>\n");
}
