"""Processes and network namespaces for tests of live traffic."""

import contextlib
import os
import re
import select
import signal
import socket
import subprocess
import sys
import time

import pytest

from support.tool import PLCTRACE, ROOT

PATIENCE = 60


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)


def wait_for_port(port, host="127.0.0.1"):
    def accepts():
        with socket.socket() as probe:
            return probe.connect_ex((host, port)) == 0

    wait_until(accepts, f"port {port}")


def read_until(stream, pattern):
    """Reads lines from a pipe until one matches, and returns the match."""
    seen = b""
    while select.select([stream], [], [], PATIENCE)[0] and (byte := os.read(stream.fileno(), 1)):
        seen += byte
        if byte == b"\n" and (match := re.search(pattern, seen.decode().splitlines()[-1])):
            return match
    raise AssertionError(f"no line matches {pattern!r} in {seen.decode()!r}")


@contextlib.contextmanager
def background(*command, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def serve(*arguments, prefix=()):
    """Runs `plctrace serve`, and checks that it ends cleanly.

    Yields the process. Its `endpoint` is where it first listens, and `port` that one's port.
    """
    with background(*prefix, PLCTRACE, "serve", *arguments) as process:
        process.endpoint = read_until(process.stderr, r"listening on (\S+)")[1]
        port = process.endpoint.rpartition(":")[2]
        process.port = int(port) if port.isdigit() else None
        yield process
        process.send_signal(signal.SIGTERM)
        process.output, process.messages = process.communicate(timeout=PATIENCE)
        assert process.returncode == 0, process.messages


def ip(*arguments, prefix=()):
    subprocess.run([*prefix, "ip", *map(str, arguments)], check=True)


def rerun_in_namespace(request):
    """Runs the calling test again inside a network namespace of its own, with only loopback up.

    Returns True outside, where the test is then done, and False inside:

        if rerun_in_namespace(request):
            return
    """
    if os.environ.get("PLCTRACE_IN_NAMESPACE"):
        ip("link", "set", "lo", "up")
        return False
    unshare = ["unshare", "--map-root-user", "--net"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode != 0:
        pytest.skip("NOT TESTED: this system allows no network namespaces")
    done = subprocess.run(
        [*unshare, sys.executable, "-m", "pytest", "-q", request.node.nodeid],
        env=os.environ | {"PLCTRACE_IN_NAMESPACE": "1"},
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "1 passed" in done.stdout, done.stdout + done.stderr
    return True


@contextlib.contextmanager
def second_host(near_address, far_address):
    """Inside a test's namespace: another one, joined by the veth pair `near` and `far`.

    Addresses have a prefix length, as in 192.0.2.1/24. Yields what to put before a command so
    that it runs on the far host.
    """
    assert os.environ.get("PLCTRACE_IN_NAMESPACE"), "call rerun_in_namespace() first"
    with background("unshare", "--net", "sh", "-c", "echo ready; exec sleep 900") as holder:
        read_until(holder.stdout, "ready")
        there = ("nsenter", "--target", str(holder.pid), "--net")
        ip("link", "add", "near", "type", "veth", "peer", "name", "far", "netns", holder.pid)
        for name, address, prefix in (("near", near_address, ()), ("far", far_address, there)):
            ip("address", "add", address, "dev", name, prefix=prefix)
            ip("link", "set", name, "up", prefix=prefix)
        ip("link", "set", "lo", "up", prefix=there)
        yield there
