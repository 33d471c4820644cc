"""TCP and IP, seen through Modbus."""

import random
import struct

import pytest
from support.modbus import SERVER, polled, polling, read, readings, registers
from support.packets import CLIENT, MS, SECOND, Capture, ip_frame, udp_frame
from support.tool import dissect, json_lines, run, stats


def records_of(tmp_path, capture, *options):
    return dissect(capture.write(tmp_path / "c.pcap"), *options)


def test_sequence_numbers_wrap(tmp_path):
    capture, _ = polling(5, first_seq=2**32 - 20)
    assert readings(records_of(tmp_path, capture)) == polled(range(5))


def test_retransmission_is_in_no_record(tmp_path):
    capture, _ = polling(3)
    capture.add(capture.frames[3][1], after=200 * MS)
    assert readings(records_of(tmp_path, capture)) == polled(range(3))
    counts = stats(tmp_path / "c.pcap")["capture"]
    assert counts == {"frames": 10, "decoded": 6, "other": 3, "duplicates": 1, "malformed": 0}


def test_retransmission_with_new_bytes(tmp_path):
    capture, link = polling(1)
    link.request(read(1, 1))
    link.seq[0] -= 12
    link.request(read(1, 1) + read(2, 2))
    link.reply(registers(1, 101) + registers(2, 102))
    assert readings(records_of(tmp_path, capture)) == polled(range(3))


@pytest.mark.parametrize("seed", range(5))
def test_shuffled_pieces(tmp_path, seed):
    chance = random.Random(seed)
    capture = Capture()
    link = capture.tcp(SERVER)
    for side, message in enumerate((lambda n: read(n, n), lambda n: registers(n, 100 + n))):
        stream = b"".join(map(message, range(20)))
        cuts = [0, *sorted(chance.sample(range(1, len(stream)), 30)), len(stream)]
        pieces = [link.segment(side, stream[a:b]) for a, b in zip(cuts, cuts[1:], strict=False)]
        for piece in chance.sample(pieces, len(pieces)):
            capture.add(piece)
    records = records_of(tmp_path, capture)
    assert sorted(readings(records), key=lambda reading: reading[2]) == polled(range(20))
    assert [r["frame"] for r in records] == sorted(r["frame"] for r in records)


def test_gap_inside_a_message_whose_values_look_like_a_header(tmp_path):
    capture, link = polling(2)
    link.request(read(2, 2, 8))
    reply = registers(2, 1, 2, 7, 0, 6, 0x0103, 0, 9)
    link.segment(1, reply[:13])
    link.reply(reply[13:])
    link.request(read(3, 3))
    link.reply(registers(3, 103))
    assert readings(records_of(tmp_path, capture)) == [
        *polled([0, 1]),
        ("unanswered",),
        *polled([3]),
    ]


def test_messages_behind_a_gap_keep_their_frames_and_times(tmp_path):
    capture, link = polling(1)
    link.segment(0, read(1, 1))
    frame = link.request(read(2, 2))
    link.reply(registers(1, 101) + registers(2, 102), after=7 * MS)
    records = records_of(tmp_path, capture)
    assert readings(records) == [*polled([0, 2]), ("orphan",)]
    assert (records[1]["frame"], records[1]["latency_ns"]) == (frame, 7 * MS)


@pytest.mark.parametrize("closes", [True, False])
def test_port_reuse(tmp_path, closes):
    capture, link = polling(1)
    link.request(read(5, 9))
    if closes:
        link.close()
    link = capture.tcp(SERVER, first_seq=77)
    link.request(read(5, 1))
    link.reply(registers(5, 101))
    link.close()
    assert readings(records_of(tmp_path, capture)) == [*polled([0]), ("unanswered",), *polled([1])]
    assert stats(tmp_path / "c.pcap")["connections"][0]["count"] == 1 + closes


def test_connection_counts_only_with_both_its_ends(tmp_path):
    capture, link = polling(1, handshake=False)
    link.close()
    assert stats(capture.write(tmp_path / "c.pcap"))["connections"] == []
    capture, link = polling(1)
    link.close()
    (row,) = stats(capture.write(tmp_path / "c.pcap"))["connections"]
    assert row["max_ns"] == capture.frames[-1][0] - capture.frames[0][0]


@pytest.mark.parametrize("hosts", [("192.0.2.1", "192.0.2.10"), ("2001:db8::1", "2001:db8::10")])
def test_ip_fragments_in_any_order(tmp_path, hosts):
    client, server = (hosts[0], 40000), (hosts[1], 502)
    capture = Capture()
    capture.udp(client, server, read(1, 0, 36))
    payload = registers(1, *range(100, 136))
    datagram = udp_frame(server, client, payload)[-len(payload) - 8 :]
    for offset in (64, 0, 32):
        piece, more = datagram[offset : offset + 32], offset < 64
        if ":" in hosts[0]:
            header = struct.pack(">BBHI", 17, 0, offset | more, 7)
            capture.add(ip_frame(hosts[1], hosts[0], 44, header + piece))
        else:
            capture.add(ip_frame(hosts[1], hosts[0], 17, piece, 7, offset // 8 | more << 13))
    (record,) = records_of(tmp_path, capture)
    assert [point["value"] for point in record["points"]] == list(range(100, 136))
    assert (record["reply_frame"], stats(tmp_path / "c.pcap")["capture"]["decoded"]) == (4, 4)


def test_office_traffic_is_no_protocol(tmp_path):
    chance = random.Random(1)
    capture = Capture()
    intel_hex = b":10010000214601360121470136007EFE09D2190140\r\n"
    samples = [b"GET / HTTP/1.1\r\n\r\n", b"\x16\x03\x01\x00\x06hello!", bytes(64), intel_hex]
    for port in range(2000, 2400):
        link = capture.tcp(("192.0.2.9", port), handshake=port % 2)
        for side in (0, 1) * 3:
            noise = bytes(chance.choice([0, 0, 1, 3, 6, chance.randrange(256)]) for _ in range(40))
            link.send(
                side, chance.choice([*samples, noise, chance.randbytes(chance.randint(1, 99))])
            )
        capture.udp(CLIENT, ("192.0.2.9", port), chance.randbytes(chance.randint(1, 60)))
    done = run("dissect", capture.write(tmp_path / "c.pcap"))
    assert done.stdout == ""
    assert "nothing was decoded" in done.stderr and "TCP port 2" in done.stderr


@pytest.mark.parametrize("limit", ["pending=4", "queue-bytes=4K"])
def test_past_a_limit_it_is_named_and_no_request_is_lost(tmp_path, limit):
    capture, link = polling(1)
    for n in range(1, 50):
        link.request(read(n, n))
    done = run("dissect", "-f", "json", "--limit", limit, capture.write(tmp_path / "c.pcap"))
    assert readings(json_lines(done.stdout)) == [*polled([0]), *[("unanswered",)] * 49]
    assert done.stderr.count(f"--limit {limit.split('=')[0]}=N") == 1


def test_endless_gaps_in_two_streams_keep_the_order_of_frames(tmp_path):
    capture = Capture()
    links = [capture.tcp(SERVER, client=("192.0.2.1", port)) for port in (40000, 40001)]
    frames = []
    for n in range(300):
        links[n % 2].segment(0, read(n, 0))
        frames.append(links[n % 2].request(read(n, n)))
    path = capture.write(tmp_path / "c.pcap")
    done = run("dissect", "-f", "json", "--limit", "stream-bytes=4K", path)
    assert [record["frame"] for record in json_lines(done.stdout)] == frames


def test_gaps_in_many_streams_keep_the_order_of_frames(tmp_path):
    chance = random.Random(1)
    capture = Capture()
    links = [capture.tcp(SERVER, client=("192.0.2.1", 40000 + n)) for n in range(200)]
    frames = []
    for n in range(2000):
        link = chance.choice(links)
        if chance.randrange(2):
            link.segment(0, read(n, 0))
        frames.append(link.request(read(n, n)))
    done = run("dissect", "-f", "json", capture.write(tmp_path / "c.pcap"))
    assert [record["frame"] for record in json_lines(done.stdout)] == frames


def test_busy_flow_outlives_the_limit_on_flows(tmp_path):
    capture, link = polling(1)
    for n in range(1, 40):
        link.request(read(n, n))
        capture.tcp(("192.0.2.11", 502), client=("192.0.2.2", 2000 + n), handshake=False).request(
            read(0, 0)
        )
        link.reply(registers(n, 100 + n))
    path = capture.write(tmp_path / "c.pcap")
    done = run("dissect", "-f", "json", "--limit", "flows=8", "--device", SERVER[0], path)
    assert readings(json_lines(done.stdout)) == polled(range(40))
    assert "--limit flows=N" in done.stderr


def test_reply_timeout_is_in_capture_time(tmp_path):
    capture, link = polling(0)
    link.request(read(1, 1))
    link.reply(registers(1, 101), after=31 * SECOND)
    assert readings(records_of(tmp_path, capture)) == [("unanswered",), ("orphan",)]
    assert readings(records_of(tmp_path, capture, "--reply-timeout", "1min")) == polled([1])
