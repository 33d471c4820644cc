/* The devices of a capture, what they say they are, and who talks to them. */
#ifndef STATS_REPORT_INVENTORY_H
#define STATS_REPORT_INVENTORY_H

#include "stats/table.h"

#include <plctrace/description.h>

typedef struct PtInventory PtInventory;

PtInventory *pt_inventory_new(void);
void pt_inventory_free(PtInventory *inventory);

/* Returns whether the record is of a sort not seen before, and so may hold a new identity. */
bool pt_inventory_add(PtInventory *inventory, const PtRecord *record);
/* After pt_inventory_add() of the same record. */
void pt_inventory_identify(PtInventory *inventory, const PtRecord *record,
                           const PtDescription *description);

/* Both need the run's devices to be alive. */
PtTable *pt_inventory_devices(const PtInventory *inventory);
PtTable *pt_inventory_conversations(const PtInventory *inventory);

#endif
