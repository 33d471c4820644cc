#include "replay/common/hosts.h"

bool pt_is_wildcard(const PtAddress *address)
{
    return pt_same_host(address, &(PtAddress){.family = address->family});
}

bool pt_is_loopback(const PtAddress *address)
{
    static const PtAddress ipv6 = {.bytes = {[15] = 1}, .family = PT_IPV6};
    return address->family == PT_IPV4 ? address->bytes[0] == 127 : pt_same_host(address, &ipv6);
}

PtAddress pt_link_own_host(const PtLink *link, const PtAddress *peer)
{
    const PtAddress *local = pt_link_local(link);
    return pt_is_wildcard(local) ? pt_own_address_towards(peer) : pt_host_of(local);
}

bool pt_check_ip_endpoint(const PtPart *part, const char *title, GError **error)
{
    const PtEndpoint *endpoint = part->endpoint;
    return (endpoint->transport != PT_SERIAL && endpoint->address.family != PT_MAC) ||
           pt_fail(error, "%s needs HOST or HOST:PORT, which '%s' is not", title, endpoint->text);
}
