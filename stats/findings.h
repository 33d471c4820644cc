/* What `check`, `diff` and `replay` have to say, folded and bounded. */
#ifndef STATS_FINDINGS_H
#define STATS_FINDINGS_H

#include <plctrace/check.h>

/* Beyond so many findings of one rule, the rest fold into one. */
enum { PT_FINDINGS_PER_RULE = 1000, PT_FINDING_FRAMES = 8 };

typedef struct PtFrames {
    uint64_t numbers[PT_FINDING_FRAMES];
    size_t count;
} PtFrames;

struct PtFinding {
    const PtRule *rule;
    char *device;  /* its name, or NULL */
    char *message; /* printable UTF-8, but not escaped for any format */
    uint64_t count;
    PtFrames frames, old_frames;
    GArray *data; /* of PtField; NULL in the finding that stands for all beyond the bound */
};

PtFindings *pt_findings_new(void);
void pt_findings_free(PtFindings *findings);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtFindings, pt_findings_free)

/* Says that these rules were applied, so that JUnit shows those without a finding as passed. */
void pt_findings_applied(PtFindings *findings, const PtRule *const *rules);
/* Counts one more occurrence of an existing finding. If NULL, call pt_finding() for the first. */
PtFinding *pt_finding_repeat(PtFindings *findings, const PtRule *rule, const PtDevice *device,
                             uint64_t key, uint64_t frame);
/* Adds a place, unless it is 0, is there already, or there are enough. */
void pt_frames_add(PtFrames *frames, uint64_t frame);
void pt_finding_text(PtFinding *finding, const char *name, const char *text);

/* Of PtFinding: errors first, each rule's together, then by frame. It stays the set's own. */
GPtrArray *pt_findings_sorted(PtFindings *findings);
/* Of PtRule: those applied without a finding. The caller frees it. */
GPtrArray *pt_findings_passed(const PtFindings *findings);
size_t pt_findings_count(const PtFindings *findings, PtSeverity severity);
const char *pt_severity_name(PtSeverity severity);

/* findings_output.c */

/* Wraps at `width` columns, unless that is 0. */
void pt_put_findings_text(GString *out, PtFindings *findings, size_t width, bool has_colour);
/* `1 error, 2 warnings, 0 notes` */
void pt_put_findings_tally(GString *out, const PtFindings *findings);
/* `more_summary` is further members of the summary, each with a comma in front. */
void pt_put_findings_json(GString *out, PtFindings *findings, const char *more_summary);
void pt_put_findings_csv(GString *out, PtFindings *findings);
/* Errors are failures. `trouble`, unless NULL, says why the job was not completed. */
void pt_put_findings_junit(GString *out, PtFindings *findings, const char *suite,
                           const char *trouble);

#endif
