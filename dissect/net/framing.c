/* Cuts a flow's bytes into messages. Only a message that spans chunks is copied. */
#include "dissect/net/flow.h"
#include "dissect/run_state.h"

enum { RUBBISH_KEPT = 64 };

static PtMessage message_from(const PtSide *side, const PtChunk *chunk)
{
    PtMessage message = side->message;
    message.bytes = chunk->bytes;
    message.at = chunk->at;
    return message;
}

static void report_rubbish(PtFlow *flow, PtMessage message)
{
    if (flow->protocol->tolerates_noise)
        return;
    message.bytes.size = MIN(message.bytes.size, RUBBISH_KEPT);
    PtRecord *record = pt_flow_record(flow, &message);
    pt_record_malformed(record);
    pt_record_done(record);
}

PT_INLINE ptrdiff_t measure(PtFlow *flow, const PtMessage *rest, bool hunting)
{
    ptrdiff_t size = flow->protocol->measure(flow, rest->from, rest->bytes, hunting);
    if (G_LIKELY(size > 0 && (size_t)size <= rest->bytes.size))
        return size;
    size_t claimed = size > 0 ? (size_t)size : size == PT_NEED_MORE ? rest->bytes.size : 0;
    if (claimed <= pt_limit(PT_LIMIT_MESSAGE_BYTES))
        return size;
    pt_limit_reached(flow->run, PT_LIMIT_MESSAGE_BYTES);
    return PT_NO_MESSAGE;
}

/*
 * Hands on the whole messages in `rest`, and leaves the start of the next there. The first bytes
 * have the stamp in `rest`; later messages lie wholly in the chunk stamped `at`.
 */
PT_INLINE bool cut(PtFlow *flow, PtMessage *rest, bool *hunting, const PtStamp *at)
{
    bool found = false;
    while (rest->bytes.size > 0) {
        ptrdiff_t size = measure(flow, rest, *hunting);
        if (G_UNLIKELY(size == PT_NO_MESSAGE)) {
            if (!*hunting)
                report_rubbish(flow, *rest);
            *hunting = true;
            size = 1;
        } else if (G_UNLIKELY(size == PT_NEED_MORE || (size_t)size > rest->bytes.size)) {
            break;
        } else {
            size_t left = rest->bytes.size;
            rest->bytes.size = (size_t)size;
            flow->protocol->message(flow, rest);
            rest->bytes.size = left;
            rest->at = at;
            *hunting = false;
            found = true;
        }
        rest->bytes.data += size;
        rest->bytes.size -= (size_t)size;
    }
    return found;
}

static void keep_partial(PtFlow *flow, PtFraming *framing, PtBytes bytes)
{
    if (!framing->partial)
        framing->partial = g_byte_array_new();
    g_byte_array_append(framing->partial, bytes.data, (guint)bytes.size);
    flow->run->buffered_bytes += bytes.size;
}

static void drop_partial(PtFlow *flow, PtFraming *framing, size_t size)
{
    flow->run->buffered_bytes -= size;
    if (size == framing->partial->len)
        g_clear_pointer(&framing->partial, g_byte_array_unref);
    else
        g_byte_array_remove_range(framing->partial, 0, (guint)size);
}

void pt_framing_reset(PtFlow *flow, unsigned side)
{
    PtFraming *framing = &flow->sides[side].framing;
    if (framing->partial)
        drop_partial(flow, framing, framing->partial->len);
    framing->skip = 0;
    framing->hunting = flow->transport != PT_UDP;
    framing->shortcut = NULL;
}

/* The snap length took `missing` bytes after `rest`. Stays in step if they end its message. */
static void cut_short(PtFlow *flow, unsigned side, PtMessage *rest, size_t missing, bool trusted)
{
    PtFraming *framing = &flow->sides[side].framing;
    size_t captured = rest->bytes.size;
    ptrdiff_t size = captured > 0 ? measure(flow, rest, false) : PT_NO_MESSAGE;
    if (size != PT_NO_MESSAGE && trusted) {
        rest->truncated = true;
        flow->protocol->message(flow, rest);
    }
    if (size > 0 && trusted && (size_t)size >= captured + missing) {
        pt_framing_reset(flow, side);
        framing->skip = (size_t)size - captured - missing;
        framing->hunting = false;
    } else {
        pt_flow_gap(flow, side);
    }
}

static void skip_truncated_rest(PtFraming *framing, PtBytes *bytes, size_t *missing)
{
    size_t captured = MIN(framing->skip, bytes->size);
    size_t uncaptured = MIN(framing->skip - captured, *missing);
    bytes->data += captured;
    bytes->size -= captured;
    *missing -= uncaptured;
    framing->skip -= captured + uncaptured;
}

static bool stream_input(PtFlow *flow, unsigned side, const PtChunk *chunk)
{
    PtFraming *framing = &flow->sides[side].framing;
    PtMessage rest = message_from(&flow->sides[side], chunk);
    size_t missing = chunk->missing;
    bool used = framing->skip > 0;
    if (G_UNLIKELY(used))
        skip_truncated_rest(framing, &rest.bytes, &missing);

    if (G_UNLIKELY(framing->partial)) {
        /* Out of order, the frame that completes a message is the latest, not the last. */
        uint64_t first_frame = MIN(framing->partial_at.first_frame, chunk->at->first_frame);
        if (chunk->at->frame > framing->partial_at.frame)
            framing->partial_at = *chunk->at;
        framing->partial_at.first_frame = first_frame;
        keep_partial(flow, framing, rest.bytes);
        rest.bytes = (PtBytes){framing->partial->data, framing->partial->len};
        rest.at = &framing->partial_at;
    }
    size_t offered = rest.bytes.size;
    used |= cut(flow, &rest, &framing->hunting, chunk->at);
    used |= rest.bytes.size > 0;

    if (G_UNLIKELY(missing > 0)) {
        cut_short(flow, side, &rest, missing, !framing->hunting || rest.bytes.size == offered);
    } else if (G_UNLIKELY(framing->partial || rest.bytes.size > 0)) {
        framing->partial_at = *rest.at;
        if (framing->partial)
            drop_partial(flow, framing, offered - rest.bytes.size);
        else
            keep_partial(flow, framing, rest.bytes);
        if (flow->run->buffered_bytes > 2 * pt_limit(PT_LIMIT_BUFFERED_BYTES)) {
            pt_limit_reached(flow->run, PT_LIMIT_BUFFERED_BYTES);
            pt_flow_gap(flow, side);
        }
    }
    return used;
}

/* What is left of a datagram cannot be completed, so the protocol gets it as it is. */
static bool datagram_input(PtFlow *flow, unsigned side, const PtChunk *chunk)
{
    PtMessage rest = message_from(&flow->sides[side], chunk);
    bool hunting = false;
    bool used = flow->protocol->measure && cut(flow, &rest, &hunting, chunk->at);
    if (rest.bytes.size == 0 || hunting)
        return used;
    rest.truncated = chunk->missing > 0;
    flow->protocol->message(flow, &rest);
    return true;
}

/* The shortcut of a protocol that has none of its own. */
static bool take_one_message(PtFlow *flow, const PtMessage *payload)
{
    const PtProtocol *protocol = flow->protocol;
    if (protocol->measure && protocol->measure(flow, payload->from, payload->bytes, false) !=
                                 (ptrdiff_t)payload->bytes.size)
        return false;
    protocol->message(flow, payload);
    return true;
}

static PtShortcut *shortcut_for(const PtFlow *flow, const PtSide *side)
{
    const PtFraming *framing = &side->framing;
    if (framing->partial || framing->skip > 0 || framing->hunting)
        return NULL;
    PtShortcut *own = pt_protocol_shortcut(flow->protocol, side->message.from);
    return own ? own : take_one_message;
}

void pt_framing_input(PtFlow *flow, unsigned side, const PtChunk *chunk)
{
    bool is_stream = flow->transport != PT_UDP && flow->protocol->measure;
    bool used = is_stream ? stream_input(flow, side, chunk) : datagram_input(flow, side, chunk);
    if (used || flow->run->found_malformed)
        pt_run_count_decoded(flow->run, chunk->frames);
    flow->sides[side].framing.shortcut = shortcut_for(flow, &flow->sides[side]);
}

/* Offers the shortcut, one by one, the messages of a payload that it refused. Returns the rest. */
static PtBytes take_in_turn(PtSide *side, PtBytes payload)
{
    PtFlow *flow = side->flow;
    PtBytes rest = payload;
    while (rest.size > 0) {
        ptrdiff_t size = flow->protocol->measure(flow, side->message.from, rest, false);
        if (size <= 0 || (size_t)size > rest.size || (size_t)size == payload.size)
            break;
        side->message.bytes = (PtBytes){rest.data, (size_t)size};
        if (!side->framing.shortcut(flow, &side->message))
            break;
        rest = (PtBytes){rest.data + size, rest.size - (size_t)size};
    }
    return rest;
}

static PT_ASIDE void feed_in_parts(PtSide *side)
{
    PtFlow *flow = side->flow;
    PtChunk chunk = {side->message.bytes, 0, 1, &flow->run->now};
    if (side->framing.shortcut && side->framing.shortcut != take_one_message)
        chunk.bytes = take_in_turn(side, chunk.bytes);
    if (chunk.bytes.size > 0)
        pt_flow_feed(flow, pt_side_number(side), &chunk);
    else
        pt_run_count_decoded(flow->run, 1);
}

PT_HOT void pt_framing_feed(PtRun *run, PtSide *side, PtBytes payload)
{
    side->message.bytes = payload;
    if (G_LIKELY(side->framing.shortcut && side->framing.shortcut(side->flow, &side->message)))
        pt_run_count_decoded(run, 1);
    else
        feed_in_parts(side);
}

void pt_framing_stray(PtFlow *flow, unsigned side, const PtChunk *chunk)
{
    pt_detect_conclude(flow);
    if (!flow->protocol) {
        pt_flow_feed(flow, side, chunk);
        return;
    }
    PtMessage rest = message_from(&flow->sides[side], chunk);
    bool hunting = true;
    if (flow->protocol->measure && cut(flow, &rest, &hunting, chunk->at))
        pt_run_count_decoded(flow->run, chunk->frames);
}
