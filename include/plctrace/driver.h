/*
 * How a protocol is played. A driver holds that protocol's state and nothing else: the engine
 * has the event loop, the clock, the transports, the guard on writes, the recording and the
 * verdict. Nothing here blocks, and no callback is made from inside a call to the engine.
 */
#ifndef PLCTRACE_DRIVER_H
#define PLCTRACE_DRIVER_H

#include <plctrace/builder.h>
#include <plctrace/check.h>
#include <plctrace/protocol.h>

typedef struct PtLink PtLink;
typedef struct PtTimer PtTimer;

typedef struct PtEndpoint {
    const char *text;      /* as the user wrote it */
    PtTransport transport; /* PT_TCP, PT_UDP or PT_SERIAL; 0: as recorded */
    PtAddress address;     /* an IP address or a MAC */
    bool has_port;         /* else the port is as recorded; see pt_part_port() */
    const char *path;      /* of the serial port; NULL there: make a pseudo-terminal */
    unsigned baud;         /* 0: the protocol's default, and so for the line format */
    char format[4];        /* `8N1`, or empty */
} PtEndpoint;

/* One recorded device's share of the capture for one driver, and where it is played. */
typedef struct PtPart {
    const PtDevice *device;
    const PtEndpoint *endpoint; /* the target, or where to listen */
    /* In frame order, from both roles. For `replay`, without those that the user did not allow. */
    const PtRecord *const *records;
    size_t record_count;
    /* The device's records that the selection left out, in which a session may have been opened. */
    const PtRecord *const *unselected;
    size_t unselected_count;

    bool is_server;
    bool allow_writes, allow_reconfigure;
    const char *iface; /* or NULL */
    int64_t timeout_ns;
    double speed; /* INFINITY for `max` */
    unsigned rounds;
    const struct PtProfile *profile;  /* or NULL */
    const char *const *profile_names; /* ends with NULL */
    PtFindings *findings;             /* for `replay`: what the verdict should say besides */
} PtPart;

typedef enum PtEffect {
    PT_NOT_SENT, /* the device sends it, or the driver makes its own */
    PT_HARMLESS,
    PT_WRITES,       /* needs --allow-writes */
    PT_RECONFIGURES, /* renames, readdresses or resets: needs --allow-reconfigure too */
} PtEffect;

typedef struct PtDriver {
    const char *protos[4];
    const GOptionEntry *options; /* added to `replay` and `serve`; or NULL */
    /* Optional: corrects what pt_usual_effect() says of playing the client's side of a record. */
    PtEffect (*effect)(const PtRecord *record);
    /*
     * Only for a driver that turns the records into another protocol. It is asked first, gets all
     * records, always needs --allow-writes, and is not judged by comparing captures.
     */
    bool (*stands_in)(const PtPart *part);

    /* The client. `plan` refuses what cannot or must not be played, and opens nothing. */
    void *(*plan)(PtPart *part, GError **error);
    /* Optional: for --dry-run, lines of printable text in place of the list of records. */
    void (*preview)(void *player, GString *out);
    /* Plays the records once, and then calls pt_part_done(). Called again for each --loop. */
    void (*play)(void *player);
    /*
     * Called once after `play`, however that ends, and perhaps in the middle of it. Leaves the
     * device safe, and then calls pt_part_done(); after `timeout_ns` it is no longer waited for.
     */
    void (*stop)(void *player);
    void (*free_player)(void *player);

    /* The device: opens its links, and answers until the program is stopped. */
    void *(*serve)(PtPart *part, GError **error);
    void (*free_server)(void *server);
} PtDriver;

/* What the client sends is harmless if it is a read or keeps up a session. */
PT_API PtEffect pt_usual_effect(const PtRecord *record);

/* The part */

/* In `plan`: the record will not be played, so the verdict does not expect it. `why` is static
 * and completes "N records are left out: ..."; NULL says nothing. */
PT_API void pt_part_omit(PtPart *part, const PtRecord *record, const char *why);
/* What has crossed the part's links so far was preparation: it is recorded, but not judged. */
PT_API void pt_part_start_verdict(PtPart *part);
PT_API void pt_part_done(PtPart *part);
/*
 * Ends the whole replay, by way of every driver's `stop`. If the target was ever reached this is
 * an error finding, and otherwise the job could not be done. For `serve` it is always the latter.
 */
PT_API void pt_part_fail(PtPart *part, const char *format, ...) G_GNUC_PRINTF(2, 3);
/* A line on standard error. */
PT_API void pt_part_say(PtPart *part, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* The user's port if there is one, and otherwise the recorded one. */
PT_API uint16_t pt_part_port(const PtPart *part, uint16_t recorded);
/* The target's IP address, or where `serve` listens, with this port. */
PT_API PtAddress pt_part_address(const PtPart *part, uint16_t port);
/* Our IP address as `peer` sees it, with no port. PT_NO_ADDRESS if there is no route. */
PT_API PtAddress pt_own_address_towards(const PtAddress *peer);
/*
 * Pairs an IP address with a MAC, for the recording. Where the user named the target by this MAC,
 * the IP address becomes the target's.
 */
PT_API void pt_part_learn_mac(PtPart *part, const PtAddress *ip, const PtAddress *mac);
/* Of --iface. `ip` and `netmask` are its first IPv4 address's, or PT_NO_ADDRESS. */
PT_API bool pt_part_interface(const PtPart *part, PtAddress *mac, PtAddress *ip, PtAddress *netmask,
                              GError **error);

/* Time. Deadlines are absolute, on the clock of pt_now(), so that lateness does not add up. */

PT_API int64_t pt_now(void);
/* Nanoseconds since 1970, for time tags. */
PT_API int64_t pt_wall_clock(void);
/* For `replay`: when, in this round, the message with this stamp is due. */
PT_API int64_t pt_part_due(PtPart *part, const PtStamp *at);
/* A recorded duration at the user's speed. PT_NO_TIME gives 0. */
PT_API int64_t pt_part_scaled(const PtPart *part, int64_t recorded_ns);

PT_API PtTimer *pt_timer_new(PtPart *part, void (*fire)(void *data), void *data);
/* It fires once. Setting it again moves it. */
PT_API void pt_timer_set(PtTimer *timer, int64_t deadline);
PT_API void pt_timer_cancel(PtTimer *timer);
/* Takes NULL too, and may be called from `fire`. */
PT_API void pt_timer_free(PtTimer *timer);

/*
 * Links. All that crosses one is recorded. In `replay`, IP links talk to the target and to nobody
 * else. Those left open are closed after the driver is freed, with no callback.
 */

typedef struct PtLinkHandler {
    /* For streams: as PtProtocol's. Without it, `received` gets the bytes as they come. */
    ptrdiff_t (*measure)(void *data, PtBytes bytes);
    bool skips_noise; /* else a TCP peer that sends what is no message is dropped */
    /* Optional, for datagrams and raw frames: false keeps it from `received` and the recording. */
    bool (*wants)(void *data, PtBytes bytes);
    /* Optional: the link can send. For a listener it is each new connection, with the listener's
     * data until pt_link_set_data(). */
    void (*opened)(void *data, PtLink *link);
    /* A message, a datagram, or a whole Ethernet frame with any VLAN tag (`from` is then NULL). */
    void (*received)(void *data, PtLink *link, PtBytes bytes, const PtAddress *from);
    /*
     * Optional: the link is gone, and not to be used again. `why` is a whole sentence. Without it a
     * listener's connection goes unnoticed, and the loss of any other link fails the part.
     */
    void (*closed)(void *data, PtLink *link, const char *why);
} PtLinkHandler;

typedef struct PtLinkSpec {
    PtTransport transport; /* PT_TCP, PT_UDP or PT_SERIAL */
    uint16_t port;         /* taken as it is */
    unsigned baud;         /* with `format`: the default for a serial port */
    const char *format;
    const PtLinkHandler *handler;
    void *data;
} PtLinkSpec;

/* To the target. A connection that fails, at once or after `timeout_ns`, is told by `closed`. */
PT_API PtLink *pt_link_connect(PtPart *part, const PtLinkSpec *spec);
/* At the endpoint, and the user is told. `opened` is called for TCP's connections alone. */
PT_API PtLink *pt_link_listen(PtPart *part, const PtLinkSpec *spec, GError **error);
/*
 * A UDP socket at one of our addresses, or at a multicast group, which is then joined. Port 0 is
 * any free one.
 */
PT_API PtLink *pt_link_udp(PtPart *part, const PtAddress *local, const PtLinkHandler *handler,
                           void *data, GError **error);
/* Ethernet frames that arrive on --iface and pass a capture filter. */
PT_API PtLink *pt_link_raw(PtPart *part, const char *filter, const PtLinkHandler *handler,
                           void *data, GError **error);

PT_API void pt_link_set_data(PtLink *link, void *data);
PT_API const PtAddress *pt_link_local(const PtLink *link);
PT_API const PtAddress *pt_link_peer(const PtLink *link);
PT_API void pt_link_send(PtLink *link, PtBytes bytes);
/* For a request that the driver adds to the capture's: it is recorded, but not judged. */
PT_API void pt_link_send_own(PtLink *link, PtBytes bytes);
/* On a link that is not UDP, `to` is ignored: so a server can answer `from` on any transport. */
PT_API void pt_link_send_to(PtLink *link, const PtAddress *to, PtBytes bytes);
/* What was sent is still delivered. No callback follows. Takes NULL too. */
PT_API void pt_link_close(PtLink *link);

#endif
