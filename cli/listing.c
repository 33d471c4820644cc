#include "cli/listing.h"
#include "cli/output.h"
#include "stats/table.h"

#include <plctrace/text.h>

static void put_table(GString *out, const Listing *listing)
{
    g_autoptr(PtTable) table = pt_table_new(NULL);
    for (size_t i = 0; i < listing->columns; i++)
        pt_table_add_column(table, listing->headings[i], false);
    for (size_t i = 0; i < listing->cells->len; i++)
        pt_table_add(table, "%s", (const char *)listing->cells->pdata[i]);
    pt_put_table_text(out, table);
}

static void put_csv(GString *out, const Listing *listing)
{
    size_t columns = listing->columns;
    for (size_t i = 0; columns > 0 && i < columns + listing->cells->len; i++) {
        const char *cell = i < columns ? listing->headings[i] : listing->cells->pdata[i - columns];
        pt_put_csv(out, pt_text(cell));
        g_string_append_c(out, (i + 1) % columns ? ',' : '\n');
    }
}

static void put_json(GString *out, const Listing *listing)
{
    size_t columns = listing->columns;
    const char *key = listing->json_key;
    if (key)
        g_string_append_printf(out, "{\"%s\":[", key);
    for (size_t i = 0; i < listing->cells->len; i++) {
        const char *before = i % columns ? "," : key && i > 0 ? ",{" : "{";
        g_string_append_printf(out, "%s\"%s\":", before, listing->headings[i % columns]);
        pt_put_json(out, pt_text(listing->cells->pdata[i]));
        if ((i + 1) % columns == 0)
            g_string_append(out, key ? "}" : "}\n");
    }
    if (key)
        g_string_append(out, "]}\n");
}

bool listing_print(const Listing *listing, const Invocation *invocation, GError **error)
{
    g_autoptr(Output) output = output_open(invocation, invocation->output_path, error);
    if (!output)
        return false;
    if (wants_format(invocation, "json"))
        put_json(output->text, listing);
    else if (wants_format(invocation, "csv"))
        put_csv(output->text, listing);
    else
        put_table(output->text, listing);
    return output_finish(output, error);
}
