#include "stats/report/listing.h"
#include "dissect/summary.h"

#include <inttypes.h>
#include <plctrace/text.h>

enum { LONGEST_SUMMARY = 160 };

/* Rows name their texts by index, since most are repeats. report.js has the order of the cells. */
struct PtListing {
    size_t most, listed, listed_failures;
    uint64_t offered, failures, last_in_sequence;
    int64_t slowest_ns;
    GString *rows, *texts, *scratch;
    GHashTable *indexes;
};

PtListing *pt_listing_new(size_t most)
{
    PtListing *listing = g_new(PtListing, 1);
    *listing = (PtListing){.most = most,
                           .rows = g_string_new(NULL),
                           .texts = g_string_new(NULL),
                           .scratch = g_string_new(NULL),
                           .indexes = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL)};
    return listing;
}

void pt_listing_free(PtListing *listing)
{
    g_string_free(listing->rows, true);
    g_string_free(listing->texts, true);
    g_string_free(listing->scratch, true);
    g_hash_table_unref(listing->indexes);
    g_free(listing);
}

bool pt_listing_offer(PtListing *listing, const PtRecord *record)
{
    bool has_failed = record->status != PT_OK;
    bool is_slowest = record->latency_ns > listing->slowest_ns;
    listing->slowest_ns = MAX(listing->slowest_ns, record->latency_ns);
    listing->failures += has_failed;
    if (listing->offered++ < listing->most) {
        listing->last_in_sequence = record->at.frame;
        return true;
    }
    return (has_failed || is_slowest) && listing->listed < 2 * listing->most;
}

static void put_text(PtListing *listing, const char *text)
{
    size_t number = GPOINTER_TO_SIZE(g_hash_table_lookup(listing->indexes, text));
    if (number == 0) {
        number = g_hash_table_size(listing->indexes) + 1;
        g_hash_table_insert(listing->indexes, g_strdup(text), GSIZE_TO_POINTER(number));
        g_autoptr(GString) json = g_string_new(number > 1 ? "," : "");
        pt_put_json(json, pt_text(text));
        g_string_replace(json, "<", "\\u003c", 0);
        g_string_append(listing->texts, json->str);
    }
    g_string_append_c(listing->rows, ',');
    pt_put_uint(listing->rows, number - 1);
}

static void put_number(GString *out, int64_t number)
{
    g_string_append_c(out, ',');
    pt_put_int(out, number);
}

void pt_listing_add(PtListing *listing, const PtRecord *record, const PtDescription *description,
                    const PtStamp *start)
{
    GString *rows = listing->rows;
    GString *text = listing->scratch;
    PtAddress client = pt_host_of(&record->client);
    listing->listed_failures += record->status != PT_OK;
    g_string_append(rows, listing->listed++ ? ",\n[" : "[");
    pt_put_uint(rows, record->at.frame);
    put_number(rows, (int64_t)record->reply_at.frame);
    put_number(rows, (record->at.time_ns - start->time_ns + 500) / PT_MICROSECOND);
    put_number(rows, record->latency_ns == PT_NO_TIME ? -1 : record->latency_ns);
    g_string_printf(text, "%s %s %s", PT_ADDRESS_TEXT(&client),
                    record->from == PT_CLIENT ? "→" : "←", record->device->name);
    if (record->station != PT_NO_STATION)
        g_string_append_printf(text, " #%" PRId32, record->station);
    put_text(listing, text->str);
    put_text(listing, record->proto);
    put_text(listing, record->op);
    put_text(listing, pt_status_name(record->status));
    g_string_truncate(text, 0);
    if (record->error_name)
        g_string_printf(text, "%s%s", record->error_name,
                        description->subject || description->point_count ? ": " : " ");
    pt_put_summary(text, description, LONGEST_SUMMARY);
    put_text(listing, text->str);
    g_string_append_c(rows, ']');
}

void pt_put_listing_omission(GString *out, const PtListing *listing)
{
    if (listing->listed == listing->offered)
        return;
    g_string_append_printf(
        out,
        "<p class=\"notice\">The list has %zu of the %" PRIu64 " records: the first %zu, up to "
        "frame %" PRIu64 ", and after them those that failed or were the slowest so far. Of the "
        "%" PRIu64 " that are not ok it has %zu. For others, make the report with --since, "
        "--frames, --device or a higher --max-rows. All other sections cover every record.</p>\n",
        listing->listed, listing->offered, listing->most, listing->last_in_sequence,
        listing->failures, listing->listed_failures);
}

void pt_put_listing_json(GString *out, const PtListing *listing)
{
    g_string_append(out, "{\"texts\":[");
    g_string_append(out, listing->texts->str);
    g_string_append(out, "],\n\"rows\":[");
    g_string_append(out, listing->rows->str);
    g_string_append(out, "]}");
}
