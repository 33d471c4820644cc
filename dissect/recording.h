/* A capture's selected records, kept in memory for the jobs that need more than one pass. */
#ifndef DISSECT_RECORDING_H
#define DISSECT_RECORDING_H

#include "dissect/run.h"

typedef struct PtRecording {
    PtRun *run;         /* feed it frames and finish it; it owns the records' devices and cycles */
    GPtrArray *records; /* of PtRecord, in frame order */
    GPtrArray *skipped; /* those outside the selection, where they were asked for */
} PtRecording;

PtRecording *pt_recording_new(const PtRunOptions *options, bool keep_skipped);
void pt_recording_free(PtRecording *recording);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtRecording, pt_recording_free)

#endif
