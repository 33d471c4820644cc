"""The figures of `stats` equal numpy's on the times that tshark reads."""

from collections import defaultdict

import numpy
import pytest
from support.tool import TESTDATA, nanoseconds, public, stats, tshark

TIME = "frame.time_epoch"


def assert_summary(row, samples):
    samples = numpy.array(samples, dtype=numpy.int64)
    assert (row["min_ns"], row["max_ns"]) == (samples.min(), samples.max())
    for percent in (50, 95, 99):
        assert row[f"p{percent}_ns"] == numpy.percentile(samples, percent, method="inverted_cdf")
    assert row["mean_ns"] == pytest.approx(samples.mean(), abs=1)
    deviation = pytest.approx(samples.std(ddof=1), abs=1) if len(samples) > 1 else None
    assert row["stddev_ns"] == deviation


def time_of(frame):
    return nanoseconds(frame[TIME][0])


@pytest.mark.parametrize(
    "capture", [TESTDATA / "modbus/dobot-loop.pcapng", *public("modbus/plc4x-*")]
)
def test_modbus_latency(capture):
    ops = {"3": "read_holding_registers", "16": "write_multiple_registers"}
    port = 5020 if "dobot" in capture.name else 502
    fields = [TIME, "tcp.stream", "tcp.dstport", "mbtcp.trans_id", "modbus.func_code"]
    asked, samples = {}, defaultdict(list)
    for frame in tshark(capture, "modbus", fields, "-o", f"mbtcp.tcp.port:{port}"):
        for number, code in zip(frame["mbtcp.trans_id"], frame["modbus.func_code"], strict=True):
            key = frame["tcp.stream"][0], number
            if frame["tcp.dstport"] == [str(port)]:
                asked[key] = time_of(frame)
            else:
                samples[ops[code]].append(time_of(frame) - asked.pop(key))
    rows = stats(capture)["latency"]
    assert {row["op"] for row in rows} == set(samples)
    for row in rows:
        assert_summary(row, samples[row["op"]])


def test_connections_and_their_registrations():
    capture = TESTDATA / "enip/rpscada-speedtest.pcapng"
    lives, registrations = defaultdict(list), defaultdict(list)
    for frame in tshark(capture, "tcp", [TIME, "tcp.stream", "enip.command"]):
        lives[frame["tcp.stream"][0]].append(time_of(frame))
        if frame["enip.command"] == ["0x0065"]:
            registrations[frame["tcp.stream"][0]].append(time_of(frame))
    result = stats(capture)
    [row] = result["connections"]
    assert row["count"] == len(lives)
    assert_summary(row, [times[-1] - times[0] for times in lives.values()])
    [row] = [row for row in result["latency"] if row["op"] == "register_session"]
    assert_summary(row, [reply - request for request, reply in registrations.values()])


@pytest.mark.parametrize(
    ("name", "frames", "id_field"),
    [
        ("enip/opener-io-10ms.pcapng", "udp.port == 2222", "enip.cpf.sai.connid"),
        ("enip/opener-io-200ms.pcapng", "udp.port == 2222 && !icmp", "enip.cpf.sai.connid"),
        ("profinet/pnet-session.pcapng", "pn_rt.cycle_counter", "pn_rt.frame_id"),
    ],
)
def test_cycles(name, frames, id_field):
    times = defaultdict(list)
    for frame in tshark(TESTDATA / name, frames, [TIME, id_field]):
        times[int(frame[id_field][0], 0)].append(time_of(frame))
    rows = stats(TESTDATA / name)["cycles"]
    assert len(rows) == len(times) == 2
    for row in rows:
        assert row["count"] == len(times[row["id"]])
        assert_summary(row, numpy.diff(times[row["id"]]))
