/* Joins messages that come in parts, so that Wireshark sees only whole ones. */
#include "dissect/mapping/internal.h"

#include <plctrace/builder.h>

/* What a waiting message costs besides its bytes. */
enum { OVERHEAD = 256 };

typedef struct Parts {
    GByteArray *bytes;
    uint64_t first_frame;
    int64_t sequence;
    PtRole from;
    bool is_broken, is_truncated;
    bool starts_unseen; /* its first part lies before the capture, or in a gap */
    size_t *held;       /* by all in the run; a counted reference */
} Parts;

static void *make_count(PtRun *run G_GNUC_UNUSED)
{
    return g_rc_box_new0(size_t);
}

static const PtShared held_bytes = {make_count, g_rc_box_release};

static void free_parts(void *data)
{
    Parts *parts = data;
    *parts->held -= parts->bytes->len + OVERHEAD;
    g_rc_box_release(parts->held);
    g_byte_array_unref(parts->bytes);
    g_free(parts);
}

static gboolean is_from(void *key G_GNUC_UNUSED, void *parts, void *role)
{
    return ((const Parts *)parts)->from == *(const PtRole *)role;
}

void pt_mapping_drop_parts(Conversation *conversation, PtRole from)
{
    conversation->in_step[from] = false;
    if (conversation->parts)
        g_hash_table_foreach_remove(conversation->parts, is_from, &from);
}

static Parts *start_parts(const Arrival *arrival, int64_t key)
{
    Parts *parts = g_new(Parts, 1);
    *parts = (Parts){.bytes = g_byte_array_new(),
                     .first_frame = arrival->message.at->first_frame,
                     .from = arrival->message.from,
                     .held = g_rc_box_acquire(pt_shared(arrival->run, &held_bytes))};
    *parts->held += OVERHEAD;
    pt_number_table_put(arrival->conversation->parts, key, parts);
    return parts;
}

/* Hands the parts on, as a message that ends in the arrival's frame, and forgets them. */
static void finish_parts(const Arrival *arrival, Parts *parts, int64_t key)
{
    Arrival whole = *arrival;
    PtStamp at = *arrival->message.at;
    at.first_frame = MIN(at.first_frame, parts->first_frame);
    whole.message.at = &at;
    whole.message.bytes = pt_built(parts->bytes);
    whole.message.truncated = parts->is_truncated;
    if (!parts->starts_unseen)
        pt_mapping_record(&whole, parts->is_broken);
    g_hash_table_remove(arrival->conversation->parts, &key);
}

static bool has_room(const Arrival *arrival, const Parts *parts)
{
    bool is_long = parts->bytes->len > pt_limit(PT_LIMIT_MESSAGE_BYTES);
    if (!is_long && *parts->held <= pt_limit(PT_LIMIT_BUFFERED_BYTES))
        return true;
    pt_limit_reached(arrival->run, is_long ? PT_LIMIT_MESSAGE_BYTES : PT_LIMIT_BUFFERED_BYTES);
    return false;
}

/* A part as the mapping reads it. */
typedef struct Part {
    int64_t key, sequence, header;
    bool is_first, is_last, is_numbered;
} Part;

static void add_part(const Arrival *arrival, Parts *parts, const Part *part)
{
    PtCursor in = pt_cursor(arrival->message.bytes);
    if (parts->bytes->len > 0) {
        pt_skip(&in, (size_t)part->header);
        parts->is_broken |= part->is_numbered && part->sequence != 0 &&
                            (uint64_t)part->sequence != (uint64_t)parts->sequence + 1;
    }
    parts->sequence = part->sequence;
    /* What follows a cut would be read in the wrong place. */
    if (!parts->is_truncated) {
        *parts->held += pt_left(&in);
        pt_add_bytes(parts->bytes, pt_rest(&in));
    }
    parts->is_truncated |= arrival->message.truncated;
}

static void take_part(const Arrival *arrival, const Part *part)
{
    Conversation *conversation = arrival->conversation;
    Parts *parts = g_hash_table_lookup(conversation->parts, &part->key);
    if (parts && part->is_numbered && !part->is_last && part->sequence == parts->sequence &&
        (!part->is_first || pt_bytes_equal(pt_built(parts->bytes), arrival->message.bytes)))
        return; /* sent again */
    if (parts && part->is_first) {
        parts->is_broken = true;
        finish_parts(arrival, g_steal_pointer(&parts), part->key);
    }
    if (!parts) {
        parts = start_parts(arrival, part->key);
        parts->is_broken = arrival->mapping->joining.first && !part->is_first;
        parts->starts_unseen = parts->is_broken && !conversation->in_step[parts->from];
    }
    conversation->in_step[parts->from] |= part->is_first;
    add_part(arrival, parts, part);
    if (part->is_last)
        finish_parts(arrival, parts, part->key);
    else if (!has_room(arrival, parts))
        pt_mapping_drop_parts(conversation, parts->from);
}

bool pt_mapping_join(const Arrival *arrival)
{
    const Joining *joining = &arrival->mapping->joining;
    Facts facts = facts_of(arrival);
    Scope scope = scope_of(arrival->mapping, &facts);
    if (!joining->last || (joining->when && !pt_holds(joining->when, &scope)))
        return pt_mapping_record(arrival, false);

    Part part = {.is_first = pt_holds(joining->first, &scope),
                 .is_last = pt_holds(joining->last, &scope)};
    if (scope.ran_short)
        return pt_mapping_record(arrival, true);
    part.is_numbered = pt_evaluate_integer(joining->sequence, &scope, &part.sequence);
    pt_evaluate_integer(joining->header, &scope, &part.header);
    pt_evaluate_integer(joining->key, &scope, &part.key);
    part.key = (int64_t)pt_hash(pt_hash(1, facts.from), (uint64_t)part.key);
    if (!arrival->conversation->parts)
        arrival->conversation->parts = pt_number_table_new(free_parts);
    take_part(arrival, &part);
    return true;
}
