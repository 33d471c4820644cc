/* Follows each relation from its Connect to its end. */
#include "stats/check/profinet.h"

#include <plctrace/text.h>

static const PtRule refused = {"profinet.connect-refused", PT_SEVERITY_WARNING,
                               "A device refused a Connect."};
static const PtRule incomplete = {"profinet.startup-incomplete", PT_SEVERITY_ERROR,
                                  "A start-up was aborted before ApplicationReady was confirmed."};
static const PtRule unconfirmed = {
    "profinet.startup-unconfirmed", PT_SEVERITY_WARNING,
    "A start-up does not reach its end in the capture, which may also lack the frames."};
static const PtRule watchdog = {"profinet.watchdog", PT_SEVERITY_ERROR,
                                "A relation ended because cyclic frames stopped coming."};
static const PtRule aborted = {"profinet.aborted", PT_SEVERITY_ERROR,
                               "A relation was aborted with an ERR-RTA that names a fault."};
static const PtRule closed = {
    "profinet.closed", PT_SEVERITY_WARNING,
    "A relation ended without a Release: on purpose, or with a new Connect in its place."};

/* A shared device has a few controllers. */
enum { RELATIONS_PER_DEVICE = 4 };

typedef struct Relations {
    PnWatched each[RELATIONS_PER_DEVICE];
    size_t made;
} Relations;

typedef struct Check {
    PtFindings *findings;
    GPtrArray *by_device; /* of Relations, or NULL */
    GHashTable *claims;
} Check;

static void *start(PtFindings *findings)
{
    Check *self = g_new(Check, 1);
    *self = (Check){findings, g_ptr_array_new_with_free_func(g_free), pt_pn_claims_new()};
    return self;
}

static inline Relations *relations_of(Check *self, const PtDevice *device)
{
    if (G_UNLIKELY(device->index >= self->by_device->len))
        g_ptr_array_set_size(self->by_device, (int)device->index + 1);
    if (G_UNLIKELY(!self->by_device->pdata[device->index]))
        self->by_device->pdata[device->index] = g_new0(Relations, 1);
    return self->by_device->pdata[device->index];
}

/* One that is first seen in its middle is taken to be running. */
PT_INLINE PnWatched *relation_with(Check *self, const PtDevice *device, const PtAddress *controller)
{
    Relations *all = relations_of(self, device);
    for (size_t i = 0; i < MIN(all->made, RELATIONS_PER_DEVICE); i++) {
        if (G_LIKELY(pt_address_equal(&all->each[i].controller, controller)))
            return &all->each[i];
    }
    PnWatched *relation = &all->each[all->made++ % RELATIONS_PER_DEVICE];
    *relation = (PnWatched){device, *controller, .phase = PN_RUNNING};
    return relation;
}

static PnWatched *relation_of_call(Check *self, const PtRecord *call, PtBytes blocks)
{
    Relations *all = relations_of(self, call->device);
    RpcUuid uuid;
    if (!pt_pn_relation_of(blocks, &uuid))
        return NULL;
    for (size_t i = 0; i < MIN(all->made, RELATIONS_PER_DEVICE); i++) {
        if (pt_uuid_equal(&all->each[i].uuid, &uuid))
            return &all->each[i];
    }
    return all->made == 1 && all->each[0].connect == 0 ? &all->each[0] : NULL;
}

static void say_startup(Check *self, const PnWatched *relation, const PtRule *rule,
                        const PtStamp *now, const char *ending)
{
    static const struct {
        const char *name, *what, *cause;
    } steps[] = {
        [PN_BEFORE_RESPONSE] = {"connect", "Connect, which got no response",
                                "the device has another IP address, or is not ready"},
        [PN_BEFORE_PRM_END] = {"parameters", "the parameters: the controller sent no PrmEnd",
                               "it did not like the device's modules or its answer to a Write"},
        [PN_BEFORE_PRM_END_DONE] = {"prm_end", "PrmEnd, which the device did not confirm",
                                    "the device has lost the relation, or rejects its parameters"},
        [PN_BEFORE_READY] = {"application_ready", "ApplicationReady, which the device did not send",
                             "its application has not accepted the parameters, or it waits for "
                             "valid outputs"},
        [PN_BEFORE_READY_DONE] = {"application_ready_confirmation",
                                  "ApplicationReady, which the controller did not confirm",
                                  "the controller does not listen on UDP port 34964, a firewall "
                                  "drops it, or its response has the wrong activity UUID"},
    };
    int64_t waited_ns = MAX(now->steady_ns - relation->since.steady_ns, 0);
    PtFinding *finding = pt_finding(
        self->findings, rule, relation->device, relation->phase, relation->since.frame,
        "the start-up stopped at %s; %s later %s: probably %s%s%s", steps[relation->phase].what,
        PT_DURATION_TEXT(waited_ns), ending,
        relation->refusal ? "because a step was refused with " : steps[relation->phase].cause,
        relation->refusal ? relation->refusal : "",
        rule == &unconfirmed ? ", unless the capture lacks those frames" : "");
    pt_finding_text(finding, "step", steps[relation->phase].name);
    pt_finding_int(finding, "waited_ns", waited_ns);
}

static void say_watchdog(Check *self, const PnWatched *relation, PtRole silent, const PtStamp *end)
{
    const PnProvider *provider = &relation->providers[silent];
    int64_t limit_ns = provider->cycle ? provider->cycle->watchdog_ns : 0;
    int64_t silence_ns = end->steady_ns - provider->latest.steady_ns;
    g_autoptr(GString) text = g_string_new(NULL);
    g_string_printf(text, "the %s's watchdog ended the relation",
                    pt_pn_party(pt_other_role(silent)));
    if (provider->latest.frame)
        g_string_append_printf(text, " %s after the %s's last cyclic frame",
                               PT_DURATION_TEXT(silence_ns), pt_pn_party(silent));
    if (limit_ns > 0)
        g_string_append_printf(text, " (it allows %s, %" G_GINT64_FORMAT " cycles of %s)",
                               PT_DURATION_TEXT(limit_ns), limit_ns / provider->cycle->expected_ns,
                               PT_DURATION_TEXT(provider->cycle->expected_ns));
    if (provider->latest.frame && silence_ns < limit_ns / 2)
        g_string_append(text,
                        ": frames were being sent, so they were lost beyond the capture "
                        "point, or came too late, invalid or with a counter that stood still");
    else
        g_string_append_printf(text, ": the %s stopped sending, stalled, or lost its link",
                               pt_pn_party(silent));
    PtFinding *finding = pt_finding(self->findings, &watchdog, relation->device, silent, end->frame,
                                    "%s", text->str);
    pt_finding_text(finding, "silent", pt_pn_party(silent));
    if (provider->latest.frame) {
        pt_finding_int(finding, "silence_ns", silence_ns);
        pt_finding_int(finding, "last_frame", (int64_t)provider->latest.frame);
    }
    if (limit_ns > 0)
        pt_finding_int(finding, "watchdog_ns", limit_ns);
}

/* With no ERR-RTA in the capture: one end fell silent, and the other a watchdog's time later. */
static bool shows_watchdog(Check *self, const PnWatched *relation, const PtStamp *now)
{
    for (PtRole silent = PT_CLIENT; silent <= PT_SERVER; silent++) {
        const PnProvider *first = &relation->providers[silent];
        const PnProvider *second = &relation->providers[pt_other_role(silent)];
        if (!first->cycle || !second->cycle || first->cycle->watchdog_ns == 0)
            continue;
        int64_t limit_ns = first->cycle->watchdog_ns;
        int64_t lag_ns = second->latest.steady_ns - first->latest.steady_ns;
        if (lag_ns > limit_ns / 2 && lag_ns < 2 * limit_ns &&
            now->steady_ns - second->latest.steady_ns > second->cycle->watchdog_ns) {
            say_watchdog(self, relation, silent, &second->latest);
            return true;
        }
    }
    return false;
}

/* For a relation of which no end was seen: at the next Connect, or at the end of the capture. */
static void conclude(Check *self, PnWatched *relation, const PtStamp *now, bool is_replaced)
{
    pt_pn_check_open_alarm(self->findings, relation, now, false);
    if (relation->phase < PN_RUNNING &&
        (is_replaced || now->steady_ns - relation->since.steady_ns > PT_SECOND))
        say_startup(self, relation, &unconfirmed, now,
                    is_replaced ? "the controller began again" : "the capture ended");
    if (relation->phase == PN_RUNNING && !shows_watchdog(self, relation, now) && is_replaced &&
        relation->providers[PT_SERVER].latest.frame)
        pt_finding(self->findings, &closed, relation->device, 0, now->frame,
                   "the controller connected again without having ended the relation: one of the "
                   "two has restarted, or the link was down");
    relation->phase = PN_ENDED;
}

static const char *refusal_cause(uint32_t status)
{
    static const PtName by_code1[] = {
        {0x01, "the controller's name, addresses or kind of relation do not suit the device"},
        {0x02, "the device cannot do this cycle time, watchdog or frame layout"},
        {0x03, "the configured modules do not match the device's GSDML file"},
        {0x04, "the device cannot do these alarm settings"},
        {0},
    };
    static const PtName by_both_codes[] = {
        {0x4004, "another controller has the device, or an earlier relation has not timed out yet"},
        {0x4009, "another controller has the device"},
        {0},
    };
    return pt_name_of(by_both_codes, status & 0xffff,
                      pt_name_of(by_code1, status >> 8 & 0xff,
                                 "the controller's configuration does not fit the device"));
}

static void enter(PnWatched *relation, PnPhase asked, const PtRecord *call)
{
    bool is_confirmed = call->reply.size > 0 && !call->error_name;
    relation->phase = is_confirmed ? asked + 1 : asked;
    relation->since = call->reply_at.frame ? call->reply_at : call->at;
    if (call->error_name)
        relation->refusal = call->error_name;
}

static void take_connect(Check *self, const PtRecord *record)
{
    PnRelation asked;
    if (record->status == PT_ERROR) {
        PtFinding *finding = pt_finding(
            self->findings, &refused, record->device, record->error_code, record->at.frame,
            "the start-up stopped at Connect, which the device refused with %s (%08x): %s",
            record->error_name, record->error_code, refusal_cause(record->error_code));
        pt_finding_text(finding, "step", "connect");
        pt_finding_int(finding, "status", record->error_code);
        return;
    }
    if (!pt_pn_parse_relation(pt_rpc_blocks(record->message), (PtBytes){0}, &asked) ||
        asked.iocr_count == 0)
        return;
    PnWatched *relation = relation_with(self, record->device, &asked.macs[PT_CLIENT]);
    conclude(self, relation, &record->at, true);
    *relation =
        (PnWatched){record->device, asked.macs[PT_CLIENT], asked.uuid, .connect = record->at.frame,
                    .alarm_patience_ns = asked.alarm_timeout_ns * (asked.alarm_retries + 1)};
    enter(relation, PN_BEFORE_RESPONSE, record);
    pt_pn_check_modules(self->findings, record, pt_rpc_blocks(record->reply));
}

static void take_call(Check *self, const PtRecord *record)
{
    PtBytes blocks = pt_rpc_blocks(record->message.size > 0 ? record->message : record->reply);
    PnWatched *relation = relation_of_call(self, record, blocks);
    PnOp op = pt_pn_op(record);
    if (!relation)
        return;
    if (op == PN_RELEASE) {
        pt_pn_check_open_alarm(self->findings, relation, &record->at, false);
        if (relation->phase < PN_RUNNING)
            say_startup(self, relation, &unconfirmed, &record->at, "the controller released it");
        relation->phase = PN_ENDED;
    } else if (relation->phase >= PN_RUNNING) {
        return;
    } else if (op == PN_CONTROL && (record->from == PT_SERVER) == (record->message.size > 0)) {
        enter(relation, PN_BEFORE_READY_DONE, record);
    } else if (op == PN_CONTROL && relation->phase <= PN_BEFORE_PRM_END_DONE) {
        enter(relation, PN_BEFORE_PRM_END_DONE, record);
    } else if (op == PN_WRITE) {
        relation->phase = MAX(relation->phase, PN_BEFORE_PRM_END);
        relation->refusal = record->error_name ? record->error_name : relation->refusal;
    }
}

static bool is_deliberate(uint32_t status)
{
    static const uint8_t reasons[] = {0x02, 0x0d, 0x0e, 0x0f, 0x10, 0x11, 0x1f, 0x20, 0x25, 0xff};
    return (status | 0xff) == PN_ABORT(0xff) &&
           memchr(reasons, (int)(status & 0xff), sizeof reasons);
}

static void take_abort(Check *self, PnWatched *relation, const PtRecord *record)
{
    uint32_t status = record->error_code;
    const char *who = pt_pn_party(record->from);
    if (relation->phase == PN_ENDED || record->status > PT_ERROR)
        return;
    bool is_explained = pt_pn_check_open_alarm(self->findings, relation, &record->at,
                                               status == PN_ABORT(PN_ABORT_ALARM_SEND));
    if (relation->phase < PN_RUNNING && record->error_name) {
        g_autofree char *ending =
            g_strdup_printf("the %s aborted it with %s", who, record->error_name);
        say_startup(self, relation, &incomplete, &record->at, ending);
        is_explained = true;
    }
    if (status == PN_ABORT(PN_ABORT_WATCHDOG)) {
        say_watchdog(self, relation, pt_other_role(record->from), &record->at);
    } else if (record->error_name && !is_explained) {
        bool on_purpose = is_deliberate(status);
        PtFinding *finding =
            pt_finding(self->findings, on_purpose ? &closed : &aborted, record->device, status,
                       record->at.frame, "the %s %s the relation with %s (%08x): %s", who,
                       on_purpose ? "closed" : "aborted", record->error_name, status,
                       on_purpose ? "it was stopped, restarted or reconfigured"
                                  : "the outputs are off until the controller connects again");
        pt_finding_int(finding, "status", status);
    }
    relation->phase = PN_ENDED;
}

static void take_frame(Check *self, const PtRecord *record)
{
    PnWatched *relation = relation_with(self, record->device, &record->client);
    PnOp op = pt_pn_op(record);
    if (G_LIKELY(record->kind == PT_CYCLIC))
        pt_pn_check_cyclic(self->findings, relation, record);
    else if (op == PN_ERR_RTA)
        take_abort(self, relation, record);
    else
        pt_pn_check_alarm(self->findings, relation, record);
}

static void take_record(void *state, const PtRecord *record)
{
    PnOp op = pt_pn_op(record);
    if (G_LIKELY(op >= PN_INPUT))
        take_frame(state, record);
    else if (op == PN_CONNECT)
        take_connect(state, record);
    else if (op > PN_CONNECT && op <= PN_CONTROL)
        take_call(state, record);
    else if (op >= PN_DCP_GET && op <= PN_DCP_HELLO)
        pt_pn_check_claims(((Check *)state)->findings, ((Check *)state)->claims, record);
}

static void finish(void *state, const PtStamp *end)
{
    Check *self = state;
    for (size_t i = 0; i < self->by_device->len; i++) {
        Relations *all = self->by_device->pdata[i];
        for (size_t j = 0; all && j < MIN(all->made, RELATIONS_PER_DEVICE); j++)
            conclude(self, &all->each[j], end, false);
    }
    g_ptr_array_unref(self->by_device);
    g_hash_table_unref(self->claims);
    g_free(self);
}

const PtCheck pt_profinet_check = {
    .protos = {"profinet"},
    .rules = (const PtRule *const[]){&refused, &incomplete, &unconfirmed, &watchdog, &aborted,
                                     &closed, &pt_pn_module_mismatch, &pt_pn_bad_iops,
                                     &pt_pn_data_status, &pt_pn_alarm, &pt_pn_alarm_unacknowledged,
                                     &pt_pn_duplicate_name, &pt_pn_duplicate_address, NULL},
    .start = start,
    .record = take_record,
    .finish = finish,
};
