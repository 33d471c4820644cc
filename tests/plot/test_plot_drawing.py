"""Figures as files: formats, foreign text, labels that keep apart, and failures."""

import itertools
import os
import re
import signal
import struct
import subprocess
import time

import pytest
from support.figures import discovery, drawn_texts, needs, polls
from support.packets import MS, SECOND
from support.tool import PLCTRACE, TESTDATA, public, run

pytestmark = needs("gnuplot")

LOOP = TESTDATA / "modbus/dobot-loop.pcapng"
FUNCTIONS = TESTDATA / "modbus/functions.pcap"
CYCLIC = TESTDATA / "enip/opener-io-10ms.pcapng"
CZECH = "Příliš žluťoučký kůň úpěl ďábelské ódy"
FIGURES = {
    "histogram": (["latency", LOOP], "Latency (ms)"),
    "cdf": (["latency", FUNCTIONS, "--style=cdf"], "Latency (ms)"),
    "box": (["latency", FUNCTIONS], "192.0.2.11"),
    "jitter": (["jitter", CYCLIC], "interval 10 ms"),
    "timeline": (["timeline", FUNCTIONS], "unanswered"),
    "values": (["values", LOOP, "--profile=dobot-cell"], "suction"),
    "sequence": (["sequence", TESTDATA / "enip/rpscada-bench.pcapng"], "register_session"),
    "path": (["path", TESTDATA / "dobot/pydobot-udp.pcap"], "From above"),
}
# Each would make the file `ran` if gnuplot or LaTeX took it for code, or would change its look.
CODE = [
    "`touch ran`",
    '".system("touch ran")."',
    "'.system('touch ran').'",
    "@data a_b^c {/Bold x} 5%d%n \\",
    "<b>&amp; &#x41; \\101 \\U+0041",
    "[r]{\\input{ran}} $x$ ^^5c #1 ~",
]


def overlapping_words(pdf):
    page = subprocess.run(["pdftotext", "-bbox", pdf, "-"], capture_output=True, text=True).stdout
    width, height = map(float, re.search(r'width="(.*?)" height="(.*?)"', page).groups())
    pattern = r'xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">(.*?)<'
    words = [(*map(float, word[:4]), word[4]) for word in re.findall(pattern, page)]
    assert words
    cut = [w[4] for w in words if min(w[:2]) < -1 or w[2] > width + 1 or w[3] > height + 1]
    return cut + [
        (a[4], b[4])
        for a, b in itertools.combinations(words, 2)
        if min(a[2], b[2]) - max(a[0], b[0]) > 0.5 and min(a[3], b[3]) - max(a[1], b[1]) > 1
    ]


@needs("pdftotext")
@pytest.mark.parametrize("size", ["14cm", "8.5cm"])
@pytest.mark.parametrize("name", FIGURES)
def test_no_labels_overlap_or_leave_the_page(tmp_path, name, size):
    long = ["--title", f"{CZECH}, {CZECH}", "--y-label", CZECH] if size == "14cm" else []
    run("plot", *FIGURES[name][0], "--size", size, *long, "-o", tmp_path / "f.pdf")
    assert overlapping_words(tmp_path / "f.pdf") == []


@needs("pdftotext")
@pytest.mark.parametrize(
    "capture", public("profinet/siemens-full*", "profinet/icsnpp-cm*", "modbus/plc4x-siemens-fc3*")
)
def test_real_devices_draw_cleanly(tmp_path, capture):
    for kind in "latency", "timeline", "sequence":
        run("plot", kind, capture, "-o", tmp_path / "f.pdf")
        assert overlapping_words(tmp_path / "f.pdf") == []


@pytest.mark.parametrize("name", FIGURES)
def test_terminal_shows_the_figure(name):
    arguments, text = FIGURES[name]
    lines = run("plot", *arguments).stdout.splitlines()
    assert any(text in line for line in lines)
    assert max(map(len, lines)) <= 80


@pytest.mark.parametrize("latencies", [[MS], [0], [0, 0, 5 * MS], [MS] * 50 + [20 * SECOND]])
@pytest.mark.parametrize("figure", [["latency"], ["latency", "--style=box"], ["timeline"]])
def test_odd_samples_still_have_a_scale(tmp_path, latencies, figure):
    capture = polls(tmp_path / "c.pcap", latencies)
    numbers = {text for text in drawn_texts(*figure, capture) if re.fullmatch(r"[\d.]+", text)}
    assert len(numbers) >= 2


@needs("pdffonts", "pdfinfo")
def test_pdf_has_its_size_and_embedded_fonts(tmp_path):
    run("plot", "latency", LOOP, "--size=4x3in", "--title", CZECH, "-o", tmp_path / "f.PDF")
    assert "288 x 216 pts" in subprocess.getoutput(f"pdfinfo {tmp_path}/f.PDF")
    fonts = subprocess.getoutput(f"pdffonts {tmp_path}/f.PDF").splitlines()[2:]
    assert fonts and all(font.split()[-5] == "yes" for font in fonts)


def test_png_has_its_pixels(tmp_path):
    run("plot", "latency", LOOP, "--size=800x500px", "--dpi=150", "-o", tmp_path / "f.png")
    assert struct.unpack(">II", (tmp_path / "f.png").read_bytes()[16:24]) == (800, 500)


def test_a_figure_can_be_all_czech():
    options = ["--title", CZECH, "--rename=Count=Počet", "--x-label=Odezva [ms]", "--decimal-comma"]
    assert {CZECH, "Počet", "Odezva [ms]", "0,2"} <= set(drawn_texts("latency", LOOP, *options))


@pytest.mark.parametrize("code", CODE)
def test_options_stay_text(tmp_path, code):
    options = ["--title", code, "--x-label", code, "--style=box", "--size=25cm"]
    options += ["--compare", f"{code}={LOOP}", "--compare", f"other={LOOP}", "--source", tmp_path]
    texts = drawn_texts("latency", *options)
    assert texts.count(code) == 2
    assert f"{code} (n = 141)" in texts
    subprocess.run(["gnuplot", "latency.gp"], cwd=tmp_path, check=True)
    assert sorted(os.listdir(tmp_path)) == ["latency.dat", "latency.gp", "latency.svg"]


def test_a_host_name_stays_text(tmp_path):
    capture = discovery(tmp_path / "c.pcap", "`touch ran`\n!touch ran\x1b[2J")
    text = run("plot", "sequence", capture, "--size=160", "--source", tmp_path).stdout
    assert "`touch ran`\\x0a!touch ran\\x1b[2J" in text
    subprocess.run(["gnuplot", "sequence.gp"], cwd=tmp_path, check=True)
    assert not (tmp_path / "ran").exists()


@needs("pdflatex", "pdftotext")
def test_latex_figures_and_tables_compile_from_another_folder(tmp_path):
    folder = tmp_path / "figures"
    folder.mkdir()
    (folder / "jitter.pdf").write_text("the user's")
    labels = [f"--compare={code}={LOOP}" for code in CODE]
    run("plot", "latency", *labels, "--style=cdf", "--title", CZECH, "-o", folder / "m%ě}ř.tex")
    (folder / "m%ě}ř.tex").rename(folder / "latency.tex")
    run("plot", "jitter", CYCLIC, "-o", folder / "jitter.tex")
    run("stats", LOOP, "-o", folder / "table.tex")
    (tmp_path / "thesis.tex").write_text(
        r"\documentclass{article}\usepackage{graphicx,booktabs}\begin{document}"
        r"\input{figures/latency}\par\input{figures/jitter}\par\input{figures/table}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "thesis"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout
    text = subprocess.getoutput(f"pdftotext {tmp_path}/thesis.pdf -")
    assert all(part in text for part in ["\\input{ran}", "Deviation (ms)", "stddev"])
    assert (folder / "jitter.pdf").read_text() == "the user's"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["jitter", LOOP], "no cyclic I/O"),
        (["path", LOOP], "--profile dobot-cell"),
        (["values", LOOP, "--point=nowhere"], "no point matches"),
        (["latency", TESTDATA / "printed/et200-two-frames.pcap"], "no request has its reply"),
        (["timeline", LOOP, "--device=192.0.2.99"], "no records"),
        (["timeline", LOOP, "--x-range=1h:2h"], "inside --x-range"),
        (["latency", LOOP, "--x-range=5:6"], "inside --x-range"),
        (["latency", FUNCTIONS, "--size=14x3cm"], "needs a height of"),
        ([LOOP], "no kind of figure"),
        (["latency"], "needs CAPTURE"),
        (["latency", "--compare=a=absent.pcap"], "absent.pcap"),
        (["latency", f"--compare=a={LOOP}", f"--compare=a={CYCLIC}"], "labelled 'a'"),
        (["latency", LOOP, "--style=pie"], "histogram, cdf, box"),
        (["sequence", LOOP, "--bins=3"], "does not apply"),
        (["latency", LOOP, "--x-range=0:`id`"], "takes MIN:MAX"),
        (["latency", LOOP, "--y-range=2:1"], "must end above"),
        (["latency", LOOP, "--size=nancm"], "--size takes"),
        (["latency", LOOP, '--font=a"b'], "--font takes"),
    ],
)
def test_failure_says_why_and_keeps_the_old_file(tmp_path, arguments, cause):
    (tmp_path / "f.pdf").write_text("old")
    assert cause in run("plot", *arguments, "-o", tmp_path / "f.pdf", status=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_compared_capture_is_never_overwritten(tmp_path):
    capture = polls(tmp_path / "c.csv", [MS])
    done = run("plot", "latency", f"--compare=a={capture}", "-o", capture, status=2)
    assert "also an input" in done.stderr


def test_without_gnuplot_the_package_is_named_and_csv_works(tmp_path):
    bare = os.environ | {"PATH": str(tmp_path)}
    assert "gnuplot-nox" in run("plot", "latency", LOOP, env=bare, status=2).stderr
    assert run("plot", "latency", LOOP, "-f", "csv", env=bare).stdout.startswith("series,")


def with_mock_gnuplot(folder, script):
    """An environment whose gnuplot is this script, and whose temporary files go to `out`."""
    (folder / "gnuplot").write_text(f"#!/bin/sh\necho half > f.pdf\n{script}\n")
    (folder / "gnuplot").chmod(0o755)
    (folder / "out").mkdir()
    return os.environ | {"PATH": f"{folder}:{os.environ['PATH']}", "TMPDIR": str(folder / "out")}


def test_gnuplots_failure_is_passed_on(tmp_path):
    environment = with_mock_gnuplot(tmp_path, "echo unknown terminal >&2; exit 1")
    done = run("plot", "latency", LOOP, "-o", tmp_path / "out/f.pdf", env=environment, status=2)
    assert "unknown terminal" in done.stderr
    assert os.listdir(tmp_path / "out") == []


def test_ctrl_c_while_drawing_leaves_nothing(tmp_path):
    environment = with_mock_gnuplot(tmp_path, "exec sleep 60")
    command = [PLCTRACE, "plot", "latency", LOOP, "-o", tmp_path / "out/f.pdf"]
    with subprocess.Popen(command, env=environment) as process:
        while process.poll() is None and not list(tmp_path.glob("out/*/f.pdf")):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
    assert process.returncode == -signal.SIGINT
    assert os.listdir(tmp_path / "out") == []
