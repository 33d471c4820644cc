/* IPv4 and IPv6. Checksums are ignored, since offloading leaves them wrong in good captures. */
#include "dissect/net/census.h"
#include "dissect/net/fragments.h"
#include "dissect/net/mirror.h"
#include "dissect/run_state.h"

#include <netinet/in.h>

enum { IPV6_MORE_FRAGMENTS = 0x0001, IPV6_OFFSET_MASK = 0xfff8 };

/* Cuts off padding and an FCS. A length of 0, as segmentation offload leaves it, means all. */
PT_INLINE void limit_payload(PtPacket *packet, PtCursor *in, size_t length, bool length_known)
{
    size_t captured = pt_left(in);
    if (length_known) {
        packet->missing = length > captured ? MIN(length - captured, packet->missing) : 0;
        captured = MIN(captured, length);
    }
    packet->payload = pt_take(in, captured);
}

static bool parse_ipv4(PtPacket *packet, PtFragment *fragment)
{
    PtCursor in = pt_cursor(packet->payload);
    PtCursor header = pt_sub(&in, PT_IPV4_HEADER_SIZE);
    if (!pt_ok(&header))
        return false;
    size_t header_size = (pt_u8(&header) & 0x0fU) * 4;
    pt_skip(&header, 1);
    size_t length = pt_be16(&header);
    fragment->id = pt_be16(&header);
    uint16_t flags = pt_be16(&header);
    pt_skip(&header, 1);
    fragment->protocol = pt_u8(&header);
    pt_skip(&header, 2);
    packet->hosts = pt_take(&header, 2 * PT_IPV4_SIZE).data;
    packet->family = PT_IPV4;
    fragment->more = flags & PT_IPV4_MORE_FRAGMENTS;
    fragment->offset = (size_t)(flags & PT_IPV4_OFFSET_MASK) * 8;
    if (header_size < PT_IPV4_HEADER_SIZE || (length > 0 && length < header_size))
        return false;
    pt_skip(&in, header_size - PT_IPV4_HEADER_SIZE);
    limit_payload(packet, &in, length - header_size, length > 0);
    return pt_ok(&in);
}

/* Skips up to the transport header or a fragment header. */
static bool skip_ipv6_options(PtPacket *packet, uint8_t *protocol)
{
    PtCursor in = pt_cursor(packet->payload);
    while (pt_ok(&in) && (*protocol == IPPROTO_HOPOPTS || *protocol == IPPROTO_ROUTING ||
                          *protocol == IPPROTO_DSTOPTS || *protocol == IPPROTO_AH)) {
        size_t unit = *protocol == IPPROTO_AH ? 4 : 8;
        *protocol = pt_u8(&in);
        pt_skip(&in, pt_u8(&in) * unit + 6);
    }
    packet->payload = pt_rest(&in);
    return pt_ok(&in);
}

static bool parse_ipv6(PtPacket *packet, PtFragment *fragment)
{
    PtCursor in = pt_cursor(packet->payload);
    pt_skip(&in, 4);
    size_t length = pt_be16(&in);
    fragment->protocol = pt_u8(&in);
    pt_skip(&in, 1);
    packet->hosts = pt_take(&in, 2 * PT_IPV6_SIZE).data;
    packet->family = PT_IPV6;
    limit_payload(packet, &in, length, length > 0);
    if (!pt_ok(&in) || !skip_ipv6_options(packet, &fragment->protocol))
        return false;
    if (fragment->protocol != IPPROTO_FRAGMENT)
        return true;

    in = pt_cursor(packet->payload);
    fragment->protocol = pt_u8(&in);
    pt_skip(&in, 1);
    uint16_t flags = pt_be16(&in);
    fragment->id = pt_be32(&in);
    fragment->more = flags & IPV6_MORE_FRAGMENTS;
    fragment->offset = flags & IPV6_OFFSET_MASK;
    packet->payload = pt_rest(&in);
    return pt_ok(&in);
}

/* MACs and the hop count are left out: a copy taken after a router is a copy too. */
static bool is_mirrored(PtRun *run, const PtPacket *packet, const PtFragment *fragment)
{
    if (fragment->protocol == IPPROTO_TCP && fragment->offset == 0 &&
        packet->payload.size >= PT_TCP_HEADER_SIZE)
        return pt_mirror_is_copy(run, pt_mirror_segment_hash(packet, fragment->id));
    return pt_mirror_is_copy(run, pt_mirror_packet_hash(packet, fragment->id, fragment->offset));
}

static void transport_input(PtRun *run, PtPacket *packet, uint8_t protocol)
{
    if (protocol == IPPROTO_TCP)
        pt_tcp_input(run, packet);
    else if (protocol == IPPROTO_UDP)
        pt_udp_input(run, packet);
    else
        pt_census_count(run, PT_CENSUS_IP_PROTOCOL, protocol);
}

static void fragment_input(PtRun *run, PtPacket *packet, PtFragment *fragment)
{
    g_autofree uint8_t *whole = NULL;
    if (packet->missing == 0) {
        whole = pt_fragments_add(run, packet, fragment);
    } else if (fragment->offset == 0) {
        transport_input(run, packet, fragment->protocol);
        return;
    }
    if (!whole)
        pt_census_count(run, PT_CENSUS_FRAGMENT, 0);
    else if (packet->family == PT_IPV4 || skip_ipv6_options(packet, &fragment->protocol))
        transport_input(run, packet, fragment->protocol);
}

PT_ASIDE void pt_ip_input(PtRun *run, PtPacket *packet)
{
    PtFragment fragment = {0};
    unsigned version = packet->payload.size > 0 ? packet->payload.data[0] >> 4 : 0;
    bool parsed = version == 4 ? parse_ipv4(packet, &fragment)
                               : version == 6 && parse_ipv6(packet, &fragment);
    if (G_UNLIKELY(packet->missing > 0))
        pt_run_warn_snap_length(run);
    if (!parsed)
        pt_census_count(run, PT_CENSUS_DAMAGED, 0);
    else if (is_mirrored(run, packet, &fragment))
        return;
    else if (G_UNLIKELY(fragment.more || fragment.offset > 0))
        fragment_input(run, packet, &fragment);
    else
        transport_input(run, packet, fragment.protocol);
}
