/* A place in the queue. For queue.c, which orders entries, and exchange.c, which fills them. */
#ifndef DISSECT_ENTRY_H
#define DISSECT_ENTRY_H

#include "dissect/run_state.h"

/* Most polls with their replies and most cyclic frames fit, and then cost no allocation. */
enum { PT_INLINE_BYTES = 144 };

typedef enum PtEntryState {
    PT_ENTRY_OPEN, /* a record that is being filled, or waits for its reply */
    PT_ENTRY_DONE,
    PT_ENTRY_NOTICE,
    PT_ENTRY_HOLD,
} PtEntryState;

struct PtEntry {
    PtList in_queue;
    PtRun *run;
    PtEntryState state;
    uint64_t frame;
    int64_t deadline;

    PtList in_pending;
    PtPending *pending;
    uint64_t key;
    bool forked, is_milestone;
    PtFlow *flow; /* while the record is open; or NULL */

    uint8_t *heap[2]; /* the message's and the reply's bytes, where they are not inline */
    size_t heap_size, inline_used;
    union {
        PtRecord record;
        struct {
            PtNotice notice;
            const PtProtocol *protocol;
        };
        struct {
            void (*overdue)(void *owner);
            void *owner;
        };
    };
    uint8_t inline_bytes[PT_INLINE_BYTES];
};

static inline PtEntry *pt_entry_of(const PtRecord *record)
{
    return PT_OWNER(record, PtEntry, record);
}

/* Puts a new entry after those of the same or an earlier frame. */
PtEntry *pt_entry_new(PtRun *run, PtEntryState state, uint64_t frame);
/* The entry waits until `deadline` at the latest. */
void pt_entry_wait(PtEntry *entry, int64_t deadline);
/* Hands a done record or a notice to the taps, and frees its entry. */
void pt_entry_deliver(PtEntry *entry);
void pt_entry_free(PtEntry *entry);
void pt_entry_give_up(PtEntry *entry, PtSilence why);

#endif
