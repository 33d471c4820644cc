#include "replay/iec104/plan.h"

typedef struct Connection {
    uint64_t number;
    size_t index;
    const PtRecord *last;
    bool is_open, is_started;
    bool is_interrogated, is_counted, is_operated, moves_file;
    uint64_t latest_place; /* of the client's ASDUs */
    size_t stop_step;      /* of its STOPDT while that holds, else 0 */
    Iec104Tally tally;
} Connection;

/* The latest step for a command, or the latest command to a point. */
typedef struct Latest {
    uint64_t key;
    size_t step;
    bool is_select;
} Latest;

typedef struct Planner {
    PtPart *part;
    GArray *steps;
    GHashTable *connections, *commands, *lost_selects;
} Planner;

void pt_iec104_count(Iec104Tally *tally, const Iec104Asdu *asdu)
{
    tally->all += asdu->type_id != IEC104_C_RD_NA_1;
    tally->file_steps += asdu->type->group == IEC104_FILE && asdu->type_id != IEC104_F_SG_NA_1;
}

static Iec104PlanStep *add_step(Planner *planner, const Connection *connection, Iec104Action action,
                                const PtStamp *at)
{
    Iec104PlanStep step = {.action = action, .connection = connection->index, .at = *at};
    g_array_append_val(planner->steps, step);
    return &g_array_index(planner->steps, Iec104PlanStep, planner->steps->len - 1);
}

static void add_act(Planner *planner, Connection *connection, Iec104Function act, const PtStamp *at)
{
    Iec104PlanStep *step = add_step(planner, connection, IEC104_ASK, at);
    step->act = act;
    if (act == IEC104_STOPDT_ACT)
        step->after = connection->tally;
    if (act != IEC104_TESTFR_ACT) {
        connection->is_started = act == IEC104_STARTDT_ACT;
        connection->stop_step = connection->is_started ? 0 : planner->steps->len - 1;
    }
}

static Latest *latest_for(GHashTable *table, uint64_t key)
{
    Latest *latest = g_hash_table_lookup(table, &key);
    if (!latest) {
        latest = g_new0(Latest, 1);
        latest->key = key;
        g_hash_table_add(table, latest);
    }
    return latest;
}

static uint64_t command_key(const PtRecord *record, const Iec104Asdu *asdu, uint64_t frame)
{
    return pt_hash(pt_hash(pt_hash(0, record->connection), frame), pt_iec104_command_key(asdu)) ^
           (uint64_t)asdu->station;
}

/* Finds the points that were left selected where the chosen frames begin. */
static void find_lost_selects(Planner *planner)
{
    const PtPart *part = planner->part;
    for (size_t i = 0; i < part->unselected_count; i++) {
        const PtRecord *record = part->unselected[i];
        Iec104Asdu asdu;
        PtBytes bytes;
        if (record->at.frame < part->records[0]->at.frame && record->from == PT_CLIENT &&
            pt_iec104_recorded_asdu(record->message, &asdu, &bytes) &&
            asdu.type->select_offset >= 0)
            latest_for(planner->lost_selects, pt_iec104_point_key(asdu.station, asdu.address))
                ->is_select = pt_iec104_is_select(&asdu) && asdu.cause == IEC104_ACTIVATION;
    }
}

static bool has_lost_its_select(Planner *planner, const Iec104Asdu *asdu)
{
    uint64_t key = pt_iec104_point_key(asdu->station, asdu->address);
    const Latest *latest = g_hash_table_lookup(planner->lost_selects, &key);
    bool is_lost = latest && latest->is_select && !pt_iec104_is_select(asdu);
    g_hash_table_remove(planner->lost_selects, &key);
    return is_lost;
}

static void plan_request(Planner *planner, Connection *connection, const PtRecord *record,
                         const Iec104Asdu *asdu)
{
    if (asdu->type->select_offset >= 0 && has_lost_its_select(planner, asdu)) {
        pt_part_omit(planner->part, record, "their select lies before the chosen frames");
        return;
    }
    uint64_t place = record->notes[IEC104_MESSAGE_PLACE];
    Iec104PlanStep *step =
        add_step(planner, connection,
                 place == connection->latest_place ? IEC104_EXPECT : IEC104_SEND, &record->at);
    step->record = record;
    if (asdu->type->group == IEC104_FILE)
        step->after.file_steps = connection->tally.file_steps;
    connection->latest_place = place;
    connection->is_interrogated |= asdu->type_id == IEC104_C_IC_NA_1;
    connection->is_counted |= asdu->type_id == IEC104_C_CI_NA_1;
    connection->is_operated |= record->access != PT_READ;
    connection->moves_file |= asdu->type->group == IEC104_FILE;

    Iec104Asdu reply;
    PtBytes bytes;
    bool has_reply = pt_iec104_recorded_asdu(record->reply, &reply, &bytes);
    if (has_reply)
        pt_iec104_count(&connection->tally, &reply);
    if (asdu->cause == IEC104_ACTIVATION)
        latest_for(planner->commands,
                   command_key(record, has_reply ? &reply : asdu, record->at.frame))
            ->step = planner->steps->len - 1;
}

/* Whether the device will have cause to send this again. */
static bool expect_data(Planner *planner, const Connection *connection, const PtRecord *record,
                        const Iec104Asdu *asdu)
{
    if (asdu->cause == IEC104_TERMINATION) {
        uint64_t key = command_key(record, asdu, record->related_frame);
        const Latest *command = g_hash_table_lookup(planner->commands, &key);
        if (command)
            g_array_index(planner->steps, Iec104PlanStep, command->step).termination = record;
        return command != NULL;
    }
    if (asdu->cause >= IEC104_INTERROGATED && asdu->cause <= IEC104_LAST_COUNTED)
        return asdu->cause < IEC104_COUNTED ? connection->is_interrogated : connection->is_counted;
    if (asdu->cause == IEC104_RETURN_REMOTE)
        return connection->is_operated;
    if (asdu->cause == IEC104_FILE_TRANSFER)
        return connection->moves_file;
    return record->message.size > 0;
}

static void plan_data(Planner *planner, Connection *connection, const PtRecord *record,
                      const Iec104Asdu *asdu)
{
    if (record->access == PT_SESSION || !expect_data(planner, connection, record, asdu)) {
        pt_part_omit(planner->part, record, NULL);
        return;
    }
    pt_iec104_count(&connection->tally, asdu);
    /* It crossed the recorded STOPDT on its way, and would never come after a live one. */
    if (connection->stop_step)
        g_array_index(planner->steps, Iec104PlanStep, connection->stop_step).after =
            connection->tally;
}

static void plan_record(Planner *planner, Connection *connection, const PtRecord *record)
{
    Iec104Apci apci;
    Iec104Asdu asdu;
    PtBytes bytes;
    PtBytes message = record->message.size > 0 ? record->message : record->reply;
    bool is_ours = record->from == PT_CLIENT && record->message.size > 0;
    pt_iec104_parse_apci(message, &apci);
    if (apci.format == IEC104_I && !connection->is_started && (is_ours || !connection->stop_step))
        add_act(planner, connection, IEC104_STARTDT_ACT, &record->at);

    if (apci.format == IEC104_U && is_ours) {
        add_act(planner, connection, apci.function, &record->at);
    } else if (apci.format > IEC104_I) {
        pt_part_omit(planner->part, record, NULL);
    } else if (!pt_iec104_recorded_asdu(message, &asdu, &bytes)) {
        pt_part_omit(planner->part, record, "they are malformed or cut short");
    } else if (is_ours) {
        plan_request(planner, connection, record, &asdu);
    } else {
        plan_data(planner, connection, record, &asdu);
    }
}

static void find_connections(Planner *planner)
{
    for (size_t i = 0; i < planner->part->record_count; i++) {
        const PtRecord *record = planner->part->records[i];
        Connection *connection = g_hash_table_lookup(planner->connections, &record->connection);
        if (!connection) {
            connection = g_new0(Connection, 1);
            connection->number = record->connection;
            connection->index = g_hash_table_size(planner->connections);
            g_hash_table_add(planner->connections, connection);
        }
        connection->last = record;
    }
}

GArray *pt_iec104_plan_steps(PtPart *part, size_t *connection_count)
{
    g_autoptr(GHashTable) connections = pt_iec104_table_new(g_free);
    g_autoptr(GHashTable) commands = pt_iec104_table_new(g_free);
    g_autoptr(GHashTable) lost_selects = pt_iec104_table_new(g_free);
    Planner planner = {part, g_array_new(false, false, sizeof(Iec104PlanStep)), connections,
                       commands, lost_selects};
    find_connections(&planner);
    find_lost_selects(&planner);
    for (size_t i = 0; i < part->record_count; i++) {
        const PtRecord *record = part->records[i];
        Connection *connection = g_hash_table_lookup(connections, &record->connection);
        if (!connection->is_open)
            add_step(&planner, connection, IEC104_CONNECT, &record->at);
        connection->is_open = true;
        plan_record(&planner, connection, record);
        if (record != connection->last)
            continue;
        PtStamp end = record->at;
        end.frame = MAX(record->at.frame, record->reply_at.frame) + 1;
        if (connection->is_started)
            add_act(&planner, connection, IEC104_STOPDT_ACT, &end);
        add_step(&planner, connection, IEC104_CLOSE, &end);
    }
    *connection_count = g_hash_table_size(connections);
    return planner.steps;
}
