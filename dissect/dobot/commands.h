/* The Dobot's commands, and the parameters that they carry. */
#ifndef DISSECT_DOBOT_COMMANDS_H
#define DISSECT_DOBOT_COMMANDS_H

#include "dissect/dobot/frame.h"
#include "dissect/dobot/parameters.h"

/* The commands that code asks for by name. */
enum {
    DOBOT_ID_POSE = 10,
    DOBOT_ID_RESET_POSE = 11,
    DOBOT_ID_RAIL_POSE = 13,
    DOBOT_ID_ALARMS = 20,
    DOBOT_ID_CLEAR_ALARMS = 21,
    DOBOT_ID_HOME_POSITION = 30,
    DOBOT_ID_LASER = 61,
    DOBOT_ID_SUCTION = 62,
    DOBOT_ID_JOG = 73,
    DOBOT_ID_MOVE = 84,
    DOBOT_ID_MOVE_WITH_RAIL = 86,
    DOBOT_ID_LASER_PATH = 92,
    DOBOT_ID_CIRCLE = 102,
    DOBOT_ID_WAIT = 110,
    DOBOT_ID_TRIGGER = 120,
    DOBOT_ID_MOTOR = 135,
    DOBOT_ID_MOTOR_DISTANCE = 136,
    DOBOT_ID_COLOUR = 137,
    DOBOT_ID_WIFI_PASSWORD = 152,
    DOBOT_ID_WIFI_ADDRESS = 153,
    DOBOT_ID_WIFI_DNS = 156,
    DOBOT_ID_START_QUEUE = 240,
    DOBOT_ID_STOP_QUEUE = 241,
    DOBOT_ID_FORCE_STOP = 242,
    DOBOT_ID_START_DOWNLOAD = 243,
    DOBOT_ID_STOP_DOWNLOAD = 244,
    DOBOT_ID_CLEAR_QUEUE = 245,
    DOBOT_ID_QUEUE_INDEX = 246,
    DOBOT_ID_QUEUE_SPACE = 247,
};

/* What writing does. */
typedef enum DobotEffect {
    DOBOT_SETS,         /* a setting, an output or the queue */
    DOBOT_MOVES_TO,     /* the arm, to a target in the parameters */
    DOBOT_MOVES_FREELY, /* the arm, to a place that the command does not tell */
    DOBOT_RECONFIGURES, /* names, addresses, calibration, firmware, the stored program */
} DobotEffect;

/* A layout lists DobotParameterIds, and ends with 0. */
enum { DOBOT_LONGEST_LAYOUT = 10 };

typedef struct DobotCommand {
    const char *get, *set; /* the ops; NULL where it cannot be read, or written */
    const char *subject;
    DobotEffect effect;
    uint8_t layout[DOBOT_LONGEST_LAYOUT + 1];
    uint8_t reading[DOBOT_LONGEST_LAYOUT + 1]; /* the reply to a read, where it is not `layout` */
    uint8_t selector; /* the pin, motor or port that it is about, which a read sends too */
} DobotCommand;

/* Unknown ids have an entry too. */
const DobotCommand *pt_dobot_command(uint8_t id);
bool pt_dobot_is_known(uint8_t id);
/* By the control byte, and always for a command that can only be written. */
bool pt_dobot_is_write(const DobotFrame *frame);
/* Some programs set the write bit on commands that can only be read, and get the reading. */
bool pt_dobot_gets_reading(const DobotFrame *frame);
bool pt_dobot_is_queued(const DobotFrame *frame);
const char *pt_dobot_op(const DobotFrame *frame);
PtAccess pt_dobot_access(const DobotFrame *frame);

/* How many bytes of parameters `from` sends in such a frame. */
typedef struct DobotSizes {
    size_t least, most;
} DobotSizes;

DobotSizes pt_dobot_sizes(const DobotFrame *frame, PtRole from);

typedef struct DobotValue {
    DobotParameterId id;
    PtValue value; /* of the parameter's type; PT_NULL for a secret */
    PtBytes bytes; /* where it lies in the frame */
} DobotValue;

typedef struct DobotValues {
    DobotValue at[DOBOT_LONGEST_LAYOUT];
    size_t count;
    PtBytes rest; /* what follows the known parameters */
} DobotValues;

/* A move's coordinates come as what its mode makes of them: DOBOT_X, DOBOT_J1, DOBOT_DX, ... */
void pt_dobot_values(const DobotFrame *frame, PtRole from, DobotValues *out);
/* NULL if it is not there. */
const DobotValue *pt_dobot_find(const DobotValues *values, DobotParameterId id);

#endif
