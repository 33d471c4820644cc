"""The manual's commands run, and its links lead somewhere."""

import os
import re
import signal
import subprocess

import pytest
from support.tool import BUILD, ROOT, TESTDATA, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Exit status 1 is a finding, which many of the examples are there to show.
PRELUDE = 'set -e\nplctrace() { command plctrace "$@" || [ $? = 1 ]; }\n'


def script_of(page):
    blocks = re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    script = "".join(block for block in blocks if re.search(r"^plctrace ", block, re.MULTILINE))
    return re.sub(r"^plctrace (?=serve|replay)", "env plctrace ", script, flags=re.MULTILINE)


@pytest.mark.parametrize("page", filter(script_of, PAGES), ids=lambda page: page.name)
def test_commands_run(page, tmp_path):
    (tmp_path / "testdata").symlink_to(TESTDATA)
    environment = os.environ | {"PATH": f"{BUILD}:{os.environ['PATH']}"}
    with (tmp_path / "log").open("w") as log:
        shell = subprocess.Popen(
            ["bash", "-c", PRELUDE + script_of(page)],
            cwd=tmp_path,
            env=environment,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            assert shell.wait(300) == 0, (tmp_path / "log").read_text()[-3000:]
        except BaseException:
            subprocess.run(["kill", f"-{signal.SIGKILL}", "--", f"-{shell.pid}"], check=False)
            raise


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)[^)]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_page_is_in_the_readme():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if str(page.relative_to(ROOT)) not in readme] == []


def test_every_limit_is_described():
    names = run("stats", "-", "--limit", "x", status=2).stderr.split("there are ")[1].split(",")
    described = re.findall(r"^\| `([a-z-]+)` \| \d", (ROOT / "docs/limits.md").read_text(), re.M)
    assert sorted(described) == sorted(name.strip() for name in names)
