"""What check prints, and what it says of the recorded benches."""

import csv
import io
import json
import re
from xml.etree import ElementTree

import pytest
from support.packets import SECOND, write_pcap
from support.scenes import Master, frames_of
from support.tool import ROOT, TESTDATA, findings, public, run

BROKEN = {"opener-io-stuck-sequence", "pnet-watchdog"}
HEALTHY = sorted(p for p in TESTDATA.glob("*/*.pcap*") if p.stem not in BROKEN)


def errors(*arguments):
    return [each for each in findings("check", *arguments) if each["severity"] == "error"]


@pytest.mark.parametrize("capture", HEALTHY, ids=lambda path: path.name)
def test_a_healthy_bench_has_no_error_wherever_the_capture_starts_or_ends(capture, tmp_path):
    assert errors(capture) == []
    frames = frames_of(capture)
    third = len(frames) // 3
    if frames[0][1][:4] != b"\x02\0\0\0":  # not the loopback link type
        for part in (frames[:third], frames[third + 1 : 2 * third], frames[2 * third :]):
            assert errors(write_pcap(tmp_path / "part.pcap", part)) == []


@pytest.mark.parametrize("capture", public("modbus/*", "enip/*", "profinet/siemens-*"))
def test_working_devices_have_no_error(capture):
    assert errors(capture) == []


@pytest.fixture
def troubled(tmp_path):
    """One error that comes twice, and one warning that comes twelve times."""
    master = Master()
    master.poll(0, [1] * 12, refusal=2)
    master.poll(1, [1] * 2, latency=None)
    master.read(0, 1, after=40 * SECOND)
    return master.save(tmp_path / "troubled.pcap")


def test_json_has_the_documented_keys_and_folds_repeats(troubled):
    result = json.loads(run("check", troubled, "-f", "json", status=1).stdout)
    error, warning = result["findings"][:2]
    assert " ".join(error) == "rule severity device message count frames old_frames data"
    assert (error["severity"], error["count"], error["frames"]) == ("error", 2, [28, 29])
    assert (warning["count"], warning["frames"]) == (12, list(range(4, 20, 2)))
    assert (warning["device"], warning["data"]["code"]) == ("192.0.2.10", 2)
    assert (result["summary"]["errors"], result["summary"]["frames"]) == (1, 31)


def test_table_and_csv_say_the_same_as_json(troubled):
    messages = [each["message"] for each in findings("check", troubled)]
    rows = csv.DictReader(io.StringIO(run("check", troubled, "-f", "csv", status=1).stdout))
    assert [row["message"] for row in rows] == messages
    table = run("check", troubled, status=1).stdout
    assert all(message in table for message in messages) and "\033" not in table


def test_junit_fails_errors_only_and_keeps_markup_as_text(troubled, tmp_path):
    rules = tmp_path / "a.rules"
    rules.write_text('[latency <b>&"x"]\nmax = 1us\n')
    run("check", troubled, "--rules", rules, "--junit", tmp_path / "a.xml", status=1)
    suite = ElementTree.parse(tmp_path / "a.xml").find("testsuite")
    failures = {each.get("type"): each for each in suite.iter("failure")}
    assert set(failures) == {"exchange.unanswered", "rules.latency"}
    assert '<b>&"x"' in failures["rules.latency"].get("message")
    names = [case.get("name") for case in suite]
    assert (suite.get("failures"), suite.get("tests")) == ("2", str(len(set(names))))
    assert "tcp.reset" in names


def test_outputs_are_refused_before_the_work(troubled, tmp_path):
    rules = tmp_path / "a.rules"
    rules.write_text("[rules]\n")
    same = tmp_path / "out"
    for arguments, cause in [
        (["--junit", troubled], "also an input"),
        (["--rules", rules, "--junit", rules], "also an input"),
        (["--junit", tmp_path / "no/such.xml"], "cannot write"),
        (["--junit", same, "-o", same], "cannot both"),
    ]:
        done = run("check", troubled, *arguments, status=2)
        assert cause in done.stderr and not done.stdout
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.rules", "troubled.pcap"]


def test_findings_are_bounded_but_all_counted(tmp_path):
    old, new = Master(), Master()
    for block in range(12):
        old.read(block * 100, *[0] * 100)
        new.read(block * 100, *[1] * 100)
    found = findings("diff", old.save(tmp_path / "a.pcap"), new.save(tmp_path / "b.pcap"), status=1)
    assert (len(found), sum(each["count"] for each in found)) == (1001, 1200)


def test_the_manual_describes_every_rule(listed_rules):
    manual = "".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    for name, rule in listed_rules.items():
        assert re.fullmatch(r"[a-z0-9]+\.[a-z0-9-]+", name) and rule["summary"].endswith(".")
    assert [name for name in listed_rules if f"`{name}`" not in manual] == []
    for name, severity in re.findall(r"^\| `(\S+)` \| (error|warning|note) \|", manual, re.M):
        assert listed_rules[name]["severity"] == severity, name
