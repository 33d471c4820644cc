/* Passes the rest of a pipe on, after the bytes in `start`, to a library that wants a file name. */
#ifndef DISSECT_CAPTURE_RELAY_H
#define DISSECT_CAPTURE_RELAY_H

#include "dissect/capture/input.h"

typedef struct PtRelay PtRelay;

/* Waits for the pipe's end. Returns the descriptor of a nameless file, or -1. */
int pt_relay_to_file(PtInput *input, PtBytes start, GError **error);

/* Through a new pipe, as the bytes come. Until the stop, `input` and `start` are the relay's. */
PtRelay *pt_relay_start(PtInput *input, PtBytes start, GError **error);
int pt_relay_descriptor(const PtRelay *relay);
/* Whatever was opened by the descriptor's name must be closed first. */
void pt_relay_stop(PtRelay *relay);

/* A name that opens the same file again. */
char *pt_descriptor_path(int descriptor);

#endif
