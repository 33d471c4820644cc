#ifndef REPLAY_ENDPOINT_H
#define REPLAY_ENDPOINT_H

#include <plctrace/driver.h>
#include <sys/socket.h>

/* Reads HOST[:PORT], tcp:..., udp:..., a MAC, serial:PATH[,BAUD[,8N1]], a path, or pty. */
bool pt_endpoint_parse(const char *text, PtEndpoint *endpoint, GError **error);

typedef struct PtSocketAddress {
    struct sockaddr_storage storage;
    socklen_t size;
} PtSocketAddress;

PtSocketAddress pt_to_socket_address(const PtAddress *address);
PtAddress pt_from_socket_address(const void *socket_address);
/* Where a socket is bound. */
PtAddress pt_bound_address(int descriptor);

#endif
