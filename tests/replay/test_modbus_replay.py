"""`replay` against libmodbus and pymodbus, and against servers that misbehave."""

import contextlib
import json
import os
import select
import signal
import socket
import struct
import sys
import threading
import tty

import pytest
from support.live import PATIENCE, background, free_port, read_until, serve, wait_until
from support.modbus import SERVER, mbap, read, registers, write
from support.packets import MS, SECOND, Capture
from support.tool import BUILD, PLCTRACE, ROOT, TESTDATA, dissect, findings, json_lines, run, tshark

FUNCTIONS = TESTDATA / "modbus/functions.pcap"
LOOP = TESTDATA / "modbus/dobot-loop.pcapng"
PYMODBUS = (sys.executable, ROOT / "tests/peers/pymodbus_server.py")


@pytest.fixture
def session(tmp_path):
    """Two clients, and what a server whose register n holds n must answer them."""
    capture = Capture()
    first, second = capture.tcp(SERVER), capture.tcp(SERVER, client=("192.0.2.2", 40000))
    first.request(read(1, 16, 3))
    first.reply(registers(1, 16, 17, 18))
    second.request(write(1, 32, 1))
    second.reply(write(1, 32, 1))
    first.request(read(2, 32))
    first.reply(registers(2, 1))
    first.request(read(3, 5000))
    first.reply(mbap(3, b"\x83\x02"))
    return capture.write(tmp_path / "session.pcap")


@contextlib.contextmanager
def peer(kind, *changes):
    """Yields the endpoint."""
    command = [BUILD / "tests/libmodbus_server"]
    if kind != "libmodbus":
        command = [*PYMODBUS, kind, free_port()]
    with background(*command, *changes) as server:
        port = read_until(server.stdout, r"^\d+$")[0]
        yield f"{'udp' if kind == 'udp' else 'tcp'}:127.0.0.1:{port}"


@contextlib.contextmanager
def scripted_server(behave):
    """Calls `behave` with each accepted socket, in a thread. Yields the endpoint."""

    def accept_all():
        with contextlib.suppress(OSError):
            while True:
                with listener.accept()[0] as connection:
                    behave(connection)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept_all, daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"
        listener.shutdown(socket.SHUT_RDWR)


def errors(found):
    return [finding for finding in found if finding["severity"] == "error"]


def polls(tmp_path, count, period=2 * MS):
    capture = Capture()
    link = capture.tcp(SERVER)
    for n in range(count):
        link.request(read(n, 7), after=period - MS // 10)
        link.reply(registers(n, 7), after=MS // 10)
    return capture.write(tmp_path / "polls.pcap")


@pytest.mark.parametrize("kind", ["libmodbus", "tcp", "udp"])
def test_against_a_real_server(session, kind):
    with peer(kind) as target:
        run("replay", session, "--target", target, "--allow-writes", "--speed", "max")
    with peer(kind, "17=0") as target:
        (change,) = errors(
            findings("replay", session, "--target", target, "--allow-writes", status=1)
        )
    assert "holding:17 was 17, now 0" in change["message"]


@contextlib.contextmanager
def null_modem():
    """Two pseudo-terminals, joined. Yields their paths."""
    (near, near_end), (far, far_end) = os.openpty(), os.openpty()
    stop_reader, stop_writer = os.pipe()

    def carry():
        while stop_reader not in (ready := select.select([near, far, stop_reader], [], [])[0]):
            os.write(far if ready[0] == near else near, os.read(ready[0], 512))

    for end in (near_end, far_end):
        tty.setraw(end)
    thread = threading.Thread(target=carry, daemon=True)
    thread.start()
    yield os.ttyname(near_end), os.ttyname(far_end)
    os.close(stop_writer)
    thread.join()
    for descriptor in (near, near_end, far, far_end, stop_reader):
        os.close(descriptor)


def test_rtu_on_a_serial_port(session, tmp_path):
    recording = tmp_path / "live.pcap"
    with null_modem() as (ours, theirs), background(*PYMODBUS, "serial", theirs, "18=5") as server:
        read_until(server.stdout, theirs)
        arguments = [
            "--target",
            f"serial:{ours},19200,8N1",
            "--allow-writes",
            "--record",
            recording,
        ]
        (change,) = errors(findings("replay", session, *arguments, status=1))
    assert "holding:18 was 18, now 5" in change["message"]
    assert [record["detail"]["framing"] for record in dissect(recording)] == ["rtu"] * 4
    assert tshark(recording, "_ws.malformed", ["frame.number"]) == []


@pytest.mark.parametrize(
    "selection", [[LOOP], *([FUNCTIONS, "--device", f"192.0.2.{n}"] for n in (10, 11))]
)
def test_bench_capture_against_itself(tmp_path, selection):
    recording = tmp_path / "live.pcap"
    with serve(*selection, "--listen", "127.0.0.1:0", "--speed", "10") as server:
        arguments = ["--target", server.endpoint, "--allow-writes", "--record", recording]
        run("replay", *selection, *arguments, "--speed", "10")
    options = ["-o", f"mbtcp.tcp.port:{server.port}", "-d", f"tcp.port=={server.port},mbtcp"]
    options += ["-o", "tcp.check_checksum:true", "-o", "ip.check_checksum:true"]
    unsound = (
        "_ws.malformed || tcp.analysis.flags || tcp.checksum.status==0 || ip.checksum.status==0"
    )
    assert tshark(recording, unsound, ["frame.number"], *options) == []
    requests = tshark(
        recording, f"modbus && tcp.dstport=={server.port}", ["frame.number"], *options
    )
    assert len(requests) == len(dissect(*selection))


def test_each_device_goes_where_it_is_mapped():
    refusal = run("replay", FUNCTIONS, "--target", "127.0.0.1:1", "--allow-writes", status=2).stderr
    assert all(word in refusal for word in ("192.0.2.10", "192.0.2.11", "--device", "--map"))
    maps = [f"--map=192.0.2.{n}=127.0.0.1:{free_port()}" for n in (10, 11)]
    with serve(FUNCTIONS, *maps, "--speed", "max"):
        run("replay", FUNCTIONS, *maps, "--allow-writes", "--speed", "max")


def test_writes_need_permission_before_any_connection(session):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        target = ["--target", f"127.0.0.1:{listener.getsockname()[1]}"]
        refusal = run("replay", session, *target, status=2).stderr
        listed = json_lines(run("replay", session, *target, "--dry-run", "-f", "json").stdout)
        assert select.select([listener], [], [], 0)[0] == []
    assert "--allow-writes" in refusal and "--reads-only" in refusal
    assert listed == dissect(session)
    assert "--target" in run("replay", session, "--allow-writes", status=2).stderr


def test_reads_only_sends_no_write_and_no_vendor_function(tmp_path):
    capture = Capture()
    link = capture.tcp(SERVER)
    for request, reply in [
        (write(1, 5, 1),) * 2,
        (mbap(2, b"\x41"),) * 2,
        (read(3, 7), registers(3, 7)),
    ]:
        link.request(request)
        link.reply(reply)
    received = []

    def answer(connection):
        while data := connection.recv(999):
            received.append(data)
            connection.sendall(registers(3, 7))

    with scripted_server(answer) as target:
        run("replay", capture.write(tmp_path / "c.pcap"), "--target", target, "--reads-only")
    assert received == [read(3, 7)]


def test_pipelined_requests_with_one_id_get_their_own(tmp_path):
    capture = Capture()
    link = capture.tcp(SERVER)
    link.request(read(0, 1) + read(0, 2))
    link.reply(registers(0, 1) + registers(0, 2))

    def answer_backwards_in_pieces(connection):
        requests = struct.iter_unpack(">H6xH2x", connection.recv(24, socket.MSG_WAITALL))
        for byte in b"".join(registers(*request) for request in reversed(list(requests))):
            connection.send(bytes([byte]))
        connection.recv(1)

    with scripted_server(answer_backwards_in_pieces) as target:
        run("replay", capture.write(tmp_path / "c.pcap"), "--target", target)


def test_no_request_is_early(tmp_path):
    recording = tmp_path / "live.pcap"
    with peer("libmodbus") as target:
        arguments = ["--target", target, "--speed", "2", "--record", recording, "-f", "json"]
        summary = json.loads(run("replay", polls(tmp_path, 6, 200 * MS), *arguments).stdout)[
            "summary"
        ]
    assert summary["elapsed_ns"] >= 500 * MS and len(dissect(recording)) == 6


def test_loop_gives_a_latency_summary(tmp_path):
    with peer("libmodbus") as target:
        done = run(
            "replay", polls(tmp_path, 5), "--target", target, "--loop", "4", "--speed", "max"
        )
    row = next(
        line.split() for line in done.stdout.splitlines() if "read_holding_registers  " in line
    )
    assert row[3:6] == ["20", "0", "0"]


def test_broken_latency_budget(tmp_path):
    rules = tmp_path / "budget.rules"
    rules.write_text("[rules]\nversion = 1\n[latency quick]\nmax = 1us\n")
    with peer("libmodbus") as target:
        arguments = ["--target", target, "--rules", rules, "--junit", tmp_path / "out.xml"]
        (broken,) = errors(findings("replay", polls(tmp_path, 3), *arguments, status=1))
    assert "quick" in broken["message"] and "<failure" in (tmp_path / "out.xml").read_text()


@pytest.mark.parametrize("scheme", ["tcp", "udp"])
def test_unreachable_target(tmp_path, scheme):
    target = f"{scheme}:127.0.0.1:{free_port()}"
    done = run("replay", polls(tmp_path, 1), "--target", target, status=2)
    assert "cannot reach" in done.stderr and "check the port" in done.stderr


@pytest.mark.parametrize(
    "stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGTSTP, signal.SIGQUIT]
)
def test_interrupt_writes_the_results_so_far(tmp_path, stop):
    recording, answered = tmp_path / "live.pcap", threading.Event()

    def answer_once(connection):
        connection.recv(12)
        connection.sendall(registers(0, 8))
        answered.set()
        connection.recv(1)

    with scripted_server(answer_once) as target:
        arguments = ["--target", target, "--record", recording, "-f", "json"]
        with background(
            PLCTRACE, "replay", polls(tmp_path, 3, 900 * SECOND), *arguments
        ) as process:
            assert answered.wait(PATIENCE)
            process.send_signal(stop)
            output, _ = process.communicate(timeout=PATIENCE)
    assert process.returncode == 2
    (change,) = errors(json.loads(output)["findings"])
    assert "holding:7 was 7, now 8" in change["message"] and len(dissect(recording)) == 1


def test_interrupt_in_a_later_round_of_a_loop(tmp_path):
    recording, junit, requests = tmp_path / "live.pcap", tmp_path / "out.xml", []

    def answer_seven(connection):
        while request := connection.recv(12):
            requests.append(request)
            if len(requests) <= 7:
                connection.sendall(request[:2] + registers(0, 7)[2:])

    with scripted_server(answer_seven) as target:
        arguments = ["--target", target, "--loop", "1000", "--timeout", "900s", "-f", "json"]
        arguments += ["--record", recording, "--junit", junit]
        with background(PLCTRACE, "replay", polls(tmp_path, 3), *arguments) as process:
            wait_until(lambda: len(requests) == 8, "the third round")
            process.send_signal(signal.SIGINT)
            output, messages = process.communicate(timeout=PATIENCE)
    assert process.returncode == 2 and "interrupted" in messages
    assert errors(json.loads(output)["findings"]) == [] and "not completed" in junit.read_text()
    assert len(requests) == 8
    assert [record["status"] for record in dissect(recording)] == ["ok"] * 7 + ["unanswered"]
