"""-Y and show."""

import os
import re
import struct
import subprocess

from support.packets import CLIENT, Capture
from support.tool import TESTDATA, dissect, findings, json_lines, run, stats, tshark
from support.wireshark import needs_wireshark

pytestmark = needs_wireshark

MODBUS = TESTDATA / "modbus/functions.pcap"
ON_5020 = TESTDATA / "modbus/dobot-loop.pcapng"
REQUEST = struct.pack(">HHHBBHH", 1, 0, 6, 1, 3, 0, 1)
REPLY = struct.pack(">HHHBBBH", 1, 0, 5, 1, 3, 2, 7)


def frames_matching(capture, display_filter, *options):
    rows = tshark(capture, display_filter, ["frame.number"], *options)
    return {int(row["frame.number"][0]) for row in rows}


def shown_frames(text):
    return [int(number) for number in re.findall(r"^Frame (\d+):", text, re.MULTILINE)]


def test_a_port_that_was_found_by_content_is_passed_on():
    writes = [record for record in dissect(ON_5020) if record["detail"]["function"] == 16]
    assert writes and not frames_matching(ON_5020, "modbus")
    assert dissect(ON_5020, "-Y", "modbus.func_code == 16") == writes
    # This field is there only where Wireshark tells a reply from a request.
    assert dissect(ON_5020, "-Y", "modbus.func_code == 16 && modbus.request_frame") == writes


def test_other_protocols_ports_are_passed_on_too(tmp_path):
    capture = Capture()
    plc = ("192.0.2.10", 7000)
    capture.udp(CLIENT, plc, REQUEST)
    capture.udp(plc, CLIENT, REPLY)
    serial = capture.tcp((plc[0], 7001))
    serial.request(bytes.fromhex("010300000001840a"))
    serial.reply(bytes.fromhex("0103020007f986"))
    station = capture.tcp((plc[0], 7002))
    station.request(bytes.fromhex("680407000000"))
    station.reply(bytes.fromhex("68040b000000"))
    adapter = capture.tcp((plc[0], 7003))
    for side in (0, 1):
        adapter.send(side, struct.pack("<HHI16xHH", 0x65, 4, side, 1, 0))
    path = capture.write(tmp_path / "ports.pcap")
    wanted = "modbus.regval_uint16 == 7 || iec60870_104.utype || enip.command == 0x65"
    records = dissect(path, "-Y", wanted)
    assert [record["proto"] for record in records] == ["modbus", "modbus", "iec104", "enip"]


def test_a_match_in_the_reply_keeps_the_record():
    replies = frames_matching(MODBUS, "modbus.exception_code")
    records = dissect(MODBUS, "-Y", "modbus.exception_code")
    assert replies and {record["reply_frame"] for record in records} == replies


def test_every_frame_of_a_message_counts_but_not_those_of_others_between(tmp_path):
    capture = Capture()
    split = capture.tcp(("192.0.2.10", 502))
    other = capture.tcp(("192.0.2.10", 502), ("192.0.2.1", 40001))
    first = split.request(REQUEST[:4])
    between = other.request(REQUEST)
    middle = split.request(REQUEST[4:8])
    last = split.request(REQUEST[8:])
    split.reply(REPLY)
    path = capture.write(tmp_path / "split.pcap")
    for frame, kept in [(first, last), (middle, last), (between, between)]:
        records = dissect(path, "-Y", f"frame.number == {frame}")
        assert [record["frame"] for record in records] == [kept]


def test_other_commands_and_pipes():
    display_filter = ("-Y", "modbus.func_code == 1")
    done = run(
        "dissect", "-f", "json", "-", *display_filter, input=MODBUS.read_bytes(), encoding=None
    )
    reads = [record for record in dissect(MODBUS) if record["detail"]["function"] == 1]
    assert json_lines(done.stdout.decode()) == reads
    assert {group["op"] for group in stats(MODBUS, *display_filter)["latency"]} == {reads[0]["op"]}
    assert findings("diff", MODBUS, MODBUS, *display_filter, status=0) == []


def test_wiresharks_own_plugins_and_a_files_comments_can_be_filtered(tmp_path):
    records = dissect(TESTDATA / "profinet/pnet-session.pcapng", "-Y", "pn_dcp")
    assert records and all("dcp" in record["op"] for record in records)
    wanted = dissect(MODBUS)[3]
    path = tmp_path / "commented.pcapng"
    subprocess.run(["editcap", "-a", f"{wanted['frame']}:look here", MODBUS, path], check=True)
    assert dissect(path, "-Y", 'frame.comment contains "look"') == [wanted]


def test_a_bad_filter_gets_wiresharks_message():
    command = ["tshark", "-n", "-r", MODBUS, "-Y", "modbus.nonsense == 1"]
    theirs = subprocess.run(command, capture_output=True, text=True).stderr
    done = run("dissect", MODBUS, "-Y", command[-1], status=2)
    assert re.search(r"^tshark: (.+)", theirs, re.MULTILINE)[1] in done.stderr
    assert done.stdout == ""


def test_the_users_wireshark_settings_change_nothing(tmp_path):
    settings = tmp_path / ".config/wireshark"
    scripts = tmp_path / ".local/lib/wireshark/plugins"
    settings.mkdir(parents=True)
    scripts.mkdir(parents=True)
    (settings / "disabled_protos").write_text("mbtcp\nmodbus\n")
    (settings / "preferences").write_text("nameres.network_name: TRUE\n")
    (settings / "hosts").write_text("192.0.2.10 named-by-the-user\n")
    (scripts / "noisy.lua").write_text('print("a script of the user")\n')
    home = {"HOME": str(tmp_path), "XDG_CONFIG_HOME": str(settings.parent)}
    arguments = ("show", MODBUS, "-Y", "modbus.func_code == 16")
    plain = run(*arguments).stdout
    assert "Write Multiple Registers" in plain
    for more in ({}, {"WIRESHARK_CONFIG_DIR": str(settings)}):
        assert run(*arguments, env={**os.environ, **home, **more}).stdout == plain


def test_show_prints_what_tshark_prints():
    frame = dissect(MODBUS)[2]["reply_frame"]
    command = ["tshark", "-nVx", "-r", MODBUS, "-Y", f"frame.number == {frame}"]
    theirs = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    done = run("show", MODBUS, "--frame", frame)
    ours, theirs = (
        re.sub(".*displayed frame.*", "", text).strip() for text in (done.stdout, theirs)
    )
    assert (ours, done.stderr) == (theirs, "")


def test_show_prints_both_frames_of_a_transaction():
    record = dissect(MODBUS)[2]
    text = run("show", MODBUS, "--frame", record["reply_frame"], "--transaction").stdout
    assert shown_frames(text) == [record["frame"], record["reply_frame"]]


def test_show_says_which_file_holds_a_frame(tmp_path):
    parts = [tmp_path / "a.pcap", tmp_path / "b.pcap"]
    for part, frames in zip(parts, ["1-10", "11-20"], strict=True):
        subprocess.run(["editcap", "-r", MODBUS, part, frames], check=True)
    text = run("show", *reversed(parts), "--frame", "13,2").stdout
    assert shown_frames(text) == [2, 13]
    assert f"Frame 13 is frame 3 of {parts[1]}" in text


def test_show_refuses_a_frame_that_is_not_there():
    assert "no frame 99999" in run("show", MODBUS, "--frame", 99999, status=2).stderr
    assert "no frame number" in run("show", MODBUS, "--frame", 0, status=2).stderr
    assert "--frame" in run("show", MODBUS, status=2).stderr
