/* The device's Connection Manager: it grants what the recorded device granted, and keeps watch. */
#include "replay/enip/server.h"

#include <plctrace/text.h>

enum { MOST_CONNECTIONS = 1024, GROUPS = 32, EXPLICIT_CLASS = 3 };

typedef struct Connection {
    Server *server;
    CipOpen open; /* its path lies in `path` */
    GByteArray *path;
    PtTimer *watchdog;
    /* Class 3 */
    Peer *peer;
    uint16_t count;
    GByteArray *last_reply;
    /* I/O */
    const Offer *offer;
    PtAddress originator;
    EnipProducer inputs;
    EnipConsumer outputs;
} Connection;

static void *id_key(uint32_t id)
{
    return GUINT_TO_POINTER(id);
}

static void free_connection(void *data)
{
    Connection *connection = data;
    pt_enip_producer_stop(&connection->inputs);
    pt_timer_free(connection->watchdog);
    g_clear_pointer(&connection->last_reply, g_byte_array_unref);
    g_byte_array_unref(connection->path);
    g_free(connection);
}

static void end_connection(const Connection *connection)
{
    g_hash_table_remove(connection->server->connections,
                        id_key(connection->open.directions[PT_CLIENT].id));
}

static void on_silence(void *data)
{
    const Connection *connection = data;
    pt_part_say(connection->server->part, "the connection from %s timed out",
                PT_ADDRESS_TEXT(&connection->originator));
    end_connection(connection);
}

static void feed(Connection *connection, bool has_heard)
{
    if (connection->open.directions[PT_CLIENT].interval_us > 0)
        pt_timer_set(connection->watchdog,
                     pt_now() + pt_enip_patience(&connection->open, PT_CLIENT, has_heard));
}

static void on_outputs(void *data, PtLink *link, PtBytes bytes, const PtAddress *from)
{
    Server *server = data;
    EnipIoFrame frame;
    (void)link;
    if (!pt_enip_parse_io(bytes, &frame))
        return;
    Connection *connection = g_hash_table_lookup(server->connections, id_key(frame.connection_id));
    if (connection && connection->offer && pt_same_host(from, &connection->originator) &&
        pt_enip_consume(&connection->outputs, &frame))
        feed(connection, true);
}

bool pt_enip_manager_start(Server *server, GError **error)
{
    static const PtLinkHandler handler = {.received = on_outputs};
    server->connections = g_hash_table_new_full(NULL, NULL, NULL, free_connection);
    pt_enip_collect_offers(server);
    if (server->offers->len == 0)
        return true;
    server->io_link = pt_enip_io_link(server->part, pt_part_address(server->part, 0), true,
                                      &handler, server, error);
    if (server->io_link && pt_link_local(server->io_link)->port != ENIP_IO_PORT)
        pt_part_say(server->part,
                    "note: UDP port 2222 is taken, so outputs must go to port %u, as the reply to "
                    "each Forward Open will say",
                    pt_link_local(server->io_link)->port);
    return server->io_link != NULL;
}

static gboolean has_triad(void *id, void *connection, void *triad)
{
    (void)id;
    return pt_cip_triad_key(((Connection *)connection)->open.triad) ==
           pt_cip_triad_key(*(CipTriad *)triad);
}

static gboolean owns_outputs(void *id, void *data, void *wanted)
{
    const Offer *offer = ((Connection *)data)->offer;
    const CipEnds *ends = &((const Offer *)wanted)->ends;
    (void)id;
    return offer && offer->ends.points[PT_CLIENT] == ends->points[PT_CLIENT] &&
           pt_bytes_equal(offer->ends.route, ends->route);
}

static uint32_t choose_free_offer(Server *server, const CipOpen *open, const PtRecord *recorded,
                                  const Offer **chosen)
{
    uint32_t refusal = pt_enip_choose_offer(server, open, recorded, chosen);
    if (!refusal && open->directions[PT_CLIENT].size > CIP_COUNT_SIZE + CIP_RUN_IDLE_SIZE &&
        g_hash_table_find(server->connections, owns_outputs, (void *)*chosen))
        refusal = CIP_OWNERSHIP_CONFLICT;
    return refusal;
}

static void start_inputs(Call *call, Connection *connection)
{
    Server *server = connection->server;
    const Offer *offer = connection->offer;
    CipDirection *direction = &connection->open.directions[PT_SERVER];
    PtAddress told = pt_enip_sockaddr(call->message->sockaddr[PT_SERVER]);
    PtAddress to = connection->originator;
    to.port = told.port ? told.port : ENIP_IO_PORT;
    call->sockaddr[PT_CLIENT] =
        (PtAddress){.family = PT_IPV4, .port = pt_link_local(server->io_link)->port};
    if (direction->delivery == CIP_NULL)
        return;
    if (direction->delivery == CIP_MULTICAST) {
        /* Loopback carries no multicast, so there the originator's own address stands in. */
        direction->id = ++server->next_id;
        if (to.family == PT_IPV4 && !pt_is_loopback(&to))
            to = (PtAddress){{239, 192, 1, direction->id % GROUPS}, ENIP_IO_PORT, PT_IPV4};
        call->sockaddr[PT_SERVER] = to;
    }
    int64_t lead = 0;
    if (offer->inputs->len > 0 && offer->opened_ns != PT_NO_TIME)
        lead = ((const PtRecord *)offer->inputs->pdata[0])->at.steady_ns - offer->opened_ns;
    lead =
        CLAMP(lead, PT_MILLISECOND, MAX(direction->interval_us * PT_MICROSECOND, PT_MILLISECOND));
    connection->inputs = (EnipProducer){.part = server->part,
                                        .frames = offer->inputs,
                                        .link = server->io_link,
                                        .to = to,
                                        .rounds = server->part->rounds};
    pt_enip_producer_start(&connection->inputs, &connection->open, PT_SERVER,
                           pt_now() + call->delay_ns + lead);
}

static Connection *add_connection(Call *call, const CipOpen *open, const Offer *offer)
{
    Server *server = call->peer->server;
    Connection *connection = g_new(Connection, 1);
    *connection = (Connection){.server = server,
                               .open = *open,
                               .path = g_byte_array_new(),
                               .watchdog = pt_timer_new(server->part, on_silence, connection),
                               .peer = offer ? NULL : call->peer,
                               .offer = offer,
                               .originator = pt_host_of(pt_link_peer(call->peer->link))};
    pt_add_bytes(connection->path, open->path);
    connection->open.path = pt_built(connection->path);
    connection->open.directions[PT_CLIENT].id = ++server->next_id;
    g_hash_table_insert(server->connections, id_key(server->next_id), connection);
    feed(connection, false);
    return connection;
}

static void put_outcome(GByteArray *out, uint8_t service, uint32_t refusal, CipTriad triad)
{
    pt_cip_put_status(out, service, refusal ? CIP_CONNECTION_FAILURE : CIP_SUCCESS, refusal);
    pt_cip_put_triad(out, triad);
    pt_add_le16(out, 0);
}

/* The intervals are those asked for, or what the recorded device made of the same request. */
static void put_grant(GByteArray *out, uint8_t service, const CipOpen *open)
{
    pt_cip_put_status(out, service, CIP_SUCCESS, 0);
    pt_add_le32(out, open->directions[PT_CLIENT].id);
    pt_add_le32(out, open->directions[PT_SERVER].id);
    pt_cip_put_triad(out, open->triad);
    pt_add_le32(out, open->directions[PT_CLIENT].interval_us);
    pt_add_le32(out, open->directions[PT_SERVER].interval_us);
    pt_add_le16(out, 0);
}

static void refuse_as_recorded(const PtRecord *recorded, CipTriad triad, GByteArray *out)
{
    PtBytes bytes = pt_enip_cip_reply(recorded);
    CipReply reply;
    pt_cip_parse_reply(bytes, &reply);
    pt_add(out, bytes.data, bytes.size - reply.data.size);
    pt_cip_put_triad(out, triad);
    pt_add_le16(out, 0);
}

void pt_enip_manager_open(Call *call, const CipRequest *request, const PtRecord *recorded,
                          GByteArray *out)
{
    Server *server = call->peer->server;
    const Offer *offer = NULL;
    CipOpen open;
    CipOpen granted;
    uint32_t refusal;
    if (!pt_cip_parse_open(request, &open)) {
        pt_cip_put_status(out, request->service, CIP_NOT_ENOUGH_DATA, 0);
        return;
    }
    if (recorded && recorded->status == PT_ERROR) {
        refuse_as_recorded(recorded, open.triad, out);
        return;
    }
    if (g_hash_table_find(server->connections, has_triad, &open.triad))
        refusal = CIP_CONNECTION_IN_USE;
    else if (g_hash_table_size(server->connections) >= MOST_CONNECTIONS)
        refusal = CIP_OUT_OF_CONNECTIONS;
    else if (pt_cip_is_io(&open))
        refusal = choose_free_offer(server, &open, recorded, &offer);
    else
        refusal = open.transport_class == EXPLICIT_CLASS ? 0 : CIP_TRANSPORT_NOT_SUPPORTED;
    if (refusal) {
        put_outcome(out, request->service, refusal, open.triad);
        return;
    }
    for (PtRole role = PT_CLIENT;
         role <= PT_SERVER && recorded && pt_enip_connection(recorded, &granted); role++)
        open.directions[role].interval_us = granted.directions[role].interval_us;
    Connection *connection = add_connection(call, &open, offer);
    if (offer)
        start_inputs(call, connection);
    put_grant(out, request->service, &connection->open);
}

void pt_enip_manager_close(Call *call, const CipRequest *request, GByteArray *out)
{
    CipTriad triad;
    PtBytes path;
    if (!pt_cip_parse_close(request->data, &triad, &path)) {
        pt_cip_put_status(out, request->service, CIP_NOT_ENOUGH_DATA, 0);
        return;
    }
    const Connection *connection =
        g_hash_table_find(call->peer->server->connections, has_triad, &triad);
    put_outcome(out, request->service, connection ? 0 : CIP_CONNECTION_NOT_FOUND, triad);
    if (connection)
        end_connection(connection);
}

bool pt_enip_manager_deliver(Call *call, GByteArray *out, uint32_t *reply_id)
{
    GHashTable *connections = call->peer->server->connections;
    const EnipMessage *message = call->message;
    Connection *connection = g_hash_table_lookup(connections, id_key(message->connection_id));
    if (!connection || connection->peer != call->peer)
        return false;
    feed(connection, true);
    *reply_id = connection->open.directions[PT_SERVER].id;
    if (message->cip.size == 0)
        return false;
    if (connection->last_reply && connection->count == message->count) {
        pt_add_bytes(out, pt_built(connection->last_reply));
        return true;
    }
    /* The request may close the very connection that it came on. */
    GByteArray *path = g_byte_array_ref(connection->path);
    call->route = pt_cip_ends(&connection->open).route;
    call->room = MAX(connection->open.directions[PT_SERVER].size, CIP_COUNT_SIZE) - CIP_COUNT_SIZE;
    pt_enip_route(call, message->cip, out);
    g_byte_array_unref(path);
    connection = g_hash_table_lookup(connections, id_key(message->connection_id));
    if (connection && !call->is_silent) {
        g_clear_pointer(&connection->last_reply, g_byte_array_unref);
        connection->last_reply = g_byte_array_ref(out);
        connection->count = message->count;
    }
    return true;
}

static gboolean has_peer(void *id, void *connection, void *peer)
{
    (void)id;
    return ((Connection *)connection)->peer == peer;
}

void pt_enip_manager_forget(Peer *peer)
{
    g_hash_table_foreach_remove(peer->server->connections, has_peer, peer);
}
