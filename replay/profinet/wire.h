/* Our place on the Ethernet, and the writing of frames and blocks. */
#ifndef REPLAY_PROFINET_WIRE_H
#define REPLAY_PROFINET_WIRE_H

#include "dissect/profinet/dcp.h"
#include "dissect/profinet/rt.h"

#include <plctrace/driver.h>

enum { PN_ETHERTYPE_ARP = 0x0806, PN_UNTAGGED = -1 };

typedef struct PnFrame {
    PtAddress source, destination;
    uint16_t ethertype;
    PtBytes payload;
} PnFrame;

typedef struct PnWireHandler {
    /* False keeps a frame from `received` and the recording. */
    bool (*wants)(void *data, const PnFrame *frame);
    void (*received)(void *data, const PnFrame *frame);
} PnWireHandler;

typedef struct PnWire {
    PtPart *part;
    PtLink *link; /* NULL without --iface */
    PtAddress mac, ip, netmask;
    GByteArray *frame;
    const PnWireHandler *handler;
    void *data;
} PnWire;

/* An interface that fails later ends the replay. */
bool pt_pn_wire_open(PnWire *wire, const PnWireHandler *handler, void *data, GError **error);
void pt_pn_wire_close(PnWire *wire);
/* Starts a frame, to which the caller adds. `tag` gives the priority, or is PN_UNTAGGED. */
GByteArray *pt_pn_wire_begin(PnWire *wire, const PtAddress *to, int tag, uint16_t ethertype);
void pt_pn_wire_send(PnWire *wire);

void pt_dcp_send(PnWire *wire, const PtAddress *to, const Dcp *header, PtBytes blocks);
/* For blocks that have a qualifier. */
void pt_dcp_add_block(GByteArray *out, const DcpBlock *block);

/* Returns where the block starts, for pt_pn_end_block() to set its length. */
size_t pt_pn_begin_block(GByteArray *out, uint16_t type);
void pt_pn_end_block(GByteArray *out, size_t start);
void pt_pn_add_control(GByteArray *out, uint16_t type, const PnRelation *relation,
                       uint16_t command);
/* The response to a Control or Release request: its first block, marked as done. */
void pt_pn_add_done(GByteArray *out, PtBytes request);
/* Adds the blocks of this type. */
void pt_pn_copy_blocks(GByteArray *out, PtBytes blocks, uint16_t type);
RpcUuid pt_pn_random_uuid(void);

#endif
