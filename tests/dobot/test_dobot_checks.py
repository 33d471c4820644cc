"""The Dobot's rules, and the workspace that `replay` shares."""

import math

import pytest
from support.arm import ALARMS, POSE, QUEUED, WRITE, Arm, floats, frame, move, udp_capture
from support.tool import TESTDATA, captures, findings, run, truth


def check(tmp_path, transfers, *options):
    found = findings("check", udp_capture(tmp_path / "udp", transfers), *options)
    return [finding for finding in found if finding["rule"].startswith("dobot.")]


@pytest.mark.parametrize("path", captures("dobot"), ids=lambda path: path.name)
def test_a_healthy_arm_has_no_findings(path):
    assert findings("check", path, status=0) == []


def test_bad_checksum(tmp_path):
    # The sum of this move's bytes is one of the two that pydobot gets wrong.
    request = next(m for x in range(9999) if (m := move(200 + x / 64, 0, 0))[-1] == 0)
    talk = Arm().talk([frame(POSE), request[:-1] + b"\x01", request[:-1] + b"\x01"])
    [finding] = check(tmp_path, talk)
    assert (finding["rule"], finding["severity"]) == ("dobot.bad-checksum", "error")
    assert (finding["frames"], finding["data"]) == ([3, 4], {"checksum": 1, "expected": 0})
    assert "pydobot" in finding["message"]


def test_an_alarm_counts_each_time_that_it_comes_on(tmp_path):
    arm = Arm()
    talk = arm.talk([frame(ALARMS)])
    assert check(tmp_path, talk) == []
    arm.alarms = bytes([0, 0, 2]).ljust(16, b"\0")
    talk += arm.talk([frame(ALARMS), frame(ALARMS), frame(ALARMS, WRITE), frame(ALARMS)])
    [finding] = check(tmp_path, talk)
    assert (finding["rule"], finding["severity"]) == ("dobot.alarm", "warning")
    assert (finding["frames"], finding["data"]) == ([4, 10], {"code": 0x11})
    assert "target_unreachable" in finding["message"]


@pytest.mark.parametrize(
    "requests, quantity",
    [
        ([move(200, 0, 150), move(0, -320, 0, 150), move(0, 0, 0, mode=4)], None),
        ([move(400, 0, 0)], "x"),
        ([move(200, 0, -121)], "z"),
        ([move(250, 250, 0)], "radius"),
        ([move(50, 50, 0)], "radius"),
        ([move(310, 0, 140)], "reach"),
        ([move(-100, 200, 0)], "j1"),
        ([move(200, 0, 0, 170)], "r"),
        ([move(200, math.nan, 0)], "y"),
        ([move(0, 45, 80, mode=4)], "j3"),
        ([move(200, 0, 0), move(0, 0, -100, mode=7), move(0, 0, 200, mode=7)], None),
        ([move(200, 0, 0), move(0, 0, -100, mode=7), move(0, 0, -100, mode=7)], "z"),
        ([move(80, 45, 45, mode=4), move(9, 39, 0, mode=6)], None),
        ([move(80, 45, 45, mode=4), move(0, 41, 0, mode=6)], "j2"),
        ([frame(POSE), move(150, 0, 0, mode=8)], "x"),
        ([move(150, 0, 0, mode=8)], None),
        ([move(0, 0, 500, mode=8)], "z"),
        ([move(200, 0, 0), move(200, 0, 0, mode=9)], None),
        ([frame(86, QUEUED, b"\x01" + floats(200, 0, 0, 0, 1200))], "l"),
        ([frame(30, WRITE, floats(200, 0, 300, 0))], "z"),
        ([frame(91, QUEUED, b"\x01" + floats(10, 0, 0, 50))], "radius"),
        ([frame(101, QUEUED, floats(330, 0, 0, 0, 200, 50, 0, 0))], "x"),
    ],
)
def test_the_default_workspace(tmp_path, requests, quantity):
    found = check(tmp_path, Arm().talk(requests))
    assert [(f["rule"], f["data"]["quantity"]) for f in found] == (
        [("dobot.outside-workspace", quantity)] if quantity else []
    )


def test_the_cells_moves_are_inside(tmp_path):
    operations = truth(TESTDATA / "modbus/dobot-loop.pcapng")["robot_operations"]
    targets = [[each[name] for name in "xyzrl"] for each in operations if each["op"] == "move"]
    requests = [frame(86, QUEUED, b"\x01" + floats(*target)) for target in targets]
    assert requests and check(tmp_path, Arm().talk(requests)) == []


def test_the_workspace_can_be_set(tmp_path):
    talk = Arm().talk([move(200, 0, -130), move(200, 0, 100)])
    [finding] = check(tmp_path, talk, "--workspace", "z=-140..,x=0..300", "--workspace", "z=..90")
    assert finding["data"] == {"quantity": "z", "value": 100, "least": -140, "most": 90}
    assert check(tmp_path, talk, "--workspace", "off") == []


@pytest.mark.parametrize("limits", ["", "z", "z=1", "w=1..2", "z=a..b", "z=5..1", "z=nan..1"])
def test_a_wrong_workspace_is_refused(limits):
    done = run("check", captures("dobot")[0], "--workspace", limits, status=2)
    assert "--workspace" in done.stderr
