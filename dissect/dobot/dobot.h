/* The Dobot Magician, over a serial line or its Wi-Fi module. */
#ifndef DISSECT_DOBOT_DOBOT_H
#define DISSECT_DOBOT_DOBOT_H

#include "dissect/dobot/commands.h"

extern const PtProtocol pt_dobot;

/* A record's two frames. One that is absent, cut or damaged is not intact, and has no values. */
typedef struct DobotExchange {
    DobotFrame request, reply;
    DobotValues asked, answered;
} DobotExchange;

/* False for a discovery, and for bytes that lack even a header. */
bool pt_dobot_exchange(const PtRecord *record, DobotExchange *out);
/* The alarms of a bitmap in words, each with its code. The text is empty if there are none. */
void pt_dobot_put_alarms(GString *out, PtBytes bitmap);

static inline bool pt_dobot_has_alarm(PtBytes bitmap, size_t code)
{
    return code / 8 < bitmap.size && bitmap.data[code / 8] >> code % 8 & 1;
}

/* Whether the request is part of a program that the arm stores, and does not carry out. */
static inline bool pt_dobot_is_download(const PtRecord *record)
{
    return record->notes[0];
}

/* discovery.c */
bool pt_dobot_is_discovery(const PtRecord *record);
PtVerdict pt_dobot_probe_discovery(const PtProbe *probe);
bool pt_dobot_is_discovery_text(PtBytes bytes, PtRole from);
void pt_dobot_discovery_message(PtFlow *flow, const PtMessage *message);
void pt_dobot_describe_discovery(const PtRecord *record, PtDescription *out);

/* describe.c */
void pt_dobot_describe(const PtRecord *record, PtDescription *out);

#endif
