/* What `replay` and `serve` share: their options, the capture, and the file of --record. */
#ifndef CLI_PLAYING_H
#define CLI_PLAYING_H

#include "cli/output.h"
#include "replay/stage.h"

typedef struct Playing {
    Invocation *invocation;
    PtStageOptions options; /* to be completed before playing_cast() */
    PtRecording *recording;
    PtStage *stage;

    PtEndpoint endpoint;
    GArray *places;
    Output *record;
} Playing;

void playing_add_options(GOptionGroup *group);

/* `endpoint` is the user's --target or --listen, or NULL; so may `fallback` be. */
Playing *playing_new(Invocation *invocation, const char *endpoint, const char *fallback,
                     GError **error);
/* Reads the capture, and makes the stage. */
bool playing_cast(Playing *playing, GError **error);
/* Runs the stage and writes the recording. `error` is set for PT_NOT_PLAYED. */
PtEnding playing_run(Playing *playing, PtRun *live, GError **error);
void playing_free(Playing *playing);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Playing, playing_free)

#endif
