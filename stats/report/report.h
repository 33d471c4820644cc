/* One HTML page about a capture, which needs no other file and no network. */
#ifndef STATS_REPORT_REPORT_H
#define STATS_REPORT_REPORT_H

#include "dissect/profile/profile.h"
#include "dissect/run.h"
#include "stats/findings.h"

typedef struct PtReport PtReport;

/* Taps `run`, whose records must come in order, and which must outlive the report. */
PtReport *pt_report_new(PtRun *run, const PtProfile *profile, size_t most_rows);
void pt_report_free(PtReport *report);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtReport, pt_report_free)

/* All text is plain, and is escaped here. */

/* A line of the list at the top. */
void pt_report_add_fact(PtReport *report, const char *name, const char *text);
/* A warning at the top, that the report is not all that it should be. */
void pt_report_add_notice(PtReport *report, const char *text);
void pt_report_add_figure(PtReport *report, const char *caption, GBytes *svg);
/* A sentence that stands where a figure is missing. */
void pt_report_add_figure_excuse(PtReport *report, const char *text);

/* Once the run is finished. */
void pt_put_report(GString *out, PtReport *report, const char *title, PtFindings *findings);

#endif
