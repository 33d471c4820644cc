#include "dissect/net/predict.h"
#include "dissect/net/mirror.h"
#include "dissect/net/sequence.h"
#include "dissect/run_state.h"

#include <netinet/in.h>

enum {
    PLAIN_IPV4 = 0x45, /* the version, and a header without options */
    HEADERS_SIZE = PT_IPV4_HEADER_SIZE + PT_TCP_HEADER_SIZE,
    TELLING_FLAGS = PT_TCP_SYN | PT_TCP_FIN | PT_TCP_RST | PT_TCP_ACK,
};

typedef struct Segment {
    PtPacket packet; /* its payload starts with the TCP header */
    uint16_t id;
    uint32_t seq, ack;
    PtBytes data;
} Segment;

PT_INLINE bool parse_ipv4(PtCursor *in, size_t most, Segment *out)
{
    if (pt_u8(in) != PLAIN_IPV4)
        return false;
    pt_skip(in, 1);
    size_t length = pt_be16(in);
    out->id = pt_be16(in);
    if (length > most || length < PT_IPV4_HEADER_SIZE + PT_TCP_HEADER_SIZE ||
        pt_be16(in) & (PT_IPV4_MORE_FRAGMENTS | PT_IPV4_OFFSET_MASK))
        return false;
    pt_skip(in, 1);
    if (pt_u8(in) != IPPROTO_TCP)
        return false;
    pt_skip(in, 2);
    out->packet.hosts = pt_take(in, 2 * PT_IPV4_SIZE).data;
    out->packet.family = PT_IPV4;
    out->packet.payload = (PtBytes){in->at, length - PT_IPV4_HEADER_SIZE};
    return true;
}

PT_INLINE bool parse_tcp(PtCursor *in, Segment *out)
{
    PtBytes whole = out->packet.payload;
    out->packet.ports = pt_be32(in);
    out->seq = pt_be32(in);
    out->ack = pt_be32(in);
    size_t size = (size_t)(pt_u8(in) >> 4) * 4;
    if (size < PT_TCP_HEADER_SIZE || size > whole.size || (pt_u8(in) & TELLING_FLAGS) != PT_TCP_ACK)
        return false;
    out->data = (PtBytes){whole.data + size, whole.size - size};
    return true;
}

PT_INLINE bool parse_headers(PtBytes packet, Segment *out)
{
    PtCursor in = pt_cursor((PtBytes){packet.data, HEADERS_SIZE});
    return packet.size >= HEADERS_SIZE && parse_ipv4(&in, packet.size, out) && parse_tcp(&in, out);
}

PT_INLINE bool comes_in_its_turn(const PtSide *side, uint32_t seq)
{
    return side && pt_sequence_is_plain(&side->sequence, seq) && !side->sequence.late_ack_ns &&
           !side->peer->sequence.hole;
}

PT_HOT bool pt_predicted_input(PtRun *run, PtBytes packet)
{
    Segment segment;
    /* Until the first record, the layers count what they see. */
    if (G_UNLIKELY(!parse_headers(packet, &segment) || run->counts.records == 0))
        return false;
    PtSide *side = pt_flow_find_packet(run, PT_TCP, &segment.packet);
    if (G_UNLIKELY(!comes_in_its_turn(side, segment.seq)))
        return false;
    if (G_UNLIKELY(pt_mirror_is_copy(run, pt_mirror_segment_hash(&segment.packet, segment.id))))
        return true;

    side->flow->last = run->now;
    pt_sequence_take_ack(&side->peer->sequence, segment.ack, segment.data.size > 0,
                         run->now.steady_ns);
    if (segment.data.size > 0) {
        side->sequence.next += (uint32_t)segment.data.size;
        side->sequence.last_data_ns = run->now.steady_ns;
        pt_framing_feed(side, segment.data);
    }
    return true;
}
