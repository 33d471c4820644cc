/* IEC 60870-5-104. The client is the controlling station, whichever end opened the connection. */
#ifndef DISSECT_IEC104_IEC104_H
#define DISSECT_IEC104_IEC104_H

#include "dissect/iec104/sizes.h"

extern const PtProtocol pt_iec104;

enum { IEC104_PORT = 2404 };

/* The standard's windows and timers. */
typedef struct Iec104Parameters {
    int k;         /* I-frames that may be sent without an acknowledgement */
    int w;         /* I-frames that may be received before one is due */
    int64_t t1_ns; /* the longest wait for an acknowledgement or a U-frame's confirmation */
    int64_t t2_ns; /* the longest delay of an acknowledgement */
    int64_t t3_ns; /* the silence after which a station tests the connection */
} Iec104Parameters;

/* As these options have set them. */
extern Iec104Parameters pt_iec104_parameters;
extern const GOptionEntry pt_iec104_parameter_options[];

/*
 * A record takes a reply out of the order of the wire, which the link layer goes by. So its notes
 * hold each message's place in its connection: a number that counts from 1, times two, plus
 * IEC104_AFTER_GAP if the capture lacks bytes, or the connection's start, just before it. A message
 * that is not there has 0.
 */
enum { IEC104_MESSAGE_PLACE, IEC104_REPLY_PLACE };
enum { IEC104_AFTER_GAP = 1 };

/* The length of the message at `bytes`, as PtProtocol's `measure` gives it. */
ptrdiff_t pt_iec104_measure(PtBytes bytes);

/* A set of entries that start with their 64-bit key. */
GHashTable *pt_iec104_table_new(GDestroyNotify free_entry);

/* For this folder's own files. */

typedef struct Iec104Flow {
    uint64_t messages;
    bool after_gap;
    int64_t latest_latency_ns;
    GHashTable *activations; /* those that are confirmed, and so may be terminated */
    Iec104SizeEvidence sizes;
} Iec104Flow;

void pt_iec104_message(PtFlow *flow, const PtMessage *message);
void pt_iec104_describe(const PtRecord *record, PtDescription *out);

#endif
