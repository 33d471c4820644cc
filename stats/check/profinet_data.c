/* What cyclic frames, alarms and the list of modules say is wrong. */
#include "dissect/util/hot.h"
#include "stats/check/profinet.h"

#include <plctrace/text.h>

const PtRule pt_pn_bad_iops = {"profinet.bad-iops", PT_SEVERITY_WARNING,
                               "A submodule's data is marked bad while the relation runs."};
const PtRule pt_pn_data_status = {
    "profinet.data-status", PT_SEVERITY_WARNING,
    "Cyclic frames are marked invalid, stopped, as backup, or with a station problem."};
const PtRule pt_pn_alarm = {"profinet.alarm", PT_SEVERITY_WARNING, "A device raised an alarm."};
const PtRule pt_pn_alarm_unacknowledged = {"profinet.alarm-unacknowledged", PT_SEVERITY_ERROR,
                                           "An alarm got no AlarmAck."};
const PtRule pt_pn_module_mismatch = {
    "profinet.module-mismatch", PT_SEVERITY_WARNING,
    "A module that the controller expects is missing, of another type, or not available."};

/* A controller takes a moment to act on ApplicationReady. */
#define SETTLING_TIME (100 * PT_MILLISECOND)
#define USUAL_ALARM_PATIENCE (400 * PT_MILLISECOND)

enum { SETTLING_CYCLES = 3 };

static PT_COLD void say_faults(PtFindings *findings, const PtRecord *record, unsigned faults,
                               uint8_t data_status)
{
    static const PtName meanings[] = {
        {PN_DATA_VALID, "are marked invalid, so the consumer ignores them"},
        {PN_RUN, "say Stop: its program or application is not running"},
        {PN_STATION_OK, "show a station problem: it has a diagnosis, which record 0xf80c lists"},
        {PN_PRIMARY, "say Backup: another, redundant relation is the primary one"},
        {0},
    };
    const char *who = pt_pn_op(record) == PN_IO_DATA ? "sender" : pt_pn_party(record->from);
    for (const PtName *each = meanings; each->name; each++) {
        if (!(faults & each->code))
            continue;
        PtFinding *finding =
            pt_finding(findings, &pt_pn_data_status, record->device, each->code << 1 | record->from,
                       record->at.frame, "the %s's cyclic frames %s (data status 0x%02x)", who,
                       each->name, data_status);
        pt_finding_int(finding, "data_status", data_status);
    }
}

static bool is_bad(const PnItem *item, PtBytes data)
{
    return !item->is_iocs && item->has_status &&
           !(data.data[item->offset + item->length] & PN_GOOD);
}

static PT_COLD void say_bad_iops(PtFindings *findings, const PtRecord *record, const PnItem *item,
                                 uint8_t iops)
{
    static const char *const finders[] = {"the submodule itself", "its module", "the device",
                                          "the controller"};
    uint64_t key = (uint64_t)record->from << 32 | (uint64_t)item->slot << 16 | item->subslot;
    PtFinding *finding = pt_finding(
        findings, &pt_pn_bad_iops, record->device, key, record->at.frame,
        "the %s marks the data of slot:%u/%u as bad (IOPS 0x%02x, found by %s), so it is not used: "
        "%s",
        pt_pn_party(record->from), item->slot, item->subslot, iops, finders[iops >> 5 & 3],
        record->from == PT_SERVER ? "the module is pulled, faulty or not parameterised"
                                  : "its program does not drive these outputs");
    pt_finding_int(finding, "slot", item->slot);
    pt_finding_int(finding, "subslot", item->subslot);
    pt_finding_int(finding, "iops", iops);
}

static void check_iops(PtFindings *findings, PnProvider *provider, const PtRecord *record,
                       PtBytes data)
{
    const PnLayout *layout = record->context;
    uint64_t bad_items = 0;
    for (size_t i = 0; i < layout->count; i++) {
        if (G_UNLIKELY(is_bad(&layout->items[i], data)))
            bad_items = pt_hash(bad_items, i + 1);
    }
    for (size_t i = 0; bad_items != provider->bad_items && i < layout->count; i++) {
        const PnItem *item = &layout->items[i];
        if (is_bad(item, data))
            say_bad_iops(findings, record, item, data.data[item->offset + item->length]);
    }
    provider->bad_items = bad_items;
}

void pt_pn_check_cyclic(PtFindings *findings, PnWatched *relation, const PtRecord *record)
{
    PnProvider *provider = &relation->providers[record->from];
    PnCyclic frame;
    provider->latest = record->at;
    provider->cycle = record->cycle;
    int64_t settling_ns =
        SETTLING_TIME + (record->cycle ? SETTLING_CYCLES * record->cycle->expected_ns : 0);
    if (record->status != PT_OK || relation->phase != PN_RUNNING ||
        (relation->connect && record->at.steady_ns - relation->since.steady_ns < settling_ns))
        return;
    pt_pn_parse_cyclic(record->message, &frame);
    uint8_t faults = (uint8_t)(~frame.data_status & PN_HEALTHY);
    if (G_UNLIKELY(faults & ~provider->faults))
        say_faults(findings, record, faults & ~(unsigned)provider->faults, frame.data_status);
    provider->faults = faults;
    /* A provider that has stopped marks all its data bad. */
    if (record->context && !(faults & (PN_RUN | PN_DATA_VALID)))
        check_iops(findings, provider, record, frame.data);
}

bool pt_pn_check_open_alarm(PtFindings *findings, PnWatched *relation, const PtStamp *now,
                            bool has_aborted)
{
    PtStamp alarm = relation->alarm;
    int64_t waited_ns = now->steady_ns - alarm.steady_ns;
    /* Only the ACK-RTA is timed; the AlarmAck waits for the controller's program. */
    int64_t patience_ns = MAX(relation->alarm_patience_ns,
                              relation->alarm_was_received ? PT_SECOND : USUAL_ALARM_PATIENCE);
    relation->alarm.frame = 0;
    if (alarm.frame == 0 || (!has_aborted && waited_ns < patience_ns))
        return false;
    PtFinding *finding = pt_finding(
        findings, &pt_pn_alarm_unacknowledged, relation->device, relation->alarm_was_received,
        alarm.frame, "an alarm was not acknowledged in %s%s: %s", PT_DURATION_TEXT(waited_ns),
        has_aborted ? ", and so the relation was aborted" : "",
        relation->alarm_was_received
            ? "it got its ACK-RTA but no AlarmAck, so the controller's program has not handled it, "
              "and no further alarm of this priority can come"
            : "the controller does not handle alarms, or answers with wrong references or sequence "
              "numbers");
    pt_finding_int(finding, "waited_ns", waited_ns);
    return true;
}

static const char *alarm_meaning(uint16_t type)
{
    static const PtName meanings[] = {
        {0x01, "it has found a fault, which `dissect` shows"},
        {0x02, "an event that it was set to report has happened"},
        {0x03, "a submodule was pulled or has failed"},
        {0x04, "a submodule was plugged in"},
        {0x0a, "the wrong submodule was plugged in"},
        {0x0b, "a submodule's data is valid again"},
        {0x0c, "a fault has gone"},
        {0x0e, "a port's link or neighbour has changed"},
        {0x1f, "a module was pulled or has failed"},
        {0},
    };
    return pt_name_of(meanings, type, "its manual says what that means");
}

void pt_pn_check_alarm(PtFindings *findings, PnWatched *relation, const PtRecord *record)
{
    Rta rta;
    PnAlarm alarm;
    if (pt_pn_op(record) == PN_ACK_RTA && record->related_frame == relation->alarm.frame)
        relation->alarm_was_received = true;
    if (pt_pn_op(record) != PN_ALARM || !pt_rta_parse(record->message, &rta) ||
        !pt_pn_parse_alarm(rta.body, &alarm))
        return;
    PtFinding *finding = pt_finding(findings, &pt_pn_alarm, record->device, record->topic,
                                    record->at.frame, "the %s raised a %s alarm for slot:%u/%u: %s",
                                    pt_pn_party(record->from), pt_pn_alarm_name(alarm.type),
                                    alarm.slot, alarm.subslot, alarm_meaning(alarm.type));
    pt_finding_text(finding, "alarm", pt_pn_alarm_name(alarm.type));
    pt_finding_int(finding, "slot", alarm.slot);
    pt_finding_int(finding, "subslot", alarm.subslot);
    if (record->status == PT_UNANSWERED && record->silence != PT_SILENCE_LIMIT &&
        relation->alarm.frame == 0) {
        relation->alarm = record->at;
        relation->alarm_was_received = false;
    }
}

void pt_pn_check_modules(PtFindings *findings, const PtRecord *record, PtBytes blocks)
{
    g_autoptr(GArray) differing = pt_pn_differing_submodules(blocks);
    for (size_t i = 0; i < differing->len; i++) {
        const PnSubmodule *submodule = &g_array_index(differing, PnSubmodule, i);
        const char *mismatch = pt_pn_mismatch_name(submodule);
        if (!mismatch)
            continue;
        PtFinding *finding = pt_finding(
            findings, &pt_pn_module_mismatch, record->device, submodule->slot, record->at.frame,
            "the device reports %s for slot:%u/%u (it has module 0x%08x there), so that exchanges "
            "no "
            "data: the controller's configuration differs from the hardware",
            mismatch, submodule->slot, submodule->subslot, submodule->module_ident);
        pt_finding_int(finding, "slot", submodule->slot);
        pt_finding_text(finding, "mismatch", mismatch);
    }
}
