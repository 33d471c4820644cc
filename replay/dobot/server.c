/*
 * Plays an arm. The queue runs live. Reads get the recorded answers for as long as the client's
 * writes are those of the capture, and otherwise what the client has written.
 */
#include "replay/common/hosts.h"
#include "replay/dobot/recital.h"

#include <plctrace/text.h>

/* pydobot looks for the reply once, 100 ms after its request. */
#define SLOWEST_SERIAL_REPLY (50 * PT_MILLISECOND)

enum { QUEUE_SIZE = 32, MOST_QUEUED = 4096, ALARM_BYTES = 16 };

typedef struct Setting {
    GByteArray *parameters;
    bool is_recorded;
} Setting;

typedef struct Work {
    uint64_t index;
    int64_t duration_ns;
} Work;

typedef struct Server {
    PtPart *part;
    DobotRecital *recital;
    GHashTable *settings; /* by the command and its selector */
    DobotPlace place;
    double rail;
    bool place_is_recorded;

    GArray *queue; /* of Work */
    uint64_t accepted, finished;
    bool is_stopped;
    int64_t work_began;

    PtLink *link;
    PtTimer *timer;
    GByteArray *reply; /* that waits for its time */
    PtAddress client;
    const PtRecord *discovery;
} Server;

static void work_off(Server *server)
{
    int64_t now = pt_now();
    while (!server->is_stopped && server->queue->len > 0) {
        const Work *oldest = &g_array_index(server->queue, Work, 0);
        if (now - server->work_began < oldest->duration_ns)
            return;
        server->work_began += oldest->duration_ns;
        server->finished = oldest->index;
        g_array_remove_index(server->queue, 0);
    }
    server->work_began = now;
}

static void *setting_key(const DobotFrame *request, const DobotValues *values)
{
    const DobotValue *selected = pt_dobot_find(values, pt_dobot_command(request->id)->selector);
    return GSIZE_TO_POINTER((size_t)(selected ? selected->value.u : 0) << 8 | request->id);
}

static void free_setting(void *data)
{
    Setting *setting = data;
    g_byte_array_unref(setting->parameters);
    g_free(setting);
}

static void remember(Server *server, const DobotFrame *request, bool is_recorded)
{
    const DobotCommand *command = pt_dobot_command(request->id);
    DobotValues values;
    DobotBreach breach;
    pt_dobot_values(request, PT_CLIENT, &values);
    if (command->effect == DOBOT_MOVES_TO) {
        DobotPlace end = server->place;
        const DobotValue *rail = pt_dobot_find(&values, DOBOT_L);
        if (pt_dobot_follow(&end, request, &breach) && end.known)
            server->place = end;
        server->rail = rail ? rail->value.f : server->rail;
        server->place_is_recorded = is_recorded;
    } else if (command->get && command->layout[0] && !command->reading[0]) {
        Setting *setting = g_new(Setting, 1);
        *setting = (Setting){g_byte_array_new(), is_recorded};
        pt_add_bytes(setting->parameters, request->parameters);
        g_hash_table_insert(server->settings, setting_key(request, &values), setting);
    }
}

static void carry_out(Server *server, const DobotFrame *request, const DobotCue *cue,
                      GByteArray *answer)
{
    remember(server, request, cue != NULL);
    if (pt_dobot_is_queued(request)) {
        Work work = {++server->accepted, cue ? pt_part_scaled(server->part, cue->work_ns) : 0};
        if (server->queue->len < MOST_QUEUED)
            g_array_append_val(server->queue, work);
        pt_add_le64(answer, work.index);
    } else if (request->id == DOBOT_ID_CLEAR_QUEUE) {
        g_array_set_size(server->queue, 0);
    } else if (pt_dobot_starts_or_stops(request)) {
        server->is_stopped = request->id != DOBOT_ID_START_QUEUE;
    }
}

/* For a read that neither the capture nor a write tells: zeroes, after the pin that it names. */
static void add_blank(const DobotFrame *request, GByteArray *answer)
{
    const DobotCommand *command = pt_dobot_command(request->id);
    size_t size =
        request->id == DOBOT_ID_ALARMS ? ALARM_BYTES : pt_dobot_sizes(request, PT_SERVER).least;
    pt_add_zeroes(answer, size);
    if (command->selector && !command->reading[0])
        pt_set(answer, 0, request->parameters.data, MIN(request->parameters.size, 1));
}

static void add_pose(const Server *server, GByteArray *answer)
{
    double joints[4];
    pt_dobot_joints_of(server->place.at, joints);
    pt_dobot_add_floats(answer, server->place.at, G_N_ELEMENTS(server->place.at));
    pt_dobot_add_floats(answer, joints, G_N_ELEMENTS(joints));
}

static void add_reading(Server *server, const DobotFrame *request, const DobotCue *cue,
                        GByteArray *answer)
{
    DobotValues values;
    DobotExchange recorded;
    pt_dobot_values(request, PT_CLIENT, &values);
    const Setting *setting = g_hash_table_lookup(server->settings, setting_key(request, &values));
    bool is_place = request->id == DOBOT_ID_POSE || request->id == DOBOT_ID_RAIL_POSE;
    bool is_as_recorded = is_place ? server->place_is_recorded : !setting || setting->is_recorded;

    if (request->id == DOBOT_ID_WIFI_PASSWORD)
        return;
    if (request->id == DOBOT_ID_QUEUE_INDEX) {
        pt_add_le64(answer, server->finished);
    } else if (request->id == DOBOT_ID_QUEUE_SPACE) {
        pt_add_le32(answer, QUEUE_SIZE - MIN(server->queue->len, QUEUE_SIZE));
    } else if (cue && is_as_recorded && pt_dobot_exchange(cue->record, &recorded)) {
        pt_add_bytes(answer, recorded.reply.parameters);
        if (request->id == DOBOT_ID_POSE)
            pt_dobot_take_pose(&server->place, &recorded.answered);
    } else if (request->id == DOBOT_ID_POSE) {
        add_pose(server, answer);
    } else if (request->id == DOBOT_ID_RAIL_POSE) {
        pt_dobot_add_floats(answer, &server->rail, 1);
    } else if (setting) {
        pt_add_bytes(answer, pt_built(setting->parameters));
    } else {
        add_blank(request, answer);
    }
}

static void send_reply(void *data)
{
    Server *server = data;
    if (server->link)
        pt_link_send_to(server->link, &server->client, pt_built(server->reply));
    g_byte_array_set_size(server->reply, 0);
}

static void answer_frame(Server *server, PtBytes bytes, const PtAddress *from)
{
    DobotFrame request;
    pt_dobot_parse(bytes, &request);
    g_autoptr(GByteArray) answer = g_byte_array_new();
    const DobotCue *cue = pt_dobot_recite(server->recital, bytes);
    work_off(server);
    if (pt_dobot_gets_reading(&request))
        add_reading(server, &request, cue, answer);
    else
        carry_out(server, &request, cue, answer);

    send_reply(server);
    pt_dobot_build(request.id, request.control, pt_built(answer), server->reply);
    server->client = *from;
    int64_t latency = cue ? pt_part_scaled(server->part, cue->record->latency_ns) : 0;
    if (server->part->endpoint->transport == PT_SERIAL)
        latency = MIN(latency, SLOWEST_SERIAL_REPLY);
    pt_timer_set(server->timer, pt_now() + latency);
}

static ptrdiff_t measure(void *data G_GNUC_UNUSED, PtBytes bytes)
{
    return pt_dobot_measure(bytes, PT_CLIENT, true, 0);
}

static void on_received(void *data, PtLink *link G_GNUC_UNUSED, PtBytes bytes,
                        const PtAddress *from)
{
    PtCursor in = pt_cursor(bytes);
    for (PtBytes frame; pt_dobot_next_frame(&in, PT_CLIENT, &frame);)
        answer_frame(data, frame, from);
}

static void on_closed(void *data, PtLink *link G_GNUC_UNUSED, const char *why)
{
    Server *server = data;
    server->link = NULL;
    pt_part_fail(server->part, "%s", why);
}

/* The recorded answer, with our address in the place of the arm's. */
static void on_discovery(void *data, PtLink *link, PtBytes bytes, const PtAddress *from)
{
    const Server *server = data;
    PtBytes recorded = server->discovery->reply;
    const uint8_t *comma = memchr(recorded.data, ',', recorded.size);
    if (!comma || !pt_dobot_is_discovery_text(bytes, PT_CLIENT))
        return;
    PtAddress own = pt_link_own_host(link, from);
    g_autoptr(GByteArray) answer = g_byte_array_new();
    pt_add_bytes(answer, pt_text(PT_ADDRESS_TEXT(&own)));
    pt_add(answer, comma, (size_t)(recorded.data + recorded.size - comma));
    pt_link_send_to(link, from, pt_built(answer));
}

static void offer_discovery(Server *server)
{
    static const PtLinkHandler handler = {.received = on_discovery};
    g_autoptr(GError) error = NULL;
    PtAddress local = pt_part_address(server->part, server->discovery->server.port);
    if (!pt_link_udp(server->part, &local, &handler, server, &error))
        pt_part_say(server->part, "note: discovery is not answered: %s", error->message);
}

/* Backwards, so that the first pose and the first queue index stay. */
static void start_as_recorded(Server *server)
{
    for (size_t i = server->part->record_count; i-- > 0;) {
        const PtRecord *record = server->part->records[i];
        DobotExchange exchange;
        if (pt_dobot_is_discovery(record) && record->reply.size > 0)
            server->discovery = record;
        pt_dobot_exchange(record, &exchange);
        pt_dobot_take_pose(&server->place, &exchange.answered);
        const DobotValue *index = pt_dobot_find(&exchange.answered, DOBOT_QUEUE_INDEX);
        if (index)
            server->accepted = server->finished =
                index->value.u - (index->value.u > 0 && pt_dobot_is_queued(&exchange.request));
    }
}

void *pt_dobot_serve(PtPart *part, GError **error)
{
    static const PtLinkHandler handler = {
        .measure = measure, .skips_noise = true, .received = on_received, .closed = on_closed};
    Server *server = g_new(Server, 1);
    *server = (Server){
        .part = part,
        .recital = pt_dobot_recital_new(part),
        .settings = g_hash_table_new_full(NULL, NULL, NULL, free_setting),
        .place = {true, {200, 0, 0, 0}},
        .place_is_recorded = true,
        .queue = g_array_new(false, false, sizeof(Work)),
        .timer = pt_timer_new(part, send_reply, server),
        .reply = g_byte_array_new(),
    };
    start_as_recorded(server);
    PtLinkSpec spec = pt_dobot_link_spec(part, &handler, server);
    if (!(server->link = pt_link_listen(part, &spec, error)))
        g_clear_pointer(&server, pt_dobot_free_server);
    else if (server->discovery && spec.transport == PT_UDP)
        offer_discovery(server);
    return server;
}

void pt_dobot_free_server(void *data)
{
    Server *server = data;
    pt_dobot_recital_free(server->recital);
    g_hash_table_unref(server->settings);
    g_array_unref(server->queue);
    pt_timer_free(server->timer);
    g_byte_array_unref(server->reply);
    g_free(server);
}
