"""Real captures, against tshark and against the clients' own logs."""

import pytest
from support.tool import captures, dissect, nanoseconds, public, stats, truth, tshark

AREAS = {1: "coil", 2: "discrete", 3: "holding", 4: "input", 5: "coil", 15: "coil"}
FIELDS = ["frame.number", "frame.time_epoch", "tcp.srcport", "tcp.dstport", "mbtcp.trans_id"]
FIELDS += ["mbtcp.unit_id", "modbus.func_code", "modbus.request_frame", "modbus.exception_code"]
FIELDS += ["modbus.regnum16", "modbus.regval_uint16", "modbus.bitnum", "modbus.bitval"]
# Frame, transaction, unit and function of messages that the bytes show and tshark 4.0 does not:
# a request split inside its header, and a reply that its own ACK overtook in the capture.
MISSED_BY_TSHARK = {
    "functions.pcap": {(127, 2, 17, 3)},
    "zeek-coil-polling-long.pcap": {(3150, 50382, 255, 1)},
}


def numbered(record, access):
    points = (point for point in record["points"] if point["access"] == access)
    return [(int(point["address"].split(":")[1]), int(point["value"])) for point in points]


def values_by_tshark(frame):
    numbers = frame["modbus.regnum16"] or frame["modbus.bitnum"]
    values = frame["modbus.regval_uint16"] or frame["modbus.bitval"]
    return [(int(number), int(value)) for number, value in zip(numbers, values, strict=True)]


@pytest.mark.parametrize("capture", [*captures("modbus"), *public("modbus/*")])
def test_agrees_with_tshark(capture):
    records = dissect(capture)
    port = records[0]["server"].rpartition(":")[2]
    options = ["-o", f"mbtcp.tcp.port:{port}", "-d", f"tcp.port=={port},mbtcp"]
    frames = tshark(capture, "frame", FIELDS, *options)
    assert stats(capture)["capture"]["frames"] == len(frames)
    by_number = dict(enumerate(frames, 1))

    ours = set()
    for record in records:
        identity = record["detail"]["transaction"], record["station"], record["detail"]["function"]
        ours |= {
            (number, *identity) for number in (record["frame"], record["reply_frame"]) if number
        }
    theirs = {
        (number, *map(int, identity))
        for number, frame in by_number.items()
        for identity in zip(
            frame["mbtcp.trans_id"], frame["mbtcp.unit_id"], frame["modbus.func_code"], strict=True
        )
    }
    missed = MISSED_BY_TSHARK.get(capture.name, set())
    assert ours - missed == theirs

    compared = 0
    for record in records:
        if not record["reply_frame"] or any(
            m[0] in (record["frame"], record["reply_frame"]) for m in missed
        ):
            continue
        request, reply = by_number[record["frame"]], by_number[record["reply_frame"]]
        times = [nanoseconds(frame["frame.time_epoch"][0]) for frame in (request, reply)]
        assert record["latency_ns"] == times[1] - times[0]
        if record["error"]:
            assert [str(record["error"]["code"])] == reply["modbus.exception_code"]
            continue
        assert reply["modbus.request_frame"] == [str(record["frame"])]
        if record["detail"]["function"] <= 4:
            assert numbered(record, "read") == values_by_tshark(reply)
        if record["detail"]["function"] == 16 and len(request["modbus.func_code"]) == 1:
            assert numbered(record, "write") == values_by_tshark(request)
        compared += 1
    assert compared > 0.8 * len(records)


def assert_special_function(record, logged):
    detail, values = record["detail"], [point["value"] for point in record["points"]]
    for key in ("and_mask", "or_mask", "exception_status", "subfunction", "event_count"):
        assert key not in logged or detail[key] == logged[key]
    if "data" in logged:
        assert int(detail["data"], 16) == logged["data"][0]
    if "records" in logged:
        assert "".join(f"{value:04x}" for value in values) == "".join(logged["records"])
    if "objects" in logged:
        assert list(detail["identity"].values()) == list(logged["objects"].values())
    if logged["function"] == 17:
        assert detail["server_id"] == logged.get(
            "identifier_hex", bytes(logged.get("values", [])).hex()
        )
    if logged["function"] == 24:
        assert values == logged.get("values_served", [])


@pytest.mark.parametrize("capture", captures("modbus"), ids=lambda path: path.name)
def test_agrees_with_the_clients_log(capture):
    records = sorted(dissect(capture), key=lambda record: record["client"])
    log = sorted(truth(capture)["transactions"], key=lambda logged: logged["client"])
    for record, logged in zip(records, log, strict=True):
        function = logged["function"]
        assert (record["client"], record["device"]) == (logged["client"], logged["server"])
        assert (record["station"], record["detail"]["function"]) == (logged["unit"], function)
        statuses = {"ok": "ok", "exception": "error", "timeout": "unanswered"}
        assert record["status"] == statuses[logged["status"]]
        assert (record["error"] or {}).get("code") == logged.get("exception")
        if logged["status"] != "ok":
            assert numbered(record, "read") == []
        elif function in (1, 2, 3, 4, 5, 6, 15, 16, 23):
            start = logged["address"]
            assert numbered(record, "read") == list(enumerate(logged.get("values", []), start))
            start = logged.get("write_address", start)
            assert numbered(record, "write") == list(enumerate(logged.get("written", []), start))
            assert record["points"][0]["address"].startswith(AREAS.get(function, "holding"))
        else:
            assert_special_function(record, logged)
