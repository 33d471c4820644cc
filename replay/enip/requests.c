/* Requests that are not the recorded ones: our own, and those that had to be changed. */
#include "replay/enip/player.h"

enum { OWN_RPI_US = 2000000 };

void pt_enip_put_own_open(GByteArray *out, PtBytes route, bool large)
{
    pt_add_bytes(out, ENIP_BYTES(large ? CIP_LARGE_FORWARD_OPEN : CIP_FORWARD_OPEN, 2, 0x20,
                                 CIP_CONNECTION_MANAGER, 0x24, 1, 0x0a, 0x05));
    pt_add_zeroes(out, 16);
    pt_add_le32(out, 3);
    for (int direction = 0; direction < 2; direction++) {
        const uint16_t point_to_point_and_variable = 0x4200;
        pt_add_le32(out, OWN_RPI_US);
        if (large)
            pt_add_le16(out, LARGE_SIZE);
        pt_add_le16(out, point_to_point_and_variable | (large ? 0 : LARGEST_SMALL_SIZE));
    }
    pt_add_bytes(out, ENIP_BYTES(0xa3, (uint8_t)(route.size / 2 + 2)));
    pt_add_bytes(out, route);
    pt_add_bytes(out, ENIP_BYTES(0x20, CIP_MESSAGE_ROUTER, 0x24, 1));
}

GByteArray *pt_enip_smaller_packet(PtBytes cip, const PtRecord *const *records, size_t count)
{
    CipRequest packet;
    pt_cip_parse_request(cip, &packet);
    PtCursor data = pt_cursor(packet.data);
    if (packet.layers > 1 || pt_le16(&data) != pt_enip_notes(records[0])->parts)
        return NULL;
    g_autoptr(GPtrArray) parts = g_ptr_array_new_with_free_func((GDestroyNotify)g_byte_array_unref);
    for (size_t i = 0; i < count; i++) {
        CipRequest part;
        PtCursor offsets = data;
        pt_skip(&offsets, 2UL * pt_enip_notes(records[i])->part);
        PtCursor recorded = pt_cursor(packet.data);
        pt_skip(&recorded, pt_le16(&offsets));
        if (!pt_cip_parse_request(pt_take(&recorded, records[i]->message.size), &part) ||
            part.service == CIP_MULTIPLE_SERVICE_PACKET)
            return NULL;
        g_ptr_array_add(parts, g_byte_array_new());
        pt_add_bytes(parts->pdata[i], records[i]->message);
    }
    GByteArray *out = g_byte_array_new();
    size_t wrapper_size = (size_t)(packet.bytes.data - cip.data);
    pt_add(out, cip.data, (size_t)(packet.data.data - cip.data));
    pt_cip_put_parts(out, parts);
    if (packet.layers > 0) {
        pt_set_le16(out, wrapper_size - 2, (uint16_t)(out->len - wrapper_size));
        pt_add_zeroes(out, out->len % 2);
        pt_add_le16(out, (uint16_t)(packet.route.size / 2));
        pt_add_bytes(out, packet.route);
    }
    return out;
}

static bool sets_tcp_ip(const CipRequest *request)
{
    return !request->target.is_symbolic && request->target.class_id == CIP_TCP_IP_INTERFACE;
}

static bool sets_address(const CipRequest *request)
{
    return sets_tcp_ip(request) && request->service == CIP_SET_ATTRIBUTE_SINGLE &&
           request->target.attribute == CIP_INTERFACE_CONFIGURATION && request->data.size >= 4;
}

bool pt_enip_hides_address(const PtPart *part, PtBytes cip)
{
    CipRequest request;
    pt_cip_parse_request(cip, &request);
    if (sets_address(&request))
        return pt_part_address(part, 0).family != PT_IPV4;
    return sets_tcp_ip(&request) &&
           (request.service == CIP_SET_ATTRIBUTES_ALL || request.service == CIP_SET_ATTRIBUTE_LIST);
}

typedef struct Readdressing {
    GByteArray *cip;
    PtAddress target;
} Readdressing;

static void readdress_service(PtBytes part, void *user)
{
    const Readdressing *job = user;
    PtCursor host = pt_cursor((PtBytes){job->target.bytes, 4});
    CipRequest request;
    if (pt_cip_parse_request(part, &request) && sets_address(&request))
        pt_set_le32(job->cip, (size_t)(request.data.data - job->cip->data), pt_be32(&host));
}

void pt_enip_readdress(const PtPart *part, GByteArray *cip)
{
    Readdressing job = {cip, pt_part_address(part, 0)};
    CipRequest request;
    pt_cip_parse_request(pt_built(cip), &request);
    if (request.service == CIP_MULTIPLE_SERVICE_PACKET)
        pt_cip_each_part(request.data, false, readdress_service, &job);
    else
        readdress_service(pt_built(cip), &job);
}
