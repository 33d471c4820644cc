/* The details of the encapsulation, and the answers to its List commands. */
#include "dissect/enip/enip.h"

enum { SOCKADDR_SIZE = 16, SERVICE_NAME_SIZE = 16, CIP_OVER_TCP = 1 << 5, IO_OVER_UDP = 1 << 8 };

static void add_sockaddr(PtDescription *out, const char *key, PtBytes bytes)
{
    PtAddress address = pt_enip_sockaddr(bytes);
    if (address.family != PT_NO_ADDRESS)
        pt_detail_text(
            out, key, pt_address_format(&address, pt_description_alloc(out, PT_ADDRESS_TEXT_SIZE)));
}

static void describe_identity(PtBytes data, PtDescription *out)
{
    PtCursor in = pt_cursor(data);
    pt_skip(&in, 2);
    add_sockaddr(out, "socket_address", pt_take(&in, SOCKADDR_SIZE));
    pt_cip_describe_identity(&in, out);
    if (pt_left(&in) > 0)
        pt_detail_uint(out, "state", pt_u8(&in));
}

static void describe_service(PtBytes data, PtDescription *out)
{
    PtCursor in = pt_cursor(data);
    pt_skip(&in, 2);
    uint16_t capabilities = pt_le16(&in);
    PtBytes name = pt_take(&in, MIN(pt_left(&in), SERVICE_NAME_SIZE));
    while (name.size > 0 && name.data[name.size - 1] == 0)
        name.size--;
    pt_detail_content(out);
    pt_detail(out, "service_name", pt_string(name));
    pt_detail(out, "cip_over_tcp", pt_bool(capabilities & CIP_OVER_TCP));
    pt_detail(out, "io_over_udp", pt_bool(capabilities & IO_OVER_UDP));
}

static void describe_list(PtBytes data, PtDescription *out)
{
    PtCursor in = pt_cursor(data);
    uint16_t count = pt_le16(&in);
    if (!pt_ok(&in))
        return;
    pt_detail_uint(out, "items", count);
    EnipItem item = pt_enip_item(&in);
    if (item.type == ENIP_ITEM_IDENTITY)
        describe_identity(item.data, out);
    else if (item.type == ENIP_ITEM_SERVICE)
        describe_service(item.data, out);
    else
        pt_cip_describe_opaque((PtBytes){0}, item.data, out);
}

static void describe_cip(const PtRecord *record, const EnipMessage *request,
                         const EnipMessage *reply, PtDescription *out)
{
    static const char *const sockaddr_keys[] = {"o2t_socket_address", "t2o_socket_address"};
    const EnipNotes *notes = pt_enip_notes(record);
    bool connected = notes->command == ENIP_SEND_UNIT_DATA;
    if (connected)
        pt_detail_uint(out, "connection_id", notes->connection_id);
    if (request->connected || reply->connected)
        pt_detail_uint(out, "sequence_count", request->connected ? request->count : reply->count);
    if (connected && pt_enip_connection_number(record))
        pt_detail_uint(out, "open_frame", ((const EnipContext *)record->context)->open_frame);
    for (PtRole role = PT_CLIENT; role <= PT_SERVER; role++)
        add_sockaddr(out, sockaddr_keys[role],
                     (reply->sockaddr[role].size > 0 ? reply : request)->sockaddr[role]);
    if (notes->parts > 0) {
        CipRequest packet;
        pt_cip_parse_request(request->cip, &packet);
        const char *route = pt_cip_route_text(out, packet.route);
        pt_detail_uint(out, "packet_index", notes->part);
        pt_detail_uint(out, "packet_services", notes->parts);
        if (route)
            pt_detail_text(out, "packet_route", route);
    }
    pt_cip_describe(pt_enip_cip_request(record), pt_enip_cip_reply(record), connected, out);
}

void pt_enip_describe(const PtRecord *record, PtDescription *out)
{
    const EnipNotes *notes = pt_enip_notes(record);
    EnipMessage request;
    EnipMessage reply;
    bool has_request = pt_enip_parse(pt_enip_request_message(record), &request);
    bool has_reply =
        pt_enip_parse(notes->flags & ENIP_BARE_REPLY ? (PtBytes){0} : record->reply, &reply);
    if ((!has_request && !has_reply && notes->parts == 0) ||
        (has_request && request.header.command != notes->command)) {
        pt_detail(out, "bytes", pt_opaque(record->message));
        return;
    }
    pt_detail_uint(out, "command", notes->command);
    pt_detail_uint(out, "session",
                   notes->command == ENIP_REGISTER_SESSION ? reply.header.session : notes->session);
    if (has_request || has_reply) {
        PtBytes header = has_request ? pt_enip_request_message(record) : record->reply;
        pt_detail(out, "sender_context", pt_opaque((PtBytes){header.data + 12, 8}));
    }
    if (pt_enip_carries_cip(notes->command))
        describe_cip(record, &request, &reply, out);
    else if (pt_enip_is_list(notes->command))
        describe_list(reply.data, out);
    else if (record->access == PT_UNKNOWN)
        pt_cip_describe_opaque(request.data, reply.data, out);
}
