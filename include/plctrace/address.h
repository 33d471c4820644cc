/* Where a message comes from or goes to, on any medium. */
#ifndef PLCTRACE_ADDRESS_H
#define PLCTRACE_ADDRESS_H

#include <plctrace/api.h>
#include <string.h>

typedef enum PtFamily { PT_NO_ADDRESS, PT_IPV4, PT_IPV6, PT_MAC, PT_USB, PT_CAN_ID } PtFamily;

/* Unused bytes are zero and there is no padding, so addresses compare and hash as memory. */
typedef struct PtAddress {
    uint8_t bytes[16]; /* in network order */
    uint16_t port;     /* 0: none. For USB it tells a device's serial ports apart, unprinted. */
    uint16_t family;   /* a PtFamily */
} PtAddress;

enum { PT_ADDRESS_TEXT_SIZE = 64 };

static inline PtAddress pt_address(PtFamily family, const uint8_t *bytes, size_t size,
                                   uint16_t port)
{
    PtAddress address = {.port = port, .family = (uint16_t)family};
    memcpy(address.bytes, bytes, size);
    return address;
}

/* Device 0 stands for the computer's end of the bus. */
static inline PtAddress pt_usb_address(uint16_t bus, uint16_t device)
{
    const uint16_t fields[] = {GUINT16_TO_BE(bus), GUINT16_TO_BE(device)};
    return pt_address(PT_USB, (const uint8_t *)fields, sizeof fields, 0);
}

static inline PtAddress pt_can_address(uint32_t id)
{
    id = GUINT32_TO_BE(id);
    return pt_address(PT_CAN_ID, (const uint8_t *)&id, sizeof id, 0);
}

static inline bool pt_address_equal(const PtAddress *a, const PtAddress *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

static inline bool pt_same_host(const PtAddress *a, const PtAddress *b)
{
    return a->family == b->family && memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

static inline PtAddress pt_host_of(const PtAddress *address)
{
    PtAddress host = *address;
    host.port = 0;
    return host;
}

/* Multicast, or the broadcast to all. A subnet's broadcast cannot be told from its address. */
PT_API bool pt_address_is_group(const PtAddress *address);

/* Writes `ip:port`, `[ipv6]:port`, a MAC, `usb:BUS.DEV` or `can:ID`, and returns `text`. */
PT_API char *pt_address_format(const PtAddress *address, char text[PT_ADDRESS_TEXT_SIZE]);
#define PT_ADDRESS_TEXT(address) pt_address_format(address, (char[PT_ADDRESS_TEXT_SIZE]){0})

/* Reads what pt_address_format() writes. Host names are not looked up. */
PT_API bool pt_address_parse(const char *text, PtAddress *address);

/* For a GHashTable whose keys are addresses. */
PT_API guint pt_address_hash(gconstpointer address);
PT_API gboolean pt_address_key_equal(gconstpointer a, gconstpointer b);

#endif
