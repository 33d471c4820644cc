"""The S7comm mapping: public captures against tshark, and frames built here."""

import struct

import pytest
from support.packets import Capture
from support.tool import dissect, public, tshark
from support.wireshark import needs_wireshark, points

pytestmark = needs_wireshark

PLC = ("192.0.2.10", 102)
FORMATS = {"bool": "?", "u8": "B", "u16": "H", "i16": "h", "u32": "I", "i32": "i", "f32": "f"}
BIT, BYTE, CHAR, INT, REAL = 1, 2, 3, 5, 8
FLAGS, DATA_BLOCK = 0x83, 0x84


def tpkt(data, last=True):
    return struct.pack(">BBHBBB", 3, 0, 7 + len(data), 2, 0xF0, last << 7) + data


def pdu(reference, parameters, data=b"", error=None):
    kind = 1 if error is None else 3 if parameters else 2
    header = struct.pack(">BBHHHH", 0x32, kind, 0, reference, len(parameters), len(data))
    return header + (b"" if error is None else struct.pack(">H", error)) + parameters + data


def item(size, count, area, byte, bit=0, block=0):
    return struct.pack(">BBBBHHI", 0x12, 10, 0x10, size, count, block, area << 24 | byte << 3 | bit)


def octets(data):
    return struct.pack(">BBH", 0xFF, 4, 8 * len(data)) + data


@pytest.mark.parametrize("capture", public("other/*s7*"))
def test_every_message_that_tshark_sees_is_in_a_record_with_its_values(capture):
    records = dissect(capture)
    fields = ["frame.number", "tcp.srcport", "s7comm.header.pduref", "s7comm.resp.data"]
    rows = tshark(capture, "s7comm", [*fields, "s7comm.header.rosctr"])
    rows = {int(row["frame.number"][0]): row for row in rows}
    frames = [record[key] for record in records for key in ("frame", "reply_frame") if record[key]]
    assert sorted(frames) == sorted(rows)
    for record in records:
        assert record["status"] in ("ok", "error")
        asked, answered = rows[record["frame"]], rows.get(record["reply_frame"])
        if answered:
            assert asked["s7comm.header.pduref"] == answered["s7comm.header.pduref"]
            assert asked["tcp.srcport"] != answered["tcp.srcport"]
        if record["op"] in ("read_var", "write_var"):
            ours = [struct.pack(">" + FORMATS[p["type"]], p["value"]) for p in record["points"]]
            theirs = asked["s7comm.resp.data"] + answered["s7comm.resp.data"]
            assert ours and b"".join(ours).hex() == "".join(theirs)


def test_arrays_failed_items_and_replies_out_of_order(tmp_path):
    capture = Capture()
    connection = capture.tcp(PLC)
    items = [
        item(INT, 2, DATA_BLOCK, 10, block=7),
        item(BYTE, 1, DATA_BLOCK, 0, block=99),
        item(REAL, 1, FLAGS, 4),
        item(CHAR, 2, DATA_BLOCK, 0, block=7),
    ]
    write = pdu(2, b"\5\1" + item(BIT, 1, FLAGS, 1, bit=3), b"\0\3\0\1\1")
    connection.request(tpkt(pdu(1, b"\4\4" + b"".join(items))) + tpkt(write))
    connection.reply(tpkt(pdu(2, b"\5\1", b"\xff", error=0)))
    data = octets(struct.pack(">hh", -1, 2)) + b"\x0a\0\0\0"
    reply = pdu(1, b"\4\4", data + octets(struct.pack(">f", 2.5)) + octets(b"ok"), error=0)
    connection.reply(tpkt(reply[:20], last=False))
    completed = connection.reply(tpkt(reply[20:]))
    connection.request(tpkt(pdu(3, b"\4\1" + items[0])))
    connection.reply(tpkt(pdu(3, b"", error=0x8104)))

    read, written, refused = dissect(capture.write(tmp_path / "s7.pcap"))
    assert points(read) == {"DB7.DBW10": -1, "DB7.DBW12": 2, "MD4": 2.5, "DB7.DBB0": "ok"}
    assert read["reply_frame"] == completed
    assert read["error"] == {"code": 10, "name": "object_does_not_exist"}
    assert (written["access"], written["status"], points(written)) == (
        "write",
        "ok",
        {"M1.3": True},
    )
    assert (refused["op"], refused["error"]["code"]) == ("read_var", 0x8104)


def test_other_protocols_on_the_port_give_no_records(tmp_path):
    capture = Capture()
    connection = capture.tcp(PLC)
    connection.request(tpkt(b"\x72\x01\x00\x04" + bytes(8)))
    assert dissect(capture.write(tmp_path / "s7plus.pcap")) == []
