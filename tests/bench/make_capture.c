/* Writes a benchmark's capture to standard output: make_capture KIND FRAMES */
#include "replay/recorder.h"

#include <plctrace/builder.h>
#include <stdlib.h>

enum { DEVICES = 8, CLIENT_HOST = 200 };

typedef struct Plant {
    PtRecorder *recorder;
    GRand *chance;
    int64_t now;
    uint32_t turn; /* how often this device has had its turn */
    uint8_t device;
    PtWire wires[DEVICES];
    GByteArray *out;
} Plant;

static PtAddress host(uint8_t last, uint16_t port)
{
    return pt_address(PT_IPV4, (uint8_t[]){192, 0, 2, last}, 4, port);
}

static void wait_about(Plant *plant, int microseconds)
{
    plant->now +=
        g_rand_int_range(plant->chance, microseconds / 2, microseconds * 3 / 2) * PT_MICROSECOND;
    pt_recorder_set_time(plant->recorder, plant->now);
}

static void add_hex(GByteArray *out, const char *hex)
{
    for (; *hex; hex += *hex == ' ' ? 1 : 2) {
        if (*hex != ' ')
            pt_add_u8(out, g_ascii_xdigit_value(hex[0]) << 4 | g_ascii_xdigit_value(hex[1]));
    }
}

static void add_noise(Plant *plant, size_t size)
{
    for (; size > 0; size -= 4)
        pt_add_be32(plant->out, g_rand_int(plant->chance));
}

/* Sends and empties `out`. */
static void send_tcp(Plant *plant, PtWire *wire, unsigned side, uint8_t flags)
{
    wait_about(plant, 300);
    pt_recorder_tcp(plant->recorder, wire, side, flags, pt_built(plant->out));
    g_byte_array_set_size(plant->out, 0);
}

static void say(Plant *plant, unsigned side)
{
    send_tcp(plant, &plant->wires[plant->device], side, PT_TCP_ACK);
}

static void shake_hands(Plant *plant, PtWire *wire)
{
    send_tcp(plant, wire, 0, PT_TCP_SYN);
    send_tcp(plant, wire, 1, PT_TCP_SYN | PT_TCP_ACK);
    send_tcp(plant, wire, 0, PT_TCP_ACK);
}

/* True on a device's first turn. */
static bool connect_once(Plant *plant, uint16_t port)
{
    PtWire *wire = &plant->wires[plant->device];
    if (wire->ends[0].family)
        return false;
    *wire =
        (PtWire){{host(CLIENT_HOST, 40000 + plant->device), host(10 + plant->device, port)}, {0}};
    shake_hands(plant, wire);
    return true;
}

static void add_modbus(Plant *plant, const char *rest)
{
    pt_add_be16(plant->out, plant->turn);
    add_hex(plant->out, rest);
}

/* Three reads of ten registers to one write of two. */
static void modbus(Plant *plant)
{
    bool writes = plant->turn % 4 == 3;
    connect_once(plant, 502);
    add_modbus(plant, writes ? "0000 000b 01 10 0020 0002 04" : "0000 0006 01 03 0010 000a");
    add_noise(plant, writes ? 4 : 0);
    say(plant, 0);
    add_modbus(plant, writes ? "0000 0006 01 10 0020 0002" : "0000 0017 01 03 14");
    add_noise(plant, writes ? 0 : 20);
    say(plant, 1);
}

static PtWire new_flow(const Plant *plant, uint16_t port)
{
    uint32_t number = plant->turn * DEVICES + plant->device;
    PtAddress client = pt_address(PT_IPV4, (uint8_t[]){10, number >> 24, number >> 16, number >> 8},
                                  4, 40000 + (number & 0xff));
    return (PtWire){{client, host(10 + plant->device, port)}, {0}};
}

static void ask_in_vain(Plant *plant, PtWire *wire)
{
    add_modbus(plant, "0000 0006 01 03 0010 000a");
    plant->now -= 140 * PT_MICROSECOND;
    send_tcp(plant, wire, 0, PT_TCP_ACK);
}

static void unanswered(Plant *plant)
{
    connect_once(plant, 502);
    ask_in_vain(plant, &plant->wires[plant->device]);
}

static void own_flows(Plant *plant)
{
    PtWire wire = new_flow(plant, 502);
    ask_in_vain(plant, &wire);
}

/* Each flow has a request, a gap that is never filled, and another request. */
static void own_gaps(Plant *plant)
{
    PtWire wire = new_flow(plant, 502);
    ask_in_vain(plant, &wire);
    wire.seq[0] += 12;
    ask_in_vain(plant, &wire);
}

/* Of all protocols, this one's checks keep the most for a connection. */
static void iec104_own_flows(Plant *plant)
{
    static const char *const talk[] = {
        "6804 07000000", "6804 0b000000", "680e 00000000 6401 0600 0100 000000 14",
        "680e 00000200 6401 0700 0100 000000 14", "680e 02000200 2d01 0600 0100 010000 01"};
    PtWire wire = new_flow(plant, 2404);
    for (size_t i = 0; i < G_N_ELEMENTS(talk); i++) {
        add_hex(plant->out, talk[i]);
        plant->now -= 140 * PT_MICROSECOND;
        send_tcp(plant, &wire, i % 2, PT_TCP_ACK);
    }
}

/* Every other request is missing, and nothing ever acknowledges it. */
static void endless_gap(Plant *plant)
{
    unanswered(plant);
    plant->wires[plant->device].seq[0] += 12;
}

static void say_encapsulated(Plant *plant, unsigned side, uint16_t command)
{
    g_autoptr(GByteArray) body = plant->out;
    plant->out = g_byte_array_new();
    pt_add_le16(plant->out, command);
    pt_add_le16(plant->out, body->len);
    add_hex(plant->out, command == 0x65 && side == 0 ? "00000000 00000000" : "01000000 00000000");
    pt_add_le64(plant->out, plant->turn);
    pt_add_le32(plant->out, 0);
    pt_add_bytes(plant->out, pt_built(body));
    say(plant, side);
}

static void say_unconnected(Plant *plant, unsigned side, const char *cip)
{
    add_hex(plant->out, "00000000 0000 0200 0000 0000 b200 0000");
    size_t start = plant->out->len;
    add_hex(plant->out, cip);
    pt_set_le16(plant->out, start - 2, plant->out->len - start);
    say_encapsulated(plant, side, 0x6f);
}

static bool register_once(Plant *plant)
{
    if (!connect_once(plant, 44818))
        return false;
    for (unsigned side = 0; side < 2; side++) {
        add_hex(plant->out, "0100 0000");
        say_encapsulated(plant, side, 0x65);
    }
    return true;
}

/* Read Tag of Counter[9] inside an Unconnected Send. */
static void enip_explicit(Plant *plant)
{
    register_once(plant);
    say_unconnected(plant, 0,
                    "52 02 20062401 0599 1000 4c 06 9107436f756e74657200 2809 0100 0100 0100");
    say_unconnected(plant, 1, "cc 00 00 00 c400 401f0000");
}

static void enip_cyclic(Plant *plant)
{
    if (register_once(plant)) {
        say_unconnected(plant, 0,
                        "54 02 20062401 0a0e 00000000 02000000 0100 3412 78563412 02 000000 "
                        "a00f0000 2648 a00f0000 2248 01 04 2004 2497 2c96 2c64");
        say_unconnected(plant, 1,
                        "d4 00 00 00 01000000 02000000 0100 3412 78563412 a00f0000 a00f0000 00 00");
    }
    PtAddress ends[] = {host(CLIENT_HOST, 2222), host(10 + plant->device, 2222)};
    for (unsigned side = 0; side < 2; side++) {
        add_hex(plant->out, side ? "0200 0280 0800 02000000" : "0200 0280 0800 01000000");
        pt_add_le32(plant->out, plant->turn + 1);
        add_hex(plant->out, side ? "b100 2200" : "b100 2600");
        pt_add_le16(plant->out, plant->turn + 1);
        add_hex(plant->out, side ? "" : "01000000");
        add_noise(plant, 32);
        wait_about(plant, 250);
        pt_recorder_udp(plant->recorder, &ends[side], &ends[!side], pt_built(plant->out));
        g_byte_array_set_size(plant->out, 0);
    }
}

/* Spontaneous floats with time tags, acknowledged after every eighth. */
static void iec104(Plant *plant)
{
    if (connect_once(plant, 2404)) {
        add_hex(plant->out, "6804 0700 0000");
        say(plant, 0);
        add_hex(plant->out, "6804 0b00 0000");
        say(plant, 1);
    }
    add_hex(plant->out, "6819");
    pt_add_le16(plant->out, plant->turn << 1);
    add_hex(plant->out, "0000 24 01 0300 0100 640000 0000a441 00 e803 1e 0c 15 0c 1a");
    say(plant, 1);
    if (plant->turn % 8 == 7) {
        add_hex(plant->out, "6804 0100");
        pt_add_le16(plant->out, (plant->turn + 1) << 1);
        say(plant, 0);
    }
}

static void profinet_cyclic(Plant *plant)
{
    const uint8_t macs[2][6] = {{2, 0, 0, 0, 0, CLIENT_HOST}, {2, 0, 0, 0, 0, 10 + plant->device}};
    for (unsigned side = 0; side < 2; side++) {
        pt_add(plant->out, macs[!side], sizeof macs[0]);
        pt_add(plant->out, macs[side], sizeof macs[0]);
        add_hex(plant->out, "8100 c000 8892");
        pt_add_be16(plant->out, 0x8000 + 2 * plant->device + side);
        add_noise(plant, 40);
        pt_add_be16(plant->out, plant->turn * 128);
        add_hex(plant->out, "35 00");
        wait_about(plant, 250);
        pt_recorder_ethernet(plant->recorder, pt_built(plant->out));
        g_byte_array_set_size(plant->out, 0);
    }
}

/* A name look-up and a short TLS connection for each Modbus poll: 2 frames in 40 are ours. */
static void mostly_other(Plant *plant)
{
    uint16_t port = 32768 + (plant->turn * DEVICES + plant->device) % 28000;
    PtWire wire = {{host(100, port), host(101, 443)}, {0}};
    PtAddress resolver = host(102, 53);
    for (unsigned side = 0; side < 2; side++) {
        pt_add_be16(plant->out, port);
        add_hex(plant->out, side ? "8183" : "0100");
        add_hex(plant->out, "0001 0000 0000 0000 076578616d706c65 036f7267 00 0001 0001");
        pt_recorder_udp(plant->recorder, side ? &resolver : &wire.ends[0],
                        side ? &wire.ends[0] : &resolver, pt_built(plant->out));
        g_byte_array_set_size(plant->out, 0);
    }
    shake_hands(plant, &wire);
    for (unsigned i = 0; i < 30; i++) {
        if (i % 3 != 2) {
            add_hex(plant->out, "17 0303 0100");
            add_noise(plant, 256);
        }
        send_tcp(plant, &wire, i % 3 == 1, PT_TCP_ACK);
    }
    send_tcp(plant, &wire, 0, PT_TCP_FIN | PT_TCP_ACK);
    send_tcp(plant, &wire, 1, PT_TCP_FIN | PT_TCP_ACK);
    send_tcp(plant, &wire, 0, PT_TCP_ACK);
    modbus(plant);
}

static const struct {
    const char *name;
    void (*take_turn)(Plant *plant);
} kinds[] = {
    {"modbus", modbus},
    {"enip-explicit", enip_explicit},
    {"enip-cyclic", enip_cyclic},
    {"iec104", iec104},
    {"profinet-cyclic", profinet_cyclic},
    {"mostly-other", mostly_other},
    {"unanswered", unanswered},
    {"own-flows", own_flows},
    {"endless-gap", endless_gap},
    {"own-gaps", own_gaps},
    {"iec104-own-flows", iec104_own_flows},
};

int main(int argc, char **argv)
{
    size_t kind = 0;
    while (argc == 3 && kind < G_N_ELEMENTS(kinds) && strcmp(kinds[kind].name, argv[1]) != 0)
        kind++;
    if (argc != 3 || kind == G_N_ELEMENTS(kinds)) {
        fputs("usage: make_capture KIND FRAMES\n", stderr);
        return 2;
    }
    g_random_set_seed(1);
    Plant plant = {.recorder = pt_recorder_new(NULL, stdout, false),
                   .chance = g_rand_new_with_seed(1),
                   .now = 1600000000 * PT_SECOND,
                   .out = g_byte_array_new()};
    uint64_t frames = strtoull(argv[2], NULL, 10);
    for (uint64_t turns = 0; pt_recorder_frames(plant.recorder) < frames; turns++) {
        plant.device = turns % DEVICES;
        plant.turn = turns / DEVICES;
        kinds[kind].take_turn(&plant);
    }
    g_rand_free(plant.chance);
    g_byte_array_unref(plant.out);
    return pt_recorder_close(plant.recorder) ? 0 : 2;
}
