/* With both drivers live, damage reaches the states behind handles and ids that no seed knows. */
#include "replay/drivers.h"
#include "stats/findings.h"
#include "tests/fuzz/simulation.h"
#include "tests/fuzz/targets.h"

enum { MOST_STEPS = 600, MOST_STEPS_TO_STOP = 100 };

static void run_until_done(Actor *client, const Actor *server, int steps, bool stops_on_failure)
{
    while (steps-- > 0 && client->is_busy &&
           !(stops_on_failure && (client->has_failed || server->has_failed)) && simulation_step())
        continue;
}

static void play(const PtDriver *driver, const GPtrArray *records, PtBytes damage)
{
    static const char *const no_profiles[] = {NULL};
    g_autoptr(PtFindings) findings = pt_findings_new();
    const PtRecord *first = records->pdata[0];
    Actor actors[2];
    for (int is_server = 0; is_server < 2; is_server++) {
        actors[is_server] = (Actor){
            .part = {.device = first->device,
                     .endpoint = &actors[is_server].endpoint,
                     .records = (const PtRecord *const *)records->pdata,
                     .record_count = records->len,
                     .is_server = is_server,
                     .allow_writes = true,
                     .allow_reconfigure = true,
                     .iface = "simulated",
                     .timeout_ns = 5 * PT_SECOND,
                     .speed = 1,
                     .rounds = 2,
                     .profile_names = no_profiles,
                     .findings = findings},
            .endpoint = {.text = "simulated",
                         .address = simulated_host(true, 0),
                         .path = "simulated",
                         .transport = first->transport == PT_SERIAL ? PT_SERIAL : 0},
        };
    }
    Actor *client = &actors[0];
    simulation_reset_clock();
    links_begin(damage);
    void *server = driver->serve(&actors[1].part, NULL);
    void *player = driver->plan(&client->part, NULL);
    for (unsigned round = 0;
         player && round < client->part.rounds && !client->is_busy && !client->has_failed;
         round++) {
        client->start = pt_now();
        client->is_busy = true;
        driver->play(player);
        run_until_done(client, &actors[1], MOST_STEPS / (damage.size ? 1 : 4), true);
    }
    if (player) {
        client->is_busy = true;
        driver->stop(player);
        run_until_done(client, &actors[1], MOST_STEPS_TO_STOP, false);
        driver->free_player(player);
    }
    if (server)
        driver->free_server(server);
    links_end();
}

/* For each driver, the device of its first record. */
void play_duet(const PtRecording *recording, PtBytes damage)
{
    for (const PtDriver *const *driver = pt_drivers(); *driver; driver++) {
        g_autoptr(GPtrArray) records = g_ptr_array_new();
        const PtDevice *device = NULL;
        for (size_t i = 0; i < recording->records->len; i++) {
            PtRecord *record = recording->records->pdata[i];
            if (pt_driver_for(record->proto) != *driver ||
                pt_address_is_group(&record->device->address))
                continue;
            device = device ? device : record->device;
            if (record->device == device)
                g_ptr_array_add(records, record);
        }
        if (device)
            play(*driver, records, damage);
    }
}

void fuzz_duet(const Target *target, PtBytes input)
{
    size_t count = 1;
    while (count < G_N_ELEMENTS(target->captures) && target->captures[count])
        count++;
    PtCursor in = pt_cursor(input);
    const PtRecording *recording = sample(target->captures[pt_u8(&in) % count]);
    play_duet(recording, pt_rest(&in));
}
