"""Takes the PROFINET bench captures apart, and builds frames from the specification's tables."""

import struct

from support.packets import MS, ethernet, ip_frame, write_pcap
from support.scenes import frames_of
from support.tool import TESTDATA

SESSION = TESTDATA / "profinet/pnet-session.pcapng"
WATCHDOG = TESTDATA / "profinet/pnet-watchdog.pcapng"
PROFINET_PY = TESTDATA / "profinet/pnet-profinetpy.pcapng"
CONTROLLER, DEVICE = bytes.fromhex("020000000401"), bytes.fromhex("020000000402")
EVERYONE = bytes.fromhex("010ecf000000")
ETHERTYPE = 0x8892

# Frames of SESSION.
CONNECT, CONNECTED, PRM_END, READY, READY_DONE, READ_IM0 = 14, 16, 24, 26, 27, 152
ALARM, ALARM_RECEIVED, ALARM_ACK, ALARM_ACK_RECEIVED, RELEASE, ERR_RTA = (
    222,
    223,
    224,
    225,
    361,
    363,
)
OUTPUTS, INPUTS = 0x8000, 0x8001
# Where an untagged frame's RPC header, body and blocks start.
RPC, BODY, BLOCKS = 42, 122, 142


def untagged(frame):
    return frame[:12] + frame[16:] if frame[12:14] == b"\x81\x00" else frame


def frame_id(frame):
    """Of an untagged frame; None if it is not PROFINET's."""
    return int.from_bytes(frame[14:16]) if frame[12:14] == b"\x88\x92" else None


def patched(frame, at, data):
    return frame[:at] + data + frame[at + len(data) :]


class Bench:
    """A capture to edit. `frames` maps a recorded frame's number to the frames in its place."""

    def __init__(self, path=SESSION):
        recorded = frames_of(path)
        self.times = {number: time for number, (time, _) in enumerate(recorded, 1)}
        self.frames = {number: [untagged(frame)] for number, (_, frame) in enumerate(recorded, 1)}

    def __getitem__(self, number):
        return self.frames[number][0]

    def put(self, number, *frames):
        self.frames[number] = list(frames)
        return self

    def patch(self, number, at, data):
        return self.put(number, patched(self[number], at, data))

    def drop(self, *numbers):
        for number in numbers:
            self.frames.pop(number, None)
        return self

    def keep(self, first, last=10**6):
        return self.drop(*(number for number in list(self.frames) if not first <= number <= last))

    def cyclic(self, wanted, first=1, last=10**6):
        numbers = (number for number in self.frames if first <= number <= last)
        return [number for number in numbers if frame_id(self[number]) == wanted]

    def write(self, path, change=lambda frame: frame, **options):
        """Frames that share a place are 2 ms apart, so that none is a mirror port's copy."""
        frames, delay = [], 0
        for number, group in self.frames.items():
            for index, frame in enumerate(group):
                delay += 2 * MS * (index > 0)
                frames.append((self.times[number] + delay, change(frame)))
        return write_pcap(path, frames, **options)


def with_datagram(frame, payload, backwards=False):
    """Like a UDP frame, with another payload."""
    macs, ports = [frame[6:12], frame[:6]], [frame[34:36], frame[36:38]]
    hosts = [".".join(map(str, frame[at : at + 4])) for at in (26, 30)]
    if backwards:
        macs, ports, hosts = macs[::-1], ports[::-1], hosts[::-1]
    udp = b"".join(ports) + struct.pack(">HH", 8 + len(payload), 0) + payload
    return macs[1] + macs[0] + ip_frame(*hosts, 17, udp)[12:]


def rpc_frame(frame, body, kind=None, flags=None, fragment=0, backwards=False):
    """Like a frame of a call, with another body."""
    header = bytearray(frame[RPC:BODY])
    header[1] = header[1] if kind is None else kind
    header[2] = header[2] if flags is None else flags
    struct.pack_into("<HH" if header[4] & 0x10 else ">HH", header, 74, len(body), fragment)
    return with_datagram(frame, bytes(header) + body, backwards)


def with_blocks(frame, blocks, first_word=None):
    """`first_word` is a response's status, or the size that a request allows its response."""
    order = "<" if frame[RPC + 4] & 0x10 else ">"
    if first_word is None:
        (first_word,) = struct.unpack_from(order + "I", frame, BODY)
    arguments = struct.pack(order + "5I", first_word, len(blocks), 8192, 0, len(blocks))
    return rpc_frame(frame, arguments + blocks)


def fragments(frame, size):
    body = frame[BODY:]
    pieces = [body[at : at + size] for at in range(0, len(body), size)]
    return [
        rpc_frame(frame, piece, flags=0x2E if number == len(pieces) - 1 else 0x24, fragment=number)
        for number, piece in enumerate(pieces)
    ]


def dcp(source, destination, frame, service, kind, xid, *blocks):
    """Each block is an option with its suboption, and all that follows the length."""
    data = b"".join(
        struct.pack(">HH", option, len(value)) + value + bytes(len(value) % 2)
        for option, value in blocks
    )
    header = struct.pack(">HBBIHH", frame, service, kind, xid, 0, len(data))
    return ethernet(source, destination, ETHERTYPE, header + data).ljust(60, b"\0")


def identify_all(xid):
    return dcp(CONTROLLER, EVERYONE, 0xFEFE, 5, 0, xid, (0xFFFF, b""))


def identity(name, host, conflict=False):
    address = bytes([0, 0x81 if conflict else 1, 192, 0, 2, host, 255, 255, 255, 0, 0, 0, 0, 0])
    return (0x0202, b"\0\0" + name), (0x0102, address)


def identified(xid, station, name, host, conflict=False):
    source = bytes([2, 0, 0, 0, 5, station])
    return dcp(source, CONTROLLER, 0xFEFF, 5, 1, xid, *identity(name, host, conflict))


def err_rta(bench, reason):
    """The device's, with another reason."""
    return patched(bench[ERR_RTA], 31, bytes([reason]))
