/* Sorts the two captures' records into streams. */
#include "stats/cycle_meter.h"
#include "stats/diff/model.h"

static uint64_t hash_text(uint64_t hash, const char *text)
{
    return text ? pt_hash_bytes(pt_hash(hash, 1), text, strlen(text)) : hash;
}

static const Question *question_of(Diff *diff, const PtRecord *record, const char *subject)
{
    uint64_t hash = pt_hash(record->kind << 1 | record->from, (uint64_t)record->station << 8);
    hash = hash_text(hash_text(hash_text(hash, record->proto), record->op), subject);
    Question *question = g_hash_table_lookup(diff->questions, &hash);
    if (!question) {
        question = diff_alloc(diff, sizeof *question);
        *question =
            (Question){hash, record, subject ? g_string_chunk_insert(diff->texts, subject) : NULL};
        g_hash_table_add(diff->questions, question);
    }
    return question;
}

/* Not a reply alone, and not an acknowledgement or keep-alive, which come in any number. */
static bool is_operation(const PtRecord *record)
{
    bool is_reply_alone = record->kind == PT_EXCHANGE && record->message.size == 0;
    return record->status != PT_ORPHAN && !is_reply_alone &&
           !(record->kind == PT_EVENT && record->access == PT_SESSION && record->status == PT_OK);
}

static bool is_uncertain(const Diff *diff, int side, const PtRecord *record)
{
    if (record->status != PT_UNANSWERED)
        return record->status == PT_TRUNCATED;
    bool we_waited = side == NEW && diff->options->replay_passes > 0 && !diff->options->cut_short;
    return !we_waited && record->silence > PT_SILENCE_CLOSED;
}

void pt_diff_read_side(Diff *diff, int side, const GPtrArray *records)
{
    g_autoptr(PtDescriber) describer = pt_describer_new(NULL);
    Item *items = diff_alloc(diff, records->len * sizeof *items);
    diff->sides[side] = (Side){items, records->len, g_hash_table_new(NULL, NULL)};
    for (size_t i = 0; i < records->len; i++) {
        const PtRecord *record = items[i].record = records->pdata[i];
        if (!is_operation(record))
            continue;
        items[i].question =
            question_of(diff, record, pt_describer_describe(describer, record)->subject);
        items[i].is_uncertain = is_uncertain(diff, side, record);
    }
}

void pt_diff_free_stream(void *data)
{
    Stream *stream = data;
    g_ptr_array_unref(stream->items[OLD]);
    g_ptr_array_unref(stream->items[NEW]);
    g_clear_pointer(&stream->rules, g_ptr_array_unref);
    g_clear_pointer(&stream->pairs, g_array_unref);
    g_clear_pointer(&stream->labels, g_hash_table_unref);
    g_clear_pointer(&stream->contents, g_hash_table_unref);
    g_free(stream);
}

static void join_stream(Diff *diff, GHashTable *by_key, int side, Item *item)
{
    Party *party = g_hash_table_lookup(diff->sides[side].parties, item->record->device);
    uint64_t key = pt_hash(item->question->hash, (uintptr_t)party);
    Stream *stream = g_hash_table_lookup(by_key, &key);
    if (!stream) {
        stream = g_new(Stream, 1);
        *stream =
            (Stream){party, item->question, key, .items = {g_ptr_array_new(), g_ptr_array_new()}};
        g_hash_table_insert(by_key, &stream->key, stream);
        g_ptr_array_add(diff->streams, stream);
    }
    item->stream = stream;
    item->writes_before = party->writes[side];
    party->writes[side] += is_command(item->record);
    if (item->record->kind == PT_CYCLIC)
        party->latest_cyclic_ns[side] = item->record->at.steady_ns;
    g_ptr_array_add(stream->items[side], item);
}

/* The first and last frames of a connection or a cyclic stream. */
typedef struct Lane {
    uint64_t first, last;
    PtCycleMeter meter;
} Lane;

static Lane *lane_of(GHashTable *lanes, const PtRecord *record)
{
    /* Odd numbers are no pointers. */
    void *key =
        record->cycle ? (void *)record->cycle : GSIZE_TO_POINTER(record->connection * 2 + 1);
    Lane *lane = g_hash_table_lookup(lanes, key);
    if (!lane) {
        lane = g_new0(Lane, 1);
        lane->first = record->at.frame;
        g_hash_table_insert(lanes, key, lane);
    }
    return lane;
}

static uint32_t frames_unseen_before(Lane *lane, const PtRecord *record)
{
    PtBeat beat = pt_cycle_meter_add(&lane->meter, record);
    return beat.kind == PT_BEAT_FIRST ? FEW_FRAMES : beat.skipped;
}

static bool is_shared(const GPtrArray *items, GHashTable *lanes)
{
    for (size_t i = 1; i < items->len; i++) {
        const PtRecord *before = ((const Item *)items->pdata[i - 1])->record;
        const PtRecord *record = ((const Item *)items->pdata[i])->record;
        if (!record->cycle && !pt_same_host(&before->client, &record->client))
            return true;
        if (before->connection == record->connection && before->cycle == record->cycle)
            continue;
        if (lane_of(lanes, before)->last > lane_of(lanes, record)->first)
            return true;
    }
    return false;
}

static void study_lanes(Diff *diff, int side)
{
    g_autoptr(GHashTable) lanes = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    for (size_t i = 0; i < diff->sides[side].count; i++) {
        Item *item = &diff->sides[side].items[i];
        Lane *lane = lane_of(lanes, item->record);
        lane->last = item->record->at.frame;
        if (item->record->cycle)
            item->unseen_before = frames_unseen_before(lane, item->record);
    }
    for (size_t i = 0; i < diff->streams->len; i++) {
        Stream *stream = diff->streams->pdata[i];
        stream->is_shared |= is_shared(stream->items[side], lanes);
    }
}

/* A rule may name the device by its old address or its new one. */
static bool is_in_scope(const Stream *stream, const PtUserRule *rule)
{
    for (int side = OLD; side <= NEW; side++) {
        if (stream->items[side]->len &&
            pt_scope_has(&rule->scope, item_at(stream, side, 0)->record))
            return true;
    }
    return false;
}

static void find_rules(Diff *diff, Stream *stream)
{
    const GPtrArray *all = diff->options->rules->all;
    for (size_t i = 0; i < all->len; i++) {
        PtUserRule *rule = all->pdata[i];
        if (rule->kind > PT_RULE_TOLERANCE || !is_in_scope(stream, rule))
            continue;
        if (rule->kind == PT_RULE_IGNORE && !rule->points) {
            stream->is_ignored = diff->rule_matched[i] = true;
            continue;
        }
        if (!stream->rules)
            stream->rules = g_ptr_array_new();
        g_ptr_array_add(stream->rules, rule);
    }
}

void pt_diff_form_streams(Diff *diff)
{
    g_autoptr(GHashTable) by_key = g_hash_table_new(g_int64_hash, g_int64_equal);
    for (int side = OLD; side <= NEW; side++) {
        for (size_t i = 0; i < diff->sides[side].count; i++) {
            if (diff->sides[side].items[i].question)
                join_stream(diff, by_key, side, &diff->sides[side].items[i]);
        }
        study_lanes(diff, side);
    }
    for (size_t i = 0; diff->options->rules && i < diff->streams->len; i++)
        find_rules(diff, diff->streams->pdata[i]);
}
