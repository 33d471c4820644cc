#include "replay/recorder.h"

#include <errno.h>
#include <netinet/in.h>
#include <pcap/pcap.h>
#include <pcap/usb.h>
#include <plctrace/driver.h>

enum { SNAP_LENGTH = 262144, LARGEST_SEGMENT = 32768, PSH = 0x08, HOPS = 64 };
enum { SERIAL_BUS = 1, FIRST_SERIAL_DEVICE = 2, SERIAL_AS_UDP_PORT = 8899, BULK_ENDPOINT = 1 };

struct PtRecorder {
    PtRun *run;
    pcap_t *pcap;
    pcap_dumper_t *dumper;
    int write_error; /* the first errno */
    int link_type;
    int64_t clock_offset; /* one reading of the wall clock, so that its steps do not matter */
    int64_t time_ns;
    uint64_t frames;
    GHashTable *macs;
    GByteArray *frame;
};

PtRecorder *pt_recorder_new(PtRun *run, FILE *file, bool as_usb)
{
    PtRecorder *recorder = g_new0(PtRecorder, 1);
    recorder->run = run;
    recorder->link_type = as_usb ? DLT_USB_LINUX_MMAPPED : DLT_EN10MB;
    recorder->clock_offset = pt_wall_clock() - pt_now();
    recorder->macs = g_hash_table_new_full(pt_address_hash, pt_address_key_equal, g_free, g_free);
    recorder->frame = g_byte_array_new();
    if (file) {
        recorder->pcap = pcap_open_dead_with_tstamp_precision(recorder->link_type, SNAP_LENGTH,
                                                              PCAP_TSTAMP_PRECISION_NANO);
        recorder->dumper = pcap_dump_fopen(recorder->pcap, file);
        recorder->write_error = recorder->dumper ? 0 : EIO;
    }
    return recorder;
}

bool pt_recorder_close(PtRecorder *recorder)
{
    int cause = recorder->write_error;
    if (!cause && recorder->dumper && pcap_dump_flush(recorder->dumper) != 0)
        cause = errno;
    g_clear_pointer(&recorder->dumper, pcap_dump_close);
    g_clear_pointer(&recorder->pcap, pcap_close);
    g_hash_table_unref(recorder->macs);
    g_byte_array_unref(recorder->frame);
    g_free(recorder);
    errno = cause;
    return cause == 0;
}

uint64_t pt_recorder_frames(const PtRecorder *recorder)
{
    return recorder->frames;
}

void pt_recorder_learn_mac(PtRecorder *recorder, const PtAddress *ip, const PtAddress *mac)
{
    PtAddress host = pt_host_of(ip);
    g_hash_table_insert(recorder->macs, g_memdup2(&host, sizeof host),
                        g_memdup2(mac->bytes, PT_MAC_SIZE));
}

void pt_recorder_stamp(PtRecorder *recorder)
{
    recorder->time_ns = pt_now() + recorder->clock_offset;
}

void pt_recorder_set_time(PtRecorder *recorder, int64_t time_ns)
{
    recorder->time_ns = time_ns;
}

static bool is_idle(const PtRecorder *recorder)
{
    return !recorder->run && !recorder->dumper;
}

static void emit(PtRecorder *recorder, PtBytes bytes)
{
    recorder->frames++;
    if (recorder->run)
        pt_run_frame(recorder->run,
                     &(PtFrame){bytes, bytes.size, recorder->link_type, recorder->time_ns, NULL});
    if (recorder->dumper && !recorder->write_error) {
        struct pcap_pkthdr header = {
            .ts = {(time_t)(recorder->time_ns / PT_SECOND),
                   (suseconds_t)(recorder->time_ns % PT_SECOND)},
            .caplen = (bpf_u_int32)bytes.size,
            .len = (bpf_u_int32)bytes.size,
        };
        pcap_dump((u_char *)recorder->dumper, &header, bytes.data);
        if (ferror(pcap_dump_file(recorder->dumper)))
            recorder->write_error = errno;
    }
}

void pt_recorder_ethernet(PtRecorder *recorder, PtBytes frame)
{
    emit(recorder, frame);
}

static size_t ip_size(const PtAddress *ip)
{
    return ip->family == PT_IPV6 ? PT_IPV6_SIZE : PT_IPV4_SIZE;
}

static void add_mac(PtRecorder *recorder, const PtAddress *ip)
{
    PtAddress host = pt_host_of(ip);
    const uint8_t *known = g_hash_table_lookup(recorder->macs, &host);
    uint8_t made_up[PT_MAC_SIZE] = {pt_address_is_group(ip) ? 0x03 : 0x02};
    memcpy(made_up + 2, ip->bytes + ip_size(ip) - 4, 4);
    pt_add(recorder->frame, known ? known : made_up, PT_MAC_SIZE);
}

static uint32_t add_up(uint32_t sum, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        sum += i % 2 ? bytes[i] : (uint32_t)bytes[i] << 8;
    return sum;
}

static uint16_t checksum(uint32_t sum)
{
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return (uint16_t)~sum;
}

/* Starts a frame, up to the transport header. */
static void add_ip_header(PtRecorder *recorder, const PtAddress *from, const PtAddress *to,
                          uint8_t protocol, size_t size)
{
    GByteArray *out = g_byte_array_set_size(recorder->frame, 0);
    add_mac(recorder, to);
    add_mac(recorder, from);
    pt_add_be16(out, from->family == PT_IPV6 ? 0x86dd : 0x0800);
    size_t start = out->len;
    if (from->family == PT_IPV6) {
        pt_add_be32(out, 6U << 28);
        pt_add_be16(out, (uint16_t)size);
        pt_add(out, (uint8_t[]){protocol, HOPS}, 2);
    } else {
        pt_add_be16(out, 0x4500);
        pt_add_be16(out, (uint16_t)(PT_IPV4_HEADER_SIZE + size));
        pt_add_be16(out, (uint16_t)recorder->frames);
        pt_add(out, (uint8_t[]){0, 0, HOPS, protocol, 0, 0}, 6);
    }
    pt_add(out, from->bytes, ip_size(from));
    pt_add(out, to->bytes, ip_size(from));
    if (from->family != PT_IPV6)
        pt_set_be16(out, start + 10, checksum(add_up(0, out->data + start, PT_IPV4_HEADER_SIZE)));
}

/* `header` is what follows the two ports. */
static void emit_ip(PtRecorder *recorder, const PtAddress *from, const PtAddress *to,
                    uint8_t protocol, PtBytes header, PtBytes data)
{
    GByteArray *out = recorder->frame;
    size_t size = 4 + header.size + data.size;
    add_ip_header(recorder, from, to, protocol, size);
    size_t start = out->len;
    pt_add_be16(out, from->port);
    pt_add_be16(out, to->port);
    pt_add_bytes(out, header);
    pt_add_bytes(out, data);

    /* The two addresses lie just before, and are part of the sum. */
    size_t addresses = 2 * ip_size(from);
    uint16_t sum = checksum(
        add_up(protocol + (uint32_t)size, out->data + start - addresses, addresses + size));
    if (protocol == IPPROTO_TCP)
        pt_set_be16(out, start + 16, sum);
    else
        pt_set_be16(out, start + 6, sum ? sum : 0xffff);
    emit(recorder, pt_built(out));
}

void pt_recorder_udp(PtRecorder *recorder, const PtAddress *from, const PtAddress *to, PtBytes data)
{
    const uint16_t header[] = {htons((uint16_t)(8 + data.size)), 0};
    if (!is_idle(recorder))
        emit_ip(recorder, from, to, IPPROTO_UDP, (PtBytes){(const uint8_t *)header, sizeof header},
                data);
}

void pt_recorder_tcp(PtRecorder *recorder, PtWire *wire, unsigned side, uint8_t flags, PtBytes data)
{
    const uint32_t five_words = 5U << 28;
    PtCursor in = pt_cursor(data);
    if (is_idle(recorder))
        return;
    if (flags & PT_TCP_SYN)
        wire->seq[side] = g_random_int();
    do {
        PtBytes piece = pt_take(&in, MIN(pt_left(&in), LARGEST_SEGMENT));
        const uint32_t header[] = {
            htonl(wire->seq[side]),
            htonl(flags & PT_TCP_ACK ? wire->seq[!side] : 0),
            htonl(five_words | (uint32_t)(flags | (piece.size ? PSH : 0)) << 16 | UINT16_MAX),
            0,
        };
        emit_ip(recorder, &wire->ends[side], &wire->ends[!side], IPPROTO_TCP,
                (PtBytes){(const uint8_t *)header, sizeof header}, piece);
        wire->seq[side] += (uint32_t)piece.size + ((flags & (PT_TCP_SYN | PT_TCP_FIN)) != 0);
    } while (pt_left(&in) > 0);
}

PtWire pt_recorder_serial_wire(const PtRecorder *recorder, uint8_t line)
{
    uint8_t device = (uint8_t)(FIRST_SERIAL_DEVICE + line);
    if (recorder->link_type != DLT_EN10MB)
        return (PtWire){
            .ends = {pt_usb_address(SERIAL_BUS, 0), pt_usb_address(SERIAL_BUS, device)}};
    return (PtWire){
        .ends = {pt_address(PT_IPV4, (uint8_t[]){127, 255, 0, 1}, 4, UINT16_MAX),
                 pt_address(PT_IPV4, (uint8_t[]){127, 255, 0, device}, 4, SERIAL_AS_UDP_PORT)}};
}

/* Data goes out when a transfer is submitted, and has come in when one completes. */
static void emit_transfer_event(PtRecorder *recorder, const PtWire *wire, bool is_in,
                                bool completes, PtBytes data, uint64_t id)
{
    const int32_t in_progress = -115;
    bool has_data = is_in == completes;
    pcap_usb_header_mmapped header = {
        .id = id,
        .event_type = completes ? URB_COMPLETE : URB_SUBMIT,
        .transfer_type = URB_BULK,
        .endpoint_number = BULK_ENDPOINT | (is_in ? URB_TRANSFER_IN : 0),
        .device_address = wire->ends[1].bytes[3],
        .bus_id = SERIAL_BUS,
        .setup_flag = '-',
        .data_flag = (char)(has_data ? '\0'
                            : is_in  ? '<'
                                     : '>'),
        .ts_sec = recorder->time_ns / PT_SECOND,
        .ts_usec = (int32_t)(recorder->time_ns % PT_SECOND / PT_MICROSECOND),
        .status = completes ? 0 : in_progress,
        .urb_len = (uint32_t)data.size,
        .data_len = has_data ? (uint32_t)data.size : 0,
    };
    GByteArray *out = g_byte_array_set_size(recorder->frame, 0);
    pt_add(out, &header, sizeof header);
    pt_add(out, data.data, header.data_len);
    emit(recorder, pt_built(out));
}

void pt_recorder_serial(PtRecorder *recorder, const PtWire *wire, unsigned side, PtBytes data)
{
    uint64_t id = recorder->frames + 1;
    if (recorder->link_type == DLT_EN10MB) {
        pt_recorder_udp(recorder, &wire->ends[side], &wire->ends[!side], data);
    } else if (!is_idle(recorder)) {
        emit_transfer_event(recorder, wire, side == 1, false, data, id);
        emit_transfer_event(recorder, wire, side == 1, true, data, id);
    }
}
