/* Builds EtherNet/IP and CIP messages, for both roles. */
#ifndef REPLAY_ENIP_WIRE_H
#define REPLAY_ENIP_WIRE_H

#include "dissect/enip/enip.h"
#include "replay/common/hosts.h"

#define ENIP_BYTES(...) \
    ((PtBytes){(const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})})

/* What SendRRData or SendUnitData carries. */
typedef struct EnipPayload {
    uint16_t timeout;
    bool connected;
    uint32_t connection_id;
    uint16_t count;
    PtBytes cip;
    PtAddress sockaddr[2]; /* by the role that produces; left out if of no family */
} EnipPayload;

/* These two set the header's length themselves. */
void pt_enip_put_command(GByteArray *out, const EnipHeader *header, PtBytes data);
void pt_enip_put_payload(GByteArray *out, const EnipHeader *header, const EnipPayload *payload);
void pt_enip_put_sockaddr(GByteArray *out, const PtAddress *address);

void pt_cip_put_triad(GByteArray *out, CipTriad triad);
/* A reply's header. An extended status of 0 is left out; its high half is a second word. */
void pt_cip_put_status(GByteArray *out, uint8_t service, uint8_t status, uint32_t extended);
/* The count, offsets and parts of a Multiple Service Packet. `parts` holds GByteArrays. */
void pt_cip_put_parts(GByteArray *out, const GPtrArray *parts);

/* For a PtLinkHandler. */
ptrdiff_t pt_enip_link_measure(void *data, PtBytes bytes);
/* A socket for I/O at `host`: at port 2222 if that is wanted and free, else at any. */
PtLink *pt_enip_io_link(PtPart *part, PtAddress host, bool wants_own_port,
                        const PtLinkHandler *handler, void *data, GError **error);

#endif
