#include "dissect/dobot/commands.h"

#include <math.h>

/* Ops are the vendor's function names. A row without a layout has no parameters that we know. */
static const DobotCommand commands[UINT8_MAX + 1] = {
    [0] = {"get_device_sn", "set_device_sn", .subject = "serial_number",
           .effect = DOBOT_RECONFIGURES, .layout = {DOBOT_SERIAL_NUMBER}},
    [1] = {"get_device_name", "set_device_name", .subject = "name", .effect = DOBOT_RECONFIGURES,
           .layout = {DOBOT_NAME}},
    [2] = {"get_device_version", NULL, .subject = "version",
           .layout = {DOBOT_MAJOR, DOBOT_MINOR, DOBOT_REVISION}},
    [3] = {"get_device_with_l", "set_device_with_l", .subject = "rail",
           .layout = {DOBOT_RAIL, DOBOT_OPTIONAL, DOBOT_RAIL_VERSION}},
    [4] = {"get_device_time", NULL, .subject = "time", .layout = {DOBOT_TICK}},
    [5] = {"get_device_id", NULL, .subject = "device_id",
           .layout = {DOBOT_DEVICE_ID_1, DOBOT_DEVICE_ID_2, DOBOT_DEVICE_ID_3}},
    [7] = {"get_product_name", NULL, .subject = "product", .layout = {DOBOT_PRODUCT}},
    [10] = {"get_pose", NULL, .subject = "pose",
            .layout = {DOBOT_X, DOBOT_Y, DOBOT_Z, DOBOT_R, DOBOT_J1, DOBOT_J2, DOBOT_J3, DOBOT_J4}},
    [11] = {NULL, "reset_pose", .subject = "reference", .effect = DOBOT_RECONFIGURES,
            .layout = {DOBOT_MANUAL, DOBOT_REAR_ARM_ANGLE, DOBOT_FOREARM_ANGLE}},
    [13] = {"get_pose_l", NULL, .subject = "pose", .layout = {DOBOT_L}},
    [20] = {"get_alarms_state", "clear_all_alarms_state", .subject = "alarms",
            .reading = {DOBOT_ALARMS}},
    [21] = {NULL, "clear_all_alarms_state", .subject = "alarms"},
    [30] = {"get_home_params", "set_home_params", .subject = "home",
            .layout = {DOBOT_HOME_X, DOBOT_HOME_Y, DOBOT_HOME_Z, DOBOT_HOME_R}},
    [31] = {NULL, "set_home_cmd", .subject = "homing", .effect = DOBOT_MOVES_FREELY,
            .layout = {DOBOT_OPTIONAL, DOBOT_RESERVED_WORD}},
    [32] = {"get_auto_leveling", "set_auto_leveling", .subject = "leveling",
            .effect = DOBOT_MOVES_FREELY, .layout = {DOBOT_ENABLE, DOBOT_PRECISION},
            .reading = {DOBOT_PRECISION}},
    [40] = {"get_hht_trig_mode", "set_hht_trig_mode", .subject = "teaching",
            .layout = {DOBOT_TRIGGER_MODE}},
    [41] = {"get_hht_trig_output_enabled", "set_hht_trig_output_enabled", .subject = "teaching",
            .layout = {DOBOT_ENABLE}},
    [42] = {"get_hht_trig_output", NULL, .subject = "teaching", .layout = {DOBOT_DETECTED}},
    [60] = {"get_end_effector_params", "set_end_effector_params", .subject = "tool",
            .layout = {DOBOT_TOOL_X, DOBOT_TOOL_Y, DOBOT_TOOL_Z, DOBOT_OPTIONAL,
                       DOBOT_RESERVED_WORD}},
    [61] = {"get_end_effector_laser", "set_end_effector_laser", .subject = "laser",
            .layout = {DOBOT_ENABLE, DOBOT_LASER}},
    [62] = {"get_end_effector_suction_cup", "set_end_effector_suction_cup",
            .subject = "suction_cup", .layout = {DOBOT_ENABLE, DOBOT_SUCTION}},
    [63] = {"get_end_effector_gripper", "set_end_effector_gripper", .subject = "gripper",
            .layout = {DOBOT_ENABLE, DOBOT_GRIPPER}},
    [64] = {"get_end_effector_type", "set_end_effector_type", .subject = "tool",
            .layout = {DOBOT_TOOL_TYPE}},
    [65] = {"get_servo_angle", "set_servo_angle", .subject = "servo",
            .layout = {DOBOT_SERVO, DOBOT_ANGLE}, .reading = {DOBOT_ANGLE},
            .selector = DOBOT_SERVO},
    [70] = {"get_jog_joint_params", "set_jog_joint_params", .subject = "jog_joint",
            .layout = {DOBOT_J1_VELOCITY, DOBOT_J2_VELOCITY, DOBOT_J3_VELOCITY, DOBOT_J4_VELOCITY,
                       DOBOT_J1_ACCELERATION, DOBOT_J2_ACCELERATION, DOBOT_J3_ACCELERATION,
                       DOBOT_J4_ACCELERATION}},
    [71] = {"get_jog_coordinate_params", "set_jog_coordinate_params", .subject = "jog_coordinate",
            .layout = {DOBOT_X_VELOCITY, DOBOT_Y_VELOCITY, DOBOT_Z_VELOCITY, DOBOT_R_VELOCITY,
                       DOBOT_X_ACCELERATION, DOBOT_Y_ACCELERATION, DOBOT_Z_ACCELERATION,
                       DOBOT_R_ACCELERATION}},
    [72] = {"get_jog_common_params", "set_jog_common_params", .subject = "jog_common",
            .layout = {DOBOT_VELOCITY_RATIO, DOBOT_ACCELERATION_RATIO}},
    [73] = {NULL, "set_jog_cmd", .subject = "jog", .effect = DOBOT_MOVES_FREELY,
            .layout = {DOBOT_JOG_MODE, DOBOT_KEY}},
    [74] = {"get_jog_l_params", "set_jog_l_params", .subject = "jog_rail",
            .layout = {DOBOT_VELOCITY, DOBOT_ACCELERATION}},
    [75] = {NULL, "set_jog_cmd_time", .subject = "jog", .effect = DOBOT_MOVES_FREELY,
            .layout = {DOBOT_JOG_MODE, DOBOT_KEY, DOBOT_DURATION}},
    [80] = {"get_ptp_joint_params", "set_ptp_joint_params", .subject = "ptp_joint",
            .layout = {DOBOT_J1_VELOCITY, DOBOT_J2_VELOCITY, DOBOT_J3_VELOCITY, DOBOT_J4_VELOCITY,
                       DOBOT_J1_ACCELERATION, DOBOT_J2_ACCELERATION, DOBOT_J3_ACCELERATION,
                       DOBOT_J4_ACCELERATION}},
    [81] = {"get_ptp_coordinate_params", "set_ptp_coordinate_params", .subject = "ptp_coordinate",
            .layout = {DOBOT_XYZ_VELOCITY, DOBOT_R_VELOCITY, DOBOT_XYZ_ACCELERATION,
                       DOBOT_R_ACCELERATION}},
    [82] = {"get_ptp_jump_params", "set_ptp_jump_params", .subject = "ptp_jump",
            .layout = {DOBOT_JUMP_HEIGHT, DOBOT_Z_LIMIT}},
    [83] = {"get_ptp_common_params", "set_ptp_common_params", .subject = "ptp_common",
            .layout = {DOBOT_VELOCITY_RATIO, DOBOT_ACCELERATION_RATIO}},
    [84] = {NULL, "set_ptp_cmd", .subject = "target", .effect = DOBOT_MOVES_TO,
            .layout = {DOBOT_PTP_MODE, DOBOT_X, DOBOT_Y, DOBOT_Z, DOBOT_R}},
    [85] = {"get_ptp_l_params", "set_ptp_l_params", .subject = "ptp_rail",
            .layout = {DOBOT_VELOCITY, DOBOT_ACCELERATION}},
    [86] = {NULL, "set_ptp_with_l_cmd", .subject = "target", .effect = DOBOT_MOVES_TO,
            .layout = {DOBOT_PTP_MODE, DOBOT_X, DOBOT_Y, DOBOT_Z, DOBOT_R, DOBOT_L}},
    [87] = {"get_ptp_jump2_params", "set_ptp_jump2_params", .subject = "ptp_jump2",
            .layout = {DOBOT_JUMP_HEIGHT, DOBOT_END_JUMP_HEIGHT, DOBOT_Z_LIMIT}},
    [88] = {NULL, "set_ptp_po_cmd", .subject = "target", .effect = DOBOT_MOVES_TO,
            .layout = {DOBOT_PTP_MODE, DOBOT_X, DOBOT_Y, DOBOT_Z, DOBOT_R}},
    [89] = {NULL, "set_ptp_po_with_l_cmd", .subject = "target", .effect = DOBOT_MOVES_TO,
            .layout = {DOBOT_PTP_MODE, DOBOT_X, DOBOT_Y, DOBOT_Z, DOBOT_R, DOBOT_OPTIONAL,
                       DOBOT_L}},
    [90] = {"get_cp_params", "set_cp_params", .subject = "cp",
            .layout = {DOBOT_ACCELERATION, DOBOT_JUNCTION_VELOCITY, DOBOT_PERIOD_OR_ACCELERATION,
                       DOBOT_OPTIONAL, DOBOT_REAL_TIME}},
    [91] = {NULL, "set_cp_cmd", .subject = "target", .effect = DOBOT_MOVES_TO,
            .layout = {DOBOT_PATH_MODE, DOBOT_X, DOBOT_Y, DOBOT_Z, DOBOT_OPTIONAL, DOBOT_VELOCITY}},
    [92] = {NULL, "set_cp_le_cmd", .subject = "target", .effect = DOBOT_MOVES_TO,
            .layout = {DOBOT_PATH_MODE, DOBOT_X, DOBOT_Y, DOBOT_Z, DOBOT_OPTIONAL, DOBOT_POWER}},
    [94] = {"get_cp_common_params", "set_cp_common_params", .subject = "cp_common",
            .layout = {DOBOT_VELOCITY_RATIO, DOBOT_ACCELERATION_RATIO}},
    [95] = {NULL, "set_cp2_cmd", .subject = "target", .effect = DOBOT_MOVES_TO,
            .layout = {DOBOT_PATH_MODE, DOBOT_X, DOBOT_Y, DOBOT_Z}},
    [100] = {"get_arc_params", "set_arc_params", .subject = "arc",
             .layout = {DOBOT_XYZ_VELOCITY, DOBOT_R_VELOCITY, DOBOT_XYZ_ACCELERATION,
                        DOBOT_R_ACCELERATION}},
    [101] = {NULL, "set_arc_cmd", .subject = "target", .effect = DOBOT_MOVES_TO,
             .layout = {DOBOT_VIA_X, DOBOT_VIA_Y, DOBOT_VIA_Z, DOBOT_VIA_R, DOBOT_X, DOBOT_Y,
                        DOBOT_Z, DOBOT_R}},
    [102] = {NULL, "set_circle_cmd", .subject = "target", .effect = DOBOT_MOVES_TO,
             .layout = {DOBOT_VIA_X, DOBOT_VIA_Y, DOBOT_VIA_Z, DOBOT_VIA_R, DOBOT_X, DOBOT_Y,
                        DOBOT_Z, DOBOT_R, DOBOT_OPTIONAL, DOBOT_LOOPS}},
    [103] = {"get_arc_common_params", "set_arc_common_params", .subject = "arc_common",
             .layout = {DOBOT_VELOCITY_RATIO, DOBOT_ACCELERATION_RATIO}},
    [110] = {NULL, "set_wait_cmd", .subject = "wait", .layout = {DOBOT_TIMEOUT}},
    [120] = {NULL, "set_trig_cmd", .subject = "trigger",
             .layout = {DOBOT_PIN, DOBOT_TRIGGER_MODE, DOBOT_CONDITION, DOBOT_THRESHOLD},
             .selector = DOBOT_PIN},
    [130] = {"get_io_multiplexing", "set_io_multiplexing", .subject = "pin",
             .layout = {DOBOT_PIN, DOBOT_FUNCTION}, .selector = DOBOT_PIN},
    [131] = {"get_io_do", "set_io_do", .subject = "output", .layout = {DOBOT_PIN, DOBOT_LEVEL},
             .selector = DOBOT_PIN},
    [132] = {"get_io_pwm", "set_io_pwm", .subject = "pwm",
             .layout = {DOBOT_PIN, DOBOT_FREQUENCY, DOBOT_DUTY_CYCLE}, .selector = DOBOT_PIN},
    [133] = {"get_io_di", NULL, .subject = "input", .layout = {DOBOT_PIN, DOBOT_LEVEL},
             .selector = DOBOT_PIN},
    [134] = {"get_io_adc", NULL, .subject = "adc", .layout = {DOBOT_PIN, DOBOT_ADC},
             .selector = DOBOT_PIN},
    [135] = {NULL, "set_e_motor", .subject = "motor",
             .layout = {DOBOT_MOTOR, DOBOT_ENABLE, DOBOT_SPEED}, .selector = DOBOT_MOTOR},
    [136] = {NULL, "set_e_motor_s", .subject = "motor",
             .layout = {DOBOT_MOTOR, DOBOT_ENABLE, DOBOT_SPEED, DOBOT_DISTANCE},
             .selector = DOBOT_MOTOR},
    [137] = {"get_color_sensor", "set_color_sensor", .subject = "color",
             .layout = {DOBOT_ENABLE, DOBOT_PORT, DOBOT_OPTIONAL, DOBOT_SENSOR_VERSION},
             .reading = {DOBOT_RED, DOBOT_GREEN, DOBOT_BLUE}},
    [138] = {"get_infrared_sensor", "set_infrared_sensor", .subject = "infrared",
             .layout = {DOBOT_ENABLE, DOBOT_PORT, DOBOT_OPTIONAL, DOBOT_SENSOR_VERSION},
             .reading = {DOBOT_DETECTED}, .selector = DOBOT_PORT},
    [140] = {"get_angle_sensor_static_error", "set_angle_sensor_static_error",
             .subject = "angle_error", .effect = DOBOT_RECONFIGURES,
             .layout = {DOBOT_REAR_ARM_ANGLE, DOBOT_FOREARM_ANGLE}},
    [141] = {"get_angle_sensor_coef", "set_angle_sensor_coef", .subject = "angle_scale",
             .effect = DOBOT_RECONFIGURES},
    [142] = {"get_base_decoder_static_error", "set_base_decoder_static_error",
             .subject = "base_error", .effect = DOBOT_RECONFIGURES, .layout = {DOBOT_ANGLE}},
    [143] = {"get_lr_hand_calibrate_value", "set_lr_hand_calibrate_value",
             .subject = "hand_calibration", .effect = DOBOT_RECONFIGURES},
    [150] = {"get_wifi_config_mode", "set_wifi_config_mode", .subject = "wifi",
             .effect = DOBOT_RECONFIGURES, .layout = {DOBOT_ENABLE}},
    [151] = {"get_wifi_ssid", "set_wifi_ssid", .subject = "wifi", .effect = DOBOT_RECONFIGURES,
             .layout = {DOBOT_SSID}},
    [152] = {"get_wifi_password", "set_wifi_password", .subject = "wifi",
             .effect = DOBOT_RECONFIGURES, .layout = {DOBOT_PASSWORD}},
    [153] = {"get_wifi_ip_address", "set_wifi_ip_address", .subject = "wifi_ip",
             .effect = DOBOT_RECONFIGURES, .layout = {DOBOT_DHCP, DOBOT_ADDRESS}},
    [154] = {"get_wifi_netmask", "set_wifi_netmask", .subject = "wifi_netmask",
             .effect = DOBOT_RECONFIGURES, .layout = {DOBOT_ADDRESS}},
    [155] = {"get_wifi_gateway", "set_wifi_gateway", .subject = "wifi_gateway",
             .effect = DOBOT_RECONFIGURES, .layout = {DOBOT_ADDRESS}},
    [156] = {"get_wifi_dns", "set_wifi_dns", .subject = "wifi_dns", .effect = DOBOT_RECONFIGURES,
             .layout = {DOBOT_ADDRESS}},
    [157] = {"get_wifi_connect_status", NULL, .subject = "wifi", .layout = {DOBOT_CONNECTED}},
    [170] = {NULL, "set_lost_step_params", .subject = "lost_step", .layout = {DOBOT_ANGLE}},
    [171] = {NULL, "set_lost_step_cmd", .subject = "lost_step"},
    [192] = {"get_device_status", "set_device_status", .subject = "firmware",
             .effect = DOBOT_RECONFIGURES},
    [193] = {NULL, "set_device_run_app", .subject = "firmware", .effect = DOBOT_RECONFIGURES},
    [194] = {"get_upgrade_status", "set_upgrade_status", .subject = "firmware",
             .effect = DOBOT_RECONFIGURES},
    [195] = {NULL, "set_run_upgrade", .subject = "firmware", .effect = DOBOT_RECONFIGURES},
    [196] = {NULL, "set_start_transmit", .subject = "firmware", .effect = DOBOT_RECONFIGURES},
    [197] = {NULL, "set_upgrade_verify", .subject = "firmware", .effect = DOBOT_RECONFIGURES},
    [198] = {NULL, "set_device_restart", .subject = "firmware", .effect = DOBOT_RECONFIGURES},
    [240] = {NULL, "set_queued_cmd_start_exec", .subject = "queue"},
    [241] = {NULL, "set_queued_cmd_stop_exec", .subject = "queue"},
    [242] = {NULL, "set_queued_cmd_force_stop_exec", .subject = "queue"},
    [243] = {NULL, "set_queued_cmd_start_download", .subject = "program",
             .effect = DOBOT_RECONFIGURES, .layout = {DOBOT_OPTIONAL, DOBOT_LOOPS, DOBOT_LINES}},
    [244] = {NULL, "set_queued_cmd_stop_download", .subject = "program",
             .effect = DOBOT_RECONFIGURES},
    [245] = {NULL, "set_queued_cmd_clear", .subject = "queue"},
    [246] = {"get_queued_cmd_current_index", NULL, .subject = "queue",
             .layout = {DOBOT_QUEUE_INDEX}},
    [247] = {"get_queued_cmd_left_space", NULL, .subject = "queue", .layout = {DOBOT_FREE_SLOTS}},
};

const DobotCommand *pt_dobot_command(uint8_t id)
{
    return &commands[id];
}

bool pt_dobot_is_known(uint8_t id)
{
    return commands[id].subject != NULL;
}

bool pt_dobot_is_write(const DobotFrame *frame)
{
    const DobotCommand *command = &commands[frame->id];
    return frame->control & DOBOT_WRITE || (command->set && !command->get);
}

bool pt_dobot_is_queued(const DobotFrame *frame)
{
    return frame->control & DOBOT_QUEUED && !pt_dobot_gets_reading(frame) &&
           frame->id < DOBOT_ID_START_QUEUE;
}

bool pt_dobot_gets_reading(const DobotFrame *frame)
{
    const DobotCommand *command = &commands[frame->id];
    return !pt_dobot_is_write(frame) || (command->get && !command->set);
}

const char *pt_dobot_op(const DobotFrame *frame)
{
    const char *op =
        pt_dobot_gets_reading(frame) ? commands[frame->id].get : commands[frame->id].set;
    return op ? op : "unknown";
}

PtAccess pt_dobot_access(const DobotFrame *frame)
{
    if (pt_dobot_is_write(frame))
        return PT_WRITE;
    return pt_dobot_is_known(frame->id) ? PT_READ : PT_UNKNOWN;
}

static const uint8_t *layout_of(const DobotFrame *frame, PtRole from, uint8_t scratch[3])
{
    const DobotCommand *command = &commands[frame->id];
    if (pt_dobot_gets_reading(frame) && from == PT_SERVER)
        return command->reading[0] ? command->reading : command->layout;
    if (!pt_dobot_gets_reading(frame) && from == PT_CLIENT)
        return command->layout;
    scratch[0] = DOBOT_OPTIONAL;
    if (from == PT_CLIENT)
        scratch[1] = command->selector;
    else
        scratch[1] = pt_dobot_is_queued(frame) ? DOBOT_QUEUE_INDEX : DOBOT_NO_PARAMETER;
    scratch[2] = DOBOT_NO_PARAMETER;
    return scratch;
}

enum { ANY_SIZE = UINT8_MAX };

static size_t size_of(DobotParameterId id)
{
    static const uint8_t sizes[PT_NULL] = {
        [PT_U8] = 1,  [PT_U16] = 2, [PT_U32] = 4,           [PT_U64] = 8,
        [PT_I32] = 4, [PT_F32] = 4, [PT_STRING] = ANY_SIZE, [PT_BYTES] = ANY_SIZE,
    };
    return sizes[pt_dobot_parameters[id].type];
}

DobotSizes pt_dobot_sizes(const DobotFrame *frame, PtRole from)
{
    uint8_t scratch[3];
    DobotSizes sizes = {0, 0};
    bool required = true;
    for (const uint8_t *id = layout_of(frame, from, scratch); *id; id++) {
        size_t size = size_of(*id);
        /* Some firmware and some programs keep the queue index in 32 bits. */
        size_t least = *id == DOBOT_QUEUE_INDEX ? sizeof(uint32_t) : size;
        required &= *id != DOBOT_OPTIONAL;
        sizes.least += required && size != ANY_SIZE ? least : 0;
        sizes.most += size;
    }
    return sizes;
}

/* Some programs send a motor's speed as a float. No motor is fast enough for a doubt. */
static int64_t motor_speed(uint32_t bits)
{
    const float fastest = 1e7F;
    float as_float = pt_float_from_bits(bits);
    return fabsf(as_float) >= 1 && fabsf(as_float) < fastest ? (int32_t)as_float : (int32_t)bits;
}

static PtValue value_of(const DobotParameter *parameter, PtBytes bytes)
{
    if (parameter->use == DOBOT_SECRET)
        return (PtValue){.type = PT_NULL};
    if (parameter->type == PT_STRING)
        return pt_string((PtBytes){bytes.data, strnlen((const char *)bytes.data, bytes.size)});
    if (parameter->type == PT_BYTES)
        return pt_opaque(bytes);
    uint64_t bits = 0;
    for (size_t i = bytes.size; i-- > 0;)
        bits = bits << 8 | bytes.data[i];
    if (parameter->type == PT_F32)
        return pt_real(PT_F32, pt_float_from_bits((uint32_t)bits));
    if (parameter->type == PT_I32)
        return pt_signed(PT_I32, motor_speed((uint32_t)bits));
    return pt_unsigned(parameter->type, bits);
}

/* What stands in the place of x in a move of this mode. */
static DobotParameterId first_coordinate(const DobotValue *mode)
{
    static const uint8_t by_ptp_mode[] = {DOBOT_X,  DOBOT_X,   DOBOT_X,  DOBOT_J1, DOBOT_J1,
                                          DOBOT_J1, DOBOT_DJ1, DOBOT_DX, DOBOT_DX, DOBOT_X_OR_DX};
    static const uint8_t by_path_mode[] = {DOBOT_DX, DOBOT_X};
    uint64_t number = mode->value.u;
    if (mode->id == DOBOT_PTP_MODE)
        return number < sizeof by_ptp_mode ? by_ptp_mode[number] : DOBOT_COORDINATE_1;
    if (mode->id == DOBOT_PATH_MODE)
        return number < sizeof by_path_mode ? by_path_mode[number] : DOBOT_COORDINATE_1;
    return DOBOT_X;
}

void pt_dobot_values(const DobotFrame *frame, PtRole from, DobotValues *out)
{
    uint8_t scratch[3];
    PtCursor in = pt_cursor(frame->parameters);
    out->count = 0;
    for (const uint8_t *each = layout_of(frame, from, scratch); *each && pt_left(&in) > 0; each++) {
        DobotParameterId id = *each;
        size_t size = size_of(id);
        if (id == DOBOT_OPTIONAL)
            continue;
        if (size == ANY_SIZE || (id == DOBOT_QUEUE_INDEX && pt_left(&in) == sizeof(uint32_t)))
            size = pt_left(&in);
        if (size > pt_left(&in))
            break;
        if (id <= DOBOT_R && out->count > 0)
            id += first_coordinate(&out->at[0]) - DOBOT_X;
        PtBytes bytes = pt_take(&in, size);
        out->at[out->count++] = (DobotValue){id, value_of(&pt_dobot_parameters[id], bytes), bytes};
    }
    out->rest = pt_rest(&in);
    if (frame->id == DOBOT_ID_WIFI_PASSWORD)
        out->rest.size = 0;
}

const DobotValue *pt_dobot_find(const DobotValues *values, DobotParameterId id)
{
    for (size_t i = 0; i < values->count; i++) {
        if (values->at[i].id == id)
            return &values->at[i];
    }
    return NULL;
}
