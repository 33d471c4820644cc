/* Link layers: finds the IP packet, or the protocol that takes the frame as it is. */
#include "dissect/net/census.h"
#include "dissect/net/mirror.h"
#include "dissect/net/packet.h"
#include "dissect/net/predict.h"
#include "dissect/net/usb.h"
#include "dissect/run_state.h"

#include <pcap/dlt.h>

enum {
    LINUX_802_2 = 0x0004,
    LINUX_CAN = 0x000c,
    LINUX_CAN_FD = 0x000d,
    ETHERNET_HEADER_SIZE = 14,
    LARGEST_802_3_LENGTH = 1500,
    ETHERTYPE_IPV4 = 0x0800,
    ETHERTYPE_VLAN = 0x8100,
    ETHERTYPE_IPV6 = 0x86dd,
    ETHERTYPE_MPLS = 0x8847,
    ETHERTYPE_SERVICE_VLAN = 0x88a8,
    ETHERTYPE_OLD_SERVICE_VLAN = 0x9100,
    MPLS_LAST_LABEL = 0x100,
    LINKTYPE_RAW = 101,
};

PT_INLINE bool offer(PtRun *run, const PtProtocol *protocol, const PtPacket *packet,
                     PtTransport transport)
{
    PtAddress source;
    pt_set_mac(&source, packet->source_mac);
    PtAddress destination;
    pt_set_mac(&destination, packet->destination_mac);
    PtMessage payload = {
        .bytes = {packet->payload.data, packet->payload.size},
        .truncated = packet->missing > 0,
        .transport = transport,
        .source = &source,
        .destination = &destination,
        .source_mac = &source,
        .destination_mac = &destination,
        .at = &run->now,
    };
    if (!protocol || !protocol->packet || !protocol->packet(run, protocol, &payload, packet->frame))
        return false;
    if (payload.truncated)
        pt_run_warn_snap_length(run);
    pt_run_count_decoded(run, 1);
    return true;
}

/* Without an IP length, padding can be told only by being zero. */
static bool is_mirrored(PtRun *run, const PtPacket *packet, uint16_t ethertype)
{
    PtBytes bytes = packet->payload;
    while (bytes.size > 0 && bytes.data[bytes.size - 1] == 0)
        bytes.size--;
    uint64_t hash = pt_hash((uint64_t)ethertype << 48, pt_mac_bits(packet->source_mac));
    hash = pt_hash(hash, pt_mac_bits(packet->destination_mac));
    return pt_mirror_is_copy(run, pt_mirror_hash(hash, bytes));
}

PT_INLINE void raw_ethernet_input(PtRun *run, const PtPacket *packet, uint16_t ethertype)
{
    if (is_mirrored(run, packet, ethertype))
        return;
    for (const PtProtocol *const *each = run->raw_protocols; *each; each++) {
        if ((*each)->ethertype == ethertype && offer(run, *each, packet, PT_ETHERNET))
            return;
    }
    pt_census_count(run, PT_CENSUS_ETHERTYPE, ethertype);
}

PT_INLINE uint16_t snap_ethertype(PtCursor *in)
{
    static const uint8_t snap[] = {0xaa, 0xaa, 0x03, 0x00, 0x00, 0x00};
    bool is_snap = pt_bytes_equal(pt_take(in, sizeof snap), (PtBytes){snap, sizeof snap});
    return is_snap ? pt_be16(in) : LINUX_802_2;
}

PT_INLINE void ethertype_input(PtRun *run, PtPacket *packet, PtBytes rest, uint16_t ethertype)
{
    PtCursor in = pt_cursor(rest);
    while (ethertype == ETHERTYPE_VLAN || ethertype == ETHERTYPE_SERVICE_VLAN ||
           ethertype == ETHERTYPE_OLD_SERVICE_VLAN) {
        pt_skip(&in, 2);
        ethertype = pt_be16(&in);
    }
    if (ethertype <= LARGEST_802_3_LENGTH)
        ethertype = snap_ethertype(&in);
    if (ethertype == ETHERTYPE_MPLS) {
        while (pt_ok(&in) && !(pt_be32(&in) & MPLS_LAST_LABEL))
            continue;
        ethertype = ETHERTYPE_IPV4;
    }
    packet->payload = pt_rest(&in);
    if (ethertype != ETHERTYPE_IPV4 && ethertype != ETHERTYPE_IPV6)
        raw_ethernet_input(run, packet, ethertype);
    else if (packet->missing > 0 || !pt_predicted_input(run, packet->payload))
        pt_ip_input(run, packet);
}

static void can_input(PtRun *run, PtPacket *packet, PtBytes rest)
{
    packet->payload = rest;
    if (!offer(run, pt_run_decode_as(run, PT_CAN, NULL), packet, PT_CAN))
        pt_census_count(run, PT_CENSUS_CAN, 0);
}

/* These two return the EtherType. */

PT_INLINE uint16_t parse_ethernet(PtCursor *in, PtPacket *packet)
{
    PtCursor header = pt_sub(in, ETHERNET_HEADER_SIZE);
    if (!pt_ok(&header))
        return 0;
    packet->destination_mac = pt_take(&header, PT_MAC_SIZE).data;
    packet->source_mac = pt_take(&header, PT_MAC_SIZE).data;
    return pt_be16(&header);
}

/* Linux's "any" interface keeps only the sender's address. */
PT_INLINE uint16_t parse_cooked(PtCursor *in, PtPacket *packet, bool version_2)
{
    uint16_t protocol = version_2 ? pt_be16(in) : 0;
    pt_skip(in, version_2 ? 9 : 4);
    size_t address_size = version_2 ? pt_u8(in) : pt_be16(in);
    PtBytes address = pt_take(in, 8);
    if (address_size == PT_MAC_SIZE && pt_ok(in))
        packet->source_mac = address.data;
    return version_2 ? protocol : pt_be16(in);
}

static void foreign_link_input(PtRun *run, PtPacket *packet)
{
    const PtFrame *frame = packet->frame;
    packet->payload = frame->bytes;
    for (const PtProtocol *const *each = run->protocols; *each; each++) {
        if ((*each)->link_type == frame->link_type && offer(run, *each, packet, 0))
            return;
    }
    pt_census_count(run, PT_CENSUS_LINK_TYPE, (uint16_t)frame->link_type);
}

static PT_ASIDE void any_link_input(PtRun *run, const PtFrame *frame)
{
    PtCursor in = pt_cursor(frame->bytes);
    size_t missing =
        frame->wire_size > frame->bytes.size ? frame->wire_size - frame->bytes.size : 0;
    PtPacket packet = {.frame = frame, .missing = missing, .frames = 1};

    uint16_t ethertype = ETHERTYPE_IPV4;
    switch (frame->link_type) {
    case DLT_EN10MB:
        ethertype = parse_ethernet(&in, &packet);
        break;
    case DLT_LINUX_SLL:
    case DLT_LINUX_SLL2:
        ethertype = parse_cooked(&in, &packet, frame->link_type == DLT_LINUX_SLL2);
        if (ethertype != LINUX_CAN && ethertype != LINUX_CAN_FD)
            break;
        /* fall through */
    case DLT_CAN_SOCKETCAN:
        can_input(run, &packet, pt_rest(&in));
        return;
    case DLT_NULL:
    case DLT_LOOP:
        /* The address family's number and byte order vary; the IP version does not. */
        pt_skip(&in, 4);
        break;
    case DLT_RAW:
    case LINKTYPE_RAW:
    case DLT_IPV4:
    case DLT_IPV6:
        break;
    case DLT_USB_LINUX:
    case DLT_USB_LINUX_MMAPPED:
    case DLT_USBPCAP:
        pt_usb_input(run, frame);
        pt_census_count(run, PT_CENSUS_USB, 0);
        return;
    default:
        foreign_link_input(run, &packet);
        return;
    }
    ethertype_input(run, &packet, pt_rest(&in), ethertype);
}

PT_HOT void pt_link_input(PtRun *run, const PtFrame *frame)
{
    PtCursor in = pt_cursor(frame->bytes);
    PtPacket unused;
    if (G_LIKELY(frame->link_type == DLT_EN10MB && frame->wire_size <= frame->bytes.size &&
                 parse_ethernet(&in, &unused) == ETHERTYPE_IPV4 &&
                 pt_predicted_input(run, pt_rest(&in))))
        return;
    PtFrame copy = *frame;
    any_link_input(run, &copy);
}
