/*
 * Plays Modbus clients. A request goes out when it is due and every reply that came before it in
 * the capture has come again, so a write stays ahead of the read that saw it, at any speed.
 */
#include "replay/common/pacing.h"
#include "replay/modbus/driver.h"

#include <inttypes.h>

/* RTU frames are 3.5 characters of 11 bits apart, and at least this. */
#define SHORTEST_PAUSE (1750 * PT_MICROSECOND)

enum { PAUSE_BITS = 39 };

typedef struct Player Player;

typedef struct Connection {
    Player *player;
    ModbusRoute route;
    PtLink *link;
    bool is_open;
    size_t last_step, awaited_count;
    int32_t stale_transaction; /* a late reply may still carry it; or -1 */
    int64_t quiet_until;
} Connection;

typedef struct Step {
    const PtRecord *record;
    Connection *connection;
} Step;

typedef struct Awaited {
    Step step;
    uint16_t transaction;
    int64_t deadline;
} Awaited;

struct Player {
    PtPart *part;
    GArray *steps, *awaited;
    GHashTable *connections;
    PtTimer *timer;
    size_t next;
    unsigned silences; /* in a row */
    bool is_playing;
    GByteArray *message;
};

static void advance(void *data);

static Awaited *awaited_at(const Player *player, size_t index)
{
    return &g_array_index(player->awaited, Awaited, index);
}

static bool has_ids(const Connection *connection)
{
    return connection->route.framing == &pt_modbus;
}

static void close_connection(Connection *connection)
{
    g_clear_pointer(&connection->link, pt_link_close);
    connection->is_open = false;
}

static void close_if_finished(Connection *connection)
{
    if (connection->awaited_count == 0 && connection->player->next > connection->last_step &&
        connection->route.link.transport != PT_SERIAL)
        close_connection(connection);
}

static void forget(Player *player, size_t index)
{
    Connection *connection = awaited_at(player, index)->step.connection;
    g_array_remove_index(player->awaited, (guint)index);
    connection->awaited_count--;
    close_if_finished(connection);
}

/* Going on after a lost write could drive the device from a state that was never recorded. */
static void miss_reply(Player *player, size_t index, const char *why)
{
    const Awaited *awaited = awaited_at(player, index);
    const PtRecord *record = awaited->step.record;
    awaited->step.connection->stale_transaction = awaited->transaction;
    if (record->reply_at.frame &&
        (record->access != PT_READ || ++player->silences >= PT_MOST_SILENCES)) {
        pt_part_fail(player->part, "%s (frame %" PRIu64 ") got no reply from %s: %s", record->op,
                     record->at.frame, player->part->endpoint->text, why);
        player->is_playing = false;
    }
    forget(player, index);
}

static void on_opened(void *data, PtLink *link)
{
    Connection *connection = data;
    (void)link;
    connection->is_open = true;
    advance(connection->player);
}

static ptrdiff_t measure(void *data, PtBytes bytes)
{
    const Connection *connection = data;
    return pt_modbus_measure(connection->route.framing, PT_SERVER, bytes, false);
}

static bool answers(const Awaited *awaited, const Connection *connection, const ModbusAdu *reply)
{
    if (awaited->step.connection != connection)
        return false;
    if (has_ids(connection))
        return awaited->transaction == reply->transaction;
    ModbusAdu request;
    pt_modbus_unwrap(awaited->step.record->protocol, awaited->step.record->message, &request);
    return request.unit == reply->unit && pt_modbus_reply_fits(request.pdu, reply->pdu);
}

static void on_received(void *data, PtLink *link, PtBytes bytes, const PtAddress *from)
{
    Connection *connection = data;
    Player *player = connection->player;
    const PtLinkSpec *spec = &connection->route.link;
    ModbusAdu reply;
    (void)link, (void)from;
    pt_modbus_unwrap(connection->route.framing, bytes, &reply);
    if (spec->transport == PT_SERIAL) {
        unsigned baud = player->part->endpoint->baud ? player->part->endpoint->baud : spec->baud;
        connection->quiet_until = pt_now() + MAX(PAUSE_BITS * PT_SECOND / baud, SHORTEST_PAUSE);
    }
    for (size_t i = 0; i < player->awaited->len; i++) {
        if (answers(awaited_at(player, i), connection, &reply)) {
            player->silences = 0;
            forget(player, i);
            advance(player);
            return;
        }
    }
}

/* A device may hang up on an idle client, which then connects again. */
static void on_closed(void *data, PtLink *link, const char *why)
{
    Connection *connection = data;
    Player *player = connection->player;
    (void)link;
    connection->link = NULL;
    if (!connection->is_open || connection->route.link.transport != PT_TCP ||
        (connection->awaited_count == 0 && ++player->silences > PT_MOST_SILENCES)) {
        pt_part_fail(player->part, "%s", why);
        player->is_playing = false;
    }
    connection->is_open = false;
    for (size_t i = player->awaited->len; i-- > 0;) {
        if (awaited_at(player, i)->step.connection == connection)
            miss_reply(player, i, why);
    }
    advance(player);
}

static void open_connection(Connection *connection)
{
    static const PtLinkHandler handler = {
        .measure = measure, .opened = on_opened, .received = on_received, .closed = on_closed};
    connection->route.link.handler = &handler;
    connection->route.link.data = connection;
    connection->stale_transaction = -1;
    connection->link = pt_link_connect(connection->player->part, &connection->route.link);
}

static bool is_taken(const Connection *connection, uint16_t transaction)
{
    const Player *player = connection->player;
    for (size_t i = 0; i < player->awaited->len; i++) {
        const Awaited *awaited = awaited_at(player, i);
        if (awaited->step.connection == connection && awaited->transaction == transaction)
            return true;
    }
    return transaction == connection->stale_transaction;
}

static void send_request(Player *player, const Step *step)
{
    Connection *connection = step->connection;
    const PtRecord *record = step->record;
    ModbusAdu request;
    pt_modbus_unwrap(record->protocol, record->message, &request);
    /* The recorded id, unless its reply could be taken for another's. */
    uint16_t transaction =
        record->protocol == &pt_modbus ? request.transaction : (uint16_t)player->next;
    while (has_ids(connection) && is_taken(connection, transaction))
        transaction++;
    pt_modbus_wrap(connection->route.framing, transaction, (uint8_t)request.unit, request.pdu,
                   g_byte_array_set_size(player->message, 0));
    pt_link_send(connection->link, pt_built(player->message));

    int64_t timeout = player->part->timeout_ns;
    Awaited awaited = {*step, transaction,
                       pt_now() + (record->reply_at.frame ? timeout : MIN(timeout, PT_SHORT_WAIT))};
    g_array_append_val(player->awaited, awaited);
    connection->awaited_count++;
}

static bool must_wait_for_reply(const Player *player, const Step *step)
{
    if (step->connection->awaited_count > 0 && !has_ids(step->connection))
        return true;
    for (size_t i = 0; i < player->awaited->len; i++) {
        uint64_t reply_frame = awaited_at(player, i)->step.record->reply_at.frame;
        if (reply_frame && reply_frame < step->record->at.frame)
            return true;
    }
    return player->awaited->len >= PT_MOST_AWAITED;
}

/* Sends what it may, and returns when to look again if nothing comes. */
static int64_t send_due_requests(Player *player)
{
    for (; player->next < player->steps->len; player->next++) {
        const Step *step = &g_array_index(player->steps, Step, player->next);
        Connection *connection = step->connection;
        int64_t due = pt_part_due(player->part, &step->record->at);
        if (must_wait_for_reply(player, step))
            break;
        if (!connection->link && pt_now() < due - PT_CONNECT_AHEAD)
            return due - PT_CONNECT_AHEAD;
        if (!connection->link)
            open_connection(connection);
        if (!connection->is_open)
            break;
        due = MAX(due, connection->quiet_until);
        if (pt_now() < due)
            return due;
        send_request(player, step);
    }
    return PT_NEVER;
}

static void advance(void *data)
{
    Player *player = data;
    for (size_t i = player->awaited->len; player->is_playing && i-- > 0;) {
        if (awaited_at(player, i)->deadline <= pt_now())
            miss_reply(player, i,
                       "the wait timed out; check the address and unit, or raise --timeout");
    }
    if (!player->is_playing)
        return;
    int64_t wake = send_due_requests(player);
    for (size_t i = 0; i < player->awaited->len; i++)
        wake = MIN(wake, awaited_at(player, i)->deadline);
    if (wake < PT_NEVER)
        pt_timer_set(player->timer, wake);
    if (player->next == player->steps->len && player->awaited->len == 0) {
        player->is_playing = false;
        pt_part_done(player->part);
    }
}

static void free_connection(void *connection)
{
    close_connection(connection);
    g_free(connection);
}

static void add_step(Player *player, const PtRecord *record)
{
    ModbusRoute route = pt_modbus_route(player->part, record);
    /* All recorded clients share the one serial line. */
    void *key =
        GSIZE_TO_POINTER(route.link.transport == PT_SERIAL ? 0 : (size_t)record->connection);
    Connection *connection = g_hash_table_lookup(player->connections, key);
    if (!connection) {
        connection = g_new(Connection, 1);
        *connection = (Connection){.player = player, .route = route};
        g_hash_table_insert(player->connections, key, connection);
    }
    connection->last_step = player->steps->len;
    g_array_append_vals(player->steps, &(Step){record, connection}, 1);
}

void *pt_modbus_plan(PtPart *part, GError **error)
{
    (void)error;
    Player *player = g_new0(Player, 1);
    player->part = part;
    player->steps = g_array_new(false, false, sizeof(Step));
    player->awaited = g_array_new(false, false, sizeof(Awaited));
    player->connections = g_hash_table_new_full(NULL, NULL, NULL, free_connection);
    player->timer = pt_timer_new(part, advance, player);
    player->message = g_byte_array_new();
    for (size_t i = 0; i < part->record_count; i++) {
        const PtRecord *record = part->records[i];
        ModbusAdu request;
        pt_modbus_unwrap(record->protocol, record->message, &request);
        if (pt_usual_effect(record) == PT_NOT_SENT)
            pt_part_omit(part, record, NULL);
        else if (!request.intact)
            pt_part_omit(part, record, "the capture does not hold their requests whole");
        else
            add_step(player, record);
    }
    return player;
}

void pt_modbus_play(void *data)
{
    Player *player = data;
    player->next = 0;
    player->is_playing = true;
    advance(player);
}

/* Modbus has no session, and no state that is known to be safe: there is only hanging up. */
void pt_modbus_stop(void *data)
{
    Player *player = data;
    player->is_playing = false;
    pt_part_done(player->part);
}

void pt_modbus_free_player(void *data)
{
    Player *player = data;
    g_hash_table_unref(player->connections);
    g_array_unref(player->steps);
    g_array_unref(player->awaited);
    g_byte_array_unref(player->message);
    pt_timer_free(player->timer);
    g_free(player);
}
