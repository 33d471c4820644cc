/* Where a Dobot may be sent. `check` reports the moves that leave it, and `replay` refuses them. */
#ifndef STATS_CHECK_DOBOT_WORKSPACE_H
#define STATS_CHECK_DOBOT_WORKSPACE_H

#include "dissect/dobot/commands.h"

extern const GOptionEntry pt_dobot_workspace_options[];

/* Where the arm is once it has carried out the commands so far. Zero at first. */
typedef struct DobotPlace {
    bool known;
    double at[4]; /* x, y, z, r */
} DobotPlace;

typedef struct DobotBreach {
    const char *quantity, *unit; /* NULL for a move that cannot be read */
    double value, least, most;
    bool in_doubt; /* it is inside by one of the two meanings that its mode may have */
} DobotBreach;

/* Follows one request. False if it sends the arm outside, or sets such a home position. */
bool pt_dobot_follow(DobotPlace *place, const DobotFrame *request, DobotBreach *breach);
/* Whether the request is a move whose end depends on where it starts. */
bool pt_dobot_is_relative(const DobotFrame *request);
/* Takes the place from the values of a pose, if that is what they are. */
void pt_dobot_take_pose(DobotPlace *place, const DobotValues *values);
/* The angles at which an arm with the usual tool is at this place. */
void pt_dobot_joints_of(const double at[4], double joints[4]);
/* What is wrong with the move, as the end of a sentence that starts with its name. */
char *pt_dobot_breach_text(const DobotBreach *breach);

#endif
