/* Requests without replies, replies without requests, refusals and damaged messages. */
#include "dissect/profile/profile.h"
#include "dissect/util/hot.h"
#include "stats/check/general.h"
#include "stats/groups.h"

#include <plctrace/text.h>

static const PtRule unanswered = {"exchange.unanswered", PT_SEVERITY_ERROR,
                                  "A request on a connection was never answered."};
static const PtRule malformed = {"exchange.malformed", PT_SEVERITY_ERROR,
                                 "A message breaks its protocol's format."};
static const PtRule maybe_unanswered = {
    "exchange.maybe-unanswered", PT_SEVERITY_WARNING,
    "A request has no reply, but the capture cannot prove that the peer is at fault."};
static const PtRule absent_station = {
    "exchange.unanswered-station", PT_SEVERITY_WARNING,
    "A device answers for other stations, but never for this one."};
static const PtRule late_reply = {"exchange.late-reply", PT_SEVERITY_WARNING,
                                  "A reply came after the reply time-out."};
static const PtRule orphan = {"exchange.orphan-reply", PT_SEVERITY_WARNING,
                              "A reply matches no request, although the capture is whole there."};
static const PtRule error_reply = {"exchange.error-reply", PT_SEVERITY_WARNING,
                                   "A request was refused, or a message reports an error."};
static const PtRule unanswered_broadcast = {"exchange.unanswered-broadcast", PT_SEVERITY_NOTE,
                                            "Nobody answered a broadcast or a multicast."};
static const PtRule capture_edge = {"capture.edge", PT_SEVERITY_NOTE,
                                    "The capture starts or ends inside an exchange."};
static const PtRule truncated = {"capture.truncated", PT_SEVERITY_NOTE,
                                 "The snap length cut messages short."};
const PtRule pt_rule_capture_limit = {"capture.limit", PT_SEVERITY_NOTE,
                                      "A limit on memory left something unchecked."};
const PtRule pt_rule_capture_gap = {"capture.gap", PT_SEVERITY_NOTE,
                                    "The capture lacks frames that the peers seem to have got."};

enum { MOST_HELD = 256 };

/* A client that closes after so long has given up; sooner, it may just have been stopped. */
#define PATIENCE (500 * PT_MILLISECOND)

/* What a connection did after one of its requests went unanswered. */
typedef struct Aftermath {
    size_t users;
    uint64_t latest_answered; /* that request's frame */
    PtStamp end;              /* frame 0: it has not ended */
    unsigned reset_by;        /* a bit for each role */
} Aftermath;

/* An unanswered request, whose cause shows only later. */
typedef struct Held {
    PtRecord *request; /* NULL once it is judged */
    Aftermath *aftermath;
} Held;

typedef struct Responder {
    PtGroup group;
    int64_t slowest_ns;
    uint64_t stations[4]; /* a bit for each that has answered, by its number's low byte */
} Responder;

typedef struct Exchanges {
    PtFindings *findings;
    PtDescriber *describer;
    PtGroups *responders;
    Held held[MOST_HELD]; /* a ring */
    size_t next_held, held_count;
    GHashTable *aftermaths; /* by connection */
} Exchanges;

static void *start(PtFindings *findings)
{
    Exchanges *self = g_new0(Exchanges, 1);
    self->findings = findings;
    self->describer = pt_describer_new(NULL);
    self->responders = pt_groups_new(sizeof(Responder), NULL);
    self->aftermaths = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    return self;
}

static Responder *responder_of(Exchanges *self, const PtRecord *record)
{
    return pt_groups_get(self->responders, record->proto, record->device, NULL);
}

/* A gateway answers nothing for a station that is not behind it, and breaks no rule by that. */
static bool asks_absent_station(Exchanges *self, const PtRecord *request)
{
    const Responder *responder = responder_of(self, request);
    uint8_t station = (uint8_t)request->station;
    return request->station != PT_NO_STATION && responder->slowest_ns > 0 &&
           !(responder->stations[station / 64] >> station % 64 & 1);
}

static const char *answerer_of(const PtRecord *record)
{
    return record->from == PT_CLIENT ? "device" : "client";
}

/* Folds by operation and `variant`. `how` follows the operation's name and subject. */
static PtFinding *say(Exchanges *self, const PtRule *rule, const PtRecord *record, uint64_t variant,
                      const char *how, ...) G_GNUC_PRINTF(5, 6);

static PtFinding *say(Exchanges *self, const PtRule *rule, const PtRecord *record, uint64_t variant,
                      const char *how, ...)
{
    uint64_t key = pt_hash_name(variant << 32, record->op);
    PtFinding *finding =
        pt_finding_repeat(self->findings, rule, record->device, key, record->at.frame);
    if (finding)
        return finding;
    const char *subject = pt_describer_describe(self->describer, record)->subject;
    g_autoptr(GString) text = g_string_new(NULL);
    g_string_printf(text, "%s %s%s%s", record->proto, record->op, subject ? " " : "",
                    subject ? subject : "");
    if (record->station != PT_NO_STATION)
        g_string_append_printf(text, " (station %d)", record->station);
    va_list arguments;
    va_start(arguments, how);
    g_string_append_vprintf(g_string_append_c(text, ' '), how, arguments);
    va_end(arguments);
    finding =
        pt_finding(self->findings, rule, record->device, key, record->at.frame, "%s", text->str);
    pt_finding_text(finding, "op", record->op);
    return finding;
}

static void say_capture_flaw(Exchanges *self, const PtRecord *record)
{
    static const struct {
        const PtRule *rule;
        const char *message;
    } flaws[] = {
        [PT_SILENCE_CAPTURE_EDGE] = {&capture_edge,
                                     "the capture starts or ends between a request and its reply, "
                                     "which is no fault of the device"},
        [PT_SILENCE_CAPTURE_GAP] = {&pt_rule_capture_gap,
                                    "a request or a reply is missing where the capture lacks "
                                    "bytes or a whole direction, which is no fault of the device"},
        [PT_SILENCE_LIMIT] = {&pt_rule_capture_limit,
                              "a limit ended the wait for a reply, so it is not known whether one "
                              "came; the warning on standard error names the limit"},
    };
    pt_finding(self->findings, flaws[record->silence].rule, record->device, 0, record->at.frame,
               "%s", flaws[record->silence].message);
}

static void judge_closed(Exchanges *self, const PtRecord *request, const Aftermath *aftermath)
{
    int64_t waited = aftermath->end.frame ? aftermath->end.steady_ns - request->at.steady_ns : 0;
    PtFinding *finding;
    if (aftermath->reset_by >> pt_other_role(request->from) & 1)
        finding = say(self, &unanswered, request, 1,
                      "got no reply: the %s reset the connection instead, as it does when it "
                      "restarts or rejects a message",
                      answerer_of(request));
    else if (waited >= PATIENCE || aftermath->latest_answered > request->at.frame)
        finding = say(self, &unanswered, request, 2,
                      "got no reply in the %s until the connection was closed: the %s dropped the "
                      "request or is stuck",
                      PT_DURATION_TEXT(waited), answerer_of(request));
    else
        finding = say(self, &maybe_unanswered, request, 1,
                      "got no reply, because the connection was closed %s later: the sender did "
                      "not wait, or the %s hung up on it",
                      PT_DURATION_TEXT(waited), answerer_of(request));
    pt_finding_int(finding, "waited_ns", waited);
}

/* The capture ended before the time-out did, which excuses only a short wait. */
static void judge_at_edge(Exchanges *self, const PtRecord *request, const Aftermath *aftermath,
                          const PtStamp *now)
{
    int64_t waited = now->steady_ns - request->at.steady_ns;
    int64_t slowest = responder_of(self, request)->slowest_ns;
    bool is_overtaken = request->transport != PT_UDP && request->connection &&
                        aftermath->latest_answered > request->at.frame;
    PtFinding *finding = NULL;
    if (is_overtaken && waited / 4 > slowest)
        finding = say(self, &unanswered, request, 3,
                      "got no reply in %s, while later requests did: the %s dropped it",
                      PT_DURATION_TEXT(waited), answerer_of(request));
    else if (waited > PT_SECOND && waited / 10 > slowest)
        finding = say(self, &maybe_unanswered, request, 2,
                      "had waited %s for its reply when the capture ended: the %s is probably not "
                      "answering",
                      PT_DURATION_TEXT(waited), answerer_of(request));
    else
        say_capture_flaw(self, request);
    if (finding)
        pt_finding_int(finding, "waited_ns", waited);
}

static void judge(Exchanges *self, const Held *held, const PtStamp *now)
{
    const PtRecord *request = held->request;
    bool had_time = now->steady_ns - request->at.steady_ns >= PATIENCE;
    if (had_time && asks_absent_station(self, request))
        say(self, &absent_station, request, (uint64_t)request->station,
            "got no reply, and that station never answers although others do: its number is wrong, "
            "or it is switched off");
    else if (request->silence == PT_SILENCE_CLOSED)
        judge_closed(self, request, held->aftermath);
    else if (request->silence == PT_SILENCE_CAPTURE_EDGE)
        judge_at_edge(self, request, held->aftermath, now);
    else if (request->transport & (PT_TCP | PT_SERIAL))
        say(self, &unanswered, request, 0, "got no reply: the %s dropped the request or is stuck",
            answerer_of(request));
    else
        say(self, &maybe_unanswered, request, 0,
            "got no reply: the %s ignored it, or one of the two datagrams was lost by the network "
            "or the capture",
            answerer_of(request));
}

static void release(Exchanges *self, Held *held)
{
    if (--held->aftermath->users == 0)
        g_hash_table_remove(self->aftermaths, GSIZE_TO_POINTER(held->request->connection));
    g_clear_pointer(&held->request, pt_record_free);
    self->held_count--;
}

static Aftermath *aftermath_of(const Exchanges *self, uint64_t connection)
{
    return self->held_count ? g_hash_table_lookup(self->aftermaths, GSIZE_TO_POINTER(connection))
                            : NULL;
}

static void hold(Exchanges *self, const PtRecord *request)
{
    Held *held = &self->held[self->next_held++ % MOST_HELD];
    if (held->request) {
        judge(self, held, &request->at);
        release(self, held);
    }
    Aftermath *aftermath = aftermath_of(self, request->connection);
    if (!aftermath)
        g_hash_table_insert(self->aftermaths, GSIZE_TO_POINTER(request->connection),
                            aftermath = g_new0(Aftermath, 1));
    aftermath->users++;
    self->held_count++;
    *held = (Held){pt_record_copy(request), aftermath};
}

static bool is_broadcast(const PtRecord *record)
{
    const PtAddress *server = &record->server;
    return pt_address_is_group(server) ||
           (record->transport == PT_UDP && server->family == PT_IPV4 && server->bytes[3] == 0xff);
}

static void take_unanswered(Exchanges *self, const PtRecord *request)
{
    if (request->silence >= PT_SILENCE_CAPTURE_GAP)
        say_capture_flaw(self, request);
    else if (is_broadcast(request))
        say(self, &unanswered_broadcast, request, 0,
            "went to all and nobody answered, as is normal when no such device is there");
    else
        hold(self, request);
}

/* The oldest request that timed out and that this reply may belong to, or NULL. */
static Held *find_timed_out(Exchanges *self, const PtRecord *reply)
{
    for (size_t i = 0; aftermath_of(self, reply->connection) && i < MOST_HELD; i++) {
        Held *held = &self->held[(self->next_held + i) % MOST_HELD];
        const PtRecord *request = held->request;
        if (request && request->connection == reply->connection &&
            request->device == reply->device && request->silence == PT_SILENCE_PEER &&
            request->station == reply->station && strcmp(request->op, reply->op) == 0)
            return held;
    }
    return NULL;
}

static void take_orphan(Exchanges *self, const PtRecord *reply)
{
    if (reply->silence >= PT_SILENCE_CAPTURE_EDGE) {
        say_capture_flaw(self, reply);
        return;
    }
    Held *held = find_timed_out(self, reply);
    int64_t delay = held ? reply->at.steady_ns - held->request->at.steady_ns : 0;
    if (!held || delay <= responder_of(self, reply)->slowest_ns) {
        say(self, &orphan, reply, 0,
            "is a reply to no request: it was sent twice, or with the wrong id%s",
            reply->transport & (PT_TCP | PT_SERIAL) ? "" : ", or the capture lacks the request");
        return;
    }
    PtFinding *finding = say(self, &late_reply, held->request, 0,
                             "was answered only after %s, when the wait (--reply-timeout) was "
                             "over: the %s or the network stalled",
                             PT_DURATION_TEXT(delay), answerer_of(held->request));
    pt_frames_add(&finding->frames, reply->at.frame);
    pt_finding_int(finding, "latency_ns", delay);
    release(self, held);
}

static void take_error(Exchanges *self, const PtRecord *record)
{
    const char *name = record->error_name ? record->error_name : "an unknown error";
    PtFinding *finding =
        say(self, &error_reply, record, record->error_code,
            record->error_code > UINT8_MAX ? "%s %s (code 0x%x)" : "%s %s (code %u)",
            record->kind == PT_EXCHANGE ? "was refused with" : "reports", name, record->error_code);
    pt_finding_text(finding, "error", record->error_name);
    pt_finding_int(finding, "code", record->error_code);
}

static PT_ASIDE void take_answered(Exchanges *self, const PtRecord *record)
{
    Responder *responder = responder_of(self, record);
    uint8_t station = (uint8_t)record->station;
    responder->slowest_ns = MAX(responder->slowest_ns, record->latency_ns);
    responder->stations[station / 64] |= UINT64_C(1) << station % 64;
    Aftermath *aftermath = aftermath_of(self, record->connection);
    if (aftermath)
        aftermath->latest_answered = record->at.frame;
}

static PT_ASIDE void take_faulty(Exchanges *self, const PtRecord *record)
{
    if (record->latency_ns != PT_NO_TIME)
        take_answered(self, record);
    if (record->status == PT_ERROR)
        take_error(self, record);
    else if (record->status == PT_UNANSWERED)
        take_unanswered(self, record);
    else if (record->status == PT_ORPHAN)
        take_orphan(self, record);
    else if (record->status == PT_MALFORMED)
        say(self, &malformed, record, 0,
            "is malformed: its lengths or fields break the protocol, or the traffic is of another "
            "protocol (see --decode-as)");
    else
        pt_finding(self->findings, &truncated, record->device, 0, record->at.frame,
                   "the snap length cut messages short, so their values are missing; capture "
                   "whole frames (tcpdump -s 0)");
}

static void take_record(void *state, const PtRecord *record)
{
    if (G_UNLIKELY(record->status != PT_OK))
        take_faulty(state, record);
    else if (record->latency_ns != PT_NO_TIME)
        take_answered(state, record);
}

static void take_notice(void *state, const PtNotice *notice)
{
    Aftermath *aftermath = aftermath_of(state, notice->connection);
    if (!aftermath)
        return;
    if (notice->kind == PT_CONNECTION_RESET)
        aftermath->reset_by |= 1U << notice->from;
    if (notice->kind == PT_CONNECTION_RESET || notice->kind == PT_CONNECTION_ENDED)
        aftermath->end = notice->at;
}

static void finish(void *state, const PtStamp *end)
{
    Exchanges *self = state;
    for (size_t i = 0; i < MOST_HELD; i++) {
        Held *held = &self->held[(self->next_held + i) % MOST_HELD];
        if (held->request) {
            judge(self, held, end);
            release(self, held);
        }
    }
    g_hash_table_unref(self->aftermaths);
    pt_groups_free(self->responders);
    pt_describer_free(self->describer);
    g_free(self);
}

const PtCheck pt_exchange_check = {
    .rules = (const PtRule *const[]){&unanswered, &malformed, &maybe_unanswered, &absent_station,
                                     &late_reply, &orphan, &error_reply, &unanswered_broadcast,
                                     &capture_edge, &pt_rule_capture_gap, &truncated,
                                     &pt_rule_capture_limit, NULL},
    .start = start,
    .record = take_record,
    .notice = take_notice,
    .finish = finish,
};
