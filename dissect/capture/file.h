/* The frames of one capture file, from libpcap, or from libwiretap where libpcap gives up. */
#ifndef DISSECT_CAPTURE_FILE_H
#define DISSECT_CAPTURE_FILE_H

#include "dissect/run.h"

#include <plctrace/bridge.h>

typedef struct PtFile PtFile;

PtFile *pt_file_open(const char *path, void (*starved)(void), GError **error);
void pt_file_close(PtFile *file);
/* The frame's bytes last until the next call. */
PtRead pt_file_next(PtFile *file, PtFrame *frame, GError **error);
/*
 * Passes up to `most` frames to `run`, which is quicker than asking for each, and says how many.
 * Why it stopped is left for pt_file_next() to tell.
 */
uint64_t pt_file_pour(PtFile *file, PtRun *run, int most);

/* While this is on, libwiretap is tried first, so that frames bring their comments and interfaces.
 */
void pt_file_prefer_wiretap(bool prefer);

bool pt_file_can_reopen(const PtFile *file);
uint64_t pt_file_size(const PtFile *file);
uint64_t pt_file_position(const PtFile *file);

#endif
