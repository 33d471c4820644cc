/* With both drivers live, damage reaches the states behind handles and ids that no seed knows. */
#include "replay/drivers.h"
#include "tests/fuzz/simulation.h"
#include "tests/fuzz/targets.h"

#include <math.h>

/* An input is a byte that chooses each side's capture, a byte of these, and the damage. */
enum { FULL_SPEED = 0x01, TWO_ROUNDS = 0x02, READ_ONLY = 0x04, MORE_RECORDS = 0x08 };
enum { BY_SERIAL = 0x10, CELL = 0x20, BY_MAC = 0x40, HURRIED = 0x80 };

/* Long after the last fault, a duet only repeats what it does without any. */
enum { MOST_STEPS = 600, MOST_STEPS_AFTER_DAMAGE = 50, MOST_STEPS_TO_STOP = 30 };

/* One side: its driver, and one device's records. */
typedef struct Score {
    const PtDriver *driver;
    GPtrArray *records;
    const PtProfile *profile;
} Score;

static const char *const no_profiles[] = {NULL};
static const char *const cell_profiles[] = {"dobot-cell", NULL};

static void cast(Actor *actor, const Score *score, bool is_server, uint8_t choices)
{
    const PtRecord *first = score->records->pdata[0];
    bool is_serial = first->transport == PT_SERIAL || choices & (BY_SERIAL | CELL);
    bool is_by_mac = choices & BY_MAC && !is_server && score->driver == pt_driver_for("profinet");
    *actor = (Actor){
        .part = {.device = first->device,
                 .endpoint = &actor->endpoint,
                 .records = (const PtRecord *const *)score->records->pdata,
                 .record_count = score->records->len,
                 .is_server = is_server,
                 .allow_writes = !(choices & READ_ONLY),
                 .allow_reconfigure = !(choices & READ_ONLY),
                 .iface = "simulated",
                 .timeout_ns = 5 * PT_SECOND,
                 .speed = choices & FULL_SPEED ? INFINITY
                          : choices & HURRIED  ? 20
                                               : 1,
                 .rounds = choices & TWO_ROUNDS ? 2 : 1,
                 .profile = score->profile,
                 .profile_names = score->profile ? cell_profiles : no_profiles},
        .endpoint = {.text = "simulated",
                     .address = is_by_mac ? simulated_mac(true) : simulated_host(true, 0),
                     .path = "simulated",
                     .transport = is_serial ? PT_SERIAL : 0},
    };
}

static void play_rounds(const PtDriver *driver, void *player, Actor *client, const Actor *server)
{
    unsigned round = 0, steps = 0, quiet_steps = 0;
    while (steps++ < MOST_STEPS && quiet_steps < MOST_STEPS_AFTER_DAMAGE && !client->has_failed &&
           !server->has_failed) {
        quiet_steps += !links_have_faults_left();
        if (client->is_busy && !simulation_step())
            break;
        if (client->is_busy || client->has_failed)
            continue;
        if (round++ == client->part.rounds)
            break;
        client->start = pt_now();
        client->is_busy = true;
        driver->play(player);
    }
    client->is_busy = true;
    driver->stop(player);
    for (steps = 0; steps < MOST_STEPS_TO_STOP && client->is_busy && simulation_step();)
        steps++;
}

static void play(const Score *asking, const Score *answering, uint8_t choices, PtBytes damage)
{
    g_autoptr(PtFindings) findings = pt_findings_new();
    Actor client, device;
    cast(&client, asking, false, choices);
    cast(&device, answering, true, choices);
    client.part.findings = device.part.findings = findings;
    simulation_reset_clock();
    links_begin(damage);
    void *server = answering->driver->serve(&device.part, NULL);
    void *player = asking->driver->plan(&client.part, NULL);
    if (player && asking->driver->preview && damage.size == 0) {
        g_autoptr(GString) out = g_string_new(NULL);
        asking->driver->preview(player, out);
    }
    if (player) {
        play_rounds(asking->driver, player, &client, &device);
        asking->driver->free_player(player);
    }
    if (server)
        answering->driver->free_server(server);
    links_end();
    write_findings(findings);
}

/* The records of the driver's first device. */
static GPtrArray *share_of(const PtDriver *driver, const GPtrArray *records)
{
    GPtrArray *share = g_ptr_array_new();
    const PtDevice *device = NULL;
    const char *proto = NULL;
    bool is_its_own = false;
    for (size_t i = 0; i < records->len; i++) {
        PtRecord *record = records->pdata[i];
        is_its_own = record->proto == proto ? is_its_own : pt_driver_for(record->proto) == driver;
        proto = record->proto;
        if (!is_its_own || pt_address_is_group(&record->device->address))
            continue;
        device = device ? device : record->device;
        if (record->device == device)
            g_ptr_array_add(share, record);
    }
    return share;
}

static GPtrArray *without_writes(const PtDriver *driver, const GPtrArray *records)
{
    GPtrArray *allowed = g_ptr_array_new();
    for (size_t i = 0; i < records->len; i++) {
        if ((driver->effect ? driver->effect : pt_usual_effect)(records->pdata[i]) < PT_WRITES)
            g_ptr_array_add(allowed, records->pdata[i]);
    }
    return allowed;
}

/* A Modbus capture of the robot cell drives the simulated arm. */
static void play_cell(const Score *arm, uint8_t choices, PtBytes damage)
{
    static Score cell;
    if (!cell.driver) {
        char *paths[] = {SOURCE_DIR "/plugins/profiles/dobot-cell.profile", NULL};
        cell.profile = pt_profile_load(paths, NULL);
        /* So few that the second arm is not among them. */
        cell.records = share_of(pt_driver_for("modbus"), sample("modbus/dobot-loop.pcapng", 8));
        for (const PtDriver *const *driver = pt_drivers(); *driver; driver++)
            cell.driver = (*driver)->stands_in ? *driver : cell.driver;
    }
    g_assert(cell.driver);
    play(&cell, arm, choices & ~READ_ONLY, damage);
}

static void play_all(const GPtrArray *played, const GPtrArray *served, uint8_t choices,
                     PtBytes damage)
{
    for (const PtDriver *const *each = pt_drivers(); *each; each++) {
        const PtDriver *driver = *each;
        g_autoptr(GPtrArray) share = share_of(driver, played);
        if (share->len == 0)
            continue;
        g_autoptr(GPtrArray) answers = share_of(driver, served);
        g_autoptr(GPtrArray) allowed =
            choices & READ_ONLY ? without_writes(driver, share) : g_ptr_array_ref(share);
        Score device = {driver, answers->len > 0 ? answers : share, NULL};
        if (choices & CELL && driver == pt_driver_for("dobot"))
            play_cell(&device, choices, damage);
        else if (allowed->len > 0)
            play(&(Score){driver, allowed, NULL}, &device, choices & ~CELL, damage);
    }
}

void play_undamaged(const GPtrArray *records)
{
    play_all(records, records, TWO_ROUNDS, (PtBytes){0});
}

void fuzz_duet(const Target *target, PtBytes input)
{
    size_t count = 1;
    while (count < G_N_ELEMENTS(target->captures) && target->captures[count])
        count++;
    PtCursor in = pt_cursor(input);
    uint8_t which = pt_u8(&in), choices = pt_u8(&in);
    unsigned of_each_sort = choices & MORE_RECORDS ? 12 : 2;
    play_all(sample(target->captures[(which & 0x0f) % count], of_each_sort),
             sample(target->captures[(which >> 4) % count], of_each_sort), choices, pt_rest(&in));
}
