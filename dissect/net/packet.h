/* A frame on its way up the layers. Each takes its header off `payload` and calls the next. */
#ifndef DISSECT_NET_PACKET_H
#define DISSECT_NET_PACKET_H

#include <plctrace/protocol.h>

typedef struct PtPacket {
    PtBytes payload;
    size_t missing;                              /* bytes that the snap length cut off */
    const uint8_t *source_mac, *destination_mac; /* or NULL */
    PtAddress source, destination;
    uint32_t frames; /* more than one for a datagram that came in fragments */
} PtPacket;

enum { PT_MAC_SIZE = 6 };

static inline PtAddress pt_mac_or_none(const uint8_t *mac)
{
    return mac ? pt_address(PT_MAC, mac, PT_MAC_SIZE, 0) : (PtAddress){0};
}

/*
 * These two write whole words, as the comparisons read them. A processor that reads a word just
 * written in pieces has to wait for them.
 */
static inline void pt_set_ipv4(PtAddress *address, PtCursor *in)
{
    uint64_t word = GUINT64_TO_LE(pt_le32(in));
    memcpy(address->bytes, &word, sizeof word);
    address->family = PT_IPV4;
}

static inline void pt_set_port(PtAddress *address, uint16_t port)
{
    uint32_t word = G_BYTE_ORDER == G_LITTLE_ENDIAN ? (uint32_t)address->family << 16 | port
                                                    : (uint32_t)port << 16 | address->family;
    memcpy((char *)address + offsetof(PtAddress, port), &word, sizeof word);
}

/* Quicker than pt_address_hash(), and not mixed: pass it through pt_hash(). */
static inline uint64_t pt_end_hash(const PtAddress *end)
{
    uint32_t words[4];
    memcpy(&words[0], end->bytes, sizeof words[0]);
    uint64_t hash = (uint64_t)words[0] << 16 | end->port;
    if (end->family == PT_IPV4)
        return hash;
    memcpy(words, end->bytes, sizeof words);
    return pt_hash(pt_hash(hash, words[1]), (uint64_t)words[2] << 32 | words[3]);
}

void pt_link_input(PtRun *run, const PtFrame *frame);
void pt_ip_input(PtRun *run, PtPacket *packet);
void pt_tcp_input(PtRun *run, PtPacket *packet);
void pt_udp_input(PtRun *run, PtPacket *packet);

#endif
