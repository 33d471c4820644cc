/* A file or pipe as a stdio stream for libpcap, with gzip undone on the way. */
#ifndef DISSECT_CAPTURE_INPUT_H
#define DISSECT_CAPTURE_INPUT_H

#include "dissect/capture/rewind.h"

#include <stdio.h>

typedef struct PtInput PtInput;

/* `-` is standard input. `starved` is called, if given, before a read from a pipe would block. */
PtInput *pt_input_open(const char *path, void (*starved)(void), GError **error);
/* Leaves the stream to whoever took it, as libpcap does; that must be closed first. */
void pt_input_close(PtInput *input);

/* If `path` is a pipe, copies it to a nameless file, which pt_input_open() opens from now on. */
bool pt_input_make_repeatable(const char *path, GError **error);

FILE *pt_input_stream(const PtInput *input);
/* Whether it can be opened again, as a pipe cannot. */
bool pt_input_is_file(const PtInput *input);
/* The name under which another library can open a file. */
const char *pt_input_path(const PtInput *input);
bool pt_input_is_pcapng(const PtInput *input);
/* Both in bytes of the file as it is stored. A pipe's size is 0. */
uint64_t pt_input_size(const PtInput *input);
uint64_t pt_input_position(const PtInput *input);
/* Why reading failed below the capture format, or NULL. */
const char *pt_input_failure(const PtInput *input);
/* Whether compressed data stopped before its end. */
bool pt_input_is_cut(const PtInput *input);

/* Calls `starved`, if given, when a read from `descriptor` would block. */
void pt_announce_wait(int descriptor, void (*starved)(void));

/* What a pipe has delivered to the stream, which it keeps for a second reader; NULL for a file. */
PtRewind *pt_input_rewind(const PtInput *input);
/* Reads on where the stream's buffer ends. Gives 0 also once nobody reads from `consumer`. */
ssize_t pt_input_read_on(PtInput *input, void *buffer, size_t size, int consumer);

#endif
