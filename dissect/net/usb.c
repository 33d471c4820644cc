#include "dissect/net/usb.h"
#include "dissect/net/flow.h"
#include "dissect/run_state.h"

enum { COMPUTER, DEVICE };
enum { STORAGE_BLOCK_SIZE = 512 };
enum {
    FTDI_STATUS_SIZE = 2,
    /* The lower half of the first status byte; the upper has the modem lines. */
    FTDI_SPEED = 0x0f,
    FTDI_HIGH_SPEED = 0x02,
    /* The second. */
    FTDI_DATA_READY = 0x01,
    FTDI_SENT_ALL = 0x60,
    FTDI_CONVINCING = 4,
};

typedef struct Usb {
    GHashTable *devices;
    GByteArray *without_status;
} Usb;

static void *make_usb(PtRun *run G_GNUC_UNUSED)
{
    Usb *usb = g_new(Usb, 1);
    usb->devices = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    usb->without_status = g_byte_array_sized_new(1);
    return usb;
}

static void free_usb(void *state)
{
    Usb *usb = state;
    g_hash_table_unref(usb->devices);
    g_byte_array_unref(usb->without_status);
    g_free(usb);
}

/* NULL beyond the limit. */
static UsbDevice *device_of(PtRun *run, Usb *usb, const UsbTransfer *transfer)
{
    void *key = GUINT_TO_POINTER((guint)transfer->bus << 16 | transfer->device);
    UsbDevice *device = g_hash_table_lookup(usb->devices, key);
    if (device)
        return device;
    if (g_hash_table_size(usb->devices) >= pt_limit(PT_LIMIT_DEVICES)) {
        pt_limit_reached(run, PT_LIMIT_DEVICES);
        return NULL;
    }
    device = g_new0(UsbDevice, 1);
    g_hash_table_insert(usb->devices, key, device);
    return device;
}

/* An FTDI chip starts every packet with its status, so one packet without it is proof enough. */
static bool seems_ftdi(UsbEndpoint *endpoint, PtBytes data)
{
    if (endpoint->ftdi_evidence < 0 || data.size < FTDI_STATUS_SIZE) {
        endpoint->ftdi_evidence = -1;
        return false;
    }
    uint8_t speed = data.data[0] & FTDI_SPEED;
    uint8_t line = data.data[1];
    bool usual = (line & (FTDI_SENT_ALL | FTDI_DATA_READY)) == FTDI_SENT_ALL ||
                 (speed != 0 && (line & ~FTDI_SENT_ALL) == 0);
    if (speed > FTDI_HIGH_SPEED || (!usual && endpoint->ftdi_evidence < FTDI_CONVINCING))
        endpoint->ftdi_evidence = -1;
    else if (endpoint->ftdi_evidence < FTDI_CONVINCING)
        endpoint->ftdi_evidence++;
    return endpoint->ftdi_evidence > 0;
}

static PtBytes strip_status(GByteArray *out, const UsbEndpoint *endpoint, PtBytes data)
{
    enum { FULL_SPEED_PACKET = 64, HIGH_SPEED_PACKET = 512 };
    size_t packet_size = endpoint->packet_size;
    if (packet_size == 0)
        packet_size =
            data.size > 0 && data.data[0] & FTDI_HIGH_SPEED ? HIGH_SPEED_PACKET : FULL_SPEED_PACKET;
    g_byte_array_set_size(out, 0);
    for (PtCursor in = pt_cursor(data); pt_left(&in) > 0;) {
        PtCursor packet = pt_sub(&in, MIN(packet_size, pt_left(&in)));
        pt_skip(&packet, FTDI_STATUS_SIZE);
        g_byte_array_append(out, packet.at, (guint)pt_left(&packet));
    }
    return (PtBytes){out->data, out->len};
}

static const PtFlow *feed(PtRun *run, const UsbTransfer *transfer, uint8_t port)
{
    PtAddress computer = pt_usb_address(transfer->bus, 0);
    PtAddress device = pt_usb_address(transfer->bus, transfer->device);
    device.port = port;
    const PtSide *known = pt_flow_find(run, PT_SERIAL, &computer, &device);
    PtFlow *flow = known ? known->flow : pt_flow_open(run, PT_SERIAL, &computer, &device);

    unsigned side = transfer->endpoint & USB_IN ? DEVICE : COMPUTER;
    flow->last = run->now;
    flow->sides[side].saw_packet = true;
    pt_flow_feed(flow, side, &(PtChunk){transfer->data, transfer->missing, 1, &run->now});
    if (transfer->missing > 0 && flow->protocol)
        pt_run_warn_snap_length(run);
    return flow;
}

static void bulk_input(PtRun *run, Usb *usb, UsbDevice *device, UsbTransfer *transfer)
{
    PtAddress address = pt_usb_address(transfer->bus, transfer->device);
    bool chosen = pt_run_decode_as(run, PT_SERIAL, &address) != NULL;
    UsbKind kind = pt_usb_classify(device, transfer);
    if (kind == USB_STORAGE || (kind > USB_FTDI && !chosen))
        return;

    UsbEndpoint *endpoint = pt_usb_endpoint(device, transfer->endpoint);
    /* A drive's data, whose command lies before the capture or goes by another endpoint. */
    if (kind == USB_UNKNOWN && !chosen && !endpoint->has_protocol &&
        (transfer->data.size + transfer->missing) % STORAGE_BLOCK_SIZE == 0)
        return;
    if (transfer->endpoint & USB_IN && kind != USB_SERIAL && transfer->data.size > 0 &&
        (kind == USB_FTDI || seems_ftdi(endpoint, transfer->data)))
        transfer->data = strip_status(usb->without_status, endpoint, transfer->data);
    if (transfer->data.size + transfer->missing > 0)
        endpoint->has_protocol =
            feed(run, transfer, pt_usb_port(device, transfer->endpoint))->protocol != NULL;
}

void pt_usb_input(PtRun *run, const PtFrame *frame)
{
    static const PtShared shared = {make_usb, free_usb};
    UsbTransfer transfer;
    if (!pt_usb_parse(frame, &transfer) || transfer.device == 0)
        return;
    /* Data goes out when a transfer is submitted, and has come in when it completes. */
    bool carries_data = transfer.type == USB_BULK && transfer.data.size + transfer.missing > 0 &&
                        transfer.completed == ((transfer.endpoint & USB_IN) != 0);
    if (!carries_data && transfer.type != USB_CONTROL)
        return;
    Usb *usb = pt_shared(run, &shared);
    UsbDevice *device = device_of(run, usb, &transfer);
    if (device && carries_data)
        bulk_input(run, usb, device, &transfer);
    else if (device)
        pt_usb_learn_from_control(device, &transfer);
}
