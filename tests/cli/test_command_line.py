"""Inputs, selection, formats, and outputs that fail."""

import csv
import gzip
import io
import json
import os
import subprocess

import pytest
from support.live import background, read_until
from support.modbus import mbap, polling
from support.packets import write_pcap
from support.tool import PLCTRACE, TESTDATA, dissect, json_lines, run, stats

LOOP = TESTDATA / "modbus/dobot-loop.pcapng"
FUNCTIONS = TESTDATA / "modbus/functions.pcap"
COMMANDS = ["dissect", "values", "show", "stats", "check", "diff", "plot", "report"]
COMMANDS += ["replay", "serve", "plugins"]


@pytest.mark.parametrize("command", COMMANDS)
def test_help(command):
    assert f"  {command} " in run("--help").stdout
    assert f"plctrace {command}" in run(command, "--help").stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["dissect"], "needs CAPTURE"),
        (["dissect", "absent.pcap"], "absent.pcap: No such file"),
        (["dissect", TESTDATA], "Is a directory"),
        (["dissect", __file__], "test_command_line.py"),
        (["dissect", LOOP, "-f", "xml"], "table, json, csv"),
        (["dissect", LOOP, "--since", "5"], "its unit"),
        (["dissect", LOOP, "--frames", "9-3"], "range of frames"),
        (["dissect", LOOP, "--proto", "modbs"], "choose from modbus"),
        (["dissect", LOOP, "--device", "plc"], "no address"),
        (["dissect", LOOP, "--bpf", "tcp prot 1"], "capture filter"),
        (["dissect", LOOP, "--limit", "flow=1"], "flows"),
        ([LOOP], "plctrace dissect"),
    ],
)
def test_mistakes_are_named(arguments, cause):
    done = run(*arguments, status=2)
    assert cause in done.stderr and done.stdout == ""


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_standard_input(compress):
    done = run("dissect", "-f", "json", "-", input=compress(LOOP.read_bytes()), encoding=None)
    assert json_lines(done.stdout.decode()) == dissect(LOOP)


def test_gzip_of_several_members(tmp_path):
    data = LOOP.read_bytes()
    (tmp_path / "c").write_bytes(gzip.compress(data[:999]) + gzip.compress(data[999:]))
    assert dissect(tmp_path / "c") == dissect(LOOP)


def test_records_are_printed_as_frames_arrive(tmp_path):
    data = polling(1)[0].write(tmp_path / "c.pcap").read_bytes()
    with background(PLCTRACE, "dissect", "-", stdin=subprocess.PIPE) as process:
        os.write(process.stdin.fileno(), data)
        assert read_until(process.stdout, "holding:0 = 100")


def test_files_are_merged_by_time_whatever_their_order(tmp_path):
    capture, _ = polling(6)
    whole = dissect(capture.write(tmp_path / "whole.pcap"))
    parts = [capture.frames[8:], [], capture.frames[:8:2], capture.frames[1:8:2]]
    assert (
        dissect(*(write_pcap(tmp_path / f"{n}.pcap", part) for n, part in enumerate(parts)))
        == whole
    )


def test_selection_keeps_frame_numbers_and_earlier_state():
    records = dissect(FUNCTIONS)
    second = [record for record in records if record["device"] == "192.0.2.11"]
    assert dissect(FUNCTIONS, "--device", "192.0.2.11") == second
    assert dissect(FUNCTIONS, "--bpf", "host 192.0.2.11") == second
    assert dissect(FUNCTIONS, "--since", second[0]["time"]) == second
    assert dissect(FUNCTIONS, "--until", "500ms") == records[:17]
    assert dissect(FUNCTIONS, "--frames", "10-14") == records[1:4]
    assert dissect(FUNCTIONS, "--client", records[0]["client"], "--proto", "modbus") == records[:18]
    assert dissect(FUNCTIONS, "--station", "17") == second
    assert stats(FUNCTIONS, "--bpf", "host 192.0.2.11")["capture"]["frames"] == 141
    assert "none of the capture's 46 records" in run("stats", FUNCTIONS, "--proto", "cip").stderr


def test_csv_has_what_json_has():
    rows = list(csv.DictReader(io.StringIO(run("dissect", "-f", "csv", FUNCTIONS).stdout)))
    for row, record in zip(rows, dissect(FUNCTIONS), strict=True):
        assert json.loads(row["points"]) == record["points"]
        assert row["latency_ns"] == str(record["latency_ns"] or "")
        assert row["error_name"] == (record["error"] or {}).get("name", "")


def test_stats_formats_agree(tmp_path):
    row = stats(LOOP)["latency"][0]
    cell = f"{row['p99_ns'] / 1e6:.3f}"
    assert f" {cell} |" in run("stats", LOOP, "-f", "markdown").stdout
    run("stats", LOOP, "-o", tmp_path / "table.tex")
    latex = (tmp_path / "table.tex").read_text()
    assert r"\toprule" in latex and r"read\_holding\_registers" in latex and cell in latex
    rows = list(csv.DictReader(io.StringIO(run("stats", LOOP, "-f", "csv").stdout)))
    assert (rows[1]["section"], int(rows[1]["p99_ns"])) == ("latency", row["p99_ns"])


def test_one_table_with_chosen_columns():
    latex = run("stats", LOOP, "-f", "latex", "--table", "latency", "--columns", "op,p99").stdout
    assert latex.count(r"\begin{tabular}") == 1 and r"\begin{tabular}{lr}" in latex
    assert " & (ms) " in latex
    assert "no column 'p98'" in run("stats", LOOP, "--columns", "p98", status=2).stderr


def test_text_from_a_capture_stays_text(tmp_path):
    name = b'\x1b]0;x\x07\x9b"\\\xff\n=1'
    capture, link = polling(0)
    link.request(mbap(1, bytes([43, 14, 1, 0])))
    link.reply(mbap(1, bytes([43, 14, 1, 1, 0, 0, 1, 0, len(name)]) + name))
    path = capture.write(tmp_path / "c.pcap")
    assert dissect(path)[0]["detail"]["identity"]["vendor_name"] == name.decode("latin-1")
    for output_format in ("table", "json", "csv"):
        lines = run("dissect", "-f", output_format, path).stdout.split("\n")
        assert len(lines) <= 3 and all(line.isprintable() for line in lines)
