/*
 * Finds a flow's protocol and its server. The first chunk usually settles both. Where it does not
 * (a split header, a Modbus write that equals its reply), chunks wait in a backlog until one does.
 */
#include "dissect/net/flow.h"
#include "dissect/run_state.h"

enum {
    MOST_CHUNKS = 512,
    MOST_BYTES = 16 * 1024,
    /* So many messages of unclear roles, and we stop hoping for a clear one. */
    MOST_UNCLEAR = 12,
    TRIES_AFTER_START = 8,
    FIRST_EPHEMERAL_PORT = 32768,
};

typedef struct Answer {
    PtVerdict verdict;
    const PtProtocol *protocol;
    bool on_own_port;
} Answer;

typedef struct Waiting {
    unsigned side;
    size_t offset;  /* in its side's bytes */
    bool undecided; /* a message may start here, once more bytes have come */
    PtChunk chunk;
    PtStamp at;
} Waiting;

struct PtBacklog {
    GArray *chunks;
    GByteArray *bytes[2];
    PtEntry *hold;
    Answer best;
    unsigned hits[2];
};

static const PtProtocol *chosen_protocol(const PtProbe *probe)
{
    const PtProtocol *chosen = pt_run_decode_as(probe->run, probe->transport, probe->destination);
    return chosen ? chosen : pt_run_decode_as(probe->run, probe->transport, probe->source);
}

const PtProtocol *pt_detect_by_port(PtRun *run, PtTransport transport, const PtAddress *end)
{
    const PtProtocol *found = pt_run_decode_as(run, transport, end);
    for (const PtProtocol *const *each = run->protocols; *each && !found; each++) {
        if ((*each)->transports & transport && pt_protocol_has_port(*each, end->port))
            found = *each;
    }
    return found;
}

static Answer ask(const PtProtocol *protocol, PtProbe *probe, bool chosen)
{
    probe->on_own_port = chosen || (probe->transport != PT_SERIAL &&
                                    (pt_protocol_has_port(protocol, probe->source->port) ||
                                     pt_protocol_has_port(protocol, probe->destination->port)));
    probe->protocol = protocol;
    PtVerdict verdict = protocol->probe ? protocol->probe(probe) : PT_NOT_MINE;
    bool no_more_to_come = probe->missing > 0 || probe->transport == PT_UDP;
    if (verdict == PT_TOO_SHORT && no_more_to_come)
        verdict = probe->on_own_port && probe->missing > 0 ? PT_PLAUSIBLE : PT_NOT_MINE;
    if (verdict == PT_NOT_MINE && (chosen || (probe->on_own_port && !protocol->probe)))
        verdict = PT_PLAUSIBLE;
    return (Answer){verdict, protocol, probe->on_own_port};
}

static Answer ask_all(PtProbe *probe)
{
    const PtProtocol *chosen = chosen_protocol(probe);
    if (chosen)
        return ask(chosen, probe, true);
    Answer best = {PT_NOT_MINE, NULL, false};
    for (const PtProtocol *const *each = probe->run->protocols;
         *each && best.verdict < PT_FROM_CLIENT; each++) {
        if (!((*each)->transports & probe->transport) || !(*each)->message)
            continue;
        Answer answer = ask(*each, probe, false);
        if (answer.verdict > best.verdict ||
            (answer.verdict == best.verdict && answer.on_own_port && !best.on_own_port))
            best = answer;
    }
    return best;
}

bool pt_detect_may_start(PtRun *run, const PtPacket *datagram, const PtEnds *ends)
{
    PtProbe probe = {.run = run,
                     .bytes = datagram->payload,
                     .missing = datagram->missing,
                     .transport = PT_UDP,
                     .source = &ends->source,
                     .destination = &ends->destination};
    return ask_all(&probe).verdict != PT_NOT_MINE;
}

static Answer ask_about(PtFlow *flow, unsigned side, PtBytes bytes, size_t missing)
{
    PtProbe probe = {
        flow->run, bytes, missing, flow->transport, &flow->sides[side].end, &flow->sides[!side].end,
        false,     NULL};
    return ask_all(&probe);
}

static Waiting *waiting_at(const PtBacklog *backlog, size_t index)
{
    return &g_array_index(backlog->chunks, Waiting, index);
}

static PtBytes bytes_from(const PtBacklog *backlog, const Waiting *waiting, size_t size)
{
    return (PtBytes){backlog->bytes[waiting->side]->data + waiting->offset, size};
}

/* Feeds the backlog to the flow's protocol, if it has one now, and frees it. */
static void release_backlog(PtFlow *flow)
{
    PtBacklog *backlog = g_steal_pointer(&flow->backlog);
    if (!backlog)
        return;
    for (size_t i = 0; flow->protocol && i < backlog->chunks->len; i++) {
        Waiting *waiting = waiting_at(backlog, i);
        waiting->chunk.bytes = bytes_from(backlog, waiting, waiting->chunk.bytes.size);
        waiting->chunk.at = &waiting->at;
        pt_framing_input(flow, waiting->side, &waiting->chunk);
    }
    flow->run->buffered_bytes -=
        backlog->bytes[0]->len + backlog->bytes[1]->len + backlog->chunks->len * sizeof(Waiting);
    pt_queue_release(&backlog->hold);
    g_array_unref(backlog->chunks);
    g_byte_array_unref(backlog->bytes[0]);
    g_byte_array_unref(backlog->bytes[1]);
    g_free(backlog);
}

static void assign_protocol(PtFlow *flow, const PtProtocol *protocol, unsigned server_side)
{
    flow->protocol = protocol;
    /* On a serial port the computer is the client by name, whatever it sends. */
    flow->server_side = flow->transport == PT_SERIAL ? 1 : server_side;
    flow->sides[flow->server_side].message.from = PT_SERVER;
    flow->state = g_malloc0(protocol->state_size);
    if (flow->age == PT_FLOW_UNKNOWN)
        pt_flow_set_age(flow, PT_FLOW_LIVE);
    release_backlog(flow);
}

/* Bytes were passed over, so the next chunk need not start a message. */
static void lose_step(PtFlow *flow)
{
    flow->saw_start = false;
    pt_framing_reset(flow, 0);
    pt_framing_reset(flow, 1);
}

static bool is_listener(PtFlow *flow, const PtProtocol *protocol, unsigned side)
{
    const PtAddress *end = &flow->sides[side].end;
    return pt_protocol_has_port(protocol, end->port) ||
           pt_run_decode_as(flow->run, flow->transport, end) == protocol;
}

/* A reply repeats more of its request than the next request repeats of the reply. */
static int side_that_echoes(const PtBacklog *backlog)
{
    size_t longest[2] = {0, 0};
    bool answered[2] = {false, false};
    for (size_t i = 1; backlog && i < backlog->chunks->len; i++) {
        const Waiting *before = waiting_at(backlog, i - 1);
        const Waiting *after = waiting_at(backlog, i);
        if (before->side == after->side)
            continue;
        size_t size = MIN(before->chunk.bytes.size, after->chunk.bytes.size);
        PtBytes a = bytes_from(backlog, before, size);
        PtBytes b = bytes_from(backlog, after, size);
        size_t shared = 0;
        while (shared < size && a.data[shared] == b.data[shared])
            shared++;
        longest[after->side] = MAX(longest[after->side], shared);
        answered[after->side] = true;
    }
    if (!answered[0] || !answered[1] || longest[0] == longest[1])
        return -1;
    return longest[1] > longest[0];
}

/* For when no message tells the roles. `first_side` spoke first. */
static unsigned guess_server(PtFlow *flow, const PtProtocol *protocol, unsigned first_side)
{
    if (flow->saw_start && protocol->client_speaks_first)
        return !first_side;
    if (is_listener(flow, protocol, 0) != is_listener(flow, protocol, 1))
        return is_listener(flow, protocol, 1);
    if (flow->opener_side >= 0)
        return !flow->opener_side;
    int echoing = protocol->client_speaks_first ? side_that_echoes(flow->backlog) : -1;
    if (echoing >= 0)
        return (unsigned)echoing;
    uint16_t first_port = flow->sides[first_side].end.port;
    uint16_t other_port = flow->sides[!first_side].end.port;
    return first_port < FIRST_EPHEMERAL_PORT && first_port < other_port ? first_side : !first_side;
}

static bool is_convincing(const PtBacklog *backlog)
{
    const Answer *best = &backlog->best;
    return best->verdict == PT_FROM_EITHER ||
           (best->verdict == PT_PLAUSIBLE &&
            (best->on_own_port || (backlog->hits[0] > 0 && backlog->hits[1] > 0)));
}

void pt_detect_conclude(PtFlow *flow)
{
    PtBacklog *backlog = flow->backlog;
    if (!backlog)
        return;
    if (is_convincing(backlog)) {
        const PtProtocol *protocol = backlog->best.protocol;
        assign_protocol(flow, protocol, guess_server(flow, protocol, waiting_at(backlog, 0)->side));
    } else {
        release_backlog(flow);
        lose_step(flow);
    }
}

static void conclude_overdue(void *flow)
{
    pt_detect_conclude(flow);
}

static void add_to_backlog(PtFlow *flow, unsigned side, const PtChunk *chunk, Answer answer)
{
    PtBacklog *backlog = flow->backlog;
    if (!backlog) {
        backlog = flow->backlog = g_new0(PtBacklog, 1);
        backlog->chunks = g_array_new(false, false, sizeof(Waiting));
        backlog->bytes[0] = g_byte_array_sized_new(1);
        backlog->bytes[1] = g_byte_array_sized_new(1);
        /* Only unclear roles on a foreign port are worth keeping all later records waiting for. */
        bool is_worth_waiting = answer.verdict >= PT_PLAUSIBLE && !answer.on_own_port;
        backlog->hold =
            pt_queue_hold(flow->run, chunk->at, is_worth_waiting ? INT64_MAX : PT_SHORT_PATIENCE,
                          conclude_overdue, flow);
    }
    Waiting waiting = {side, backlog->bytes[side]->len, answer.verdict == PT_TOO_SHORT, *chunk,
                       *chunk->at};
    g_array_append_val(backlog->chunks, waiting);
    g_byte_array_append(backlog->bytes[side], chunk->bytes.data, (guint)chunk->bytes.size);
    flow->run->buffered_bytes += sizeof waiting + chunk->bytes.size;
}

/* Asks again about the earlier chunks that the newest one continues. */
static Answer ask_again(PtFlow *flow, unsigned side, size_t missing, bool *undecided)
{
    PtBacklog *backlog = flow->backlog;
    Answer best = {PT_NOT_MINE, NULL, false};
    *undecided = false;
    for (size_t i = 0; i < backlog->chunks->len; i++) {
        Waiting *waiting = waiting_at(backlog, i);
        if (waiting->undecided && waiting->side == side && i + 1 < backlog->chunks->len) {
            size_t size = backlog->bytes[side]->len - waiting->offset;
            Answer answer = ask_about(flow, side, bytes_from(backlog, waiting, size), missing);
            waiting->undecided = answer.verdict == PT_TOO_SHORT;
            if (answer.verdict > best.verdict && best.verdict < PT_FROM_CLIENT)
                best = answer;
        }
        *undecided |= waiting->undecided;
    }
    return best;
}

static bool settles(PtFlow *flow, unsigned side, Answer answer)
{
    if (answer.verdict >= PT_FROM_CLIENT)
        assign_protocol(flow, answer.protocol, answer.verdict == PT_FROM_SERVER ? side : !side);
    else if (answer.verdict == PT_PLAUSIBLE && !answer.protocol->probe)
        assign_protocol(flow, answer.protocol, guess_server(flow, answer.protocol, side));
    return flow->protocol != NULL;
}

static void weigh(PtBacklog *backlog, unsigned side, Answer answer)
{
    if (answer.verdict < PT_PLAUSIBLE)
        return;
    if (answer.verdict > backlog->best.verdict) {
        if (answer.protocol != backlog->best.protocol)
            backlog->hits[0] = backlog->hits[1] = 0;
        backlog->best = answer;
    }
    backlog->hits[side] += answer.protocol == backlog->best.protocol;
}

static bool has_heard_enough(const PtFlow *flow, bool undecided)
{
    const PtBacklog *backlog = flow->backlog;
    if (is_convincing(backlog) &&
        (flow->transport == PT_SERIAL || backlog->hits[0] + backlog->hits[1] >= MOST_UNCLEAR ||
         (flow->saw_start && backlog->best.protocol->client_speaks_first)))
        return true;
    return (!undecided && backlog->best.verdict == PT_NOT_MINE) ||
           backlog->chunks->len >= MOST_CHUNKS ||
           backlog->bytes[0]->len + backlog->bytes[1]->len >= MOST_BYTES ||
           flow->run->buffered_bytes > pt_limit(PT_LIMIT_BUFFERED_BYTES);
}

/* A connection that starts as something else stays that, but for a gateway's short greeting. */
static void count_miss(PtFlow *flow, bool from_start)
{
    if (flow->transport != PT_TCP)
        return;
    if (from_start)
        flow->tries_left = MIN(flow->tries_left, TRIES_AFTER_START);
    if (flow->tries_left > 1 || !(pt_detect_by_port(flow->run, PT_TCP, &flow->sides[0].end) ||
                                  pt_detect_by_port(flow->run, PT_TCP, &flow->sides[1].end)))
        flow->tries_left--;
}

void pt_detect_input(PtFlow *flow, unsigned side, const PtChunk *chunk)
{
    bool from_start = flow->saw_start;
    Answer answer = ask_about(flow, side, chunk->bytes, chunk->missing);
    if (!flow->backlog && settles(flow, side, answer)) {
        pt_framing_input(flow, side, chunk);
        return;
    }
    if (!flow->backlog && answer.verdict == PT_NOT_MINE) {
        count_miss(flow, from_start);
        lose_step(flow);
        return;
    }

    bool undecided;
    add_to_backlog(flow, side, chunk, answer);
    Answer earlier = ask_again(flow, side, chunk->missing, &undecided);
    if (settles(flow, side, earlier) || settles(flow, side, answer))
        return;
    weigh(flow->backlog, side, earlier.verdict > answer.verdict ? earlier : answer);
    if (has_heard_enough(flow, undecided)) {
        pt_detect_conclude(flow);
        if (!flow->protocol)
            count_miss(flow, from_start);
    }
}
