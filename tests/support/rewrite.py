"""Rewrites a capture of Ethernet frames in the forms that the same traffic can be captured in.

A form is a function from a list of frames and a random generator to another list of frames.
"""

import dataclasses
import functools
import gzip
import ipaddress
import struct
import subprocess
import zlib
from dataclasses import dataclass, replace

from support.packets import ACK, ETHERNET, FIN, PSH, RST, SECOND, SYN

IPV4, IPV6, VLAN, OUTER_VLAN = 0x0800, 0x86DD, 0x8100, 0x88A8
TCP, UDP = 6, 17
SLL, SLL2 = 113, 276
MICROSECOND = 1000
SHORTEST_FRAME = 60


def read_pcap(path, most=10**9):
    """The link type, and pairs of a time and bytes. Wireshark's editcap does the reading."""
    command = ["editcap", "-F", "nsecpcap", "-r", str(path), "-", f"1-{most}"]
    data = subprocess.run(command, capture_output=True, check=True).stdout
    frames, offset = [], 24
    while offset < len(data):
        seconds, fraction, size, _ = struct.unpack_from("=IIII", data, offset)
        frames.append((seconds * SECOND + fraction, data[offset + 16 : offset + 16 + size]))
        offset += 16 + size
    return struct.unpack_from("=I", data, 20)[0], frames


def checksum(data):
    total = sum(struct.unpack(f">{(len(data) + 1) // 2}H", data + bytes(len(data) % 2)))
    return (0xFFFF - total % 0xFFFF) if total else 0xFFFF


@dataclass(frozen=True)
class Frame:
    """With a `protocol`, it is TCP or UDP over IP, and `payload` is what that carries."""

    time: int
    destination_mac: bytes
    source_mac: bytes
    tags: bytes
    ethertype: int
    payload: bytes
    protocol: int = 0
    hosts: tuple = ()
    ports: tuple = ()
    ident: int = 0
    seq: int = 0
    ack: int = 0
    flags: int = 0
    options: bytes = b""
    no_length: bool = False
    wrong_checksum: int = 0
    padded: bool = False
    has_fcs: bool = False
    link_type: int = ETHERNET

    @property
    def direction(self):
        return self.hosts, self.ports

    @property
    def connection(self):
        return frozenset(zip(self.hosts, self.ports, strict=True))

    @property
    def is_plain_data(self):
        return self.protocol == TCP and self.payload and not self.flags & (SYN | FIN | RST)

    def transport_bytes(self):
        if self.protocol == TCP:
            offset = (20 + len(self.options)) << 2
            fields = (*self.ports, self.seq % 2**32, self.ack, offset, self.flags, 65535)
            before, after = struct.pack(">HHIIBBH", *fields), bytes(2) + self.options
        else:
            before, after = struct.pack(">HHH", *self.ports, 8 + len(self.payload)), b""
        after += self.payload
        pseudo = b"".join(self.hosts) + struct.pack(">HH", self.protocol, len(before + after) + 2)
        total = self.wrong_checksum or checksum(pseudo + before + after)
        return before + struct.pack(">H", total) + after

    def network_bytes(self):
        if not self.protocol:
            return self.payload
        inner, hosts = self.transport_bytes(), b"".join(self.hosts)
        if self.ethertype == IPV6:
            length = 0 if self.no_length else len(inner)
            return struct.pack(">IHBB", 6 << 28, length, self.protocol, 64) + hosts + inner
        length = 0 if self.no_length else 20 + len(inner)
        header = struct.pack(">BBHHHBB", 0x45, 0, length, self.ident, 0x4000, 64, self.protocol)
        total = self.wrong_checksum or checksum(header + hosts)
        return header + struct.pack(">H", total) + hosts + inner

    def __bytes__(self):
        rest = self.tags + struct.pack(">H", self.ethertype) + self.network_bytes()
        frame = self.destination_mac + self.source_mac + rest
        # A frame that is still to be segmented is captured before it is padded or gets its FCS.
        if self.padded and not self.no_length:
            frame = frame.ljust(SHORTEST_FRAME, b"\0")
        if self.has_fcs and not self.no_length:
            frame += struct.pack("<I", zlib.crc32(frame))
        kind = 1 if self.destination_mac == b"\xff" * 6 else 2 * (self.destination_mac[0] & 1)
        if self.link_type == SLL:
            return struct.pack(">HHH8s", kind, 1, 6, self.source_mac) + frame[12:]
        if self.link_type == SLL2:
            header = struct.pack(">HIHBB8s", 0, 2, 1, kind, 6, self.source_mac)
            return frame[12:14] + header + frame[14:]
        return frame


def parse_frame(time, data):
    end = 12
    while struct.unpack_from(">H", data, end)[0] in (VLAN, OUTER_VLAN):
        end += 4
    (ethertype,), packet = struct.unpack_from(">H", data, end), data[end + 2 :]
    frame = Frame(time - time % MICROSECOND, data[:6], data[6:12], data[12:end], ethertype, packet)
    if ethertype != IPV4:
        return frame
    length, ident, fragment, protocol = struct.unpack_from(">HHHxB", packet, 2)
    if protocol not in (TCP, UDP) or fragment & 0x3FFF:
        return frame
    inner = packet[(packet[0] & 15) * 4 : length]
    frame = replace(
        frame,
        protocol=protocol,
        hosts=(packet[12:16], packet[16:20]),
        ports=struct.unpack_from(">HH", inner),
        ident=ident,
        payload=inner[8:],
    )
    if protocol == UDP:
        return frame
    seq, ack, offset, flags = struct.unpack_from(">IIBB", inner, 4)
    size = (offset >> 4) * 4
    return replace(
        frame, seq=seq, ack=ack, flags=flags, options=inner[20:size], payload=inner[size:]
    )


@functools.cache
def read_frames(path):
    """Times are cut to microseconds, which every form of file can hold."""
    link_type, frames = read_pcap(path)
    assert link_type == ETHERNET
    return tuple(parse_frame(*frame) for frame in frames)


# TCP streams


def without_handshake(frames, _):
    speaking = set()
    kept = []
    for frame in frames:
        if frame.flags & SYN:
            speaking.discard(frame.connection)
        if frame.protocol == TCP and frame.payload:
            speaking.add(frame.connection)
        if frame.protocol != TCP or frame.connection in speaking:
            kept.append(frame)
    return kept


def split(frames, random):
    """Each segment is cut inside the first header, and perhaps again further on."""
    result = []
    for frame in frames:
        size = len(frame.payload)
        if not frame.is_plain_data or size < 2:
            result.append(frame)
            continue
        cuts = sorted({0, random.randrange(1, min(size, 7)), random.randrange(1, size + 1), size})
        result += [
            replace(frame, seq=frame.seq + start, payload=frame.payload[start:end])
            for start, end in zip(cuts, cuts[1:], strict=False)
        ]
    return result


def runs_of_segments(frames):
    """The indexes of segments that one side sent in a row, with only acknowledgements between."""
    runs, latest = [], {}
    for index, frame in enumerate(frames):
        if frame.protocol != TCP or not (frame.payload or frame.flags & (SYN | FIN | RST)):
            continue
        run = latest.pop(frame.connection, None)
        if not frame.is_plain_data:
            continue
        before = frames[run[-1]] if run else None
        if not run or (before.direction, before.seq + len(before.payload)) != (
            frame.direction,
            frame.seq,
        ):
            run = []
            runs.append(run)
        run.append(index)
        latest[frame.connection] = run
    return runs


def coalesced(frames, _):
    """Segments that follow each other closely become one, as receive offloading makes them."""
    result, spans = list(frames), []
    for run in runs_of_segments(frames):
        for before, index in zip(run, run[1:], strict=False):
            earlier, later = result[before], result[index]
            if later.time - earlier.time < SECOND // 10 and len(earlier.payload) < 8000:
                payload = earlier.payload + later.payload
                result[index] = replace(later, seq=earlier.seq, payload=payload, flags=PSH | ACK)
                result[before] = None
                spans.append((before, index))
    for first, last in spans:
        connection = frames[last].connection
        for index in range(first, last):
            if frames[index].connection == connection and not frames[index].payload:
                result[index] = None
    return [frame for frame in result if frame]


def reordered(frames, random):
    """Neighbouring segments change places, and the clock still runs forwards."""
    result = list(frames)
    for run in runs_of_segments(frames):
        for first, second in zip(run[::2], run[1::2], strict=False):
            earlier, later = frames[first], frames[second]
            if later.time - earlier.time < SECOND // 10 and random.random() < 0.6:
                result[first] = replace(later, time=earlier.time)
                result[second] = replace(earlier, time=later.time)
    return result


# IP


def ipv6_of(host):
    """The address that stands for an IPv4 one, both as bytes."""
    if host[3] == 255:
        return ipaddress.ip_address("ff02::1").packed
    prefix = "ff05::" if ipaddress.ip_address(host).is_multicast else "2001:db8::"
    return ipaddress.ip_address(prefix).packed[:12] + host


def over_ipv6(frames, _):
    return [
        replace(frame, ethertype=IPV6, hosts=tuple(map(ipv6_of, frame.hosts)))
        if frame.protocol
        else frame
        for frame in frames
    ]


def without_ip_length(frames, _):
    return [replace(frame, no_length=bool(frame.protocol and frame.payload)) for frame in frames]


def with_wrong_checksums(frames, random):
    return [replace(frame, wrong_checksum=random.randrange(1, 0x10000)) for frame in frames]


# The link


def tagged_twice(frames, random):
    outer = struct.pack(">HH", random.choice([VLAN, OUTER_VLAN]), 100)
    inner = struct.pack(">HH", VLAN, 7)
    return [replace(frame, tags=outer + (frame.tags or inner)) for frame in frames]


def padded(frames, _):
    return [replace(frame, padded=True) for frame in frames]


def with_fcs(frames, _):
    return [replace(frame, padded=True, has_fcs=True) for frame in frames]


def mirrored(frames, random):
    """A mirror port shows each frame on its way in and, perhaps with a tag more, on its way out."""
    tag = random.choice([b"", struct.pack(">HH", VLAN, 20)])
    copies = [
        replace(frame, time=frame.time + random.randrange(400) * MICROSECOND, tags=tag + frame.tags)
        for frame in frames
    ]
    return sorted([*frames, *copies], key=lambda frame: frame.time)


def on_linux_any(frames, _):
    return [replace(frame, link_type=SLL) for frame in frames]


def on_linux_any_v2(frames, _):
    return [replace(frame, link_type=SLL2) for frame in frames]


# Files


@dataclass
class Saving:
    """How frames are put into files."""

    big_endian: bool = False
    nanoseconds: bool = False
    pcapng: bool = False
    gzipped: bool = False
    odd_name: bool = False
    ring_buffer: bool = False
    cut_in_last_frame: bool = False

    @classmethod
    def choices(cls):
        return [field.name for field in dataclasses.fields(cls)]

    def pack(self, layout, *values):
        return struct.pack((">" if self.big_endian else "<") + layout, *values)

    def block(self, kind, body):
        body += bytes(-len(body) % 4)
        return self.pack("II", kind, len(body) + 12) + body + self.pack("I", len(body) + 12)

    def header(self, link_type):
        if not self.pcapng:
            magic = 0xA1B23C4D if self.nanoseconds else 0xA1B2C3D4
            return self.pack("IHHiIII", magic, 2, 4, 0, 0, 262144, link_type)
        resolution = self.pack("HHB3xI", 9, 1, 9 if self.nanoseconds else 6, 0)
        section = self.block(0x0A0D0D0A, self.pack("IHHq", 0x1A2B3C4D, 1, 0, -1))
        return section + self.block(1, self.pack("HHI", link_type, 0, 262144) + resolution)

    def entry(self, time, data):
        unit = 1 if self.nanoseconds else MICROSECOND
        if self.pcapng:
            fields = (0, *divmod(time // unit, 2**32), len(data), len(data))
            return self.block(6, self.pack("IIIII", *fields) + data)
        return self.pack("IIII", time // SECOND, time % SECOND // unit, len(data), len(data)) + data

    def write(self, folder, link_type, frames, random):
        """`frames` are pairs of a time and bytes. Returns the files, in no order."""
        # Files are put in order by their times, so none may start at the time of the one before.
        places = [i for i in range(1, len(frames)) if frames[i][0] > frames[i - 1][0]]
        cuts = sorted(random.sample(places, min(4, len(places)))) if self.ring_buffer else []
        paths = []
        for start, end in zip([0, *cuts], [*cuts, len(frames)], strict=True):
            data = self.header(link_type) + b"".join(self.entry(*f) for f in frames[start:end])
            if self.cut_in_last_frame and end == len(frames):
                one_more = self.entry(frames[-1][0] + SECOND, frames[-1][1])
                data += one_more[: random.randrange(1, len(one_more))]
            odd = random.choice(["měření {} (kopie).txt", "{}", "{}.pcap.gz", "a b'{}.PCAPNG.1"])
            paths.append(
                folder / (odd if self.odd_name else "part{}.pcap").format(len(frames) - start)
            )
            paths[-1].write_bytes(gzip.compress(data, 1) if self.gzipped else data)
        random.shuffle(paths)
        return paths

    def write_frames(self, folder, frames, random):
        pairs = [(frame.time, bytes(frame)) for frame in frames]
        return self.write(folder, frames[0].link_type, pairs, random)
