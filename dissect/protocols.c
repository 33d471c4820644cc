#include "dissect/protocols.h"
#include "dissect/util/registry.h"

extern const PtProtocol pt_modbus, pt_modbus_rtu, pt_modbus_ascii, pt_enip, pt_cip_io, pt_rpscada,
    pt_iec104, pt_profinet_rpc, pt_profinet, pt_dobot;

static const PtProtocol *const built_in[] = {
    &pt_modbus,       &pt_enip,     &pt_cip_io, &pt_rpscada,      &pt_iec104,
    &pt_profinet_rpc, &pt_profinet, &pt_dobot,  &pt_modbus_ascii, &pt_modbus_rtu,
};

PtShortcut pt_modbus_request_shortcut, pt_modbus_reply_shortcut;

static const struct {
    const PtProtocol *protocol;
    PtShortcut *by_role[2];
} shortcuts[] = {
    {&pt_modbus, {pt_modbus_request_shortcut, pt_modbus_reply_shortcut}},
};

static PtRegistry registry = PT_REGISTRY(built_in);

const PtProtocol *const *pt_protocols(void)
{
    return pt_registry_all(&registry);
}

void pt_protocol_register(const PtProtocol *protocol)
{
    pt_registry_add(&registry, protocol);
}

PtShortcut *pt_protocol_shortcut(const PtProtocol *protocol, PtRole from)
{
    for (size_t i = 0; i < G_N_ELEMENTS(shortcuts); i++) {
        if (shortcuts[i].protocol == protocol)
            return shortcuts[i].by_role[from];
    }
    return NULL;
}

bool pt_protocol_has_port(const PtProtocol *protocol, uint16_t port)
{
    for (size_t i = 0; i < PT_MAX_PORTS && protocol->ports[i]; i++) {
        if (protocol->ports[i] == port)
            return true;
    }
    return false;
}

static bool has_proto(const PtProtocol *protocol, const char *proto)
{
    return strcmp(protocol->proto, proto) == 0 || g_strcmp0(protocol->inner_proto, proto) == 0;
}

static void add_choice(GPtrArray *choices, const char *name)
{
    if (name && !g_ptr_array_find_with_equal_func(choices, name, g_str_equal, NULL))
        g_ptr_array_add(choices, (char *)name);
}

static char *join_choices(GPtrArray *choices)
{
    g_ptr_array_add(choices, NULL);
    return g_strjoinv(", ", (char **)choices->pdata);
}

bool pt_proto_exists(const char *proto, GError **error)
{
    g_autoptr(GPtrArray) choices = g_ptr_array_new();
    for (const PtProtocol *const *each = pt_protocols(); *each; each++) {
        if (has_proto(*each, proto))
            return true;
        add_choice(choices, (*each)->proto);
        add_choice(choices, (*each)->inner_proto);
    }
    g_autofree char *known = join_choices(choices);
    return pt_fail(error, "there is no protocol '%s'; choose from %s", proto, known);
}

/* By its name, or else by what it carries: over USB, `modbus` means `modbus-rtu`. */
static const PtProtocol *find_protocol(const char *name, PtTransport transport, GError **error)
{
    g_autoptr(GPtrArray) choices = g_ptr_array_new();
    const PtProtocol *carrier = NULL;
    for (const PtProtocol *const *each = pt_protocols(); *each; each++) {
        if (!((*each)->transports & transport))
            continue;
        if (strcmp((*each)->name, name) == 0)
            return *each;
        if (has_proto(*each, name))
            carrier = *each;
        add_choice(choices, (*each)->name);
    }
    if (!carrier) {
        g_autofree char *known = join_choices(choices);
        pt_fail(error, "there is no protocol '%s' over %s; choose from: %s", name,
                pt_transport_name(transport), *known ? known : "(none is installed)");
    }
    return carrier;
}

static bool parse_where(const char *where, PtDecodeAs *rule)
{
    guint64 port;
    if (strcmp(where, "can") == 0) {
        rule->transport = PT_CAN;
        return true;
    }
    if (g_str_has_prefix(where, "usb:")) {
        rule->transport = PT_SERIAL;
        return pt_address_parse(where, &rule->where);
    }
    if ((!g_str_has_prefix(where, "tcp:") && !g_str_has_prefix(where, "udp:")) ||
        !g_ascii_string_to_unsigned(where + strlen("tcp:"), 10, 1, UINT16_MAX, &port, NULL))
        return false;
    rule->transport = where[0] == 't' ? PT_TCP : PT_UDP;
    rule->where.port = (uint16_t)port;
    return true;
}

bool pt_decode_as_parse(const char *text, PtDecodeAs *rule, GError **error)
{
    g_autofree char *lower = g_ascii_strdown(text, -1);
    g_auto(GStrv) parts = g_strsplit(lower, "=", 2);
    *rule = (PtDecodeAs){0};
    if (g_strv_length(parts) != 2 || !parse_where(parts[0], rule))
        return pt_fail(error,
                       "'%s' is not WHERE=PROTO, as in tcp:5020=modbus, udp:2223=cip, "
                       "usb:1.4=dobot or can=devicenet",
                       text);
    rule->protocol = find_protocol(parts[1], rule->transport, error);
    return rule->protocol != NULL;
}

bool pt_decode_as_matches(const PtDecodeAs *rule, PtTransport transport, const PtAddress *end)
{
    if (rule->transport != transport)
        return false;
    if (transport == PT_SERIAL)
        return pt_same_host(&rule->where, end);
    return transport == PT_CAN || rule->where.port == end->port;
}
