/* A hostile capture through all that reads one: dissectors, values, checks, diff and drivers. */
#include "dissect/limits.h"
#include "dissect/summary.h"
#include "stats/check/checks.h"
#include "stats/diff/diff.h"
#include "stats/statistics.h"
#include "tests/fuzz/targets.h"

#include <plctrace/text.h>

/* An input goes to one of the readers of records, since running them all is several times slower.
 */
enum {
    READER = 0x03,
    TIGHT_LIMITS = 0x04,
    SHORT_TIMEOUT = 0x08,
    BOTH_WAYS = 0x10,
    WHOLE_FILE = 0x20
};
enum { DESCRIBE, CHECK, DIFF, PLAY };

static void assert_printable(const GString *text)
{
    g_assert_true(g_utf8_validate_len(text->str, text->len, NULL));
    g_assert_null(strpbrk(text->str, "\x07\x08\r\x1b"));
}

void write_records(const GPtrArray *records, const PtProfile *profile)
{
    g_autoptr(PtDescriber) describer = pt_describer_new(profile);
    g_autoptr(GString) out = g_string_sized_new(1024);
    for (size_t i = 0; i < records->len; i++) {
        const PtDescription *description = pt_describer_describe(describer, records->pdata[i]);
        pt_put_summary(g_string_truncate(out, 0), description, 80);
        pt_put_json_fields(out, description->fields, description->field_count);
        for (size_t j = 0; j < description->point_count; j++)
            pt_put_point(out, &description->points[j]);
        assert_printable(out);
    }
}

void write_findings(PtFindings *findings)
{
    g_autoptr(GString) out = g_string_sized_new(4096);
    pt_put_findings_json(out, findings, "");
    pt_put_findings_text(out, findings, 60, false);
    assert_printable(out);
}

/* So that a small input reaches what happens beyond a limit. */
static void use_tight_limits(bool is_wanted)
{
    static size_t others[PT_LIMIT_COUNT] = {
        [PT_LIMIT_FLOWS] = 2,   [PT_LIMIT_STREAM_BYTES] = 100, [PT_LIMIT_BUFFERED_BYTES] = 600,
        [PT_LIMIT_PENDING] = 2, [PT_LIMIT_QUEUE_BYTES] = 2000, [PT_LIMIT_MESSAGE_BYTES] = 200,
        [PT_LIMIT_NESTING] = 2, [PT_LIMIT_DEVICES] = 1,        [PT_LIMIT_CYCLES] = 1,
        [PT_LIMIT_POINTS] = 4,
    };
    static bool are_tight;
    for (PtLimit limit = 0; are_tight != is_wanted && limit < PT_LIMIT_COUNT; limit++) {
        if (others[limit] == 0)
            continue;
        g_autofree char *setting = g_strdup_printf("%s=%zu", pt_limit_name(limit), others[limit]);
        others[limit] = pt_limit(limit);
        g_assert_true(pt_limit_set(setting, NULL));
    }
    are_tight = is_wanted;
}

static void take_warning(const char *message)
{
    g_assert_true(g_utf8_validate(message, -1, NULL));
}

static void check_traffic(Feed *feed, const Target *target, const PtRunOptions *options,
                          PtBytes input)
{
    g_autoptr(PtRun) run = pt_run_new(options);
    g_autoptr(PtFindings) findings = pt_findings_new();
    g_autoptr(PtStatistics) statistics = pt_statistics_new(run);
    g_autoptr(PtChecker) checker = pt_checker_new(run, NULL, NULL, findings);
    feed(run, target, input);
    pt_run_finish(run);
    PtCounts counts = pt_run_counts(run);
    g_assert_cmpuint(counts.other, <=, counts.frames);
    g_autoptr(GString) out = g_string_new(NULL);
    pt_put_statistics_json(out, statistics);
    assert_printable(out);
    write_findings(findings);
}

static void compare_halves(const GPtrArray *records)
{
    g_autoptr(PtFindings) findings = pt_findings_new();
    g_autoptr(GPtrArray) earlier = g_ptr_array_new();
    g_autoptr(GPtrArray) later = g_ptr_array_new();
    for (size_t i = 0; i < records->len; i++)
        g_ptr_array_add(i < records->len / 2 ? earlier : later, records->pdata[i]);
    pt_diff(earlier, later, &(PtDiffOptions){0}, findings);
    write_findings(findings);
}

void analyze(Feed *feed, const Target *target, const PtProtocol *protocol, PtBytes input)
{
    PtCursor in = pt_cursor(input);
    uint8_t choices = pt_u8(&in);
    PtDecodeAs rules[3];
    PtRunOptions options = {.decode_as = rules,
                            .reply_timeout_ns = choices & SHORT_TIMEOUT ? 5 * PT_MILLISECOND : 0,
                            .warn = take_warning};
    const PtDecodeAs wanted[] = {{PT_TCP, {.port = target->tcp_port}, protocol},
                                 {PT_UDP, {.port = target->udp_ports[0]}, protocol},
                                 {PT_CAN, {.port = 0}, protocol}};
    for (size_t i = 0; protocol && i < G_N_ELEMENTS(wanted); i++) {
        if (protocol->transports & wanted[i].transport)
            rules[options.decode_as_count++] = wanted[i];
    }
    use_tight_limits(choices & TIGHT_LIMITS);
    if (choices & BOTH_WAYS && !protocol) {
        compare_with_shortcut(feed, target, &options, pt_rest(&in));
        return;
    }
    if ((choices & READER) == CHECK) {
        check_traffic(feed, target, &options, pt_rest(&in));
        return;
    }
    g_autoptr(PtRecording) recording = pt_recording_new(&options, false);
    feed(recording->run, target, pt_rest(&in));
    pt_run_finish(recording->run);
    if ((choices & READER) == DESCRIBE)
        write_records(recording->records, NULL);
    else if ((choices & READER) == DIFF)
        compare_halves(recording->records);
    else
        play_undamaged(recording->records);
}

void fuzz_file(const Target *target, PtBytes input)
{
    analyze(input.size > 0 && input.data[0] & WHOLE_FILE ? feed_whole_file : feed_file, target,
            NULL, input);
}

void fuzz_messages(const Target *target, PtBytes input)
{
    analyze(feed_messages, target, NULL, input);
}
