"""Each rule fires on its breach, and not at its limit or where the capture is to blame."""

import pytest
from support import rewrite
from support.iec104 import (
    ACT_CON,
    CON,
    DEACT,
    DEACT_CON,
    NEGATIVE,
    REQUEST,
    SELECT,
    STARTDT,
    STOPDT,
    TERM,
    TESTFR,
    Talk,
    apdu,
    command,
    interrogation,
    measurement,
    read,
    s_frame,
)
from support.packets import ACK, MS, SECOND, write_pcap
from support.tool import TESTDATA, findings, run


def ours(capture, *options):
    found = findings("check", capture, *options)
    return {f["rule"].removeprefix("iec104."): f for f in found if f["rule"].startswith("iec104.")}


@pytest.fixture
def check(tmp_path):
    return lambda talk, *options: ours(talk.write(tmp_path), *options)


def test_benches():
    assert findings("check", TESTDATA / "iec104/unipi-bench.pcapng", status=0) == []
    substation = TESTDATA / "iec104/substation.pcapng"
    run("check", substation, status=0)
    assert set(ours(substation)) == {"bad-quality", "execute-without-select"}
    # The client's log gives 12 as the most that were ever unacknowledged.
    assert ours(substation, "--iec104-k", 11)["k-window"]["data"] == {"seen": 12, "expected": 11}


@pytest.mark.parametrize("kept", [slice(17, None), slice(0, 131), slice(135, 200)])
def test_part_of_a_healthy_capture(kept, tmp_path):
    _, frames = rewrite.read_pcap(TESTDATA / "iec104/substation.pcapng")
    found = ours(write_pcap(tmp_path / "part.pcap", frames[kept]))
    assert set(found) <= {"bad-quality", "execute-without-select"}


@pytest.mark.parametrize("every", [3, 7, 10])
def test_lost_frames_are_not_the_stations_fault(every, tmp_path):
    _, frames = rewrite.read_pcap(TESTDATA / "iec104/substation.pcapng")
    kept = [frame for index, frame in enumerate(frames) if index % every]
    assert set(ours(write_pcap(tmp_path / "lossy.pcap", kept))) <= {
        "bad-quality",
        "execute-without-select",
    }


@pytest.mark.parametrize("port", ["src port 2404", "dst port 2404"])
def test_one_direction_breaks_no_rule(port):
    found = ours(TESTDATA / "iec104/substation.pcapng", "--bpf", f"tcp {port}")
    assert set(found) <= {"bad-quality", "execute-without-select"}


@pytest.mark.parametrize("jump", [1, -1])
def test_sequence(jump, check):
    talk = Talk()
    talk.report(measurement())
    talk.sent[1] += jump
    frame = talk.report(measurement())
    talk.report(measurement())
    talk.acknowledge()
    found = check(talk)
    assert list(found) == ["sequence"]
    assert (found["sequence"]["frames"], found["sequence"]["severity"]) == ([frame], "error")
    assert found["sequence"]["data"] == {"seen": 1 + jump, "expected": 1}


def test_numbers_start_at_zero(check):
    talk = Talk()
    talk.sent[1] = 5
    talk.report(measurement())
    assert list(check(talk)) == ["sequence"]


def test_numbers_wrap_and_replies_keep_their_place(check):
    talk = Talk(handshake=False, start=False, first=32760)
    for _ in range(10):
        talk.request(read())
        talk.report(measurement())
        talk.report(measurement(cause=REQUEST))
    assert check(talk) == {}


@pytest.mark.parametrize("wrong", [5, 1])
def test_wrong_acknowledgement(wrong, check):
    talk = Talk()
    talk.report(measurement())
    talk.report(measurement())
    talk.acknowledge()
    frame = talk.tcp.request(s_frame(wrong))
    talk.tcp.close(1)
    found = check(talk)
    assert list(found) == ["wrong-acknowledgement"]
    assert found["wrong-acknowledgement"]["frames"] == [frame]


def test_acknowledgement_of_a_last_frame_that_the_capture_lacks(check):
    talk = Talk()
    talk.tcp.segment(1, talk.numbered(1, measurement()))
    talk.acknowledge()
    assert check(talk) == {}


def burst(count, acknowledged_by):
    talk = Talk()
    for _ in range(count):
        talk.report(measurement())
    for number in [*range(acknowledged_by, count, acknowledged_by), count]:
        talk.tcp.request(s_frame(number))
    return talk


def test_k(check):
    assert check(burst(12, 8)) == {}
    found = check(burst(14, 8))
    assert list(found) == ["k-window"] and found["k-window"]["count"] == 2
    assert check(burst(14, 8), "--iec104-k", 14) == {}


def test_w(check):
    assert list(check(burst(9, 9))) == ["w-window"]
    assert check(burst(9, 9), "--iec104-w", 9) == {}


def acknowledged_after(seconds):
    talk = Talk()
    talk.report(measurement())
    talk.acknowledge(after=int(seconds * SECOND))
    return talk


def test_t2(check):
    assert check(acknowledged_after(10.2)) == {}
    assert list(check(acknowledged_after(12))) == ["t2-late"]
    assert check(acknowledged_after(12), "--iec104-t2", "12s") == {}


def test_t1_of_an_i_frame(check):
    talk = Talk()
    frame = talk.report(measurement())
    talk.capture.wait(15 * SECOND)
    talk.tcp.close(1)
    found = check(talk)
    assert list(found) == ["t1-timeout"] and found["t1-timeout"]["frames"] == [frame]
    assert "the client left an I-frame unacknowledged" in found["t1-timeout"]["message"]
    assert check(talk, "--iec104-t1", "16s") == {}


def test_t1_of_a_station_that_never_speaks(check):
    talk = Talk(start=False)
    talk.tcp.request(apdu(STARTDT))
    talk.tcp.send(1, flags=ACK)
    assert check(talk) == {}
    talk.capture.wait(15 * SECOND)
    talk.tcp.close()
    assert "the server left STARTDT unconfirmed" in check(talk)["t1-timeout"]["message"]


def test_t3(check):
    talk = Talk()
    talk.ask(TESTFR, after=20_100 * MS)
    assert check(talk) == {}
    talk.ask(TESTFR, after=60 * SECOND)
    assert list(check(talk)) == ["t3-idle"]
    assert check(talk, "--iec104-t3", "1min") == {}


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("state", ["new", "starting", "stopped"])
def test_data_before_startdt(state, side, check):
    talk = Talk(start=state == "stopped")
    if state == "stopped":
        talk.ask(STOPDT)
    if state == "starting":
        talk.tcp.request(apdu(STARTDT))
    frame = talk.report(measurement()) if side else talk.request(read())
    if state == "starting":
        talk.tcp.reply(apdu(CON[STARTDT]))
    assert check(talk)["data-before-startdt"]["frames"] == [frame]


def test_data_while_stopdt_is_on_its_way(check):
    talk = Talk()
    talk.tcp.request(apdu(STOPDT))
    talk.report(measurement())
    talk.acknowledge()
    talk.tcp.reply(apdu(CON[STOPDT]))
    assert check(talk) == {}


@pytest.mark.parametrize(("seconds", "fires"), [(5, False), (20, True), (40, True)])
def test_unconfirmed(seconds, fires, check):
    talk = Talk()
    frame = talk.request(command())
    talk.idle(seconds)
    assert {rule: f["frames"] for rule, f in check(talk).items()} == (
        {"unconfirmed": [frame]} if fires else {}
    )


def test_unterminated(check, tmp_path):
    talk = Talk()
    frame = talk.confirmed(command(2))
    talk.idle(20)
    assert check(talk) == {}, "this station may never terminate commands"
    talk.confirmed(command(3), ACT_CON, TERM)
    talk.confirmed(command(4))
    talk.confirmed(command(4, cause=DEACT), DEACT_CON)
    other = talk.confirmed(interrogation())
    talk.idle(20)
    talk.confirmed(command(5))
    found = findings("check", talk.write(tmp_path))
    assert sorted(f["frames"] for f in found if f["rule"] == "iec104.unterminated") == [
        [frame],
        [other],
    ]


def test_execute_without_select(check):
    talk = Talk()
    talk.confirmed(command(2, SELECT | 1))
    talk.confirmed(command(2))
    talk.confirmed(command(3))
    assert check(talk) == {}
    frames = [talk.confirmed(command(2))]
    talk.confirmed(command(2, SELECT | 1), ACT_CON | NEGATIVE)
    frames.append(talk.confirmed(command(2)))
    assert check(talk)["execute-without-select"]["frames"] == frames


def test_select_before_the_capture(check):
    talk = Talk(handshake=False, start=False, first=7)
    for state in (1, SELECT, 0):
        talk.confirmed(command(2, state))
    assert check(talk) == {}


def test_bad_quality(check):
    talk = Talk()
    talk.report(measurement())
    assert check(talk) == {}
    frames = [talk.report(measurement(address=address, quality=0x80)) for address in (4, 5)]
    found = check(talk)["bad-quality"]
    assert (found["frames"], found["severity"]) == (frames, "warning")
    assert "invalid" in found["message"] and "ioa:4" in found["message"]


@pytest.mark.parametrize(
    "option", ["--iec104-k=0", "--iec104-w=x", "--iec104-t1=15", "--iec104-t3=0s"]
)
def test_wrong_parameter(option, tmp_path):
    assert option.partition("=")[0] in run("check", option, Talk().write(tmp_path), status=2).stderr
