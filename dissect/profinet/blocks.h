/* The blocks inside calls and alarms. They are always big-endian. */
#ifndef DISSECT_PROFINET_BLOCKS_H
#define DISSECT_PROFINET_BLOCKS_H

#include "dissect/profinet/rpc.h"

enum {
    PN_BLOCK_ALARM_HIGH = 0x0001,
    PN_BLOCK_ALARM_LOW = 0x0002,
    PN_BLOCK_WRITE = 0x0008,
    PN_BLOCK_READ = 0x0009,
    PN_BLOCK_IM0 = 0x0020,
    PN_BLOCK_AR = 0x0101,
    PN_BLOCK_IOCR = 0x0102,
    PN_BLOCK_ALARM_CR = 0x0103,
    PN_BLOCK_MODULES = 0x0104, /* those expected; in a response, those that differ */
    PN_BLOCK_AR_RPC = 0x0107,
    PN_BLOCK_PRM_END = 0x0110,
    PN_BLOCK_APPLICATION_READY = 0x0112,
    PN_BLOCK_RELEASE = 0x0114,
    PN_BLOCK_LAST_CONTROL = 0x0118,
    PN_BLOCK_RESPONSE = 0x8000, /* a flag */
};

enum { PN_PRM_END = 0x01, PN_APPLICATION_READY = 0x02, PN_END_RELATION = 0x04, PN_DONE = 0x08 };
enum { PN_INPUT_CR = 1, PN_OUTPUT_CR = 2, PN_MULTICAST_PROVIDER_CR = 3 };
enum { PN_BLOCK_HEADER_SIZE = 6, PN_RECORD_HEADER_SIZE = 64, PN_MULTIPLE_WRITE = 0xe040 };
enum { PN_MOST_IOCRS = 16 };

/* The unit of send clocks and cycle counters. */
#define PN_TICK INT64_C(31250)

typedef struct PnBlock {
    uint16_t type;
    PtCursor body; /* after the version */
} PnBlock;

bool pt_pn_next_block(PtCursor *in, PnBlock *out);
bool pt_pn_find_block(PtBytes blocks, uint16_t type, PnBlock *out);
/* The relation that a call's first block names. */
bool pt_pn_relation_of(PtBytes blocks, RpcUuid *out);

typedef struct PnIocr {
    uint16_t type, reference, data_length, frame_id;
    uint16_t send_clock_factor, reduction_ratio, watchdog_factor, data_hold_factor, tag;
    uint8_t rt_class;
    PtAddress multicast;
    PtBytes objects; /* from NumberOfAPIs on */
} PnIocr;

/* An application relation, as a Connect sets it up. Arrays of two go by PtRole. */
typedef struct PnRelation {
    uint16_t type, session_key;
    RpcUuid uuid, controller_object;
    PtAddress macs[2];
    PtBytes controller_name;
    PnIocr iocrs[PN_MOST_IOCRS];
    size_t iocr_count;
    bool has_alarms;
    uint16_t alarm_references[2], alarm_retries;
    uint16_t alarm_tags[2]; /* low priority, then high */
    int64_t alarm_timeout_ns;
    PtBytes request; /* its blocks */
} PnRelation;

/* `response` may be empty; where it is not, its frame ids replace those proposed. */
bool pt_pn_parse_relation(PtBytes request, PtBytes response, PnRelation *out);

static inline PtRole pt_pn_provider(const PnIocr *iocr)
{
    return iocr->type == PN_OUTPUT_CR ? PT_CLIENT : PT_SERVER;
}

static inline uint32_t pt_pn_counter_step(const PnIocr *iocr)
{
    return (uint32_t)iocr->send_clock_factor * iocr->reduction_ratio;
}

static inline int64_t pt_pn_interval(const PnIocr *iocr)
{
    return pt_pn_counter_step(iocr) * PN_TICK;
}

typedef struct PnSubmodule {
    uint32_t api, module_ident, ident;
    uint16_t slot, subslot;
    uint16_t lengths[2];          /* of the data that each PtRole provides */
    bool has_status;              /* IOPS and IOCS are sent */
    uint16_t module_state, state; /* of those that differ from what was expected */
} PnSubmodule;

/* Arrays of PnSubmodule. A module that differs as a whole has one entry, with subslot 0. */
GArray *pt_pn_expected_submodules(PtBytes request);
GArray *pt_pn_differing_submodules(PtBytes blocks);
/* Orders submodules by API, slot and subslot. */
int pt_pn_compare_places(const void *left, const void *right);
/* `wrong_module`, `no_submodule` and the like; NULL where the right one is plugged. */
const char *pt_pn_mismatch_name(const PnSubmodule *differing);

/* One record that is read or written. */
typedef struct PnAccess {
    uint32_t api, length, status;
    uint16_t sequence, slot, subslot, index;
    PtBytes header, data;
} PnAccess;

/* Takes the next from a call's blocks. Those of a multiple write follow their container's. */
bool pt_pn_next_access(PtCursor *in, PnAccess *out);
/* The command of a Control or Release call, or 0. */
uint16_t pt_pn_command(PtBytes blocks);
const char *pt_pn_command_name(uint16_t command);

#endif
