/* How a protocol brings its own rules to `plctrace check`. */
#ifndef PLCTRACE_CHECK_H
#define PLCTRACE_CHECK_H

#include <plctrace/description.h>

typedef enum PtSeverity {
    PT_SEVERITY_NOTE,
    PT_SEVERITY_WARNING, /* a device's orderly refusal or alarm, or timing worth a look */
    PT_SEVERITY_ERROR,   /* a broken connection, protocol rule or budget */
} PtSeverity;

typedef struct PtRule {
    const char *name; /* `family.what` */
    PtSeverity severity;
    const char *summary; /* one sentence, for `check --list` */
} PtRule;

typedef struct PtFindings PtFindings;
typedef struct PtFinding PtFinding;

/*
 * Counts one occurrence at `frame` (0: none). Those with the same rule, device (which may be NULL)
 * and `key` fold into one finding, whose message is the first one's: it should give the numbers
 * and the likely cause in plain words. Repeats are cheap, since they format nothing.
 */
PT_API PtFinding *pt_finding(PtFindings *findings, const PtRule *rule, const PtDevice *device,
                             uint64_t key, uint64_t frame, const char *format, ...)
    G_GNUC_PRINTF(6, 7);
/* Adds a number of the message to the finding's `data`. A name keeps its first value. */
PT_API void pt_finding_data(PtFinding *finding, const char *name, PtValue value);
PT_API void pt_finding_int(PtFinding *finding, const char *name, int64_t value);

/* A check sees records in frame order. It runs on every frame, so it avoids pt_describe(). */
typedef struct PtCheck {
    const char *protos[4];       /* whose records it sees; none: all */
    const PtRule *const *rules;  /* ends with NULL */
    const GOptionEntry *options; /* added to `check` and `report`; or NULL */
    void *(*start)(PtFindings *findings);
    void (*record)(void *state, const PtRecord *record);
    void (*notice)(void *state, const PtNotice *notice); /* optional */
    /* Reports what is left, and frees the state. `end` is the last frame that was selected. */
    void (*finish)(void *state, const PtStamp *end);
} PtCheck;

#endif
