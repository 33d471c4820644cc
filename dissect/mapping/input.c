/* A mapping as a protocol: it finds its messages by their bytes, before Wireshark is woken. */
#include "dissect/mapping/internal.h"

#include <pcap/dlt.h>

enum { CAN_HEADER_SIZE = 8, CAN_REMOTE_OR_ERROR = 0x60000000 };

static ptrdiff_t measure_bytes(const PtMapping *mapping, PtRole from, PtBytes bytes, bool hunting)
{
    const Framing *framing = &mapping->framing;
    Facts facts = {.bytes = bytes, .from = from};
    Scope scope = scope_of(mapping, &facts);
    int64_t length = (int64_t)bytes.size;
    scope.hunting = hunting;
    g_string_chunk_clear(mapping->texts);
    if ((framing->starts && !pt_holds(framing->starts, &scope)) ||
        (framing->length && !pt_evaluate_integer(framing->length, &scope, &length)))
        return scope.ran_short ? PT_NEED_MORE : PT_NO_MESSAGE;
    return length > 0 && length <= PTRDIFF_MAX ? (ptrdiff_t)length : PT_NO_MESSAGE;
}

static ptrdiff_t measure(PtFlow *flow, PtRole from, PtBytes bytes, bool hunting)
{
    return measure_bytes(mapping_of(pt_flow_protocol(flow)), from, bytes, hunting);
}

/* The port alone is not enough: any client may happen to use it. */
static PtVerdict probe(const PtProbe *probe)
{
    if (!probe->on_own_port)
        return PT_NOT_MINE;
    const PtMapping *mapping = mapping_of(probe->protocol);
    ptrdiff_t length = measure_bytes(mapping, PT_CLIENT, probe->bytes, true);
    if (length == PT_NO_MESSAGE)
        return PT_NOT_MINE;
    if (length == PT_NEED_MORE || (size_t)length > probe->bytes.size)
        return PT_TOO_SHORT;
    PtCursor in = pt_cursor(probe->bytes);
    Facts first = {.bytes = pt_take(&in, (size_t)length)};
    if (pt_left(&in) > 0 && measure_bytes(mapping, PT_CLIENT, pt_rest(&in), false) == PT_NO_MESSAGE)
        return PT_NOT_MINE;
    Scope scope = scope_of(mapping, &first);
    return pt_holds(mapping->framing.sent_by_client, &scope)   ? PT_FROM_CLIENT
           : pt_holds(mapping->framing.sent_by_server, &scope) ? PT_FROM_SERVER
                                                               : PT_PLAUSIBLE;
}

static bool arrive(const Arrival *arrival)
{
    PtMapping *mapping = arrival->mapping;
    Facts facts = facts_of(arrival);
    Scope scope = scope_of(mapping, &facts);
    g_string_chunk_clear(mapping->texts);
    if (pt_holds(mapping->framing.ignore, &scope))
        return false;
    if (pt_mapping_wake(mapping, NULL))
        return pt_mapping_join(arrival);
    /* A format is told once in a run, so each mapping has its own. */
    if (!mapping->warning)
        mapping->warning = g_strdup("%s traffic is left out: %s");
    pt_warn(arrival->run, mapping->warning, mapping->name, mapping->failure->message);
    return false;
}

static void message(PtFlow *flow, const PtMessage *message)
{
    arrive(&(Arrival){.mapping = mapping_of(pt_flow_protocol(flow)),
                      .run = pt_flow_run(flow),
                      .flow = flow,
                      .conversation = pt_flow_state(flow),
                      .message = *message});
}

/* Leaves the data in the message. Linux's "any" interface has the id in the host's byte order. */
static bool unwrap_can(Arrival *arrival)
{
    PtCursor in = pt_cursor(arrival->message.bytes);
    PtCursor header = pt_sub(&in, CAN_HEADER_SIZE);
    pt_copy(&header, &arrival->can_id, sizeof arrival->can_id);
    if (arrival->frame->link_type == DLT_CAN_SOCKETCAN)
        arrival->can_id = GUINT32_FROM_BE(arrival->can_id);
    size_t size = pt_u8(&header);
    arrival->message.truncated &= size > pt_left(&in);
    arrival->message.bytes = pt_take(&in, MIN(size, pt_left(&in)));
    return pt_ok(&header) && !(arrival->can_id & CAN_REMOTE_OR_ERROR);
}

static bool packet(PtRun *run, const PtProtocol *self, const PtMessage *payload,
                   const PtFrame *frame)
{
    Arrival arrival = {.mapping = mapping_of(self),
                       .run = run,
                       .frame = frame,
                       .conversation = pt_shared(run, &mapping_of(self)->bus),
                       .message = *payload};
    return (payload->transport != PT_CAN || unwrap_can(&arrival)) && arrive(&arrival);
}

static void gap(PtFlow *flow, PtRole from)
{
    pt_mapping_drop_parts(pt_flow_state(flow), from);
}

static void clear_conversation(Conversation *conversation)
{
    g_clear_pointer(&conversation->parts, g_hash_table_unref);
    g_clear_pointer(&conversation->kept, g_hash_table_unref);
    g_clear_pointer(&conversation->cycles, g_hash_table_unref);
    g_clear_pointer(&conversation->greeting, g_bytes_unref);
}

static void flow_end(PtFlow *flow)
{
    clear_conversation(pt_flow_state(flow));
}

static void *make_bus(PtRun *run)
{
    Conversation *bus = g_new0(Conversation, 1);
    bus->pending = pt_pending_new(run);
    return bus;
}

static void free_bus(void *bus)
{
    clear_conversation(bus);
    g_free(bus);
}

void pt_mapping_set_callbacks(PtMapping *mapping)
{
    PtProtocol *protocol = &mapping->protocol;
    mapping->bus = (PtShared){make_bus, free_bus};
    protocol->packet = packet;
    protocol->describe = pt_mapping_describe;
    if (!(protocol->transports & (PT_TCP | PT_UDP)))
        return;
    protocol->state_size = sizeof(Conversation);
    protocol->probe = mapping->framing.starts ? probe : NULL;
    protocol->measure = mapping->framing.length ? measure : NULL;
    protocol->message = message;
    protocol->gap = gap;
    protocol->flow_end = flow_end;
}
