"""Which reply belongs to which request, and who is the server."""

import struct

import pytest
from support.modbus import SERVER, mbap, polled, read, readings, registers, write
from support.packets import CLIENT, MS, SECOND, Capture
from support.tool import dissect, run, stats

ODD_PORTS = {"server": ("192.0.2.10", 50200), "client": ("192.0.2.1", 40000), "handshake": False}


def play(tmp_path, script, *options, **connection):
    """`script` has a side, a message, and perhaps the time since the one before."""
    capture = Capture()
    link = capture.tcp(**({"server": SERVER} | connection))
    for side, message, *after in script:
        link.send(side, message, after=after[0] if after else 2 * MS)
    return dissect(capture.write(tmp_path / "c.pcap"), *options)


def ask(n, after=2 * MS):
    return 0, read(0, n), after


def tell(n, after=2 * MS):
    return 1, registers(0, 100 + n), after


def test_replies_out_of_order_follow_their_ids(tmp_path):
    script = [(0, read(7, 0) + read(8, 1)), (1, registers(8, 101)), (1, registers(7, 100))]
    assert readings(play(tmp_path, script)) == polled([0, 1])


def test_constant_id_pipelined(tmp_path):
    script = [ask(0), ask(1), ask(2), tell(0), ask(3), tell(1), tell(2), tell(3)]
    assert readings(play(tmp_path, script)) == polled(range(4))


def test_constant_id_does_not_slip_after_an_unanswered_request(tmp_path):
    script = [ask(0), ask(1, SECOND), tell(1), ask(2, SECOND), tell(2)]
    assert readings(play(tmp_path, script)) == [("unanswered",), *polled([1, 2])]


def test_constant_id_with_a_late_reply(tmp_path):
    script = [ask(0), ask(1, SECOND), tell(0), tell(1), ask(2, SECOND), tell(2)]
    assert readings(play(tmp_path, script)) == polled(range(3))


def test_constant_id_with_a_reply_after_the_time_out(tmp_path):
    script = [ask(0), ask(1, 2 * SECOND), tell(0), tell(1)]
    records = play(tmp_path, script, "--reply-timeout", "1s")
    assert readings(records) == [("unanswered",), *polled([1]), ("orphan",)]


def test_constant_id_with_a_reply_that_the_capture_lost(tmp_path):
    capture = Capture()
    link = capture.tcp(SERVER)
    for n in range(4):
        link.request(read(0, n))
        link.segment(1, registers(0, 101)) if n == 1 else link.reply(registers(0, 100 + n))
    records = dissect(capture.write(tmp_path / "c.pcap"))
    assert readings(records) == [*polled([0]), ("unanswered",), *polled([2, 3])]


def test_capture_opens_on_a_reply(tmp_path):
    records = play(tmp_path, [tell(9), ask(1), tell(1)], **ODD_PORTS)
    assert readings(records) == [("orphan",), *polled([1])]
    assert (records[0]["frame"], records[0]["from"], records[0]["reply_frame"]) == (
        1,
        "server",
        None,
    )


def test_capture_opens_on_a_reply_that_equals_its_request(tmp_path):
    script = [(1, write(1, 5, 1))] + [(side, write(n, 5, n)) for n in (2, 3, 4) for side in (0, 1)]
    records = play(tmp_path, script, **ODD_PORTS)
    assert [record["status"] for record in records] == ["orphan", "ok", "ok", "ok"]
    assert {record["server"] for record in records} == {"192.0.2.10:50200"}


def test_server_that_connects_stays_one_device(tmp_path):
    capture = Capture()
    for port in (50001, 50002):
        link = capture.tcp(("192.0.2.10", port), client=("192.0.2.1", 502), handshake=False)
        link.open(side=1)
        link.request(write(1, 5, 1))
        link.reply(write(1, 5, 1))
    records = dissect(capture.write(tmp_path / "c.pcap"))
    assert [(r["client"], r["device"], r["status"]) for r in records] == [
        ("192.0.2.1:502", "192.0.2.10", "ok")
    ] * 2


def test_two_servers_on_the_clients_host(tmp_path):
    capture = Capture()
    for port in (5020, 5021):
        link = capture.tcp(("127.0.0.1", port), client=("127.0.0.1", 4000))
        link.request(read(1, 0))
        link.reply(registers(1, port))
    path = capture.write(tmp_path / "c.pcap")
    assert [record["device"] for record in dissect(path)] == ["127.0.0.1", "127.0.0.1:5021"]
    for port in (5020, 5021):
        assert readings(dissect(path, "--device", f"127.0.0.1:{port}")) == [
            ("ok", "holding:0", port)
        ]


def test_udp(tmp_path):
    capture = Capture()
    server = ("192.0.2.10", 1502)
    for n in range(3):
        capture.udp(CLIENT, server, read(n, n))
        capture.udp(server, CLIENT, registers(n, 100 + n))
    assert readings(dissect(capture.write(tmp_path / "c.pcap"))) == polled(range(3))


def test_vendor_function_on_any_port(tmp_path):
    script = [(0, mbap(1, b"\x41\x01\x02")), (1, mbap(1, b"\x41\x09"))]
    (record,) = play(tmp_path, script, **ODD_PORTS)
    assert (record["op"], record["access"], record["status"]) == ("function_65", "unknown", "ok")


@pytest.mark.parametrize(
    ("subfunction", "access"),
    [(0, "read"), (1, "write"), (4, "write"), (10, "write"), (11, "read"), (99, "unknown")],
)
def test_diagnostics_that_change_the_device_are_writes(tmp_path, subfunction, access):
    (record,) = play(tmp_path, [(0, mbap(1, struct.pack(">BHH", 8, subfunction, 0)))])
    assert (record["access"], record["kind"]) == (
        access,
        "event" if subfunction == 4 else "exchange",
    )


def test_malformed_messages_cost_nothing_else(tmp_path):
    script = [(0, read(1, 0, 2)), (1, registers(1, 7)), (0, b"GET / HTTP/1.1\r\n")]
    script += [(0, read(2, 2)), (1, registers(2, 102))]
    assert readings(play(tmp_path, script)) == [("malformed",), ("malformed",), *polled([2])]
    assert stats(tmp_path / "c.pcap")["capture"]["malformed"] == 2


def test_decode_as_overrides_detection(tmp_path):
    script = [(0, mbap(1, b"\x41\x01"))]
    assert play(tmp_path, script, **ODD_PORTS) == []
    (record,) = play(tmp_path, script, "--decode-as", "tcp:50200=modbus", **ODD_PORTS)
    assert (record["server"], record["status"]) == ("192.0.2.10:50200", "unanswered")
    refusal = run("dissect", tmp_path / "c.pcap", "--decode-as", "tcp:1=modbsu", status=2)
    assert "modbus-rtu" in refusal.stderr
