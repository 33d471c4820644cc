/* What a run remembers of a PROFINET network. Calls set it up, and raw frames are read by it. */
#ifndef DISSECT_PROFINET_NETWORK_H
#define DISSECT_PROFINET_NETWORK_H

#include "dissect/profinet/rt.h"

/* The frames that one station sends to another under one id: cyclic data, or an alarm channel. */
typedef struct PnStream {
    uint8_t key[16];
    PtAddress source, destination;
    PtRole from;
    bool is_guess; /* nothing has told yet which end is the controller */
    const PtDevice *device;
    uint64_t connect_frame; /* of the request that set it up, or 0 */
    int64_t heard_ns;       /* or PT_NO_TIME */

    PnLayout *layout;
    PtCycle negotiated;
    const PtCycle *cycle;
    uint16_t counter;
    size_t frame_size, check_size; /* without a layout: whether such frames end in an FCS */
    bool may_wait;                 /* its records are kept back for the roles to show */

    uint64_t latest_data; /* a hash, to tell retransmissions */
    uint64_t alarm_frame; /* of the notification that the latest data belongs to */
} PnStream;

enum { PN_RECENT_STREAMS = 1024 };

typedef struct PnNetwork {
    PtRun *run;
    GHashTable *stations, *streams, *activities;
    PnStream *recent[PN_RECENT_STREAMS]; /* by their hash, to spare a look-up */
    PtPending *dcp_requests, *calls, *alarms;
    PtPending *unplaced; /* cyclic records that wait for their roles */
    size_t unplaced_count, guess_count, fragment_bytes;
    uint64_t dcp_review_frame;
} PnNetwork;

PnNetwork *pt_pn_network(PtRun *run);

static inline uint32_t pt_pn_alarm_stream_id(uint16_t frame_id, uint16_t source_reference)
{
    return (uint32_t)frame_id << 16 | source_reference;
}

/* `destination` may be unknown, as in a capture on Linux's `any`. */
PnStream *pt_pn_find_stream(PnNetwork *network, const PtAddress *source,
                            const PtAddress *destination, uint32_t id);
/* Finds the stream or makes it. The pointer is good until the next is made. */
PnStream *pt_pn_stream(PnNetwork *network, const PtMessage *message, uint32_t id);
PtRecord *pt_pn_stream_record(PnNetwork *network, const PnStream *stream, const PtMessage *message);
/* Keeps a cyclic record back if its roles may yet show; else hands it on. */
void pt_pn_place(PnNetwork *network, const PnStream *stream, PtRecord *record);

/* Takes in a Connect: once for its request, and again when that has been accepted. */
void pt_pn_learn_relation(PnNetwork *network, PtRecord *connect, const PnRelation *relation);
/* For a relation whose Connect the capture lacks. `ip` may be NULL. */
void pt_pn_learn_device(PnNetwork *network, const PtAddress *mac, const PtAddress *ip);
/* The frame of the latest Connect to this IP address, or 0. */
uint64_t pt_pn_latest_connect(PnNetwork *network, const PtAddress *ip);

void pt_dcp_input(PnNetwork *network, PtMessage message);
/* Gives up Identify requests whose answers are overdue. Due at `dcp_review_frame`. */
void pt_dcp_review(PnNetwork *network, const PtStamp *now);
void pt_pn_cyclic_input(PnNetwork *network, const PtMessage *message, const PtFrame *frame);
void pt_rta_input(PnNetwork *network, PtMessage message);
void pt_rpc_input(PtFlow *flow, const PtMessage *datagram);
PtVerdict pt_rpc_probe(const PtProbe *probe);
GHashTable *pt_rpc_activities_new(void);

#endif
