"""Captures made for figures, and ways to read a figure back."""

import csv
import io
import json
import shutil
import struct
from xml.etree import ElementTree

import numpy as np
import pytest

from support.packets import CLIENT, MS, SECOND, START, Capture, udp_frame, write_pcap
from support.tool import run

SVG = "{http://www.w3.org/2000/svg}"
DEVICE = ("192.0.2.10", 502)


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"not installed: {missing}")


def rows(kind, *arguments):
    return list(csv.DictReader(io.StringIO(run("plot", kind, "-f", "csv", *arguments).stdout)))


def column(table, name):
    return [float(row[name]) for row in table]


def svg_texts(svg):
    texts = ElementTree.fromstring(svg).iter(SVG + "text")
    return ["".join(text.itertext()).strip() for text in texts]


def drawn_texts(kind, *arguments):
    return svg_texts(run("plot", kind, "-f", "svg", *arguments).stdout)


def polls(path, latencies_ns, values=None, period_ns=SECOND):
    """One Modbus/UDP read of a register for each latency. Arrays make a million quick to write."""
    count = len(latencies_ns)
    request = udp_frame(CLIENT, DEVICE, struct.pack(">HHHBBHH", 0, 0, 6, 1, 3, 0, 1))
    reply = udp_frame(DEVICE, CLIENT, struct.pack(">HHHBBBH", 0, 0, 5, 1, 3, 2, 0))
    asked = START + np.arange(count) * period_ns
    halves = []
    for frame, times in (request, asked), (reply, asked + np.asarray(latencies_ns, np.int64)):
        sizes = np.full(count, len(frame))
        headers = np.column_stack([*np.divmod(times, SECOND), sizes, sizes]).astype("<u4")
        frames = np.tile(np.frombuffer(frame, np.uint8), (count, 1))
        frames[:, 42:44] = np.arange(count).astype(">u2").view(np.uint8).reshape(-1, 2)
        halves += [headers.view(np.uint8), frames]
    if values is not None:
        halves[-1][:, -2:] = np.asarray(values).astype(">u2").view(np.uint8).reshape(-1, 2)
    with open(write_pcap(path, []), "ab") as out:
        out.write(np.hstack(halves).tobytes())
    return path


def discovery(path, hostname):
    """An RPSCADA station that answers a discovery with this name."""
    capture = Capture()
    capture.udp(CLIENT, ("192.0.2.255", 5621), b"RPSCADA-DISCOVERY")
    answer = json.dumps({"hostname": hostname, "values": ["tlak1"]}).encode()
    capture.udp(("192.0.2.51", 41000), (CLIENT[0], 5620), answer, after=3 * MS)
    return capture.write(path)
