/* A capture filter, compiled for each link type that turns up. */
#ifndef DISSECT_CAPTURE_BPF_H
#define DISSECT_CAPTURE_BPF_H

#include <plctrace/protocol.h>

typedef struct PtBpf PtBpf;

/* Fails unless the expression suits `link_type`. Frames of a type that it does not suit fail it. */
PtBpf *pt_bpf_new(const char *expression, int link_type, GError **error);
void pt_bpf_free(PtBpf *bpf);
bool pt_bpf_matches(PtBpf *bpf, const PtFrame *frame);

#endif
