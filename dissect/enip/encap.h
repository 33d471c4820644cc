/* The EtherNet/IP encapsulation: its header, and the items of the common packet format. */
#ifndef DISSECT_ENIP_ENCAP_H
#define DISSECT_ENIP_ENCAP_H

#include <plctrace/protocol.h>

enum {
    ENIP_PORT = 44818,
    ENIP_IO_PORT = 2222,
    ENIP_HEADER_SIZE = 24,
    ENIP_IO_HEADERS_SIZE = 18, /* of a cyclic frame, up to its data */

    ENIP_NOP = 0x00,
    ENIP_LIST_SERVICES = 0x04,
    ENIP_LIST_IDENTITY = 0x63,
    ENIP_LIST_INTERFACES = 0x64,
    ENIP_REGISTER_SESSION = 0x65,
    ENIP_UNREGISTER_SESSION = 0x66,
    ENIP_SEND_RR_DATA = 0x6f,
    ENIP_SEND_UNIT_DATA = 0x70,

    ENIP_INVALID_COMMAND = 0x01,
    ENIP_INCORRECT_DATA = 0x03,
    ENIP_INVALID_SESSION = 0x64,
    ENIP_UNSUPPORTED_REVISION = 0x69,

    ENIP_ITEM_NULL = 0x0000,
    ENIP_ITEM_IDENTITY = 0x000c,
    ENIP_ITEM_CONNECTED_ADDRESS = 0x00a1,
    ENIP_ITEM_CONNECTED_DATA = 0x00b1,
    ENIP_ITEM_UNCONNECTED_DATA = 0x00b2,
    ENIP_ITEM_SERVICE = 0x0100,
    ENIP_ITEM_SOCKADDR = 0x8000, /* plus the role that produces: O->T, then T->O */
    ENIP_ITEM_SEQUENCED_ADDRESS = 0x8002,

    ENIP_RUN = 1, /* in the 32-bit header of outputs */
};

typedef struct EnipHeader {
    uint16_t command, length;
    uint32_t session, status;
    uint64_t context;
    uint32_t options;
} EnipHeader;

typedef struct EnipItem {
    uint16_t type, length;
    PtBytes data; /* shorter than `length` where the message is */
} EnipItem;

typedef struct EnipMessage {
    EnipHeader header;
    PtBytes data;
    bool intact; /* every length in it is true */
    /* The rest is for SendRRData and SendUnitData. */
    uint16_t timeout;
    bool connected;
    uint32_t connection_id;
    uint16_t count;
    PtBytes cip;
    PtBytes sockaddr[2]; /* by the role that produces */
} EnipMessage;

/* A datagram of a class 0 or class 1 connection. */
typedef struct EnipIoFrame {
    uint32_t connection_id, sequence;
    uint16_t length; /* that the data should have */
    PtBytes data;
} EnipIoFrame;

static inline bool pt_enip_carries_cip(uint16_t command)
{
    return command == ENIP_SEND_RR_DATA || command == ENIP_SEND_UNIT_DATA;
}

static inline bool pt_enip_is_list(uint16_t command)
{
    return command == ENIP_LIST_IDENTITY || command == ENIP_LIST_SERVICES ||
           command == ENIP_LIST_INTERFACES;
}

/* Fills in what is there. False if even the header is not. */
bool pt_enip_parse(PtBytes bytes, EnipMessage *out);
EnipItem pt_enip_item(PtCursor *in);
/* False unless the items' headers are there, and are those of I/O. */
bool pt_enip_parse_io(PtBytes bytes, EnipIoFrame *out);
/* Of no family if the bytes are too few. */
PtAddress pt_enip_sockaddr(PtBytes bytes);

/* Which role sends a message that starts like this. */
PtVerdict pt_enip_judge(PtBytes bytes);
/* The length of the message at `bytes`, as PtProtocol's `measure` gives it. */
ptrdiff_t pt_enip_measure(PtBytes bytes, bool hunting);

/* NULL for a command that the specification lacks. */
const char *pt_enip_command_name(uint16_t command);
const char *pt_enip_status_name(uint32_t status);

#endif
