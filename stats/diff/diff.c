#include "stats/diff/diff.h"

static const PtRule unsupported = {"diff.unsupported", PT_SEVERITY_NOTE, "Nothing is compared."};
const PtRule *const pt_diff_rules[] = {NULL};

PtDiffCounts pt_diff(const GPtrArray *old_records, const GPtrArray *new_records,
                     const PtDiffOptions *options, PtFindings *findings)
{
    (void)options;
    pt_finding(findings, &unsupported, NULL, 0, 0, "comparing is not supported yet");
    return (PtDiffCounts){old_records->len, new_records->len};
}
