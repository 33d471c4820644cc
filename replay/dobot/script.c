/* Turns the records of an arm into the steps of a replay. */
#include "replay/dobot/driver.h"

#include <inttypes.h>

static void clear_step(void *step)
{
    g_byte_array_unref(((DobotStep *)step)->request);
}

GArray *pt_dobot_script_new(void)
{
    GArray *script = g_array_new(false, true, sizeof(DobotStep));
    g_array_set_clear_func(script, clear_step);
    return script;
}

static DobotStep *step_at(const GArray *script, size_t index)
{
    return &g_array_index(script, DobotStep, index);
}

static DobotStep *add_step(GArray *script, const PtRecord *record)
{
    g_array_append_vals(script, &(DobotStep){.record = record, .request = g_byte_array_new()}, 1);
    return step_at(script, script->len - 1);
}

DobotStep *pt_dobot_add_own_step(GArray *script, const PtRecord *record, uint8_t id,
                                 uint8_t control, PtBytes parameters)
{
    DobotStep *step = add_step(script, record);
    step->is_own = true;
    pt_dobot_build(id, control, parameters, step->request);
    return step;
}

DobotFrame pt_dobot_step_frame(const DobotStep *step)
{
    DobotFrame frame;
    pt_dobot_parse(pt_built(step->request), &frame);
    return frame;
}

bool pt_dobot_step_is_queued(const DobotStep *step)
{
    DobotFrame frame = pt_dobot_step_frame(step);
    return pt_dobot_is_queued(&frame) && (step->is_own || !pt_dobot_is_download(step->record));
}

/* The unanswered requests that the host repeated until one was answered. */
static GHashTable *find_repeated(const PtPart *part)
{
    GHashTable *repeated = g_hash_table_new(NULL, NULL);
    const PtRecord *answered = NULL;
    for (size_t i = part->record_count; i-- > 0;) {
        const PtRecord *record = part->records[i];
        if (answered && record->status == PT_UNANSWERED &&
            pt_bytes_equal(record->message, answered->message))
            g_hash_table_add(repeated, (void *)record);
        if (record->reply_at.frame)
            answered = record;
    }
    return repeated;
}

static void add_network_setting(PtPart *part, GArray *script, const PtRecord *record,
                                const DobotFrame *request)
{
    const PtAddress *target = &part->endpoint->address;
    if (request->id != DOBOT_ID_WIFI_ADDRESS || target->family != PT_IPV4) {
        pt_part_omit(part, record, "they would give the arm addresses out of the capture");
        return;
    }
    uint8_t setting[1 + sizeof(uint32_t)] = {0};
    PtCursor recorded = pt_cursor(request->parameters);
    setting[0] = pt_u8(&recorded);
    memcpy(setting + 1, target->bytes, sizeof(uint32_t));
    pt_part_omit(part, record, NULL);
    pt_dobot_add_own_step(script, record, request->id, request->control,
                          (PtBytes){setting, sizeof setting});
}

static bool add_records(PtPart *part, GArray *script, GError **error)
{
    g_autoptr(GHashTable) repeated = find_repeated(part);
    for (size_t i = 0; i < part->record_count; i++) {
        const PtRecord *record = part->records[i];
        DobotFrame request;
        pt_dobot_parse(record->message, &request);
        if (pt_usual_effect(record) == PT_NOT_SENT || pt_dobot_is_discovery(record))
            pt_part_omit(part, record, NULL);
        else if (record->status == PT_TRUNCATED && !request.whole && record->access != PT_READ)
            return pt_fail(error,
                           "nothing was sent: the snap length cut %s in frame %" PRIu64
                           " short, and the arm would go on from the wrong place",
                           record->op, record->at.frame);
        else if (!pt_dobot_is_intact(&request))
            pt_part_omit(part, record, "their requests are damaged, and an arm ignores those");
        else if (g_hash_table_contains(repeated, record))
            pt_part_omit(part, record, "they got no reply and were repeated; each is sent once");
        else if (record->access == PT_WRITE && request.id >= DOBOT_ID_WIFI_ADDRESS &&
                 request.id <= DOBOT_ID_WIFI_DNS)
            add_network_setting(part, script, record, &request);
        else
            pt_add_bytes(add_step(script, record)->request, record->message);
    }
    return true;
}

typedef struct Queued {
    uint64_t index;
    int64_t at_ns;
} Queued;

static uint64_t recorded_index(const DobotStep *step, uint64_t otherwise)
{
    DobotExchange exchange;
    pt_dobot_exchange(step->record, &exchange);
    const DobotValue *index = pt_dobot_find(&exchange.answered, DOBOT_QUEUE_INDEX);
    return index ? index->value.u : otherwise;
}

/* What the host had seen finish before a request must finish again. A lost reply says: all. */
static void mark_waits(GArray *script)
{
    g_autoptr(GArray) queue = g_array_new(false, false, sizeof(Queued));
    size_t finished = 0;
    int64_t took_ns = 0;
    for (size_t i = 0; i < script->len; i++) {
        DobotStep *step = step_at(script, i);
        uint8_t id = pt_dobot_step_frame(step).id;
        int64_t now = step->record->at.steady_ns;
        step->must_finish = finished;
        step->took_ns = took_ns;
        if (pt_dobot_step_is_queued(step))
            g_array_append_vals(queue, &(Queued){recorded_index(step, 0), now}, 1);
        if (id == DOBOT_ID_CLEAR_QUEUE)
            finished = queue->len;
        if (id != DOBOT_ID_QUEUE_INDEX || finished == queue->len)
            continue;
        uint64_t index = recorded_index(step, UINT64_MAX);
        took_ns = now - g_array_index(queue, Queued, finished).at_ns;
        while (finished < queue->len && g_array_index(queue, Queued, finished).index <= index)
            finished++;
    }
}

static bool is_command(const GArray *script, size_t index, uint8_t id)
{
    return index < script->len && pt_dobot_step_frame(step_at(script, index)).id == id;
}

static void move_step(GArray *script, size_t from, size_t earlier)
{
    DobotStep step = *step_at(script, from);
    memmove(step_at(script, earlier + 1), step_at(script, earlier), (from - earlier) * sizeof step);
    *step_at(script, earlier) = step;
}

static void insert_control(GArray *script, size_t index, uint8_t id)
{
    pt_dobot_add_own_step(script, step_at(script, index)->record, id, DOBOT_WRITE, (PtBytes){0});
    move_step(script, script->len - 1, index);
}

/* Starting the queue would run whatever somebody left in it. pydobot clears it only afterwards. */
static void clear_queue_first(GArray *script)
{
    size_t first = 0;
    while (first < script->len && step_at(script, first)->record->access == PT_READ)
        first++;
    if (is_command(script, first, DOBOT_ID_START_QUEUE) &&
        is_command(script, first + 1, DOBOT_ID_CLEAR_QUEUE))
        move_step(script, first + 1, first);
    else if (first < script->len && !is_command(script, first, DOBOT_ID_CLEAR_QUEUE))
        insert_control(script, first, DOBOT_ID_CLEAR_QUEUE);
}

/* A capture that begins in the middle of a session lacks the start of the queue. */
static void start_queue_if_it_ran(GArray *script)
{
    size_t first_queued = SIZE_MAX;
    for (size_t i = 0; i < script->len; i++) {
        uint8_t id = pt_dobot_step_frame(step_at(script, i)).id;
        bool stops = id == DOBOT_ID_STOP_QUEUE || id == DOBOT_ID_FORCE_STOP;
        if (first_queued < i && (stops || step_at(script, i)->must_finish > 0))
            break;
        if (id == DOBOT_ID_START_QUEUE || stops)
            return;
        if (pt_dobot_step_is_queued(step_at(script, i)))
            first_queued = MIN(first_queued, i);
    }
    if (first_queued < script->len)
        insert_control(script, first_queued, DOBOT_ID_START_QUEUE);
}

void *pt_dobot_plan(PtPart *part, GError **error)
{
    g_autoptr(GArray) script = pt_dobot_script_new();
    if (!add_records(part, script, error))
        return NULL;
    mark_waits(script);
    start_queue_if_it_ran(script);
    clear_queue_first(script);
    return pt_dobot_player_new(part, script, error);
}
