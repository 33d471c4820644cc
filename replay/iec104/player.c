/*
 * Plays controlling stations. A step is taken when it is due, and every confirmation and
 * termination that came before it in the capture has come again: so a select stays ahead of its
 * execute, at any speed.
 */
#include "replay/iec104/plan.h"
#include "replay/iec104/station.h"

#include <inttypes.h>
#include <plctrace/text.h>

/* How much later than in the capture the device's own data may come. */
#define DATA_GRACE (2 * PT_SECOND)

typedef struct Player Player;

typedef struct Connection {
    Player *player;
    PtLink *link;
    Iec104Station *station; /* NULL until the link is open */
    int64_t lag_ns;         /* from the capture's clock to ours, at the recorded pace */
    int64_t asked_at, heard_at;
    Iec104Function act;
    Iec104Tally tally;
} Connection;

typedef struct Awaited {
    const Iec104PlanStep *step;
    Iec104Asdu request;
    bool is_termination;
    uint64_t frame; /* in which it came in the capture */
    int64_t deadline;
} Awaited;

struct Player {
    PtPart *part;
    GArray *steps, *awaited;
    Connection *connections;
    size_t connection_count, next;
    GHashTable *refused_selects;
    PtTimer *timer;
    unsigned silences; /* in a row */
    bool is_playing, is_stopping;
};

static void advance(void *data);

static void close_connection(Connection *connection)
{
    g_clear_pointer(&connection->station, pt_iec104_station_free);
    g_clear_pointer(&connection->link, pt_link_close);
}

static Awaited *awaited_at(const Player *player, size_t index)
{
    return &g_array_index(player->awaited, Awaited, index);
}

static bool answers(const Awaited *awaited, const Iec104Asdu *answer)
{
    const Iec104Asdu *request = &awaited->request;
    bool is_refusal = answer->is_negative || pt_iec104_is_mirrored(answer);
    if (request->station != answer->station && !pt_iec104_is_broadcast(request->station))
        return false;
    if (request->type_id == IEC104_C_RD_NA_1 && !is_refusal)
        return answer->cause == IEC104_REQUEST && answer->address == request->address;
    if (pt_iec104_command_key(request) != pt_iec104_command_key(answer))
        return false;
    return awaited->is_termination ? answer->cause == IEC104_TERMINATION
                                   : is_refusal || answer->cause == request->cause + 1;
}

static void take_refusal(Player *player, const Awaited *refused)
{
    if (pt_iec104_is_select(&refused->request) && refused->step->record->status == PT_OK) {
        uint64_t key = pt_iec104_point_key(refused->request.station, refused->request.address);
        g_hash_table_add(player->refused_selects, g_memdup2(&key, sizeof key));
    }
    for (guint i = player->awaited->len; i-- > 0;) {
        if (awaited_at(player, i)->step == refused->step)
            g_array_remove_index(player->awaited, i);
    }
}

static void take_answer(Connection *connection, const Iec104Asdu *answer)
{
    Player *player = connection->player;
    for (guint i = 0; i < player->awaited->len; i++) {
        Awaited awaited = *awaited_at(player, i);
        if (&player->connections[awaited.step->connection] != connection ||
            !answers(&awaited, answer))
            continue;
        g_array_remove_index(player->awaited, i);
        player->silences = 0;
        if (answer->is_negative || pt_iec104_is_mirrored(answer))
            take_refusal(player, &awaited);
        return;
    }
}

static void on_heard(void *data, PtBytes bytes)
{
    Connection *connection = data;
    Iec104Asdu asdu;
    if (pt_iec104_parse_asdu(bytes, pt_iec104_sizes, &asdu)) {
        connection->heard_at = pt_now();
        pt_iec104_count(&connection->tally, &asdu);
        take_answer(connection, &asdu);
    }
    advance(connection->player);
}

static void on_broke(void *data, const char *why)
{
    Connection *connection = data;
    Player *player = connection->player;
    /* Some devices hang up after STOPDT, which only matters if there is more to say. */
    bool is_over = connection->station && connection->act == IEC104_STOPDT_ACT &&
                   !pt_iec104_station_is_asking(connection->station);
    close_connection(connection);
    if (player->is_playing && !is_over) {
        pt_part_fail(player->part, "%s", why);
        player->is_playing = false;
    }
    advance(player);
}

static void on_opened(void *data, PtLink *link)
{
    static const Iec104Listener listener = {on_heard, on_broke};
    Connection *connection = data;
    connection->station = pt_iec104_station_new(connection->player->part, link, &listener, data);
    advance(connection->player);
}

static void on_received(void *data, PtLink *link, PtBytes bytes, const PtAddress *from)
{
    Connection *connection = data;
    (void)link, (void)from;
    if (connection->station)
        pt_iec104_station_receive(connection->station, bytes);
}

static void on_closed(void *data, PtLink *link, const char *why)
{
    (void)link;
    ((Connection *)data)->link = NULL;
    on_broke(data, why);
}

static void open_connection(Player *player, Connection *connection, const PtStamp *at)
{
    static const PtLinkHandler handler = {.measure = pt_iec104_station_measure,
                                          .opened = on_opened,
                                          .received = on_received,
                                          .closed = on_closed};
    *connection = (Connection){.player = player, .lag_ns = pt_now() - at->steady_ns};
    connection->link =
        pt_link_connect(player->part, &(PtLinkSpec){.transport = PT_TCP,
                                                    .port = pt_iec104_port(player->part),
                                                    .handler = &handler,
                                                    .data = connection});
}

static void ask(Connection *connection, Iec104Function act)
{
    connection->act = act;
    connection->asked_at = pt_now();
    pt_iec104_station_ask(connection->station, act);
}

static void await(Player *player, const Iec104PlanStep *step, const Iec104Asdu *request,
                  const PtStamp *at, bool is_termination)
{
    int64_t recorded_wait = MAX(at->steady_ns - step->at.steady_ns, 0);
    Awaited awaited = {step, *request, is_termination, at->frame,
                       pt_now() + recorded_wait + player->part->timeout_ns};
    g_array_append_val(player->awaited, awaited);
}

static bool follows_refused_select(Player *player, const Iec104Asdu *request)
{
    uint64_t key = pt_iec104_point_key(request->station, request->address);
    return request->type->select_offset >= 0 &&
           g_hash_table_remove(player->refused_selects, &key) && !pt_iec104_is_select(request);
}

static void send_request(Player *player, Connection *connection, const Iec104PlanStep *step)
{
    const PtRecord *record = step->record;
    Iec104Asdu request;
    PtBytes bytes;
    pt_iec104_recorded_asdu(record->message, &request, &bytes);
    if (follows_refused_select(player, &request)) {
        pt_part_say(player->part,
                    "%s to ioa:%" PRIu32 " (frame %" PRIu64
                    ") is not executed: its select was refused",
                    record->op, request.address, record->at.frame);
        return;
    }
    if (step->action == IEC104_SEND) {
        g_autoptr(GByteArray) asdu = g_byte_array_new();
        pt_add_bytes(asdu, bytes);
        pt_iec104_refresh_time_tags(asdu, record->at.time_ns);
        pt_iec104_station_send(connection->station, pt_built(asdu));
        connection->heard_at = pt_now();
    }
    if (record->reply_at.frame)
        await(player, step, &request, &record->reply_at, false);
    /* An execute must not overtake its select, even where the capture lacks the confirmation. */
    else if (record->silence > PT_SILENCE_CLOSED)
        await(player, step, &request, &record->at, false);
    if (step->termination)
        await(player, step, &request, &step->termination->at, true);
}

/* Going on after a lost command could drive the device from a state that was never recorded. */
static void miss_answer(Player *player, const Awaited *awaited)
{
    const PtRecord *record = awaited->step->record;
    if (awaited->is_termination ||
        (record->access == PT_READ && ++player->silences < PT_MOST_SILENCES))
        return;
    pt_part_fail(player->part,
                 "%s to ioa:%" PRIu32 " (frame %" PRIu64 ") got no answer from %s in %s",
                 record->op, awaited->request.address, record->at.frame,
                 player->part->endpoint->text, PT_DURATION_TEXT(player->part->timeout_ns));
    player->is_playing = false;
}

/* Each wait_for_*() returns until when the step must wait. */

static int64_t wait_for_answers(Player *player, const Iec104PlanStep *step, int64_t now)
{
    bool is_last = step->action == IEC104_CLOSE || step->act == IEC104_STOPDT_ACT;
    int64_t until = 0;
    for (guint i = player->awaited->len; i-- > 0;) {
        const Awaited *awaited = awaited_at(player, i);
        if (awaited->deadline <= now) {
            miss_answer(player, awaited);
            g_array_remove_index(player->awaited, i);
        } else if (awaited->frame < step->at.frame ||
                   (is_last && awaited->step->connection == step->connection)) {
            until = until ? MIN(until, awaited->deadline) : awaited->deadline;
        }
    }
    return until;
}

/* A device's own data does not come any faster because we play faster. */
static int64_t wait_for_data(const Connection *connection, const Iec104PlanStep *step, int64_t due)
{
    int64_t silence_ends = MAX(due, connection->heard_at) + connection->player->part->timeout_ns;
    if (connection->tally.file_steps < step->after.file_steps)
        return silence_ends;
    if (connection->tally.all < step->after.all)
        return MIN(silence_ends, MAX(due, step->at.steady_ns + connection->lag_ns) + DATA_GRACE);
    return 0;
}

static int64_t wait_for_link(Connection *connection, const Iec104PlanStep *step, int64_t now)
{
    Player *player = connection->player;
    if (!connection->link) {
        if (step->action != IEC104_CLOSE) {
            pt_part_fail(player->part, "%s closed the connection after STOPDT",
                         player->part->endpoint->text);
            player->is_playing = false;
        }
        return 0;
    }
    if (!connection->station)
        return PT_NEVER;
    if (!pt_iec104_station_is_asking(connection->station))
        return step->action == IEC104_SEND && !pt_iec104_station_can_send(connection->station)
                   ? PT_NEVER
                   : 0;
    int64_t deadline = connection->asked_at + player->part->timeout_ns;
    if (!connection->act || now < deadline)
        return connection->act ? deadline : PT_NEVER;
    pt_part_fail(player->part, "%s did not confirm %s in %s", player->part->endpoint->text,
                 pt_iec104_function_name((uint8_t)connection->act),
                 PT_DURATION_TEXT(player->part->timeout_ns));
    player->is_playing = false;
    return 0;
}

static int64_t wait_for(Player *player, const Iec104PlanStep *step, int64_t now)
{
    Connection *connection = &player->connections[step->connection];
    int64_t due = pt_part_due(player->part, &step->at);
    int64_t until = wait_for_answers(player, step, now);
    if (step->action == IEC104_EXPECT)
        return 0;
    if (step->action == IEC104_CONNECT)
        return until > now ? until : due - PT_CONNECT_AHEAD;
    if (until <= now)
        until = wait_for_link(connection, step, now);
    return until > now ? until : MAX(due, wait_for_data(connection, step, due));
}

static void take_step(Player *player, const Iec104PlanStep *step)
{
    Connection *connection = &player->connections[step->connection];
    if (step->action == IEC104_CONNECT) {
        open_connection(player, connection, &step->at);
    } else if (step->action == IEC104_ASK) {
        ask(connection, step->act);
    } else if (step->action == IEC104_CLOSE) {
        close_connection(connection);
    } else {
        connection->act = 0;
        send_request(player, connection, step);
    }
}

/* Stops data transfer wherever it runs, and closes each connection once that is confirmed. */
static void wind_up(Player *player)
{
    bool is_waiting = false;
    for (size_t i = 0; i < player->connection_count; i++) {
        Connection *connection = &player->connections[i];
        const Iec104Station *station = connection->station;
        if (station && pt_iec104_station_is_started(station))
            ask(connection, IEC104_STOPDT_ACT);
        if (station && pt_iec104_station_is_asking(station))
            is_waiting = true;
        else
            close_connection(connection);
    }
    if (!is_waiting)
        pt_part_done(player->part);
}

static void advance(void *data)
{
    Player *player = data;
    if (player->is_stopping)
        wind_up(player);
    while (player->is_playing && player->next < player->steps->len) {
        const Iec104PlanStep *step = &g_array_index(player->steps, Iec104PlanStep, player->next);
        int64_t now = pt_now();
        int64_t until = wait_for(player, step, now);
        if (until > now && until != PT_NEVER)
            pt_timer_set(player->timer, until);
        if (until > now || !player->is_playing)
            return;
        player->next++;
        take_step(player, step);
    }
    if (player->is_playing) {
        player->is_playing = false;
        pt_part_done(player->part);
    }
}

void *pt_iec104_plan(PtPart *part, GError **error)
{
    if (!pt_iec104_check_endpoint(part, error))
        return NULL;
    Player *player = g_new0(Player, 1);
    player->part = part;
    player->steps = pt_iec104_plan_steps(part, &player->connection_count);
    player->connections = g_new0(Connection, player->connection_count);
    player->awaited = g_array_new(false, false, sizeof(Awaited));
    player->refused_selects = pt_iec104_table_new(g_free);
    player->timer = pt_timer_new(part, advance, player);
    return player;
}

void pt_iec104_play(void *data)
{
    Player *player = data;
    player->next = 0;
    player->is_playing = true;
    g_hash_table_remove_all(player->refused_selects);
    advance(player);
}

void pt_iec104_stop(void *data)
{
    Player *player = data;
    player->is_playing = false;
    player->is_stopping = true;
    wind_up(player);
}

void pt_iec104_free_player(void *data)
{
    Player *player = data;
    for (size_t i = 0; i < player->connection_count; i++)
        close_connection(&player->connections[i]);
    pt_timer_free(player->timer);
    g_hash_table_unref(player->refused_selects);
    g_array_unref(player->awaited);
    g_array_unref(player->steps);
    g_free(player->connections);
    g_free(player);
}
