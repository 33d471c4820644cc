#include "dissect/enip/streams.h"

/* The limit counts cyclic streams; class 3 connections and hosts need room beside them. */
enum { STREAMS_PER_CYCLE = 3, LEAST_ROOM = 1024 };

typedef struct Streams {
    GHashTable *table;
    uint64_t opened, changes;
} Streams;

static guint hash_key(gconstpointer data)
{
    const EnipStreamKey *key = data;
    uint64_t words[4];
    memcpy(words, key->source.bytes, sizeof key->source.bytes);
    memcpy(words + 2, key->destination.bytes, sizeof key->destination.bytes);
    uint64_t hash = pt_hash(words[0] ^ words[1], (uint64_t)key->id << 32 | key->kind);
    return (guint)pt_hash(hash, words[2] ^ words[3]);
}

static gboolean keys_equal(gconstpointer a, gconstpointer b)
{
    return memcmp(a, b, sizeof(EnipStreamKey)) == 0;
}

static void free_stream(void *data)
{
    EnipStream *stream = data;
    g_clear_pointer(&stream->context, g_rc_box_release);
    g_free(stream);
}

static void *make_streams(PtRun *run)
{
    (void)run;
    Streams *streams = g_new0(Streams, 1);
    streams->table = g_hash_table_new_full(hash_key, keys_equal, free_stream, NULL);
    return streams;
}

static void free_streams(void *data)
{
    Streams *streams = data;
    g_hash_table_unref(streams->table);
    g_free(streams);
}

static const PtShared shared_streams = {make_streams, free_streams};

static gboolean makes_way(void *key, void *value, void *even_if_busy)
{
    (void)value;
    EnipStream *stream = key;
    bool idle = !stream->used_lately;
    stream->used_lately = false;
    return !stream->cycle && (idle || even_if_busy);
}

/* Streams without statistics make way: those not looked up since the last time, or else all. */
static void make_room(PtRun *run, GHashTable *table)
{
    size_t most = MAX(pt_limit(PT_LIMIT_CYCLES) * STREAMS_PER_CYCLE, LEAST_ROOM);
    if (g_hash_table_size(table) < most)
        return;
    pt_limit_reached(run, PT_LIMIT_CYCLES);
    if (g_hash_table_foreach_remove(table, makes_way, NULL) <= most / 8)
        g_hash_table_foreach_remove(table, makes_way, GINT_TO_POINTER(true));
}

EnipStream *pt_enip_stream(PtRun *run, EnipStreamKind kind, const PtAddress *source,
                           const PtAddress *destination, uint32_t id, bool make)
{
    Streams *streams = pt_shared(run, &shared_streams);
    EnipStreamKey key = {.source = pt_host_of(source), .id = id, .kind = kind};
    if (destination)
        key.destination = pt_host_of(destination);
    EnipStream *stream = g_hash_table_lookup(streams->table, &key);
    if (stream) {
        stream->used_lately = true;
    } else if (make) {
        make_room(run, streams->table);
        streams->changes++;
        stream = g_new0(EnipStream, 1);
        stream->key = key;
        g_hash_table_add(streams->table, stream);
    }
    return stream;
}

void pt_enip_cache_stream(PtRun *run, EnipStreamCache *cache, EnipStream *stream)
{
    const Streams *streams = pt_shared(run, &shared_streams);
    *cache = (EnipStreamCache){stream, &streams->changes, streams->changes};
}

const EnipStream *pt_enip_explicit_stream(PtFlow *flow, EnipStreamKind kind,
                                          const PtMessage *message, uint32_t id)
{
    EnipFlow *state = pt_flow_state(flow);
    EnipStreamCache *cache = kind == ENIP_REQUESTS ? &state->requests : &state->replies;
    PtRun *run = pt_flow_run(flow);
    if (G_UNLIKELY(!pt_enip_cached_stream(cache, id)))
        pt_enip_cache_stream(
            run, cache,
            pt_enip_stream(run, kind, message->source, message->destination, id, false));
    return cache->stream;
}

static EnipContext *new_context(PtBytes open, PtBytes packet)
{
    EnipContext *context = g_rc_box_alloc(sizeof *context + open.size + packet.size);
    *context =
        (EnipContext){.open_size = (uint32_t)open.size, .packet_size = (uint32_t)packet.size};
    if (open.size > 0)
        memcpy(context->bytes, open.data, open.size);
    if (packet.size > 0)
        memcpy(context->bytes + open.size, packet.data, packet.size);
    return context;
}

EnipContext *pt_enip_packet_context(const EnipContext *connection, PtBytes message)
{
    if (!connection)
        return new_context((PtBytes){0}, message);
    EnipContext *context =
        new_context((PtBytes){connection->bytes, connection->open_size}, message);
    context->number = connection->number;
    context->open_frame = connection->open_frame;
    context->opened = connection->opened;
    return context;
}

static void add_stream(PtRun *run, const PtRecord *record, const CipOpen *open, PtRole from,
                       EnipContext *context)
{
    const PtAddress *ends[] = {&record->client, &record->server};
    bool is_io = pt_cip_is_io(open);
    bool multicast = is_io && open->directions[from].delivery == CIP_MULTICAST;
    EnipStreamKind kind = is_io ? ENIP_IO : from == PT_CLIENT ? ENIP_REQUESTS : ENIP_REPLIES;
    EnipStream *stream = pt_enip_stream(run, kind, ends[from], multicast ? NULL : ends[!from],
                                        context->opened.ids[from], true);
    /* A further listener joins a multicast that is running already. */
    if (multicast && stream->context &&
        pt_cip_triad_key(stream->context->opened.triad) >> 16 !=
            pt_cip_triad_key(context->opened.triad) >> 16)
        return;
    g_clear_pointer(&stream->context, g_rc_box_release);
    *stream = (EnipStream){
        .key = stream->key,
        .context = g_rc_box_acquire(context),
        .knows_peer = true,
        .peer_id = context->opened.ids[!from],
        .has_roles = true,
        .from = from,
        .flags = open->transport_class == 1 ? ENIP_HAS_COUNT : 0,
        .device = record->device,
    };
}

void pt_enip_connection_opened(PtRun *run, PtRecord *record, PtBytes request, PtBytes reply_data)
{
    CipRequest parsed;
    CipOpen open;
    CipOpened opened;
    if (!pt_cip_parse_request(request, &parsed) || !pt_cip_parse_open(&parsed, &open) ||
        !pt_cip_parse_opened(reply_data, &opened)) {
        pt_record_malformed(record);
        return;
    }
    PtBytes packet = pt_enip_notes(record)->parts ? pt_enip_request_message(record) : (PtBytes){0};
    EnipContext *context = new_context(request, packet);
    context->number = ++((Streams *)pt_shared(run, &shared_streams))->opened;
    context->open_frame = record->at.frame;
    context->opened = opened;
    for (PtRole from = PT_CLIENT; from <= PT_SERVER; from++) {
        if (open.directions[from].delivery != CIP_NULL || !pt_cip_is_io(&open))
            add_stream(run, record, &open, from, context);
    }
    pt_record_set_context(record, context);
    g_rc_box_release(context);
}

void pt_enip_note_roles(PtRun *run, const PtAddress *client, const PtAddress *server)
{
    pt_enip_stream(run, ENIP_HOSTS, client, server, 0, true)->has_roles = true;
}
