/* When clients connect, and how long they bear with a silent device. */
#ifndef REPLAY_COMMON_PACING_H
#define REPLAY_COMMON_PACING_H

#include <plctrace/api.h>

/* As a deadline: there is none. */
#define PT_NEVER INT64_MAX
/* Time for a connection to open, so that its first request is on time too. */
#define PT_CONNECT_AHEAD (20 * PT_MILLISECOND)
/* How long to listen after a request that had no reply in the capture either. */
#define PT_SHORT_WAIT (250 * PT_MILLISECOND)

enum {
    PT_MOST_SILENCES = 3, /* unanswered reads in a row end a replay; one write does */
    PT_MOST_AWAITED = 1024,
};

#endif
