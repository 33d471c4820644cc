#include "replay/drivers.h"

extern const PtDriver pt_modbus_driver, pt_enip_driver, pt_rpscada_driver, pt_iec104_driver,
    pt_profinet_driver, pt_dobot_driver, pt_cell_driver;

static const PtDriver *const built_in[] = {
    &pt_modbus_driver,   &pt_enip_driver,  &pt_rpscada_driver, &pt_iec104_driver,
    &pt_profinet_driver, &pt_dobot_driver, &pt_cell_driver,
};

static GArray *registry(void)
{
    static GArray *drivers;
    if (!drivers) {
        drivers = g_array_new(true, true, sizeof(const PtDriver *));
        g_array_append_vals(drivers, built_in, G_N_ELEMENTS(built_in));
    }
    return drivers;
}

const PtDriver *const *pt_drivers(void)
{
    return (const PtDriver *const *)registry()->data;
}

void pt_driver_register(const PtDriver *driver)
{
    g_array_append_val(registry(), driver);
}

bool pt_driver_plays(const PtDriver *driver, const char *proto)
{
    for (size_t i = 0; i < G_N_ELEMENTS(driver->protos) && driver->protos[i]; i++) {
        if (strcmp(driver->protos[i], proto) == 0)
            return true;
    }
    return false;
}

const PtDriver *pt_driver_for(const char *proto)
{
    for (const PtDriver *const *each = pt_drivers(); *each; each++) {
        if (!(*each)->stands_in && pt_driver_plays(*each, proto))
            return *each;
    }
    return NULL;
}

PtEffect pt_usual_effect(const PtRecord *record)
{
    if (record->from != PT_CLIENT || record->message.size == 0)
        return PT_NOT_SENT;
    return record->access == PT_READ || record->access == PT_SESSION ? PT_HARMLESS : PT_WRITES;
}
