/* Compares the streams whose operations correspond one to one: commands, and polls played alike. */
#include "stats/diff/model.h"

/* So few differences among equally many polls are changed replies, not another rhythm. */
enum { FEW_DIFFERENCES = 2 };

/* The indexes, on each side, of the items that have no equal yet. */
typedef struct Rest {
    const Diff *diff;
    Stream *stream;
    GArray *indexes[2];
} Rest;

static size_t index_at(const Rest *rest, int side, size_t place)
{
    return g_array_index(rest->indexes[side], size_t, place);
}

static Item *rest_at(const Rest *rest, int side, size_t place)
{
    return item_at(rest->stream, side, index_at(rest, side, place));
}

static void find_rest(Rest *rest, bool by_position)
{
    for (int side = OLD; side <= NEW; side++) {
        for (size_t i = 0; i < item_count(rest->diff, rest->stream, side); i++) {
            if (!by_position ||
                item_at(rest->stream, OLD, i)->hash != item_at(rest->stream, NEW, i)->hash)
                g_array_append_val(rest->indexes[side], i);
        }
    }
}

/* Where the order is chance, an item's equal may be anywhere on the other side. */
static void cancel_equals(Rest *rest)
{
    GHashTable *counts[2];
    for (int side = OLD; side <= NEW; side++) {
        counts[side] = g_hash_table_new(g_int64_hash, g_int64_equal);
        for (size_t i = 0; i < rest->indexes[side]->len; i++) {
            uint64_t *hash = &rest_at(rest, side, i)->hash;
            size_t count = GPOINTER_TO_SIZE(g_hash_table_lookup(counts[side], hash));
            g_hash_table_insert(counts[side], hash, GSIZE_TO_POINTER(count + 1));
        }
    }
    for (int side = OLD; side <= NEW; side++) {
        guint kept = 0;
        for (size_t i = 0; i < rest->indexes[side]->len; i++) {
            uint64_t *hash = &rest_at(rest, side, i)->hash;
            size_t count = GPOINTER_TO_SIZE(g_hash_table_lookup(counts[!side], hash));
            if (count > 0)
                g_hash_table_insert(counts[!side], hash, GSIZE_TO_POINTER(count - 1));
            else
                g_array_index(rest->indexes[side], size_t, kept++) = index_at(rest, side, i);
        }
        g_array_set_size(rest->indexes[side], kept);
        g_hash_table_unref(counts[!side]);
    }
}

static void add_pair(Stream *stream, Item *old, Item *new)
{
    if (old && new && old->hash == new->hash)
        return;
    Pair pair = {{old, new}};
    g_array_append_val(stream->pairs, pair);
    for (int side = OLD; side <= NEW; side++) {
        if (pair.items[side])
            pair.items[side]->wants_content = true;
    }
}

static bool same_firmly(void *data, size_t old_place, size_t new_place)
{
    return rest_at(data, OLD, old_place)->firm_hash == rest_at(data, NEW, new_place)->firm_hash;
}

static void pair_commands(Rest *rest)
{
    PtAlignment alignment = {
        {rest->indexes[OLD]->len, rest->indexes[NEW]->len}, rest, .same = same_firmly};
    const size_t *sizes = alignment.sizes;
    bool in_step = sizes[OLD] == sizes[NEW] && sizes[OLD] <= FEW_DIFFERENCES;
    for (size_t at[2] = {0, 0}; at[OLD] < sizes[OLD] || at[NEW] < sizes[NEW];) {
        size_t to[2] = {at[OLD] + 1, at[NEW] + 1};
        bool both_left = at[OLD] < sizes[OLD] && at[NEW] < sizes[NEW];
        if (!in_step && !(both_left && same_firmly(rest, at[OLD], at[NEW])))
            pt_align(&alignment, at, to);
        while (at[OLD] < to[OLD] || at[NEW] < to[NEW]) {
            Item *old = at[OLD] < to[OLD] ? rest_at(rest, OLD, at[OLD]++) : NULL;
            Item *new = at[NEW] < to[NEW] ? rest_at(rest, NEW, at[NEW]++) : NULL;
            add_pair(rest->stream, old, new);
        }
    }
}

/* Whether the two polls came after different numbers of writes to the device. */
static bool is_displaced(const Rest *rest, size_t place)
{
    const Stream *stream = rest->stream;
    size_t pass = index_at(rest, OLD, place) / stream->items[OLD]->len;
    return rest_at(rest, OLD, place)->writes_before + pass * stream->party->writes[OLD] !=
           rest_at(rest, NEW, place)->writes_before;
}

/* Whether the new poll got what the old side got just before or after the stretch it is in. */
static bool is_early_or_late(const Rest *rest, size_t place)
{
    const Stream *stream = rest->stream;
    size_t count = item_count(rest->diff, stream, OLD);
    size_t before = index_at(rest, OLD, place);
    size_t after = before;
    uint64_t was = item_at(stream, OLD, before)->firm_hash;
    uint64_t now = rest_at(rest, NEW, place)->firm_hash;
    while (before > 0 && item_at(stream, OLD, before)->firm_hash == was)
        before--;
    while (after + 1 < count && item_at(stream, OLD, after)->firm_hash == was)
        after++;
    return item_at(stream, OLD, before)->firm_hash == now ||
           item_at(stream, OLD, after)->firm_hash == now;
}

/* For equally many polls. Returns false if they are not the same polls after all. */
static bool pair_polls(Rest *rest)
{
    size_t differences = 0;
    size_t displaced = 0;
    for (size_t i = 0; i < rest->indexes[OLD]->len; i++) {
        differences += !same_firmly(rest, i, i);
        displaced += !same_firmly(rest, i, i) && is_displaced(rest, i);
    }
    /* What nobody steers runs its own course, and polls catch its changes where they fall. */
    bool is_steered = rest->diff->options->replay_passes || rest->stream->party->writes[OLD];
    if (differences > FEW_DIFFERENCES && (displaced > 0 || !is_steered))
        return false;
    for (size_t i = 0; i < rest->indexes[OLD]->len; i++) {
        if (same_firmly(rest, i, i) || !is_displaced(rest, i) || !is_early_or_late(rest, i))
            add_pair(rest->stream, rest_at(rest, OLD, i), rest_at(rest, NEW, i));
    }
    return true;
}

static size_t next_change(const Diff *diff, const Stream *stream, int side, size_t index)
{
    uint64_t hash = item_at(stream, side, index)->hash;
    size_t count = item_count(diff, stream, side);
    while (index < count && item_at(stream, side, index)->hash == hash)
        index++;
    return index;
}

static bool has_same_changes(const Diff *diff, const Stream *stream)
{
    size_t old = 0;
    size_t new = 0;
    while (old < item_count(diff, stream, OLD) && new < item_count(diff, stream, NEW)) {
        if (item_at(stream, OLD, old)->hash != item_at(stream, NEW, new)->hash)
            return false;
        old = next_change(diff, stream, OLD, old);
        new = next_change(diff, stream, NEW, new);
    }
    return old == item_count(diff, stream, OLD) && new == item_count(diff, stream, NEW);
}

static void plan_changes(const Diff *diff, Stream *stream)
{
    if (has_same_changes(diff, stream))
        return;
    g_clear_pointer(&stream->pairs, g_array_unref);
    for (int side = OLD; side <= NEW; side++) {
        for (size_t i = 0; i < stream->items[side]->len; i++)
            item_at(stream, side, i)->wants_content = true;
    }
}

void pt_diff_plan(const Diff *diff, Stream *stream)
{
    stream->pairs = g_array_new(false, false, sizeof(Pair));
    if (stream->is_ignored)
        return;
    if (stream->items[OLD]->len == 0 || stream->items[NEW]->len == 0) {
        for (size_t i = 0; i < stream->items[OLD]->len; i++)
            add_pair(stream, item_at(stream, OLD, i), NULL);
        for (size_t i = 0; i < stream->items[NEW]->len; i++)
            add_pair(stream, NULL, item_at(stream, NEW, i));
        return;
    }
    const PtRecord *example = stream->question->example;
    bool same_count = item_count(diff, stream, OLD) == item_count(diff, stream, NEW);
    if (example->kind == PT_CYCLIC || (!same_count && !is_command(example))) {
        plan_changes(diff, stream);
        return;
    }

    g_autoptr(GArray) old = g_array_new(false, false, sizeof(size_t));
    g_autoptr(GArray) new = g_array_new(false, false, sizeof(size_t));
    Rest rest = {diff, stream, {old, new}};
    find_rest(&rest, same_count);
    if (stream->is_shared)
        cancel_equals(&rest);
    if (is_command(example))
        pair_commands(&rest);
    else if (!pair_polls(&rest))
        plan_changes(diff, stream);
}

/* `found` has room for every label of the stream, and is all NULL before and after. */
static void compare_cells(Diff *diff, const Pair *pair, const Cell **found)
{
    const Content *old = pair->items[OLD]->content;
    const Content *new = pair->items[NEW]->content;
    for (const Cell *cell = new->cells; cell < new->cells + new->count; cell++)
        found[cell->label->index] = cell;
    for (const Cell *cell = old->cells; cell < old->cells + old->count; cell++) {
        const Cell *other = g_steal_pointer(&found[cell->label->index]);
        if (!other || !pt_diff_same_cell(cell, other))
            pt_diff_say_value(diff, pair, cell, other);
    }
    for (const Cell *cell = new->cells; cell < new->cells + new->count; cell++) {
        if (g_steal_pointer(&found[cell->label->index]))
            pt_diff_say_value(diff, pair, NULL, cell);
    }
}

void pt_diff_compare_pairs(Diff *diff, const Stream *stream)
{
    const Cell **found = g_new0(const Cell *, stream->label_count + 1);
    for (size_t i = 0; i < stream->pairs->len; i++) {
        const Pair *pair = &g_array_index(stream->pairs, Pair, i);
        const Item *old = pair->items[OLD];
        const Item *new = pair->items[NEW];
        if (!old || !new)
            pt_diff_say_lone(diff, old ? OLD : NEW, old ? old : new);
        else if (old->is_uncertain || new->is_uncertain)
            pt_diff_say_uncertain(diff, old->is_uncertain ? OLD : NEW,
                                  old->is_uncertain ? old : new);
        else if (!same_outcome(old->record, new->record))
            pt_diff_say_status(diff, old, new);
        else
            compare_cells(diff, pair, found);
    }
    g_free(found);
}
