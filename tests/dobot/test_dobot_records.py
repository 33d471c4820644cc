"""Dobot frames as records."""

import random
import struct

import pytest
from support.arm import (
    HOST,
    PICK_AND_PLACE,
    POSE,
    QUEUED,
    READ,
    WIFI,
    WRITE,
    Arm,
    floats,
    frame,
    move,
    record_pydobot,
    udp_capture,
)
from support.packets import SECOND, Capture
from support.tool import dissect, run
from support.usb import USBMON, USBMON_MMAPPED, USBPCAP, serial_capture

GET_POSE, POSE_REPLY = (data for _, data in Arm().talk([frame(POSE)]))
JOINT_RATES = " ".join(f"j{n}_{rate}" for rate in ("velocity", "acceleration") for n in "1234")
AXIS_RATES = " ".join(f"{n}_{rate}" for rate in ("velocity", "acceleration") for n in "xyzr")
RATIOS = "velocity_ratio acceleration_ratio"

# The id, the op, the parameters as struct packs them, and their names.
WRITES = [
    (3, "set_device_with_l", "BB", "rail rail_version"),
    (11, "reset_pose", "Bff", "manual rear_arm_angle forearm_angle"),
    (20, "clear_all_alarms_state", "", ""),
    (21, "clear_all_alarms_state", "", ""),
    (30, "set_home_params", "ffff", "home_x home_y home_z home_r"),
    (31, "set_home_cmd", "I", "reserved"),
    (31, "set_home_cmd", "", ""),
    (60, "set_end_effector_params", "fff", "tool_x tool_y tool_z"),
    (61, "set_end_effector_laser", "BB", "enable laser"),
    (62, "set_end_effector_suction_cup", "BB", "enable suction"),
    (63, "set_end_effector_gripper", "BB", "enable gripper"),
    (70, "set_jog_joint_params", "f" * 8, JOINT_RATES),
    (71, "set_jog_coordinate_params", "f" * 8, AXIS_RATES),
    (72, "set_jog_common_params", "ff", RATIOS),
    (73, "set_jog_cmd", "BB", "jog_mode key"),
    (80, "set_ptp_joint_params", "f" * 8, JOINT_RATES),
    (82, "set_ptp_jump_params", "ff", "jump_height z_limit"),
    (83, "set_ptp_common_params", "ff", RATIOS),
    (84, "set_ptp_cmd", "Bffff", "mode x y z r"),
    (85, "set_ptp_l_params", "ff", "velocity acceleration"),
    (86, "set_ptp_with_l_cmd", "Bfffff", "mode x y z r l"),
    (91, "set_cp_cmd", "Bffff", "path_mode x y z velocity"),
    (110, "set_wait_cmd", "I", "timeout"),
    (130, "set_io_multiplexing", "BB", "pin function"),
    (131, "set_io_do", "BB", "pin level"),
    (132, "set_io_pwm", "Bff", "pin frequency duty_cycle"),
    (135, "set_e_motor", "BBi", "motor enable speed"),
    (135, "set_e_motor", "BBf", "motor enable speed"),
    (136, "set_e_motor_s", "BBiI", "motor enable speed distance"),
    (137, "set_color_sensor", "BBB", "enable port sensor_version"),
    (137, "set_color_sensor", "BB", "enable port"),
    (243, "set_queued_cmd_start_download", "II", "loops lines"),
]
# The same of the reply, after what the request sends.
READS = [
    (3, "get_device_with_l", b"", "B", "rail"),
    (10, "get_pose", b"", "f" * 8, "x y z r j1 j2 j3 j4"),
    (13, "get_pose_l", b"", "f", "l"),
    (62, "get_end_effector_suction_cup", b"", "BB", "enable suction"),
    (133, "get_io_di", b"\x01", "BB", "pin level"),
    (134, "get_io_adc", b"\x01", "BH", "pin adc"),
    (137, "get_color_sensor", b"", "BBB", "red green blue"),
]


def named(record):
    return {point["name"]: point["value"] for point in record["points"]}


def sample(layout, names):
    """Parameters that all differ, and the points that they should give."""
    values = [-n * 1500 if kind in "if" else n for n, kind in enumerate(layout, 1)]
    return struct.pack("<" + layout, *values), dict(zip(names.split(), values, strict=True))


def outcomes(records):
    return [(record["op"], record["status"]) for record in records]


@pytest.fixture(scope="module")
def pydobot_transfers():
    return record_pydobot()


@pytest.mark.parametrize("link_type", [None, USBMON, USBMON_MMAPPED, USBPCAP])
def test_pydobot_decodes_to_the_calls_made(tmp_path, pydobot_transfers, link_type):
    if link_type:
        records = dissect(serial_capture(tmp_path / "usb", pydobot_transfers, link_type))
    else:
        records = dissect(udp_capture(tmp_path / "udp", pydobot_transfers))
    assert len(records) * 2 == len(pydobot_transfers)
    assert {record["status"] for record in records} == {"ok"}
    calls = {
        "set_ptp_coordinate_params": lambda p: ["speed", p["r_velocity"], p["xyz_acceleration"]],
        "set_ptp_cmd": lambda p: ["move_to", p["x"], p["y"], p["z"], p["r"]],
        "set_end_effector_suction_cup": lambda p: ["suck", p["suction"]],
        "set_end_effector_gripper": lambda p: ["grip", p["gripper"]],
        "set_wait_cmd": lambda p: ["wait", p["timeout"]],
        "set_io_do": lambda p: ["set_eio", p["pin"], p["level"]],
        "get_io_do": lambda p: ["get_eio", p["pin"]],
        "get_pose": lambda p: ["pose"],
    }
    decoded = [calls[r["op"]](named(r)) for r in records if r["op"] in calls]
    assert decoded == [["speed", 200, 200], ["pose"], *(call[:5] for call in PICK_AND_PLACE)]
    indexes = [r["detail"]["queue_index"] for r in records if r["detail"]["queued"]]
    assert indexes == list(range(41, 41 + len(indexes)))


def test_the_published_vectors(tmp_path):
    vectors = ["AA AA 02 0A 00 F6", "AA AA 02 F2 01 0D", "AA AA 04 3E 03 01 01 BD"]
    records = dissect(udp_capture(tmp_path / "udp", Arm().talk(map(bytes.fromhex, vectors))))
    assert [(r["op"], r["access"], r["detail"]["checksum"]) for r in records] == [
        ("get_pose", "read", 0xF6),
        ("set_queued_cmd_force_stop_exec", "write", 0x0D),
        ("set_end_effector_suction_cup", "write", 0xBD),
    ]


def test_parameters_of_writes(tmp_path):
    requests = [frame(row[0], WRITE, sample(*row[2:])[0]) for row in WRITES]
    records = dissect(udp_capture(tmp_path / "udp", Arm().talk(requests)))
    assert [(r["op"], r["status"], r["access"], named(r)) for r in records] == [
        (row[1], "ok", "write", sample(*row[2:])[1]) for row in WRITES
    ]


def test_parameters_of_reads(tmp_path):
    transfers = []
    for command, _, asked, *reply in READS:
        transfers += [(0, frame(command, READ, asked)), (1, frame(command, 0, sample(*reply)[0]))]
    records = dissect(udp_capture(tmp_path / "udp", transfers))
    assert [(r["op"], r["status"], r["access"], named(r)) for r in records] == [
        (row[1], "ok", "read", sample(*row[3:])[1]) for row in READS
    ]


@pytest.mark.parametrize(
    "command, reply, detail",
    [
        (0, b"DT123\0\0", {"identity": {"serial_number": "DT123"}}),
        (2, bytes([3, 7, 0]), {"identity": {"version": "3.7.0"}}),
        (4, struct.pack("<I", 99), {"tick": 99}),
        (20, bytes([0, 0, 2, 0, 0, 0, 0, 0, 8]).ljust(16, b"\0"), {"alarms": [0x11, 0x43]}),
        (246, struct.pack("<Q", 2**40), {"queue_index": 2**40}),
        (247, struct.pack("<Q", 31), {"free_slots": 31}),
        (230, b"\x01\x02", {"id": 230, "reply_data": "0102"}),
    ],
)
def test_details_of_reads(tmp_path, command, reply, detail):
    talk = [(0, frame(command)), (1, frame(command, READ, reply))]
    [record] = dissect(udp_capture(tmp_path / "udp", talk))
    assert record["status"] == "ok"
    assert {key: record["detail"][key] for key in detail} == detail


def test_only_cartesian_targets_are_named_x(tmp_path):
    requests = [move(1, 2, 3, mode=mode) for mode in range(11)]
    requests += [frame(91, QUEUED, bytes([mode]) + floats(1, 2, 3) + b"\0") for mode in (0, 1)]
    records = dissect(udp_capture(tmp_path / "udp", Arm().talk(requests)))
    assert [record["points"][1]["name"] for record in records] == (
        ["x", "x", "x", "j1", "j1", "j1", "dj1", "dx", "dx", "x_or_dx", "coordinate_1", "dx", "x"]
    )
    assert [record["points"][1].get("unit") for record in records[2:4]] == ["mm", "°"]


def test_the_wifi_password_is_never_shown(tmp_path):
    secret = b"hunter2-hunter2"
    request = frame(152, WRITE, secret + b"\0")
    damaged = request[:3] + b"\x97" + request[4:]
    talk = [*Arm().talk([request, damaged, frame(152, READ, secret)]), (0, request[:-3])]
    path = udp_capture(tmp_path / "udp", [*talk, (1, frame(152, READ, secret))])
    assert dissect(path)[0]["op"] == "set_wifi_password"
    for command in ("dissect", "values", "check"):
        for form in ("table", "json", "csv"):
            output = run(command, "-f", form, path, status=None).stdout
            assert "hunter" not in output and b"hunter".hex() not in output


@pytest.mark.parametrize("seed", range(6))
def test_noise_and_splits_change_nothing(tmp_path, seed):
    generator = random.Random(seed)
    noises = [b"", b"\nM10\n" * 5, b"\xaa", b"\xaa\xaa", b"\xaa\xaa\x60", b"\0\xff", b"ok\r\n" * 30]
    disguised = frame(230, WRITE, b"\xaa\xaa\x02")
    talk = Arm().talk([move(200, 1, 2), GET_POSE, disguised, frame(246)] * 5)
    noisy = []
    for side, data in talk:
        data = generator.choice(noises) + data
        cut = generator.randrange(1, len(data))
        noisy += [(side, data[:cut]), (side, data[cut:])]
    clean, records = (dissect(serial_capture(tmp_path / "usb", each)) for each in (talk, noisy))
    assert [r["status"] for r in records] == ["ok"] * 20
    assert [r["detail"] for r in records] == [r["detail"] for r in clean]


def test_parameters_that_are_a_frame_themselves(tmp_path):
    request = frame(84, WRITE, b"\x01" + GET_POSE + bytes(10))
    talk = [*((0, bytes([byte])) for byte in request), (1, frame(84, WRITE))]
    assert outcomes(dissect(serial_capture(tmp_path / "usb", talk))) == [("set_ptp_cmd", "ok")]


def test_an_abandoned_frame_does_not_hold_up_the_next(tmp_path):
    talk = [(0, move(200, 0, 0)[:8]), (0, GET_POSE), (1, POSE_REPLY)]
    [record] = dissect(serial_capture(tmp_path / "usb", talk))
    assert (record["op"], record["status"], record["frame"]) == ("get_pose", "ok", 3)


@pytest.mark.parametrize("wrap", [udp_capture, serial_capture])
def test_wrong_checksums_and_short_parameters_are_malformed(tmp_path, wrap):
    talk = [
        (0, move(200, 0, 0)[:-1] + b"\0"),
        *Arm().talk([move(200, 0, 0), frame(84, QUEUED, b"\x01\x02")]),
        (0, GET_POSE),
        (1, POSE_REPLY[:-1] + b"\0"),
    ]
    records = dissect(wrap(tmp_path / "capture", talk))
    assert [(r["status"], r["detail"]["checksum_ok"], len(r["points"])) for r in records] == [
        ("malformed", False, 0),
        ("ok", True, 5),
        ("malformed", True, 1),
        ("malformed", False, 0),
    ]


@pytest.mark.parametrize(
    "sides, replies",
    [("00101", [None, 3, 5]), ("001101", [3, 4, 6]), ("101", [None, 3]), ("010", [2, None])],
    ids=["repeated", "pipelined", "orphan", "unanswered"],
)
def test_pairing(tmp_path, sides, replies):
    talk = [(int(side), (GET_POSE, POSE_REPLY)[int(side)]) for side in sides]
    assert [r["reply_frame"] for r in dissect(udp_capture(tmp_path / "udp", talk))] == replies


def test_roles_on_another_port_when_a_reply_comes_first(tmp_path):
    talk = Arm().talk([frame(240, WRITE), GET_POSE])
    records = dissect(udp_capture(tmp_path / "udp", [(1, POSE_REPLY), *talk], ("192.0.2.7", 54321)))
    assert [(r["status"], r["server"]) for r in records] == [
        (status, "192.0.2.7:54321") for status in ("orphan", "ok", "ok")
    ]


def test_discovery_gives_a_record_for_each_answer(tmp_path):
    capture = Capture()
    capture.udp(("192.0.2.9", 48899), ("192.0.2.2", 5000), b"192.0.2.9,ACCF23000009,HF-LPB100")
    capture.udp(HOST, ("255.255.255.255", 48899), b"Who is Dobot?")
    for host in (WIFI[0], "192.0.2.8"):
        capture.udp((host, 48899), HOST, f"{host},ACCF23000001,USR-C215,2.17".encode())
    capture.udp(HOST, WIFI, GET_POSE, after=SECOND)
    capture.udp(WIFI, HOST, POSE_REPLY)
    records = dissect(capture.write(tmp_path / "udp"))
    assert [(r["op"], r["device"], r["frame"], r["reply_frame"]) for r in records] == [
        ("discovery", "192.0.2.7", 2, 3),
        ("discovery", "192.0.2.8", 2, 4),
        ("get_pose", "192.0.2.7", 5, 6),
    ]
    assert records[0]["detail"]["identity"] == {"product": "USR-C215", "version": "2.17"}


def test_other_traffic_on_the_port_gives_no_records(tmp_path):
    talk = [(0, b"\xaa\xaa\x03\x00\x10\x20\x30\x40"), (1, b"HELLO"), (0, b"\xaa\x55\x01")]
    assert dissect(udp_capture(tmp_path / "udp", talk)) == []
