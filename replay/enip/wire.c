#include "replay/enip/wire.h"

enum { LENGTH_OFFSET = 2, SOCKADDR_SIZE = 16, INTERNET_FAMILY = 2 };

void pt_enip_put_command(GByteArray *out, const EnipHeader *header, PtBytes data)
{
    pt_add_le16(out, header->command);
    pt_add_le16(out, (uint16_t)data.size);
    pt_add_le32(out, header->session);
    pt_add_le32(out, header->status);
    pt_add_le64(out, header->context);
    pt_add_le32(out, 0);
    pt_add_bytes(out, data);
}

static void put_item_header(GByteArray *out, uint16_t type, size_t size)
{
    pt_add_le16(out, type);
    pt_add_le16(out, (uint16_t)size);
}

void pt_enip_put_sockaddr(GByteArray *out, const PtAddress *address)
{
    pt_add_be16(out, INTERNET_FAMILY);
    pt_add_be16(out, address->port);
    pt_add(out, address->family == PT_IPV4 ? address->bytes : (const uint8_t[4]){0}, 4);
    pt_add_zeroes(out, 8);
}

void pt_enip_put_payload(GByteArray *out, const EnipHeader *header, const EnipPayload *payload)
{
    size_t start = out->len;
    pt_enip_put_command(out, header, (PtBytes){0});
    pt_add_le32(out, 0);
    pt_add_le16(out, payload->timeout);
    pt_add_le16(out, (uint16_t)(2 + (payload->sockaddr[PT_CLIENT].family != PT_NO_ADDRESS) +
                                (payload->sockaddr[PT_SERVER].family != PT_NO_ADDRESS)));
    if (payload->connected) {
        put_item_header(out, ENIP_ITEM_CONNECTED_ADDRESS, sizeof payload->connection_id);
        pt_add_le32(out, payload->connection_id);
        put_item_header(out, ENIP_ITEM_CONNECTED_DATA, CIP_COUNT_SIZE + payload->cip.size);
        pt_add_le16(out, payload->count);
    } else {
        put_item_header(out, ENIP_ITEM_NULL, 0);
        put_item_header(out, ENIP_ITEM_UNCONNECTED_DATA, payload->cip.size);
    }
    pt_add_bytes(out, payload->cip);
    for (PtRole role = PT_CLIENT; role <= PT_SERVER; role++) {
        if (payload->sockaddr[role].family == PT_NO_ADDRESS)
            continue;
        put_item_header(out, (uint16_t)(ENIP_ITEM_SOCKADDR + role), SOCKADDR_SIZE);
        pt_enip_put_sockaddr(out, &payload->sockaddr[role]);
    }
    pt_set_le16(out, start + LENGTH_OFFSET, (uint16_t)(out->len - start - ENIP_HEADER_SIZE));
}

void pt_cip_put_triad(GByteArray *out, CipTriad triad)
{
    pt_add_le16(out, triad.serial);
    pt_add_le16(out, triad.vendor);
    pt_add_le32(out, triad.originator);
}

void pt_cip_put_status(GByteArray *out, uint8_t service, uint8_t status, uint32_t extended)
{
    uint8_t words = extended > UINT16_MAX ? 2 : extended > 0;
    pt_add_bytes(out, ENIP_BYTES(service | CIP_REPLY, 0, status, words));
    for (; words > 0; words--, extended >>= 16)
        pt_add_le16(out, (uint16_t)extended);
}

void pt_cip_put_parts(GByteArray *out, const GPtrArray *parts)
{
    size_t offset = 2 + 2UL * parts->len;
    pt_add_le16(out, (uint16_t)parts->len);
    for (size_t i = 0; i < parts->len; i++) {
        pt_add_le16(out, (uint16_t)offset);
        offset += pt_built(parts->pdata[i]).size;
    }
    for (size_t i = 0; i < parts->len; i++)
        pt_add_bytes(out, pt_built(parts->pdata[i]));
}

ptrdiff_t pt_enip_link_measure(void *data, PtBytes bytes)
{
    (void)data;
    return pt_enip_measure(bytes, false);
}

PtLink *pt_enip_io_link(PtPart *part, PtAddress host, bool wants_own_port,
                        const PtLinkHandler *handler, void *data, GError **error)
{
    host.port = ENIP_IO_PORT;
    PtLink *link = wants_own_port ? pt_link_udp(part, &host, handler, data, NULL) : NULL;
    host.port = 0;
    return link ? link : pt_link_udp(part, &host, handler, data, error);
}
