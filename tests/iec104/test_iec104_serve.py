"""`serve` against a lib60870 client, and against a peer that looks at every byte."""

import contextlib
import datetime
import time

import c104
import pytest
from support.iec104 import (
    ACT,
    ACT_CON,
    CON,
    NEGATIVE,
    REQUEST,
    SELECT,
    SPONTANEOUS,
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
from support.live import serve, wait_until
from support.packets import MS, SECOND, START
from support.tool import TESTDATA, truth

UNIPI, SUBSTATION = (TESTDATA / f"iec104/{name}.pcapng" for name in ("unipi-bench", "substation"))
RECORDED_AT = datetime.datetime.fromtimestamp(START // SECOND, datetime.UTC)


def serving(capture, *options):
    return serve(capture, "--listen", "127.0.0.1:0", *options)


@contextlib.contextmanager
def client_of(capture, *options):
    with serving(capture, *options) as server, Peer.connect(server.port) as client:
        yield client


@contextlib.contextmanager
def lib60870(port, common_address):
    """Yields the connection, its station, and a list of the ASDUs that it has received."""
    # On a busy machine c104 can sleep through a confirmation, so tests look at what it received.
    client = c104.Client(command_timeout_ms=2000)
    connection = client.add_connection(ip="127.0.0.1", port=port, init=c104.Init.NONE)
    station, received = connection.add_station(common_address=common_address), []

    def note(connection: c104.Connection, data: bytes) -> None:
        received.extend([data[6:]] if data[6:] else [])

    connection.on_receive_raw(note)
    client.start()
    try:
        wait_until(lambda: connection.is_connected, "the connection")
        if connection.is_muted:
            connection.unmute()
        wait_until(lambda: connection.state == c104.ConnectionState.OPEN, "STARTDT")
        yield connection, station, received
    finally:
        client.stop()


def test_lib60870_polls_the_unipi_bench():
    logged = [
        data["objects"][0]["value"] for data in truth(UNIPI)["received"] if data["type"] == 13
    ]
    with serving(UNIPI) as server, lib60870(server.port, 1) as (connection, station, received):
        temperature = station.add_point(io_address=1, type=c104.Type.M_ME_NC_1)
        for value in logged[:10]:
            temperature.read()
            wait_until(lambda value=value: temperature.value == pytest.approx(value), value)
        for address in (2, 3):
            switch = station.add_point(io_address=address, type=c104.Type.C_SC_NA_1)
            switch.value = True
            switch.transmit(c104.Cot.ACTIVATION)
        connection.clock_sync(common_address=1)
        connection.interrogation(common_address=1)
        wait_until(lambda: len(received) >= 16, "the answers")
        assert [(data[0], data[2]) for data in received[10:]] == [
            (45, ACT_CON),
            (45, 47 | NEGATIVE),
            (103, ACT_CON),
            (100, ACT_CON),
            (13, 20),
            (100, TERM),
        ]


def test_lib60870_gets_the_substations_data():
    def summary(cause):
        return [(data[0], data[1] & 127) for data in received if data[2] == cause]

    def logged(cause):
        return [
            (d["type"], len(d["objects"]))
            for d in truth(SUBSTATION)["received"]
            if d["cot"] == cause
        ]

    with serving(SUBSTATION, "--speed", 10) as server, lib60870(server.port, 47) as peer:
        connection, station, received = peer
        connection.interrogation(common_address=47)
        breaker = station.add_point(io_address=6000, type=c104.Type.C_DC_NA_1)
        breaker.value = c104.Double.ON
        breaker.transmit(c104.Cot.ACTIVATION)
        wait_until(lambda: summary(TERM) == [(100, 1), (46, 1)], "the terminations")
        wait_until(lambda: len(summary(3)) >= len(logged(3)), "the spontaneous data")
        assert summary(20) == logged(20) and summary(3) == logged(3)
        assert connection.is_connected


def spontaneous(tmp_path, count, after=MS):
    talk = Talk()
    for value in range(count):
        talk.report(measurement(value), after)
        talk.acknowledge()
    return talk.write(tmp_path)


def test_link_layer(tmp_path):
    with (
        serving(spontaneous(tmp_path, 15), "--speed", "max") as server,
        Peer.connect(server.port, start=False) as client,
    ):
        client.assert_nothing_more()
        client.put(apdu(STARTDT))
        assert client.get() == apdu(CON[STARTDT])
        assert [client.get() for _ in range(12)] == [
            i_frame(n, 0, measurement(n)) for n in range(12)
        ]
        client.assert_nothing_more()
        client.put(s_frame(1))
        assert client.data() == measurement(12)

        client.put(apdu(STOPDT))
        client.assert_nothing_more()
        client.acknowledge()
        assert client.get() == apdu(CON[STOPDT])
        client.assert_nothing_more()
        client.put(apdu(STARTDT))
        assert client.get() == apdu(CON[STARTDT])
        assert [client.data(), client.data()] == [measurement(13), measurement(14)]


def test_spontaneous_data_is_not_early(tmp_path):
    with serving(spontaneous(tmp_path, 3, 200 * MS)) as server:
        start = time.monotonic()
        with Peer.connect(server.port) as client:
            for value in range(3):
                assert client.data() == measurement(value)
                assert time.monotonic() - start >= 0.2 * (value + 1)


def test_t3_and_t1(tmp_path):
    with client_of(spontaneous(tmp_path, 0), "--iec104-t3", "1s", "--iec104-t1", "300ms") as client:
        assert [client.get(), client.get()] == [apdu(TESTFR), b""]


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (False, i_frame(0, 0, read())),
        (True, i_frame(1, 0, read())),
        (True, s_frame(3)),
        (True, apdu(0xFF)),
        (True, b"GET / HTTP/1.0\r\n\r\n"),
    ],
    ids=["no STARTDT", "send number", "receive number", "control field", "rubbish"],
)
def test_client_that_breaks_a_rule_is_dropped_alone(start, message):
    with (
        serving(UNIPI) as server,
        Peer.connect(server.port) as good,
        Peer.connect(server.port, start) as bad,
    ):
        bad.put(message)
        assert bad.get() == b""
        good.send(command())
        assert good.data() == command(cause=ACT_CON)


def test_many_clients_and_odd_requests():
    with serving(UNIPI) as server, contextlib.ExitStack() as stack:
        clients = [stack.enter_context(Peer.connect(server.port)) for _ in range(200)]
        for kind, client in enumerate(clients):
            client.send(bytes([kind, 0x81, 6])[: 1 + kind % 3] + bytes(kind % 11))
            client.send(read(), receive=0)
        for client in clients:
            while (data := client.data())[:3] != b"\x0d\x01\x05":
                assert data[2] & NEGATIVE


def test_reads_go_through_the_recording_and_the_last_repeats(tmp_path):
    talk = Talk()
    for value in (1, 2):
        talk.request(read())
        talk.report(measurement(value, cause=REQUEST))
    with client_of(talk.write(tmp_path)) as client:
        for value in (1, 2, 2):
            client.send(read(originator=7))
            assert client.data() == measurement(value, cause=REQUEST, originator=7)


def test_confirmation_repeats_the_live_command(tmp_path):
    def timed(state, when, **options):
        return asdu(58, ACT, (3, bytes([state]) + cp56(when)), **options)

    talk = Talk()
    talk.confirmed(timed(1, RECORDED_AT))
    talk.report(asdu(30, 11, (30, b"\x01" + cp56(RECORDED_AT))))
    talk.report(with_cause(timed(1, RECORDED_AT), TERM))
    now = datetime.datetime.now(datetime.UTC)
    with client_of(talk.write(tmp_path)) as client:
        for state in (1, 0):
            client.send(live := timed(state, now, originator=3))
            assert client.data() == with_cause(live, ACT_CON)
            if state == 1:
                assert abs(time_of(client.data()[-7:]) - now) < datetime.timedelta(minutes=2)
            assert client.data() == with_cause(live, TERM)


def test_requests_that_were_never_recorded(tmp_path):
    talk = Talk()
    talk.report(asdu(30, SPONTANEOUS, (5, b"\x01" + cp56(RECORDED_AT))))
    talk.report(asdu(15, SPONTANEOUS, (6, bytes(5))))
    talk.report(measurement(1))
    talk.report(measurement(2))
    talk.confirmed(command())
    counters = asdu(101, ACT, (0, b"\x05"))
    answers = {
        read(): [measurement(2, cause=REQUEST)],
        interrogation(station=65535): [
            interrogation(ACT_CON),
            asdu(1, 20, (5, b"\x01")),
            measurement(2, cause=20),
            interrogation(TERM),
        ],
        counters: [
            with_cause(counters, ACT_CON),
            asdu(15, 37, (6, bytes(5))),
            with_cause(counters, TERM),
        ],
        command(state=SELECT): [command(state=SELECT, cause=ACT_CON)],
    }
    refusals = {
        interrogation(group=21): ACT_CON,
        asdu(200, ACT, (1, b"")): 44,
        command(cause=3): 45,
    }
    refusals |= {read(station=2): 46, read(99): 47, command(99): 47}
    answers |= {
        request: [with_cause(request, cause | NEGATIVE)] for request, cause in refusals.items()
    }
    with client_of(talk.write(tmp_path), "--speed", "max") as client:
        assert [client.data()[0] for _ in range(4)] == [30, 15, 13, 13]
        for request, expected in answers.items():
            client.send(request)
            assert [client.data() for _ in expected] == expected


def test_other_field_sizes(tmp_path):
    talk, sizes = Talk(), {"sizes": (1, 1, 2), "station": 9}
    talk.report(measurement(4, 300, **sizes))
    with client_of(talk.write(tmp_path), "--iec104-sizes", "1/1/2") as client:
        assert client.data() == measurement(4, 300, **sizes)
        client.send(read(300, **sizes))
        assert client.data() == measurement(4, 300, REQUEST, **sizes)
