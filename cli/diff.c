#include "stats/diff/diff.h"
#include "cli/analysis.h"
#include "cli/verdict.h"

static char **device_pairs;

static const GOptionEntry diff_options[] = {
    {"pair", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &device_pairs,
     "Compare these two devices, whatever they are asked", "OLD=NEW"},
    {0},
};

static const PtDevice *find_device(const PtRecording *recording, const char *name, const char *path,
                                   GError **error)
{
    PtAddress address;
    bool is_address = pt_address_parse(name, &address);
    for (size_t i = 0; is_address && i < recording->records->len; i++) {
        const PtRecord *record = recording->records->pdata[i];
        if (pt_device_matches(record->device, &address))
            return record->device;
    }
    pt_fail(error, "--pair: %s has no device '%s'; 'plctrace stats' lists them", path, name);
    return NULL;
}

static bool parse_pairs(const PtRecording *old, const PtRecording *new, char *const *paths,
                        GArray *pairs, GError **error)
{
    for (char **text = device_pairs; text && *text; text++) {
        g_auto(GStrv) names = g_strsplit(*text, "=", 2);
        if (g_strv_length(names) != 2)
            return pt_fail(error, "--pair needs OLD=NEW, as in 192.0.2.10=192.0.2.20");
        PtDevicePair pair = {find_device(old, names[0], paths[0], error), NULL};
        if (!pair.old_device || !(pair.new_device = find_device(new, names[1], paths[1], error)))
            return false;
        g_array_append_val(pairs, pair);
    }
    return true;
}

static PtRecording *record_one(Invocation *invocation, char *path, GError **error)
{
    return analysis_record(invocation, (char *[]){path, NULL}, false, error);
}

static bool compare(Invocation *invocation, Verdict *verdict, GError **error)
{
    char *const *paths = invocation->operands;
    if (paths[2])
        return pt_fail(error, "diff takes two captures, OLD and NEW; join the files of a ring "
                              "buffer with mergecap first");
    if (strcmp(paths[0], "-") == 0 && strcmp(paths[1], "-") == 0)
        return pt_fail(error, "only one of OLD and NEW can be standard input");
    g_autoptr(PtRecording) old = record_one(invocation, paths[0], error);
    g_autoptr(PtRecording) new = old ? record_one(invocation, paths[1], error) : NULL;
    g_autoptr(GArray) pairs = g_array_new(false, false, sizeof(PtDevicePair));
    if (!new || !parse_pairs(old, new, paths, pairs, error))
        return false;

    PtDiffOptions options = {.profile = invocation->profile,
                             .rules = verdict->rules,
                             .pairs = (const PtDevicePair *)pairs->data,
                             .pair_count = pairs->len};
    PtDiffCounts counts = pt_diff(old->records, new->records, &options, verdict->findings);
    verdict_add_count(verdict, "old_operations", counts.old_operations);
    verdict_add_count(verdict, "new_operations", counts.new_operations);
    g_string_printf(verdict->lines, "Operations compared: %zu old, %zu new.\n",
                    counts.old_operations, counts.new_operations);
    return true;
}

static int run_diff(Invocation *invocation, GError **error)
{
    g_autoptr(Verdict) verdict = verdict_open(invocation, error);
    if (!verdict || !compare(invocation, verdict, error))
        return EXIT_TROUBLE;
    return verdict_finish(verdict, error);
}

const Command diff_command = {
    .name = "diff",
    .operands = "OLD NEW",
    .summary = "Say what changed between two captures",
    .help =
        "Aligns the captures by transaction, ignoring handles, ids, counters, addresses, time\n"
        "tags and the number of polls. A missing or new operation, a changed status and a\n"
        "changed value are errors. Worse timing is a warning until it breaks a budget.\n\n"
        "Examples:\n"
        "  plctrace diff good.pcapng new-firmware.pcapng\n"
        "  plctrace diff good.pcapng new-firmware.pcapng --rules bench.rules --junit diff.xml\n",
    .formats = {VERDICT_FORMATS},
    .fewest_operands = 2,
    .options = diff_options,
    .add_options = verdict_add_options,
    .run = run_diff,
};
