/* The client's live CIP connections, and their I/O. */
#include "replay/enip/player.h"

#include <plctrace/text.h>

/* How much longer than recorded the inputs before a step are waited for, besides two cycles. */
#define INPUT_GRACE (50 * PT_MILLISECOND)

static bool is_running_io(const Connection *connection)
{
    return connection->state == OPEN && pt_cip_is_io(&connection->live);
}

void pt_enip_connection_set_state(Connection *connection, ConnectionState state)
{
    Player *player = connection->player;
    if (connection->state == CLOSED && state != CLOSED) {
        g_ptr_array_add(player->active, connection);
        connection->session->connection_count++;
    } else if (connection->state != CLOSED && state == CLOSED) {
        g_ptr_array_remove(player->active, connection);
        connection->session->connection_count--;
    }
    connection->state = state;
    if (state == OPEN)
        return;
    pt_enip_producer_stop(&connection->outputs);
    g_clear_pointer(&connection->watchdog, pt_timer_free);
    g_clear_pointer(&connection->group, pt_link_close);
}

CipTriad pt_enip_fresh_triad(Player *player, uint16_t vendor)
{
    return (CipTriad){(uint16_t)++player->next_id, vendor, player->originator_serial};
}

static Connection *connection_for(const Player *player, PtBytes bytes, EnipIoFrame *frame)
{
    for (size_t i = 0; pt_enip_parse_io(bytes, frame) && i < player->active->len; i++) {
        Connection *connection = player->active->pdata[i];
        if (pt_cip_is_io(&connection->live) &&
            connection->live.directions[PT_SERVER].id == frame->connection_id)
            return connection;
    }
    return NULL;
}

/* A group carries other originators' inputs too, and a closed connection's may still be on the way.
 */
static bool wants_inputs(void *player, PtBytes bytes)
{
    EnipIoFrame frame;
    return connection_for(player, bytes, &frame) != NULL;
}

static void on_inputs(void *data, PtLink *link, PtBytes bytes, const PtAddress *from)
{
    Player *player = data;
    EnipIoFrame frame;
    Connection *connection = connection_for(player, bytes, &frame);
    (void)link, (void)from;
    if (!connection || !pt_enip_consume(&connection->inputs, &frame))
        return;
    if (connection->watchdog)
        pt_timer_set(connection->watchdog,
                     pt_now() + pt_enip_patience(&connection->live, PT_SERVER, true));
    pt_enip_advance(player);
}

static const PtLinkHandler input_handler = {.wants = wants_inputs, .received = on_inputs};

static bool open_io_link(Player *player, const Session *session)
{
    g_autoptr(GError) error = NULL;
    const PtAddress *local = pt_link_local(session->link);
    /* On one host, port 2222 is the target's. */
    bool is_apart = !pt_is_loopback(local) && !pt_same_host(local, pt_link_peer(session->link));
    if (!player->io_link)
        player->io_link =
            pt_enip_io_link(player->part, *local, is_apart, &input_handler, player, &error);
    if (!player->io_link)
        pt_enip_fail(player, "%s", error->message);
    return player->io_link != NULL;
}

bool pt_enip_connection_prepare(Connection *connection, PtAddress *inputs_to)
{
    Player *player = connection->player;
    CipOpen *live = &connection->live;
    *live = connection->recorded;
    live->triad = connection->twin ? connection->twin->live.triad
                                   : pt_enip_fresh_triad(player, live->triad.vendor);
    live->directions[PT_SERVER].id = ++player->next_id;
    connection->inputs = (EnipConsumer){0};
    if (pt_cip_is_io(live)) {
        if (!open_io_link(player, connection->session))
            return false;
        const PtAddress *local = pt_link_local(player->io_link);
        if (live->directions[PT_SERVER].delivery == CIP_POINT_TO_POINT || pt_is_loopback(local))
            *inputs_to = *local;
    }
    pt_enip_connection_set_state(connection, OPENING);
    return true;
}

static void on_silence(void *data)
{
    Connection *connection = data;
    bool has_heard = connection->inputs.frames > 0;
    pt_enip_fail(connection->player,
                 "the I/O connection timed out: no inputs came from %s for %s%s",
                 connection->player->part->endpoint->text,
                 PT_DURATION_TEXT(pt_enip_patience(&connection->live, PT_SERVER, has_heard)),
                 has_heard ? "" : "; a firewall may be dropping UDP");
}

static void start_outputs(Connection *connection, PtAddress told)
{
    Player *player = connection->player;
    EnipProducer *outputs = &connection->outputs;
    const CipOpen *live = &connection->live;
    /* With no recorded outputs there is nothing safe to send, unless it is a mere heartbeat. */
    if (live->directions[PT_CLIENT].delivery == CIP_NULL ||
        (connection->frames[PT_CLIENT]->len == 0 && pt_cip_open_writes(live)))
        return;
    outputs->part = player->part;
    outputs->frames = connection->frames[PT_CLIENT];
    outputs->link = player->io_link;
    outputs->to = pt_part_address(player->part, told.port ? told.port : ENIP_IO_PORT);
    outputs->rounds = 1;
    outputs->sent = pt_enip_advance;
    outputs->data = player;
    pt_enip_producer_start(outputs, live, PT_CLIENT, pt_now());
}

static void await_inputs(Connection *connection, PtAddress told)
{
    Player *player = connection->player;
    g_autoptr(GError) error = NULL;
    if (told.family != PT_NO_ADDRESS && pt_address_is_group(&told) &&
        !(connection->group = pt_link_udp(player->part, &told, &input_handler, player, &error)))
        pt_enip_fail(player, "%s", error->message);
    if (connection->frames[PT_SERVER]->len == 0)
        return;
    connection->watchdog = pt_timer_new(player->part, on_silence, connection);
    pt_timer_set(connection->watchdog,
                 pt_now() + pt_enip_patience(&connection->live, PT_SERVER, false));
}

void pt_enip_connection_granted(Connection *connection, const CipOpened *opened,
                                const EnipMessage *reply)
{
    pt_cip_grant(&connection->live, opened);
    pt_enip_connection_set_state(connection, OPEN);
    connection->opened_at = pt_now();
    if (!pt_cip_is_io(&connection->live) || connection->player->phase != PLAYING)
        return;
    start_outputs(connection, pt_enip_sockaddr(reply->sockaddr[PT_CLIENT]));
    await_inputs(connection, pt_enip_sockaddr(reply->sockaddr[PT_SERVER]));
}

static const PtRecord *next_before(const GPtrArray *frames, size_t played, uint64_t frame)
{
    const PtRecord *next = played < frames->len ? frames->pdata[played] : NULL;
    return next && next->at.frame < frame ? next : NULL;
}

/* When to stop waiting for the input with this index: a device may be a little slower now. */
static int64_t input_deadline(const Connection *connection, const PtRecord *input, size_t index)
{
    const PtRecord *first = connection->frames[PT_SERVER]->pdata[0];
    int64_t interval = connection->live.directions[PT_SERVER].interval_us * PT_MICROSECOND;
    int64_t recorded = input->at.steady_ns - first->at.steady_ns;
    double by_count = connection->live.trigger == 0 ? (double)index * (double)interval : 0;
    return connection->opened_at + (int64_t)MIN(MAX(by_count, (double)recorded), 1e18) +
           2 * interval + INPUT_GRACE;
}

int64_t pt_enip_io_behind(const Player *player, uint64_t frame)
{
    for (size_t i = 0; i < player->active->len; i++) {
        const Connection *connection = player->active->pdata[i];
        if (!is_running_io(connection))
            continue;
        if (connection->outputs.timer &&
            next_before(connection->frames[PT_CLIENT], connection->outputs.played, frame))
            return PT_NEVER;
        const GPtrArray *inputs = connection->frames[PT_SERVER];
        for (size_t index = connection->inputs.frames; next_before(inputs, index, frame); index++) {
            int64_t deadline = input_deadline(connection, inputs->pdata[index], index);
            if (pt_now() < deadline)
                return deadline;
        }
    }
    return 0;
}
