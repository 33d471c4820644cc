/* The two ends of PROFINET's driver. */
#ifndef REPLAY_PROFINET_DRIVER_H
#define REPLAY_PROFINET_DRIVER_H

#include <plctrace/driver.h>

typedef struct PnOptions {
    PtAddress device_mac;
    int64_t watchdog_ns;
} PnOptions;

void *pt_pn_controller_new(PtPart *part, const PnOptions *options, GError **error);
void pt_pn_controller_play(void *controller);
void pt_pn_controller_stop(void *controller);
void pt_pn_controller_free(void *controller);

void *pt_pn_device_new(PtPart *part, GError **error);
void pt_pn_device_free(void *device);

#endif
