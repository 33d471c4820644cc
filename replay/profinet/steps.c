/* The controller's end: the steps of its script. */
#include "replay/profinet/controller.h"

#include <inttypes.h>
#include <plctrace/text.h>

/* How long a relation's end waits for inputs, or for an abort, that the recording has by then. */
#define GRACE (250 * PT_MILLISECOND)
#define LOOK_AGAIN PT_MILLISECOND

#define UNKNOWN_RELATION UINT32_C(0xdd814005)

static const PnStep *current_step(const PnController *self)
{
    return &g_array_index(self->script.steps, PnStep, self->step);
}

void pt_pn_next_step(PnController *controller)
{
    controller->step++;
    controller->waiting_since = 0;
    pt_timer_set(controller->timer, pt_now());
}

/* With the object UUID and the byte order of a recorded call. */
static void call_like(PnController *self, const PtRecord *model, PnOp op, PnActivity *activity,
                      const GByteArray *blocks)
{
    Rpc header;
    RpcArguments arguments;
    pt_rpc_parse(model->message, &header);
    pt_rpc_arguments(&header, &arguments);
    header.activity = activity->uuid;
    header.sequence = activity->sequence++;
    header.opnum = (uint16_t)(op - PN_CONNECT);
    PtAddress to = self->target.ip;
    to.port = pt_part_port(self->part, PN_RPC_PORT);
    pt_pn_call(self->calls, &to, &header, arguments.status, pt_built(blocks));
}

static void release(PnController *self, PnOpen *open)
{
    g_autoptr(GByteArray) blocks = g_byte_array_new();
    pt_pn_add_control(blocks, PN_BLOCK_RELEASE, &open->live->relation, PN_END_RELATION);
    self->releasing = open->live->session;
    call_like(self, self->releasing->connect, PN_RELEASE, &open->activity, blocks);
}

void pt_pn_wind_down(PnController *controller)
{
    GHashTableIter each;
    void *open;
    g_hash_table_iter_init(&each, controller->open);
    if (g_hash_table_iter_next(&each, NULL, &open))
        release(controller, open);
    else
        pt_part_done(controller->part);
}

static void connect_to_device(PnController *self, const PnStep *step)
{
    self->session_key = self->session_key % UINT16_MAX + 1;
    PnRelation ours = {.uuid = pt_pn_random_uuid(),
                       .session_key = self->session_key,
                       .macs[PT_CLIENT] = self->wire.mac};
    self->connect = pt_pn_rewrite(step->record, &ours);
    pt_pn_stretch_watchdogs(self->connect, self->options->watchdog_ns);
    self->activity = (PnActivity){pt_pn_random_uuid(), 0};
    call_like(self, step->record, PN_CONNECT, &self->activity, self->connect);
}

static void aborted(void *owner, PnLive *live, PtRole by, uint32_t status)
{
    PnController *self = owner;
    const PnSession *session = live->session;
    PnOpen *open = g_hash_table_lookup(self->open, session);
    bool is_expected = open->expects_abort || self->releasing == session || self->is_stopping;
    if (!is_expected && by == PT_SERVER)
        pt_part_fail(self->part, "the device aborted the relation with %s (%08x)%s",
                     pt_pn_status_name(status), status,
                     status == PN_ABORT(PN_ABORT_WATCHDOG)
                         ? ": if this computer was too slow, ask for more time with "
                           "--profinet-watchdog 1s"
                         : "");
    else if (!is_expected && status == PN_ABORT(PN_ABORT_WATCHDOG))
        pt_part_fail(self->part, "the device's cyclic frames stopped for longer than the watchdog "
                                 "time, so the relation was aborted");
    else if (!is_expected)
        pt_part_fail(self->part, "the device did not acknowledge an alarm frame, so the relation "
                                 "was aborted");
    g_hash_table_remove(self->open, session);
}

static void take_connect_response(PnController *self, const PnCall *response)
{
    g_autoptr(GByteArray) request = g_steal_pointer(&self->connect);
    const PnSession *session = current_step(self)->session;
    uint32_t status = response ? response->arguments.status : 0;
    if (response && status == 0) {
        PnOpen *open = g_new0(PnOpen, 1);
        open->activity = self->activity;
        open->live = pt_pn_live_new(&self->wire, session, pt_built(request),
                                    response->arguments.blocks, aborted, self);
        /* Frames go to the target, whatever address its response names. */
        open->live->relation.macs[PT_SERVER] = self->target.mac;
        g_hash_table_insert(self->open, (void *)session, open);
        if (self->is_stopping)
            pt_pn_live_halt(open->live);
    } else if (response && session->connect->status == PT_OK) {
        pt_part_fail(self->part, "the device refused the Connect with %s (%08x)",
                     pt_pn_status_name(status), status);
    }
    self->activity = (PnActivity){pt_pn_random_uuid(), 0};
}

static void returned(void *data, const PnCall *response)
{
    PnController *self = data;
    if (self->connect)
        take_connect_response(self, response);
    if (self->releasing)
        g_hash_table_remove(self->open, g_steal_pointer(&self->releasing));
    if (self->is_stopping) {
        pt_pn_wind_down(self);
        return;
    }
    const PnStep *step = current_step(self);
    if (response || step->record->status == PT_UNANSWERED)
        pt_pn_next_step(self);
    else
        pt_part_fail(self->part,
                     "%s did not answer the %s of frame %" PRIu64 " within %s: check the address, "
                     "and that no firewall drops its UDP replies",
                     PT_ADDRESS_TEXT(&self->target.ip),
                     step->action == PN_CLOSE ? "release" : step->record->op,
                     step->record->at.frame, PT_DURATION_TEXT(self->part->timeout_ns));
}

static gboolean has_uuid(void *session, void *open, void *uuid)
{
    (void)session;
    return pt_uuid_equal(&((PnOpen *)open)->live->relation.uuid, uuid);
}

static uint32_t answer(void *data, const PnCall *request, GByteArray *out)
{
    PnController *self = data;
    PtBytes blocks = request->arguments.blocks;
    RpcUuid uuid;
    PnOpen *open =
        pt_pn_relation_of(blocks, &uuid) ? g_hash_table_find(self->open, has_uuid, &uuid) : NULL;
    if (!open || pt_rpc_op(&request->rpc) != PN_CONTROL)
        return UNKNOWN_RELATION;
    pt_pn_add_done(out, blocks);
    if (pt_pn_command(blocks) == PN_APPLICATION_READY)
        pt_pn_live_ready(open->live);
    return 0;
}

const PnCallHandler pt_pn_controller_calls = {answer, returned};

/* Comes back to the step shortly, unless it has waited long enough. */
static bool keep_waiting(PnController *self, int64_t patience_ns)
{
    if (self->waiting_since == 0)
        self->waiting_since = pt_now();
    if (pt_now() - self->waiting_since >= patience_ns)
        return false;
    pt_timer_set(self->timer, pt_now() + LOOK_AGAIN);
    return true;
}

static void await_ready(PnController *self, const PnOpen *open)
{
    const PnSession *session = open->live->session;
    const PtRecord *before = session->prm_end ? session->prm_end : session->connect;
    int64_t patience_ns =
        self->part->timeout_ns + MAX(session->ready->at.steady_ns - before->at.steady_ns, 0);
    if (open->live->is_ready)
        pt_pn_next_step(self);
    else if (!keep_waiting(self, patience_ns))
        pt_part_fail(self->part,
                     "the device sent no ApplicationReady within %s: it has not accepted its "
                     "parameters, or a firewall here drops UDP port %d",
                     PT_DURATION_TEXT(patience_ns), PN_RPC_PORT);
}

static void close_relation(PnController *self, const PtRecord *last, PnOpen *open)
{
    PnLive *live = open->live;
    bool was_aborted = pt_pn_op(last) == PN_ERR_RTA;
    open->expects_abort = was_aborted;
    if (!pt_pn_live_has_played(live, PT_CLIENT)) {
        pt_timer_set(self->timer, pt_now() + LOOK_AGAIN);
    } else if (was_aborted && last->from == PT_CLIENT) {
        pt_pn_live_abort(live, last->error_code ? last->error_code : PN_ABORT(PN_ABORT_RELEASE));
        pt_pn_next_step(self);
    } else if (was_aborted) {
        if (last->error_code == PN_ABORT(PN_ABORT_WATCHDOG))
            pt_pn_live_halt(live);
        int64_t ahead_ns = MAX(pt_pn_live_due(live, &last->at) - pt_now(), 0);
        if (!keep_waiting(self, ahead_ns + self->part->timeout_ns))
            release(self, open);
    } else if (pt_pn_live_has_played(live, PT_SERVER) || !keep_waiting(self, GRACE)) {
        release(self, open);
    }
}

static bool is_due(PnController *self, const PnStep *step, const PnOpen *open)
{
    int64_t due = pt_part_due(self->part, &step->record->at);
    /* The device's own messages come when they come. */
    if (step->record->from == PT_SERVER && step->record->kind != PT_CYCLIC &&
        pt_pn_op(step->record) != PN_ALARM)
        return true;
    if (open)
        due = pt_pn_live_due(open->live, &step->record->at);
    if (due <= pt_now())
        return true;
    pt_timer_set(self->timer, due);
    return false;
}

void pt_pn_take_step(void *controller)
{
    PnController *self = controller;
    if (self->step == self->script.steps->len) {
        pt_part_done(self->part);
        return;
    }
    const PnStep *step = current_step(self);
    PnOpen *open = g_hash_table_lookup(self->open, step->session);
    if (step->session && step->action != PN_OPEN && !open) {
        pt_pn_next_step(self);
    } else if (!is_due(self, step, open)) {
        return;
    } else if (step->action == PN_ASK_DCP) {
        pt_pn_target_ask(&self->target, step->record);
    } else if (step->action == PN_OPEN) {
        connect_to_device(self, step);
    } else if (step->action == PN_CALL) {
        g_autoptr(GByteArray) blocks =
            pt_pn_rewrite(step->record, open ? &open->live->relation : NULL);
        call_like(self, step->record, pt_pn_op(step->record),
                  open ? &open->activity : &self->activity, blocks);
    } else if (open && step->action == PN_AWAIT_READY) {
        await_ready(self, open);
    } else if (open) {
        close_relation(self, step->record, open);
    }
}
