"""Flipped bytes, any snap length and a damaged file never crash a command or spoil its output."""

import csv
import io
import json
import re
import struct
from random import Random

import pytest
from support.packets import write_pcap
from support.rewrite import Saving, read_pcap
from support.tool import TESTDATA, dissect, json_lines, public, run

OWN_SAMPLES = [pytest.param(path, id=path.name) for path in sorted(TESTDATA.glob("*/*.pcap*"))]
SAMPLES = OWN_SAMPLES + public("modbus/*", "enip/*", "iec104/*", "profinet/*", "usb/*")
MOST_FRAMES = 400
MINUTE = 60 * 10**9


def refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


def parse_output(command, text):
    is_lines = command in ("dissect", "values") or not text
    texts = text.split("\n")[:-1] if is_lines else [text]
    return [json.loads(text, parse_constant=refuse_constant) for text in texts]


def run_json(command, path, statuses):
    """Decoding the output checks that it is UTF-8."""
    done = run(command, "-f", "json", path, status=None)
    assert done.returncode in statuses, f"{command}: exit {done.returncode}\n{done.stderr[-3000:]}"
    assert done.stdout or command in ("dissect", "values")
    return parse_output(command, done.stdout), done.stderr


def assert_survives(path):
    records, _ = run_json("dissect", path, [0])
    frames = [record["frame"] for record in records]
    assert frames == sorted(frames)
    assert all((record["latency_ns"] or 0) >= 0 for record in records)
    run_json("values", path, [0])
    run_json("stats", path, [0])
    (verdict,), _ = run_json("check", path, [0, 1])
    assert isinstance(verdict["findings"], list)
    return records


def flipped(data, random):
    """Most flips are in the later bytes, since one in an address or port only loses the frame."""
    data = bytearray(data)
    for _ in range(random.choice([0, 0, 1, 1, 2, 6]) if data else 0):
        place = max(random.randrange(len(data)), random.randrange(len(data)))
        data[place] = random.choice([data[place] ^ 1 << random.randrange(8), 0, 255, 0x1B])
    return bytes(data)


def write_takes(path, link_type, takes):
    """One capture of several takes of the same traffic, far enough apart to be independent.

    A take is a list of a time, the captured bytes and the length on the wire.
    """
    write_pcap(path, [], link_type)
    shift = 0
    with open(path, "ab") as out:
        for take in takes:
            for time, data, size in take:
                seconds, fraction = divmod(time + shift, 10**9)
                out.write(struct.pack("<IIII", seconds % 2**32, fraction, len(data), size) + data)
            shift += max(take[-1][0] - take[0][0], 0) + 90 * MINUTE
    return path


@pytest.mark.parametrize("capture", SAMPLES)
def test_flipped_bytes_and_snap_lengths(capture, tmp_path):
    link_type, frames = read_pcap(capture, MOST_FRAMES)
    random = Random(capture.name)
    takes = [[(t, flipped(data, random), len(data)) for t, data in frames] for _ in range(3)]
    takes += [
        [(t, data[:snap], len(data)) for t, data in frames]
        for snap in (random.randrange(1, 54), random.randrange(54, 80), random.randrange(80, 160))
    ]
    takes += [[(t, data[: random.randrange(2 * len(data) + 1)], len(data)) for t, data in frames]]
    assert_survives(write_takes(tmp_path / "damaged.pcap", link_type, takes))


def flip_file(data, random):
    """Spares only the header's first bytes, without which the file is no capture."""
    data = bytearray(data)
    for place in random.sample(range(24, len(data)), random.choice([1, 4, 16, 64])):
        data[place] ^= 1 << random.randrange(8)
    return data


@pytest.mark.parametrize("capture", OWN_SAMPLES)
def test_flipped_bytes_anywhere_in_the_file(capture, tmp_path):
    """Times, lengths and block types are hit too, so the structure may be whole or not."""
    random, path = Random(capture.name), tmp_path / "damaged"
    for command in ("dissect", "values", "stats", "check"):
        path.write_bytes(flip_file(capture.read_bytes(), random))
        done = run(command, "-f", "json", path, status=None)
        assert done.returncode in (0, command == "check", 2), done.stderr
        assert done.returncode != 2 or re.search(r"offset \d+|not a capture", done.stderr)
        parse_output(command, done.stdout)


@pytest.mark.parametrize(
    "folder",
    sorted(path for path in TESTDATA.iterdir() if path.is_dir()),
    ids=lambda path: path.name,
)
def test_every_snap_length_and_every_format(folder, tmp_path):
    for capture in sorted(folder.glob("*.pcap*"))[:2]:
        link_type, frames = read_pcap(capture, 40)
        takes = [[(t, data[:snap], len(data)) for t, data in frames] for snap in range(200)]
        random = Random(capture.name)
        takes += [[(t, flipped(data, random), len(data)) for t, data in frames] for _ in range(20)]
        path = write_takes(tmp_path / "short.pcap", link_type, takes)
        records = assert_survives(path)
        assert not re.search(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", run("dissect", path).stdout)
        rows = list(csv.reader(io.StringIO(run("dissect", "-f", "csv", path).stdout)))
        assert len(rows) == len(records) + 1 and len({len(row) for row in rows}) == 1


@pytest.mark.parametrize("pcapng", [False, True], ids=["pcap", "pcapng"])
@pytest.mark.parametrize("name", ["modbus/functions.pcap", "iec104/unipi-bench.pcapng"])
def test_damaged_structure(name, pcapng, tmp_path):
    link_type, frames = read_pcap(TESTDATA / name)
    saving = Saving(pcapng=pcapng, nanoseconds=True)
    good = saving.header(link_type) + b"".join(saving.entry(*frame) for frame in frames[:80])
    rest = bytearray(b"".join(saving.entry(*frame) for frame in frames[80:]))
    struct.pack_into("<I", rest, 4 if pcapng else 8, 0x7FFFFFF1)
    (tmp_path / "good").write_bytes(good)
    (tmp_path / "damaged").write_bytes(good + rest)

    for command in ("dissect", "values", "stats", "check"):
        output, message = run_json(command, tmp_path / "damaged", [2])
        offset = int(re.search(r"offset (\d+)", message)[1])
        assert len(good) <= offset <= len(good) + 32, message
        assert output == run_json(command, tmp_path / "good", [0, 1])[0] != []


def test_damage_behind_a_second_link_type(tmp_path):
    """libpcap gives up at such an interface, so another reader meets the damage."""
    link_type, frames = read_pcap(TESTDATA / "modbus/functions.pcap")
    saving = Saving(pcapng=True, nanoseconds=True)
    entries = [saving.entry(*frame) for frame in frames]
    raw_ip_interface = saving.block(1, saving.pack("HHI", 101, 0, 262144))
    good = b"".join([saving.header(link_type), *entries[:40], raw_ip_interface, *entries[40:80]])
    (tmp_path / "damaged").write_bytes(good + entries[80][:-4] + bytes(4) + entries[81])
    records, message = run_json("dissect", tmp_path / "damaged", [2])
    assert records and 0 < int(re.search(r"offset (\d+)", message)[1]) <= len(good) + 512


def test_damaged_compression(tmp_path):
    link_type, frames = read_pcap(TESTDATA / "enip/rpscada-speedtest.pcapng")
    (path,) = Saving(gzipped=True, nanoseconds=True).write(tmp_path, link_type, frames, Random(1))
    whole, data = dissect(path), path.read_bytes()
    path.write_bytes(data[:-8] + bytes(8))
    done = run("dissect", "-f", "json", path, status=2)
    assert "offset" in done.stderr
    assert json_lines(done.stdout)[:100] == whole[:100]
