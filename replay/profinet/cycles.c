/* One direction of a live relation's cyclic data: we provide it, or watch that it keeps coming. */
#include "replay/profinet/live.h"

/* After a stall of our own, the frames that came meanwhile are read before the peer is blamed. */
#define LAST_CHANCE (2 * PT_MILLISECOND)

struct PnCycle {
    PnLive *live;
    const PnIocr *iocr;
    const GPtrArray *frames; /* those recorded, or NULL */
    bool is_ours;
    PtTimer *timer;
    int64_t due;
    uint16_t counter;
    uint64_t content; /* a hash of the latest frame's */

    size_t next;
    PnLayout *layout;
    const PnItem **sources; /* where each item lies in the recorded frames; NULL: all alike */
    GByteArray *data;
    uint8_t data_status;

    size_t changes, recorded_changes;
    bool had_last_chance;
};

static PnCyclic recorded_at(const PnCycle *self, size_t index)
{
    PnCyclic frame;
    pt_pn_parse_cyclic(((const PtRecord *)self->frames->pdata[index])->message, &frame);
    return frame;
}

static size_t frame_count(const PnCycle *self)
{
    return self->frames ? self->frames->len : 0;
}

static int64_t watchdog_of(const PnCycle *self)
{
    return MIN(pt_pn_interval(self->iocr), 1000 * PT_SECOND) * MAX(self->iocr->data_hold_factor, 1);
}

static void show(PnCycle *self, const PnCyclic *frame)
{
    self->data_status = frame->data_status;
    if (!self->sources)
        pt_set(self->data, 0, frame->data.data, frame->data.size);
    for (size_t i = 0; self->sources && i < self->layout->count; i++) {
        const PnItem *item = &self->layout->items[i];
        const PnItem *source = self->sources[i];
        if (source)
            pt_set(self->data, item->offset, frame->data.data + source->offset,
                   item->length + (size_t)(item->has_status && source->has_status));
    }
}

/* Follows the recording's clock, but shows every change for at least one cycle. */
static void advance(PnCycle *self)
{
    const PnLive *live = self->live;
    const PtRecord *ready = live->is_ready ? NULL : live->session->ready;
    while (self->next < frame_count(self)) {
        const PtRecord *record = self->frames->pdata[self->next];
        if (self->next > 0 &&
            ((ready && record->at.frame > ready->at.frame) ||
             pt_pn_live_due(live, &record->at) > self->due + pt_pn_interval(self->iocr) / 2))
            return;
        PnCyclic frame = recorded_at(self, self->next++);
        if (pt_pn_content_hash(&frame) != self->content) {
            self->content = pt_pn_content_hash(&frame);
            show(self, &frame);
            return;
        }
    }
}

static void provide(void *data)
{
    PnCycle *self = data;
    PnWire *wire = self->live->wire;
    int64_t interval_ns = pt_pn_interval(self->iocr);
    /* A short delay is caught up with; after a long one, a burst would help nobody. */
    int64_t late_ns = pt_now() - self->due;
    int64_t missed = late_ns > watchdog_of(self) ? late_ns / interval_ns : 0;
    self->due += missed * interval_ns;
    self->counter += (uint16_t)((missed + 1) * pt_pn_counter_step(self->iocr));
    advance(self);

    GByteArray *out =
        pt_pn_wire_begin(wire, pt_pn_live_peer(self->live), self->iocr->tag, PN_ETHERTYPE);
    pt_add_be16(out, self->iocr->frame_id);
    pt_add_bytes(out, pt_built(self->data));
    pt_add_be16(out, self->counter);
    pt_add_u8(out, self->data_status);
    pt_add_u8(out, 0);
    pt_pn_wire_send(wire);
    self->due += interval_ns;
    pt_timer_set(self->timer, self->due);
}

static const PnItem *find_item(const PnLayout *layout, const PnItem *like)
{
    for (const PnItem *item = layout->items; item < layout->items + layout->count; item++) {
        if (item->slot == like->slot && item->subslot == like->subslot &&
            item->is_iocs == like->is_iocs && item->length == like->length)
            return item;
    }
    return NULL;
}

/* Another controller lays the frame out in its own way. Data that was not recorded stays bad. */
static void map_items(PnCycle *self, const PnLayout *recorded)
{
    const PnLayout *layout = self->layout;
    bool is_alike = recorded && recorded->data_length == layout->data_length &&
                    recorded->count == layout->count;
    self->sources = g_new0(const PnItem *, layout->count + 1);
    for (size_t i = 0; i < layout->count; i++) {
        const PnItem *item = &layout->items[i];
        self->sources[i] = recorded ? find_item(recorded, item) : NULL;
        is_alike = is_alike && self->sources[i] && self->sources[i]->offset == item->offset;
        if (item->length == 0 && item->has_status)
            self->data->data[item->offset] = PN_GOOD;
    }
    if (is_alike)
        g_clear_pointer(&self->sources, g_free);
}

static void start_providing(PnCycle *self)
{
    const PtRecord *first = frame_count(self) ? self->frames->pdata[0] : NULL;
    self->layout = pt_pn_layout_new(&self->live->relation, self->iocr);
    self->data = g_byte_array_new();
    self->data_status = PN_HEALTHY;
    pt_add_zeroes(self->data, self->iocr->data_length);
    map_items(self, first ? first->context : NULL);
    /* A controller makes up no outputs. */
    if (!first && self->live->role == PT_CLIENT)
        return;
    self->due = MAX(pt_now(), first ? pt_pn_live_due(self->live, &first->at) : 0);
    pt_timer_set(self->timer, self->due);
}

static void expire(void *data)
{
    PnCycle *self = data;
    if (self->had_last_chance) {
        pt_pn_live_abort(self->live, PN_ABORT(PN_ABORT_WATCHDOG));
        return;
    }
    self->had_last_chance = true;
    pt_timer_set(self->timer, pt_now() + LAST_CHANCE);
}

static void count_recorded_changes(PnCycle *self)
{
    uint64_t content = 0;
    for (size_t i = 0; i < frame_count(self); i++) {
        PnCyclic frame = recorded_at(self, i);
        self->recorded_changes += pt_pn_content_hash(&frame) != content;
        content = pt_pn_content_hash(&frame);
    }
}

/* Those of the recorded IOCR with the same reference, or else of the first of its type. */
static const GPtrArray *recorded_frames(const PnSession *session, const PnIocr *iocr)
{
    const GPtrArray *frames = NULL;
    for (size_t i = 0; i < session->relation.iocr_count; i++) {
        const PnIocr *recorded = &session->relation.iocrs[i];
        if (recorded->type == iocr->type && (!frames || recorded->reference == iocr->reference))
            frames = session->frames[i];
    }
    return frames;
}

PnCycle *pt_pn_cycle_new(PnLive *live, const PnIocr *iocr)
{
    PnCycle *self = g_new0(PnCycle, 1);
    self->live = live;
    self->iocr = iocr;
    self->frames = recorded_frames(live->session, iocr);
    self->is_ours = pt_pn_provider(iocr) == live->role;
    self->timer = pt_timer_new(live->wire->part, self->is_ours ? provide : expire, self);
    if (self->is_ours)
        start_providing(self);
    else if (live->role == PT_CLIENT)
        count_recorded_changes(self);
    return self;
}

void pt_pn_cycle_free(PnCycle *cycle)
{
    pt_timer_free(cycle->timer);
    g_clear_pointer(&cycle->layout, g_rc_box_release);
    g_clear_pointer(&cycle->data, g_byte_array_unref);
    g_free(cycle->sources);
    g_free(cycle);
}

bool pt_pn_cycle_input(PnCycle *cycle, PtBytes frame)
{
    PtCursor in = pt_cursor(frame);
    PnCyclic cyclic;
    size_t size = PN_FRAME_ID_SIZE + PN_TRAILER_SIZE + (size_t)cycle->iocr->data_length;
    if (cycle->is_ours || !pt_pn_parse_cyclic(pt_take(&in, size), &cyclic) ||
        cyclic.frame_id != cycle->iocr->frame_id)
        return false;
    bool is_stale = cycle->changes > 0 && cyclic.counter == cycle->counter &&
                    (uint16_t)pt_pn_counter_step(cycle->iocr) != 0;
    cycle->changes += pt_pn_content_hash(&cyclic) != cycle->content;
    cycle->content = pt_pn_content_hash(&cyclic);
    cycle->counter = cyclic.counter;
    if (!is_stale) {
        cycle->had_last_chance = false;
        pt_timer_set(cycle->timer, pt_now() + watchdog_of(cycle));
    }
    return true;
}

bool pt_pn_cycle_has_played(const PnCycle *cycle)
{
    return cycle->is_ours ? cycle->next == frame_count(cycle)
                          : cycle->changes >= cycle->recorded_changes;
}
