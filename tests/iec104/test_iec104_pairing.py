"""Pairs, roles, field sizes and broken messages."""

import pytest
from support.iec104 import (
    ACT_CON,
    CON,
    DEACT,
    DEACT_CON,
    NEGATIVE,
    REQUEST,
    SELECT,
    SPONTANEOUS,
    STARTDT,
    TERM,
    TESTFR,
    Talk,
    apdu,
    asdu,
    command,
    interrogation,
    measurement,
    read,
    s_frame,
)
from support.packets import MS, SECOND, Capture
from support.tool import dissect, json_lines, run


def outcomes(talk, folder):
    records = dissect(talk.write(folder))
    return [(r["frame"], r["reply_frame"], r["status"]) for r in records if r["station"]]


def test_both_stations_test_the_link_at_once(tmp_path):
    talk = Talk()
    acts = [talk.tcp.send(side, apdu(TESTFR)) for side in (0, 1)]
    cons = [talk.tcp.send(side, apdu(CON[TESTFR])) for side in (0, 1)]
    records = dissect(talk.write(tmp_path))[1:]
    assert [(r["op"], r["from"], r["frame"], r["reply_frame"]) for r in records] == [
        ("testfr", "client", acts[0], cons[1]),
        ("testfr", "server", acts[1], cons[0]),
    ]


def test_select_execute_and_deactivation_are_kept_apart(tmp_path):
    talk = Talk()
    select = talk.request(command(state=SELECT | 1))
    execute = talk.request(command())
    cancel = talk.request(command(cause=DEACT))
    cancelled = talk.report(command(cause=DEACT_CON))
    executed = talk.report(command(cause=ACT_CON))
    assert outcomes(talk, tmp_path) == [
        (select, None, "unanswered"),
        (execute, executed, "ok"),
        (cancel, cancelled, "ok"),
    ]


def test_a_station_that_drops_every_other_command(tmp_path):
    talk = Talk()
    expected = [(talk.request(command()), talk.report(command(cause=ACT_CON)), "ok")]
    for _ in range(50):
        expected.append((talk.request(command()), None, "unanswered"))
        again = talk.request(command(), after=200 * MS)
        expected.append((again, talk.report(command(cause=ACT_CON)), "ok"))
    assert outcomes(talk, tmp_path) == expected


def test_answers_in_another_order(tmp_path):
    talk = Talk()
    requests = [command(2), command(3), command(2, station=9), command(2, 0), read(1), read(5)]
    answers = [measurement(1, 5, REQUEST), measurement(1, 1, REQUEST), command(2, 0, ACT_CON)]
    answers += [command(2, 1, ACT_CON, station=9), command(3, 1, ACT_CON), command(2, 1, ACT_CON)]
    asked, answered = list(map(talk.request, requests)), list(map(talk.report, answers))
    assert outcomes(talk, tmp_path) == [
        (a, b, "ok") for a, b in zip(asked, reversed(answered), strict=True)
    ]


def test_read_is_answered_by_its_value_or_refused(tmp_path):
    talk = Talk()
    first = talk.request(read())
    spontaneous = talk.report(measurement(1))
    answer = talk.report(measurement(2, cause=REQUEST))
    second = talk.confirmed(read(9), 47 | NEGATIVE)
    alone = talk.report(measurement(3, cause=REQUEST))
    assert outcomes(talk, tmp_path) == [
        (first, answer, "ok"),
        (spontaneous, None, "ok"),
        (second, second + 1, "error"),
        (alone, None, "orphan"),
    ]


def test_one_lost_poll_does_not_shift_the_later_ones(tmp_path):
    talk, expected = Talk(), []
    for index in range(5):
        frame = talk.request(read(), after=200 * MS)
        answer = None if index == 1 else talk.report(measurement(index, cause=REQUEST))
        expected.append((frame, answer, "ok" if answer else "unanswered"))
    assert outcomes(talk, tmp_path) == expected


def test_slow_station_answers_polls_in_order(tmp_path):
    talk = Talk()
    asked, answered = [talk.request(read())], []
    for _ in range(4):
        asked.append(talk.request(read(), after=190 * MS))
        answered.append(talk.report(measurement(cause=REQUEST), after=10 * MS))
    assert [pair[:2] for pair in outcomes(talk, tmp_path)[:4]] == list(
        zip(asked, answered, strict=False)
    )


def test_broadcast_gives_a_record_for_each_station(tmp_path):
    talk, expected = Talk(), []
    for _ in range(2):
        frame = talk.request(interrogation(station=65535))
        for station in (1, 2):
            expected.append((frame, station, None))
            talk.report(interrogation(ACT_CON, station=station))
        for station in (2, 1):
            expected.append((talk.report(interrogation(TERM, station=station)), station, frame))
    assert [
        (r["frame"], r["detail"].get("reply", r["detail"])["common_address"], r["related_frame"])
        for r in dissect(talk.write(tmp_path))[1:]
    ] == expected


def test_termination_belongs_to_the_accepted_command(tmp_path):
    talk = Talk()
    accepted = talk.confirmed(interrogation())
    talk.confirmed(interrogation(), ACT_CON | NEGATIVE)
    talk.report(interrogation(TERM), after=45 * SECOND)
    talk.report(interrogation(TERM))
    _, _, refused, termination, stray = dissect(talk.write(tmp_path))
    assert refused["error"] == {"code": 7, "name": "negative_confirmation"}
    assert (termination["kind"], termination["related_frame"]) == ("event", accepted)
    assert stray["related_frame"] is None


def test_termination_that_copies_the_select(tmp_path):
    talk = Talk()
    talk.confirmed(command(state=SELECT | 1))
    execute = talk.confirmed(command())
    talk.report(command(state=SELECT | 1, cause=TERM))
    assert dissect(talk.write(tmp_path))[-1]["related_frame"] == execute


@pytest.mark.parametrize("handshake", [True, False])
@pytest.mark.parametrize("first", ["startdt", "testfr", "data", "command"])
@pytest.mark.parametrize("listening_port", [2404, 50000])
def test_controlled_station_opens_the_connection(listening_port, first, handshake, tmp_path):
    client, server = ("192.0.2.1", listening_port), ("192.0.2.2", 41000)
    talk = Talk(server=server, client=client, start=False, handshake=False)
    if handshake:
        talk.tcp.open(side=1)
    if first in ("startdt", "testfr"):
        talk.ask(STARTDT if first == "startdt" else TESTFR, side=int(first == "testfr"))
    if first == "data":
        talk.report(measurement())
    talk.confirmed(command())
    records = dissect(talk.write(tmp_path))
    assert len(records) == (1 if first == "command" else 2)
    assert {(r["client"], r["device"], r["status"]) for r in records} == {
        (f"192.0.2.1:{listening_port}", "192.0.2.2", "ok")
    }


@pytest.mark.parametrize("text", [b"hello, world\r\n", b"h\x04ello!", b"h\x0e" + bytes(14)])
def test_other_traffic_that_starts_alike(text, tmp_path):
    capture = Capture()
    connection = capture.tcp(("192.0.2.2", 7000))
    for _ in range(20):
        connection.request(text)
        connection.reply(text)
    assert dissect(capture.write(tmp_path / "other.pcap")) == []


@pytest.mark.parametrize("sizes", [(1, 1, 2), (1, 2, 2), (2, 1, 3), (1, 2, 3), (1, 1, 1)])
def test_field_sizes(sizes, tmp_path):
    talk, options = Talk(), {"sizes": sizes, "station": 47}
    talk.confirmed(interrogation(**options), ACT_CON, TERM)
    talk.report(asdu(1, SPONTANEOUS, (200, b"\x01"), (7, b"\x00"), **options))
    talk.request(read(9, **options))
    talk.report(measurement(20.5, 9, REQUEST, **options))
    capture, text = talk.write(tmp_path), "/".join(map(str, sizes))

    wrong = run("dissect", "-f", "json", capture)
    (hint,) = wrong.stderr.splitlines()
    assert text in hint.partition("--iec104-sizes")[2]
    assert {(r["status"], len(r["points"])) for r in json_lines(wrong.stdout)[1:]} == {
        ("malformed", 0)
    }

    right = run("dissect", "-f", "json", "--iec104-sizes", text, capture)
    records = json_lines(right.stdout)[1:]
    assert right.stderr == "" and {(r["status"], r["station"]) for r in records} == {("ok", 47)}
    points = [(p["address"], p["value"]) for r in records for p in r["points"]]
    assert points == [("ioa:200", True), ("ioa:7", False), ("ioa:9", 20.5)]


def test_wrong_field_size_option(tmp_path):
    done = run("dissect", "--iec104-sizes", "3/2/3", Talk().write(tmp_path), status=2)
    assert "1/1/2" in done.stderr and "3/2/3" in done.stderr


@pytest.mark.parametrize(
    "broken", [apdu(0x47), apdu(0), apdu(1, 0, b"x"), apdu(0, 0, measurement()[:-1]), b"rubbish"]
)
def test_broken_message_is_malformed_and_the_rest_is_read(broken, tmp_path):
    talk = Talk()
    talk.report(measurement(1))
    talk.tcp.reply(broken)
    talk.report(measurement(2))
    done = run("dissect", "-f", "json", talk.write(tmp_path))
    assert [r["status"] for r in json_lines(done.stdout)] == ["ok", "ok", "malformed", "ok"]
    assert done.stderr == ""


def test_next_message_is_found_after_a_gap(tmp_path):
    talk = Talk()
    decoy = asdu(7, SPONTANEOUS, *[(0x2068, b"\x68\x20\x00\x00\x00")] * 4)
    stream = talk.numbered(1, decoy) + talk.numbered(1, measurement(5))
    talk.tcp.segment(1, stream[:9])
    talk.tcp.reply(stream[9:])
    talk.tcp.request(s_frame(2))
    records = dissect(talk.write(tmp_path))
    assert [record["op"] for record in records] == ["startdt", "m_me_nc_1", "s_frame"]
