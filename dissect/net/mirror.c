#include "dissect/net/mirror.h"
#include "dissect/run_state.h"

/* No longer, since real cyclic frames repeat exactly when their counter wraps. */
#define COPY_WINDOW PT_MILLISECOND

/* Few buckets, to stay in the cache. A millisecond of gigabit Ethernet holds 1488 frames. */
enum { BUCKET_BITS = 8, DISPLACED_COUNT = 2048 };

typedef struct Recent {
    uint64_t hash;
    int64_t expires_ns;
    uint64_t older; /* the number of the frame that it displaced, or 0 */
} Recent;

/* A bucket holds its newest frame. One that is displaced before it expires goes into a ring. */
struct PtMirror {
    Recent newest[1 << BUCKET_BITS];
    uint64_t displaced_count;
    Recent displaced[DISPLACED_COUNT];
};

PtMirror *pt_mirror_new(void)
{
    return g_new0(PtMirror, 1);
}

void pt_mirror_free(PtMirror *mirror)
{
    g_free(mirror);
}

/* Every other word goes into a second hash, so that the processor can work on both at once. */
static uint64_t hash_in_pairs(uint64_t hash, const uint8_t *bytes, size_t size)
{
    uint64_t words[2];
    uint64_t second = size;
    if (size < sizeof words)
        return pt_hash_bytes(hash, bytes, size);
    for (const uint8_t *last = bytes + size - sizeof words;; bytes += sizeof words) {
        memcpy(words, MIN(bytes, last), sizeof words);
        hash = pt_hash(hash, words[0]);
        second = pt_hash(second, words[1]);
        if (bytes >= last)
            return pt_hash(hash, pt_hash(second, 0));
    }
}

/* Counters and checksums lie at a payload's ends, so the middle of a long one adds nothing. */
uint64_t pt_mirror_hash(uint64_t hash, PtBytes payload)
{
    enum { HEAD = 128, TAIL = 32 };
    if (payload.size <= HEAD + TAIL)
        return hash_in_pairs(hash, payload.data, payload.size);
    hash = hash_in_pairs(hash + payload.size, payload.data, HEAD);
    return hash_in_pairs(hash, payload.data + payload.size - TAIL, TAIL);
}

PT_HOT uint64_t pt_mirror_packet_hash(const PtPacket *packet, uint32_t id, size_t offset)
{
    uint64_t hash = pt_hash(pt_hash(0, pt_packet_hosts(packet)), (uint64_t)id << 32 | offset);
    return pt_mirror_hash(hash, packet->payload);
}

/* Ports, sequence numbers, flags and the length identify a segment. */
PT_HOT uint64_t pt_mirror_segment_hash(const PtPacket *packet, uint32_t id)
{
    uint64_t words[2];
    memcpy(words, packet->payload.data, sizeof words);
    uint64_t hash = pt_hash(0, pt_packet_hosts(packet));
    hash = pt_hash(hash, (uint64_t)id << 32 | packet->payload.size);
    return pt_hash(pt_hash(hash, words[0]), words[1]);
}

static bool chain_has(const PtMirror *mirror, const Recent *recent, uint64_t hash, int64_t now)
{
    while (recent->hash != hash) {
        if (recent->older == 0 || mirror->displaced_count - recent->older >= DISPLACED_COUNT)
            return false;
        recent = &mirror->displaced[recent->older % DISPLACED_COUNT];
        if (recent->expires_ns < now)
            return false;
    }
    return true;
}

static PT_ASIDE bool displace_unless_copy(PtRun *run, Recent *newest, uint64_t hash)
{
    PtMirror *mirror = run->mirror;
    int64_t now = run->now.steady_ns;
    if (run->options.no_mirror)
        return false;
    if (chain_has(mirror, newest, hash, now)) {
        run->counts.duplicates++;
        return true;
    }
    mirror->displaced[++mirror->displaced_count % DISPLACED_COUNT] = *newest;
    *newest = (Recent){hash, now + COPY_WINDOW, mirror->displaced_count};
    return false;
}

PT_HOT bool pt_mirror_is_copy(PtRun *run, uint64_t hash)
{
    Recent *newest = &run->mirror->newest[hash >> (64 - BUCKET_BITS)];
    if (G_UNLIKELY(newest->expires_ns >= run->now.steady_ns))
        return displace_unless_copy(run, newest, hash);
    *newest = (Recent){hash, run->now.steady_ns + COPY_WINDOW, 0};
    return false;
}
