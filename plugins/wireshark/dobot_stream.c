#include "plugins/wireshark/dobot_stream.h"
#include "dissect/dobot/frame.h"

#include <epan/proto_data.h>

/* A serial line, or a conversation. */
typedef struct Link {
    address server;
    uint32_t server_port;
    PtBytes unfinished[2]; /* by role */
    bool hunting[2];
    wmem_map_t *waiting; /* a command's id -> its latest Exchange */
} Link;

/* What was found in a packet on the first visit. */
typedef struct Found {
    DobotMessage *first;
} Found;

static int dobot_protocol;
static wmem_map_t *usb_links; /* by bus and device */

void dobot_streams_init(int protocol)
{
    dobot_protocol = protocol;
    usb_links =
        wmem_map_new_autoreset(wmem_epan_scope(), wmem_file_scope(), g_direct_hash, g_direct_equal);
}

static bool starts_soundly(PtBytes bytes, PtRole from)
{
    ptrdiff_t size = pt_dobot_measure(bytes, from, true, 0);
    DobotFrame frame;
    return size > 0 && (size_t)size <= bytes.size && pt_dobot_is_regular(bytes, from) &&
           pt_dobot_parse((PtBytes){bytes.data, (size_t)size}, &frame) &&
           pt_dobot_is_intact(&frame);
}

static PtRole usb_role(const usb_conv_info_t *usb)
{
    return usb->direction == P2P_DIR_RECV ? PT_SERVER : PT_CLIENT;
}

static void *usb_key(const usb_conv_info_t *usb)
{
    return GUINT_TO_POINTER((guint)usb->bus_id << 16 | usb->device_address);
}

static Link *find_link(packet_info *packet, const usb_conv_info_t *usb)
{
    if (usb)
        return wmem_map_lookup(usb_links, usb_key(usb));
    conversation_t *conversation = find_conversation_pinfo(packet, 0);
    return conversation ? conversation_get_proto_data(conversation, dobot_protocol) : NULL;
}

static Link *open_link(PtBytes bytes, packet_info *packet, const usb_conv_info_t *usb,
                       bool is_guess)
{
    bool may_ask = (!usb || usb_role(usb) == PT_CLIENT) && starts_soundly(bytes, PT_CLIENT);
    bool may_answer = (!usb || usb_role(usb) == PT_SERVER) && starts_soundly(bytes, PT_SERVER);
    if (is_guess && !may_ask && !may_answer)
        return NULL;
    bool from_server =
        may_ask != may_answer || is_guess ? !may_ask : packet->destport != packet->match_uint;
    Link *link = wmem_new0(wmem_file_scope(), Link);
    copy_address_wmem(wmem_file_scope(), &link->server, from_server ? &packet->src : &packet->dst);
    link->server_port = from_server ? packet->srcport : packet->destport;
    link->waiting = wmem_map_new(wmem_file_scope(), g_direct_hash, g_direct_equal);
    if (usb)
        wmem_map_insert(usb_links, usb_key(usb), link);
    else
        conversation_add_proto_data(find_or_create_conversation(packet), dobot_protocol, link);
    return link;
}

static const Exchange *pair(Link *link, const packet_info *packet, const DobotMessage *message)
{
    DobotFrame frame;
    if (!pt_dobot_parse(message->bytes, &frame))
        return NULL;
    void *id = GUINT_TO_POINTER(frame.id);
    Exchange *exchange =
        message->from == PT_CLIENT ? exchange_new(packet) : wmem_map_remove(link->waiting, id);
    if (message->from == PT_CLIENT)
        wmem_map_insert(link->waiting, id, exchange);
    else if (exchange)
        exchange->response = packet->num;
    return exchange;
}

static DobotMessage *cut(Link *link, const packet_info *packet, PtRole from, PtBytes fresh)
{
    size_t stale = link->unfinished[from].size;
    uint8_t *all = wmem_alloc(wmem_file_scope(), stale + fresh.size + 1);
    if (stale > 0)
        memcpy(all, link->unfinished[from].data, stale);
    memcpy(all + stale, fresh.data, fresh.size);

    DobotMessage *first = NULL, **last = &first;
    PtCursor in = pt_cursor((PtBytes){all, stale + fresh.size});
    while (pt_left(&in) > 0) {
        int offset = (int)(in.at - all) - (int)stale;
        ptrdiff_t size = pt_dobot_measure((PtBytes){in.at, pt_left(&in)}, from, link->hunting[from],
                                          (size_t)MAX(-offset, 0));
        if (size == PT_NEED_MORE || size > (ptrdiff_t)pt_left(&in))
            break;
        link->hunting[from] = size == PT_NO_MESSAGE;
        if (size == PT_NO_MESSAGE) {
            pt_skip(&in, 1);
            continue;
        }
        DobotMessage *message = *last = wmem_new(wmem_file_scope(), DobotMessage);
        *message =
            (DobotMessage){.bytes = pt_take(&in, (size_t)size), .offset = offset, .from = from};
        message->exchange = pair(link, packet, message);
        last = &message->next;
    }
    link->unfinished[from] = packet->ptype == WS_PT_UDP ? (PtBytes){0} : pt_rest(&in);
    return first;
}

bool dobot_messages_in(tvbuff_t *buffer, packet_info *packet, const usb_conv_info_t *usb,
                       bool is_guess, const DobotMessage **first)
{
    Found *found = p_get_proto_data(wmem_file_scope(), packet, dobot_protocol, 0);
    if (!found && !PINFO_FD_VISITED(packet)) {
        PtBytes bytes = bytes_of(buffer);
        Link *link = find_link(packet, usb);
        if (bytes.size == 0 || (!link && !(link = open_link(bytes, packet, usb, is_guess))))
            return false;
        bool from_server = usb ? usb_role(usb) == PT_SERVER
                               : packet->srcport == link->server_port &&
                                     addresses_equal(&packet->src, &link->server);
        found = wmem_new(wmem_file_scope(), Found);
        found->first = cut(link, packet, from_server ? PT_SERVER : PT_CLIENT, bytes);
        p_add_proto_data(wmem_file_scope(), packet, dobot_protocol, 0, found);
    }
    *first = found ? found->first : NULL;
    return found != NULL;
}
