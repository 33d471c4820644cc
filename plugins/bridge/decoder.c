/* Hands whole messages to one of Wireshark's dissectors, and collects fields from its tree. */
#include "plugins/bridge/internal.h"

/*
 * A session keeps some 300 bytes of each message, so it is replaced now and then. Not often, since
 * Wireshark 4.0 keeps 10 MB of each session: after a message for every so many bytes of the limit.
 */
enum { LIMIT_BYTES_FOR_A_MESSAGE = 16 };

struct PtDecoder {
    const PtProtocol *protocol;
    dissector_handle_t tcp, udp, can;
    bool is_dnp3;
    GHashTable *wanted; /* header_field_info -> its name's index, plus one */
    GArray *fields;
    GByteArray *bytes;
};

/* What dissect_message() is to do; Wireshark has no way to pass it along. */
static struct {
    const PtDecoder *decoder;
    const PtDecoderInput *input;
} job;

static void set_end(packet_info *packet, address *place, const PtAddress *end)
{
    bool is_ipv6 = end->family == PT_IPV6;
    alloc_address_wmem(packet->pool, place, is_ipv6 ? AT_IPv6 : AT_IPv4, is_ipv6 ? 16 : 4,
                       end->bytes);
}

/* Stands in for TCP, UDP or CAN. The server always has the usual port, as dissectors expect. */
static int dissect_message(tvbuff_t *bytes, packet_info *packet, proto_tree *tree,
                           void *data G_GNUC_UNUSED)
{
    const PtMessage *message = job.input->message;
    if (message->transport == PT_CAN)
        return compat_call_can_dissector(job.decoder->can, job.input->can_id, bytes, packet, tree);

    set_end(packet, &packet->net_src, message->source);
    set_end(packet, &packet->net_dst, message->destination);
    copy_address_shallow(&packet->src, &packet->net_src);
    copy_address_shallow(&packet->dst, &packet->net_dst);
    packet->match_uint = job.decoder->protocol->ports[0];
    packet->srcport = message->from == PT_SERVER ? packet->match_uint : message->source->port;
    packet->destport = message->from == PT_CLIENT ? packet->match_uint : message->destination->port;
    if (message->transport == PT_UDP) {
        packet->ptype = WS_PT_UDP;
        return call_dissector_only(job.decoder->udp, bytes, packet, tree, NULL);
    }
    struct tcpinfo segment = {0};
    packet->ptype = WS_PT_TCP;
    return call_dissector_only(job.decoder->tcp, bytes, packet, tree, &segment);
}

static bool find_dissector_for(PtDecoder *decoder, PtTransport transport, const char *table,
                               const char *name, dissector_handle_t *handle, GError **error)
{
    if (!(decoder->protocol->transports & transport))
        return true;
    *handle = session_find_dissector(table, name);
    return *handle || pt_fail(error, "Wireshark %s has no dissector '%s' over %s",
                              epan_get_version(), name, pt_transport_name(transport));
}

static bool want_fields(PtDecoder *decoder, const char *const *names, GError **error)
{
    for (size_t i = 0; names[i]; i++) {
        header_field_info *field = proto_registrar_get_byname(names[i]);
        if (!field)
            return pt_fail(error, "Wireshark %s has no field '%s'", epan_get_version(), names[i]);
        /* Fields of several types may share a name. */
        while (field->same_name_prev_id != -1)
            field = proto_registrar_get_nth((guint)field->same_name_prev_id);
        for (; field; field = field->same_name_next)
            g_hash_table_insert(decoder->wanted, field, GSIZE_TO_POINTER(i + 1));
    }
    return true;
}

PtDecoder *decoder_new(const PtProtocol *protocol, const char *dissector, const char *const *fields,
                       GError **error)
{
    static dissector_handle_t entrance;
    if (!session_prepare(error))
        return NULL;
    if (!entrance) {
        entrance = create_dissector_handle(dissect_message, -1);
        dissector_change_uint("wtap_encap", MESSAGE_ENCAPSULATION, entrance);
    }
    PtDecoder decoder = {.protocol = protocol, .wanted = g_hash_table_new(NULL, NULL)};
    if (!find_dissector_for(&decoder, PT_TCP, "tcp.port", dissector, &decoder.tcp, error) ||
        !find_dissector_for(&decoder, PT_UDP, "udp.port", dissector, &decoder.udp, error) ||
        !find_dissector_for(&decoder, PT_CAN, "can.subdissector", dissector, &decoder.can, error) ||
        !want_fields(&decoder, fields, error)) {
        g_hash_table_unref(decoder.wanted);
        return NULL;
    }
    decoder.is_dnp3 = strcmp(dissector, "dnp3") == 0;
    decoder.fields = g_array_new(false, false, sizeof(PtTreeField));
    decoder.bytes = g_byte_array_sized_new(1);
    return g_memdup2(&decoder, sizeof decoder);
}

uint64_t decoder_session(void)
{
    size_t most = pt_limit(PT_LIMIT_BUFFERED_BYTES) / LIMIT_BYTES_FOR_A_MESSAGE;
    bool is_usable = session_number() > 0 && session_frames() <= most;
    return is_usable ? session_number() : session_restart();
}

static const char *snake_case(const char *label)
{
    g_autoptr(GString) name = g_string_new(NULL);
    for (const char *at = label; *at; at++) {
        if (!g_ascii_isalnum(*at))
            continue;
        if (name->len > 0 && !g_ascii_isalnum(at[-1]))
            g_string_append_c(name, '_');
        g_string_append_c(name, g_ascii_tolower(*at));
    }
    return g_intern_string(name->str);
}

static const char *label_of(const header_field_info *field, const PtValue *value)
{
    enum { OTHER_TABLES = BASE_VAL64_STRING | BASE_UNIT_STRING };
    const char *label;
    guint32 code = (guint32)value->u;
    if (!field->strings || !IS_FT_UINT32(field->type) || field->type == FT_FRAMENUM ||
        FIELD_DISPLAY(field->display) == BASE_CUSTOM || field->display & OTHER_TABLES)
        return NULL;
    if (field->display & BASE_RANGE_STRING)
        label = try_rval_to_str(code, field->strings);
    else if (field->display & BASE_EXT_STRING)
        label = try_val_to_str_ext(code, (value_string_ext *)field->strings);
    else
        label = try_val_to_str(code, field->strings);
    return label ? snake_case(label) : NULL;
}

static PtTreeField read_field(field_info *info)
{
    PtTreeField field = {.value = compat_field_value(info)};
    if (info->ds_tvb && info->length > 0 &&
        tvb_bytes_exist(info->ds_tvb, info->start, info->length))
        field.bytes =
            (PtBytes){tvb_get_ptr(info->ds_tvb, info->start, info->length), (size_t)info->length};
    if (field.value.type == PT_NULL && info->hfinfo->type != FT_ABSOLUTE_TIME)
        field.value = pt_opaque(field.bytes);
    field.label = label_of(info->hfinfo, &field.value);
    return field;
}

static void collect(PtDecoder *decoder, const proto_node *parent, int32_t ancestor)
{
    GArray *fields = decoder->fields;
    uint32_t first = fields->len;
    for (const proto_node *node = parent->first_child; node; node = node->next) {
        field_info *info = PNODE_FINFO(node);
        size_t name =
            info ? GPOINTER_TO_SIZE(g_hash_table_lookup(decoder->wanted, info->hfinfo)) : 0;
        if (name) {
            PtTreeField field = read_field(info);
            field.name = (uint32_t)name - 1;
            field.ancestor = ancestor;
            field.first = first;
            g_array_append_val(fields, field);
        }
        collect(decoder, node, name ? (int32_t)fields->len - 1 : ancestor);
    }
    /* Those further down have been given their own parent's end. */
    for (uint32_t i = first; i < fields->len; i++) {
        PtTreeField *field = &g_array_index(fields, PtTreeField, i);
        if (field->end == 0)
            field->end = fields->len;
    }
}

const GArray *decoder_decode(PtDecoder *decoder, const PtDecoderInput *input)
{
    const PtMessage *message = input->message;
    /* The tree points into the bytes until the next call. */
    g_byte_array_set_size(decoder->bytes, 0);
    g_byte_array_append(decoder->bytes, message->bytes.data, (guint)message->bytes.size);
    if (decoder->is_dnp3)
        dnp3_renumber_segments(decoder->bytes->data, decoder->bytes->len);

    PtFrame frame = {.bytes = {decoder->bytes->data, decoder->bytes->len},
                     .wire_size = input->wire_size,
                     .time_ns = message->at->time_ns};
    bool is_frame = message->transport == PT_ETHERNET || message->transport == 0;
    int encapsulation =
        is_frame ? wtap_pcap_encap_to_wtap_encap(input->link_type) : MESSAGE_ENCAPSULATION;
    job.decoder = decoder;
    job.input = input;
    g_array_set_size(decoder->fields, 0);
    collect(decoder, session_dissect(&frame, encapsulation, true, NULL)->tree, -1);
    return decoder->fields;
}
