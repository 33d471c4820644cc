#include "stats/findings.h"

#include "dissect/util/values.h"

#include <plctrace/text.h>

typedef struct Entry {
    PtFinding finding;
    const PtDevice *device; /* only compared: the findings may outlive its run */
    uint64_t key;
    size_t rule_order, order;
} Entry;

typedef struct Tally {
    size_t order, findings;
    Entry *rest;
} Tally;

struct PtFindings {
    GPtrArray *all, *applied;
    GHashTable *entries;
    GHashTable *tallies; /* by rule */
};

static guint hash_entry(gconstpointer data)
{
    const Entry *entry = data;
    return (guint)pt_hash(pt_hash((uintptr_t)entry->finding.rule, entry->key),
                          (uintptr_t)entry->device);
}

static gboolean equal_entries(gconstpointer first, gconstpointer second)
{
    const Entry *a = first;
    const Entry *b = second;
    return a->finding.rule == b->finding.rule && a->device == b->device && a->key == b->key;
}

static void clear_field(void *data)
{
    PtField *field = data;
    g_free((char *)field->key);
    if (pt_type_has_bytes(field->value.type))
        g_free((uint8_t *)field->value.bytes.data);
}

static void free_finding(void *data)
{
    PtFinding *finding = data;
    g_free(finding->device);
    g_free(finding->message);
    g_clear_pointer(&finding->data, g_array_unref);
    g_free(finding);
}

PtFindings *pt_findings_new(void)
{
    PtFindings *findings = g_new(PtFindings, 1);
    findings->all = g_ptr_array_new_with_free_func(free_finding);
    findings->applied = g_ptr_array_new();
    findings->entries = g_hash_table_new(hash_entry, equal_entries);
    findings->tallies = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    return findings;
}

void pt_findings_free(PtFindings *findings)
{
    g_hash_table_unref(findings->tallies);
    g_hash_table_unref(findings->entries);
    g_ptr_array_unref(findings->applied);
    g_ptr_array_unref(findings->all);
    g_free(findings);
}

void pt_findings_applied(PtFindings *findings, const PtRule *const *rules)
{
    for (; *rules; rules++) {
        if (!g_ptr_array_find(findings->applied, *rules, NULL))
            g_ptr_array_add(findings->applied, (PtRule *)*rules);
    }
}

void pt_frames_add(PtFrames *frames, uint64_t frame)
{
    if (frame == 0 || frames->count == PT_FINDING_FRAMES)
        return;
    size_t place = 0;
    while (place < frames->count && frames->numbers[place] < frame)
        place++;
    uint64_t *at = frames->numbers + place;
    if (place < frames->count && *at == frame)
        return;
    memmove(at + 1, at, (frames->count++ - place) * sizeof *at);
    *at = frame;
}

static PtFinding *count_occurrence(Entry *entry, uint64_t frame)
{
    entry->finding.count++;
    pt_frames_add(&entry->finding.frames, frame);
    return &entry->finding;
}

PtFinding *pt_finding_repeat(PtFindings *findings, const PtRule *rule, const PtDevice *device,
                             uint64_t key, uint64_t frame)
{
    Entry wanted;
    wanted.finding.rule = rule;
    wanted.device = device;
    wanted.key = key;
    Entry *entry = g_hash_table_lookup(findings->entries, &wanted);
    if (!entry) {
        const Tally *tally = g_hash_table_lookup(findings->tallies, rule);
        entry = tally ? tally->rest : NULL;
    }
    return entry ? count_occurrence(entry, frame) : NULL;
}

static Tally *tally_of(PtFindings *findings, const PtRule *rule)
{
    Tally *tally = g_hash_table_lookup(findings->tallies, rule);
    if (!tally) {
        tally = g_new0(Tally, 1);
        tally->order = g_hash_table_size(findings->tallies);
        g_hash_table_insert(findings->tallies, (PtRule *)rule, tally);
    }
    return tally;
}

PtFinding *pt_finding(PtFindings *findings, const PtRule *rule, const PtDevice *device,
                      uint64_t key, uint64_t frame, const char *format, ...)
{
    PtFinding *repeated = pt_finding_repeat(findings, rule, device, key, frame);
    if (repeated)
        return repeated;

    Tally *tally = tally_of(findings, rule);
    Entry *entry = g_new(Entry, 1);
    *entry = (Entry){{.rule = rule}, device, key, tally->order, findings->all->len};
    g_ptr_array_add(findings->all, entry);
    if (tally->findings++ == PT_FINDINGS_PER_RULE) {
        entry->finding.message = g_strdup_printf(
            "further occurrences, beyond the %d findings that one rule lists; select a device or "
            "a time to see them",
            PT_FINDINGS_PER_RULE);
        tally->rest = entry;
        return count_occurrence(entry, frame);
    }

    va_list arguments;
    va_start(arguments, format);
    g_autofree char *raw = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    GString *message = g_string_new(NULL);
    pt_put_printable(message, pt_text(raw));
    entry->finding.message = g_string_free(message, false);
    entry->finding.device = device ? g_strdup(device->name) : NULL;
    entry->finding.data = g_array_new(false, false, sizeof(PtField));
    g_array_set_clear_func(entry->finding.data, clear_field);
    g_hash_table_add(findings->entries, entry);
    return count_occurrence(entry, frame);
}

void pt_finding_data(PtFinding *finding, const char *name, PtValue value)
{
    if (!finding->data)
        return;
    for (size_t i = 0; i < finding->data->len; i++) {
        if (strcmp(g_array_index(finding->data, PtField, i).key, name) == 0)
            return;
    }
    if (pt_type_has_bytes(value.type)) {
        uint8_t *copy = g_malloc(value.bytes.size + 1);
        if (value.bytes.size > 0)
            memcpy(copy, value.bytes.data, value.bytes.size);
        value.bytes.data = copy;
    }
    PtField field = {.kind = PT_FIELD_VALUE, .key = g_strdup(name), .value = value};
    g_array_append_val(finding->data, field);
}

void pt_finding_int(PtFinding *finding, const char *name, int64_t value)
{
    pt_finding_data(finding, name, pt_signed(PT_I64, value));
}

void pt_finding_text(PtFinding *finding, const char *name, const char *text)
{
    pt_finding_data(finding, name, text ? pt_string(pt_text(text)) : (PtValue){.type = PT_NULL});
}

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

static uint64_t first_place(const PtFinding *finding)
{
    if (!finding->data)
        return UINT64_MAX;
    return finding->frames.count ? finding->frames.numbers[0] : finding->old_frames.numbers[0];
}

static int compare_entries(const void *first, const void *second)
{
    const Entry *a = *(Entry *const *)first;
    const Entry *b = *(Entry *const *)second;
    int order = COMPARE(b->finding.rule->severity, a->finding.rule->severity);
    if (order == 0)
        order = COMPARE(a->rule_order, b->rule_order);
    if (order == 0)
        order = COMPARE(first_place(&a->finding), first_place(&b->finding));
    return order != 0 ? order : COMPARE(a->order, b->order);
}

GPtrArray *pt_findings_sorted(PtFindings *findings)
{
    g_ptr_array_sort(findings->all, compare_entries);
    return findings->all;
}

GPtrArray *pt_findings_passed(const PtFindings *findings)
{
    GPtrArray *passed = g_ptr_array_new();
    for (size_t i = 0; i < findings->applied->len; i++) {
        if (!g_hash_table_contains(findings->tallies, findings->applied->pdata[i]))
            g_ptr_array_add(passed, findings->applied->pdata[i]);
    }
    return passed;
}

size_t pt_findings_count(const PtFindings *findings, PtSeverity severity)
{
    size_t count = 0;
    for (size_t i = 0; i < findings->all->len; i++)
        count += ((const PtFinding *)findings->all->pdata[i])->rule->severity == severity;
    return count;
}

const char *pt_severity_name(PtSeverity severity)
{
    static const char *const names[] = {"note", "warning", "error"};
    return names[severity];
}
