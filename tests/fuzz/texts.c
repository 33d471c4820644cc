/* The files that users write are parsed, and then put to use. */
#include "dissect/mapping/mapping.h"
#include "stats/diff/diff.h"
#include "tests/fuzz/targets.h"

#include <plctrace/text.h>

#define SECTION_MARK "\xf0\x0d\xfe\xed"

/* Of traffic and trees: longer ones are several times slower. */
enum { LONGEST_SECTION = 400 };

static const struct {
    const char *name;
    unsigned of_each_sort;
} samples[] = {
    {"modbus/dobot-loop.pcapng", 4},    {"modbus/functions.pcap", 1},
    {"enip/opener-io-200ms.pcapng", 4}, {"enip/logix-connected.pcapng", 2},
    {"iec104/unipi-bench.pcapng", 2},
};

/* Each sample costs more than the parsing, so the text's last byte chooses one. */
static const GPtrArray *sample_for(PtBytes text)
{
    size_t choice = text.size > 0 ? text.data[text.size - 1] % G_N_ELEMENTS(samples) : 0;
    return sample(samples[choice].name, samples[choice].of_each_sort);
}

static void assert_explained(const void *parsed, GError *error)
{
    g_assert_true(!parsed != !error);
    g_clear_error(&error);
}

void fuzz_profile(const Target *target G_GNUC_UNUSED, PtBytes input)
{
    GError *error = NULL;
    g_autoptr(PtProfile) profile = pt_profile_parse("fuzz", input, &error);
    assert_explained(profile, error);
    if (profile)
        write_records(sample_for(input), profile);
}

void fuzz_rules(const Target *target G_GNUC_UNUSED, PtBytes input)
{
    GError *error = NULL;
    g_autoptr(PtRules) rules = pt_rules_parse(input, "fuzz", &error);
    assert_explained(rules, error);
    if (!rules)
        return;
    const GPtrArray *records = sample_for(input);
    g_autoptr(GPtrArray) every_other = g_ptr_array_new();
    for (size_t i = 1; i < records->len; i += 2)
        g_ptr_array_add(every_other, records->pdata[i]);
    g_autoptr(PtFindings) findings = pt_findings_new();
    pt_diff(every_other, records, &(PtDiffOptions){.rules = rules}, findings);
    write_findings(findings);
}

/* NULL unless `text` is just the name of a mapping that comes with plctrace. */
static const PtMapping *shipped_mapping(PtBytes text)
{
    static const char *const names[] = {"devicenet", "dnp3", "mqtt", "s7comm"};
    static const PtMapping *mappings[G_N_ELEMENTS(names)];
    for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
        if (!pt_bytes_equal(text, pt_text(names[i])))
            continue;
        g_autofree char *path =
            g_strdup_printf(SOURCE_DIR "/plugins/mappings/%s.mapping", names[i]);
        return mappings[i] = mappings[i] ? mappings[i] : pt_mapping_read(path, NULL);
    }
    return NULL;
}

/* The input's sections are a mapping or its name, traffic, and the traffic's trees. */
void fuzz_mapping(const Target *target, PtBytes input)
{
    PtCursor in = pt_cursor(input);
    PtBytes text = take_until(&in, SECTION_MARK);
    PtBytes traffic = take_until(&in, SECTION_MARK);
    const PtMapping *mapping = shipped_mapping(text);
    g_autoptr(PtMapping) parsed = NULL;
    if (!mapping) {
        GError *error = NULL;
        mapping = parsed = pt_mapping_parse("fuzz.mapping", text, &error);
        assert_explained(parsed, error);
    }
    traffic.size = MIN(traffic.size, LONGEST_SECTION);
    bridge_set_trees(pt_take(&in, MIN(pt_left(&in), LONGEST_SECTION)));
    if (mapping)
        analyze(feed_messages, target, pt_mapping_protocol(mapping), traffic);
}
