/* The inside of a run, shared by the layers of dissect/ and nobody else. */
#ifndef DISSECT_RUN_STATE_H
#define DISSECT_RUN_STATE_H

#include "dissect/queue.h"
#include "dissect/run.h"
#include "dissect/util/hot.h"

typedef struct PtCensus PtCensus;
typedef struct PtDevices PtDevices;
typedef struct PtFlowTable PtFlowTable;
typedef struct PtFragments PtFragments;
typedef struct PtMirror PtMirror;

struct PtRun {
    PtRunOptions options;
    const PtProtocol *const *protocols;
    const PtProtocol **raw_protocols; /* those with an EtherType */
    bool selects_all;
    GArray *taps;
    PtTap sole_tap; /* where there is only one, and it gets every record */

    PtStamp start, now, last_selected;
    int64_t correction_ns;  /* from the capture's clock to the steady one */
    int64_t plain_until_ns; /* a frame before this time needs no more than a stamp */
    int link_type;          /* of the latest frame */
    PtCounts counts;        /* less those that follow from others */
    uint64_t skipped_records;
    bool found_malformed; /* in the bytes that a protocol is being handed */
    bool finishing;
    /* For the warning about captures of one direction. */
    bool saw_pair, saw_two_way_flow;
    uint64_t unpaired;

    PtQueue queue;
    PtMirror *mirror;
    PtFragments *fragments;
    PtFlowTable *flows;
    PtDevices *devices;
    PtCensus *census;
    size_t buffered_bytes;
    GArray *shared;
    GHashTable *warned;
};

/* Counts frames whose bytes a protocol has just been handed. */
static inline void pt_run_count_decoded(PtRun *run, uint64_t frames)
{
    if (G_LIKELY(!run->found_malformed)) {
        run->counts.decoded += frames;
    } else {
        run->counts.malformed += frames;
        run->found_malformed = false;
    }
}

void pt_run_deliver(PtRun *run, const PtRecord *record);
void pt_run_deliver_notice(PtRun *run, const PtNotice *notice, const PtProtocol *protocol);
void pt_run_warn_one_way(PtRun *run);
void pt_run_warn_snap_length(PtRun *run);
/* The user's choice for this end of a conversation, or NULL. */
const PtProtocol *pt_run_decode_as(const PtRun *run, PtTransport transport, const PtAddress *end);

PtDevices *pt_devices_new(void);
void pt_devices_free(PtDevices *devices);

#endif
