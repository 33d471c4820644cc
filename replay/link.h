/* What the transports share: a link's life, from its opening to its last callback. */
#ifndef REPLAY_LINK_H
#define REPLAY_LINK_H

#include "replay/stage_state.h"

typedef struct PtLinkKind {
    void (*ready)(PtLink *link, uint32_t events);
    void (*send)(PtLink *link, const PtAddress *to, PtBytes bytes);
    /* For streams: records bytes that one side sent, and no bytes for its orderly end. */
    void (*record)(PtLink *link, unsigned side, PtBytes bytes);
    /* Optional: all is sent. Returns whether the link still has to wait for its peer. */
    bool (*finish)(PtLink *link);
    /* Optional: frees what the link holds, in place of closing its descriptor. */
    void (*release)(PtLink *link, int descriptor);
} PtLinkKind;

struct PtLink {
    const PtLinkKind *kind;
    PtCast *cast;
    GList in_stage;
    PtWatch watch;
    const PtLinkHandler *handler;
    void *data;
    char *name; /* for messages */

    PtWire wire;
    unsigned own_side;
    GByteArray *in, *out;
    bool was_accepted; /* by a listener */
    bool is_open;      /* it can send */
    bool is_closing;   /* the driver has let go of it */
    char *trouble;     /* to be told from the loop */
    PtTimer *timer;    /* for that, for `opened`, and for time-outs */
    void *extra;       /* the transport's own */
};

/* `descriptor` may be -1 for a link that has failed already. */
PtLink *pt_link_new(PtPart *part, const PtLinkKind *kind, int descriptor,
                    const PtLinkHandler *handler, void *data);
/* Ends the link from the loop, so that a driver is never called back from its own call. */
void pt_link_break(PtLink *link, const char *format, ...) G_GNUC_PRINTF(2, 3);
/* The same, for a peer that cannot be reached. `cause` is an errno. */
void pt_link_unreachable(PtLink *link, int cause);
/* For a link that the driver has closed, once nothing waits to be sent. */
void pt_link_finish_closing(PtLink *link);
/* Names the server's end, by which the verdict finds this device among the live records. */
void pt_link_note_server(PtLink *link, const PtAddress *server);
void pt_link_announce(PtPart *part, const char *where, const char *transport);
PtRecorder *pt_link_recorder(const PtLink *link);

/* stream.c: for a PtLinkKind. */
void pt_stream_ready(PtLink *link, uint32_t events);
void pt_stream_send(PtLink *link, const PtAddress *to, PtBytes bytes);

/* The transports' own ways to open. */
PtLink *pt_tcp_connect(PtPart *part, const PtLinkSpec *spec);
PtLink *pt_tcp_listen(PtPart *part, const PtLinkSpec *spec, GError **error);
PtLink *pt_udp_connect(PtPart *part, const PtLinkSpec *spec, GError **error);
PtLink *pt_serial_open(PtPart *part, const PtLinkSpec *spec, GError **error);

#endif
