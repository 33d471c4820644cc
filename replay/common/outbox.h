/* For servers: replies that wait out their recorded delay, and leave in order. */
#ifndef REPLAY_COMMON_OUTBOX_H
#define REPLAY_COMMON_OUTBOX_H

#include <plctrace/driver.h>

typedef struct PtOutbox PtOutbox;

PtOutbox *pt_outbox_new(PtPart *part);
/* Drops what still waits. Free it before the links that it sends on are gone. */
void pt_outbox_free(PtOutbox *outbox);

/* A client that asks faster than the device answered is then no longer listened to. */
bool pt_outbox_is_full(const PtOutbox *outbox);
void pt_outbox_post(PtOutbox *outbox, PtLink *link, const PtAddress *to, PtBytes message,
                    int64_t delay_ns);

#endif
