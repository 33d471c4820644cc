"""The same traffic as other captures and other stacks would show it."""

import random
import struct
import zlib

import pytest
from support import profinet as pn
from support.packets import Capture
from support.profinet import SESSION, Bench
from support.tool import dissect, run, stats, tshark


def gist(records):
    keys = ("op", "status", "from", "device", "points", "detail")
    return [[record[key] for key in keys] for record in records]


@pytest.fixture(scope="module")
def original():
    return dissect(SESSION)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "made.pcap"


def with_fcs(frame):
    frame = frame.ljust(60, b"\0")
    return frame + struct.pack("<I", zlib.crc32(frame))


def tagged_twice(frame):
    return frame[:12] + bytes.fromhex("88a800058100c000") + frame[12:]


def cooked(frame):
    return struct.pack(">HHH8s", 0, 1, 6, frame[6:12]) + frame[12:]


FORMS = [with_fcs, tagged_twice, lambda frame: with_fcs(tagged_twice(frame))]


@pytest.mark.parametrize("form", FORMS)
def test_tags_and_fcs(original, path, form):
    assert dissect(Bench().write(path, form)) == original


def test_linux_any(original, path):
    assert dissect(Bench().write(path, cooked, link_type=113)) == original


@pytest.mark.parametrize("form", [bytes, *FORMS, lambda frame: frame + b"\xde\xad\xbe\xef"])
def test_without_the_connect_frames_are_whole_and_calls_tell_the_roles(original, path, form):
    bench = Bench().keep(40)
    records = [r for r in dissect(bench.write(path, form)) if r["kind"] == "cyclic"]
    expected = [r for r in original if r["kind"] == "cyclic" and r["frame"] >= 40]
    for record, whole in zip(records, expected, strict=True):
        for key in ("op", "access", "client", "server", "device"):
            assert record[key] == whole[key]
        assert record["detail"]["cycle_counter"] == whole["detail"]["cycle_counter"]
        assert [p["value"] for p in record["points"]] == [bench[whole["frame"]][16:56].hex()]
    assert [cycle["expected_ns"] for cycle in stats(path)["cycles"]] == [None, None]


def test_cyclic_frames_alone_do_not_tell_their_direction(path):
    records = dissect(Bench().keep(40, 100).write(path))
    assert {(r["op"], r["access"], r["status"]) for r in records} == {("io_data", "unknown", "ok")}
    assert len({record["device"] for record in records}) == 1


def test_a_station_with_two_peers_is_the_controller(path):
    bench, hub = Bench().keep(40, 100), b"\x02\xff\x00\x00\x00\x01"
    for number in list(bench.frames):
        frame = bench[number].replace(pn.CONTROLLER, hub)
        bench.put(number, frame, frame.replace(pn.DEVICE, b"\x02\x00\x00\x00\x04\x03"))
    records = dissect(bench.write(path))
    assert {record["client"] for record in records} == {hub.hex(":")}
    assert {record["op"] for record in records} == {"input_data", "output_data"}


def test_lost_frames_are_counted(path):
    def lost(capture):
        return {cycle["id"]: cycle["lost"] for cycle in stats(capture)["cycles"]}[pn.OUTPUTS]

    bench = Bench()
    assert (lost(SESSION), lost(bench.drop(*bench.cyclic(pn.OUTPUTS)[20:23]).write(path))) == (0, 3)


@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2], [2, 0, 0, 1], [0, 1, 2, 2]])
def test_fragments(original, path, order):
    bench = Bench()
    pieces = pn.fragments(bench[pn.CONNECT], len(bench[pn.CONNECT][pn.BODY :]) // 3 + 1)
    bench.put(pn.CONNECT, *(pieces[index] for index in order))
    bench.put(pn.CONNECTED, *pn.fragments(bench[pn.CONNECTED], 48))
    assert gist(dissect(bench.write(path))) == gist(original)
    assert len(tshark(path, "pn_io.block_type == 0x0101", ["frame.number"])) >= 1


def test_retransmissions_are_in_no_record(original, path):
    bench = Bench()
    for number in (4, pn.CONNECT, pn.PRM_END, pn.READY, pn.READY_DONE, pn.ALARM, pn.ALARM_ACK):
        bench.put(number, bench[number], bench[number])
    # The client missed the response, and both say it all again.
    bench.put(pn.READ_IM0 + 1, *(bench[pn.READ_IM0 + step] for step in (1, 0, 1)))
    assert gist(dissect(bench.write(path))) == gist(original)


def test_a_ping_belongs_to_its_call(path):
    bench = Bench()
    call = bench[pn.READ_IM0]
    ping, working = (pn.rpc_frame(call, b"", kind, 0, backwards=kind == 4) for kind in (1, 4))
    records = dissect(bench.put(pn.READ_IM0, call, ping, working).write(path))
    assert [
        (r["op"], r["from"], r["status"], r["related_frame"]) for r in records if "rpc" in r["op"]
    ] == [("rpc_ping", "client", "ok", pn.READ_IM0), ("rpc_working", "server", "ok", pn.READ_IM0)]


def test_refusals_have_names(path):
    bench = Bench()
    bench.put(153, pn.with_blocks(bench[153], b"", 0xDE80B000))
    bench.put(155, pn.rpc_frame(bench[155], struct.pack(">I", 0x1C010003), kind=6))
    bench.patch(5, 32, b"\x06")
    assert [(r["op"], r["error"]["name"]) for r in dissect(bench.write(path)) if r["error"]] == [
        ("dcp_set", "in_operation"),
        ("read", "invalid_index"),
        ("write", "rpc_unknown_interface"),
    ]


def test_a_refused_connect_leaves_the_running_relation_alone(original, path):
    bench = Bench()
    request, response = (pn.patched(bench[n], pn.RPC + 55, b"\x77") for n in (14, 16))
    bench.put(100, bench[100], request, pn.with_blocks(response, b"", 0xDB814004))
    records = dissect(bench.write(path))
    assert gist(r for r in records if r["status"] == "ok") == gist(original)
    assert len(stats(path)["cycles"]) == 2


def test_identify_gives_a_record_for_each_answer_and_hello_one(path):
    capture = Capture()
    capture.add(pn.identify_all(7))
    for station in (1, 2, 3):
        capture.add(pn.identified(7, station, b"io-%d" % station, station))
    capture.add(pn.identify_all(8))
    capture.add(pn.dcp(pn.DEVICE, pn.EVERYONE, 0xFEFC, 6, 0, 1, *pn.identity(b"quick", 9)))
    assert [
        (r["op"], r["frame"], r["reply_frame"], r["status"], r["device"])
        for r in dissect(capture.write(path))
    ] == [
        *(("dcp_identify", 1, 1 + n, "ok", f"192.0.2.{n}") for n in (1, 2, 3)),
        ("dcp_identify", 5, None, "unanswered", "01:0e:cf:00:00:00"),
        ("dcp_hello", 6, None, "ok", "192.0.2.9"),
    ]


def test_bad_iops_is_a_points_quality(path):
    (record,) = dissect("--frames", "101-101", Bench().patch(101, 16 + 4, b"\x40").write(path))
    assert [(p["address"], p["quality"]) for p in record["points"]] == [
        ("slot:1/1", ["bad"]),
        ("slot:3/1", []),
        ("slot:4/1", []),
    ]


def test_a_short_frame_is_malformed_and_a_cut_one_truncated(path):
    bench = Bench()
    records = dissect(bench.put(101, bench[101][:50]).write(path))
    assert [r["frame"] for r in records if r["status"] == "malformed"] == [101]
    for snap in (40, 96, 150):
        statuses = {record["status"] for record in dissect(Bench().write(path, snap=snap))}
        assert "truncated" in statuses and "malformed" not in statuses


@pytest.mark.parametrize("seed", range(2))
def test_damage_never_stops_the_analysis(path, seed):
    chance, bench = random.Random(seed), Bench()
    for number in (*range(2, 32), *range(152, 158), *range(222, 226), 361, 363):
        copies = [bytearray(bench[number]) for _ in range(12)]
        for copy in copies:
            copy[chance.randrange(14, len(copy))] = chance.choice([0, 1, 0x80, 0xFF])
        bench.put(number, *map(bytes, copies), bench[number])
    assert len(dissect(bench.write(path))) > 322
    assert run("check", path, status=None).returncode in (0, 1)
    run("replay", path, "--dry-run", "--allow-writes", "--device", "192.0.2.10")
