"""The DNP3 mapping: public captures against tshark, and frames built from IEEE 1815."""

import collections
import struct

import pytest
from support.packets import CLIENT, SECOND, Capture
from support.tool import dissect, json_lines, public, run, stats, tshark
from support.wireshark import needs_wireshark, points

pytestmark = needs_wireshark

OUTSTATION = ("192.0.2.10", 20000)
FIR, FIN, CON, UNS = 0x80, 0x40, 0x20, 0x10
CLASS_0 = bytes([60, 1, 6])
NUMBERS = ["ana.int", "ana.float", "ana.double", "anaout.int", "anaout.float", "cnt"]


def with_crc(data):
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA6BC if crc & 1 else 0)
    return data + struct.pack("<H", crc ^ 0xFFFF)


def link_frame(from_master, data=b"", function=0x44, station=4):
    ends = (station, 3) if from_master else (3, station)
    header = struct.pack("<HBBHH", 0x6405, 5 + len(data), function | from_master << 7, *ends)
    return with_crc(header) + b"".join(with_crc(data[i : i + 16]) for i in range(0, len(data), 16))


def segments(from_master, fragment, sequence=0, **link):
    parts = [fragment[i : i + 249] for i in range(0, len(fragment), 249)]
    flags = [(i == 0) << 6 | (i == len(parts) - 1) << 7 for i in range(len(parts))]
    return [
        link_frame(from_master, bytes([flags[i] | (sequence + i) % 64]) + part, **link)
        for i, part in enumerate(parts)
    ]


def request(sequence, function=1, objects=CLASS_0, **link):
    return segments(True, bytes([FIR | FIN | sequence, function]) + objects, **link)[0]


def response(control, objects=b"", function=129, iin=0, sequence=0, **link):
    fragment = struct.pack(">BBH", control, function, iin) + objects
    return segments(False, fragment, sequence, **link)


def analogs(first, values):
    """Group 30, variation 1."""
    header = struct.pack("<BBBHH", 30, 1, 1, first, first + len(values) - 1)
    return header + b"".join(struct.pack("<Bi", 1, value) for value in values)


def outline(records):
    return [(record["op"], record["kind"], record["status"]) for record in records]


@pytest.mark.parametrize("capture", public("dnp3/*"))
def test_every_message_that_tshark_sees_is_in_a_record_with_its_values(capture):
    moved = "20001" in capture.name
    records = dissect(capture, *(["--decode-as", "tcp:20001=dnp3"] if moved else []))
    fields = ["frame.number", *(f"dnp3.al.{name}" for name in ["func", "seq", "fir", *NUMBERS])]
    wanted = "dnp3.al.func || dnp3.len == 5"
    rows = tshark(capture, wanted, fields, "-d", "tcp.port==20001,dnp3")
    rows = {int(row["frame.number"][0]): row for row in rows}
    places = {record[key]: record for record in records for key in ("frame", "reply_frame")}
    assert rows and rows.keys() <= places.keys()

    # tshark misses or garbles the replies whose segment numbers wrap.
    seen = {frame for frame, row in rows.items() if row["dnp3.al.func"] == ["129"]}
    asked = collections.defaultdict(list)
    for frame, row in rows.items():
        record, function = places[frame], [int(code) for code in row["dnp3.al.func"]]
        assert record["status"] in ("ok", "error") or not record["reply_frame"] and len(rows) == 1
        if function and 0 < function[0] < 129:
            asked[row["dnp3.al.seq"][0]].append(frame)
        elif function == [129] and row["dnp3.al.fir"] == ["1"]:
            waiting = [f for f in asked[row["dnp3.al.seq"][0]] if places[f]["reply_frame"] in seen]
            assert record["frame"] == waiting[0]
            asked[row["dnp3.al.seq"][0]].remove(waiting[0])
        theirs = [float(text) for name in NUMBERS for text in row[f"dnp3.al.{name}"]]
        kinds = ("analog", "counter", "frozen")
        ours = [point["value"] for point in record["points"] if point["address"].startswith(kinds)]
        if theirs:
            assert sorted(ours) == pytest.approx(sorted(theirs), rel=1e-5)


def test_segments_are_joined_however_tcp_cuts_them_and_when_their_number_wraps(tmp_path):
    capture = Capture()
    connection = capture.tcp(OUTSTATION)
    values = list(range(-60, 60))
    connection.request(request(1) + request(1, station=5))
    stream = b"".join(response(FIR | FIN | 1, analogs(0, values), sequence=63))
    stream += response(FIR | FIN | 1, analogs(0, [7]), station=5)[0]
    for start in range(0, len(stream), 97):
        connection.reply(stream[start : start + 97])
    first, second = dissect(capture.write(tmp_path / "cut.pcap"))
    assert (first["station"], list(points(first).values())) == (4, values)
    assert (second["station"], points(second)) == (5, {"analog_input:0": 7})


def test_further_fragments_and_unsolicited_responses_are_events(tmp_path):
    capture = Capture()

    def exchange(*datagrams):
        ends = [(OUTSTATION, CLIENT), (CLIENT, OUTSTATION)]
        return [capture.udp(*ends[data[3] >> 7], data) for data in datagrams]

    milliseconds = 1_600_000_000_123
    event = bytes([2, 2, 0x17, 1, 9, 0x85]) + milliseconds.to_bytes(6, "little")
    frames = exchange(
        request(15),
        *response(FIR | CON | 15, analogs(0, [1])),
        request(15, 0, b""),
        *response(FIN | 0, analogs(1, [2])),
        *response(FIR | FIN | CON | UNS | 3, event, function=130),
        request(UNS | 3, 0, b""),
    )
    path = capture.write(tmp_path / "fragments.pcap")
    records = dissect(path)
    assert [(r["op"], r["kind"], r["frame"], r["related_frame"]) for r in records] == [
        ("read", "exchange", frames[0], None),
        ("confirm", "event", frames[2], frames[0]),
        ("response", "event", frames[3], frames[0]),
        ("unsolicited_response", "event", frames[4], None),
        ("confirm", "event", frames[5], frames[4]),
    ]
    rows = json_lines(run("values", "-f", "json", path).stdout)
    assert [(row["frame"], row["address"], row["type"], row["value"]) for row in rows] == [
        (frames[1], "analog_input:0", "i32", 1),
        (frames[3], "analog_input:1", "i32", 2),
        (frames[4], "binary_input:9", "bool", True),
    ]
    assert (rows[0]["quality"], rows[0]["device_time"]) == ([], None)
    assert rows[2]["quality"] == ["comm_lost"]
    assert rows[2]["device_time"] == "2020-09-13T12:26:40.123000000Z"


def test_each_kind_of_point(tmp_path):
    capture = Capture()
    connection = capture.tcp(OUTSTATION)
    connection.request(request(0))
    objects = [
        bytes([1, 1, 0, 0, 1, 0b10]),
        bytes([3, 2, 0, 0, 0, 0x81]),
        bytes([10, 2, 0, 5, 5, 0x81]),
        struct.pack("<5BBI", 20, 1, 0, 2, 2, 1, 4_000_000_000),
        struct.pack("<5BH", 21, 10, 0, 0, 0, 9),
        struct.pack("<5BBf", 30, 5, 0, 1, 1, 0x21, 1.5),
        struct.pack("<5BBh", 40, 2, 0, 3, 3, 1, -2),
        bytes([110, 2, 0, 0, 0]) + b"ok",
        bytes([111, 1, 0x17, 2, 4, 0xA4, 6, 0xA6]),
        bytes([0, 252, 0, 0, 0, 1, 4]) + b"Acme",
    ]
    connection.reply(response(FIR | FIN, b"".join(objects))[0])
    (record,) = dissect(capture.write(tmp_path / "kinds.pcap"))
    assert points(record) == {
        "binary_input:0": False,
        "binary_input:1": True,
        "double_bit_input:0": 2,
        "binary_output:5": True,
        "counter:2": 4_000_000_000,
        "frozen_counter:0": 9,
        "analog_input:1": 1.5,
        "analog_output:3": -2,
        "octet_string:0": b"ok".hex(),
        "octet_string:4": "a4",
        "octet_string:6": "a6",
        "attribute:252": "Acme",
    }
    assert record["points"][6]["quality"] == ["over_range"]


def test_commands_refusals_and_lost_messages(tmp_path):
    capture = Capture()
    connection = capture.tcp(OUTSTATION)
    latch_on = struct.pack("<BBBBBBBII", 12, 1, 0x17, 1, 2, 0x03, 1, 100, 100)
    connection.request(request(0, 4, latch_on + b"\0"))
    connection.reply(response(FIR | FIN | 0, latch_on + b"\2")[0])
    connection.request(request(1, 6, struct.pack("<5BhB", 41, 2, 0x17, 1, 7, -5, 0)))
    connection.request(request(2))
    connection.request(request(2, function=1, objects=bytes([99, 1, 6])), after=SECOND)
    connection.reply(link_frame(False, function=0))
    connection.reply(response(FIR | FIN | 2, iin=2)[0])
    connection.reply(response(FIR | FIN | 9)[0])
    connection.request(request(3)[:-1] + b"\0")
    path = capture.write(tmp_path / "trouble.pcap")
    records = dissect(path)
    assert outline(records) == [
        ("operate", "exchange", "error"),
        ("direct_operate_nr", "event", "ok"),
        ("read", "exchange", "unanswered"),
        ("read", "exchange", "error"),
        ("link_ack", "event", "ok"),
        ("response", "exchange", "orphan"),
        ("unknown", "event", "malformed"),
    ]
    assert (records[0]["access"], points(records[0])) == ("write", {"control:2": 3})
    assert records[0]["error"] == {"code": 2, "name": "no_select"}
    assert points(records[1]) == {"analog_output:7": -5}
    assert records[3]["error"] == {"code": 2, "name": "object_unknown"}
    (reads,) = [group for group in stats(path)["latency"] if group["op"] == "read"]
    assert (reads["count"], reads["errors"], reads["unanswered"]) == (2, 1, 1)


def test_queued_requests_with_one_number_are_answered_in_order(tmp_path):
    capture = Capture()
    connection = capture.tcp(OUTSTATION)
    ignored = connection.request(request(7))
    pairs = [(connection.request(request(8)), connection.reply(response(FIR | FIN | 8)[0]))]
    queued = [connection.request(request(7)) for _ in range(3)]
    pairs += [(frame, connection.reply(response(FIR | FIN | 7)[0])) for frame in queued]
    records = dissect(capture.write(tmp_path / "queue.pcap"))
    assert [(r["frame"], r["reply_frame"]) for r in records] == [(ignored, None), *pairs]


def test_a_lost_segment_costs_only_its_message(tmp_path):
    capture = Capture()
    for sequence in range(2):
        capture.udp(CLIENT, OUTSTATION, request(sequence))
        parts = response(FIR | FIN | sequence, analogs(0, range(120)))
        for part in parts if sequence else parts[::2]:
            capture.udp(OUTSTATION, CLIENT, part)
    records = dissect(capture.write(tmp_path / "lost.pcap"))
    assert [record["status"] for record in records] == ["unanswered", "malformed", "ok"]
    assert len(records[2]["points"]) == 120


def test_a_short_snap_length_gives_truncated_records(tmp_path):
    capture = Capture()
    connection = capture.tcp(OUTSTATION)
    connection.request(request(0))
    connection.reply(response(FIR | FIN, analogs(0, range(20)))[0])
    records = dissect(capture.write(tmp_path / "short.pcap", snap=96))
    statuses = {record["status"] for record in records}
    assert "truncated" in statuses and not statuses & {"ok", "malformed"}
