/*
 * Sends a script's steps, each when it is due and the live queue has got as far as the recorded one
 * had. Time spent waiting for the arm puts the rest of the script off, so its pauses stay.
 */
#include "replay/dobot/halt.h"

#include <inttypes.h>
#include <plctrace/text.h>

#define POLL_INTERVAL (20 * PT_MILLISECOND)
/* A long move shows in the pose, which is read when the queue has stood still for so long. */
#define POSE_INTERVAL (400 * PT_MILLISECOND)
/* How long to listen after a request that had no reply in the capture either. */
#define SHORT_WAIT PT_SECOND
/* For what the pose does not show: the rail, the pauses of homing, an input to wait for. */
#define UNSEEN_WORK (15 * PT_SECOND)

/* Enough for the arm to round a path's corners, and far from filling its queue. */
enum { MOST_AHEAD = 8 };

typedef struct Queued {
    const DobotStep *step;
    uint64_t index; /* the live one */
} Queued;

typedef struct Player {
    PtPart *part;
    GArray *script;
    DobotLine *line;
    DobotHalt halt;
    PtTimer *timer;
    bool is_playing;
    size_t next;
    int64_t delay_ns, latest_due;
    DobotPlace place;

    GArray *queue; /* this round's queued commands */
    size_t finished;
    bool is_running, is_waiting;
    int64_t progress_at, polled_at, pose_read_at;
    uint64_t pose_hash;
} Player;

static void advance(void *data);

static const DobotStep *step_at(const Player *player, size_t index)
{
    return index < player->script->len ? &g_array_index(player->script, DobotStep, index) : NULL;
}

static const Queued *oldest_unfinished(const Player *player)
{
    return &g_array_index(player->queue, Queued, player->finished);
}

static void fail_at(Player *player, const DobotStep *step, const char *what)
{
    DobotFrame request = pt_dobot_step_frame(step);
    pt_part_fail(player->part, "%s (frame %" PRIu64 ") %s", pt_dobot_op(&request),
                 step->record->at.frame, what);
}

static void fail_unanswered(Player *player, const char *op)
{
    pt_part_fail(player->part,
                 "%s got no reply from %s within %s; check the arm's power and cable, or raise "
                 "--timeout",
                 op, player->part->endpoint->text, PT_DURATION_TEXT(player->part->timeout_ns));
}

static uint64_t queue_index_in(const DobotFrame *reply)
{
    DobotValues values = {.count = 0};
    if (reply)
        pt_dobot_values(reply, PT_SERVER, &values);
    const DobotValue *index = pt_dobot_find(&values, DOBOT_QUEUE_INDEX);
    return index ? index->value.u : 0;
}

static void note_progress(Player *player, const DobotFrame *reply)
{
    uint64_t index = queue_index_in(reply);
    player->polled_at = pt_now();
    for (; player->finished < player->queue->len && oldest_unfinished(player)->index <= index;
         player->finished++)
        player->progress_at = player->polled_at;
}

static void on_index(void *data, const DobotFrame *reply)
{
    if (!reply) {
        fail_unanswered(data, pt_dobot_command(DOBOT_ID_QUEUE_INDEX)->get);
        return;
    }
    note_progress(data, reply);
    advance(data);
}

static void on_pose(void *data, const DobotFrame *reply)
{
    Player *player = data;
    DobotValues pose = {.count = 0};
    if (reply)
        pt_dobot_values(reply, PT_SERVER, &pose);
    if (!reply || !pt_dobot_find(&pose, DOBOT_R)) {
        fail_unanswered(player, pt_dobot_command(DOBOT_ID_POSE)->get);
        return;
    }
    uint64_t hash = pt_hash_bytes(0, reply->parameters.data, reply->parameters.size);
    player->pose_read_at = pt_now();
    if (hash != player->pose_hash)
        player->progress_at = player->pose_read_at;
    player->pose_hash = hash;
    if (!player->is_waiting)
        pt_dobot_take_pose(&player->place, &pose);
    advance(player);
}

static void read_own(Player *player, uint8_t id, DobotAnswered answered)
{
    pt_dobot_ask_own(player->line, id, 0, (PtBytes){0}, player->part->timeout_ns, answered, player);
}

/* How long the arm may work on a command without a change in its pose. */
static int64_t still_time_of(const DobotStep *step)
{
    DobotFrame request = pt_dobot_step_frame(step);
    DobotValues values;
    pt_dobot_values(&request, PT_CLIENT, &values);
    const DobotValue *pause = pt_dobot_find(&values, DOBOT_TIMEOUT);
    const DobotValue *distance = pt_dobot_find(&values, DOBOT_DISTANCE);
    if (pause)
        return (int64_t)pause->value.u * PT_MILLISECOND;
    if (distance)
        return (int64_t)distance->value.u * PT_SECOND /
               MAX(ABS(pt_dobot_find(&values, DOBOT_SPEED)->value.i), 1);
    bool is_unseen = pt_dobot_find(&values, DOBOT_L) || request.id == DOBOT_ID_TRIGGER ||
                     pt_dobot_command(request.id)->effect == DOBOT_MOVES_FREELY;
    return is_unseen ? UNSEEN_WORK : 0;
}

static void wait_for_queue(Player *player, int64_t took_ns)
{
    const DobotStep *oldest = oldest_unfinished(player)->step;
    int64_t now = pt_now();
    int64_t pose_interval = MIN(POSE_INTERVAL, player->part->timeout_ns / 2);
    if (!player->is_waiting)
        player->progress_at = now;
    player->is_waiting = true;
    int64_t stood_still = player->polled_at - player->progress_at;
    if (stood_still - MAX(still_time_of(oldest), took_ns) > player->part->timeout_ns)
        fail_at(player, oldest,
                "was accepted but not finished, and the arm stands still; see whether it has an "
                "alarm, or raise --timeout");
    else if (now < player->polled_at + POLL_INTERVAL)
        pt_timer_set(player->timer, player->polled_at + POLL_INTERVAL);
    else if (player->polled_at - MAX(player->progress_at, player->pose_read_at) > pose_interval)
        read_own(player, DOBOT_ID_POSE, on_pose);
    else
        read_own(player, DOBOT_ID_QUEUE_INDEX, on_index);
}

static bool expects_reply(const DobotStep *step)
{
    return step->is_own || step->record->reply_at.frame || step->record->silence != PT_SILENCE_PEER;
}

static void on_step_answered(void *data, const DobotFrame *reply)
{
    Player *player = data;
    const DobotStep *step = step_at(player, player->next++);
    DobotFrame request = pt_dobot_step_frame(step);
    if (!reply && expects_reply(step)) {
        fail_unanswered(player, pt_dobot_op(&request));
        return;
    }
    if (reply)
        pt_dobot_halt_watch(&player->halt, &request);
    if (pt_dobot_step_is_queued(step))
        g_array_append_vals(player->queue, &(Queued){step, queue_index_in(reply)}, 1);
    else if (request.id == DOBOT_ID_QUEUE_INDEX && reply)
        note_progress(player, reply);
    else if (request.id == DOBOT_ID_CLEAR_QUEUE)
        player->finished = player->queue->len;
    else if (pt_dobot_starts_or_stops(&request))
        player->is_running = request.id == DOBOT_ID_START_QUEUE;
    advance(player);
}

static bool lacks_place(const Player *player, const DobotFrame *request)
{
    return !player->place.known && pt_dobot_is_relative(request);
}

/* How many queued commands must be finished before the step, or before the end. */
static size_t needed_before(const Player *player, const DobotStep *step)
{
    size_t all = player->queue->len;
    if (!step)
        return all;
    DobotFrame request = pt_dobot_step_frame(step);
    bool is_queued = pt_dobot_is_queued(&request);
    /* The host may have slept until the arm was there, and a faster replay cuts that sleep. */
    bool would_overtake = player->part->speed > 1 && pt_dobot_is_write(&request) && !is_queued &&
                          !pt_dobot_starts_or_stops(&request) &&
                          !(player->halt.going & DOBOT_HALT_JOG);
    if (would_overtake || lacks_place(player, &request))
        return all;
    size_t for_room = is_queued && all >= MOST_AHEAD ? all + 1 - MOST_AHEAD : 0;
    return MIN(MAX(step->must_finish, for_room), all);
}

/* How far a jog goes depends on how long it lasts, so --speed does not apply to that. */
static int64_t due_of(Player *player, const DobotStep *step)
{
    int64_t due = pt_part_due(player->part, &step->record->at);
    if (player->halt.going & DOBOT_HALT_JOG && player->next > 0) {
        int64_t pause = step->record->at.steady_ns - step[-1].record->at.steady_ns;
        player->delay_ns = player->latest_due + pause - due;
    }
    return due + player->delay_ns;
}

static void send_step(Player *player, const DobotStep *step)
{
    DobotFrame request = pt_dobot_step_frame(step);
    DobotBreach breach;
    if (!pt_dobot_follow(&player->place, &request, &breach)) {
        g_autofree char *text = pt_dobot_breach_text(&breach);
        g_autofree char *what = g_strconcat("was not sent: from where the arm is, it ", text, NULL);
        fail_at(player, step, what);
        return;
    }
    /* Until the reply, what it switches on may be on and what it switches off still is. */
    unsigned was_going = player->halt.going;
    pt_dobot_halt_watch(&player->halt, &request);
    player->halt.going |= was_going;
    if (!(was_going & DOBOT_HALT_JOG) && player->halt.going & DOBOT_HALT_JOG)
        player->latest_due = pt_now();
    int64_t timeout = player->part->timeout_ns;
    pt_dobot_ask(player->line, pt_built(step->request), step->is_own,
                 expects_reply(step) ? timeout : MIN(timeout, SHORT_WAIT), on_step_answered,
                 player);
}

static void advance(void *data)
{
    Player *player = data;
    const DobotStep *step = step_at(player, player->next);
    bool jog_is_left_on = !step && player->halt.going & DOBOT_HALT_JOG;
    if (player->is_running && !jog_is_left_on && player->finished < needed_before(player, step)) {
        wait_for_queue(player, step ? step->took_ns : 0);
        return;
    }
    if (player->is_waiting)
        player->delay_ns += MAX(pt_now() - player->latest_due, 0);
    player->is_waiting = false;
    if (!step) {
        player->is_playing = false;
        pt_part_done(player->part);
        return;
    }
    DobotFrame request = pt_dobot_step_frame(step);
    int64_t due = due_of(player, step);
    if (pt_now() < due) {
        pt_timer_set(player->timer, due);
    } else if (lacks_place(player, &request)) {
        read_own(player, DOBOT_ID_POSE, on_pose);
    } else {
        player->latest_due = due;
        send_step(player, step);
    }
}

void *pt_dobot_player_new(PtPart *part, GArray *script, GError **error)
{
    if (!pt_dobot_script_fits(script, part->rounds, error))
        return NULL;
    Player *player = g_new0(Player, 1);
    player->part = part;
    player->script = g_array_ref(script);
    player->line = pt_dobot_line_new(part);
    player->halt = (DobotHalt){.part = part, .line = player->line};
    player->timer = pt_timer_new(part, advance, player);
    player->queue = g_array_new(false, false, sizeof(Queued));
    return player;
}

const GArray *pt_dobot_player_script(const void *player)
{
    return ((const Player *)player)->script;
}

void pt_dobot_play(void *data)
{
    Player *player = data;
    g_array_set_size(player->queue, 0);
    player->next = player->finished = 0;
    player->delay_ns = 0;
    player->is_playing = true;
    advance(player);
}

void pt_dobot_stop(void *data)
{
    Player *player = data;
    pt_timer_cancel(player->timer);
    /* Commands that wait in a stopped queue would surprise whoever starts it next. */
    if (player->finished < player->queue->len)
        player->halt.going |= DOBOT_HALT_QUEUE;
    pt_dobot_halt(&player->halt, player->is_playing);
}

void pt_dobot_free_player(void *data)
{
    Player *player = data;
    pt_dobot_line_free(player->line);
    pt_timer_free(player->timer);
    g_array_unref(player->script);
    g_array_unref(player->queue);
    g_free(player);
}
