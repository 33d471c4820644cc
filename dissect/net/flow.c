#include "dissect/net/flow.h"
#include "dissect/run_state.h"

/* How long a closed connection stays, for its last ACK and for late retransmissions. */
#define LINGER (10 * PT_SECOND)

/* Products with these have well-mixed upper bits: the fractions of the golden ratio, and of pi. */
#define HOSTS_FACTOR UINT64_C(0x9e3779b97f4a7c15)
#define REST_FACTOR UINT64_C(0x243f6a8885a308d3)

enum { AGE_COUNT = PT_FLOW_CLOSED + 1, FIRST_BUCKET_BITS = 10, TRIES = 64 };

struct PtFlowTable {
    PtSide **buckets;
    unsigned bucket_shift; /* 64 less the bits of a bucket's index */
    size_t count;
    PtList by_age[AGE_COUNT];
    size_t age_counts[AGE_COUNT];
    uint64_t opened;
};

static size_t bucket_count(const PtFlowTable *table)
{
    return (size_t)1 << (64 - table->bucket_shift);
}

PtFlowTable *pt_flow_table_new(void)
{
    PtFlowTable *table = g_new0(PtFlowTable, 1);
    table->bucket_shift = 64 - FIRST_BUCKET_BITS;
    table->buckets = g_new0(PtSide *, bucket_count(table));
    for (size_t age = 0; age < AGE_COUNT; age++)
        pt_list_init(&table->by_age[age]);
    return table;
}

void pt_flow_table_free(PtFlowTable *table)
{
    g_free(table->buckets);
    g_free(table);
}

static PtFlow *oldest(PtFlowTable *table, PtFlowAge age)
{
    return table->age_counts[age] > 0 ? PT_OWNER(table->by_age[age].next, PtFlow, in_age) : NULL;
}

/* In turns, and delivering meanwhile, since the held bytes make far larger records. */
static void skip_all_gaps(PtRun *run)
{
    g_autoptr(GPtrArray) flows = g_ptr_array_new();
    for (size_t age = 0; age < AGE_COUNT; age++) {
        const PtList *list = &run->flows->by_age[age];
        for (PtList *link = list->next; link != list; link = link->next)
            g_ptr_array_add(flows, PT_OWNER(link, PtFlow, in_age));
    }
    while (flows->len > 0) {
        for (guint i = flows->len; i-- > 0;) {
            if (!pt_tcp_skip_a_gap(flows->pdata[i]))
                g_ptr_array_remove_index_fast(flows, i);
            pt_queue_flush(run);
        }
    }
}

void pt_flow_table_end_all(PtRun *run)
{
    skip_all_gaps(run);
    for (PtFlowAge age = 0; age <= PT_FLOW_CLOSED; age++) {
        while (run->flows->age_counts[age] > 0)
            pt_flow_end(oldest(run->flows, age));
    }
}

PT_INLINE PtFlowKey key_from(PtTransport transport, uint64_t hosts, PtFamily family, uint32_t ports)
{
    return (PtFlowKey){hosts, (uint64_t)(transport << 8 | family) << 32 | ports};
}

static PtFlowKey key_of(PtTransport transport, const PtAddress *source,
                        const PtAddress *destination)
{
    uint64_t hosts;
    if (source->family == PT_IPV4) {
        memcpy(&hosts, source->bytes, PT_IPV4_SIZE);
        memcpy((uint8_t *)&hosts + PT_IPV4_SIZE, destination->bytes, PT_IPV4_SIZE);
    } else {
        hosts = pt_hash_bytes(0, source->bytes, sizeof source->bytes);
        hosts = pt_hash_bytes(hosts, destination->bytes, sizeof destination->bytes);
    }
    return key_from(transport, hosts, source->family,
                    (uint32_t)source->port << 16 | destination->port);
}

PT_INLINE PtSide **bucket_for(PtFlowTable *table, PtFlowKey key)
{
    uint64_t mixed = key.hosts * HOSTS_FACTOR + key.rest * REST_FACTOR;
    return &table->buckets[mixed >> table->bucket_shift];
}

/* Side 0 last, so that it is the one found where both ends are the same. */
static void add_to_buckets(PtFlowTable *table, PtFlow *flow)
{
    for (size_t side = 2; side-- > 0;) {
        PtSide **bucket = bucket_for(table, flow->sides[side].key);
        flow->sides[side].next_in_bucket = *bucket;
        *bucket = &flow->sides[side];
    }
}

static void remove_from_bucket(PtFlowTable *table, PtSide *side)
{
    PtSide **link = bucket_for(table, side->key);
    while (*link != side)
        link = &(*link)->next_in_bucket;
    *link = side->next_in_bucket;
}

static void grow(PtFlowTable *table)
{
    g_free(table->buckets);
    table->bucket_shift -= 2;
    table->buckets = g_new0(PtSide *, bucket_count(table));
    for (size_t age = 0; age < AGE_COUNT; age++) {
        for (PtList *link = table->by_age[age].next; link != &table->by_age[age]; link = link->next)
            add_to_buckets(table, PT_OWNER(link, PtFlow, in_age));
    }
}

PT_INLINE PtSide *first_with_key(PtSide *side, PtFlowKey key)
{
    while (side && G_UNLIKELY(side->key.hosts != key.hosts || side->key.rest != key.rest))
        side = side->next_in_bucket;
    return side;
}

PtSide *pt_flow_find(PtRun *run, PtTransport transport, const PtAddress *source,
                     const PtAddress *destination)
{
    PtFlowKey key = key_of(transport, source, destination);
    PtSide *side = first_with_key(*bucket_for(run->flows, key), key);
    while (side && !(pt_address_equal(&side->end, source) &&
                     pt_address_equal(&side->peer->end, destination)))
        side = first_with_key(side->next_in_bucket, key);
    return side;
}

PT_HOT PtSide *pt_flow_find_packet(PtRun *run, PtTransport transport, const PtPacket *packet)
{
    if (packet->family != PT_IPV4) {
        PtEnds ends = pt_packet_ends(packet);
        return pt_flow_find(run, transport, &ends.source, &ends.destination);
    }
    PtFlowKey key = key_from(transport, pt_packet_hosts(packet), PT_IPV4, packet->ports);
    return first_with_key(*bucket_for(run->flows, key), key);
}

void pt_flow_set_age(PtFlow *flow, PtFlowAge age)
{
    PtFlowTable *table = flow->run->flows;
    pt_list_remove(&flow->in_age);
    table->age_counts[flow->age]--;
    flow->age = age;
    pt_list_append(&table->by_age[age], &flow->in_age);
    table->age_counts[age]++;
}

/* A flow that was used since the last look gets a second chance: cheaper than a strict order. */
static PtFlow *idlest(PtFlowTable *table, PtFlowAge age)
{
    PtFlow *flow;
    while ((flow = oldest(table, age)) && flow->last.frame > flow->last_frame_looked_at) {
        flow->last_frame_looked_at = flow->last.frame;
        pt_flow_set_age(flow, age);
    }
    return flow;
}

/* Office traffic goes first and silently, but keeps a share: new connections start out as such. */
static void evict_one(PtRun *run, PtLimit reason)
{
    PtFlowTable *table = run->flows;
    PtFlow *flow = oldest(table, PT_FLOW_CLOSED);
    if (!flow && table->age_counts[PT_FLOW_UNKNOWN] > table->count / 8)
        flow = idlest(table, PT_FLOW_UNKNOWN);
    if (!flow) {
        pt_limit_reached(run, reason);
        flow = idlest(table, PT_FLOW_LIVE);
    }
    pt_flow_end(flow);
}

static void make_room(PtRun *run)
{
    PtFlowTable *table = run->flows;
    PtFlow *closed;
    while ((closed = oldest(table, PT_FLOW_CLOSED)) &&
           run->now.steady_ns - closed->last.steady_ns > LINGER)
        pt_flow_end(closed);
    while (table->count >= pt_limit(PT_LIMIT_FLOWS))
        evict_one(run, PT_LIMIT_FLOWS);
    while (table->count > 0 && run->buffered_bytes > pt_limit(PT_LIMIT_BUFFERED_BYTES))
        evict_one(run, PT_LIMIT_BUFFERED_BYTES);
    if (table->count >= bucket_count(table) / 8)
        grow(table);
}

static void set_up_side(PtFlow *flow, unsigned number, const PtAddress *end, const PtAddress *peer)
{
    PtSide *side = &flow->sides[number];
    side->key = key_of(flow->transport, end, peer);
    side->flow = flow;
    side->peer = &flow->sides[!number];
    side->end = *end;
    side->message = (PtMessage){.transport = flow->transport,
                                .source = &side->end,
                                .destination = &side->peer->end,
                                .source_mac = &side->mac,
                                .destination_mac = &side->peer->mac,
                                .at = &flow->run->now};
    side->framing.hunting = flow->transport != PT_UDP;
}

PtFlow *pt_flow_open(PtRun *run, PtTransport transport, const PtAddress *source,
                     const PtAddress *destination)
{
    PtFlowTable *table = run->flows;
    make_room(run);

    PtFlow *flow = g_new0(PtFlow, 1);
    flow->run = run;
    flow->transport = transport;
    set_up_side(flow, 0, source, destination);
    set_up_side(flow, 1, destination, source);
    flow->number = ++table->opened;
    flow->tries_left = TRIES;
    flow->opener_side = -1;
    flow->first = flow->last = run->now;
    flow->last_frame_looked_at = run->now.frame;
    pt_pending_init(&flow->pending, flow);
    add_to_buckets(table, flow);
    pt_list_append(&table->by_age[PT_FLOW_UNKNOWN], &flow->in_age);
    table->age_counts[PT_FLOW_UNKNOWN]++;
    table->count++;
    return flow;
}

static bool is_one_way(const PtFlow *flow)
{
    return flow->transport == PT_TCP && !(flow->sides[0].saw_packet && flow->sides[1].saw_packet);
}

static void end_protocol(PtFlow *flow)
{
    PtRun *run = flow->run;
    pt_pending_give_up_all(&flow->pending,
                           run->finishing ? PT_SILENCE_CAPTURE_EDGE : PT_SILENCE_LIMIT);
    if (flow->protocol->flow_end)
        flow->protocol->flow_end(flow);
    if (flow->transport == PT_TCP)
        pt_tcp_report_end(flow);
    /* A lone segment at the capture's edge proves nothing. */
    if (is_one_way(flow) && flow->last.frame > flow->first.frame + 2)
        pt_run_warn_one_way(run);
    run->saw_two_way_flow |= flow->sides[0].saw_packet && flow->sides[1].saw_packet;
}

void pt_flow_end(PtFlow *flow)
{
    PtFlowTable *table = flow->run->flows;
    pt_tcp_flush(flow);
    pt_detect_conclude(flow);
    if (flow->protocol)
        end_protocol(flow);
    pt_framing_reset(flow, 0);
    pt_framing_reset(flow, 1);

    remove_from_bucket(table, &flow->sides[0]);
    remove_from_bucket(table, &flow->sides[1]);
    pt_list_remove(&flow->in_age);
    table->age_counts[flow->age]--;
    table->count--;
    g_free(flow->state);
    g_free(flow);
}

void pt_flow_gap(PtFlow *flow, unsigned side)
{
    pt_detect_conclude(flow);
    pt_framing_reset(flow, side);
    flow->saw_start = false;
    flow->latest_gap_frame = flow->run->now.frame;
    if (!flow->protocol)
        return;
    pt_pending_mark_gap(&flow->pending);
    if (flow->protocol->gap)
        flow->protocol->gap(flow, flow->sides[side].message.from);
}

static unsigned side_of(const PtFlow *flow, PtRole role)
{
    return role == PT_SERVER ? flow->server_side : !flow->server_side;
}

PtSilence pt_flow_why_unanswered(const PtFlow *flow, const PtRecord *request, PtSilence otherwise)
{
    unsigned answerer = side_of(flow, pt_other_role(request->from));
    if (flow->transport != PT_TCP)
        return otherwise;
    if (pt_tcp_lacks_bytes(flow, answerer) || is_one_way(flow))
        return PT_SILENCE_CAPTURE_GAP;
    if (flow->saw_reset || flow->sides[0].sequence.saw_fin || flow->sides[1].sequence.saw_fin)
        return PT_SILENCE_CLOSED;
    return otherwise;
}

PtSilence pt_flow_why_orphan(const PtFlow *flow, const PtRecord *reply)
{
    /* A reply this soon after a gap, or after the flow's first frame, may have had its request. */
    const uint64_t frames_after_gap = 16;
    const int64_t time_after_start = PT_SECOND;

    if (!flow->saw_start && reply->at.steady_ns - flow->first.steady_ns < time_after_start)
        return PT_SILENCE_CAPTURE_EDGE;
    if (is_one_way(flow) || pt_tcp_lacks_bytes(flow, side_of(flow, pt_other_role(reply->from))) ||
        (flow->latest_gap_frame && reply->at.frame < flow->latest_gap_frame + frames_after_gap))
        return PT_SILENCE_CAPTURE_GAP;
    return PT_SILENCE_PEER;
}

PtRun *pt_flow_run(const PtFlow *flow)
{
    return flow->run;
}

const PtProtocol *pt_flow_protocol(const PtFlow *flow)
{
    return flow->protocol;
}

PtTransport pt_flow_transport(const PtFlow *flow)
{
    return flow->transport;
}

bool pt_flow_saw_start(const PtFlow *flow)
{
    return flow->saw_start;
}

void *pt_flow_state(const PtFlow *flow)
{
    return flow->state;
}

PtPending *pt_flow_pending(PtFlow *flow)
{
    return &flow->pending;
}

static PT_COLD void find_device(PtFlow *flow)
{
    PtAddress server = flow->sides[flow->server_side].end;
    /* A server that connects has another port each time, and stays the same device. */
    if (flow->opener_side == (int)flow->server_side ||
        (flow->transport == PT_TCP && flow->opener_side < 0 &&
         pt_protocol_has_port(flow->protocol, flow->sides[!flow->server_side].end.port) &&
         !pt_protocol_has_port(flow->protocol, server.port)))
        server.port = 0;
    flow->device = pt_device(flow->run, flow->protocol, &server);
}

PT_HOT const PtDevice *pt_flow_device(PtFlow *flow)
{
    if (G_UNLIKELY(!flow->device))
        find_device(flow);
    return flow->device;
}
