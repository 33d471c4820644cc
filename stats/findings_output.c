/* Findings for a terminal, a script, a spreadsheet and a CI server. */
#include "stats/findings.h"

#include <inttypes.h>
#include <plctrace/text.h>

enum { SHOWN_PER_RULE = 20, INDENT = 4 };

static void put_frames(GString *out, const PtFrames *frames, const char *separator)
{
    for (size_t i = 0; i < frames->count; i++) {
        g_string_append(out, i ? separator : "");
        pt_put_uint(out, frames->numbers[i]);
    }
}

static void put_place_list(GString *out, const char *label, const PtFrames *frames, uint64_t count)
{
    if (frames->count == 0)
        return;
    g_string_append_printf(out, ", %s%s ", label, frames->count > 1 ? "s" : "");
    put_frames(out, frames, " ");
    if (frames->count == PT_FINDING_FRAMES && count > PT_FINDING_FRAMES)
        g_string_append(out, " ...");
}

static void put_places(GString *out, const PtFinding *finding)
{
    if (finding->count == 1)
        g_string_append(out, "once");
    else
        g_string_append_printf(out, "%" PRIu64 " times", finding->count);
    put_place_list(out, "frame", &finding->frames, finding->count);
    put_place_list(out, "old frame", &finding->old_frames, finding->count);
}

static void put_wrapped(GString *out, const char *text, size_t width)
{
    g_auto(GStrv) words = g_strsplit(text, " ", -1);
    size_t column = 0;
    for (char **word = words; *word; word++) {
        size_t size = (size_t)g_utf8_strlen(*word, -1);
        if (column > 0 && width > 0 && column + 1 + size > width) {
            g_string_append_c(out, '\n');
            column = 0;
        }
        int gap = column ? 1 : INDENT;
        g_string_append_printf(out, "%*s%s", gap, "", *word);
        column += (size_t)gap + size;
    }
    g_string_append_c(out, '\n');
}

static void put_text(GString *out, const PtFinding *finding, size_t width, bool has_colour)
{
    static const char *const colours[] = {"\033[1m", "\033[1;33m", "\033[1;31m"};
    PtSeverity severity = finding->rule->severity;
    g_string_append_printf(out, "%s%s%s  %s  ", has_colour ? colours[severity] : "",
                           pt_severity_name(severity), has_colour ? "\033[0m" : "",
                           finding->rule->name);
    if (finding->device)
        g_string_append_printf(out, "%s  ", finding->device);
    put_places(out, finding);
    g_string_append_c(out, '\n');
    put_wrapped(out, finding->message, width);
}

void pt_put_findings_text(GString *out, PtFindings *findings, size_t width, bool has_colour)
{
    GPtrArray *all = pt_findings_sorted(findings);
    PtFinding *const *each = (PtFinding *const *)all->pdata;
    for (size_t first = 0, end = 0; first < all->len; first = end) {
        for (; end < all->len && each[end]->rule == each[first]->rule; end++) {
            if (end - first < SHOWN_PER_RULE)
                put_text(out, each[end], width, has_colour);
        }
        if (end - first > SHOWN_PER_RULE)
            g_string_append_printf(out, "... and %zu more of %s, which -f csv and -f json list\n",
                                   end - first - SHOWN_PER_RULE, each[first]->rule->name);
    }
}

void pt_put_findings_tally(GString *out, const PtFindings *findings)
{
    for (int severity = PT_SEVERITY_ERROR; severity >= PT_SEVERITY_NOTE; severity--) {
        size_t count = pt_findings_count(findings, (PtSeverity)severity);
        g_string_append_printf(out, "%zu %s%s%s", count, pt_severity_name((PtSeverity)severity),
                               count == 1 ? "" : "s", severity > PT_SEVERITY_NOTE ? ", " : "");
    }
}

static void put_data(GString *out, const PtFinding *finding)
{
    if (finding->data && finding->data->len > 0)
        pt_put_json_fields(out, &g_array_index(finding->data, PtField, 0), finding->data->len);
    else
        g_string_append(out, "{}");
}

static void put_json(GString *out, const PtFinding *finding)
{
    g_string_append(out, "{\"rule\":");
    pt_put_json(out, pt_text(finding->rule->name));
    g_string_append_printf(
        out, ",\"severity\":\"%s\",\"device\":", pt_severity_name(finding->rule->severity));
    if (finding->device)
        pt_put_json(out, pt_text(finding->device));
    else
        g_string_append(out, "null");
    g_string_append(out, ",\"message\":");
    pt_put_json(out, pt_text(finding->message));
    g_string_append_printf(out, ",\"count\":%" PRIu64 ",\"frames\":[", finding->count);
    put_frames(out, &finding->frames, ",");
    g_string_append(out, "],\"old_frames\":[");
    put_frames(out, &finding->old_frames, ",");
    g_string_append(out, "],\"data\":");
    put_data(out, finding);
    g_string_append_c(out, '}');
}

void pt_put_findings_json(GString *out, PtFindings *findings, const char *more_summary)
{
    GPtrArray *all = pt_findings_sorted(findings);
    g_string_append(out, "{\"findings\":[");
    for (size_t i = 0; i < all->len; i++) {
        g_string_append(out, i ? "," : "");
        put_json(out, all->pdata[i]);
    }
    g_string_append_printf(out,
                           "],\"summary\":{\"errors\":%zu,\"warnings\":%zu,\"notes\":%zu%s}}\n",
                           pt_findings_count(findings, PT_SEVERITY_ERROR),
                           pt_findings_count(findings, PT_SEVERITY_WARNING),
                           pt_findings_count(findings, PT_SEVERITY_NOTE), more_summary);
}

void pt_put_findings_csv(GString *out, PtFindings *findings)
{
    GPtrArray *all = pt_findings_sorted(findings);
    g_autoptr(GString) data = g_string_new(NULL);
    g_string_append(out, "rule,severity,device,message,count,frames,old_frames,data\n");
    for (size_t i = 0; i < all->len; i++) {
        const PtFinding *finding = all->pdata[i];
        pt_put_csv(out, pt_text(finding->rule->name));
        g_string_append_printf(out, ",%s,%s,", pt_severity_name(finding->rule->severity),
                               finding->device ? finding->device : "");
        pt_put_csv(out, pt_text(finding->message));
        g_string_append_printf(out, ",%" PRIu64 ",", finding->count);
        put_frames(out, &finding->frames, " ");
        g_string_append_c(out, ',');
        put_frames(out, &finding->old_frames, " ");
        g_string_append_c(out, ',');
        put_data(g_string_truncate(data, 0), finding);
        pt_put_csv(out, pt_text(data->str));
        g_string_append_c(out, '\n');
    }
}

static void put_attribute(GString *out, const char *name, const char *value)
{
    g_string_append_printf(out, " %s=\"", name);
    pt_put_xml(out, pt_text(value));
    g_string_append_c(out, '"');
}

static void open_test_case(GString *out, const char *suite, const char *name)
{
    g_string_append(out, "    <testcase");
    put_attribute(out, "classname", suite);
    put_attribute(out, "name", name);
}

/* CI servers merge test cases of one name, so `seen` counts each name's uses. */
static char *unique_name(const PtFinding *finding, GHashTable *seen)
{
    char *name = g_strjoin(" ", finding->rule->name, finding->device, NULL);
    unsigned use = GPOINTER_TO_UINT(g_hash_table_lookup(seen, name)) + 1;
    char *unique = use > 1 ? g_strdup_printf("%s (%u)", name, use) : g_strdup(name);
    g_hash_table_insert(seen, name, GUINT_TO_POINTER(use));
    return unique;
}

static void put_test_case(GString *out, const PtFinding *finding, const char *suite,
                          GHashTable *seen)
{
    bool fails = finding->rule->severity == PT_SEVERITY_ERROR;
    g_autofree char *name = unique_name(finding, seen);
    open_test_case(out, suite, name);
    g_string_append(out, fails ? "><failure" : "><system-out");
    if (fails) {
        put_attribute(out, "type", finding->rule->name);
        put_attribute(out, "message", finding->message);
    }
    g_string_append_printf(out, ">%s: ", pt_severity_name(finding->rule->severity));
    pt_put_xml(out, pt_text(finding->message));
    g_string_append(out, " (");
    put_places(out, finding);
    g_string_append_printf(out, ")</%s></testcase>\n", fails ? "failure" : "system-out");
}

void pt_put_findings_junit(GString *out, PtFindings *findings, const char *suite,
                           const char *trouble)
{
    GPtrArray *all = pt_findings_sorted(findings);
    g_autoptr(GPtrArray) passed = pt_findings_passed(findings);
    g_autoptr(GHashTable) seen = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autofree char *counts = g_strdup_printf(
        " tests=\"%u\" failures=\"%zu\" errors=\"%d\"", all->len + passed->len + (trouble != NULL),
        pt_findings_count(findings, PT_SEVERITY_ERROR), trouble != NULL);
    g_string_append_printf(
        out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites%s>\n  <testsuite", counts);
    put_attribute(out, "name", suite);
    g_string_append_printf(out, "%s>\n", counts);
    if (trouble) {
        open_test_case(out, suite, "completed");
        g_string_append(out, "><error");
        put_attribute(out, "message", trouble);
        g_string_append(out, "/></testcase>\n");
    }
    for (size_t i = 0; i < all->len; i++)
        put_test_case(out, all->pdata[i], suite, seen);
    for (size_t i = 0; i < passed->len; i++) {
        open_test_case(out, suite, ((const PtRule *)passed->pdata[i])->name);
        g_string_append(out, "/>\n");
    }
    g_string_append(out, "  </testsuite>\n</testsuites>\n");
}
