"""A simulated Dobot Magician, and captures of talks with it.

`PYTHONPATH=tests python -m support.arm` records testdata/dobot/ anew.
"""

import contextlib
import itertools
import json
import os
import select
import socket
import struct
import threading
import time
import tty

import pydobot

from support.packets import MS, Capture
from support.tool import TESTDATA
from support.usb import serial_capture

HOST, WIFI = ("192.0.2.1", 12346), ("192.0.2.7", 8899)
READ, WRITE, QUEUED = 0, 1, 3
POSE, ALARMS, LASER, SUCTION, JOG, MOVE, RAIL_MOVE, WAIT = 10, 20, 61, 62, 73, 84, 86, 110
MOTOR, COLOUR, START, FORCE_STOP, CLEAR, INDEX, SPACE = 135, 137, 240, 242, 245, 246, 247
QUEUE_SIZE = 32


def frame(command, control=READ, parameters=b""):
    body = bytes([command, control]) + parameters
    return b"\xaa\xaa" + bytes([len(body)]) + body + bytes([-sum(body) % 256])


def floats(*values):
    return struct.pack(f"<{len(values)}f", *values)


def move(x, y, z, r=0, mode=1, control=QUEUED):
    return frame(MOVE, control, bytes([mode]) + floats(x, y, z, r))


class Arm:
    """Each queued command takes `polls` reads of the queue index to carry out."""

    def __init__(self, index=0, polls=1, pose=(200, 0, 50, 0), ignores=lambda request: False):
        self.accepted = self.finished = index
        self.polls, self.pose, self.ignores = polls, pose, ignores
        self.queue, self.running, self.progress = [], False, 0
        self.alarms = bytes(16)
        self.requests, self.carried_out, self.transfers = [], [], []
        self.waiting_before, self.times = [], []

    def carry_out(self, request):
        self.carried_out.append(request)
        if request[3] in (MOVE, RAIL_MOVE) and request[5] in (0, 1, 2, 7, 8):
            start = self.pose if request[5] > 2 else (0, 0, 0, 0)
            step = struct.unpack_from("<4f", request, 6)
            self.pose = tuple(a + b for a, b in zip(start, step, strict=True))

    def work(self):
        self.progress += self.running and bool(self.queue)
        if self.progress >= self.polls and self.queue:
            self.finished, request = self.queue.pop(0)
            self.progress = 0
            self.carry_out(request)

    def read(self, request):
        if request[3] in (INDEX, SPACE):
            self.work()
        return {
            POSE: floats(*self.pose, 0, 20, 30, 0),
            ALARMS: self.alarms,
            COLOUR: bytes([0, 1, 0]),
            131: request[5:6] + b"\x01",
            INDEX: struct.pack("<Q", self.finished),
            SPACE: struct.pack("<I", QUEUE_SIZE - len(self.queue)),
        }.get(request[3], b"")

    def answer(self, request):
        """The reply, which is empty if there is none."""
        self.waiting_before.append(len(self.queue))
        self.times.append(time.monotonic())
        self.requests.append(request)
        command, control = request[3:5]
        if sum(request[3:]) % 256 or self.ignores(request):
            return b""
        if not control & WRITE:
            return frame(command, control, self.read(request))
        if control == QUEUED:
            self.accepted += 1
            self.queue.append((self.accepted, request))
            return frame(command, control, struct.pack("<Q", self.accepted))
        self.carry_out(request)
        self.running = command == START or (self.running and command not in (241, FORCE_STOP))
        if command == CLEAR:
            self.queue.clear()
        return frame(command, control)

    def talk(self, requests):
        """The transfers of these requests and their replies."""
        pairs = (((0, request), (1, self.answer(request))) for request in requests)
        return [transfer for pair in pairs for transfer in pair if transfer[1]]

    def serve(self, descriptor, receive, send, stop):
        pending = b""
        while (ready := select.select([descriptor], [], [], 0.02)[0]) or not stop.is_set():
            pending += receive() if ready else b""
            while len(pending) > 2 and len(pending) >= pending[2] + 4:
                request, pending = pending[: pending[2] + 4], pending[pending[2] + 4 :]
                self.transfers.append((time.time_ns(), 0, request))
                if reply := self.answer(request):
                    self.transfers.append((time.time_ns(), 1, reply))
                    send(reply)

    @contextlib.contextmanager
    def serving(self, descriptor, receive, send):
        stop = threading.Event()
        thread = threading.Thread(target=self.serve, args=(descriptor, receive, send, stop))
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    @contextlib.contextmanager
    def on_pty(self):
        """Yields the path of the serial port."""
        near, far = os.openpty()
        tty.setraw(far)
        with self.serving(near, lambda: os.read(near, 4096), lambda data: os.write(near, data)):
            yield os.ttyname(far)
        os.close(near)
        os.close(far)

    @contextlib.contextmanager
    def on_udp(self):
        """Yields the endpoint."""
        with socket.socket(type=socket.SOCK_DGRAM) as port:
            port.bind(("127.0.0.1", 0))

            def receive():
                data, self.peer = port.recvfrom(4096)
                return data

            with self.serving(port, receive, lambda data: port.sendto(data, self.peer)):
                yield f"udp:127.0.0.1:{port.getsockname()[1]}"


def udp_capture(path, transfers, arm=WIFI, **options):
    capture = Capture()
    for side, data, *after in transfers:
        capture.udp(*((HOST, arm) if side == 0 else (arm, HOST)), data, *after)
    return capture.write(path, **options)


PICK_AND_PLACE = [
    ["speed", 50, 60],
    ["move_to", 220, -80, 40, 0, False],
    ["move_to", 220, -80, -35.5, 0, True],
    ["suck", True],
    ["wait", 250],
    ["move_to", 220, -80, 40, 0, False],
    ["move_to", 180, 120, 40, 30, False],
    ["move_to", 180, 120, -20, 30, True],
    ["suck", False],
    ["grip", False],
    ["set_eio", 5, 1],
    ["get_eio", 5],
    ["move_to", 200, 0, 60, 0, True],
    ["pose"],
]


def drive_with_pydobot(path, calls):
    """Returns the calls' results."""
    client = pydobot.Dobot(path)
    read_once = client._read_message

    # pydobot reads once, after 0.1 s, which is too soon on a busy machine.
    def read_patiently():
        select.select([client.ser], [], [], 30)
        return read_once()

    client._read_message = read_patiently
    with contextlib.closing(client):
        return [getattr(client, name)(*arguments) for name, *arguments in calls]


def record_pydobot():
    """The transfers of PICK_AND_PLACE, with their times."""
    arm = Arm(index=40)
    with arm.on_pty() as path:
        drive_with_pydobot(path, PICK_AND_PLACE)
    pairs = itertools.pairwise([(arm.transfers[0][0] - MS,), *arm.transfers])
    return [(side, data, now - before[0]) for before, (now, side, data) in pairs]


def write_testdata():
    transfers = record_pydobot()
    folder = TESTDATA / "dobot"
    for path in (
        udp_capture(folder / "pydobot-udp.pcap", transfers),
        serial_capture(folder / "pydobot-usbmon.pcap", transfers, described=True),
    ):
        truth = {
            "provenance": "The bytes and times of pydobot 1.3.2 and a simulated arm on a "
            "pseudo-terminal, wrapped in packet headers afterwards. No physical device.",
            "calls": PICK_AND_PLACE,
        }
        path.with_suffix(".truth.json").write_text(json.dumps(truth) + "\n")


if __name__ == "__main__":
    write_testdata()
