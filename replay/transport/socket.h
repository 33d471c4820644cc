/* Between our addresses and those of sockets. */
#ifndef REPLAY_TRANSPORT_SOCKET_H
#define REPLAY_TRANSPORT_SOCKET_H

#include <plctrace/driver.h>
#include <sys/socket.h>

typedef struct PtSocketAddress {
    struct sockaddr_storage storage;
    socklen_t size;
} PtSocketAddress;

PtSocketAddress pt_to_socket_address(const PtAddress *address);
PtAddress pt_from_socket_address(const void *socket_address);
/* Where a socket is bound. */
PtAddress pt_bound_address(int descriptor);
/* Sets `error` to the cause, an errno, and what to do about it. */
bool pt_fail_to_bind(GError **error, const PtAddress *local, const char *transport, int cause);

#endif
