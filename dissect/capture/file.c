#include "dissect/capture/file.h"
#include "dissect/bridge/bridge.h"
#include "dissect/capture/exported_can.h"
#include "dissect/capture/relay.h"

#include <inttypes.h>
#include <pcap/pcap.h>
#include <unistd.h>

struct PtFile {
    char *path;
    PtInput *input;
    void (*starved)(void);
    uint64_t frames;

    pcap_t *pcap; /* NULL if it refused the file */
    int link_type;
    bool pcap_has_failed;
    PtRewind *rewind; /* of a pcapng pipe */

    const PtBridge *bridge;
    PtWiretap *wiretap; /* NULL while libpcap reads */
    PtRelay *relay;
    uint8_t can_frame[PT_LARGEST_CAN_FRAME];
};

static bool prefers_wiretap;

void pt_file_prefer_wiretap(bool prefer)
{
    prefers_wiretap = prefer;
}

/* pcapng may be a live capture, and is passed on as it comes. Other formats may need to seek. */
static PtWiretap *open_rest_of_pipe(PtFile *file, uint64_t *frames_to_skip, GError **error)
{
    PtBytes start;
    if (!pt_rewind_start(pt_input_rewind(file->input), &start, frames_to_skip))
        return pt_fail(error, "a pipe cannot be read again"), NULL;
    int copy = -1;
    if (pt_input_is_pcapng(file->input))
        file->relay = pt_relay_start(file->input, start, error);
    else
        copy = pt_relay_to_file(file->input, start, error);
    if (!file->relay && copy < 0)
        return NULL;
    g_autofree char *path =
        pt_descriptor_path(file->relay ? pt_relay_descriptor(file->relay) : copy);
    PtWiretap *wiretap = file->bridge->file_open(path, error);
    if (copy >= 0)
        close(copy);
    return wiretap;
}

static void close_wiretap(PtFile *file)
{
    if (file->wiretap)
        file->bridge->file_close(g_steal_pointer(&file->wiretap));
    g_clear_pointer(&file->relay, pt_relay_stop);
}

/* Opens the file with libwiretap, and passes over the frames that libpcap has given. */
static bool change_to_wiretap(PtFile *file, GError **error)
{
    uint64_t frames_to_skip = file->frames;
    file->wiretap = pt_input_is_file(file->input)
                        ? file->bridge->file_open(pt_input_path(file->input), error)
                        : open_rest_of_pipe(file, &frames_to_skip, error);
    PtFrame frame;
    while (file->wiretap && frames_to_skip > 0 &&
           file->bridge->file_next(file->wiretap, &frame, NULL) == PT_READ_FRAME)
        frames_to_skip--;
    if (!file->wiretap || frames_to_skip > 0)
        close_wiretap(file);
    return file->wiretap != NULL;
}

static bool open_with_libpcap(PtFile *file, char reason[PCAP_ERRBUF_SIZE])
{
    FILE *stream = pt_input_stream(file->input);
    file->pcap =
        pcap_fopen_offline_with_tstamp_precision(stream, PCAP_TSTAMP_PRECISION_NANO, reason);
    if (!file->pcap)
        return false;
    file->link_type = pcap_datalink(file->pcap);
    file->rewind = pt_input_rewind(file->input);
    if (file->rewind && !pt_input_is_pcapng(file->input))
        pt_rewind_give_up(g_steal_pointer(&file->rewind));
    if (file->rewind)
        pt_rewind_mark(file->rewind, (uint64_t)ftello(stream));
    return true;
}

static bool open_reader(PtFile *file, GError **error)
{
    if (prefers_wiretap && pt_input_is_file(file->input) && (file->bridge = pt_bridge(NULL)) &&
        change_to_wiretap(file, NULL))
        return true;
    char reason[PCAP_ERRBUF_SIZE];
    if (open_with_libpcap(file, reason))
        return true;
    if (pt_input_position(file->input) == 0)
        return pt_fail(error, "%s: the file is empty", file->path);

    const char *failure = pt_input_failure(file->input);
    g_autoptr(GError) refusal = NULL;
    if (!failure && !(file->bridge = pt_bridge(&refusal)))
        return pt_fail(error, "%s: not a capture that libpcap can read: %s. Any other format %s",
                       file->path, reason, refusal->message);
    if (!failure && change_to_wiretap(file, &refusal))
        return true;
    return pt_fail(error, "%s: not a capture that can be read: %s", file->path,
                   failure ? failure : refusal->message);
}

PtFile *pt_file_open(const char *path, void (*starved)(void), GError **error)
{
    PtInput *input = pt_input_open(path, starved, error);
    if (!input)
        return NULL;
    PtFile *file = g_new(PtFile, 1);
    *file = (PtFile){.path = g_strdup(path), .input = input, .starved = starved};
    if (!open_reader(file, error))
        g_clear_pointer(&file, pt_file_close);
    return file;
}

void pt_file_close(PtFile *file)
{
    close_wiretap(file);
    if (file->pcap)
        pcap_close(file->pcap);
    else
        fclose(pt_input_stream(file->input));
    pt_input_close(file->input);
    g_free(file->path);
    g_free(file);
}

static PtRead explain_cut(const PtFile *file, GError **error)
{
    pt_fail(error, "%s: the file is cut short after frame %" PRIu64 "; all before was read",
            file->path, file->frames);
    return PT_READ_CUT;
}

static PtRead explain_damage(const PtFile *file, uint64_t offset, const char *cause, GError **error)
{
    pt_fail(error, "%s: cannot read on after frame %" PRIu64 ", near offset %" PRIu64 ": %s",
            file->path, file->frames, offset, cause);
    return PT_READ_FAILED;
}

static PtRead next_from_wiretap(PtFile *file, PtFrame *frame, GError **error)
{
    if (file->relay)
        pt_announce_wait(pt_relay_descriptor(file->relay), file->starved);
    g_autoptr(GError) cause = NULL;
    PtRead result = file->bridge->file_next(file->wiretap, frame, &cause);
    if (result == PT_READ_FRAME)
        return result;
    uint64_t offset = file->bridge->file_position(file->wiretap);
    /* Only when the relay has stopped may the input be asked how it ended. */
    close_wiretap(file);
    const char *failure = pt_input_failure(file->input);
    if (!failure && result != PT_READ_FAILED)
        return result == PT_READ_CUT || pt_input_is_cut(file->input) ? explain_cut(file, error)
                                                                     : PT_READ_END;
    return explain_damage(file, offset, failure ? failure : cause->message, error);
}

/* The length of a section in the other byte order reads as a multiple of 64 KiB, past the end. */
static bool stopped_at_swapped_section(const PtFile *file)
{
    enum { BLOCK_HEADER_SIZE = 8, SWAPPED_UNIT = 0x10000 };
    static const char before_size[] = "tried to read ";
    const char *size = strstr(pcap_geterr(file->pcap), before_size);
    return size && pt_input_is_pcapng(file->input) &&
           (g_ascii_strtoull(size + strlen(before_size), NULL, 10) + BLOCK_HEADER_SIZE) %
                   SWAPPED_UNIT ==
               0;
}

/* libpcap also refuses sound files: those whose interfaces or sections differ from each other. */
static PtRead read_on_after_libpcap(PtFile *file, int result, PtFrame *frame, GError **error)
{
    FILE *stream = pt_input_stream(file->input);
    const char *failure = pt_input_failure(file->input);
    if (!failure && result == PCAP_ERROR_BREAK && !pt_input_is_cut(file->input))
        return PT_READ_END;
    bool is_cut = !failure && feof(stream);
    if (is_cut && !stopped_at_swapped_section(file))
        return explain_cut(file, error);

    uint64_t offset = (uint64_t)ftello(stream);
    g_autoptr(GError) no_bridge = NULL;
    if (!failure && (file->bridge = pt_bridge(&no_bridge)) && change_to_wiretap(file, NULL)) {
        PtRead second_opinion = next_from_wiretap(file, frame, NULL);
        if (second_opinion == PT_READ_FRAME || second_opinion == PT_READ_END)
            return second_opinion;
    }
    if (is_cut)
        return explain_cut(file, error);
    const char *cause = failure ? failure : pcap_geterr(file->pcap);
    if (!no_bridge || !pt_input_is_pcapng(file->input))
        return explain_damage(file, offset, cause, error);
    g_autofree char *with_hint = g_strdup_printf(
        "%s. A file whose interfaces or sections differ %s", cause, no_bridge->message);
    return explain_damage(file, offset, with_hint, error);
}

PT_INLINE PtFrame frame_from(const struct pcap_pkthdr *header, const u_char *bytes, int link_type)
{
    /* The file's seconds are unsigned; the microseconds field holds nanoseconds, as we asked. */
    int64_t time_ns = (uint32_t)header->ts.tv_sec * PT_SECOND + header->ts.tv_usec;
    return (PtFrame){{bytes, header->caplen}, header->len, link_type, time_ns, NULL};
}

static PtRead next_from_libpcap(PtFile *file, PtFrame *frame, GError **error)
{
    struct pcap_pkthdr *header;
    const u_char *bytes;
    int result = file->pcap_has_failed ? PCAP_ERROR : pcap_next_ex(file->pcap, &header, &bytes);
    if (G_UNLIKELY(result != 1))
        return read_on_after_libpcap(file, result, frame, error);
    if (G_UNLIKELY(file->rewind))
        pt_rewind_mark(file->rewind, (uint64_t)ftello(pt_input_stream(file->input)));
    *frame = frame_from(header, bytes, file->link_type);
    return PT_READ_FRAME;
}

PtRead pt_file_next(PtFile *file, PtFrame *frame, GError **error)
{
    PtRead result = G_LIKELY(!file->wiretap) ? next_from_libpcap(file, frame, error)
                                             : next_from_wiretap(file, frame, error);
    if (G_UNLIKELY(result != PT_READ_FRAME))
        return result;
    file->frames++;
    if (G_UNLIKELY(frame->link_type == DLT_WIRESHARK_UPPER_PDU))
        pt_unwrap_exported_can(frame, file->can_frame);
    return PT_READ_FRAME;
}

static void take_ethernet_frame(u_char *run, const struct pcap_pkthdr *header, const u_char *bytes)
{
    PtFrame frame = frame_from(header, bytes, DLT_EN10MB);
    pt_run_next_frame((PtRun *)run, &frame);
}

uint64_t pt_file_pour(PtFile *file, PtRun *run, int most)
{
    if (file->wiretap || file->rewind || file->link_type != DLT_EN10MB)
        return 0;
    uint64_t before = pt_run_now(run)->frame;
    file->pcap_has_failed = pcap_dispatch(file->pcap, most, take_ethernet_frame, (u_char *)run) < 0;
    uint64_t poured = pt_run_now(run)->frame - before;
    file->frames += poured;
    return poured;
}

bool pt_file_can_reopen(const PtFile *file)
{
    return pt_input_is_file(file->input);
}

uint64_t pt_file_size(const PtFile *file)
{
    return pt_input_size(file->input);
}

uint64_t pt_file_position(const PtFile *file)
{
    return file->wiretap ? file->bridge->file_position(file->wiretap)
                         : pt_input_position(file->input);
}
