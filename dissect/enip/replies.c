/*
 * Pairs replies with requests: connected ones by their count and connection, others by the sender
 * context. Many clients never change that, and then replies are taken to come in order, unless
 * the client has evidently given a request up.
 */
#include "dissect/enip/pccc.h"
#include "dissect/enip/streams.h"

/* A client gave up if it waited so long, and so many times the next request's latency. */
#define SHORTEST_PATIENCE (50 * PT_MILLISECOND)
enum { ABANDONED_RATIO = 3 };

typedef struct Answer {
    PtFlow *flow;
    const PtMessage *message;
    const EnipMessage *encapsulated;
    CipReply cip;
    uint64_t key;
    bool knows_request_id;
    uint32_t request_id;
    /* While the services of a packet are handed out: */
    PtRecord *next;
    uint16_t flags, part, parts;
} Answer;

void pt_enip_finish_command(PtRecord *record, const EnipMessage *reply)
{
    if (reply->header.status != 0) {
        pt_enip_edit_notes(record)->flags |= ENIP_REFUSED;
        pt_record_error(record, reply->header.status, pt_enip_status_name(reply->header.status));
    } else if (!reply->intact) {
        pt_record_malformed(record);
    }
    pt_record_done(record);
}

static void read_outcome(PtFlow *flow, PtRecord *record, PtBytes bytes)
{
    CipForm form = pt_enip_notes(record)->form;
    CipReply reply;
    PcccReply pccc;
    if (!pt_cip_parse_reply(bytes, &reply)) {
        pt_record_malformed(record);
    } else if (!pt_cip_succeeded(&reply)) {
        pt_record_error(record, reply.status, pt_cip_status_name(reply.status));
    } else if (form == CIP_FORM_OPEN && record->message.size > 0) {
        pt_enip_connection_opened(pt_flow_run(flow), record, pt_enip_cip_request(record),
                                  reply.data);
    } else if (form == CIP_FORM_PCCC) {
        if (!pt_pccc_parse_reply(reply.data, &pccc))
            pt_record_malformed(record);
        else if (pccc.status != 0)
            pt_record_error(record, pccc.status, pt_pccc_status_name(&pccc));
    }
}

static void finish(const Answer *answer, PtRecord *record, PtBytes cip)
{
    if (pt_enip_carries_cip(answer->encapsulated->header.command) &&
        answer->encapsulated->header.status == 0)
        read_outcome(answer->flow, record, cip);
    pt_enip_finish_command(record, answer->encapsulated);
}

static size_t count_parts(const Answer *answer)
{
    if (answer->cip.service != CIP_MULTIPLE_SERVICE_PACKET)
        return 0;
    return pt_cip_each_part(answer->cip.data, answer->message->truncated, NULL, NULL);
}

static void add_orphan(Answer *answer, const PtMessage *message, PtBytes cip)
{
    PtRecord *record = pt_flow_record(answer->flow, message);
    EnipNotes *notes = pt_enip_edit_notes(record);
    pt_enip_name_command(record, &answer->encapsulated->header);
    notes->connection_id = answer->encapsulated->connection_id;
    notes->part = answer->part++;
    notes->parts = answer->parts;
    notes->flags = answer->parts ? ENIP_BARE_REPLY : 0;
    if (cip.size > 0) {
        CipReply reply;
        pt_cip_parse_reply(cip, &reply);
        const CipService *service =
            pt_cip_service_of_reply(&reply, answer->encapsulated->connected);
        record->proto = pt_enip.inner_proto;
        record->op = service->op;
        record->access = service->access;
        notes->form = (uint8_t)service->form;
    }
    pt_record_orphan(record);
    finish(answer, record, cip);
}

static void add_orphan_part(PtBytes part, void *user)
{
    Answer *answer = user;
    PtMessage message = *answer->message;
    message.bytes = part;
    add_orphan(answer, &message, part);
}

static void add_orphans(Answer *answer)
{
    answer->parts = (uint16_t)count_parts(answer);
    if (answer->parts > 0)
        pt_cip_each_part(answer->cip.data, answer->message->truncated, add_orphan_part, answer);
    else
        add_orphan(answer, answer->message, answer->encapsulated->cip);
}

/* Takes the packet's next waiting service. */
static PtRecord *take_next(Answer *answer)
{
    PtRecord *record = answer->next;
    PtRecord *after = pt_pending_next(pt_flow_pending(answer->flow), record);
    bool same = after && pt_enip_notes(after)->serial == pt_enip_notes(record)->serial;
    answer->next = same ? after : NULL;
    pt_enip_edit_notes(record)->flags |= answer->flags;
    return record;
}

static void pair_part(PtBytes part, void *user)
{
    Answer *answer = user;
    if (!answer->next || pt_enip_notes(answer->next)->part != answer->part++)
        return;
    PtRecord *record = take_next(answer);
    PtMessage message = *answer->message;
    message.bytes = part;
    pt_enip_edit_notes(record)->flags |= ENIP_BARE_REPLY;
    pt_record_reply(record, &message);
    finish(answer, record, part);
}

static void link_ids(const Answer *answer, const PtRecord *request)
{
    EnipStream *replies =
        pt_enip_stream(pt_flow_run(answer->flow), ENIP_REPLIES, answer->message->source,
                       answer->message->destination, answer->encapsulated->connection_id, true);
    replies->knows_peer = true;
    replies->peer_id = pt_enip_notes(request)->connection_id;
}

static void note_connection(Answer *answer, const PtRecord *request)
{
    const EnipContext *context = request->context;
    uint32_t id = answer->encapsulated->connection_id;
    if (pt_enip_connection_number(request) == 0) {
        if (!answer->knows_request_id)
            link_ids(answer, request);
    } else if (id != context->opened.ids[PT_SERVER]) {
        answer->flags =
            id == context->opened.ids[PT_CLIENT] ? ENIP_REPLY_ID_ECHOED : ENIP_REPLY_ID_WRONG;
    }
}

static void pair(Answer *answer, PtRecord *request)
{
    size_t parts = pt_enip_notes(request)->parts;
    size_t reply_parts = parts > 0 ? count_parts(answer) : 0;
    if (answer->encapsulated->connected)
        note_connection(answer, request);
    answer->next = request;
    if (parts > 0 && reply_parts == parts)
        pt_cip_each_part(answer->cip.data, answer->message->truncated, pair_part, answer);

    /* A packet that failed as a whole fails each service, which keeps just the status. */
    PtMessage message = *answer->message;
    PtBytes cip = answer->encapsulated->cip;
    if (parts > 0 && cip.size > 0) {
        cip.size -= answer->cip.data.size;
        message.bytes = cip;
        answer->flags |= ENIP_BARE_REPLY;
    } else if (parts > 0) {
        message.bytes.size = ENIP_HEADER_SIZE;
    }
    while (answer->next) {
        PtRecord *record = take_next(answer);
        pt_record_reply(record, &message);
        if (parts > 0 && cip.size > 0 && answer->cip.status == CIP_SUCCESS)
            pt_record_malformed(record);
        finish(answer, record, cip);
    }
}

static bool fits(const Answer *answer, const PtRecord *request)
{
    const EnipNotes *notes = pt_enip_notes(request);
    const EnipMessage *reply = answer->encapsulated;
    if (notes->command != reply->header.command || request->from == answer->message->from ||
        request->at.frame > answer->message->at->frame)
        return false;
    if (answer->knows_request_id && notes->connection_id != answer->request_id &&
        notes->connection_id != reply->connection_id)
        return false;
    /* A router that cannot deliver a request answers in its own name. */
    return reply->cip.size == 0 || answer->cip.service == notes->service ||
           (notes->flags & ENIP_ROUTED && answer->cip.service == CIP_UNCONNECTED_SEND);
}

/* The first record of the next message after `after` that the reply could be for. */
static PtRecord *next_fitting(const Answer *answer, const PtRecord *after)
{
    const PtPending *pending = pt_flow_pending(answer->flow);
    PtRecord *request = pt_pending_find(pending, answer->key, after);
    while (request && (!fits(answer, request) ||
                       (after && pt_enip_notes(request)->serial == pt_enip_notes(after)->serial)))
        request = pt_pending_find(pending, answer->key, request);
    return request;
}

/* For replies that cannot name their request: refusals, and those without the sender context. */
static PtRecord *oldest_fitting(const Answer *answer)
{
    const PtPending *pending = pt_flow_pending(answer->flow);
    PtRecord *request = pt_pending_next(pending, NULL);
    while (request && !fits(answer, request))
        request = pt_pending_next(pending, request);
    return request;
}

static PtRecord *newest_fitting(const Answer *answer, PtRecord *oldest)
{
    for (PtRecord *next; (next = next_fitting(answer, oldest));)
        oldest = next;
    return oldest;
}

static PtRecord *on_same_connection(const Answer *answer, PtRecord *oldest)
{
    for (PtRecord *each = oldest; each; each = next_fitting(answer, each)) {
        if (pt_enip_notes(each)->connection_id == answer->encapsulated->connection_id)
            return each;
    }
    return oldest;
}

static bool seems_abandoned(const Answer *answer, const PtRecord *oldest, const PtRecord *newest)
{
    int64_t waited = newest->at.steady_ns - oldest->at.steady_ns;
    return oldest != newest &&
           (oldest->silence == PT_SILENCE_CAPTURE_GAP ||
            (waited >= SHORTEST_PATIENCE &&
             waited / ABANDONED_RATIO > answer->message->at->steady_ns - newest->at.steady_ns));
}

static void read_answer(Answer *answer, PtFlow *flow, const PtMessage *message,
                        const EnipMessage *reply)
{
    *answer = (Answer){.flow = flow, .message = message, .encapsulated = reply};
    pt_cip_parse_reply(reply->cip, &answer->cip);
    answer->key = reply->connected ? reply->count : reply->header.context;
    if (reply->connected) {
        const EnipStream *stream =
            pt_enip_explicit_stream(flow, ENIP_REPLIES, message, reply->connection_id);
        answer->knows_request_id = stream && stream->knows_peer;
        answer->request_id = stream ? stream->peer_id : 0;
    }
}

/* A second reply shows that the held one was only late. Anything else shows that it was not. */
static void release_held(PtFlow *flow, bool was_late)
{
    EnipFlow *state = pt_flow_state(flow);
    g_autofree PtMessage *held = g_steal_pointer(&state->held);
    EnipMessage reply;
    pt_enip_parse(held->bytes, &reply);
    Answer answer;
    read_answer(&answer, flow, held, &reply);
    PtRecord *oldest = next_fitting(&answer, NULL);
    if (!oldest) {
        add_orphans(&answer);
        return;
    }
    PtRecord *chosen = was_late ? oldest : newest_fitting(&answer, oldest);
    while ((oldest = next_fitting(&answer, NULL)) != chosen)
        pt_record_give_up(oldest);
    pair(&answer, chosen);
}

void pt_enip_settle(PtFlow *flow)
{
    if (((EnipFlow *)pt_flow_state(flow))->held)
        release_held(flow, false);
}

bool pt_enip_giving_up(PtFlow *flow, PtRecord *request)
{
    EnipFlow *state = pt_flow_state(flow);
    bool was_holding = state->held != NULL;
    pt_enip_settle(flow);
    /* It may have been granted for all we know, and then its id is no mistake. */
    if (!was_holding && pt_enip_notes(request)->form == CIP_FORM_OPEN)
        state->registered = false;
    return was_holding;
}

void pt_enip_take_reply(PtFlow *flow, const PtMessage *message, const EnipMessage *reply)
{
    EnipFlow *state = pt_flow_state(flow);
    if (G_UNLIKELY(state->held))
        release_held(flow, true);
    if (reply->header.command == ENIP_REGISTER_SESSION && reply->header.status == 0) {
        state->session = reply->header.session;
        state->registered = true;
    }
    Answer answer;
    read_answer(&answer, flow, message, reply);
    PtRecord *request = next_fitting(&answer, NULL);
    if (!request && !reply->connected &&
        (reply->header.context == 0 || reply->header.command == ENIP_SEND_UNIT_DATA))
        request = oldest_fitting(&answer);
    if (!request) {
        add_orphans(&answer);
    } else if (reply->connected && !answer.knows_request_id) {
        pair(&answer, on_same_connection(&answer, request));
    } else if (G_LIKELY(!seems_abandoned(&answer, request, newest_fitting(&answer, request)))) {
        pair(&answer, request);
    } else {
        state->held = pt_message_copy(message);
        /* The I/O that follows a Forward Open cannot wait to be told what it is. */
        if (pt_enip_notes(request)->form == CIP_FORM_OPEN)
            release_held(flow, false);
    }
}
