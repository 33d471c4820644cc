"""The installed tree and the Debian package, used from outside the checkout."""

import os
import re
import shutil
import subprocess

import pytest
from support.tool import BUILD, ROOT, run


def output_of(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Installed under one prefix, and then moved."""
    folder = tmp_path_factory.mktemp("installed")
    output_of("cmake", "--install", BUILD, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved here")


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    if not shutil.which("dpkg-shlibdeps"):
        pytest.skip("this is no Debian system")
    folder = tmp_path_factory.mktemp("package")
    output_of("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", folder, cwd=BUILD)
    [path] = folder.glob("plctrace_*.deb")
    return path


@pytest.fixture(scope="module")
def unpacked(package):
    output_of("dpkg-deb", "--extract", package, package.parent / "root")
    return package.parent / "root/usr"


@pytest.fixture(params=["installed", "unpacked"])
def prefix(request):
    return request.getfixturevalue(request.param)


def commands():
    return re.findall(r"^  ([a-z]+)  ", run("--help").stdout, re.MULTILINE)


def options_of(command):
    return set(re.findall(r"^  (?:-., )?(--[a-z0-9-]+)", run(command, "--help").stdout, re.M))


def test_the_demo_runs(prefix, tmp_path):
    shown = output_of(prefix / "share/plctrace/demo", cwd=tmp_path)
    assert "operation = move, x = 129 mm" in shown and "p95" in shown


def test_all_that_the_build_loads_is_installed(prefix):
    def loadable(folder):
        endings = (".so", ".profile", ".mapping")
        return {path.name for path in folder.rglob("*") if path.suffix in endings}

    built = loadable(BUILD / "plugins") - {"fins.so"}  # the example comes as source
    assert {"dobot-cell.profile"} < built <= loadable(prefix)


def test_each_header_compiles_with_pkg_config(prefix, tmp_path):
    [description] = prefix.rglob("plctrace.pc")
    (tmp_path / "link").symlink_to(description.parent)  # pkg-config's flags cannot hold spaces
    environment = {**os.environ, "PKG_CONFIG_PATH": str(tmp_path / "link")}
    flags = output_of("pkg-config", "--cflags", "plctrace", env=environment).split()
    sources = []
    for header in (ROOT / "include/plctrace").glob("*.h"):
        sources.append(tmp_path / f"{header.stem}.c")
        sources[-1].write_text(f"#include <plctrace/{header.name}>\n")
    assert output_of("cc", "-fsyntax-only", "-Wall", "-Werror", *flags, *sources) == ""


def test_the_man_page_has_every_command_and_option(prefix):
    [page] = (prefix / "share/man/man1").iterdir()
    environment = {**os.environ, "MANWIDTH": "200", "LC_ALL": "C"}
    done = subprocess.run(
        ["man", "--warnings", "-l", page], capture_output=True, text=True, env=environment
    )
    assert (done.returncode, done.stderr) == (0, "")
    for command in commands():
        assert f"plctrace {command} [OPTION...]" in done.stdout
        assert options_of(command) <= set(re.findall(r"--[a-z0-9-]+", done.stdout))


def test_the_package_needs_only_the_cores_libraries(package):
    depends = output_of("dpkg-deb", "--field", package, "Depends")
    recommends = output_of("dpkg-deb", "--field", package, "Recommends")
    assert all(name in depends for name in ("libc6", "libglib2.0", "libpcap", "zlib1g"))
    assert not re.search("wireshark|wiretap|wsutil|gnuplot", depends)
    assert "gnuplot" in recommends
    assert ("libwireshark" in recommends) == (BUILD / "plugins/bridge/wireshark.so").exists()


def test_the_package_follows_debians_layout(package):
    rows = [line.split() for line in output_of("dpkg-deb", "--contents", package).splitlines()]
    assert {row[1] for row in rows} == {"root/root"}
    assert {
        "./usr/bin/plctrace",
        "./usr/share/man/man1/plctrace.1.gz",
        "./usr/share/bash-completion/completions/plctrace",
        "./usr/share/zsh/vendor-completions/_plctrace",
        "./usr/share/doc/plctrace/copyright",
    } <= {row[5] for row in rows}


BASH = """
source "$1"; shift
COMP_WORDS=(plctrace "$@") COMP_CWORD=$#
_plctrace plctrace; printf '%s\\n' "${COMPREPLY[@]}"
"""

# A real shell on a terminal, in which the function that would offer words prints them.
ZSH = r"""
zmodload zsh/zpty
zpty shell zsh -f -i
zpty -w shell "fpath=(${(q)1:h} \$fpath); autoload compinit; compinit -u -D"
zpty -w shell 'compadd() {
    local -a found; ((${@[(I)-[OAD]]})) && { builtin compadd "$@"; return }
    builtin compadd -O found "$@"; print -rl -- "" "word:"$^found ""; builtin compadd "$@" }'
zpty -w shell 'finish() { exit }; comppostfuncs=(finish)'
shift
zpty -w -n shell "plctrace $*"$'\t'
while zpty -r shell line; do [[ $line == word:* ]] && print -r -- ${${line#word:}%%[$'\r\n']*}; done
true
"""


@pytest.fixture(params=["bash", "zsh"])
def complete(request, installed, tmp_path):
    script, path = {
        "bash": (BASH, "share/bash-completion/completions/plctrace"),
        "zsh": (ZSH, "share/zsh/site-functions/_plctrace"),
    }[request.param]
    (tmp_path / "dobot-map.csv").touch()
    environment = {**os.environ, "PATH": f"{installed}/bin:{os.environ['PATH']}"}

    def offered(*words):
        command = [request.param, "-c", script, "test", installed / path, *words]
        return set(output_of(*command, cwd=tmp_path, env=environment, timeout=120).split())

    return offered


def test_completion_offers_commands_and_options(complete):
    assert set(commands()) <= complete("")
    assert complete("val") == {"values"}
    assert complete("values", "--") == options_of("values")


def test_completion_offers_choices_profiles_and_files(complete):
    assert complete("values", "-f", "") == {"table", "json", "csv", "influx"}
    assert complete("values", "--format", "i") == {"influx"}
    assert complete("values", "--profile", "dob") == {"dobot-cell", "dobot-rig", "dobot-map.csv"}


def test_completion_offers_the_kinds_of_figure(complete):
    assert complete("plot", "") == {"latency", "jitter", "timeline", "values", "sequence", "path"}
