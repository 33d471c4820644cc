/*
 * The inside of a comparison. Each capture's operations are sorted into streams, one for each
 * question put to each device. A stream's two sides are then compared in pairs, where they
 * correspond one to one, or else point by point as sequences of changes.
 */
#ifndef STATS_DIFF_MODEL_H
#define STATS_DIFF_MODEL_H

#include "stats/diff/align.h"
#include "stats/diff/diff.h"
#include "stats/rules/model.h"

/* So many cyclic frames may be missing where a capture or a connection starts or ends. */
enum { FEW_FRAMES = 8 };

/* What records have in common when they ask the same, of whichever device. */
typedef struct Question {
    uint64_t hash;
    const PtRecord *example;
    const char *subject; /* or NULL */
} Question;

/* A point or a content field of one stream. */
typedef struct Label {
    const char *address, *name, *unit;
    PtAccess access;
    const char *const *quality_names;
    const PtUserRule *tolerance;
    size_t index;       /* in its stream */
    struct Label *twin; /* for its next appearance within one record */
    /* In the first of twins: the record that was read last, and how far it came among them. */
    const void *latest_item;
    struct Label *latest_twin;
} Label;

typedef struct Cell {
    const Label *label;
    const char *state;
    PtValue value;
    uint32_t quality;
} Cell;

typedef struct Content {
    uint64_t hash;
    size_t count;
    Cell cells[];
} Content;

typedef struct Stream Stream;

typedef struct Item {
    const PtRecord *record;
    const Question *question; /* NULL: it is no operation */
    Stream *stream;
    uint64_t hash;      /* of its outcome and of all values that are not ignored */
    uint64_t firm_hash; /* the same without those that have a tolerance */
    const Content *content;
    uint32_t writes_before; /* to its device */
    uint32_t unseen_before; /* so many of its stream's frames may be missing just before it */
    bool is_uncertain;      /* the capture does not tell how it ended */
    bool wants_content;
} Item;

/* Devices of the two captures that stand for each other. */
typedef struct Party {
    const PtDevice *devices[2]; /* the first of each side; one may be NULL */
    uint32_t writes[2];
    int64_t latest_cyclic_ns[2];
} Party;

/* One side may be NULL. */
typedef struct Pair {
    Item *items[2];
} Pair;

struct Stream {
    Party *party;
    const Question *question;
    uint64_t key;
    GPtrArray *items[2];
    GPtrArray *rules; /* the ignore and tolerance rules in scope, or NULL */
    bool is_ignored;  /* as a whole */
    bool is_shared;   /* several clients ask at once, so the order of its items is chance */
    GArray *pairs;    /* those that differ; NULL if it is compared as sequences of changes */
    GHashTable *labels, *contents;
    size_t label_count;
};

typedef struct Side {
    Item *items; /* one for each record */
    size_t count;
    GHashTable *parties; /* by device */
} Side;

typedef struct Diff {
    const PtDiffOptions *options;
    PtFindings *findings;
    Side sides[2];
    GHashTable *questions;
    GHashTable *outputs; /* the values of all cyclic outputs, by output_key() */
    GPtrArray *streams;
    size_t passes;      /* how often the new side repeats the old */
    bool *rule_matched; /* by index */
    GStringChunk *texts;
    GPtrArray *blocks; /* to be freed at the end */
} Diff;

static inline Item *item_at(const Stream *stream, int side, size_t index)
{
    return stream->items[side]->pdata[index % stream->items[side]->len];
}

/* The old side counts once for each pass, as far as the new side came. */
static inline size_t item_count(const Diff *diff, const Stream *stream, int side)
{
    size_t new_count = stream->items[NEW]->len;
    if (side == NEW)
        return new_count;
    size_t old_count = stream->items[OLD]->len * diff->passes;
    return diff->options->cut_short && new_count > 0 ? MIN(old_count, new_count) : old_count;
}

/* Each of these counts, whereas a poll may come any number of times. */
static inline bool is_command(const PtRecord *record)
{
    return record->access == PT_WRITE && record->kind != PT_CYCLIC;
}

static inline bool same_outcome(const PtRecord *a, const PtRecord *b)
{
    return a->status == b->status && (a->status != PT_ERROR || a->error_code == b->error_code);
}

static inline const PtDevice *device_of(const Party *party)
{
    return party->devices[party->devices[NEW] ? NEW : OLD];
}

static inline void *output_key(const PtValue *value)
{
    return GSIZE_TO_POINTER(pt_hash(1, pt_value_hash(value)));
}

static inline void *diff_alloc(Diff *diff, size_t size)
{
    void *block = g_malloc0(size);
    g_ptr_array_add(diff->blocks, block);
    return block;
}

/* streams.c */
void pt_diff_read_side(Diff *diff, int side, const GPtrArray *records);
void pt_diff_form_streams(Diff *diff);
void pt_diff_free_stream(void *data);
/* parties.c */
void pt_diff_pair_devices(Diff *diff);
/* content.c */
void pt_diff_hash_items(Diff *diff);
void pt_diff_read_contents(Diff *diff);
bool pt_diff_same_cell(const Cell *old, const Cell *new);
/* pairs.c: the plan sets the stream's `pairs` and says which items' contents are wanted. */
void pt_diff_plan(const Diff *diff, Stream *stream);
void pt_diff_compare_pairs(Diff *diff, const Stream *stream);
/* changes.c */
void pt_diff_compare_changes(Diff *diff, const Stream *stream);
/* timing.c */
void pt_diff_compare_timing(Diff *diff);
extern const PtRule pt_rule_latency_worse, pt_rule_jitter_worse, pt_rule_cycle_changed,
    pt_rule_stream_stopped;

/* messages.c. A NULL cell is an absent value. */
void pt_diff_put_question(GString *out, const Question *question);
void pt_diff_say_status(Diff *diff, const Item *old, const Item *new);
void pt_diff_say_value(Diff *diff, const Pair *pair, const Cell *old, const Cell *new);
/* A value, or with no cell an outcome, that the other side had no chance to show. */
void pt_diff_say_unseen(Diff *diff, int side, const Item *item, const Cell *cell);
void pt_diff_say_uncertain(Diff *diff, int side, const Item *item);
/* An operation that only this side has. */
void pt_diff_say_lone(Diff *diff, int side, const Item *item);
void pt_diff_say_repeated(Diff *diff);

#endif
