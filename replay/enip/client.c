/*
 * Plays the steps. One goes out when it is due, and every reply and I/O frame that came before it
 * in the capture has come again. The session and connection that it needs are opened on the way.
 */
#include "replay/enip/player.h"

#include <inttypes.h>

void pt_enip_fail(Player *player, const char *format, ...)
{
    if (player->is_stopping)
        return;
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *message = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    pt_part_fail(player->part, "%s", message);
    player->phase = RESTING;
}

static Awaited *awaited_at(const Player *player, size_t index)
{
    return &g_array_index(player->awaited, Awaited, index);
}

static Awaited stop_awaiting(Player *player, size_t index)
{
    Awaited awaited = *awaited_at(player, index);
    g_array_remove_index(player->awaited, (guint)index);
    awaited.step.session->awaited_count--;
    return awaited;
}

/* Class 3 connections end with their session; I/O goes on without it. */
static void end_session(Session *session)
{
    const GPtrArray *active = session->player->active;
    g_clear_pointer(&session->link, pt_link_close);
    session->is_open = session->is_registered = false;
    session->handle = 0;
    for (size_t i = active->len; session->connection_count > 0 && i-- > 0;) {
        Connection *connection = active->pdata[i];
        if (connection->session == session && !pt_cip_is_io(&connection->live))
            pt_enip_connection_set_state(connection, CLOSED);
    }
}

static void end_if_finished(Session *session)
{
    if (session->awaited_count == 0 && session->connection_count == 0 &&
        session->player->next > session->last_step && session->player->phase == PLAYING)
        end_session(session);
}

/* Going on after a lost write could drive the device from a state that was never recorded. */
static void miss_reply(Player *player, size_t index, const char *why)
{
    Step step = stop_awaiting(player, index).step;
    const char *target = player->part->endpoint->text;
    if (step.kind == STEP_CLOSE && step.connection)
        pt_enip_connection_set_state(step.connection, CLOSED);
    if (!step.record && player->phase == WINDING_UP) {
        pt_part_say(player->part, "warning: %s did not confirm a Forward Close: %s", target, why);
        while (player->active->len > 0 && !step.connection)
            pt_enip_connection_set_state(player->active->pdata[0], CLOSED);
    } else if (!step.record) {
        pt_enip_fail(player, "%s got no reply from %s: %s",
                     step.kind == STEP_OPEN ? "forward_open" : "register_session", target, why);
    } else if (step.record->reply_at.frame && step.session->transport == PT_TCP &&
               (step.writes || step.record->access != PT_READ ||
                ++player->silences >= PT_MOST_SILENCES)) {
        pt_enip_fail(player, "%s (frame %" PRIu64 ") got no reply from %s: %s", step.record->op,
                     step.record->at.frame, target, why);
    }
    end_if_finished(step.session);
}

static void on_opened(void *data, PtLink *link)
{
    Session *session = data;
    (void)link;
    session->is_open = true;
    pt_enip_advance(session->player);
}

static void on_received(void *data, PtLink *link, PtBytes bytes, const PtAddress *from)
{
    Session *session = data;
    Player *player = session->player;
    EnipMessage reply;
    (void)link, (void)from;
    if (!pt_enip_parse(bytes, &reply))
        return;
    for (size_t i = 0; i < player->awaited->len; i++) {
        if (awaited_at(player, i)->step.session == session &&
            pt_enip_answers(awaited_at(player, i), &reply)) {
            Awaited awaited = stop_awaiting(player, i);
            player->silences = 0;
            pt_enip_take_answer(player, &awaited, &reply);
            end_if_finished(session);
            pt_enip_advance(player);
            return;
        }
    }
}

/* A device may hang up on an idle client, which then connects again. */
static void on_closed(void *data, PtLink *link, const char *why)
{
    Session *session = data;
    Player *player = session->player;
    bool is_hopeless = !session->is_open || ++player->silences > PT_MOST_SILENCES;
    (void)link;
    session->link = NULL;
    end_session(session);
    for (size_t i = player->awaited->len; i-- > 0;) {
        if (awaited_at(player, i)->step.session == session)
            miss_reply(player, i, why);
    }
    if (is_hopeless)
        pt_enip_fail(player, "%s", why);
    for (size_t i = player->active->len; is_hopeless && player->is_stopping && i-- > 0;) {
        if (((Connection *)player->active->pdata[i])->session == session)
            pt_enip_connection_set_state(player->active->pdata[i], CLOSED);
    }
    pt_enip_advance(player);
}

static void send_step(Player *player, const Step *step)
{
    Awaited awaited;
    if (!pt_enip_build(player, step, &awaited))
        return;
    (step->record ? pt_link_send : pt_link_send_own)(step->session->link,
                                                     pt_built(player->message));
    if (awaited.command == ENIP_UNREGISTER_SESSION)
        end_session(step->session);
    if (step->record && step->record->kind == PT_EVENT)
        return;
    bool was_silent =
        step->record && !step->record->reply_at.frame && step->record->silence <= PT_SILENCE_CLOSED;
    int64_t timeout = player->part->timeout_ns;
    awaited.deadline = pt_now() + (was_silent ? MIN(timeout, PT_SHORT_WAIT) : timeout);
    g_array_append_val(player->awaited, awaited);
    step->session->awaited_count++;
}

/* Takes the next step towards what `step` needs, and returns whether all of it is there. */
static bool prepare(Player *player, const Step *step)
{
    static const PtLinkHandler handler = {.measure = pt_enip_link_measure,
                                          .opened = on_opened,
                                          .received = on_received,
                                          .closed = on_closed};
    Session *session = step->session;
    Connection *connection = step->connection;
    if (!session->link)
        session->link = pt_link_connect(player->part, &(PtLinkSpec){.transport = session->transport,
                                                                    .port = session->port,
                                                                    .handler = &handler,
                                                                    .data = session});
    if (!session->is_open)
        return false;
    bool needs_session = step->kind != STEP_COMMAND ||
                         pt_enip_notes(step->record)->command == ENIP_UNREGISTER_SESSION;
    if (needs_session && !session->is_registered && session->transport == PT_TCP) {
        if (session->awaited_count == 0)
            send_step(player, &(Step){.kind = STEP_COMMAND, .session = session});
        return false;
    }
    if (!connection || step->kind == STEP_OPEN || step->kind == STEP_CLOSE ||
        connection->state == OPEN)
        return true;
    if (connection->state == CLOSED && connection->session != session) {
        connection->session = session;
        return prepare(player, step);
    }
    if (connection->state == CLOSED)
        send_step(player, &(Step){.kind = STEP_OPEN, .session = session, .connection = connection});
    return false;
}

static bool must_wait_for_reply(const Player *player, const Step *step)
{
    for (size_t i = 0; i < player->awaited->len; i++) {
        const Step *earlier = &awaited_at(player, i)->step;
        uint64_t reply_frame = earlier->record ? earlier->record->reply_at.frame : 0;
        if (!earlier->record || (reply_frame && reply_frame < step->record->at.frame))
            return true;
        /* Hanging up would cut the reply off, and a connection takes one request at a time. */
        if (earlier->session == step->session &&
            ((step->connection && earlier->connection == step->connection && !reply_frame) ||
             pt_enip_notes(step->record)->command == ENIP_UNREGISTER_SESSION))
            return true;
    }
    return player->awaited->len >= PT_MOST_AWAITED;
}

/* Sends what it may, and returns when to look again if nothing comes. */
static int64_t send_due_steps(Player *player)
{
    while (player->phase == PLAYING && player->next < player->steps->len) {
        const Step *step = &g_array_index(player->steps, Step, player->next);
        int64_t due = pt_part_due(player->part, &step->record->at);
        if (must_wait_for_reply(player, step))
            return PT_NEVER;
        if (pt_now() < due - PT_CONNECT_AHEAD)
            return due - PT_CONNECT_AHEAD;
        if (!prepare(player, step))
            return PT_NEVER;
        if (pt_now() < due)
            return due;
        int64_t behind = pt_enip_io_behind(player, step->record->at.frame);
        if (behind)
            return behind;
        player->next++;
        if (step->kind != STEP_START_IO)
            send_step(player, step);
        end_if_finished(step->session);
    }
    if (player->phase != PLAYING || player->awaited->len > 0)
        return PT_NEVER;
    int64_t behind = pt_enip_io_behind(player, UINT64_MAX);
    if (!behind)
        player->phase = WINDING_UP;
    return behind ? behind : PT_NEVER;
}

static bool awaits_own_message(const Player *player, const Connection *connection)
{
    for (size_t i = 0; i < player->awaited->len; i++) {
        const Step *step = &awaited_at(player, i)->step;
        if (step->connection == connection && step->kind != STEP_REQUEST)
            return true;
    }
    return false;
}

/* Closes whatever is open, even where the Forward Open went unanswered. */
static void wind_up(Player *player)
{
    for (size_t i = 0; i < player->active->len; i++) {
        Connection *connection = player->active->pdata[i];
        Step close = {.kind = STEP_CLOSE, .session = connection->session, .connection = connection};
        if (!awaits_own_message(player, connection) && prepare(player, &close))
            send_step(player, &close);
    }
    if (player->active->len > 0)
        return;
    while (player->awaited->len > 0)
        stop_awaiting(player, 0);
    for (size_t i = 0; i < player->sessions->len; i++) {
        Session *session = player->sessions->pdata[i];
        EnipHeader header = {.command = ENIP_UNREGISTER_SESSION, .session = session->handle};
        pt_enip_put_command(g_byte_array_set_size(player->message, 0), &header, (PtBytes){0});
        if (session->is_registered)
            pt_link_send(session->link, pt_built(player->message));
        end_session(session);
    }
    player->phase = RESTING;
    pt_part_done(player->part);
}

void pt_enip_advance(void *data)
{
    Player *player = data;
    for (size_t i = player->awaited->len; player->phase != RESTING && i-- > 0;) {
        if (awaited_at(player, i)->deadline <= pt_now())
            miss_reply(player, i, "the wait timed out; check the address, or raise --timeout");
    }
    int64_t wake = send_due_steps(player);
    if (player->phase == WINDING_UP)
        wind_up(player);
    for (size_t i = 0; i < player->awaited->len; i++)
        wake = MIN(wake, awaited_at(player, i)->deadline);
    if (player->phase != RESTING && wake < PT_NEVER)
        pt_timer_set(player->timer, wake);
}

void pt_enip_play(void *data)
{
    Player *player = data;
    player->next = 0;
    player->phase = PLAYING;
    pt_enip_advance(player);
}

void pt_enip_stop(void *data)
{
    Player *player = data;
    player->is_stopping = true;
    player->phase = WINDING_UP;
    player->silences = 0;
    for (size_t i = 0; i < player->active->len; i++)
        pt_enip_producer_stop(&((Connection *)player->active->pdata[i])->outputs);
    pt_enip_advance(player);
}
