/* The device's encapsulation layer: sessions, the List commands, and replies after their delay. */
#include "replay/enip/server.h"

enum { PROTOCOL_VERSION = 1, OPERATIONAL = 3, SOCKADDR_OFFSET = 8 };

static void put_own_identity(const Server *server, GByteArray *data)
{
    PtBytes identity = pt_enip_memory_attribute(server->memory, pt_cip_identity_target(0));
    pt_add_le16(data, 1);
    pt_add_le16(data, ENIP_ITEM_IDENTITY);
    pt_add_le16(data, (uint16_t)(2 + 16 + identity.size + 1));
    pt_add_le16(data, PROTOCOL_VERSION);
    pt_add_zeroes(data, 16);
    pt_add_bytes(data, identity);
    pt_add_u8(data, OPERATIONAL);
}

static void put_own_list(const Server *server, uint16_t command, GByteArray *data)
{
    if (command == ENIP_LIST_IDENTITY) {
        put_own_identity(server, data);
    } else if (command == ENIP_LIST_SERVICES) {
        pt_add_bytes(data, ENIP_BYTES(1, 0, 0, 1, 20, 0, PROTOCOL_VERSION, 0, 0x20, 1));
        pt_add(data, "Communications\0", 16);
    } else {
        pt_add_le16(data, 0);
    }
}

static void answer_list(Call *call, const PtRecord *recorded, const PtAddress *from,
                        GByteArray *out)
{
    const Server *server = call->peer->server;
    const EnipHeader *header = &call->message->header;
    g_autoptr(GByteArray) data = g_byte_array_new();
    EnipMessage reply;
    if (recorded && pt_enip_parse(recorded->reply, &reply))
        pt_add_bytes(data, reply.data);
    else
        put_own_list(server, header->command, data);
    if (header->command == ENIP_LIST_IDENTITY) {
        PtAddress own = pt_link_own_host(call->peer->link, from);
        own.port = server->port;
        g_autoptr(GByteArray) sockaddr = g_byte_array_new();
        pt_enip_put_sockaddr(sockaddr, &own);
        pt_set(data, SOCKADDR_OFFSET, sockaddr->data, sockaddr->len);
    }
    pt_enip_put_command(out, header, pt_built(data));
}

static void refuse(const Call *call, uint32_t status, GByteArray *out)
{
    EnipHeader header = call->message->header;
    header.status = status;
    pt_enip_put_command(out, &header, (PtBytes){0});
}

static void register_session(Call *call, GByteArray *out)
{
    Peer *peer = call->peer;
    EnipHeader header = call->message->header;
    PtCursor in = pt_cursor(call->message->data);
    if (pt_le16(&in) != PROTOCOL_VERSION)
        header.status = ENIP_UNSUPPORTED_REVISION;
    else if (peer->handle != 0)
        header.status = ENIP_INVALID_COMMAND;
    else
        header.session = peer->handle = ++peer->server->next_handle;
    pt_enip_put_command(out, &header, ENIP_BYTES(PROTOCOL_VERSION, 0, 0, 0));
}

static void answer_cip(Call *call, GByteArray *out)
{
    const EnipMessage *message = call->message;
    if (call->peer->handle == 0 || message->header.session != call->peer->handle) {
        refuse(call, ENIP_INVALID_SESSION, out);
        return;
    }
    if (!message->intact || (!message->connected && message->cip.size == 0)) {
        refuse(call, ENIP_INCORRECT_DATA, out);
        return;
    }
    g_autoptr(GByteArray) reply = g_byte_array_new();
    EnipPayload payload = {.connected = message->connected, .count = message->count};
    if (!message->connected)
        pt_enip_route(call, message->cip, reply);
    else if (!pt_enip_manager_deliver(call, reply, &payload.connection_id))
        return;
    payload.cip = pt_built(reply);
    memcpy(payload.sockaddr, call->sockaddr, sizeof payload.sockaddr);
    if (!call->is_silent)
        pt_enip_put_payload(out, &message->header, &payload);
}

static void answer_command(Call *call, const PtAddress *from, GByteArray *out)
{
    Server *server = call->peer->server;
    uint16_t command = call->message->header.command;
    const PtRecord *recorded = pt_enip_recorded_command(server, command);
    EnipMessage reply;
    if (recorded)
        call->delay_ns = pt_part_scaled(server->part, recorded->latency_ns);
    if (pt_enip_is_list(command))
        answer_list(call, recorded, from, out);
    else if (command == ENIP_REGISTER_SESSION)
        register_session(call, out);
    else if (recorded && pt_enip_parse(recorded->reply, &reply))
        pt_enip_put_command(out, &call->message->header, reply.data);
    else if (command != ENIP_NOP)
        refuse(call, ENIP_INVALID_COMMAND, out);
}

static void drop_peer(Peer *peer)
{
    pt_enip_manager_forget(peer);
    g_hash_table_remove(peer->server->peers, peer);
}

static void on_received(void *data, PtLink *link, PtBytes bytes, const PtAddress *from)
{
    Peer *peer = data;
    EnipMessage message;
    if (!pt_enip_parse(bytes, &message) || message.header.status != 0 ||
        pt_outbox_is_full(peer->outbox))
        return;
    uint16_t command = message.header.command;
    /* Answering an answer could start two devices off for ever. */
    if (peer->is_datagram && (!pt_enip_is_list(command) || message.header.length > 0))
        return;
    if (command == ENIP_UNREGISTER_SESSION) {
        pt_link_close(link);
        drop_peer(peer);
        return;
    }
    Call call = {.peer = peer, .message = &message};
    g_autoptr(GByteArray) reply = g_byte_array_new();
    if (pt_enip_carries_cip(command))
        answer_cip(&call, reply);
    else
        answer_command(&call, from, reply);
    pt_outbox_post(peer->outbox, peer->link, from, pt_built(reply), call.delay_ns);
}

static Peer *add_peer(Server *server)
{
    Peer *peer = g_new(Peer, 1);
    *peer = (Peer){.server = server, .outbox = pt_outbox_new(server->part)};
    g_hash_table_add(server->peers, peer);
    return peer;
}

static void free_peer(void *data)
{
    Peer *peer = data;
    pt_outbox_free(peer->outbox);
    g_free(peer);
}

static void on_opened(void *listener, PtLink *link)
{
    Peer *peer = add_peer(((Peer *)listener)->server);
    peer->link = link;
    pt_link_set_data(link, peer);
}

static void on_closed(void *peer, PtLink *link, const char *why)
{
    (void)link, (void)why;
    drop_peer(peer);
}

static bool listen_on_both(Server *server, GError **error)
{
    static const PtLinkHandler handler = {.measure = pt_enip_link_measure,
                                          .opened = on_opened,
                                          .received = on_received,
                                          .closed = on_closed};
    uint16_t recorded = ENIP_PORT;
    for (size_t i = server->part->record_count; i-- > 0;) {
        if (server->part->records[i]->transport == PT_TCP)
            recorded = server->part->records[i]->server.port;
    }
    PtLinkSpec spec = {.transport = PT_TCP,
                       .port = pt_part_port(server->part, recorded),
                       .handler = &handler,
                       .data = add_peer(server)};
    PtLink *listener = pt_link_listen(server->part, &spec, error);
    if (!listener)
        return false;
    Peer *peer = spec.data = add_peer(server);
    g_autoptr(GError) busy = NULL;
    peer->is_datagram = true;
    spec.transport = PT_UDP;
    spec.port = server->port = pt_link_local(listener)->port;
    if (!(peer->link = pt_link_listen(server->part, &spec, &busy)))
        pt_part_say(server->part, "note: List Identity is not answered over UDP: %s",
                    busy->message);
    return true;
}

void *pt_enip_serve(PtPart *part, GError **error)
{
    if (!pt_check_ip_endpoint(part, "EtherNet/IP", error))
        return NULL;
    Server *server = g_new0(Server, 1);
    server->part = part;
    server->peers = g_hash_table_new_full(NULL, NULL, free_peer, NULL);
    /* Unlike the recorded ones, so that a client which kept those is found out. */
    server->next_handle = g_random_int() / 2;
    server->next_id = g_random_int() / 2;
    pt_enip_router_start(server);
    if (!pt_enip_manager_start(server, error) || !listen_on_both(server, error))
        g_clear_pointer(&server, pt_enip_free_server);
    return server;
}

void pt_enip_free_server(void *data)
{
    Server *server = data;
    g_hash_table_unref(server->connections);
    g_ptr_array_unref(server->offers);
    g_hash_table_unref(server->peers);
    pt_answers_free(server->answers);
    pt_enip_memory_free(server->memory);
    pt_enip_symbols_free(server->symbols);
    g_free(server);
}
