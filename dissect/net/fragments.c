#include "dissect/net/fragments.h"
#include "dissect/run_state.h"

/* As long as Linux waits; after that the id may be in use again. */
#define REASSEMBLY_TIME (30 * PT_SECOND)

enum { BLOCK_SIZE = 8, LARGEST_DATAGRAM = 65536, BLOCK_COUNT = LARGEST_DATAGRAM / BLOCK_SIZE };

typedef struct Key {
    PtAddress source, destination;
    uint32_t id, protocol;
} Key;

typedef struct Datagram {
    Key key;
    GList in_age;
    int64_t started_ns;
    uint8_t *bytes;
    size_t room;
    size_t size; /* 0 until the last fragment has come */
    size_t whole_blocks;
    uint32_t frames;
    uint8_t has_block[BLOCK_COUNT / 8];
} Datagram;

struct PtFragments {
    GHashTable *by_key;
    GQueue by_age;
};

static guint hash_key(gconstpointer key)
{
    return (guint)pt_hash_bytes(0, key, sizeof(Key));
}

static gboolean equal_keys(gconstpointer a, gconstpointer b)
{
    return memcmp(a, b, sizeof(Key)) == 0;
}

static void free_datagram(void *data)
{
    Datagram *datagram = data;
    g_free(datagram->bytes);
    g_free(datagram);
}

PtFragments *pt_fragments_new(void)
{
    PtFragments *fragments = g_new0(PtFragments, 1);
    fragments->by_key = g_hash_table_new_full(hash_key, equal_keys, NULL, free_datagram);
    return fragments;
}

void pt_fragments_free(PtFragments *fragments)
{
    g_hash_table_unref(fragments->by_key);
    g_free(fragments);
}

static void forget(PtRun *run, Datagram *datagram)
{
    run->buffered_bytes -= sizeof *datagram + datagram->room;
    g_queue_unlink(&run->fragments->by_age, &datagram->in_age);
    g_hash_table_remove(run->fragments->by_key, &datagram->key);
}

static void forget_old(PtRun *run)
{
    Datagram *oldest;
    while ((oldest = g_queue_peek_head(&run->fragments->by_age))) {
        if (run->now.steady_ns - oldest->started_ns <= REASSEMBLY_TIME) {
            if (run->buffered_bytes <= pt_limit(PT_LIMIT_BUFFERED_BYTES))
                break;
            pt_limit_reached(run, PT_LIMIT_BUFFERED_BYTES);
        }
        forget(run, oldest);
    }
}

static Datagram *datagram_for(PtRun *run, const Key *key)
{
    Datagram *datagram = g_hash_table_lookup(run->fragments->by_key, key);
    if (datagram)
        return datagram;
    datagram = g_new0(Datagram, 1);
    datagram->key = *key;
    datagram->in_age.data = datagram;
    datagram->started_ns = run->now.steady_ns;
    g_queue_push_tail_link(&run->fragments->by_age, &datagram->in_age);
    g_hash_table_insert(run->fragments->by_key, &datagram->key, datagram);
    run->buffered_bytes += sizeof *datagram;
    return datagram;
}

static void store(PtRun *run, Datagram *datagram, size_t offset, PtBytes bytes)
{
    size_t end = offset + bytes.size;
    if (end > datagram->room) {
        datagram->bytes = g_realloc(datagram->bytes, end);
        memset(datagram->bytes + datagram->room, 0, end - datagram->room);
        run->buffered_bytes += end - datagram->room;
        datagram->room = end;
    }
    memcpy(datagram->bytes + offset, bytes.data, bytes.size);
    for (size_t block = offset / BLOCK_SIZE; block * BLOCK_SIZE < end; block++)
        datagram->has_block[block / 8] |= (uint8_t)(1U << block % 8);

    size_t *whole = &datagram->whole_blocks;
    while (*whole < BLOCK_COUNT && datagram->has_block[*whole / 8] & 1U << *whole % 8)
        ++*whole;
}

uint8_t *pt_fragments_add(PtRun *run, PtPacket *packet, const PtFragment *fragment)
{
    size_t end = fragment->offset + packet->payload.size;
    if (packet->payload.size == 0 || end > LARGEST_DATAGRAM)
        return NULL;
    forget_old(run);
    PtEnds ends = pt_packet_ends(packet);
    Key key = {ends.source, ends.destination, fragment->id, fragment->protocol};
    Datagram *datagram = datagram_for(run, &key);
    store(run, datagram, fragment->offset, packet->payload);
    datagram->frames++;
    if (!fragment->more)
        datagram->size = end;
    if (datagram->size == 0 || datagram->whole_blocks * BLOCK_SIZE < datagram->size)
        return NULL;

    uint8_t *whole = g_steal_pointer(&datagram->bytes);
    packet->payload = (PtBytes){whole, datagram->size};
    packet->frames = datagram->frames;
    forget(run, datagram);
    return whole;
}
