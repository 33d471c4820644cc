#include "replay/profinet/target.h"

#define RESEND_INTERVAL PT_SECOND

/* Ethernet, IPv4, and the sizes of their addresses. */
static const uint8_t arp_prefix[] = {0x00, 0x01, 0x08, 0x00, PN_MAC_SIZE, PN_IP_SIZE};
enum { ARP_REQUEST = 1, ARP_REPLY = 2 };

static void send_arp(const PnTarget *self)
{
    static const PtAddress everyone = {{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, .family = PT_MAC};
    GByteArray *out = pt_pn_wire_begin(self->wire, &everyone, PN_UNTAGGED, PN_ETHERTYPE_ARP);
    pt_add(out, arp_prefix, sizeof arp_prefix);
    pt_add_be16(out, ARP_REQUEST);
    pt_add(out, self->wire->mac.bytes, PN_MAC_SIZE);
    pt_add(out, self->wire->ip.bytes, PN_IP_SIZE);
    pt_add_zeroes(out, PN_MAC_SIZE);
    pt_add(out, self->ip.bytes, PN_IP_SIZE);
    pt_pn_wire_send(self->wire);
}

static bool parse_arp_reply(const PnTarget *self, const PnFrame *frame, PtAddress *mac)
{
    PtCursor in = pt_cursor(frame->payload);
    PtBytes prefix = pt_take(&in, sizeof arp_prefix);
    uint16_t operation = pt_be16(&in);
    *mac = pt_pn_mac(&in);
    return frame->ethertype == PN_ETHERTYPE_ARP && operation == ARP_REPLY &&
           pt_bytes_equal(prefix, (PtBytes){arp_prefix, sizeof arp_prefix}) &&
           pt_bytes_equal(pt_take(&in, PN_IP_SIZE), (PtBytes){self->ip.bytes, PN_IP_SIZE}) &&
           !pt_address_is_group(mac);
}

void pt_pn_target_cancel(PnTarget *target)
{
    target->doing = PN_TARGET_IDLE;
    pt_timer_cancel(target->timer);
}

static void finish(PnTarget *self)
{
    pt_pn_target_cancel(self);
    self->done(self->data);
}

static void give_up(PnTarget *self)
{
    PtPart *part = self->wire->part;
    if (self->doing == PN_TARGET_ARP)
        pt_part_fail(part,
                     "nobody on %s answers ARP for %s: check the cable and the address. A device "
                     "that has no IP address yet needs --device-mac MAC and --allow-reconfigure",
                     part->iface, PT_ADDRESS_TEXT(&self->ip));
    else if (self->doing == PN_TARGET_GET_IP)
        pt_part_fail(part, "%s does not answer DCP on %s: check the cable and the address",
                     PT_ADDRESS_TEXT(&self->mac), part->iface);
    else
        finish(self);
}

static void send_request(void *data)
{
    PnTarget *self = data;
    if (pt_now() >= self->deadline) {
        give_up(self);
        return;
    }
    if (self->doing == PN_TARGET_ARP)
        send_arp(self);
    else
        pt_dcp_send(self->wire, &self->mac, &self->request, pt_built(self->blocks));
    pt_timer_set(self->timer, MIN(pt_now() + RESEND_INTERVAL, self->deadline));
}

static void start(PnTarget *self, int64_t patience_ns)
{
    self->deadline = pt_now() + patience_ns;
    self->request.xid = g_random_int();
    send_request(self);
}

void pt_pn_target_find(PnTarget *target, bool wants_ip_settings)
{
    target->wants_ip_settings = wants_ip_settings;
    if (target->mac.family == PT_MAC && !wants_ip_settings) {
        finish(target);
        return;
    }
    target->doing = target->mac.family == PT_MAC ? PN_TARGET_GET_IP : PN_TARGET_ARP;
    target->request = (Dcp){.frame_id = PN_FRAME_GET_SET, .service = DCP_GET};
    pt_add_be16(g_byte_array_set_size(target->blocks, 0), DCP_IP);
    memcpy(target->netmask_and_gateway, target->wire->netmask.bytes, PN_IP_SIZE);
    start(target, target->wire->part->timeout_ns);
}

/* An address that is set is the target's, whatever was recorded. */
static void rewrite_addresses(PnTarget *self, Dcp recorded)
{
    const uint8_t *start = recorded.blocks.at;
    DcpBlock block;
    while (pt_dcp_next(&recorded, &block)) {
        if (block.option != DCP_IP && block.option != DCP_IP_SUITE)
            continue;
        uint8_t *value = self->blocks->data + (block.value.data - start);
        uint8_t settings[3 * PN_IP_SIZE];
        memcpy(settings, self->ip.bytes, PN_IP_SIZE);
        memcpy(settings + PN_IP_SIZE, self->netmask_and_gateway, 2 * PN_IP_SIZE);
        memset(value, 0, block.value.size);
        memcpy(value, settings, MIN(block.value.size, sizeof settings));
    }
}

void pt_pn_target_ask(PnTarget *target, const PtRecord *request)
{
    Dcp *dcp = &target->request;
    int64_t patience_ns = target->wire->part->timeout_ns;
    pt_dcp_parse(request->message, dcp);
    pt_add(g_byte_array_set_size(target->blocks, 0), dcp->blocks.at, pt_left(&dcp->blocks));
    /* Some controllers leave out the last block's padding. */
    pt_add_zeroes(target->blocks, target->blocks->len % 2);
    if (dcp->service == DCP_SET)
        rewrite_addresses(target, *dcp);
    /* One device is asked, so its answer need not be spread out, nor the question repeated. */
    if (dcp->service == DCP_IDENTIFY) {
        dcp->response_delay = 1;
        patience_ns = MIN(patience_ns, RESEND_INTERVAL);
    }
    target->doing = PN_TARGET_REQUEST;
    start(target, patience_ns);
}

bool pt_pn_target_wants(const PnTarget *target, const PnFrame *frame)
{
    PtAddress mac;
    if (!pt_address_equal(&frame->destination, &target->wire->mac))
        return false;
    if (target->doing == PN_TARGET_ARP)
        return parse_arp_reply(target, frame, &mac);
    return frame->ethertype == PN_ETHERTYPE && pt_address_equal(&frame->source, &target->mac);
}

static void take_ip_settings(PnTarget *self, PtBytes reply)
{
    PtAddress ip;
    DcpBlock block;
    if (!pt_dcp_find_ip(reply, &ip) || !pt_dcp_find(reply, DCP_IP, &block))
        return;
    if (self->ip.family == PT_NO_ADDRESS)
        self->ip = ip;
    if (pt_same_host(&ip, &self->ip) && block.value.size >= 3 * PN_IP_SIZE)
        memcpy(self->netmask_and_gateway, block.value.data + PN_IP_SIZE, 2 * PN_IP_SIZE);
}

void pt_pn_target_input(PnTarget *target, const PnFrame *frame)
{
    Dcp reply;
    if (target->doing == PN_TARGET_ARP) {
        parse_arp_reply(target, frame, &target->mac);
        pt_pn_target_find(target, target->wants_ip_settings);
    } else if (target->doing != PN_TARGET_IDLE && pt_dcp_parse(frame->payload, &reply) &&
               reply.frame_id >= PN_FRAME_GET_SET && reply.type & DCP_REPLY &&
               reply.xid == target->request.xid) {
        if (target->doing == PN_TARGET_GET_IP)
            take_ip_settings(target, frame->payload);
        finish(target);
    }
}

void pt_pn_target_init(PnTarget *target, PnWire *wire, void (*done)(void *data), void *data)
{
    target->wire = wire;
    target->done = done;
    target->data = data;
    target->blocks = g_byte_array_sized_new(1);
    target->timer = pt_timer_new(wire->part, send_request, target);
}

void pt_pn_target_clear(PnTarget *target)
{
    g_byte_array_unref(target->blocks);
    pt_timer_free(target->timer);
}
