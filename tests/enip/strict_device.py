"""A device that keeps all it is sent, since real stacks forgive a replay's mistakes."""

import contextlib
import itertools
import socket
import struct
import threading

from support import enip


class Device:
    def __init__(self):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.endpoint = f"127.0.0.1:{self.listener.getsockname()[1]}"
        self.io = socket.socket(type=socket.SOCK_DGRAM)
        self.io.bind(("127.0.0.1", 0))
        self.numbers = itertools.count(0x5000)
        self.sessions = []  # each one's handle and messages
        self.opens, self.closes, self.requests, self.outputs = [], [], [], []
        self.refusal = None
        self.sends_inputs = True
        self.start(self.accept)
        self.start(self.echo)

    def start(self, work, *arguments):
        def until_closed():
            with contextlib.suppress(OSError):
                work(*arguments)

        threading.Thread(target=until_closed, daemon=True).start()

    def close(self):
        self.listener.close()
        self.io.close()

    def accept(self):
        while True:
            self.start(self.talk, self.listener.accept()[0])

    def echo(self):
        for sequence in itertools.count(1):
            self.outputs.append(enip.parse_io(self.io.recv(1500)))
            if self.sends_inputs:
                latest = self.opens[-1]
                self.io.sendto(enip.io_frame(latest["t2o"], sequence, b"\0\0"), latest["inputs_to"])

    def talk(self, connection):
        handle, messages = next(self.numbers), []
        self.sessions.append((handle, messages))
        with connection:
            while message := enip.receive(connection):
                messages.append(message)
                header = {"session": handle, "context": message.context}
                if message.command == enip.REGISTER:
                    connection.sendall(enip.encap(enip.REGISTER, enip.RUN, **header))
                elif message.command == enip.RR_DATA:
                    connection.sendall(enip.unconnected(*self.answer(message), **header))
                elif message.command == enip.UNIT_DATA:
                    count, cip = (
                        struct.unpack("<H", message.items[0xB1][:2])[0],
                        message.items[0xB1][2:],
                    )
                    self.requests.append((*struct.unpack("<I", message.items[0xA1]), count, cip))
                    answer = self.service(cip)
                    connection.sendall(
                        enip.connected(self.opens[-1]["t2o"], count, answer, **header)
                    )

    def answer(self, message):
        cip = message.items[0xB2]
        if cip[0] == 0x54:
            return self.open(cip, message.items.get(0x8001))
        if cip[0] == 0x4E:
            self.closes.append(struct.unpack_from("<HHI", cip, 8))
            return [enip.closed(self.closes[-1])]
        self.requests.append((None, None, cip))
        return [self.service(cip[10 : 10 + cip[8]] if cip[0] == 0x52 else cip)]

    def open(self, cip, sockaddr):
        t2o, *triad, rpi = struct.unpack_from("<IHHI4xI", cip, 12)
        if self.refusal:
            return [enip.reply(0x54, status=1, extended=[self.refusal])]
        inputs_to = sockaddr and ("127.0.0.1", struct.unpack_from(">H", sockaddr, 2)[0])
        o2t = next(self.numbers)
        self.opens.append({"o2t": o2t, "t2o": t2o, "triad": tuple(triad), "inputs_to": inputs_to})
        # The address is not the target's, and so must go unused.
        own = enip.sockaddr("127.0.0.99", self.io.getsockname()[1])
        return enip.opened((o2t, t2o), rpi, triad), (0x8000, own)

    def service(self, cip):
        if cip[0] == 0x0A:
            offsets = struct.unpack_from(f"<{cip[6]}H", cip, 8)
            return enip.reply(0x0A, enip.bundle(*(self.service(cip[6 + at :]) for at in offsets)))
        return enip.dint_reply(1) if cip[0] == 0x4C else enip.reply(cip[0])
