/* A record's life: made from a message, left waiting, paired with its reply or given up. */
#include "dissect/entry.h"
#include "dissect/net/flow.h"

/* A reply this soon after the first frame may answer a request from before the capture. */
#define CAPTURE_EDGE PT_SECOND

enum { MESSAGE, REPLY };

static PT_ASIDE const uint8_t *keep_on_heap(PtEntry *entry, size_t which, PtBytes bytes)
{
    entry->heap[which] = g_realloc(entry->heap[which], bytes.size);
    entry->heap_size += bytes.size;
    entry->run->queue.bytes += bytes.size;
    return memcpy(entry->heap[which], bytes.data, bytes.size);
}

/* For `part` to twice as many bytes: two copies of a fixed size, which need no call. */
PT_INLINE void copy_both_ends(uint8_t *place, PtBytes bytes, size_t part)
{
    memcpy(place, bytes.data, part);
    memcpy(place + bytes.size - part, bytes.data + bytes.size - part, part);
}

PT_INLINE PtBytes keep_bytes(PtEntry *entry, size_t which, PtBytes bytes)
{
    uint8_t *place = entry->inline_bytes + entry->inline_used;
    if (G_UNLIKELY(entry->inline_used + bytes.size > PT_INLINE_BYTES))
        return (PtBytes){keep_on_heap(entry, which, bytes), bytes.size};
    entry->inline_used += bytes.size;
    if (bytes.size >= 8 && bytes.size <= 16)
        copy_both_ends(place, bytes, 8);
    else if (bytes.size > 16 && bytes.size <= 32)
        copy_both_ends(place, bytes, 16);
    else if (bytes.size > 0)
        memcpy(place, bytes.data, bytes.size);
    return (PtBytes){place, bytes.size};
}

PT_HOT PtRecord *pt_record_new(PtRun *run, const PtProtocol *protocol, const PtMessage *message,
                               PtRole from, const PtDevice *device)
{
    PtEntry *entry = pt_entry_new(run, PT_ENTRY_OPEN, message->at->frame);
    PtRecord *record = &entry->record;
    record->message = keep_bytes(entry, MESSAGE, message->bytes);
    /* Member by member, since clearing the whole first takes longer than all the rest. */
    record->protocol = protocol;
    record->proto = protocol->proto;
    record->op = "unknown";
    record->kind = PT_EVENT;
    record->access = PT_UNKNOWN;
    record->status = PT_OK;
    record->from = from;
    record->transport = message->transport;
    record->station = PT_NO_STATION;
    record->client = *(from == PT_CLIENT ? message->source : message->destination);
    record->server = *(from == PT_CLIENT ? message->destination : message->source);
    record->device = device;
    record->connection = record->topic = record->related_frame = 0;
    record->at = *message->at;
    record->reply_at = (PtStamp){0};
    record->latency_ns = PT_NO_TIME;
    record->silence = PT_SILENCE_PEER;
    record->error_code = record->counter = 0;
    record->error_name = NULL;
    record->cycle = NULL;
    record->reply = (PtBytes){0};
    record->context = NULL;
    memset(record->notes, 0, sizeof record->notes);
    entry->flow = NULL;
    if (G_UNLIKELY(message->truncated))
        record->status = PT_TRUNCATED;
    return record;
}

PT_HOT PtRecord *pt_flow_record(PtFlow *flow, const PtMessage *message)
{
    PtRecord *record =
        pt_record_new(flow->run, flow->protocol, message, message->from, pt_flow_device(flow));
    record->connection = flow->number;
    pt_entry_of(record)->flow = flow;
    return record;
}

static PtEntry *waiting_at(const PtList *link)
{
    return PT_OWNER(link, PtEntry, in_pending);
}

static PT_COLD void make_room(PtRun *run, PtPending *pending)
{
    pt_limit_reached(run, PT_LIMIT_PENDING);
    while (pending->count >= pt_limit(PT_LIMIT_PENDING))
        pt_entry_give_up(waiting_at(pending->requests.next), PT_SILENCE_LIMIT);
}

PT_HOT void pt_record_await(PtRecord *record, PtPending *pending, uint64_t key)
{
    PtEntry *entry = pt_entry_of(record);
    PtRun *run = entry->run;
    if (G_UNLIKELY(pending->count >= pt_limit(PT_LIMIT_PENDING)))
        make_room(run, pending);
    record->kind = PT_EXCHANGE;
    entry->key = key;
    entry->pending = pending;
    entry->flow = pending->flow;
    pt_list_append(&pending->requests, &entry->in_pending);
    pending->count++;
    pt_entry_wait(entry, record->at.steady_ns + run->options.reply_timeout_ns);
}

PT_HOT void pt_record_reply(PtRecord *record, const PtMessage *reply)
{
    PtEntry *entry = pt_entry_of(record);
    record->kind = PT_EXCHANGE;
    record->reply = keep_bytes(entry, REPLY, reply->bytes);
    record->reply_at = *reply->at;
    record->latency_ns = pt_elapsed(&record->at, reply->at);
    record->silence = PT_SILENCE_PEER;
    if (G_UNLIKELY(reply->truncated) && record->status != PT_MALFORMED)
        record->status = PT_TRUNCATED;
    entry->run->saw_pair = true;
}

void pt_record_orphan(PtRecord *record)
{
    PtEntry *entry = pt_entry_of(record);
    PtRun *run = entry->run;
    record->kind = PT_EXCHANGE;
    record->reply = record->message;
    record->message.size = 0;
    if (record->status <= PT_ERROR)
        record->status = PT_ORPHAN;
    if (entry->flow)
        record->silence = pt_flow_why_orphan(entry->flow, record);
    else if (record->at.steady_ns - run->start.steady_ns < CAPTURE_EDGE)
        record->silence = PT_SILENCE_CAPTURE_EDGE;
    run->unpaired++;
}

void pt_record_error(PtRecord *record, uint32_t code, const char *name)
{
    record->error_code = code;
    record->error_name = name;
    if (record->status == PT_OK)
        record->status = PT_ERROR;
}

PT_COLD void pt_record_malformed(PtRecord *record)
{
    if (record->status == PT_TRUNCATED)
        return;
    record->status = PT_MALFORMED;
    pt_entry_of(record)->run->found_malformed = true;
}

void pt_record_set_context(PtRecord *record, const void *context)
{
    if (context)
        g_rc_box_acquire((void *)context);
    if (record->context)
        g_rc_box_release((void *)record->context);
    record->context = context;
}

PtRecord *pt_record_fork(PtRecord *broadcast)
{
    PtEntry *original = pt_entry_of(broadcast);
    PtEntry *entry = pt_entry_new(original->run, PT_ENTRY_OPEN, UINT64_MAX);
    /* Just ahead of the broadcast: its answers stay in order, and need not wait for it. */
    pt_list_remove(&entry->in_queue);
    pt_list_insert_after(original->in_queue.previous, &entry->in_queue);
    entry->frame = original->frame;
    entry->flow = NULL;
    original->forked = true;

    PtRecord *record = &entry->record;
    *record = *broadcast;
    record->message = keep_bytes(entry, MESSAGE, broadcast->message);
    record->reply.size = 0;
    if (record->context)
        g_rc_box_acquire((void *)record->context);
    return record;
}

PT_INLINE void stop_waiting(PtEntry *entry)
{
    if (!entry->pending)
        return;
    pt_list_remove(&entry->in_pending);
    entry->pending->count--;
    entry->pending = NULL;
}

PT_HOT void pt_record_done(PtRecord *record)
{
    PtEntry *entry = pt_entry_of(record);
    stop_waiting(entry);
    entry->state = PT_ENTRY_DONE;
    if (entry->run->options.unordered)
        pt_entry_deliver(entry);
}

void pt_entry_give_up(PtEntry *entry, PtSilence why)
{
    PtRecord *record = &entry->record;
    PtFlow *flow = entry->pending ? entry->flow : NULL;
    if (entry->forked) {
        stop_waiting(entry);
        pt_entry_free(entry);
        return;
    }
    if (flow && flow->protocol->giving_up && flow->protocol->giving_up(flow, record))
        return;
    if (record->kind == PT_EXCHANGE && record->reply_at.frame == 0) {
        if (record->status == PT_OK)
            record->status = PT_UNANSWERED;
        if (record->silence == PT_SILENCE_PEER)
            record->silence = flow ? pt_flow_why_unanswered(flow, record, why) : why;
        entry->run->unpaired += !pt_address_is_group(&record->server);
    }
    pt_record_done(record);
}

void pt_record_give_up(PtRecord *record)
{
    pt_entry_give_up(pt_entry_of(record), PT_SILENCE_PEER);
}

void pt_pending_init(PtPending *pending, PtFlow *flow)
{
    *pending = (PtPending){.flow = flow};
    pt_list_init(&pending->requests);
}

PtPending *pt_pending_new(PtRun *run)
{
    PtPending *pending = g_new(PtPending, 1);
    pt_pending_init(pending, NULL);
    g_ptr_array_add(run->queue.pendings, pending);
    return pending;
}

PT_HOT PtRecord *pt_pending_next(const PtPending *pending, const PtRecord *after)
{
    const PtList *link = after ? pt_entry_of(after)->in_pending.next : pending->requests.next;
    return link == &pending->requests ? NULL : &waiting_at(link)->record;
}

PT_HOT PtRecord *pt_pending_find(const PtPending *pending, uint64_t key, const PtRecord *after)
{
    PtRecord *record = pt_pending_next(pending, after);
    while (record && pt_entry_of(record)->key != key)
        record = pt_pending_next(pending, record);
    return record;
}

PtRecord *pt_pending_find_newest(const PtPending *pending, uint64_t key)
{
    const PtList *link = pending->requests.previous;
    while (link != &pending->requests && waiting_at(link)->key != key)
        link = link->previous;
    return link == &pending->requests ? NULL : &waiting_at(link)->record;
}

void pt_pending_give_up_all(PtPending *pending, PtSilence why)
{
    while (pending->count > 0) {
        PtEntry *oldest = waiting_at(pending->requests.next);
        bool overdue = oldest->run->now.steady_ns > oldest->deadline;
        pt_entry_give_up(oldest, overdue ? PT_SILENCE_PEER : why);
    }
}

void pt_pending_mark_gap(PtPending *pending)
{
    /* From the newest back to those that an earlier gap has marked. */
    for (PtList *link = pending->requests.previous; link != &pending->requests;
         link = link->previous) {
        PtRecord *record = &waiting_at(link)->record;
        if (record->silence == PT_SILENCE_CAPTURE_GAP)
            break;
        record->silence = PT_SILENCE_CAPTURE_GAP;
    }
}
