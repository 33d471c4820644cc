"""`replay` against lib60870, against `serve`, and against a peer that looks at every byte."""

import contextlib
import datetime
import json
import signal
import socket
import sys

import pytest
from support.iec104 import (
    ACT,
    ACT_CON,
    CON,
    NEGATIVE,
    REQUEST,
    SELECT,
    STARTDT,
    STOPDT,
    TERM,
    TESTFR,
    Peer,
    Talk,
    apdu,
    asdu,
    command,
    cp56,
    i_frame,
    interrogation,
    measurement,
    read,
    s_frame,
    time_of,
    with_cause,
)
from support.live import PATIENCE, background, free_port, read_until, serve
from support.packets import SECOND, START, Capture
from support.tool import PLCTRACE, ROOT, TESTDATA, captures, dissect, findings, public, run, tshark

UNIPI, SUBSTATION = (TESTDATA / f"iec104/{name}.pcapng" for name in ("unipi-bench", "substation"))
FAST = ("--speed", "max", "--timeout", "30s")
RECORDED_AT = datetime.datetime.fromtimestamp(START // SECOND, datetime.UTC)


def replay(capture, port, *options, status=0):
    return findings(
        "replay", capture, "--target", f"127.0.0.1:{port}", *FAST, *options, status=status
    )


def errors(found):
    return [finding for finding in found if finding["severity"] == "error"]


@contextlib.contextmanager
def lib60870(*arguments):
    port = free_port()
    with background(sys.executable, ROOT / "tests/peers/c104_server.py", port, *arguments) as peer:
        read_until(peer.stdout, "ready")
        peer.port = port
        yield peer


@contextlib.contextmanager
def replaying(capture, *options, status=0, start=True):
    """Yields the device's end of the connection. Afterwards it has the replay's `findings`."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE)
        target = f"127.0.0.1:{listener.getsockname()[1]}"
        arguments = ["replay", capture, "--target", target, "-f", "json", *FAST, *options]
        with background(PLCTRACE, *arguments) as process, Peer(listener.accept()[0]) as device:
            device.process = process
            if start:
                device.confirm(STARTDT)
            yield device
            assert device.get() == b""
            device.connection.close()
            output, device.messages = process.communicate(timeout=PATIENCE)
            assert status is None or process.returncode == status, output + device.messages
            device.findings = json.loads(output)["findings"]


def wind_up(device):
    assert device.get() == s_frame(device.sent)
    device.confirm(STOPDT)


def timed_command(state, time=RECORDED_AT):
    return asdu(58, ACT, (3, bytes([state]) + cp56(time)))


@pytest.mark.parametrize(
    "capture", [pytest.param(p, id=p.name) for p in captures("iec104")] + public("iec104/cert*")
)
def test_against_serve_of_itself(capture, tmp_path):
    recording = tmp_path / "replay.pcap"
    with serve(capture, "--listen", "127.0.0.1:0", "--speed", 10) as server:
        found = replay(capture, server.port, "--allow-writes", "--record", recording)
    assert {finding["rule"] for finding in found if "latency" not in finding["rule"]} <= {
        "diff.session-changed"
    }

    def data(path):
        return sorted((r["op"], r["status"]) for r in dissect(path) if r["access"] != "session")

    assert data(recording) == data(capture)
    as_iec104 = ("-d", f"tcp.port=={server.port},iec60870_104")
    assert len(tshark(recording, "iec60870_asdu", ["frame.number"], *as_iec104)) >= 30
    unsound = "_ws.malformed || _ws.expert.severity >= error"
    assert tshark(recording, unsound, ["frame.number"], *as_iec104) == []
    assert errors(findings("check", recording)) == []


def test_loop_and_reads_only(tmp_path):
    with serve(SUBSTATION, "--listen", "127.0.0.1:0", "--speed", "max") as server:
        replay(
            SUBSTATION, server.port, "--reads-only", "--loop", 2, "--record", tmp_path / "r.pcap"
        )
    records = dissect(tmp_path / "r.pcap")
    assert "write" not in {record["access"] for record in records}
    assert [record["op"] for record in records].count("startdt") == 2


def test_data_that_crossed_the_stopdt(tmp_path):
    talk = Talk()
    talk.tcp.request(apdu(STOPDT))
    talk.report(measurement())
    talk.acknowledge()
    talk.tcp.reply(apdu(CON[STOPDT]))
    with replaying(talk.write(tmp_path)) as device:
        device.send(measurement())
        wind_up(device)


def test_several_connections(tmp_path):
    capture = Capture()
    standby = Talk(capture, client=("192.0.2.1", 39999), start=False)
    for value in (1, 2):
        talk = Talk(capture, client=("192.0.2.1", 40000 + value))
        talk.request(read())
        talk.report(measurement(value, cause=REQUEST))
        talk.report(measurement(10 * value, address=value + 4))
        standby.ask(TESTFR)
    path = standby.write(tmp_path)
    with serve(path, "--listen", "127.0.0.1:0") as server:
        replay(path, server.port, "--loop", 2)


def test_unipi_bench_against_lib60870(tmp_path):
    recording = tmp_path / "record.pcap"
    with lib60870() as peer:
        found = replay(UNIPI, peer.port, "--allow-writes", "--record", recording, status=None)
        assert [int(read_until(peer.stdout, r"operated 2 (\d)")[1]) for _ in range(8)] == [1, 0] * 4
    exchanges = [r for r in dissect(recording) if r["kind"] == "exchange"]
    assert [(r["op"], r["status"]) for r in exchanges] == [
        (r["op"], "ok") for r in dissect(UNIPI) if r["kind"] == "exchange"
    ]
    assert errors(found) == []


def test_command_that_lib60870_refuses_is_named():
    with lib60870("refuse") as peer:
        found = replay(UNIPI, peer.port, "--allow-writes", status=1)
    (error,) = errors(found)
    assert all(word in error["message"] for word in ("c_sc_na_1", "ioa:2", "negative_confirmation"))


def test_select_and_execute_against_lib60870(tmp_path):
    talk = Talk()
    for state in (1, 0):
        talk.confirmed(timed_command(SELECT | state))
        talk.confirmed(timed_command(state))
        # This peer terminates an execute with a copy of its select.
        talk.report(with_cause(timed_command(SELECT | state), TERM))
    with lib60870() as peer:
        replay(talk.write(tmp_path), peer.port, "--allow-writes", "--loop", 2)
        assert [int(read_until(peer.stdout, r"operated 3 (\d)")[1]) for _ in range(4)] == [1, 0] * 2


def test_changed_value_is_named(tmp_path):
    talk = Talk()
    talk.request(read())
    talk.report(measurement(20.5, cause=REQUEST))
    with replaying(talk.write(tmp_path), status=1) as device:
        assert device.data() == read()
        device.send(measurement(99, cause=REQUEST))
        wind_up(device)
    (error,) = errors(device.findings)
    assert all(word in error["message"] for word in ("ioa:1", "20.5", "99"))


def test_commands_need_permission():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        done = run("replay", UNIPI, "--target", f"127.0.0.1:{listener.getsockname()[1]}", status=2)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert "c_sc_na_1" in done.stderr and "--allow-writes" in done.stderr


@pytest.mark.parametrize("allowed", [False, True])
def test_reset_needs_its_own_permission(allowed, tmp_path):
    talk, reset = Talk(), asdu(105, ACT, (0, b"\x01"))
    talk.confirmed(reset)
    talk.confirmed(command())
    with replaying(
        talk.write(tmp_path), "--allow-writes", *["--allow-reconfigure"] * allowed
    ) as device:
        for expected in [reset, command()][not allowed :]:
            assert device.data() == expected
            device.send(with_cause(expected, ACT_CON))
        wind_up(device)
    assert ("--allow-reconfigure" in device.messages) != allowed


def test_link_is_started_and_numbered_afresh(tmp_path):
    talk = Talk(handshake=False, start=False, first=20000)
    for _ in range(2):
        talk.request(read())
        talk.report(measurement(cause=REQUEST))
        talk.acknowledge()
    with replaying(talk.write(tmp_path), start=False) as device:
        assert device.get() == apdu(STARTDT)
        device.assert_nothing_more()
        device.put(apdu(CON[STARTDT]))
        for number in range(2):
            assert device.get() == i_frame(number, number, read())
            device.send(measurement(cause=REQUEST))
        wind_up(device)


def test_numbers_wrap(tmp_path):
    talk = Talk()
    talk.confirmed(interrogation(), ACT_CON, TERM)
    with replaying(talk.write(tmp_path), "--iec104-w", 4096, status=None) as device:
        assert device.data() == interrogation()
        for count in range(4096, 32769, 4096):
            device.put(b"".join(i_frame(n, 1, asdu(1, 20)) for n in range(count - 4096, count)))
            assert device.get() == s_frame(count % 32768)
        device.send(interrogation(ACT_CON))
        device.send(interrogation(TERM))
        wind_up(device)


def waiting_for_a_read(tmp_path, *options, status=None):
    talk = Talk()
    talk.request(read())
    talk.report(measurement(cause=REQUEST))
    return replaying(talk.write(tmp_path), *options, status=status)


def test_acknowledges_after_w_frames_or_t2_and_tests_after_t3(tmp_path):
    with waiting_for_a_read(tmp_path, "--iec104-t2", "1s", "--iec104-t3", "2s") as device:
        assert device.data() == read()
        device.put(b"".join(i_frame(number, 1, measurement()) for number in range(9)))
        device.sent = 9
        assert [device.get(), device.get()] == [s_frame(8), s_frame(9)]
        device.confirm(TESTFR)
        device.send(measurement(cause=REQUEST))
        assert device.get() == s_frame(10)
        assert device.get() == apdu(STOPDT)
        device.send(measurement())
        assert device.get() == s_frame(11)
        device.put(apdu(CON[STOPDT]))


def test_waits_at_k_frames(tmp_path):
    talk = Talk()
    for address in range(14):
        talk.request(read(address))
    for address in range(14):
        talk.report(measurement(1, address, REQUEST))
    with replaying(talk.write(tmp_path), "--iec104-w", 20) as device:
        assert [device.data() for _ in range(12)] == [read(address) for address in range(12)]
        device.assert_nothing_more()
        device.acknowledge()
        assert [device.data(), device.data()] == [read(12), read(13)]
        for address in range(14):
            device.send(measurement(1, address, REQUEST))
        wind_up(device)


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (b"", "within t1"),
        (i_frame(3, 1, measurement()), "I-frame 3 where 0 was due"),
        (s_frame(7), "acknowledged up to I-frame 7"),
    ],
    ids=["t1", "send number", "receive number"],
)
def test_device_that_breaks_the_link(message, words, tmp_path):
    with waiting_for_a_read(
        tmp_path, "--iec104-t1", "30s" if message else "2s", status=1
    ) as device:
        assert device.data() == read()
        device.put(message)
    assert any(words in error["message"] for error in errors(device.findings))


@pytest.mark.parametrize(("recorded_lead", "lead"), [(0, 0), (2, 2), (-5.5, -5.5), (9000, 0)])
def test_time_tags_are_refreshed_in_their_zone(recorded_lead, lead, tmp_path):
    then = RECORDED_AT + datetime.timedelta(hours=recorded_lead)
    requests = [asdu(103, ACT, (0, cp56(then))), timed_command(1, then)]
    talk = Talk()
    for request in requests:
        talk.confirmed(request)
    before = datetime.datetime.now(datetime.UTC) - datetime.timedelta(milliseconds=1)
    with replaying(talk.write(tmp_path), "--allow-writes") as device:
        for request in requests:
            sent = device.data()
            assert sent[:-7] == request[:-7]
            time = time_of(sent[-7:]) - datetime.timedelta(hours=lead)
            assert before <= time <= datetime.datetime.now(datetime.UTC)
            device.send(with_cause(sent, ACT_CON))
        wind_up(device)


@pytest.fixture
def operation(tmp_path):
    talk = Talk()
    talk.confirmed(command(state=SELECT | 1))
    talk.execute = talk.confirmed(command(), ACT_CON, TERM)
    talk.confirmed(command(7))
    talk.path = talk.write(tmp_path)
    return talk


def test_each_step_waits_for_the_one_before(operation):
    with replaying(operation.path, "--allow-writes") as device:
        for request, causes in [
            (command(state=SELECT | 1), [ACT_CON]),
            (command(), [ACT_CON, TERM]),
            (command(7), [ACT_CON]),
        ]:
            assert device.data() == request
            for cause in causes:
                device.assert_nothing_more()
                device.send(with_cause(request, cause))
        wind_up(device)


def test_no_execute_after_a_refused_select(operation):
    with replaying(operation.path, "--allow-writes", status=1) as device:
        device.send(with_cause(device.data(), ACT_CON | NEGATIVE))
        assert device.data() == command(7)
        device.send(command(7, cause=ACT_CON))
        wind_up(device)
    assert "its select was refused" in device.messages


def test_no_execute_whose_select_was_not_chosen(operation):
    with replaying(
        operation.path, "--allow-writes", "--frames", f"{operation.execute}-99"
    ) as device:
        assert device.data() == command(7)
        device.send(command(7, cause=ACT_CON))
        wind_up(device)
    assert "their select" in device.messages


def test_unconfirmed_command_ends_the_replay(operation):
    with replaying(operation.path, "--allow-writes", "--timeout", "2s", status=1) as device:
        assert device.data() == command(state=SELECT | 1)
        device.confirm(STOPDT)
    assert any("got no answer" in error["message"] for error in errors(device.findings))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_interrupt_stops_data_transfer(number, tmp_path):
    with waiting_for_a_read(tmp_path) as device:
        assert device.data() == read()
        device.send(measurement())
        device.assert_nothing_more()
        device.process.send_signal(number)
        wind_up(device)
    assert device.process.returncode != 0


def test_device_that_dies_midway(tmp_path):
    with waiting_for_a_read(tmp_path, status=1) as device:
        assert device.data() == read()
        device.connection.shutdown(socket.SHUT_WR)
    assert any("closed the connection" in error["message"] for error in errors(device.findings))
