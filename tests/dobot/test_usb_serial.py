"""Serial ports on USB: the capture formats, the bridge chips, and devices that are neither."""

import random
import struct

import pytest
from pymodbus import bit_write_message, register_read_message, register_write_message
from pymodbus.framer.ascii_framer import ModbusAsciiFramer
from pymodbus.framer.rtu_framer import ModbusRtuFramer
from pymodbus.pdu import ExceptionResponse
from support.arm import POSE, WRITE, Arm, frame, move, udp_capture
from support.packets import udp_frame
from support.tool import TESTDATA, dissect, public, run, stats, tshark
from support.usb import (
    ACM,
    BRIDGES,
    CDC_DATA,
    USBMON,
    USBMON_MMAPPED,
    USBPCAP,
    VENDOR_CLASS,
    SerialPort,
    UsbCapture,
    serial_capture,
)

LONG_NAME = b"a name that spans three of an FTDI chip's packets " * 3
TALK = [
    *Arm(index=7).talk([frame(POSE), move(200, 10, 20), frame(246), frame(240, WRITE)]),
    (0, frame(1)),
    (1, frame(1, 0, LONG_NAME)),
]
OPS = [
    "get_pose",
    "set_ptp_cmd",
    "get_queued_cmd_current_index",
    "set_queued_cmd_start_exec",
    "get_device_name",
]
LINK_TYPES = [USBMON, USBMON_MMAPPED, USBPCAP]
STORAGE = ((0x08, 0x06, 0x50), (0x02, 0x81))


def meaning(records):
    return [(r["op"], r["status"], r["points"], r["detail"]) for r in records]


def in_pieces(transfers, generator):
    for side, data in transfers:
        while data:
            size = generator.choice((1, 1, 2, 3, 7, 64, 200))
            yield side, data[:size]
            data = data[size:]


def talk_on(capture, endpoints, device=4):
    for side, data in TALK:
        capture.bulk(device, endpoints[side], data)


@pytest.mark.parametrize("described", [True, False])
@pytest.mark.parametrize("bridge", BRIDGES)
@pytest.mark.parametrize("link_type", LINK_TYPES)
def test_every_bridge_gives_the_records_of_udp(tmp_path, link_type, bridge, described):
    expected = meaning(dissect(udp_capture(tmp_path / "udp", TALK)))
    assert [record[:2] for record in expected] == [(op, "ok") for op in OPS]
    for transfers in (TALK, in_pieces(TALK, random.Random(f"{link_type}{bridge}{described}"))):
        path = serial_capture(
            tmp_path / "usb", transfers, link_type, bridge=bridge, described=described
        )
        records = dissect(path)
        assert meaning(records) == expected
        assert {(r["client"], r["server"], r["device"]) for r in records} == {
            ("usb:1.0", "usb:1.4", "usb:1.4")
        }


@pytest.mark.parametrize("link_type", LINK_TYPES)
def test_frames_are_those_in_which_tshark_sees_the_data(tmp_path, link_type):
    path = serial_capture(tmp_path / "usb", TALK, link_type, described=True)
    seen = tshark(path, "usb.capdata", ["frame.number", "usb.capdata"])
    assert [bytes.fromhex(row["usb.capdata"][0]) for row in seen] == [data for _, data in TALK]
    ours = [record[key] for record in dissect(path) for key in ("frame", "reply_frame")]
    assert ours == [int(row["frame.number"][0]) for row in seen]


@pytest.mark.parametrize("bridge", ["ch340", "ftdi"])
@pytest.mark.parametrize("framer", [ModbusRtuFramer, ModbusAsciiFramer])
def test_pymodbus_frames(tmp_path, framer, bridge):
    values = list(range(0x160, 0x160 + 70))
    messages = [
        register_read_message.ReadHoldingRegistersRequest(16, len(values)),
        register_read_message.ReadHoldingRegistersResponse(values),
        register_write_message.WriteSingleRegisterRequest(32, 1),
        register_write_message.WriteSingleRegisterResponse(32, 1),
        bit_write_message.WriteMultipleCoilsRequest(3, [True, False, True]),
        bit_write_message.WriteMultipleCoilsResponse(3, 3),
        register_read_message.ReadInputRegistersRequest(900, 1),
        ExceptionResponse(4, 2),
    ]
    for message in messages:
        message.slave_id = 1
    talk = [(n % 2, framer(None).buildPacket(message)) for n, message in enumerate(messages)]
    for transfers in (talk, *(in_pieces(talk, random.Random(seed)) for seed in range(4))):
        records = dissect(serial_capture(tmp_path / "usb", transfers, bridge=bridge))
        assert [(r["op"], r["status"], [p["value"] for p in r["points"]]) for r in records] == [
            ("read_holding_registers", "ok", values),
            ("write_single_register", "ok", [1]),
            ("write_multiple_coils", "ok", [True, False, True]),
            ("read_input_registers", "error", []),
        ]


@pytest.mark.parametrize("path", public("usb/*"))
def test_public_captures_of_other_devices(path):
    assert dissect(path) == []


@pytest.mark.parametrize("link_type", LINK_TYPES)
@pytest.mark.parametrize(
    "vendor, product, device_class, interfaces",
    [
        (0x0781, 0x5567, 0x00, [STORAGE]),
        (0x04B8, 0x0005, 0x00, [((0x07, 1, 2), (0x02, 0x81))]),
        (0x1A86, 0x5512, 0xFF, []),
        (0x1234, 0x0001, 0x00, [(VENDOR_CLASS, (0x02, 0x81))]),
        (0x0525, 0xA4A1, 0x02, [((0x02, 0x06, 0), ()), (CDC_DATA, (0x02, 0x81))]),
    ],
    ids=["drive", "printer", "i2c", "vendor", "network"],
)
def test_described_devices_of_other_kinds(
    tmp_path, link_type, vendor, product, device_class, interfaces
):
    capture = UsbCapture(link_type)
    capture.describe(4, vendor, product, interfaces, device_class)
    talk_on(capture, (0x02, 0x81))
    assert dissect(capture.write(tmp_path / "usb")) == []


def test_an_unknown_make_is_read_when_named_or_given_a_baud_rate(tmp_path):
    capture = UsbCapture()
    capture.describe(4, 0x1234, 0x0001, [(VENDOR_CLASS, (0x02, 0x81))])
    talk_on(capture, (0x02, 0x81))
    path = capture.write(tmp_path / "usb")
    assert [r["op"] for r in dissect(path, "--decode-as", "usb:1.4=dobot")] == OPS
    assert dissect(path, "--decode-as", "usb:1.5=dobot") == []
    capture.control(4, 0x41, 0x1E)
    talk_on(capture, (0x02, 0x81))
    assert [r["op"] for r in dissect(capture.write(path))] == OPS


def storage_round(capture, data, incoming):
    command = struct.pack("<4sIIBBB16s", b"USBC", 1, len(data), 0x80 * incoming, 0, 10, b"\x28")
    capture.bulk(4, 0x02, command)
    capture.bulk(4, 0x81 if incoming else 0x02, data)
    capture.bulk(4, 0x81, struct.pack("<4sIIB", b"USBS", 1, 0, 0))


@pytest.mark.parametrize("link_type", LINK_TYPES)
def test_a_drive_with_a_dobot_log_beside_a_serial_port(tmp_path, link_type):
    log = b"".join(data for _, data in TALK)
    capture = UsbCapture(link_type)
    capture.bulk(4, 0x81, log.ljust(512, b"\0"))
    for incoming in (True, False, True):
        storage_round(capture, log, incoming)
    assert dissect(capture.write(tmp_path / "usb")) == []
    talk_on(capture, (0x03, 0x84))
    records = dissect(capture.write(tmp_path / "usb"))
    assert [(r["op"], r["status"]) for r in records] == [(op, "ok") for op in OPS]


def test_a_network_adapter_that_carries_dobot_datagrams(tmp_path):
    capture = UsbCapture()
    for side, data in TALK:
        capture.bulk(4, (0x02, 0x81)[side], udp_frame(("10.0.0.1", 1), ("10.0.0.2", 8899), data))
    assert dissect(capture.write(tmp_path / "usb")) == []


@pytest.mark.parametrize("described", [True, False])
@pytest.mark.parametrize("ports", [((1, 0x81), (3, 0x83)), ((2, 0x81), (4, 0x83))])
def test_two_ports_of_one_device(tmp_path, ports, described):
    capture = UsbCapture()
    if described:
        interfaces = [each for port in ports for each in ((ACM, ()), (CDC_DATA, port))]
        capture.describe(4, 0x0483, 0x5740, interfaces, 0xEF)
    for side, data in TALK:
        for piece in (data[:4], data[4:]):
            for port in ports:
                capture.bulk(4, port[side], piece)
    records = dissect(capture.write(tmp_path / "usb"))
    assert [(r["op"], r["status"]) for r in records] == [(op, "ok") for op in OPS for _ in ports]


def test_two_arms_on_one_bus(tmp_path):
    capture = UsbCapture()
    ports = [SerialPort(capture, "ftdi", device=4), SerialPort(capture, "ch340", device=5)]
    for transfer in TALK:
        for port in ports:
            port.send(*transfer)
    records = dissect(capture.write(tmp_path / "usb"), "--device", "usb:1.5")
    assert [(r["op"], r["status"], r["device"]) for r in records] == [
        (op, "ok", "usb:1.5") for op in OPS
    ]


def test_an_address_that_passes_from_a_drive_to_an_arm(tmp_path):
    capture = UsbCapture()
    capture.describe(4, 0x0781, 0x5567, [STORAGE])
    talk_on(capture, (0x02, 0x81))
    port = SerialPort(capture, "ftdi", described=True)
    for transfer in TALK:
        port.send(*transfer)
    assert [r["op"] for r in dissect(capture.write(tmp_path / "usb"))] == OPS


def test_a_short_snap_length_truncates(tmp_path):
    capture = UsbCapture()
    talk_on(capture, (0x01, 0x81))
    path = capture.write(tmp_path / "usb", snap=64 + 16)
    assert [r["status"] for r in dissect(path)] == ["truncated"] * 2 + ["ok"] * 2 + ["truncated"]
    assert "snap length" in run("dissect", path).stderr


def test_transfers_without_data_count_as_other_frames():
    counts = stats(TESTDATA / "dobot/pydobot-usbmon.pcap")["capture"]
    assert counts["decoded"] == stats(TESTDATA / "dobot/pydobot-udp.pcap")["capture"]["frames"]
    assert counts["other"] == counts["frames"] - counts["decoded"]


@pytest.mark.parametrize("link_type", LINK_TYPES)
def test_damaged_transfers_and_odd_commands_do_no_harm(tmp_path, link_type):
    generator, capture = random.Random(link_type), UsbCapture(link_type)
    for device in range(1, 40):
        port = SerialPort(capture, generator.choice(list(BRIDGES)), device % 2, device)
        for command in generator.sample(range(256), 40):
            for side in (0, 1):
                parameters = generator.randbytes(generator.choice((0, 1, 2, 8, 17, 21, 32, 167)))
                port.send(side, frame(command, generator.randrange(4), parameters))
    for number in generator.sample(range(len(capture.frames)), 600):
        time, data = capture.frames[number]
        at = generator.randrange(len(data))
        rest = data[at + 1 :] * generator.randrange(2)
        capture.frames[number] = (time, data[:at] + generator.randbytes(1) + rest)
    path = capture.write(tmp_path / "usb")
    assert {"ok", "malformed"} <= {record["status"] for record in dissect(path)}
    assert "dobot.outside-workspace" in run("check", path, status=1).stdout
