/* What drivers ask about IP addresses. */
#ifndef REPLAY_COMMON_HOSTS_H
#define REPLAY_COMMON_HOSTS_H

#include <plctrace/driver.h>

/* 0.0.0.0 or ::, where a socket has all of this computer's addresses. */
bool pt_is_wildcard(const PtAddress *address);
bool pt_is_loopback(const PtAddress *address);
/* Our address on a link as `peer` sees it, with no port. Never a wildcard. */
PtAddress pt_link_own_host(const PtLink *link, const PtAddress *peer);
/* Refuses a serial port or a MAC address as the endpoint, in the name of the protocol `title`. */
bool pt_check_ip_endpoint(const PtPart *part, const char *title, GError **error);

#endif
