#include "stats/check/dobot_workspace.h"

#include <math.h>

/* In millimetres. The tool's is that of the suction cup and the gripper. */
#define REAR_ARM 135.0
#define FOREARM 147.0
#define TOOL 59.7
#define RADIANS (G_PI / 180)
/* Targets are 32-bit floats, and one that lies on a limit is inside. */
#define ROUNDING 0.001

typedef enum Quantity { X, Y, Z, R, J1, J2, J3, J4, RADIUS, REACH, L, QUANTITY_COUNT } Quantity;

typedef struct Limit {
    const char *name, *unit;
    double least, most;
} Limit;

/* The joints' limits are those on which the user guide and the ROS 2 driver agree. */
static Limit limits[QUANTITY_COUNT] = {
    [X] = {"x", "mm", -320, 320},
    [Y] = {"y", "mm", -320, 320},
    [Z] = {"z", "mm", -120, 150},
    [R] = {"r", "degrees", -150, 150},
    [J1] = {"j1", "degrees", -90, 90},
    [J2] = {"j2", "degrees", 0, 85},
    [J3] = {"j3", "degrees", -10, 70},
    [J4] = {"j4", "degrees", -150, 150},
    [RADIUS] = {"radius", "mm", 130, 320},
    [REACH] = {"reach", "mm", 0, 320},
    [L] = {"l", "mm", 0, 1000},
};

static bool switched_off;

static bool parse_bound(char *text, double *bound)
{
    char *end;
    if (*g_strstrip(text) == '\0')
        return true;
    *bound = g_ascii_strtod(text, &end);
    return *end == '\0' && isfinite(*bound);
}

static bool parse_limit(const char *text, GError **error)
{
    g_auto(GStrv) parts = g_strsplit(text, "=", 2);
    g_auto(GStrv) bounds = parts[0] && parts[1] ? g_strsplit(parts[1], "..", 2) : NULL;
    for (Limit *limit = limits; bounds && limit < limits + QUANTITY_COUNT; limit++) {
        if (g_ascii_strcasecmp(g_strstrip(parts[0]), limit->name) != 0 ||
            g_strv_length(bounds) != 2 || !parse_bound(bounds[0], &limit->least) ||
            !parse_bound(bounds[1], &limit->most))
            continue;
        return limit->least <= limit->most ||
               pt_fail(error, "--workspace: %s would run from %g down to %g", limit->name,
                       limit->least, limit->most);
    }
    return pt_fail(error,
                   "--workspace: '%s' is not NAME=LEAST..MOST, as in z=-40..120; the names are x, "
                   "y, z, r, l, radius, reach and j1 to j4",
                   text);
}

static gboolean parse_option(const char *name G_GNUC_UNUSED, const char *value,
                             void *data G_GNUC_UNUSED, GError **error)
{
    switched_off = strcmp(value, "off") == 0;
    g_auto(GStrv) items = g_strsplit(value, ",", 0);
    if (!items[0])
        return parse_limit(value, error);
    for (char **item = items; *item && !switched_off; item++) {
        if (!parse_limit(*item, error))
            return false;
    }
    return true;
}

const GOptionEntry pt_dobot_workspace_options[] = {
    {"workspace", 0, 0, G_OPTION_ARG_CALLBACK, (void *)parse_option,
     "Where a Dobot may go, as in z=-40..120,radius=150..300; or off", "LIMITS"},
    {0},
};

static bool is_between(Quantity quantity, double value, double least, double most,
                       DobotBreach *breach)
{
    if (switched_off || (value >= least - ROUNDING && value <= most + ROUNDING))
        return true;
    *breach =
        (DobotBreach){limits[quantity].name, limits[quantity].unit, value, least, most, false};
    return false;
}

static bool is_within(Quantity quantity, double value, DobotBreach *breach)
{
    return is_between(quantity, value, limits[quantity].least, limits[quantity].most, breach);
}

static bool are_within(Quantity first, const double values[4], DobotBreach *breach)
{
    for (Quantity i = 0; i < 4; i++) {
        if (!is_within(first + i, values[i], breach))
            return false;
    }
    return true;
}

/* The angles of the two arms depend on the tool, which a capture seldom tells, so they stay out. */
static bool is_inside(const double at[4], DobotBreach *breach)
{
    double radius = hypot(at[X], at[Y]);
    return are_within(X, at, breach) && is_within(RADIUS, radius, breach) &&
           is_within(REACH, hypot(radius, at[Z]), breach) &&
           is_within(J1, atan2(at[Y], at[X]) / RADIANS, breach);
}

/* J2 counts from the vertical, and J3 down from the horizontal. */
static void place_of(const double joints[4], double at[4])
{
    double radius = REAR_ARM * sin(joints[1] * RADIANS) + FOREARM * cos(joints[2] * RADIANS) + TOOL;
    at[X] = radius * cos(joints[0] * RADIANS);
    at[Y] = radius * sin(joints[0] * RADIANS);
    at[Z] = REAR_ARM * cos(joints[1] * RADIANS) - FOREARM * sin(joints[2] * RADIANS);
    at[R] = joints[0] + joints[3];
}

static double angle_opposite(double side, double a, double b)
{
    return acos(CLAMP((a * a + b * b - side * side) / (2 * a * b), -1, 1)) / RADIANS;
}

void pt_dobot_joints_of(const double at[4], double joints[4])
{
    double radius = hypot(at[X], at[Y]) - TOOL;
    double span = hypot(radius, at[Z]);
    double rise = atan2(at[Z], radius) / RADIANS;
    joints[0] = atan2(at[Y], at[X]) / RADIANS;
    joints[1] = 90 - rise - angle_opposite(FOREARM, REAR_ARM, span);
    joints[2] = angle_opposite(REAR_ARM, FOREARM, span) - rise;
    joints[3] = at[R] - joints[0];
}

static bool go_to(DobotPlace *place, const double at[4], DobotBreach *breach)
{
    memcpy(place->at, at, sizeof place->at);
    place->known = true;
    return is_inside(at, breach);
}

static bool turn_to(DobotPlace *place, const double joints[4], DobotBreach *breach)
{
    place_of(joints, place->at);
    place->known = true;
    return are_within(J1, joints, breach) && is_inside(place->at, breach);
}

/* From an unknown place, only a step across the whole workspace is sure to leave it. */
static bool could_fit(Quantity first, const double step[4], DobotBreach *breach)
{
    for (Quantity i = 0; i < 4; i++) {
        double width = limits[first + i].most - limits[first + i].least;
        if (!is_between(first + i, step[i], -width, width, breach))
            return false;
    }
    return true;
}

static bool go_by(DobotPlace *place, Quantity first, const double step[4], DobotBreach *breach)
{
    if (!place->known)
        return could_fit(first, step, breach);
    double end[4];
    if (first == J1)
        pt_dobot_joints_of(place->at, end);
    else
        memcpy(end, place->at, sizeof end);
    for (size_t i = 0; i < 4; i++)
        end[i] += step[i];
    return first == J1 ? turn_to(place, end, breach) : go_to(place, end, breach);
}

static bool go_to_or_by(DobotPlace *place, const double values[4], DobotBreach *breach)
{
    bool fits_as_step = go_by(place, X, values, breach);
    bool fits_as_target = is_inside(values, breach);
    place->known = false;
    breach->in_doubt = fits_as_step || fits_as_target;
    return fits_as_step && fits_as_target;
}

/* Paths have no fourth coordinate, and leave it as it is. */
static bool read_four(const DobotValues *values, DobotParameterId first, double out[4])
{
    const DobotValue *found = NULL;
    for (unsigned i = 0; i < 4 && (found = pt_dobot_find(values, first + i)); i++)
        out[i] = found->value.f;
    return pt_dobot_find(values, first + 2) != NULL;
}

static bool follow_move(DobotPlace *place, const DobotValues *values, DobotBreach *breach)
{
    double four[4] = {0, 0, 0, 0};
    if (read_four(values, DOBOT_DX, four))
        return go_by(place, X, four, breach);
    if (read_four(values, DOBOT_DJ1, four))
        return go_by(place, J1, four, breach);
    if (read_four(values, DOBOT_J1, four))
        return turn_to(place, four, breach);
    if (read_four(values, DOBOT_X_OR_DX, four))
        return go_to_or_by(place, four, breach);
    four[R] = place->known ? place->at[R] : 0;
    if (read_four(values, DOBOT_X, four))
        return go_to(place, four, breach);
    place->known = false;
    return switched_off;
}

static bool has_step(const DobotValues *values)
{
    return pt_dobot_find(values, DOBOT_DX) || pt_dobot_find(values, DOBOT_DJ1) ||
           pt_dobot_find(values, DOBOT_X_OR_DX);
}

static bool rail_fits(const DobotValues *values, DobotBreach *breach)
{
    const DobotValue *rail = pt_dobot_find(values, DOBOT_L);
    double length = limits[L].most - limits[L].least;
    if (rail && has_step(values))
        return is_between(L, rail->value.f, -length, length, breach);
    return !rail || is_within(L, rail->value.f, breach);
}

static bool loses_place(uint8_t id)
{
    return pt_dobot_command(id)->effect == DOBOT_MOVES_FREELY || !pt_dobot_is_known(id) ||
           id == DOBOT_ID_FORCE_STOP || id == DOBOT_ID_CLEAR_QUEUE || id == DOBOT_ID_RESET_POSE;
}

bool pt_dobot_follow(DobotPlace *place, const DobotFrame *request, DobotBreach *breach)
{
    bool moves = pt_dobot_command(request->id)->effect == DOBOT_MOVES_TO;
    if (!pt_dobot_is_write(request))
        return true;
    place->known &= !loses_place(request->id);
    if (!moves && request->id != DOBOT_ID_HOME_POSITION)
        return true;

    DobotValues values;
    double aside[4] = {0, 0, 0, 0};
    pt_dobot_values(request, PT_CLIENT, &values);
    *breach = (DobotBreach){0};
    if (!moves)
        return read_four(&values, DOBOT_HOME_X, aside) ? is_inside(aside, breach) : switched_off;
    bool fits = follow_move(place, &values, breach) && rail_fits(&values, breach) &&
                (!read_four(&values, DOBOT_VIA_X, aside) || is_inside(aside, breach));
    /* A circle ends where it began, and an arm that is sent too far stops on its way. */
    place->known &= fits && request->id != DOBOT_ID_CIRCLE;
    return fits;
}

bool pt_dobot_is_relative(const DobotFrame *request)
{
    DobotValues values;
    pt_dobot_values(request, PT_CLIENT, &values);
    return !switched_off && has_step(&values);
}

void pt_dobot_take_pose(DobotPlace *place, const DobotValues *values)
{
    place->known |= read_four(values, DOBOT_X, place->at);
}

char *pt_dobot_breach_text(const DobotBreach *breach)
{
    if (!breach->quantity)
        return g_strdup("has a mode or a length that leaves its target unknown");
    return g_strdup_printf(
        "%s the arm outside the workspace: %s is %g %s, and may be %g to %g",
        breach->in_doubt ? "has mode 9, which may mean a target or a step, and one of them takes"
                         : "takes",
        breach->quantity, breach->value, breach->unit, breach->least, breach->most);
}
