/* One or more files as one capture, in time order. */
#ifndef DISSECT_CAPTURE_CAPTURE_H
#define DISSECT_CAPTURE_CAPTURE_H

#include "dissect/run.h"

typedef struct PtCapture PtCapture;

/* Every member is optional. */
typedef struct PtCaptureOptions {
    const char *bpf;
    void (*warn)(const char *message);
    void (*starved)(void);             /* a pipe has nothing to read for now */
    bool (*progress)(double fraction); /* negative when unknown; false stops the reading */
} PtCaptureOptions;

/* `paths` ends with NULL. Every file is tried here, so that a wrong name fails at once. */
PtCapture *pt_capture_open(char *const *paths, const PtCaptureOptions *options, GError **error);
void pt_capture_close(PtCapture *capture);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtCapture, pt_capture_close)

/* The next frame, good until the next call, or NULL. The capture filter is not applied. */
const PtFrame *pt_capture_next(PtCapture *capture);
/* The file that holds the latest frame, and the frame's number in it. */
const char *pt_capture_place(const PtCapture *capture, uint64_t *frame_in_file);
/* After the last frame: false if a file was damaged. The other files were read all the same. */
bool pt_capture_was_whole(PtCapture *capture, GError **error);

/* Feeds all frames to `run` and finishes it, also when it returns false. */
bool pt_capture_dissect(PtCapture *capture, PtRun *run, GError **error);

#endif
