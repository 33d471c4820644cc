/*
 * The record: one transaction of any protocol. It holds the messages' bytes, not their values;
 * those are worked out only when somebody asks (description.h), which keeps statistics fast.
 */
#ifndef PLCTRACE_RECORD_H
#define PLCTRACE_RECORD_H

#include <plctrace/address.h>

typedef struct PtProtocol PtProtocol;

typedef enum PtKind { PT_EXCHANGE, PT_EVENT, PT_CYCLIC } PtKind;
typedef enum PtAccess { PT_UNKNOWN, PT_READ, PT_WRITE, PT_SESSION } PtAccess;
typedef enum PtRole { PT_CLIENT, PT_SERVER } PtRole;

typedef enum PtTransport {
    PT_TCP = 1 << 0,
    PT_UDP = 1 << 1,
    PT_SERIAL = 1 << 2,
    PT_ETHERNET = 1 << 3,
    PT_CAN = 1 << 4,
} PtTransport;

typedef enum PtStatus {
    PT_OK,
    PT_ERROR,
    PT_UNANSWERED,
    PT_ORPHAN,
    PT_MALFORMED,
    PT_TRUNCATED,
} PtStatus;

/* Why a request is unanswered or a reply an orphan. Only the first two are the peers' doing. */
typedef enum PtSilence {
    PT_SILENCE_PEER,         /* the other message was never sent, or not in time */
    PT_SILENCE_CLOSED,       /* the connection was closed first */
    PT_SILENCE_CAPTURE_EDGE, /* the capture starts or ends inside the exchange */
    PT_SILENCE_CAPTURE_GAP,  /* the capture lacks bytes of this connection, or one direction */
    PT_SILENCE_LIMIT,        /* one of our limits ended the wait */
} PtSilence;

/* A message's place in the capture. */
typedef struct PtStamp {
    uint64_t frame;       /* the frame that completes it; 0: there is no such message */
    uint64_t first_frame; /* the frame that begins it */
    int64_t time_ns;      /* since 1970, as captured */
    int64_t steady_ns;    /* the same, with the clock's backward steps taken out */
} PtStamp;

/* One server over all its ports. It lives as long as the run, so pointers can be compared. */
typedef struct PtDevice {
    uint32_t index;    /* counts from 0, for tables */
    PtAddress address; /* its IP address if known; the port is that of its first service, or 0 */
    PtAddress mac;     /* where a protocol works with it; else PT_NO_ADDRESS */
    char name[PT_ADDRESS_TEXT_SIZE];
} PtDevice;

/* One direction of one cyclic connection. It lives as long as the run. */
typedef struct PtCycle {
    uint32_t index; /* counts from 0, for tables */
    uint32_t id;    /* the connection id or frame id */
    PtAddress source, destination;
    int64_t expected_ns;   /* the negotiated interval; 0: not in the capture */
    int64_t watchdog_ns;   /* the silence that ends the connection; 0: not in the capture */
    uint32_t counter_mask; /* the counter wraps after this value; 0: there is no counter */
    uint32_t counter_step; /* how far it advances in one cycle; 0: not in the capture */
} PtCycle;

enum { PT_NO_STATION = -1 };

typedef struct PtRecord {
    const PtProtocol *protocol;
    const char *proto; /* this, `op` and `error_name` are static or interned strings */
    const char *op;
    PtKind kind;
    PtAccess access;
    PtStatus status;
    PtRole from;
    PtTransport transport;
    int32_t station;
    PtAddress client, server;
    const PtDevice *device;
    uint64_t connection; /* numbers the flow from 1; 0: the record belongs to none */
    /* The same for requests that ask the same, as one poll does each time: a hash of addresses. */
    uint64_t topic;

    PtStamp at, reply_at; /* an orphan's place is in `at` */
    uint64_t related_frame;
    int64_t latency_ns; /* PT_NO_TIME without a reply, or when the clock stepped back meanwhile */
    PtSilence silence;
    uint32_t error_code;
    const char *error_name;

    const PtCycle *cycle; /* of a cyclic record; NULL beyond the limit on cycles */
    uint32_t counter;

    PtBytes message, reply; /* an orphan has only the reply */
    /* The protocol's own, for what it cannot read again from the bytes. */
    const void *context; /* see pt_record_set_context() */
    uint64_t notes[3];
} PtRecord;

/* What happened below the protocols, on a TCP connection that carries one. */
typedef enum PtNoticeKind {
    PT_CONNECTION_ENDED, /* the last word on a connection, also when the capture ends first */
    PT_CONNECTION_REFUSED,
    PT_CONNECTION_RESET, /* not sent after a FIN: many stacks end an orderly close so */
    PT_RETRANSMISSION,   /* not sent for a mirror port's copies or for keep-alives */
    PT_STREAM_GAP,       /* the peer got bytes that the capture lacks */
    PT_NAGLE_STALL,      /* data waited for a delayed ACK */
} PtNoticeKind;

typedef struct PtNotice {
    PtNoticeKind kind;
    const char *proto;
    const PtDevice *device;
    PtAddress client, server;
    uint64_t connection;
    PtRole from; /* who reset, retransmitted or stalled, or whose bytes are missing */
    PtStamp at;  /* for an end: the last segment, and in first_frame the first */
    /* A stall's length; an ended connection's life, if both its ends were captured; or none. */
    int64_t duration_ns;
} PtNotice;

static inline PtRole pt_other_role(PtRole role)
{
    return role == PT_CLIENT ? PT_SERVER : PT_CLIENT;
}

/* The time between two messages, or PT_NO_TIME where the capture's clock cannot tell. */
static inline int64_t pt_elapsed(const PtStamp *earlier, const PtStamp *later)
{
    int64_t elapsed = later->time_ns - earlier->time_ns;
    bool stepped = later->steady_ns - earlier->steady_ns != elapsed;
    return stepped || elapsed < 0 ? PT_NO_TIME : elapsed;
}

PT_API const char *pt_kind_name(PtKind kind);
PT_API const char *pt_access_name(PtAccess access);
PT_API const char *pt_role_name(PtRole role);
PT_API const char *pt_status_name(PtStatus status);
PT_API const char *pt_transport_name(PtTransport transport);

/* A tap sees a record only during its call. A copy is good for as long as the run lives. */
PT_API PtRecord *pt_record_copy(const PtRecord *record);
PT_API void pt_record_free(PtRecord *copy);

#endif
