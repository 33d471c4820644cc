#include "replay/dobot/halt.h"

/* An arm that cannot be heard may still hear us, so no stop waits long for the one before. */
#define PATIENCE (150 * PT_MILLISECOND)

/* In the order of the flags. None of them is queued, and each is harmless if it arrives twice. */
static const struct {
    uint8_t id, size, parameters[6];
} stops[] = {
    {DOBOT_ID_FORCE_STOP, 0, {0}}, {DOBOT_ID_CLEAR_QUEUE, 0, {0}}, {DOBOT_ID_JOG, 2, {0}},
    {DOBOT_ID_MOTOR, 6, {0}},      {DOBOT_ID_MOTOR, 6, {1}},       {DOBOT_ID_LASER, 2, {1, 0}},
};

enum { STOP_COUNT = G_N_ELEMENTS(stops), TRIES = 2 * STOP_COUNT };

static bool is_set(const DobotValues *values, DobotParameterId id)
{
    const DobotValue *value = pt_dobot_find(values, id);
    return value && value->value.u != 0;
}

static void note(DobotHalt *halt, unsigned flag, bool is_on)
{
    halt->going = is_on ? halt->going | flag : halt->going & ~flag;
    halt->ever |= halt->going;
}

void pt_dobot_halt_watch(DobotHalt *halt, const DobotFrame *request)
{
    DobotValues values;
    pt_dobot_values(request, PT_CLIENT, &values);
    if (!pt_dobot_is_write(request))
        return;
    if (request->id == DOBOT_ID_JOG)
        note(halt, DOBOT_HALT_JOG, is_set(&values, DOBOT_KEY));
    else if (request->id == DOBOT_ID_MOTOR)
        note(halt, is_set(&values, DOBOT_MOTOR) ? DOBOT_HALT_MOTOR_1 : DOBOT_HALT_MOTOR_0,
             is_set(&values, DOBOT_ENABLE) && is_set(&values, DOBOT_SPEED));
    else if (request->id == DOBOT_ID_LASER || request->id == DOBOT_ID_LASER_PATH)
        note(halt, DOBOT_HALT_LASER, is_set(&values, DOBOT_LASER) || is_set(&values, DOBOT_POWER));
}

static unsigned flag_of(unsigned try)
{
    return 1U << try % STOP_COUNT;
}

static void send_next(DobotHalt *halt);

static void on_answered(void *data, const DobotFrame *reply)
{
    DobotHalt *halt = data;
    note(halt, flag_of(halt->tries++), reply == NULL);
    send_next(halt);
}

static void send_next(DobotHalt *halt)
{
    while (halt->tries < TRIES && !(halt->going & flag_of(halt->tries)))
        halt->tries++;
    if (halt->tries < TRIES) {
        size_t next = halt->tries % STOP_COUNT;
        pt_dobot_ask_own(halt->line, stops[next].id, DOBOT_WRITE,
                         (PtBytes){stops[next].parameters, stops[next].size},
                         MIN(PATIENCE, halt->part->timeout_ns / TRIES), on_answered, halt);
        return;
    }
    if (halt->going)
        pt_part_say(halt->part, "warning: the arm at %s did not confirm that it has stopped",
                    halt->part->endpoint->text);
    pt_part_done(halt->part);
}

void pt_dobot_halt(DobotHalt *halt, bool ended_early)
{
    pt_dobot_line_forget(halt->line);
    if (!pt_dobot_line_has_written(halt->line))
        halt->going = 0;
    else if (ended_early)
        halt->going |= DOBOT_HALT_MOTION | DOBOT_HALT_QUEUE | DOBOT_HALT_MOTOR_0 |
                       DOBOT_HALT_MOTOR_1 | DOBOT_HALT_LASER | halt->ever;
    send_next(halt);
}
