"""Only a copy counts as a mirror port's copy."""

from support.packets import ACK, SECOND, write_pcap
from support.rewrite import IPV4, TCP, Frame
from support.tool import stats


def test_like_segments_of_neighbouring_connections_are_no_copies(tmp_path):
    reply = bytes.fromhex("0001 0000 0005 01 03 02 002a")
    hosts = (bytes([192, 0, 2, 10]), bytes([192, 0, 2, 1]))
    frames = []
    for n in range(64):
        fields = {"hosts": hosts, "ports": (502, 40000 + n), "ident": n, "seq": 1, "flags": ACK}
        frame = Frame(SECOND + n * 10_000, bytes(6), bytes(6), b"", IPV4, reply, TCP, **fields)
        frames.append((frame.time, bytes(frame)))
    counts = stats(write_pcap(tmp_path / "a.pcap", frames))["capture"]
    assert (counts["decoded"], counts["duplicates"]) == (64, 0)
