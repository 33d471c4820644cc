#include "dissect/profinet/network.h"
#include "dissect/util/hot.h"

/* Each cycle and each alarm channel is filed twice: with its destination, and without. */
enum { STREAMS_PER_CYCLE = 6, LEAST_ROOM = 1024, MOST_UNPLACED = 2048 };

typedef struct Station {
    PtAddress address;
    bool is_device, is_controller;
    PtAddress peer; /* the first that it was seen to exchange frames with */
    uint64_t connect_frame;
} Station;

static const PtAddress nowhere;

/* Keys differ mostly in their upper bits, which reach only the upper bits of a product. */
static guint hash_stream(gconstpointer key)
{
    uint64_t words[2];
    memcpy(words, key, sizeof words);
    return (guint)(pt_hash(pt_hash(pt_hash(0, words[0]), words[1]), 0) >> 32);
}

static gboolean streams_equal(gconstpointer a, gconstpointer b)
{
    return memcmp(a, b, sizeof((PnStream *)NULL)->key) == 0;
}

static void free_stream(void *data)
{
    PnStream *stream = data;
    if (stream->layout)
        g_rc_box_release(stream->layout);
    g_free(stream);
}

static void *make_network(PtRun *run)
{
    PnNetwork *network = g_new0(PnNetwork, 1);
    network->run = run;
    network->stations = g_hash_table_new_full(pt_address_hash, pt_address_key_equal, g_free, NULL);
    network->streams = g_hash_table_new_full(hash_stream, streams_equal, free_stream, NULL);
    network->activities = pt_rpc_activities_new();
    network->dcp_requests = pt_pending_new(run);
    network->calls = pt_pending_new(run);
    network->alarms = pt_pending_new(run);
    network->unplaced = pt_pending_new(run);
    network->dcp_review_frame = UINT64_MAX;
    return network;
}

static void free_network(void *state)
{
    PnNetwork *network = state;
    g_hash_table_unref(network->stations);
    g_hash_table_unref(network->streams);
    g_hash_table_unref(network->activities);
    g_free(network);
}

PnNetwork *pt_pn_network(PtRun *run)
{
    static const PtShared kind = {make_network, free_network};
    return pt_shared(run, &kind);
}

/* Beyond the limit, what is noted of a new station goes into `spare`, and is forgotten. */
static Station *station_at(PnNetwork *network, const PtAddress *address, Station *spare)
{
    Station *station = g_hash_table_lookup(network->stations, address);
    if (station)
        return station;
    *spare = (Station){.address = *address};
    if (address->family == PT_NO_ADDRESS || pt_address_is_group(address) ||
        g_hash_table_size(network->stations) >= 2 * pt_limit(PT_LIMIT_DEVICES))
        return spare;
    station = g_memdup2(spare, sizeof *spare);
    g_hash_table_add(network->stations, station);
    return station;
}

#define STATION_AT(network, address) station_at(network, address, &(Station){0})

static void make_key(uint8_t *key, const PtAddress *source, const PtAddress *destination,
                     uint32_t id)
{
    /* In whole words, as they are hashed: each MAC address leaves room for half of the id. */
    uint64_t words[2];
    memcpy(&words[0], source->bytes, sizeof words[0]);
    memcpy(&words[1], destination->bytes, sizeof words[1]);
    words[0] |= GUINT64_TO_LE((uint64_t)(id >> 16) << 48);
    words[1] |= GUINT64_TO_LE((uint64_t)id << 48);
    memcpy(key, &words[0], sizeof words[0]);
    memcpy(key + sizeof words[0], &words[1], sizeof words[1]);
}

PT_HOT PnStream *pt_pn_find_stream(PnNetwork *network, const PtAddress *source,
                                   const PtAddress *destination, uint32_t id)
{
    uint8_t key[sizeof((PnStream *)NULL)->key];
    make_key(key, source, destination, id);
    PnStream **recent = &network->recent[hash_stream(key) % PN_RECENT_STREAMS];
    if (G_UNLIKELY(!*recent || !streams_equal(*recent, key)))
        *recent = g_hash_table_lookup(network->streams, key);
    return *recent;
}

static PnStream *add_stream(PnNetwork *network, const PtAddress *source,
                            const PtAddress *destination, uint32_t id)
{
    if (g_hash_table_size(network->streams) >=
        MAX(STREAMS_PER_CYCLE * pt_limit(PT_LIMIT_CYCLES), LEAST_ROOM)) {
        pt_limit_reached(network->run, PT_LIMIT_CYCLES);
        g_hash_table_remove_all(network->streams);
        memset(network->recent, 0, sizeof network->recent);
    }
    PnStream *stream = g_new0(PnStream, 1);
    make_key(stream->key, source, destination, id);
    stream->source = *source;
    stream->destination = *destination;
    stream->heard_ns = PT_NO_TIME;
    g_hash_table_add(network->streams, stream);
    return network->recent[hash_stream(stream) % PN_RECENT_STREAMS] = stream;
}

static int likeness_to_controller(const Station *station)
{
    return station->is_controller - station->is_device;
}

/*
 * Nothing in a cyclic frame tells its direction. Failing other evidence the lower address is taken
 * for the controller's, so that the guess is at least the same wherever the capture starts.
 */
static void assign_roles(PnNetwork *network, PnStream *stream)
{
    int lead = likeness_to_controller(STATION_AT(network, &stream->source)) -
               likeness_to_controller(STATION_AT(network, &stream->destination));
    bool has_one_end =
        stream->destination.family == PT_NO_ADDRESS || pt_address_is_group(&stream->destination);
    stream->is_guess = lead == 0;
    if (stream->is_guess && !has_one_end)
        lead = memcmp(stream->destination.bytes, stream->source.bytes, PN_MAC_SIZE);
    stream->from = lead > 0 ? PT_CLIENT : PT_SERVER;
    const PtAddress *server = stream->from == PT_CLIENT ? &stream->destination : &stream->source;
    stream->device = pt_device(network->run, &pt_profinet, server);
}

static void apply_roles(const PnStream *stream, PtRecord *record)
{
    bool is_output = stream->from == PT_CLIENT;
    record->from = stream->from;
    record->client = is_output ? stream->source : stream->destination;
    record->server = is_output ? stream->destination : stream->source;
    record->device = stream->device;
}

static void classify_cyclic(const PnStream *stream, PtRecord *record)
{
    PnOp op = stream->from == PT_CLIENT ? PN_OUTPUT : PN_INPUT;
    pt_pn_classify(record, stream->is_guess ? PN_IO_DATA : op);
    record->kind = PT_CYCLIC;
    record->topic += stream->layout ? stream->layout->reference : stream->negotiated.id;
}

/* The index of the note in which an unplaced record keeps its stream's key. */
enum { KEY_NOTE = 1 };

/* Hands on the waiting records whose roles are known now, or `all` of them. */
static void settle(PnNetwork *network, bool all)
{
    PtRecord *next = pt_pending_next(network->unplaced, NULL);
    network->unplaced_count = 0;
    while (next) {
        PtRecord *record = next;
        next = pt_pending_next(network->unplaced, record);
        PnStream *stream = g_hash_table_lookup(network->streams, &record->notes[KEY_NOTE]);
        if (stream && stream->is_guess && !all) {
            network->unplaced_count++;
            continue;
        }
        if (stream) {
            stream->may_wait = false;
            apply_roles(stream, record);
            classify_cyclic(stream, record);
        }
        pt_record_done(record);
    }
}

static void reconsider_guesses(PnNetwork *network)
{
    GHashTableIter each;
    void *key;
    if (network->guess_count == 0)
        return;
    network->guess_count = 0;
    g_hash_table_iter_init(&each, network->streams);
    while (g_hash_table_iter_next(&each, &key, NULL)) {
        PnStream *stream = key;
        if (stream->is_guess)
            assign_roles(network, stream);
        network->guess_count += stream->is_guess;
    }
    settle(network, false);
}

/* Returns whether the station has just shown itself a controller, by having a second peer. */
static bool note_peer(Station *station, const PtAddress *peer)
{
    if (peer->family != PT_MAC || pt_address_is_group(peer))
        return false;
    if (station->peer.family == PT_NO_ADDRESS)
        station->peer = *peer;
    if (station->is_controller || station->is_device || pt_address_equal(&station->peer, peer))
        return false;
    station->is_controller = true;
    return true;
}

PnStream *pt_pn_stream(PnNetwork *network, const PtMessage *message, uint32_t id)
{
    PnStream *stream = pt_pn_find_stream(network, message->source, message->destination, id);
    if (G_LIKELY(stream))
        return stream;
    bool has_news = note_peer(STATION_AT(network, message->source), message->destination);
    has_news |= note_peer(STATION_AT(network, message->destination), message->source);
    if (has_news)
        reconsider_guesses(network);
    stream = add_stream(network, message->source, message->destination, id);
    stream->negotiated = (PtCycle){.id = id, .counter_mask = UINT16_MAX};
    assign_roles(network, stream);
    stream->may_wait = stream->is_guess;
    network->guess_count += stream->is_guess;
    pt_device_await_name(network->run, stream->device);
    return stream;
}

PtRecord *pt_pn_stream_record(PnNetwork *network, const PnStream *stream, const PtMessage *message)
{
    if (G_LIKELY(message->destination->family != PT_NO_ADDRESS))
        return pt_record_new(network->run, &pt_profinet, message, stream->from, stream->device);
    PtMessage addressed = *message;
    addressed.destination = &stream->destination;
    return pt_record_new(network->run, &pt_profinet, &addressed, stream->from, stream->device);
}

void pt_pn_place(PnNetwork *network, const PnStream *stream, PtRecord *record)
{
    classify_cyclic(stream, record);
    if (G_LIKELY(!stream->is_guess || !stream->may_wait)) {
        pt_record_done(record);
        return;
    }
    memcpy(&record->notes[KEY_NOTE], stream->key, sizeof stream->key);
    pt_record_await(record, network->unplaced, 0);
    record->kind = PT_CYCLIC; /* so that it is never unanswered */
    if (++network->unplaced_count >= MIN(MOST_UNPLACED, pt_limit(PT_LIMIT_PENDING)))
        settle(network, true);
}

void pt_pn_learn_device(PnNetwork *network, const PtAddress *mac, const PtAddress *ip)
{
    /* A MAC address that has sent no frames of its own may be a router's. */
    Station *station = g_hash_table_lookup(network->stations, mac);
    if (!station)
        return;
    if (ip && pt_device(network->run, &pt_profinet, mac)->address.family == PT_MAC)
        pt_device_link(network->run, mac, ip);
    if (!station->is_device) {
        station->is_device = true;
        reconsider_guesses(network);
    }
}

uint64_t pt_pn_latest_connect(PnNetwork *network, const PtAddress *ip)
{
    PtAddress host = pt_host_of(ip);
    const Station *station = g_hash_table_lookup(network->stations, &host);
    return station ? station->connect_frame : 0;
}

/* A Connect may yet be refused, and must not displace a stream that is running. */
static bool must_stay(const PnStream *stream, const PtRecord *connect)
{
    if (stream->connect_frame == connect->at.frame)
        return true;
    int64_t patience_ns = stream->layout ? stream->negotiated.watchdog_ns : 100 * PT_MILLISECOND;
    return connect->reply.size == 0 && stream->heard_ns != PT_NO_TIME &&
           connect->at.steady_ns - stream->heard_ns < patience_ns;
}

static void set_up_stream(PnNetwork *network, const PtRecord *connect, PtRole from,
                          const PtCycle *cycle, PnLayout *layout)
{
    const PtAddress *filed_under[] = {&cycle->destination, &nowhere};
    for (size_t i = 0; i < G_N_ELEMENTS(filed_under); i++) {
        PnStream *stream = pt_pn_find_stream(network, &cycle->source, filed_under[i], cycle->id);
        if (stream && must_stay(stream, connect))
            continue;
        stream = add_stream(network, &cycle->source, filed_under[i], cycle->id);
        stream->destination = cycle->destination;
        stream->from = from;
        stream->device = connect->device;
        stream->connect_frame = connect->at.frame;
        stream->negotiated = *cycle;
        stream->layout = layout ? g_rc_box_acquire(layout) : NULL;
    }
}

static void set_up_cycle(PnNetwork *network, const PtRecord *connect, const PnRelation *relation,
                         const PnIocr *iocr)
{
    PtRole from = pt_pn_provider(iocr);
    bool is_multicast = iocr->type == PN_MULTICAST_PROVIDER_CR;
    int64_t interval_ns = MIN(pt_pn_interval(iocr), 1000 * PT_SECOND);
    PtCycle cycle = {
        .id = iocr->frame_id,
        .source = relation->macs[from],
        .destination = is_multicast ? iocr->multicast : relation->macs[pt_other_role(from)],
        .expected_ns = interval_ns,
        .watchdog_ns = interval_ns * iocr->data_hold_factor,
        .counter_mask = UINT16_MAX,
        .counter_step = pt_pn_counter_step(iocr) & UINT16_MAX,
    };
    PnLayout *layout = pt_pn_layout_new(relation, iocr);
    set_up_stream(network, connect, from, &cycle, layout);
    g_rc_box_release(layout);
}

static void set_up_alarms(PnNetwork *network, const PtRecord *connect, const PnRelation *relation,
                          uint16_t frame_id)
{
    for (PtRole from = PT_CLIENT; from <= PT_SERVER; from++) {
        PtCycle channel = {.id = pt_pn_alarm_stream_id(frame_id, relation->alarm_references[from]),
                           .source = relation->macs[from],
                           .destination = relation->macs[pt_other_role(from)]};
        set_up_stream(network, connect, from, &channel, NULL);
    }
}

void pt_pn_learn_relation(PnNetwork *network, PtRecord *connect, const PnRelation *relation)
{
    bool is_accepted = connect->reply.size > 0;
    PtAddress host = pt_host_of(&connect->server);
    STATION_AT(network, &host)->connect_frame = connect->at.frame;
    if (relation->iocr_count == 0 || relation->macs[PT_SERVER].family != PT_MAC)
        return;
    connect->device = pt_device_link(network->run, &relation->macs[PT_SERVER], &host);
    pt_client_link(network->run, &relation->macs[PT_CLIENT], &connect->client);
    STATION_AT(network, &relation->macs[PT_CLIENT])->is_controller = true;
    STATION_AT(network, &relation->macs[PT_SERVER])->peer = relation->macs[PT_CLIENT];
    pt_pn_learn_device(network, &relation->macs[PT_SERVER], NULL);

    /* A device sends its inputs before it responds, but chooses the outputs' frame id itself. */
    for (size_t i = 0; i < relation->iocr_count; i++) {
        const PnIocr *iocr = &relation->iocrs[i];
        if (iocr->type == PN_INPUT_CR || (is_accepted && iocr->type <= PN_MULTICAST_PROVIDER_CR))
            set_up_cycle(network, connect, relation, iocr);
    }
    if (is_accepted && relation->has_alarms) {
        set_up_alarms(network, connect, relation, PN_FRAME_ALARM_HIGH);
        set_up_alarms(network, connect, relation, PN_FRAME_ALARM_LOW);
    }
}
