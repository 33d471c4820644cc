/*
 * Serial ports on USB. usb_header.c reads the capture formats; usb_device.c learns which endpoints
 * are serial ports; usb.c feeds their bytes to flows.
 */
#ifndef DISSECT_NET_USB_H
#define DISSECT_NET_USB_H

#include <plctrace/protocol.h>

void pt_usb_input(PtRun *run, const PtFrame *frame);

/* For the USB layer's own files. */

enum { USB_CONTROL = 2, USB_BULK = 3 };
enum { USB_IN = 0x80, USB_ENDPOINT_NUMBER = 0x0f, USB_ENDPOINT_COUNT = 16, USB_SETUP_SIZE = 8 };

typedef struct UsbTransfer {
    uint16_t bus, device;
    uint8_t type, endpoint;
    bool completed; /* else it is being submitted */
    PtBytes setup;  /* of a control transfer that is being submitted */
    PtBytes data;
    size_t missing; /* bytes after `data` that were not captured */
} UsbTransfer;

bool pt_usb_parse(const PtFrame *frame, UsbTransfer *out);

typedef enum UsbKind {
    USB_UNKNOWN, /* may be a serial port, of either sort */
    USB_SERIAL,
    USB_FTDI, /* a serial port whose incoming packets start with two status bytes */
    USB_VENDOR_SPECIFIC,
    USB_OTHER,
    USB_STORAGE,
} UsbKind;

typedef struct UsbEndpoint {
    UsbKind kind; /* by its interface's class, or by what it carries */
    bool described, used;
    bool has_protocol; /* its flow has, so it is a serial port for sure */
    uint8_t port;
    uint16_t packet_size; /* or 0 */
    int8_t ftdi_evidence; /* packets that began with status bytes; negative once one did not */
} UsbEndpoint;

typedef struct UsbDevice {
    uint32_t product; /* with the vendor's id in the upper half; 0: not seen */
    UsbKind kind;     /* by the device descriptor */
    bool was_given_baud_rate, awaits_descriptor, awaits_storage_data;
    UsbEndpoint out[USB_ENDPOINT_COUNT], in[USB_ENDPOINT_COUNT];
} UsbDevice;

static inline UsbEndpoint *pt_usb_endpoint(UsbDevice *device, uint8_t address)
{
    return &(address & USB_IN ? device->in : device->out)[address & USB_ENDPOINT_NUMBER];
}

void pt_usb_learn_from_control(UsbDevice *device, const UsbTransfer *transfer);
/* What a bulk transfer's endpoint is, by all that is known, this transfer included. */
UsbKind pt_usb_classify(UsbDevice *device, const UsbTransfer *transfer);
/* Which of the device's serial ports an endpoint belongs to. */
uint8_t pt_usb_port(UsbDevice *device, uint8_t address);

#endif
