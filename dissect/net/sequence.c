#include "dissect/net/sequence.h"
#include "dissect/run_state.h"

/* A segment that came before its turn. */
struct PtEarly {
    GList in_hole;
    uint32_t seq;
    PtStamp at;
    PtChunk chunk;
    uint8_t bytes[];
};

struct PtHole {
    PtFlow *flow;
    unsigned side;
    GQueue segments; /* by sequence number */
    size_t bytes;
    PtEntry *hold;
    bool is_shuffled; /* the first segment need not be the oldest */
};

static uint32_t span_of(const PtChunk *chunk)
{
    return (uint32_t)(chunk->bytes.size + chunk->missing);
}

static size_t size_of(const PtEarly *early)
{
    return sizeof *early + early->chunk.bytes.size;
}

static PtEarly *new_early(PtRun *run, uint32_t seq, const PtChunk *chunk)
{
    PtEarly *early = g_malloc(sizeof *early + chunk->bytes.size);
    *early = (PtEarly){.in_hole.data = early, .seq = seq, .at = *chunk->at, .chunk = *chunk};
    early->chunk.bytes.data = memcpy(early->bytes, chunk->bytes.data, chunk->bytes.size);
    early->chunk.at = &early->at;
    run->buffered_bytes += size_of(early);
    return early;
}

static void free_early(PtRun *run, PtEarly *early)
{
    if (early)
        run->buffered_bytes -= size_of(early);
    g_free(early);
}

static void drop_front(PtChunk *chunk, size_t size)
{
    size_t captured = MIN(size, chunk->bytes.size);
    chunk->bytes.data += captured;
    chunk->bytes.size -= captured;
    chunk->missing -= size - captured;
}

static bool fills_skipped(PtSequence *sequence, uint32_t seq, uint32_t end)
{
    if (pt_ahead(seq, sequence->skipped_from) < 0 || pt_ahead(end, sequence->skipped_to) > 0 ||
        sequence->skipped_from == sequence->skipped_to)
        return false;
    if (end == sequence->skipped_to)
        sequence->skipped_to = seq;
    else
        sequence->skipped_from = end;
    return true;
}

static void take_old(PtFlow *flow, unsigned side, uint32_t seq, const PtChunk *chunk)
{
    PtSequence *sequence = &flow->sides[side].sequence;
    bool keep_alive = span_of(chunk) == 1 && seq + 1 == sequence->next;
    if (keep_alive)
        return;
    if (fills_skipped(sequence, seq, seq + span_of(chunk))) {
        pt_framing_stray(flow, side, chunk);
        return;
    }
    flow->run->counts.duplicates += chunk->frames;
    pt_tcp_notice(flow, PT_RETRANSMISSION, side, chunk->at, PT_NO_TIME);
}

/* Takes a segment that starts at or before the next byte. */
static void take(PtFlow *flow, unsigned side, uint32_t seq, PtChunk chunk)
{
    PtSequence *sequence = &flow->sides[side].sequence;
    uint32_t seen = sequence->next - seq;
    if (G_UNLIKELY(seen >= span_of(&chunk))) {
        take_old(flow, side, seq, &chunk);
        return;
    }
    if (G_UNLIKELY(seen > 0)) {
        pt_tcp_notice(flow, PT_RETRANSMISSION, side, chunk.at, PT_NO_TIME);
        drop_front(&chunk, seen);
    }
    sequence->next += span_of(&chunk);
    pt_flow_feed(flow, side, &chunk);
}

static void skip_to(PtFlow *flow, unsigned side, uint32_t seq, const PtStamp *at)
{
    PtSequence *sequence = &flow->sides[side].sequence;
    sequence->skipped_from = sequence->next;
    sequence->skipped_to = sequence->next = seq;
    pt_flow_gap(flow, side);
    pt_tcp_notice(flow, PT_STREAM_GAP, side, at, PT_NO_TIME);
}

/* Hands on the early segments whose turn has come. `skip` says which holes to give up on. */
typedef enum Skip { SKIP_NONE, SKIP_ACKNOWLEDGED, SKIP_ONE, SKIP_ALL } Skip;

static void drain(PtHole *hole, Skip skip)
{
    PtFlow *flow = hole->flow;
    unsigned side = hole->side;
    PtSequence *sequence = &flow->sides[side].sequence;
    PtEarly *early;
    while ((early = g_queue_peek_head(&hole->segments))) {
        if (pt_ahead(early->seq, sequence->next) > 0) {
            if (skip == SKIP_NONE ||
                (skip == SKIP_ACKNOWLEDGED && pt_ahead(early->seq, sequence->acknowledged) > 0))
                return;
            skip_to(flow, side, early->seq, &early->at);
            skip = skip == SKIP_ONE ? SKIP_NONE : skip;
        }
        g_queue_pop_head_link(&hole->segments);
        hole->bytes -= size_of(early);
        take(flow, side, early->seq, early->chunk);
        free_early(flow->run, early);
    }
    pt_queue_release(&hole->hold);
    g_clear_pointer(&sequence->hole, g_free);
}

static void give_up_on(void *data);

static void hold_from(PtHole *hole, const PtStamp *at)
{
    PtFlow *flow = hole->flow;
    PtEntry *before = hole->hold;
    hole->hold = pt_queue_hold(flow->run, at, flow->protocol ? INT64_MAX : PT_SHORT_PATIENCE,
                               give_up_on, hole);
    pt_queue_release(&before);
}

/* One gap at a time, so that the records behind many do not all come at once. */
static void give_up_on(void *data)
{
    PtHole *hole = data;
    const PtSequence *sequence = &hole->flow->sides[hole->side].sequence;
    drain(hole, hole->is_shuffled ? SKIP_ALL : SKIP_ONE);
    if (sequence->hole)
        hold_from(hole, &((const PtEarly *)g_queue_peek_head(&hole->segments))->at);
}

static void keep_early(PtFlow *flow, unsigned side, uint32_t seq, const PtChunk *chunk)
{
    PtRun *run = flow->run;
    PtHole *hole = flow->sides[side].sequence.hole;
    if (!hole) {
        hole = flow->sides[side].sequence.hole = g_new0(PtHole, 1);
        hole->flow = flow;
        hole->side = side;
        hold_from(hole, chunk->at);
    }
    PtEarly *early = new_early(run, seq, chunk);
    GList *before = hole->segments.tail;
    while (before && pt_ahead(((PtEarly *)before->data)->seq, seq) > 0)
        before = before->prev;
    hole->is_shuffled |= before != hole->segments.tail;
    g_queue_insert_after_link(&hole->segments, before, &early->in_hole);
    hole->bytes += size_of(early);

    bool over_total = run->buffered_bytes > pt_limit(PT_LIMIT_BUFFERED_BYTES);
    if (over_total || hole->bytes > pt_limit(PT_LIMIT_STREAM_BYTES)) {
        if (flow->protocol)
            pt_limit_reached(run, over_total ? PT_LIMIT_BUFFERED_BYTES : PT_LIMIT_STREAM_BYTES);
        give_up_on(hole);
    }
}

static bool has_found_no_message(const PtFlow *flow, unsigned side)
{
    return !flow->protocol || (flow->protocol->measure && flow->sides[side].framing.hunting);
}

static void start_at(PtSequence *sequence, uint32_t seq)
{
    sequence->known = true;
    sequence->first = sequence->next = sequence->skipped_to = seq;
    sequence->skipped_from = seq - PT_LARGEST_PLAIN_WINDOW;
}

void pt_sequence_join(PtFlow *flow, unsigned side, uint32_t seq, PtChunk chunk)
{
    PtSequence *sequence = &flow->sides[side].sequence;
    start_at(sequence, seq);
    take(flow, side, seq, chunk);
    if (has_found_no_message(flow, side) &&
        flow->run->buffered_bytes < pt_limit(PT_LIMIT_BUFFERED_BYTES) / 2)
        sequence->opening = new_early(flow->run, seq, &chunk);
}

/* Starts over if the second segment turns out to lie just before the first. */
static bool precedes_opening(PtFlow *flow, unsigned side, uint32_t seq, PtChunk chunk)
{
    PtSequence *sequence = &flow->sides[side].sequence;
    PtEarly *opening = g_steal_pointer(&sequence->opening);
    bool precedes = seq + span_of(&chunk) == opening->seq;
    if (precedes)
        pt_detect_conclude(flow);
    precedes = precedes && has_found_no_message(flow, side);
    if (precedes) {
        opening->chunk.at = chunk.at;
        opening->chunk.frames *= !flow->sides[side].framing.partial; /* else it is counted */
        pt_framing_reset(flow, side);
        start_at(sequence, seq);
        take(flow, side, seq, chunk);
        take(flow, side, opening->seq, opening->chunk);
    }
    free_early(flow->run, opening);
    return precedes;
}

void pt_sequence_input(PtFlow *flow, unsigned side, uint32_t seq, PtChunk chunk)
{
    PtSequence *sequence = &flow->sides[side].sequence;
    if (G_UNLIKELY(sequence->opening) && precedes_opening(flow, side, seq, chunk))
        return;
    if (G_UNLIKELY(pt_ahead(seq, sequence->next) > 0)) {
        bool peer_has_it = sequence->ack_known && pt_ahead(sequence->acknowledged, seq) >= 0;
        bool unwanted = !flow->protocol && flow->tries_left == 0;
        if (sequence->hole || !(peer_has_it || unwanted)) {
            keep_early(flow, side, seq, &chunk);
            if (peer_has_it)
                pt_sequence_skip_acknowledged(flow, side);
            return;
        }
        skip_to(flow, side, seq, chunk.at);
    }
    take(flow, side, seq, chunk);
    if (G_UNLIKELY(sequence->hole))
        drain(sequence->hole, SKIP_NONE);
}

void pt_sequence_skip_acknowledged(PtFlow *flow, unsigned side)
{
    if (flow->sides[side].sequence.hole)
        drain(flow->sides[side].sequence.hole, SKIP_ACKNOWLEDGED);
}

static uint64_t first_held_frame(const PtHole *hole)
{
    return hole ? ((const PtEarly *)hole->segments.head->data)->at.frame : UINT64_MAX;
}

bool pt_tcp_skip_a_gap(PtFlow *flow)
{
    PtHole *first = flow->sides[0].sequence.hole;
    PtHole *second = flow->sides[1].sequence.hole;
    PtHole *earlier = first_held_frame(first) < first_held_frame(second) ? first : second;
    if (!earlier)
        return false;
    give_up_on(earlier);
    return true;
}

void pt_tcp_flush(PtFlow *flow)
{
    while (pt_tcp_skip_a_gap(flow))
        continue;
    for (unsigned side = 0; side < 2; side++)
        free_early(flow->run, g_steal_pointer(&flow->sides[side].sequence.opening));
}

bool pt_tcp_lacks_bytes(const PtFlow *flow, unsigned side)
{
    const PtSequence *sequence = &flow->sides[side].sequence;
    /* A FIN takes up one number, and may itself have been missed. */
    return sequence->known && sequence->ack_known &&
           pt_ahead(sequence->acknowledged, sequence->next) > 1;
}
