#include "replay/profinet/wire.h"

enum { ETHERTYPE_VLAN = 0x8100, PRIORITY_BITS = 0xe000, SHORTEST_FRAME = 60, VERSION = 0x0100 };
enum { CONTROL_COMMAND_AT = 28 };

static bool unwrap(PtBytes bytes, PnFrame *out)
{
    PtCursor in = pt_cursor(bytes);
    out->destination = pt_pn_mac(&in);
    out->source = pt_pn_mac(&in);
    while ((out->ethertype = pt_be16(&in)) == ETHERTYPE_VLAN)
        pt_skip(&in, 2);
    out->payload = pt_rest(&in);
    return pt_ok(&in);
}

static bool wants(void *data, PtBytes bytes)
{
    const PnWire *wire = data;
    PnFrame frame;
    return unwrap(bytes, &frame) && wire->handler->wants(wire->data, &frame);
}

static void on_received(void *data, PtLink *link, PtBytes bytes, const PtAddress *from)
{
    const PnWire *wire = data;
    PnFrame frame;
    (void)link, (void)from;
    unwrap(bytes, &frame);
    wire->handler->received(wire->data, &frame);
}

static void on_closed(void *data, PtLink *link, const char *why)
{
    PnWire *wire = data;
    (void)link;
    wire->link = NULL;
    pt_part_fail(wire->part, "%s", why);
}

bool pt_pn_wire_open(PnWire *wire, const PnWireHandler *handler, void *data, GError **error)
{
    static const PtLinkHandler frames = {
        .wants = wants, .received = on_received, .closed = on_closed};
    static const char filter[] = "ether proto 0x8892 or arp or (vlan and ether proto 0x8892)";
    if (!pt_part_interface(wire->part, &wire->mac, &wire->ip, &wire->netmask, error))
        return false;
    wire->frame = g_byte_array_new();
    wire->handler = handler;
    wire->data = data;
    wire->link = pt_link_raw(wire->part, filter, &frames, wire, error);
    return wire->link != NULL;
}

void pt_pn_wire_close(PnWire *wire)
{
    g_clear_pointer(&wire->link, pt_link_close);
    g_clear_pointer(&wire->frame, g_byte_array_unref);
}

GByteArray *pt_pn_wire_begin(PnWire *wire, const PtAddress *to, int tag, uint16_t ethertype)
{
    GByteArray *out = g_byte_array_set_size(wire->frame, 0);
    pt_add(out, to->bytes, PN_MAC_SIZE);
    pt_add(out, wire->mac.bytes, PN_MAC_SIZE);
    if (tag != PN_UNTAGGED) {
        pt_add_be16(out, ETHERTYPE_VLAN);
        pt_add_be16(out, (uint16_t)(tag & PRIORITY_BITS));
    }
    pt_add_be16(out, ethertype);
    return out;
}

void pt_pn_wire_send(PnWire *wire)
{
    if (wire->frame->len < SHORTEST_FRAME)
        pt_add_zeroes(wire->frame, SHORTEST_FRAME - wire->frame->len);
    if (wire->link)
        pt_link_send(wire->link, pt_built(wire->frame));
}

void pt_dcp_send(PnWire *wire, const PtAddress *to, const Dcp *header, PtBytes blocks)
{
    GByteArray *out = pt_pn_wire_begin(wire, to, PN_UNTAGGED, PN_ETHERTYPE);
    pt_add_be16(out, header->frame_id);
    pt_add_u8(out, header->service);
    pt_add_u8(out, header->type);
    pt_add_be32(out, header->xid);
    pt_add_be16(out, header->response_delay);
    pt_add_be16(out, (uint16_t)blocks.size);
    pt_add_bytes(out, blocks);
    pt_pn_wire_send(wire);
}

void pt_dcp_add_block(GByteArray *out, const DcpBlock *block)
{
    pt_add_be16(out, block->option);
    pt_add_be16(out, (uint16_t)(block->value.size + 2));
    pt_add_be16(out, block->qualifier);
    pt_add_bytes(out, block->value);
    pt_add_zeroes(out, block->value.size % 2);
}

size_t pt_pn_begin_block(GByteArray *out, uint16_t type)
{
    size_t start = out->len;
    pt_add_be16(out, type);
    pt_add_be16(out, 0);
    pt_add_be16(out, VERSION);
    return start;
}

void pt_pn_end_block(GByteArray *out, size_t start)
{
    pt_set_be16(out, start + 2, (uint16_t)(out->len - start - 4));
}

void pt_pn_add_control(GByteArray *out, uint16_t type, const PnRelation *relation, uint16_t command)
{
    size_t start = pt_pn_begin_block(out, type);
    pt_add_be16(out, 0);
    pt_add(out, &relation->uuid, sizeof relation->uuid);
    pt_add_be16(out, relation->session_key);
    pt_add_be16(out, 0);
    pt_add_be16(out, command);
    pt_add_be16(out, 0);
    pt_pn_end_block(out, start);
}

void pt_pn_add_done(GByteArray *out, PtBytes request)
{
    PtCursor in = pt_cursor(request);
    size_t start = pt_pn_begin_block(out, pt_be16(&in) | PN_BLOCK_RESPONSE);
    pt_skip(&in, 4);
    pt_add_bytes(out, pt_take(&in, CONTROL_COMMAND_AT - PN_BLOCK_HEADER_SIZE));
    pt_add_be16(out, PN_DONE);
    pt_add_be16(out, 0);
    pt_pn_end_block(out, start);
}

void pt_pn_copy_blocks(GByteArray *out, PtBytes blocks, uint16_t type)
{
    PtCursor in = pt_cursor(blocks);
    PnBlock block;
    for (const uint8_t *start = in.at; pt_pn_next_block(&in, &block); start = in.at) {
        if (block.type == type)
            pt_add(out, start, (size_t)(in.at - start));
    }
}

RpcUuid pt_pn_random_uuid(void)
{
    RpcUuid uuid;
    for (size_t i = 0; i < sizeof uuid.bytes; i++)
        uuid.bytes[i] = (uint8_t)g_random_int();
    uuid.bytes[6] = (uuid.bytes[6] & 0x0f) | 0x40;
    uuid.bytes[8] = (uuid.bytes[8] & 0x3f) | 0x80;
    return uuid;
}
