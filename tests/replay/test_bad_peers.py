"""For every protocol: `serve` outlives bad clients, and `replay` a device that dies."""

import contextlib
import random
import re
import select
import socket
import struct
import threading

import pytest
from support import arm, enip, iec104, modbus
from support.live import PATIENCE, rerun_in_namespace, second_host, serve, wait_until
from support.tool import TESTDATA, findings, run

HOST = "127.0.0.1"
MODBUS = TESTDATA / "modbus/dobot-loop.pcapng"
LOGIX = TESTDATA / "enip/logix-connected.pcapng"
UNIPI = TESTDATA / "iec104/unipi-bench.pcapng"
DOBOT = TESTDATA / "dobot/pydobot-udp.pcap"
DISCOVERY = TESTDATA / "printed/rpscada-discovery-loopback.pcap"
PROFINET = TESTDATA / "profinet/pnet-session.pcapng"
CROWD = 200

# A request that any device answers, and how the answer starts.
NO_SUCH_UNIT = modbus.read(1, 0, unit=99), modbus.mbap(1, b"\x83\x0b", unit=99)
REGISTER = enip.encap(0x65, b"\1\0\0\0", session=0), b"\x65\0\4\0"
LIST_IDENTITY = enip.encap(0x63, session=0), b"\x63\0"
TESTFR = iec104.apdu(0x43), iec104.apdu(0x83)
POSE = arm.frame(10), b"\xaa\xaa\x22\x0a"
RPC_PING = b"\4\1" + bytes(78), b"\4\5"


def rubbish(request):
    """Noise, the request cut short, and the request with noise in its tail."""
    chance = random.Random(1)
    for size in range(1, len(request)):
        yield chance.randbytes(chance.randrange(1, 1400))
        yield request[:size]
        yield request[:size] + chance.randbytes(len(request) - size)


def reset(connection):
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    connection.close()


@pytest.mark.parametrize(
    ("capture", "exchange"),
    [(MODBUS, NO_SUCH_UNIT), (LOGIX, REGISTER), (UNIPI, TESTFR)],
    ids=["modbus", "enip", "iec104"],
)
def test_tcp_server_outlives_its_clients(capture, exchange):
    request, answer = exchange
    with serve(capture, "--listen", f"{HOST}:0") as server, contextlib.ExitStack() as sockets:

        def client(sending):
            connection = socket.create_connection((HOST, server.port), PATIENCE)
            with contextlib.suppress(ConnectionError):
                sockets.enter_context(connection).sendall(sending)
            return connection

        client(b"")
        client(request * 5000)
        reset(client(request))
        for data in rubbish(request):
            client(data)
            reset(client(data))
        crowd = [client(request) for _ in range(CROWD)]
        assert [each.recv(len(answer)) for each in crowd] == [answer] * CROWD


def crowd_gets_answers(server, request, answer, own_port=0):
    with contextlib.ExitStack() as sockets:
        crowd = [sockets.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(CROWD)]
        with socket.socket(type=socket.SOCK_DGRAM) as gone_before_the_answer:
            for data in (request, b"", bytes(65_000), *rubbish(request)):
                gone_before_the_answer.sendto(data, server)
        for n, client in enumerate(crowd):
            client.bind((f"127.0.1.{n + 1}", own_port))

        # The kernel drops what a socket has no room for, so those without an answer ask again.
        def all_are_answered():
            waiting = set(crowd) - set(select.select(crowd, [], [], 0)[0])
            for client in waiting:
                client.sendto(request, server)
            return not waiting

        wait_until(all_are_answered, "the answers")
        assert [client.recv(len(answer)) for client in crowd] == [answer] * CROWD


@pytest.mark.parametrize(
    ("capture", "exchange"),
    [(MODBUS, NO_SUCH_UNIT), (LOGIX, LIST_IDENTITY), (DOBOT, POSE)],
    ids=["modbus", "enip", "dobot"],
)
def test_udp_server_outlives_its_clients(capture, exchange):
    with serve(capture, "--listen", f"udp:{HOST}:0") as server:
        crowd_gets_answers((HOST, server.port), *exchange)


def test_rpscada_station_outlives_its_masters(request):
    if rerun_in_namespace(request):
        return
    with serve(DISCOVERY):
        crowd_gets_answers((HOST, 5621), b"RPSCADA-DISCOVERY", b"{", own_port=5620)


def test_profinet_device_outlives_its_callers(request):
    if rerun_in_namespace(request):
        return
    with second_host("192.0.2.1/24", "192.0.2.2/24"), serve(PROFINET, "--iface", "near"):
        crowd_gets_answers(("192.0.2.1", 34964), *RPC_PING)


@contextlib.contextmanager
def in_thread(work, *arguments):
    """`work` gets a socket first that turns readable when it is to end."""
    ours, theirs = socket.socketpair()
    thread = threading.Thread(target=work, args=(theirs, *arguments))
    thread.start()
    with theirs:
        try:
            yield
        finally:
            ours.close()
            thread.join()


def relay(stop, listener, port, death, lifetime=4):
    """Passes a TCP server's first replies on, and then dies."""
    others, from_server = {}, set()
    with contextlib.ExitStack() as sockets, contextlib.suppress(ConnectionError):
        while stop not in (ready := select.select([stop, listener, *others], [], [])[0]):
            source = ready[0]
            if source is listener:
                client = sockets.enter_context(listener.accept()[0])
                server = sockets.enter_context(socket.create_connection((HOST, port)))
                others |= {client: server, server: client}
                from_server.add(server)
            elif not (data := source.recv(65536)):
                del others[others.pop(source)]
            elif source not in from_server or (lifetime := lifetime - 1) >= 0:
                others[source].sendall(data)
            elif death == "talks rubbish":
                others[source].sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")
            elif death != "falls silent":
                listener.close()
                return reset(others[source]) if death == "resets" else None


def relay_datagrams(stop, front, port, death, lifetime=4):
    with socket.socket(type=socket.SOCK_DGRAM) as back:
        while stop not in (ready := select.select([stop, front, back], [], [])[0]):
            if front in ready:
                data, client = front.recvfrom(65536)
                back.sendto(data, (HOST, port))
            elif (data := back.recv(65536)) and (lifetime := lifetime - 1) >= 0:
                front.sendto(data, client)
            elif death == "talks rubbish":
                front.sendto(b"HTTP/1.1 400 Bad Request\r\n\r\n", client)
            elif death == "hangs up":
                return front.close()


def rules_broken(capture, target, tmp_path, *options):
    options += ("--speed", "max", "--timeout", "1s", "--junit", tmp_path / "junit.xml")
    found = findings("replay", capture, "--target", target, "--allow-writes", *options, status=1)
    assert "<failure" in (tmp_path / "junit.xml").read_text()
    return [finding["rule"] for finding in found if finding["severity"] == "error"]


@pytest.mark.parametrize("death", ["hangs up", "resets", "falls silent", "talks rubbish"])
@pytest.mark.parametrize("capture", [MODBUS, LOGIX, UNIPI], ids=["modbus", "enip", "iec104"])
def test_verdict_when_a_tcp_device_dies(tmp_path, capture, death):
    with (
        serve(capture, "--listen", f"{HOST}:0", "--speed", "max") as server,
        socket.create_server((HOST, 0)) as listener,
    ):
        target = f"{HOST}:{listener.getsockname()[1]}"
        with in_thread(relay, listener, server.port, death):
            assert "replay.stopped" in rules_broken(capture, target, tmp_path)


@pytest.mark.parametrize("death", ["hangs up", "falls silent", "talks rubbish"])
@pytest.mark.parametrize("capture", [MODBUS, DOBOT], ids=["modbus", "dobot"])
def test_verdict_when_a_udp_device_dies(tmp_path, capture, death):
    with (
        serve(capture, "--listen", f"udp:{HOST}:0", "--speed", "max") as server,
        socket.socket(type=socket.SOCK_DGRAM) as front,
    ):
        front.bind((HOST, 0))
        target = f"udp:{HOST}:{front.getsockname()[1]}"
        with in_thread(relay_datagrams, front, server.port, death):
            assert "replay.stopped" in rules_broken(capture, target, tmp_path)


def test_verdict_when_an_rpscada_station_dies(request, tmp_path):
    if rerun_in_namespace(request):
        return
    answer = re.search(rb'{".*}', DISCOVERY.read_bytes())[0]

    def answer_once(stop, station):
        if station in select.select([stop, station], [], [])[0]:
            station.sendto(answer, (HOST, 5620))

    with socket.socket(type=socket.SOCK_DGRAM) as station:
        station.bind((HOST, 5621))
        with in_thread(answer_once, station):
            assert rules_broken(DISCOVERY, HOST, tmp_path, "--loop", "2") == ["diff.status-changed"]


def test_discovery_that_cannot_be_sent_is_explained(request):
    if rerun_in_namespace(request):
        return
    done = run("replay", DISCOVERY, "--target", "127.255.255.255", status=2)
    assert "cannot reach 127.255.255.255:5621" in done.stderr
