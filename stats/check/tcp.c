/* Trouble in the TCP connections that carry the protocols. */
#include "stats/check/general.h"
#include "stats/groups.h"

#include <inttypes.h>
#include <math.h>
#include <plctrace/text.h>

static const PtRule reset = {"tcp.reset", PT_SEVERITY_ERROR,
                             "A device broke a connection off with a reset."};
static const PtRule client_reset = {"tcp.client-reset", PT_SEVERITY_WARNING,
                                    "A client reset its connection instead of closing it."};
static const PtRule refused = {"tcp.refused", PT_SEVERITY_WARNING, "A connection was refused."};
static const PtRule retransmission = {"tcp.retransmission", PT_SEVERITY_WARNING,
                                      "A segment was sent again."};
static const PtRule nagle_stall = {
    "tcp.nagle-stall", PT_SEVERITY_WARNING,
    "Data waited some 40 or 200 ms for a delayed ACK, as Nagle's algorithm makes it."};
static const PtRule churn = {"tcp.churn", PT_SEVERITY_WARNING,
                             "A device gets many short connections instead of one that lasts."};

enum { CHURN_CONNECTIONS = 10 };
#define SHORT_LIFE (5 * PT_SECOND)

typedef struct ShortLives {
    PtGroup group;
    uint64_t count;
    double total_ns;
    PtFrames frames;
} ShortLives;

typedef struct Connections {
    PtFindings *findings;
    PtGroups *short_lives;
} Connections;

static void *start(PtFindings *findings)
{
    Connections *self = g_new(Connections, 1);
    *self = (Connections){findings, pt_groups_new(sizeof(ShortLives), NULL)};
    return self;
}

static void take_end(Connections *self, const PtNotice *notice)
{
    if (notice->duration_ns == PT_NO_TIME || notice->duration_ns > SHORT_LIFE)
        return;
    ShortLives *lives = pt_groups_get(self->short_lives, notice->proto, notice->device, NULL);
    lives->count++;
    lives->total_ns += (double)notice->duration_ns;
    pt_frames_add(&lives->frames, notice->at.first_frame);
}

static char *explain(const PtNotice *notice)
{
    bool by_device = notice->from == PT_SERVER;
    PtAddress client = pt_host_of(&notice->client);
    g_autofree char *who = by_device ? g_strdup("the device")
                                     : g_strconcat("the client ", PT_ADDRESS_TEXT(&client), NULL);
    switch (notice->kind) {
    case PT_CONNECTION_REFUSED:
        return g_strdup_printf("%s was refused a connection to port %u: nothing listens there, or "
                               "the device has no connection left",
                               PT_ADDRESS_TEXT(&client), notice->server.port);
    case PT_CONNECTION_RESET:
        return g_strdup_printf("%s reset the connection: %s", who,
                               by_device ? "it restarted, timed the connection out, or rejected "
                                           "what it was sent"
                                         : "it was stopped, gave up waiting, or always closes so");
    case PT_RETRANSMISSION:
        return g_strdup_printf("%s sent a segment again: the network lost it or its ACK, or the "
                               "peer acknowledges too slowly",
                               who);
    case PT_NAGLE_STALL:
        return g_strdup_printf("%s held data back for %s, until the peer's delayed ACK came: set "
                               "TCP_NODELAY there, or send each message with one write",
                               who, PT_DURATION_TEXT(notice->duration_ns));
    default:
        return g_strdup_printf("the capture lacks bytes that %s sent and its peer got: the "
                               "capturing computer or the mirror port dropped frames",
                               who);
    }
}

static void take_notice(void *state, const PtNotice *notice)
{
    static const PtRule *const rules[] = {
        [PT_CONNECTION_REFUSED] = &refused,    [PT_CONNECTION_RESET] = &reset,
        [PT_RETRANSMISSION] = &retransmission, [PT_STREAM_GAP] = &pt_rule_capture_gap,
        [PT_NAGLE_STALL] = &nagle_stall,
    };
    Connections *self = state;
    if (notice->kind == PT_CONNECTION_ENDED) {
        take_end(self, notice);
        return;
    }
    bool client_resets = notice->kind == PT_CONNECTION_RESET && notice->from == PT_CLIENT;
    const PtRule *rule = client_resets ? &client_reset : rules[notice->kind];
    uint64_t key = 1 + notice->from;
    if (pt_finding_repeat(self->findings, rule, notice->device, key, notice->at.frame))
        return;
    g_autofree char *message = explain(notice);
    PtFinding *finding =
        pt_finding(self->findings, rule, notice->device, key, notice->at.frame, "%s", message);
    pt_finding_text(finding, "from", pt_role_name(notice->from));
    if (notice->kind == PT_NAGLE_STALL)
        pt_finding_int(finding, "stall_ns", notice->duration_ns);
}

static void judge_churn(PtFindings *findings, const ShortLives *lives)
{
    if (lives->count < CHURN_CONNECTIONS)
        return;
    int64_t mean = llround(lives->total_ns / (double)lives->count);
    PtFinding *finding = pt_finding(
        findings, &churn, lives->group.device, (uintptr_t)lives, 0,
        "%" PRIu64 " %s connections lasted only %s on average: a client opens one for each "
        "request, which costs a handshake each time, or keeps losing its connection",
        lives->count, lives->group.proto, PT_DURATION_TEXT(mean));
    pt_finding_sum_up(finding, lives->count, &lives->frames);
    pt_finding_int(finding, "connections", (int64_t)lives->count);
    pt_finding_int(finding, "mean_ns", mean);
}

static void finish(void *state, const PtStamp *end)
{
    Connections *self = state;
    (void)end;
    GPtrArray *all = pt_groups_sorted(self->short_lives);
    for (size_t i = 0; i < all->len; i++)
        judge_churn(self->findings, all->pdata[i]);
    pt_groups_free(self->short_lives);
    g_free(self);
}

const PtCheck pt_tcp_check = {
    .rules = (const PtRule *const[]){&reset, &client_reset, &refused, &retransmission, &nagle_stall,
                                     &churn, &pt_rule_capture_gap, NULL},
    .start = start,
    .notice = take_notice,
    .finish = finish,
};
