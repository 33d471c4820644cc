"""Recorded captures, against tshark and against the logs of the clients that made them."""

import struct
from collections import defaultdict

import pytest
from support.tool import TESTDATA, captures, dissect, nanoseconds, public, stats, truth, tshark

ALL = [pytest.param(path, id=path.name) for path in captures("enip")] + public("enip/*")
FIELDS = [
    "frame.number",
    "frame.time_epoch",
    "tcp.stream",
    "tcp.dstport",
    "enip.command",
    "cip.seq",
]
FIELDS += ["cip.service", "cip.genstat", "cip.data", "enip.cpf.sai.connid", "enip.cpf.sai.seq"]
FORMATS = {"bool": "?", "i16": "h", "i32": "i", "f32": "f"}


def bench(name):
    path = TESTDATA / "enip" / f"{name}.pcapng"
    return dissect(path), truth(path)


def values(record):
    return [point["value"] for point in record["points"]]


def numbers(cells):
    return [int(cell, 0) for cell in cells]


def services(row):
    """Without the two services that only carry others."""
    codes = numbers(row["cip.service"])
    if codes[:1] == [0x52] and len(codes) > 1:
        del codes[0]
    return [code for code in codes if code & 0x7F != 0x0A]


def packed(record):
    return b"".join(
        bytes.fromhex(point["value"])
        if point["type"] == "bytes"
        else struct.pack("<" + FORMATS[point["type"]], point["value"])
        for point in record["points"]
    )


@pytest.mark.parametrize("capture", ALL)
def test_agrees_with_tshark(capture):
    rows = {int(row["frame.number"][0]): row for row in tshark(capture, "enip", FIELDS)}
    records = [record for record in dissect(capture) if record["proto"] != "rpscada"]
    by_frame = defaultdict(list)
    for record in records:
        assert record["status"] in ("ok", "error", "unanswered", "orphan")
        by_frame[record["frame"]].append((record, record["status"] == "orphan"))
        if record["reply_frame"]:
            by_frame[record["reply_frame"]].append((record, True))
    assert sorted(by_frame) == sorted(rows)

    for number, row in rows.items():
        ours = by_frame[number]
        if row["enip.cpf.sai.connid"]:
            [(record, _)] = ours
            assert record["kind"] == "cyclic"
            assert [record["detail"]["connection_id"]] == numbers(row["enip.cpf.sai.connid"])
            assert [record["detail"]["sequence"]] == numbers(row["enip.cpf.sai.seq"])
            continue
        assert {r["detail"]["command"] for r, _ in ours} == set(numbers(row["enip.command"]))
        codes = [
            r["detail"]["service"] | is_reply << 7 for r, is_reply in ours if r["proto"] == "cip"
        ]
        assert codes == services(row), number
        for record, is_reply in ours:
            if is_reply and record["reply_frame"]:
                check_pair(record, rows[record["frame"]], row)


def check_pair(record, request, reply):
    elapsed = nanoseconds(reply["frame.time_epoch"][0]) - nanoseconds(
        request["frame.time_epoch"][0]
    )
    assert record["latency_ns"] == elapsed
    assert request["tcp.stream"] == reply["tcp.stream"]
    if record["proto"] == "cip":
        assert record["detail"]["general_status"] in numbers(reply["cip.genstat"])
    if "sequence_count" in record["detail"]:
        assert record["detail"]["sequence_count"] in set(numbers(request["cip.seq"])) & set(
            numbers(reply["cip.seq"])
        )
    data = (reply if record["access"] == "read" else request)["cip.data"]
    if data and record["points"] and record["points"][0]["type"] != "bool":
        assert any(cell.endswith(packed(record).hex()) for cell in data), record


@pytest.mark.parametrize("capture", ALL)
def test_pairs_are_those_of_tshark(capture):
    rows = tshark(capture, "enip.response_to", ["frame.number", "enip.response_to"], "-2")
    theirs = {
        (int(to), int(row["frame.number"][0])) for row in rows for to in row["enip.response_to"]
    }
    ours = {
        (record["frame"], record["reply_frame"])
        for record in dissect(capture)
        if record["proto"] == "cip" and record["reply_frame"]
    }
    # Without a connection's Forward Open, tshark pairs none of its messages.
    assert theirs <= ours
    assert theirs == ours or "rockwell" in capture.name or "logix-connected" in capture.name


@pytest.mark.parametrize("name", ["rpscada-bench", "rpscada-speedtest", "cpppo-class93"])
def test_operations_of_cpppo(name):
    records, log = bench(name)
    operations = [each for each in log["operations"] if not each["op"].startswith("discovery")]
    requests = [record for record in records if record["proto"] == "cip"]
    for operation, record in zip(operations, requests, strict=True):
        assert record["server"] == operation["server"]
        assert record["client"].endswith(f":{operation['client_port']}")
        assert record["detail"]["session"] == operation["session_handle"]
        assert record["detail"]["general_status"] == operation["status"]
        expected = operation.get("value_written") or operation.get("value_read") or []
        assert record["access"] == ("write" if "value_written" in operation else "read")
        if "address" in operation:
            assert values(record) == [struct.pack("<h", *expected).hex()]
        else:
            assert values(record) == pytest.approx(expected)
        if expected:
            assert record["points"][0]["address"] == operation.get("address", operation.get("tag"))


def test_discovery():
    records, log = bench("rpscada-bench")
    answers = [each for each in log["operations"] if each["op"] == "discovery_reply"]
    assert [
        (r["frame"], r["server"], r["detail"]["hostname"], r["detail"]["tags"])
        for r in records
        if r["proto"] == "rpscada"
    ] == [(1, a["from"], a["json"]["hostname"], a["json"]["values"]) for a in answers]


def logged_values(items):
    for item in items:
        value = item.get("value_written", item.get("value_read"))
        if value is not None:
            yield from value if isinstance(value, list) else [value]


@pytest.mark.parametrize("name", ["logix-connected", "logix-connected-libplctag"])
def test_values_of_class_3(name):
    records, log = bench(name)
    items = [item for each in log["operations"] for item in each.get("items", [each])]
    assert [value for record in records for value in values(record)] == list(logged_values(items))


def test_fragments_number_their_elements():
    records, _ = bench("logix-connected")
    for op in ("write_tag_fragmented", "read_tag_fragmented"):
        addresses = [p["address"] for r in records if r["op"] == op for p in r["points"]]
        assert addresses == [f"BigArray01[{n}]" for n in range(1000)]


@pytest.mark.parametrize("name", ["10ms", "200ms", "stuck-sequence"])
def test_io_of_opener(name):
    records, log = bench(f"opener-io-{name}")
    [opening] = [each for each in log["operations"] if each["op"] == "forward_open"]
    [record] = [record for record in records if record["op"] == "forward_open"]
    assert record["access"] == "write"
    for key in ("o2t_id", "t2o_id", "o2t_size", "t2o_size", "o2t_api_us", "connection_serial"):
        assert record["detail"][key] == opening[key]
    assert record["detail"]["timeout_multiplier"] == 4 << opening["timeout_multiplier_code"]

    for way, role, access in (("o2t", "client", "write"), ("t2o", "server", "read")):
        frames = [r for r in records if r["kind"] == "cyclic" and r["from"] == role]
        assert [
            (r["detail"]["sequence"], r["detail"]["sequence_count"], *values(r)) for r in frames
        ] == [(frame["encap_seq"], frame["cip_seq"], frame["data"]) for frame in log["io"][way]]
        assert {(r["device"], r["access"], r["points"][0]["address"]) for r in frames} == {
            (log["servers"][0], access, f"@0x4/{opening[way + '_assembly']}/3")
        }
    cycles = stats(TESTDATA / f"enip/opener-io-{name}.pcapng")["cycles"]
    assert [cycle["expected_ns"] for cycle in cycles] == [opening["rpi_us"] * 1000] * 2


def test_refusals_of_opener():
    records, log = bench("opener-forward-open-refused")
    assert [
        (r["op"], r["error"]["code"], r["detail"]["extended_status"]) for r in records if r["error"]
    ] == [(o["op"], o["status"], o["ext_status"]) for o in log["operations"] if "status" in o]


def test_printed_figures():
    result = stats(TESTDATA / "printed/rpscada-one-connection.pcap")
    assert {row["op"]: row["max_ns"] for row in result["latency"]} == {
        "register_session": 3_556_000,
        "read_tag": 19_873_000,
    }
    assert [(row["proto"], row["max_ns"]) for row in result["connections"]] == [
        ("enip", 68_054_000)
    ]

    registration, output = dissect(TESTDATA / "printed/et200-two-frames.pcap")
    assert (registration["op"], registration["status"]) == ("register_session", "unanswered")
    assert (output["kind"], output["access"], output["detail"]["run"]) == ("cyclic", "write", True)
    assert values(output) == ["ffffff" + "00" * 13]

    [discovery] = dissect(TESTDATA / "printed/rpscada-discovery-loopback.pcap")
    assert discovery["detail"]["hostname"] == "DESKTOP-0000000"
    assert len(discovery["detail"]["tags"]) == 21
