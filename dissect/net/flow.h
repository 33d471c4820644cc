/*
 * A conversation between two ends, whose bytes are numbered by the side that sent them, 0 or 1.
 * flow.c keeps the table; tcp.c and udp.c feed a flow in order; detect.c finds its protocol and
 * which side is the server; framing.c cuts its bytes into messages.
 */
#ifndef DISSECT_NET_FLOW_H
#define DISSECT_NET_FLOW_H

#include "dissect/net/packet.h"
#include "dissect/protocols.h"
#include "dissect/queue.h"

/* How long records are kept back for a flow that may be nothing of ours. */
#define PT_SHORT_PATIENCE (3 * PT_SECOND)

typedef struct PtBacklog PtBacklog;
typedef struct PtEarly PtEarly;
typedef struct PtFlowTable PtFlowTable;
typedef struct PtHole PtHole;

/* The payload of one segment, datagram or USB transfer. */
typedef struct PtChunk {
    PtBytes bytes;
    size_t missing; /* bytes after these that the snap length cut off */
    uint32_t frames;
    const PtStamp *at;
} PtChunk;

typedef struct PtSequence {
    uint32_t first, next;
    uint32_t acknowledged;             /* by the peer */
    uint32_t skipped_from, skipped_to; /* the latest gap, which late segments may still fall into */
    bool known, ack_known, saw_syn, saw_fin;
    PtHole *hole;
    PtEarly *opening; /* see pt_sequence_join() */
    /* To recognise Nagle's algorithm waiting for a delayed ACK. */
    int64_t last_data_ns, late_ack_ns;
} PtSequence;

typedef struct PtFraming {
    GByteArray *partial; /* the start of a message; NULL between messages */
    PtStamp partial_at;
    size_t skip;          /* the rest of a truncated message */
    bool hunting;         /* where the next message starts is not known */
    PtShortcut *shortcut; /* only while the next byte is known to start a message */
} PtFraming;

/* One direction of a conversation in two words. Only with IPv4 do equal keys prove equal ends. */
typedef struct PtFlowKey {
    uint64_t hosts, rest;
} PtFlowKey;

typedef struct PtSide {
    struct PtSide *next_in_bucket;
    PtFlowKey key;
    PtFlow *flow;
    struct PtSide *peer;
    PtAddress end;
    PtAddress mac; /* UDP only */
    bool saw_packet;
    bool is_predictable; /* see pt_predict_after() */
    PtSequence sequence;
    PtFraming framing;
    PtMessage message; /* ready for its next, but for the bytes; `from` comes with the protocol */
} PtSide;

typedef enum PtFlowAge { PT_FLOW_UNKNOWN, PT_FLOW_LIVE, PT_FLOW_CLOSED } PtFlowAge;

struct PtFlow {
    PtRun *run;
    PtTransport transport;
    PtSide sides[2];

    const PtProtocol *protocol; /* NULL until it is found */
    unsigned server_side;
    const PtDevice *device;
    void *state;
    PtPending pending;
    uint64_t number;

    PtBacklog *backlog;
    uint8_t tries_left; /* chunks that may still show a protocol */
    bool saw_start;     /* the first chunk fed is the first one sent */
    bool saw_reset, is_ending;
    int opener_side; /* who sent the SYN, or -1 */
    uint64_t latest_gap_frame;
    PtStamp first, last;

    PtList in_age;
    PtFlowAge age;
    uint64_t last_frame_looked_at; /* `last.frame` when it was last weighed for eviction */
};

PtFlowTable *pt_flow_table_new(void);
void pt_flow_table_end_all(PtRun *run);
void pt_flow_table_free(PtFlowTable *table);

/* The side of `source`, or NULL. */
PtSide *pt_flow_find(PtRun *run, PtTransport transport, const PtAddress *source,
                     const PtAddress *destination);
PtSide *pt_flow_find_packet(PtRun *run, PtTransport transport, const PtPacket *packet);
/* `source` is side 0. Other flows may be ended to make room, so keep no pointers to them. */
PtFlow *pt_flow_open(PtRun *run, PtTransport transport, const PtAddress *source,
                     const PtAddress *destination);
void pt_flow_set_age(PtFlow *flow, PtFlowAge age);
void pt_flow_end(PtFlow *flow);

PtSilence pt_flow_why_unanswered(const PtFlow *flow, const PtRecord *request, PtSilence otherwise);
PtSilence pt_flow_why_orphan(const PtFlow *flow, const PtRecord *reply);

static inline unsigned pt_side_number(const PtSide *side)
{
    return side > side->peer;
}

/* detect.c */
void pt_detect_input(PtFlow *flow, unsigned side, const PtChunk *chunk);
/* Whether a datagram is worth a flow. */
bool pt_detect_may_start(PtRun *run, const PtPacket *datagram, const PtEnds *ends);
/* Settles for the best guess, and frees the backlog. */
void pt_detect_conclude(PtFlow *flow);
/* The protocol that usually lives, or that the user put, at this end. */
const PtProtocol *pt_detect_by_port(PtRun *run, PtTransport transport, const PtAddress *end);

/* framing.c */
void pt_framing_input(PtFlow *flow, unsigned side, const PtChunk *chunk);
/* pt_flow_feed() for the whole payload of this frame. Quick where that is exactly one message. */
void pt_framing_feed(PtRun *run, PtSide *side, PtBytes payload);
/* For a chunk that comes after its place in the stream was given up. */
void pt_framing_stray(PtFlow *flow, unsigned side, const PtChunk *chunk);
/* Drops a partial message, and looks for the next one. */
void pt_framing_reset(PtFlow *flow, unsigned side);

/* tcp.c: hands on what waits behind holes, and tells the taps of the connection. */
void pt_tcp_flush(PtFlow *flow);
/* The same up to the next gap. False if there is none. */
bool pt_tcp_skip_a_gap(PtFlow *flow);
void pt_tcp_report_end(PtFlow *flow);
/* Whether the peer acknowledged bytes of this side that the capture lacks. */
bool pt_tcp_lacks_bytes(const PtFlow *flow, unsigned side);

/* Takes a side's next bytes. */
static inline void pt_flow_feed(PtFlow *flow, unsigned side, const PtChunk *chunk)
{
    if (G_LIKELY(flow->protocol))
        pt_framing_input(flow, side, chunk);
    else if (flow->tries_left > 0)
        pt_detect_input(flow, side, chunk);
}

/* Says that bytes of a side are missing before the next that will be fed. */
void pt_flow_gap(PtFlow *flow, unsigned side);

#endif
