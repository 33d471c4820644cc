/* The protocols that are built in or came from plugins, and the user's overrides. */
#ifndef DISSECT_PROTOCOLS_H
#define DISSECT_PROTOCOLS_H

#include <plctrace/protocol.h>

/* In the order in which they are probed. Ends with NULL. */
const PtProtocol *const *pt_protocols(void);
/* Adds one at the end, before any run starts. It must live for good. */
void pt_protocol_register(const PtProtocol *protocol);

/*
 * Takes a payload that is exactly one message of a common kind, quicker than `measure` and
 * `message` but with the same result. False for any other; nothing has changed then.
 */
typedef bool PtShortcut(PtFlow *flow, const PtMessage *payload);

/* Or NULL. A protocol that has one has a `measure` too. */
PtShortcut *pt_protocol_shortcut(const PtProtocol *protocol, PtRole from);

bool pt_protocol_has_port(const PtProtocol *protocol, uint16_t port);
/* Fails, with the choices, unless some protocol's records have this `proto`. */
bool pt_proto_exists(const char *proto, GError **error);

/* One --decode-as. */
typedef struct PtDecodeAs {
    PtTransport transport;
    PtAddress where; /* only a port for TCP and UDP; a USB device; nothing for CAN */
    const PtProtocol *protocol;
} PtDecodeAs;

bool pt_decode_as_parse(const char *text, PtDecodeAs *rule, GError **error);
bool pt_decode_as_matches(const PtDecodeAs *rule, PtTransport transport, const PtAddress *end);

#endif
