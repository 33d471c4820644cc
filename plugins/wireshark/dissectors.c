#include "plugins/wireshark/dissectors.h"

static bool is_registered;

/* plctrace has these built in, and its Wireshark may find the installed plugin as well. */
static void register_all(void)
{
    if (proto_get_id_by_filter_name("dobot") != -1 || proto_get_id_by_filter_name("rpscada") != -1)
        return;
    register_dobot();
    register_rpscada();
    is_registered = true;
}

static void attach_all(void)
{
    if (!is_registered)
        return;
    attach_dobot();
    attach_rpscada();
}

void add_dissectors(void)
{
    static const proto_plugin plugin = {register_all, attach_all};
    proto_register_plugin(&plugin);
}

void register_exchange_fields(int protocol, const char *prefix, ExchangeFields *fields)
{
    wmem_allocator_t *scope = wmem_epan_scope();
    *fields = (ExchangeFields){-1, -1, -1};
    const hf_register_info all[] = {
        {&fields->response_in,
         {"Response in", wmem_strdup_printf(scope, "%s.response_in", prefix), FT_FRAMENUM,
          BASE_NONE, FRAMENUM_TYPE(FT_FRAMENUM_RESPONSE), 0, NULL, HFILL}},
        {&fields->request_in,
         {"Request in", wmem_strdup_printf(scope, "%s.request_in", prefix), FT_FRAMENUM, BASE_NONE,
          FRAMENUM_TYPE(FT_FRAMENUM_REQUEST), 0, NULL, HFILL}},
        {&fields->time,
         {"Response time", wmem_strdup_printf(scope, "%s.time", prefix), FT_RELATIVE_TIME,
          BASE_NONE, NULL, 0, NULL, HFILL}},
    };
    proto_register_field_array(protocol, wmem_memdup(scope, all, sizeof all), G_N_ELEMENTS(all));
}

Exchange *exchange_new(const packet_info *request)
{
    Exchange exchange = {.request = request->num, .requested = request->abs_ts};
    return wmem_memdup(wmem_file_scope(), &exchange, sizeof exchange);
}

void add_exchange(proto_tree *tree, tvbuff_t *bytes, const packet_info *packet,
                  const ExchangeFields *fields, const Exchange *exchange, bool is_response)
{
    if (exchange && !is_response && exchange->response)
        proto_item_set_generated(
            proto_tree_add_uint(tree, fields->response_in, bytes, 0, 0, exchange->response));
    if (!exchange || !is_response)
        return;
    nstime_t elapsed;
    nstime_delta(&elapsed, &packet->abs_ts, &exchange->requested);
    proto_item_set_generated(
        proto_tree_add_uint(tree, fields->request_in, bytes, 0, 0, exchange->request));
    proto_item_set_generated(proto_tree_add_time(tree, fields->time, bytes, 0, 0, &elapsed));
}

const char *text_of(packet_info *packet, PtBytes bytes)
{
    const char *start = bytes.size ? (const char *)bytes.data : "";
    g_autofree char *valid = g_utf8_make_valid(start, (gssize)strnlen(start, bytes.size));
    return wmem_strdup(packet->pool, valid);
}
