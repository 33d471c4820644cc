"""Small captures with a known story, for the tests of check and diff."""

import struct
from functools import cache

from support.packets import CLIENT, MS, Capture
from support.rewrite import read_pcap
from support.tool import TESTDATA

SERVER = ("192.0.2.10", 502)


class Master:
    """A Modbus/TCP client. Each call adds a request and, unless `latency` is None, its reply."""

    def __init__(self, capture=None, server=SERVER, client=CLIENT, transaction=0, **options):
        self.capture = capture or Capture()
        self.link = self.capture.tcp(server, client, **options)
        self.transaction = transaction

    def adu(self, pdu, unit=1):
        return struct.pack(">HHHB", self.transaction % 65536, 0, len(pdu) + 1, unit) + pdu

    def ask(self, request, reply, after=8 * MS, latency=2 * MS, unit=1, refusal=None):
        """Returns the request's frame."""
        self.transaction += 1
        frame = self.link.request(self.adu(request, unit), after)
        if refusal:
            reply = bytes([request[0] | 0x80, refusal])
        if latency is not None:
            self.link.reply(self.adu(reply, unit), latency)
        return frame

    def read(self, address, *values, **options):
        request = struct.pack(">BHH", 3, address, len(values))
        return self.ask(request, read_reply(*values), **options)

    def write(self, address, value, **options):
        pdu = struct.pack(">BHH", 6, address, value)
        return self.ask(pdu, pdu, **options)

    def poll(self, address, values, **options):
        return [self.read(address, value, **options) for value in values]

    def save(self, path, **options):
        return self.capture.write(path, **options)


def read_reply(*values):
    return struct.pack(f">BB{len(values)}H", 3, 2 * len(values), *values)


@cache
def frames_of(path):
    """Pairs of a time and bytes, as Wireshark reads them."""
    return tuple(read_pcap(path)[1])


CYCLE = 32 * MS
WATCHDOG = 6 * CYCLE


def _frame_id_place(frame):
    at = 16 if frame[12:14] == b"\x81\x00" else 12
    return at + 2 if frame[at : at + 2] == b"\x88\x92" else None


def _is_cyclic(frame):
    at = _frame_id_place(frame)
    return at is not None and 0x80 <= frame[at] < 0xFC


def steady(count):
    """Beats for io_scene(): (time, cycle number, value)."""
    return [(n * CYCLE, n, 0) for n in range(count)]


def beats_of(values):
    """None is a lost frame."""
    return [(n * CYCLE, n, value) for n, value in enumerate(values) if value is not None]


def io_scene(path, outputs, inputs=None, negotiated=True):
    """The start-up of a recorded PROFINET relation, then cyclic frames on the given beats."""
    recorded = frames_of(TESTDATA / "profinet/pnet-profinetpy.pcapng")
    first = next(n for n, (_, frame) in enumerate(recorded) if _is_cyclic(frame))
    middle = [frame for _, frame in recorded[len(recorded) // 2 :] if _is_cyclic(frame)]
    from_controller = next(f for f in middle if f[6:12] == recorded[first][1][6:12])
    from_device = next(f for f in middle if f[6:12] != from_controller[6:12])
    timed = []
    for template, beats, lag in ((from_controller, outputs, 0), (from_device, inputs or [], MS)):
        for time, number, value in beats:
            frame = bytearray(template)
            frame[-4:-2] = struct.pack(">H", number * 1024 % 65536)
            frame[_frame_id_place(frame) + 2] = value
            timed.append((recorded[first][0] + time + lag, bytes(frame)))
    capture = Capture()
    capture.frames = list(recorded[:first] if negotiated else []) + sorted(timed)
    return capture.write(path)
