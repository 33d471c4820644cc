/* Reading one IEC 104 message: its control field (APCI), and the data unit (ASDU) of an I-frame. */
#ifndef DISSECT_IEC104_APDU_H
#define DISSECT_IEC104_APDU_H

#include "dissect/iec104/types.h"

#include <plctrace/cursor.h>

enum {
    IEC104_START = 0x68,
    IEC104_UNCOUNTED_SIZE = 2, /* the length leaves out the start and itself */
    IEC104_APCI_SIZE = 6,
    IEC104_LARGEST_ASDU = 249,
    IEC104_CAUSE_OFFSET = 2, /* in an ASDU */
    IEC104_NEGATIVE = 0x40,  /* in the cause's byte */
    IEC104_SEQUENCE_MASK = 0x7fff,
};

typedef enum Iec104Format { IEC104_NO_FORMAT, IEC104_I, IEC104_S, IEC104_U } Iec104Format;

/* A U-frame's first control byte. */
typedef enum Iec104Function {
    IEC104_STARTDT_ACT = 0x07,
    IEC104_STARTDT_CON = 0x0b,
    IEC104_STOPDT_ACT = 0x13,
    IEC104_STOPDT_CON = 0x23,
    IEC104_TESTFR_ACT = 0x43,
    IEC104_TESTFR_CON = 0x83,
} Iec104Function;

typedef enum Iec104Cause {
    IEC104_PERIODIC = 1,
    IEC104_BACKGROUND = 2,
    IEC104_SPONTANEOUS = 3,
    IEC104_INITIALIZED = 4,
    IEC104_REQUEST = 5,
    IEC104_ACTIVATION = 6,
    IEC104_ACTIVATION_CON = 7,
    IEC104_DEACTIVATION = 8,
    IEC104_DEACTIVATION_CON = 9,
    IEC104_TERMINATION = 10,
    IEC104_RETURN_REMOTE = 11,
    IEC104_RETURN_LOCAL = 12,
    IEC104_FILE_TRANSFER = 13,
    IEC104_INTERROGATED = 20, /* then groups 1 to 16 */
    IEC104_COUNTED = 37,      /* then groups 1 to 4 */
    IEC104_LAST_COUNTED = 41,
    IEC104_UNKNOWN_TYPE = 44,
    IEC104_UNKNOWN_CAUSE = 45,
    IEC104_UNKNOWN_STATION = 46,
    IEC104_UNKNOWN_ADDRESS = 47,
} Iec104Cause;

/* The bytes in a cause of transmission, a common address, and an information object address. */
typedef struct Iec104Sizes {
    uint8_t cause, station, address;
} Iec104Sizes;

/* As --iec104-sizes has set them. */
extern Iec104Sizes pt_iec104_sizes;

typedef struct Iec104Apci {
    Iec104Format format;
    uint8_t function;
    uint16_t send, receive; /* N(S) and N(R) */
    PtBytes asdu;           /* as much of it as there is */
    size_t asdu_size;       /* as announced */
} Iec104Apci;

typedef struct Iec104Asdu {
    const Iec104Type *type;
    Iec104Sizes sizes;
    uint8_t type_id, count, cause, originator;
    bool is_sequence, is_negative, is_test;
    int32_t station; /* or PT_NO_STATION where the bytes end before it */
    PtBytes objects;
    /* Of the first object. */
    uint32_t address;
    PtBytes elements; /* to the end of the ASDU */
} Iec104Asdu;

typedef struct Iec104Object {
    uint32_t address;
    PtBytes elements;
} Iec104Object;

/* False, with no format, for a control field that is cut short or that the standard rules out. */
bool pt_iec104_parse_apci(PtBytes message, Iec104Apci *out);
/* False where the bytes end inside the header. What they lack is zero. */
bool pt_iec104_parse_asdu(PtBytes asdu, Iec104Sizes sizes, Iec104Asdu *out);
/* Whether its objects make an ASDU of this size. Those of a private type can have any. */
bool pt_iec104_has_size(const Iec104Asdu *asdu, size_t size);
/* False beyond the last object that is whole. */
bool pt_iec104_object(const Iec104Asdu *asdu, size_t index, Iec104Object *out);

bool pt_iec104_is_select(const Iec104Asdu *asdu);
/* Whether it is owed an answer: an activation, a deactivation or a read. */
bool pt_iec104_is_request(const Iec104Asdu *asdu);
/* What a request shares with its confirmation and its termination, the station aside. */
uint64_t pt_iec104_command_key(const Iec104Asdu *asdu);
/* NULL for those that the standard reserves. */
const char *pt_iec104_cause_name(uint8_t cause);
/* `startdt`, `stopdt` or `testfr`; else NULL. */
const char *pt_iec104_function_name(uint8_t function);

static inline int32_t pt_iec104_broadcast_station(void)
{
    return pt_iec104_sizes.station > 1 ? UINT16_MAX : UINT8_MAX;
}

static inline bool pt_iec104_is_broadcast(int32_t station)
{
    return station == pt_iec104_broadcast_station();
}

static inline bool pt_iec104_is_act(uint8_t function)
{
    return function == IEC104_STARTDT_ACT || function == IEC104_STOPDT_ACT ||
           function == IEC104_TESTFR_ACT;
}

static inline uint8_t pt_iec104_con_of(uint8_t act)
{
    return (uint8_t)((act & ~3) << 1 | 3);
}

/* Whether the peer sent a request back because it knows no such type, cause or address. */
static inline bool pt_iec104_is_mirrored(const Iec104Asdu *asdu)
{
    return asdu->cause >= IEC104_UNKNOWN_TYPE && asdu->cause <= IEC104_UNKNOWN_ADDRESS;
}

/* How many I-frames lie from one sequence number up to another. */
static inline unsigned pt_iec104_distance(unsigned from, unsigned to)
{
    return (to - from) & IEC104_SEQUENCE_MASK;
}

#endif
