"""Seeds the fuzz targets and runs them. Corpora, logs and finds are kept in build-fuzz/."""

import argparse
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build-fuzz"
REGRESSIONS = ROOT / "tests/fuzz/regressions"
ENVIRONMENT = os.environ | {"G_SLICE": "always-malloc", "UBSAN_OPTIONS": "print_stacktrace=1"}
# Much quicker. A find is run again without these, for a report with whole stacks.
WHILE_FUZZING = {"ASAN_OPTIONS": "malloc_context_size=2:quarantine_size_mb=8"}
# The entropic schedule takes up to half the time. The harness has its own, CPU-timed, time-out.
FLAGS = [
    "-entropic=0",
    "-timeout=0",
    "-report_slow_units=3600",
    "-print_final_stats=1",
    "-reload=0",
    "-len_control=10",
]
LONGEST_INPUT = {"live": 640, "mapping": 12000, "profile": 1536, "rules": 1024}


def seed(target: str, corpus: Path, dictionary: Path, captures: list[str]) -> None:
    corpus.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-B", "-m", "fuzz.seeds", target, str(corpus), str(dictionary)]
    subprocess.run(command + captures, cwd=ROOT / "tests", check=True)


def passes(program: list[str], inputs: list[Path]) -> bool:
    """Runs each input once, and prints the report if one fails."""
    command = [*program, "-timeout=0", *map(str, inputs)]
    done = subprocess.run(command, capture_output=True, env=ENVIRONMENT)
    if done.returncode != 0:
        print(done.stderr.decode(errors="replace")[-8000:], flush=True)
    return done.returncode == 0


def last_number(pattern: str, log: str) -> int:
    return int(["0", *re.findall(pattern, log)][-1])


def fuzz(target: str, options: argparse.Namespace) -> bool:
    program = [options.program, f"--target={target}"]
    regressions = sorted(REGRESSIONS.glob(f"{target}/*"))
    if regressions and not passes(program, regressions):
        print(f"{target}: FAILED on a regression input", flush=True)
        return False

    corpus, finds = BUILD / "corpus" / target, BUILD / "finds" / target
    log, dictionary = BUILD / f"{target}.log", BUILD / f"{target}.dict"
    finds.mkdir(parents=True, exist_ok=True)
    seed(target, corpus, dictionary, options.captures)
    command = [*program, f"--seconds={options.seconds}", *FLAGS, f"-dict={dictionary}", "-seed=1"]
    command += [f"-max_len={LONGEST_INPUT.get(target.split('-')[0], 4096)}"]
    command += [f"-artifact_prefix={finds}/", str(corpus)]
    with log.open("w") as out:
        process = subprocess.Popen(command, stdout=out, stderr=out, env=ENVIRONMENT | WHILE_FUZZING)
        _, status, usage = os.wait4(process.pid, 0)

    text = log.read_text(errors="replace")
    runs, edges = last_number(r"executed_units: (\d+)", text), last_number(r"cov: (\d+)", text)
    found = [Path(path) for path in re.findall(r"Test unit written to (.*)", text)]
    if status != 0 and (not found or passes(program, found)):
        print(text[-8000:])
    verdict = "ok" if status == 0 else f"FAILED on {found[0]}" if found else f"FAILED, see {log}"
    seconds = usage.ru_utime + usage.ru_stime
    print(f"{target:14} {seconds:4.0f} s {runs:9} runs {edges:6} edges  {verdict}", flush=True)
    return status == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600, help="of CPU time, for each target")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--program", default=str(BUILD / "tests/fuzz/fuzz"))
    parser.add_argument(
        "--captures",
        action="append",
        default=[],
        type=os.path.abspath,
        metavar="FOLDER",
        help="more seeds, laid out like testdata/",
    )
    parser.add_argument("targets", nargs="*")
    options = parser.parse_args()
    known = subprocess.check_output([options.program, "--list"], text=True).split()
    if unknown := set(options.targets) - set(known):
        parser.error(f"there is no target {min(unknown)}; choose from {', '.join(known)}")
    with ThreadPoolExecutor(options.jobs) as pool:
        results = list(pool.map(lambda target: fuzz(target, options), options.targets or known))
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
