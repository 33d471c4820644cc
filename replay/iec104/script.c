#include "replay/iec104/script.h"

typedef struct Answers {
    uint64_t key;
    GPtrArray *list;
} Answers;

/* What later messages of the device can be owed to. */
typedef enum Motive { NO_MOTIVE, INTERROGATION, COUNTING, COMMAND, READ, FILE_STEP } Motive;

/* The latest answer for a motive, or the one that a termination belongs to. */
typedef struct Owner {
    uint64_t key;
    Iec104Answer *answer;
} Owner;

typedef struct Connection {
    uint64_t number;
    Iec104Scene *scene;
    int64_t started_ns; /* moved on by the pauses since */
    int64_t stopped_ns; /* or PT_NO_TIME while data transfer runs */
} Connection;

typedef struct Reader {
    Iec104Script *script;
    GHashTable *connections, *owners;
} Reader;

static uint64_t key_of(const Iec104Asdu *request, int32_t station, Iec104Likeness likeness)
{
    uint64_t key = pt_hash(likeness, pt_hash(0, pt_iec104_point_key(station, request->address)));
    if (likeness == IEC104_SAME_POINT)
        return pt_hash(key, request->type->group);
    key = pt_hash(pt_hash(key, request->cause), pt_iec104_command_key(request));
    if (likeness == IEC104_SAME_COMMAND || request->type->group == IEC104_SYSTEM)
        return key;
    int8_t tag = request->type->cp56_offset;
    return pt_hash_bytes(key, request->elements.data,
                         tag >= 0 ? MIN((size_t)tag, request->elements.size)
                                  : request->elements.size);
}

const GPtrArray *pt_iec104_script_answers(const Iec104Script *script, const Iec104Asdu *request,
                                          int32_t station, Iec104Likeness likeness)
{
    uint64_t key = key_of(request, station, likeness);
    const Answers *answers = g_hash_table_lookup(script->answers, &key);
    return answers ? answers->list : NULL;
}

static void file_under(Iec104Script *script, uint64_t key, Iec104Answer *answer)
{
    Answers *answers = g_hash_table_lookup(script->answers, &key);
    if (!answers) {
        answers = g_new(Answers, 1);
        *answers = (Answers){key, g_ptr_array_new()};
        g_hash_table_add(script->answers, answers);
    }
    g_ptr_array_add(answers->list, answer);
}

static Motive motive_of_request(const Iec104Asdu *asdu)
{
    if (asdu->type_id == IEC104_C_IC_NA_1 || asdu->type_id == IEC104_C_CI_NA_1)
        return asdu->type_id == IEC104_C_IC_NA_1 ? INTERROGATION : COUNTING;
    if (asdu->type_id == IEC104_C_RD_NA_1 || asdu->type->group == IEC104_FILE)
        return asdu->type_id == IEC104_C_RD_NA_1 ? READ : FILE_STEP;
    return asdu->type->group == IEC104_SYSTEM || pt_iec104_is_select(asdu) ? NO_MOTIVE : COMMAND;
}

static Motive motive_of_data(const Iec104Asdu *asdu)
{
    if (asdu->cause >= IEC104_INTERROGATED && asdu->cause <= IEC104_LAST_COUNTED)
        return asdu->cause < IEC104_COUNTED ? INTERROGATION : COUNTING;
    if (asdu->type->group == IEC104_FILE && asdu->cause != IEC104_SPONTANEOUS)
        return FILE_STEP;
    if (asdu->type_id == IEC104_C_RD_NA_1)
        return READ;
    return asdu->cause == IEC104_RETURN_REMOTE ? COMMAND : NO_MOTIVE;
}

static uint64_t owner_key(const PtRecord *record, int32_t station, uint64_t what)
{
    return pt_hash(pt_hash(pt_hash(0, record->connection), (uint64_t)station), what);
}

static uint64_t activation(const Iec104Asdu *asdu, uint64_t frame)
{
    return pt_hash(pt_hash(0, frame), pt_iec104_command_key(asdu));
}

static void set_owner(Reader *reader, uint64_t key, Iec104Answer *answer)
{
    g_hash_table_add(reader->owners, g_memdup2(&(Owner){key, answer}, sizeof(Owner)));
}

static Iec104Answer *find_owner(const Reader *reader, const PtRecord *record, int32_t station,
                                uint64_t what)
{
    uint64_t key = owner_key(record, station, what);
    const Owner *owner = g_hash_table_lookup(reader->owners, &key);
    return owner ? owner->answer : NULL;
}

static void add_line(GArray *lines, PtBytes asdu, const PtStamp *at, int64_t since_ns)
{
    Iec104Line line = {asdu, MAX(at->steady_ns - since_ns, 0), at->time_ns};
    g_array_append_val(lines, line);
}

bool pt_iec104_script_has_station(const Iec104Script *script, int32_t station)
{
    for (size_t i = 0; i < script->stations->len; i++) {
        if (g_array_index(script->stations, int32_t, i) == station)
            return true;
    }
    return false;
}

static void learn(Iec104Script *script, const Iec104Asdu *said)
{
    pt_iec104_image_take(script->image, said, true);
    if (said->cause != IEC104_UNKNOWN_STATION && !pt_iec104_is_broadcast(said->station) &&
        !pt_iec104_script_has_station(script, said->station))
        g_array_append_val(script->stations, said->station);
}

static void read_request(Reader *reader, const PtRecord *record, const Iec104Asdu *request)
{
    Iec104Script *script = reader->script;
    Iec104Asdu reply;
    PtBytes bytes;
    bool has_reply = pt_iec104_recorded_asdu(record->reply, &reply, &bytes);
    bool was_ignored = record->status == PT_UNANSWERED && record->silence == PT_SILENCE_PEER;
    if (record->kind == PT_EXCHANGE && !has_reply && !was_ignored)
        return;

    /* Each answer to a broadcast counts as its station's. */
    int32_t station = has_reply ? reply.station : request->station;
    Iec104Answer *answer = g_new(Iec104Answer, 1);
    *answer = (Iec104Answer){record, g_array_new(false, false, sizeof(Iec104Line))};
    g_ptr_array_add(script->all_answers, answer);
    file_under(script, key_of(request, station, IEC104_SAME_REQUEST), answer);
    if (has_reply) {
        add_line(answer->lines, bytes, &record->reply_at, record->at.steady_ns);
        learn(script, &reply);
    }
    if (record->status == PT_ERROR)
        return;
    if (has_reply && request->type->group != IEC104_SYSTEM) {
        file_under(script, key_of(request, station, IEC104_SAME_COMMAND), answer);
        file_under(script, key_of(request, station, IEC104_SAME_POINT), answer);
    }
    if (motive_of_request(request))
        set_owner(reader, owner_key(record, station, motive_of_request(request)), answer);
    if (request->cause == IEC104_ACTIVATION)
        set_owner(reader, owner_key(record, station, activation(request, record->at.frame)),
                  answer);
}

static void read_data(Reader *reader, Connection *connection, const PtRecord *record,
                      const Iec104Asdu *asdu, PtBytes bytes)
{
    bool is_termination = asdu->cause == IEC104_TERMINATION;
    uint64_t what = is_termination ? activation(asdu, record->related_frame) : motive_of_data(asdu);
    Iec104Answer *owner = find_owner(reader, record, asdu->station, what);
    if (!owner)
        owner = find_owner(reader, record, pt_iec104_broadcast_station(), what);
    learn(reader->script, asdu);
    if (record->kind != PT_EVENT)
        return;
    if (owner)
        add_line(owner->lines, bytes, &record->at, owner->request->at.steady_ns);
    else if (what == NO_MOTIVE)
        add_line(connection->scene->lines, bytes, &record->at, connection->started_ns);
}

static void open_scene(Iec104Script *script, Connection *connection, const PtRecord *record)
{
    if (connection->scene)
        return;
    connection->scene = g_new(Iec104Scene, 1);
    *connection->scene =
        (Iec104Scene){record->connection, g_array_new(false, false, sizeof(Iec104Line))};
    g_ptr_array_add(script->scenes, connection->scene);
}

static Connection *connection_of(Reader *reader, const PtRecord *record)
{
    Connection *connection = g_hash_table_lookup(reader->connections, &record->connection);
    if (!connection) {
        connection = g_new(Connection, 1);
        *connection =
            (Connection){record->connection, NULL, record->at.steady_ns, record->at.steady_ns};
        g_hash_table_add(reader->connections, connection);
    }
    return connection;
}

static void read_record(Reader *reader, const PtRecord *record)
{
    Connection *connection = connection_of(reader, record);
    PtBytes message = record->message.size > 0 ? record->message : record->reply;
    Iec104Apci apci;
    pt_iec104_parse_apci(message, &apci);
    if (apci.format == IEC104_I || apci.function == IEC104_STARTDT_ACT) {
        const PtStamp *start =
            apci.format == IEC104_U && record->reply_at.frame ? &record->reply_at : &record->at;
        open_scene(reader->script, connection, record);
        if (connection->stopped_ns != PT_NO_TIME)
            connection->started_ns += start->steady_ns - connection->stopped_ns;
        connection->stopped_ns = PT_NO_TIME;
    } else if (apci.function == IEC104_STOPDT_ACT && connection->stopped_ns == PT_NO_TIME) {
        connection->stopped_ns = record->at.steady_ns;
    }

    Iec104Asdu asdu;
    PtBytes bytes;
    if (!pt_iec104_recorded_asdu(message, &asdu, &bytes))
        return;
    if (record->from == PT_SERVER)
        read_data(reader, connection, record, &asdu, bytes);
    else if (record->message.size > 0)
        read_request(reader, record, &asdu);
}

static void free_scene(void *scene)
{
    g_array_unref(((Iec104Scene *)scene)->lines);
    g_free(scene);
}

static void free_answer(void *answer)
{
    g_array_unref(((Iec104Answer *)answer)->lines);
    g_free(answer);
}

static void free_answers(void *answers)
{
    g_ptr_array_unref(((Answers *)answers)->list);
    g_free(answers);
}

Iec104Script *pt_iec104_script_new(const PtPart *part)
{
    Iec104Script *script = g_new(Iec104Script, 1);
    *script = (Iec104Script){
        .scenes = g_ptr_array_new_with_free_func(free_scene),
        .stations = g_array_new(false, false, sizeof(int32_t)),
        .image = pt_iec104_image_new(),
        .answers = pt_iec104_table_new(free_answers),
        .all_answers = g_ptr_array_new_with_free_func(free_answer),
    };
    g_autoptr(GHashTable) connections = pt_iec104_table_new(g_free);
    g_autoptr(GHashTable) owners = pt_iec104_table_new(g_free);
    Reader reader = {script, connections, owners};
    for (size_t i = 0; i < part->record_count; i++)
        read_record(&reader, part->records[i]);
    return script;
}

void pt_iec104_script_free(Iec104Script *script)
{
    g_ptr_array_unref(script->scenes);
    g_array_unref(script->stations);
    pt_iec104_image_free(script->image);
    g_hash_table_unref(script->answers);
    g_ptr_array_unref(script->all_answers);
    g_free(script);
}
