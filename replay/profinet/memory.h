/* The records that a served device has: those that the capture reads or writes. */
#ifndef REPLAY_PROFINET_MEMORY_H
#define REPLAY_PROFINET_MEMORY_H

#include "replay/profinet/wire.h"

typedef struct PnMemory PnMemory;

PnMemory *pt_pn_memory_new(const PtPart *part);
void pt_pn_memory_free(PnMemory *memory);
/* These add the response's blocks to `out`, and return its PNIO status. */
uint32_t pt_pn_memory_read(PnMemory *memory, PtBytes request, GByteArray *out);
uint32_t pt_pn_memory_write(PnMemory *memory, PtBytes request, GByteArray *out);

#endif
