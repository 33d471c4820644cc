/* A TCP connection's life: its start, its end, and its port's next use. */
#include "dissect/net/census.h"
#include "dissect/net/predict.h"
#include "dissect/net/sequence.h"
#include "dissect/run_state.h"

enum { LARGEST_WINDOW = 1 << 24 };

/* Data that Nagle's algorithm held follows the delayed ACK at once. */
#define AT_ONCE PT_MILLISECOND

typedef struct Segment {
    uint32_t seq, ack;
    uint8_t flags;
    size_t span;
} Segment;

static bool parse_segment(PtPacket *packet, Segment *out)
{
    PtCursor in = pt_cursor(packet->payload);
    PtCursor header = pt_sub(&in, PT_TCP_HEADER_SIZE);
    if (!pt_ok(&header))
        return false;
    packet->ports = pt_be32(&header);
    out->seq = pt_be32(&header);
    out->ack = pt_be32(&header);
    size_t header_size = (size_t)(pt_u8(&header) >> 4) * 4;
    out->flags = pt_u8(&header);
    if (header_size < PT_TCP_HEADER_SIZE || header_size > packet->payload.size + packet->missing)
        return false;

    size_t options = MIN(header_size - PT_TCP_HEADER_SIZE, pt_left(&in));
    pt_skip(&in, options);
    packet->missing -= header_size - PT_TCP_HEADER_SIZE - options;
    packet->payload = pt_rest(&in);
    out->span = packet->payload.size + packet->missing;
    return out->span < LARGEST_WINDOW;
}

void pt_tcp_notice(PtFlow *flow, PtNoticeKind kind, unsigned side, const PtStamp *at,
                   int64_t duration_ns)
{
    if (!flow->protocol)
        return;
    PtNotice notice = {
        .kind = kind,
        .proto = flow->protocol->proto,
        .device = pt_flow_device(flow),
        .client = flow->sides[!flow->server_side].end,
        .server = flow->sides[flow->server_side].end,
        .connection = flow->number,
        .from = flow->sides[side].message.from,
        .at = *at,
        .duration_ns = duration_ns,
    };
    pt_queue_notice(flow->run, &notice, flow->protocol, flow->is_ending);
}

static void report_refusal(PtFlow *flow, unsigned side)
{
    const PtAddress *server = &flow->sides[side].end;
    const PtProtocol *protocol = pt_detect_by_port(flow->run, PT_TCP, server);
    if (!protocol)
        return;
    PtAddress host = pt_host_of(server);
    PtNotice notice = {
        .kind = PT_CONNECTION_REFUSED,
        .proto = protocol->proto,
        .device = pt_device(flow->run, protocol, &host),
        .client = flow->sides[!side].end,
        .server = *server,
        .connection = flow->number,
        .from = PT_SERVER,
        .at = flow->run->now,
        .duration_ns = PT_NO_TIME,
    };
    pt_queue_notice(flow->run, &notice, protocol, false);
}

void pt_tcp_report_end(PtFlow *flow)
{
    bool saw_syn = flow->opener_side >= 0 && flow->sides[flow->opener_side].sequence.saw_syn;
    bool whole = saw_syn && flow->age == PT_FLOW_CLOSED;
    PtStamp at = flow->last;
    flow->is_ending = true;
    for (unsigned side = 0; side < 2; side++) {
        if (pt_tcp_lacks_bytes(flow, side))
            pt_tcp_notice(flow, PT_STREAM_GAP, side, &at, PT_NO_TIME);
    }
    at.first_frame = flow->first.frame;
    pt_tcp_notice(flow, PT_CONNECTION_ENDED, !flow->server_side, &at,
                  whole ? pt_elapsed(&flow->first, &flow->last) : PT_NO_TIME);
}

/* Whether the segment belongs to a later connection between the same ports. */
static bool starts_anew(const PtFlow *flow, unsigned side, const Segment *segment)
{
    const PtSequence *sequence = &flow->sides[side].sequence;
    if (G_UNLIKELY(segment->flags & PT_TCP_SYN))
        return flow->age == PT_FLOW_CLOSED ||
               (sequence->known && segment->seq + 1 != sequence->first);
    if (G_LIKELY(segment->seq == sequence->next) || segment->span == 0 || !sequence->known)
        return false;

    uint32_t behind = sequence->next - segment->seq;
    uint32_t carried = MIN(sequence->next - sequence->first, LARGEST_WINDOW);
    if (sequence->saw_fin && flow->age == PT_FLOW_CLOSED)
        return behind > carried && (uint32_t)-behind > PT_LARGEST_PLAIN_WINDOW;
    return pt_ahead(sequence->next, segment->seq) > 0 &&
           behind > carried + PT_LARGEST_PLAIN_WINDOW &&
           sequence->skipped_to - segment->seq > PT_LARGEST_PLAIN_WINDOW;
}

static void take_syn(PtFlow *flow, unsigned side, Segment *segment)
{
    PtSequence *sequence = &flow->sides[side].sequence;
    segment->seq++;
    if (sequence->saw_syn)
        flow->run->counts.duplicates += segment->span == 0;
    if (!sequence->known) {
        sequence->first = sequence->next = segment->seq;
        sequence->known = true;
        flow->sides[side].framing.hunting = false;
    }
    sequence->saw_syn = true;
    flow->opener_side = (int)(segment->flags & PT_TCP_ACK ? !side : side);
    flow->saw_start = !flow->protocol || flow->saw_start;
}

static void take_ack(PtFlow *flow, unsigned side, const Segment *segment)
{
    PtSequence *peer = &flow->sides[!side].sequence;
    pt_sequence_take_ack(peer, segment->ack, segment->span > 0, flow->run->now.steady_ns);
    /* Only data cannot wait: a bare ACK may have overtaken the hole's bytes in the capture. */
    if (segment->span > 0 && peer->hole)
        pt_sequence_skip_acknowledged(flow, !side);
}

static void take_data(PtFlow *flow, unsigned side, const Segment *segment, const PtPacket *packet)
{
    const PtStamp *now = &flow->run->now;
    PtSequence *sequence = &flow->sides[side].sequence;
    int64_t stall = 0;
    if (G_UNLIKELY(sequence->late_ack_ns && now->steady_ns - sequence->late_ack_ns <= AT_ONCE))
        stall = now->steady_ns - sequence->last_data_ns;
    sequence->late_ack_ns = 0;
    sequence->last_data_ns = now->steady_ns;

    PtChunk chunk = {{packet->payload.data, segment->span - packet->missing},
                     packet->missing,
                     packet->frames,
                     now};
    if (G_LIKELY(pt_sequence_is_plain(sequence, segment->seq))) {
        sequence->next += (uint32_t)segment->span;
        pt_flow_feed(flow, side, &chunk);
    } else if (sequence->known) {
        pt_sequence_input(flow, side, segment->seq, chunk);
    } else {
        pt_sequence_join(flow, side, segment->seq, chunk);
    }
    if (G_UNLIKELY(stall > 0))
        pt_tcp_notice(flow, PT_NAGLE_STALL, side, now, stall);
}

static void take_close(PtFlow *flow, unsigned side, const Segment *segment)
{
    if (segment->flags & PT_TCP_RST && !flow->saw_reset && flow->age != PT_FLOW_CLOSED) {
        flow->saw_reset = true;
        pt_detect_conclude(flow);
        if (flow->opener_side == !side && !flow->sides[side].sequence.known)
            report_refusal(flow, side);
        if (!flow->sides[0].sequence.saw_fin && !flow->sides[1].sequence.saw_fin)
            pt_tcp_notice(flow, PT_CONNECTION_RESET, side, &flow->run->now, PT_NO_TIME);
    }
    flow->sides[side].sequence.saw_fin |= segment->flags & PT_TCP_FIN;
    bool both_done = flow->sides[0].sequence.saw_fin && flow->sides[1].sequence.saw_fin;
    if (flow->age != PT_FLOW_CLOSED && (flow->saw_reset || both_done))
        pt_flow_set_age(flow, PT_FLOW_CLOSED);
}

PT_ASIDE void pt_tcp_input(PtRun *run, PtPacket *packet)
{
    Segment segment;
    if (!parse_segment(packet, &segment)) {
        pt_census_count(run, PT_CENSUS_DAMAGED, 0);
        return;
    }
    pt_census_count(run, PT_CENSUS_TCP_PORT, pt_packet_lower_port(packet));

    const PtSide *sender = pt_flow_find_packet(run, PT_TCP, packet);
    PtFlow *flow = sender ? sender->flow : NULL;
    unsigned side = sender ? pt_side_number(sender) : 0;
    if (flow && starts_anew(flow, side, &segment)) {
        /* Whatever became of the old connection, its requests will get no reply now. */
        flow->saw_reset = true;
        g_clear_pointer(&flow, pt_flow_end);
    }
    if (G_UNLIKELY(!flow)) {
        if (segment.span == 0 && !(segment.flags & PT_TCP_SYN))
            return;
        PtEnds ends = pt_packet_ends(packet);
        flow = pt_flow_open(run, PT_TCP, &ends.source, &ends.destination);
        side = 0;
    }
    flow->last = run->now;
    flow->sides[side].saw_packet = true;
    if (G_UNLIKELY(segment.flags & PT_TCP_SYN))
        take_syn(flow, side, &segment);
    if (segment.flags & PT_TCP_ACK)
        take_ack(flow, side, &segment);
    if (segment.span > 0 && !(segment.flags & PT_TCP_RST))
        take_data(flow, side, &segment, packet);
    if (G_UNLIKELY(segment.flags & (PT_TCP_FIN | PT_TCP_RST)))
        take_close(flow, side, &segment);
    pt_predict_after(flow);
}
