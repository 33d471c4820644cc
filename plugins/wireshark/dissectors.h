/* Dissectors for Wireshark, of the two protocols that it lacks. */
#ifndef PLUGINS_WIRESHARK_DISSECTORS_H
#define PLUGINS_WIRESHARK_DISSECTORS_H

#include "plugins/bridge/wireshark_headers.h"

#include <plctrace/protocol.h>

/* Call it before Wireshark registers its protocols. */
void add_dissectors(void);

void register_dobot(void);
void attach_dobot(void);
void register_rpscada(void);
void attach_rpscada(void);

/* Frame numbers; 0 where there is none yet. */
typedef struct Exchange {
    uint32_t request, response;
    nstime_t requested;
} Exchange;

typedef struct ExchangeFields {
    int response_in, request_in, time;
} ExchangeFields;

/* Registers PREFIX.response_in, PREFIX.request_in and PREFIX.time. */
void register_exchange_fields(int protocol, const char *prefix, ExchangeFields *fields);
/* It lasts as long as the capture is open. */
Exchange *exchange_new(const packet_info *request);
/* `exchange` may be NULL. */
void add_exchange(proto_tree *tree, tvbuff_t *bytes, const packet_info *packet,
                  const ExchangeFields *fields, const Exchange *exchange, bool is_response);

static inline PtBytes bytes_of(tvbuff_t *buffer)
{
    guint size = tvb_captured_length(buffer);
    return (PtBytes){size ? tvb_get_ptr(buffer, 0, (gint)size) : (const uint8_t *)"", size};
}

/* Text from the wire, as valid UTF-8 that lasts for this frame. */
const char *text_of(packet_info *packet, PtBytes bytes);

#endif
