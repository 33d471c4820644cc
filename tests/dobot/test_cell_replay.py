"""`replay --profile dobot-cell` in the place of a cell's Raspberry Pi."""

import struct

import pytest
from support.arm import (
    CLEAR,
    COLOUR,
    INDEX,
    MOTOR,
    POSE,
    QUEUED,
    RAIL_MOVE,
    START,
    SUCTION,
    WAIT,
    WRITE,
    Arm,
    floats,
    frame,
    move,
)
from support.packets import Capture
from support.tool import TESTDATA, run, truth

LOOP = TESTDATA / "modbus/dobot-loop.pcapng"
OPENING = [frame(CLEAR, WRITE), frame(START, WRITE)]


def stand_in(path, *options, status=0):
    """The arm, what it was told apart from polls, and the finished process."""
    arm = Arm(index=77)
    with arm.on_pty() as port:
        options = ("--profile", "dobot-cell", "--target", f"serial:{port}", *options)
        done = run("replay", path, "--speed", "max", *options, status=status)
    return arm, [request for request in arm.requests if request[3] not in (INDEX, POSE)], done


def conveying(centimetres):
    speed = 6000 if centimetres > 0 else -6000
    on = frame(MOTOR, QUEUED, struct.pack("<BBi", 0, 1, speed))
    pause = frame(WAIT, QUEUED, struct.pack("<I", 228 * abs(centimetres)))
    return [on, pause] * (centimetres != 0) + [frame(MOTOR, QUEUED, bytes(6))]


def commands(operation, has_rail):
    if operation["op"] == "move":
        target = [operation[name] for name in "xyzrl"]
        with_rail = frame(RAIL_MOVE, QUEUED, b"\x01" + floats(*target))
        return [with_rail if has_rail else move(*target[:4])]
    if operation["op"] == "suck":
        return [frame(SUCTION, QUEUED, bytes([1, operation["param"]]))]
    return conveying(operation["param"]) if operation["op"] == "conveyor" else [frame(COLOUR)]


def polls(tmp_path, readings):
    capture = Capture()
    connection = capture.tcp(("192.0.2.10", 502))
    for number, registers in enumerate(readings):
        count = len(registers)
        connection.request(struct.pack(">HHHBBHH", number, 0, 6, 1, 3, 16, count))
        header = struct.pack(">HHHBBB", number, 0, 3 + 2 * count, 1, 3, 2 * count)
        connection.reply(header + struct.pack(f">{count}H", *registers))
    return capture.write(tmp_path / "cell.pcap")


@pytest.mark.parametrize("unit, client", [(1, "192.0.2.30"), (2, "192.0.2.31")])
def test_each_arm_of_the_modbus_bench(unit, client):
    operations = [each for each in truth(LOOP)["robot_operations"] if each["unit"] == unit]
    arm, told, _ = stand_in(LOOP, "--allow-writes", "--client", client)
    assert told == OPENING + [c for each in operations for c in commands(each, unit == 1)]
    for request, waiting in zip(arm.requests, arm.waiting_before, strict=True):
        assert waiting == 0 or request[3] in (INDEX, POSE, MOTOR, WAIT)
    assert arm.queue == []


def test_the_ethernet_ip_bench():
    _, told, _ = stand_in(TESTDATA / "enip/cpppo-class93.pcapng", "--allow-writes")
    assert told == [*OPENING, move(273, -40, 25), frame(SUCTION, QUEUED, b"\1\1"), *conveying(40)]


def test_it_acts_on_whole_readings_that_differ_from_the_last(tmp_path):
    there = [1, 1200, 1000, 1000, 1000, 1000]
    path = polls(tmp_path, [there, there, [0], there, [3, 995], [3], [1, 1250, 1000, 1000]])
    assert stand_in(path, "--allow-writes")[1] == [*OPENING, move(200, 0, 0), *conveying(-5)]


@pytest.mark.parametrize(
    "options, words",
    [
        (["--allow-writes"], "several arms"),
        (["--client", "192.0.2.30"], "--allow-writes"),
        (["--allow-writes", "--client", "192.0.2.30", "--workspace", "l=0..600"], "l is 670 mm"),
        (["--allow-writes", "--frames", "1-9"], "nobody reads an operation"),
    ],
)
def test_refusals_come_before_the_first_byte(options, words):
    arm, _, done = stand_in(LOOP, *options, status=2)
    assert words in done.stderr
    assert arm.requests == []


def test_a_dry_run_lists_the_commands():
    arm, _, done = stand_in(LOOP, "--dry-run", "--client", "192.0.2.30")
    assert "x = 109, y = -221, z = -110, r = 0, l = 670" in done.stdout
    assert arm.requests == []
