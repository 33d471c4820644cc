/* A file or pipe as a stdio stream for libpcap, with gzip undone on the way. */
#ifndef DISSECT_CAPTURE_INPUT_H
#define DISSECT_CAPTURE_INPUT_H

#include <plctrace/api.h>
#include <stdio.h>

typedef struct PtInput PtInput;

/* `-` is standard input. `starved` is called, if given, before a read from a pipe would block. */
PtInput *pt_input_open(const char *path, void (*starved)(void), GError **error);
/* Leaves the stream to whoever took it, as libpcap does; that must be closed first. */
void pt_input_close(PtInput *input);

FILE *pt_input_stream(const PtInput *input);
/* Whether it can be opened again, as a pipe cannot. */
bool pt_input_is_file(const PtInput *input);
/* Both in bytes of the file as it is stored. A pipe's size is 0. */
uint64_t pt_input_size(const PtInput *input);
uint64_t pt_input_position(const PtInput *input);
/* Why reading failed below the capture format, or NULL. */
const char *pt_input_failure(const PtInput *input);
/* Whether compressed data stopped before its end. */
bool pt_input_is_cut(const PtInput *input);

#endif
