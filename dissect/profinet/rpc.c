#include "dissect/profinet/rpc.h"

#include <plctrace/builder.h>

enum { RPC_VERSION = 4, LITTLE_ENDIAN_DREP = 0x10, MOST_FRAGMENTS = 1024, EPT_LOOKUP = 2 };

uint32_t pt_rpc_u32(PtCursor *in, bool little_endian)
{
    return little_endian ? pt_le32(in) : pt_be32(in);
}

static uint16_t read_u16(PtCursor *in, bool little_endian)
{
    return little_endian ? pt_le16(in) : pt_be16(in);
}

static RpcUuid read_uuid(PtCursor *in, bool little_endian)
{
    RpcUuid uuid;
    uint32_t low = pt_rpc_u32(in, little_endian);
    low = GUINT32_TO_BE(low);
    memcpy(uuid.bytes, &low, sizeof low);
    for (size_t at = 4; at < 8; at += 2) {
        uint16_t word = read_u16(in, little_endian);
        uuid.bytes[at] = (uint8_t)(word >> 8);
        uuid.bytes[at + 1] = (uint8_t)word;
    }
    pt_copy(in, uuid.bytes + 8, 8);
    return uuid;
}

bool pt_rpc_parse(PtBytes datagram, Rpc *out)
{
    PtCursor in = pt_cursor(datagram);
    uint8_t version = pt_u8(&in);
    out->type = pt_u8(&in);
    out->flags = pt_u8(&in);
    pt_skip(&in, 1);
    bool little = out->little_endian = pt_u8(&in) & LITTLE_ENDIAN_DREP;
    pt_skip(&in, 2);
    uint8_t serial_high = pt_u8(&in);
    out->object = read_uuid(&in, little);
    out->interface = read_uuid(&in, little);
    out->activity = read_uuid(&in, little);
    out->boot_time = pt_rpc_u32(&in, little);
    out->interface_version = pt_rpc_u32(&in, little);
    out->sequence = pt_rpc_u32(&in, little);
    out->opnum = read_u16(&in, little);
    pt_skip(&in, 4);
    out->length = read_u16(&in, little);
    out->fragment = read_u16(&in, little);
    pt_skip(&in, 1);
    out->serial = (uint16_t)(serial_high << 8 | pt_u8(&in));
    out->body = pt_rest(&in);
    return pt_ok(&in) && version == RPC_VERSION && out->type <= RPC_CANCEL_ACK;
}

bool pt_rpc_arguments(const Rpc *rpc, RpcArguments *out)
{
    PtCursor in = pt_cursor(rpc->body);
    out->status = pt_rpc_u32(&in, rpc->little_endian);
    size_t length = pt_rpc_u32(&in, rpc->little_endian);
    out->maximum = pt_rpc_u32(&in, rpc->little_endian);
    pt_skip(&in, 8);
    out->blocks = pt_take(&in, MIN(length, pt_left(&in)));
    return pt_ok(&in) && out->blocks.size == length;
}

PtBytes pt_rpc_blocks(PtBytes message)
{
    Rpc rpc;
    RpcArguments arguments = {0};
    if (pt_rpc_parse(message, &rpc) && (rpc.type == RPC_REQUEST || rpc.type == RPC_RESPONSE))
        pt_rpc_arguments(&rpc, &arguments);
    return arguments.blocks;
}

RpcUuid pt_rpc_interface(uint32_t first_word)
{
    RpcUuid uuid = {
        {0, 0, 0, 0, 0x6c, 0x97, 0x11, 0xd1, 0x82, 0x71, 0x00, 0xa0, 0x24, 0x42, 0xdf, 0x7d}};
    first_word = GUINT32_TO_BE(first_word);
    memcpy(uuid.bytes, &first_word, sizeof first_word);
    return uuid;
}

static uint32_t first_word_of(const RpcUuid *uuid)
{
    PtCursor in = pt_cursor((PtBytes){uuid->bytes, sizeof uuid->bytes});
    return pt_be32(&in);
}

bool pt_rpc_is_profinet(const Rpc *rpc)
{
    uint32_t word = first_word_of(&rpc->interface);
    RpcUuid expected = pt_rpc_interface(word);
    return word >= RPC_DEVICE_INTERFACE && word <= RPC_PARAMETER_SERVER_INTERFACE &&
           pt_uuid_equal(&rpc->interface, &expected);
}

bool pt_rpc_is_endpoint_mapper(const Rpc *rpc)
{
    static const RpcUuid mapper = {{0xe1, 0xaf, 0x83, 0x08, 0x5d, 0x1f, 0x11, 0xc9, 0x91, 0xa4,
                                    0x08, 0x00, 0x2b, 0x14, 0xa0, 0xfa}};
    return pt_uuid_equal(&rpc->interface, &mapper);
}

PtRole pt_rpc_caller(const Rpc *rpc)
{
    bool is_to_device = first_word_of(&rpc->interface) == RPC_DEVICE_INTERFACE;
    return is_to_device || !pt_rpc_is_profinet(rpc) ? PT_CLIENT : PT_SERVER;
}

PnOp pt_rpc_op(const Rpc *rpc)
{
    if (pt_rpc_is_profinet(rpc) && rpc->opnum <= PN_READ_IMPLICIT - PN_CONNECT)
        return (PnOp)(PN_CONNECT + rpc->opnum);
    return pt_rpc_is_endpoint_mapper(rpc) && rpc->opnum == EPT_LOOKUP ? PN_LOOKUP : PN_UNKNOWN;
}

void pt_rpc_clear_fragments(RpcFragments *fragments)
{
    g_clear_pointer(&fragments->bodies, g_ptr_array_unref);
    *fragments = (RpcFragments){0};
}

static GByteArray *join(RpcFragments *fragments, PtBytes datagram)
{
    GByteArray *whole = g_byte_array_new();
    pt_add(whole, datagram.data, RPC_HEADER_SIZE);
    for (size_t i = 0; i < fragments->expected; i++) {
        gsize size;
        const void *body = g_bytes_get_data(fragments->bodies->pdata[i], &size);
        pt_add(whole, body, size);
    }
    pt_rpc_clear_fragments(fragments);
    return whole;
}

GByteArray *pt_rpc_add_fragment(RpcFragments *fragments, PtBytes datagram, const Rpc *rpc)
{
    if (fragments->sequence != rpc->sequence || fragments->size > pt_limit(PT_LIMIT_MESSAGE_BYTES))
        pt_rpc_clear_fragments(fragments);
    if (rpc->fragment >= MOST_FRAGMENTS)
        return NULL;
    if (!fragments->bodies)
        fragments->bodies = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    GPtrArray *bodies = fragments->bodies;
    fragments->sequence = rpc->sequence;
    if (rpc->fragment >= bodies->len) {
        fragments->size += (rpc->fragment + 1U - bodies->len) * sizeof(void *);
        g_ptr_array_set_size(bodies, rpc->fragment + 1);
    }
    if (!bodies->pdata[rpc->fragment]) {
        bodies->pdata[rpc->fragment] = g_bytes_new(rpc->body.data, rpc->body.size);
        fragments->size += RPC_HEADER_SIZE + rpc->body.size;
    }
    if (rpc->flags & RPC_LAST_FRAGMENT)
        fragments->expected = rpc->fragment + 1U;
    while (fragments->count < bodies->len && bodies->pdata[fragments->count])
        fragments->count++;
    bool is_complete = fragments->expected > 0 && fragments->count >= fragments->expected;
    return is_complete ? join(fragments, datagram) : NULL;
}
