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

/*
 * These write an address in the pieces in which it is copied and compared. A processor that reads
 * across several recent writes has to wait for them all.
 */

static inline void pt_set_family_and_port(PtAddress *address, uint16_t family, uint16_t port)
{
    uint32_t word = G_BYTE_ORDER == G_LITTLE_ENDIAN ? (uint32_t)family << 16 | port
                                                    : (uint32_t)port << 16 | family;
    memcpy((char *)address + offsetof(PtAddress, port), &word, sizeof word);
}

static inline void pt_set_port(PtAddress *address, uint16_t port)
{
    pt_set_family_and_port(address, address->family, port);
}

/* `bytes` has the address's first byte in its lowest bits. */
static inline void pt_set_short_address(PtAddress *address, PtFamily family, uint64_t bytes)
{
    uint64_t whole __attribute__((vector_size(sizeof address->bytes))) = {GUINT64_TO_LE(bytes), 0};
    memcpy(address->bytes, &whole, sizeof whole);
    pt_set_family_and_port(address, (uint16_t)family, 0);
}

/* NULL gives no address. */
static inline void pt_set_mac(PtAddress *address, const uint8_t *mac)
{
    PtCursor in = pt_cursor((PtBytes){mac, mac ? PT_MAC_SIZE : 0});
    uint64_t low = pt_le32(&in);
    pt_set_short_address(address, mac ? PT_MAC : PT_NO_ADDRESS, low | (uint64_t)pt_le16(&in) << 32);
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
