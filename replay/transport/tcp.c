#include "replay/link.h"
#include "replay/transport/socket.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <unistd.h>

enum { MOST_LINKS = 4096 };

/* Marks in `extra` that our FIN is in the recording. */
static char sent_fin;

static void record_flags(PtLink *link, unsigned side, uint8_t flags)
{
    pt_recorder_tcp(pt_link_recorder(link), &link->wire, side, flags, (PtBytes){0});
}

static void record_own_fin(PtLink *link)
{
    if (link->extra != &sent_fin)
        record_flags(link, link->own_side, PT_TCP_FIN | PT_TCP_ACK);
    link->extra = &sent_fin;
}

static void record(PtLink *link, unsigned side, PtBytes bytes)
{
    if (bytes.size > 0) {
        pt_recorder_tcp(pt_link_recorder(link), &link->wire, side, PT_TCP_ACK, bytes);
        return;
    }
    bool we_closed_first = link->extra == &sent_fin;
    record_flags(link, side, PT_TCP_FIN | PT_TCP_ACK);
    record_own_fin(link);
    record_flags(link, we_closed_first ? !side : side, PT_TCP_ACK);
}

/* Closing with unread bytes would reset the connection, so the peer gets to close its half. */
static bool finish(PtLink *link)
{
    record_own_fin(link);
    return shutdown(link->watch.descriptor, SHUT_WR) == 0;
}

static void establish(PtLink *link)
{
    setsockopt(link->watch.descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    record_flags(link, 1, PT_TCP_SYN | PT_TCP_ACK);
    record_flags(link, 0, PT_TCP_ACK);
    link->is_open = true;
    pt_timer_cancel(link->timer);
    if (link->handler->opened)
        link->handler->opened(link->data, link);
}

static void ready(PtLink *link, uint32_t events)
{
    if (link->is_open) {
        pt_stream_ready(link, events);
        return;
    }
    int cause = 0;
    getsockopt(link->watch.descriptor, SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof cause});
    if (cause == ECONNREFUSED)
        record_flags(link, 1, PT_TCP_RST | PT_TCP_ACK);
    if (cause != 0) {
        pt_link_unreachable(link, cause);
        return;
    }
    link->cast->stage->reached_target = true;
    pt_loop_watch(link->cast->stage->loop, &link->watch, EPOLLIN);
    establish(link);
}

static const PtLinkKind connection = {ready, pt_stream_send, record, finish, NULL};

static int new_socket(const PtSocketAddress *address)
{
    return socket(address->storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

PtLink *pt_tcp_connect(PtPart *part, const PtLinkSpec *spec)
{
    PtAddress target = pt_part_address(part, spec->port);
    PtSocketAddress to = pt_to_socket_address(&target);
    int descriptor = new_socket(&to);
    pt_recorder_stamp(pt_cast_of(part)->stage->recorder);
    bool started =
        descriptor >= 0 &&
        (connect(descriptor, (struct sockaddr *)&to.storage, to.size) == 0 || errno == EINPROGRESS);
    int cause = errno;

    PtLink *link = pt_link_new(part, &connection, descriptor, spec->handler, spec->data);
    link->name = g_strdup(PT_ADDRESS_TEXT(&target));
    link->wire.ends[1] = target;
    if (!started) {
        pt_link_unreachable(link, cause);
        return link;
    }
    link->wire.ends[0] = pt_bound_address(descriptor);
    pt_link_note_server(link, &target);
    pt_recorder_tcp(link->cast->stage->recorder, &link->wire, 0, PT_TCP_SYN, (PtBytes){0});
    pt_loop_watch(link->cast->stage->loop, &link->watch, EPOLLOUT);
    pt_timer_set(link->timer, pt_now() + part->timeout_ns);
    return link;
}

/* Clients that stall must not lock out those that come later. */
static void drop_oldest_client(PtStage *stage)
{
    for (GList *each = stage->links.head; each; each = each->next) {
        PtLink *link = each->data;
        if (link->was_accepted && link->is_open) {
            pt_link_break(link, "%s was dropped to make room for a new client", link->name);
            return;
        }
    }
}

static void accept_client(PtLink *listener, uint32_t events)
{
    PtStage *stage = listener->cast->stage;
    PtSocketAddress from = {.size = sizeof from.storage};
    (void)events;
    int descriptor = accept4(listener->watch.descriptor, (struct sockaddr *)&from.storage,
                             &from.size, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (descriptor < 0 ? errno == EMFILE || errno == ENFILE : stage->links.length >= MOST_LINKS)
        drop_oldest_client(stage);
    if (descriptor < 0)
        return;
    PtLink *link = pt_link_new(&listener->cast->part, &connection, descriptor, listener->handler,
                               listener->data);
    link->was_accepted = true;
    link->own_side = 1;
    link->wire.ends[0] = pt_from_socket_address(&from.storage);
    link->wire.ends[1] = pt_bound_address(descriptor);
    link->name = g_strdup(PT_ADDRESS_TEXT(&link->wire.ends[0]));
    record_flags(link, 0, PT_TCP_SYN);
    establish(link);
}

PtLink *pt_tcp_listen(PtPart *part, const PtLinkSpec *spec, GError **error)
{
    static const PtLinkKind listener = {.ready = accept_client};
    PtAddress local = pt_part_address(part, spec->port);
    PtSocketAddress at = pt_to_socket_address(&local);
    int descriptor = new_socket(&at);
    if (descriptor < 0 ||
        setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
        bind(descriptor, (struct sockaddr *)&at.storage, at.size) != 0 ||
        listen(descriptor, SOMAXCONN) != 0) {
        pt_fail_to_bind(error, &local, "tcp", errno);
        if (descriptor >= 0)
            close(descriptor);
        return NULL;
    }
    PtLink *link = pt_link_new(part, &listener, descriptor, spec->handler, spec->data);
    link->wire.ends[0] = pt_bound_address(descriptor);
    link->name = g_strdup(PT_ADDRESS_TEXT(&link->wire.ends[0]));
    return link;
}
