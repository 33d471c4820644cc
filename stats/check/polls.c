/* Polls that had a steady period, and lost it. */
#include "dissect/profile/profile.h"
#include "dissect/util/hot.h"
#include "stats/check/general.h"
#include "stats/pace.h"

#include <inttypes.h>
#include <plctrace/text.h>
#include <stdlib.h>

static const PtRule slipped = {"poll.slipped", PT_SEVERITY_WARNING,
                               "A steady poll came more than half its period late."};
static const PtRule drifted = {"poll.period-changed", PT_SEVERITY_WARNING,
                               "A steady poll's period grew or shrank by more than a fifth."};

/* Less than this is an operating system's ordinary unrest. */
#define SMALLEST_SLIP (5 * PT_MILLISECOND)

enum { RECENT_BITS = 8 };

typedef struct Poll {
    uint64_t key;
    PtStamp latest;
    bool was_interrupted; /* by other work, in its latest gap */
    int64_t period_ns;    /* 0 until it has been steady for a while */
    PtPace pace;          /* the latest gaps, judged whenever it is full */
    PtRecord *example;    /* kept from its second request on */
    uint64_t gaps, slips;
    PtFrames slip_frames;
    int64_t longest_ns;
    PtGap furthest; /* the period that was furthest from the first, and where it began */
} Poll;

typedef struct Polls {
    PtFindings *findings;
    GHashTable *by_key;
    Poll *recent[1 << RECENT_BITS]; /* by their key, to spare a look-up */
    GPtrArray *all;
    uint64_t latest_capture_gap; /* its frame */
    GArray *latest_writes;       /* a frame for each device, by its index */
} Polls;

static void free_poll(void *poll)
{
    pt_record_free(((Poll *)poll)->example);
    g_free(poll);
}

static void *start(PtFindings *findings)
{
    Polls *self = g_new(Polls, 1);
    *self = (Polls){findings, g_hash_table_new(g_int64_hash, g_int64_equal),
                    .all = g_ptr_array_new_with_free_func(free_poll),
                    .latest_writes = g_array_new(false, true, sizeof(uint64_t))};
    return self;
}

static bool is_slip(int64_t gap_ns, int64_t period_ns)
{
    return gap_ns - period_ns > MAX(period_ns / 2, SMALLEST_SLIP);
}

static void judge_gaps(Poll *poll)
{
    PtPace *pace = &poll->pace;
    int64_t period = pt_pace_steady(pace);
    if (!poll->period_ns)
        poll->period_ns = poll->furthest.ns = period;
    if (period && llabs(period - poll->period_ns) > llabs(poll->furthest.ns - poll->period_ns))
        poll->furthest = (PtGap){period, pace->gaps[0].frame};
    /* At a new steady period, only what is late for that one has slipped. */
    int64_t due = MAX(period, poll->period_ns);
    for (size_t i = 0; poll->period_ns && i < pace->count; i++) {
        poll->gaps++;
        if (!is_slip(pace->gaps[i].ns, due))
            continue;
        poll->slips++;
        poll->longest_ns = MAX(poll->longest_ns, pace->gaps[i].ns);
        pt_frames_add(&poll->slip_frames, pace->gaps[i].frame);
    }
    pace->count = 0;
}

static PT_ASIDE Poll *find_or_add(Polls *self, uint64_t key, const PtRecord *record)
{
    Poll *poll = g_hash_table_lookup(self->by_key, &key);
    if (!poll && pt_check_has_room(self->findings, self->all->len, 1, "distinct polls", record)) {
        poll = g_new0(Poll, 1);
        poll->key = key;
        g_hash_table_add(self->by_key, poll);
        g_ptr_array_add(self->all, poll);
    }
    return poll;
}

static Poll *poll_of(Polls *self, const PtRecord *record)
{
    uint64_t key = pt_poll_key(record);
    Poll **recent = &self->recent[key >> (64 - RECENT_BITS)];
    if (G_UNLIKELY(!*recent || (*recent)->key != key))
        *recent = find_or_add(self, key, record);
    return *recent;
}

/* The request is enough to name the poll by, and its start is enough of the request. */
static PtRecord *copy_request(const PtRecord *record)
{
    enum { LONGEST_KEPT = 256 };
    PtRecord request = *record;
    request.message.size = MIN(request.message.size, LONGEST_KEPT);
    request.reply.size = 0;
    return pt_record_copy(&request);
}

static uint64_t *latest_write(Polls *self, const PtDevice *device)
{
    if (G_UNLIKELY(device->index >= self->latest_writes->len))
        g_array_set_size(self->latest_writes, device->index + 1);
    return &g_array_index(self->latest_writes, uint64_t, device->index);
}

/* A client that pauses its polls for a command now and then is keeping to its own plan. */
static bool paused_for_command(Polls *self, Poll *poll, const PtRecord *record)
{
    bool is_usual = poll->was_interrupted;
    poll->was_interrupted = *latest_write(self, record->device) > poll->latest.frame;
    return poll->was_interrupted && !is_usual;
}

static void take_request(Polls *self, const PtRecord *record)
{
    if (record->access == PT_WRITE)
        *latest_write(self, record->device) = record->at.frame;
    Poll *poll = record->access == PT_READ ? poll_of(self, record) : NULL;
    if (!poll || poll->latest.frame == record->at.frame)
        return;
    int64_t gap = pt_elapsed(&poll->latest, &record->at);
    bool counts = !paused_for_command(self, poll, record) &&
                  poll->latest.frame > self->latest_capture_gap && gap != PT_NO_TIME;
    poll->latest = record->at;
    if (!counts)
        return;
    if (G_UNLIKELY(!poll->example))
        poll->example = copy_request(record);
    if (pt_pace_add(&poll->pace, (PtGap){gap, record->at.frame}))
        judge_gaps(poll);
}

static void take_record(void *state, const PtRecord *record)
{
    if (record->kind == PT_EXCHANGE && record->message.size > 0)
        take_request(state, record);
}

static void take_notice(void *state, const PtNotice *notice)
{
    if (notice->kind == PT_STREAM_GAP)
        ((Polls *)state)->latest_capture_gap = notice->at.frame;
}

static char *name_poll(const PtRecord *request)
{
    g_autoptr(PtDescriber) describer = pt_describer_new(NULL);
    const char *subject = pt_describer_describe(describer, request)->subject;
    PtAddress client = pt_host_of(&request->client);
    return g_strdup_printf("%s%s%s from %s", request->op, subject ? " " : "",
                           subject ? subject : "", PT_ADDRESS_TEXT(&client));
}

static void report(PtFindings *findings, const Poll *poll)
{
    const PtDevice *device = poll->example->device;
    /* A client's polls slip together, so they make one finding. */
    PtAddress client = pt_host_of(&poll->example->client);
    uint64_t key = pt_address_hash(&client);
    int64_t change = llabs(poll->furthest.ns - poll->period_ns);
    g_autofree char *name = name_poll(poll->example);
    if (change > MAX(poll->period_ns / 5, SMALLEST_SLIP)) {
        PtFinding *finding = pt_finding(
            findings, &drifted, device, key, poll->furthest.frame,
            "%s came every %s at first, and later every %s: the client's loop takes "
            "another time than it did, or was set anew",
            name, PT_DURATION_TEXT(poll->period_ns), PT_DURATION_TEXT(poll->furthest.ns));
        pt_finding_int(finding, "period_ns", poll->period_ns);
        pt_finding_int(finding, "later_period_ns", poll->furthest.ns);
    }
    if (poll->slips > 0) {
        PtFinding *finding = pt_finding(findings, &slipped, device, key, 0,
                                        "%s comes every %s, but %" PRIu64 " of %" PRIu64
                                        " gaps were far longer, up to %s: the "
                                        "client was busy, waited for a slow reply, or reconnected",
                                        name, PT_DURATION_TEXT(poll->period_ns), poll->slips,
                                        poll->gaps, PT_DURATION_TEXT(poll->longest_ns));
        pt_finding_sum_up(finding, poll->slips, &poll->slip_frames);
        pt_finding_int(finding, "period_ns", poll->period_ns);
        pt_finding_int(finding, "longest_ns", poll->longest_ns);
    }
}

static void finish(void *state, const PtStamp *end)
{
    Polls *self = state;
    (void)end;
    for (size_t i = 0; i < self->all->len; i++) {
        Poll *poll = self->all->pdata[i];
        judge_gaps(poll);
        if (poll->period_ns)
            report(self->findings, poll);
    }
    g_hash_table_unref(self->by_key);
    g_array_unref(self->latest_writes);
    g_ptr_array_unref(self->all);
    g_free(self);
}

const PtCheck pt_poll_check = {
    .rules = (const PtRule *const[]){&slipped, &drifted, NULL},
    .start = start,
    .record = take_record,
    .notice = take_notice,
    .finish = finish,
};
