"""The shortcut for predicted packets gives what the layers give. IP options rule it out."""

import struct
from dataclasses import replace
from random import Random

import pytest
from support import rewrite
from support.packets import ACK, FIN, MS, RST, write_pcap
from support.tool import TESTDATA, run

CAPTURES = [
    "modbus/dobot-loop.pcapng",
    "enip/logix-connected.pcapng",
    "iec104/substation.pcapng",
    "enip/opener-io-200ms.pcapng",
    "dobot/pydobot-udp.pcap",
]
NO_OPERATION = b"\1" * 4


def with_ip_options(frame):
    data = bytes(frame)
    if not frame.protocol:
        return data
    start = 14 + len(frame.tags)
    (length,) = struct.unpack_from(">H", data, start + 2)
    header = struct.pack(">BBH", 0x46, 0, length + 4) + data[start + 4 : start + 20]
    return data[:start] + header + NO_OPERATION + data[start + 20 :]


def troubled(frames, random):
    """With losses, retransmissions, delayed ACKs and closes."""
    result, delay = [], 0
    for frame in frames:
        fate = random.randrange(40) if frame.is_plain_data else None
        if fate == 0:
            bare_ack = replace(frame, payload=b"", flags=ACK, ident=frame.ident ^ 1)
            delay += 40 * MS
            result.append(replace(bare_ack, time=frame.time + delay))
        elif fate == 1:
            result.append(replace(frame, time=frame.time + delay))
            delay += random.choice([0, 200 * MS])
        elif fate == 2 and random.randrange(4) == 0:
            frame = replace(frame, flags=frame.flags | random.choice([FIN, RST]))
        if fate != 3:
            result.append(replace(frame, time=frame.time + delay))
    return result


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("capture", CAPTURES)
def test_both_ways_agree(tmp_path, capture, seed):
    random = Random(seed)
    frames = troubled(rewrite.read_frames(TESTDATA / capture), random)
    for form in (rewrite.split, rewrite.reordered, rewrite.tagged_twice, rewrite.mirrored):
        frames = form(frames, random) if random.randrange(2) else frames
    path = tmp_path / "a.pcap"
    results = []
    for pack in (bytes, with_ip_options):
        write_pcap(path, [(frame.time, pack(frame)) for frame in frames])
        runs = [
            run(name, "-f", "json", path, status=None) for name in ("dissect", "stats", "check")
        ]
        results.append([(done.returncode, done.stdout, done.stderr) for done in runs])
    assert results[0][0][1].count("\n") > 10
    assert results[0] == results[1]
