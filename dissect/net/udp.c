#include "dissect/net/census.h"
#include "dissect/net/flow.h"
#include "dissect/net/predict.h"
#include "dissect/run_state.h"

/* NULL for a datagram that no protocol wants. */
static PtSide *open_flow(PtRun *run, const PtPacket *packet)
{
    PtEnds ends = pt_packet_ends(packet);
    if (!pt_detect_may_start(run, packet, &ends))
        return NULL;
    return &pt_flow_open(run, PT_UDP, &ends.source, &ends.destination)->sides[0];
}

void pt_udp_input(PtRun *run, PtPacket *packet)
{
    PtCursor in = pt_cursor(packet->payload);
    PtCursor header = pt_sub(&in, PT_UDP_HEADER_SIZE);
    if (!pt_ok(&header)) {
        pt_census_count(run, PT_CENSUS_DAMAGED, 0);
        return;
    }
    packet->ports = pt_be32(&header);
    size_t length = pt_be16(&header);
    size_t size = pt_left(&in);
    packet->payload =
        pt_take(&in, length >= PT_UDP_HEADER_SIZE ? MIN(size, length - PT_UDP_HEADER_SIZE) : size);
    pt_census_count(run, PT_CENSUS_UDP_PORT, pt_packet_lower_port(packet));
    if (packet->payload.size == 0)
        return;

    PtSide *side = pt_flow_find_packet(run, PT_UDP, packet);
    if (!side && !(side = open_flow(run, packet)))
        return;
    side->flow->last = run->now;
    if (G_UNLIKELY(!side->saw_packet)) {
        side->saw_packet = true;
        pt_set_mac(&side->mac, packet->source_mac);
        if (!side->peer->saw_packet)
            pt_set_mac(&side->peer->mac, packet->destination_mac);
    }
    PtChunk chunk = {packet->payload, packet->missing, packet->frames, &run->now};
    pt_flow_feed(side->flow, pt_side_number(side), &chunk);
    pt_predict_after(side->flow);
}
