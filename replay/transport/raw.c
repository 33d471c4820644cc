/* Ethernet frames on one interface, through libpcap, which puts stripped VLAN tags back. */
#include "replay/link.h"
#include "replay/transport/socket.h"

#include <ifaddrs.h>
#include <linux/if_packet.h>
#include <pcap/pcap.h>

enum { SNAP_LENGTH = 2048, MOST_A_TURN = 64 };

static bool has_interface(const PtPart *part, GError **error)
{
    return part->iface ||
           pt_fail(error, "%s needs raw frames: name the network interface with --iface",
                   part->records[0]->proto);
}

bool pt_part_interface(const PtPart *part, PtAddress *mac, PtAddress *ip, PtAddress *netmask,
                       GError **error)
{
    struct ifaddrs *all = NULL;
    *mac = *ip = *netmask = (PtAddress){0};
    if (!has_interface(part, error))
        return false;
    getifaddrs(&all);
    for (const struct ifaddrs *each = all; each; each = each->ifa_next) {
        if (!each->ifa_addr || strcmp(each->ifa_name, part->iface) != 0)
            continue;
        if (each->ifa_addr->sa_family == AF_PACKET) {
            const struct sockaddr_ll *link_layer = (const void *)each->ifa_addr;
            *mac = pt_address(PT_MAC, link_layer->sll_addr, PT_MAC_SIZE, 0);
        } else if (each->ifa_addr->sa_family == AF_INET && !ip->family) {
            *ip = pt_from_socket_address(each->ifa_addr);
            *netmask = pt_from_socket_address(each->ifa_netmask);
        }
    }
    freeifaddrs(all);
    return mac->family ||
           pt_fail(error, "there is no interface '%s'; 'ip link' lists them", part->iface);
}

static void break_link(PtLink *link)
{
    pt_link_break(link, "the interface %s failed: %s", link->name, pcap_geterr(link->extra));
}

static void ready(PtLink *link, uint32_t events)
{
    const PtLinkHandler *handler = link->handler;
    (void)events;
    for (int i = 0; i < MOST_A_TURN && link->is_open; i++) {
        struct pcap_pkthdr *header;
        const u_char *data;
        int result = pcap_next_ex(link->extra, &header, &data);
        if (result < 0)
            break_link(link);
        if (result != 1)
            return;
        /* A copy, since the driver may close the link while it looks at the frame. */
        uint8_t copy[SNAP_LENGTH];
        PtBytes frame = {copy, MIN(header->caplen, sizeof copy)};
        memcpy(copy, data, frame.size);
        if (handler->wants && !handler->wants(link->data, frame))
            continue;
        link->cast->stage->reached_target = true;
        pt_recorder_ethernet(pt_link_recorder(link), frame);
        handler->received(link->data, link, frame, NULL);
    }
}

static void send_frame(PtLink *link, const PtAddress *to, PtBytes frame)
{
    PtRecorder *recorder = pt_link_recorder(link);
    (void)to;
    if (pcap_inject(link->extra, frame.data, frame.size) >= 0)
        pt_recorder_ethernet(recorder, frame);
    else
        break_link(link);
}

static void release(PtLink *link, int descriptor)
{
    (void)descriptor;
    g_clear_pointer(&link->extra, pcap_close);
}

static bool set_filter(pcap_t *pcap, const char *filter)
{
    struct bpf_program program;
    if (pcap_compile(pcap, &program, filter, true, PCAP_NETMASK_UNKNOWN) != 0)
        return false;
    bool set = pcap_setfilter(pcap, &program) == 0;
    pcap_freecode(&program);
    return set;
}

static bool activate(pcap_t *pcap, const char *iface, const char *filter, GError **error)
{
    char unused[PCAP_ERRBUF_SIZE];
    pcap_set_snaplen(pcap, SNAP_LENGTH);
    pcap_set_immediate_mode(pcap, true);
    /* For multicast frames, which the card would otherwise drop. */
    pcap_set_promisc(pcap, true);
    int result = pcap_activate(pcap);
    if (result == PCAP_ERROR_PERM_DENIED || result == PCAP_ERROR_PROMISC_PERM_DENIED)
        return pt_fail(error,
                       "no right to send raw frames on %s: run as root, or grant it once with "
                       "'sudo setcap cap_net_raw+ep' on plctrace",
                       iface);
    if (result == PCAP_ERROR_NO_SUCH_DEVICE)
        return pt_fail(error, "there is no interface '%s'; 'ip link' lists them", iface);
    if (result == PCAP_ERROR_IFACE_NOT_UP)
        return pt_fail(error, "%s is down; bring it up with 'ip link set %s up'", iface, iface);
    if (result >= 0 && pcap_datalink(pcap) != DLT_EN10MB)
        return pt_fail(error, "%s is no Ethernet interface", iface);
    return (result >= 0 && pcap_setdirection(pcap, PCAP_D_IN) == 0 && set_filter(pcap, filter) &&
            pcap_setnonblock(pcap, true, unused) == 0) ||
           pt_fail(error, "cannot open %s: %s", iface, pcap_geterr(pcap));
}

PtLink *pt_link_raw(PtPart *part, const char *filter, const PtLinkHandler *handler, void *data,
                    GError **error)
{
    static const PtLinkKind kind = {.ready = ready, .send = send_frame, .release = release};
    char reason[PCAP_ERRBUF_SIZE];
    if (!has_interface(part, error))
        return NULL;
    pcap_t *pcap = pcap_create(part->iface, reason);
    if (!pcap) {
        pt_fail(error, "cannot open %s: %s", part->iface, reason);
        return NULL;
    }
    if (!activate(pcap, part->iface, filter, error)) {
        pcap_close(pcap);
        return NULL;
    }
    PtLink *link = pt_link_new(part, &kind, pcap_get_selectable_fd(pcap), handler, data);
    link->name = g_strdup(part->iface);
    link->extra = pcap;
    link->is_open = true;
    if (part->is_server)
        pt_link_announce(part, part->iface, "ethernet");
    return link;
}
