/*
 * The Dobot Magician's frame: AA AA, length, id, control, parameters, checksum.
 *
 * frame.c, commands.c and parameters.c need only GLib and the inline parts of the public headers,
 * because the plugin for Wireshark is built from them too.
 */
#ifndef DISSECT_DOBOT_FRAME_H
#define DISSECT_DOBOT_FRAME_H

#include <plctrace/protocol.h>

enum { DOBOT_UDP_PORT = 8899, DOBOT_DISCOVERY_PORT = 48899 };
enum { DOBOT_SYNC = 0xaa, DOBOT_HEADER_SIZE = 5, DOBOT_SMALLEST_FRAME = 6 };

/* The control byte. */
enum {
    DOBOT_WRITE = 0x01,
    DOBOT_QUEUED = 0x02,
    DOBOT_RESERVED = 0x0c,
    DOBOT_TARGET = 0x30, /* 0: the arm, 1: an external controller */
    DOBOT_SLAVE = 0xc0,
};

#define DOBOT_DISCOVERY "Who is Dobot?"

typedef struct DobotFrame {
    uint8_t id, control;
    PtBytes parameters; /* as many as are there */
    bool whole;         /* it is as long as it says; only then are the checksums set */
    uint8_t checksum, right_checksum;
} DobotFrame;

/* False unless `bytes` start with a header. */
bool pt_dobot_parse(PtBytes bytes, DobotFrame *out);
void pt_dobot_add_floats(GByteArray *out, const double *values, size_t count);
void pt_dobot_build(uint8_t id, uint8_t control, PtBytes parameters, GByteArray *out);

static inline bool pt_dobot_is_intact(const DobotFrame *frame)
{
    return frame->whole && frame->checksum == frame->right_checksum;
}

/* Whether the header at `bytes` is that of a known command, with a length that `from` gives it. */
bool pt_dobot_is_regular(PtBytes bytes, PtRole from);

/*
 * The length of the frame at `bytes`, PT_NEED_MORE or PT_NO_MESSAGE. A frame with a wrong checksum
 * counts as one unless it is more likely noise. The first `stale` bytes came in earlier transfers.
 */
ptrdiff_t pt_dobot_measure(PtBytes bytes, PtRole from, bool hunting, size_t stale);

#endif
