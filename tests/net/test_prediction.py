"""The shortcut for predicted packets gives what the layers give. IP options rule it out."""

import struct
from dataclasses import replace
from random import Random

import pytest
from support import rewrite
from support.modbus import SERVER, mbap, polling, read, registers
from support.packets import ACK, CLIENT, FIN, MS, RST, SECOND, Capture, write_pcap
from support.tool import TESTDATA, run

CAPTURES = [
    "modbus/dobot-loop.pcapng",
    "enip/logix-connected.pcapng",
    "iec104/substation.pcapng",
    "enip/opener-io-200ms.pcapng",
    "dobot/pydobot-udp.pcap",
]
NO_OPERATION = b"\1" * 4


def with_ip_options(frame):
    data = bytes(frame)
    if not frame.protocol:
        return data
    start = 14 + len(frame.tags)
    (length,) = struct.unpack_from(">H", data, start + 2)
    header = struct.pack(">BBH", 0x46, 0, length + 4) + data[start + 4 : start + 20]
    return data[:start] + header + NO_OPERATION + data[start + 20 :]


def troubled(frames, random):
    """With losses, retransmissions, delayed ACKs and closes."""
    result, delay = [], 0
    for frame in frames:
        fate = random.randrange(40) if frame.is_plain_data else None
        if fate == 0:
            bare_ack = replace(frame, payload=b"", flags=ACK, ident=frame.ident ^ 1)
            delay += 40 * MS
            result.append(replace(bare_ack, time=frame.time + delay))
        elif fate == 1:
            result.append(replace(frame, time=frame.time + delay))
            delay += random.choice([0, 200 * MS])
        elif fate == 2 and random.randrange(4) == 0:
            frame = replace(frame, flags=frame.flags | random.choice([FIN, RST]))
        if fate != 3:
            result.append(replace(frame, time=frame.time + delay))
    return result


def assert_both_ways_agree(folder, frames):
    """Returns what `check` printed."""
    path = folder / "a.pcap"
    results = []
    for pack in (bytes, with_ip_options):
        write_pcap(path, [(frame.time, pack(frame)) for frame in frames])
        runs = [
            run(name, "-f", "json", path, status=None) for name in ("dissect", "stats", "check")
        ]
        results.append([(done.returncode, done.stdout, done.stderr) for done in runs])
    assert results[0][0][1].count("\n") > 10
    assert results[0] == results[1]
    return results[0][2][1]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("capture", CAPTURES)
def test_both_ways_agree(tmp_path, capture, seed):
    random = Random(seed)
    frames = troubled(rewrite.read_frames(TESTDATA / capture), random)
    for form in (rewrite.split, rewrite.reordered, rewrite.tagged_twice, rewrite.mirrored):
        frames = form(frames, random) if random.randrange(2) else frames
    assert_both_ways_agree(tmp_path, frames)


def frames_of(capture, folder):
    return rewrite.read_frames(capture.write(folder / "made.pcap"))


def test_data_after_a_delayed_ack_is_seen_to_have_stalled(tmp_path):
    capture, connection = polling(12)
    for number in range(12, 20):
        connection.request(read(number, 0)[:7])
        connection.send(1, flags=ACK, after=40 * MS)
        connection.request(read(number, 0)[7:], after=MS // 10)
        connection.reply(registers(number, 1))
    assert "nagle" in assert_both_ways_agree(tmp_path, frames_of(capture, tmp_path))


def test_a_request_ends_the_wait_for_a_hole_in_the_replies(tmp_path):
    capture, connection = polling(12)
    connection.request(read(12, 0))
    connection.request(read(13, 0))
    connection.segment(1, registers(12, 1))
    connection.reply(registers(13, 1))
    connection.request(read(14, 0))
    connection.send(0, flags=ACK, after=40 * SECOND)
    assert "unanswered" in assert_both_ways_agree(tmp_path, frames_of(capture, tmp_path))


def random_poll(random):
    """The PDUs of a request and of its reply."""
    function = random.choice([1, 2, 3, 4, 5, 6, 15, 16, 22, 23])
    count = random.choice([0, 1, 1, 2, 9, 125, 128])
    head = struct.pack(">BHH", function, random.randrange(3), count)
    size = (count + 7) // 8 if function in (1, 2, 15) else min(2 * count, 255)
    data = bytes([size]) + random.randbytes(size)
    if function <= 4:
        return head, head[:1] + data
    if function == 23:
        return head + head[1:] + data, head[:1] + data
    return head + (data if function in (15, 16) else b""), head


def flawed(message, random):
    """Now and then with a wrong bit near its start, or with another length."""
    fate = random.randrange(24)
    if fate < 3:
        damaged = bytearray(message)
        damaged[random.randrange(min(len(message), 13))] ^= 1 << random.randrange(8)
        return bytes(damaged)
    pdu = {3: message[7:] + b"\0", 4: message[7:-1]}.get(fate, message[7:])
    return mbap(int.from_bytes(message[:2]), pdu, message[6])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("transport", ["tcp", "udp"])
def test_flawed_modbus_polls_are_judged_alike(tmp_path, transport, seed):
    """The seeds differ in how ids are used, and in whether messages share a packet."""
    random = Random(seed)
    capture = Capture()
    connection = capture.tcp(SERVER) if transport == "tcp" else None
    ends = CLIENT, SERVER

    unsent = [b"", b""]

    def send(side, message):
        unsent[side] += flawed(message, random)
        if seed >= 3 and random.randrange(3) == 0:
            return
        if connection:
            connection.send(side, unsent[side])
        else:
            capture.udp(ends[side], ends[not side], unsent[side])
        unsent[side] = b""

    owed = []
    for number in range(600):
        transaction = number % [65536, 3, 1][seed % 3]
        unit = random.choice([1, 1, 2])
        request, reply = random_poll(random)
        send(0, mbap(transaction, request, unit))
        owed += [mbap(transaction, reply, unit)] * random.choice([0, 2, *[1] * 18])
        capture.wait(31 * SECOND * (random.randrange(30) == 0))
        while owed and random.randrange(8):
            send(1, owed.pop(random.randrange(len(owed))))
    assert_both_ways_agree(tmp_path, frames_of(capture, tmp_path))
