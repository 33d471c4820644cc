/* What TCP and serial ports share: bytes into messages, and bytes that wait to be written. */
#include "replay/link.h"

#include <errno.h>
#include <sys/epoll.h>
#include <unistd.h>

enum { READ_SIZE = 16384, MOST_UNSENT = 1024 * 1024 };

static void deliver_messages(PtLink *link)
{
    const PtLinkHandler *handler = link->handler;
    PtCursor in = pt_cursor(pt_built(link->in));
    while (pt_left(&in) > 0 && link->is_open && !link->is_closing) {
        PtBytes rest = {in.at, pt_left(&in)};
        ptrdiff_t size =
            handler->measure ? handler->measure(link->data, rest) : (ptrdiff_t)rest.size;
        bool is_whole = size > 0 && (size_t)size <= rest.size;
        if (is_whole) {
            handler->received(link->data, link, pt_take(&in, (size_t)size), pt_link_peer(link));
        } else if (size != PT_NO_MESSAGE && rest.size < pt_limit(PT_LIMIT_MESSAGE_BYTES)) {
            break;
        } else if (handler->skips_noise || link->cast->part.endpoint->transport == PT_SERIAL) {
            pt_skip(&in, 1);
        } else {
            pt_link_break(link, "%s sent bytes that are no message of this protocol", link->name);
        }
    }
    size_t used = link->is_closing ? link->in->len : link->in->len - pt_left(&in);
    g_byte_array_remove_range(link->in, 0, (guint)used);
}

static void receive(PtLink *link)
{
    uint8_t bytes[READ_SIZE];
    ssize_t count = read(link->watch.descriptor, bytes, sizeof bytes);
    if (count < 0 && errno != EAGAIN && errno != EINTR) {
        pt_link_break(link, "the link to %s broke: %s", link->name, g_strerror(errno));
    } else if (count == 0) {
        link->kind->record(link, !link->own_side, (PtBytes){0});
        pt_link_break(link, "%s closed the connection", link->name);
    } else if (count > 0) {
        link->cast->stage->reached_target = true;
        link->kind->record(link, !link->own_side, (PtBytes){bytes, (size_t)count});
        pt_add(link->in, bytes, (size_t)count);
        deliver_messages(link);
    }
}

/* Returns how much is gone; after an error, that is all. */
static size_t write_some(PtLink *link, PtBytes bytes)
{
    ssize_t count = write(link->watch.descriptor, bytes.data, bytes.size);
    if (count >= 0 || errno == EAGAIN || errno == EINTR)
        return (size_t)MAX(count, 0);
    pt_link_break(link, "the link to %s broke: %s", link->name, g_strerror(errno));
    return bytes.size;
}

void pt_stream_ready(PtLink *link, uint32_t events)
{
    if (events & EPOLLOUT && link->out->len > 0) {
        g_byte_array_remove_range(link->out, 0, (guint)write_some(link, pt_built(link->out)));
        if (link->is_open && link->out->len == 0) {
            pt_loop_watch(link->cast->stage->loop, &link->watch, EPOLLIN);
            if (link->is_closing)
                pt_link_finish_closing(link);
        }
    }
    if (link->is_open && events & ~(uint32_t)EPOLLOUT)
        receive(link);
}

void pt_stream_send(PtLink *link, const PtAddress *to, PtBytes bytes)
{
    (void)to;
    link->kind->record(link, link->own_side, bytes);
    size_t sent = link->out->len == 0 ? write_some(link, bytes) : 0;
    if (sent == bytes.size)
        return;
    pt_add(link->out, bytes.data + sent, bytes.size - sent);
    pt_loop_watch(link->cast->stage->loop, &link->watch, EPOLLIN | EPOLLOUT);
    if (link->out->len > MOST_UNSENT)
        pt_link_break(link, "%s has stopped reading", link->name);
}
