/* The numbers of Ethernet, IP, UDP and TCP that more than one file needs. */
#ifndef DISSECT_NET_HEADERS_H
#define DISSECT_NET_HEADERS_H

enum {
    PT_MAC_SIZE = 6,

    PT_IPV4_SIZE = 4,
    PT_IPV6_SIZE = 16,
    PT_IPV4_HEADER_SIZE = 20,
    PT_IPV4_MORE_FRAGMENTS = 0x2000,
    PT_IPV4_OFFSET_MASK = 0x1fff,

    PT_UDP_HEADER_SIZE = 8,
    PT_TCP_HEADER_SIZE = 20,
    PT_TCP_FIN = 0x01,
    PT_TCP_SYN = 0x02,
    PT_TCP_RST = 0x04,
    PT_TCP_ACK = 0x10,
};

#endif
