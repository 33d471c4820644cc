#include "dissect/net/predict.h"
#include "dissect/net/mirror.h"
#include "dissect/net/sequence.h"
#include "dissect/run_state.h"

#include <netinet/in.h>

enum {
    PLAIN_IPV4 = 0x45, /* the version, and a header without options */
    TELLING_FLAGS = PT_TCP_SYN | PT_TCP_FIN | PT_TCP_RST | PT_TCP_ACK,
};

typedef struct Ip {
    PtPacket packet;
    uint16_t id;
    uint8_t protocol;
} Ip;

PT_INLINE bool parse_ip(PtBytes bytes, Ip *out)
{
    PtCursor in = pt_cursor(bytes);
    if (bytes.size < PT_IPV4_HEADER_SIZE || pt_u8(&in) != PLAIN_IPV4)
        return false;
    pt_skip(&in, 1);
    size_t length = pt_be16(&in);
    out->id = pt_be16(&in);
    if (length > bytes.size || length < PT_IPV4_HEADER_SIZE ||
        pt_be16(&in) & (PT_IPV4_MORE_FRAGMENTS | PT_IPV4_OFFSET_MASK))
        return false;
    pt_skip(&in, 1);
    out->protocol = pt_u8(&in);
    pt_skip(&in, 2);
    out->packet.hosts = pt_take(&in, 2 * PT_IPV4_SIZE).data;
    out->packet.family = PT_IPV4;
    out->packet.payload = (PtBytes){in.at, length - PT_IPV4_HEADER_SIZE};
    return true;
}

PT_INLINE bool comes_in_its_turn(const PtSide *side, uint32_t seq)
{
    return side && pt_sequence_is_plain(&side->sequence, seq) && !side->sequence.late_ack_ns &&
           !side->peer->sequence.hole;
}

PT_INLINE bool segment_input(PtRun *run, PtPacket *packet, uint16_t id)
{
    PtBytes whole = packet->payload;
    PtCursor in = pt_cursor(whole);
    if (G_UNLIKELY(whole.size < PT_TCP_HEADER_SIZE))
        return false;
    packet->ports = pt_be32(&in);
    uint32_t seq = pt_be32(&in);
    uint32_t ack = pt_be32(&in);
    size_t header_size = (size_t)(pt_u8(&in) >> 4) * 4;
    if (G_UNLIKELY(header_size < PT_TCP_HEADER_SIZE || header_size > whole.size ||
                   (pt_u8(&in) & TELLING_FLAGS) != PT_TCP_ACK))
        return false;
    PtSide *side = pt_flow_find_packet(run, PT_TCP, packet);
    if (G_UNLIKELY(!comes_in_its_turn(side, seq)))
        return false;
    if (G_UNLIKELY(pt_mirror_is_copy(run, pt_mirror_segment_hash(packet, id))))
        return true;

    PtBytes data = {whole.data + header_size, whole.size - header_size};
    side->flow->last = run->now;
    pt_sequence_take_ack(&side->peer->sequence, ack, data.size > 0, run->now.steady_ns);
    if (data.size > 0) {
        side->sequence.next += (uint32_t)data.size;
        side->sequence.last_data_ns = run->now.steady_ns;
        pt_framing_feed(side, data);
    }
    return true;
}

static PT_ASIDE bool datagram_input(PtRun *run, PtBytes bytes)
{
    Ip ip;
    if (!parse_ip(bytes, &ip) || ip.packet.payload.size <= PT_UDP_HEADER_SIZE)
        return false;
    PtCursor in = pt_cursor(ip.packet.payload);
    ip.packet.ports = pt_be32(&in);
    if (pt_be16(&in) != ip.packet.payload.size)
        return false;
    PtSide *side = pt_flow_find_packet(run, PT_UDP, &ip.packet);
    if (!side || !side->saw_packet)
        return false;
    if (G_UNLIKELY(pt_mirror_is_copy(run, pt_mirror_packet_hash(&ip.packet, ip.id, 0))))
        return true;

    pt_skip(&in, 2);
    side->flow->last = run->now;
    pt_framing_feed(side, pt_rest(&in));
    return true;
}

PT_HOT bool pt_predicted_input(PtRun *run, PtBytes packet)
{
    Ip ip;
    /* Until the first record, the layers count what they see. */
    if (G_UNLIKELY(!parse_ip(packet, &ip) || run->counts.records == 0))
        return false;
    if (G_LIKELY(ip.protocol == IPPROTO_TCP))
        return segment_input(run, &ip.packet, ip.id);
    return ip.protocol == IPPROTO_UDP && datagram_input(run, packet);
}
