/* Has Wireshark dissect a whole message, and makes or completes its record. */
#include "dissect/mapping/internal.h"

#include <plctrace/text.h>

#define SHORTEST_RETRY (500 * PT_MILLISECOND)

enum { MOST_NAMES = 4096, MOST_KEPT_ENTRIES = 4096, LONGEST_GREETING = 4096 };
enum { IPV4_SIZE = 4, MAC_SIZE = 6 };

typedef struct Reading {
    const Arrival *arrival;
    const MessageRule *rule;
    Facts facts;
    Scope scope;
    int64_t memory;
    PtMessage message; /* with the role and the addresses that the rule gives */
    PtAddress ends[2]; /* by role */
} Reading;

/* A mapping could make names of what a capture says, so there is a bound. */
static const char *lasting_name(PtMapping *mapping, const char *name, const char *otherwise)
{
    char *lasting = name ? g_hash_table_lookup(mapping->names, name) : NULL;
    if (name && !lasting && g_hash_table_size(mapping->names) < MOST_NAMES)
        g_hash_table_add(mapping->names, lasting = g_strdup(name));
    return lasting ? lasting : otherwise;
}

/* A dissector may need a connection's first message to read the later ones. */
static void repeat_greeting(const Arrival *arrival)
{
    const PtMapping *mapping = arrival->mapping;
    Conversation *conversation = arrival->conversation;
    uint64_t session = mapping->bridge->decoder_session();
    if (conversation->greeting && conversation->session != session) {
        PtMessage greeting = arrival->message;
        greeting.bytes.data = g_bytes_get_data(conversation->greeting, &greeting.bytes.size);
        mapping->bridge->decode(mapping->decoder, &(PtDecoderInput){.message = &greeting});
    }
    conversation->session = session;
}

static void dissect(Reading *reading)
{
    const Arrival *arrival = reading->arrival;
    const PtMapping *mapping = arrival->mapping;
    PtMessage message = arrival->message;
    PtDecoderInput input = {.message = &message, .can_id = arrival->can_id};
    int64_t length = 0;
    if (message.truncated && pt_evaluate_integer(mapping->framing.length, &reading->scope, &length))
        input.wire_size = (size_t)CLAMP(length, 0, INT32_MAX);
    if (!arrival->flow && message.transport != PT_CAN) {
        message.bytes = arrival->frame->bytes;
        input.wire_size = arrival->frame->wire_size;
        input.link_type = arrival->frame->link_type;
    }
    repeat_greeting(arrival);
    const GArray *fields = mapping->bridge->decode(mapping->decoder, &input);
    reading->facts.fields = (const PtTreeField *)fields->data;
    reading->facts.field_count = fields->len;
}

static void recall(Reading *reading)
{
    GHashTable *table = reading->arrival->conversation->kept;
    pt_evaluate_integer(reading->arrival->mapping->memory, &reading->scope, &reading->memory);
    const Kept *kept = table ? g_hash_table_lookup(table, &reading->memory) : NULL;
    if (kept)
        reading->facts.kept = *kept;
}

static void remember(Reading *reading)
{
    Conversation *conversation = reading->arrival->conversation;
    PtBytes bytes = reading->facts.bytes;
    if (reading->arrival->flow && pt_holds(reading->rule->greeting, &reading->scope)) {
        g_clear_pointer(&conversation->greeting, g_bytes_unref);
        conversation->greeting = g_bytes_new(bytes.data, MIN(bytes.size, LONGEST_GREETING));
    }
    Kept kept = reading->facts.kept;
    bool has_news = false;
    for (size_t i = 0; i < MOST_KEPT; i++) {
        if (pt_evaluate_integer(reading->rule->keep[i], &reading->scope, &kept.numbers[i]))
            has_news = kept.is_set[i] = true;
    }
    if (!has_news)
        return;
    if (!conversation->kept)
        conversation->kept = pt_number_table_new(g_free);
    if (g_hash_table_size(conversation->kept) >= MOST_KEPT_ENTRIES)
        g_hash_table_remove_all(conversation->kept);
    pt_number_table_put(conversation->kept, reading->memory, g_memdup2(&kept, sizeof kept));
}

static const MessageRule *find_rule(Reading *reading)
{
    const GArray *rules = reading->arrival->mapping->messages;
    for (size_t i = 0; i < rules->len; i++) {
        const MessageRule *rule = &g_array_index(rules, MessageRule, i);
        if (!rule->when || pt_holds(rule->when, &reading->scope))
            return rule;
    }
    return NULL;
}

static void read_address(Reading *reading, const Expression *expression, PtAddress *address)
{
    PtValue value = pt_evaluate(expression, &reading->scope).value;
    if (pt_type_is_whole(value.type))
        *address = pt_can_address((uint32_t)value.u);
    else if (value.type == PT_BYTES && value.bytes.size == MAC_SIZE)
        *address = pt_address(PT_MAC, value.bytes.data, MAC_SIZE, 0);
    else if (value.type == PT_BYTES && value.bytes.size == IPV4_SIZE)
        *address = pt_address(PT_IPV4, value.bytes.data, IPV4_SIZE, 0);
}

static bool is_reply(const MessageRule *rule)
{
    return rule->kind == REPLY || rule->kind == REPLY_OR_EVENT;
}

/* A flow knows its roles. On a bus the rule tells them. */
static void find_ends(Reading *reading)
{
    const MessageRule *rule = reading->rule;
    PtMessage *message = &reading->message;
    if (!reading->arrival->flow) {
        const char *from = pt_evaluate_text(rule->from, &reading->scope);
        bool from_server = from ? strcmp(from, "server") == 0 : is_reply(rule);
        reading->facts.from = message->from = from_server ? PT_SERVER : PT_CLIENT;
    }
    reading->ends[message->from] = *message->source;
    reading->ends[pt_other_role(message->from)] = *message->destination;
    if (!reading->arrival->flow) {
        read_address(reading, rule->client, &reading->ends[PT_CLIENT]);
        read_address(reading, rule->server, &reading->ends[PT_SERVER]);
    }
    message->source = &reading->ends[message->from];
    message->destination = &reading->ends[pt_other_role(message->from)];
}

static uint64_t hash_text(uint64_t hash, const char *text)
{
    return text ? pt_hash_bytes(hash, text, strlen(text)) : hash;
}

static uint64_t pairing_key(Reading *reading, PtRole asker)
{
    uint64_t key = pt_hash_bytes(asker, reading->ends, sizeof reading->ends);
    return hash_text(key, pt_evaluate_text(reading->rule->key, &reading->scope));
}

static PtAccess access_named(const char *name)
{
    for (PtAccess access = PT_READ; name && access <= PT_SESSION; access++) {
        if (strcmp(name, pt_access_name(access)) == 0)
            return access;
    }
    return PT_UNKNOWN;
}

static PtRecord *new_record(Reading *reading)
{
    const Arrival *arrival = reading->arrival;
    const MessageRule *rule = reading->rule;
    const PtProtocol *protocol = &arrival->mapping->protocol;
    Scope *scope = &reading->scope;
    PtRecord *record =
        arrival->flow
            ? pt_flow_record(arrival->flow, &reading->message)
            : pt_record_new(arrival->run, protocol, &reading->message, reading->message.from,
                            pt_device(arrival->run, protocol, &reading->ends[PT_SERVER]));
    record->op = lasting_name(arrival->mapping, pt_evaluate_text(rule->op, scope), record->op);
    record->access = access_named(pt_evaluate_text(rule->access, scope));
    record->topic = hash_text(hash_text(0, record->op), pt_evaluate_text(rule->subject, scope));
    int64_t number;
    if (pt_evaluate_integer(rule->station, scope, &number) && number >= 0 && number <= INT32_MAX)
        record->station = (int32_t)number;
    if (pt_evaluate_integer(rule->related_frame, scope, &number) && number > 0)
        record->related_frame = (uint64_t)number;
    return record;
}

static void judge(Reading *reading, PtRecord *record, bool is_broken)
{
    const MessageRule *rule = reading->rule;
    Term error = pt_evaluate(rule->error, &reading->scope);
    if (pt_type_is_whole(error.value.type) && error.value.u != 0) {
        const char *name = pt_evaluate_text(rule->error_name, &reading->scope);
        pt_record_error(
            record, (uint32_t)error.value.u,
            lasting_name(reading->arrival->mapping, name ? name : error.label, "unknown"));
    }
    if (is_broken || pt_holds(rule->malformed, &reading->scope))
        pt_record_malformed(record);
}

static void keep_fields(const Reading *reading, PtRecord *record, bool as_reply)
{
    Dissected dissected = record->context ? *(const Dissected *)record->context : (Dissected){0};
    dissected.rules[as_reply] = reading->rule;
    dissected.facts[as_reply] = reading->facts;
    Dissected *copy = pt_dissected_copy(&dissected);
    pt_record_set_context(record, copy);
    g_rc_box_release(copy);
}

static const PtCycle *cycle_of(Reading *reading)
{
    Conversation *conversation = reading->arrival->conversation;
    int64_t id = 0;
    pt_evaluate_integer(reading->rule->cycle, &reading->scope, &id);
    int64_t key = (int64_t)pt_hash_bytes(pt_hash(reading->message.from, (uint64_t)id),
                                         &reading->ends[PT_SERVER], sizeof(PtAddress));
    if (!conversation->cycles)
        conversation->cycles = pt_number_table_new(NULL);
    const PtCycle *cycle = g_hash_table_lookup(conversation->cycles, &key);
    PtCycle wanted = {.id = (uint32_t)id,
                      .source = *reading->message.source,
                      .destination = *reading->message.destination};
    if (!cycle && (cycle = pt_cycle_new(reading->arrival->run, &wanted)))
        pt_number_table_put(conversation->cycles, key, (void *)cycle);
    return cycle;
}

/* A request's key is used again. Over TCP the earlier one may just be next in the queue. */
static bool is_abandoned(const Arrival *arrival, const PtRecord *earlier)
{
    return earlier->transport != PT_TCP || earlier->silence == PT_SILENCE_CAPTURE_GAP ||
           earlier->at.frame < arrival->conversation->latest_answered ||
           arrival->message.at->steady_ns - earlier->at.steady_ns >= SHORTEST_RETRY;
}

static void place_record(Reading *reading, bool is_broken)
{
    const Arrival *arrival = reading->arrival;
    MessageKind kind = reading->rule->kind;
    PtPending *pending =
        arrival->flow ? pt_flow_pending(arrival->flow) : arrival->conversation->pending;
    PtRole from = reading->message.from;
    uint64_t key = pairing_key(reading, kind == REQUEST ? from : pt_other_role(from));
    PtRecord *waiting = kind <= REPLY_OR_EVENT ? pt_pending_find(pending, key, NULL) : NULL;
    while (waiting && kind == REQUEST && is_abandoned(arrival, waiting)) {
        pt_record_give_up(waiting);
        waiting = pt_pending_find(pending, key, NULL);
    }
    if (kind == REQUEST)
        waiting = NULL;
    if (waiting)
        arrival->conversation->latest_answered = waiting->at.frame;

    PtRecord *record = waiting ? waiting : new_record(reading);
    if (waiting)
        pt_record_reply(record, &reading->message);
    judge(reading, record, is_broken);
    keep_fields(reading, record, waiting || kind == REPLY);
    reading->facts.frame = record->at.frame;
    if (kind == CYCLIC) {
        record->kind = PT_CYCLIC;
        record->cycle = cycle_of(reading);
    }
    if (kind == REPLY && !waiting)
        pt_record_orphan(record);
    if (kind == REQUEST)
        pt_record_await(record, pending, key);
    else
        pt_record_done(record);
}

bool pt_mapping_record(const Arrival *arrival, bool is_broken)
{
    static const MessageRule unreadable = {.kind = EVENT};
    Reading reading = {.arrival = arrival, .facts = facts_of(arrival), .message = arrival->message};
    reading.scope = scope_of(arrival->mapping, &reading.facts);
    if (!is_broken)
        dissect(&reading);
    is_broken |= pt_field_after(&reading.facts, NULL, FIELD_MALFORMED) != NULL;
    recall(&reading);
    reading.rule = find_rule(&reading);
    if (!reading.rule && !is_broken && !arrival->message.truncated)
        return false;
    if (!reading.rule)
        reading.rule = &unreadable;
    find_ends(&reading);
    place_record(&reading, is_broken);
    remember(&reading);
    return true;
}
