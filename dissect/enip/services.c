/* What each service is called, and what it does to the device. */
#include "dissect/enip/forward_open.h"
#include "dissect/enip/pccc.h"

enum {
    FILE_OBJECT = 0x37,
    TEMPLATE_OBJECT = 0x6c,
    /* Rockwell's own software reads a controller's memory through these two. */
    LOGIX_MEMORY = 0x72,
    LOGIX_DATA_TABLE = 0xb2,
    DEVICENET_OBJECT = 0x03,
};

static const CipService unknown = {"unknown_service", PT_UNKNOWN, CIP_FORM_OPAQUE, 0};

static const CipService common[] = {
    [0x01] = {"get_attributes_all", PT_READ, CIP_FORM_ATTRIBUTE, 0},
    [0x02] = {"set_attributes_all", PT_WRITE, CIP_FORM_ATTRIBUTE, 0},
    [0x03] = {"get_attribute_list", PT_READ, CIP_FORM_ATTRIBUTE_LIST, 2},
    [0x04] = {"set_attribute_list", PT_WRITE, CIP_FORM_ATTRIBUTE_LIST, 2},
    [0x05] = {"reset", PT_WRITE, CIP_FORM_OPAQUE, 0},
    [0x06] = {"start", PT_WRITE, CIP_FORM_OPAQUE, 0},
    [0x07] = {"stop", PT_WRITE, CIP_FORM_OPAQUE, 0},
    [0x08] = {"create", PT_WRITE, CIP_FORM_OPAQUE, 0},
    [0x09] = {"delete", PT_WRITE, CIP_FORM_OPAQUE, 0},
    /* Only one that cannot be taken apart is a record of its own. */
    [0x0a] = {"multiple_service_packet", PT_UNKNOWN, CIP_FORM_OPAQUE, 2},
    [0x0d] = {"apply_attributes", PT_WRITE, CIP_FORM_OPAQUE, 0},
    [0x0e] = {"get_attribute_single", PT_READ, CIP_FORM_ATTRIBUTE, 0},
    [0x10] = {"set_attribute_single", PT_WRITE, CIP_FORM_ATTRIBUTE, 0},
    [0x11] = {"find_next_object_instance", PT_READ, CIP_FORM_OPAQUE, 0},
    [0x15] = {"restore", PT_WRITE, CIP_FORM_OPAQUE, 0},
    [0x16] = {"save", PT_WRITE, CIP_FORM_OPAQUE, 0},
    [0x17] = {"no_operation", PT_SESSION, CIP_FORM_OPAQUE, 0},
    [0x18] = {"get_member", PT_READ, CIP_FORM_ATTRIBUTE, 0},
    [0x19] = {"set_member", PT_WRITE, CIP_FORM_ATTRIBUTE, 0},
    [0x1a] = {"insert_member", PT_WRITE, CIP_FORM_OPAQUE, 0},
    [0x1b] = {"remove_member", PT_WRITE, CIP_FORM_OPAQUE, 0},
    [0x1c] = {"group_sync", PT_UNKNOWN, CIP_FORM_OPAQUE, 0},
    [0x1d] = {"get_connection_point_member_list", PT_READ, CIP_FORM_OPAQUE, 0},
};

static const struct {
    uint16_t class_id;
    uint8_t code;
    CipService service;
} specific[] = {
    {CIP_SYMBOL_OBJECT, 0x4c, {"read_tag", PT_READ, CIP_FORM_TAG, 2}},
    {CIP_SYMBOL_OBJECT, 0x4d, {"write_tag", PT_WRITE, CIP_FORM_TAG, 4}},
    {CIP_SYMBOL_OBJECT, 0x4e, {"read_modify_write_tag", PT_WRITE, CIP_FORM_TAG_MASKS, 2}},
    {CIP_SYMBOL_OBJECT, 0x52, {"read_tag_fragmented", PT_READ, CIP_FORM_TAG, 6}},
    {CIP_SYMBOL_OBJECT, 0x53, {"write_tag_fragmented", PT_WRITE, CIP_FORM_TAG, 8}},
    {CIP_SYMBOL_OBJECT, 0x55, {"get_instance_attribute_list", PT_READ, CIP_FORM_OPAQUE, 0}},
    {LOGIX_MEMORY, 0x4c, {"read_tag", PT_READ, CIP_FORM_MEMORY, 0}},
    {LOGIX_DATA_TABLE, 0x4c, {"read_tag", PT_READ, CIP_FORM_MEMORY, 0}},
    {TEMPLATE_OBJECT, 0x4c, {"read_template", PT_READ, CIP_FORM_OPAQUE, 0}},
    {CIP_PCCC_OBJECT, 0x4b, {"execute_pccc", PT_UNKNOWN, CIP_FORM_PCCC, 5}},
    {CIP_CONNECTION_MANAGER, 0x4e, {"forward_close", PT_SESSION, CIP_FORM_CLOSE, 11}},
    {CIP_CONNECTION_MANAGER, 0x52, {"unconnected_send", PT_UNKNOWN, CIP_FORM_OPAQUE, 4}},
    {CIP_CONNECTION_MANAGER, 0x54, {"forward_open", PT_SESSION, CIP_FORM_OPEN, 36}},
    {CIP_CONNECTION_MANAGER, 0x56, {"get_connection_data", PT_READ, CIP_FORM_OPAQUE, 0}},
    {CIP_CONNECTION_MANAGER, 0x57, {"search_connection_data", PT_READ, CIP_FORM_OPAQUE, 0}},
    {CIP_CONNECTION_MANAGER, 0x5a, {"get_connection_owner", PT_READ, CIP_FORM_OPAQUE, 0}},
    {CIP_CONNECTION_MANAGER, 0x5b, {"large_forward_open", PT_SESSION, CIP_FORM_OPEN, 40}},
    {FILE_OBJECT, 0x4b, {"initiate_upload", PT_READ, CIP_FORM_OPAQUE, 0}},
    {FILE_OBJECT, 0x4c, {"initiate_download", PT_WRITE, CIP_FORM_OPAQUE, 0}},
    {FILE_OBJECT, 0x4f, {"upload_transfer", PT_READ, CIP_FORM_OPAQUE, 0}},
    {FILE_OBJECT, 0x50, {"download_transfer", PT_WRITE, CIP_FORM_OPAQUE, 0}},
    {FILE_OBJECT, 0x51, {"clear_file", PT_WRITE, CIP_FORM_OPAQUE, 0}},
    {CIP_ETHERNET_LINK, 0x4c, {"get_and_clear", PT_WRITE, CIP_FORM_OPAQUE, 0}},
};

static const CipService *find(uint32_t class_id, uint8_t code)
{
    if (code < G_N_ELEMENTS(common))
        return common[code].op ? &common[code] : &unknown;
    for (size_t i = 0; i < G_N_ELEMENTS(specific); i++) {
        if (specific[i].code == code && specific[i].class_id == class_id)
            return &specific[i].service;
    }
    return &unknown;
}

const CipService *pt_cip_service(const CipRequest *request)
{
    const CipTarget *target = &request->target;
    bool is_tag = target->is_symbolic && target->class_id == 0;
    const CipService *service =
        find(is_tag ? CIP_SYMBOL_OBJECT : target->class_id, request->service);
    if (service != &unknown || !target->has_attribute || target->class_id == CIP_TCP_IP_INTERFACE)
        return service;

    /* Simulators and gateways take tag services on attributes. A read must look just like one. */
    service = find(CIP_SYMBOL_OBJECT, request->service);
    bool fits = service->access == PT_READ ? request->data.size == service->least_data
                                           : request->data.size > service->least_data;
    return service->form == CIP_FORM_TAG && fits ? service : &unknown;
}

const CipService *pt_cip_service_of_reply(const CipReply *reply, bool connected)
{
    bool is_close = reply->service == CIP_FORWARD_CLOSE && reply->data.size > 0;
    bool is_routing = reply->service == CIP_UNCONNECTED_SEND && reply->status == 1;
    const CipService *service = find(CIP_SYMBOL_OBJECT, reply->service);
    if (!connected && (is_close || is_routing || service == &unknown))
        service = find(CIP_CONNECTION_MANAGER, reply->service);
    return service == &unknown ? find(CIP_PCCC_OBJECT, reply->service) : service;
}

PtAccess pt_cip_access(const CipRequest *request, const CipService *service)
{
    if (service->form == CIP_FORM_OPEN) {
        CipOpen open;
        return !pt_cip_parse_open(request, &open) || pt_cip_open_writes(&open) ? PT_WRITE
                                                                               : PT_SESSION;
    }
    if (service->form == CIP_FORM_PCCC) {
        PcccRequest pccc;
        pt_pccc_parse_request(request->data, &pccc);
        return pccc.function->access;
    }
    return service->access;
}

static uint64_t fold(uint64_t hash, PtBytes bytes)
{
    return bytes.size > 0 ? pt_hash_bytes(hash, bytes.data, bytes.size) : hash;
}

uint64_t pt_cip_topic(const CipRequest *request, const CipService *service)
{
    uint64_t topic = fold(fold(request->service, request->path), request->route);
    if (service->form == CIP_FORM_OPEN) {
        CipOpen open;
        pt_cip_parse_open(request, &open);
        return fold(topic, open.path);
    }
    if (service->form == CIP_FORM_PCCC) {
        PcccRequest pccc;
        pt_pccc_parse_request(request->data, &pccc);
        return fold(topic, pccc.question);
    }
    if (service->access == PT_READ)
        return fold(topic, request->data);
    if (service->form == CIP_FORM_TAG) {
        CipTagAccess tag;
        pt_cip_parse_tag_access(request, &tag);
        return pt_hash(topic, (uint64_t)tag.offset << 16 | tag.count);
    }
    return topic;
}

bool pt_cip_reconfigures(const CipRequest *request)
{
    const CipService *service = pt_cip_service(request);
    uint32_t class_id = request->target.is_symbolic ? 0 : request->target.class_id;
    if (request->service == CIP_RESET || request->service == CIP_RESTORE)
        return true;
    /* What cannot be taken apart may hold anything. */
    if (request->service == CIP_MULTIPLE_SERVICE_PACKET ||
        (request->service == CIP_UNCONNECTED_SEND && class_id == CIP_CONNECTION_MANAGER))
        return true;
    return (service->access == PT_WRITE || service->access == PT_UNKNOWN) &&
           (class_id == CIP_TCP_IP_INTERFACE || class_id == CIP_ETHERNET_LINK ||
            class_id == CIP_IDENTITY || class_id == DEVICENET_OBJECT);
}
