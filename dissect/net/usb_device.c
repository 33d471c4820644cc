/* What a USB device is. Descriptors tell, but most captures start after they were read. */
#include "dissect/net/usb.h"

#include <stdlib.h>

enum { DEVICE_DESCRIPTOR = 1, CONFIGURATION_DESCRIPTOR = 2, INTERFACE = 4, ENDPOINT = 5 };
enum {
    CLASS_BY_INTERFACE = 0x00,
    CLASS_COMMUNICATIONS = 0x02,
    CLASS_STORAGE = 0x08,
    CLASS_DATA = 0x0a,
    CLASS_WIRELESS = 0xe0,
    CLASS_MISCELLANEOUS = 0xef,
    CLASS_VENDOR = 0xff,
    SUBCLASS_ACM = 0x02,
    PROTOCOL_RNDIS = 0xff,
};
enum { PACKET_SIZE_BITS = 0x07ff };

/* A request's type and number. */
enum {
    GET_DESCRIPTOR = 0x8006,
    CDC_SET_LINE_CODING = 0x2120,
    CH340_WRITE_REGISTER = 0x409a,
    CP210X_SET_BAUD_RATE = 0x411e,
    FTDI_SET_BAUD_RATE = 0x4003,
};

static UsbKind kind_of_product(uint16_t vendor, uint16_t product, uint8_t class)
{
    static const struct {
        uint16_t vendor, first, last;
        UsbKind kind;
    } products[] = {
        {0x0403, 0x0000, 0xffff, USB_FTDI},   {0x067b, 0x2303, 0x23ff, USB_SERIAL}, /* PL2303 */
        {0x10c4, 0xea60, 0xea7f, USB_SERIAL},                                       /* CP210x */
        {0x1a86, 0x5512, 0x5512, USB_OTHER},  /* CH341 as I2C, SPI or parallel port */
        {0x1a86, 0x5523, 0x5523, USB_SERIAL}, /* CH341 */
        {0x1a86, 0x55d2, 0x55df, USB_SERIAL}, /* CH342 to CH348, CH9102 */
        {0x1a86, 0x7522, 0x7523, USB_SERIAL}, /* CH340 */
    };
    for (size_t i = 0; i < G_N_ELEMENTS(products); i++) {
        if (vendor == products[i].vendor && product >= products[i].first &&
            product <= products[i].last)
            return products[i].kind;
    }
    if (class == CLASS_BY_INTERFACE || class == CLASS_COMMUNICATIONS ||
        class == CLASS_MISCELLANEOUS)
        return USB_UNKNOWN;
    return class == CLASS_VENDOR ? USB_VENDOR_SPECIFIC : USB_OTHER;
}

static void read_device_descriptor(UsbDevice *device, PtCursor *in)
{
    pt_skip(in, 4);
    uint8_t class = pt_u8(in);
    pt_skip(in, 3);
    uint16_t vendor = pt_le16(in);
    uint16_t product = pt_le16(in);
    uint32_t id = (uint32_t)vendor << 16 | product;
    if (!pt_ok(in) || id == device->product)
        return;
    /* Another device has been given this address. */
    if (device->product != 0)
        *device = (UsbDevice){0};
    device->product = id;
    device->kind = kind_of_product(vendor, product, class);
}

/* A data interface is what the control interface before it says: a modem, or a network. */
static UsbKind kind_of_interface(PtCursor *in, UsbKind *of_data)
{
    uint8_t class = pt_u8(in);
    uint8_t subclass = pt_u8(in);
    uint8_t protocol = pt_u8(in);
    switch (class) {
    case CLASS_COMMUNICATIONS:
        return *of_data =
                   subclass == SUBCLASS_ACM && protocol != PROTOCOL_RNDIS ? USB_SERIAL : USB_OTHER;
    case CLASS_WIRELESS:
    case CLASS_MISCELLANEOUS:
        return *of_data = USB_OTHER;
    case CLASS_DATA:
        return *of_data;
    case CLASS_STORAGE:
        return USB_STORAGE;
    default:
        return class == CLASS_VENDOR ? USB_VENDOR_SPECIFIC : USB_OTHER;
    }
}

static void read_configuration(UsbDevice *device, PtCursor *in)
{
    UsbKind kind = USB_UNKNOWN;
    UsbKind of_data = USB_SERIAL;
    uint8_t interface = 0;
    for (size_t size; (size = pt_u8(in)) > 1;) {
        PtCursor descriptor = pt_sub(in, size - 1);
        uint8_t type = pt_u8(&descriptor);
        if (type == INTERFACE) {
            interface = pt_u8(&descriptor);
            pt_skip(&descriptor, 2);
            kind = kind_of_interface(&descriptor, &of_data);
        } else if (type == ENDPOINT) {
            UsbEndpoint *endpoint = pt_usb_endpoint(device, pt_u8(&descriptor));
            pt_skip(&descriptor, 1);
            endpoint->packet_size = pt_le16(&descriptor) & PACKET_SIZE_BITS;
            endpoint->kind = kind;
            endpoint->described = true;
            /* A port that is in use keeps its number, and so its flow. */
            if (!endpoint->used)
                endpoint->port = interface;
        }
    }
}

void pt_usb_learn_from_control(UsbDevice *device, const UsbTransfer *transfer)
{
    if (transfer->setup.size > 0) {
        PtCursor setup = pt_cursor(transfer->setup);
        uint16_t request = pt_be16(&setup);
        device->awaits_descriptor = request == GET_DESCRIPTOR;
        device->was_given_baud_rate |=
            request == CDC_SET_LINE_CODING || request == CH340_WRITE_REGISTER ||
            request == CP210X_SET_BAUD_RATE || request == FTDI_SET_BAUD_RATE;
    } else if (device->awaits_descriptor && transfer->completed && transfer->data.size > 1) {
        PtCursor in = pt_cursor(transfer->data);
        if (transfer->data.data[1] == DEVICE_DESCRIPTOR)
            read_device_descriptor(device, &in);
        else if (transfer->data.data[1] == CONFIGURATION_DESCRIPTOR)
            read_configuration(device, &in);
    }
}

static bool is_wrapper(const UsbTransfer *transfer, const char *signature, size_t size)
{
    PtCursor in = pt_cursor(transfer->data);
    return transfer->data.size + transfer->missing == size &&
           pt_bytes_equal(pt_take(&in, 4), (PtBytes){(const uint8_t *)signature, 4});
}

static bool knows_storage_input(const UsbDevice *device)
{
    for (size_t number = 0; number < USB_ENDPOINT_COUNT; number++) {
        if (device->in[number].kind == USB_STORAGE)
            return true;
    }
    return false;
}

/* Mass storage goes in rounds of a command, data and a status, of which two have a signature. */
static bool is_storage(UsbDevice *device, UsbEndpoint *endpoint, const UsbTransfer *transfer)
{
    enum { COMMAND_SIZE = 31, STATUS_SIZE = 13 };
    bool incoming = transfer->endpoint & USB_IN;
    if (incoming ? is_wrapper(transfer, "USBS", STATUS_SIZE)
                 : is_wrapper(transfer, "USBC", COMMAND_SIZE)) {
        endpoint->kind = USB_STORAGE;
        device->awaits_storage_data = !knows_storage_input(device);
    }
    return endpoint->kind == USB_STORAGE ||
           (incoming && device->awaits_storage_data && !endpoint->has_protocol);
}

UsbKind pt_usb_classify(UsbDevice *device, const UsbTransfer *transfer)
{
    UsbEndpoint *endpoint = pt_usb_endpoint(device, transfer->endpoint);
    if (!endpoint->described && device->kind != USB_SERIAL && device->kind != USB_FTDI &&
        is_storage(device, endpoint, transfer))
        return USB_STORAGE;
    UsbKind kind = endpoint->kind;
    if (kind == USB_UNKNOWN || (kind == USB_VENDOR_SPECIFIC && device->kind != USB_UNKNOWN))
        kind = device->kind;
    /* Makers of RS-485 adapters put their own ids on the usual chips. */
    if (kind == USB_VENDOR_SPECIFIC && (device->was_given_baud_rate || device->product == 0))
        return USB_UNKNOWN;
    return kind;
}

static size_t list_used(const UsbEndpoint *endpoints, int numbers[USB_ENDPOINT_COUNT])
{
    size_t count = 0;
    for (int number = 0; number < USB_ENDPOINT_COUNT; number++) {
        if (endpoints[number].used)
            numbers[count++] = number;
    }
    return count;
}

static size_t nearest(int number, const int *numbers, size_t count)
{
    size_t best = 0;
    for (size_t i = 1; i < count; i++) {
        if (abs(numbers[i] - number) < abs(numbers[best] - number))
            best = i;
    }
    return best;
}

/*
 * Without descriptors, each outgoing endpoint is a port. Incoming ones go with them in the order
 * of their numbers or, while some of either have been silent, with the nearest.
 */
static void guess_ports(UsbDevice *device, UsbEndpoint *newcomer, bool incoming)
{
    int outs[USB_ENDPOINT_COUNT];
    int ins[USB_ENDPOINT_COUNT];
    size_t out_count = list_used(device->out, outs);
    size_t in_count = list_used(device->in, ins);
    if (!incoming)
        newcomer->port = (uint8_t)(out_count - 1);
    else if (out_count == 0)
        newcomer->port = (uint8_t)(in_count - 1);
    for (size_t i = 0; i < in_count && out_count > 0; i++) {
        size_t partner = in_count == out_count ? i : nearest(ins[i], outs, out_count);
        bool mutual = in_count == out_count || nearest(outs[partner], ins, in_count) == i;
        device->in[ins[i]].port =
            mutual ? device->out[outs[partner]].port : (uint8_t)(USB_IN | ins[i]);
    }
}

uint8_t pt_usb_port(UsbDevice *device, uint8_t address)
{
    UsbEndpoint *endpoint = pt_usb_endpoint(device, address);
    if (G_UNLIKELY(!endpoint->used)) {
        endpoint->used = true;
        if (!endpoint->described)
            guess_ports(device, endpoint, address & USB_IN);
    }
    return endpoint->port;
}
