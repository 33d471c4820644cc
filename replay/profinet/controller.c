/* The controller's end: its links, and the search for the target. */
#include "replay/profinet/controller.h"

static bool wants_frame(void *data, const PnFrame *frame)
{
    const PnController *self = data;
    return pt_pn_target_wants(&self->target, frame);
}

static void take_frame(void *data, const PnFrame *frame)
{
    PnController *self = data;
    GHashTableIter each;
    void *open;
    g_hash_table_iter_init(&each, self->open);
    while (g_hash_table_iter_next(&each, NULL, &open)) {
        if (pt_pn_live_input(((PnOpen *)open)->live, frame))
            return;
    }
    pt_pn_target_input(&self->target, frame);
}

static bool open_calls(PnController *self, GError **error)
{
    PtAddress own = pt_own_address_towards(&self->target.ip);
    if (self->wire.link)
        pt_part_learn_mac(self->part, &own, &self->wire.mac);
    self->calls = pt_pn_calls_new(self->part, &own, &pt_pn_controller_calls, self, error);
    /* A device sends ApplicationReady to the well-known port, whichever we call from. */
    return self->calls &&
           (!self->script.needs_wire || pt_pn_calls_listen(self->calls, PN_RPC_PORT, error));
}

static bool finish_setting_up(PnController *self, GError **error)
{
    const PnTarget *target = &self->target;
    if (target->ip.family == PT_NO_ADDRESS && (self->script.needs_ip || self->script.sets_ip))
        return pt_fail(error,
                       "%s has no IP address: give it one with --target IP --device-mac %s "
                       "--allow-reconfigure and a capture that sets the address",
                       PT_ADDRESS_TEXT(&target->mac), PT_ADDRESS_TEXT(&target->mac));
    if (target->ip.family != PT_NO_ADDRESS && target->mac.family == PT_MAC)
        pt_part_learn_mac(self->part, &target->ip, &target->mac);
    pt_part_start_verdict(self->part);
    self->is_set_up = true;
    return !self->script.needs_ip || open_calls(self, error);
}

static void target_done(void *data)
{
    PnController *self = data;
    g_autoptr(GError) error = NULL;
    if (self->is_set_up)
        pt_pn_next_step(self);
    else if (finish_setting_up(self, &error))
        pt_timer_set(self->timer, pt_now());
    else
        pt_part_fail(self->part, "%s", error->message);
}

void pt_pn_controller_play(void *controller)
{
    static const PnWireHandler handler = {wants_frame, take_frame};
    PnController *self = controller;
    g_autoptr(GError) error = NULL;
    self->step = 0;
    if (self->is_set_up)
        pt_timer_set(self->timer, pt_now());
    else if (!self->script.needs_wire && self->target.ip.family != PT_NO_ADDRESS)
        target_done(self);
    else if (pt_pn_wire_open(&self->wire, &handler, self, &error))
        pt_pn_target_find(&self->target,
                          self->script.sets_ip || self->target.ip.family == PT_NO_ADDRESS);
    else
        pt_part_fail(self->part, "%s", error->message);
}

void pt_pn_controller_stop(void *controller)
{
    PnController *self = controller;
    GHashTableIter each;
    void *open;
    self->is_stopping = true;
    pt_timer_cancel(self->timer);
    pt_pn_target_cancel(&self->target);
    g_hash_table_iter_init(&each, self->open);
    while (g_hash_table_iter_next(&each, NULL, &open))
        pt_pn_live_halt(((PnOpen *)open)->live);
    /* A Connect under way may yet open a relation, and a Release end one. */
    if (self->connect || self->releasing)
        return;
    if (self->calls)
        pt_pn_calls_cancel(self->calls);
    pt_pn_wind_down(self);
}

static void free_open(void *data)
{
    pt_pn_live_free(((PnOpen *)data)->live);
    g_free(data);
}

static bool name_target(PnController *self, GError **error)
{
    const PtEndpoint *endpoint = self->part->endpoint;
    PnTarget *target = &self->target;
    bool is_mac = endpoint->address.family == PT_MAC;
    target->mac = is_mac ? endpoint->address : self->options->device_mac;
    if (!is_mac)
        target->ip = pt_host_of(&endpoint->address);
    if ((!is_mac && target->ip.family != PT_IPV4) || endpoint->transport & ~(unsigned)PT_UDP ||
        pt_address_is_group(&target->mac) || pt_address_is_group(&target->ip))
        return pt_fail(error, "a PROFINET target is one device's IPv4 or MAC address, not '%s'",
                       endpoint->text);
    return true;
}

void *pt_pn_controller_new(PtPart *part, const PnOptions *options, GError **error)
{
    PnController *self = g_new0(PnController, 1);
    self->part = self->wire.part = part;
    self->options = options;
    self->timer = pt_timer_new(part, pt_pn_take_step, self);
    self->open = g_hash_table_new_full(NULL, NULL, NULL, free_open);
    self->activity.uuid = pt_pn_random_uuid();
    self->session_key = (uint16_t)g_random_int();
    pt_pn_target_init(&self->target, &self->wire, target_done, self);
    if (pt_pn_script_init(&self->script, part, error) &&
        (!part->endpoint->text || name_target(self, error)))
        return self;
    pt_pn_controller_free(self);
    return NULL;
}

void pt_pn_controller_free(void *controller)
{
    PnController *self = controller;
    g_hash_table_unref(self->open);
    g_clear_pointer(&self->connect, g_byte_array_unref);
    pt_timer_free(self->timer);
    pt_pn_calls_free(self->calls);
    pt_pn_target_clear(&self->target);
    pt_pn_wire_close(&self->wire);
    pt_pn_script_clear(&self->script);
    g_free(self);
}
