/* Reads captures as the shared options say, with progress, warnings and hints. */
#ifndef CLI_ANALYSIS_H
#define CLI_ANALYSIS_H

#include "cli/output.h"
#include "dissect/capture/capture.h"
#include "dissect/recording.h"

typedef struct Analysis {
    Invocation *invocation;
    char **paths;
    PtRunOptions options; /* for pt_run_new() */
    PtCapture *capture;
    Output *output; /* or NULL */
    void *display_filter;
} Analysis;

/* `paths` ends with NULL, and are one capture. */
Analysis *analysis_open(Invocation *invocation, char *const *paths, GError **error);
/* The operands, and the `output` that -o names. */
Analysis *analysis_open_with_output(Invocation *invocation, GError **error);
void analysis_free(Analysis *analysis);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Analysis, analysis_free)

/*
 * Feeds and finishes the run. After damage or Ctrl-C, the results so far are still to be printed:
 * it has told the user, and seen to the exit status.
 */
void analysis_dissect(Analysis *analysis, PtRun *run);

/* All of the above, for a job that needs the records in memory. */
PtRecording *analysis_record(Invocation *invocation, char *const *paths, bool keep_skipped,
                             GError **error);

#endif
