/*
 * Turns messages into records. IEC 104 has no transaction id: a confirmation repeats its command,
 * and a read is answered by the value of the address that it names.
 */
#include "dissect/iec104/iec104.h"

enum {
    /* A request that has waited this many times the usual latency may have been given up. */
    ABANDONED_RATIO = 3,
    /* Each reply is compared with those, so no more are left to wait for a very late one. */
    MOST_PASSED_OVER = 32,
    FULL_LIKENESS = 4,
    ASDUS_BEFORE_HINT = 64,
    FREEZE_BITS = 0xc0,
    FILE_QUALIFIER_OFFSET = 3,
    DELETE_FILE = 4,
};

/* Above the bits of pt_iec104_command_key(). */
#define KEY_FROM_SERVER (UINT64_C(1) << 40)
#define KEY_U_FRAME (UINT64_C(1) << 41)
#define KEY_STATION(station) ((uint64_t)(uint16_t)(station) << 48)

typedef struct Arrival {
    PtFlow *flow;
    Iec104Flow *state;
    const PtMessage *message;
    uint64_t place;
    Iec104Apci apci;
    Iec104Asdu asdu;
    bool is_malformed;
} Arrival;

typedef struct Activation {
    uint64_t key;
    uint64_t frame; /* 0 once it is terminated */
} Activation;

static uint64_t key_from(PtRole requester, uint64_t key)
{
    return requester == PT_SERVER ? key | KEY_FROM_SERVER : key;
}

static PtAccess access_of(const Iec104Asdu *asdu, PtRole from)
{
    Iec104Group group = asdu->type->group;
    const PtBytes *elements = &asdu->elements;
    if (from == PT_SERVER && group != IEC104_PRIVATE &&
        (asdu->cause < IEC104_ACTIVATION || asdu->cause > IEC104_TERMINATION) &&
        !pt_iec104_is_mirrored(asdu))
        return PT_READ;
    /* Some stations acknowledge a read before they answer it, which says no more than an S-frame.
     */
    if (asdu->type_id == IEC104_C_RD_NA_1 && asdu->cause == IEC104_ACTIVATION_CON &&
        !asdu->is_negative)
        return PT_SESSION;
    /* Values that are sent to the device change what it knows. */
    if (group == IEC104_MONITOR)
        return from == PT_CLIENT ? PT_WRITE : PT_READ;
    if (asdu->type_id == IEC104_C_CI_NA_1 || asdu->type_id == IEC104_F_SC_NA_1) {
        if (asdu->count != 1 || elements->size < asdu->type->size)
            return PT_UNKNOWN;
        bool changes = asdu->type_id == IEC104_C_CI_NA_1
                           ? elements->data[0] & FREEZE_BITS
                           : (elements->data[FILE_QUALIFIER_OFFSET] & 0x0f) == DELETE_FILE;
        return changes ? PT_WRITE : PT_READ;
    }
    return asdu->type->access;
}

static PtRecord *new_record(const Arrival *arrival)
{
    PtRecord *record = pt_flow_record(arrival->flow, arrival->message);
    const Iec104Asdu *asdu = &arrival->asdu;
    record->notes[IEC104_MESSAGE_PLACE] = arrival->place;
    if (arrival->apci.format == IEC104_I && arrival->apci.asdu.size > 0) {
        record->op = asdu->type->name;
        record->access = access_of(asdu, arrival->message->from);
        record->station = asdu->station;
        record->topic = pt_hash(
            asdu->cause, pt_hash(0, pt_iec104_command_key(asdu) | KEY_STATION(asdu->station)));
    } else if (arrival->apci.format > IEC104_I) {
        const char *function = pt_iec104_function_name(arrival->apci.function);
        record->op = function ? function : "s_frame";
        record->access = PT_SESSION;
        record->topic = arrival->apci.function;
    }
    if (arrival->is_malformed)
        pt_record_malformed(record);
    return record;
}

static PtRecord *new_orphan(const Arrival *arrival)
{
    PtRecord *record = new_record(arrival);
    pt_record_orphan(record);
    record->notes[IEC104_MESSAGE_PLACE] = 0;
    record->notes[IEC104_REPLY_PLACE] = arrival->place;
    return record;
}

static void pair(PtRecord *request, const Arrival *reply)
{
    pt_record_reply(request, reply->message);
    request->notes[IEC104_REPLY_PLACE] = reply->place;
    /* The link layer answers a U-frame at once, however slow the application is. */
    if (reply->apci.format == IEC104_I)
        reply->state->latest_latency_ns = request->reply_at.steady_ns - request->at.steady_ns;
    if (reply->is_malformed)
        pt_record_malformed(request);
}

static bool is_refusal(const Iec104Asdu *asdu)
{
    return asdu->is_negative || pt_iec104_is_mirrored(asdu);
}

PT_INLINE void conclude(PtRecord *record, const Arrival *last)
{
    const Iec104Asdu *asdu = &last->asdu;
    if (is_refusal(asdu) && !last->is_malformed)
        pt_record_error(record, asdu->cause,
                        pt_iec104_is_mirrored(asdu)         ? pt_iec104_cause_name(asdu->cause)
                        : asdu->cause == IEC104_TERMINATION ? "negative_termination"
                                                            : "negative_confirmation");
    pt_record_done(record);
}

/* Like requests are answered in order, unless the peer passed over the older one. */
static bool was_passed_over(const PtRecord *older, const PtRecord *newer, const Arrival *reply)
{
    int64_t now = reply->message->at->steady_ns;
    int64_t usual = reply->state->latest_latency_ns;
    if (older->silence == PT_SILENCE_CAPTURE_GAP && newer->silence != PT_SILENCE_CAPTURE_GAP)
        return true;
    return (now - older->at.steady_ns) / ABANDONED_RATIO >
           MAX(now - newer->at.steady_ns, usual > 0 ? usual : PT_SECOND / ABANDONED_RATIO);
}

/* 0 if the reply cannot be this request's, and more the more of it that it repeats. */
static int likeness(const PtRecord *request, const Arrival *reply)
{
    if (reply->apci.format == IEC104_U)
        return 1;
    const Iec104Asdu *answer = &reply->asdu;
    Iec104Apci apci;
    Iec104Asdu asked;
    pt_iec104_parse_apci(request->message, &apci);
    pt_iec104_parse_asdu(apci.asdu, pt_iec104_sizes, &asked);
    if (!pt_iec104_is_mirrored(answer) &&
        (asked.cause == IEC104_DEACTIVATION) != (answer->cause == IEC104_DEACTIVATION_CON))
        return 0;
    if (asked.station != answer->station)
        return pt_iec104_is_broadcast(asked.station);
    return 2 + (asked.originator == answer->originator) +
           pt_bytes_equal(asked.elements, answer->elements);
}

static PtRecord *find_request(const Arrival *reply, uint64_t command_key)
{
    const PtPending *pending = pt_flow_pending(reply->flow);
    uint64_t key = key_from(pt_other_role(reply->message->from), command_key);
    PtRecord *best = NULL;
    int best_likeness = 0;
    size_t passed_over = 0;
    for (PtRecord *each = NULL; (each = pt_pending_find(pending, key, each));) {
        int its = each->at.frame <= reply->message->at->frame ? likeness(each, reply) : 0;
        bool supersedes = best && its == best_likeness && was_passed_over(best, each, reply);
        if (supersedes && ++passed_over > MOST_PASSED_OVER)
            pt_record_give_up(best);
        if (supersedes || its > best_likeness) {
            best = each;
            best_likeness = its;
            if (its == FULL_LIKENESS &&
                !was_passed_over(best, pt_pending_find_newest(pending, key), reply))
                break;
        }
    }
    return best;
}

static void take_function(const Arrival *arrival)
{
    uint8_t function = arrival->apci.function;
    if (pt_iec104_is_act(function)) {
        pt_record_await(new_record(arrival), pt_flow_pending(arrival->flow),
                        key_from(arrival->message->from, KEY_U_FRAME | pt_iec104_con_of(function)));
        return;
    }
    PtRecord *act = find_request(arrival, KEY_U_FRAME | function);
    if (act)
        pair(act, arrival);
    pt_record_done(act ? act : new_orphan(arrival));
}

static void take_request(const Arrival *arrival)
{
    PtPending *pending = pt_flow_pending(arrival->flow);
    uint64_t key = key_from(arrival->message->from, pt_iec104_command_key(&arrival->asdu));
    /* A broadcast waits on for more answers, but not beyond the next one like it. */
    if (pt_iec104_is_broadcast(arrival->asdu.station)) {
        PtRecord *earlier = pt_pending_find(pending, key, NULL);
        if (earlier && earlier->station == arrival->asdu.station)
            pt_record_give_up(earlier);
    }
    pt_record_await(new_record(arrival), pending, key);
}

static uint64_t activation_key(const Arrival *answer)
{
    return key_from(answer->message->from, pt_iec104_command_key(&answer->asdu)) |
           KEY_STATION(answer->asdu.station);
}

static Activation *find_activation(const Arrival *answer)
{
    uint64_t key = activation_key(answer);
    GHashTable *activations = answer->state->activations;
    return activations ? g_hash_table_lookup(activations, &key) : NULL;
}

/* GLib's own hash of such keys drops their upper half. */
static guint hash_key(const void *key)
{
    return (guint)pt_hash(0, *(const uint64_t *)key);
}

GHashTable *pt_iec104_table_new(GDestroyNotify free_entry)
{
    return g_hash_table_new_full(hash_key, g_int64_equal, free_entry, NULL);
}

static void remember_activation(const Arrival *confirmation, uint64_t frame)
{
    GHashTable **activations = &confirmation->state->activations;
    Activation *activation = find_activation(confirmation);
    if (!activation) {
        if (!*activations)
            *activations = pt_iec104_table_new(g_free);
        if (g_hash_table_size(*activations) >= pt_limit(PT_LIMIT_PENDING))
            g_hash_table_remove_all(*activations);
        activation = g_new(Activation, 1);
        activation->key = activation_key(confirmation);
        g_hash_table_add(*activations, activation);
    }
    activation->frame = frame;
}

static void take_termination(const Arrival *arrival)
{
    Activation *activation = find_activation(arrival);
    uint64_t related_frame = 0;
    if (activation && activation->frame) {
        related_frame = activation->frame;
        activation->frame = 0;
    } else {
        const PtRecord *unconfirmed = find_request(arrival, pt_iec104_command_key(&arrival->asdu));
        related_frame = unconfirmed ? unconfirmed->at.frame : 0;
    }
    PtRecord *record = new_record(arrival);
    record->related_frame = related_frame;
    conclude(record, arrival);
}

static void take_reply(const Arrival *reply, PtRecord *request)
{
    if (!request) {
        conclude(new_orphan(reply), reply);
        return;
    }
    if (reply->asdu.cause == IEC104_ACTIVATION_CON && !reply->asdu.is_negative)
        remember_activation(reply, request->at.frame);
    if (request->station != reply->asdu.station)
        request = pt_record_fork(request);
    pair(request, reply);
    conclude(request, reply);
}

static PtRecord *find_read(const Arrival *values)
{
    Iec104Object object = {.address = values->asdu.address};
    PtRecord *read = NULL;
    size_t index = 0;
    do
        read = find_request(values, (uint64_t)IEC104_C_RD_NA_1 << 24 | object.address);
    while (!read && pt_iec104_object(&values->asdu, ++index, &object));
    return read;
}

static bool is_confirmation(const Iec104Asdu *asdu)
{
    /* Files are moved by events, and a read that is accepted still awaits its value. */
    if (asdu->type->group == IEC104_FILE || asdu->type_id == IEC104_C_RD_NA_1)
        return asdu->type_id == IEC104_C_RD_NA_1 && is_refusal(asdu);
    return asdu->cause == IEC104_ACTIVATION_CON || asdu->cause == IEC104_DEACTIVATION_CON ||
           pt_iec104_is_mirrored(asdu) || (asdu->is_negative && pt_iec104_is_request(asdu));
}

static void check_size(Arrival *arrival)
{
    Iec104SizeEvidence *evidence = &arrival->state->sizes;
    if (G_LIKELY(pt_iec104_has_size(&arrival->asdu, arrival->apci.asdu_size))) {
        evidence->fitting += arrival->asdu.type->group != IEC104_PRIVATE;
    } else if (!arrival->message->truncated) {
        arrival->is_malformed = true;
        pt_iec104_weigh_sizes(evidence, &arrival->apci);
        if (evidence->unfitting == ASDUS_BEFORE_HINT)
            pt_iec104_hint_sizes(pt_flow_run(arrival->flow), evidence);
    }
}

static void take_data(Arrival *arrival)
{
    const Iec104Asdu *asdu = &arrival->asdu;
    pt_iec104_parse_asdu(arrival->apci.asdu, pt_iec104_sizes, &arrival->asdu);
    check_size(arrival);
    if (asdu->cause == IEC104_REQUEST &&
        (asdu->type->group == IEC104_MONITOR || asdu->type->group == IEC104_PARAMETER))
        take_reply(arrival, find_read(arrival));
    else if (is_confirmation(asdu))
        take_reply(arrival, find_request(arrival, pt_iec104_command_key(asdu)));
    else if (pt_iec104_is_request(asdu) && asdu->type->group != IEC104_FILE)
        take_request(arrival);
    else if (asdu->cause == IEC104_TERMINATION)
        take_termination(arrival);
    else
        conclude(new_record(arrival), arrival);
}

void pt_iec104_message(PtFlow *flow, const PtMessage *message)
{
    Iec104Flow *state = pt_flow_state(flow);
    Arrival arrival = {.flow = flow, .state = state, .message = message};
    if (G_UNLIKELY(state->messages == 0))
        state->after_gap |= !pt_flow_saw_start(flow);
    arrival.place = ++state->messages * 2 + (state->after_gap ? IEC104_AFTER_GAP : 0);
    state->after_gap = false;
    arrival.is_malformed = !pt_iec104_parse_apci(message->bytes, &arrival.apci);
    if (arrival.apci.format == IEC104_I)
        take_data(&arrival);
    else if (arrival.apci.format == IEC104_U)
        take_function(&arrival);
    else
        pt_record_done(new_record(&arrival));
}
