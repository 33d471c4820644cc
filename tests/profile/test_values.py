"""The rows of `values`, and their formats."""

import csv
import io
import struct

from bench import readings, values, words
from support.tool import TESTDATA, run, tshark

LOOP = TESTDATA / "modbus/dobot-loop.pcapng"
HEADING = "time,frame,proto,device,station,address,access,type,value,name,unit,state,raw"
KEYS = [*HEADING.split(","), "quality", "device_time"]


def table(*arguments):
    return list(csv.reader(io.StringIO(run("values", *arguments).stdout)))


def test_frames_and_values_agree_with_tshark():
    fields = ["frame.number", "modbus.regval_uint16"]
    expected = [
        (int(frame["frame.number"][0]), int(value))
        for frame in tshark(LOOP, fields[1], fields, "-o", "mbtcp.tcp.port:5020")
        for value in frame[fields[1]]
    ]
    rows = values(LOOP)
    assert [(row["frame"], row["value"]) for row in rows] == expected
    assert all(list(row) == KEYS for row in rows)


def test_rows_follow_the_messages_that_carried_them(bench):
    late_reply = bench.start_read(0, [1])
    frames = [bench.read(1, [2]), bench.write(2, [3])]
    both, answer = bench.ask(struct.pack(">BHHHHBH", 23, 4, 1, 3, 1, 2, 4))
    frames += [both, late_reply(), answer(b"\x17\x02\x00\x05")]
    rows = bench.values()
    assert [(row["frame"], row["value"]) for row in rows] == list(
        zip(frames, [2, 3, 4, 1, 5], strict=True)
    )
    assert [row["time"] for row in rows] == sorted({row["time"] for row in rows})


def test_a_refused_write_is_no_value_unless_asked_for(bench):
    bench.read(0, [1])
    bench.write(0, [2], refused=True)
    bench.read(0, [1])
    assert "refused them: 1" in run("values", *bench.arguments()).stderr
    assert [row["value"] for row in bench.values()] == [1, 1]
    rows = bench.values(None, "--refused", "--changes")
    assert [(row["value"], row["status"]) for row in rows] == [(1, "ok"), (2, "error")]


def test_changes_are_per_station_and_see_writes(bench):
    bench.read(0, [1, 7])
    bench.read(0, [1, 7], unit=2)
    bench.write(0, [2])
    bench.read(0, [2, 7])
    bench.read(0, [1, 7])
    rows = bench.values(None, "--changes")
    assert [(row["station"], row["value"]) for row in rows] == [
        (1, 1),
        (1, 7),
        (2, 1),
        (2, 7),
        (1, 2),
        (1, 1),
    ]


def test_beyond_the_limit_no_change_is_lost(bench):
    for _ in range(2):
        bench.read(0, [1, 2, 3])
    done = run("values", *bench.arguments(), "--changes", "--limit", "points=2", "-f", "csv")
    assert [row["value"] for row in csv.DictReader(io.StringIO(done.stdout))] == list("1233")
    assert "--limit points=N" in done.stderr


def test_csv_has_what_json_has():
    arguments = (LOOP, "--profile", "dobot-cell")
    heading, *rows = table(*arguments, "-f", "csv")
    assert heading == KEYS
    assert rows == [["" if v is None else str(v) for v in r.values()] for r in values(*arguments)]


def test_wide_has_a_row_a_message_and_a_column_a_point():
    arguments = (LOOP, "--profile", "dobot-cell")
    heading, *rows = table(*arguments, "-f", "csv", "--wide")
    assert heading[:6] == ["time", "frame", "device", "station", "operation", "x"]
    cells = {
        (int(row[1]), int(row[3]), label): int(cell)
        for row in rows
        for label, cell in zip(heading[4:], row[4:], strict=True)
        if cell
    }
    assert cells == {
        (row["frame"], row["station"], row["name"] or row["address"]): row["value"]
        for row in values(*arguments)
    }
    assert len(rows) == len({frame for frame, _, _ in cells})


def test_wide_keeps_points_of_one_name_apart(bench):
    bench.read(0, [1, 2, 3])
    bench.read(1, [4])
    heading, *rows = table(*bench.arguments("address,name\n0,u\n1,u\n2,time\n"), "--wide")
    assert heading[4:] == ["u", "u (holding:1)", "time (holding:2)"]
    assert [row[4:] for row in rows] == [["1", "2", "3"], ["", "4", ""]]


def test_wide_refuses_more_columns_than_a_spreadsheet_has(bench):
    for start in range(0, 17000, 125):
        bench.read(start, [0] * 125)
    assert "more than 16380 columns" in bench.refusal(None, "--wide")


AWKWARD = (
    "[point =a, b\x1b]\naddress = holding:0\ntype = string[4]\nunit = m s\\\n"
    "[point level]\naddress = holding:2\ntype = f32\n"
    '[point on]\naddress = holding:4\ntype = bool\nstates = 1 = "yes"\n'
)


def test_influx_escapes_and_keeps_one_type_a_field(bench):
    frame = bench.read(0, [*words(b'="\\\n'), 0x7FC0, 0, 1])
    end = f",frame={frame}i {bench.capture.now}"
    start = "plctrace,access=read,address=holding:{},device=192.0.2.10,name={},proto=modbus"
    assert run("values", *bench.arguments(AWKWARD), "-f", "influx").stdout.splitlines() == [
        start.format(0, r"\=a\,\ b\\x1b") + r',station=1,unit=m\ s\\ text="=\"\\\\x0a"' + end,
        start.format(2, "level") + ',station=1 text="NaN"' + end,
        start.format(4, "on") + r',station=1 value=1,state="\"yes\""' + end,
    ]


def test_text_stays_text(bench):
    bench.read(0, words(b"=1\x1b2"))
    arguments = bench.arguments(AWKWARD)
    assert "\x1b" not in run("values", *arguments).stdout
    for form in ("--wide", "--format=csv"):
        cells = [cell for row in table(*arguments, form) for cell in row]
        assert "'=1\\x1b2" in cells and not any(cell.startswith("=") for cell in cells)


def test_the_table_reads_as_what_happened():
    lines = run("values", LOOP, "--profile", "dobot-cell", "--frames", "62").stdout.splitlines()
    assert lines[0].split() == ["frame", "time", "device", "access", "address", "name", "value"]
    assert lines[1].split()[-3:] == ["operation", "1", "(move)"]
    assert lines[2].split()[2:] == ["192.0.2.10", "#1", "read", "holding:17", "x", "109", "mm"]


def test_points_are_chosen_by_name_or_address(bench):
    bench.read(16, [1, 1001, 1002, 1003])
    rows = bench.values(None, "--profile=dobot-cell", "--point=X, *:19", "--point=operation")
    assert readings(rows) == [("operation", 1), ("x", 1), ("z", 3)]


def test_points_are_chosen_as_in_a_rules_file(bench):
    bench.read(8, [1, 2, 3, 4, 5])
    profile = "[point Průtok]\naddress = holding:12"
    rows = bench.values(profile, "--point=holding:9-10,pr?t*k")
    assert readings(rows) == [("holding:9", 2), ("holding:10", 3), ("Průtok", 5)]


def test_an_empty_result_is_explained(bench):
    bench.read(0, [1])
    arguments = bench.arguments()
    assert "no point is chosen" in run("values", *arguments, "--point", "x").stderr
    assert "names none" in run("values", *arguments, "--profile", "unipi").stderr
