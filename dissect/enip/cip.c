/* The message router's requests and replies, and the two services that carry others. */
#include "dissect/enip/cip.h"

static PtBytes take_up_to(PtCursor *in, size_t size)
{
    bool is_short = size > pt_left(in);
    PtBytes taken = pt_take(in, MIN(size, pt_left(in)));
    in->failed |= is_short;
    return taken;
}

PT_INLINE bool parse_one_request(PtBytes bytes, CipRequest *out)
{
    PtCursor in = pt_cursor(bytes);
    out->bytes = bytes;
    out->service = pt_u8(&in);
    out->path = pt_take(&in, pt_u8(&in) * 2UL);
    out->data = pt_rest(&in);
    out->target = pt_cip_target(out->path);
    return pt_ok(&in);
}

bool pt_cip_parse_request(PtBytes bytes, CipRequest *out)
{
    out->route = (PtBytes){0};
    out->layers = 0;
    bool whole = parse_one_request(bytes, out);
    while (out->service == CIP_UNCONNECTED_SEND && out->target.class_id == CIP_CONNECTION_MANAGER) {
        PtCursor in = pt_cursor(out->data);
        pt_skip(&in, 2);
        PtBytes inner = take_up_to(&in, pt_le16(&in));
        if (inner.size == 0 || out->layers >= pt_limit(PT_LIMIT_NESTING))
            return false;
        whole &= pt_ok(&in);
        /* Some clients leave an empty route out altogether. */
        pt_skip(&in, MIN(inner.size % 2, pt_left(&in)));
        if (pt_left(&in) > 1) {
            size_t words = pt_u8(&in);
            pt_skip(&in, 1);
            out->route = pt_take(&in, words * 2);
            whole &= pt_ok(&in);
        }
        out->layers++;
        whole &= parse_one_request(inner, out);
    }
    return whole;
}

bool pt_cip_parse_reply(PtBytes bytes, CipReply *out)
{
    PtCursor in = pt_cursor(bytes);
    uint8_t service = pt_u8(&in);
    out->service = service % CIP_REPLY;
    pt_skip(&in, 1);
    out->status = pt_u8(&in);
    out->extended = pt_take(&in, pt_u8(&in) * 2UL);
    out->data = pt_rest(&in);
    return pt_ok(&in) && service & CIP_REPLY;
}

uint16_t pt_cip_extended_status(const CipReply *reply)
{
    PtCursor in = pt_cursor(reply->extended);
    return pt_le16(&in);
}

typedef struct Walk {
    bool cut_short;
    CipVisit *visit;
    void *user;
    bool is_too_deep;
} Walk;

/* The data of a part that is itself a Multiple Service Packet, or none. */
static PtBytes inner_packet(PtBytes part)
{
    uint8_t service = part.size > 0 ? part.data[0] : 0;
    CipRequest request;
    CipReply reply;
    if (service == (CIP_MULTIPLE_SERVICE_PACKET | CIP_REPLY) && pt_cip_parse_reply(part, &reply))
        return reply.data;
    if ((service == CIP_MULTIPLE_SERVICE_PACKET || service == CIP_UNCONNECTED_SEND) &&
        pt_cip_parse_request(part, &request) && request.service == CIP_MULTIPLE_SERVICE_PACKET)
        return request.data;
    return (PtBytes){0};
}

static size_t walk_packet(PtBytes data, Walk *walk, size_t depth)
{
    PtCursor offsets = pt_cursor(data);
    size_t count = pt_le16(&offsets);
    size_t start = pt_le16(&offsets);
    size_t found = 0;
    walk->is_too_deep = depth > pt_limit(PT_LIMIT_NESTING);
    if (walk->is_too_deep || start < 2 + 2 * count)
        return 0;
    for (size_t i = 1; i <= count; i++) {
        size_t end = i < count ? pt_le16(&offsets) : MAX(data.size, start + walk->cut_short);
        if (!pt_ok(&offsets) || end <= start || (end > data.size && !walk->cut_short))
            return 0;
        size_t from = MIN(start, data.size);
        PtBytes part = {data.data + from, MIN(end, data.size) - from};
        PtBytes inner = inner_packet(part);
        size_t leaves = inner.size > 0 ? walk_packet(inner, walk, depth + 1) : 1;
        if (leaves == 0)
            return 0;
        if (inner.size == 0 && walk->visit)
            walk->visit(part, walk->user);
        found += leaves;
        start = end;
    }
    return found;
}

size_t pt_cip_each_part(PtBytes data, bool cut_short, CipVisit *visit, void *user)
{
    return walk_packet(data, &(Walk){cut_short, visit, user, false}, 1);
}

bool pt_cip_is_too_deep(const CipRequest *request)
{
    Walk walk = {0};
    if (request->service == CIP_MULTIPLE_SERVICE_PACKET)
        walk_packet(request->data, &walk, 1);
    return walk.is_too_deep || (request->service == CIP_UNCONNECTED_SEND &&
                                request->layers >= pt_limit(PT_LIMIT_NESTING));
}
