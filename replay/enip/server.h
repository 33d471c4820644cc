/*
 * The EtherNet/IP device. server.c has the encapsulation, router.c finds the reply to each
 * service, offers.c has the recorded I/O connections, and manager.c keeps the live ones.
 */
#ifndef REPLAY_ENIP_SERVER_H
#define REPLAY_ENIP_SERVER_H

#include "replay/common/answers.h"
#include "replay/common/outbox.h"
#include "replay/enip/memory.h"
#include "replay/enip/producer.h"
#include "replay/enip/symbols.h"

typedef struct Server {
    PtPart *part;
    PtAnswers *answers;
    EnipMemory *memory;
    EnipSymbols *symbols;
    bool knows_identity;
    GHashTable *peers;
    uint16_t port;
    uint32_t next_handle, next_id;
    GPtrArray *offers;       /* the recorded I/O connections */
    GHashTable *connections; /* the live ones, by their O->T id */
    PtLink *io_link;
} Server;

/* A TCP connection, or the UDP socket. */
typedef struct Peer {
    Server *server;
    PtLink *link;
    bool is_datagram;
    uint32_t handle; /* 0: not registered */
    PtOutbox *outbox;
} Peer;

/* One request on its way through the device, and what becomes of it besides the reply's bytes. */
typedef struct Call {
    Peer *peer;
    const EnipMessage *message;
    PtBytes route;
    size_t room; /* for the reply */
    int64_t delay_ns;
    bool is_silent;
    PtAddress sockaddr[2];
} Call;

void *pt_enip_serve(PtPart *part, GError **error);
void pt_enip_free_server(void *data);

/* router.c */

void pt_enip_router_start(Server *server);
/* The next recorded exchange of an encapsulation command, or NULL. */
const PtRecord *pt_enip_recorded_command(Server *server, uint16_t command);
void pt_enip_route(Call *call, PtBytes bytes, GByteArray *out);

/* offers.c */

/* A recorded I/O connection. */
typedef struct Offer {
    uint64_t number;
    CipOpen open;
    CipEnds ends;
    GPtrArray *inputs;
    int64_t opened_ns; /* or PT_NO_TIME */
} Offer;

void pt_enip_collect_offers(Server *server);
/* Returns the extended status of a refusal, or 0 and the offer. */
uint32_t pt_enip_choose_offer(const Server *server, const CipOpen *open, const PtRecord *recorded,
                              const Offer **chosen);

/* manager.c */

bool pt_enip_manager_start(Server *server, GError **error);
/* `recorded` is the exchange with the same request, or NULL. */
void pt_enip_manager_open(Call *call, const CipRequest *request, const PtRecord *recorded,
                          GByteArray *out);
void pt_enip_manager_close(Call *call, const CipRequest *request, GByteArray *out);
/* Answers a connected request, and gives the id to answer with. False if there is no such
 * connection. */
bool pt_enip_manager_deliver(Call *call, GByteArray *out, uint32_t *reply_id);
void pt_enip_manager_forget(Peer *peer);

#endif
