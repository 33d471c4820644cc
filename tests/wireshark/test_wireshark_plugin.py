"""tshark with our plugin, on Dobot and RPSCADA traffic."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from support.packets import CLIENT, Capture
from support.tool import BUILD, TESTDATA, dissect, nanoseconds, run, truth
from support.wireshark import needs_wireshark

pytestmark = needs_wireshark

NOBODY = 65534
DISCOVERY = TESTDATA / "printed/rpscada-discovery-loopback.pcap"


@pytest.fixture(scope="module")
def tshark():
    """With the plugin in the personal folder, which Wireshark does not read for root."""
    with tempfile.TemporaryDirectory() as home:
        shutil.copytree(
            BUILD / "plugins/wireshark",
            Path(home, ".local/lib/wireshark/plugins"),
            ignore=shutil.ignore_patterns("CMakeFiles"),
        )
        subprocess.run(["chmod", "-R", "a+rX", home], check=True)
        account = {"user": NOBODY, "group": NOBODY} if os.geteuid() == 0 else {}

        def rows(capture, display_filter, *fields, options=()):
            copy = shutil.copy(capture, home)
            os.chmod(copy, 0o644)
            command = ["tshark", "-n", "-r", copy, *options, "-Y", display_filter, "-Tfields"]
            environment = {"HOME": home, "PATH": os.environ["PATH"]}
            output = subprocess.check_output(
                command + [f"-e{field}" for field in fields], env=environment, text=True, **account
            )
            return [line.split("\t") for line in output.splitlines()]

        yield rows


@pytest.mark.parametrize("medium", ["udp", "usbmon"])
def test_dobot_fields_are_what_pydobot_was_told_to_send(tshark, medium):
    capture = TESTDATA / f"dobot/pydobot-{medium}.pcap"
    moves = [call[1:4] for call in truth(capture)["calls"] if call[0] == "move_to"]
    rows = tshark(capture, "dobot.id == 84 && dobot.z < 0", "dobot.x", "dobot.y", "dobot.z")
    assert [list(map(float, row)) for row in rows] == [move for move in moves if move[2] < 0] != []


def test_dobot_responses_are_paired_and_timed_also_in_two_passes(tshark):
    capture = TESTDATA / "dobot/pydobot-usbmon.pcap"
    records = dissect(capture)
    fields = ("dobot.request_in", "frame.number", "dobot.time")
    rows = tshark(capture, "dobot.time", *fields, options=["-2"])
    assert [(int(a), int(b), nanoseconds(time)) for a, b, time in rows] == [
        (record["frame"], record["reply_frame"], record["latency_ns"]) for record in records
    ]
    rows = tshark(capture, "dobot.response_in", "dobot.response_in", options=["-2"])
    assert [int(row[0]) for row in rows] == [record["reply_frame"] for record in records]


def test_a_dobot_frame_in_pieces_and_one_with_a_wrong_checksum(tshark, tmp_path):
    capture = Capture()
    gateway = capture.tcp(("192.0.2.10", 4001), CLIENT)
    gateway.request(bytes.fromhex("aaaa02f6000a"))
    gateway.reply(bytes.fromhex("aaaa0af60007"))
    completed = gateway.reply(bytes.fromhex("00000000000000 03"))
    broken = gateway.request(bytes.fromhex("aaaa02f6000b"))
    path = capture.write(tmp_path / "gateway.pcap")
    assert tshark(path, "dobot.queue_index == 7", "frame.number") == [[str(completed)]]
    assert tshark(path, "dobot.checksum.bad", "frame.number") == [[str(broken)]]


def test_rpscada_fields(tshark):
    (record,) = dissect(DISCOVERY)
    fields = ("rpscada.hostname", "rpscada.tag", "rpscada.time")
    ((hostname, tags, time),) = tshark(DISCOVERY, 'rpscada.tag == "otackomer2"', *fields)
    assert (hostname, tags.split(",")) == (record["detail"]["hostname"], record["detail"]["tags"])
    assert f'"{hostname}"'.encode() in DISCOVERY.read_bytes()
    assert nanoseconds(time) == record["latency_ns"]


def test_show_and_filters_use_the_same_dissectors():
    records = dissect(TESTDATA / "dobot/pydobot-usbmon.pcap", "-Y", "dobot.z < 0 && dobot.id == 84")
    assert [record["op"] for record in records] == ["set_ptp_cmd"] * 2
    assert "Tag: otackomer2" in run("show", DISCOVERY, "--frame", 2).stdout
