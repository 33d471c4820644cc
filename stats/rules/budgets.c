/* The user's latency and jitter budgets. */
#include "stats/cycle_meter.h"
#include "stats/pace.h"
#include "stats/rules/trial.h"
#include "stats/samples.h"

#include <inttypes.h>
#include <math.h>
#include <plctrace/text.h>
#include <stdlib.h>

const PtRule pt_rule_latency_budget = {"rules.latency", PT_SEVERITY_ERROR,
                                       "A latency budget of the rules file is broken."};
const PtRule pt_rule_jitter_budget = {"rules.jitter", PT_SEVERITY_ERROR,
                                      "A jitter budget of the rules file is broken."};

/* One device's latencies, or one stream's deviations from its interval. */
typedef struct Account {
    uint64_t key;
    const PtDevice *device;
    const char *op; /* NULL once there were several */
    PtRole from;
    PtSamples samples;
    PtWorst worst;

    int64_t interval_ns; /* 0 while it is being learnt */
    PtPace pace;
    PtCycleMeter meter;
} Account;

static Account *account_for(PtTrial *trial, const PtRecord *record, uint64_t key)
{
    Account *account = pt_trial_keep(trial, key, sizeof *account);
    if (account && !account->device) {
        account->device = record->device;
        account->op = record->op;
        account->from = record->from;
    } else if (account && account->op != record->op && g_strcmp0(account->op, record->op) != 0) {
        account->op = NULL;
    }
    return account;
}

static void add_sample(Account *account, int64_t ns, uint64_t frame)
{
    pt_samples_add(&account->samples, ns);
    pt_worst_add(&account->worst, (PtGap){ns, frame});
}

void pt_try_latency(PtTrial *trial, const PtEvidence *evidence)
{
    const PtRecord *record = evidence->record;
    Account *account = record->latency_ns == PT_NO_TIME
                           ? NULL
                           : account_for(trial, record, (uintptr_t)record->device);
    if (account)
        add_sample(account, record->latency_ns, record->at.frame);
}

static void settle_interval(Account *account)
{
    account->interval_ns = MAX(pt_pace_median(&account->pace), 1);
    for (const PtGap *gap = account->pace.gaps; gap < account->pace.gaps + account->pace.count;
         gap++)
        add_sample(account, llabs(gap->ns - account->interval_ns), gap->frame);
}

/* Since the stream's previous frame or the poll's previous request, or PT_NO_TIME. */
static int64_t take_gap(Account *account, const PtRecord *record)
{
    if (record->cycle) {
        PtBeat beat = pt_cycle_meter_add(&account->meter, record);
        return beat.skipped ? PT_NO_TIME : beat.gap_ns;
    }
    PtStamp before = account->meter.last;
    account->meter.last = record->at;
    return before.frame ? pt_elapsed(&before, &record->at) : PT_NO_TIME;
}

void pt_try_jitter(PtTrial *trial, const PtEvidence *evidence)
{
    const PtUserRule *rule = trial->rule;
    const PtRecord *record = evidence->record;
    bool is_named_poll = rule->scope.ops && record->kind != PT_CYCLIC && record->message.size > 0;
    if (!record->cycle && !is_named_poll)
        return;
    uint64_t key = record->cycle ? (uintptr_t)record->cycle : pt_poll_key(record);
    Account *account = account_for(trial, record, key);
    int64_t gap = account ? take_gap(account, record) : PT_NO_TIME;
    if (gap == PT_NO_TIME)
        return;
    if (!account->interval_ns)
        account->interval_ns =
            rule->interval_ns || !record->cycle ? rule->interval_ns : record->cycle->expected_ns;
    if (account->interval_ns)
        add_sample(account, llabs(gap - account->interval_ns), record->at.frame);
    else if (pt_pace_add(&account->pace, (PtGap){gap, record->at.frame}))
        settle_interval(account);
}

static char *describe_account(const Account *account, bool is_jitter)
{
    const char *op = account->op ? account->op : "its requests";
    if (!is_jitter)
        return g_strdup_printf("latency of %s", op);
    return g_strdup_printf("jitter of %s from the %s, at an interval of %s,", op,
                           pt_role_name(account->from), PT_DURATION_TEXT(account->interval_ns));
}

static void hold_to_budget(PtTrial *trial, Account *account, const PtBudget *budget)
{
    int64_t allowed = budget->ns != PT_NO_TIME
                          ? budget->ns
                          : llround(MIN(budget->share * (double)account->interval_ns, 1e18));
    int64_t measured = isnan(budget->percentile)
                           ? llround(pt_samples_summary(&account->samples).mean)
                           : pt_samples_percentile(&account->samples, budget->percentile);
    if (measured <= allowed)
        return;
    bool is_jitter = trial->rule->kind == PT_RULE_JITTER;
    g_autofree char *what = describe_account(account, is_jitter);
    PtFinding *finding =
        pt_finding(trial->findings, is_jitter ? &pt_rule_jitter_budget : &pt_rule_latency_budget,
                   account->device, pt_hash(account->key, (uintptr_t)budget), 0,
                   "the %s %s is %s over %" PRIu64 " samples, above the budget of %s in %s",
                   budget->name, what, PT_DURATION_TEXT(measured), account->samples.count,
                   PT_DURATION_TEXT(allowed), trial->rule->title);
    finding->frames = pt_worst_frames(&account->worst, allowed);
    pt_finding_text(finding, "section", trial->rule->title);
    pt_finding_text(finding, "op", account->op);
    pt_finding_text(finding, "statistic", budget->name);
    pt_finding_int(finding, "measured_ns", measured);
    pt_finding_int(finding, "budget_ns", allowed);
    pt_finding_int(finding, "samples", (int64_t)account->samples.count);
}

void pt_finish_budgets(PtTrial *trial, const PtStamp *end)
{
    const GArray *budgets = trial->rule->budgets;
    (void)end;
    for (size_t i = 0; i < trial->kept->len; i++) {
        Account *account = trial->kept->pdata[i];
        if (!account->interval_ns)
            settle_interval(account);
        trial->matched |= account->samples.count > 0;
        for (size_t k = 0; account->samples.count > 0 && k < budgets->len; k++)
            hold_to_budget(trial, account, &g_array_index(budgets, PtBudget, k));
        pt_samples_clear(&account->samples);
    }
}
