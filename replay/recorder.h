/*
 * Makes frames of what crosses the links, for the verdict and for --record. Payloads, addresses
 * and times are real; the headers are made up, since sockets do not show them.
 */
#ifndef REPLAY_RECORDER_H
#define REPLAY_RECORDER_H

#include "dissect/net/headers.h"
#include "dissect/run.h"

#include <stdio.h>

typedef struct PtRecorder PtRecorder;

/* A link's two ends. Side 0 is the one that connected, or on a serial line the client. */
typedef struct PtWire {
    PtAddress ends[2];
    uint32_t seq[2];
} PtWire;

/*
 * `run` and `file` may each be NULL; the file becomes the recorder's. With `as_usb` the frames are
 * usbmon's. Otherwise they are Ethernet, and serial bytes travel as UDP.
 */
PtRecorder *pt_recorder_new(PtRun *run, FILE *file, bool as_usb);
/* False, with errno set, if the file could not be written. */
bool pt_recorder_close(PtRecorder *recorder);

uint64_t pt_recorder_frames(const PtRecorder *recorder);
void pt_recorder_learn_mac(PtRecorder *recorder, const PtAddress *ip, const PtAddress *mac);
/* The ends that stand for the nth serial line. */
PtWire pt_recorder_serial_wire(const PtRecorder *recorder, uint8_t line);

/* Frames get the time of the latest call to one of these: now, or nanoseconds since 1970. */
void pt_recorder_stamp(PtRecorder *recorder);
void pt_recorder_set_time(PtRecorder *recorder, int64_t time_ns);
void pt_recorder_tcp(PtRecorder *recorder, PtWire *wire, unsigned side, uint8_t flags,
                     PtBytes data);
void pt_recorder_udp(PtRecorder *recorder, const PtAddress *from, const PtAddress *to,
                     PtBytes data);
void pt_recorder_serial(PtRecorder *recorder, const PtWire *wire, unsigned side, PtBytes data);
void pt_recorder_ethernet(PtRecorder *recorder, PtBytes frame);

#endif
