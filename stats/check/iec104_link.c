/*
 * The link layer's rules. Most of them accuse a station of not having sent something, which the
 * capture may merely lack. That shows only at the station's next message, so until then such a
 * breach is a suspicion.
 */
#include "dissect/util/hot.h"
#include "stats/check/iec104.h"

#include <inttypes.h>
#include <plctrace/text.h>

const PtRule pt_iec104_sequence_rule = {
    "iec104.sequence", PT_SEVERITY_ERROR,
    "An I-frame's send number N(S) does not follow the one before it."};
const PtRule pt_iec104_acknowledgement_rule = {
    "iec104.wrong-acknowledgement", PT_SEVERITY_ERROR,
    "A receive number N(R) acknowledges I-frames that were never sent, or goes backwards."};
const PtRule pt_iec104_k_rule = {"iec104.k-window", PT_SEVERITY_ERROR,
                                 "A station sent more than k I-frames without an acknowledgement."};
const PtRule pt_iec104_w_rule = {"iec104.w-window", PT_SEVERITY_WARNING,
                                 "A station took in more than w I-frames before acknowledging."};
const PtRule pt_iec104_t1_rule = {
    "iec104.t1-timeout", PT_SEVERITY_ERROR,
    "An I-frame was not acknowledged, or a U-frame not confirmed, within t1."};
const PtRule pt_iec104_t2_rule = {"iec104.t2-late", PT_SEVERITY_WARNING,
                                  "An acknowledgement came later than t2."};
const PtRule pt_iec104_t3_rule = {"iec104.t3-idle", PT_SEVERITY_WARNING,
                                  "A connection was silent for longer than t3 without a test."};
const PtRule pt_iec104_stopped_rule = {
    "iec104.data-before-startdt", PT_SEVERITY_ERROR,
    "An I-frame was sent before STARTDT was confirmed, or after STOPDT was."};

enum {
    REMEMBERED_FRAMES = 16, /* divides the sequence numbers' range */
    MOST_SUSPICIONS = 64,
    HALF_RANGE = IEC104_SEQUENCE_MASK / 2,
    /* Stations poll their timers, so these run out a little late. */
    TIMER_SLACK_DIVISOR = 10,
    /* A station that closes at t1 started its timer before the frame reached the capture. */
    T1_SLACK_DIVISOR = 100,
};

/* So soon after an acknowledgement, its I-frame may just have been captured out of turn. */
#define CAPTURE_DISORDER PT_MILLISECOND

typedef enum Transfer {
    TRANSFER_UNKNOWN,
    TRANSFER_STOPPED,
    TRANSFER_STARTING,
    TRANSFER_STARTED
} Transfer;

typedef struct Breach {
    const PtRule *rule;
    PtRole by;
    Iec104Moment at;
    int64_t seen, expected;
    uint8_t function; /* of a U-frame that was not confirmed */
} Breach;

typedef struct Station {
    bool is_visible, knows_next, knows_acknowledged, is_overdue;
    uint16_t next, acknowledged; /* of the I-frames that it sends */
    Iec104Moment oldest;         /* the first of them that is not acknowledged */
    Iec104Moment sent[REMEMBERED_FRAMES];
    Iec104Moment act; /* its U-frame that is not confirmed */
    uint8_t act_function;
    GArray *suspicions; /* breaches that its missing bytes would explain */
} Station;

struct Iec104LinkCheck {
    PtFindings *findings;
    const PtDevice *device;
    Station stations[2];
    Transfer transfer;
    Iec104Moment latest;
};

static char *explain_timer(const Breach *breach)
{
    const char *by = pt_role_name(breach->by);
    const char *seen = PT_DURATION_TEXT(breach->seen);
    const char *limit = PT_DURATION_TEXT(breach->expected);
    if (breach->rule == &pt_iec104_t3_rule)
        return g_strdup_printf("the connection was silent for %s, and t3 is %s: neither station "
                               "tests it, so a dead link would go unnoticed (or t3 is longer "
                               "here: --iec104-t3)",
                               seen, limit);
    if (breach->rule == &pt_iec104_t2_rule)
        return g_strdup_printf("the %s acknowledged an I-frame after %s, and t2 is %s: it is "
                               "overloaded, or its t2 is longer (--iec104-t2)",
                               by, seen, limit);
    g_autofree char *function =
        breach->function ? g_ascii_strup(pt_iec104_function_name(breach->function), -1) : NULL;
    return g_strdup_printf("the %s left %s %s for %s, and t1 is %s, after which the %s must close "
                           "the connection: it hangs or the link is down (or t1 is longer here: "
                           "--iec104-t1)",
                           by, function ? function : "an I-frame",
                           function ? "unconfirmed" : "unacknowledged", seen, limit,
                           pt_role_name(pt_other_role(breach->by)));
}

static char *explain_numbers(const Breach *breach)
{
    const char *by = pt_role_name(breach->by);
    if (breach->rule == &pt_iec104_sequence_rule)
        return g_strdup_printf("the %s sent N(S) %" PRId64 " where %" PRId64 " was due, and the "
                               "capture lacks nothing there: it skipped or repeated an I-frame, "
                               "for which its peer closes the connection",
                               by, breach->seen, breach->expected);
    if (breach->rule == &pt_iec104_acknowledgement_rule)
        return g_strdup_printf(
            "the %s sent N(R) %" PRId64 " where at %s %" PRId64 " was possible: "
            "it has lost count of its peer's I-frames, for which the peer "
            "closes the connection",
            by, breach->seen,
            pt_iec104_distance((unsigned)breach->expected, (unsigned)breach->seen) < HALF_RANGE
                ? "most"
                : "least",
            breach->expected);
    if (breach->rule == &pt_iec104_k_rule)
        return g_strdup_printf("the %s had %" PRId64 " I-frames unacknowledged, and k is %" PRId64
                               ": it does not wait for its peer, or its k is larger (--iec104-k)",
                               by, breach->seen, breach->expected);
    return g_strdup_printf("the %s acknowledged %" PRId64 " I-frames at once, and w is %" PRId64
                           ": its peer may have to pause, or its w is larger (--iec104-w)",
                           by, breach->seen, breach->expected);
}

static PT_COLD void report(const Iec104LinkCheck *link, const Breach *breach)
{
    const PtRule *rule = breach->rule;
    uint64_t key = (uint64_t)breach->function << 1 | breach->by;
    if (pt_finding_repeat(link->findings, rule, link->device, key, breach->at.frame))
        return;
    if (rule == &pt_iec104_stopped_rule) {
        pt_finding(link->findings, rule, link->device, key, breach->at.frame,
                   "the %s sent an I-frame while data transfer was stopped: it does not wait for "
                   "STARTDT to be confirmed, and its peer may drop the data or the connection",
                   pt_role_name(breach->by));
        return;
    }
    bool is_timer =
        rule == &pt_iec104_t1_rule || rule == &pt_iec104_t2_rule || rule == &pt_iec104_t3_rule;
    g_autofree char *message = is_timer ? explain_timer(breach) : explain_numbers(breach);
    PtFinding *finding =
        pt_finding(link->findings, rule, link->device, key, breach->at.frame, "%s", message);
    pt_finding_int(finding, is_timer ? "seen_ns" : "seen", breach->seen);
    pt_finding_int(finding, is_timer ? "limit_ns" : "expected", breach->expected);
}

static PT_COLD void suspect(Station *unheard, const Breach *breach)
{
    if (!unheard->suspicions)
        unheard->suspicions = g_array_new(false, false, sizeof(Breach));
    /* One rule's repeats must leave room for the others. */
    size_t count = unheard->suspicions->len;
    if (count < MOST_SUSPICIONS ||
        (count < 2 * MOST_SUSPICIONS &&
         g_array_index(unheard->suspicions, Breach, count - 1).rule != breach->rule))
        g_array_append_vals(unheard->suspicions, breach, 1);
}

/* `step` is the station's next message, or NULL at the end. */
static void confirm_suspicions(const Iec104LinkCheck *link, Station *heard, const Iec104Step *step)
{
    for (size_t i = 0; heard->is_visible && i < heard->suspicions->len; i++) {
        const Breach *breach = &g_array_index(heard->suspicions, Breach, i);
        bool is_disorder = breach->rule == &pt_iec104_acknowledgement_rule && step &&
                           step->format == IEC104_I &&
                           step->at.ns - breach->at.ns < CAPTURE_DISORDER;
        if (!is_disorder)
            report(link, breach);
    }
    g_clear_pointer(&heard->suspicions, g_array_unref);
}

static bool is_late(int64_t waited, int64_t timer)
{
    return waited > timer + timer / TIMER_SLACK_DIVISOR;
}

PT_INLINE void check_t1(Iec104LinkCheck *link, PtRole waiter, int64_t now)
{
    Station *station = &link->stations[waiter];
    PtRole peer = pt_other_role(waiter);
    int64_t t1 = pt_iec104_parameters.t1_ns;
    int64_t deadline = now - (t1 - t1 / T1_SLACK_DIVISOR);
    if (G_UNLIKELY(station->oldest.frame && !station->is_overdue &&
                   station->oldest.ns < deadline)) {
        station->is_overdue = true;
        suspect(&link->stations[peer], &(Breach){&pt_iec104_t1_rule, peer, station->oldest,
                                                 now - station->oldest.ns, t1, 0});
    }
    if (G_UNLIKELY(station->act.frame && station->act.ns < deadline)) {
        suspect(&link->stations[peer], &(Breach){&pt_iec104_t1_rule, peer, station->act,
                                                 now - station->act.ns, t1, station->act_function});
        station->act.frame = 0;
    }
}

PT_INLINE void check_timers(Iec104LinkCheck *link, Iec104Moment now)
{
    int64_t silence = now.ns - link->latest.ns;
    int64_t t3 = pt_iec104_parameters.t3_ns;
    if (G_UNLIKELY(link->latest.frame && is_late(silence, t3)) &&
        link->stations[PT_CLIENT].is_visible && link->stations[PT_SERVER].is_visible)
        report(link, &(Breach){&pt_iec104_t3_rule, PT_SERVER, now, silence, t3, 0});
    link->latest = now;
    check_t1(link, PT_CLIENT, now.ns);
    check_t1(link, PT_SERVER, now.ns);
}

static void release(const Iec104LinkCheck *link, Station *sender, const Iec104Step *step)
{
    int64_t waited = step->at.ns - sender->oldest.ns;
    int64_t t2 = pt_iec104_parameters.t2_ns;
    if (G_UNLIKELY(sender->oldest.frame && !sender->is_overdue && is_late(waited, t2)))
        report(link, &(Breach){&pt_iec104_t2_rule, step->from, step->at, waited, t2, 0});
    unsigned left = pt_iec104_distance(step->receive, sender->next);
    /* A later frame stands in for one that is no longer remembered. */
    unsigned oldest = sender->next - MIN(left, REMEMBERED_FRAMES);
    sender->oldest = left > 0 ? sender->sent[oldest % REMEMBERED_FRAMES] : (Iec104Moment){0};
    sender->is_overdue = false;
}

static void take_acknowledgement(Iec104LinkCheck *link, const Iec104Step *step)
{
    Station *sender = &link->stations[pt_other_role(step->from)];
    unsigned advance = pt_iec104_distance(sender->acknowledged, step->receive);
    bool is_known = sender->knows_acknowledged;
    Breach wrong = {&pt_iec104_acknowledgement_rule, step->from, step->at, step->receive, 0, 0};
    if (is_known && advance == 0)
        return;
    if (G_UNLIKELY(is_known && advance > HALF_RANGE)) {
        wrong.expected = sender->acknowledged;
        report(link, &wrong);
        return;
    }
    if (G_UNLIKELY(sender->knows_next &&
                   pt_iec104_distance(step->receive, sender->next) > HALF_RANGE)) {
        wrong.expected = sender->next;
        suspect(sender, &wrong);
        sender->knows_acknowledged = false;
        sender->acknowledged = sender->next;
        sender->oldest.frame = 0;
        return;
    }
    if (G_UNLIKELY(is_known && advance > (unsigned)pt_iec104_parameters.w))
        report(link, &(Breach){&pt_iec104_w_rule, step->from, step->at, advance,
                               pt_iec104_parameters.w, 0});
    if (sender->knows_next && advance > 0 && advance <= HALF_RANGE)
        release(link, sender, step);
    sender->acknowledged = step->receive;
    sender->knows_acknowledged = true;
}

static void check_transfer(Iec104LinkCheck *link, const Iec104Step *step)
{
    Breach breach = {&pt_iec104_stopped_rule, step->from, step->at, 0, 0, 0};
    if (link->transfer == TRANSFER_STARTING && step->from == PT_CLIENT)
        suspect(&link->stations[PT_SERVER], &breach);
    else if (link->transfer == TRANSFER_STARTING || link->transfer == TRANSFER_STOPPED)
        report(link, &breach);
}

static void take_data(Iec104LinkCheck *link, const Iec104Step *step)
{
    Station *sender = &link->stations[step->from];
    check_transfer(link, step);
    if (G_UNLIKELY(sender->knows_next && step->send != sender->next)) {
        report(link, &(Breach){&pt_iec104_sequence_rule, step->from, step->at, step->send,
                               sender->next, 0});
        sender->knows_next = sender->knows_acknowledged = false;
        sender->oldest.frame = 0;
    }
    if (G_UNLIKELY(!sender->knows_next)) {
        memset(sender->sent, 0, sizeof sender->sent);
        if (!sender->knows_acknowledged)
            sender->acknowledged = step->send;
    }
    sender->knows_next = true;
    sender->next = (step->send + 1) & IEC104_SEQUENCE_MASK;
    sender->sent[step->send % REMEMBERED_FRAMES] = step->at;

    unsigned outstanding = pt_iec104_distance(sender->acknowledged, sender->next);
    if (outstanding == 0 || outstanding > HALF_RANGE)
        return;
    if (!sender->oldest.frame)
        sender->oldest = step->at;
    if (G_UNLIKELY(outstanding > (unsigned)pt_iec104_parameters.k))
        suspect(&link->stations[pt_other_role(step->from)],
                &(Breach){&pt_iec104_k_rule, step->from, step->at, outstanding,
                          pt_iec104_parameters.k, 0});
}

static void take_function(Iec104LinkCheck *link, const Iec104Step *step)
{
    Station *sender = &link->stations[step->from];
    Station *peer = &link->stations[pt_other_role(step->from)];
    if (pt_iec104_is_act(step->function) && !sender->act.frame) {
        sender->act = step->at;
        sender->act_function = step->function;
    } else if (step->function == pt_iec104_con_of(peer->act_function)) {
        peer->act.frame = 0;
    }
    if (step->function == IEC104_STARTDT_ACT && link->transfer == TRANSFER_STOPPED)
        link->transfer = TRANSFER_STARTING;
    else if (step->function == IEC104_STARTDT_CON)
        link->transfer = TRANSFER_STARTED;
    else if (step->function == IEC104_STOPDT_CON)
        link->transfer = TRANSFER_STOPPED;
}

Iec104LinkCheck *pt_iec104_link_check_new(PtFindings *findings, const PtDevice *device,
                                          bool from_start)
{
    Iec104LinkCheck *link = g_new0(Iec104LinkCheck, 1);
    link->findings = findings;
    link->device = device;
    link->transfer = from_start ? TRANSFER_STOPPED : TRANSFER_UNKNOWN;
    for (size_t i = 0; i < G_N_ELEMENTS(link->stations); i++)
        link->stations[i].knows_next = link->stations[i].knows_acknowledged = from_start;
    return link;
}

void pt_iec104_link_check_step(Iec104LinkCheck *link, const Iec104Step *step)
{
    Station *sender = &link->stations[step->from];
    sender->is_visible = true;
    check_timers(link, step->at);
    if (G_UNLIKELY(sender->suspicions))
        confirm_suspicions(link, sender, step);
    if (step->format == IEC104_U) {
        take_function(link, step);
        return;
    }
    take_acknowledgement(link, step);
    if (step->format == IEC104_I)
        take_data(link, step);
}

void pt_iec104_link_check_gap(Iec104LinkCheck *link)
{
    for (size_t i = 0; i < G_N_ELEMENTS(link->stations); i++) {
        Station *station = &link->stations[i];
        g_clear_pointer(&station->suspicions, g_array_unref);
        station->knows_next = station->knows_acknowledged = station->is_overdue = false;
        station->oldest.frame = station->act.frame = 0;
    }
    link->transfer = TRANSFER_UNKNOWN;
    link->latest.frame = 0;
}

void pt_iec104_link_check_sees(Iec104LinkCheck *link, PtRole role)
{
    link->stations[role].is_visible = true;
}

void pt_iec104_link_check_end(Iec104LinkCheck *link, Iec104Moment last)
{
    check_timers(link, last);
    for (size_t i = 0; i < G_N_ELEMENTS(link->stations); i++) {
        if (link->stations[i].suspicions)
            confirm_suspicions(link, &link->stations[i], NULL);
    }
    g_free(link);
}
