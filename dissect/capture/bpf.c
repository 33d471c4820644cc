#include "dissect/capture/bpf.h"

#include <pcap/pcap.h>

enum { LARGEST_SNAP_LENGTH = 262144 };

typedef struct Program {
    int link_type;
    bool compiled;
    struct bpf_program code;
} Program;

struct PtBpf {
    char *expression;
    GArray *programs;
};

static const Program *program_for(PtBpf *bpf, int link_type, GError **error)
{
    for (size_t i = 0; i < bpf->programs->len; i++) {
        if (g_array_index(bpf->programs, Program, i).link_type == link_type)
            return &g_array_index(bpf->programs, Program, i);
    }
    Program program = {.link_type = link_type};
    pcap_t *pcap = pcap_open_dead(link_type, LARGEST_SNAP_LENGTH);
    program.compiled =
        pcap_compile(pcap, &program.code, bpf->expression, true, PCAP_NETMASK_UNKNOWN) == 0;
    if (!program.compiled)
        pt_fail(error, "the capture filter '%s' is wrong: %s", bpf->expression, pcap_geterr(pcap));
    pcap_close(pcap);
    g_array_append_val(bpf->programs, program);
    return &g_array_index(bpf->programs, Program, bpf->programs->len - 1);
}

PtBpf *pt_bpf_new(const char *expression, int link_type, GError **error)
{
    PtBpf *bpf = g_new(PtBpf, 1);
    *bpf = (PtBpf){g_strdup(expression), g_array_new(false, false, sizeof(Program))};
    if (!program_for(bpf, link_type, error)->compiled)
        g_clear_pointer(&bpf, pt_bpf_free);
    return bpf;
}

void pt_bpf_free(PtBpf *bpf)
{
    for (size_t i = 0; i < bpf->programs->len; i++)
        pcap_freecode(&g_array_index(bpf->programs, Program, i).code);
    g_array_unref(bpf->programs);
    g_free(bpf->expression);
    g_free(bpf);
}

bool pt_bpf_matches(PtBpf *bpf, const PtFrame *frame)
{
    const Program *program = program_for(bpf, frame->link_type, NULL);
    struct pcap_pkthdr header = {.caplen = (bpf_u_int32)frame->bytes.size,
                                 .len = (bpf_u_int32)frame->wire_size};
    return program->compiled && pcap_offline_filter(&program->code, &header, frame->bytes.data);
}
