"""Whatever the bytes, the mappings give well-formed records and no crash."""

import random

from support.packets import Capture
from support.tool import dissect
from support.wireshark import needs_wireshark
from test_devicenet import AS_DEVICENET, SESSION, socketcan
from test_dnp3 import FIN, FIR, analogs, segments
from test_s7comm import DATA_BLOCK, INT, item, octets, pdu, tpkt

pytestmark = needs_wireshark


def damaged(chance, data):
    data = bytearray(data)
    for _ in range(chance.randrange(3)):
        data[chance.randrange(len(data))] = chance.choice([0, 1, 0x80, 0xFF, chance.randrange(256)])
    return bytes(data[: chance.randrange(1, len(data) + 1)] if chance.random() < 0.1 else data)


def test_damaged_messages(tmp_path):
    chance = random.Random(1)
    capture = Capture()
    dnp3, s7, mqtt = (capture.tcp(("192.0.2.10", port)) for port in (20000, 102, 1883))
    for _ in range(300):
        # Damage below the CRCs reaches the application layer.
        dnp3.request(segments(True, damaged(chance, bytes([FIR | FIN, 1, 60, 1, 6])))[0])
        reply = damaged(chance, bytes([FIR | FIN, 129, 0, 0]) + analogs(0, range(60)))
        for segment in segments(False, reply):
            dnp3.reply(damaged(chance, segment) if chance.random() < 0.2 else segment)
        s7.request(tpkt(damaged(chance, pdu(1, b"\4\1" + item(INT, 2, DATA_BLOCK, 0)))))
        s7.reply(damaged(chance, tpkt(pdu(1, b"\4\1", octets(bytes(4)), error=0))))
        mqtt.request(damaged(chance, b"\x32\x09\0\1t\0\x011.5e"))
        mqtt.reply(damaged(chance, b"\x40\2\0\1"))
    noise = [(chance.randrange(0x800), chance.randbytes(chance.randrange(9))) for _ in range(600)]
    frames = [(can_id, damaged(chance, data)) for can_id, data in SESSION * 30] + noise
    paths = capture.write(tmp_path / "ip.pcap"), socketcan(tmp_path / "can.pcap", frames)

    records = dissect(*paths, *AS_DEVICENET)
    outcomes = {(record["proto"], record["status"]) for record in records}
    protos = ("dnp3", "s7comm", "mqtt", "devicenet")
    assert outcomes >= {(proto, status) for proto in protos for status in ("ok", "malformed")}
    assert [record["frame"] for record in records] == sorted(record["frame"] for record in records)
