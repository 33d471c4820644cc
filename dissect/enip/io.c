/*
 * Cyclic I/O of transport classes 0 and 1. A frame does not say whether it holds inputs or outputs:
 * its Forward Open does. Without that, the first frames of a stream wait until both directions have
 * given what evidence they have, and a stream counts as outputs unless it is clearly not.
 */
#include "dissect/enip/streams.h"

enum { FRAMES_TO_WATCH = 3, RUN_IDLE_BITS = 0x0f };

/* How much a stream looks like outputs. */
typedef enum Evidence { NO_HEADER, IDLE_HEADER, RUN_HEADER } Evidence;

static Evidence evidence_in(const EnipIoFrame *frame, bool has_count)
{
    PtCursor in = pt_cursor(frame->data);
    pt_skip(&in, has_count ? CIP_COUNT_SIZE : 0);
    if (frame->length <= CIP_COUNT_SIZE && has_count)
        return RUN_HEADER; /* a heartbeat, which only originators send */
    uint32_t header = pt_le32(&in);
    if (!pt_ok(&in) || header > RUN_IDLE_BITS)
        return NO_HEADER;
    return header == ENIP_RUN ? RUN_HEADER : IDLE_HEADER;
}

static EnipStream *stream_of(PtRun *run, const PtAddress *source, const PtAddress *destination,
                             uint32_t id)
{
    if (pt_address_is_group(destination))
        return pt_enip_stream(run, ENIP_IO, source, NULL, id, true);
    EnipStream *stream = pt_enip_stream(run, ENIP_IO, source, destination, id, false);
    /* A target that is asked for multicast may name the originator's own address. */
    if (!stream)
        stream = pt_enip_stream(run, ENIP_IO, source, NULL, id, false);
    return stream ? stream : pt_enip_stream(run, ENIP_IO, source, destination, id, true);
}

static EnipStream *stream_on(PtFlow *flow, const PtMessage *message, uint32_t id)
{
    EnipStreamCache *cache = (EnipStreamCache *)pt_flow_state(flow) + message->from;
    PtRun *run = pt_flow_run(flow);
    if (G_UNLIKELY(!pt_enip_cached_stream(cache, id)))
        pt_enip_cache_stream(run, cache, stream_of(run, message->source, message->destination, id));
    return cache->stream;
}

static void watch(EnipStream *stream, const EnipIoFrame *frame)
{
    if (!stream->context)
        stream->flags |= ENIP_HAS_COUNT;
    Evidence evidence = evidence_in(frame, stream->flags & ENIP_HAS_COUNT);
    stream->evidence = (uint8_t)(stream->frames == 0 ? evidence : MIN(evidence, stream->evidence));
    stream->frames++;
}

static bool sends_inputs(PtRun *run, const EnipStream *stream)
{
    const EnipStreamKey *key = &stream->key;
    if (key->destination.family == PT_NO_ADDRESS)
        return true;
    const EnipStream *there =
        pt_enip_stream(run, ENIP_HOSTS, &key->source, &key->destination, 0, false);
    const EnipStream *back =
        pt_enip_stream(run, ENIP_HOSTS, &key->destination, &key->source, 0, false);
    if (!back || back == there || (there && there->has_roles))
        return false;
    return stream->evidence < RUN_HEADER && (back->has_roles || back->evidence == RUN_HEADER);
}

static void start_cycle(PtRun *run, EnipStream *stream, const PtRecord *record)
{
    PtCycle cycle = {
        .id = stream->key.id,
        .source = stream->from == PT_CLIENT ? record->client : record->server,
        .destination = stream->from == PT_CLIENT ? record->server : record->client,
        .counter_mask = UINT32_MAX,
        .counter_step = 1,
    };
    CipOpen open;
    if (pt_enip_connection(record, &open)) {
        /* With other triggers, the interval only bounds the pauses of the target. */
        if (open.trigger == 0)
            cycle.expected_ns = open.directions[stream->from].interval_us * PT_MICROSECOND;
        cycle.watchdog_ns = pt_cip_watchdog_ns(&open, stream->from);
    }
    if (stream->from == PT_CLIENT && stream->evidence != NO_HEADER)
        stream->flags |= ENIP_HAS_RUN_IDLE;
    stream->cycle = pt_cycle_new(run, &cycle);
    stream->has_cycle = true;
}

/* A new record has its sender as the client. */
static void complete(PtRun *run, EnipStream *stream, PtRecord *record)
{
    if (G_UNLIKELY(!stream->has_roles)) {
        stream->has_roles = true;
        stream->from = sends_inputs(run, stream) ? PT_SERVER : PT_CLIENT;
        stream->device =
            pt_device(run, &pt_cip_io,
                      stream->from == PT_SERVER ? &stream->key.source : &stream->key.destination);
    }
    if (stream->from == PT_SERVER) {
        PtAddress sender = record->client;
        record->client = record->server;
        record->server = sender;
    }
    record->kind = PT_CYCLIC;
    record->from = stream->from;
    record->device = stream->device;
    pt_record_set_context(record, stream->context);
    if (G_UNLIKELY(!stream->has_cycle))
        start_cycle(run, stream, record);
    record->cycle = stream->cycle;
    record->topic = pt_hash(stream->from, stream->key.id);
    record->op = stream->from == PT_SERVER ? "input_data" : "output_data";
    if (stream->from == PT_SERVER)
        record->access = PT_READ;
    else if (record->access == PT_SESSION)
        record->op = "heartbeat";
    pt_enip_edit_notes(record)->flags = stream->flags;
}

static bool giving_up(PtFlow *flow, PtRecord *record)
{
    PtRun *run = pt_flow_run(flow);
    uint32_t id = pt_enip_notes(record)->connection_id;
    complete(run, stream_of(run, &record->client, &record->server, id), record);
    return false;
}

static uint64_t waiting_key(const PtMessage *message, uint32_t id)
{
    return (uint64_t)id << 1 | message->from;
}

/* Returns whether the frame is to wait, because the roles are still open. */
static bool take_early_frame(PtFlow *flow, const PtMessage *message, const EnipIoFrame *frame)
{
    PtRun *run = pt_flow_run(flow);
    uint32_t id = frame->connection_id;
    EnipStream *stream = stream_of(run, message->source, message->destination, id);
    watch(stream, frame);
    bool waits = !stream->has_roles && stream->frames < FRAMES_TO_WATCH &&
                 !pt_address_is_group(message->destination);
    if (!stream->context) {
        uint8_t evidence = stream->evidence;
        pt_enip_stream(run, ENIP_HOSTS, message->source, message->destination, 0, true)->evidence =
            evidence;
    }
    for (PtRecord *earlier; !waits && (earlier = pt_pending_find(pt_flow_pending(flow),
                                                                 waiting_key(message, id), NULL));)
        pt_record_give_up(earlier);
    return waits;
}

static void take_frame(PtFlow *flow, const PtMessage *message)
{
    PtRun *run = pt_flow_run(flow);
    EnipIoFrame frame;
    if (G_UNLIKELY(!pt_enip_parse_io(message->bytes, &frame))) {
        PtAddress host = pt_host_of(message->source);
        PtRecord *record =
            pt_record_new(run, &pt_cip_io, message, PT_SERVER, pt_device(run, &pt_cip_io, &host));
        pt_record_malformed(record);
        pt_record_done(record);
        return;
    }
    EnipStream *stream = stream_on(flow, message, frame.connection_id);
    bool waits = false;
    if (G_UNLIKELY(stream->frames < FRAMES_TO_WATCH)) {
        waits = take_early_frame(flow, message, &frame);
        stream = stream_on(flow, message, frame.connection_id);
    }
    PtRecord *record = pt_record_new(run, &pt_cip_io, message, PT_CLIENT, stream->device);
    size_t heartbeat_size = stream->flags & ENIP_HAS_COUNT ? CIP_COUNT_SIZE : 0;
    record->access = frame.length > heartbeat_size ? PT_WRITE : PT_SESSION;
    record->counter = frame.sequence;
    pt_enip_edit_notes(record)->connection_id = frame.connection_id;
    if (G_UNLIKELY(frame.data.size < frame.length))
        pt_record_malformed(record);
    if (G_UNLIKELY(waits)) {
        pt_record_await(record, pt_flow_pending(flow), waiting_key(message, frame.connection_id));
        return;
    }
    complete(run, stream, record);
    pt_record_done(record);
}

static PtVerdict probe(const PtProbe *probe)
{
    EnipIoFrame frame;
    if (!pt_enip_parse_io(probe->bytes, &frame))
        return probe->bytes.size < ENIP_IO_HEADERS_SIZE ? PT_TOO_SHORT : PT_NOT_MINE;
    bool fits = frame.data.size + probe->missing >= frame.length;
    /* The flow's roles are not used, so any will do. */
    return fits || probe->on_own_port ? PT_FROM_CLIENT : PT_NOT_MINE;
}

static const char *address_of(const PtRecord *record, PtDescription *out)
{
    CipOpen open;
    if (pt_enip_connection(record, &open)) {
        CipEnds ends = pt_cip_ends(&open);
        const char *route = pt_cip_route_text(out, ends.route);
        uint32_t point = ends.points[record->from];
        /* Modules in a rack have the same assemblies, and differ only in their route. */
        const char *place = route ? pt_description_printf(out, "%s:", route) : "";
        if (ends.symbol.size > 0)
            return pt_description_printf(out, "%s%.*s", place, (int)ends.symbol.size,
                                         ends.symbol.data);
        if (point)
            return pt_description_printf(out, "%s@0x%x/%u%s", place, ends.class_id, point,
                                         ends.class_id == CIP_ASSEMBLY ? "/3" : "");
    }
    return pt_description_printf(out, "%s:0x%08x", record->from == PT_CLIENT ? "output" : "input",
                                 pt_enip_notes(record)->connection_id);
}

static void describe(const PtRecord *record, PtDescription *out)
{
    const EnipNotes *notes = pt_enip_notes(record);
    if (record->kind != PT_CYCLIC) {
        pt_detail(out, "bytes", pt_opaque(record->message));
        return;
    }
    EnipIoData io = pt_enip_io_data(record);
    out->subject = address_of(record, out);
    pt_detail_uint(out, "connection_id", notes->connection_id);
    pt_detail_uint(out, "sequence", record->counter);
    if (notes->flags & ENIP_HAS_COUNT)
        pt_detail_uint(out, "sequence_count", io.count);
    if (record->context)
        pt_detail_uint(out, "open_frame", ((const EnipContext *)record->context)->open_frame);
    pt_detail_content(out);
    if (notes->flags & ENIP_HAS_RUN_IDLE && record->access == PT_WRITE)
        pt_detail(out, "run", pt_bool(io.run_idle & ENIP_RUN));
    if (io.data.size > 0 && record->status == PT_OK)
        pt_point(out, out->subject, record->access, pt_opaque(io.data));
}

const PtProtocol pt_cip_io = {
    .name = "cip",
    .proto = "cip",
    .title = "EtherNet/IP cyclic I/O",
    .transports = PT_UDP,
    .ports = {ENIP_IO_PORT},
    .one_device_per_host = true,
    .state_size = sizeof(EnipStreamCache[2]),
    .probe = probe,
    .message = take_frame,
    .giving_up = giving_up,
    .describe = describe,
};
