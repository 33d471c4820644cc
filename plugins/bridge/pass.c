/* Wireshark's pass over a capture, for display filters and packet trees. */
#include "plugins/bridge/internal.h"

#include <plctrace/text.h>

enum { INDENT = 4 };

struct PtPass {
    dfilter_t *filter; /* NULL for one that is empty, and matches all */
};

void pass_claim_port(PtTransport transport, uint16_t port, const char *dissector)
{
    const char *table = transport == PT_TCP ? "tcp.port" : "udp.port";
    if (!session_prepare(NULL))
        return;
    dissector_handle_t handle = session_find_dissector(table, dissector);
    dissector_handle_t present = dissector_get_uint_handle(find_dissector_table(table), port);
    if (!handle || (present && dissector_handle_get_protocol_index(present) ==
                                   dissector_handle_get_protocol_index(handle)))
        return;
    if (g_strv_contains((const char *const[]){"mbtcp", "mbudp", "mbrtu", NULL}, dissector))
        compat_add_modbus_port(dissector, table, port);
    dissector_change_uint(table, port, handle);
}

void pass_claim_can(const char *dissector)
{
    if (session_prepare(NULL))
        dissector_change_payload("can.subdissector",
                                 session_find_dissector("can.subdissector", dissector));
}

bool pass_check_filter(const char *filter, GError **error)
{
    dfilter_t *compiled = NULL;
    if (!session_prepare(error) || !compat_compile_filter(filter, &compiled, error))
        return false;
    dfilter_free(compiled);
    return true;
}

PtPass *pass_open(const char *filter, GError **error)
{
    PtPass pass = {NULL};
    if (!session_prepare(error) || (filter && !compat_compile_filter(filter, &pass.filter, error)))
        return NULL;
    session_restart();
    return g_memdup2(&pass, sizeof pass);
}

void pass_close(PtPass *pass)
{
    dfilter_free(pass->filter);
    session_restart();
    g_free(pass);
}

static PtAddress end_of(const address *host, const packet_info *packet, guint32 port)
{
    if (packet->ptype != WS_PT_TCP && packet->ptype != WS_PT_UDP)
        port = 0;
    if (host->type == AT_IPv4 || host->type == AT_IPv6)
        return pt_address(host->type == AT_IPv4 ? PT_IPV4 : PT_IPV6, host->data, (size_t)host->len,
                          (uint16_t)port);
    if (host->type == AT_ETHER)
        return pt_address(PT_MAC, host->data, (size_t)host->len, 0);
    if (packet->ptype != WS_PT_USB || (size_t)host->len != USB_ADDR_LEN)
        return (PtAddress){0};
    usb_address_t usb;
    memcpy(&usb, host->data, sizeof usb);
    uint32_t device = GUINT32_FROM_LE(usb.device);
    return pt_usb_address(GUINT16_FROM_LE(usb.bus_id), device == UINT32_MAX ? 0 : (uint16_t)device);
}

/* A frame from libwiretap has its own in its record. */
static int encapsulation_of(const PtFrame *frame)
{
    return frame->native ? 0 : wtap_pcap_encap_to_wtap_encap(frame->link_type);
}

bool pass_match(PtPass *pass, const PtFrame *frame, PtAddress ends[2])
{
    epan_dissect_t *tree = session_dissect(frame, encapsulation_of(frame), false, pass->filter);
    if (pass->filter && !dfilter_apply_edt(pass->filter, tree))
        return false;
    ends[0] = end_of(&tree->pi.src, &tree->pi, tree->pi.srcport);
    ends[1] = end_of(&tree->pi.dst, &tree->pi, tree->pi.destport);
    return true;
}

static gboolean put_line(print_stream_t *stream, int indent, const char *line)
{
    GString *out = stream->data;
    g_string_append_printf(out, "%*s", indent * INDENT, "");
    pt_put_printable(out, pt_text(line));
    g_string_append_c(out, '\n');
    return true;
}

void pass_print(PtPass *pass G_GNUC_UNUSED, const PtFrame *frame, GString *out)
{
    static const print_stream_ops_t operations = {.print_line = put_line};
    print_stream_t stream = {&operations, out};
    epan_dissect_t *tree = session_dissect(frame, encapsulation_of(frame), out != NULL, NULL);
    if (!out)
        return;
    proto_tree_print(print_dissections_expanded, true, tree, NULL, &stream);
    g_string_append_c(out, '\n');
    print_hex_data(&stream, tree, HEXDUMP_SOURCE_MULTI | HEXDUMP_ASCII_INCLUDE);
}
