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
    size_t length;
    uint16_t id;
    uint8_t protocol;
} Ip;

/* A side's first datagram tells its MAC address, and data after a late ACK may be a stall. */
static bool is_predictable(const PtFlow *flow, const PtSide *side)
{
    if (flow->transport == PT_UDP)
        return side->saw_packet;
    return pt_sequence_is_plain(&side->sequence, side->sequence.next) &&
           !side->sequence.late_ack_ns && !side->peer->sequence.hole;
}

void pt_predict_after(PtFlow *flow)
{
    /* Until the first record, the layers count what they see. */
    for (size_t i = 0; i < G_N_ELEMENTS(flow->sides); i++)
        flow->sides[i].is_predictable =
            flow->run->counts.records > 0 && is_predictable(flow, &flow->sides[i]);
}

/* The payload is all that follows the header, padding too. `length` counts the header. */
PT_INLINE bool parse_ip(PtBytes bytes, Ip *out)
{
    PtCursor in = pt_cursor(bytes);
    if (G_UNLIKELY(pt_u8(&in) != PLAIN_IPV4))
        return false;
    pt_skip(&in, 1);
    out->length = pt_be16(&in);
    out->id = pt_be16(&in);
    if (G_UNLIKELY(out->length > bytes.size ||
                   pt_be16(&in) & (PT_IPV4_MORE_FRAGMENTS | PT_IPV4_OFFSET_MASK)))
        return false;
    pt_skip(&in, 1);
    out->protocol = pt_u8(&in);
    pt_skip(&in, 2);
    out->packet.hosts = pt_take(&in, 2 * PT_IPV4_SIZE).data;
    out->packet.family = PT_IPV4;
    out->packet.payload = pt_rest(&in);
    return true;
}

PT_INLINE bool segment_input(PtRun *run, Ip *ip)
{
    PtPacket *packet = &ip->packet;
    PtCursor in = pt_cursor(packet->payload);
    packet->ports = pt_be32(&in);
    uint32_t seq = pt_be32(&in);
    uint32_t ack = pt_be32(&in);
    size_t header_size = (size_t)(pt_u8(&in) >> 4) * 4;
    if (G_UNLIKELY(header_size < PT_TCP_HEADER_SIZE ||
                   PT_IPV4_HEADER_SIZE + header_size > ip->length ||
                   (pt_u8(&in) & TELLING_FLAGS) != PT_TCP_ACK))
        return false;
    packet->payload.size = ip->length - PT_IPV4_HEADER_SIZE;
    PtSide *side = pt_flow_find_packet(run, PT_TCP, packet);
    if (G_UNLIKELY(!side || !side->is_predictable || seq != side->sequence.next))
        return false;
    if (G_UNLIKELY(pt_mirror_is_copy(run, pt_mirror_segment_hash(packet, ip->id))))
        return true;

    PtBytes data = {packet->payload.data + header_size, packet->payload.size - header_size};
    PtSide *peer = side->peer;
    side->flow->last = run->now;
    pt_sequence_take_ack(&peer->sequence, ack, data.size > 0, run->now.steady_ns);
    if (data.size > 0) {
        side->sequence.next += (uint32_t)data.size;
        side->sequence.last_data_ns = run->now.steady_ns;
        pt_framing_feed(run, side, data);
    } else if (peer->sequence.late_ack_ns) {
        peer->is_predictable = false;
    }
    return true;
}

static PT_ASIDE bool datagram_input(PtRun *run, PtBytes bytes)
{
    const size_t headers_size = PT_IPV4_HEADER_SIZE + PT_UDP_HEADER_SIZE;
    Ip ip;
    if (bytes.size <= headers_size || !parse_ip(bytes, &ip) || ip.protocol != IPPROTO_UDP ||
        ip.length <= headers_size)
        return false;
    ip.packet.payload.size = ip.length - PT_IPV4_HEADER_SIZE;
    PtCursor in = pt_cursor(ip.packet.payload);
    ip.packet.ports = pt_be32(&in);
    if (pt_be16(&in) != ip.packet.payload.size)
        return false;
    PtSide *side = pt_flow_find_packet(run, PT_UDP, &ip.packet);
    if (!side || !side->is_predictable)
        return false;
    if (G_UNLIKELY(pt_mirror_is_copy(run, pt_mirror_packet_hash(&ip.packet, ip.id, 0))))
        return true;

    pt_skip(&in, 2);
    side->flow->last = run->now;
    pt_framing_feed(run, side, pt_rest(&in));
    return true;
}

PT_HOT bool pt_predicted_input(PtRun *run, PtBytes packet)
{
    Ip ip;
    if (G_LIKELY(packet.size >= PT_IPV4_HEADER_SIZE + PT_TCP_HEADER_SIZE && parse_ip(packet, &ip) &&
                 ip.protocol == IPPROTO_TCP))
        return segment_input(run, &ip);
    return datagram_input(run, packet);
}
