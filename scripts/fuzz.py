"""Seeds the fuzz targets from testdata/ and the docs, and runs them. Finds land in build-fuzz/."""

import argparse
import os
import re
import struct
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build-fuzz"
FUZZ = BUILD / "tests/fuzz/fuzz"
TESTDATA = ROOT / "testdata"
REGRESSIONS = ROOT / "tests/fuzz/regressions"
FRAMES_A_SEED = 32
SEEDS_A_CAPTURE = 8

# As tests/fuzz/captures.c reads them.
MARK = bytes.fromhex("f00dface")
BY_TCP, BY_UDP, BY_OTHER_UDP, BY_ETHERNET, NEW_CONNECTION = 0, 2, 4, 6, 0x20
OTHER_UDP_PORTS = {44818, 5620, 48899}
CAPTURES = {
    "network": "[mepi]*/*",
    "usb": "dobot/*usb*",
    "modbus": "modbus/*",
    "enip": "enip/*",
    "rpscada": "enip/rpscada-bench*",
    "iec104": "iec104/*",
    "profinet": "profinet/*",
    "dobot": "dobot/*udp*",
}
TEXTS = {
    "profile": ["plugins/profiles/*.profile", "testdata/profiles/*"],
    "mapping": ["plugins/mappings/*.mapping"],
}


def split_pcap(capture: Path) -> tuple[bytes, list[bytes]]:
    """The file's header, and each frame with its own."""
    command = ["editcap", "-F", "pcap", str(capture), "-"]
    data = subprocess.run(command, capture_output=True, check=True).stdout
    frames, start = [], 24
    while start < len(data):
        end = start + 16 + struct.unpack_from("=I", data, start + 8)[0]
        frames.append(data[start:end])
        start = end
    return data[:24], frames


def as_messages(frames: list[bytes]) -> Iterator[bytes]:
    client, opens = b"", 0
    for frame in (frame[16:] for frame in frames):
        if frame[12:14] != b"\x08\x00":
            yield bytes([BY_ETHERNET]) + frame
            continue
        client = client or frame[26:30]
        side, transport = int(frame[26:30] != client), frame[34:]
        if frame[23] == 17:
            is_other = OTHER_UDP_PORTS & set(struct.unpack_from(">HH", transport))
            yield bytes([side | (BY_OTHER_UDP if is_other else BY_UDP)]) + transport[8:]
        elif frame[23] == 6:
            opens |= NEW_CONNECTION if transport[13] & 0x02 else 0
            if payload := transport[transport[12] // 16 * 4 :]:
                yield bytes([side | BY_TCP | opens]) + payload
                opens = 0


def capture_seeds(target: str) -> Iterator[bytes]:
    for capture in sorted(TESTDATA.glob(CAPTURES[target] + ".pcap*")):
        header, frames = split_pcap(capture)
        is_file = target in ("network", "usb")
        pieces = frames if is_file else list(as_messages(frames))
        starts = range(0, len(pieces), max(FRAMES_A_SEED, len(pieces) // SEEDS_A_CAPTURE))
        for start in [*starts, max(len(pieces) - FRAMES_A_SEED, 0)]:
            chosen = pieces[start : start + FRAMES_A_SEED]
            yield header + b"".join(chosen) if is_file else MARK.join(chosen)


def seeds(target: str) -> Iterator[bytes]:
    if target in CAPTURES:
        yield from capture_seeds(target)
    for pattern in TEXTS.get(target, []):
        yield from (path.read_bytes() for path in ROOT.glob(pattern))
    if target == "rules":
        blocks = re.findall(r"```ini\n(.*?)```", (ROOT / "docs/rules.md").read_text(), re.DOTALL)
        version = "[rules]\nversion = 1\n"
        yield from ((block if "[rules]" in block else version + block).encode() for block in blocks)
    if target.startswith("live-"):
        yield from (bytes([capture, 3, 0, 9, 255]) for capture in range(6))


def fuzz(target: str, seconds: int) -> bool:
    corpus, finds = BUILD / "corpus" / target, BUILD / "finds" / target
    corpus.mkdir(parents=True, exist_ok=True)
    finds.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds(target)):
        (corpus / f"seed-{number}").write_bytes(seed)
    longest = 128 if target.startswith("live-") else 8192
    command = [str(FUZZ), f"--target={target}", f"-max_total_time={seconds}", f"-max_len={longest}"]
    command += ["-seed=1", "-timeout=60", f"-artifact_prefix={finds}/", str(corpus)]
    command += [str(folder) for folder in REGRESSIONS.glob(target)]
    log = BUILD / f"{target}.log"
    with log.open("w") as out:
        environment = os.environ | {
            "G_SLICE": "always-malloc",
            "UBSAN_OPTIONS": "print_stacktrace=1",
        }
        passed = subprocess.run(command, stdout=out, stderr=out, env=environment).returncode == 0
    lines = log.read_text(errors="replace").splitlines()
    print(
        f"{target}: {lines[-1]}" if passed else "\n".join([f"{target} FAILED", *lines[-60:]]),
        flush=True,
    )
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("targets", nargs="*")
    arguments = parser.parse_args()
    targets = arguments.targets or subprocess.check_output([FUZZ, "--list"], text=True).split()
    with ThreadPoolExecutor(arguments.jobs) as pool:
        results = list(pool.map(lambda target: fuzz(target, arguments.seconds), targets))
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
