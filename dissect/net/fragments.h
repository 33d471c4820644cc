/* Puts IP fragments together. */
#ifndef DISSECT_NET_FRAGMENTS_H
#define DISSECT_NET_FRAGMENTS_H

#include "dissect/net/packet.h"

typedef struct PtFragments PtFragments;

typedef struct PtFragment {
    uint32_t id;
    size_t offset;
    bool more;
    uint8_t protocol;
} PtFragment;

PtFragments *pt_fragments_new(void);
void pt_fragments_free(PtFragments *fragments);
/* Once a datagram is whole, points `packet` at it and returns the memory to free. Else NULL. */
uint8_t *pt_fragments_add(PtRun *run, PtPacket *packet, const PtFragment *fragment);

#endif
