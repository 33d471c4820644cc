/* Which records the user wants. All frames are dissected all the same, since they set up state. */
#ifndef DISSECT_SELECTION_H
#define DISSECT_SELECTION_H

#include <plctrace/record.h>

typedef struct PtMoment {
    enum { PT_MOMENT_UNSET, PT_MOMENT_AFTER_START, PT_MOMENT_ABSOLUTE } kind;
    int64_t ns;
} PtMoment;

/* All zero selects everything. */
typedef struct PtSelection {
    char **protos;
    PtAddress device, client; /* a port of 0 stands for any */
    PtAddress client_alias;   /* its MAC for its IP address, or the reverse, once that is known */
    bool has_station;
    int32_t station;
    PtMoment since, until;
    uint64_t first_frame, last_frame;
    /* Whether a display filter matched any frame of the record or notice that spans these. */
    bool (*matches)(void *data, const PtStamp *at, const PtAddress *client,
                    const PtAddress *server);
    void *matches_data;
} PtSelection;

/* Reads a duration from the first frame, or an RFC 3339 time. */
bool pt_moment_parse(const char *text, PtMoment *moment, GError **error);
/* Reads `A-B`, `A-`, `-B` or `A`. */
bool pt_selection_parse_frames(PtSelection *selection, const char *text, GError **error);

/* Whether the user's address, with or without a port, means this device. */
bool pt_device_matches(const PtDevice *device, const PtAddress *wanted);

/* From now on a client that is chosen by one of these addresses is chosen by both. */
void pt_selection_link_client(PtSelection *selection, const PtAddress *mac, const PtAddress *ip);

bool pt_selection_is_empty(const PtSelection *selection);
/* `start` is the capture's first frame. */
bool pt_selects_time(const PtSelection *selection, const PtStamp *start, const PtStamp *at);
bool pt_selects_record(const PtSelection *selection, const PtStamp *start, const PtRecord *record);
bool pt_selects_notice(const PtSelection *selection, const PtStamp *start, const PtNotice *notice,
                       const PtProtocol *protocol);

#endif
