"""What libpcap refuses or misreads goes to libwiretap, and the user does not notice."""

import gzip
import json
import os
import select
import struct
import subprocess

import pytest
from support.packets import CLIENT, SECOND, Capture
from support.tool import PLCTRACE, TESTDATA, dissect, json_lines, public, run, stats
from support.wireshark import loads_wireshark, needs_wireshark, without_bridge

pytestmark = needs_wireshark

MODBUS = TESTDATA / "modbus/functions.pcap"
ETHERNET, USBMON = 1, 220


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    size = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + size + body + size


def section(order="<", comment=b""):
    options = struct.pack(order + "HH", 1, len(comment)) + comment + bytes(4) if comment else b""
    return block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1) + options, order)


def interface(link_type=ETHERNET, snap=65535, digits=9, order="<"):
    return block(1, struct.pack(order + "HHIHHB3xI", link_type, 0, snap, 9, 1, digits, 0), order)


def packets(frames, index=0, digits=9, order="<"):
    def packet(time, data):
        ticks = divmod(time // 10 ** (9 - digits), 2**32)
        header = struct.pack(order + "5I", index, *ticks, len(data), len(data))
        return block(6, header + data, order)

    return b"".join(packet(*frame) for frame in frames)


def polls(count=6):
    capture = Capture()
    connection = capture.tcp(("192.0.2.10", 502), CLIENT, handshake=False)
    for number in range(count):
        connection.request(struct.pack(">HHHBBHH", number, 0, 6, 1, 3, 0, 1))
        connection.reply(struct.pack(">HHHBBBH", number, 0, 5, 1, 3, 2, number))
    return capture


def changing_file(change):
    """Six polls. The first two are on one interface, and two more follow each of two changes."""
    frames = polls().frames
    start = section() + interface() + packets(frames[:4]) + interface() + packets(frames[4:8], 1)
    rest = frames[8:]
    big_endian = interface(order=">") + packets(rest, order=">")
    return (
        start
        + {
            "link type": interface(USBMON) + packets(rest),
            "snap length": interface(snap=1500) + packets(rest, 2),
            "resolution": interface(digits=6) + packets(rest, 2, digits=6),
            "byte order": section(">") + big_endian,
            "byte order, with a length that seems to pass the end": section(">", b"c" * 220)
            + big_endian,
        }[change]
    )


def from_pipe(data, *arguments, **options):
    done = run(*arguments, "-f", "json", "-", input=data, encoding=None, **options)
    return json_lines(done.stdout.decode())


@pytest.fixture(scope="module")
def six_polls(tmp_path_factory):
    records = dissect(polls().write(tmp_path_factory.mktemp("plain") / "plain.pcap"))
    assert [record["points"][0]["value"] for record in records] == list(range(6))
    return records


@pytest.mark.parametrize("capture", public("formats/*", "usb/*", "can/*"))
def test_stats_counts_the_frames_that_capinfos_counts(capture):
    info = subprocess.run(["capinfos", "-TrcM", capture], capture_output=True, text=True)
    if info.returncode != 0:
        pytest.skip("capinfos does not read it")
    assert stats(capture)["capture"]["frames"] == int(info.stdout.split("\t")[-1])


@pytest.mark.parametrize(
    "change",
    [
        "link type",
        "snap length",
        "resolution",
        "byte order",
        "byte order, with a length that seems to pass the end",
    ],
)
def test_a_change_in_mid_file_changes_no_record(tmp_path, six_polls, change):
    data = changing_file(change)
    path = tmp_path / "mixed.pcapng"
    path.write_bytes(data)
    done = run("dissect", "-f", "json", path)
    assert (json_lines(done.stdout), done.stderr) == (six_polls, "")
    assert from_pipe(data, "dissect") == six_polls
    assert from_pipe(gzip.compress(data), "dissect") == six_polls


def test_a_long_pipe_is_taken_over_without_a_frame_lost():
    frames = polls(4000).frames
    data = section() + interface() + packets(frames[:5001]) + interface(USBMON)
    (result,) = from_pipe(data + packets(frames[5001:]), "stats")
    (group,) = result["latency"]
    assert (result["capture"]["decoded"], group["count"], group["unanswered"]) == (8000, 4000, 0)


def test_a_live_pipe_gives_records_before_it_ends_and_stops_on_a_signal():
    command = [PLCTRACE, "dissect", "-f", "json", "-"]
    with subprocess.Popen(command, stdin=-1, stdout=-1, stderr=-1, bufsize=0) as process:
        process.stdin.write(changing_file("link type"))
        lines = []
        while len(lines) < 6 and select.select([process.stdout], [], [], 60)[0]:
            lines.append(process.stdout.readline())
        process.terminate()
        assert json.loads(lines[5])["frame"] == 11
        assert process.wait(60) == -15


@pytest.mark.parametrize("tool", ["zstd", "lz4"])
def test_compressed_files(tmp_path, tool):
    path = tmp_path / f"capture.{tool}"
    path.write_bytes(subprocess.check_output([tool, "-c", MODBUS]))
    assert dissect(path) == from_pipe(path.read_bytes(), "dissect") == dissect(MODBUS)


@pytest.mark.parametrize("file_type", ["snoop", "netmon2", "modpcap"])
def test_other_programs_formats(tmp_path, six_polls, file_type):
    path = tmp_path / "other.cap"
    subprocess.run(
        ["editcap", "-F", file_type, polls().write(tmp_path / "a.pcap"), path], check=True
    )
    assert dissect(path) == six_polls


def test_a_snap_length_in_the_header_cuts_no_frame(tmp_path, six_polls):
    path = polls().write(tmp_path / "wrong.pcap")
    data = path.read_bytes()
    path.write_bytes(data[:16] + struct.pack("<I", 60) + data[20:])
    assert dissect(path) == six_polls


def test_a_cut_after_the_change_gives_the_rest_and_a_warning(tmp_path):
    path = tmp_path / "cut.pcapng"
    path.write_bytes(changing_file("link type")[:-20])
    done = run("dissect", "-f", "json", path)
    assert [record["status"] for record in json_lines(done.stdout)] == ["ok"] * 5 + ["unanswered"]
    assert "cut short after frame 11" in done.stderr


def test_damage_after_the_change_is_an_error(tmp_path, six_polls):
    path = tmp_path / "damaged.pcapng"
    path.write_bytes(changing_file("link type") + packets([(SECOND, b"x" * 20)], index=9))
    done = run("dissect", "-f", "json", path, status=2)
    assert json_lines(done.stdout) == six_polls
    assert "after frame 12" in done.stderr


@pytest.mark.parametrize(
    "content", [b'{"a": 1}', b"some notes on the bench\n" * 20, b"\x89PNG\r\n\x1a\n" + bytes(64)]
)
def test_a_document_is_no_capture_even_if_wireshark_opens_it(tmp_path, content):
    path = tmp_path / "document"
    path.write_bytes(content)
    assert "not a capture" in run("stats", path, status=2).stderr


def test_plain_captures_do_not_load_wireshark(tmp_path):
    unlucky = Capture()
    for port in (102, 1883, 20000):
        connection = unlucky.tcp(("192.0.2.10", 502), ("192.0.2.1", port))
        write = struct.pack(">HHHBBHH", 0x3008, 0, 6, 1, 6, 0, 1)
        connection.request(write)
        connection.reply(write)
    path = unlucky.write(tmp_path / "unlucky-ports.pcap")
    assert [record["op"] for record in dissect(path)] == ["write_single_register"] * 3
    for capture in (MODBUS, TESTDATA / "modbus/dobot-loop.pcapng", path):
        assert not loads_wireshark("stats", capture)
    assert loads_wireshark("stats", MODBUS, "-Y", "tcp")


def test_without_the_bridge_each_feature_names_the_package(tmp_path):
    program = without_bridge(tmp_path)
    mixed = tmp_path / "mixed.pcapng"
    mixed.write_bytes(changing_file("link type"))
    log = tmp_path / "candump.log"
    log.write_text("(1600000000.000000) can0 123#00\n")
    dnp3 = Capture()
    dnp3.udp(CLIENT, ("192.0.2.10", 20000), bytes.fromhex("056405c903000400bd71"))

    def outcome(*arguments):
        done = subprocess.run([program, *map(os.fspath, arguments)], capture_output=True, text=True)
        return done.returncode, "libwireshark-dev" in done.stderr

    assert outcome("stats", MODBUS) == (0, False)
    assert outcome("stats", dnp3.write(tmp_path / "dnp3.pcap")) == (0, True)
    assert outcome("stats", mixed) == outcome("stats", log) == (2, True)
    assert outcome("stats", MODBUS, "-Y", "tcp") == (2, True)
    assert outcome("show", MODBUS, "--frame", "1") == (2, True)
