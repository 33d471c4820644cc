/* What PROFINET's checks share. profinet.c follows the relations, and the others judge them. */
#ifndef STATS_CHECK_PROFINET_H
#define STATS_CHECK_PROFINET_H

#include "dissect/profinet/rt.h"
#include "stats/findings.h"

/* What a start-up waits for next. */
typedef enum PnPhase {
    PN_BEFORE_RESPONSE,
    PN_BEFORE_PRM_END,
    PN_BEFORE_PRM_END_DONE,
    PN_BEFORE_READY,
    PN_BEFORE_READY_DONE,
    PN_RUNNING,
    PN_ENDED,
} PnPhase;

typedef struct PnProvider {
    PtStamp latest; /* frame 0: it has sent nothing */
    const PtCycle *cycle;
    uint8_t faults;
    uint64_t bad_items; /* a hash of those whose IOPS is bad */
} PnProvider;

typedef struct PnWatched {
    const PtDevice *device;
    PtAddress controller;
    RpcUuid uuid;
    PnPhase phase;
    PtStamp since;       /* of the phase */
    uint64_t connect;    /* its frame, or 0 */
    const char *refusal; /* of a step of the start-up */
    PnProvider providers[2];

    PtStamp alarm; /* the oldest that is never acknowledged; frame 0: none */
    bool alarm_was_received;
    int64_t alarm_patience_ns;
} PnWatched;

extern const PtRule pt_pn_bad_iops, pt_pn_data_status, pt_pn_alarm, pt_pn_alarm_unacknowledged,
    pt_pn_module_mismatch, pt_pn_duplicate_name, pt_pn_duplicate_address;

static inline const char *pt_pn_party(PtRole role)
{
    return role == PT_CLIENT ? "controller" : "device";
}

/* profinet_data.c */
void pt_pn_check_cyclic(PtFindings *findings, PnWatched *relation, const PtRecord *record);
void pt_pn_check_alarm(PtFindings *findings, PnWatched *relation, const PtRecord *record);
/* Judges the alarm that is still open. Returns whether that gave a finding. */
bool pt_pn_check_open_alarm(PtFindings *findings, PnWatched *relation, const PtStamp *now,
                            bool has_aborted);
void pt_pn_check_modules(PtFindings *findings, const PtRecord *record, PtBytes blocks);

/* profinet_names.c */
GHashTable *pt_pn_claims_new(void);
void pt_pn_check_claims(PtFindings *findings, GHashTable *claims, const PtRecord *record);

#endif
