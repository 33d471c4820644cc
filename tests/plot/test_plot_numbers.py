"""What figures show, read from their CSV and data files, against tshark and numpy."""

from collections import defaultdict

import numpy as np
import pytest
from support.figures import column, needs, polls, rows
from support.packets import MS, SECOND, Capture
from support.scenes import Master
from support.tool import TESTDATA, nanoseconds, run, tshark

LOOP = TESTDATA / "modbus/dobot-loop.pcapng"
CYCLIC = TESTDATA / "enip/opener-io-10ms.pcapng"


@pytest.fixture(scope="module")
def latencies():
    fields = ["tcp.stream", "mbtcp.trans_id", "frame.time_epoch"]
    exchanges = defaultdict(list)
    for frame in tshark(LOOP, "mbtcp", fields, "-ombtcp.tcp.port:5020"):
        [stream], [transaction], [time] = frame.values()
        exchanges[stream, transaction].append(nanoseconds(time))
    return np.array([(reply - request) / MS for request, reply in exchanges.values()])


def test_latency_samples_are_tsharks(latencies):
    assert sorted(column(rows("latency", LOOP), "latency_ms")) == sorted(latencies)


@pytest.mark.parametrize("options", [[], ["--bins=7"], ["--scale=log"], ["--x-range=100us:300us"]])
def test_histogram_counts_are_numpys(latencies, options):
    bins = rows("latency", LOOP, "--by=none", "--style=histogram", *options)
    edges = [*column(bins, "from_ms"), float(bins[-1]["to_ms"])]
    if "--x-range=100us:300us" in options:
        latencies = latencies[(latencies >= 0.1) & (latencies <= 0.3)]
    assert column(bins, "count") == list(np.histogram(latencies, edges)[0])
    assert sum(column(bins, "count")) == len(latencies)


def test_box_has_numpys_quartiles_and_tukeys_whiskers(latencies):
    [box] = rows("latency", LOOP, "--by=none", "--style=box")
    q1, median, q3 = np.percentile(latencies, [25, 50, 75], method="inverted_cdf")
    near = latencies[abs(latencies - (q1 + q3) / 2) <= 2 * (q3 - q1)]
    expected = {"q1": q1, "median": median, "q3": q3, "mean": latencies.mean()}
    expected |= {"low_whisker": near.min(), "high_whisker": near.max(), "max": latencies.max()}
    assert {name: float(box[f"{name}_ms"]) for name in expected} == pytest.approx(expected)


def test_cdf_counts_equal_samples_together(tmp_path):
    capture = polls(tmp_path / "c.pcap", [3 * MS, MS, MS, 2 * MS])
    table = rows("latency", capture, "--style=cdf", "--unit=us")
    assert column(table, "latency_us") == [1000, 2000, 3000]
    assert column(table, "percent") == [50, 75, 100]


def test_connection_lasts_as_the_thesis_prints():
    table = rows("latency", TESTDATA / "printed/rpscada-one-connection.pcap", "--connections")
    assert column(table, "lifetime_ms") == [68.054]


def test_compared_captures_keep_their_order_and_labels(tmp_path):
    slow, fast = polls(tmp_path / "a=b.pcap", [9 * MS]), polls(tmp_path / "fast.pcap", [MS])
    table = rows("latency", "--compare", f"Pi=3={slow}", "--compare", f"=Pi 4={fast}")
    assert [(row["series"], row["latency_ms"]) for row in table] == [("Pi=3", "9"), ("'=Pi 4", "1")]


@pytest.mark.parametrize("source", ["192.0.2.10", "192.0.2.20"])
def test_jitter_is_tsharks_gaps_less_the_interval(source):
    frames = tshark(
        CYCLIC, f"udp.port == 2222 && !icmp && ip.src == {source}", ["frame.time_epoch"]
    )
    gaps = np.diff([nanoseconds(frame["frame.time_epoch"][0]) for frame in frames])
    table = [row for row in rows("jitter", CYCLIC) if row["series"].startswith(source)]
    assert column(table, "deviation_ms") == list((gaps - 10 * MS) / MS)


def test_timeline_marks_tsharks_exceptions():
    exceptions = tshark(LOOP, "modbus.exception_code", ["frame.number"], "-ombtcp.tcp.port:5020")
    assert [row["status"] for row in rows("timeline", LOOP)].count("error") == len(exceptions) > 0


def test_values_have_the_time_of_the_reply(tmp_path):
    table = rows("values", polls(tmp_path / "c.pcap", [MS] * 3, [7, 7, 9]), "--time-unit=ms")
    assert column(table, "time_ms") == [1, 1001, 2001]
    assert column(table, "value") == [7, 7, 9]


def test_sequence_has_the_printed_times():
    table = rows("sequence", TESTDATA / "printed/rpscada-one-connection.pcap")
    assert [row["duration_ms"] for row in table] == ["", "3.556", "", "19.873", "68.054"]
    assert [row["from"] for row in table[:2]] == [row["to"] for row in table[1::-1]]


def test_sequence_puts_a_late_reply_after_later_requests():
    capture = TESTDATA / "enip/rpscada-bench.pcapng"
    frames = column(rows("sequence", capture), "frame")
    assert frames == sorted(frames)
    assert column(rows("sequence", capture, "--max=3"), "frame") == frames[:3]


@pytest.mark.parametrize(
    ("capture", "first"),
    [
        ("modbus/dobot-loop.pcapng", (109, -221, -110)),
        ("enip/cpppo-class93.pcapng", (273, -40, 25)),
    ],
)
def test_path_joins_coordinates_into_positions(capture, first):
    table = rows("path", TESTDATA / capture, "--profile=dobot-cell")
    assert tuple(float(table[0][axis]) for axis in "xyz") == first


@needs("gnuplot")
@pytest.mark.parametrize(("kind", "outliers"), [("timeline", {90, 0.001}), ("values", {3000, 5})])
def test_thinning_keeps_the_outliers(tmp_path, kind, outliers):
    count = 60_000
    random = np.random.default_rng(1)
    latencies, values = random.integers(MS, 2 * MS, count), random.integers(900, 1100, count)
    latencies[[777, 40_001]], values[[777, 40_001]] = (90 * MS, 1000), (3000, 5)
    capture = polls(tmp_path / "c.pcap", latencies, values, SECOND // 10)
    run("plot", kind, capture, "-o", tmp_path / "f.pdf", "--source", tmp_path)
    points = np.loadtxt(tmp_path / "f.dat")
    assert len(points) < count / 8
    assert outliers <= set(points[:, 1])


@needs("gnuplot")
def test_series_that_lie_on_each_other_are_drawn_once(tmp_path):
    capture = Capture()
    masters = [Master(capture, server=(f"192.0.2.{10 + n}", 502)) for n in range(4)]
    for _ in range(700):
        for master in masters:
            master.read(0, 1, latency=7 * MS)
    path = capture.write(tmp_path / "c.pcap")
    run("plot", "timeline", path, "-o", tmp_path / "f.pdf", "--source", tmp_path)
    times = [time for time, latency in np.loadtxt(tmp_path / "f.dat") if latency == 7]
    assert 100 < len(times) < 700


def test_limit_on_points_is_reported():
    done = run("plot", "latency", LOOP, "-f", "csv", "--limit=figure-points=100")
    assert "--limit figure-points=N" in done.stderr
    assert "cut short" in run("plot", "latency", LOOP, "--limit=figure-points=100").stdout
    assert "cut short" not in run("plot", "latency", LOOP).stdout
    assert "no room" in run("plot", "latency", LOOP, "--limit=figure-points=1", status=2).stderr
    assert 1 < len(done.stdout.splitlines()) < 100
