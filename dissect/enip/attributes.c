/* The Get and Set Attribute services. Only the Identity object's attributes have known types. */
#include "dissect/enip/cip.h"

typedef struct Attribute {
    const char *name;
    PtType type;
    uint8_t size; /* 0: a length byte comes first */
} Attribute;

static const Attribute identity[] = {
    [1] = {"vendor_id", PT_U16, 2},       [2] = {"device_type", PT_U16, 2},
    [3] = {"product_code", PT_U16, 2},    [4] = {"revision", PT_BYTES, 2},
    [5] = {"status", PT_U16, 2},          [6] = {"serial_number", PT_U32, 4},
    [7] = {"product_name", PT_STRING, 0}, [8] = {"state", PT_U8, 1},
};

static bool is_identity(const CipTarget *target)
{
    return !target->is_symbolic && target->class_id == CIP_IDENTITY && target->instance > 0;
}

static const Attribute *known_attribute(const CipTarget *target, uint32_t id)
{
    return is_identity(target) && id > 0 && id < G_N_ELEMENTS(identity) ? &identity[id] : NULL;
}

static PtValue read_attribute(PtCursor *in, const Attribute *attribute)
{
    if (attribute->type == PT_STRING)
        return pt_string(pt_take(in, pt_u8(in)));
    if (attribute->type == PT_BYTES)
        return pt_opaque(pt_take(in, attribute->size));
    return pt_cip_number(in, attribute->type, attribute->size);
}

static void add_attribute(PtDescription *out, const char *address, PtAccess access,
                          const Attribute *attribute, PtBytes data)
{
    PtCursor in = pt_cursor(data);
    PtValue value = attribute ? read_attribute(&in, attribute) : pt_opaque(data);
    if (attribute && pt_at_end(&in))
        pt_point(out, address, access, value)->name = attribute->name;
    else if (data.size > 0)
        pt_point(out, address, access, pt_opaque(data));
}

void pt_cip_describe_identity(PtCursor *in, PtDescription *out)
{
    PtValue values[8];
    for (size_t id = 1; id < G_N_ELEMENTS(values); id++)
        values[id] = read_attribute(in, &identity[id]);
    /* The status tells who is connected just now, which differs from run to run. */
    if (pt_ok(in))
        pt_detail(out, "device_status", values[5]);
    pt_detail_content(out);
    if (!pt_ok(in))
        return;
    const uint8_t *revision = values[4].bytes.data;
    pt_detail_object(out, "identity");
    for (size_t id = 1; id < G_N_ELEMENTS(values); id++) {
        if (id == 4)
            pt_detail_text(out, identity[id].name,
                           pt_description_printf(out, "%u.%u", revision[0], revision[1]));
        else if (id != 5)
            pt_detail(out, identity[id].name, values[id]);
    }
    pt_detail_end(out);
}

/* A device's own address differs from one bench to the next, so it is no part of the content. */
static bool describe_interface(PtBytes data, PtDescription *out)
{
    static const char *const keys[] = {"ip_address", "network_mask", "gateway", "name_server",
                                       "name_server_2"};
    PtCursor in = pt_cursor(data);
    if (data.size < 4 * G_N_ELEMENTS(keys))
        return false;
    for (size_t i = 0; i < G_N_ELEMENTS(keys); i++) {
        const uint8_t *bytes = pt_take(&in, 4).data;
        pt_detail_text(
            out, keys[i],
            pt_description_printf(out, "%u.%u.%u.%u", bytes[3], bytes[2], bytes[1], bytes[0]));
        pt_detail_content(out);
    }
    pt_detail(out, "domain_name", pt_string(pt_take(&in, pt_le16(&in))));
    return true;
}

void pt_cip_describe_attribute(const CipExchange *exchange, PtDescription *out)
{
    const CipRequest *request = &exchange->request;
    PtAccess access = exchange->service->access;
    PtBytes data = access == PT_READ ? exchange->answer : request->data;
    if (!out->subject) {
        pt_cip_describe_opaque(request->data, exchange->answer, out);
        return;
    }
    if (request->service == CIP_GET_ATTRIBUTES_ALL && is_identity(&request->target)) {
        PtCursor in = pt_cursor(data);
        pt_cip_describe_identity(&in, out);
        if (pt_ok(&in))
            return;
    }
    if (!request->target.is_symbolic && request->target.class_id == CIP_TCP_IP_INTERFACE &&
        request->target.attribute == CIP_INTERFACE_CONFIGURATION && describe_interface(data, out))
        return;
    pt_detail_content(out);
    add_attribute(out, out->subject, access,
                  known_attribute(&request->target, request->target.attribute), data);
}

/*
 * A list does not say how long its values are. A value ends where the next id stands, followed
 * in a reply by a status. Returns SIZE_MAX unless there is exactly one such place.
 */
static size_t size_before(PtCursor values, uint16_t next_id, bool has_status)
{
    enum { LARGEST_STATUS = 0x2e, LONGEST_SEARCH = 512 };
    size_t found = SIZE_MAX;
    for (size_t size = 1; size < MIN(pt_left(&values), LONGEST_SEARCH); size++) {
        PtCursor at = values;
        pt_skip(&at, size);
        if (pt_le16(&at) != next_id || (has_status && pt_le16(&at) > LARGEST_STATUS) || !pt_ok(&at))
            continue;
        if (found != SIZE_MAX)
            return SIZE_MAX;
        found = size;
    }
    return found;
}

static size_t known_size(PtCursor values, const Attribute *attribute)
{
    return attribute->size ? attribute->size : 1U + pt_u8(&values);
}

void pt_cip_describe_attribute_list(const CipExchange *exchange, PtDescription *out)
{
    PtAccess access = exchange->service->access;
    bool reads = access == PT_READ;
    const char *object = out->subject;
    if (!object) {
        pt_cip_describe_opaque(exchange->request.data, exchange->answer, out);
        return;
    }
    /* A read has the bare ids in its request, and a write has them, with a status, in its reply. */
    PtCursor ids = pt_cursor(reads ? exchange->request.data : exchange->reply.data);
    PtCursor values = pt_cursor(reads ? exchange->reply.data : exchange->request.data);
    const char *prefix = pt_description_printf(out, "%s/", object);
    pt_detail_content(out);
    pt_skip(&ids, reads ? 4 : 6);
    for (size_t left = pt_le16(&values); left > 0 && pt_left(&values) > 0; left--) {
        PtCursor entry = values;
        uint16_t id = pt_le16(&values);
        uint16_t status = reads ? pt_le16(&values) : 0;
        uint16_t next_id = pt_le16(&ids);
        const Attribute *attribute = known_attribute(&exchange->request.target, id);
        size_t size = status        ? 0
                      : attribute   ? known_size(values, attribute)
                      : left == 1   ? pt_left(&values)
                      : pt_ok(&ids) ? size_before(values, next_id, reads)
                                    : SIZE_MAX;
        if (size > pt_left(&values)) {
            pt_point(out, object, access, pt_opaque(pt_rest(&entry)));
            return;
        }
        if (status)
            pt_detail_text(out, pt_numbered(out, "attribute_", id, ""),
                           pt_cip_status_name((uint8_t)status));
        add_attribute(out, pt_numbered(out, prefix, id, ""), access, attribute,
                      pt_take(&values, size));
        pt_skip(&ids, reads ? 0 : 2);
    }
}
