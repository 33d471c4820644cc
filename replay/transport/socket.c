#include "replay/transport/socket.h"

#include <errno.h>
#include <netinet/in.h>
#include <unistd.h>

PtSocketAddress pt_to_socket_address(const PtAddress *address)
{
    PtSocketAddress result = {0};
    if (address->family == PT_IPV6) {
        struct sockaddr_in6 six = {.sin6_family = AF_INET6, .sin6_port = htons(address->port)};
        memcpy(&six.sin6_addr, address->bytes, sizeof six.sin6_addr);
        memcpy(&result.storage, &six, result.size = sizeof six);
    } else if (address->family == PT_IPV4) {
        struct sockaddr_in four = {.sin_family = AF_INET, .sin_port = htons(address->port)};
        memcpy(&four.sin_addr, address->bytes, sizeof four.sin_addr);
        memcpy(&result.storage, &four, result.size = sizeof four);
    }
    return result;
}

PtAddress pt_from_socket_address(const void *socket_address)
{
    const struct sockaddr_in *four = socket_address;
    const struct sockaddr_in6 *six = socket_address;
    if (four->sin_family == AF_INET)
        return pt_address(PT_IPV4, (const uint8_t *)&four->sin_addr, 4, ntohs(four->sin_port));
    if (four->sin_family == AF_INET6)
        return pt_address(PT_IPV6, six->sin6_addr.s6_addr, 16, ntohs(six->sin6_port));
    return (PtAddress){0};
}

PtAddress pt_bound_address(int descriptor)
{
    PtSocketAddress bound = {.size = sizeof bound.storage};
    getsockname(descriptor, (struct sockaddr *)&bound.storage, &bound.size);
    return pt_from_socket_address(&bound.storage);
}

/* Connecting a UDP socket picks the route, and sends nothing. */
PtAddress pt_own_address_towards(const PtAddress *peer)
{
    PtSocketAddress to = pt_to_socket_address(peer);
    PtAddress own = {0};
    int probe = socket(to.storage.ss_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return own;
    setsockopt(probe, SOL_SOCKET, SO_BROADCAST, &(int){1}, sizeof(int));
    if (connect(probe, (struct sockaddr *)&to.storage, to.size) == 0)
        own = pt_bound_address(probe);
    close(probe);
    return pt_host_of(&own);
}

bool pt_fail_to_bind(GError **error, const PtAddress *local, const char *transport, int cause)
{
    const char *advice = "";
    if (cause == EADDRINUSE)
        advice = "; stop the program that has it ('ss -tulpn' names it), or choose another";
    else if (cause == EACCES)
        advice = "; choose a port from 1024 up, or grant the right with "
                 "'sudo setcap cap_net_bind_service+ep' on plctrace";
    else if (cause == EADDRNOTAVAIL)
        advice = "; give one of this computer's addresses, or 0.0.0.0 for all";
    return pt_fail(error, "cannot listen on %s (%s): %s%s", PT_ADDRESS_TEXT(local), transport,
                   g_strerror(cause), advice);
}
