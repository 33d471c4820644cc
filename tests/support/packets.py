"""Builds captures from bytes."""

import ipaddress
import struct

MS = 1_000_000
SECOND = 1000 * MS
START = 1_600_000_000 * SECOND
ETHERNET = 1
FIN, SYN, RST, PSH, ACK = 0x01, 0x02, 0x04, 0x08, 0x10
CLIENT = ("192.0.2.1", 40000)


def write_pcap(path, frames, link_type=ETHERNET, snap=262144):
    """`frames` are pairs of a time in nanoseconds and bytes."""
    with open(path, "wb") as out:
        out.write(struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, snap, link_type))
        for time, data in frames:
            kept = data[:snap]
            out.write(struct.pack("<IIII", *divmod(time, SECOND), len(kept), len(data)) + kept)
    return path


def mac_of(host):
    return b"\x02\x00" + ipaddress.ip_address(host).packed[-4:]


def ethernet(source, destination, ethertype, payload):
    return destination + source + struct.pack(">H", ethertype) + payload


def ip_frame(source, destination, protocol, payload, ident=0, fragment=0):
    """Checksums are left zero, as offloading leaves them."""
    ends = ipaddress.ip_address(source).packed + ipaddress.ip_address(destination).packed
    if ":" in source:
        ethertype, header = 0x86DD, struct.pack(">IHBB", 6 << 28, len(payload), protocol, 64)
    else:
        fields = (0x45, 0, 20 + len(payload), ident & 0xFFFF, fragment, 64, protocol, 0)
        ethertype, header = 0x0800, struct.pack(">BBHHHBBH", *fields)
    return ethernet(mac_of(source), mac_of(destination), ethertype, header + ends + payload)


def udp_frame(source, destination, payload, ident=0):
    header = struct.pack(">HHHH", source[1], destination[1], 8 + len(payload), 0)
    return ip_frame(source[0], destination[0], 17, header + payload, ident)


def tcp_frame(source, destination, seq, ack, flags, payload=b"", ident=0):
    fields = (source[1], destination[1], seq % 2**32, ack % 2**32, 0x50, flags, 65535, 0, 0)
    header = struct.pack(">HHIIBBHHH", *fields)
    return ip_frame(source[0], destination[0], 6, header + payload, ident)


class Capture:
    """Frames on a clock. Each comes `after` nanoseconds later than the one before."""

    def __init__(self):
        self.frames = []
        self.now = START

    def add(self, frame, after=2 * MS):
        """Returns the frame's number."""
        self.now += after
        self.frames.append((self.now, frame))
        return len(self.frames)

    def wait(self, duration):
        self.now += duration

    def udp(self, source, destination, payload, after=2 * MS):
        return self.add(udp_frame(source, destination, payload, len(self.frames)), after)

    def tcp(self, server, client=CLIENT, handshake=True, first_seq=1000):
        connection = Connection(self, client, server, first_seq)
        if handshake:
            connection.open()
        return connection

    def write(self, path, **options):
        return write_pcap(path, self.frames, **options)


class Connection:
    """Side 0 is the client and side 1 the server."""

    def __init__(self, capture, client, server, first_seq):
        self.capture = capture
        self.ends = (client, server)
        self.seq = [first_seq, first_seq + 500_000]

    def segment(self, side, payload=b"", flags=PSH | ACK):
        """Builds a side's next segment, which the caller may capture late, twice or not at all."""
        ends = self.ends[side], self.ends[not side]
        ident = len(self.capture.frames)
        frame = tcp_frame(*ends, self.seq[side], self.seq[not side], flags, payload, ident)
        self.seq[side] += len(payload) + bool(flags & (SYN | FIN))
        return frame

    def send(self, side, payload=b"", flags=PSH | ACK, after=2 * MS):
        return self.capture.add(self.segment(side, payload, flags), after)

    def request(self, payload, after=2 * MS):
        return self.send(0, payload, after=after)

    def reply(self, payload, after=2 * MS):
        return self.send(1, payload, after=after)

    def open(self, side=0):
        self.send(side, flags=SYN)
        self.send(not side, flags=SYN | ACK)
        self.send(side, flags=ACK)

    def close(self, side=0):
        self.send(side, flags=FIN | ACK)
        self.send(not side, flags=FIN | ACK)
        self.send(side, flags=ACK)
