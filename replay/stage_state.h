/* The inside of the stage, shared by the engine's files and not by drivers. */
#ifndef REPLAY_STAGE_STATE_H
#define REPLAY_STAGE_STATE_H

#include "replay/loop.h"
#include "replay/recorder.h"
#include "replay/stage.h"

typedef struct PtCast {
    PtPart part; /* first, so that a driver's pointer leads here */
    PtStage *stage;
    const PtDriver *driver;
    void *state;
    GPtrArray *records, *unselected;
    GHashTable *omitted;
    PtAddress host;    /* the endpoint's IP address, once known */
    GHashTable *peers; /* the servers' addresses on its links, as the recording has them */
    bool is_busy;
    size_t live_requests;
    uint64_t last_unjudged_frame;
    GHashTable *own_frames; /* the numbers of the recording's frames that the driver added */
} PtCast;

struct PtStage {
    const PtStageOptions *options;
    GPtrArray *casts;
    GHashTable *omissions;     /* why -> how many */
    int64_t first_ns, last_ns; /* of the records that are played */

    PtLoop *loop;
    PtRecorder *recorder;
    GQueue links;
    GPtrArray *dead_links; /* freed between turns */
    GPtrArray *listening;  /* lines that wait until all servers are ready */
    int64_t round_start, latest_due;
    unsigned rounds_started;
    int64_t stopped_at, stopped_wall_ns; /* when the playing ended, */
    uint64_t last_frame;                 /* and the recording's last frame by then */
    bool reached_target, interrupted;
    GError *failure;
    const PtDevice *failed_device;
    int file_error;
};

static inline PtCast *pt_cast_of(const PtPart *part)
{
    return (PtCast *)part;
}

static inline bool pt_cast_plays(const PtCast *cast, const PtRecord *record)
{
    return !g_hash_table_contains(cast->omitted, record);
}

static inline bool pt_stage_ends_early(const PtStage *stage)
{
    return stage->interrupted || stage->failure;
}

/* For sorting a GPtrArray of records. */
int pt_earlier_frame_first(const void *first, const void *second);

/* casting.c: makes the casts, with the records that the user allows. */
bool pt_cast_devices(PtStage *stage, const PtRecording *recording, GError **error);
void pt_cast_free(void *data);

/* guard.c: refuses the cast, or takes records out of it. */
bool pt_cast_guard(PtCast *cast, GError **error);
PtEffect pt_effect_of(const PtDriver *driver, const PtRecord *record);

/* part.c */
void pt_stage_count_omission(PtStage *stage, const char *why);

/* link.c */
void pt_links_close_all(PtStage *stage);
void pt_links_free_all(PtStage *stage);

#endif
