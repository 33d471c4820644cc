"""Whole captures against tshark, and against the controllers' own logs."""

import pytest
from support.profinet import PROFINET_PY, SESSION, WATCHDOG
from support.tool import captures, dissect, nanoseconds, public, stats, truth, tshark

ALL = [pytest.param(path, id=path.name) for path in captures("profinet")] + public("profinet/*")
CALLS = ["connect", "release", "read", "write", "control", "read_implicit"]
SERVICES = {3: "dcp_get", 4: "dcp_set", 5: "dcp_identify", 6: "dcp_hello"}
FIELDS = """frame.number frame.time_epoch eth.src ip.src pn_rt.frame_id pn_rt.cycle_counter pn_rt.ds
    pn_dcp.service_id pn_dcp.service_type pn_dcp.xid pn_dcp.suboption_device_nameofstation
    dcerpc.pkt_type dcerpc.dg_act_id dcerpc.dg_seqnum dcerpc.opnum dcerpc.dg_flags1_frag
    dcerpc.dg_flags1_last_frag pn_io.index pn_io.slot_nr pn_io.subslot_nr pn_io.error_code
    pn_io.error_decode pn_io.error_code1 pn_io.error_code2 pn_io.pdu_type.type
    pn_io.record_data_length pn_io.ioxs""".split()  # noqa: SIM905


def number(row, field):
    return int(row[field][0], 0)


def message_key(row):
    """What a frame shares with its copies and retransmissions; None if it completes no message."""
    if row["dcerpc.pkt_type"]:
        if row["dcerpc.dg_flags1_frag"] == ["1"] and row["dcerpc.dg_flags1_last_frag"] == ["0"]:
            return None
        fields = ["dcerpc.pkt_type", "dcerpc.dg_act_id", "dcerpc.dg_seqnum", "dcerpc.opnum"]
    elif row["pn_dcp.xid"]:
        fields = ["eth.src", "pn_dcp.service_id", "pn_dcp.service_type", "pn_dcp.xid"]
    elif row["pn_rt.cycle_counter"] or row["pn_io.pdu_type.type"]:
        fields = ["frame.number"]
    else:
        return None
    return tuple(row[field][0] for field in fields)


def compare_call(record, request, reply):
    for row in filter(None, (request, reply)):
        assert record["detail"]["activity"] == row["dcerpc.dg_act_id"][0]
        assert record["detail"]["sequence"] == number(row, "dcerpc.dg_seqnum")
    if record["op"].startswith("rpc_"):
        assert number(request, "dcerpc.pkt_type") not in (0, 2)
        return
    assert record["op"] == CALLS[number(request, "dcerpc.opnum")]
    assert record[record["from"]].split(":")[0] == request["ip.src"][0]
    if reply:
        parts = ("error_code", "error_decode", "error_code1", "error_code2")
        status = int.from_bytes(bytes(number(reply, f"pn_io.{part}") for part in parts))
        assert (record["error"] or {"code": 0})["code"] == status
    # tshark lists what a combined object container (0x80b0) holds among the records.
    if record["op"] == "write" and record["points"] and "0x80b0" not in request["pn_io.index"]:
        lengths = zip(request["pn_io.index"], request["pn_io.record_data_length"], strict=True)
        assert [(p["address"].split("/")[2], len(p["value"]) // 2) for p in record["points"]] == [
            (index, int(length)) for index, length in lengths if index != "0xe040"
        ]
    if record["op"].startswith("read") and record["status"] == "ok":
        place = [number(reply, f"pn_io.{name}") for name in ("slot_nr", "subslot_nr", "index")]
        (point,) = record["points"]
        assert point["address"] == "record:{}/{}/0x{:04x}".format(*place)
        assert len(point["value"]) == 2 * number(reply, "pn_io.record_data_length")


def compare_frame(record, request, reply):
    detail = record["detail"]
    assert record[record["from"]] == request["eth.src"][0]
    if record["kind"] == "cyclic":
        assert detail["frame_id"] == number(request, "pn_rt.frame_id")
        assert detail["cycle_counter"] == number(request, "pn_rt.cycle_counter")
        assert detail["data_status"] == number(request, "pn_rt.ds")
    elif record["op"].startswith("dcp"):
        assert record["op"] == SERVICES[number(request, "pn_dcp.service_id")]
        assert all(detail["xid"] == number(row, "pn_dcp.xid") for row in (request, reply) if row)
        if reply and record["op"] == "dcp_identify":
            names = reply["pn_dcp.suboption_device_nameofstation"] or [""]
            assert detail["identity"]["name"] == names[0]
    else:
        kinds = {1: "alarm", 3: "ack_rta", 4: "err_rta"}
        assert record["op"] == kinds[number(request, "pn_io.pdu_type.type")]


@pytest.mark.parametrize("capture", ALL)
def test_agrees_with_tshark(capture):
    rows = {number(row, "frame.number"): row for row in tshark(capture, "pn_rt||dcerpc", FIELDS)}
    records = dissect(capture)
    for record in records:
        request, reply = rows[record["frame"]], rows.get(record["reply_frame"])
        assert record["status"] != "malformed"
        (compare_call if request["dcerpc.pkt_type"] else compare_frame)(record, request, reply)
        if record["latency_ns"] is not None:
            times = [nanoseconds(row["frame.time_epoch"][0]) for row in (request, reply)]
            assert record["latency_ns"] == times[1] - times[0]
    ours = {
        message_key(rows[r[key]]) for r in records for key in ("frame", "reply_frame") if r[key]
    }
    assert ours == {message_key(row) for row in rows.values()} - {None}


def only(records, op):
    return [record for record in records if record["op"] == op]


@pytest.mark.parametrize("capture", [SESSION, WATCHDOG, PROFINET_PY], ids=lambda path: path.name)
def test_agrees_with_the_controllers_log(capture):
    log, records = truth(capture), dissect(capture)
    assert {record["device"] for record in records} == {log["device"]["ip"]}
    (connect,) = only(records, "connect")
    assert connect["access"] == "write"
    assert connect["detail"]["ar_uuid"] == log["ar_uuid"]
    assert connect["detail"]["session_key"] == log["session_key"]
    assert connect["detail"]["controller_name"] == log["controller"]["station_name"]
    assert [(r["from"], r["detail"]["command"]) for r in only(records, "control")] == [
        ("client", "prm_end"),
        ("server", "application_ready"),
    ]
    assert [
        (record["op"], record["points"][0]["address"], record["points"][0]["value"])
        for record in records
        if record["op"] in ("read", "write")
    ] == [
        (step["step"], "record:{slot}/{subslot}/0x{index:04x}".format(**step), step["data"])
        for step in log["steps"]
        if step["step"] in ("read", "write")
    ]
    cycles = {cycle["id"]: cycle for cycle in stats(capture)["cycles"]}
    for name, op in (("input_cr", "input_data"), ("output_cr", "output_data")):
        frames = only(records, op)
        cycle = cycles[log[name]["frame_id"]]
        assert cycle["count"] == len(frames) == log["tshark_4_0_17"][name]["frames"]
        assert cycle["expected_ns"] == log["cycle_ms"] * 1e6
        for place, changes in log[name].get("value_changes", {}).items():
            assert changes_of(frames, f"slot:{place}") == [
                (change["frame"], change["value"], change["iops"]) for change in changes
            ]


def changes_of(frames, address):
    changes = []
    for record in frames:
        (value,) = (point["value"] for point in record["points"] if point["address"] == address)
        state = (value, record["detail"]["iops"][address])
        if not changes or changes[-1][1:] != state:
            changes.append((record["frame"], *state))
    return changes


def test_values_that_profinet_py_wrote_and_read():
    records = dissect(PROFINET_PY)
    steps = [step for step in truth(PROFINET_PY)["steps"] if step["step"] == "values"]
    for op, key in (("output_data", "outputs"), ("input_data", "inputs_300ms_later")):
        frames = [{p["address"][5:]: p["value"] for p in r["points"]} for r in only(records, op)]
        assert steps and all(step[key] in frames for step in steps)


def test_im0():
    (expected,) = (step["im0"] for step in truth(SESSION)["steps"] if "im0" in step)
    identity = only(dissect(SESSION), "read")[0]["detail"]["identity"]
    for key, value in expected.items():
        assert identity[key] == (value.rstrip() if isinstance(value, str) else value)


def test_an_alarm_with_its_acknowledgements():
    records = dissect(SESSION)
    (step,) = (step for step in truth(SESSION)["steps"] if step["step"] == "alarm_notification")
    (alarm,) = only(records, "alarm")
    assert (alarm["kind"], alarm["from"], alarm["reply_frame"]) == ("exchange", "server", 224)
    for key in ("alarm_type", "slot", "subslot", "specifier", "usi", "frame_id"):
        assert alarm["detail"][key] == step[key]
    assert alarm["detail"]["data"] == step["payload"]
    assert [(r["kind"], r["from"], r["related_frame"]) for r in only(records, "ack_rta")] == [
        ("event", "client", alarm["frame"]),
        ("event", "server", alarm["frame"]),
    ]


def test_err_rta_is_an_error_unless_a_release_brought_it():
    (release,), (watchdog,) = (only(dissect(path), "err_rta") for path in (SESSION, WATCHDOG))
    assert (release["status"], release["detail"]["pnio_status"]) == ("ok", "cf81fd0f")
    assert watchdog["error"] == {"code": 0xCF81FD05, "name": "watchdog_expired"}


@pytest.mark.parametrize("op", ["connect", "output_data"])
def test_a_controller_is_selected_by_either_of_its_addresses(op):
    records = dissect(SESSION)
    start = next(record["frame"] for record in records if record["op"] == "connect")
    client = next(record["client"] for record in records if record["op"] == op)
    chosen = dissect(SESSION, "--client", client.split(":")[0] if op == "connect" else client)
    assert {"connect", "output_data", "input_data"} <= {record["op"] for record in chosen}
    assert [r for r in chosen if r["frame"] >= start] == [r for r in records if r["frame"] >= start]
    assert dissect(SESSION, "--client", "192.0.2.99") == []
