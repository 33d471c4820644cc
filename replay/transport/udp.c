#include "replay/common/hosts.h"
#include "replay/link.h"
#include "replay/transport/socket.h"

#include <errno.h>
#include <netinet/in.h>
#include <unistd.h>

enum { LARGEST_DATAGRAM = 65507, MOST_A_TURN = 16 };

/* A replay talks to its target alone, whatever a capture or a peer's message says. */
static bool may_talk_to(const PtLink *link, const PtAddress *peer)
{
    return link->cast->part.is_server || pt_same_host(peer, &link->cast->host);
}

/* For a socket bound to all addresses, the recording needs the one that the peer sees. */
static PtAddress own_end(PtLink *link, const PtAddress *peer)
{
    PtAddress own = *pt_link_local(link);
    if (!pt_is_wildcard(&own))
        return own;
    PtAddress *route = link->extra; /* the latest peer, and our address towards it */
    if (!pt_same_host(&route[0], peer)) {
        route[0] = *peer;
        route[1] = pt_own_address_towards(peer);
    }
    memcpy(own.bytes, route[1].bytes, sizeof own.bytes);
    return own;
}

/* With --map, several devices may all send to one fixed port of ours, whose socket is shared. */
static PtLink *link_at(const PtStage *stage, const PtLinkKind *kind, const PtAddress *local,
                       const PtAddress *peer)
{
    for (GList *each = stage->links.head; each; each = each->next) {
        PtLink *link = each->data;
        if (link->kind == kind && link->is_open && pt_address_equal(pt_link_local(link), local) &&
            (!peer || may_talk_to(link, peer)))
            return link;
    }
    return NULL;
}

static bool receive_one(PtLink *link)
{
    static uint8_t buffer[LARGEST_DATAGRAM];
    PtSocketAddress source = {.size = sizeof source.storage};
    ssize_t size = recvfrom(link->watch.descriptor, buffer, sizeof buffer, 0,
                            (struct sockaddr *)&source.storage, &source.size);
    if (size < 0) {
        if (errno != EAGAIN && errno != EINTR && pt_link_peer(link)->family)
            pt_link_unreachable(link, errno);
        return false;
    }
    PtBytes bytes = {buffer, (size_t)size};
    PtAddress from = pt_from_socket_address(&source.storage);
    if (!may_talk_to(link, &from))
        link = link_at(link->cast->stage, link->kind, pt_link_local(link), &from);
    const PtLinkHandler *handler = link ? link->handler : NULL;
    if (size == 0 || !handler || (handler->wants && !handler->wants(link->data, bytes)))
        return true;
    PtAddress to = own_end(link, &from);
    link->cast->stage->reached_target = true;
    pt_recorder_udp(pt_link_recorder(link), &from, &to, bytes);
    handler->received(link->data, link, bytes, &from);
    return true;
}

static void ready(PtLink *link, uint32_t events)
{
    (void)events;
    for (int i = 0; i < MOST_A_TURN && link->is_open && receive_one(link); i++)
        continue;
}

static void send_datagram(PtLink *link, const PtAddress *to, PtBytes bytes)
{
    if (!may_talk_to(link, to)) {
        pt_part_fail(&link->cast->part, "refused to send to %s, which is not the target",
                     PT_ADDRESS_TEXT(to));
        return;
    }
    PtSocketAddress destination = pt_to_socket_address(to);
    PtRecorder *recorder = pt_link_recorder(link);
    if (sendto(link->watch.descriptor, bytes.data, bytes.size, 0,
               (struct sockaddr *)&destination.storage, destination.size) >= 0) {
        PtAddress from = own_end(link, to);
        pt_link_note_server(link, to);
        pt_recorder_udp(recorder, &from, to, bytes);
    } else if (errno != EAGAIN && errno != ENOBUFS && !link->cast->part.is_server) {
        link->wire.ends[1] = *to;
        pt_link_unreachable(link, errno);
    }
}

static void release(PtLink *link, int descriptor)
{
    close(descriptor);
    g_clear_pointer(&link->extra, g_free);
}

static bool join(int descriptor, const PtPart *part, const PtAddress *group)
{
    PtAddress host = pt_part_address(part, 0);
    PtAddress own = part->is_server ? host : pt_own_address_towards(&host);
    struct ip_mreq membership;
    memcpy(&membership.imr_multiaddr, group->bytes, sizeof membership.imr_multiaddr);
    memcpy(&membership.imr_interface, own.bytes, sizeof membership.imr_interface);
    return setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
           setsockopt(descriptor, IPPROTO_IP, IP_ADD_MEMBERSHIP, &membership, sizeof membership) ==
               0;
}

static int open_socket(const PtPart *part, const PtAddress *local)
{
    PtSocketAddress at = pt_to_socket_address(local);
    int descriptor = socket(at.storage.ss_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0 || ((!pt_address_is_group(local) || join(descriptor, part, local)) &&
                           bind(descriptor, (struct sockaddr *)&at.storage, at.size) == 0))
        return descriptor;
    int cause = errno;
    close(descriptor);
    errno = cause;
    return -1;
}

PtLink *pt_link_udp(PtPart *part, const PtAddress *local, const PtLinkHandler *handler, void *data,
                    GError **error)
{
    static const PtLinkKind kind = {.ready = ready, .send = send_datagram, .release = release};
    if (local->family != PT_IPV4 && local->family != PT_IPV6) {
        pt_fail(error, "cannot reach %s: this computer has no route to it", part->endpoint->text);
        return NULL;
    }
    const PtLink *twin = link_at(pt_cast_of(part)->stage, &kind, local, NULL);
    bool shares = twin && !part->is_server && !may_talk_to(twin, &pt_cast_of(part)->host);
    int descriptor = shares ? dup(twin->watch.descriptor) : open_socket(part, local);
    if (descriptor < 0) {
        pt_fail_to_bind(error, local, "udp", errno);
        return NULL;
    }
    PtLink *link = pt_link_new(part, &kind, descriptor, handler, data);
    link->wire.ends[0] = pt_bound_address(descriptor);
    link->name = g_strdup(PT_ADDRESS_TEXT(&link->wire.ends[0]));
    link->extra = g_new0(PtAddress, 2);
    link->is_open = true;
    return link;
}

PtLink *pt_udp_connect(PtPart *part, const PtLinkSpec *spec, GError **error)
{
    PtAddress target = pt_part_address(part, spec->port);
    PtAddress own = pt_own_address_towards(&target);
    PtSocketAddress to = pt_to_socket_address(&target);
    PtLink *link = pt_link_udp(part, &own, spec->handler, spec->data, error);
    if (!link)
        return NULL;
    link->wire.ends[1] = target;
    /* Connected, the socket hears of a closed port at once. */
    if (connect(link->watch.descriptor, (struct sockaddr *)&to.storage, to.size) != 0)
        pt_link_unreachable(link, errno);
    return link;
}
