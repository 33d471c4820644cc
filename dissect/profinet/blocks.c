#include "dissect/profinet/blocks.h"

enum {
    SUBMODULE_DIRECTIONS = 0x03,
    REDUCE_INPUT = 0x08,
    REDUCE_OUTPUT = 0x10,
    DISCARD_STATUS = 0x20,
    DESCRIBES_OUTPUT = 2,
};

bool pt_pn_next_block(PtCursor *in, PnBlock *out)
{
    if (pt_left(in) < PN_BLOCK_HEADER_SIZE)
        return false;
    out->type = pt_be16(in);
    out->body = pt_sub(in, pt_be16(in));
    pt_skip(&out->body, 2);
    return pt_ok(in);
}

bool pt_pn_find_block(PtBytes blocks, uint16_t type, PnBlock *out)
{
    PtCursor in = pt_cursor(blocks);
    while (pt_pn_next_block(&in, out)) {
        if (out->type == type)
            return true;
    }
    return false;
}

bool pt_pn_relation_of(PtBytes blocks, RpcUuid *out)
{
    PtCursor in = pt_cursor(blocks);
    pt_skip(&in, PN_BLOCK_HEADER_SIZE + 2);
    pt_copy(&in, out, sizeof *out);
    return pt_ok(&in);
}

static void parse_ar(PtCursor *in, PtRole from, PnRelation *out)
{
    out->type = pt_be16(in);
    pt_copy(in, &out->uuid, sizeof out->uuid);
    out->session_key = pt_be16(in);
    out->macs[from] = pt_pn_mac(in);
    if (from == PT_SERVER)
        return;
    pt_copy(in, &out->controller_object, sizeof out->controller_object);
    pt_skip(in, 8);
    out->controller_name = pt_take(in, pt_be16(in));
}

static void parse_iocr(PtCursor *in, PnIocr *out)
{
    out->type = pt_be16(in);
    out->reference = pt_be16(in);
    pt_skip(in, 2);
    out->rt_class = pt_be32(in) & 0x0f;
    out->data_length = pt_be16(in);
    out->frame_id = pt_be16(in);
    out->send_clock_factor = pt_be16(in);
    out->reduction_ratio = pt_be16(in);
    pt_skip(in, 8);
    out->watchdog_factor = pt_be16(in);
    out->data_hold_factor = pt_be16(in);
    out->tag = pt_be16(in);
    out->multicast = pt_pn_mac(in);
    out->objects = pt_rest(in);
}

static void parse_iocr_response(PtCursor *in, PnRelation *out)
{
    uint16_t type = pt_be16(in);
    uint16_t reference = pt_be16(in);
    uint16_t frame_id = pt_be16(in);
    for (size_t i = 0; pt_ok(in) && i < out->iocr_count; i++) {
        if (out->iocrs[i].type == type && out->iocrs[i].reference == reference)
            out->iocrs[i].frame_id = frame_id;
    }
}

static void parse_alarm_cr(PtCursor *in, PnRelation *out)
{
    pt_skip(in, 8);
    out->alarm_timeout_ns = pt_be16(in) * (100 * PT_MILLISECOND);
    out->alarm_retries = pt_be16(in);
    out->alarm_references[PT_CLIENT] = pt_be16(in);
    pt_skip(in, 2);
    out->alarm_tags[1] = pt_be16(in);
    out->alarm_tags[0] = pt_be16(in);
    out->has_alarms = pt_ok(in);
}

static bool parse_connect_blocks(PtBytes blocks, PnRelation *out)
{
    PtCursor in = pt_cursor(blocks);
    PnBlock block;
    bool intact = true;
    while (pt_pn_next_block(&in, &block)) {
        if (block.type == PN_BLOCK_AR) {
            parse_ar(&block.body, PT_CLIENT, out);
        } else if (block.type == (PN_BLOCK_AR | PN_BLOCK_RESPONSE)) {
            parse_ar(&block.body, PT_SERVER, out);
        } else if (block.type == PN_BLOCK_IOCR && out->iocr_count < PN_MOST_IOCRS) {
            parse_iocr(&block.body, &out->iocrs[out->iocr_count++]);
        } else if (block.type == (PN_BLOCK_IOCR | PN_BLOCK_RESPONSE)) {
            parse_iocr_response(&block.body, out);
        } else if (block.type == PN_BLOCK_ALARM_CR) {
            parse_alarm_cr(&block.body, out);
        } else if (block.type == (PN_BLOCK_ALARM_CR | PN_BLOCK_RESPONSE)) {
            pt_skip(&block.body, 2);
            out->alarm_references[PT_SERVER] = pt_be16(&block.body);
        }
        intact &= pt_ok(&block.body);
    }
    return intact && pt_ok(&in);
}

bool pt_pn_parse_relation(PtBytes request, PtBytes response, PnRelation *out)
{
    *out = (PnRelation){.request = request};
    bool intact = parse_connect_blocks(request, out);
    return parse_connect_blocks(response, out) && intact && out->macs[PT_CLIENT].family == PT_MAC;
}

static void parse_expected_submodule(PtCursor *in, PnSubmodule *out)
{
    out->subslot = pt_be16(in);
    out->ident = pt_be32(in);
    uint16_t properties = pt_be16(in);
    out->has_status = !(properties & DISCARD_STATUS);
    bool has_both = (properties & SUBMODULE_DIRECTIONS) == SUBMODULE_DIRECTIONS;
    for (int i = 0; i <= has_both; i++) {
        bool is_output = (pt_be16(in) & SUBMODULE_DIRECTIONS) == DESCRIBES_OUTPUT;
        uint16_t length = pt_be16(in);
        if (!(properties & (is_output ? REDUCE_OUTPUT : REDUCE_INPUT)))
            out->lengths[is_output ? PT_CLIENT : PT_SERVER] = length;
        pt_skip(in, 2);
    }
}

static void parse_module(PtCursor *in, uint32_t api, bool expected, GArray *out)
{
    PnSubmodule module = {.api = api};
    module.slot = pt_be16(in);
    module.module_ident = pt_be32(in);
    module.module_state = pt_be16(in);
    size_t count = pt_be16(in);
    if (count == 0 && !expected && pt_ok(in))
        g_array_append_val(out, module);
    while (count-- > 0 && pt_ok(in)) {
        PnSubmodule submodule = module;
        if (expected) {
            parse_expected_submodule(in, &submodule);
        } else {
            submodule.subslot = pt_be16(in);
            submodule.ident = pt_be32(in);
            submodule.state = pt_be16(in);
        }
        if (pt_ok(in))
            g_array_append_val(out, submodule);
    }
}

static GArray *list_submodules(PtBytes blocks, bool expected)
{
    GArray *submodules = g_array_new(false, false, sizeof(PnSubmodule));
    PtCursor in = pt_cursor(blocks);
    PnBlock block;
    while (pt_pn_next_block(&in, &block)) {
        if (block.type != (PN_BLOCK_MODULES | (expected ? 0 : PN_BLOCK_RESPONSE)))
            continue;
        for (size_t apis = pt_be16(&block.body); apis > 0 && pt_ok(&block.body); apis--) {
            uint32_t api = pt_be32(&block.body);
            size_t modules = expected ? 1 : pt_be16(&block.body);
            while (modules-- > 0 && pt_ok(&block.body))
                parse_module(&block.body, api, expected, submodules);
        }
    }
    return submodules;
}

GArray *pt_pn_expected_submodules(PtBytes request)
{
    return list_submodules(request, true);
}

GArray *pt_pn_differing_submodules(PtBytes blocks)
{
    return list_submodules(blocks, false);
}

int pt_pn_compare_places(const void *left, const void *right)
{
    const PnSubmodule *a = left;
    const PnSubmodule *b = right;
    if (a->api != b->api)
        return a->api < b->api ? -1 : 1;
    return a->slot != b->slot ? a->slot - b->slot : a->subslot - b->subslot;
}

const char *pt_pn_mismatch_name(const PnSubmodule *differing)
{
    enum { HAS_FIELDS = 0x8000 };
    static const PtName modules[] = {{0, "no_module"}, {1, "wrong_module"}, {0}};
    static const PtName idents[] = {{2, "wrong_submodule"}, {3, "no_submodule"}, {0}};
    static const PtName owners[] = {{2, "superordinated_locked"},
                                    {3, "locked_by_controller"},
                                    {4, "locked_by_supervisor"},
                                    {0}};
    const char *name = pt_name_of(modules, differing->module_state, NULL);
    if (name || !(differing->state & HAS_FIELDS))
        return name;
    return pt_name_of(idents, differing->state >> 11 & 0x0f,
                      pt_name_of(owners, differing->state >> 7 & 0x0f, NULL));
}

bool pt_pn_next_access(PtCursor *in, PnAccess *out)
{
    *out = (PnAccess){0};
    if (pt_left(in) < PN_RECORD_HEADER_SIZE)
        return false;
    out->header = pt_take(in, PN_RECORD_HEADER_SIZE);
    PtCursor header = pt_cursor(out->header);
    uint16_t type = pt_be16(&header);
    pt_skip(&header, 4);
    out->sequence = pt_be16(&header);
    pt_skip(&header, RPC_UUID_SIZE);
    out->api = pt_be32(&header);
    out->slot = pt_be16(&header);
    out->subslot = pt_be16(&header);
    pt_skip(&header, 2);
    out->index = pt_be16(&header);
    out->length = pt_be32(&header);
    pt_skip(&header, 4);
    if (type == (PN_BLOCK_WRITE | PN_BLOCK_RESPONSE))
        out->status = pt_be32(&header);

    if ((type == PN_BLOCK_WRITE && out->index != PN_MULTIPLE_WRITE) ||
        type == (PN_BLOCK_READ | PN_BLOCK_RESPONSE)) {
        out->data = pt_take(in, out->length);
        pt_skip(in, MIN(-out->length % 4, pt_left(in)));
    }
    type &= (uint16_t)~PN_BLOCK_RESPONSE;
    return pt_ok(in) && (type == PN_BLOCK_WRITE || type == PN_BLOCK_READ);
}

uint16_t pt_pn_command(PtBytes blocks)
{
    PtCursor in = pt_cursor(blocks);
    PnBlock block;
    if (!pt_pn_next_block(&in, &block))
        return 0;
    pt_skip(&block.body, 2 + RPC_UUID_SIZE + 4);
    return pt_be16(&block.body);
}

const char *pt_pn_command_name(uint16_t command)
{
    static const PtName names[] = {
        {PN_PRM_END, "prm_end"},
        {PN_APPLICATION_READY, "application_ready"},
        {PN_END_RELATION, "release"},
        {0x10, "ready_for_companion"},
        {0x20, "ready_for_rt_class_3"},
        {0x40, "prm_begin"},
        {0},
    };
    return pt_name_of(names, command, NULL);
}
