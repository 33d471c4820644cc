/* Turns records into steps, and leaves out what cannot be played. */
#include "replay/enip/player.h"

#include <inttypes.h>

#define NO_FORWARD_OPEN \
    "the capture lacks their Forward Open, which names the assemblies, sizes and interval"

typedef struct Planner {
    Player *player;
    GHashTable *sessions;  /* by the recorded connection's number */
    GHashTable *by_number; /* connections whose Forward Open was captured */
    GHashTable *by_id;     /* and those of class 3 that lack it */
    GHashTable *by_triad;  /* the latest for each */
    PtBytes route;         /* the only one that the device's requests take, if there is one */
    const PtRecord *unplayable_output;
    bool plays_io;
} Planner;

static void *key_of(uint64_t number)
{
    return GSIZE_TO_POINTER(number ^ number >> 32);
}

static Session *session_for(Planner *planner, const PtRecord *record)
{
    Player *player = planner->player;
    bool is_cyclic = record->kind == PT_CYCLIC;
    PtTransport transport = is_cyclic ? PT_TCP : record->transport;
    void *key = key_of(is_cyclic ? 1 : record->connection * 2);
    Session *session = g_hash_table_lookup(planner->sessions, key);
    if (!session) {
        uint16_t port = is_cyclic ? player->part->device->address.port : record->server.port;
        session = g_new(Session, 1);
        *session = (Session){.player = player,
                             .transport = transport,
                             .port = pt_part_port(player->part, port ? port : ENIP_PORT)};
        g_hash_table_insert(planner->sessions, key, session);
        g_ptr_array_add(player->sessions, session);
    }
    return session;
}

static Connection *add_connection(Planner *planner, const PtRecord *record, PtBytes open)
{
    Connection *connection = g_new0(Connection, 1);
    CipRequest request;
    connection->player = planner->player;
    connection->session = session_for(planner, record);
    connection->request = g_byte_array_new();
    connection->frames[PT_CLIENT] = g_ptr_array_new();
    connection->frames[PT_SERVER] = g_ptr_array_new();
    pt_add_bytes(connection->request, open);
    pt_cip_parse_request(pt_built(connection->request), &request);
    pt_cip_parse_open(&request, &connection->recorded);
    g_ptr_array_add(planner->player->connections, connection);
    return connection;
}

static void file_connection(Planner *planner, Connection *connection, uint64_t number)
{
    void *triad = key_of(pt_hash(0, pt_cip_triad_key(connection->recorded.triad)));
    const Connection *earlier = g_hash_table_lookup(planner->by_triad, triad);
    connection->was_granted = number != 0;
    if (number)
        g_hash_table_insert(planner->by_number, key_of(number), connection);
    if (!number && earlier && earlier->was_granted && !earlier->was_closed)
        connection->twin = earlier;
    else
        g_hash_table_insert(planner->by_triad, triad, connection);
}

static Connection *own_connection(Planner *planner, const PtRecord *record, size_t size)
{
    void *key = key_of(pt_hash(record->connection, pt_enip_notes(record)->connection_id));
    Connection *connection = g_hash_table_lookup(planner->by_id, key);
    bool large = size + CIP_COUNT_SIZE > LARGEST_SMALL_SIZE;
    if (connection && (!large || connection->recorded.directions[PT_CLIENT].size == LARGE_SIZE))
        return connection;
    g_autoptr(GByteArray) open = g_byte_array_new();
    pt_enip_put_own_open(open, planner->route, large);
    connection = add_connection(planner, record, pt_built(open));
    connection->is_ours = connection->was_granted = true;
    g_hash_table_insert(planner->by_id, key, connection);
    return connection;
}

/* For a record whose Forward Open was captured. NULL if sending that is not allowed. */
static Connection *known_connection(Planner *planner, const PtRecord *record)
{
    const EnipContext *context = record->context;
    Connection *connection = g_hash_table_lookup(planner->by_number, key_of(context->number));
    CipOpen open;
    pt_enip_connection(record, &open);
    if (connection || (pt_cip_open_writes(&open) && !planner->player->part->allow_writes))
        return connection;
    connection = add_connection(planner, record, (PtBytes){context->bytes, context->open_size});
    connection->is_ours = true;
    file_connection(planner, connection, context->number);
    return connection;
}

static void add_step(Player *player, Step step)
{
    step.session->last_step = player->steps->len;
    g_array_append_val(player->steps, step);
}

static const char *plan_frame(Planner *planner, const PtRecord *record)
{
    if (!record->context) {
        if (record->access == PT_WRITE && !planner->unplayable_output)
            planner->unplayable_output = record;
        return NO_FORWARD_OPEN;
    }
    Connection *connection = known_connection(planner, record);
    if (!connection)
        return "their connection takes outputs, and --reads-only was given";
    if (record->status != PT_OK)
        return "the capture does not hold them whole";
    if (connection->is_ours && connection->frames[0]->len + connection->frames[1]->len == 0)
        add_step(planner->player, (Step){.kind = STEP_START_IO,
                                         .record = record,
                                         .session = connection->session,
                                         .connection = connection});
    g_ptr_array_add(connection->frames[record->from], (void *)record);
    planner->plays_io = true;
    return NULL;
}

static const char *plan_close(Planner *planner, PtBytes cip, Step *step)
{
    CipRequest request;
    CipTriad triad;
    PtBytes path;
    pt_cip_parse_request(cip, &request);
    pt_cip_parse_close(request.data, &triad, &path);
    step->kind = STEP_CLOSE;
    step->connection =
        g_hash_table_lookup(planner->by_triad, key_of(pt_hash(0, pt_cip_triad_key(triad))));
    if (step->connection)
        step->connection->was_closed = true;
    return step->connection || step->record->status == PT_ERROR
               ? NULL
               : "they close a connection that the replay does not open";
}

static const char *plan_connected(Planner *planner, const EnipMessage *message, Step *step)
{
    const PtRecord *record = step->record;
    if (pt_enip_notes(record)->flags & ENIP_UNKNOWN_CONNECTION && record->status != PT_OK)
        return "they failed for a wrong connection id, which a replay would correct";
    Connection *connection = step->connection =
        pt_enip_connection_number(record)
            ? known_connection(planner, record)
            : own_connection(planner, record,
                             MAX(message->cip.size, pt_enip_cip_reply(record).size));
    if (!connection)
        return "their Forward Open configures the device, and --reads-only was given";
    const PtRecord *latest = connection->latest;
    step->repeats =
        latest && pt_bytes_equal(pt_enip_request_message(latest), pt_enip_request_message(record));
    connection->latest = record;
    return NULL;
}

/* `records` are one request, or the allowed services of one packet. Returns why not, or NULL. */
static const char *plan_message(Planner *planner, const PtRecord *const *records, size_t count)
{
    const PtRecord *record = records[0];
    const EnipNotes *notes = pt_enip_notes(record);
    EnipMessage message;
    CipRequest request;
    if (!pt_enip_parse(pt_enip_request_message(record), &message) || !message.intact ||
        message.header.command != notes->command ||
        (message.cip.size > 0 && !pt_cip_parse_request(message.cip, &request)))
        return "the capture does not hold their requests whole";
    if (notes->flags & ENIP_REFUSED && record->error_code == ENIP_INVALID_SESSION)
        return "they failed for a wrong session handle, which a replay would correct";
    Step step = {.kind = pt_enip_carries_cip(notes->command) ? STEP_REQUEST : STEP_COMMAND,
                 .record = record,
                 .session = session_for(planner, record)};
    for (size_t i = 0; i < count; i++) {
        CipForm form = pt_enip_notes(records[i])->form;
        if ((form == CIP_FORM_OPEN || form == CIP_FORM_CLOSE) &&
            (notes->parts || message.connected))
            return "they open or close a connection from inside a packet or another connection";
        if (pt_enip_hides_address(planner->player->part, pt_enip_cip_request(records[i])))
            return "they may set the recorded IP address, in a form that cannot be rewritten";
        step.writes |= pt_usual_effect(records[i]) >= PT_WRITES;
    }
    const char *why = NULL;
    if (notes->form == CIP_FORM_OPEN) {
        step.kind = STEP_OPEN;
        step.connection = add_connection(planner, record, message.cip);
        file_connection(planner, step.connection, pt_enip_connection_number(record));
    } else if (notes->form == CIP_FORM_CLOSE) {
        why = plan_close(planner, message.cip, &step);
    } else if (message.connected) {
        why = plan_connected(planner, &message, &step);
    }
    if (!why && count < notes->parts &&
        !(step.cip = pt_enip_smaller_packet(message.cip, records, count)))
        why = "they share a nested Multiple Service Packet with services that are left out";
    if (!why)
        add_step(planner->player, step);
    return why;
}

static size_t count_together(const PtRecord *const *records, size_t left)
{
    size_t count = 1;
    while (count < left && pt_enip_notes(records[0])->parts > 0 &&
           records[count]->connection == records[0]->connection &&
           pt_enip_notes(records[count])->serial == pt_enip_notes(records[0])->serial)
        count++;
    return count;
}

/* Returns false if the device's unconnected requests take several routes. */
static bool find_route(const PtPart *part, PtBytes *route)
{
    for (size_t i = 0; i < part->record_count; i++) {
        EnipMessage message;
        CipRequest request;
        if (!(pt_enip_notes(part->records[i])->flags & ENIP_ROUTED))
            continue;
        pt_enip_parse(pt_enip_request_message(part->records[i]), &message);
        if (!pt_cip_parse_request(message.cip, &request) || request.route.size == 0)
            continue;
        if (route->size > 0 && !pt_bytes_equal(*route, request.route))
            return false;
        *route = request.route;
    }
    return true;
}

static void plan_records(Planner *planner)
{
    PtPart *part = planner->player->part;
    bool knows_route = find_route(part, &planner->route);
    for (size_t i = 0, count; i < part->record_count; i += count) {
        const PtRecord *record = part->records[i];
        const char *why = NULL;
        bool is_sent = record->kind == PT_CYCLIC ||
                       (record->protocol == &pt_enip && pt_usual_effect(record) != PT_NOT_SENT);
        count = count_together(part->records + i, part->record_count - i);
        if (record->kind == PT_CYCLIC)
            why = plan_frame(planner, record);
        else if (is_sent && !knows_route && pt_enip_notes(record)->command == ENIP_SEND_UNIT_DATA &&
                 !pt_enip_connection_number(record))
            why = "the capture lacks their Forward Open, which says the module that they are for";
        else if (is_sent)
            why = plan_message(planner, part->records + i, count);
        for (size_t j = i; (why || !is_sent) && j < i + count; j++)
            pt_part_omit(part, part->records[j], why);
    }
}

static void clear_step(void *step)
{
    g_clear_pointer(&((Step *)step)->cip, g_byte_array_unref);
}

static void free_connection(void *data)
{
    Connection *connection = data;
    pt_enip_connection_set_state(connection, CLOSED);
    g_byte_array_unref(connection->request);
    g_ptr_array_unref(connection->frames[PT_CLIENT]);
    g_ptr_array_unref(connection->frames[PT_SERVER]);
    g_free(connection);
}

static Player *new_player(PtPart *part)
{
    Player *player = g_new(Player, 1);
    *player = (Player){
        .part = part,
        .steps = g_array_new(false, false, sizeof(Step)),
        .sessions = g_ptr_array_new_with_free_func(g_free),
        .connections = g_ptr_array_new_with_free_func(free_connection),
        .awaited = g_array_new(false, false, sizeof(Awaited)),
        .active = g_ptr_array_new(),
        .originator_serial = g_random_int(),
        .next_id = g_random_int(),
        .timer = pt_timer_new(part, pt_enip_advance, player),
        .message = g_byte_array_new(),
    };
    g_array_set_clear_func(player->steps, clear_step);
    return player;
}

void *pt_enip_plan(PtPart *part, GError **error)
{
    if (!pt_check_ip_endpoint(part, "EtherNet/IP", error))
        return NULL;
    g_autoptr(GHashTable) sessions = g_hash_table_new(NULL, NULL);
    g_autoptr(GHashTable) by_number = g_hash_table_new(NULL, NULL);
    g_autoptr(GHashTable) by_id = g_hash_table_new(NULL, NULL);
    g_autoptr(GHashTable) by_triad = g_hash_table_new(NULL, NULL);
    Planner planner = {new_player(part), sessions, by_number, by_id, .by_triad = by_triad};
    plan_records(&planner);
    if (planner.unplayable_output && !planner.plays_io) {
        pt_fail(error,
                "the outputs from frame %" PRIu64 " on cannot be played: " NO_FORWARD_OPEN
                ". Capture from before the connection opens, or play the rest with --reads-only.",
                planner.unplayable_output->at.frame);
        g_clear_pointer(&planner.player, pt_enip_free_player);
    } else if (g_hash_table_size(by_id) > 0) {
        pt_part_say(part,
                    "note: the capture lacks the Forward Open of some class 3 requests, so they go "
                    "to the message router %s",
                    planner.route.size ? "on the route of its unconnected requests"
                                       : "of the target itself");
    }
    return planner.player;
}

void pt_enip_free_player(void *data)
{
    Player *player = data;
    g_ptr_array_unref(player->connections);
    g_ptr_array_unref(player->sessions);
    g_ptr_array_unref(player->active);
    g_array_unref(player->steps);
    g_array_unref(player->awaited);
    g_byte_array_unref(player->message);
    pt_timer_free(player->timer);
    g_free(player);
}
