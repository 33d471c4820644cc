/* Real-time frames: cyclic data, and the acyclic transport (RTA) that carries alarms. */
#ifndef DISSECT_PROFINET_RT_H
#define DISSECT_PROFINET_RT_H

#include "dissect/profinet/blocks.h"

enum {
    PN_FRAME_FIRST_CYCLIC = 0x0100,
    PN_FRAME_LAST_CYCLIC = 0xfbff,
    PN_FRAME_ALARM_HIGH = 0xfc01,
    PN_FRAME_ALARM_LOW = 0xfe01,
};

enum { PN_FRAME_ID_SIZE = 2, PN_TRAILER_SIZE = 4 };

/* The data status. */
enum {
    PN_PRIMARY = 0x01,
    PN_DATA_VALID = 0x04,
    PN_RUN = 0x10,
    PN_STATION_OK = 0x20,
    PN_HEALTHY = PN_PRIMARY | PN_DATA_VALID | PN_RUN | PN_STATION_OK,
};

/* In an IOPS or IOCS. */
enum { PN_GOOD = 0x80 };

/* A submodule's data with its IOPS behind it, or an IOCS. It lies within the frame's data. */
typedef struct PnItem {
    uint16_t slot, subslot, offset, length;
    bool is_iocs, has_status;
} PnItem;

/* The context of a cyclic record whose Connect is in the capture. */
typedef struct PnLayout {
    uint16_t reference, data_length;
    size_t count;
    PnItem items[];
} PnLayout;

/* A block from g_rc_box_alloc(). */
PnLayout *pt_pn_layout_new(const PnRelation *relation, const PnIocr *iocr);

typedef struct PnCyclic {
    uint16_t frame_id, counter;
    uint8_t data_status, transfer_status;
    PtBytes data;
} PnCyclic;

/* For a frame that ends with its trailer, as that of an `ok` record does. */
static inline bool pt_pn_parse_cyclic(PtBytes frame, PnCyclic *out)
{
    PtCursor in = pt_cursor(frame);
    out->frame_id = pt_be16(&in);
    out->data = pt_take(&in, pt_left(&in) - MIN(pt_left(&in), PN_TRAILER_SIZE));
    out->counter = pt_be16(&in);
    out->data_status = pt_u8(&in);
    out->transfer_status = pt_u8(&in);
    return pt_ok(&in);
}

/* The same for frames that differ only in their counter. */
static inline uint64_t pt_pn_content_hash(const PnCyclic *frame)
{
    return pt_hash_bytes(frame->data_status + 1U, frame->data.data, frame->data.size);
}

enum { RTA_DATA = 1, RTA_NACK = 2, RTA_ACK = 3, RTA_ERROR = 4, RTA_HEADER_SIZE = 14 };

typedef struct Rta {
    uint16_t frame_id, destination, source, sent, acknowledged;
    uint8_t type;
    PtBytes body;
} Rta;

/* A notification, or its acknowledgement. */
typedef struct PnAlarm {
    bool is_ack;
    uint16_t type, slot, subslot, specifier;
    uint32_t api, module_ident, submodule_ident, status;
    PtBytes payload; /* from the user structure identifier on */
} PnAlarm;

bool pt_rta_parse(PtBytes frame, Rta *out);
bool pt_pn_parse_alarm(PtBytes body, PnAlarm *out);
const char *pt_pn_alarm_name(uint16_t type);
/* The reason that an ERR-RTA gives. */
uint32_t pt_rta_status(const Rta *rta);

void pt_pn_describe_cyclic(const PtRecord *record, PtDescription *out);
void pt_rta_describe(const PtRecord *record, PtDescription *out);

#endif
