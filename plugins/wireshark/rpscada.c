/* RPSCADA's discovery. Its tag reads are EtherNet/IP, which Wireshark knows. */
#include "dissect/rpscada/wire.h"
#include "plugins/wireshark/dissectors.h"

#include <epan/proto_data.h>
#include <epan/strutil.h>
#include <epan/to_str.h>

static int protocol = -1, subtree = -1;
static int response_field = -1, discovery_field = -1, hostname_field = -1, count_field = -1,
           tag_field = -1;
static ExchangeFields exchange_fields;
/* A master's host -> its latest discovery. Answers go to another port than it asked from. */
static wmem_map_t *discoveries;

static const Exchange *exchange_of(packet_info *packet, bool is_answer)
{
    if (PINFO_FD_VISITED(packet))
        return p_get_proto_data(wmem_file_scope(), packet, protocol, 0);
    char *master = address_to_str(packet->pool, is_answer ? &packet->dst : &packet->src);
    Exchange *exchange = is_answer ? wmem_map_lookup(discoveries, master) : exchange_new(packet);
    if (!is_answer)
        wmem_map_insert(discoveries, wmem_strdup(wmem_file_scope(), master), exchange);
    else if (exchange && !exchange->response)
        exchange->response = packet->num;
    p_add_proto_data(wmem_file_scope(), packet, protocol, 0, exchange);
    return exchange;
}

static const char *add_string(proto_tree *tree, int field, tvbuff_t *buffer, packet_info *packet,
                              PtBytes string)
{
    uint8_t *plain = wmem_alloc(packet->pool, string.size + 1);
    const char *text = text_of(packet, (PtBytes){plain, pt_rpscada_unescape(string, plain)});
    proto_tree_add_string(tree, field, buffer, (gint)(string.data - bytes_of(buffer).data),
                          (gint)string.size, text);
    return text;
}

static void add_answer(proto_tree *tree, tvbuff_t *buffer, packet_info *packet,
                       const RpscadaAnswer *answer)
{
    const char *hostname = add_string(tree, hostname_field, buffer, packet, answer->hostname);
    col_add_fstr(packet->cinfo, COL_INFO, "Station %s with %zu tags",
                 format_text_string(packet->pool, (const guchar *)hostname), answer->tag_count);
    proto_item_set_generated(
        proto_tree_add_uint(tree, count_field, buffer, 0, 0, (guint32)answer->tag_count));
    PtCursor tags = pt_cursor(answer->tags);
    for (PtBytes name; pt_rpscada_next_tag(&tags, &name);)
        add_string(tree, tag_field, buffer, packet, name);
}

static int dissect(tvbuff_t *buffer, packet_info *packet, proto_tree *parent,
                   void *data G_GNUC_UNUSED)
{
    PtBytes bytes = bytes_of(buffer);
    RpscadaAnswer answer;
    bool is_answer = pt_rpscada_parse_answer(bytes, &answer);
    if (!is_answer && !pt_rpscada_is_discovery(bytes))
        return 0;
    col_set_str(packet->cinfo, COL_PROTOCOL, "RPSCADA");
    proto_tree *tree = proto_item_add_subtree(
        proto_tree_add_item(parent, protocol, buffer, 0, -1, ENC_NA), subtree);
    proto_item_set_generated(proto_tree_add_boolean(tree, response_field, buffer, 0, 0, is_answer));
    if (is_answer) {
        add_answer(tree, buffer, packet, &answer);
    } else {
        col_set_str(packet->cinfo, COL_INFO, "Discovery");
        proto_tree_add_item(tree, discovery_field, buffer, 0, -1, ENC_ASCII);
    }
    add_exchange(tree, buffer, packet, &exchange_fields, exchange_of(packet, is_answer), is_answer);
    return (int)bytes.size;
}

static gboolean try_dissect(tvbuff_t *buffer, packet_info *packet, proto_tree *tree, void *data)
{
    return dissect(buffer, packet, tree, data) > 0;
}

void register_rpscada(void)
{
    static hf_register_info fields[] = {
        {&response_field,
         {"Response", "rpscada.response", FT_BOOLEAN, BASE_NONE, NULL, 0, NULL, HFILL}},
        {&discovery_field,
         {"Discovery", "rpscada.discovery", FT_STRING, BASE_NONE, NULL, 0, NULL, HFILL}},
        {&hostname_field,
         {"Host name", "rpscada.hostname", FT_STRING, BASE_NONE, NULL, 0, NULL, HFILL}},
        {&count_field,
         {"Tag count", "rpscada.tag_count", FT_UINT32, BASE_DEC, NULL, 0, NULL, HFILL}},
        {&tag_field, {"Tag", "rpscada.tag", FT_STRING, BASE_NONE, NULL, 0, NULL, HFILL}},
    };
    static int *const subtrees[] = {&subtree};
    protocol = proto_register_protocol("RPSCADA Discovery", "RPSCADA", "rpscada");
    proto_register_field_array(protocol, fields, G_N_ELEMENTS(fields));
    proto_register_subtree_array(subtrees, G_N_ELEMENTS(subtrees));
    register_exchange_fields(protocol, "rpscada", &exchange_fields);
    discoveries =
        wmem_map_new_autoreset(wmem_epan_scope(), wmem_file_scope(), wmem_str_hash, g_str_equal);
}

void attach_rpscada(void)
{
    dissector_handle_t handle = create_dissector_handle(dissect, protocol);
    dissector_add_uint("udp.port", RPSCADA_STATION_PORT, handle);
    dissector_add_uint("udp.port", RPSCADA_MASTER_PORT, handle);
    heur_dissector_add("udp", try_dissect, "RPSCADA over UDP", "rpscada_udp", protocol,
                       HEURISTIC_ENABLE);
}
