#include "dissect/enip/forward_open.h"

static CipTriad read_triad(PtCursor *in)
{
    CipTriad triad;
    triad.serial = pt_le16(in);
    triad.vendor = pt_le16(in);
    triad.originator = pt_le32(in);
    return triad;
}

static void read_direction(PtCursor *in, bool large, CipDirection *out)
{
    out->interval_us = pt_le32(in);
    out->size = large ? pt_le16(in) : 0;
    uint16_t flags = pt_le16(in);
    if (!large)
        out->size = flags & 0x1ff;
    out->is_variable = flags >> 9 & 1;
    out->priority = flags >> 10 & 3;
    out->delivery = (CipDelivery)MIN(flags >> 13 & 3, CIP_POINT_TO_POINT);
}

bool pt_cip_parse_open(const CipRequest *request, CipOpen *out)
{
    PtCursor in = pt_cursor(request->data);
    bool large = request->service == CIP_LARGE_FORWARD_OPEN;
    pt_skip(&in, CIP_OPEN_IDS_OFFSET);
    out->directions[PT_CLIENT].id = pt_le32(&in);
    out->directions[PT_SERVER].id = pt_le32(&in);
    out->triad = read_triad(&in);
    out->multiplier_code = pt_u8(&in);
    pt_skip(&in, 3);
    read_direction(&in, large, &out->directions[PT_CLIENT]);
    read_direction(&in, large, &out->directions[PT_SERVER]);
    uint8_t transport = pt_u8(&in);
    out->transport_class = transport & 0x0f;
    out->trigger = transport >> 4 & 7;
    out->path = pt_take(&in, pt_u8(&in) * 2UL);
    return pt_ok(&in);
}

bool pt_cip_parse_opened(PtBytes data, CipOpened *out)
{
    PtCursor in = pt_cursor(data);
    out->ids[PT_CLIENT] = pt_le32(&in);
    out->ids[PT_SERVER] = pt_le32(&in);
    out->triad = read_triad(&in);
    out->intervals_us[PT_CLIENT] = pt_le32(&in);
    out->intervals_us[PT_SERVER] = pt_le32(&in);
    return pt_ok(&in);
}

void pt_cip_grant(CipOpen *open, const CipOpened *opened)
{
    for (PtRole role = PT_CLIENT; role <= PT_SERVER; role++) {
        open->directions[role].id = opened->ids[role];
        if (opened->intervals_us[role] > 0)
            open->directions[role].interval_us = opened->intervals_us[role];
    }
}

bool pt_cip_parse_close(PtBytes data, CipTriad *triad, PtBytes *path)
{
    PtCursor in = pt_cursor(data);
    pt_skip(&in, CIP_CLOSE_TRIAD_OFFSET);
    *triad = read_triad(&in);
    bool has_triad = pt_ok(&in);
    size_t words = pt_u8(&in);
    pt_skip(&in, 1);
    *path = pt_take(&in, words * 2);
    return has_triad;
}

/* The path lists configuration, consumption and production, less what the connection lacks. */
static void assign_points(const CipOpen *open, const uint32_t *found, size_t count, CipEnds *out)
{
    for (int role = PT_SERVER; role >= PT_CLIENT && count > 0; role--) {
        if (open->directions[role].delivery == CIP_NULL)
            continue;
        out->points[role] = found[--count];
        if (count == 0 && role == PT_SERVER && open->directions[PT_CLIENT].delivery != CIP_NULL)
            out->points[PT_CLIENT] = found[0];
    }
    if (count > 0)
        out->configuration = found[0];
}

CipEnds pt_cip_ends(const CipOpen *open)
{
    CipEnds ends = {.route = {open->path.data, 0}};
    uint32_t found[3];
    size_t count = 0;
    bool in_route = true;
    PtCursor in = pt_cursor(open->path);
    for (CipSegment segment; pt_cip_segment(&in, &segment);) {
        in_route &= segment.kind == CIP_SEGMENT_PORT;
        if (in_route)
            ends.route.size = open->path.size - pt_left(&in);
        else if (segment.kind == CIP_SEGMENT_CLASS)
            ends.class_id = segment.value;
        else if (segment.kind == CIP_SEGMENT_SYMBOL)
            ends.symbol = segment.bytes;
        else if (segment.kind == CIP_SEGMENT_KEY)
            ends.key = segment.bytes;
        else if (segment.kind == CIP_SEGMENT_DATA)
            ends.data = segment.bytes;
        else if ((segment.kind == CIP_SEGMENT_INSTANCE || segment.kind == CIP_SEGMENT_POINT) &&
                 count < G_N_ELEMENTS(found))
            found[count++] = segment.value;
    }
    assign_points(open, found, count, &ends);
    return ends;
}

bool pt_cip_open_writes(const CipOpen *open)
{
    const CipDirection *outputs = &open->directions[PT_CLIENT];
    size_t heartbeat_size = open->transport_class == 1 ? CIP_COUNT_SIZE : 0;
    if (pt_cip_is_io(open) && outputs->delivery != CIP_NULL && outputs->size > heartbeat_size)
        return true;
    return pt_cip_ends(open).data.size > 0;
}

static void add_triad(PtDescription *out, CipTriad triad)
{
    pt_detail_uint(out, "connection_serial", triad.serial);
    pt_detail_uint(out, "originator_vendor", triad.vendor);
    pt_detail_uint(out, "originator_serial", triad.originator);
}

static const char *key_for(PtDescription *out, PtRole role, const char *name)
{
    return pt_description_printf(out, "%s_%s", role == PT_CLIENT ? "o2t" : "t2o", name);
}

static void add_direction(PtDescription *out, const CipOpen *open, const CipEnds *ends, PtRole role)
{
    static const char *const deliveries[] = {"null", "multicast", "point_to_point"};
    static const char *const priorities[] = {"low", "high", "scheduled", "urgent"};
    const CipDirection *direction = &open->directions[role];
    pt_detail_uint(out, key_for(out, role, "rpi_us"), direction->interval_us);
    pt_detail_uint(out, key_for(out, role, "size"), direction->size);
    pt_detail_text(out, key_for(out, role, "type"), deliveries[direction->delivery]);
    pt_detail_text(out, key_for(out, role, "priority"), priorities[direction->priority]);
    pt_detail(out, key_for(out, role, "variable"), pt_bool(direction->is_variable));
    if (pt_cip_is_io(open) && ends->points[role])
        pt_detail_uint(out, key_for(out, role, "point"), ends->points[role]);
}

static void add_key(PtDescription *out, PtBytes key)
{
    PtCursor in = pt_cursor(key);
    pt_detail_object(out, "key");
    pt_detail_uint(out, "vendor_id", pt_le16(&in));
    pt_detail_uint(out, "device_type", pt_le16(&in));
    pt_detail_uint(out, "product_code", pt_le16(&in));
    uint8_t major = pt_u8(&in);
    pt_detail_text(out, "revision", pt_description_printf(out, "%u.%u", major & 0x7fU, pt_u8(&in)));
    pt_detail(out, "compatible", pt_bool(major >> 7));
    pt_detail_end(out);
}

static void add_parameters(PtDescription *out, const CipOpen *open)
{
    static const PtName triggers[] = {
        {0, "cyclic"}, {1, "change_of_state"}, {2, "application"}, {0}};
    CipEnds ends = pt_cip_ends(open);
    const char *route = pt_cip_route_text(out, open->path);
    out->subject = pt_cip_path_text(out, open->path);
    pt_detail_uint(out, "transport_class", open->transport_class);
    pt_detail_text(out, "trigger", pt_name_of(triggers, open->trigger, "unknown"));
    pt_detail_uint(out, "timeout_multiplier", pt_cip_multiplier(open));
    add_direction(out, open, &ends, PT_CLIENT);
    add_direction(out, open, &ends, PT_SERVER);
    if (route)
        pt_detail_text(out, "connection_route", route);
    if (ends.configuration)
        pt_detail_uint(out, "configuration_point", ends.configuration);
    if (ends.data.size > 0)
        pt_detail(out, "configuration", pt_opaque(ends.data));
    if (ends.key.size > 0)
        add_key(out, ends.key);
}

void pt_cip_describe_open(const CipExchange *exchange, PtDescription *out)
{
    CipOpen open;
    CipOpened opened;
    bool has_request = pt_cip_parse_open(&exchange->request, &open);
    bool has_reply = pt_cip_parse_opened(exchange->answer, &opened);
    if (has_request || has_reply) {
        add_triad(out, has_request ? open.triad : opened.triad);
        for (PtRole role = PT_CLIENT; role <= PT_SERVER; role++)
            pt_detail_uint(out, key_for(out, role, "id"),
                           has_reply ? opened.ids[role] : open.directions[role].id);
    }
    pt_detail_content(out);
    if (has_request)
        add_parameters(out, &open);
    for (PtRole role = PT_CLIENT; has_reply && role <= PT_SERVER; role++)
        pt_detail_uint(out, key_for(out, role, "api_us"), opened.intervals_us[role]);
}

void pt_cip_describe_close(const CipExchange *exchange, PtDescription *out)
{
    CipTriad triad;
    PtBytes path;
    if (pt_cip_parse_close(exchange->request.data, &triad, &path)) {
        add_triad(out, triad);
        out->subject = pt_cip_path_text(out, path);
    }
    pt_detail_content(out);
}
