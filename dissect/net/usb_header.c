/* The headers that Linux's usbmon and Windows's USBPcap put before a transfer's data. */
#include "dissect/net/usb.h"

#include <pcap/dlt.h>

enum { USBMON_MMAPPED_EXTRA = 16, USBMON_PRESENT = 0 };
enum { USBPCAP_COMMON_SIZE = 27, USBPCAP_FROM_DEVICE = 0x01, USBPCAP_SETUP_STAGE = 0 };

/* The reader of the file has put usbmon's numbers into this machine's byte order. */
static bool parse_usbmon(PtCursor *in, bool mmapped, UsbTransfer *out)
{
    uint32_t length;
    pt_skip(in, 8);
    uint8_t event = pt_u8(in);
    out->type = pt_u8(in);
    out->endpoint = pt_u8(in);
    out->device = pt_u8(in);
    pt_copy(in, &out->bus, sizeof out->bus);
    uint8_t setup_flag = pt_u8(in);
    pt_skip(in, 1 + 12 + 4);
    pt_copy(in, &length, sizeof length);
    pt_skip(in, 4);
    PtBytes setup = pt_take(in, USB_SETUP_SIZE);
    pt_skip(in, mmapped ? USBMON_MMAPPED_EXTRA : 0);

    out->completed = event == 'C';
    if (event == 'S' && setup_flag == USBMON_PRESENT)
        out->setup = setup;
    out->data = pt_take(in, MIN(length, pt_left(in)));
    out->missing = length - out->data.size;
    return pt_ok(in) && (event == 'S' || event == 'C');
}

static bool parse_usbpcap(PtCursor *in, UsbTransfer *out)
{
    size_t header_size = pt_le16(in);
    pt_skip(in, 8 + 4 + 2);
    out->completed = pt_u8(in) & USBPCAP_FROM_DEVICE;
    out->bus = pt_le16(in);
    out->device = pt_le16(in);
    out->endpoint = pt_u8(in);
    out->type = pt_u8(in);
    size_t length = pt_le32(in);
    if (header_size < USBPCAP_COMMON_SIZE)
        return false;
    PtCursor specific = pt_sub(in, header_size - USBPCAP_COMMON_SIZE);

    PtCursor data = pt_sub(in, MIN(length, pt_left(in)));
    out->missing = length - pt_left(&data);
    if (out->type == USB_CONTROL && !out->completed && pt_u8(&specific) == USBPCAP_SETUP_STAGE)
        out->setup = pt_take(&data, USB_SETUP_SIZE);
    out->data = pt_rest(&data);
    return pt_ok(in);
}

bool pt_usb_parse(const PtFrame *frame, UsbTransfer *out)
{
    PtCursor in = pt_cursor(frame->bytes);
    *out = (UsbTransfer){0};
    if (frame->link_type == DLT_USBPCAP)
        return parse_usbpcap(&in, out);
    return parse_usbmon(&in, frame->link_type == DLT_USB_LINUX_MMAPPED, out);
}
