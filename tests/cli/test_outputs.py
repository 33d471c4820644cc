"""Every output of every command is whole or absent, and none replaces an input."""

import contextlib
import os
import re
import resource
import shutil
import signal
import socket
import subprocess

import pytest
from support.live import PATIENCE, background, read_until, serve, wait_until
from support.modbus import polling, read
from support.tool import PLCTRACE, ROOT, TESTDATA, run

LOOP = TESTDATA / "modbus/dobot-loop.pcapng"
PLAY = "replay IN --allow-writes --speed max --target LIVE"
# IN is the capture, OUT the output, and LIVE a served device.
PRINTERS = [
    "dissect IN",
    "values IN",
    "values IN --wide",
    "show IN --frame 4",
    "stats IN",
    "check IN",
    "check --list",
    "diff IN LOOP",
    "plot latency IN -f csv",
    "plot latency IN -f svg",
    "report IN --no-figures",
    "replay IN --dry-run",
    PLAY,
    "plugins",
]
WRITERS = [f"{line} -o OUT" for line in PRINTERS]
WRITERS += ["check IN --junit OUT", "diff IN LOOP --junit OUT"]
WRITERS += [f"{PLAY} --junit OUT", f"{PLAY} --record OUT"]
READERS = [line for line in WRITERS if " IN " in line]


@pytest.fixture(scope="module")
def words():
    """Turns a line into arguments."""
    with serve(LOOP, "--listen", "127.0.0.1:0", "--speed", "max") as server:

        def fill(line, **names):
            names = {"IN": LOOP, "LOOP": LOOP, "LIVE": server.endpoint} | names
            return [str(names.get(word, word)) for word in line.split()]

        yield fill


def room_for(size):
    """As a disk that is full after so many bytes of a file."""
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def run_into(stdout, *arguments):
    command = [PLCTRACE, *arguments]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, timeout=120)


@pytest.mark.parametrize("line", WRITERS)
def test_a_full_disk_keeps_the_old_file(words, tmp_path, line):
    (tmp_path / "out").write_text("old")
    done = run(*words(line, OUT=tmp_path / "out"), status=2, preexec_fn=room_for(30))
    assert "File too large" in done.stderr
    assert contents(tmp_path) == {"out": b"old"}


@pytest.mark.parametrize("ending", ["pdf", "svg", "png", "tex"])
def test_a_figure_that_gnuplot_could_not_finish_is_not_kept(tmp_path, ending):
    whole, cut = tmp_path / "whole", tmp_path / "cut"
    arguments = ["plot", "latency", LOOP, "-o", f"f.{ending}"]
    whole.mkdir()
    cut.mkdir()
    run(*arguments, cwd=whole)
    largest = max(map(len, contents(whole).values()))
    done = run(*arguments, cwd=cut, status=2, preexec_fn=room_for(largest - 40))
    assert re.search("gnuplot did not finish|File too large", done.stderr) and contents(cut) == {}


def test_serve_says_that_its_recording_is_lost(tmp_path):
    command = [PLCTRACE, "serve", LOOP, "--listen", "127.0.0.1:0", "--record", tmp_path / "out"]
    with background(*command, preexec_fn=room_for(30)) as process:
        port = int(read_until(process.stderr, r"listening on \S+:(\d+)")[1])
        with socket.create_connection(("127.0.0.1", port), PATIENCE) as client:
            for n in range(100):
                client.sendall(read(n, 0))
                assert client.recv(99)
        process.terminate()
        assert process.wait(PATIENCE) == 2 and "File too large" in process.stderr.read()
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("line", [*PRINTERS, "--help", "stats --help", "--version"])
def test_standard_output_that_fails_is_no_success(words, line):
    with open("/dev/full", "w") as full:
        done = run_into(full, *words(line))
    assert done.returncode == 2 and "cannot write standard output" in done.stderr
    reader, writer = os.pipe()
    os.close(reader)
    assert run_into(writer, *words(line)).returncode in (2, -signal.SIGPIPE)
    os.close(writer)


def test_a_closed_descriptor_does_not_become_another_output(tmp_path):
    damaged = tmp_path / "cut.pcapng"
    damaged.write_bytes(LOOP.read_bytes()[:-9])
    arguments = ["diff", damaged, LOOP, "-o", tmp_path / "out", "-f", "json"]
    assert "warning" in run(*arguments).stderr
    run(*arguments, preexec_fn=lambda: os.close(2))
    assert (tmp_path / "out").read_text().startswith("{")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("line", READERS)
def test_a_signal_while_reading_keeps_the_old_file(words, tmp_path, line, stop):
    (tmp_path / "out").write_text("old")
    command = [PLCTRACE, *words(line, IN="-", OUT=tmp_path / "out")]
    with background(*command, stdin=subprocess.PIPE) as process:
        # More than a pipe holds, so the reading has begun when the write returns.
        process.stdin.buffer.write(LOOP.read_bytes() * 4)
        process.stdin.flush()
        process.send_signal(stop)
        process.communicate(timeout=PATIENCE)
    assert process.returncode == -stop
    assert contents(tmp_path) == {"out": b"old"}


@pytest.mark.parametrize("command", ["replay --dry-run", "dissect", "values"])
def test_writing_into_a_stalled_pipe_can_be_interrupted(command):
    with background(PLCTRACE, *command.split(), LOOP, "-f", "json", pipesize=4096) as process:
        assert read_until(process.stdout, "modbus")
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == -signal.SIGINT


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("line", [*READERS, "serve IN --listen 127.0.0.1:0 --record OUT"])
def test_no_output_replaces_the_capture(words, tmp_path, line, link):
    capture = shutil.copy(LOOP, tmp_path / "in")
    link(capture, tmp_path / "out")
    assert "also an input" in run(*words(line, IN=capture, OUT=tmp_path / "out"), status=2).stderr
    assert contents(tmp_path) == dict.fromkeys(["in", "out"], LOOP.read_bytes())


@pytest.mark.parametrize(
    "line",
    [
        "values IN --profile profiles/mine.csv -o profiles/mine.csv",
        "values IN --profile mine -o profiles/mine.csv",
        "check IN --rules my.rules -o my.rules",
        "diff IN IN --rules my.rules --junit my.rules",
        "report IN --rules my.rules -o my.rules",
        f"{PLAY} --rules my.rules --record my.rules",
    ],
)
def test_no_output_replaces_a_profile_or_rules(words, tmp_path, line):
    (tmp_path / "profiles").mkdir()
    shutil.copy(ROOT / "testdata/profiles/cell.csv", tmp_path / "profiles/mine.csv")
    (tmp_path / "my.rules").write_text("[rules]\nversion = 1\n")
    environment = os.environ | {"PLCTRACE_PLUGIN_PATH": str(tmp_path)}
    assert "also an input" in run(*words(line), cwd=tmp_path, env=environment, status=2).stderr


def test_standard_output_is_not_appended_to_the_capture(tmp_path):
    capture = shutil.copy(LOOP, tmp_path / "in")
    with capture.open("a") as appended:
        assert "also an input" in run_into(appended, "stats", capture).stderr
    assert capture.read_bytes() == LOOP.read_bytes()


def test_standard_output_by_name_keeps_what_is_in_its_file(tmp_path):
    log = tmp_path / "log"
    log.write_text("old\n")
    with log.open("a") as appended:
        run_into(appended, "stats", LOOP, "-o", "/dev/stdout")
    assert log.read_text() == "old\n" + run("stats", LOOP).stdout


@pytest.mark.parametrize(
    "outputs",
    ["-o a --record here/a", "--junit a --record ./a", "-o a --junit here/a", "--record -"],
)
def test_two_outputs_cannot_share_a_file(words, tmp_path, outputs):
    (tmp_path / "here").symlink_to(".")
    assert "cannot both" in run(*words(f"{PLAY} {outputs}"), cwd=tmp_path, status=2).stderr
    assert os.listdir(tmp_path) == ["here"]


def test_progress_is_shown_on_a_terminal_only(tmp_path):
    capture = polling(1)[0].write(tmp_path / "c.pcap")
    with serve(capture, "--listen", "127.0.0.1:0") as server:
        command = ["replay", capture, "--target", server.endpoint]
        screen, terminal = os.openpty()
        os.set_blocking(screen, False)
        shown = bytearray()

        def shows_bar():
            with contextlib.suppress(BlockingIOError):
                shown.extend(os.read(screen, 4096))
            return b"\rreplaying [" in shown

        with background(PLCTRACE, *command, "--loop", "999999", stderr=terminal):
            wait_until(shows_bar, "the bar")
        os.close(screen)
        os.close(terminal)
    with serve(capture, "--listen", "127.0.0.1:0", "--speed", "0.001") as server:
        assert run("replay", capture, "--target", server.endpoint).stderr == ""
