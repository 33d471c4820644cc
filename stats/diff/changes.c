/* Compares polls and cyclic data point by point, as sequences of changes. */
#include "dissect/util/values.h"
#include "stats/diff/model.h"

/* A stretch of items in which one point, or the outcome, stays the same. */
typedef struct Spell {
    Item *first;
    const Cell *cell; /* NULL in the series of outcomes */
    uint32_t length;
    uint32_t unseen_before, unseen_within; /* frames that the capture may lack */
    uint32_t mark;                         /* spells with different marks disagree */
} Spell;

typedef struct Series {
    Diff *diff;
    const Stream *stream;
    GArray *spells[2];
} Series;

static size_t spell_count(const Series *series, int side)
{
    return series->spells[side] ? series->spells[side]->len : 0;
}

/* NULL beyond either end. */
static Spell *spell_at(const Series *series, int side, size_t index)
{
    return index < spell_count(series, side) ? &g_array_index(series->spells[side], Spell, index)
                                             : NULL;
}

static bool is_unchanged(const Spell *spell, const Item *item, const Cell *cell)
{
    if (!cell)
        return same_outcome(spell->first->record, item->record);
    return cell == spell->cell || (cell->quality == spell->cell->quality &&
                                   pt_value_equal(&cell->value, &spell->cell->value));
}

/* Lining up tries many pairs, whose cells lie far apart in memory. */
static uint32_t mark_of(const Cell *cell)
{
    if (!cell || cell->label->tolerance)
        return 0;
    return (uint32_t)(pt_hash(0, pt_value_hash(&cell->value)) >> 32);
}

static void extend(Series *series, int side, const Spell *stretch, const Cell *cell)
{
    Spell *last = spell_at(series, side, spell_count(series, side) - 1);
    if (last && is_unchanged(last, stretch->first, cell)) {
        last->length += stretch->length;
        last->unseen_within += stretch->unseen_before + stretch->unseen_within;
        return;
    }
    if (!series->spells[side])
        series->spells[side] = g_array_new(false, false, sizeof(Spell));
    Spell spell = *stretch;
    spell.cell = cell;
    spell.mark = mark_of(cell);
    g_array_append_val(series->spells[side], spell);
}

/* `all` is the series of outcomes, and then one for each label. */
static void extend_all(Series *all, int side, const Spell *stretch)
{
    const Item *item = stretch->first;
    if (!item)
        return;
    extend(all, side, stretch, NULL);
    for (size_t i = 0; item->record->status == PT_OK && i < item->content->count; i++) {
        const Cell *cell = &item->content->cells[i];
        extend(&all[1 + cell->label->index], side, stretch, cell);
    }
}

static void build(Series *all, int side)
{
    Spell stretch = {0};
    uint32_t unseen = 0;
    for (size_t i = 0; i < item_count(all->diff, all->stream, side); i++) {
        Item *item = item_at(all->stream, side, i);
        unseen += item->unseen_before + item->is_uncertain;
        if (item->is_uncertain) {
            stretch.unseen_within++;
            continue;
        }
        if (stretch.first && stretch.first->hash == item->hash) {
            stretch.length++;
            stretch.unseen_within += item->unseen_before;
        } else {
            extend_all(all, side, &stretch);
            stretch = (Spell){.first = item, .length = 1, .unseen_before = unseen};
        }
        unseen = 0;
    }
    extend_all(all, side, &stretch);
}

/* `own` is of this side. Either may be NULL. */
static bool agree(int side, const Spell *own, const Spell *other)
{
    if (!own || !other || own->mark != other->mark)
        return false;
    if (!own->cell)
        return same_outcome(own->first->record, other->first->record);
    return side == OLD ? pt_diff_same_cell(own->cell, other->cell)
                       : pt_diff_same_cell(other->cell, own->cell);
}

static bool same_spell(void *data, size_t old_index, size_t new_index)
{
    return agree(OLD, spell_at(data, OLD, old_index), spell_at(data, NEW, new_index));
}

static size_t spell_length(void *data, int side, size_t index)
{
    return spell_at(data, side, index)->length;
}

/* Where several clients ask at once, whether the other side has the value about there. */
static bool is_reordered(const Series *series, int side, const Spell *spell, size_t other_index)
{
    enum { REACH = 8 };
    size_t first = other_index - MIN(other_index, REACH);
    for (size_t i = first; series->stream->is_shared && i <= other_index + REACH; i++) {
        if (agree(side, spell, spell_at(series, !side, i)))
            return true;
    }
    return false;
}

static void say_changed(const Series *series, int side, const Spell *own, const Spell *other)
{
    const Spell *old = side == OLD ? own : other;
    const Spell *new = side == OLD ? other : own;
    if (old->cell)
        pt_diff_say_value(series->diff, &(Pair){{old->first, new->first}}, old->cell, new->cell);
    else
        pt_diff_say_status(series->diff, old->first, new->first);
}

/* Spells that only one side has, and their surroundings. */
typedef struct Surplus {
    int side;
    size_t first, end;
    const Spell *own_before, *own_after, *other_before, *other_after;
    size_t frames, longest; /* of those that differ from `other_before` */
} Surplus;

static size_t length_of(const Spell *spell)
{
    return spell ? spell->length : 0;
}

static bool fell_into_a_gap(const Series *series, const Surplus *surplus)
{
    bool is_cyclic = series->stream->question->example->kind == PT_CYCLIC;
    size_t unseen =
        surplus->other_after ? surplus->other_after->unseen_before : (is_cyclic ? FEW_FRAMES : 0);
    if (surplus->other_before)
        unseen += surplus->other_before->unseen_within;
    return surplus->frames <= unseen;
}

static int64_t time_into(const Side *side, const Item *item)
{
    return item->record->at.steady_ns - side->items[0].record->at.steady_ns;
}

static bool came_after_the_end(const Series *series, const Surplus *surplus)
{
    const Side *other = &series->diff->sides[!surplus->side];
    const Item *item = spell_at(series, surplus->side, surplus->first)->first;
    return !surplus->other_after && item->record->related_frame == 0 &&
           time_into(&series->diff->sides[surplus->side], item) >
               time_into(other, &other->items[other->count - 1]);
}

/* Whether a value that changes at every poll could have passed through these on its way. */
static bool lies_on_the_way(const Series *series, const Surplus *surplus)
{
    double from;
    double to;
    double number;
    if (spell_at(series, surplus->side, surplus->first)->cell->label->tolerance)
        return false;
    if (!surplus->other_before || !surplus->other_after ||
        !pt_value_number(&surplus->other_before->cell->value, &from) ||
        !pt_value_number(&surplus->other_after->cell->value, &to))
        return true;
    for (size_t i = surplus->first; i < surplus->end; i++) {
        if (!pt_value_number(&spell_at(series, surplus->side, i)->cell->value, &number) ||
            number < MIN(from, to) || number > MAX(from, to))
            return false;
    }
    return true;
}

/* Whether the other side polled too seldom, or too briefly, to see these values. */
static bool fell_between_polls(const Series *series, const Surplus *surplus)
{
    int side = surplus->side;
    size_t own_polls = item_count(series->diff, series->stream, side);
    size_t other_polls = MAX(item_count(series->diff, series->stream, !side), 1);
    size_t own_near = length_of(surplus->own_before) + length_of(surplus->own_after);
    size_t other_near = length_of(surplus->other_before) + length_of(surplus->other_after);
    size_t ratio = (own_polls + other_polls / 2) / other_polls;
    bool is_at_an_end = !surplus->other_before || !surplus->other_after;
    bool changes_at_every_poll = spell_count(series, !side) > 2 &&
                                 length_of(surplus->other_before) <= 1 &&
                                 length_of(surplus->other_after) <= 1;
    if (changes_at_every_poll && own_polls != other_polls &&
        (is_at_an_end || surplus->longest <= MAX(ratio, 1)) &&
        (side == OLD || lies_on_the_way(series, surplus)))
        return true;
    /* A value that the reference never had is otherwise always a difference. */
    if (side == NEW || own_polls <= other_polls)
        return false;
    if (is_at_an_end && other_near <= own_near)
        return true;
    for (size_t i = surplus->first; i < surplus->end; i++)
        own_near += spell_at(series, side, i)->length;
    return surplus->longest <= ratio && other_near < own_near;
}

/* A sender samples such a value by its own clock, and misses other ones in each run. */
static bool changes_in_most_frames(const Series *series)
{
    for (int side = OLD; side <= NEW; side++) {
        size_t spells = spell_count(series, side);
        if (spells <= FEW_FRAMES || spells * 4 < item_count(series->diff, series->stream, side) * 3)
            return false;
    }
    return true;
}

static bool could_not_be_seen(const Series *series, const Surplus *surplus)
{
    PtKind kind = series->stream->question->example->kind;
    if (kind == PT_EVENT)
        return came_after_the_end(series, surplus);
    if (!spell_at(series, surplus->side, surplus->first)->cell)
        return false;
    if (kind == PT_EXCHANGE)
        return fell_between_polls(series, surplus);
    bool is_at_an_end = !surplus->other_before || !surplus->other_after;
    return changes_in_most_frames(series) && (is_at_an_end || surplus->frames <= FEW_FRAMES) &&
           (surplus->side == OLD || lies_on_the_way(series, surplus));
}

static void judge_surplus(const Series *series, int side, size_t first, size_t end,
                          size_t other_index)
{
    Surplus surplus = {.side = side,
                       .first = first,
                       .end = end,
                       .own_before = spell_at(series, side, first - 1),
                       .own_after = spell_at(series, side, end),
                       .other_before = spell_at(series, !side, other_index - 1),
                       .other_after = spell_at(series, !side, other_index)};
    const Spell *other = surplus.other_before ? surplus.other_before : surplus.other_after;
    for (size_t i = first; i < end; i++) {
        const Spell *spell = spell_at(series, side, i);
        if (!agree(side, spell, other)) {
            surplus.frames += spell->length;
            surplus.longest = MAX(surplus.longest, spell->length);
        }
    }
    if (!other || fell_into_a_gap(series, &surplus))
        return;
    bool is_excused = could_not_be_seen(series, &surplus);
    for (size_t i = first; i < end; i++) {
        const Spell *spell = spell_at(series, side, i);
        if (agree(side, spell, other) || is_reordered(series, side, spell, other_index))
            continue;
        if (is_excused)
            pt_diff_say_unseen(series->diff, side, spell->first, spell->cell);
        else
            say_changed(series, side, spell, other);
    }
}

/* An input that shows what an output held, in a stream that cannot show all of them. */
static bool is_sampled_echo(const Series *series, const Spell *spell)
{
    const PtRecord *record = spell->first->record;
    return spell->cell && record->kind == PT_CYCLIC && record->from == PT_SERVER &&
           changes_in_most_frames(series) &&
           g_hash_table_contains(series->diff->outputs, output_key(&spell->cell->value));
}

static void judge_stretch(const Series *series, size_t at[2], const size_t to[2])
{
    for (; at[OLD] < to[OLD] && at[NEW] < to[NEW]; at[OLD]++, at[NEW]++) {
        const Spell *old = spell_at(series, OLD, at[OLD]);
        const Spell *new = spell_at(series, NEW, at[NEW]);
        if (agree(OLD, old, new) ||
            (is_reordered(series, OLD, old, at[NEW]) && is_reordered(series, NEW, new, at[OLD])))
            continue;
        if (is_sampled_echo(series, old) && is_sampled_echo(series, new))
            pt_diff_say_unseen(series->diff, NEW, new->first, new->cell);
        else
            say_changed(series, OLD, old, new);
    }
    for (int side = OLD; side <= NEW; side++) {
        if (at[side] < to[side])
            judge_surplus(series, side, at[side], to[side], at[!side]);
        at[side] = to[side];
    }
}

/*
 * A pulse in a lost frame leaves the other side one long spell for three. It has to be noticed
 * here, or a signal of two values would seem to agree with its next pulse instead.
 */
static size_t skip_lost_pulses(const Series *series, int side, size_t index, const Spell *other)
{
    size_t unseen = other->unseen_within;
    size_t length = spell_at(series, side, index)->length;
    for (const Spell *back; unseen > 0 && (back = spell_at(series, side, index + 2)); index += 2) {
        size_t pulse = spell_at(series, side, index + 1)->length;
        length += back->length;
        if (pulse > unseen || length > other->length + 1UL || !agree(side, back, other))
            break;
        unseen -= pulse;
    }
    return index;
}

/* Moves on where the sides agree, or where one only wavers within a tolerance. */
static bool step(const Series *series, size_t at[2])
{
    const Spell *spells[] = {spell_at(series, OLD, at[OLD]), spell_at(series, NEW, at[NEW])};
    if (agree(OLD, spells[OLD], spells[NEW])) {
        for (int side = OLD; side <= NEW; side++)
            at[side] = skip_lost_pulses(series, side, at[side], spells[!side]) + 1;
        return true;
    }
    for (int side = OLD; side <= NEW; side++) {
        const Spell *spell = spells[side];
        if (spell && spell->cell && spell->cell->label->tolerance &&
            agree(side, spell, spell_at(series, !side, at[!side] - 1))) {
            at[side]++;
            return true;
        }
    }
    return false;
}

static void compare_series(Series *series)
{
    PtAlignment alignment = {{spell_count(series, OLD), spell_count(series, NEW)},
                             series,
                             .same = same_spell,
                             .weight = spell_length};
    for (size_t at[2] = {0, 0}; at[OLD] < alignment.sizes[OLD] || at[NEW] < alignment.sizes[NEW];) {
        size_t to[2];
        if (step(series, at))
            continue;
        pt_align(&alignment, at, to);
        judge_stretch(series, at, to);
    }
}

static Item *first_good_item(const Series *outcomes, int side)
{
    for (size_t i = 0; i < spell_count(outcomes, side); i++) {
        if (spell_at(outcomes, side, i)->first->record->status == PT_OK)
            return spell_at(outcomes, side, i)->first;
    }
    return NULL;
}

/* A point that only one side has, although the other got good replies too. */
static void compare_presence(const Series *series, Item *const good[2])
{
    const Spell *old = spell_at(series, OLD, 0);
    const Spell *new = spell_at(series, NEW, 0);
    if (good[OLD] && good[NEW] && (old || new))
        pt_diff_say_value(series->diff,
                          &(Pair){{old ? old->first : good[OLD], new ? new->first : good[NEW]}},
                          old ? old->cell : NULL, new ? new->cell : NULL);
}

void pt_diff_compare_changes(Diff *diff, const Stream *stream)
{
    size_t count = 1 + stream->label_count;
    Series *all = g_new(Series, count);
    for (size_t i = 0; i < count; i++)
        all[i] = (Series){.diff = diff, .stream = stream};
    Item *good[2];
    for (int side = OLD; side <= NEW; side++) {
        build(all, side);
        good[side] = first_good_item(all, side);
        if (!all->spells[side])
            pt_diff_say_uncertain(diff, side, item_at(stream, side, 0));
    }
    for (Series *series = all; series < all + count; series++) {
        if (series->spells[OLD] && series->spells[NEW])
            compare_series(series);
        else
            compare_presence(series, good);
        g_clear_pointer(&series->spells[OLD], g_array_unref);
        g_clear_pointer(&series->spells[NEW], g_array_unref);
    }
    g_free(all);
}
