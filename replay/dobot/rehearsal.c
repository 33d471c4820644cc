/* Sees, before the first byte is sent, that a script's moves stay in the workspace. */
#include "replay/dobot/driver.h"

#include <inttypes.h>
#include <math.h>

enum { MOST_ROUNDS_FORESEEN = 1000 };

static bool round_fits(const GArray *script, DobotPlace *place, unsigned round, GError **error)
{
    bool has_moved = false;
    for (size_t i = 0; i < script->len; i++) {
        const DobotStep *step = &g_array_index(script, DobotStep, i);
        DobotFrame request = pt_dobot_step_frame(step);
        DobotExchange recorded;
        DobotBreach breach;
        if (request.id == DOBOT_ID_POSE && !place->known && round == 0 &&
            pt_dobot_exchange(step->record, &recorded))
            pt_dobot_take_pose(place, &recorded.answered);
        has_moved |= pt_dobot_command(request.id)->effect == DOBOT_MOVES_TO;
        /* A round starts with the arm at rest, so clearing the queue then cuts no move short. */
        if ((request.id == DOBOT_ID_CLEAR_QUEUE && !has_moved) ||
            pt_dobot_follow(place, &request, &breach))
            continue;
        g_autofree char *text = pt_dobot_breach_text(&breach);
        return pt_fail(error,
                       "nothing was sent: %s%s (frame %" PRIu64 ") %s.\n"
                       "  If this arm may go there, say so with --workspace NAME=LEAST..MOST.",
                       round > 0 ? "in a later round of --loop, " : "", pt_dobot_op(&request),
                       step->record->at.frame, text);
    }
    return true;
}

/* Steps add up from round to round. What cannot be foreseen is checked as it is sent. */
bool pt_dobot_script_fits(const GArray *script, unsigned rounds, GError **error)
{
    DobotPlace place = {0};
    for (unsigned round = 0; round < MIN(rounds, MOST_ROUNDS_FORESEEN); round++) {
        DobotPlace start = place;
        if (!round_fits(script, &place, round, error))
            return false;
        double drift = 0;
        for (size_t i = 0; i < G_N_ELEMENTS(place.at); i++)
            drift += fabs(place.at[i] - start.at[i]);
        if (!place.known || drift == 0)
            break;
    }
    return true;
}
