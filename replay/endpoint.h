#ifndef REPLAY_ENDPOINT_H
#define REPLAY_ENDPOINT_H

#include <plctrace/driver.h>

/* Reads HOST[:PORT], tcp:..., udp:..., a MAC, serial:PATH[,BAUD[,8N1]], a path, or pty. */
bool pt_endpoint_parse(const char *text, PtEndpoint *endpoint, GError **error);

#endif
