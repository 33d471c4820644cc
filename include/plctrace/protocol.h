/*
 * How a protocol joins. It recognises its bytes (`probe`), says where a message ends (`measure`),
 * turns messages into records (`message`), and reads values from a record (`describe`). Capture
 * files, reassembly, time-outs, limits and the order of records are not its business.
 */
#ifndef PLCTRACE_PROTOCOL_H
#define PLCTRACE_PROTOCOL_H

#include <plctrace/cursor.h>
#include <plctrace/description.h>

typedef struct PtRun PtRun;         /* one pass over one capture */
typedef struct PtFlow PtFlow;       /* a TCP connection, a pair of UDP ports, or a serial line */
typedef struct PtPending PtPending; /* requests that wait for their replies, oldest first */

typedef struct PtFrame {
    PtBytes bytes;
    size_t wire_size;
    int link_type; /* a DLT_ number */
    int64_t time_ns;
    const void *native; /* the reader's own view of the frame, where it is not libpcap */
} PtFrame;

/* A message, or the payload of one packet. */
typedef struct PtMessage {
    PtBytes bytes;
    bool truncated; /* the snap length cut it short */
    PtTransport transport;
    PtRole from; /* within a flow */
    const PtAddress *source, *destination;
    /* PT_NO_ADDRESS where the link layer or the transport does not tell. */
    const PtAddress *source_mac, *destination_mac;
    const PtStamp *at;
} PtMessage;

/* For a message of a flow that is kept back. Good while the flow lasts; g_free() it. */
PT_API PtMessage *pt_message_copy(const PtMessage *message);

typedef struct PtProbe {
    PtRun *run;
    PtBytes bytes;  /* from the start of a segment or datagram on */
    size_t missing; /* so many more were cut off by the snap length */
    PtTransport transport;
    const PtAddress *source, *destination;
    bool on_own_port;           /* one of the protocol's `ports`, or chosen with --decode-as */
    const PtProtocol *protocol; /* the one that is asked */
} PtProbe;

typedef enum PtVerdict {
    PT_NOT_MINE,
    PT_TOO_SHORT,   /* it begins like a message: ask again with more */
    PT_PLAUSIBLE,   /* taken on the protocol's own port, or once both directions look so */
    PT_FROM_EITHER, /* certain, but both roles send such messages */
    PT_FROM_CLIENT,
    PT_FROM_SERVER,
} PtVerdict;

/* What `measure` returns besides a length. */
enum { PT_NEED_MORE = 0, PT_NO_MESSAGE = -1 };

enum { PT_MAX_PORTS = 8 };

struct PtProtocol {
    const char *name;        /* for --decode-as: `modbus-rtu` */
    const char *proto;       /* in its records: `modbus` */
    const char *inner_proto; /* in some of its records instead: `cip` inside `enip`. Or NULL. */
    const char *title;       /* for people: "Modbus RTU" */
    unsigned transports;     /* PtTransport flags */
    uint16_t ports[PT_MAX_PORTS];
    uint16_t ethertype; /* with PT_ETHERNET */
    int link_type;      /* a DLT_ number whose frames all go to `packet`, or 0 */

    bool client_speaks_first;
    bool tolerates_noise;        /* bytes between messages are normal, not malformed */
    bool one_device_per_host;    /* its servers answer from changing ports */
    size_t state_size;           /* of pt_flow_state() */
    const GOptionEntry *options; /* added to every command; or NULL */

    /* Strict enough that office traffic never passes. Without it, the ports alone decide. */
    PtVerdict (*probe)(const PtProbe *probe);
    /*
     * The length of the message that starts at `bytes`, which may be more than has come yet.
     * While `hunting` (after a gap or rubbish) every offset is tried, so it must be stricter.
     * It may be asked twice about the same bytes.
     * Without it, `message` gets each datagram whole, and a stream's bytes as they come, in order.
     */
    ptrdiff_t (*measure)(PtFlow *flow, PtRole from, PtBytes bytes, bool hunting);
    /* A truncated message, or a datagram, can be shorter than `measure` said. */
    void (*message)(PtFlow *flow, const PtMessage *message);
    /* Takes Ethernet, CAN and `link_type` frames. Returns whether the frame was one of its own. */
    bool (*packet)(PtRun *run, const PtProtocol *self, const PtMessage *payload,
                   const PtFrame *frame);
    /* Optional: bytes that `from` sent are missing here. */
    void (*gap)(PtFlow *flow, PtRole from);
    /*
     * Optional: a request is about to be given up as unanswered. The protocol may make it an event,
     * or pair replies that it has kept back; then it returns true, and is asked again if need be.
     */
    bool (*giving_up)(PtFlow *flow, PtRecord *request);
    /* Optional: frees what the flow's state points to. Its requests have been given up. */
    void (*flow_end)(PtFlow *flow);
    /* Must cope with any bytes: malformed and truncated records are described too. */
    void (*describe)(const PtRecord *record, PtDescription *out);
};

/* Flows */

PT_API PtRun *pt_flow_run(const PtFlow *flow);
PT_API const PtProtocol *pt_flow_protocol(const PtFlow *flow);
PT_API PtTransport pt_flow_transport(const PtFlow *flow);
/* Whether all that was sent on it has been captured, from the SYN on. */
PT_API bool pt_flow_saw_start(const PtFlow *flow);
/* `state_size` bytes, zero at first. */
PT_API void *pt_flow_state(const PtFlow *flow);
PT_API PtPending *pt_flow_pending(PtFlow *flow);
PT_API const PtDevice *pt_flow_device(PtFlow *flow);

/*
 * Records. A new record has the message's bytes and place, and is an `ok` event (or `truncated`)
 * of unknown access. Every one must end in pt_record_done(), unless it is left waiting.
 */

PT_API PtRecord *pt_flow_record(PtFlow *flow, const PtMessage *message);
/* For messages whose roles are not those of a flow. `from` says which end of it is the server. */
PT_API PtRecord *pt_record_new(PtRun *run, const PtProtocol *protocol, const PtMessage *message,
                               PtRole from, const PtDevice *device);
/* Makes it an exchange, and leaves it waiting until it is done or given up as unanswered. */
PT_API void pt_record_await(PtRecord *record, PtPending *pending, uint64_t key);
/* Gives a waiting record its reply, and with that its latency. */
PT_API void pt_record_reply(PtRecord *record, const PtMessage *reply);
/* Makes a new record an exchange of which only the reply was seen. */
PT_API void pt_record_orphan(PtRecord *record);
/* Sets the error, and the status if that was `ok`. */
PT_API void pt_record_error(PtRecord *record, uint32_t code, const char *name);
/* Leaves a truncated record `truncated`. */
PT_API void pt_record_malformed(PtRecord *record);
/* Takes a reference to a block from g_rc_box_alloc(), which must hold no pointers to free. */
PT_API void pt_record_set_context(PtRecord *record, const void *context);
/* A copy of a waiting broadcast, for one of its answers. Once copied, it is never unanswered. */
PT_API PtRecord *pt_record_fork(PtRecord *broadcast);
/* Hands the record on. The pointer is no good afterwards. */
PT_API void pt_record_done(PtRecord *record);
/* Ends the wait of a request that will get no reply. */
PT_API void pt_record_give_up(PtRecord *record);

/*
 * Waiting requests. They time out between any two messages, so keep no pointers to them.
 */

/* For requests whose replies may come on another flow. It lives as long as the run. */
PT_API PtPending *pt_pending_new(PtRun *run);
/* The oldest request with this key that is younger than `after`, which may be NULL. */
PT_API PtRecord *pt_pending_find(const PtPending *pending, uint64_t key, const PtRecord *after);
/* The same for any key. */
PT_API PtRecord *pt_pending_next(const PtPending *pending, const PtRecord *after);
PT_API PtRecord *pt_pending_find_newest(const PtPending *pending, uint64_t key);

/* Devices and cycles */

/* The server at this address. Port 0 asks for the host's first, whatever its port. */
PT_API const PtDevice *pt_device(PtRun *run, const PtProtocol *protocol, const PtAddress *server);
/* From now on the two addresses are one device, named by `ip`. */
PT_API const PtDevice *pt_device_link(PtRun *run, const PtAddress *mac, const PtAddress *ip);
/* The same for a client, so that --client selects its records by either. */
PT_API void pt_client_link(PtRun *run, const PtAddress *mac, const PtAddress *ip);
/* Holds records back a few seconds, so that those from before pt_device_link() get its name. */
PT_API void pt_device_await_name(PtRun *run, const PtDevice *device);
/* A lasting copy of `cycle`, with its index set. NULL beyond the limit. */
PT_API const PtCycle *pt_cycle_new(PtRun *run, const PtCycle *cycle);

/* The run */

/* State that spans flows, made at its first use in a run. The struct's address is its key. */
typedef struct PtShared {
    void *(*make)(PtRun *run);
    void (*free)(void *state);
} PtShared;

PT_API void *pt_shared(PtRun *run, const PtShared *kind);

/* Tells the user, once in a run for each `format`. */
PT_API void pt_warn(PtRun *run, const char *format, ...) G_GNUC_PRINTF(2, 3);

typedef enum PtLimit {
    PT_LIMIT_FLOWS,
    PT_LIMIT_STREAM_BYTES,
    PT_LIMIT_BUFFERED_BYTES,
    PT_LIMIT_PENDING,
    PT_LIMIT_QUEUE_BYTES,
    PT_LIMIT_MESSAGE_BYTES,
    PT_LIMIT_NESTING,
    PT_LIMIT_DEVICES,
    PT_LIMIT_CYCLES,
    PT_LIMIT_POINTS,
    PT_LIMIT_FIGURE_POINTS,
    PT_LIMIT_FILE_BYTES,
} PtLimit;

PT_API size_t pt_limit(PtLimit limit);
/* Tells the user, once, what the limit is, what it cost, and how to raise it. */
PT_API void pt_limit_reached(PtRun *run, PtLimit limit);

#endif
