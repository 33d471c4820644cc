/*
 * The EtherNet/IP client. plan.c turns records into steps, client.c decides when each goes out,
 * messages.c rewrites them for the live device, and originator.c keeps the CIP connections.
 */
#ifndef REPLAY_ENIP_PLAYER_H
#define REPLAY_ENIP_PLAYER_H

#include "replay/common/pacing.h"
#include "replay/enip/producer.h"

typedef struct Player Player;

/* A recorded TCP connection, or the socket for questions over UDP. */
typedef struct Session {
    Player *player;
    PtTransport transport;
    uint16_t port;
    size_t last_step;

    PtLink *link;
    bool is_open, is_registered;
    uint32_t handle;
    size_t awaited_count, connection_count;
} Session;

typedef enum ConnectionState { CLOSED, OPENING, OPEN, CLOSING } ConnectionState;

/* A recorded CIP connection, or an attempt at one. */
typedef struct Connection {
    Player *player;
    Session *session;
    GByteArray *request; /* its Forward Open */
    CipOpen recorded;
    const struct Connection *twin; /* was open under the same triad at the time */
    bool was_granted, was_closed;
    bool is_ours;           /* no step opens it */
    const PtRecord *latest; /* its latest request, while planning */
    GPtrArray *frames[2];

    ConnectionState state;
    CipOpen live;
    uint16_t count;
    EnipProducer outputs;
    EnipConsumer inputs;
    int64_t opened_at;
    PtTimer *watchdog;
    PtLink *group; /* where multicast inputs arrive */
} Connection;

typedef enum StepKind {
    STEP_COMMAND, /* of the encapsulation, without CIP */
    STEP_REQUEST,
    STEP_OPEN,
    STEP_CLOSE,
    STEP_START_IO, /* a connection that was opened before the selection begins */
} StepKind;

typedef struct Step {
    StepKind kind;
    const PtRecord *record; /* NULL for what the driver sends of its own accord */
    Session *session;
    Connection *connection; /* that it travels on, opens or closes; or NULL */
    GByteArray *cip;        /* in place of the recorded request; or NULL */
    bool repeats;           /* the recorded client sent it again, with the same count */
    bool writes;
} Step;

typedef struct Awaited {
    Step step;
    uint16_t command, count;
    uint64_t context;
    int64_t deadline;
} Awaited;

typedef enum Phase { RESTING, PLAYING, WINDING_UP } Phase;

struct Player {
    PtPart *part;
    GArray *steps;
    GPtrArray *sessions, *connections;

    Phase phase;
    bool is_stopping;
    size_t next;
    GArray *awaited;
    GPtrArray *active; /* connections that are not closed */
    unsigned silences; /* in a row */
    uint64_t context;
    uint32_t originator_serial, next_id;
    PtTimer *timer;
    PtLink *io_link;
    GByteArray *message;
};

void *pt_enip_plan(PtPart *part, GError **error);
void pt_enip_free_player(void *data);
void pt_enip_play(void *data);
void pt_enip_stop(void *data);
void pt_enip_advance(void *data);
/* Ends the replay with this message, unless it is being stopped already. */
void pt_enip_fail(Player *player, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* requests.c */

/* The sizes that our own class 3 connections ask for. */
enum { LARGEST_SMALL_SIZE = 504, LARGE_SIZE = 4002 };

/* A Forward Open to the message router, as any client would send it. */
void pt_enip_put_own_open(GByteArray *out, PtBytes route, bool large);
/* The packet with only these of its services. NULL if it is nested too deeply for that. */
GByteArray *pt_enip_smaller_packet(PtBytes cip, const PtRecord *const *records, size_t count);
/* Where the request sets the device's IP address, makes that the target's. */
void pt_enip_readdress(const PtPart *part, GByteArray *cip);
/* Whether the request may set an IP address that cannot be replaced so. */
bool pt_enip_hides_address(const PtPart *part, PtBytes cip);

/* messages.c */

/* Builds the step's message in player->message. False if it cannot be sent. */
bool pt_enip_build(Player *player, const Step *step, Awaited *awaited);
bool pt_enip_answers(const Awaited *awaited, const EnipMessage *reply);
void pt_enip_take_answer(Player *player, const Awaited *awaited, const EnipMessage *reply);

/* originator.c */

/* Gives the connection a live triad and T->O id. False if there is no socket for its inputs. */
bool pt_enip_connection_prepare(Connection *connection, PtAddress *inputs_to);
void pt_enip_connection_granted(Connection *connection, const CipOpened *opened,
                                const EnipMessage *reply);
void pt_enip_connection_set_state(Connection *connection, ConnectionState state);
CipTriad pt_enip_fresh_triad(Player *player, uint16_t vendor);
/*
 * 0 once the I/O that was recorded before `frame` has been played. Else when to ask again, or
 * PT_NEVER if the next output will tell.
 */
int64_t pt_enip_io_behind(const Player *player, uint64_t frame);

#endif
