/* The driver interface without sockets or waiting: a client and a server, on a clock of our own. */
#ifndef TESTS_FUZZ_SIMULATION_H
#define TESTS_FUZZ_SIMULATION_H

#include <plctrace/driver.h>

typedef struct Actor {
    PtPart part;
    PtEndpoint endpoint;
    bool is_busy, has_failed;
    int64_t start;
} Actor;

/* The client is host 1 and the server host 2. */
PtAddress simulated_host(bool is_server, uint16_t port);
PtAddress simulated_mac(bool is_server);

/* Fires the earliest timer. False if none is set. */
bool simulation_step(void);
void simulation_reset_clock(void);

/*
 * Four bytes a fault: how many messages to let pass, what to do, where, and with what. Any further
 * items are stray messages, which a fault may send to any link.
 */
void links_begin(PtBytes damage);
bool links_have_faults_left(void);
void links_end(void);

#endif
