#include "dissect/capture/bpf.h"
#include "tests/fuzz/simulation.h"
#include "tests/fuzz/targets.h"

#include <pcap/dlt.h>

#define TRAVEL_TIME (100 * PT_MICROSECOND)

enum { MOST_LINKS = 200, MOST_DELIVERIES = 2000 };
enum {
    STRAY,
    SET_BYTE,
    FLIP_BIT,
    CUT,
    EXTEND,
    DROP,
    REPEAT,
    DELAY,
    FALL_SILENT,
    HANG_UP,
    FAULT_COUNT
};

struct PtLink {
    PtPart *part;
    PtTransport transport;
    PtAddress local, peer;
    const PtLinkHandler *handler;
    void *data;
    PtLink *other; /* the far end of a TCP connection */
    PtBpf *filter;
    GByteArray *in;
    bool is_closed;
};

typedef enum Happening { OPENS, ARRIVES, CLOSES } Happening;

typedef struct Event {
    Happening happening;
    PtLink *link;
    PtAddress from;
    GByteArray *bytes;
    PtTimer *timer;
} Event;

static GPtrArray *links, *events;
static PtCursor faults, strays;
static unsigned until_fault;
static int64_t silent_until;

static void take_stream(PtLink *link, PtBytes bytes)
{
    pt_add_bytes(link->in, bytes);
    while (link->in->len > 0 && !link->is_closed) {
        /* Copies of the exact size, so that the sanitizer sees a read beyond them. */
        g_autofree uint8_t *all = g_memdup2(link->in->data, link->in->len);
        ptrdiff_t size = link->handler->measure
                             ? link->handler->measure(link->data, (PtBytes){all, link->in->len})
                             : link->in->len;
        if (size == PT_NEED_MORE || size > link->in->len)
            return;
        g_autofree uint8_t *message = size > 0 ? g_memdup2(all, size) : NULL;
        g_byte_array_remove_range(link->in, 0, MAX(size, 1));
        if (message)
            link->handler->received(link->data, link, (PtBytes){message, size}, &link->peer);
    }
}

static void take_packet(PtLink *link, const Event *event)
{
    g_autofree uint8_t *copy = g_memdup2(event->bytes->data, event->bytes->len);
    PtBytes bytes = {copy, event->bytes->len};
    if (link->filter &&
        !pt_bpf_matches(link->filter, &(PtFrame){bytes, bytes.size, DLT_EN10MB, 0, NULL}))
        return;
    if (bytes.size > 0 && (!link->handler->wants || link->handler->wants(link->data, bytes)))
        link->handler->received(link->data, link, bytes, link->filter ? NULL : &event->from);
}

static void happen(void *data)
{
    Event *event = data;
    PtLink *link = event->link;
    if (link->is_closed)
        return;
    if (event->happening == OPENS && link->handler->opened) {
        link->handler->opened(link->data, link);
    } else if (event->happening == ARRIVES && link->transport & (PT_TCP | PT_SERIAL)) {
        take_stream(link, pt_built(event->bytes));
    } else if (event->happening == ARRIVES) {
        take_packet(link, event);
    } else if (event->happening == CLOSES) {
        pt_link_close(link);
        if (link->handler->closed)
            link->handler->closed(link->data, link, "the peer hung up");
        else
            pt_part_fail(link->part, "the peer hung up");
    }
}

static Event *schedule(Happening happening, PtLink *link)
{
    Event *event = g_new(Event, 1);
    *event = (Event){
        happening, link, {{0}}, g_byte_array_new(), pt_timer_new(link->part, happen, event)};
    pt_timer_set(event->timer, pt_now() + TRAVEL_TIME);
    g_ptr_array_add(events, event);
    return event;
}

static void send_stray(PtLink *link)
{
    if (link->transport == PT_TCP && !link->other)
        return;
    Event *event = schedule(ARRIVES, link);
    event->from = simulated_host(!link->part->is_server, link->local.port);
    pt_add_bytes(event->bytes, take_until(&strays, ITEM_MARK));
}

static void apply_fault(Event *event)
{
    uint8_t what = pt_u8(&faults);
    size_t offset = (size_t)(what / FAULT_COUNT) << 8 | pt_u8(&faults);
    uint8_t value = pt_u8(&faults);
    GByteArray *bytes = event->bytes;
    offset %= MAX(bytes->len, 1);
    Event *copy;
    switch (what % FAULT_COUNT) {
    case STRAY:
        send_stray(links->pdata[value % links->len]);
        break;
    case FLIP_BIT:
        value = bytes->len > 0 ? bytes->data[offset] ^ 1 << value % 8 : 0;
        /* falls through */
    case SET_BYTE:
        pt_set(bytes, offset, &value, 1);
        break;
    case CUT:
    case DROP:
        g_byte_array_set_size(bytes, what % FAULT_COUNT == CUT ? offset : 0);
        break;
    case EXTEND:
        pt_add_zeroes(bytes, value);
        break;
    case REPEAT:
        copy = schedule(ARRIVES, event->link);
        copy->from = event->from;
        pt_add_bytes(copy->bytes, pt_built(bytes));
        break;
    case DELAY:
        pt_timer_set(event->timer, pt_now() + value * 100 * PT_MILLISECOND);
        break;
    case FALL_SILENT:
        silent_until = pt_now() + value * 20 * PT_MILLISECOND;
        break;
    default:
        if (event->link->transport == PT_TCP || !event->link->part->is_server)
            schedule(CLOSES, event->link);
    }
}

static void deliver(PtLink *link, const PtAddress *from, PtBytes bytes)
{
    if (events->len > MOST_DELIVERIES || pt_now() < silent_until)
        return;
    Event *event = schedule(ARRIVES, link);
    event->from = *from;
    pt_add_bytes(event->bytes, bytes);
    for (; until_fault == 0 && pt_left(&faults) > 0; until_fault = pt_u8(&faults) % 16)
        apply_fault(event);
    until_fault -= until_fault > 0;
}

static PtLink *new_link(PtPart *part, const PtLinkSpec *spec, uint16_t port)
{
    PtLink *link = g_new(PtLink, 1);
    *link = (PtLink){
        .part = part, .transport = spec->transport, .handler = spec->handler, .data = spec->data};
    link->local = simulated_host(part->is_server, port ? port : 50000 + links->len);
    link->in = g_byte_array_new();
    g_ptr_array_add(links, link);
    return link;
}

static PtLink *find_far_end(const PtLink *link, uint16_t port)
{
    for (size_t i = 0; i < MIN(links->len, MOST_LINKS); i++) {
        PtLink *far = links->pdata[i];
        bool has_ports = far->transport & (PT_TCP | PT_UDP);
        if (far->part != link->part && far->transport == link->transport && !far->is_closed &&
            !far->other && (!has_ports || far->local.port == port))
            return far;
    }
    return NULL;
}

PtLink *pt_link_connect(PtPart *part, const PtLinkSpec *spec)
{
    PtLink *link = new_link(part, spec, 0);
    link->peer = simulated_host(true, spec->port);
    const PtLink *listener = spec->transport == PT_TCP ? find_far_end(link, spec->port) : NULL;
    if (listener) {
        PtLinkSpec accepted = {
            .transport = PT_TCP, .handler = listener->handler, .data = listener->data};
        link->other = new_link(listener->part, &accepted, spec->port);
        link->other->other = link;
        link->other->peer = link->local;
        schedule(OPENS, link->other);
    }
    schedule(listener || spec->transport != PT_TCP ? OPENS : CLOSES, link);
    return link;
}

PtLink *pt_link_listen(PtPart *part, const PtLinkSpec *spec, GError **error)
{
    (void)error;
    return new_link(part, spec, spec->port);
}

PtLink *pt_link_udp(PtPart *part, const PtAddress *local, const PtLinkHandler *handler, void *data,
                    GError **error)
{
    (void)error;
    return new_link(part, &(PtLinkSpec){.transport = PT_UDP, .handler = handler, .data = data},
                    local->port);
}

PtLink *pt_link_raw(PtPart *part, const char *filter, const PtLinkHandler *handler, void *data,
                    GError **error)
{
    PtLink *link = new_link(
        part, &(PtLinkSpec){.transport = PT_ETHERNET, .handler = handler, .data = data}, 0);
    /* Compiling takes longer than a duet. */
    static GHashTable *filters;
    filters = filters ? filters : g_hash_table_new(g_str_hash, g_str_equal);
    link->filter = g_hash_table_lookup(filters, filter);
    if (!link->filter && (link->filter = pt_bpf_new(filter, DLT_EN10MB, error)))
        g_hash_table_insert(filters, g_strdup(filter), link->filter);
    return link->filter ? link : NULL;
}

void pt_link_set_data(PtLink *link, void *data)
{
    link->data = data;
}

const PtAddress *pt_link_local(const PtLink *link)
{
    return &link->local;
}

const PtAddress *pt_link_peer(const PtLink *link)
{
    return &link->peer;
}

/* The kernel answers ARP for a served device. */
static bool answer_arp(PtLink *link, PtBytes frame)
{
    if (frame.size < 42 || frame.data[12] != 0x08 || frame.data[13] != 0x06)
        return false;
    g_autoptr(GByteArray) reply = g_byte_array_new();
    PtAddress mac = simulated_mac(true);
    pt_add(reply, frame.data + 6, 6);
    pt_add(reply, mac.bytes, 6);
    pt_add(reply, frame.data + 12, 8);
    pt_add_be16(reply, 2);
    pt_add(reply, mac.bytes, 6);
    pt_add(reply, frame.data + 38, 4);
    pt_add(reply, frame.data + 22, 10);
    deliver(link, &link->peer, pt_built(reply));
    return true;
}

void pt_link_send_to(PtLink *link, const PtAddress *to, PtBytes bytes)
{
    g_assert_false(link->is_closed);
    if (link->filter && answer_arp(link, bytes))
        return;
    PtLink *far =
        link->other ? link->other : find_far_end(link, link->transport == PT_UDP ? to->port : 0);
    if (far)
        deliver(far, &link->local, bytes);
}

void pt_link_send(PtLink *link, PtBytes bytes)
{
    pt_link_send_to(link, &link->peer, bytes);
}

void pt_link_send_own(PtLink *link, PtBytes bytes)
{
    pt_link_send(link, bytes);
}

void pt_link_close(PtLink *link)
{
    if (link && !link->is_closed && link->other)
        schedule(CLOSES, link->other);
    if (link)
        link->is_closed = true;
}

static void free_link(void *data)
{
    PtLink *link = data;
    g_byte_array_unref(link->in);
    g_free(link);
}

static void free_event(void *data)
{
    Event *event = data;
    pt_timer_free(event->timer);
    g_byte_array_unref(event->bytes);
    g_free(event);
}

void links_begin(PtBytes damage)
{
    links = g_ptr_array_new_with_free_func(free_link);
    events = g_ptr_array_new_with_free_func(free_event);
    silent_until = 0;
    strays = pt_cursor(damage);
    faults = pt_cursor(take_until(&strays, ITEM_MARK));
    until_fault = pt_u8(&faults) % 128;
}

bool links_have_faults_left(void)
{
    return pt_left(&faults) > 0;
}

void links_end(void)
{
    g_clear_pointer(&events, g_ptr_array_unref);
    g_clear_pointer(&links, g_ptr_array_unref);
}
