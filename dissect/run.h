/* One pass over one capture: frames go in, and records come out at the taps. */
#ifndef DISSECT_RUN_H
#define DISSECT_RUN_H

#include "dissect/protocols.h"
#include "dissect/selection.h"

#define PT_DEFAULT_REPLY_TIMEOUT (30 * PT_SECOND)

typedef struct PtRunOptions {
    PtSelection selection;
    const PtDecodeAs *decode_as;
    size_t decode_as_count;
    int64_t reply_timeout_ns; /* 0: the default */
    /* Records may come as they are completed, not in frame order. Then none waits for another. */
    bool unordered;
    bool no_mirror;                    /* the frames are our own, so equal ones are no copies */
    void (*warn)(const char *message); /* NULL: be silent */
} PtRunOptions;

/* Every callback is optional. */
typedef struct PtTap {
    void *data;
    void (*record)(void *data, const PtRecord *record);
    void (*skipped)(void *data, const PtRecord *record); /* one outside the selection */
    void (*notice)(void *data, const PtNotice *notice);
    void (*finish)(void *data, const PtStamp *end); /* the last frame inside the selection */
} PtTap;

/* The four classes add up to `frames`. */
typedef struct PtCounts {
    uint64_t frames;
    uint64_t decoded;    /* carry bytes of a known protocol */
    uint64_t other;      /* also handshakes, bare ACKs, and what a capture filter left out */
    uint64_t duplicates; /* retransmitted or mirrored */
    uint64_t malformed;
    uint64_t records, selected_records;
    bool is_snapped; /* the user has been warned of the snap length */
} PtCounts;

/* What the options point to must outlive the run. */
PtRun *pt_run_new(const PtRunOptions *options);
void pt_run_add_tap(PtRun *run, PtTap tap);
void pt_run_frame(PtRun *run, const PtFrame *frame);
/* The same, but quicker, for a frame of the same link type as the one before. */
void pt_run_next_frame(PtRun *run, const PtFrame *frame);
/* Numbers and counts a frame that a capture filter left out. */
void pt_run_skip_frame(PtRun *run, const PtFrame *frame);
/* Gives up what still waits, and finishes the taps. Devices and cycles last until the free. */
void pt_run_finish(PtRun *run);
void pt_run_free(PtRun *run);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtRun, pt_run_free)

PtCounts pt_run_counts(const PtRun *run);
/* The first frame, and the latest. */
const PtStamp *pt_run_start(const PtRun *run);
const PtStamp *pt_run_now(const PtRun *run);
/* What the frames before the first record were, in words: "12 TCP port 80, 3 ARP". */
char *pt_run_census(const PtRun *run);

#endif
