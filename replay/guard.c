/* Keeps from a driver the records that the user has not allowed it to send. */
#include "replay/stage_state.h"

#include <inttypes.h>

PtEffect pt_effect_of(const PtDriver *driver, const PtRecord *record)
{
    return driver->effect ? driver->effect(record) : pt_usual_effect(record);
}

static bool refuse_writes(const PtCast *cast, GError **error)
{
    const PtRecord *first = NULL;
    size_t count = 0;
    for (size_t i = 0; i < cast->records->len; i++) {
        if (pt_effect_of(cast->driver, cast->records->pdata[i]) >= PT_WRITES && count++ == 0)
            first = cast->records->pdata[i];
    }
    return !first ||
           pt_fail(error,
                   "nothing was sent: %zu of the capture's messages may change or move the device "
                   "(the first is %s in frame %" PRIu64 ").\n"
                   "  --allow-writes sends them, --reads-only leaves them out, and --dry-run "
                   "lists what would be sent.",
                   count, first->op, first->at.frame);
}

bool pt_cast_guard(PtCast *cast, GError **error)
{
    const PtStageOptions *options = cast->stage->options;
    bool writes = options->common.allow_writes;
    if (cast->driver->stands_in)
        return writes || pt_fail(error, "nothing was sent: this replay moves the device, so it "
                                        "needs --allow-writes (--dry-run lists the moves)");
    if (!writes && !options->reads_only)
        return refuse_writes(cast, error);

    guint kept = 0;
    for (size_t i = 0; i < cast->records->len; i++) {
        PtEffect effect = pt_effect_of(cast->driver, cast->records->pdata[i]);
        if (effect >= PT_WRITES && !writes)
            pt_stage_count_omission(cast->stage, "they may write, and --reads-only was given");
        else if (effect == PT_RECONFIGURES && !options->common.allow_reconfigure)
            pt_stage_count_omission(cast->stage, "they rename, readdress or reset the device, "
                                                 "which needs --allow-reconfigure");
        else
            cast->records->pdata[kept++] = cast->records->pdata[i];
    }
    g_ptr_array_set_size(cast->records, (int)kept);
    return true;
}
