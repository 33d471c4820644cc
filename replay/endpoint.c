#include "replay/endpoint.h"
#include "replay/transport/socket.h"

#include <netdb.h>

static bool parse_line_setting(const char *text, PtEndpoint *endpoint)
{
    guint64 baud;
    if (g_ascii_string_to_unsigned(text, 10, 1, 4000000, &baud, NULL)) {
        endpoint->baud = (unsigned)baud;
        return true;
    }
    g_autofree char *format = g_ascii_strup(text, -1);
    g_strlcpy(endpoint->format, format, sizeof endpoint->format);
    return g_regex_match_simple("^[78][NEO][12]$", format, 0, 0);
}

static bool parse_serial(const char *text, PtEndpoint *endpoint, GError **error)
{
    g_auto(GStrv) parts = g_strsplit(text, ",", -1);
    endpoint->transport = PT_SERIAL;
    if (!parts[0] || !*parts[0])
        return pt_fail(error, "'%s' lacks the port's path, as in serial:/dev/ttyUSB0",
                       endpoint->text);
    endpoint->path = strcmp(parts[0], "pty") == 0 ? NULL : g_intern_string(parts[0]);
    for (char **setting = parts + 1; *setting; setting++) {
        if (!parse_line_setting(*setting, endpoint))
            return pt_fail(error, "'%s' in '%s' is neither a baud rate nor a format such as 8E1",
                           *setting, endpoint->text);
    }
    return true;
}

static bool resolve(const char *host, PtEndpoint *endpoint, GError **error)
{
    if (pt_address_parse(host, &endpoint->address) && endpoint->address.family <= PT_IPV6)
        return true;
    /* The resolver would take a lone port, or an address with a part missing, for some address. */
    if (host[strspn(host, "0123456789.")] == '\0')
        return pt_fail(error, "'%s' is no endpoint: give a host, as in 127.0.0.1:5020",
                       endpoint->text);
    struct addrinfo *found;
    int result = getaddrinfo(host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (result != 0)
        return pt_fail(error, "cannot find the host '%s': %s", host, gai_strerror(result));
    /* Few devices speak IPv6, and `localhost` has both. */
    const struct addrinfo *chosen = found;
    while (chosen->ai_family != AF_INET && chosen->ai_next)
        chosen = chosen->ai_next;
    endpoint->address = pt_from_socket_address(chosen->ai_addr);
    freeaddrinfo(found);
    return true;
}

static bool parse_host_and_port(const char *text, PtEndpoint *endpoint, GError **error)
{
    const char *colon = strrchr(text, ':');
    bool is_bare_ipv6 = colon != strchr(text, ':') && text[0] != '[';
    endpoint->has_port = colon && !is_bare_ipv6 && !g_str_has_suffix(text, "]");
    guint64 port = 0;
    if (endpoint->has_port &&
        !g_ascii_string_to_unsigned(colon + 1, 10, 0, UINT16_MAX, &port, NULL))
        return pt_fail(error, "the port in '%s' is not a number up to 65535", endpoint->text);
    g_autofree char *host =
        endpoint->has_port ? g_strndup(text, (size_t)(colon - text)) : g_strdup(text);
    if (!resolve(host, endpoint, error))
        return false;
    endpoint->address.port = (uint16_t)port;
    return true;
}

bool pt_endpoint_parse(const char *text, PtEndpoint *endpoint, GError **error)
{
    *endpoint = (PtEndpoint){.text = text};
    if (g_str_has_prefix(text, "serial:"))
        return parse_serial(text + strlen("serial:"), endpoint, error);
    if (strchr(text, '/') || strcmp(text, "pty") == 0)
        return strstr(text, "://")
                   ? pt_fail(error, "'%s' is no endpoint: write it as tcp:HOST:PORT", text)
                   : parse_serial(text, endpoint, error);
    if (pt_address_parse(text, &endpoint->address) && endpoint->address.family == PT_MAC)
        return true;
    if (g_str_has_prefix(text, "tcp:") || g_str_has_prefix(text, "udp:")) {
        endpoint->transport = text[0] == 't' ? PT_TCP : PT_UDP;
        text += strlen("tcp:");
    }
    return parse_host_and_port(text, endpoint, error);
}
