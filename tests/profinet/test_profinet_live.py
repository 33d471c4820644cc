"""replay and serve on a veth pair between two network namespaces. tshark reads what was sent."""

import contextlib
import json
import signal
import struct
import subprocess
import sys
from itertools import pairwise

import pytest
from support import profinet as pn
from support.live import (
    PATIENCE,
    background,
    ip,
    rerun_in_namespace,
    second_host,
    serve,
    wait_until,
)
from support.profinet import PROFINET_PY, SESSION, WATCHDOG, Bench
from support.tool import PLCTRACE, ROOT, dissect, findings, run, truth, tshark

NEAR, FAR = "198.51.100.1", "198.51.100.7"
NEAR_MAC, FAR_MAC = "02:00:00:00:07:01", "02:00:00:00:07:07"
# A loaded machine stalls for longer than the recorded 192 ms.
PLAY = ("--iface", "near", "--allow-writes", "--profinet-watchdog", "1.9s", "--speed", "max")


@contextlib.contextmanager
def device(capture, *options):
    with second_host(f"{NEAR}/24", f"{FAR}/24") as there:
        ip("link", "set", "near", "address", NEAR_MAC)
        ip("link", "set", "far", "address", FAR_MAC, prefix=there)
        with serve(capture, "--iface", "far", *options, prefix=there) as server:
            yield server


def sent(capture, display_filter, *fields):
    """The first value of each field, a tuple a frame."""
    rows = tshark(capture, display_filter, fields)
    return [tuple(row[field][0] if row[field] else None for field in fields) for row in rows]


def assert_sound(recording):
    assert sent(recording, "_ws.malformed || _ws.expert.severity >= warning", "frame.number") == []


def errors(found):
    return [finding for finding in found if finding["severity"] == "error"]


def short():
    """The session's start-up, a dozen cycles, its records and its alarm, in under a second."""
    bench = Bench().drop(*range(50, 152), *range(158, 222), *range(226, 361), 362)
    for number in bench.frames:
        bench.times[number] = min(bench.times[number], bench.times[50] + number * 10_000)
    return bench


def test_every_rewrite(request, tmp_path):
    if rerun_in_namespace(request):
        return
    log, live = truth(SESSION), tmp_path / "live.pcap"
    with device(SESSION):
        options = ("--target", FAR, "--record", live, "--allow-reconfigure")
        assert errors(findings("replay", SESSION, *PLAY, *options, status=0)) == []
    assert_sound(live)
    assert set(sent(live, "pn_rt", "eth.src", "eth.dst")) == {
        (NEAR_MAC, FAR_MAC),
        (FAR_MAC, NEAR_MAC),
    }

    dcp = sent(live, "pn_dcp", "pn_dcp.xid", "pn_dcp.service_type")
    assert [xid for xid, kind in dcp if kind == "0"] == [xid for xid, kind in dcp if kind == "1"]
    assert set(sent(live, "pn_dcp.suboption_ip_ip", "pn_dcp.suboption_ip_ip")) == {(FAR,)}
    assert sent(live, "pn_dcp.service_id == 4 && pn_dcp.suboption_ip_ip", "eth.src") == [
        (NEAR_MAC,)
    ]

    echoed = ["dcerpc.obj_id", "dcerpc.dg_if_id", "dcerpc.dg_act_id", "dcerpc.dg_seqnum"]
    echoed += ["dcerpc.opnum", "dcerpc.drep.byteorder", "pn_io.ar_uuid", "pn_io.session_key"]
    requests = list(dict.fromkeys(sent(live, "dcerpc.pkt_type == 0", *echoed)))
    assert requests == list(dict.fromkeys(sent(live, "dcerpc.pkt_type == 2", *echoed)))
    ours = [call for call in requests if call[1].startswith("dea00001")]
    assert [int(call[3]) for call in ours] == list(range(9))
    assert len({call[2] for call in ours}) == len({call[6] for call in requests}) == 1
    assert ours[0][2] != log["controller"]["activity_uuid"] and ours[0][6] != log["ar_uuid"]
    assert {call[7] for call in requests} == {None, ours[0][7]} != {None, str(log["session_key"])}
    assert sent(live, "pn_io.block_type == 0x0101", "pn_io.cminitiator_mac_add")[0] == (NEAR_MAC,)
    assert sent(live, "pn_io.block_type == 0x8101", "pn_io.cmresponder_macadd")[0] == (FAR_MAC,)
    ready = "pn_io.block_type == 0x0112 || pn_io.block_type == 0x8112"
    asked, *_, answered = sent(live, ready, "udp.srcport", "udp.dstport")
    assert asked[1] == "34964" and answered == asked[::-1]

    fields = ["pn_io.frame_id", "pn_io.localalarmref"]
    response = tshark(live, "pn_io.block_type == 0x8102", fields)[0]
    input_id, output_id = (int(text, 0) for text in response["pn_io.frame_id"][:2])
    assert output_id != log["output_cr"]["frame_id"]
    for mac, wanted in ((NEAR_MAC, output_id), (FAR_MAC, input_id)):
        fields = ["pn_rt.frame_id", "frame.len", "pn_rt.ds_valid", "pn_rt.cycle_counter"]
        frames = sent(live, f"pn_rt.cycle_counter && eth.src == {mac}", *fields)
        assert {(int(f[0]), int(f[1]), int(f[2], 0)) for f in frames} == {(wanted, 64, 1)}
        assert {(int(b[3]) - int(a[3])) % 65536 for a, b in pairwise(frames)} == {1024}

    reference = int(response["pn_io.localalarmref"][0], 0)
    assert reference != log["device"]["alarm_ref"]
    fields = ["alarm_src_endpoint", "alarm_dst_endpoint", "pdu_type.type", "tack", "send_seq_num"]
    fields += ["ack_seq_num", "alarm_type", "slot_nr", "subslot_nr", "alarm_specifier.sequence"]
    rows = sent(live, "pn_rt.frame_id == 0xfc01", *(f"pn_io.{field}" for field in fields))
    assert list(dict.fromkeys(tuple(int(cell, 0) for cell in row if cell) for row in rows)) == [
        (reference, 3, 1, 1, 0xFFFF, 0xFFFE, 2, 1, 1, 0),
        (3, reference, 3, 0, 0xFFFE, 0xFFFF),
        (3, reference, 1, 1, 0xFFFF, 0xFFFF, 2, 1, 1, 0),
        (reference, 3, 3, 0, 0xFFFF, 0xFFFF),
    ]


def test_a_big_endian_session_to_a_mac_address_leaves_the_settings_alone(request, tmp_path):
    if rerun_in_namespace(request):
        return
    live = tmp_path / "live.pcap"
    with device(PROFINET_PY):
        done = run("replay", PROFINET_PY, *PLAY, "--target", FAR_MAC, "--record", live)
    assert "--allow-reconfigure" in done.stderr
    assert_sound(live)
    assert sent(live, "pn_dcp.service_id == 4", "frame.number") == []
    assert set(sent(live, f"dcerpc && ip.dst == {FAR}", "dcerpc.drep.byteorder")) == {("0",)}


def test_commissioning_by_both_addresses(request, tmp_path):
    if rerun_in_namespace(request):
        return
    live = tmp_path / "live.pcap"
    options = ("--target", FAR, "--device-mac", FAR_MAC, "--allow-reconfigure", "--record", live)
    with device(PROFINET_PY):
        run("replay", PROFINET_PY, "--frames", "1-11", *PLAY, *options)
    assert_sound(live)
    assert sent(live, "arp", "frame.number") == []
    fields = ("pn_dcp.suboption_device_nameofstation", "pn_dcp.suboption_ip_ip")
    assert sent(live, "pn_dcp.service_id == 4 && pn_dcp.service_type == 0", *fields) == [
        ("ppy-device", None),
        (None, FAR),
    ]


def test_alarm_numbers_fragments_and_loops(request, tmp_path):
    if rerun_in_namespace(request):
        return
    bench, live, big = short(), tmp_path / "live.pcap", bytes(range(250)) * 12
    for number in (154, 157):
        header = pn.patched(bench[number][pn.BLOCKS :][:64], 36, struct.pack(">I", len(big)))
        bench.put(number, *pn.fragments(pn.with_blocks(bench[number], header + big), 1384))
    alarms = [bench[number] for number in range(222, 226)]
    again = [pn.patched(frame, 22, struct.pack(">H", n)) for n in (0, 1) for frame in alarms]
    capture = bench.put(225, alarms[3], *again).write(tmp_path / "made.pcap")
    with device(capture):
        run("replay", capture, *PLAY, "--target", FAR, "--loop", 2, "--record", live)
    assert_sound(live)
    assert max(int(size) for (size,) in sent(live, "udp", "frame.len")) <= 1514
    values = [point["value"] for r in dissect(live) if r["op"] == "read" for point in r["points"]]
    assert values.count(big.hex()) == 2
    connects = set(sent(live, "pn_io.block_type == 0x0101", "pn_io.ar_uuid", "pn_io.session_key"))
    assert len({uuid for uuid, _ in connects}) == len({key for _, key in connects}) == 2
    acks = sent(
        live, "pn_io.block_type == 0x8001", "pn_io.alarm_dst_endpoint", "pn_io.send_seq_num"
    )
    assert [int(number, 0) for _, number in dict.fromkeys(acks)] == [0xFFFF, 0, 1] * 2


def test_a_changed_value_a_refusal_and_a_changed_input_are_named(request, tmp_path):
    if rerun_in_namespace(request):
        return
    changed = short()
    changed.patch(153, pn.BLOCKS + 64 + 28, b"9")
    changed.put(19, pn.with_blocks(changed[19], b"", 0xDF80B600))
    for number in changed.cyclic(pn.INPUTS, 40):
        changed.patch(number, 16 + 3, b"\x77")
    with device(changed.write(tmp_path / "new.pcap")):
        found = findings(
            "replay", short().write(tmp_path / "old.pcap"), *PLAY, "--target", FAR, status=1
        )
    text = " ".join(finding["message"] for finding in errors(found))
    assert all(word in text for word in ("record:0/1/0xaff0", "access_denied", "slot:1/1"))


def test_serve_keeps_the_watchdog(request, tmp_path):
    if rerun_in_namespace(request):
        return
    live = tmp_path / "live.pcap"
    with device(WATCHDOG) as server:
        findings("replay", WATCHDOG, *PLAY, "--target", FAR, "--record", live)
    assert "watchdog_expired" in server.messages
    assert sent(live, "pn_io.pdu_type.type == 4", "eth.src", "pn_io.error_code2") == [
        (FAR_MAC, "5")
    ]


def received_frames(interface):
    with open("/proc/self/net/dev") as table:
        return next(int(line.split()[2]) for line in table if line.split()[0] == f"{interface}:")


@pytest.mark.parametrize("how", ["interrupted", "device_stalls"])
def test_an_early_end_leaves_the_device_safe(request, tmp_path, how):
    if rerun_in_namespace(request):
        return
    live = tmp_path / "live.pcap"
    command = (PLCTRACE, "replay", SESSION, *PLAY[:-1], "0.1", "--target", FAR, "--record", live)
    with device(SESSION, "--speed", "0.1") as server, background(*command) as player:
        wait_until(lambda: received_frames("near") > 40, "cyclic inputs")
        if how == "interrupted":
            player.send_signal(signal.SIGINT)
        else:
            server.send_signal(signal.SIGSTOP)
        output, _ = player.communicate(timeout=PATIENCE)
        server.send_signal(signal.SIGCONT)
    ours = [record for record in dissect(live) if record["from"] == "client"]
    if how == "interrupted":
        assert (ours[-1]["op"], ours[-1]["status"]) == ("release", "ok")
    else:
        assert (ours[-1]["op"], ours[-1]["error"]["name"]) == ("err_rta", "watchdog_expired")
        assert player.returncode == 1 and "cyclic frames stopped" in output


def test_profinet_py_as_the_controller(request, tmp_path):
    if rerun_in_namespace(request):
        return
    live, peer = tmp_path / "live.pcap", ROOT / "tests/peers/profinet_py_controller.py"
    with device(PROFINET_PY, "--record", live):
        command = [sys.executable, peer, "near", "ppy-device"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE)
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    steps = [step for step in truth(PROFINET_PY)["steps"] if step["step"] == "values"]
    recorded = ["00" * 8] + [step["inputs_300ms_later"]["4/1"] for step in steps]
    inputs = seen.pop("inputs")
    assert len(inputs) >= 4 and inputs == [value for value in recorded if value in inputs]
    assert seen == {
        "ip": FAR,
        "mac": FAR_MAC,
        "vendor_id": 0x0493,
        "name": "renamed",
        "order_id": "12345 Abcdefghijk   ",
        "gain": "00000007",
        "refused": True,
    }
    assert set(sent(live, "pn_io.error_code == 0xde", "pn_io.error_code1")) == {("176",)}
    assert_sound(live)


def test_what_is_wrong_is_said_and_nothing_is_written(request, tmp_path):
    if rerun_in_namespace(request):
        return

    def refusal(capture, *options):
        return run("replay", capture, "--timeout", "200ms", *options, status=2).stderr

    served = tmp_path / "served.pcap"
    with device(SESSION, "--record", served):
        assert "--allow-writes" in refusal(SESSION, "--iface", "near", "--target", FAR)
        assert "--iface" in refusal(SESSION, "--allow-writes", "--target", FAR)
        assert "answers ARP" in refusal(SESSION, *PLAY, "--target", "198.51.100.99")
        assert "does not answer DCP" in refusal(SESSION, *PLAY, "--target", "02:00:00:00:07:99")
        assert "one device's" in refusal(SESSION, *PLAY, "--target", "01:0e:cf:00:00:00")
        middle = Bench().keep(40).write(tmp_path / "middle.pcap")
        assert "without its Connect" in refusal(middle, *PLAY, "--target", FAR)
        run("replay", SESSION, "--iface", "near", "--reads-only", "--target", FAR)
    assert [record["op"] for record in dissect(served)] == ["dcp_identify"]
