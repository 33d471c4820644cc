#include "stats/report/report.h"
#include "stats/report/inventory.h"
#include "stats/report/listing.h"
#include "stats/statistics.h"

#include <inttypes.h>
#include <plctrace/text.h>

static const char style[] = {
#include "report.css.inc"
};
static const char script[] = {
#include "report.js.inc"
};

struct PtReport {
    const PtRun *run;
    PtDescriber *describer;
    PtStatistics *statistics;
    PtInventory *inventory;
    PtListing *listing;
    GString *facts, *notices, *figures; /* as HTML */
};

static void skip_record(void *data, const PtRecord *record)
{
    pt_describer_skip(((PtReport *)data)->describer, record);
}

static void take_record(void *data, const PtRecord *record)
{
    PtReport *report = data;
    bool is_new = pt_inventory_add(report->inventory, record);
    bool is_listed = pt_listing_offer(report->listing, record);
    if (!is_new && !is_listed) {
        skip_record(report, record);
        return;
    }
    const PtDescription *description = pt_describer_describe(report->describer, record);
    pt_inventory_identify(report->inventory, record, description);
    if (is_listed)
        pt_listing_add(report->listing, record, description, pt_run_start(report->run));
}

PtReport *pt_report_new(PtRun *run, const PtProfile *profile, size_t most_rows)
{
    PtReport *report = g_new(PtReport, 1);
    *report = (PtReport){.run = run,
                         .describer = pt_describer_new(profile),
                         .statistics = pt_statistics_new(run),
                         .inventory = pt_inventory_new(),
                         .listing = pt_listing_new(most_rows),
                         .facts = g_string_new(NULL),
                         .notices = g_string_new(NULL),
                         .figures = g_string_new(NULL)};
    pt_run_add_tap(run, (PtTap){.data = report, .record = take_record, .skipped = skip_record});
    return report;
}

void pt_report_free(PtReport *report)
{
    pt_describer_free(report->describer);
    pt_statistics_free(report->statistics);
    pt_inventory_free(report->inventory);
    pt_listing_free(report->listing);
    g_string_free(report->facts, true);
    g_string_free(report->notices, true);
    g_string_free(report->figures, true);
    g_free(report);
}

static void put_between(GString *out, const char *before, const char *text, const char *after)
{
    g_string_append(out, before);
    pt_put_xml(out, pt_text(text));
    g_string_append(out, after);
}

static void put_fact(GString *out, const char *name, const char *text)
{
    put_between(out, "<dt>", name, "</dt>");
    put_between(out, "<dd>", text, "</dd>\n");
}

void pt_report_add_fact(PtReport *report, const char *name, const char *text)
{
    put_fact(report->facts, name, text);
}

void pt_report_add_notice(PtReport *report, const char *text)
{
    put_between(report->notices, "<p class=\"notice\">", text, "</p>\n");
}

/* As an image, SVG can run no script, and its ids cannot clash with another figure's. */
void pt_report_add_figure(PtReport *report, const char *caption, GBytes *svg)
{
    g_autofree char *encoded = g_base64_encode(g_bytes_get_data(svg, NULL), g_bytes_get_size(svg));
    put_between(report->figures, "<figure><figcaption>", caption, "</figcaption>\n");
    put_between(report->figures, "<img alt=\"", caption, "\" src=\"data:image/svg+xml;base64,");
    g_string_append(report->figures, encoded);
    g_string_append(report->figures, "\"></figure>\n");
}

void pt_report_add_figure_excuse(PtReport *report, const char *text)
{
    put_between(report->figures, "<p class=\"notice\">", text, "</p>\n");
}

/* The policy lets only our own script run, and lets nothing be fetched. */
static void put_head(GString *out, const char *title)
{
    uint8_t digest[32];
    size_t size = sizeof digest;
    g_autoptr(GChecksum) checksum = g_checksum_new(G_CHECKSUM_SHA256);
    g_checksum_update(checksum, (const uint8_t *)script, -1);
    g_checksum_get_digest(checksum, digest, &size);
    g_autofree char *hash = g_base64_encode(digest, size);
    g_string_append_printf(
        out,
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; "
        "img-src data:; style-src 'unsafe-inline'; script-src 'sha256-%s'\">\n"
        "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
        "<meta name=\"generator\" content=\"plctrace " PT_VERSION "\">\n<style>\n%s</style>\n",
        hash, style);
    put_between(out, "<title>", title, "</title>\n</head>\n");
}

static void put_overview(GString *out, const PtReport *report, const char *title)
{
    PtCounts counts = pt_run_counts(report->run);
    const PtStamp *start = pt_run_start(report->run);
    g_autoptr(GString) text = g_string_new(NULL);
    put_between(out, "<header>\n<h1>", title, "</h1>\n<dl>\n");
    g_string_append(out, report->facts->str);
    if (counts.frames > 0) {
        pt_put_time(text, start->time_ns);
        g_string_append_printf(
            text, ", for %s",
            PT_DURATION_TEXT(pt_run_now(report->run)->steady_ns - start->steady_ns));
        put_fact(out, "From", text->str);
    }
    g_string_printf(text, "%" PRIu64 " frames, %" PRIu64 " records", counts.frames, counts.records);
    if (counts.selected_records != counts.records)
        g_string_append_printf(text, ", of which the report's options select %" PRIu64,
                               counts.selected_records);
    put_fact(out, "Size", text->str);
    g_string_append_printf(out, "</dl>\n%s</header>\n", report->notices->str);
}

static void put_finding(GString *out, const PtFinding *finding)
{
    const char *severity = pt_severity_name(finding->rule->severity);
    g_string_append_printf(out, "<li class=\"%s\"><b>%s</b> ", severity, severity);
    put_between(out, "<code>", finding->rule->name, "</code> ");
    put_between(out, "<span>", finding->device ? finding->device : "", "</span>");
    put_between(out, "<p>", finding->message, "</p><small>");
    if (finding->count > 1)
        g_string_append_printf(out, "%" PRIu64 " times. ", finding->count);
    for (size_t i = 0; i < finding->frames.count; i++)
        g_string_append_printf(
            out, "%s<a href=\"#transactions\" data-frame=\"%" PRIu64 "\">%" PRIu64 "</a>",
            i                           ? ", "
            : finding->frames.count > 1 ? "Frames "
                                        : "Frame ",
            finding->frames.numbers[i], finding->frames.numbers[i]);
    g_string_append(out, "</small></li>\n");
}

static void put_findings(GString *out, const PtReport *report, PtFindings *findings)
{
    enum { IN_SIGHT = 12 };
    const GPtrArray *all = pt_findings_sorted(findings);
    g_string_append(out, "<p>");
    if (pt_run_counts(report->run).selected_records == 0)
        g_string_append(out, "There are no records to check: ");
    pt_put_findings_tally(out, findings);
    g_string_append(out, ".</p>\n<ul class=\"findings\">\n");
    for (size_t i = 0; i < all->len; i++) {
        if (i == IN_SIGHT)
            g_string_append_printf(
                out, "</ul>\n<details><summary>%zu more</summary>\n<ul class=\"findings\">\n",
                all->len - i);
        put_finding(out, all->pdata[i]);
    }
    g_string_append(out, all->len > IN_SIGHT ? "</ul></details>\n" : "</ul>\n");
}

static void put_table(GString *out, const PtTable *table)
{
    g_string_append(out, "<div class=\"scrolls\">");
    pt_put_table_html(out, table);
    g_string_append(out, "</div>\n");
}

static void put_transactions(GString *out, const PtReport *report)
{
    pt_put_listing_omission(out, report->listing);
    g_string_append(
        out,
        "<noscript><p class=\"notice\">The list needs JavaScript.</p></noscript>\n"
        "<div class=\"controls\"><input id=\"search\" type=\"search\" aria-label=\"Search\" "
        "placeholder=\"Search: words, -word to leave out, or a frame number\">\n"
        "<label><input id=\"failed\" type=\"checkbox\"> not ok</label>\n"
        "<label><input id=\"slowest\" type=\"checkbox\"> slowest first</label>\n"
        "<button id=\"previous\">Previous</button><button id=\"next\">Next</button>\n"
        "<span id=\"position\" role=\"status\"></span></div>\n"
        "<table><thead><tr><th class=\"number\">frame</th><th class=\"number\">reply</th>"
        "<th class=\"number\">time (s)</th><th>client, device</th><th>protocol</th>"
        "<th>operation</th><th class=\"number\">latency (ms)</th><th>status</th><th>values</th>"
        "</tr></thead><tbody id=\"rows\"></tbody></table>\n"
        "<script id=\"records\" type=\"application/json\">");
    pt_put_listing_json(out, report->listing);
    g_string_append_printf(out, "</script>\n<script>%s</script>\n", script);
}

typedef enum Section {
    FINDINGS,
    DEVICES,
    CONVERSATIONS,
    STATISTICS,
    FIGURES,
    TRANSACTIONS,
    SECTION_COUNT
} Section;

static const struct {
    const char *id, *heading;
} sections[SECTION_COUNT] = {
    {"findings", "Findings"},     {"devices", "Devices"}, {"conversations", "Who talks to whom"},
    {"statistics", "Statistics"}, {"figures", "Figures"}, {"transactions", "Transactions"},
};

static void put_section(GString *out, PtReport *report, PtFindings *findings, Section section)
{
    g_autoptr(PtTable) table = NULL;
    g_autoptr(GPtrArray) tables = NULL;
    g_string_append_printf(out, "<section id=\"%s\">\n<h2>%s</h2>\n", sections[section].id,
                           sections[section].heading);
    if (section == FINDINGS)
        put_findings(out, report, findings);
    else if (section == DEVICES)
        table = pt_inventory_devices(report->inventory);
    else if (section == CONVERSATIONS)
        table = pt_inventory_conversations(report->inventory);
    else if (section == STATISTICS)
        tables = pt_statistics_tables(report->statistics);
    else if (section == FIGURES)
        g_string_append(out, report->figures->len ? report->figures->str : "<p>None.</p>\n");
    else
        put_transactions(out, report);
    if (table)
        put_table(out, table);
    for (size_t i = 0; tables && i < tables->len; i++)
        put_table(out, tables->pdata[i]);
    g_string_append(out, "</section>\n");
}

void pt_put_report(GString *out, PtReport *report, const char *title, PtFindings *findings)
{
    put_head(out, title);
    g_string_append(out, "<body>\n");
    put_overview(out, report, title);
    g_string_append(out, "<nav>");
    for (Section section = 0; section < SECTION_COUNT; section++)
        g_string_append_printf(out, "<a href=\"#%s\">%s</a>\n", sections[section].id,
                               sections[section].heading);
    g_string_append(out, "</nav>\n");
    for (Section section = 0; section < SECTION_COUNT; section++)
        put_section(out, report, findings, section);
    g_string_append(out, "<footer>plctrace " PT_VERSION "</footer>\n</body>\n</html>\n");
}
