#include "dissect/net/census.h"
#include "dissect/net/flow.h"
#include "dissect/run_state.h"

enum { UDP_HEADER_SIZE = 8 };

void pt_udp_input(PtRun *run, PtPacket *packet)
{
    PtCursor in = pt_cursor(packet->payload);
    pt_set_port(&packet->source, pt_be16(&in));
    pt_set_port(&packet->destination, pt_be16(&in));
    size_t length = pt_be16(&in);
    pt_skip(&in, 2);
    if (!pt_ok(&in)) {
        pt_census_count(run, PT_CENSUS_DAMAGED, 0);
        return;
    }
    size_t size = pt_left(&in);
    packet->payload =
        pt_take(&in, length >= UDP_HEADER_SIZE ? MIN(size, length - UDP_HEADER_SIZE) : size);
    pt_census_count(run, PT_CENSUS_UDP_PORT, MIN(packet->source.port, packet->destination.port));
    if (packet->payload.size == 0)
        return;

    unsigned side;
    PtFlow *flow = pt_flow_find(run, PT_UDP, &packet->source, &packet->destination, &side);
    if (!flow) {
        if (!pt_detect_may_start(run, packet))
            return;
        flow = pt_flow_open(run, PT_UDP, &packet->source, &packet->destination);
    }
    flow->last = run->now;
    if (G_UNLIKELY(!flow->sides[side].saw_packet)) {
        flow->sides[side].saw_packet = true;
        pt_set_mac(&flow->sides[side].mac, packet->source_mac);
        if (!flow->sides[!side].saw_packet)
            pt_set_mac(&flow->sides[!side].mac, packet->destination_mac);
    }
    pt_flow_feed(flow, side,
                 &(PtChunk){packet->payload, packet->missing, packet->frames, &run->now});
}
