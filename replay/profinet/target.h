/* The device that a replay addresses: finding its other address, and DCP requests to it. */
#ifndef REPLAY_PROFINET_TARGET_H
#define REPLAY_PROFINET_TARGET_H

#include "replay/profinet/wire.h"

typedef struct PnTarget {
    PnWire *wire;
    PtAddress mac, ip; /* PT_NO_ADDRESS until they are known */
    uint8_t netmask_and_gateway[2 * PN_IP_SIZE];
    void (*done)(void *data); /* with a search or a request, answered or not */
    void *data;

    enum { PN_TARGET_IDLE, PN_TARGET_ARP, PN_TARGET_GET_IP, PN_TARGET_REQUEST } doing;
    bool wants_ip_settings;
    Dcp request;
    GByteArray *blocks;
    int64_t deadline;
    PtTimer *timer;
} PnTarget;

void pt_pn_target_init(PnTarget *target, PnWire *wire, void (*done)(void *data), void *data);
void pt_pn_target_clear(PnTarget *target);
/* Asks by ARP for the MAC address if that is unknown, and by DCP for the IP settings. */
void pt_pn_target_find(PnTarget *target, bool wants_ip_settings);
void pt_pn_target_ask(PnTarget *target, const PtRecord *request);
void pt_pn_target_cancel(PnTarget *target);
bool pt_pn_target_wants(const PnTarget *target, const PnFrame *frame);
void pt_pn_target_input(PnTarget *target, const PnFrame *frame);

#endif
