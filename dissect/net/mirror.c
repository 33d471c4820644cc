#include "dissect/net/mirror.h"
#include "dissect/run_state.h"

/* No longer, since real cyclic frames repeat exactly when their counter wraps. */
#define COPY_WINDOW PT_MILLISECOND

/* A millisecond of gigabit Ethernet holds at most 1488 frames. */
enum { RECENT_COUNT = 2048, BUCKET_COUNT = 2048 };

typedef struct Recent {
    uint64_t hash;
    int64_t time_ns;
    uint64_t older; /* the number of the one before it in its bucket */
} Recent;

/* A ring of the latest frames, chained by hash. Nothing is ever removed: chains end by age. */
struct PtMirror {
    uint64_t count;
    uint64_t newest[BUCKET_COUNT];
    Recent recent[RECENT_COUNT];
};

PtMirror *pt_mirror_new(void)
{
    PtMirror *mirror = g_new0(PtMirror, 1);
    mirror->count = RECENT_COUNT;
    return mirror;
}

void pt_mirror_free(PtMirror *mirror)
{
    g_free(mirror);
}

/* Counters and checksums lie at a payload's ends, so the middle of a long one adds nothing. */
uint64_t pt_mirror_hash(uint64_t hash, PtBytes payload)
{
    enum { HEAD = 128, TAIL = 32 };
    if (payload.size <= HEAD + TAIL)
        return pt_hash_bytes(hash, payload.data, payload.size);
    hash = pt_hash_bytes(hash + payload.size, payload.data, HEAD);
    return pt_hash_bytes(hash, payload.data + payload.size - TAIL, TAIL);
}

bool pt_mirror_is_copy(PtRun *run, uint64_t hash)
{
    PtMirror *mirror = run->mirror;
    int64_t now = run->now.steady_ns;
    uint64_t *newest = &mirror->newest[hash % BUCKET_COUNT];
    for (uint64_t number = *newest; mirror->count - number < RECENT_COUNT;) {
        const Recent *recent = &mirror->recent[number % RECENT_COUNT];
        if (now - recent->time_ns > COPY_WINDOW)
            break;
        if (recent->hash == hash && !run->options.no_mirror) {
            run->counts.duplicates++;
            return true;
        }
        number = recent->older;
    }
    mirror->recent[++mirror->count % RECENT_COUNT] = (Recent){hash, now, *newest};
    *newest = mirror->count;
    return false;
}
