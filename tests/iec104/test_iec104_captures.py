"""Whole captures, and every standard type, against tshark and the client's own log."""

import datetime
import os
import struct
from random import Random
from unittest import mock

import pytest
from support.iec104 import ACT, SPONTANEOUS, Talk, asdu, cp56
from support.tool import captures, dissect, nanoseconds, public, run, truth, tshark

BENCH = [pytest.param(path, id=path.name) for path in captures("iec104")]
FLAGS = {"overflow": 1, "blocked": 0x10, "substituted": 0x20, "not_topical": 0x40, "invalid": 0x80}
VALUE_FIELDS = (
    "siq.spi diq.dpi vti.v bitstring normval scalval float bcr.count sco.on dco.on rco.up"
)
HEADER_FIELDS = {"typeid": "type", "causetx": "cause", "addr": "common_address", "oa": "originator"}
HEADER_FIELDS |= {"numix": "count", "nega": "negative", "sq": "sequence", "test": "test"}
QUALITY_FIELDS = ["siq", "diq", "qds"]
SHORT_FIELDS = [*HEADER_FIELDS, *VALUE_FIELDS.split(), *QUALITY_FIELDS, "ioa", "cp56time"]


def frames_by_tshark(capture):
    fields = ["frame.number", "frame.time_epoch", "iec60870_104.type", "iec60870_104.tx"]
    fields += [f"iec60870_asdu.{name}" for name in [*SHORT_FIELDS, "cp56time.su"]]
    with mock.patch.dict(os.environ, TZ="UTC"):
        rows = tshark(capture, "iec60870_104", fields)
    rows = [{key.removeprefix("iec60870_asdu."): row[key] for key in row} for row in rows]
    return {int(row["frame.number"][0]): row for row in rows}


def messages_by_frame(records):
    """Each message's header, and the points that it holds or repeats."""
    frames = {}
    for record in records:
        points, detail = record["points"], record["detail"]
        is_read = record["op"] == "c_rd_na_1"
        frames.setdefault(record["frame"], []).append((detail, [] if is_read else points))
        if record["reply_frame"]:
            reply = detail.get("reply", {}) | {"format": detail["format"]}
            frames.setdefault(record["reply_frame"], []).append((reply, points))
    return frames


def mask_of(point):
    return sum(FLAGS[name] for name in point["quality"] if name in FLAGS)


def milliseconds_of(text):
    return round(datetime.datetime.fromisoformat(text).timestamp() * 1000)


def assert_points_agree(points, row):
    (field,) = [name for name in VALUE_FIELDS.split() if row[name]]
    values = [float(text) if field in ("float", "normval") else int(text, 0) for text in row[field]]
    if field == "bitstring":  # Wireshark shows the first byte as the most significant.
        values = [int.from_bytes(int(value).to_bytes(4, "big"), "little") for value in values]
    assert [point["value"] for point in points] == pytest.approx(values, rel=1e-5)
    assert [point["address"] for point in points] == [f"ioa:{ioa}" for ioa in row["ioa"]]
    for name in QUALITY_FIELDS:
        if row[name]:
            mask = 0xF1 if name == "qds" else 0xF0
            assert list(map(mask_of, points)) == [int(text, 0) & mask for text in row[name]]
    for point, text, summer in zip(points, row["cp56time"], row["cp56time.su"], strict=False):
        time = datetime.datetime.strptime(text[:-7] + "+0000", "%b %d, %Y %H:%M:%S.%f%z")
        # Wireshark takes an hour off a summer time; we show the hour as sent.
        ahead = milliseconds_of(point["device_time"]) - round(time.timestamp() * 1000)
        assert ahead in (0, 3_600_000 * int(summer))


def assert_agrees_with_tshark(capture):
    """Returns the types whose values were compared."""
    records = dissect(capture)
    theirs, ours = frames_by_tshark(capture), messages_by_frame(records)
    assert sorted(ours) == sorted(theirs)
    compared = set()
    for frame, row in theirs.items():
        formats = ["IS?U"[int(text, 0)] for text in row["iec60870_104.type"]]
        assert [header["format"] for header, _ in ours[frame]] == formats
        headers = [header for header, _ in ours[frame] if header["format"] == "I"]
        assert [h["send_sequence"] for h in headers] == list(map(int, row["iec60870_104.tx"]))
        for field, key in HEADER_FIELDS.items():
            assert [header[key] for header in headers] == list(map(int, row[field])), frame
        if any(row[name] for name in VALUE_FIELDS.split()) and headers[0]["cause"] != 10:
            assert_points_agree([point for _, points in ours[frame] for point in points], row)
            compared.add(headers[0]["type"])
    for record in records:
        if record["reply_frame"]:
            start, end = (
                theirs[record[key]]["frame.time_epoch"] for key in ("frame", "reply_frame")
            )
            assert record["latency_ns"] == nanoseconds(end[0]) - nanoseconds(start[0])
    return compared


@pytest.mark.parametrize("capture", BENCH + public("iec104/*"))
def test_agrees_with_tshark(capture):
    assert assert_agrees_with_tshark(capture)
    done = run("dissect", "-f", "csv", capture)
    assert done.stderr == ""
    assert not any(status in done.stdout for status in ("malformed", "orphan", "unanswered"))


@pytest.mark.parametrize("capture", BENCH)
def test_operations_as_logged(capture):
    records = dissect(capture)
    terminated = {record["related_frame"] for record in records}
    requests = [r for r in records if r["from"] == "client" and r["detail"]["format"] == "I"]
    for record, logged in zip(requests, truth(capture)["operations"], strict=True):
        detail = record["detail"]
        assert (record["op"], record["station"]) == (logged["name"].lower(), logged["ca"])
        assert (detail["cause"], detail["ioa"]) == (logged["cot"], logged["ioa"])
        assert detail.get("select", False) == logged.get("select", 0)
        assert record["status"] == ("error" if logged["status"] == "negative" else "ok")
        assert (record["error"] or {}).get("code") == logged.get("reply_cot")
        assert (record["frame"] in terminated) == (logged["status"] == "terminated")
        if "value" in logged:
            assert [(p["value"], p["access"]) for p in record["points"]] == [
                (logged["value"], "write")
            ]
        if "time_ms" in logged:
            assert (
                milliseconds_of(detail.get("time_tag") or record["points"][0]["device_time"])
                == logged["time_ms"]
            )


@pytest.mark.parametrize("capture", BENCH)
def test_values_as_logged(capture):
    logged = [
        o for data in truth(capture)["received"] if data["type"] < 45 for o in data["objects"]
    ]
    points = [p for record in dissect(capture) for p in record["points"] if p["access"] == "read"]
    for point, item in zip(points, logged, strict=True):
        assert point["address"] == f"ioa:{item['ioa']}"
        assert point["value"] == pytest.approx(item["value"], rel=1e-6)
        assert mask_of(point) == item.get("quality", 0x80 * item.get("invalid", 0))
        for flag in ("carry", "adjusted"):
            assert (flag in point["quality"]) == item.get(flag, 0)
        tag = point.get("device_time")
        assert (tag and milliseconds_of(tag)) == item.get("time_ms")


WHEN = datetime.datetime(2020, 9, 13, 12, 25, 59, 123000, datetime.UTC)
# A type's name, and the bytes in its elements without the time tag (IEC 60870-5-101, 7.3).
UNTAGGED = {1: ("m_sp_na", 1), 3: ("m_dp_na", 1), 5: ("m_st_na", 2), 7: ("m_bo_na", 5)}
UNTAGGED |= {9: ("m_me_na", 3), 11: ("m_me_nb", 3), 13: ("m_me_nc", 5), 15: ("m_it_na", 5)}
UNTAGGED |= {20: ("m_ps_na", 5), 21: ("m_me_nd", 2), 45: ("c_sc_na", 1), 46: ("c_dc_na", 1)}
UNTAGGED |= {47: ("c_rc_na", 1), 48: ("c_se_na", 3), 49: ("c_se_nb", 3), 50: ("c_se_nc", 5)}
UNTAGGED |= {51: ("c_bo_na", 4), 70: ("m_ei_na", 1), 100: ("c_ic_na", 1), 101: ("c_ci_na", 1)}
UNTAGGED |= {102: ("c_rd_na", 0), 104: ("c_ts_na", 2), 105: ("c_rp_na", 1), 106: ("c_cd_na", 2)}
UNTAGGED |= {110: ("p_me_na", 3), 111: ("p_me_nb", 3), 112: ("p_me_nc", 5), 113: ("p_ac_na", 1)}
UNTAGGED |= {120: ("f_fr_na", 6), 121: ("f_sr_na", 7), 122: ("f_sc_na", 4), 123: ("f_ls_na", 5)}
UNTAGGED |= {124: ("f_af_na", 4)}
WITH_CP24 = {2: ("m_sp_ta", 1), 4: ("m_dp_ta", 1), 6: ("m_st_ta", 2), 8: ("m_bo_ta", 5)}
WITH_CP24 |= {10: ("m_me_ta", 3), 12: ("m_me_tb", 3), 14: ("m_me_tc", 5), 16: ("m_it_ta", 5)}
WITH_CP24 |= {17: ("m_ep_ta", 3), 18: ("m_ep_tb", 4), 19: ("m_ep_tc", 4)}
WITH_CP56 = {30: ("m_sp_tb", 1), 31: ("m_dp_tb", 1), 32: ("m_st_tb", 2), 33: ("m_bo_tb", 5)}
WITH_CP56 |= {34: ("m_me_td", 3), 35: ("m_me_te", 3), 36: ("m_me_tf", 5), 37: ("m_it_tb", 5)}
WITH_CP56 |= {38: ("m_ep_td", 3), 39: ("m_ep_te", 4), 40: ("m_ep_tf", 4), 58: ("c_sc_ta", 1)}
WITH_CP56 |= {59: ("c_dc_ta", 1), 60: ("c_rc_ta", 1), 61: ("c_se_ta", 3), 62: ("c_se_tb", 3)}
WITH_CP56 |= {63: ("c_se_tc", 5), 64: ("c_bo_ta", 4), 103: ("c_cs_na", 0), 107: ("c_ts_ta", 2)}
WITH_CP56 |= {126: ("f_dr_ta", 6), 127: ("f_sc_nb", 9)}
TYPES = UNTAGGED | WITH_CP24 | WITH_CP56


def test_every_type(tmp_path):
    random, talk, sent = Random(104), Talk(), []
    for kind, (name, size) in sorted(TYPES.items()):
        tag = cp56(WHEN)[: 7 if kind in WITH_CP56 else 3 if kind in WITH_CP24 else 0]
        for sequence in [False, True] if kind < 45 else [False] * 4:
            # With one bit clear, no float is NaN.
            elements = [bytearray(random.randbytes(size)) for _ in range(6 if kind < 45 else 1)]
            for data in elements:
                data[3:4] = bytes(byte & 0xBF for byte in data[3:4])
            objects = [
                (70000 + i * (1 if sequence else 9), e + tag) for i, e in enumerate(elements)
            ]
            if kind < 45 or kind == 70 or kind >= 120:
                talk.report(asdu(kind, SPONTANEOUS, *objects, sequence=sequence, station=513))
            else:
                talk.confirmed(asdu(kind, ACT, *objects, originator=9), 47 if kind == 102 else 7)
            sent.append(f"{name}_1")
    capture = talk.write(tmp_path)

    records = dissect(capture)[1:]
    assert [record["op"] for record in records] == sent
    for record in records:
        kind = record["detail"]["type"]
        assert record["status"] == ("error" if kind == 102 else "ok")
        assert len(record["points"]) == (6 if kind < 45 else kind < 70 or 110 <= kind <= 112)
        for point in record["points"]:
            tag = None if kind in UNTAGGED else "2020-09-13T12:25:59.123000000Z"
            assert point.get("device_time") == tag
    unknown_to_tshark = {17, 18, 19, 20, 38, 39, 40}
    with_values = {kind for kind in TYPES if kind < 70} | {110, 111, 112}
    assert assert_agrees_with_tshark(capture) >= with_values - unknown_to_tshark


@pytest.mark.parametrize(
    ("kind", "elements", "value", "quality", "fields"),
    [
        (17, b"\x8a\x10\x27", 2, ["elapsed_time_invalid", "invalid"], {"milliseconds": 10000}),
        (39, b"\xe5\x50\x05\x00", 0x25, ["blocked", "not_topical"], {"milliseconds": 5}),
        (40, b"\xf9\x20\x00\x01", 9, ["substituted"], {"milliseconds": 256}),
        (20, b"\x01\x80\x03\x00\x01", 0x8001, ["overflow"], {"changed": 3}),
        (5, b"\xc0\x00", -64, [], {"transient": True}),
        (21, b"\x00\x80", -1.0, [], {}),
    ],
)
def test_elements_by_the_standard(kind, elements, value, quality, fields, tmp_path):
    talk = Talk()
    tag = cp56(WHEN)[: 7 if kind in WITH_CP56 else 3 if kind in WITH_CP24 else 0]
    talk.report(asdu(kind, SPONTANEOUS, (7, elements + tag)))
    record = dissect(talk.write(tmp_path))[1]
    assert [(p["value"], p["quality"]) for p in record["points"]] == [(value, quality)]
    assert record["detail"].get("objects", [{"ioa": 7}]) == [{"ioa": 7} | fields]


@pytest.mark.parametrize(
    ("kind", "elements", "access", "fields"),
    [
        (46, b"\x8e", "write", {"select": True, "qualifier": 3}),
        (50, struct.pack("<fB", 1, 0x85), "write", {"select": True, "qualifier": 5}),
        (101, b"\x05", "read", {"request": 5, "freeze": 0}),
        (101, b"\xc2", "write", {"request": 2, "freeze": 3}),
        (104, b"\xaa\x55", "read", {"test_pattern": 0x55AA}),
        (105, b"\x01", "write", {"qualifier": 1}),
        (111, b"\x01\x00\x83", "write", {"parameter_kind": 3, "not_in_operation": True}),
        (
            120,
            b"\x02\x00\x01\x00\x01\x80",
            "write",
            {"file": 2, "length": 65537, "not_ready": True},
        ),
        (122, b"\x02\x00\x03\x06", "read", {"file": 2, "section": 3, "qualifier": 6}),
        (122, b"\x02\x00\x00\x04", "write", {"qualifier": 4}),
        (125, b"\x02\x00\x03\x02hi", "write", {"section": 3, "length": 2, "segment": "6869"}),
        (136, b"\xbe\xef", "unknown", {"data": "000000beef"}),
    ],
)
def test_what_a_client_sends(kind, elements, access, fields, tmp_path):
    talk = Talk()
    talk.request(asdu(kind, 13 if 120 <= kind <= 127 else ACT, (0, elements)))
    record = dissect(talk.write(tmp_path))[1]
    assert record["access"] == access and record["status"] != "malformed"
    assert {key: record["detail"][key] for key in fields} == fields


def test_odd_time_tags(tmp_path):
    talk = Talk()
    good = cp56(WHEN)
    talk.report(asdu(30, SPONTANEOUS, (1, b"\x01" + good[:4] + b"\x1f\x02\x14")))
    flagged = good[:2] + bytes([good[2] | 0x80, good[3] | 0x80]) + good[4:]
    talk.report(asdu(30, SPONTANEOUS, (1, b"\x01" + flagged)))
    # Captured at 12:26:40, minute 58 is of the hour before.
    talk.report(asdu(2, SPONTANEOUS, (1, b"\x01\x00\x00\x3a")))
    no_such_day, flagged, short = dissect(talk.write(tmp_path))[1:]
    assert no_such_day["points"][0].get("device_time") is None
    assert flagged["points"][0]["device_time"] == "2020-09-13T12:25:59.123000000Z"
    assert flagged["detail"]["stamps"] == [{"ioa": 1, "time_invalid": True, "summer_time": True}]
    assert short["points"][0]["device_time"] == "2020-09-13T11:58:00.000000000Z"
