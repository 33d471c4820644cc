/*
 * RPSCADA's two datagrams. This and wire.c need only GLib and the inline parts of the public
 * headers, so the plugin for Wireshark is built from them too.
 */
#ifndef DISSECT_RPSCADA_WIRE_H
#define DISSECT_RPSCADA_WIRE_H

#include <plctrace/cursor.h>

#define RPSCADA_DISCOVERY "RPSCADA-DISCOVERY"

enum { RPSCADA_STATION_PORT = 5621, RPSCADA_MASTER_PORT = 5620 };

/* Strings are JSON's, still escaped and without their quotes. They point into the datagram. */
typedef struct RpscadaAnswer {
    PtBytes hostname;
    PtBytes tags; /* what is between the list's brackets */
    size_t tag_count;
} RpscadaAnswer;

bool pt_rpscada_is_discovery(PtBytes bytes);
/* True for a JSON object with a string `hostname` and a list of strings `values`. */
bool pt_rpscada_parse_answer(PtBytes bytes, RpscadaAnswer *out);
/* Takes the next name from a cursor over an answer's `tags`. */
bool pt_rpscada_next_tag(PtCursor *tags, PtBytes *name);
/* Writes a string's text, which is never longer than the string, and returns its size. */
size_t pt_rpscada_unescape(PtBytes string, uint8_t *text);

#endif
