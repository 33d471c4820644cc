"""EtherNet/IP, CIP and PCCC messages, built from the specifications."""

import ipaddress
import struct
from collections import namedtuple

from support.packets import CLIENT, MS, Capture

DEVICE = ("192.0.2.9", 44818)
HANDLE = 0x11223344
TRIAD = (0x0101, 0x1234, 0xAABBCCDD)
O2T, T2O = 0x0A000001, 0x0B000002
REGISTER, UNREGISTER, LIST_IDENTITY, RR_DATA, UNIT_DATA = 0x65, 0x66, 0x63, 0x6F, 0x70
MANAGER, ROUTER = bytes.fromhex("20062401"), bytes.fromhex("20022401")
ASSEMBLIES = bytes.fromhex("200424972c962c64")  # configuration 151, output 150, input 100
RUN, IDLE = b"\1\0\0\0", b"\0\0\0\0"
BOOL, INT, DINT, REAL = b"\xc1\0", b"\xc3\0", b"\xc4\0", b"\xca\0"

Message = namedtuple("Message", "command session status context data items")


def encap(command, data=b"", session=HANDLE, status=0, context=b"recorded"):
    return struct.pack("<HHII8sI", command, len(data), session, status, context, 0) + data


def items(*pairs):
    return struct.pack("<H", len(pairs)) + b"".join(
        struct.pack("<HH", kind, len(data)) + data for kind, data in pairs
    )


def parse_items(data):
    found, at = {}, 2
    while at < len(data):
        kind, size = struct.unpack_from("<HH", data, at)
        found[kind] = data[at + 4 : at + 4 + size]
        at += 4 + size
    return found


def parse(message):
    command, _, session, status, context, _ = struct.unpack_from("<HHII8sI", message)
    data = message[24:]
    found = parse_items(data[6:]) if command in (RR_DATA, UNIT_DATA) else {}
    return Message(command, session, status, context, data, found)


def receive(connection):
    """The next message from a socket, or None at its end."""
    message = b""
    while missing := 24 + int.from_bytes(message[2:4].ljust(2, b"\0"), "little") - len(message):
        if not (more := connection.recv(missing)):
            return None
        message += more
    return parse(message)


def sockaddr(host, port):
    return struct.pack(">HH4s8x", 2, port, ipaddress.ip_address(host).packed)


def unconnected(cip, *more, **header):
    return encap(RR_DATA, bytes(6) + items((0, b""), (0xB2, cip), *more), **header)


def connected(connection_id, count, cip, **header):
    pairs = (0xA1, struct.pack("<I", connection_id)), (0xB1, struct.pack("<H", count) + cip)
    return encap(UNIT_DATA, bytes(6) + items(*pairs), **header)


def io_frame(connection_id, sequence, data):
    address = struct.pack("<II", connection_id, sequence)
    return items((0x8002, address), (0xB1, struct.pack("<H", sequence & 0xFFFF) + data))


def parse_io(datagram):
    """Its connection id, sequence number, count and data."""
    found = parse_items(datagram)
    return *struct.unpack("<IIH", found[0x8002] + found[0xB1][:2]), found[0xB1][2:]


def identity(name=b"Bench PLC", major=20):
    return struct.pack("<HHHBBHIB", 1, 14, 54, major, 11, 0x30, 77, len(name)) + name


def identity_reply(host, attributes=None, **header):
    item = b"\1\0" + sockaddr(host, 44818) + (attributes or identity()) + b"\3"
    return encap(LIST_IDENTITY, items((0x0C, item)), session=0, **header)


def request(service, path, data=b""):
    return bytes([service, len(path) // 2]) + path + data


def reply(service, data=b"", status=0, extended=()):
    words = struct.pack(f"<B{len(extended)}H", len(extended), *extended)
    return bytes([service | 0x80, 0, status]) + words + data


def tag(*steps):
    """Names and array indexes."""
    path = b""
    for step in steps:
        if isinstance(step, str):
            path += bytes([0x91, len(step)]) + step.encode() + bytes(len(step) % 2)
        else:
            path += bytes([0x28, step]) if step < 256 else struct.pack("<HH", 0x29, step)
    return path


def attribute(class_id, instance, number=None):
    return bytes([0x20, class_id, 0x24, instance] + ([] if number is None else [0x30, number]))


def read_tag(name, count=1):
    return request(0x4C, tag(name), struct.pack("<H", count))


def write_dint(name, value):
    return request(0x4D, tag(name), DINT + struct.pack("<Hi", 1, value))


def dint_reply(*values):
    return reply(0x4C, DINT + struct.pack(f"<{len(values)}i", *values))


def bundle(*parts):
    offsets = [2 + 2 * len(parts) + sum(map(len, parts[:n])) for n in range(len(parts))]
    return struct.pack(f"<H{len(parts)}H", len(parts), *offsets) + b"".join(parts)


def packet(*parts):
    return request(0x0A, ROUTER, bundle(*parts))


def routed(cip, route=b"\1\0"):
    body = struct.pack("<BBH", 5, 157, len(cip)) + cip + bytes(len(cip) % 2)
    return request(0x52, MANAGER, body + bytes([len(route) // 2, 0]) + route)


def forward_open(
    path=ASSEMBLIES, sizes=(8, 4), rpi=10_000, code=7, transport=1, triad=TRIAD, multicast=False
):
    data = struct.pack("<BBIIHHIB3x", 10, 14, 0, T2O, *triad, code)
    data += struct.pack("<IH", rpi, 0x4000 | sizes[0])
    data += struct.pack("<IH", rpi, (0x2000 if multicast else 0x4000) | sizes[1])
    return request(0x54, MANAGER, data + bytes([transport, len(path) // 2]) + path)


def explicit_open(**options):
    return forward_open(ROUTER, (500, 500), 2_000_000, transport=0xA3, **options)


def opened(ids=(O2T, T2O), rpi=10_000, triad=TRIAD):
    return reply(0x54, struct.pack("<IIHHIIIH", *ids, *triad, rpi, rpi, 0))


def forward_close(path=ASSEMBLIES, triad=TRIAD):
    return request(0x4E, MANAGER, struct.pack("<BBHHIH", 10, 14, *triad, len(path) // 2) + path)


def closed(triad=TRIAD):
    return reply(0x4E, struct.pack("<HHIH", *triad, 0))


def pccc(body, transaction=1, serial=b"ABCD"):
    header = b"\7\x09\x10" + serial + struct.pack("<BBH", 0x0F, 0, transaction)
    return request(0x4B, attribute(0x67, 1), header + body)


def pccc_reply(data=b"", status=0, transaction=1, serial=b"ABCD"):
    return reply(
        0x4B, b"\7\x09\x10" + serial + struct.pack("<BBH", 0x4F, status, transaction) + data
    )


class Bench(Capture):
    """A capture of one client and one device, with a registered session unless it starts late."""

    def __init__(self, mid_stream=False):
        super().__init__()
        self.link = self.tcp(DEVICE, handshake=not mid_stream)
        self.count = 0
        if not mid_stream:
            self.link.request(encap(REGISTER, RUN, session=0))
            self.link.reply(encap(REGISTER, RUN))

    def ask(self, question, answer, *more):
        self.link.request(unconnected(question))
        self.link.reply(unconnected(answer, *more))
        return self

    def ask_connected(self, question, answer):
        self.count += 1
        self.link.request(connected(O2T, self.count, question))
        self.link.reply(connected(T2O, self.count, answer))
        return self

    def output(self, sequence, data=RUN + b"\0\0", connection_id=O2T, after=5 * MS):
        frame = io_frame(connection_id, sequence, data)
        return self.udp((CLIENT[0], 2222), (DEVICE[0], 2222), frame, after)

    def input(self, sequence, data=b"\0\0", to=CLIENT[0], after=5 * MS):
        return self.udp((DEVICE[0], 2222), (to, 2222), io_frame(T2O, sequence, data), after)

    def cycles(self, numbers):
        """Outputs that count, and inputs that stay zero."""
        for number in numbers:
            self.output(number, RUN + struct.pack("<H", number))
            self.input(number)
        return self
