/* The bits and registers of a served device, for the requests that were never recorded. */
#ifndef REPLAY_MODBUS_MEMORY_H
#define REPLAY_MODBUS_MEMORY_H

#include "dissect/modbus/pdu.h"

typedef struct ModbusMemory ModbusMemory;

ModbusMemory *pt_modbus_memory_new(void);
void pt_modbus_memory_free(ModbusMemory *memory);

/* Takes in what an exchange wrote and read. A refused or missing reply changes nothing. */
void pt_modbus_memory_learn(ModbusMemory *memory, uint8_t unit, PtBytes request, PtBytes reply);
/* Carries a request out as a device would, and writes the reply's PDU, or the exception's. */
void pt_modbus_memory_answer(ModbusMemory *memory, uint8_t unit, PtBytes request,
                             GByteArray *reply);

#endif
