/*
 * Puts records into frame order. A record joins the queue when its first message is seen and
 * leaves when it and all before it are done. Whatever waits has a deadline, so the queue moves.
 */
#ifndef DISSECT_QUEUE_H
#define DISSECT_QUEUE_H

#include "dissect/util/list.h"

#include <plctrace/protocol.h>

typedef struct PtEntry PtEntry;

typedef struct PtQueue {
    PtList entries;
    PtEntry *spare;
    GTree *milestones; /* some of the entries, by frame, to find a late one's place from */
    size_t bytes;
    int64_t next_deadline; /* of the first entry that waits, or earlier */
    GPtrArray *pendings;
} PtQueue;

struct PtPending {
    PtList requests;
    size_t count;
    PtFlow *flow; /* or NULL */
};

void pt_queue_init(PtQueue *queue);
void pt_queue_clear(PtQueue *queue);
/* Delivers what is ready, and gives up waiting where the queue is over its limit. */
void pt_queue_flush(PtRun *run);
/* Ends the waits that are past their deadline; all of them when the run is finishing. */
void pt_queue_expire(PtRun *run);

void pt_queue_notice(PtRun *run, const PtNotice *notice, const PtProtocol *protocol,
                     bool is_last_word);

/*
 * Keeps the records from `at` on back, for bytes that may yet turn into records there. If it is
 * not released within `patience_ns`, `overdue` is called, which must release it.
 */
PtEntry *pt_queue_hold(PtRun *run, const PtStamp *at, int64_t patience_ns,
                       void (*overdue)(void *owner), void *owner);
/* Takes NULL too, and clears the pointer. */
void pt_queue_release(PtEntry **hold);

void pt_pending_init(PtPending *pending, PtFlow *flow);
void pt_pending_give_up_all(PtPending *pending, PtSilence why);
/* The waiting requests' replies may lie in a gap of the capture. */
void pt_pending_mark_gap(PtPending *pending);

#endif
