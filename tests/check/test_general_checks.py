"""Each general rule fires on a capture with its fault, and not on the nearest one without."""

import pytest
from support.packets import ACK, CLIENT, FIN, MS, RST, SECOND, SYN, Capture
from support.scenes import CYCLE, SERVER, WATCHDOG, Master, io_scene, read_reply, steady
from support.tool import findings


def unanswered(path, faulty):
    master = Master()
    master.read(0, 1)
    master.read(0, 1, latency=None if faulty else 2 * MS)
    master.read(0, 1, after=40 * SECOND)
    return master.save(path)


def malformed(path, faulty):
    master = Master()
    master.read(0, 1)
    master.ask(bytes.fromhex("0300000001"), b"\x03\x08\0\1" if faulty else read_reply(1))
    return master.save(path)


def waiting_at_the_end(path, faulty):
    master = Master()
    master.read(0, 1)
    master.read(0, 1, latency=None)
    master.link.send(1, flags=ACK, after=5 * SECOND if faulty else MS)
    return master.save(path)


def absent_station(path, faulty):
    master = Master()
    master.read(0, 1)
    master.read(0, 1, unit=9 if faulty else 1, latency=None)
    master.read(0, 1, after=SECOND)
    return master.save(path)


def late_reply(path, faulty):
    master = Master()
    master.read(0, 1)
    master.read(0, 1, latency=(31 if faulty else 29) * SECOND)
    return master.save(path)


def orphan(path, faulty):
    master = Master()
    master.read(0, 1)
    if faulty:
        master.link.reply(master.adu(read_reply(1)))
    return master.save(path)


def refusal(path, faulty):
    master = Master()
    master.read(0, 1, refusal=2 if faulty else None)
    return master.save(path)


def broadcast(path, faulty):
    capture = Capture()
    capture.udp(("192.0.2.1", 5620), ("255.255.255.255", 5621), b"RPSCADA-DISCOVERY")
    if not faulty:
        capture.udp(("192.0.2.10", 40001), ("192.0.2.1", 5620), b'{"hostname": "a", "values": []}')
    return capture.write(path)


def edge(path, faulty):
    return waiting_at_the_end(path, not faulty)


def capture_gap(path, faulty):
    master = Master()
    master.read(0, 1)
    master.read(0, 1)
    if faulty:
        master.capture.frames.pop()
    master.poll(0, [1, 1])
    return master.save(path)


def snapped(path, faulty):
    master = Master()
    master.read(0, *range(50))
    return master.save(path, snap=80 if faulty else 200)


def flood(path, faulty):
    master = Master()
    master.read(0, 1)
    master.poll(0, [1] * (4100 if faulty else 4000), latency=None, after=1000)
    return master.save(path)


def outlier(path, faulty):
    master = Master()
    for n in range(30):
        master.read(0, 1, latency=(50 if faulty else 15) * MS if n in (7, 20) else 2 * MS)
    return master.save(path)


def slip(path, faulty):
    master = Master()
    for n in range(40):
        master.read(0, 1, after=(198 if faulty else 120) * MS if n == 25 else 98 * MS)
    return master.save(path)


def drift(path, faulty):
    master = Master()
    master.poll(0, [1] * 20, after=98 * MS)
    master.poll(0, [1] * 40, after=(138 if faulty else 108) * MS)
    return master.save(path)


def reset_by(side):
    def scene(path, faulty):
        master = Master()
        master.read(0, 1)
        if not faulty:
            master.link.send(not side, flags=FIN | ACK)
        master.link.send(side, flags=RST)
        return master.save(path)

    return scene


def refused(path, faulty):
    link = Capture().tcp(SERVER, handshake=False)
    link.send(0, flags=SYN)
    link.send(1, flags=RST | ACK if faulty else SYN | ACK)
    return link.capture.write(path)


def retransmission(path, faulty):
    master = Master()
    master.read(0, 1)
    master.capture.add(master.capture.frames[-1][1], after=200 * MS if faulty else 20_000)
    return master.save(path)


def nagle(path, faulty):
    master = Master()
    master.read(0, 1)
    request = master.adu(bytes.fromhex("0300000001"))
    master.link.request(request[:7])
    master.link.send(1, flags=ACK, after=40 * MS if faulty else MS)
    master.link.request(request[7:], after=50_000)
    master.link.reply(master.adu(read_reply(1)))
    return master.save(path)


def churn(path, faulty):
    capture = Capture()
    for port in range(40000, 40012 if faulty else 40003):
        master = Master(capture, client=(CLIENT[0], port))
        master.read(0, 1)
        master.link.close()
    return capture.write(path)


def shifted(by):
    """From the twentieth frame on, all are so much later."""
    return [(time + (by if n >= 20 else 0), n, value) for time, n, value in steady(40)]


def late_frame(path, faulty):
    return io_scene(path, shifted(CYCLE // (2 if faulty else 5)))


def early_frame(path, faulty):
    return io_scene(path, shifted(-CYCLE // (2 if faulty else 5)))


def slow_clock(path, faulty):
    return io_scene(path, [(t * (108 if faulty else 101) // 100, n, v) for t, n, v in steady(40)])


def lost_frame(path, faulty):
    beats = steady(40)
    holed = beats[:20] + beats[22:]
    return io_scene(path, holed, beats if faulty else holed)


def repeated_frame(path, faulty):
    return io_scene(path, steady(40) + [(20 * CYCLE + 5 * MS, 20, 0)] * faulty)


def reordered_frame(path, faulty):
    swapped = {20: 21, 21: 20} if faulty else {}
    return io_scene(path, [(t, swapped.get(n, n), v) for t, n, v in steady(40)])


def long_gap(path, faulty):
    return io_scene(path, shifted(WATCHDOG // (2 if faulty else 4)))


def any_stream(path, faulty):
    return io_scene(path, steady(40 if faulty else 1))


SCENES = {
    "exchange.unanswered": unanswered,
    "exchange.malformed": malformed,
    "exchange.maybe-unanswered": waiting_at_the_end,
    "exchange.unanswered-station": absent_station,
    "exchange.late-reply": late_reply,
    "exchange.orphan-reply": orphan,
    "exchange.error-reply": refusal,
    "exchange.unanswered-broadcast": broadcast,
    "capture.edge": edge,
    "capture.gap": capture_gap,
    "capture.truncated": snapped,
    "capture.limit": flood,
    "latency.outlier": outlier,
    "poll.slipped": slip,
    "poll.period-changed": drift,
    "tcp.reset": reset_by(1),
    "tcp.client-reset": reset_by(0),
    "tcp.refused": refused,
    "tcp.retransmission": retransmission,
    "tcp.nagle-stall": nagle,
    "tcp.churn": churn,
    "cycle.late": late_frame,
    "cycle.early": early_frame,
    "cycle.offset": slow_clock,
    "cycle.lost": lost_frame,
    "cycle.repeated": repeated_frame,
    "cycle.reordered": reordered_frame,
    "cycle.near-watchdog": long_gap,
    "cycle.timing": any_stream,
}
FAMILIES = {rule.split(".")[0] for rule in SCENES}


@pytest.fixture
def check(tmp_path):
    """The general findings of a scene, by rule."""

    def run_scene(scene, faulty=True):
        found = findings("check", scene(tmp_path / "scene.pcap", faulty))
        return {each["rule"]: each for each in found if each["rule"].split(".")[0] in FAMILIES}

    return run_scene


@pytest.mark.parametrize("rule", SCENES)
def test_rule_fires_only_on_its_fault(check, rule):
    assert check(SCENES[rule], faulty=True)[rule]["frames"]
    assert rule not in check(SCENES[rule], faulty=False)


def test_every_general_rule_has_a_scene(listed_rules):
    assert {rule for rule in listed_rules if rule.split(".")[0] in FAMILIES} == set(SCENES)


@pytest.mark.parametrize(
    ("scene", "rules"),
    [
        (late_reply, {"exchange.late-reply"}),
        (edge, {"capture.edge"}),
        (capture_gap, {"capture.gap"}),
        (reordered_frame, {"cycle.reordered", "cycle.timing"}),
        (repeated_frame, {"cycle.repeated", "cycle.timing"}),
        (slow_clock, {"cycle.offset", "cycle.timing"}),
        (lost_frame, {"cycle.lost", "cycle.timing"}),
    ],
)
def test_one_fault_is_not_reported_as_others_too(check, scene, rules):
    assert set(check(scene)) == rules


def test_frames_that_every_stream_lacks_are_the_captures_loss(check):
    assert check(lost_frame, faulty=False)["capture.gap"]["data"]["lost"] == 2


def test_numbers(check):
    slow = check(outlier)["latency.outlier"]
    assert (slow["count"], slow["frames"]) == (2, [4 + 2 * 7, 4 + 2 * 20])
    assert (slow["data"]["p50_ns"], slow["data"]["max_ns"]) == (2 * MS, 50 * MS)
    assert check(late_frame)["cycle.late"]["data"]["worst_percent"] == 50
    assert check(slow_clock)["cycle.offset"]["data"]["offset_ns"] == CYCLE * 8 // 100
    assert check(lost_frame)["cycle.lost"]["count"] == 2
    gap = check(long_gap)["cycle.near-watchdog"]["data"]
    assert (gap["longest_gap_ns"], gap["watchdog_ns"]) == (CYCLE + WATCHDOG // 2, WATCHDOG)
    assert check(slip)["poll.slipped"]["data"] == {"period_ns": 100 * MS, "longest_ns": 200 * MS}
    assert check(late_reply)["exchange.late-reply"]["data"]["latency_ns"] == 31 * SECOND


def test_a_request_overtaken_in_a_short_capture_is_the_devices_fault(tmp_path):
    master = Master()
    master.read(0, 1)
    frame = master.read(0, 1, latency=None)
    master.poll(0, [1] * 5)
    [finding] = findings("check", master.save(tmp_path / "a.pcap"), status=1)
    assert (finding["rule"], finding["frames"]) == ("exchange.unanswered", [frame])


@pytest.mark.parametrize(
    ("wait", "rule"), [(2 * SECOND, "exchange.unanswered"), (MS, "exchange.maybe-unanswered")]
)
def test_a_client_that_closes_without_its_reply(tmp_path, wait, rule):
    master = Master()
    master.read(0, 1)
    master.read(0, 1, latency=None)
    master.capture.wait(wait)
    master.link.close()
    assert [each["rule"] for each in findings("check", master.save(tmp_path / "a.pcap"))] == [rule]


def test_a_pause_for_a_command_is_no_slip(tmp_path):
    master = Master()
    for _ in range(8):
        master.poll(0, [1] * 5, after=98 * MS)
        master.write(1, 1, after=98 * MS)
    assert findings("check", master.save(tmp_path / "a.pcap")) == []


def test_jitter_is_found_without_a_negotiated_interval(tmp_path):
    found = findings("check", io_scene(tmp_path / "a.pcap", shifted(CYCLE // 2), negotiated=False))
    [late] = [each for each in found if each["rule"] == "cycle.late"]
    assert (late["data"]["interval_ns"], late["frames"]) == (CYCLE, [21])


def test_polls_beyond_the_limit_are_named_as_unchecked(tmp_path):
    master = Master()
    for address in range(3):
        master.read(address, 1)
    capture = master.save(tmp_path / "a.pcap")
    assert findings("check", capture, "--limit", "cycles=3") == []
    [note] = findings("check", capture, "--limit", "cycles=2")
    assert note["rule"] == "capture.limit"
    assert "--limit cycles=N" in note["message"]
