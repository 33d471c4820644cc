#include "stats/check/checks.h"
#include "dissect/util/hot.h"
#include "dissect/util/registry.h"
#include "stats/check/general.h"
#include "stats/rules/judge.h"

extern const PtCheck pt_cip_check, pt_iec104_check, pt_profinet_check, pt_dobot_check;

static const PtCheck *const built_in[] = {
    &pt_cip_check,     &pt_iec104_check, &pt_profinet_check, &pt_dobot_check, &pt_exchange_check,
    &pt_latency_check, &pt_poll_check,   &pt_tcp_check,      &pt_cycle_check,
};

static PtRegistry registry = PT_REGISTRY(built_in);

const PtCheck *const *pt_checks(void)
{
    return pt_registry_all(&registry);
}

void pt_check_register(const PtCheck *check)
{
    pt_registry_add(&registry, check);
}

typedef struct Running {
    const PtCheck *check;
    void *state;
} Running;

typedef struct Listener {
    void (*record)(void *state, const PtRecord *record);
    void *state;
} Listener;

enum { KIND_COUNT = PT_CYCLIC + 1 };

/* The checks that want one protocol's records. */
typedef struct Audience {
    const char *proto;
    GArray *members;
    Listener *by_kind[KIND_COUNT]; /* each ends with a zero one */
} Audience;

struct PtChecker {
    PtFindings *findings;
    GArray *running;
    GHashTable *audiences; /* by the address of the protocol's name */
    const Audience *latest;
    PtJudge *judge; /* NULL without a rules file */
};

static bool wants(const PtCheck *check, const char *proto)
{
    for (size_t i = 0; i < G_N_ELEMENTS(check->protos) && check->protos[i]; i++) {
        if (strcmp(check->protos[i], proto) == 0)
            return true;
    }
    return !check->protos[0];
}

/* It would do nothing with the record, and so need not be called. */
static bool ignores(const PtCheck *check, PtKind kind)
{
    if (check == &pt_latency_check || check == &pt_poll_check)
        return kind != PT_EXCHANGE;
    return !check->record || (check == &pt_cycle_check && kind != PT_CYCLIC);
}

static Listener *listeners_among(const GArray *members, PtKind kind)
{
    Listener *listeners = g_new0(Listener, members->len + 1);
    for (size_t i = 0, count = 0; i < members->len; i++) {
        const Running *member = &g_array_index(members, Running, i);
        if (!ignores(member->check, kind))
            listeners[count++] = (Listener){member->check->record, member->state};
    }
    return listeners;
}

static Audience *new_audience(PtChecker *checker, const char *proto)
{
    Audience *audience = g_new(Audience, 1);
    audience->proto = proto;
    audience->members = g_array_new(false, false, sizeof(Running));
    for (size_t i = 0; i < checker->running->len; i++) {
        const Running *running = &g_array_index(checker->running, Running, i);
        if (!wants(running->check, proto))
            continue;
        g_array_append_vals(audience->members, running, 1);
        pt_findings_applied(checker->findings, running->check->rules);
    }
    for (PtKind kind = 0; kind <= PT_CYCLIC; kind++)
        audience->by_kind[kind] = listeners_among(audience->members, kind);
    return audience;
}

static void free_audience(void *data)
{
    Audience *audience = data;
    for (size_t kind = 0; kind < KIND_COUNT; kind++)
        g_free(audience->by_kind[kind]);
    g_array_unref(audience->members);
    g_free(audience);
}

static PT_ASIDE const Audience *find_audience(PtChecker *checker, const char *proto)
{
    Audience *audience = g_hash_table_lookup(checker->audiences, proto);
    if (!audience) {
        audience = new_audience(checker, proto);
        g_hash_table_insert(checker->audiences, (char *)proto, audience);
    }
    return checker->latest = audience;
}

static inline const Audience *audience_for(PtChecker *checker, const char *proto)
{
    const Audience *latest = checker->latest;
    return G_LIKELY(latest && latest->proto == proto) ? latest : find_audience(checker, proto);
}

static void take_record(void *data, const PtRecord *record)
{
    PtChecker *checker = data;
    const Audience *audience = audience_for(checker, record->proto);
    for (const Listener *each = audience->by_kind[record->kind]; each->record; each++)
        each->record(each->state, record);
    if (checker->judge)
        pt_judge_record(checker->judge, record, NULL);
}

static void skip_record(void *data, const PtRecord *record)
{
    pt_judge_skip(((PtChecker *)data)->judge, record);
}

static void take_notice(void *data, const PtNotice *notice)
{
    const Audience *audience = audience_for(data, notice->proto);
    for (size_t i = 0; i < audience->members->len; i++) {
        const Running *running = &g_array_index(audience->members, Running, i);
        if (running->check->notice)
            running->check->notice(running->state, notice);
    }
}

static void finish(void *data, const PtStamp *end)
{
    PtChecker *checker = data;
    for (size_t i = 0; i < checker->running->len; i++) {
        const Running *running = &g_array_index(checker->running, Running, i);
        running->check->finish(running->state, end);
    }
    g_array_set_size(checker->running, 0);
    if (checker->judge)
        pt_judge_finish(g_steal_pointer(&checker->judge), end);
}

PtChecker *pt_checker_new(PtRun *run, const PtRules *rules, const PtProfile *profile,
                          PtFindings *findings)
{
    PtChecker *checker = g_new0(PtChecker, 1);
    checker->findings = findings;
    checker->judge = rules ? pt_judge_new(rules, profile, findings) : NULL;
    checker->running = g_array_new(false, false, sizeof(Running));
    checker->audiences = g_hash_table_new_full(NULL, NULL, NULL, free_audience);
    for (const PtCheck *const *check = pt_checks(); *check; check++) {
        Running running = {*check, (*check)->start(findings)};
        g_array_append_val(checker->running, running);
    }
    pt_run_add_tap(run, (PtTap){.data = checker,
                                .record = take_record,
                                .skipped = rules ? skip_record : NULL,
                                .notice = take_notice,
                                .finish = finish});
    return checker;
}

void pt_checker_free(PtChecker *checker)
{
    /* Only finishing frees a check's state, and the run may have been abandoned. */
    finish(checker, &(PtStamp){0});
    g_hash_table_unref(checker->audiences);
    g_array_unref(checker->running);
    g_free(checker);
}
