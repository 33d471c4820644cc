"""The same traffic gives the same records, however it was captured and saved."""

import functools
import ipaddress
import json
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from random import Random

import pytest
from support import rewrite
from support.packets import SECOND, write_pcap
from support.rewrite import Saving, read_frames, read_pcap
from support.tool import TESTDATA, dissect, json_lines, public, run, stats

CAPTURES = [
    "modbus/functions.pcap",
    "modbus/dobot-loop.pcapng",
    "enip/logix-connected.pcapng",
    "enip/opener-io-200ms.pcapng",
    "enip/rpscada-bench.pcapng",
    "iec104/substation.pcapng",
    "profinet/pnet-profinetpy.pcapng",
    "dobot/pydobot-udp.pcap",
]
# In the order in which they apply: from the stream down to the link.
FORMS = [
    rewrite.without_handshake,
    rewrite.coalesced,
    rewrite.split,
    rewrite.reordered,
    rewrite.over_ipv6,
    rewrite.without_ip_length,
    rewrite.with_wrong_checksums,
    rewrite.tagged_twice,
    rewrite.padded,
    rewrite.with_fcs,
    rewrite.mirrored,
    rewrite.on_linux_any,
    rewrite.on_linux_any_v2,
]
MOVE_MESSAGES = {rewrite.coalesced, rewrite.reordered}
OURS = {"modbus", "enip", "cip", "rpscada", "iec104", "profinet", "dobot"}


def name_of(form):
    return form if isinstance(form, str) else form.__name__


def dissect_in(forms, capture, seed):
    """`forms` holds functions of `rewrite`, and the names of ways of saving."""
    random = Random(seed)
    frames = list(read_frames(TESTDATA / capture))
    for form in FORMS:
        frames = form(frames, random) if form in forms else frames
    saving = Saving(**{form: True for form in forms if isinstance(form, str)})
    with tempfile.TemporaryDirectory() as folder:
        done = run("dissect", "-f", "json", *saving.write_frames(Path(folder), frames, random))
    warnings = done.stderr.splitlines()
    assert len(warnings) == saving.cut_in_last_frame, done.stderr
    assert all("cut short" in warning for warning in warnings)
    return json_lines(done.stdout)


@functools.cache
def plain_records(capture):
    return dissect_in([], capture, 0)


def as_ipv6(endpoint):
    if not (match := re.fullmatch(r"(\d+\.\d+\.\d+\.\d+)(:\d+)?", endpoint)):
        return endpoint
    host = ipaddress.ip_address(rewrite.ipv6_of(ipaddress.ip_address(match[1]).packed))
    return f"[{host}]{match[2]}" if match[2] else str(host)


def essence(records, forms):
    """What the forms must leave as it is. Frame numbers are not, but what they point to is."""
    ops_in_frame = {}
    for record in records:
        ops_in_frame.setdefault(record["frame"], set()).add(record["op"])
    result = []
    for record in map(dict, records):
        assert record["related_frame"] is None or record["related_frame"] in ops_in_frame
        del record["frame"]
        detail = record["detail"]
        record["detail"] = {key: key.endswith("_frame") or detail[key] for key in detail}
        for key in ("reply_frame", "related_frame"):
            record[key] = record[key] is not None
        if rewrite.over_ipv6 in forms:
            record |= {key: as_ipv6(record[key]) for key in ("client", "server", "device")}
        if MOVE_MESSAGES & set(forms):
            record |= {"time": None, "latency_ns": record["latency_ns"] is not None}
        result.append(record)
    return sorted(result, key=json.dumps) if MOVE_MESSAGES & set(forms) else result


def assert_same_records(forms, capture, seed):
    got = essence(dissect_in(forms, capture, seed), forms)
    expected = essence(plain_records(capture), forms)
    for index, (one, other) in enumerate(zip(got, expected, strict=False)):
        changed = {key: (other[key], one[key]) for key in one if one[key] != other[key]}
        assert not changed, f"{list(map(name_of, forms))}: record {index}, {other['op']}: {changed}"
    assert len(got) == len(expected), list(map(name_of, forms))


@pytest.mark.parametrize("capture", CAPTURES)
def test_rewriting_alone_changes_nothing(capture):
    original = essence(dissect(TESTDATA / capture), MOVE_MESSAGES)
    assert len(original) > 20
    assert essence(plain_records(capture), MOVE_MESSAGES) == original


@pytest.mark.parametrize("form", FORMS + Saving.choices(), ids=name_of)
@pytest.mark.parametrize("capture", CAPTURES)
def test_each_form(capture, form):
    assert_same_records([form], capture, seed=1)


@pytest.mark.parametrize("capture", CAPTURES)
def test_pieces_of_a_message_in_any_order(capture):
    assert_same_records([rewrite.without_handshake, rewrite.split, rewrite.reordered], capture, 2)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("capture", CAPTURES)
def test_forms_combined(capture, seed):
    random = Random(f"{capture} {seed}")
    forms = [form for form in FORMS + Saving.choices() if random.random() < 0.4]
    assert_same_records(forms, capture, seed)


@pytest.mark.parametrize("way", Saving.choices())
def test_usb_capture_however_saved(way, tmp_path):
    capture = TESTDATA / "dobot/pydobot-usbmon.pcap"
    # usbmon's header is in the byte order of its file, so only the other ways apply.
    saving = Saving(**{way: True, "nanoseconds": True, "big_endian": False})
    assert dissect(*saving.write(tmp_path, *read_pcap(capture), Random(1))) == dissect(capture)


@pytest.mark.parametrize("capture", ["enip/opener-io-200ms.pcapng", "profinet/pnet-session.pcapng"])
def test_mirror_port_leaves_the_jitter_alone(capture, tmp_path):
    def cycles(frames):
        return stats(*Saving().write_frames(tmp_path, frames, Random(1)))["cycles"]

    frames = read_frames(TESTDATA / capture)
    assert cycles(rewrite.mirrored(frames, Random(1))) == cycles(frames) != []


def dissect_with_one_warning(path, words):
    done = run("dissect", "-f", "json", path)
    assert len(done.stderr.splitlines()) == 1 and words in done.stderr, done.stderr
    return json_lines(done.stdout)


def write(frames, folder, **options):
    pairs = [(frame.time, bytes(frame)) for frame in frames]
    return write_pcap(folder / "capture.pcap", pairs, **options)


def assert_no_invented_latency(records, capture):
    true = {(r["frame"], r["reply_frame"], r["latency_ns"]) for r in plain_records(capture)}
    for record in records:
        if record["latency_ns"] is not None:
            assert (record["frame"], record["reply_frame"], record["latency_ns"]) in true, record


@pytest.mark.parametrize("role", ["client", "server"])
@pytest.mark.parametrize("capture", CAPTURES)
def test_one_direction(capture, role, tmp_path):
    frames = read_frames(TESTDATA / capture)
    first = next(r for r in plain_records(capture) if r["reply_frame"] and r["from"] == "client")
    sender = frames[first["frame" if role == "client" else "reply_frame"] - 1].source_mac
    kept = [frame for frame in frames if frame.source_mac == sender]
    records = dissect_with_one_warning(write(kept, tmp_path), "one direction")
    assert records and all(record["latency_ns"] is None for record in records)


@pytest.mark.parametrize("snap", [68, 96])
@pytest.mark.parametrize("capture", CAPTURES[:-1])
def test_short_snap_length(capture, snap, tmp_path):
    frames = read_frames(TESTDATA / capture)
    if all(len(bytes(frame)) <= snap for frame in frames):
        snap = max(len(bytes(frame)) for frame in frames) - 1
    records = dissect_with_one_warning(write(frames, tmp_path, snap=snap), "snap length")
    assert "malformed" not in {record["status"] for record in records}
    assert_no_invented_latency(records, capture)


def test_short_snap_length_of_short_datagrams(tmp_path):
    capture = "dobot/pydobot-udp.pcap"
    path = write(read_frames(TESTDATA / capture), tmp_path, snap=54)
    records = dissect_with_one_warning(path, "snap length")
    assert {record["status"] for record in records} == {"ok", "truncated"}
    assert_no_invented_latency(records, capture)


@pytest.mark.parametrize("step", [SECOND // 10, 3600 * SECOND], ids=["100ms", "1h"])
@pytest.mark.parametrize("capture", CAPTURES)
def test_clock_that_steps_back(capture, step, tmp_path):
    frames, plain = read_frames(TESTDATA / capture), plain_records(capture)
    answered = [record for record in plain if record["reply_frame"]]
    across = answered[len(answered) // 2]
    at = across["reply_frame"] - 1
    step += frames[at].time - frames[at - 1].time
    frames = [*frames[:at], *(replace(frame, time=frame.time - step) for frame in frames[at:])]
    records = dissect_with_one_warning(write(frames, tmp_path), "clock steps back")

    def pairs(records):
        return [(r["frame"], r["reply_frame"], r["op"], r["status"]) for r in records]

    assert pairs(records) == pairs(plain)
    assert records[plain.index(across)]["latency_ns"] is None
    assert_no_invented_latency(records, capture)


@pytest.mark.parametrize("capture", public("formats/*", "usb/*", "can/*"))
def test_other_traffic_gives_no_record(capture):
    assert not [record for record in dissect(capture) if record["proto"] in OURS]
