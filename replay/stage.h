/* Plays one side of a recording: casts its devices, runs the drivers, and ends safely. */
#ifndef REPLAY_STAGE_H
#define REPLAY_STAGE_H

#include "dissect/recording.h"
#include "stats/rules/rules.h"

#include <plctrace/driver.h>
#include <stdio.h>

typedef struct PtStage PtStage;

/* One --map. */
typedef struct PtPlace {
    PtAddress device;
    PtEndpoint endpoint;
} PtPlace;

/* It and what it points to must outlive the stage. */
typedef struct PtStageOptions {
    PtPart common;            /* what all parts share; `endpoint` may be NULL with `places` */
    bool endpoint_is_default; /* it is not for a device that `places` leaves out */
    const PtPlace *places;
    size_t place_count;
    bool reads_only;
    void (*say)(const char *line);
    void (*warn)(const char *message);
    void (*progress)(double fraction);
} PtStageOptions;

/* Refuses what may not or cannot be played. Nothing is opened or sent yet. */
PtStage *pt_stage_new(const PtRecording *recording, const PtStageOptions *options, GError **error);
void pt_stage_free(PtStage *stage);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtStage, pt_stage_free)

/* The records that `replay` would send, in frame order, and the drivers' own previews. */
GPtrArray *pt_stage_preview(PtStage *stage, GString *previews);

typedef enum PtEnding {
    PT_PLAYED,
    PT_INTERRUPTED,
    PT_BROKE_OFF, /* the target was reached, and then failed */
    PT_NOT_PLAYED,
} PtEnding;

/*
 * Runs to the end, or for `serve` until a signal. What crosses the links goes to `live` and to
 * `file`, which is closed; each may be NULL. `error` is set for the last two endings.
 */
PtEnding pt_stage_run(PtStage *stage, PtRun *live, FILE *file, GError **error);
/* 0, or the errno with which writing `file` failed. */
int pt_stage_file_error(const PtStage *stage);

/* judge.c: adds how the live records differ from those that were to be played. */
void pt_stage_judge(PtStage *stage, GPtrArray *live_records, const PtRules *rules);

#endif
