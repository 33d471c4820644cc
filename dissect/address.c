#include "dissect/util/emit.h"

#include <arpa/inet.h>
#include <plctrace/cursor.h>
#include <stdio.h>

bool pt_address_is_group(const PtAddress *address)
{
    switch (address->family) {
    case PT_IPV4:
        return address->bytes[0] >= 224;
    case PT_IPV6:
        return address->bytes[0] == 0xff;
    case PT_MAC:
        return address->bytes[0] & 1;
    default:
        return false;
    }
}

static char *emit_port(char *at, uint16_t port)
{
    if (port == 0)
        return at;
    *at++ = ':';
    return pt_emit_uint(at, port);
}

char *pt_emit_address(char *at, const PtAddress *address)
{
    const uint8_t *b = address->bytes;
    PtCursor fields = pt_cursor((PtBytes){b, sizeof address->bytes});
    switch (address->family) {
    case PT_IPV4:
        for (size_t i = 0; i < 4; i++) {
            at = pt_emit_uint(at, b[i]);
            *at++ = '.';
        }
        return emit_port(at - 1, address->port);
    case PT_IPV6:
        at = pt_emit_text(at, address->port ? "[" : "");
        at += strlen(inet_ntop(AF_INET6, b, at, INET6_ADDRSTRLEN));
        return emit_port(pt_emit_text(at, address->port ? "]" : ""), address->port);
    case PT_MAC:
        for (size_t i = 0; i < 6; i++) {
            *at++ = "0123456789abcdef"[b[i] >> 4];
            *at++ = "0123456789abcdef"[b[i] & 0x0f];
            *at++ = ':';
        }
        return at - 1;
    case PT_USB:
        at = pt_emit_uint(pt_emit_text(at, "usb:"), pt_be16(&fields));
        return pt_emit_uint(pt_emit_text(at, "."), pt_be16(&fields));
    case PT_CAN_ID:
        return pt_emit_uint(pt_emit_text(at, "can:"), pt_be32(&fields));
    default:
        return pt_emit_text(at, "unknown");
    }
}

char *pt_address_format(const PtAddress *address, char text[PT_ADDRESS_TEXT_SIZE])
{
    *pt_emit_address(text, address) = '\0';
    return text;
}

static bool parse_number(const char *text, uint64_t largest, guint64 *number)
{
    bool hex = g_ascii_strncasecmp(text, "0x", 2) == 0;
    return g_ascii_string_to_unsigned(text + (hex ? 2 : 0), hex ? 16 : 10, 0, largest, number,
                                      NULL);
}

static bool parse_mac(const char *text, PtAddress *address)
{
    *address = (PtAddress){.family = PT_MAC};
    if (strlen(text) != strlen("00:00:00:00:00:00"))
        return false;
    for (size_t i = 0; i < 6; i++, text += 3) {
        int high = g_ascii_xdigit_value(text[0]);
        int low = g_ascii_xdigit_value(text[1]);
        if (high < 0 || low < 0 || (i < 5 && text[2] != ':' && text[2] != '-'))
            return false;
        address->bytes[i] = (uint8_t)(high << 4 | low);
    }
    return true;
}

static bool parse_usb(const char *text, PtAddress *address)
{
    g_auto(GStrv) parts = g_strsplit(text, ".", 2);
    guint64 bus;
    guint64 device;
    if (g_strv_length(parts) != 2 || !parse_number(parts[0], UINT16_MAX, &bus) ||
        !parse_number(parts[1], UINT16_MAX, &device))
        return false;
    *address = pt_usb_address((uint16_t)bus, (uint16_t)device);
    return true;
}

static bool parse_ip(const char *text, PtAddress *address)
{
    *address = (PtAddress){.family = strchr(text, ':') ? PT_IPV6 : PT_IPV4};
    return inet_pton(address->family == PT_IPV6 ? AF_INET6 : AF_INET, text, address->bytes) == 1;
}

static bool parse_ip_and_port(const char *text, PtAddress *address)
{
    bool bracketed = text[0] == '[';
    const char *end = strchr(text, bracketed ? ']' : ':');
    if (!end)
        return false;
    g_autofree char *host = g_strndup(text + bracketed, (size_t)(end - text - bracketed));
    const char *rest = end + bracketed;
    guint64 port = 0;
    if (!parse_ip(host, address) ||
        (*rest && (*rest != ':' || !parse_number(rest + 1, UINT16_MAX, &port))))
        return false;
    address->port = (uint16_t)port;
    return true;
}

bool pt_address_parse(const char *text, PtAddress *address)
{
    guint64 id;
    if (g_str_has_prefix(text, "usb:"))
        return parse_usb(text + strlen("usb:"), address);
    if (g_str_has_prefix(text, "can:") && parse_number(text + strlen("can:"), UINT32_MAX, &id)) {
        *address = pt_can_address((uint32_t)id);
        return true;
    }
    return parse_mac(text, address) || parse_ip(text, address) || parse_ip_and_port(text, address);
}

guint pt_address_hash(gconstpointer address)
{
    return (guint)pt_hash_bytes(0, address, sizeof(PtAddress));
}

gboolean pt_address_key_equal(gconstpointer a, gconstpointer b)
{
    return pt_address_equal(a, b);
}
