/* Plays a Modbus device: the recorded replies in their order, and a memory for other requests. */
#include "replay/common/answers.h"
#include "replay/common/outbox.h"
#include "replay/modbus/driver.h"
#include "replay/modbus/memory.h"

enum { NO_RESPONSE_FROM_TARGET = 0x0b };

typedef struct Server {
    PtPart *part;
    PtAnswers *answers;
    ModbusMemory *memory;
    bool has_unit[UINT8_MAX + 1];
    GHashTable *peers;
} Server;

/* A TCP connection, a UDP socket, a serial line, or a listener that makes more peers. */
typedef struct Peer {
    Server *server;
    const PtProtocol *framing;
    PtTransport transport;
    PtLink *link;
    PtOutbox *outbox;
} Peer;

static GByteArray *question_of(const ModbusAdu *request)
{
    GByteArray *question = g_byte_array_new();
    pt_add_u8(question, (uint8_t)request->unit);
    pt_add_bytes(question, request->pdu);
    return question;
}

static void reply_after(Peer *peer, const ModbusAdu *request, const PtAddress *to, PtBytes pdu,
                        int64_t delay_ns)
{
    g_autoptr(GByteArray) message = g_byte_array_new();
    pt_modbus_wrap(peer->framing, request->transaction, (uint8_t)request->unit, pdu, message);
    pt_outbox_post(peer->outbox, peer->link, to, pt_built(message), delay_ns);
}

static void answer_as_recorded(Peer *peer, const PtRecord *record, const ModbusAdu *request,
                               const PtAddress *from)
{
    Server *server = peer->server;
    ModbusAdu reply;
    pt_modbus_unwrap(record->protocol, record->reply, &reply);
    if (!reply.intact)
        return;
    pt_modbus_memory_learn(server->memory, (uint8_t)request->unit, request->pdu, reply.pdu);
    reply_after(peer, request, from, reply.pdu, pt_part_scaled(server->part, record->latency_ns));
}

static void answer_from_memory(Peer *peer, const ModbusAdu *request, const PtAddress *from)
{
    Server *server = peer->server;
    g_autoptr(GByteArray) reply = g_byte_array_new();
    if (server->has_unit[request->unit]) {
        pt_modbus_memory_answer(server->memory, (uint8_t)request->unit, request->pdu, reply);
    } else if (peer->framing == &pt_modbus) {
        /* On a bus an absent unit is silent; a gateway says so. */
        pt_add_u8(reply, request->pdu.data[0] | MODBUS_EXCEPTION);
        pt_add_u8(reply, NO_RESPONSE_FROM_TARGET);
    }
    if (reply->len > 0 && !pt_modbus_expects_no_reply(peer->framing, request))
        reply_after(peer, request, from, pt_built(reply), 0);
}

static void on_received(void *data, PtLink *link, PtBytes bytes, const PtAddress *from)
{
    Peer *peer = data;
    ModbusAdu request;
    (void)link;
    pt_modbus_unwrap(peer->framing, bytes, &request);
    if (!request.intact || pt_outbox_is_full(peer->outbox))
        return;
    g_autoptr(GByteArray) question = question_of(&request);
    const PtRecord *recorded = pt_answers_next(peer->server->answers, pt_built(question));
    if (recorded)
        answer_as_recorded(peer, recorded, &request, from);
    else
        answer_from_memory(peer, &request, from);
}

static ptrdiff_t measure(void *data, PtBytes bytes)
{
    const Peer *peer = data;
    return pt_modbus_measure(peer->framing, PT_CLIENT, bytes, false);
}

static Peer *add_peer(Server *server, const PtProtocol *framing, PtTransport transport)
{
    Peer *peer = g_new(Peer, 1);
    *peer = (Peer){.server = server, .framing = framing, .transport = transport};
    peer->outbox = pt_outbox_new(server->part);
    g_hash_table_add(server->peers, peer);
    return peer;
}

static void free_peer(void *data)
{
    Peer *peer = data;
    pt_outbox_free(peer->outbox);
    g_free(peer);
}

static void on_opened(void *data, PtLink *link)
{
    const Peer *listener = data;
    Peer *peer = add_peer(listener->server, listener->framing, PT_TCP);
    peer->link = link;
    pt_link_set_data(link, peer);
}

static void on_closed(void *data, PtLink *link, const char *why)
{
    Peer *peer = data;
    (void)link;
    if (peer->transport != PT_TCP)
        pt_part_fail(peer->server->part, "%s", why);
    g_hash_table_remove(peer->server->peers, peer);
}

/* Where the capture lacks the reply, the device is not known to have been silent. */
static bool shows_the_answer(const PtRecord *record, const ModbusAdu *reply)
{
    return record->reply_at.frame
               ? reply->intact
               : record->kind == PT_EVENT || record->silence == PT_SILENCE_PEER ||
                     record->silence == PT_SILENCE_CLOSED;
}

static void add_answer(Server *server, const PtRecord *record)
{
    ModbusAdu request;
    ModbusAdu reply;
    pt_modbus_unwrap(record->protocol, record->message, &request);
    pt_modbus_unwrap(record->protocol, record->reply, &reply);
    if (record->from != PT_CLIENT || !request.intact)
        return;
    server->has_unit[request.unit] |= reply.intact;
    if (!shows_the_answer(record, &reply))
        return;
    g_autoptr(GByteArray) question = question_of(&request);
    pt_answers_add(server->answers, pt_built(question), record);
}

/* Backwards, so that the memory starts with each point's first value. */
static void fill_memory(Server *server)
{
    for (size_t i = server->part->record_count; i-- > 0;) {
        const PtRecord *record = server->part->records[i];
        ModbusAdu request;
        ModbusAdu reply;
        pt_modbus_unwrap(record->protocol, record->message, &request);
        pt_modbus_unwrap(record->protocol, record->reply, &reply);
        if (request.intact && reply.intact)
            pt_modbus_memory_learn(server->memory, (uint8_t)request.unit, request.pdu, reply.pdu);
    }
}

static bool listen_as_recorded(Server *server, GError **error)
{
    static const PtLinkHandler handler = {
        .measure = measure, .opened = on_opened, .received = on_received, .closed = on_closed};
    unsigned transports = 0;
    for (size_t i = 0; i < server->part->record_count; i++) {
        ModbusRoute route = pt_modbus_route(server->part, server->part->records[i]);
        if (transports & route.link.transport)
            continue;
        transports |= route.link.transport;
        Peer *peer = add_peer(server, route.framing, route.link.transport);
        route.link.handler = &handler;
        route.link.data = peer;
        if (!(peer->link = pt_link_listen(server->part, &route.link, error)))
            return false;
    }
    return true;
}

void *pt_modbus_serve(PtPart *part, GError **error)
{
    Server *server = g_new0(Server, 1);
    server->part = part;
    server->answers = pt_answers_new(part);
    server->memory = pt_modbus_memory_new();
    server->peers = g_hash_table_new_full(NULL, NULL, free_peer, NULL);
    for (size_t i = 0; i < part->record_count; i++)
        add_answer(server, part->records[i]);
    fill_memory(server);
    if (!listen_as_recorded(server, error))
        g_clear_pointer(&server, pt_modbus_free_server);
    return server;
}

void pt_modbus_free_server(void *data)
{
    Server *server = data;
    g_hash_table_unref(server->peers);
    pt_answers_free(server->answers);
    pt_modbus_memory_free(server->memory);
    g_free(server);
}
