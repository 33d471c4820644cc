#include "dissect/entry.h"

enum { BETWEEN_MILESTONES = 16 };

static int earlier_frame_first(const void *first, const void *second)
{
    const PtEntry *a = first;
    const PtEntry *b = second;
    return (a->frame > b->frame) - (a->frame < b->frame);
}

void pt_queue_init(PtQueue *queue)
{
    *queue = (PtQueue){.next_deadline = INT64_MAX};
    pt_list_init(&queue->entries);
    queue->milestones = g_tree_new(earlier_frame_first);
    queue->pendings = g_ptr_array_new_with_free_func(g_free);
}

void pt_queue_clear(PtQueue *queue)
{
    while (queue->spare) {
        PtEntry *entry = queue->spare;
        queue->spare = entry->owner;
        g_free(entry);
    }
    g_tree_unref(queue->milestones);
    g_ptr_array_unref(queue->pendings);
}

static PtEntry *entry_at(PtList *link)
{
    return PT_OWNER(link, PtEntry, in_queue);
}

/* It takes the place of a later one of the same frame. */
static void set_milestone(PtQueue *queue, PtEntry *entry)
{
    PtEntry *later = g_tree_lookup(queue->milestones, entry);
    if (later)
        later->is_milestone = false;
    entry->is_milestone = true;
    g_tree_replace(queue->milestones, entry, entry);
}

/* Walks back from the next milestone, and sets more on the way, so that no long way is gone twice.
 */
static PT_ASIDE PtList *place_for(PtQueue *queue, const PtEntry *late)
{
    PtList *end = &queue->entries;
    GTreeNode *next = g_tree_upper_bound(queue->milestones, late);
    PtList *place = next ? &((PtEntry *)g_tree_node_key(next))->in_queue : end->previous;
    for (size_t steps = 1; place != end && entry_at(place)->frame > late->frame; steps++) {
        if (steps % BETWEEN_MILESTONES == 0)
            set_milestone(queue, entry_at(place));
        place = place->previous;
    }
    return place;
}

static PT_ASIDE PtEntry *allocate_entry(PtRun *run)
{
    PtEntry *entry = g_new0(PtEntry, 1);
    entry->run = run;
    return entry;
}

PT_HOT PtEntry *pt_entry_new(PtRun *run, PtEntryState state, uint64_t frame)
{
    PtQueue *queue = &run->queue;
    PtEntry *entry = queue->spare;
    if (G_LIKELY(entry))
        queue->spare = entry->owner;
    else
        entry = allocate_entry(run);
    entry->frame = frame;

    PtList *last = queue->entries.previous;
    bool is_last = last == &queue->entries || entry_at(last)->frame <= frame;
    pt_list_insert_after(G_LIKELY(is_last) ? last : place_for(queue, entry), &entry->in_queue);
    queue->bytes += sizeof *entry;
    entry->state = state;
    entry->deadline = INT64_MAX;
    entry->forked = false;
    entry->inline_used = 0;
    return entry;
}

static PT_ASIDE void free_heap(PtQueue *queue, PtEntry *entry)
{
    g_clear_pointer(&entry->heap[0], g_free);
    g_clear_pointer(&entry->heap[1], g_free);
    queue->bytes -= entry->heap_size;
    entry->heap_size = 0;
}

PT_HOT void pt_entry_free(PtEntry *entry)
{
    PtQueue *queue = &entry->run->queue;
    if (entry->record.context && entry->state <= PT_ENTRY_DONE)
        g_rc_box_release((void *)entry->record.context);
    if (G_UNLIKELY(entry->heap_size > 0))
        free_heap(queue, entry);
    queue->bytes -= sizeof *entry;
    if (G_UNLIKELY(entry->is_milestone)) {
        g_tree_remove(queue->milestones, entry);
        entry->is_milestone = false;
    }
    pt_list_remove(&entry->in_queue);
    entry->owner = queue->spare;
    queue->spare = entry;
}

void pt_entry_wait(PtEntry *entry, int64_t deadline)
{
    PtQueue *queue = &entry->run->queue;
    entry->deadline = deadline;
    if (G_UNLIKELY(deadline < queue->next_deadline))
        queue->next_deadline = deadline;
}

PT_HOT void pt_entry_deliver(PtEntry *entry)
{
    if (entry->state == PT_ENTRY_DONE)
        pt_run_deliver(entry->run, &entry->record);
    else
        pt_run_deliver_notice(entry->run, &entry->notice, entry->protocol);
    pt_entry_free(entry);
}

PT_INLINE bool waits(const PtEntry *entry)
{
    return entry->state == PT_ENTRY_OPEN || entry->state == PT_ENTRY_HOLD;
}

/* Delivers up to the first entry that waits, and returns that, or NULL. */
PT_INLINE PtEntry *deliver_ready(PtQueue *queue)
{
    while (!pt_list_empty(&queue->entries)) {
        PtEntry *first = entry_at(queue->entries.next);
        if (waits(first))
            return first;
        pt_entry_deliver(first);
    }
    return NULL;
}

static void end_wait(PtEntry *entry, PtSilence why)
{
    if (entry->state == PT_ENTRY_HOLD)
        entry->overdue(entry->owner);
    else
        pt_entry_give_up(entry, why);
}

static PT_ASIDE void flush(PtRun *run)
{
    PtQueue *queue = &run->queue;
    PtEntry *first;
    while ((first = deliver_ready(queue)) &&
           G_UNLIKELY(queue->bytes > pt_limit(PT_LIMIT_QUEUE_BYTES))) {
        if (first->state == PT_ENTRY_OPEN && !first->forked)
            pt_limit_reached(run, PT_LIMIT_QUEUE_BYTES);
        end_wait(first, PT_SILENCE_LIMIT);
    }
}

PT_HOT void pt_queue_flush(PtRun *run)
{
    PtQueue *queue = &run->queue;
    if (!pt_list_empty(&queue->entries) &&
        (!waits(entry_at(queue->entries.next)) || queue->bytes > pt_limit(PT_LIMIT_QUEUE_BYTES)))
        flush(run);
}

/*
 * Only the first entry is looked at. Requests behind it are younger, and no hold is more patient
 * than a request, so no request outstays its deadline.
 */
void pt_queue_expire(PtRun *run)
{
    PtQueue *queue = &run->queue;
    PtEntry *first;
    while ((first = deliver_ready(queue))) {
        bool overdue = run->now.steady_ns > first->deadline;
        if (!overdue && !run->finishing)
            break;
        end_wait(first, overdue ? PT_SILENCE_PEER : PT_SILENCE_CAPTURE_EDGE);
    }
    /* A hold further back may be due sooner than the first entry; look again before long. */
    queue->next_deadline = first ? MIN(first->deadline, run->now.steady_ns + PT_SECOND) : INT64_MAX;
}

void pt_queue_notice(PtRun *run, const PtNotice *notice, const PtProtocol *protocol,
                     bool is_last_word)
{
    /* What is noticed only as a connection is forgotten follows all that came meanwhile. */
    uint64_t frame = is_last_word ? run->now.frame : notice->at.frame;
    PtEntry *entry = pt_entry_new(run, PT_ENTRY_NOTICE, frame);
    entry->notice = *notice;
    entry->protocol = protocol;
    if (run->options.unordered)
        pt_entry_deliver(entry);
}

PtEntry *pt_queue_hold(PtRun *run, const PtStamp *at, int64_t patience_ns,
                       void (*overdue)(void *owner), void *owner)
{
    PtEntry *hold = pt_entry_new(run, PT_ENTRY_HOLD, at->frame);
    hold->overdue = overdue;
    hold->owner = owner;
    pt_entry_wait(hold, at->steady_ns + MIN(patience_ns, run->options.reply_timeout_ns));
    return hold;
}

void pt_queue_release(PtEntry **hold)
{
    g_clear_pointer(hold, pt_entry_free);
}
