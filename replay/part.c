/* What a driver may ask of the stage, apart from links. */
#include "replay/stage_state.h"

#include <math.h>

#define LONGEST_WAIT (INT64_MAX / 4)

void pt_stage_count_omission(PtStage *stage, const char *why)
{
    size_t count = GPOINTER_TO_SIZE(g_hash_table_lookup(stage->omissions, why));
    g_hash_table_insert(stage->omissions, (char *)why, GSIZE_TO_POINTER(count + 1));
}

void pt_part_omit(PtPart *part, const PtRecord *record, const char *why)
{
    PtCast *cast = pt_cast_of(part);
    if (g_hash_table_add(cast->omitted, (void *)record) && why)
        pt_stage_count_omission(cast->stage, why);
}

void pt_part_start_verdict(PtPart *part)
{
    PtCast *cast = pt_cast_of(part);
    cast->last_unjudged_frame = pt_recorder_frames(cast->stage->recorder);
}

void pt_part_done(PtPart *part)
{
    pt_cast_of(part)->is_busy = false;
}

void pt_part_fail(PtPart *part, const char *format, ...)
{
    PtStage *stage = pt_cast_of(part)->stage;
    if (stage->failure)
        return;
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *message = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    pt_fail(&stage->failure, "%s", message);
    stage->failed_device = part->device;
}

void pt_part_say(PtPart *part, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *line = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    pt_cast_of(part)->stage->options->say(line);
}

uint16_t pt_part_port(const PtPart *part, uint16_t recorded)
{
    return part->endpoint->has_port ? part->endpoint->address.port : recorded;
}

PtAddress pt_part_address(const PtPart *part, uint16_t port)
{
    PtAddress address = pt_cast_of(part)->host;
    address.port = port;
    return address;
}

void pt_part_learn_mac(PtPart *part, const PtAddress *ip, const PtAddress *mac)
{
    PtCast *cast = pt_cast_of(part);
    pt_recorder_learn_mac(cast->stage->recorder, ip, mac);
    if (pt_same_host(&part->endpoint->address, mac))
        cast->host = pt_host_of(ip);
}

int64_t pt_part_scaled(const PtPart *part, int64_t recorded_ns)
{
    if (recorded_ns <= 0)
        return 0;
    return (int64_t)fmin((double)recorded_ns / part->speed, (double)LONGEST_WAIT);
}

int64_t pt_part_due(PtPart *part, const PtStamp *at)
{
    PtStage *stage = pt_cast_of(part)->stage;
    stage->latest_due = MAX(stage->latest_due, at->steady_ns);
    return stage->round_start + pt_part_scaled(part, at->steady_ns - stage->first_ns);
}

PtTimer *pt_timer_new(PtPart *part, void (*fire)(void *data), void *data)
{
    return pt_loop_timer(pt_cast_of(part)->stage->loop, fire, data);
}
