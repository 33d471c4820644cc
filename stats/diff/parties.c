/* Decides which device of the new capture stands for which of the old. */
#include "stats/diff/model.h"

typedef struct Candidate {
    const PtDevice *device;
    const char *proto;
    GHashTable *questions;
    uint64_t signature; /* equal for devices that are asked exactly the same */
    size_t order;
    bool is_paired;
} Candidate;

static void free_candidate(void *data)
{
    g_hash_table_unref(((Candidate *)data)->questions);
    g_free(data);
}

/* The devices that have no party yet, in order of appearance. */
static GPtrArray *find_candidates(const Side *side)
{
    GPtrArray *candidates = g_ptr_array_new_with_free_func(free_candidate);
    g_autoptr(GHashTable) by_device = g_hash_table_new(NULL, NULL);
    for (size_t i = 0; i < side->count; i++) {
        const Item *item = &side->items[i];
        const PtDevice *device = item->record->device;
        if (!item->question || g_hash_table_contains(side->parties, device))
            continue;
        Candidate *candidate = g_hash_table_lookup(by_device, device);
        if (!candidate) {
            candidate = g_new(Candidate, 1);
            *candidate = (Candidate){device, item->record->proto, g_hash_table_new(NULL, NULL),
                                     .order = candidates->len};
            g_hash_table_insert(by_device, (PtDevice *)device, candidate);
            g_ptr_array_add(candidates, candidate);
        }
        if (g_hash_table_add(candidate->questions, (Question *)item->question))
            candidate->signature += item->question->hash;
    }
    return candidates;
}

/* Either may be NULL, and either may have a party already, which the other then joins. */
static void unite(Diff *diff, const PtDevice *old, const PtDevice *new)
{
    const PtDevice *devices[] = {old, new};
    Party *party = g_hash_table_lookup(diff->sides[OLD].parties, old);
    if (!party)
        party = g_hash_table_lookup(diff->sides[NEW].parties, new);
    if (!party) {
        party = diff_alloc(diff, sizeof *party);
        *party = (Party){.devices = {old, new}};
    }
    for (int side = OLD; side <= NEW; side++) {
        if (devices[side] && !g_hash_table_contains(diff->sides[side].parties, devices[side]))
            g_hash_table_insert(diff->sides[side].parties, (PtDevice *)devices[side], party);
    }
}

static void pair_up(Diff *diff, Candidate *old, Candidate *new)
{
    old->is_paired = new->is_paired = true;
    unite(diff, old->device, new->device);
}

/* An index maps a key to the queue of candidates that have it. */
static GHashTable *index_new(void)
{
    return g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_queue_free);
}

static void index_add(GHashTable *index, void *key, Candidate *candidate)
{
    GQueue *queue = g_hash_table_lookup(index, key);
    if (!queue)
        g_hash_table_insert(index, key, queue = g_queue_new());
    g_queue_push_tail(queue, candidate);
}

static GList *index_find(GHashTable *index, const void *key)
{
    GQueue *queue = g_hash_table_lookup(index, key);
    while (queue && queue->head && ((Candidate *)queue->head->data)->is_paired)
        g_queue_pop_head(queue);
    return queue ? queue->head : NULL;
}

typedef enum Likeness { BY_NAME = 1, BY_SIGNATURE = 2, BY_PROTO = 4 } Likeness;

static void *key_of(const Candidate *candidate, unsigned likeness)
{
    const char *text = likeness & BY_NAME    ? candidate->device->name
                       : likeness & BY_PROTO ? candidate->proto
                                             : "";
    uint64_t seed = likeness & BY_SIGNATURE ? candidate->signature : 0;
    return GSIZE_TO_POINTER(pt_hash_bytes(seed, text, strlen(text)));
}

static void pair_alike(Diff *diff, GPtrArray *const candidates[2], unsigned likeness)
{
    g_autoptr(GHashTable) index = index_new();
    for (size_t i = 0; i < candidates[NEW]->len; i++)
        index_add(index, key_of(candidates[NEW]->pdata[i], likeness), candidates[NEW]->pdata[i]);
    for (size_t i = 0; i < candidates[OLD]->len; i++) {
        Candidate *old = candidates[OLD]->pdata[i];
        GList *alike = old->is_paired ? NULL : index_find(index, key_of(old, likeness));
        if (alike)
            pair_up(diff, old, alike->data);
    }
}

/* The new device that shares the largest part of its questions with this one, or NULL. */
static Candidate *most_alike(GHashTable *index, const Candidate *old)
{
    enum { MOST_RIVALS = 32 };
    g_autoptr(GHashTable) shared = g_hash_table_new(NULL, NULL);
    Candidate *best = NULL;
    double best_share = 0;
    GHashTableIter each;
    void *question;
    g_hash_table_iter_init(&each, old->questions);
    while (g_hash_table_iter_next(&each, &question, NULL)) {
        GList *link = index_find(index, question);
        for (size_t rivals = 0; link && rivals < MOST_RIVALS; link = link->next, rivals++) {
            Candidate *new = link->data;
            unsigned count = GPOINTER_TO_UINT(g_hash_table_lookup(shared, new)) + 1;
            g_hash_table_insert(shared, new, GUINT_TO_POINTER(count));
            double share = (double)count /
                           (g_hash_table_size(old->questions) + g_hash_table_size(new->questions));
            if (!new->is_paired && (!best || share > best_share ||
                                    (share == best_share && new->order < best->order))) {
                best = new;
                best_share = share;
            }
        }
    }
    return best;
}

static void pair_by_overlap(Diff *diff, GPtrArray *const candidates[2])
{
    g_autoptr(GHashTable) index = index_new();
    for (size_t i = 0; i < candidates[NEW]->len; i++) {
        Candidate *new = candidates[NEW]->pdata[i];
        GHashTableIter each;
        void *question;
        g_hash_table_iter_init(&each, new->questions);
        while (!new->is_paired && g_hash_table_iter_next(&each, &question, NULL))
            index_add(index, question, new);
    }
    for (size_t i = 0; i < candidates[OLD]->len; i++) {
        Candidate *old = candidates[OLD]->pdata[i];
        Candidate *new = old->is_paired ? NULL : most_alike(index, old);
        if (new)
            pair_up(diff, old, new);
    }
}

void pt_diff_pair_devices(Diff *diff)
{
    const PtDiffOptions *options = diff->options;
    for (size_t i = 0; i < options->pair_count; i++)
        unite(diff, options->pairs[i].old_device, options->pairs[i].new_device);

    GPtrArray *candidates[] = {find_candidates(&diff->sides[OLD]),
                               find_candidates(&diff->sides[NEW])};
    /* A name alone comes third: on a renumbered bench it may now be another device's. */
    pair_alike(diff, candidates, BY_NAME | BY_SIGNATURE);
    pair_alike(diff, candidates, BY_SIGNATURE);
    pair_alike(diff, candidates, BY_NAME);
    pair_by_overlap(diff, candidates);
    if (candidates[OLD]->len == 1 && candidates[NEW]->len == 1)
        pair_alike(diff, candidates, BY_PROTO);

    for (int side = OLD; side <= NEW; side++) {
        for (size_t i = 0; i < candidates[side]->len; i++) {
            const Candidate *lone = candidates[side]->pdata[i];
            if (!lone->is_paired)
                unite(diff, side == OLD ? lone->device : NULL, side == NEW ? lone->device : NULL);
        }
        g_ptr_array_unref(candidates[side]);
    }
}
