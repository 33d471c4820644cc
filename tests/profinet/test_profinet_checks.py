"""Each rule on a capture that breaks it, and on one that just does not."""

import struct

import pytest
from support import profinet as pn
from support.packets import SECOND, Capture
from support.profinet import PROFINET_PY, SESSION, WATCHDOG, Bench
from support.tool import findings, public


@pytest.fixture
def check(tmp_path):
    def by_rule(capture):
        found = findings("check", capture.write(tmp_path / "made.pcap"))
        return {f["rule"][9:]: f for f in found if f["rule"].startswith("profinet.")}

    return by_rule


def quiet():
    """The session without its alarm."""
    return Bench().drop(*range(pn.ALARM, pn.ALARM_ACK_RECEIVED + 1))


@pytest.mark.parametrize("capture", [SESSION, PROFINET_PY, *public("profinet/siemens*")])
def test_healthy_captures_give_no_error(capture):
    assert all(found["severity"] != "error" for found in findings("check", capture, status=0))


@pytest.mark.parametrize("last", [14, 17, 24, 26, 100, 222, 361, 364])
def test_the_end_of_a_capture_is_no_fault(check, last):
    assert set(check(Bench().keep(1, last))) <= {"alarm"}


def test_watchdog():
    (found,) = (f for f in findings("check", WATCHDOG, status=1) if f["severity"] == "error")
    assert (found["rule"], found["frames"]) == ("profinet.watchdog", [155])
    assert (found["data"]["silent"], found["data"]["watchdog_ns"]) == ("controller", 96_000_000)
    assert round(found["data"]["silence_ns"] / 1e6, 1) == 127.7


def test_watchdog_without_the_connect_or_the_err_rta(check):
    assert "watchdog" in check(Bench(WATCHDOG).keep(40))
    bench = quiet()
    bench.drop(*bench.cyclic(pn.OUTPUTS, 300), *bench.cyclic(pn.INPUTS, 312), 361, 363, 364)
    assert check(bench)["watchdog"]["data"]["silent"] == "controller"


def test_outputs_that_only_the_capture_lacks_are_no_watchdog(check):
    bench = quiet()
    assert check(bench.drop(*bench.cyclic(pn.OUTPUTS, 100), 361, 363, 364)) == {}


@pytest.mark.parametrize(
    ("first_missing", "step"),
    [
        (16, "connect"),
        (24, "parameters"),
        (25, "prm_end"),
        (26, "application_ready"),
        (27, "application_ready_confirmation"),
    ],
)
def test_the_step_at_which_a_start_up_stopped(check, first_missing, step):
    def stalled():
        return quiet().drop(*range(first_missing, 28), *range(152, 158), 361, 364)

    aborted = stalled()
    found = check(aborted.put(pn.ERR_RTA, pn.err_rta(aborted, 6)))
    assert list(found) == ["startup-incomplete"]
    assert found["startup-incomplete"]["data"]["step"] == step
    found = check(stalled().drop(pn.ERR_RTA))
    assert list(found) == ["startup-unconfirmed"]
    assert found["startup-unconfirmed"]["data"]["step"] == step


def test_a_refused_connect_is_explained(check):
    bench = Bench().keep(1, 16)
    found = check(bench.put(16, pn.with_blocks(bench[16], b"", 0xDB81020B)))["connect-refused"]
    assert found["severity"] == "warning"
    assert "faulty_reduction_ratio" in found["message"] and "cycle time" in found["message"]


@pytest.mark.parametrize(("reason", "rules"), [(0x12, ["aborted"]), (2, ["closed"]), (15, [])])
def test_aborts(check, reason, rules):
    bench = quiet().drop(pn.RELEASE, 364)
    assert list(check(bench.put(pn.ERR_RTA, pn.err_rta(bench, reason)))) == rules


def test_a_connect_in_place_of_a_running_relation(check):
    bench = quiet().keep(1, 100)
    assert list(check(bench.put(100, pn.patched(bench[14], pn.RPC + 55, b"\x77")))) == ["closed"]


@pytest.mark.parametrize(("state", "rules"), [(1, ["module-mismatch"]), (2, [])])
def test_module_mismatch(check, state, rules):
    bench = quiet()
    block = struct.pack(">HHHHIHHIHH", 0x8104, 20, 0x0100, 1, 0, 1, 3, 0x31, state, 0)
    assert (
        list(check(bench.put(16, pn.with_blocks(bench[16], bench[16][pn.BLOCKS :] + block))))
        == rules
    )


@pytest.mark.parametrize(
    ("at", "value", "rule"),
    [(4, 0x00, "bad-iops"), (42, 0x31, "data-status"), (42, 0x15, "data-status")],
)
def test_bad_data_counts_once_the_relation_runs(check, at, value, rule):
    def marked(first, last):
        bench = quiet()
        for number in bench.cyclic(pn.INPUTS, first, last):
            bench.patch(number, 16 + at, bytes([value]))
        return bench

    found = check(marked(100, 140))
    assert list(found) == [rule]
    assert (found[rule]["frames"], found[rule]["count"]) == ([101], 1)
    assert check(marked(1, 32)) == {}


def test_alarms(check):
    assert list(check(Bench())) == ["alarm"]
    unheard = check(Bench().drop(223, 224, 225))["alarm-unacknowledged"]
    unhandled = check(Bench().drop(224, 225))["alarm-unacknowledged"]
    assert unheard["frames"] == unhandled["frames"] == [pn.ALARM]
    assert "ACK-RTA but no AlarmAck" in unhandled["message"]
    assert "ACK-RTA" not in unheard["message"]


def answers(*stations, pause=0):
    capture = Capture()
    for xid, station in enumerate(stations if pause else [stations]):
        capture.add(pn.identify_all(xid))
        for each in [station] if pause else station:
            capture.add(pn.identified(xid, *each))
        capture.wait(pause)
    return capture


def test_duplicates(check):
    assert list(check(answers((1, b"pump", 5), (2, b"Pump", 6)))) == ["duplicate-name"]
    assert list(check(answers((1, b"pump", 5), (2, b"fan", 5)))) == ["duplicate-address"]
    assert list(check(answers((1, b"pump", 5, True)))) == ["duplicate-address"]
    assert check(answers((1, b"", 5), (2, b"", 6))) == {}


def test_a_replacement_is_no_duplicate(check):
    assert check(answers((1, b"pump", 5), (2, b"pump", 5), pause=60 * SECOND)) == {}
