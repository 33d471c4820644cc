/* Forward Open and Forward Close. Arrays of two go by the role that produces: O->T, then T->O. */
#ifndef DISSECT_ENIP_FORWARD_OPEN_H
#define DISSECT_ENIP_FORWARD_OPEN_H

#include "dissect/enip/cip.h"

typedef enum CipDelivery { CIP_NULL, CIP_MULTICAST, CIP_POINT_TO_POINT } CipDelivery;

enum {
    /* Places in the requests' data. */
    CIP_OPEN_IDS_OFFSET = 2,
    CIP_OPEN_TRIAD_OFFSET = 10,
    CIP_CLOSE_TRIAD_OFFSET = 2,
    CIP_COUNT_SIZE = 2,
    CIP_RUN_IDLE_SIZE = 4,
};

/* What names a connection while it is open. */
typedef struct CipTriad {
    uint16_t serial, vendor;
    uint32_t originator;
} CipTriad;

typedef struct CipDirection {
    uint32_t id, interval_us;
    uint16_t size;
    CipDelivery delivery;
    uint8_t priority;
    bool is_variable;
} CipDirection;

typedef struct CipOpen {
    CipDirection directions[2];
    CipTriad triad;
    uint8_t multiplier_code, transport_class, trigger;
    PtBytes path;
} CipOpen;

typedef struct CipOpened {
    uint32_t ids[2], intervals_us[2];
    CipTriad triad;
} CipOpened;

/* What a connection path leads to. */
typedef struct CipEnds {
    uint32_t class_id;
    uint32_t configuration, points[2]; /* 0: not given */
    PtBytes symbol, key, data;
    PtBytes route; /* its leading port segments */
} CipEnds;

static inline uint64_t pt_cip_triad_key(CipTriad triad)
{
    return (uint64_t)triad.originator << 32 | (uint32_t)triad.vendor << 16 | triad.serial;
}

static inline bool pt_cip_is_io(const CipOpen *open)
{
    return open->transport_class <= 1;
}

/* The multiplier is a code: 0 stands for 4, and 7 for 512. */
static inline unsigned pt_cip_multiplier(const CipOpen *open)
{
    return 4U << MIN(open->multiplier_code, 7);
}

static inline int64_t pt_cip_watchdog_ns(const CipOpen *open, PtRole producer)
{
    return open->directions[producer].interval_us * PT_MICROSECOND * pt_cip_multiplier(open);
}

bool pt_cip_parse_open(const CipRequest *request, CipOpen *out);
bool pt_cip_parse_opened(PtBytes data, CipOpened *out);
/* Puts the ids and intervals that were granted in place of those asked for. */
void pt_cip_grant(CipOpen *open, const CipOpened *opened);
bool pt_cip_parse_close(PtBytes data, CipTriad *triad, PtBytes *path);
CipEnds pt_cip_ends(const CipOpen *open);
/* Whether it takes outputs or brings a configuration. */
bool pt_cip_open_writes(const CipOpen *open);

#endif
