"""What the recorded captures lack, in frames built from the specifications."""

import json
import random
import struct

import pytest
from support import enip
from support.enip import DEVICE, DINT, O2T, RUN, T2O, Bench, attribute, reply, request, tag
from support.packets import CLIENT, MS, SECOND, Capture
from support.tool import dissect, run, stats


@pytest.fixture
def records(tmp_path):
    def of(capture, proto="cip", **options):
        found = dissect(capture.write(tmp_path / "made.pcap", **options))
        return [record for record in found if record["proto"] == proto]

    return of


def points(record):
    return {point["address"]: point["value"] for point in record["points"]}


ONE = b"\1\0"
STRING = b"\xa0\x02\xce\x0f" + struct.pack("<I84s", 5, b"hello")
SERVICES = {
    "member of an element": (
        request(0x4C, tag("Program:main", "axis", 300, "speed"), ONE),
        reply(0x4C, enip.REAL + struct.pack("<f", 1.5)),
        ("read_tag", "read", {"Program:main.axis[300].speed": 1.5}),
    ),
    "two dimensions": (
        request(0x4C, tag("grid", 1, 2), b"\2\0"),
        enip.dint_reply(-1, 2),
        ("read_tag", "read", {"grid[1,2]": -1, "grid[1,3]": 2}),
    ),
    "lint": (
        enip.read_tag("big"),
        reply(0x4C, b"\xc5\0" + struct.pack("<q", -(2**63))),
        ("read_tag", "read", {"big": -(2**63)}),
    ),
    "string": (enip.read_tag("text"), reply(0x4C, STRING), ("read_tag", "read", {"text": "hello"})),
    "structure": (
        enip.read_tag("udt"),
        reply(0x4C, b"\xa0\x02\x11\x22abcd"),
        ("read_tag", "read", {"udt": "61626364"}),
    ),
    "symbol instance": (
        request(0x4C, bytes.fromhex("206b25000001"), ONE),
        enip.dint_reply(3),
        ("read_tag", "read", {"@0x6b/256": 3}),
    ),
    "read-modify-write": (
        request(0x4E, tag("flags"), b"\1\0\x04\xfe"),
        reply(0x4E),
        ("read_modify_write_tag", "write", {"flags.0": False, "flags.2": True}),
    ),
    "attribute list": (
        request(3, attribute(0x93, 1), struct.pack("<3H", 2, 7, 9)),
        reply(3, bytes.fromhex("0200 07000000aabbcc 09000000dd")),
        ("get_attribute_list", "read", {"@0x93/1/7": "aabbcc", "@0x93/1/9": "dd"}),
    ),
    "set attribute list": (
        request(4, attribute(0x93, 1), bytes.fromhex("0200 0700aabb 0900dd")),
        reply(4, bytes.fromhex("0200 07000000 09000000")),
        ("set_attribute_list", "write", {"@0x93/1/7": "aabb", "@0x93/1/9": "dd"}),
    ),
    "identity": (
        request(0x0E, attribute(1, 1, 7)),
        reply(0x0E, b"\3PLC"),
        ("get_attribute_single", "read", {"@0x1/1/7": "PLC"}),
    ),
    "0x4c is no read everywhere": (
        request(0x4C, attribute(0x37, 1), bytes(8)),
        reply(0x4C),
        ("initiate_download", "write", {}),
    ),
    "a vendor's": (
        request(0x4C, attribute(0xA0, 1), ONE),
        reply(0x4C),
        ("unknown_service", "unknown", {}),
    ),
    "class 3 open": (enip.explicit_open(), enip.opened(), ("forward_open", "session", {})),
    "input-only open": (
        enip.forward_open(sizes=(2, 4)),
        enip.opened(),
        ("forward_open", "session", {}),
    ),
    "open with configuration": (
        enip.forward_open(enip.ASSEMBLIES + b"\x80\1ab", sizes=(2, 4)),
        enip.opened(),
        ("forward_open", "write", {}),
    ),
}
PCCC = {
    "integers": ("a2 04 07 89 00 00", "0100 feff", "read", {"N7:0": 1, "N7:1": -2}),
    "float": ("aa 04 08 8a 02 00 0000c03f", "", "write", {"F8:2": 1.5}),
    "wide element": ("a2 02 07 89 ff2c01 00", "0500", "read", {"N7:300": 5}),
    "timer": ("a2 02 04 86 01 02", "0900", "read", {"T4:1.ACC": 9}),
    "bit": ("ab 02 03 85 00 00 2000 2000", "", "write", {"B3:0/5": True}),
    "string": ("a2 54 09 8d 00 00", "0300 62610063" + "00" * 78, "read", {"ST9:0": "abc"}),
    "PLC-5 typed": (
        "68 0000 0200 07000a03 0200",
        "9909054207000800",
        "read",
        {"N10:3": 7, "N10:4": 8},
    ),
    "PLC-5 text": ("67 0000 0100 00244e373a3400 42 0600", "", "write", {"N7:4": 6}),
    "PLC-5 words": ("01 0000 0200 060801 04", "c03f0000", "read", {"F8:1": 1.5}),
    "mode change": ("80 01", "", "write", {}),
    "unknown": ("99", "", "unknown", {}),
}
for name, (body, data, access, expected) in PCCC.items():
    SERVICES[f"pccc {name}"] = (
        enip.pccc(bytes.fromhex(body)),
        enip.pccc_reply(bytes.fromhex(data)),
        ("execute_pccc", access, expected),
    )


def every_service():
    bench = Bench()
    for question, answer, _ in SERVICES.values():
        bench.ask(question, answer)
    return bench


def test_services(records):
    found = records(every_service())
    assert {record["status"] for record in found} == {"ok"}
    assert {
        name: (record["op"], record["access"], points(record))
        for name, record in zip(SERVICES, found, strict=True)
    } == {name: case[2] for name, case in SERVICES.items()}


def test_errors(records):
    bench = Bench().ask(enip.routed(enip.read_tag("a")), reply(0x52, b"\1\0", 1, [0x0312]))
    bench.ask(enip.pccc(bytes.fromhex("a2 02 07 89 00 00")), enip.pccc_reply(b"\6", 0xF0))
    bench.link.request(enip.connected(O2T, 1, enip.read_tag("a")))
    bench.link.reply(enip.encap(enip.UNIT_DATA, status=0x64, context=bytes(8)))
    routing, pccc, session = records(bench)
    assert (routing["op"], routing["error"]["name"]) == ("read_tag", "connection_failure")
    assert routing["detail"]["extended_status_name"] == "link_address_not_valid"
    assert pccc["error"] == {"code": 0xF0, "name": "address_is_not_usable"}
    assert session["error"] == {"code": 0x64, "name": "invalid_session_handle"}


def test_each_service_of_a_packet_has_its_own_status(records):
    question = enip.packet(
        enip.read_tag("a"), enip.packet(enip.read_tag("b")), enip.write_dint("c", 3)
    )
    inner = reply(0x0A, enip.bundle(reply(0x4C, status=5)), 0x1E)
    bench = Bench().ask(
        enip.routed(question),
        reply(0x0A, enip.bundle(enip.dint_reply(1), inner, reply(0x4D)), 0x1E),
    )
    bench.ask(enip.packet(enip.read_tag("a"), enip.read_tag("b")), reply(0x0A, status=8))
    assert [
        (r["access"], r["error"] and r["error"]["code"], points(r)) for r in records(bench)
    ] == [
        ("read", None, {"a": 1}),
        ("read", 5, {}),
        ("write", None, {"c": 3}),
        ("read", 8, {}),
        ("read", 8, {}),
    ]


@pytest.mark.parametrize("wrap", [enip.packet, enip.routed])
def test_nesting_is_limited(tmp_path, wrap):
    question = enip.write_dint("a", 1)
    for _ in range(20):
        question = wrap(question)
    capture = Bench().ask(question, reply(0x0A, status=8)).write(tmp_path / "deep.pcap")
    done = run("dissect", "-f", "json", "--proto", "cip", capture)
    record = json.loads(done.stdout.splitlines()[0])
    assert (record["status"], record["access"]) == ("malformed", "unknown")
    assert "--limit nesting=N" in done.stderr


def test_the_first_streams_keep_their_statistics_beyond_the_limit(tmp_path):
    bench = Bench(mid_stream=True)
    for sequence in range(1, 7):
        for stream in range(1 if sequence < 4 else 1500):
            bench.output(sequence, connection_id=stream + 1, after=MS)
    cycles = stats(bench.write(tmp_path / "many.pcap"), "--limit", "cycles=1")["cycles"]
    assert [(cycle["id"], cycle["count"]) for cycle in cycles] == [(1, 6)]


@pytest.mark.parametrize(
    ("pause", "answers", "expected"),
    [
        (MS, [1, 2], [{"a": 1}, {"b": 2}]),
        (2 * SECOND, [1, 2], [{"a": 1}, {"b": 2}]),
        (2 * SECOND, [2], [{}, {"b": 2}]),
    ],
    ids=["pipelined", "late", "abandoned"],
)
def test_constant_sender_context(records, pause, answers, expected):
    bench = Bench()
    bench.link.request(enip.unconnected(enip.read_tag("a")))
    bench.link.request(enip.unconnected(enip.read_tag("b")), after=pause)
    for value in answers:
        bench.link.reply(enip.unconnected(enip.dint_reply(value)))
    bench.ask(enip.read_tag("c"), enip.dint_reply(3))
    assert [points(record) for record in records(bench)] == [*expected, {"c": 3}]


def test_equal_counts_on_two_connections(records):
    other = (2, 2, 2)
    bench = Bench().ask(enip.explicit_open(), enip.opened())
    bench.ask(enip.explicit_open(triad=other), enip.opened((7, 8), triad=other))
    bench.link.request(enip.connected(O2T, 1, enip.read_tag("a")))
    bench.link.request(enip.connected(7, 1, enip.read_tag("b")))
    bench.link.reply(
        enip.connected(8, 1, enip.dint_reply(2)) + enip.connected(T2O, 1, enip.dint_reply(1))
    )
    assert [points(record) for record in records(bench)[2:]] == [{"a": 1}, {"b": 2}]


def test_a_capture_that_opens_inside_a_reply(records):
    bench = Bench(mid_stream=True)
    bench.link.reply(enip.connected(T2O, 0, enip.dint_reply(*range(50)))[30:])
    bench.link.reply(enip.connected(T2O, 9, enip.dint_reply(9)))
    bench.ask_connected(enip.read_tag("a"), enip.dint_reply(1))
    assert [(r["status"], points(r)) for r in records(bench)] == [("orphan", {}), ("ok", {"a": 1})]


@pytest.mark.parametrize("everyone", ["255.255.255.255", "192.0.2.255"])
def test_broadcast_list_identity(records, everyone):
    capture = Capture()
    for _ in range(2):
        capture.udp(CLIENT, (everyone, 44818), enip.encap(enip.LIST_IDENTITY, session=0))
        for host in ("192.0.2.7", "192.0.2.8"):
            capture.udp((host, 44818), CLIENT, enip.identity_reply(host))
    found = records(capture, "enip")
    assert [(r["frame"], r["reply_frame"], r["device"][-1]) for r in found] == [
        (1, 2, "7"),
        (1, 3, "8"),
        (4, 5, "7"),
        (4, 6, "8"),
    ]
    assert found[0]["detail"]["identity"]["product_name"] == "Bench PLC"


def test_list_services_and_interfaces(records):
    bench = Bench()
    service = enip.items((0x100, b"\1\0\x20\1" + b"Communications\0\0"))
    for command, answer in ((4, service), (0x64, b"\0\0")):
        bench.link.request(enip.encap(command))
        bench.link.reply(enip.encap(command, answer))
    _, services, interfaces = records(bench, "enip")
    assert (services["op"], services["detail"]["service_name"]) == (
        "list_services",
        "Communications",
    )
    assert (interfaces["op"], interfaces["status"]) == ("list_interfaces", "ok")


def test_multicast_inputs(records, tmp_path):
    group = (0x8001, enip.sockaddr("239.192.1.0", 2222))
    bench = Bench().ask(enip.forward_open(multicast=True), enip.opened(), group)
    for sequence in (1, 2, 4):
        bench.input(sequence, b"\1\2", to="239.192.1.0")
    frame = records(bench)[-1]
    assert (frame["device"], frame["access"]) == (DEVICE[0], "read")
    assert points(frame) == {"@0x4/100/3": "0102"}
    [cycle] = stats(tmp_path / "made.pcap")["cycles"]
    assert (cycle["expected_ns"], cycle["count"], cycle["lost"]) == (10 * MS, 3, 1)


@pytest.mark.parametrize(
    ("outputs", "accesses"), [(RUN + b"ab", ["read", "write"]), (b"abcdef", ["write", "write"])]
)
def test_io_without_its_forward_open_is_a_write_when_in_doubt(records, outputs, accesses):
    bench = Bench(mid_stream=True)
    for sequence in range(5):
        bench.input(sequence, b"uvwxyz")
        bench.output(sequence, outputs)
    assert [record["access"] for record in records(bench)] == accesses * 5


def test_more_connections_than_the_limit(tmp_path):
    bench = Bench()
    for number in range(60):
        bench.ask(enip.forward_open(), enip.opened((number, 100 + number)))
        bench.output(1, connection_id=number)
        bench.output(number, connection_id=999)
    done = run("dissect", "-f", "json", "--limit", "cycles=2", bench.write(tmp_path / "many.pcap"))
    assert "cyclic streams" in done.stderr
    assert done.stdout.count('"kind":"cyclic"') == 120


def test_other_ports(records):
    capture = Capture()
    link = capture.tcp((DEVICE[0], 8090))
    link.request(enip.unconnected(enip.read_tag("a")))
    link.reply(enip.unconnected(enip.dint_reply(1)))
    capture.udp(CLIENT, (DEVICE[0], 2223), enip.io_frame(O2T, 1, RUN + b"a"))
    assert [record["op"] for record in records(capture)] == ["read_tag", "output_data"]


def test_snap_length(records):
    bench = Bench().ask(request(0x4D, tag("a"), DINT + b"\x64\0" + bytes(400)), reply(0x4D))
    [record] = records(bench, snap=128)
    assert (record["op"], record["status"]) == ("write_tag", "truncated")


def test_discovery_is_any_json_of_its_shape(records):
    answer = {
        "v": [1, {"a": None}],
        "values": ['q"\\', "tlak\u010d\U0001f600"],
        "hostname": "<b>\n",
    }
    capture = Capture()
    capture.udp(CLIENT, ("192.0.2.255", 5621), b"RPSCADA-DISCOVERY")
    for port, text in enumerate(
        [json.dumps(answer, indent=1), '{"hostname": "a", "values": [', "[" * 1400]
    ):
        capture.udp((DEVICE[0], 50000 + port), (CLIENT[0], 5620), text.encode())
    whole, broken = records(capture, "rpscada")
    assert whole["detail"]["identity"] == {"hostname": answer["hostname"]}
    assert whole["detail"]["tags"] == answer["values"]
    assert broken["status"] == "malformed"


def test_damaged_messages_do_no_harm(tmp_path):
    chance = random.Random(1)
    bench = Bench()
    for _ in range(150):
        for *pair, _ in SERVICES.values():
            if chance.random() < 0.3:
                pair = [
                    enip.routed(enip.packet(pair[0], pair[0])),
                    reply(0x0A, enip.bundle(pair[1], pair[1])),
                ]
            for side, message in enumerate(map(bytearray, pair)):
                message[chance.randrange(len(message))] = chance.choice(
                    [0, 1, 255, chance.randrange(256)]
                )
                pair[side] = bytes(
                    message[: chance.choice([None, None, chance.randrange(len(message))])]
                )
            bench.ask(*pair)
    path = bench.write(tmp_path / "damaged.pcap")
    assert len(dissect(path)) > 150 * len(SERVICES)
    run("check", path, status=1)
    run("replay", path, "--target", "127.0.0.1", "--reads-only", "--dry-run")
