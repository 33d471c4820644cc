/* The replay drivers that are built in or came from plugins. */
#ifndef REPLAY_DRIVERS_H
#define REPLAY_DRIVERS_H

#include <plctrace/driver.h>

/* Ends with NULL. */
const PtDriver *const *pt_drivers(void);
/* The driver must live for good. */
void pt_driver_register(const PtDriver *driver);
bool pt_driver_plays(const PtDriver *driver, const char *proto);
/* The driver that plays this `proto` as itself, or NULL. */
const PtDriver *pt_driver_for(const char *proto);

#endif
