/*
 * Stands in for the Raspberry Pi of a Dobot cell: what it read from the network in the capture
 * becomes commands to the arm, each operation after the one before has finished.
 */
#include "dissect/profile/profile.h"
#include "replay/dobot/driver.h"

#include <inttypes.h>
#include <math.h>
#include <plctrace/text.h>

#define PROFILE_NAME "dobot-cell"

enum { MOVE = 1, SUCK, CONVEY, READ_COLOUR };
enum { MOVJ_XYZ = 1, CONVEYOR_SPEED = 6000, MILLISECONDS_A_CENTIMETRE = 228 };

typedef enum Point { OPERATION, X, Y, Z, R, L, SUCTION, CONVEYOR, POINT_COUNT } Point;

static const char *const point_names[POINT_COUNT] = {"operation", "x", "y",       "z",
                                                     "r",         "l", "suction", "conveyor"};

/* What the Pi read, from one reading of `operation` to the next. */
typedef struct Reading {
    const PtRecord *record; /* of the latest point */
    unsigned seen;
    double values[POINT_COUNT];
} Reading;

static bool stands_in(const PtPart *part)
{
    for (const char *const *name = part->profile_names; name && *name; name++) {
        g_autofree char *base = g_path_get_basename(*name);
        if (g_str_has_prefix(base, PROFILE_NAME))
            return part->endpoint->transport == PT_SERIAL;
    }
    return false;
}

static void take_point(GArray *readings, const PtRecord *record, const PtPoint *point)
{
    Point which = OPERATION;
    double value;
    while (which < POINT_COUNT && g_strcmp0(point->name, point_names[which]) != 0)
        which++;
    if (which == POINT_COUNT || point->access != PT_READ || !pt_value_number(&point->value, &value))
        return;
    if (which == OPERATION)
        g_array_set_size(readings, readings->len + 1);
    if (readings->len == 0)
        return;
    Reading *reading = &g_array_index(readings, Reading, readings->len - 1);
    reading->record = record;
    reading->seen |= 1U << which;
    reading->values[which] = value;
}

static GArray *find_readings(const PtPart *part)
{
    g_autoptr(PtDescriber) describer = pt_describer_new(part->profile);
    GArray *readings = g_array_new(false, true, sizeof(Reading));
    for (size_t i = 0; i < part->record_count; i++) {
        const PtDescription *description = pt_describer_describe(describer, part->records[i]);
        for (size_t j = 0; part->records[i]->status == PT_OK && j < description->point_count; j++)
            take_point(readings, part->records[i], &description->points[j]);
    }
    return readings;
}

static bool is_one_arm(const GArray *readings, GError **error)
{
    for (size_t i = 1; i < readings->len; i++) {
        const PtRecord *a = g_array_index(readings, Reading, 0).record;
        const PtRecord *b = g_array_index(readings, Reading, i).record;
        PtAddress clients[] = {pt_host_of(&a->client), pt_host_of(&b->client)};
        if (a->station != b->station)
            return pt_fail(error,
                           "the capture has several arms, such as unit %d (polled by %s) and unit "
                           "%d (polled by %s): choose one with --station N or --client ADDR",
                           a->station, PT_ADDRESS_TEXT(&clients[0]), b->station,
                           PT_ADDRESS_TEXT(&clients[1]));
        if (!pt_address_equal(&clients[0], &clients[1]))
            return pt_fail(error,
                           "both %s and %s read the operations: choose the arm's Raspberry Pi with "
                           "--client ADDR",
                           PT_ADDRESS_TEXT(&clients[0]), PT_ADDRESS_TEXT(&clients[1]));
    }
    return true;
}

/* The points that make up the reading's operation; none if it is no operation. */
static unsigned points_of(const Reading *reading)
{
    static const unsigned points[] = {
        [MOVE] = 1 << OPERATION | 1 << X | 1 << Y | 1 << Z | 1 << R | 1 << L,
        [SUCK] = 1 << OPERATION | 1 << SUCTION,
        [CONVEY] = 1 << OPERATION | 1 << CONVEYOR,
        [READ_COLOUR] = 1 << OPERATION,
    };
    double operation = reading->values[OPERATION];
    return operation >= MOVE && operation <= READ_COLOUR ? points[(int)operation] : 0;
}

static bool is_same(const Reading *a, const Reading *b)
{
    for (Point point = OPERATION; point < POINT_COUNT; point++) {
        if (points_of(a) >> point & 1 && a->values[point] != b->values[point])
            return false;
    }
    return true;
}

/* Keeps the readings that the Pi acts on: whole ones that differ from the last. */
static void keep_operations(GArray *readings)
{
    Reading *all = (Reading *)readings->data;
    unsigned never_read = 1 << R | 1 << L;
    guint kept = 0;
    for (size_t i = 0; i < readings->len; i++)
        never_read &= ~all[i].seen;
    for (size_t i = 0; i < readings->len; i++) {
        unsigned needed = points_of(&all[i]) & ~never_read;
        if (needed && (all[i].seen & needed) == needed &&
            (kept == 0 || !is_same(&all[i], &all[kept - 1])))
            all[kept++] = all[i];
    }
    g_array_set_size(readings, kept);
}

typedef struct Writer {
    GArray *script;
    const PtRecord *record;
    GByteArray *parameters;
    size_t queued, must_finish;
} Writer;

static void add_command(Writer *writer, uint8_t id, uint8_t control)
{
    pt_dobot_add_own_step(writer->script, writer->record, id, control, pt_built(writer->parameters))
        ->must_finish = writer->must_finish;
    writer->queued += (control & DOBOT_QUEUED) != 0;
    g_byte_array_set_size(writer->parameters, 0);
}

static void add_motor(Writer *writer, int32_t speed)
{
    pt_add(writer->parameters, (uint8_t[]){0, speed != 0}, 2);
    pt_add_le32(writer->parameters, (uint32_t)speed);
    add_command(writer, DOBOT_ID_MOTOR, DOBOT_WRITE | DOBOT_QUEUED);
}

static void add_conveying(Writer *writer, double centimetres)
{
    if (centimetres != 0) {
        add_motor(writer, centimetres > 0 ? CONVEYOR_SPEED : -CONVEYOR_SPEED);
        pt_add_le32(writer->parameters,
                    (uint32_t)fmin(fabs(centimetres) * MILLISECONDS_A_CENTIMETRE, UINT32_MAX));
        add_command(writer, DOBOT_ID_WAIT, DOBOT_WRITE | DOBOT_QUEUED);
    }
    add_motor(writer, 0);
}

static void add_operation(Writer *writer, const double *values, bool has_rail)
{
    writer->must_finish = writer->queued;
    switch ((int)values[OPERATION]) {
    case MOVE:
        pt_add_u8(writer->parameters, MOVJ_XYZ);
        pt_dobot_add_floats(writer->parameters, &values[X], (has_rail ? L : R) - X + 1);
        add_command(writer, has_rail ? DOBOT_ID_MOVE_WITH_RAIL : DOBOT_ID_MOVE,
                    DOBOT_WRITE | DOBOT_QUEUED);
        break;
    case SUCK:
        pt_add(writer->parameters, (uint8_t[]){1, values[SUCTION] > 0}, 2);
        add_command(writer, DOBOT_ID_SUCTION, DOBOT_WRITE | DOBOT_QUEUED);
        break;
    case CONVEY:
        add_conveying(writer, values[CONVEYOR]);
        break;
    default:
        add_command(writer, DOBOT_ID_COLOUR, 0);
    }
}

static GArray *write_script(const Reading *operations, size_t count)
{
    g_autoptr(GByteArray) parameters = g_byte_array_new();
    Writer writer = {pt_dobot_script_new(), operations[0].record, parameters, 0, 0};
    bool has_rail = false;
    for (size_t i = 0; i < count; i++)
        has_rail |= operations[i].values[L] != 0;
    add_command(&writer, DOBOT_ID_CLEAR_QUEUE, DOBOT_WRITE);
    add_command(&writer, DOBOT_ID_START_QUEUE, DOBOT_WRITE);
    for (size_t i = 0; i < count; i++) {
        writer.record = operations[i].record;
        add_operation(&writer, operations[i].values, has_rail);
    }
    return writer.script;
}

static void *plan(PtPart *part, GError **error)
{
    g_autoptr(GArray) readings = find_readings(part);
    if (!is_one_arm(readings, error))
        return NULL;
    keep_operations(readings);
    if (readings->len == 0) {
        pt_fail(error, "nobody reads an operation of the " PROFILE_NAME " profile from %s",
                part->device->name);
        return NULL;
    }
    g_autoptr(GArray) script = write_script((const Reading *)readings->data, readings->len);
    return pt_dobot_player_new(part, script, error);
}

static void preview(void *player, GString *out)
{
    const GArray *script = pt_dobot_player_script(player);
    for (size_t i = 0; i < script->len; i++) {
        const DobotStep *step = &g_array_index(script, DobotStep, i);
        DobotFrame request = pt_dobot_step_frame(step);
        DobotValues values;
        pt_dobot_values(&request, PT_CLIENT, &values);
        g_string_append_printf(out, "%6" PRIu64 "  %s", step->record->at.frame,
                               pt_dobot_op(&request));
        for (size_t j = 0; j < values.count; j++) {
            g_string_append_printf(out, "%s%s = ", j > 0 ? ", " : "  ",
                                   pt_dobot_parameters[values.at[j].id].name);
            pt_put_value(out, &values.at[j].value);
        }
        g_string_append_c(out, '\n');
    }
}

const PtDriver pt_cell_driver = {
    .protos = {"modbus", "enip", "cip"},
    .options = pt_dobot_workspace_options,
    .stands_in = stands_in,
    .plan = plan,
    .preview = preview,
    .play = pt_dobot_play,
    .stop = pt_dobot_stop,
    .free_player = pt_dobot_free_player,
};
