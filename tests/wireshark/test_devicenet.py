"""The DeviceNet mapping, on frames built from the specification. No device made them."""

import struct
import subprocess

import pytest
from support.packets import MS, START, write_pcap
from support.tool import dissect, public, run, stats
from support.wireshark import loads_wireshark, needs_wireshark, points

pytestmark = needs_wireshark

AS_DEVICENET = ("--decode-as", "can=devicenet")
MASTER, SLAVE = 0, 9
SOCKETCAN, COOKED = 227, 113


def group_1(message, mac, data):
    return message << 6 | mac, bytes.fromhex(data)


def group_2(message, mac, data):
    return 0x400 | mac << 3 | message, bytes.fromhex(data)


def group_3(message, mac, data):
    return 0x600 | message << 6 | mac, bytes.fromhex(data)


def ask(data):
    return group_2(4, SLAVE, data)


def answer(data):
    return group_2(3, SLAVE, data)


SESSION = [
    group_2(7, SLAVE, "00 0100 78563412"),
    group_2(6, SLAVE, "00 4b 03 01 03 00"),  # allocate the explicit and the polled connection
    answer("00 cb 00"),
    ask("40 0e 01 01 01"),  # the vendor
    answer("40 8e 0100"),
    ask("00 10 05 02 09 6400"),  # the expected packet rate
    answer("00 90 6400"),
    ask("40 0e 01 01 63"),
    answer("40 94 14 ff"),
    ask("00 0e 01 01 07"),  # the product name, in two fragments
    answer("80 00 8e 07 56616c76"),
    ask("80 c0 00"),
    answer("80 81 652031"),
    ask("80 c1 00"),
    *[group_2(5, SLAVE, "0102"), group_1(0xF, SLAVE, "aa")] * 3,
]


def socketcan(path, frames, link_type=SOCKETCAN):
    def wrap(can_id, data):
        rest = struct.pack("B3x", len(data)) + data.ljust(8, b"\0")
        if link_type == SOCKETCAN:
            return struct.pack(">I", can_id) + rest
        return struct.pack(">HHH8xH", 1, 280, 0, 0x0C) + struct.pack("<I", can_id) + rest

    timed = [(START + 5 * MS * i, wrap(*frame)) for i, frame in enumerate(frames)]
    return write_pcap(path, timed, link_type)


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    return socketcan(tmp_path_factory.mktemp("can") / "session.pcap", SESSION)


@pytest.fixture(scope="module")
def records(capture):
    return dissect(capture, *AS_DEVICENET)


def test_explicit_messages(records):
    exchanges = [record for record in records if record["kind"] == "exchange"]
    assert [(r["op"], r["access"], r["frame"], r["reply_frame"], points(r)) for r in exchanges] == [
        ("allocate_connection_set", "write", 2, 3, {}),
        ("get_attribute_single", "read", 4, 5, {"@0x01/1/1": "0100"}),
        ("set_attribute_single", "write", 6, 7, {"@0x05/2/9": "6400"}),
        ("get_attribute_single", "read", 8, 9, {}),
        ("get_attribute_single", "read", 10, 13, {"@0x01/1/7": b"\x07Valve 1".hex()}),
    ]
    assert [record["status"] for record in exchanges] == ["ok", "ok", "ok", "error", "ok"]
    assert exchanges[3]["error"] == {"code": 0x14, "name": "attribute_not_supported"}
    assert {(record["client"], record["server"]) for record in exchanges} == {("can:0", "can:9")}
    events = [record["op"] for record in records if record["kind"] == "event"]
    assert events == ["duplicate_mac_id_check", "fragment_ack", "fragment_ack"]
    assert records[0]["detail"]["serial_number"] == 0x12345678


def test_io(capture, records):
    cyclic = [record for record in records if record["kind"] == "cyclic"]
    assert [(r["op"], r["from"], r["access"], points(r)) for r in cyclic] == [
        ("poll_command", "client", "write", {"output": "0102"}),
        ("poll_response", "server", "read", {"input": "aa"}),
    ] * 3
    cycles = stats(capture, *AS_DEVICENET)["cycles"]
    assert {(c["source"], c["destination"], c["count"], c["p50_ns"]) for c in cycles} == {
        ("can:0", "can:9", 3, 10 * MS),
        ("can:9", "can:0", 3, 10 * MS),
    }


def test_candump_logs_and_the_any_interface_give_the_same(tmp_path, records):
    log = tmp_path / "session.log"
    lines = [
        f"(1600000000.{5000 * i:06}) can0 {can_id:03X}#{data.hex().upper()}\n"
        for i, (can_id, data) in enumerate(SESSION)
    ]
    log.write_text("".join(lines))
    saved = tmp_path / "saved.pcapng"
    subprocess.run(["editcap", log, saved], check=True)
    for path in (log, saved, socketcan(tmp_path / "any.pcap", SESSION, COOKED)):
        assert dissect(path, *AS_DEVICENET) == records


def test_a_connection_through_group_3_with_wide_ids_and_a_fragmented_request(tmp_path):
    frames = [
        group_3(6, 2, "09 4b 02 31"),
        group_3(5, SLAVE, "02 cb 02 01 0500"),
        group_3(1, 2, "89 00 10 0003 0201 05"),
        group_3(1, SLAVE, "82 c0 00"),
        group_3(1, 2, "89 81 aabb"),
        group_3(1, SLAVE, "02 90"),
        group_3(5, SLAVE, "09 cd 0100 030000"),
        (0x80000000 | 0x18FEF100, bytes(8)),
    ]
    records = dissect(socketcan(tmp_path / "ucmm.pcap", frames), *AS_DEVICENET)
    assert [(r["op"], r["from"], r["reply_frame"], points(r)) for r in records] == [
        ("open_explicit_connection", "client", 2, {}),
        ("fragment_ack", "server", None, {}),
        ("set_attribute_single", "client", 6, {"@0x300/258/5": "aabb"}),
        ("device_heartbeat", "server", None, {}),
    ]
    assert {(record["client"], record["server"]) for record in records} == {("can:2", "can:9")}


def test_show_and_filters_follow_decode_as(capture):
    text = run("show", capture, *AS_DEVICENET, "-Y", "devicenet.dup_mac_id.vendor == 1").stdout
    assert text.startswith("Frame 1:") and text.count("DeviceNet Protocol") == 1


def test_can_traffic_is_not_devicenet_unless_the_user_says_so(capture):
    assert dissect(capture) == []
    assert not loads_wireshark("stats", capture)


@pytest.mark.parametrize("other", public("can/*"))
def test_other_can_traffic_taken_for_devicenet_does_no_harm(other):
    counts = stats(other, *AS_DEVICENET)["capture"]
    assert counts["frames"] == stats(other)["capture"]["frames"] >= counts["other"] >= 0
