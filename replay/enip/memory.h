/* The tags, attributes and PCCC files that `serve` has seen, for requests that were never recorded.
 */
#ifndef REPLAY_ENIP_MEMORY_H
#define REPLAY_ENIP_MEMORY_H

#include "replay/enip/wire.h"

typedef struct EnipMemory EnipMemory;

EnipMemory *pt_enip_memory_new(void);
void pt_enip_memory_free(EnipMemory *memory);
/* Takes the values of an exchange, if it succeeded. */
void pt_enip_memory_learn(EnipMemory *memory, const CipRequest *request, PtBytes reply_bytes);
/* Appends the reply, of at most `room` bytes, or the error that a device would give. */
void pt_enip_memory_answer(EnipMemory *memory, const CipRequest *request, size_t room,
                           GByteArray *out);

void pt_enip_memory_set_attribute(EnipMemory *memory, CipTarget target, PtBytes value);
/* Empty if it is not known. */
PtBytes pt_enip_memory_attribute(const EnipMemory *memory, CipTarget target);
/* Takes the Identity object's first seven attributes, as one block and one by one. */
void pt_enip_memory_set_identity(EnipMemory *memory, PtBytes attributes);

static inline CipTarget pt_cip_identity_target(uint32_t attribute)
{
    return (CipTarget){CIP_IDENTITY, 1, attribute, attribute != 0, false};
}

#endif
