/* Turns an input into frames. */
#include "dissect/capture/capture.h"
#include "tests/fuzz/targets.h"

#include <netinet/in.h>
#include <pcap/dlt.h>
#include <plctrace/builder.h>
#include <sys/mman.h>
#include <unistd.h>

/* A message is a control byte and the payload. After SNAPPED, a byte says how much is cut off. */
enum { FROM_SERVER = 0x01, CARRIER = 0x06, PAUSE = 0x18, SNAPPED = 0x80 };
enum { BY_TCP = 0, BY_UDP = 2, BY_OTHER_UDP = 4, AS_FRAME = 6 };
enum { NEW_CONNECTION = 0x20, AFTER_GAP = 0x40 }; /* for TCP */
enum { TO_EVERYONE = 0x20, OTHER_SERVER = 0x40 }; /* for UDP */
enum { FIN = 0x01, SYN = 0x02, ACK = 0x10 };
enum { CLIENT_HOST = 1, SERVER_HOST = 10, BROADCAST_HOST = 255 };

/* A copy of the exact size, so that the sanitizer sees a read beyond it. */
static void feed_frame(PtRun *run, PtFrame frame)
{
    g_autofree uint8_t *copy = g_memdup2(frame.bytes.data, frame.bytes.size);
    frame.bytes.data = copy ? copy : frame.bytes.data;
    pt_run_frame(run, &frame);
}

static PtCapture *open_as_file(PtBytes input)
{
    int file = memfd_create("capture", 0);
    g_assert_true(write(file, input.data, input.size) == (ssize_t)input.size);
    g_autofree char *path = g_strdup_printf("/proc/self/fd/%d", file);
    PtCapture *capture = pt_capture_open((char *[]){path, NULL}, &(PtCaptureOptions){0}, NULL);
    close(file);
    return capture;
}

void feed_file(PtRun *run, const Target *target G_GNUC_UNUSED, PtBytes input)
{
    g_autoptr(PtCapture) capture = open_as_file(input);
    for (const PtFrame *frame; capture && (frame = pt_capture_next(capture));)
        feed_frame(run, *frame);
}

/* As the commands do it, with the frames in the reader's buffer. */
void feed_whole_file(PtRun *run, const Target *target G_GNUC_UNUSED, PtBytes input)
{
    g_autoptr(PtCapture) capture = open_as_file(input);
    if (capture)
        pt_capture_dissect(capture, run, NULL);
}

typedef struct Wire {
    PtRun *run;
    GByteArray *frame;
    int64_t now;
    size_t cut;
    uint16_t packets, ports[2];
    uint32_t seq[2];
} Wire;

static void begin_packet(Wire *wire, uint8_t from, uint8_t to, uint8_t protocol, size_t size)
{
    const uint8_t ethernet[] = {2, 0, 0, 0, 0, to, 2, 0, 0, 0, 0, from, 0x08, 0x00, 0x45, 0};
    const uint8_t rest[] = {0, 0, 64, protocol, 0, 0, 192, 0, 2, from, 192, 0, 2, to};
    pt_add(wire->frame, ethernet, sizeof ethernet);
    if (to == BROADCAST_HOST)
        memset(wire->frame->data, 0xff, 6);
    pt_add_be16(wire->frame, (uint16_t)(20 + size));
    pt_add_be16(wire->frame, wire->packets++);
    pt_add(wire->frame, rest, sizeof rest);
}

static void end_frame(Wire *wire, int link_type, PtBytes payload)
{
    pt_add_bytes(wire->frame, payload);
    PtBytes kept = {wire->frame->data, wire->frame->len - MIN(wire->cut, payload.size)};
    feed_frame(wire->run, (PtFrame){kept, wire->frame->len, link_type, wire->now, NULL});
    g_byte_array_set_size(wire->frame, 0);
}

static void send_segment(Wire *wire, unsigned side, uint8_t flags, PtBytes payload)
{
    const uint8_t hosts[] = {CLIENT_HOST, SERVER_HOST};
    begin_packet(wire, hosts[side], hosts[!side], IPPROTO_TCP, 20 + payload.size);
    pt_add_be32(wire->frame, (uint32_t)wire->ports[side] << 16 | wire->ports[!side]);
    pt_add_be32(wire->frame, wire->seq[side]);
    pt_add_be32(wire->frame, wire->seq[!side]);
    pt_add(wire->frame, (uint8_t[]){0x50, flags, 0xff, 0xff, 0, 0, 0, 0}, 8);
    end_frame(wire, DLT_EN10MB, payload);
    wire->seq[side] += payload.size + ((flags & (SYN | FIN)) != 0);
}

static void send_by_tcp(Wire *wire, uint8_t control, PtBytes payload)
{
    unsigned side = control & FROM_SERVER;
    if (control & NEW_CONNECTION) {
        send_segment(wire, side, FIN | ACK, (PtBytes){0});
        send_segment(wire, !side, FIN | ACK, (PtBytes){0});
        wire->ports[0]++;
        send_segment(wire, 0, SYN, (PtBytes){0});
        send_segment(wire, 1, SYN | ACK, (PtBytes){0});
    }
    wire->seq[side] += control & AFTER_GAP ? 10 : 0;
    send_segment(wire, side, ACK, payload);
}

static void send_by_udp(Wire *wire, uint8_t control, uint16_t port, PtBytes payload)
{
    const uint8_t hosts[] = {CLIENT_HOST, SERVER_HOST + ((control & OTHER_SERVER) != 0)};
    unsigned side = control & FROM_SERVER;
    begin_packet(wire, hosts[side], control & TO_EVERYONE ? BROADCAST_HOST : hosts[!side],
                 IPPROTO_UDP, 8 + payload.size);
    pt_add_be32(wire->frame, (uint32_t)port << 16 | port);
    pt_add_be32(wire->frame, (uint32_t)(8 + payload.size) << 16);
    end_frame(wire, DLT_EN10MB, payload);
}

void feed_messages(PtRun *run, const Target *target, PtBytes input)
{
    static const int64_t pauses[] = {2 * PT_MILLISECOND, 40 * PT_MILLISECOND, PT_SECOND,
                                     40 * PT_SECOND};
    g_autoptr(GByteArray) frame = g_byte_array_sized_new(256);
    Wire wire = {run, frame, .now = PT_SECOND, .ports = {40000, target->tcp_port}};
    for (PtCursor in = pt_cursor(input); pt_left(&in) > 0;) {
        PtCursor message = pt_cursor(take_until(&in, ITEM_MARK));
        uint8_t control = pt_u8(&message), carrier = control & CARRIER;
        wire.cut = control & SNAPPED ? pt_u8(&message) : 0;
        wire.now += pauses[(control & PAUSE) >> 3];
        PtBytes payload = pt_rest(&message);
        if (carrier == BY_TCP)
            send_by_tcp(&wire, control, payload);
        else if (carrier == AS_FRAME)
            end_frame(&wire, target->link_type ? target->link_type : DLT_EN10MB, payload);
        else
            send_by_udp(&wire, control, target->udp_ports[carrier == BY_OTHER_UDP], payload);
    }
}
