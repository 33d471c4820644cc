#include "replay/profinet/calls.h"

#define RESEND_INTERVAL PT_SECOND
/* A peer that does not acknowledge fragments gets them all the same. */
#define FRAGMENT_PATIENCE (100 * PT_MILLISECOND)

enum { LARGEST_BODY = 1384, UNKNOWN_INTERFACE = 0x1c010003 };

/* A request or response on its way out, one fragment at a time. */
typedef struct Outgoing {
    PtLink *link;
    PtAddress to;
    Rpc header;
    GByteArray *body;
    size_t next_fragment;
    PtTimer *timer;
} Outgoing;

struct PnCalls {
    PtPart *part;
    const PnCallHandler *handler;
    void *data;
    PtAddress ip;
    PtLink *caller, *listener;
    uint32_t boot_time;
    Outgoing request, response;
    RpcFragments request_fragments, response_fragments;
    bool is_calling;
    int64_t deadline;
    PtTimer *resend_timer;
};

static void add_number(GByteArray *out, uint32_t value, size_t size, bool little_endian)
{
    for (size_t i = 0; i < size; i++)
        pt_add_u8(out, (uint8_t)(value >> 8 * (little_endian ? i : size - 1 - i)));
}

static void add_uuid(GByteArray *out, const RpcUuid *uuid, bool little_endian)
{
    PtCursor in = pt_cursor((PtBytes){uuid->bytes, sizeof uuid->bytes});
    add_number(out, pt_be32(&in), 4, little_endian);
    add_number(out, pt_be16(&in), 2, little_endian);
    add_number(out, pt_be16(&in), 2, little_endian);
    pt_add_bytes(out, pt_rest(&in));
}

static void send_datagram(PtLink *link, const PtAddress *to, const Rpc *rpc, PtBytes body)
{
    const uint32_t no_hints = UINT32_MAX;
    bool little = rpc->little_endian;
    g_autoptr(GByteArray) out = g_byte_array_new();
    pt_add(out, (uint8_t[]){4, rpc->type, rpc->flags, 0, little ? 0x10 : 0, 0, 0, 0}, 8);
    add_uuid(out, &rpc->object, little);
    add_uuid(out, &rpc->interface, little);
    add_uuid(out, &rpc->activity, little);
    add_number(out, rpc->boot_time, 4, little);
    add_number(out, rpc->interface_version, 4, little);
    add_number(out, rpc->sequence, 4, little);
    add_number(out, rpc->opnum, 2, little);
    add_number(out, no_hints, 4, little);
    add_number(out, (uint32_t)body.size, 2, little);
    add_number(out, rpc->fragment, 2, little);
    pt_add(out, (uint8_t[]){0, (uint8_t)rpc->serial}, 2);
    pt_add_bytes(out, body);
    pt_link_send_to(link, to, pt_built(out));
}

static void send_next_fragment(void *data)
{
    Outgoing *self = data;
    size_t start = self->next_fragment * LARGEST_BODY;
    if (start >= self->body->len)
        return;
    PtBytes piece = {self->body->data + start, MIN(self->body->len - start, LARGEST_BODY)};
    bool is_last = start + piece.size == self->body->len;
    Rpc header = self->header;
    header.flags = header.type == RPC_REQUEST ? RPC_IDEMPOTENT : RPC_IDEMPOTENT | RPC_NO_FACK;
    if (self->body->len > LARGEST_BODY)
        header.flags =
            RPC_IDEMPOTENT | RPC_FRAGMENT | (is_last ? RPC_LAST_FRAGMENT | RPC_NO_FACK : 0);
    header.serial = header.fragment = (uint16_t)self->next_fragment++;
    send_datagram(self->link, &self->to, &header, piece);
    if (!is_last)
        pt_timer_set(self->timer, pt_now() + FRAGMENT_PATIENCE);
}

static void send_from_start(Outgoing *self)
{
    self->next_fragment = 0;
    send_next_fragment(self);
}

static void set_body(Outgoing *self, uint32_t status, uint32_t maximum, PtBytes blocks)
{
    const uint32_t size = (uint32_t)blocks.size;
    const uint32_t words[] = {status, size, MAX(maximum, size), 0, size};
    g_byte_array_set_size(self->body, 0);
    for (size_t i = 0; i < G_N_ELEMENTS(words); i++)
        add_number(self->body, words[i], 4, self->header.little_endian);
    pt_add_bytes(self->body, blocks);
}

static bool is_about(const Outgoing *message, const Rpc *rpc)
{
    return message->link && message->header.sequence == rpc->sequence &&
           pt_uuid_equal(&message->header.activity, &rpc->activity);
}

static void send_signal(const PnCalls *self, PtLink *link, const PnCall *about, uint8_t type,
                        PtBytes body)
{
    Rpc header = about->rpc;
    header.type = type;
    header.flags = 0;
    if (about->rpc.type != RPC_RESPONSE)
        header.boot_time = self->boot_time;
    send_datagram(link, &about->peer, &header, body);
}

static void acknowledge_fragment(const PnCalls *self, PtLink *link, const PnCall *fragment)
{
    enum { WINDOW_KIB = 2, LARGEST_DATAGRAM = RPC_HEADER_SIZE + LARGEST_BODY };
    bool little = fragment->rpc.little_endian;
    g_autoptr(GByteArray) body = g_byte_array_new();
    pt_add_be16(body, 0);
    add_number(body, WINDOW_KIB, 2, little);
    add_number(body, LARGEST_DATAGRAM, 4, little);
    add_number(body, LARGEST_DATAGRAM, 4, little);
    add_number(body, fragment->rpc.serial, 2, little);
    pt_add_be16(body, 0);
    send_signal(self, link, fragment, RPC_FACK, pt_built(body));
}

static void take_request(PnCalls *self, PtLink *link, PnCall *request)
{
    g_autoptr(GByteArray) out = g_byte_array_new();
    Outgoing *response = &self->response;
    if (pt_rpc_op(&request->rpc) == PN_UNKNOWN || !pt_rpc_is_profinet(&request->rpc)) {
        add_number(out, UNKNOWN_INTERFACE, 4, request->rpc.little_endian);
        send_signal(self, link, request, RPC_REJECT, pt_built(out));
        return;
    }
    if (!is_about(response, &request->rpc) || response->header.opnum != request->rpc.opnum) {
        pt_rpc_arguments(&request->rpc, &request->arguments);
        uint32_t status = self->handler->answer(self->data, request, out);
        response->header = request->rpc;
        response->header.type = RPC_RESPONSE;
        response->header.boot_time = self->boot_time;
        set_body(response, status, request->arguments.status, pt_built(out));
    }
    response->link = link;
    response->to = request->peer;
    send_from_start(response);
}

static void take_response(PnCalls *self, PnCall *response)
{
    pt_rpc_arguments(&response->rpc, &response->arguments);
    if (response->rpc.type != RPC_RESPONSE && response->arguments.status == 0)
        response->arguments.status = UINT32_MAX;
    pt_pn_calls_cancel(self);
    self->handler->returned(self->data, response);
}

static void take_signal(PnCalls *self, PtLink *link, const PnCall *signal)
{
    Outgoing *about = is_about(&self->response, &signal->rpc) ? &self->response : NULL;
    if (signal->rpc.type == RPC_PING && about)
        send_from_start(about);
    else if (signal->rpc.type == RPC_PING)
        send_signal(self, link, signal, RPC_NOCALL, (PtBytes){0});
    if (self->is_calling && is_about(&self->request, &signal->rpc))
        about = &self->request;
    if (signal->rpc.type == RPC_FACK && about && signal->rpc.fragment + 1U == about->next_fragment)
        send_next_fragment(about);
}

static void received(void *data, PtLink *link, PtBytes bytes, const PtAddress *from)
{
    PnCalls *self = data;
    PnCall call = {.peer = *from};
    g_autoptr(GByteArray) whole = NULL;
    if (!pt_rpc_parse(bytes, &call.rpc))
        return;
    bool is_request = call.rpc.type == RPC_REQUEST;
    if (!is_request &&
        !(pt_rpc_is_reply(&call.rpc) && self->is_calling && is_about(&self->request, &call.rpc))) {
        take_signal(self, link, &call);
        return;
    }
    if (call.rpc.flags & RPC_FRAGMENT) {
        if (!(call.rpc.flags & RPC_NO_FACK))
            acknowledge_fragment(self, link, &call);
        whole = pt_rpc_add_fragment(
            is_request ? &self->request_fragments : &self->response_fragments, bytes, &call.rpc);
        if (!whole)
            return;
        pt_rpc_parse(pt_built(whole), &call.rpc);
    }
    if (is_request)
        take_request(self, link, &call);
    else
        take_response(self, &call);
}

static void closed(void *data, PtLink *link, const char *why)
{
    PnCalls *self = data;
    pt_part_fail(self->part, "%s", why);
    if (link == self->caller)
        self->caller = self->request.link = NULL;
    else
        self->listener = NULL;
    self->response.link = NULL;
    g_byte_array_set_size(self->response.body, 0);
    g_byte_array_set_size(self->request.body, 0);
}

static const PtLinkHandler link_handler = {.received = received, .closed = closed};

static void resend(void *data)
{
    PnCalls *self = data;
    if (pt_now() >= self->deadline || !self->caller) {
        pt_pn_calls_cancel(self);
        self->handler->returned(self->data, NULL);
        return;
    }
    send_from_start(&self->request);
    pt_timer_set(self->resend_timer, MIN(pt_now() + RESEND_INTERVAL, self->deadline));
}

void pt_pn_call(PnCalls *calls, const PtAddress *to, const Rpc *header, uint32_t room,
                PtBytes blocks)
{
    Outgoing *request = &calls->request;
    request->link = calls->caller;
    request->to = *to;
    request->header = *header;
    request->header.type = RPC_REQUEST;
    request->header.boot_time = 0;
    request->header.interface_version = 1;
    room = MAX(room, (uint32_t)blocks.size);
    set_body(request, room, room, blocks);
    calls->is_calling = true;
    calls->deadline = pt_now() + calls->part->timeout_ns;
    if (calls->caller)
        send_from_start(request);
    pt_timer_set(calls->resend_timer,
                 calls->caller ? MIN(pt_now() + RESEND_INTERVAL, calls->deadline) : pt_now());
}

void pt_pn_calls_cancel(PnCalls *calls)
{
    calls->is_calling = false;
    pt_timer_cancel(calls->resend_timer);
    pt_timer_cancel(calls->request.timer);
    pt_rpc_clear_fragments(&calls->response_fragments);
}

static void init_outgoing(Outgoing *message, PtPart *part)
{
    message->body = g_byte_array_new();
    message->timer = pt_timer_new(part, send_next_fragment, message);
}

PnCalls *pt_pn_calls_new(PtPart *part, const PtAddress *ip, const PnCallHandler *handler,
                         void *data, GError **error)
{
    PnCalls *self = g_new0(PnCalls, 1);
    self->part = part;
    self->handler = handler;
    self->data = data;
    self->ip = pt_host_of(ip);
    self->boot_time = (uint32_t)(pt_wall_clock() / PT_SECOND);
    self->resend_timer = pt_timer_new(part, resend, self);
    init_outgoing(&self->request, part);
    init_outgoing(&self->response, part);
    self->caller = pt_link_udp(part, &self->ip, &link_handler, self, error);
    if (!self->caller)
        g_clear_pointer(&self, pt_pn_calls_free);
    return self;
}

bool pt_pn_calls_listen(PnCalls *calls, uint16_t port, GError **error)
{
    PtAddress at = calls->ip;
    PtAddress endpoint = pt_part_address(calls->part, 0);
    PtLinkSpec spec = {.transport = PT_UDP, .port = port, .handler = &link_handler, .data = calls};
    at.port = port;
    calls->listener = calls->part->is_server && pt_same_host(&at, &endpoint)
                          ? pt_link_listen(calls->part, &spec, error)
                          : pt_link_udp(calls->part, &at, &link_handler, calls, error);
    return calls->listener != NULL;
}

void pt_pn_calls_free(PnCalls *calls)
{
    if (!calls)
        return;
    pt_link_close(calls->caller);
    pt_link_close(calls->listener);
    pt_timer_free(calls->resend_timer);
    pt_timer_free(calls->request.timer);
    pt_timer_free(calls->response.timer);
    g_byte_array_unref(calls->request.body);
    g_byte_array_unref(calls->response.body);
    pt_rpc_clear_fragments(&calls->request_fragments);
    pt_rpc_clear_fragments(&calls->response_fragments);
    g_free(calls);
}
