"""`serve` as an arm."""

import contextlib
import socket
import struct

import pytest
from support.arm import (
    HOST,
    INDEX,
    PICK_AND_PLACE,
    POSE,
    QUEUED,
    READ,
    WIFI,
    WRITE,
    Arm,
    drive_with_pydobot,
    floats,
    frame,
    move,
    udp_capture,
)
from support.live import PATIENCE, free_port, serve
from support.packets import SECOND, Capture
from support.tool import TESTDATA, captures, run, tshark

SESSION = TESTDATA / "dobot/pydobot-usbmon.pcap"


@contextlib.contextmanager
def asking(path, *options):
    """Yields a function from a request to the parameters of its reply."""
    with (
        serve(path, "--listen", "udp:127.0.0.1:0", *options) as server,
        socket.socket(type=socket.SOCK_DGRAM) as client,
    ):
        client.settimeout(PATIENCE)

        def ask(request):
            client.sendto(request, ("127.0.0.1", server.port))
            reply = client.recv(999)
            assert reply == frame(*request[3:5], reply[5:-1])
            return reply[5:-1]

        ask.socket, ask.port = client, server.port
        yield ask


def test_pydobot_runs_the_recorded_program_and_then_its_own():
    own = [["move_to", 150, -90, 12.5, 0, True], ["pose"], ["set_eio", 7, 1], ["get_eio", 7]]
    with serve(SESSION, "--listen", "pty", "--speed", "max") as server:
        results = drive_with_pydobot(server.endpoint, PICK_AND_PLACE + own)
    assert results[len(PICK_AND_PLACE) - 1] == (200, 0, 60, 0, 0, 20, 30, 0)
    assert results[-3][:4] == (150, -90, 12.5, 0)
    assert results[-1].params == bytes([7, 1])


@pytest.mark.parametrize("listen", ["pty", "udp:127.0.0.1:0"])
@pytest.mark.parametrize("path", captures("dobot"), ids=lambda path: path.name)
def test_a_capture_replays_against_itself(tmp_path, path, listen):
    live = tmp_path / "live.pcap"
    options = ("--allow-writes", "--speed", "max", "--loop", 2, "--record", live)
    with serve(path, "--listen", listen, "--speed", 20) as server:
        run("replay", path, "--target", server.endpoint, *options)
    assert tshark(live, "_ws.malformed", ["frame.number"]) == []


def test_poses_follow_the_moves_however_often_they_are_read(tmp_path):
    moves = [move(x, 0, 0, control=WRITE) for x in (210, 220)]
    talk = Arm().talk([moves[0], *[frame(POSE)] * 3, moves[1], frame(POSE)])
    with asking(udp_capture(tmp_path / "arm.pcap", talk)) as ask:
        for reads in (1, 6):
            for request in moves:
                ask(request)
                assert {ask(frame(POSE))[:4] for _ in range(reads)} == {request[6:10]}


def test_the_queue_runs_live(tmp_path):
    slow = move(200, 0, 0)
    talk = Arm(index=9, polls=2).talk([frame(240, WRITE), slow, frame(INDEX)])
    talk[-2] = (*talk[-2], 1000 * SECOND)
    with asking(udp_capture(tmp_path / "arm.pcap", talk)) as ask:

        def index_after(request):
            return struct.unpack("<Q", ask(request))[0]

        ask(frame(241, WRITE))
        assert [index_after(r) for r in (move(210, 0, 0), frame(INDEX))] == [10, 9]
        ask(frame(240, WRITE))
        assert [index_after(r) for r in (frame(INDEX), slow, frame(INDEX))] == [10, 11, 10]
        assert ask(frame(247)) == struct.pack("<I", 31)
        ask(frame(245, WRITE))
        assert [index_after(r) for r in (move(220, 0, 0), frame(INDEX))] == [12, 12]


def test_requests_that_the_capture_lacks():
    with asking(SESSION) as ask:
        ask(frame(30, QUEUED, floats(1, 2, 3, 4)))
        assert ask(frame(30)) == floats(1, 2, 3, 4)
        assert ask(frame(20)) == bytes(16)
        assert ask(frame(134, READ, b"\x04")) == b"\x04\0\0"
        for ignored in (frame(POSE)[:-1] + b"\0", b"\nM10\n", frame(POSE)[:4]):
            ask.socket.sendto(ignored, ("127.0.0.1", ask.port))
        assert ask(frame(2)) == bytes(3)


def test_discovery_is_answered_with_the_live_address(tmp_path):
    port, capture = free_port(socket.SOCK_DGRAM), Capture()
    capture.udp(HOST, ("255.255.255.255", port), b"Who is Dobot?")
    capture.udp((WIFI[0], port), HOST, b"192.0.2.7,ACCF23000001,USR-C215,2.17")
    with asking(capture.write(tmp_path / "arm.pcap")) as ask:
        ask.socket.sendto(b"Who is Dobot?", ("127.0.0.1", port))
        assert ask.socket.recv(999) == b"127.0.0.1,ACCF23000001,USR-C215,2.17"
