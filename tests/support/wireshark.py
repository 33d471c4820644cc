"""For the tests of what needs Wireshark's libraries."""

import os
import shutil

import pytest

from support.tool import BUILD, PLCTRACE, run

needs_wireshark = pytest.mark.skipif(
    not (BUILD / "plugins/bridge/wireshark.so").exists(), reason="built without Wireshark"
)


def loads_wireshark(*arguments):
    """By the dynamic linker's own account."""
    log = run(*arguments, env={**os.environ, "LD_DEBUG": "files"}).stderr
    assert "libpcap" in log
    return "libwireshark" in log or "libwiretap" in log


def without_bridge(folder):
    """A copy of the program, with its mappings but not the bridge."""
    (folder / "CMakeCache.txt").touch()
    shutil.copytree(BUILD / "plugins/mappings", folder / "plugins/mappings")
    return shutil.copy(PLCTRACE, folder)


def with_plugins(*folders):
    """Options for run()."""
    return {"env": {**os.environ, "PLCTRACE_PLUGIN_PATH": ":".join(map(str, folders))}}


def points(record):
    return {point["address"]: point["value"] for point in record["points"]}
