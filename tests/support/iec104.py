"""IEC 60870-5-104 messages, built from the standard, and connections that number them."""

import datetime
import socket
import struct

from support.live import PATIENCE
from support.packets import MS, Capture

SERVER = ("192.0.2.2", 2404)
STARTDT, STOPDT, TESTFR = 0x07, 0x13, 0x43
CON = {STARTDT: 0x0B, STOPDT: 0x23, TESTFR: 0x83}
SPONTANEOUS, REQUEST, ACT, ACT_CON, DEACT, DEACT_CON, TERM = 3, 5, 6, 7, 8, 9, 10
NEGATIVE, SELECT = 0x40, 0x80


def apdu(first, second=0, payload=b""):
    return struct.pack("<BBHH", 0x68, 4 + len(payload), first, second) + payload


def i_frame(send, receive, payload):
    return apdu(send % 32768 << 1, receive % 32768 << 1, payload)


def s_frame(receive):
    return apdu(1, receive % 32768 << 1)


def asdu(kind, cause, *objects, station=1, originator=0, sequence=False, sizes=(2, 2, 3)):
    """Each object is an address and the bytes of its elements."""
    data = bytes([kind, sequence << 7 | len(objects), cause, originator][: 2 + sizes[0]])
    data += station.to_bytes(sizes[1], "little")
    for index, (address, elements) in enumerate(objects):
        data += b"" if sequence and index else address.to_bytes(sizes[2], "little")
        data += elements
    return data


def with_cause(data, cause):
    return data[:2] + bytes([cause]) + data[3:]


def measurement(value=1.0, address=1, cause=SPONTANEOUS, quality=0, **options):
    return asdu(13, cause, (address, struct.pack("<fB", value, quality)), **options)


def command(address=2, state=1, cause=ACT, **options):
    return asdu(45, cause, (address, bytes([state])), **options)


def read(address=1, **options):
    return asdu(102, REQUEST, (address, b""), **options)


def interrogation(cause=ACT, group=20, **options):
    return asdu(100, cause, (0, bytes([group])), **options)


def cp56(time):
    milliseconds = time.second * 1000 + time.microsecond // 1000
    fields = (milliseconds, time.minute, time.hour, time.day, time.month, time.year % 100)
    return struct.pack("<HBBBBB", *fields)


def time_of(tag):
    milliseconds, minute, hour, day, month, year = struct.unpack("<HBBBBB", tag)
    start = datetime.datetime(2000 + year, month, day & 31, hour & 31, minute, tzinfo=datetime.UTC)
    return start + datetime.timedelta(milliseconds=milliseconds)


class Talk:
    """A connection in a capture. Side 0 is the controlling station. Methods return a frame."""

    def __init__(self, capture=None, server=SERVER, start=True, first=0, **options):
        self.capture = capture or Capture()
        self.tcp = self.capture.tcp(server, **options)
        self.sent = [first, first]
        if start:
            self.ask(STARTDT)

    def ask(self, act, side=0, after=2 * MS):
        frame = self.tcp.send(side, apdu(act), after=after)
        self.tcp.send(not side, apdu(CON[act]))
        return frame

    def numbered(self, side, payload, receive=None):
        self.sent[side] += 1
        receive = self.sent[not side] if receive is None else receive
        return i_frame(self.sent[side] - 1, receive, payload)

    def request(self, payload, after=2 * MS, receive=None):
        return self.tcp.send(0, self.numbered(0, payload, receive), after=after)

    def report(self, payload, after=2 * MS, receive=None):
        return self.tcp.send(1, self.numbered(1, payload, receive), after=after)

    def acknowledge(self, side=0, after=2 * MS):
        return self.tcp.send(side, s_frame(self.sent[not side]), after=after)

    def confirmed(self, payload, *causes, after=2 * MS):
        """A request, and the station's echoes of it with these causes."""
        frame = self.request(payload, after)
        for cause in causes or [ACT_CON]:
            self.report(with_cause(payload, cause))
        return frame

    def idle(self, seconds):
        """A healthy pause."""
        self.acknowledge(0)
        self.acknowledge(1)
        for _ in range(seconds // 5):
            self.ask(TESTFR, after=5000 * MS)

    def write(self, folder):
        return self.capture.write(folder / "iec104.pcap")


class Peer:
    """One end of a live connection, which sends only what a test tells it to."""

    def __init__(self, connection):
        self.connection = connection
        self.connection.settimeout(PATIENCE)
        self.sent = self.received = 0

    @classmethod
    def connect(cls, port, start=True):
        peer = cls(socket.create_connection(("127.0.0.1", port)))
        if start:
            peer.put(apdu(STARTDT))
            assert peer.get() == apdu(CON[STARTDT])
        return peer

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.connection.close()

    def put(self, message):
        self.connection.sendall(message)

    def take(self, size):
        data = b""
        while len(data) < size and (more := self.connection.recv(size - len(data))):
            data += more
        return data

    def get(self):
        """The next message, which is empty once the connection is closed."""
        header = self.take(2)
        message = header + self.take(header[1]) if header else b""
        if message and not message[2] & 1:
            assert struct.unpack_from("<H", message, 2)[0] >> 1 == self.received % 32768
            self.received += 1
        return message

    def send(self, payload, receive=None):
        self.put(i_frame(self.sent, self.received if receive is None else receive, payload))
        self.sent += 1

    def acknowledge(self):
        self.put(s_frame(self.received))

    def data(self):
        """The next ASDU. S-frames before it are passed over."""
        while (message := self.get())[2] & 3 == 1:
            pass
        assert not message[2] & 1, message.hex()
        return message[6:]

    def confirm(self, act):
        assert self.get() == apdu(act)
        self.put(apdu(CON[act]))

    def assert_nothing_more(self):
        """The confirmation of a test frame comes after whatever was sent before it."""
        self.put(apdu(TESTFR))
        assert self.get() == apdu(CON[TESTFR])
