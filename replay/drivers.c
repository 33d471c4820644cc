#include "replay/drivers.h"
#include "dissect/util/registry.h"

extern const PtDriver pt_modbus_driver, pt_enip_driver, pt_rpscada_driver, pt_iec104_driver,
    pt_profinet_driver, pt_dobot_driver, pt_cell_driver;

static const PtDriver *const built_in[] = {
    &pt_modbus_driver,   &pt_enip_driver,  &pt_rpscada_driver, &pt_iec104_driver,
    &pt_profinet_driver, &pt_dobot_driver, &pt_cell_driver,
};

static PtRegistry drivers = PT_REGISTRY(built_in);

const PtDriver *const *pt_drivers(void)
{
    return pt_registry_all(&drivers);
}

void pt_driver_register(const PtDriver *driver)
{
    pt_registry_add(&drivers, driver);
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
