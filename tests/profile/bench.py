"""Small Modbus captures with chosen registers, and `values` over them."""

import struct

from support.packets import Capture
from support.tool import json_lines, run

SERVER = ("192.0.2.10", 502)


def values(*arguments):
    return json_lines(run("values", "-f", "json", *arguments).stdout)


def readings(rows):
    return [(row["name"] or row["address"], row["value"]) for row in rows]


def words(data):
    return list(struct.unpack(f">{len(data) // 2}H", data))


class Bench:
    def __init__(self, folder):
        self.folder = folder
        self.capture = Capture()
        self.connections = {}
        self.transaction = 0

    def ask(self, request, unit=1, server=SERVER):
        """Sends a request. Returns its frame, and a function that sends the reply."""
        if server not in self.connections:
            self.connections[server] = self.capture.tcp(server)
        connection = self.connections[server]
        self.transaction = transaction = (self.transaction + 1) % 0x10000

        def adu(pdu):
            return struct.pack(">HHHB", transaction, 0, len(pdu) + 1, unit) + pdu

        return connection.request(adu(request)), lambda reply: connection.reply(adu(reply))

    def start_read(self, address, registers, function=3, **peer):
        count = len(registers)
        _, answer = self.ask(struct.pack(">BHH", function, address, count), **peer)
        return lambda: answer(struct.pack(f">BB{count}H", function, 2 * count, *registers))

    def read(self, address, registers, **options):
        """Returns the reply's frame."""
        return self.start_read(address, registers, **options)()

    def read_bit(self, address, bit, function=1):
        self.ask(struct.pack(">BHH", function, address, 1))[1](bytes([function, 1, bit]))

    def write(self, address, registers, refused=False, **peer):
        """Returns the request's frame."""
        count = len(registers)
        head = struct.pack(">BHH", 16, address, count)
        frame, answer = self.ask(head + struct.pack(f">B{count}H", 2 * count, *registers), **peer)
        answer(b"\x90\x03" if refused else head)
        return frame

    def arguments(self, profile=None, name="map"):
        path = self.capture.write(self.folder / "bench.pcap")
        if profile is None:
            return [path]
        (self.folder / name).write_bytes(profile.encode() if isinstance(profile, str) else profile)
        return [path, "--profile", self.folder / name]

    def values(self, profile=None, *options):
        return values(*self.arguments(profile), *options)

    def refusal(self, profile, *options):
        done = run("values", *self.arguments(profile), *options, status=2)
        assert done.stdout == ""
        return done.stderr.replace(f"{self.folder}/", "")
