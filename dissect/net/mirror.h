/* Finds the copies that a mirror port, or Linux's "any" interface, makes of a frame. */
#ifndef DISSECT_NET_MIRROR_H
#define DISSECT_NET_MIRROR_H

#include "dissect/net/packet.h"

typedef struct PtMirror PtMirror;

PtMirror *pt_mirror_new(void);
void pt_mirror_free(PtMirror *mirror);
uint64_t pt_mirror_hash(uint64_t hash, PtBytes payload);
/* The same for an IP packet or fragment, and for one that starts with a whole TCP header. */
uint64_t pt_mirror_packet_hash(const PtPacket *packet, uint32_t id, size_t offset);
uint64_t pt_mirror_segment_hash(const PtPacket *packet, uint32_t id);
/* Whether a frame with this hash came within the last millisecond. Counts it if so. */
bool pt_mirror_is_copy(PtRun *run, uint64_t hash);

#endif
