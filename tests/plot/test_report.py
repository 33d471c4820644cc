"""The report, as a file and as Chromium shows it."""

import base64
import html
import json
import os
import re
import subprocess

import pytest
from support.figures import discovery, needs, polls, svg_texts
from support.packets import MS
from support.tool import TESTDATA, dissect, findings, run

FUNCTIONS = TESTDATA / "modbus/functions.pcap"
MARKUP = "</script><img src=x onerror=\"document.title='ran'\"><!--<script>&amp;"

# Loads the report into a frame, does what a reader would, and prints what each step gave.
READER = """<iframe src="report.html"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, $ = (query) => page.querySelector(query);
  const all = (query) => [...page.querySelectorAll(query)];
  const texts = (query) => all(query).map((each) => each.textContent);
  const listed = () => texts("#rows td:first-child").map(Number);
  const search = (words) => {
    $("#search").value = words;
    $("#search").dispatchEvent(new Event("input"));
    return listed();
  };
  const click = (query) => ($(query).click(), listed());
  document.querySelector("pre").textContent = JSON.stringify(STEPS);
};
</script>"""


def browse(folder, **steps):
    """Evaluates each step, in order, on the folder's report.html."""
    members = ",".join(f"{name}: {step}" for name, step in steps.items())
    (folder / "reader.html").write_text(READER.replace("STEPS", f"{{{members}}}"))
    command = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--dump-dom"]
    command += ["--allow-file-access-from-files", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command += [f"--user-data-dir={folder}/chromium", (folder / "reader.html").as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300)
    result = re.search("<pre>(.+?)</pre>", done.stdout)
    assert result, done.stderr
    return json.loads(html.unescape(result[1]))


def figures_of(page):
    return [base64.b64decode(data) for data in re.findall(r'svg\+xml;base64,(.*?)"', page)]


@needs("chromium", "gnuplot")
def test_markup_in_a_host_name_stays_text(tmp_path):
    capture = discovery(tmp_path / "<i>.pcap", MARKUP)
    run("report", capture, "-o", tmp_path / "report.html")
    seen = browse(
        tmp_path,
        title="page.title",
        device='texts("#devices td").join()',
        row='texts("#rows td").join()',
        foreign='all("i, img:not(figure > img), [onerror]").length',
        figures='all("figure img").map((image) => image.naturalWidth > 0)',
        found='search("onerror")',
    )
    assert seen["title"] == "<i>.pcap"
    assert MARKUP in seen["device"] and MARKUP in seen["row"]
    assert seen["foreign"] == 0
    assert seen["figures"] and all(seen["figures"])
    assert seen["found"] == [1]


@needs("chromium")
def test_list_is_searched_and_findings_lead_into_it(tmp_path):
    run("report", FUNCTIONS, "--no-figures", "-o", tmp_path / "report.html")
    records = dissect(FUNCTIONS)
    expected = findings("check", FUNCTIONS)
    seen = browse(
        tmp_path,
        headings='texts("h2")',
        messages='texts("#findings li p")',
        everything="listed()",
        words='search("WRITE_ 192.0.2.10 -coil")',
        reply=f'search("{records[-1]["reply_frame"]}")',
        failed='(search(""), click("#failed"))',
        linked='(click("#findings a"), texts(".wanted td").slice(0, 2).map(Number))',
    )
    assert seen["headings"][0] == "Findings"
    assert seen["messages"] == [finding["message"] for finding in expected]
    assert seen["everything"] == [record["frame"] for record in records]
    assert seen["words"] == [
        record["frame"]
        for record in records
        if re.search("write_(?!.*coil)", record["op"]) and record["device"] == "192.0.2.10"
    ]
    assert records[-1]["frame"] in seen["reply"]
    assert seen["failed"] == [record["frame"] for record in records if record["status"] != "ok"]
    assert expected[0]["frames"][0] in seen["linked"]


@needs("chromium")
def test_large_capture_is_paged_and_keeps_its_slowest(tmp_path):
    latencies = [MS] * 60_000
    latencies[55_000] = 80 * MS
    capture = polls(tmp_path / "c.pcap", latencies)
    run("report", capture, "--no-figures", "-o", tmp_path / "report.html")
    seen = browse(
        tmp_path,
        notice='texts("#transactions p.notice").join()',
        second='click("#next")',
        slowest='click("#slowest")[0]',
    )
    assert "50001 of the 60000" in seen["notice"]
    assert seen["second"] == list(range(201, 401, 2))
    assert seen["slowest"] == 110_001
    assert (tmp_path / "report.html").stat().st_size < 3_000_000


@needs("gnuplot")
def test_report_holds_figures_and_needs_no_other_file():
    page = run("report", TESTDATA / "enip/opener-io-stuck-sequence.pcapng").stdout
    assert "cip.sequence-stuck" in page
    assert any("Deviation (ms)" in svg_texts(figure) for figure in figures_of(page))
    assert set(re.findall(r'(?:src|href)="(#|data:|.)', page)) == {"#", "data:"}


def test_without_gnuplot_the_rest_is_written(tmp_path):
    done = run("report", FUNCTIONS, env=os.environ | {"PATH": str(tmp_path)})
    assert "gnuplot-nox" in done.stderr
    assert "gnuplot was missing" in done.stdout and "read_coils" in done.stdout


def test_empty_selection_is_not_called_healthy():
    assert "no records to check" in run("report", FUNCTIONS, "--device=192.0.2.99").stdout


def test_damage_is_stated_in_the_report(tmp_path):
    capture = polls(tmp_path / "c.pcap", [MS] * 3)
    capture.write_bytes(capture.read_bytes() + b"\xff" * 64)
    assert "only a part" in run("report", capture, "--no-figures", status=2).stdout


@pytest.mark.parametrize("arguments", [["absent.pcap"], [FUNCTIONS, "--max-rows=0"]])
def test_failure_writes_no_file(tmp_path, arguments):
    assert run("report", *arguments, "-o", tmp_path / "report.html", status=2).stderr
    assert os.listdir(tmp_path) == []
