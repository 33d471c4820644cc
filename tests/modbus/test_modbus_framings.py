"""RTU and ASCII over TCP, on the bytes that pymodbus makes."""

import pytest
from pymodbus.bit_write_message import WriteSingleCoilRequest, WriteSingleCoilResponse
from pymodbus.framer import ModbusAsciiFramer, ModbusRtuFramer
from pymodbus.pdu import ExceptionResponse
from pymodbus.register_read_message import ReadHoldingRegistersRequest, ReadHoldingRegistersResponse
from pymodbus.register_write_message import (
    WriteMultipleRegistersRequest,
    WriteMultipleRegistersResponse,
)
from support.modbus import readings
from support.packets import Capture
from support.tool import dissect

SESSION = [
    (0, WriteSingleCoilRequest(3, True, slave=7)),
    (1, WriteSingleCoilResponse(3, True, slave=7)),
    (0, ReadHoldingRegistersRequest(16, 2, slave=7)),
    (1, ReadHoldingRegistersResponse([1109, 779], slave=7)),
    (0, WriteMultipleRegistersRequest(1, [5], slave=0)),
    (0, WriteMultipleRegistersRequest(32, [1, 2], slave=7)),
    (1, WriteMultipleRegistersResponse(32, 2, slave=7)),
    (0, ReadHoldingRegistersRequest(9000, 1, slave=7)),
    (1, ExceptionResponse(3, 2, slave=7)),
]
EXPECTED = [
    ("ok", "coil:3", True),
    ("ok", "holding:16", 1109),
    ("ok", "holding:1", 5),
    ("ok", "holding:32", 1),
    ("error",),
]
FRAMERS = pytest.mark.parametrize("framer", [ModbusRtuFramer, ModbusAsciiFramer])


def capture_of(tmp_path, messages, piece):
    capture = Capture()
    link = capture.tcp(("192.0.2.10", 4001))
    for side, data in messages:
        for start in range(0, len(data), piece):
            link.send(side, data[start : start + piece])
    return capture.write(tmp_path / "c.pcap")


def frames(framer):
    return [(side, framer(None).buildPacket(message)) for side, message in SESSION]


@FRAMERS
@pytest.mark.parametrize("piece", [1, 3, 1000])
def test_session_in_pieces(tmp_path, framer, piece):
    records = dissect(capture_of(tmp_path, frames(framer), piece))
    assert readings(records) == EXPECTED
    assert [record["station"] for record in records] == [7, 7, 0, 7, 7]
    assert records[2]["kind"] == "event"


@FRAMERS
def test_wrong_checksum_is_malformed_and_the_rest_is_kept(tmp_path, framer):
    messages = frames(framer)
    damaged = bytearray(messages[3][1])
    damaged[-5] ^= 1
    messages[3] = (1, bytes(damaged))
    found = readings(dissect(capture_of(tmp_path, messages, 1000)))
    assert ("malformed",) in found and EXPECTED[1] not in found
    assert found[-3:] == EXPECTED[-3:]
