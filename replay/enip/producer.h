/*
 * One direction of live I/O, for either role. It sends at the connection's interval, on absolute
 * deadlines, and moves on to the next recorded frame when that is due. So no recorded value is
 * passed over, at any speed, and the last one is held.
 */
#ifndef REPLAY_ENIP_PRODUCER_H
#define REPLAY_ENIP_PRODUCER_H

#include "replay/enip/wire.h"

typedef struct EnipProducer {
    /* Set by the owner. */
    PtPart *part;
    const GPtrArray *frames; /* recorded; with none, it sends `size` bytes of zeroes */
    PtLink *link;
    PtAddress to;
    uint32_t id;
    uint16_t size;
    int64_t interval_ns;
    bool has_count, is_cyclic;
    unsigned rounds;          /* how often the frames are played */
    void (*sent)(void *data); /* optional */
    void *data;

    size_t played; /* recorded frames, since the start */
    uint32_t sequence;
    int64_t start, deadline;
    PtTimer *timer;
    GByteArray *datagram;
} EnipProducer;

/* Takes size, interval and transport from one direction of a live connection. */
void pt_enip_producer_start(EnipProducer *producer, const CipOpen *open, PtRole role,
                            int64_t first_deadline);
/* May be called at any time. The counters go on from where they were at the next start. */
void pt_enip_producer_stop(EnipProducer *producer);

/* The watchdog on the other direction, which only a rising sequence number feeds. */
typedef struct EnipConsumer {
    size_t frames;
    uint32_t sequence;
} EnipConsumer;

/* The silence that ends a connection: longer before its first frame. */
int64_t pt_enip_patience(const CipOpen *open, PtRole producer, bool has_heard);
/* Whether the frame is a new one. */
bool pt_enip_consume(EnipConsumer *consumer, const EnipIoFrame *frame);

#endif
