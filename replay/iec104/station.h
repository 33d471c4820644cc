/* One end of a live connection's link layer: sequence numbers, windows, timers and U-frames. */
#ifndef REPLAY_IEC104_STATION_H
#define REPLAY_IEC104_STATION_H

#include "replay/iec104/driver.h"

typedef struct Iec104Station Iec104Station;

/* Each is the last that the station does in its turn, so it may free the station. */
typedef struct Iec104Listener {
    /* After every message. `asdu` is empty unless that was an I-frame. */
    void (*heard)(void *data, PtBytes asdu);
    /* The peer broke a rule or let t1 run out, so the connection must be closed. */
    void (*broke)(void *data, const char *why);
} Iec104Listener;

/* The station sends on `link`, which stays the caller's. */
Iec104Station *pt_iec104_station_new(PtPart *part, PtLink *link, const Iec104Listener *listener,
                                     void *data);
void pt_iec104_station_free(Iec104Station *station);
/* For a PtLinkHandler. */
ptrdiff_t pt_iec104_station_measure(void *data, PtBytes bytes);
void pt_iec104_station_receive(Iec104Station *station, PtBytes message);

bool pt_iec104_station_is_started(const Iec104Station *station);
/* Whether a U-frame of ours is still to be confirmed. */
bool pt_iec104_station_is_asking(const Iec104Station *station);
/* Whether data transfer is started and the window has room. */
bool pt_iec104_station_can_send(const Iec104Station *station);

void pt_iec104_station_send(Iec104Station *station, PtBytes asdu);
/* STARTDT, STOPDT or TESTFR act. */
void pt_iec104_station_ask(Iec104Station *station, Iec104Function act);

#endif
