/* Puts one direction of a TCP connection in order. What comes in order is not copied. */
#ifndef DISSECT_NET_SEQUENCE_H
#define DISSECT_NET_SEQUENCE_H

#include "dissect/net/flow.h"

/* How far sequence number `a` is beyond `b`, across the wrap. */
static inline int32_t pt_ahead(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b);
}

/* Whether a segment comes in its turn, with nothing kept that it could complete. */
static inline bool pt_sequence_is_plain(const PtSequence *sequence, uint32_t seq)
{
    return seq == sequence->next && sequence->known && !sequence->hole && !sequence->opening;
}

/* Takes the peer's ACK of this direction, and notes when a bare one comes as late as a delayed one.
 */
static inline void pt_sequence_take_ack(PtSequence *sequence, uint32_t ack, bool with_data,
                                        int64_t now)
{
    /* Linux delays an ACK by 40 ms and Windows by 200 ms. */
    const int64_t shortest_delay = 30 * PT_MILLISECOND;
    const int64_t longest_delay = 300 * PT_MILLISECOND;

    bool advances = pt_ahead(ack, sequence->acknowledged) > 0 || !sequence->ack_known;
    if (advances) {
        sequence->acknowledged = ack;
        sequence->ack_known = true;
    }
    if (with_data) {
        sequence->late_ack_ns = 0;
    } else if (advances && ack == sequence->next) {
        int64_t delay = now - sequence->last_data_ns;
        sequence->late_ack_ns = delay >= shortest_delay && delay <= longest_delay ? now : 0;
    }
}

enum { PT_LARGEST_PLAIN_WINDOW = 65535 };

/* Takes a side's first segment where the capture lacks its SYN. It may have overtaken another. */
void pt_sequence_join(PtFlow *flow, unsigned side, uint32_t seq, PtChunk chunk);
void pt_sequence_input(PtFlow *flow, unsigned side, uint32_t seq, PtChunk chunk);
/* The peer has what lies before its ACK, so holes there are the capture's and will stay. */
void pt_sequence_skip_acknowledged(PtFlow *flow, unsigned side);

/* tcp.c: tells the taps, if the flow has a protocol. */
void pt_tcp_notice(PtFlow *flow, PtNoticeKind kind, unsigned side, const PtStamp *at,
                   int64_t duration_ns);

#endif
