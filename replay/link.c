#include "replay/link.h"

#include <errno.h>
#include <sys/epoll.h>
#include <unistd.h>

static PtLoop *loop_of(const PtLink *link)
{
    return link->cast->stage->loop;
}

PtRecorder *pt_link_recorder(const PtLink *link)
{
    PtRecorder *recorder = link->cast->stage->recorder;
    pt_recorder_stamp(recorder);
    return recorder;
}

static void shut(PtLink *link)
{
    int descriptor = link->watch.descriptor;
    link->is_open = false;
    if (descriptor < 0)
        return;
    pt_loop_unwatch(loop_of(link), &link->watch);
    if (link->kind->release)
        link->kind->release(link, descriptor);
    else
        close(descriptor);
}

/* The struct itself stays until the turn is over, since callers up the stack still look at it. */
static void destroy(PtLink *link)
{
    PtStage *stage = link->cast->stage;
    shut(link);
    link->is_closing = true;
    g_clear_pointer(&link->timer, pt_timer_free);
    g_clear_pointer(&link->in, g_byte_array_unref);
    g_clear_pointer(&link->out, g_byte_array_unref);
    g_clear_pointer(&link->name, g_free);
    g_clear_pointer(&link->trouble, g_free);
    g_queue_unlink(&stage->links, &link->in_stage);
    g_ptr_array_add(stage->dead_links, link);
}

/* A driver that has no `closed` still holds its link, which therefore stays until it is closed. */
static void report_trouble(PtLink *link)
{
    if (!link->handler->closed && !link->was_accepted) {
        pt_part_fail(&link->cast->part, "%s", link->trouble);
        return;
    }
    link->is_closing = true;
    if (link->handler->closed)
        link->handler->closed(link->data, link, link->trouble);
    destroy(link);
}

static void on_timer(void *data)
{
    PtLink *link = data;
    if (link->is_closing)
        destroy(link);
    else if (link->trouble)
        report_trouble(link);
    else if (!link->is_open)
        pt_link_unreachable(link, ETIMEDOUT);
    else if (link->handler->opened)
        link->handler->opened(link->data, link);
}

static void on_ready(void *data, uint32_t events)
{
    PtLink *link = data;
    link->kind->ready(link, events);
}

PtLink *pt_link_new(PtPart *part, const PtLinkKind *kind, int descriptor,
                    const PtLinkHandler *handler, void *data)
{
    PtLink *link = g_new0(PtLink, 1);
    link->kind = kind;
    link->cast = pt_cast_of(part);
    link->in_stage.data = link;
    link->watch = (PtWatch){descriptor, on_ready, link};
    link->handler = handler;
    link->data = data;
    link->in = g_byte_array_new();
    link->out = g_byte_array_new();
    link->timer = pt_timer_new(part, on_timer, link);
    g_queue_push_tail_link(&link->cast->stage->links, &link->in_stage);
    if (descriptor >= 0)
        pt_loop_watch(loop_of(link), &link->watch, EPOLLIN);
    return link;
}

void pt_link_break(PtLink *link, const char *format, ...)
{
    if (link->trouble)
        return;
    va_list arguments;
    va_start(arguments, format);
    link->trouble = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    shut(link);
    pt_timer_set(link->timer, 0);
}

void pt_link_unreachable(PtLink *link, int cause)
{
    const char *advice = cause == ECONNREFUSED
                             ? "check the port, and that the device's server is running"
                             : "check the address, the cable, and this computer's own subnet";
    pt_link_break(link, "cannot reach %s: %s; %s", PT_ADDRESS_TEXT(pt_link_peer(link)),
                  g_strerror(cause), advice);
}

void pt_link_note_server(PtLink *link, const PtAddress *server)
{
    if (!link->cast->part.is_server && !g_hash_table_contains(link->cast->peers, server))
        g_hash_table_add(link->cast->peers, g_memdup2(server, sizeof *server));
}

void pt_link_announce(PtPart *part, const char *where, const char *transport)
{
    g_ptr_array_add(pt_cast_of(part)->stage->listening,
                    g_strdup_printf("listening on %s (%s over %s, as %s)", where,
                                    part->records[0]->proto, transport, part->device->name));
}

void pt_link_finish_closing(PtLink *link)
{
    bool waits = link->is_open && link->kind->finish && link->kind->finish(link);
    if (!waits)
        shut(link);
    pt_timer_set(link->timer, waits ? pt_now() + link->cast->part.timeout_ns : 0);
}

static bool has_address(const PtPart *part, const PtLinkSpec *spec, GError **error)
{
    return spec->transport == PT_SERIAL || pt_cast_of(part)->host.family != PT_NO_ADDRESS ||
           pt_fail(error, "%s needs an IP address, which '%s' is not", part->records[0]->proto,
                   part->endpoint->text);
}

PtLink *pt_link_connect(PtPart *part, const PtLinkSpec *spec)
{
    static const PtLinkKind stillborn = {0};
    g_autoptr(GError) error = NULL;
    PtLink *link = NULL;
    if (has_address(part, spec, &error)) {
        if (spec->transport == PT_TCP)
            return pt_tcp_connect(part, spec);
        link = (spec->transport == PT_UDP ? pt_udp_connect : pt_serial_open)(part, spec, &error);
    }
    if (link) {
        pt_timer_set(link->timer, 0);
    } else {
        link = pt_link_new(part, &stillborn, -1, spec->handler, spec->data);
        pt_link_break(link, "%s", error->message);
    }
    return link;
}

PtLink *pt_link_listen(PtPart *part, const PtLinkSpec *spec, GError **error)
{
    if (!has_address(part, spec, error))
        return NULL;
    PtAddress local = pt_part_address(part, spec->port);
    PtLink *link = spec->transport == PT_TCP ? pt_tcp_listen(part, spec, error)
                   : spec->transport == PT_UDP
                       ? pt_link_udp(part, &local, spec->handler, spec->data, error)
                       : pt_serial_open(part, spec, error);
    if (link)
        pt_link_announce(part, link->name, pt_transport_name(spec->transport));
    return link;
}

void pt_link_set_data(PtLink *link, void *data)
{
    link->data = data;
}

const PtAddress *pt_link_local(const PtLink *link)
{
    return &link->wire.ends[link->own_side];
}

const PtAddress *pt_link_peer(const PtLink *link)
{
    return &link->wire.ends[!link->own_side];
}

void pt_link_send_to(PtLink *link, const PtAddress *to, PtBytes bytes)
{
    if (link->is_open && !link->is_closing && bytes.size > 0)
        link->kind->send(link, to, bytes);
}

void pt_link_send(PtLink *link, PtBytes bytes)
{
    pt_link_send_to(link, pt_link_peer(link), bytes);
}

void pt_link_send_own(PtLink *link, PtBytes bytes)
{
    const PtRecorder *recorder = link->cast->stage->recorder;
    uint64_t frame = pt_recorder_frames(recorder);
    pt_link_send(link, bytes);
    while (frame++ < pt_recorder_frames(recorder))
        g_hash_table_add(link->cast->own_frames, GSIZE_TO_POINTER((size_t)frame));
}

void pt_link_close(PtLink *link)
{
    if (!link || link->is_closing)
        return;
    link->is_closing = true;
    if (link->is_open && link->out->len > 0)
        pt_timer_set(link->timer, pt_now() + link->cast->part.timeout_ns);
    else
        pt_link_finish_closing(link);
}

void pt_links_close_all(PtStage *stage)
{
    for (GList *each = stage->links.head; each; each = each->next)
        pt_link_close(each->data);
}

void pt_links_free_all(PtStage *stage)
{
    while (stage->links.head)
        destroy(stage->links.head->data);
}
