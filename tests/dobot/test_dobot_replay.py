"""Replay to a simulated arm, asserted on the bytes that it receives."""

import signal
import struct

import pytest
from support.arm import (
    CLEAR,
    FORCE_STOP,
    INDEX,
    JOG,
    LASER,
    MOTOR,
    MOVE,
    POSE,
    QUEUED,
    START,
    SUCTION,
    WRITE,
    Arm,
    frame,
    move,
    udp_capture,
)
from support.live import PATIENCE, background, wait_until
from support.packets import MS
from support.tool import PLCTRACE, captures, dissect, findings, run, tshark
from support.usb import serial_capture

CLEARS, STARTS, POLL = frame(CLEAR, WRITE), frame(START, WRITE), frame(INDEX)
SUCK = frame(SUCTION, QUEUED, b"\x01\x01")
LASER_OFF = frame(LASER, WRITE, b"\x01\x00")


def motor(number, speed, control=WRITE):
    return frame(MOTOR, control, struct.pack("<BBi", number, speed != 0, speed))


HALT = [frame(FORCE_STOP, WRITE), CLEARS, motor(0, 0), motor(1, 0), LASER_OFF]


def recorded(tmp_path, requests, **arm):
    return serial_capture(tmp_path / "arm.pcap", Arm(**arm).talk(requests))


def replay(path, arm, *options, status=0, medium="on_pty"):
    with getattr(arm, medium)() as target:
        return run("replay", path, "--target", target, *options, status=status)


def writes(requests):
    return [request for request in requests if request[4] & WRITE]


@pytest.mark.parametrize("medium", ["on_pty", "on_udp"])
@pytest.mark.parametrize("path", captures("dobot"), ids=lambda path: path.name)
def test_pydobots_session_on_a_slower_arm_with_other_indexes(tmp_path, path, medium):
    arm = Arm(index=2**33, polls=3)
    options = ("--allow-writes", "--speed", "max", "--record", tmp_path / "live.pcap")
    replay(path, arm, *options, medium=medium)
    rows = tshark(path, "usb.capdata || udp", ["usb.capdata", "udp.payload"])
    asked = [bytes.fromhex(*row["usb.capdata"], *row["udp.payload"]) for row in rows[::2]]
    assert writes(asked)[:2] == [STARTS, CLEARS]
    assert writes(arm.requests) == [CLEARS, STARTS, *writes(asked)[2:]]
    assert arm.waiting_before[arm.requests.index(SUCK)] == 0
    assert arm.queue == []
    live = dissect(tmp_path / "live.pcap")
    assert [(r["detail"]["id"], r["status"]) for r in live] == [(r[3], "ok") for r in arm.requests]


def test_nothing_is_sent_without_permission(tmp_path):
    path, arm = recorded(tmp_path, [frame(POSE), STARTS, move(200, 0, 0)]), Arm()
    assert "--allow-writes" in replay(path, arm, status=2).stderr
    assert arm.requests == []
    replay(path, arm, "--reads-only")
    assert arm.requests == [frame(POSE)]


def test_a_move_without_the_write_bit_is_guarded_too(tmp_path):
    arm = Arm()
    replay(recorded(tmp_path, [move(200, 0, 0, control=0)]), arm, status=2)
    assert arm.requests == []


def test_a_capture_from_the_middle_of_a_session_gets_a_cleared_and_started_queue(tmp_path):
    arm = Arm()
    arm.answer(move(300, 0, 0))
    replay(recorded(tmp_path, [move(200, 0, 0)]), arm, "--allow-writes")
    assert arm.carried_out == [CLEARS, STARTS, move(200, 0, 0)]


def test_a_queue_that_was_filled_first_is_started_as_recorded(tmp_path):
    requests = [CLEARS, *(move(200, y, 0) for y in range(12)), STARTS]
    arm = Arm()
    replay(recorded(tmp_path, requests), arm, "--allow-writes")
    assert writes(arm.requests) == requests
    assert arm.queue == []


def test_the_queue_is_never_flooded(tmp_path):
    moves = [move(200, y, 0) for y in range(40)]
    arm = Arm()
    replay(recorded(tmp_path, [CLEARS, STARTS, *moves]), arm, "--allow-writes", "--speed", "max")
    assert arm.carried_out[2:] == moves
    assert max(arm.waiting_before) == 8


def test_a_fast_replay_does_not_switch_outputs_ahead_of_the_arm(tmp_path):
    requests = [CLEARS, STARTS, move(200, 0, 0), frame(SUCTION, WRITE, b"\x01\x00")]
    arm = Arm(polls=3)
    replay(recorded(tmp_path, requests), arm, "--allow-writes", "--speed", "max")
    assert arm.carried_out == requests


def test_a_pause_after_a_wait_stays_although_the_arm_was_slower(tmp_path):
    talk = Arm().talk([CLEARS, STARTS, move(200, 0, 0), POLL, SUCK])
    talk[-2] = (*talk[-2], 300 * MS)
    arm = Arm(polls=20)
    replay(serial_capture(tmp_path / "arm.pcap", talk), arm, "--allow-writes")
    place = arm.requests.index(SUCK)
    assert arm.times[place] - arm.times[place - 1] > 0.25


def test_a_jog_lasts_as_recorded_at_any_speed(tmp_path):
    talk = Arm().talk([CLEARS, frame(JOG, WRITE, b"\0\x01"), frame(JOG, WRITE, b"\0\0")])
    talk[-2] = (*talk[-2], 400 * MS)
    path, live = serial_capture(tmp_path / "arm.pcap", talk), tmp_path / "live.pcap"
    replay(path, Arm(), "--allow-writes", "--speed", "max", "--record", live)
    times = tshark(live, "usb.capdata", ["frame.time_relative"])
    assert float(*times[4]["frame.time_relative"]) - float(*times[1]["frame.time_relative"]) > 0.4


@pytest.mark.parametrize(
    "requests, options, words",
    [
        ([move(200, 0, 0), move(200, 0, -130)], [], "z is -130 mm"),
        ([move(200, 0, 0)], ["--workspace", "z=10.."], "z is 0 mm"),
        ([move(0, 90, 0, mode=4)], [], "j2 is 90"),
        ([move(200, 0, 0), move(200, 0, 0, mode=9)], [], "mode 9"),
        ([move(200, 0, 0, mode=77)], [], "unknown"),
        ([frame(MOVE, QUEUED, b"\x01\0\0")], [], "unknown"),
        ([frame(POSE), move(0, 0, 40, mode=7)], ["--loop", 3], "later round"),
    ],
)
def test_moves_outside_the_workspace_are_refused_before_the_first_byte(
    tmp_path, requests, options, words
):
    path, arm = recorded(tmp_path, [STARTS, *requests]), Arm()
    message = replay(path, arm, "--allow-writes", *options, status=2).stderr
    assert words in message and "--workspace" in message
    assert arm.requests == []


@pytest.mark.parametrize("limits", ["z=-135..", "off"])
def test_a_wider_workspace_lets_the_move_through(tmp_path, limits):
    arm = Arm()
    replay(recorded(tmp_path, [move(200, 0, -130)]), arm, "--allow-writes", "--workspace", limits)
    assert arm.pose == (200, 0, -130, 0)


def test_a_relative_move_is_checked_from_where_the_live_arm_is(tmp_path):
    step = move(0, 0, 60, mode=7)
    path, low, high = recorded(tmp_path, [STARTS, step]), Arm(), Arm(pose=(200, 0, 120, 0))
    replay(path, low, "--allow-writes")
    assert low.pose == (200, 0, 110, 0)
    assert "z is 180 mm" in replay(path, high, "--allow-writes", status=1).stdout
    assert step not in high.requests


@pytest.mark.parametrize("medium", ["on_pty", "on_udp"])
def test_a_lost_reply_stops_the_arm_and_the_move_is_not_sent_again(tmp_path, medium):
    path = recorded(tmp_path, [CLEARS, STARTS, move(200, 0, 0), move(210, 0, 0)])
    arm = Arm(ignores=lambda request: request[3] == MOVE)
    done = replay(path, arm, "--allow-writes", "--timeout", "1s", status=1, medium=medium)
    assert "set_ptp_cmd got no reply" in done.stdout
    assert arm.requests[:8] == [CLEARS, STARTS, move(200, 0, 0), *HALT]
    assert set(arm.requests[8:]) <= set(HALT)


def test_an_arm_that_falls_silent_still_gets_every_stop(tmp_path):
    path = recorded(tmp_path, [CLEARS, STARTS, move(200, 0, 0)])
    arm = Arm(ignores=lambda request: len(arm.requests) > 2)
    done = replay(path, arm, "--allow-writes", "--timeout", "1s", status=1)
    assert arm.requests[3:] == HALT * 2
    assert "did not confirm" in done.stderr


def test_a_queue_that_stands_still_stops_the_replay(tmp_path):
    arm = Arm(polls=10**9)
    path = recorded(tmp_path, [CLEARS, STARTS, move(200, 0, 0), POLL, SUCK])
    done = replay(path, arm, "--allow-writes", "--timeout", "1s", status=1)
    assert "not finished" in done.stdout
    assert writes(arm.requests)[3:8] == HALT


def test_a_move_may_outlast_the_timeout_while_the_pose_changes(tmp_path):
    class SlowArm(Arm):
        def work(self):
            self.pose = (self.pose[0] + 0.1, *self.pose[1:])
            super().work()

    path = recorded(tmp_path, [CLEARS, STARTS, move(200, 0, 0)])
    replay(path, SlowArm(polls=100), "--allow-writes", "--timeout", "1s")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_arm_and_keeps_the_results(tmp_path, number):
    path = recorded(tmp_path, [CLEARS, STARTS, motor(0, 6000, QUEUED), move(200, 0, 0)])
    arm, live = Arm(polls=10**9), tmp_path / "live.pcap"
    options = ("--allow-writes", "--timeout", "60s", "--record", live)
    with (
        arm.on_pty() as target,
        background(PLCTRACE, "replay", path, "--target", target, *options) as process,
    ):
        wait_until(lambda: POLL in arm.requests, "the first poll")
        process.send_signal(number)
        assert "interrupted" in process.communicate(timeout=PATIENCE)[1]
    assert writes(arm.requests)[4:9] == HALT
    assert len(dissect(live)) == len(arm.requests)


def test_what_the_capture_leaves_running_is_stopped(tmp_path):
    requests = [CLEARS, motor(1, 500), frame(LASER, WRITE, b"\1\1"), frame(JOG, WRITE, b"\0\1")]
    arm = Arm()
    replay(recorded(tmp_path, requests), arm, "--allow-writes")
    assert arm.requests[:7] == [*requests, frame(JOG, WRITE, b"\0\0"), motor(1, 0), LASER_OFF]


def test_repeated_and_damaged_requests_move_the_arm_once(tmp_path):
    step = move(0, 0, 10, mode=7)
    talk = [(0, step), (0, step[:-1] + b"\0"), (0, step), *Arm().talk([step])]
    arm = Arm()
    replay(udp_capture(tmp_path / "arm.pcap", talk[2:]), arm, "--allow-writes")
    assert arm.requests.count(step) == 1
    replay(udp_capture(tmp_path / "arm.pcap", talk), arm, "--allow-writes")
    assert arm.requests.count(step) == 2


def test_a_truncated_move_is_refused(tmp_path):
    talk = Arm().talk([STARTS, move(200, 0, 0)])
    path = udp_capture(tmp_path / "arm.pcap", talk, snap=58)
    arm = Arm()
    assert "snap length" in replay(path, arm, "--allow-writes", status=2).stderr
    assert arm.requests == []


def test_reconfiguring_needs_its_own_permission(tmp_path):
    rename = frame(1, WRITE, b"arm\0")
    program = [frame(243, WRITE, struct.pack("<II", 1, 1)), move(250, 0, 0), frame(244, WRITE)]
    address, gateway = frame(153, WRITE, b"\0\xc0\0\2\7"), frame(155, WRITE, b"\xc0\0\2\1")
    path = recorded(tmp_path, [CLEARS, STARTS, rename, *program, address, gateway])
    arm = Arm()
    assert "--allow-reconfigure" in replay(path, arm, "--allow-writes").stderr
    assert arm.requests == [CLEARS, STARTS]
    arm = Arm()
    replay(path, arm, "--allow-writes", "--allow-reconfigure", medium="on_udp")
    assert arm.requests[2:] == [rename, *program, frame(153, WRITE, b"\0\x7f\0\0\1")]


def test_a_changed_pose_is_named(tmp_path):
    with Arm(pose=(201, 0, 50, 0)).on_pty() as target:
        found = findings("replay", recorded(tmp_path, [frame(POSE)]), "--target", target, status=1)
    [error] = [finding for finding in found if finding["severity"] == "error"]
    assert error["rule"] == "diff.value-changed" and "201" in error["message"]


@pytest.mark.parametrize(
    "target, words",
    [("/nonexistent/tty", "cannot open"), ("tcp:127.0.0.1:1", "serial port or UDP")],
)
def test_a_wrong_target_is_explained(target, words):
    done = run("replay", captures("dobot")[0], "--target", target, "--allow-writes", status=2)
    assert words in done.stderr
