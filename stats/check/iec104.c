/* The IEC 104 check: sorts each connection's messages back into the order of the wire. */
#include "stats/check/iec104.h"
#include "stats/check/general.h"

static const PtRule quality_rule = {
    "iec104.bad-quality", PT_SEVERITY_WARNING,
    "A value is marked invalid, not topical, substituted, blocked or overflowed."};

/* With so many messages waiting for an earlier one, that one is not among the selected records. */
enum { MOST_EARLY = 256 };
enum { RECENT_COUNT = 256 };
/* What is kept of a connection takes as much memory as several cyclic streams. */
enum { CONNECTION_WEIGHT = 5 };

typedef struct Connection {
    uint64_t number;
    const PtDevice *device;
    Iec104LinkCheck *link;
    Iec104Commands commands;
    uint64_t next;     /* the number of the message whose turn it is */
    GArray *early;     /* of Iec104Step, the latest first */
    Iec104Moment last; /* of any message, or at the end of any segment */
} Connection;

typedef struct Check {
    PtFindings *findings;
    GHashTable *connections, *selections;
    Connection *recent[RECENT_COUNT]; /* by their number, to spare a look-up */
} Check;

static void take_gap(Connection *connection, int64_t now_ns)
{
    pt_iec104_link_check_gap(connection->link);
    pt_iec104_commands_gap(&connection->commands, now_ns);
}

static inline void take_turn(Connection *connection, const Iec104Step *step)
{
    if (G_UNLIKELY(step->place != connection->next * 2 || step->format == IEC104_NO_FORMAT))
        take_gap(connection, step->at.ns);
    connection->next = step->place / 2 + 1;
    connection->last = step->at;
    if (step->format != IEC104_NO_FORMAT)
        pt_iec104_link_check_step(connection->link, step);
}

/* Takes the early messages whose turn has come, and as many others as leave `most_left`. */
static void take_early(Connection *connection, size_t most_left)
{
    for (GArray *early = connection->early; early && early->len > 0;) {
        const Iec104Step *step = &g_array_index(early, Iec104Step, early->len - 1);
        if (step->place / 2 != connection->next && early->len <= most_left)
            return;
        take_turn(connection, step);
        g_array_set_size(early, early->len - 1);
    }
}

static void keep_early(Connection *connection, const Iec104Step *step)
{
    if (!connection->early)
        connection->early = g_array_new(false, false, sizeof(Iec104Step));
    GArray *early = connection->early;
    guint index = 0;
    while (index < early->len && g_array_index(early, Iec104Step, index).place > step->place)
        index++;
    if (index == early->len || g_array_index(early, Iec104Step, index).place != step->place)
        g_array_insert_vals(early, index, step, 1);
}

PT_INLINE void take_message(Connection *connection, uint64_t place, const PtStamp *at, PtRole from,
                            const Iec104Apci *apci)
{
    /* Each answer to a broadcast brings the broadcast along again. */
    if (place / 2 < connection->next)
        return;
    Iec104Step step = {
        place,         {at->frame, at->steady_ns}, from, apci->format, apci->send, apci->receive,
        apci->function};
    if (place / 2 == connection->next)
        take_turn(connection, &step);
    else
        keep_early(connection, &step);
    if (G_UNLIKELY(connection->early))
        take_early(connection, MOST_EARLY);
}

static const char *meaning_of(int flag)
{
    static const PtName meanings[] = {
        {0, "the measurement is beyond its range"},
        {3, "the protection equipment could not time the event"},
        {4, "somebody has frozen it at the station"},
        {5, "it was entered by an operator or a program, not measured"},
        {6, "its latest update failed"},
        {0}};
    return pt_name_of(meanings, (uint32_t)flag, "its source is faulty or missing");
}

static void check_quality(PtFindings *findings, const PtRecord *record, const Iec104Asdu *asdu,
                          uint64_t frame)
{
    Iec104Object object;
    for (size_t i = 0; i < asdu->count && pt_iec104_object(asdu, i, &object); i++) {
        unsigned flaws = object.elements.data[asdu->type->flaw_offset] & asdu->type->flaw_mask;
        if (G_LIKELY(!flaws))
            continue;
        int worst = g_bit_nth_msf(flaws, 8);
        uint64_t key = (uint64_t)asdu->station << 8 | (uint64_t)worst;
        if (pt_finding_repeat(findings, &quality_rule, record->device, key, frame))
            continue;
        PtFinding *finding =
            pt_finding(findings, &quality_rule, record->device, key, frame,
                       "station %d marks values as %s, first that of ioa:%u: %s", asdu->station,
                       pt_iec104_quality_names[worst], object.address, meaning_of(worst));
        pt_finding_int(finding, "station", asdu->station);
        pt_finding_int(finding, "ioa", object.address);
    }
}

/* `apci` is the record's last message: a confirmation repeats its command, and names the station.
 */
static void check_data(Check *check, Connection *connection, const PtRecord *record,
                       const Iec104Apci *apci)
{
    Iec104Asdu asdu;
    if (record->status >= PT_MALFORMED || !pt_iec104_parse_asdu(apci->asdu, pt_iec104_sizes, &asdu))
        return;
    if (asdu.type->flaw_mask)
        check_quality(check->findings, record, &asdu,
                      MAX(record->at.frame, record->reply_at.frame));
    else if (asdu.type->group != IEC104_MONITOR && asdu.type_id != IEC104_C_RD_NA_1)
        pt_iec104_check_command(check->findings, &connection->commands, check->selections, record,
                                &asdu);
}

static void end_connection(Check *check, Connection *connection, const PtStamp *last)
{
    take_early(connection, 0);
    if (last)
        connection->last = (Iec104Moment){last->frame, last->steady_ns};
    pt_iec104_link_check_end(connection->link, connection->last);
    pt_iec104_commands_end(check->findings, &connection->commands, connection->device,
                           connection->last.ns);
    g_clear_pointer(&connection->early, g_array_unref);
    check->recent[connection->number % RECENT_COUNT] = NULL;
}

static void end_all(Check *check)
{
    GHashTableIter each;
    g_hash_table_iter_init(&each, check->connections);
    for (void *connection; g_hash_table_iter_next(&each, &connection, NULL);)
        end_connection(check, connection, NULL);
    g_hash_table_remove_all(check->connections);
}

static Connection *connection_of(Check *check, const PtRecord *record, uint64_t place)
{
    Connection **recent = &check->recent[record->connection % RECENT_COUNT];
    if (G_LIKELY(*recent && (*recent)->number == record->connection))
        return *recent;
    Connection *connection = g_hash_table_lookup(check->connections, &record->connection);
    if (!connection) {
        /* All start afresh, since a selection of frames can keep the notices of ends from us. */
        if (!pt_check_has_room(check->findings, g_hash_table_size(check->connections),
                               CONNECTION_WEIGHT, "IEC 104 connections", record))
            end_all(check);
        bool from_start = place == 2;
        connection = g_new0(Connection, 1);
        connection->number = record->connection;
        connection->device = record->device;
        connection->next = place / 2;
        connection->link = pt_iec104_link_check_new(check->findings, record->device, from_start);
        if (!from_start)
            take_gap(connection, record->at.steady_ns);
        g_hash_table_add(check->connections, connection);
    }
    return *recent = connection;
}

static void take_record(void *state, const PtRecord *record)
{
    Check *check = state;
    uint64_t place = record->notes[IEC104_MESSAGE_PLACE];
    uint64_t reply_place = record->notes[IEC104_REPLY_PLACE];
    Connection *connection = connection_of(check, record, place ? place : reply_place);
    Iec104Apci apci = {0};
    if (place) {
        pt_iec104_parse_apci(record->message, &apci);
        take_message(connection, place, &record->at, record->from, &apci);
    }
    if (reply_place) {
        pt_iec104_parse_apci(record->reply, &apci);
        take_message(connection, reply_place, place ? &record->reply_at : &record->at,
                     place ? pt_other_role(record->from) : record->from, &apci);
    }
    bool is_rubbish = !place && !reply_place;
    if (G_UNLIKELY(is_rubbish || record->silence == PT_SILENCE_CAPTURE_GAP))
        take_gap(connection, record->at.steady_ns);
    else if (G_UNLIKELY(record->status == PT_UNANSWERED && record->silence <= PT_SILENCE_CLOSED))
        pt_iec104_link_check_sees(connection->link, pt_other_role(record->from));
    if (apci.format == IEC104_I)
        check_data(check, connection, record, &apci);
}

static void take_notice(void *state, const PtNotice *notice)
{
    Check *check = state;
    Connection *connection = g_hash_table_lookup(check->connections, &notice->connection);
    if (connection && notice->kind == PT_STREAM_GAP) {
        take_gap(connection, notice->at.steady_ns);
    } else if (connection && notice->kind == PT_CONNECTION_ENDED) {
        end_connection(check, connection, &notice->at);
        g_hash_table_remove(check->connections, connection);
    }
}

static void *start(PtFindings *findings)
{
    Check *check = g_new0(Check, 1);
    check->findings = findings;
    check->connections = pt_iec104_table_new(g_free);
    check->selections = pt_iec104_table_new(g_free);
    return check;
}

static void finish(void *state, const PtStamp *end)
{
    (void)end;
    Check *check = state;
    end_all(check);
    g_hash_table_unref(check->connections);
    g_hash_table_unref(check->selections);
    g_free(check);
}

static const PtRule *const rules[] = {
    &pt_iec104_sequence_rule,
    &pt_iec104_acknowledgement_rule,
    &pt_iec104_k_rule,
    &pt_iec104_w_rule,
    &pt_iec104_t1_rule,
    &pt_iec104_t2_rule,
    &pt_iec104_t3_rule,
    &pt_iec104_stopped_rule,
    &pt_iec104_unconfirmed_rule,
    &pt_iec104_unterminated_rule,
    &pt_iec104_unselected_rule,
    &quality_rule,
    NULL,
};

const PtCheck pt_iec104_check = {
    .protos = {"iec104"},
    .rules = rules,
    .options = pt_iec104_parameter_options,
    .start = start,
    .record = take_record,
    .notice = take_notice,
    .finish = finish,
};
