#include "dissect/capture/file.h"
#include "dissect/capture/input.h"

#include <inttypes.h>
#include <pcap/pcap.h>

struct PtFile {
    char *path;
    PtInput *input;
    pcap_t *pcap;
    int link_type;
    uint64_t frames;
};

PtFile *pt_file_open(const char *path, void (*starved)(void), GError **error)
{
    PtInput *input = pt_input_open(path, starved, error);
    if (!input)
        return NULL;
    char reason[PCAP_ERRBUF_SIZE];
    pcap_t *pcap = pcap_fopen_offline_with_tstamp_precision(pt_input_stream(input),
                                                            PCAP_TSTAMP_PRECISION_NANO, reason);
    if (!pcap) {
        if (pt_input_position(input) == 0)
            pt_fail(error, "%s: the file is empty", path);
        else
            pt_fail(error, "%s: not a capture that can be read: %s", path,
                    pt_input_failure(input) ? pt_input_failure(input) : reason);
        fclose(pt_input_stream(input));
        pt_input_close(input);
        return NULL;
    }
    PtFile *file = g_new(PtFile, 1);
    *file = (PtFile){g_strdup(path), input, pcap, pcap_datalink(pcap), 0};
    return file;
}

void pt_file_close(PtFile *file)
{
    pcap_close(file->pcap);
    pt_input_close(file->input);
    g_free(file->path);
    g_free(file);
}

static PtRead explain_stop(PtFile *file, int result, GError **error)
{
    FILE *stream = pt_input_stream(file->input);
    const char *failure = pt_input_failure(file->input);
    if (!failure && result == PCAP_ERROR_BREAK && !pt_input_is_cut(file->input))
        return PT_READ_END;
    if (!failure && feof(stream)) {
        pt_fail(error, "%s: the file is cut short after frame %" PRIu64 "; all before was read",
                file->path, file->frames);
        return PT_READ_CUT;
    }
    pt_fail(error, "%s: cannot read on after frame %" PRIu64 ", near offset %" PRId64 ": %s",
            file->path, file->frames, (int64_t)ftello(stream),
            failure ? failure : pcap_geterr(file->pcap));
    return PT_READ_FAILED;
}

PtRead pt_file_next(PtFile *file, PtFrame *frame, GError **error)
{
    struct pcap_pkthdr *header;
    const u_char *bytes;
    int result = pcap_next_ex(file->pcap, &header, &bytes);
    if (G_UNLIKELY(result != 1))
        return explain_stop(file, result, error);
    file->frames++;
    /* The file's seconds are unsigned; the microseconds field holds nanoseconds, as we asked. */
    int64_t time_ns = (uint32_t)header->ts.tv_sec * PT_SECOND + header->ts.tv_usec;
    *frame = (PtFrame){{bytes, header->caplen}, header->len, file->link_type, time_ns, NULL};
    return PT_READ_FRAME;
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
    return pt_input_position(file->input);
}
