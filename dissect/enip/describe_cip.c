/* What the description of every CIP service has in common. */
#include "dissect/enip/cip.h"

void pt_cip_describe_opaque(PtBytes request_data, PtBytes reply_data, PtDescription *out)
{
    pt_detail_content(out);
    if (request_data.size > 0)
        pt_detail(out, "request_data", pt_opaque(request_data));
    if (reply_data.size > 0)
        pt_detail(out, "reply_data", pt_opaque(reply_data));
}

static void describe_other(const CipExchange *exchange, PtDescription *out)
{
    if (exchange->service->access == PT_UNKNOWN && out->subject)
        out->subject = pt_description_printf(out, "%s service 0x%02x", out->subject,
                                             exchange->request.service);
    pt_cip_describe_opaque(exchange->request.data, exchange->reply.data, out);
}

static void (*const describers[])(const CipExchange *, PtDescription *) = {
    [CIP_FORM_OPAQUE] = describe_other,
    [CIP_FORM_ATTRIBUTE] = pt_cip_describe_attribute,
    [CIP_FORM_ATTRIBUTE_LIST] = pt_cip_describe_attribute_list,
    [CIP_FORM_TAG] = pt_cip_describe_tag,
    [CIP_FORM_TAG_MASKS] = pt_cip_describe_tag_masks,
    [CIP_FORM_MEMORY] = pt_cip_describe_memory,
    [CIP_FORM_OPEN] = pt_cip_describe_open,
    [CIP_FORM_CLOSE] = pt_cip_describe_close,
    [CIP_FORM_PCCC] = pt_cip_describe_pccc,
};

static void add_target(const CipRequest *request, PtDescription *out)
{
    const CipTarget *target = &request->target;
    const char *route = pt_cip_route_text(out, request->route);
    out->subject = pt_cip_path_text(out, request->path);
    if (route)
        pt_detail_text(out, "route", route);
    if (target->is_symbolic || !out->subject)
        return;
    pt_detail_uint(out, "class", target->class_id);
    pt_detail_uint(out, "instance", target->instance);
    if (target->has_attribute)
        pt_detail_uint(out, "attribute", target->attribute);
}

static void add_extended_status(const CipReply *reply, PtDescription *out)
{
    const char *name = pt_cip_extended_status_name(reply->status, pt_cip_extended_status(reply));
    if (name)
        pt_detail_text(out, "extended_status_name", name);
    pt_detail_list(out, "extended_status");
    for (PtCursor in = pt_cursor(reply->extended); pt_left(&in) > 0;)
        pt_detail_uint(out, NULL, pt_le16(&in));
    pt_detail_end(out);
}

void pt_cip_describe(PtBytes request, PtBytes reply, bool connected, PtDescription *out)
{
    CipExchange exchange = {0};
    pt_cip_parse_request(request, &exchange.request);
    bool has_reply = pt_cip_parse_reply(reply, &exchange.reply);
    if (request.size == 0 && reply.size == 0)
        return;
    exchange.service = request.size > 0 ? pt_cip_service(&exchange.request)
                                        : pt_cip_service_of_reply(&exchange.reply, connected);
    if (has_reply && pt_cip_succeeded(&exchange.reply))
        exchange.answer = exchange.reply.data;

    pt_detail_uint(out, "service",
                   request.size > 0 ? exchange.request.service : exchange.reply.service);
    add_target(&exchange.request, out);
    if (has_reply)
        pt_detail_uint(out, "general_status", exchange.reply.status);
    describers[exchange.service->form](&exchange, out);
    if (has_reply && exchange.reply.extended.size > 0)
        add_extended_status(&exchange.reply, out);
}
