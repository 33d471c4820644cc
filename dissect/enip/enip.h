/*
 * EtherNet/IP's records. A record holds whole encapsulation messages, but for a service of a
 * Multiple Service Packet: that holds its own bytes, and has the packet in its context.
 */
#ifndef DISSECT_ENIP_ENIP_H
#define DISSECT_ENIP_ENIP_H

#include "dissect/enip/encap.h"
#include "dissect/enip/forward_open.h"

extern const PtProtocol pt_enip, pt_cip_io;

typedef enum EnipFlag {
    ENIP_ROUTED = 1 << 0,             /* the request travels in an Unconnected Send */
    ENIP_BARE_REPLY = 1 << 1,         /* `reply` is CIP alone, without the encapsulation */
    ENIP_REFUSED = 1 << 2,            /* the error is the encapsulation's */
    ENIP_WRONG_SESSION = 1 << 3,      /* not the handle that was registered */
    ENIP_UNKNOWN_CONNECTION = 1 << 4, /* a connection id that no Forward Open has granted */
    ENIP_REPLY_ID_ECHOED = 1 << 5,    /* the reply has the O->T id */
    ENIP_REPLY_ID_WRONG = 1 << 6,     /* the reply has neither of the connection's ids */
    ENIP_HAS_COUNT = 1 << 7,          /* I/O data starts with a sequence count */
    ENIP_HAS_RUN_IDLE = 1 << 8,       /* and then the 32-bit header */
} EnipFlag;

/* What lies in a record's `notes`. */
typedef struct G_GNUC_MAY_ALIAS EnipNotes {
    uint32_t session, connection_id;
    uint32_t serial; /* the same for the services of one packet */
    uint16_t command, flags;
    uint16_t part, parts; /* parts is 0 outside a Multiple Service Packet */
    uint8_t service;      /* that the reply to the whole message will name */
    uint8_t form;         /* a CipForm */
} EnipNotes;

G_STATIC_ASSERT(sizeof(EnipNotes) <= sizeof((PtRecord *)0)->notes);

/* A record's `context`, if it has one. */
typedef struct EnipContext {
    /* The connection that it opens or travels on. Number 0: the capture lacks its Forward Open. */
    uint64_t number;
    uint64_t open_frame;
    CipOpened opened;
    uint32_t open_size, packet_size;
    uint8_t
        bytes[]; /* the Forward Open's CIP request, then the Multiple Service Packet's message */
} EnipContext;

/* The data of an I/O frame. */
typedef struct EnipIoData {
    uint16_t count;
    uint32_t run_idle;
    PtBytes data;
} EnipIoData;

static inline const EnipNotes *pt_enip_notes(const PtRecord *record)
{
    return (const EnipNotes *)record->notes;
}

static inline EnipNotes *pt_enip_edit_notes(PtRecord *record)
{
    return (EnipNotes *)record->notes;
}

static inline uint64_t pt_enip_connection_number(const PtRecord *record)
{
    return record->context ? ((const EnipContext *)record->context)->number : 0;
}

/* The whole encapsulation message that a record's request came in. Empty for an orphan. */
PtBytes pt_enip_request_message(const PtRecord *record);
/* A record's own CIP request and reply. Empty where it has none. */
PtBytes pt_enip_cip_request(const PtRecord *record);
PtBytes pt_enip_cip_reply(const PtRecord *record);
/* The record's connection, as it was granted. False if the capture lacks its Forward Open. */
bool pt_enip_connection(const PtRecord *record, CipOpen *out);
EnipIoData pt_enip_io_data(const PtRecord *record);

/* For the dissector's own files. */

/* The stream that one direction of a flow had last, which is usually the next one's too. */
typedef struct EnipStreamCache {
    struct EnipStream *stream;
    const uint64_t *changes; /* of the table: the stream is good while they are `seen` */
    uint64_t seen;
} EnipStreamCache;

typedef struct EnipFlow {
    EnipStreamCache requests, replies;
    PtMessage *held; /* a reply that may be for either of two requests */
    uint32_t session, serial;
    bool registered; /* the whole session is in the capture, so far */
    bool noted_roles;
} EnipFlow;

void pt_enip_take_request(PtFlow *flow, const PtMessage *message, const EnipMessage *request);
void pt_enip_take_reply(PtFlow *flow, const PtMessage *message, const EnipMessage *reply);
bool pt_enip_giving_up(PtFlow *flow, PtRecord *request);
/* Pairs the reply that was kept back, if there is one. */
void pt_enip_settle(PtFlow *flow);
/* Names a record after its encapsulation command. */
void pt_enip_name_command(PtRecord *record, const EnipHeader *header);
/* Gives the record the encapsulation's error, if there is one, and hands it on. */
void pt_enip_finish_command(PtRecord *record, const EnipMessage *reply);
void pt_enip_describe(const PtRecord *record, PtDescription *out);

#endif
