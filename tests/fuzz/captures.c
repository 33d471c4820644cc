/* A hostile capture through all that reads one: dissectors, values, checks, diff and drivers. */
#include "dissect/capture/capture.h"
#include "dissect/summary.h"
#include "replay/recorder.h"
#include "stats/check/checks.h"
#include "stats/diff/diff.h"
#include "stats/statistics.h"
#include "tests/fuzz/targets.h"

#include <pcap/pcap.h>
#include <plctrace/text.h>

/* A message is this mark, a control byte, and the payload. */
static const uint8_t mark[] = {0xf0, 0x0d, 0xfa, 0xce};
enum { FROM_SERVER = 0x01, CARRIER = 0x06, PAUSE = 0x18, NEW_CONNECTION = 0x20, AFTER_GAP = 0x40 };
enum { BY_TCP = 0, BY_UDP = 2, BY_OTHER_UDP = 4, BY_ETHERNET = 6 };

static void describe_all(const GPtrArray *records, const PtProfile *profile)
{
    g_autoptr(PtDescriber) describer = pt_describer_new(profile);
    g_autoptr(GString) out = g_string_new(NULL);
    for (size_t i = 0; i < records->len; i++) {
        const PtDescription *description = pt_describer_describe(describer, records->pdata[i]);
        pt_put_summary(g_string_truncate(out, 0), description, 80);
        pt_put_json_fields(out, description->fields, description->field_count);
        for (size_t j = 0; j < description->point_count; j++)
            pt_put_point(out, &description->points[j]);
        g_assert_true(g_utf8_validate(out->str, (gssize)out->len, NULL));
    }
}

static void analyze(void (*feed)(PtRun *run, const Target *target, PtBytes input),
                    const Target *target, PtBytes input)
{
    g_autoptr(PtRecording) recording = pt_recording_new(&(PtRunOptions){0}, false);
    g_autoptr(PtFindings) findings = pt_findings_new();
    g_autoptr(PtStatistics) statistics = pt_statistics_new(recording->run);
    g_autoptr(PtChecker) checker = pt_checker_new(recording->run, NULL, NULL, findings);
    feed(recording->run, target, input);
    pt_run_finish(recording->run);

    PtCounts counts = pt_run_counts(recording->run);
    g_assert_cmpuint(counts.other, <=, counts.frames);
    describe_all(recording->records, NULL);
    g_autoptr(GPtrArray) later_half = g_ptr_array_new();
    for (size_t i = recording->records->len / 2; i < recording->records->len; i++)
        g_ptr_array_add(later_half, recording->records->pdata[i]);
    pt_diff(recording->records, later_half, &(PtDiffOptions){0}, findings);
    g_autoptr(GString) out = g_string_new(NULL);
    pt_put_statistics_json(out, statistics);
    pt_put_findings_json(out, findings, "");
    play_duet(recording, (PtBytes){0});
}

static void feed_frames(PtRun *run, const Target *target, PtBytes input)
{
    char reason[PCAP_ERRBUF_SIZE];
    (void)target;
    FILE *file = input.size > 0 ? fmemopen((void *)input.data, input.size, "r") : NULL;
    pcap_t *pcap = file ? pcap_fopen_offline(file, reason) : NULL;
    if (!pcap) {
        g_clear_pointer(&file, fclose);
        return;
    }
    struct pcap_pkthdr *header;
    const u_char *data;
    while (pcap_next_ex(pcap, &header, &data) == 1) {
        /* A copy of the exact size, so that the sanitizer sees a read beyond it. */
        g_autofree uint8_t *copy = g_memdup2(data, header->caplen);
        int64_t time_ns =
            (uint32_t)header->ts.tv_sec * PT_SECOND + (uint32_t)header->ts.tv_usec * PT_MICROSECOND;
        pt_run_frame(
            run,
            &(PtFrame){{copy, header->caplen}, header->len, pcap_datalink(pcap), time_ns, NULL});
    }
    pcap_close(pcap);
}

static PtAddress end_at(uint8_t host, uint16_t port)
{
    return pt_address(PT_IPV4, (uint8_t[]){192, 0, 2, host}, 4, port);
}

static void feed_message(PtRecorder *recorder, const Target *target, PtWire *wire, uint8_t control,
                         PtBytes payload)
{
    unsigned side = control & FROM_SERVER;
    if (control & NEW_CONNECTION) {
        pt_recorder_tcp(recorder, wire, side, PT_TCP_FIN | PT_TCP_ACK, (PtBytes){0});
        pt_recorder_tcp(recorder, wire, !side, PT_TCP_FIN | PT_TCP_ACK, (PtBytes){0});
        wire->ends[0].port++;
        pt_recorder_tcp(recorder, wire, 0, PT_TCP_SYN, (PtBytes){0});
        pt_recorder_tcp(recorder, wire, 1, PT_TCP_SYN | PT_TCP_ACK, (PtBytes){0});
    }
    wire->seq[side] += control & AFTER_GAP ? 10 : 0;
    uint16_t port = target->udp_ports[(control & CARRIER) == BY_OTHER_UDP];
    PtAddress ends[] = {end_at(1, port), end_at(10, port)};
    if ((control & CARRIER) == BY_TCP)
        pt_recorder_tcp(recorder, wire, side, PT_TCP_ACK, payload);
    else if ((control & CARRIER) == BY_ETHERNET)
        pt_recorder_ethernet(recorder, payload);
    else
        pt_recorder_udp(recorder, &ends[side], &ends[!side], payload);
}

static void feed_messages(PtRun *run, const Target *target, PtBytes input)
{
    static const int64_t pauses[] = {2 * PT_MILLISECOND, 40 * PT_MILLISECOND, PT_SECOND,
                                     40 * PT_SECOND};
    PtRecorder *recorder = pt_recorder_new(run, NULL, false);
    PtWire wire = {{end_at(1, 40000), end_at(10, target->tcp_port)}, {0}};
    int64_t now = PT_SECOND;
    for (PtCursor in = pt_cursor(input); pt_left(&in) > 0; pt_skip(&in, sizeof mark)) {
        uint8_t control = pt_u8(&in);
        const uint8_t *end = memmem(in.at, pt_left(&in), mark, sizeof mark);
        pt_recorder_set_time(recorder, now += pauses[(control & PAUSE) >> 3]);
        feed_message(recorder, target, &wire, control,
                     end ? pt_take(&in, end - in.at) : pt_rest(&in));
    }
    pt_recorder_close(recorder);
}

void fuzz_frames(const Target *target, PtBytes input)
{
    analyze(feed_frames, target, input);
}

void fuzz_messages(const Target *target, PtBytes input)
{
    analyze(feed_messages, target, input);
}

const PtRecording *sample(const char *name)
{
    static GHashTable *samples;
    if (!samples)
        samples = g_hash_table_new(g_str_hash, g_str_equal);
    PtRecording *recording = g_hash_table_lookup(samples, name);
    if (!recording) {
        g_autofree char *path = g_build_filename(TESTDATA, name, NULL);
        g_autoptr(PtCapture) capture =
            pt_capture_open((char *[]){path, NULL}, &(PtCaptureOptions){0}, NULL);
        recording = pt_recording_new(&(PtRunOptions){0}, false);
        pt_capture_dissect(capture, recording->run, NULL);
        g_hash_table_insert(samples, (char *)name, recording);
    }
    return recording;
}

void apply_to_samples(const PtProfile *profile, const PtRules *rules)
{
    static const char *const names[] = {"modbus/functions.pcap", "enip/opener-io-200ms.pcapng",
                                        "enip/cpppo-class93.pcapng", "iec104/unipi-bench.pcapng"};
    for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
        const GPtrArray *records = sample(names[i])->records;
        g_autoptr(PtFindings) findings = pt_findings_new();
        if (rules)
            pt_diff(records, records, &(PtDiffOptions){.rules = rules}, findings);
        else
            describe_all(records, profile);
    }
}
