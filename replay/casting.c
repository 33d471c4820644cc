/* Decides which driver plays which recorded device, and where. */
#include "replay/drivers.h"
#include "replay/stage_state.h"

enum { MOST_DEVICES_LISTED = 20 };

static PtCast *new_cast(PtStage *stage, const PtDevice *device, const PtDriver *driver)
{
    PtCast *cast = g_new0(PtCast, 1);
    cast->part = stage->options->common;
    cast->part.device = device;
    cast->part.endpoint = NULL;
    cast->stage = stage;
    cast->driver = driver;
    cast->records = g_ptr_array_new();
    cast->unselected = g_ptr_array_new();
    cast->omitted = g_hash_table_new(NULL, NULL);
    cast->own_frames = g_hash_table_new(NULL, NULL);
    cast->peers = g_hash_table_new_full(pt_address_hash, pt_address_key_equal, g_free, NULL);
    g_ptr_array_add(stage->casts, cast);
    return cast;
}

void pt_cast_free(void *data)
{
    PtCast *cast = data;
    g_ptr_array_unref(cast->records);
    g_ptr_array_unref(cast->unselected);
    g_hash_table_unref(cast->omitted);
    g_hash_table_unref(cast->own_frames);
    g_hash_table_unref(cast->peers);
    g_free(cast);
}

static PtCast *find_cast(const PtStage *stage, const PtDevice *device, const PtDriver *driver)
{
    for (size_t i = stage->casts->len; i-- > 0;) {
        PtCast *cast = stage->casts->pdata[i];
        if (cast->part.device == device && cast->driver == driver)
            return cast;
    }
    return NULL;
}

static bool can_play(const PtStage *stage, const PtDriver *driver)
{
    return driver &&
           (stage->options->common.is_server ? driver->serve != NULL : driver->plan != NULL);
}

static bool sort_records(PtStage *stage, const PtRecording *recording, GError **error)
{
    const char *undriven = NULL;
    for (size_t i = 0; i < recording->records->len; i++) {
        PtRecord *record = recording->records->pdata[i];
        const PtDriver *driver = pt_driver_for(record->proto);
        if (!can_play(stage, driver)) {
            undriven = record->proto;
        } else if (!pt_address_is_group(&record->device->address)) {
            PtCast *cast = find_cast(stage, record->device, driver);
            g_ptr_array_add((cast ? cast : new_cast(stage, record->device, driver))->records,
                            record);
        }
    }
    for (size_t i = 0; i < recording->skipped->len; i++) {
        PtRecord *record = recording->skipped->pdata[i];
        PtCast *cast = find_cast(stage, record->device, pt_driver_for(record->proto));
        if (cast)
            g_ptr_array_add(cast->unselected, record);
    }
    g_autofree char *note =
        undriven ? g_strdup_printf("%s is for analysis only: it has no replay driver", undriven)
                 : NULL;
    if (stage->casts->len == 0)
        return pt_fail(error, "%s", note ? note : "the capture holds nothing to play");
    if (note)
        stage->options->warn(note);
    return true;
}

/* The casts' devices, each once; or only those that have no endpoint yet. */
static GPtrArray *devices_of(const PtStage *stage, bool unplaced_only)
{
    GPtrArray *devices = g_ptr_array_new();
    g_autoptr(GHashTable) seen = g_hash_table_new(NULL, NULL);
    for (size_t i = 0; i < stage->casts->len; i++) {
        const PtCast *cast = stage->casts->pdata[i];
        if (!(unplaced_only && cast->part.endpoint) &&
            g_hash_table_add(seen, (void *)cast->part.device))
            g_ptr_array_add(devices, (void *)cast->part.device);
    }
    return devices;
}

static char *list_devices(const PtStage *stage)
{
    GString *list = g_string_new(NULL);
    for (size_t i = 0; i < MIN(stage->casts->len, MOST_DEVICES_LISTED); i++) {
        const PtCast *cast = stage->casts->pdata[i];
        const PtRecord *first = cast->records->pdata[0];
        g_string_append_printf(list, "\n  %s (%s, %u records)",
                               PT_ADDRESS_TEXT(&cast->part.device->address), first->proto,
                               cast->records->len);
    }
    if (stage->casts->len > MOST_DEVICES_LISTED)
        g_string_append(list, "\n  and more, which 'plctrace stats' lists");
    return g_string_free(list, false);
}

/* A bare address means the device of that very name, not a second server on its host. */
static bool place_fits(const PtPlace *place, const PtDevice *device, bool exactly)
{
    return exactly ? strcmp(device->name, PT_ADDRESS_TEXT(&place->device)) == 0
                   : pt_device_matches(device, &place->device);
}

static bool place_mapped(PtStage *stage, const PtPlace *place, GError **error)
{
    const PtDevice *found = NULL;
    for (int exactly = 1; exactly >= 0 && !found; exactly--) {
        for (size_t i = 0; i < stage->casts->len; i++) {
            PtCast *cast = stage->casts->pdata[i];
            if (found ? cast->part.device == found
                      : place_fits(place, cast->part.device, exactly)) {
                found = cast->part.device;
                cast->part.endpoint = &place->endpoint;
            }
        }
    }
    if (found)
        return true;
    g_autofree char *list = list_devices(stage);
    return pt_fail(error, "--map names %s, but the capture's devices are:%s",
                   PT_ADDRESS_TEXT(&place->device), list);
}

static void drop_unplaced(PtStage *stage, GPtrArray *unplaced)
{
    for (size_t i = 0; i < unplaced->len; i++) {
        const PtDevice *device = unplaced->pdata[i];
        g_autofree char *note = g_strdup_printf("%s is left out: no --map names it", device->name);
        stage->options->warn(note);
    }
    for (guint i = stage->casts->len; i-- > 0;) {
        if (!((PtCast *)stage->casts->pdata[i])->part.endpoint)
            g_ptr_array_remove_index(stage->casts, i);
    }
}

static bool place_devices(PtStage *stage, GError **error)
{
    const PtStageOptions *options = stage->options;
    for (size_t i = 0; i < options->place_count; i++) {
        if (!place_mapped(stage, &options->places[i], error))
            return false;
    }
    g_autoptr(GPtrArray) unplaced = devices_of(stage, true);
    if (options->place_count > 0 && options->endpoint_is_default) {
        drop_unplaced(stage, unplaced);
        return true;
    }
    if (unplaced->len > 1) {
        g_autofree char *list = list_devices(stage);
        return pt_fail(error,
                       "the capture has several devices: choose one with --device ADDR, or say "
                       "where each is with --map DEVICE=ENDPOINT%s",
                       list);
    }
    for (size_t i = 0; i < stage->casts->len; i++) {
        PtCast *cast = stage->casts->pdata[i];
        if (!cast->part.endpoint)
            cast->part.endpoint = options->common.endpoint;
    }
    return true;
}

static void hand_over_records(PtCast *cast)
{
    cast->part.records = (const PtRecord *const *)cast->records->pdata;
    cast->part.record_count = cast->records->len;
    cast->part.unselected = (const PtRecord *const *)cast->unselected->pdata;
    cast->part.unselected_count = cast->unselected->len;
}

static void choose_stand_in(PtCast *cast)
{
    for (const PtDriver *const *each = pt_drivers(); *each; each++) {
        if ((*each)->stands_in && pt_driver_plays(*each, cast->part.records[0]->proto) &&
            (*each)->stands_in(&cast->part))
            cast->driver = *each;
    }
}

bool pt_cast_devices(PtStage *stage, const PtRecording *recording, GError **error)
{
    if (!sort_records(stage, recording, error) || !place_devices(stage, error))
        return false;
    for (guint i = 0; i < stage->casts->len;) {
        PtCast *cast = stage->casts->pdata[i];
        if (cast->part.endpoint->address.family != PT_MAC)
            cast->host = pt_host_of(&cast->part.endpoint->address);
        hand_over_records(cast);
        if (!cast->part.is_server) {
            choose_stand_in(cast);
            if (!pt_cast_guard(cast, error))
                return false;
            hand_over_records(cast);
        }
        if (cast->records->len > 0)
            i++;
        else
            g_ptr_array_remove_index(stage->casts, i);
    }
    return true;
}
