/* The event loop: descriptors, timers with absolute deadlines, and Ctrl-C. */
#ifndef REPLAY_LOOP_H
#define REPLAY_LOOP_H

#include <plctrace/driver.h>

typedef struct PtLoop PtLoop;

/* Lies in its owner, which must outlast the turn in which the watch is removed. */
typedef struct PtWatch {
    int descriptor; /* -1 once removed */
    void (*ready)(void *owner, uint32_t events);
    void *owner;
} PtWatch;

PtLoop *pt_loop_new(void (*signalled)(void *data), void *data, GError **error);
void pt_loop_free(PtLoop *loop);
/* From here to the free, the signal only calls `signalled`; SIGPIPE or an ignored one, nothing. */
void pt_loop_catch(PtLoop *loop, int number);
/* Waits for the next events or deadline, and handles them. */
void pt_loop_turn(PtLoop *loop);

/* Adds the watch, or changes its EPOLL flags. */
bool pt_loop_watch(PtLoop *loop, PtWatch *watch, uint32_t events);
void pt_loop_unwatch(PtLoop *loop, PtWatch *watch);
PtTimer *pt_loop_timer(PtLoop *loop, void (*fire)(void *data), void *data);

#endif
