"""Measures plctrace beside tcpdump, tshark and a bare sender. Goals are ratios within one run."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("PLCTRACE_BUILD", ROOT / "build"))
PLCTRACE = BUILD / "plctrace"
FRAMES = 1_000_000
ROUNDS = 15
MEMORY_GOAL_MIB = 64
PACE_SECONDS = 60
OTHER_KINDS = ["enip-explicit", "enip-cyclic", "iec104", "profinet-cyclic", "mostly-other"]
HARD_KINDS = ["modbus", "unanswered", "own-flows", "endless-gap", "own-gaps", "iec104-own-flows"]

Command = Sequence[str | Path | int]


@dataclass
class Cost:
    times: list[float]  # one for each round
    mebibytes: float

    @property
    def seconds(self) -> float:
        return statistics.median(self.times)

    def ratio_to(self, reference: "Cost") -> float:
        """Round by round, since a shared machine changes its pace from one second to the next."""
        if len(self.times) != len(reference.times):
            return self.seconds / reference.seconds
        pairs = zip(self.times, reference.times, strict=True)
        return statistics.median(ours / theirs for ours, theirs in pairs)


def words(command: Command) -> list[str]:
    return [str(word) for word in command]


def measure(command: Command) -> Cost:
    """CPU time, user and system, and peak memory."""
    # Through time(1), since a child of Python would start with Python's memory as its peak.
    with tempfile.NamedTemporaryFile("r") as report:
        timed = ["time", "--quiet", "--format=%M", "--output", report.name, *words(command)]
        with subprocess.Popen(timed, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
            _, status, usage = os.wait4(child.pid, 0)
        if os.waitstatus_to_exitcode(status) not in (0, 1):
            sys.exit(f"failed: {' '.join(words(command))}")
        return Cost([usage.ru_utime + usage.ru_stime], int(report.read()) / 1024)


def measure_in_turns(commands: Sequence[Command]) -> list[Cost]:
    """In turns, so that all meet the same disturbances."""
    rounds = [[measure(command) for command in commands] for _ in range(ROUNDS)]
    return [
        Cost([c.seconds for c in costs], max(c.mebibytes for c in costs))
        for costs in zip(*rounds, strict=True)
    ]


def verdict(value: float, goal: float) -> str:
    return f"{'met' if value <= goal else 'MISSED'} (at most {goal:g})"


def write_output(path: Path, command: Command) -> Path:
    with path.open("wb") as out:
        subprocess.run(words(command), stdout=out, check=True)
    return path


def make_capture(folder: Path, kind: str, frames: int) -> Path:
    return write_output(folder / "made.pcap", [BUILD / "tests/make_capture", kind, frames])


def convert(capture: Path, file_format: str) -> Path:
    converted = capture.with_name(f"converted.{file_format}")
    subprocess.run(words(["editcap", "-F", file_format, capture, converted]), check=True)
    return converted


def print_cost(name: str, what: str, cost: Cost, reference: Cost, goal: float | None) -> None:
    ratio = cost.ratio_to(reference)
    figures = f"{cost.seconds:8.3f} s {cost.mebibytes:7.1f} MiB {ratio:8.2f} x"
    print(f"{name:16} {what:18} {figures}  {verdict(ratio, goal) if goal else ''}".rstrip())


def compare(name: str, capture: Path, goals: dict[str, float]) -> Cost:
    commands: list[Command] = [[PLCTRACE, *command.split(), capture] for command in goals]
    tcpdump, *ours = measure_in_turns([["tcpdump", "--count", "-r", capture], *commands])
    print_cost(name, "tcpdump --count", tcpdump, tcpdump, None)
    for (command, goal), cost in zip(goals.items(), ours, strict=True):
        print_cost(name, command, cost, tcpdump, goal)
    return tcpdump


def speed(folder: Path) -> None:
    print(
        f"Speed: CPU time on {FRAMES:,} frames, median of {ROUNDS}, and as a multiple of tcpdump's"
    )
    capture = convert(make_capture(folder, "modbus", FRAMES), "pcap")
    tcpdump = compare("modbus", capture, {"stats": 1.5, "check": 3, "dissect -f json": 8})
    fields = ["-Y", "modbus.response_time", "-T", "fields", "-e", "modbus.response_time"]
    print_cost(
        "modbus",
        "tshark, one run",
        measure(["tshark", "-n", "-r", capture, *fields]),
        tcpdump,
        None,
    )
    goals: dict[str, float] = {"stats": 3, "check": 3}
    compare("modbus, pcapng", convert(capture, "pcapng"), goals)

    # tcpdump reads no gzip, so its yardstick there is gzip's own time on top of its count.
    packed = write_output(folder / "packed.gz", ["gzip", "-c", capture])
    count, unpack, ours = measure_in_turns(
        [
            ["tcpdump", "--count", "-r", capture],
            ["gzip", "-dc", packed],
            [PLCTRACE, "stats", packed],
        ]
    )
    both = Cost([a + b for a, b in zip(count.times, unpack.times, strict=True)], count.mebibytes)
    print_cost("modbus, gzip", "gzip -d + tcpdump", both, both, None)
    print_cost("modbus, gzip", "stats", ours, both, 3)
    for kind in OTHER_KINDS:
        compare(kind, convert(make_capture(folder, kind, FRAMES), "pcap"), goals)


def start(_: Path) -> None:
    print("Start: CPU time on a capture of 346 frames, and as a multiple of tshark's")
    capture = ROOT / "testdata/modbus/dobot-loop.pcapng"
    tshark, ours = measure_in_turns([["tshark", "-n", "-r", capture], [PLCTRACE, "stats", capture]])
    print_cost("small", "tshark", tshark, tshark, None)
    print_cost("small", "stats", ours, tshark, 0.1)


def scale(folder: Path) -> None:
    print(
        f"Scale: CPU time and peak memory on {10 * FRAMES:,} frames; time against a tenth of them"
    )
    commands = ["dissect -f json", "values -f json", "stats", "check"]
    for kind in HARD_KINDS + OTHER_KINDS:
        costs = []
        for frames in (FRAMES, 10 * FRAMES):
            capture = make_capture(folder, kind, frames)
            costs.append([measure([PLCTRACE, *command.split(), capture]) for command in commands])
        for command, small, large in zip(commands, *costs, strict=True):
            figures = f"{large.seconds:8.3f} s {large.seconds / small.seconds:5.1f} x"
            memory = f"{large.mebibytes:7.1f} MiB  {verdict(large.mebibytes, MEMORY_GOAL_MIB)}"
            print(f"{kind:16} {command:18} {figures} {memory}")


def send_errors(arrivals: list[int], cycle_ns: int) -> tuple[float, float]:
    """In microseconds: the p99 distance from the ideal grid, and the drift over the run."""
    offsets = [arrival - n * cycle_ns - arrivals[0] for n, arrival in enumerate(arrivals)]
    grid = statistics.median(offsets)
    errors = sorted(abs(offset - grid) for offset in offsets)
    tenth = len(offsets) // 10
    drift = statistics.median(offsets[-tenth:]) - statistics.median(offsets[:tenth])
    return errors[len(errors) * 99 // 100] / 1000, drift / 1000


def pace_side_by_side(folder: Path, cycle_ns: int) -> list[tuple[float, float]]:
    tool = BUILD / "tests/pace"
    count = PACE_SECONDS * 10**9 // cycle_ns
    capture = write_output(folder / "cycle.pcap", [tool, "capture", count, cycle_ns])
    with contextlib.ExitStack() as children:

        def launch(*command: str | Path | int) -> subprocess.Popen[str]:
            child = subprocess.Popen(words(command), stdout=subprocess.PIPE, text=True)
            return children.enter_context(child)

        listeners = [launch(tool, "listen", count) for _ in range(2)]
        outputs = [listener.stdout for listener in listeners if listener.stdout]
        bare_port, our_port = (int(output.readline()) for output in outputs)
        launch(tool, "send", bare_port, count, cycle_ns)
        target = f"udp:127.0.0.1:{our_port}"
        launch(PLCTRACE, "replay", capture, "--target", target, "--allow-writes", "-o", os.devnull)
        return [send_errors([int(line) for line in output], cycle_ns) for output in outputs]


def pace(folder: Path) -> None:
    print(f"Pace: send error over {PACE_SECONDS} s, by the receiving kernel's clock")
    for milliseconds in (10, 1):
        (bare, bare_drift), (ours, our_drift) = pace_side_by_side(folder, milliseconds * 10**6)
        name = f"{milliseconds} ms cycle"
        print(f"{name:16} {'clock_nanosleep':18} p99 {bare:7.1f} us, drift {bare_drift:6.1f} us")
        ratio = f"{ours / bare:5.2f} x  {verdict(ours / bare, 2)}"
        print(f"{name:16} {'replay':18} p99 {ours:7.1f} us, drift {our_drift:6.1f} us {ratio}")


def main() -> None:
    parts: dict[str, Callable[[Path], None]] = {f.__name__: f for f in (speed, start, scale, pace)}
    chosen = sys.argv[1:] or list(parts)
    if not set(chosen) <= set(parts):
        sys.exit(f"usage: bench [{'] ['.join(parts)}]")
    for name in chosen:
        with tempfile.TemporaryDirectory(dir=BUILD) as folder:
            parts[name](Path(folder))
        print(flush=True)


if __name__ == "__main__":
    main()
