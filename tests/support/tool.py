"""Runs plctrace and tshark, and says where captures are."""

import json
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PLCTRACE_BUILD", ROOT / "build")).resolve()
PLCTRACE = str(BUILD / "plctrace")
TESTDATA = ROOT / "testdata"
# Other people's captures are not ours to ship, so their tests skip where they are absent.
PUBLIC = Path(os.environ.get("PLCTRACE_PUBLIC_CAPTURES", ROOT.parent / "shared/captures/public"))

# A sanitizer's report must not pass for one of our own exit statuses.
os.environ.setdefault("ASAN_OPTIONS", "exitcode=99")
os.environ.setdefault("UBSAN_OPTIONS", "exitcode=99:print_stacktrace=1")
os.environ.setdefault("G_DEBUG", "fatal-criticals")
os.environ.setdefault("G_SLICE", "always-malloc")


def run(*arguments, status=0, **options):
    """Returns the finished process. `status` is the exit status to expect, or None for any."""
    options.setdefault("timeout", 120)
    options.setdefault("encoding", "utf-8")
    done = subprocess.run([PLCTRACE, *map(str, arguments)], capture_output=True, **options)
    assert status is None or done.returncode == status, (
        f"exit status {done.returncode}\n{done.stdout[-3000:]}\n{done.stderr}"
    )
    return done


def json_lines(text):
    return [json.loads(line) for line in text.split("\n") if line]


def dissect(*arguments):
    return json_lines(run("dissect", "-f", "json", *arguments).stdout)


def stats(*arguments):
    return json.loads(run("stats", "-f", "json", *arguments).stdout)


def findings(command, *arguments, status=None):
    """The findings of check, diff or replay."""
    done = run(command, "-f", "json", *arguments, status=status)
    assert done.returncode in (0, 1), done.stderr
    return json.loads(done.stdout)["findings"]


def truth(capture):
    return json.loads(capture.with_suffix(".truth.json").read_text())


def captures(folder):
    return sorted(path for path in (TESTDATA / folder).iterdir() if ".pcap" in path.suffix)


def public(*patterns):
    """Parameters for a test over public captures; one that skips, where there are none."""
    paths = sorted(path for pattern in patterns for path in PUBLIC.glob(pattern))
    absent = pytest.param(None, marks=pytest.mark.skip(reason=f"no public captures in {PUBLIC}"))
    return [pytest.param(path, id=path.name) for path in paths] or [absent]


def tshark(capture, display_filter, fields, *options):
    """One dict a frame, from each field's name to the list of its values."""
    command = ["tshark", "-n", "-r", str(capture), "-Y", display_filter, "-T", "fields", *options]
    command += ["-E", "aggregator=\x1f", *(f"-e{field}" for field in fields)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = (line.split("\t") for line in output.split("\n") if line)
    return [
        {name: cell.split("\x1f") if cell else [] for name, cell in zip(fields, row, strict=True)}
        for row in rows
    ]


def nanoseconds(seconds):
    """From tshark's decimal text, without the rounding of a float."""
    whole, _, fraction = seconds.partition(".")
    return int(whole) * 10**9 + int(fraction.ljust(9, "0"))
