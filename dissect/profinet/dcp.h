/* The Discovery and Configuration Protocol: finding devices, and naming and addressing them. */
#ifndef DISSECT_PROFINET_DCP_H
#define DISSECT_PROFINET_DCP_H

#include "dissect/profinet/profinet.h"

enum {
    PN_FRAME_HELLO = 0xfefc,
    PN_FRAME_GET_SET = 0xfefd,
    PN_FRAME_IDENTIFY = 0xfefe,
    PN_FRAME_IDENTIFIED = 0xfeff,
};

enum { DCP_GET = 3, DCP_SET = 4, DCP_IDENTIFY = 5, DCP_HELLO = 6 };
enum { DCP_REPLY = 0x01, DCP_UNSUPPORTED = 0x04 };
enum { DCP_XID_AT = 4, DCP_LENGTH_AT = 10, DCP_HEADER_SIZE = 12 };

/* An option and its suboption. */
enum {
    DCP_MAC = 0x0101,
    DCP_IP = 0x0102,
    DCP_IP_SUITE = 0x0103,
    DCP_STATION_TYPE = 0x0201,
    DCP_NAME = 0x0202,
    DCP_DEVICE_ID = 0x0203,
    DCP_ROLE = 0x0204,
    DCP_ALIAS = 0x0206,
    DCP_INSTANCE = 0x0207,
    DCP_START = 0x0501,
    DCP_STOP = 0x0502,
    DCP_SIGNAL = 0x0503,
    DCP_RESULT = 0x0504,
    DCP_FACTORY_SETTINGS = 0x0505,
    DCP_RESET_TO_FACTORY = 0x0506,
    DCP_ALL = 0xffff,
};

typedef struct Dcp {
    uint16_t frame_id;
    uint8_t service, type;
    uint32_t xid;
    uint16_t response_delay; /* the answers to an Identify spread over so many times 10 ms */
    PtCursor blocks;
} Dcp;

typedef struct DcpBlock {
    uint16_t option;
    uint16_t qualifier; /* BlockQualifier or BlockInfo, where the block has one */
    PtBytes value;
} DcpBlock;

extern const PtAddress pt_dcp_everyone;

/* Where the frame is cut short it returns false, and leaves the blocks that are there. */
bool pt_dcp_parse(PtBytes frame, Dcp *out);
/* Takes the next block from `dcp`. */
bool pt_dcp_next(Dcp *dcp, DcpBlock *out);
bool pt_dcp_find(PtBytes frame, uint16_t option, DcpBlock *out);
/* False where the frame names no IP address, or 0.0.0.0. */
bool pt_dcp_find_ip(PtBytes frame, PtAddress *out);
const char *pt_dcp_option_name(uint16_t option);
const char *pt_dcp_error_name(uint8_t error);

void pt_dcp_describe(const PtRecord *record, PtDescription *out);

#endif
