/* CIP messages, apart from the network that carries them. */
#ifndef DISSECT_ENIP_CIP_H
#define DISSECT_ENIP_CIP_H

#include <plctrace/protocol.h>

enum {
    CIP_GET_ATTRIBUTES_ALL = 0x01,
    CIP_SET_ATTRIBUTES_ALL = 0x02,
    CIP_GET_ATTRIBUTE_LIST = 0x03,
    CIP_SET_ATTRIBUTE_LIST = 0x04,
    CIP_RESET = 0x05,
    CIP_MULTIPLE_SERVICE_PACKET = 0x0a,
    CIP_GET_ATTRIBUTE_SINGLE = 0x0e,
    CIP_SET_ATTRIBUTE_SINGLE = 0x10,
    CIP_RESTORE = 0x15,
    CIP_EXECUTE_PCCC = 0x4b,
    CIP_READ_TAG = 0x4c,
    CIP_WRITE_TAG = 0x4d,
    CIP_READ_MODIFY_WRITE_TAG = 0x4e,
    CIP_FORWARD_CLOSE = 0x4e,
    CIP_READ_TAG_FRAGMENTED = 0x52,
    CIP_UNCONNECTED_SEND = 0x52,
    CIP_WRITE_TAG_FRAGMENTED = 0x53,
    CIP_FORWARD_OPEN = 0x54,
    CIP_LARGE_FORWARD_OPEN = 0x5b,
    CIP_REPLY = 0x80,

    CIP_IDENTITY = 0x01,
    CIP_MESSAGE_ROUTER = 0x02,
    CIP_ASSEMBLY = 0x04,
    CIP_CONNECTION_MANAGER = 0x06,
    CIP_PCCC_OBJECT = 0x67,
    CIP_SYMBOL_OBJECT = 0x6b,
    CIP_TCP_IP_INTERFACE = 0xf5,
    CIP_ETHERNET_LINK = 0xf6,
    CIP_INTERFACE_CONFIGURATION = 5, /* an attribute of the TCP/IP object */

    CIP_SUCCESS = 0x00,
    CIP_CONNECTION_FAILURE = 0x01,
    CIP_PATH_SEGMENT_ERROR = 0x04,
    CIP_PATH_DESTINATION_UNKNOWN = 0x05,
    CIP_PARTIAL_TRANSFER = 0x06,
    CIP_SERVICE_NOT_SUPPORTED = 0x08,
    CIP_ATTRIBUTE_LIST_ERROR = 0x0a,
    CIP_REPLY_TOO_LARGE = 0x11,
    CIP_NOT_ENOUGH_DATA = 0x13,
    CIP_ATTRIBUTE_NOT_SUPPORTED = 0x14,
    CIP_TOO_MUCH_DATA = 0x15,
    CIP_EMBEDDED_SERVICE_ERROR = 0x1e,
    CIP_GENERAL_ERROR = 0xff,

    CIP_CONNECTION_IN_USE = 0x0100,
    CIP_TRANSPORT_NOT_SUPPORTED = 0x0103,
    CIP_OWNERSHIP_CONFLICT = 0x0106,
    CIP_CONNECTION_NOT_FOUND = 0x0107,
    CIP_RPI_NOT_SUPPORTED = 0x0111,
    CIP_OUT_OF_CONNECTIONS = 0x0113,
    CIP_INVALID_CONNECTION_TYPE = 0x0123, /* this and the next: plus the role that produces */
    CIP_INVALID_SIZE = 0x0127,
    CIP_INVALID_CONFIGURATION_PATH = 0x0129,
    CIP_INVALID_APPLICATION_PATH = 0x012a, /* plus the role that produces */
    CIP_INVALID_SEGMENT = 0x0315,
    CIP_BEYOND_END_OF_TAG = 0x2105,
    CIP_WRONG_TAG_TYPE = 0x2107,
};

/* Paths */

typedef enum CipSegmentKind {
    CIP_SEGMENT_CLASS,
    CIP_SEGMENT_INSTANCE,
    CIP_SEGMENT_MEMBER,
    CIP_SEGMENT_POINT,
    CIP_SEGMENT_ATTRIBUTE,
    CIP_SEGMENT_KEY,
    CIP_SEGMENT_PORT,
    CIP_SEGMENT_SYMBOL,
    CIP_SEGMENT_DATA,
    CIP_SEGMENT_OTHER,
} CipSegmentKind;

typedef struct CipSegment {
    CipSegmentKind kind;
    uint32_t value; /* a logical segment's, or the port */
    PtBytes bytes;  /* a key, link address, name or data */
} CipSegment;

/* What a request's path comes to. */
typedef struct CipTarget {
    uint32_t class_id, instance, attribute;
    bool has_attribute, is_symbolic;
} CipTarget;

/* False at the path's end; and at a segment that cannot be read, which fails the cursor. */
bool pt_cip_segment(PtCursor *path, CipSegment *out);
CipTarget pt_cip_target(PtBytes path);
/* `Program:main.speed[3]` or `@0x93/1/2`, without ports, keys and data. NULL if that is all. */
const char *pt_cip_path_text(PtDescription *out, PtBytes path);
/* The path's ports and link addresses, as in `1/0`. NULL if it has none. */
const char *pt_cip_route_text(PtDescription *out, PtBytes path);
/* The path without its last segment, if that is an array index. Else the path, and index 0. */
PtBytes pt_cip_path_array(PtBytes path, uint32_t *index);

/* Requests and replies */

typedef struct CipRequest {
    uint8_t service;
    PtBytes path, data;
    CipTarget target;
    PtBytes bytes;   /* service, path and data */
    PtBytes route;   /* of the innermost Unconnected Send around it */
    unsigned layers; /* how many of those there are */
} CipRequest;

typedef struct CipReply {
    uint8_t service; /* without the reply bit */
    uint8_t status;
    PtBytes extended, data;
} CipReply;

/* Unwraps Unconnected Send, and fills in what is there. False if some of it is not. */
bool pt_cip_parse_request(PtBytes bytes, CipRequest *out);
bool pt_cip_parse_reply(PtBytes bytes, CipReply *out);
/* The first word of the extended status, or 0. */
uint16_t pt_cip_extended_status(const CipReply *reply);

static inline bool pt_cip_succeeded(const CipReply *reply)
{
    return reply->status == CIP_SUCCESS || reply->status == CIP_PARTIAL_TRANSFER;
}

/*
 * Visits the services of a Multiple Service Packet, or the replies to them, through every level.
 * `data` is the packet's. Returns how many there are, or 0 if its offsets make no sense. `visit`
 * may be NULL. With `cut_short`, services beyond the end are visited with the bytes there are.
 */
typedef void CipVisit(PtBytes part, void *user);
size_t pt_cip_each_part(PtBytes data, bool cut_short, CipVisit *visit, void *user);
/* Whether it is the limit on nesting that keeps a request from being read. */
bool pt_cip_is_too_deep(const CipRequest *request);

/* Services */

typedef enum CipForm {
    CIP_FORM_OPAQUE,
    CIP_FORM_ATTRIBUTE,
    CIP_FORM_ATTRIBUTE_LIST,
    CIP_FORM_TAG,
    CIP_FORM_TAG_MASKS,
    CIP_FORM_MEMORY,
    CIP_FORM_OPEN,
    CIP_FORM_CLOSE,
    CIP_FORM_PCCC,
} CipForm;

typedef struct CipService {
    const char *op;
    PtAccess access;
    CipForm form;
    uint8_t least_data; /* in a request */
} CipService;

/* From 0x4b on, what a code means depends on the object that is addressed. */
const CipService *pt_cip_service(const CipRequest *request);
/* The likeliest meaning, for a reply whose request is lacking. */
const CipService *pt_cip_service_of_reply(const CipReply *reply, bool connected);
PtAccess pt_cip_access(const CipRequest *request, const CipService *service);
/* A hash of what is asked for, without the values written and the ids of this one time. */
uint64_t pt_cip_topic(const CipRequest *request, const CipService *service);
/* Whether it resets the device, or changes its name, address or link. */
bool pt_cip_reconfigures(const CipRequest *request);

const char *pt_cip_status_name(uint8_t status);
/* NULL where it has none. */
const char *pt_cip_extended_status_name(uint8_t status, uint16_t extended);

/* Tags */

typedef struct CipTagType {
    PtBytes code; /* as on the wire: a structure's has its handle too */
    PtType type;
    size_t size; /* of an element; 0: not known */
    const char *name;
} CipTagType;

typedef struct CipTagAccess {
    CipTagType type; /* of a write */
    uint16_t count;
    uint32_t offset; /* in bytes */
    PtBytes values;
} CipTagAccess;

CipTagType pt_cip_tag_type(PtCursor *in);
/* For the services of CIP_FORM_TAG. */
bool pt_cip_parse_tag_access(const CipRequest *request, CipTagAccess *out);
/* A number from the first `size` bytes. */
PtValue pt_cip_number(PtCursor *in, PtType type, size_t size);

/* Describing. Either of the two may be empty. */

typedef struct CipExchange {
    CipRequest request;
    CipReply reply;
    const CipService *service;
    PtBytes answer; /* the reply's data, if it succeeded */
} CipExchange;

/* Adds the rest of the envelope, then the content. */
void pt_cip_describe(PtBytes request, PtBytes reply, bool connected, PtDescription *out);
void pt_cip_describe_identity(PtCursor *in, PtDescription *out);
void pt_cip_describe_attribute(const CipExchange *exchange, PtDescription *out);
void pt_cip_describe_attribute_list(const CipExchange *exchange, PtDescription *out);
void pt_cip_describe_tag(const CipExchange *exchange, PtDescription *out);
void pt_cip_describe_tag_masks(const CipExchange *exchange, PtDescription *out);
void pt_cip_describe_memory(const CipExchange *exchange, PtDescription *out);
void pt_cip_describe_open(const CipExchange *exchange, PtDescription *out);
void pt_cip_describe_close(const CipExchange *exchange, PtDescription *out);
void pt_cip_describe_pccc(const CipExchange *exchange, PtDescription *out);
/* The data both ways, for what has no form that we know. */
void pt_cip_describe_opaque(PtBytes request_data, PtBytes reply_data, PtDescription *out);

#endif
