/* What the connection ids in a capture stand for. One stream is one direction of a connection. */
#ifndef DISSECT_ENIP_STREAMS_H
#define DISSECT_ENIP_STREAMS_H

#include "dissect/enip/enip.h"

typedef enum EnipStreamKind {
    ENIP_REQUESTS,
    ENIP_REPLIES,
    ENIP_IO,
    ENIP_HOSTS, /* no stream, but what is known of all that one host sends to another */
} EnipStreamKind;

typedef struct EnipStreamKey {
    PtAddress source, destination; /* hosts; no destination stands for any multicast group */
    uint32_t id, kind;
} EnipStreamKey;

typedef struct EnipStream {
    EnipStreamKey key;
    EnipContext *context; /* NULL without its Forward Open */
    bool used_lately;

    bool knows_peer;
    uint32_t peer_id; /* of class 3: the id of the other direction */

    bool has_roles, has_cycle;
    PtRole from;
    uint16_t flags;
    uint8_t frames; /* the first few are counted */
    uint8_t evidence;
    const PtDevice *device;
    const PtCycle *cycle;
} EnipStream;

/* Making a stream may forget others, so keep no pointer across a call that makes one. */
EnipStream *pt_enip_stream(PtRun *run, EnipStreamKind kind, const PtAddress *source,
                           const PtAddress *destination, uint32_t id, bool make);
void pt_enip_cache_stream(PtRun *run, EnipStreamCache *cache, EnipStream *stream);

static inline EnipStream *pt_enip_cached_stream(const EnipStreamCache *cache, uint32_t id)
{
    if (!cache->stream || *cache->changes != cache->seen || cache->stream->key.id != id)
        return NULL;
    cache->stream->used_lately = true;
    return cache->stream;
}

/* The class 3 stream of a message, or NULL. */
const EnipStream *pt_enip_explicit_stream(PtFlow *flow, EnipStreamKind kind,
                                          const PtMessage *message, uint32_t id);
/* Notes the connection of a Forward Open that succeeded, and makes it the record's context. */
void pt_enip_connection_opened(PtRun *run, PtRecord *record, PtBytes request, PtBytes reply_data);
/* A new context for a Multiple Service Packet, on `connection` if that is not NULL. */
EnipContext *pt_enip_packet_context(const EnipContext *connection, PtBytes message);
/* Notes that one host has opened a session with another, which hints at who sends outputs. */
void pt_enip_note_roles(PtRun *run, const PtAddress *client, const PtAddress *server);

#endif
