"""The user's rules: each kind holds and breaks, and mistakes are named with their line."""

import re

import numpy
import pytest
from support.packets import CLIENT, MS, Capture
from support.scenes import CYCLE, Master, io_scene, steady
from support.tool import ROOT, TESTDATA, findings, run


@pytest.fixture
def judge(tmp_path):
    """The findings that the rules bring, from check for one scene and from diff for two."""

    def apply(text, *scenes, options=()):
        rules = tmp_path / "bench.rules"
        rules.write_bytes(text if isinstance(text, bytes) else text.encode())
        paths = [
            scene.save(tmp_path / f"{n}.pcap") if isinstance(scene, Master) else scene
            for n, scene in enumerate(scenes)
        ]
        found = findings("check" if len(paths) == 1 else "diff", *paths, "--rules", rules, *options)
        return [each for each in found if each["rule"].startswith(("rules.", "diff."))]

    return apply


def rules_of(found):
    return [each["rule"] for each in found]


def ramp(**options):
    """Reads that take 1 to 100 ms, and one write that takes 500."""
    master = Master(**options)
    for n in range(1, 101):
        master.read(0, n, latency=n * MS)
    master.write(1, 1, latency=500 * MS)
    return master


@pytest.mark.parametrize(
    ("text", "measured"),
    [
        ("op = read_*\np99 = 99ms", None),
        ("op = read_*\np99 = 98ms", 99 * MS),
        ("op = read_*\np99.5 = 99ms", 100 * MS),
        ("op = read_*\nmedian = 49ms", 50 * MS),
        ("op = read_*\nmean = 50ms", 50.5 * MS),
        ("op = read_holding_registers, other\nmax = 0.1s", None),
        ("device = 192.0.2.10\nproto = modbus\nstation = 1\nmax = 0.1s", 500 * MS),
    ],
)
def test_latency_budget(judge, text, measured):
    found = judge(f"[latency]\n{text}", ramp())
    assert [each["data"]["measured_ns"] for each in found] == ([measured] if measured else [])


def test_a_budget_turns_worse_timing_into_an_error_by_either_address(judge):
    for device in ("192.0.2.10", "192.0.2.99"):
        text = f"[latency]\ndevice = {device}\nmax = 0.1s"
        [broken] = judge(text, ramp(), ramp(server=("192.0.2.99", 502)))
        assert (broken["rule"], broken["severity"]) == ("rules.latency", "error")


@pytest.mark.parametrize("negotiated", [True, False])
@pytest.mark.parametrize(
    ("budget", "breaks"),
    [("max = 4ms", False), ("max = 3ms", True), ("max = 12 %", True), ("p90 = 1%", False)],
)
def test_jitter_budget(judge, tmp_path, budget, breaks, negotiated):
    beats = [(time + (CYCLE // 8 if n == 5 else 0), n, v) for time, n, v in steady(40)]
    scene = io_scene(tmp_path / "io.pcap", beats, steady(40), negotiated)
    found = judge(f"[jitter]\n{budget}", scene)
    assert [each["data"]["measured_ns"] for each in found] == [4 * MS] * breaks
    assert judge(f"[jitter]\nfrom = server\n{budget}", scene) == []


def test_jitter_budget_of_a_poll(judge):
    master = Master()
    master.poll(0, [1] * 5, after=98 * MS)
    assert judge("[jitter]\nop = read_*\nmax = 1ms", master) == []
    assert rules_of(judge("[jitter]\nop = read_*\ninterval = 90ms\nmax = 1ms", master)) == [
        "rules.jitter"
    ]


def test_range(judge):
    assert judge("[range]\npoint = holding:0-1\nmin = 1\nmax = 100", ramp()) == []
    [high] = judge("[range]\npoint = holding:*\nmax = 97,5", ramp())
    assert (high["rule"], high["count"], high["data"]["value"]) == ("rules.range", 3, 98)
    assert high["frames"] == [3 + 2 * 98, 3 + 2 * 99, 3 + 2 * 100]


def test_numbers_may_be_typeset(judge):
    text = "[range]\npoint = holding:0\nmin = \u22125\nmax = 1\u00a0000"
    [high] = judge(text, readings([1000], [1001]))
    assert (high["data"]["value"], high["data"]["max"]) == (1001, 1000)


def test_range_of_a_tag_by_its_bare_name(judge):
    capture = TESTDATA / "enip/rpscada-bench.pcapng"
    found = judge("[range]\npoint = OTACKOMER2\nmax = 100", capture)
    assert found and all(each["data"]["address"].startswith("otackomer2[") for each in found)


def overheating(delays):
    """Register 0 passes 80, and after each delay register 1 is read as 0."""
    master = Master()
    for delay in delays:
        master.read(0, 70, 1)
        master.read(0, 81, 1)
        if delay:
            master.read(0, 82, 0, after=delay - 2 * MS)
    master.read(0, 82, 1, after=200 * MS)
    return master


PUMP = "[reaction pump]\nwhen = holding:0 > 80\nthen = holding:1 is 0\nwithin = 50ms"


def test_reaction_gives_its_distribution(judge):
    delays = [10 * MS, 50 * MS, 20 * MS, 35 * MS]
    [note] = judge(PUMP, overheating(delays))
    assert note["rule"] == "rules.reaction-time"
    figures = [note["data"][key] for key in ("count", "min_ns", "p50_ns", "max_ns", "mean_ns")]
    assert figures == [4, 10 * MS, 20 * MS, 50 * MS, numpy.mean(delays)]
    assert note["data"]["stddev_ns"] == pytest.approx(numpy.std(delays, ddof=1), abs=1)


def test_a_late_or_absent_reaction_is_an_error(judge):
    late, absent, _ = judge(PUMP, overheating([10 * MS, 51 * MS, None]))
    assert (late["rule"], late["data"]["reaction_ns"]) == ("rules.reaction", 51 * MS)
    assert absent["rule"] == "rules.reaction" and "did not come" in absent["message"]


def test_a_reaction_is_not_missed_because_the_capture_ends(judge):
    master = overheating([10 * MS])
    master.read(0, 70, 1)
    master.read(0, 90, 1)
    assert rules_of(judge(PUMP, master)) == ["rules.reaction-time"]


def test_an_input_follows_its_output_on_another_device(judge):
    capture = Capture()
    outputs = Master(capture)
    inputs = Master(capture, server=("192.0.2.11", 502), client=(CLIENT[0], 40001))
    for n in range(6):
        outputs.write(0, n % 2)
        inputs.poll(5, [1 - n % 2, n % 2])
    text = "[reaction]\nwhen = holding:0 changes\nthen = holding:5 follows\nwithin = 1s"
    [note] = judge(text, outputs)
    assert [note["data"][key] for key in ("count", "min_ns", "max_ns")] == [5, 22 * MS, 22 * MS]


def test_each_station_answers_for_itself(judge):
    master = Master()
    for unit in (1, 2):
        master.read(16, 1, unit=unit)
    master.write(32, 1, unit=2)
    master.write(32, 1, unit=1, after=98 * MS)
    text = "[reaction]\nwhen = operation = move\nthen = done = 1"
    [note] = judge(text, master, options=["--profile", "dobot-cell"])
    assert (note["data"]["min_ns"], note["data"]["max_ns"]) == (8 * MS, 118 * MS)


@pytest.mark.parametrize(("states", "took"), [("states = 1=off, 2=on", 30), ("", 10)])
def test_on_is_a_state_where_there_are_states_and_else_1(judge, tmp_path, states, took):
    (tmp_path / "p.profile").write_text(f"[point pump]\naddress = holding:1\n{states}")
    master = readings((0, 0), (9, 0), (9, 1), (9, 1), (9, 2))
    text = "[reaction]\nwhen = holding:0 = 9\nthen = pump = on"
    [note] = judge(text, master, options=["--profile", tmp_path / "p.profile"])
    assert note["data"]["max_ns"] == took * MS


def test_every_new_operation_of_an_arm_is_timed_to_its_done(judge):
    master = Master()
    for operation in (1, 2, 0, 2):
        master.poll(16, [operation] * 2)
        if operation:
            master.write(32, 1)
    [note] = judge("[reaction]\nwhen = holding:16 != 0\nthen = holding:32 = 1", master)
    assert [note["data"][key] for key in ("triggers", "count", "max_ns")] == [3, 3, 18 * MS]


def readings(*rows):
    master = Master()
    for row in rows:
        master.read(0, *row)
    return master


@pytest.mark.parametrize(
    ("text", "changed"),
    [
        ("[rules]\nversion = 1", ["holding:0", "holding:1"]),
        ("[ignore]\npoint = holding:0", ["holding:1"]),
        ("[ignore]\nop = read_holding_registers", []),
        ("[tolerance]\nabsolute = 2", ["holding:1"]),
        ("[tolerance]\npoint = holding:1\nrelative = 5%", ["holding:0"]),
        ("[tolerance]\nabsolute = 2\nrelative = 5%", []),
    ],
)
@pytest.mark.parametrize("more_polls", [0, 2])
def test_ignore_and_tolerance(judge, text, changed, more_polls):
    old = readings((10, 1000), (11, 1001), (10, 1000))
    new = readings((12, 1040), *[(9, 960), (11, 1000)][:more_polls], (12, 1000), (12, 1049))
    found = [each for each in judge(text, old, new) if each["severity"] == "error"]
    assert sorted(each["data"]["address"] for each in found) == changed


@pytest.mark.parametrize(
    "text",
    [
        "[ignore]\npoint = holding:7",
        "[tolerance]\npoint = teplota1\nabsolute = 1",
        "[latency]\ndevice = 192.0.2.99\nmax = 1s",
        "[jitter]\nmax = 1s",
        "[range]\npoint = holding:7\nmax = 1",
        "[reaction]\nwhen = holding:0 > 500\nthen = holding:1 = 1",
        "[reaction]\nwhen = holding:0 > 5\nthen = holding:9 = 1\nwithin = 1ms",
    ],
)
def test_a_rule_that_matches_nothing_is_reported(judge, text):
    [finding] = judge(f"# comment\n{text}", ramp(), ramp())
    assert (finding["rule"], finding["data"]["line"]) == ("rules.unmatched", 2)


def test_a_rule_that_matches_too_much_says_so(judge):
    text = "[reaction]\nwhen = holding:* > 5\nthen = holding:0 = 9"
    found = judge(text, readings(range(20)), options=["--limit", "cycles=10"])
    assert "rules.too-many" in rules_of(found)
    assert "rules.too-many" not in rules_of(judge(text, readings(range(20))))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_means_the_same(judge, encoding):
    text = "[Latency čtení]\r\nOp = Read-Holding-Registers \r\nP99 = 98,5 ms ; note\r\n"
    [broken] = judge(text.encode(encoding), ramp())
    assert broken["data"]["budget_ns"] == 98.5 * MS and "čtení" in broken["message"]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("[rules]\nversion = 2\n[future]", 2, "newer"),
        ("[budget]\nmax = 1s", 1, "no kind of rule"),
        ("[latency]\nmax = 20", 2, "unit"),
        ("[latency]\np101 = 1s", 2, "p101"),
        ("[latency]\np95 = 1s\np95 = 2s", 3, "p95"),
        ("[latency]\nop = x", 1, "needs a budget"),
        ("[latency]\ndevice = plc\nmax = 1s", 2, "no device"),
        ("[ignore]", 1, "needs"),
        ("[ignore]\npoint =", 2, "no value"),
        ("[tolerance]\nrelative = 2", 2, "percentage"),
        ("[range]\npoint = a\nmin = 2\nmax = 1", 1, "above"),
        ("[reaction]\nwhen = a\nthen = b = 1", 2, "no condition"),
        ("[reaction]\nwhen = a > 80 °C\nthen = b = 1", 2, "not a number"),
        ("[reaction]\nwhen = a > 1\nthen = b = 1 mm", 3, "not a number"),
        ("[reaction]\nwhen = a > 1 and c > 2\nthen = b = 1", 2, "not a number"),
        ("[range]\npoint = a\nmax = 8,200", 3, "8,200 is ambiguous"),
        ("[latency]\nmax = 1,000 ms", 2, "1,000 ms is ambiguous"),
        ("[reaction]\nwhen = a > 1,500\nthen = b = 1", 2, "1,500 is ambiguous"),
        ("[reaction]\nwhen = a follows\nthen = b = 1", 2, "follow"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, line, cause):
    rules = tmp_path / "bad.rules"
    rules.write_text(text)
    done = run("check", TESTDATA / "modbus/functions.pcap", "--rules", rules, status=2)
    assert f"bad.rules:{line}:" in done.stderr and cause in done.stderr


def test_an_empty_file_gets_a_warning(tmp_path):
    (tmp_path / "a.rules").touch()
    done = run("check", TESTDATA / "modbus/functions.pcap", "--rules", tmp_path / "a.rules")
    assert "a.rules holds no rules" in done.stderr


def test_the_manuals_examples_are_read(judge):
    examples = re.findall(r"```ini\n(.*?)```", (ROOT / "docs/rules.md").read_text(), re.S)
    assert examples and judge("\n".join(examples), ramp())
