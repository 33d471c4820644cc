/* A frame on its way up the layers. Each takes its header off `payload` and calls the next. */
#ifndef DISSECT_NET_PACKET_H
#define DISSECT_NET_PACKET_H

#include "dissect/net/headers.h"

#include <plctrace/protocol.h>

typedef struct PtPacket {
    const PtFrame *frame;
    PtBytes payload;
    size_t missing;                              /* bytes that the snap length cut off */
    const uint8_t *source_mac, *destination_mac; /* or NULL */
    const uint8_t *hosts; /* the source's IP address and then the destination's, in the header */
    PtFamily family;
    uint32_t ports;  /* the source's in the upper half */
    uint32_t frames; /* more than one for a datagram that came in fragments */
} PtPacket;

typedef struct PtEnds {
    PtAddress source, destination;
} PtEnds;

static inline PtEnds pt_packet_ends(const PtPacket *packet)
{
    size_t size = packet->family == PT_IPV4 ? PT_IPV4_SIZE : PT_IPV6_SIZE;
    return (PtEnds){
        pt_address(packet->family, packet->hosts, size, (uint16_t)(packet->ports >> 16)),
        pt_address(packet->family, packet->hosts + size, size, (uint16_t)packet->ports)};
}

/* Both hosts in one word: all of them for IPv4, and a hash for IPv6. */
PT_INLINE uint64_t pt_packet_hosts(const PtPacket *packet)
{
    if (packet->family != PT_IPV4)
        return pt_hash_bytes(0, packet->hosts, 2 * PT_IPV6_SIZE);
    uint64_t word;
    memcpy(&word, packet->hosts, sizeof word);
    return word;
}

/* The one that is more likely to be a server's. */
PT_INLINE uint16_t pt_packet_lower_port(const PtPacket *packet)
{
    return (uint16_t)MIN(packet->ports >> 16, packet->ports & UINT16_MAX);
}

/* With its first byte in the lowest bits. NULL gives 0. */
PT_INLINE uint64_t pt_mac_bits(const uint8_t *mac)
{
    if (!mac)
        return 0;
    PtCursor in = pt_cursor((PtBytes){mac, PT_MAC_SIZE});
    uint64_t low = pt_le32(&in);
    return low | (uint64_t)pt_le16(&in) << 32;
}

/*
 * NULL gives no address. It is written in the pieces in which it is copied and compared, since a
 * processor that reads across several recent writes has to wait for them all.
 */
static inline void pt_set_mac(PtAddress *address, const uint8_t *mac)
{
    uint64_t bytes
        __attribute__((vector_size(sizeof address->bytes))) = {GUINT64_TO_LE(pt_mac_bits(mac)), 0};
    uint16_t port_and_family[] = {0, mac ? PT_MAC : PT_NO_ADDRESS};
    memcpy(address->bytes, &bytes, sizeof bytes);
    memcpy((char *)address + offsetof(PtAddress, port), port_and_family, sizeof port_and_family);
}

void pt_link_input(PtRun *run, const PtFrame *frame);
void pt_ip_input(PtRun *run, PtPacket *packet);
void pt_tcp_input(PtRun *run, PtPacket *packet);
void pt_udp_input(PtRun *run, PtPacket *packet);

#endif
