#ifndef REPLAY_MODBUS_DRIVER_H
#define REPLAY_MODBUS_DRIVER_H

#include "dissect/modbus/modbus.h"

#include <plctrace/driver.h>

/* How a record's traffic travels at the part's endpoint. */
typedef struct ModbusRoute {
    const PtProtocol *framing;
    PtLinkSpec link; /* without handler and data */
} ModbusRoute;

ModbusRoute pt_modbus_route(const PtPart *part, const PtRecord *record);

void *pt_modbus_plan(PtPart *part, GError **error);
void pt_modbus_play(void *data);
void pt_modbus_stop(void *data);
void pt_modbus_free_player(void *data);

void *pt_modbus_serve(PtPart *part, GError **error);
void pt_modbus_free_server(void *data);

#endif
