/* Where each submodule lies in a cyclic frame, and the values there. */
#include "dissect/profinet/rt.h"

/* No more fit into a frame. */
enum { MOST_ITEMS = 1440 };

static void add_items(PtCursor *in, uint32_t api, bool is_iocs, const PnIocr *iocr,
                      GArray *submodules, GArray *items)
{
    PtRole provider = pt_pn_provider(iocr);
    for (size_t count = pt_be16(in); count > 0 && pt_ok(in); count--) {
        PnItem item = {.is_iocs = is_iocs};
        item.slot = pt_be16(in);
        item.subslot = pt_be16(in);
        item.offset = pt_be16(in);
        PnSubmodule wanted = {.api = api, .slot = item.slot, .subslot = item.subslot};
        guint index;
        if (!pt_ok(in) || !g_array_binary_search(submodules, &wanted, pt_pn_compare_places, &index))
            continue;
        const PnSubmodule *submodule = &g_array_index(submodules, PnSubmodule, index);
        item.length = is_iocs ? 0 : submodule->lengths[provider];
        item.has_status = submodule->has_status;
        if (item.offset + item.length + item.has_status <= iocr->data_length &&
            items->len < MOST_ITEMS)
            g_array_append_val(items, item);
    }
}

PnLayout *pt_pn_layout_new(const PnRelation *relation, const PnIocr *iocr)
{
    g_autoptr(GArray) submodules = pt_pn_expected_submodules(relation->request);
    g_autoptr(GArray) items = g_array_new(false, false, sizeof(PnItem));
    g_array_sort(submodules, pt_pn_compare_places);
    PtCursor in = pt_cursor(iocr->objects);
    for (size_t apis = pt_be16(&in); apis > 0 && pt_ok(&in); apis--) {
        uint32_t api = pt_be32(&in);
        add_items(&in, api, false, iocr, submodules, items);
        add_items(&in, api, true, iocr, submodules, items);
    }
    PnLayout *layout = g_rc_box_alloc(sizeof *layout + items->len * sizeof(PnItem));
    layout->reference = iocr->reference;
    layout->data_length = iocr->data_length;
    layout->count = items->len;
    for (size_t i = 0; i < layout->count; i++)
        layout->items[i] = g_array_index(items, PnItem, i);
    return layout;
}

enum { BAD_IOPS = 1, INVALID = 2 };
static const char *const quality_names[] = {"bad", "invalid", NULL};

static const char *address_of(const PnItem *item, PtDescription *out)
{
    return pt_numbered(out, pt_numbered(out, "slot:", item->slot, "/"), item->subslot, "");
}

static void add_point(const PtRecord *record, const char *address, PtBytes data, uint32_t quality,
                      PtDescription *out)
{
    PtPoint *point = pt_point(out, address, record->access, pt_opaque(data));
    point->quality_names = quality_names;
    point->quality = quality;
}

static void add_points(const PtRecord *record, const PnCyclic *frame, PtDescription *out)
{
    const PnLayout *layout = record->context;
    uint32_t quality = frame->data_status & PN_DATA_VALID ? 0 : INVALID;
    if (!layout)
        add_point(record, out->subject, frame->data, quality, out);
    for (size_t i = 0; layout && i < layout->count; i++) {
        const PnItem *item = &layout->items[i];
        if (item->length == 0)
            continue;
        PtBytes data = {frame->data.data + item->offset, item->length};
        bool is_bad = item->has_status && !(data.data[data.size] & PN_GOOD);
        add_point(record, address_of(item, out), data, quality | (is_bad ? BAD_IOPS : 0), out);
    }
}

static void describe_statuses(const PnLayout *layout, PtBytes data, bool iocs, PtDescription *out)
{
    pt_detail_object(out, iocs ? "iocs" : "iops");
    for (size_t i = 0; i < layout->count; i++) {
        const PnItem *item = &layout->items[i];
        if (item->is_iocs == iocs && item->has_status)
            pt_detail_uint(out, address_of(item, out), data.data[item->offset + item->length]);
    }
    pt_detail_end(out);
}

void pt_pn_describe_cyclic(const PtRecord *record, PtDescription *out)
{
    const PnLayout *layout = record->context;
    PnCyclic frame;
    pt_pn_parse_cyclic(record->message, &frame);
    out->subject = layout ? pt_numbered(out, "iocr:", layout->reference, "")
                          : pt_description_printf(out, "frame:0x%04x", frame.frame_id);
    pt_detail_uint(out, "frame_id", frame.frame_id);
    if (record->status != PT_OK)
        return;

    add_points(record, &frame, out);
    pt_detail_uint(out, "cycle_counter", frame.counter);
    pt_detail_uint(out, "data_status", frame.data_status);
    pt_detail_uint(out, "transfer_status", frame.transfer_status);
    if (layout) {
        describe_statuses(layout, frame.data, false, out);
        describe_statuses(layout, frame.data, true, out);
    }
    pt_detail_content(out);
    pt_detail(out, "valid", pt_bool(frame.data_status & PN_DATA_VALID));
    pt_detail(out, "primary", pt_bool(frame.data_status & PN_PRIMARY));
    pt_detail(out, "run", pt_bool(frame.data_status & PN_RUN));
    pt_detail(out, "problem", pt_bool(!(frame.data_status & PN_STATION_OK)));
}
