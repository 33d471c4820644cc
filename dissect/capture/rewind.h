/*
 * What a second reader needs to take a pipe over from libpcap: the bytes since the latest frame,
 * and of those before, the ones that describe sections and interfaces.
 */
#ifndef DISSECT_CAPTURE_REWIND_H
#define DISSECT_CAPTURE_REWIND_H

#include <plctrace/api.h>

typedef struct PtRewind PtRewind;

PtRewind *pt_rewind_new(void);
void pt_rewind_free(PtRewind *rewind);
void pt_rewind_add(PtRewind *rewind, PtBytes bytes);
/* libpcap has read a pcapng stream up to `offset`: its header at first, then a frame each time. */
void pt_rewind_mark(PtRewind *rewind, uint64_t offset);
/* Keeps nothing more, and frees what it has. */
void pt_rewind_give_up(PtRewind *rewind);
/* The start of a stream that the pipe continues, with so many frames read already. False if lost.
 */
bool pt_rewind_start(PtRewind *rewind, PtBytes *bytes, uint64_t *frames);

#endif
