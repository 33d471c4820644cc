import pytest
from support import enip
from support.enip import IDLE, O2T, RUN, Bench
from support.packets import SECOND
from support.tool import TESTDATA, captures, findings


def ours(path):
    return [each for each in findings("check", path) if each["rule"].startswith(("cip.", "enip."))]


def running():
    """Its watchdogs run out after 16 cycles of 10 ms."""
    return Bench().ask(enip.forward_open(code=2), enip.opened()).cycles(range(1, 10))


def close(bench):
    return bench.ask(enip.forward_close(), enip.closed())


def healthy(bench):
    close(bench).wait(SECOND)
    bench.ask(enip.explicit_open(), enip.opened())
    bench.ask_connected(enip.read_tag("a"), enip.dint_reply(1))


def capture_ends(bench):
    bench.output(10)


def capture_has_a_hole(bench):
    bench.wait(SECOND)
    close(bench.cycles(range(110, 120)))


def one_repeat(bench):
    close(bench.cycles([9, 10, 11]))


def device_stops(bench):
    for sequence in range(10, 60):
        bench.output(sequence)


def both_pause(bench):
    bench.wait(SECOND)
    bench.cycles(range(10, 20))


def stuck_for_a_while(bench):
    for sequence in range(10, 16):
        bench.output(9)
        bench.input(sequence)


def idle(bench):
    bench.output(10, IDLE + b"ab")


def too_long(bench):
    bench.output(10, RUN + b"abc")


def stale_io_id(bench):
    close(bench).ask(enip.forward_open(), enip.opened((7, 8)))
    for sequence in range(5):
        bench.output(sequence, connection_id=99)


def stale_handle(bench):
    bench.link.request(enip.unconnected(enip.read_tag("a"), session=5))
    bench.link.reply(enip.encap(enip.RR_DATA, session=5, status=0x64))


def ungranted_id(bench):
    bench.link.request(enip.connected(99, 1, enip.read_tag("a")))


def reply_with(connection_id):
    def scene(bench):
        close(bench).ask(enip.explicit_open(), enip.opened())
        bench.link.request(enip.connected(O2T, 1, enip.read_tag("a")))
        bench.link.reply(enip.connected(connection_id, 1, enip.dint_reply(1)))

    return scene


@pytest.mark.parametrize(
    ("scene", "rules"),
    [
        (healthy, set()),
        (capture_ends, set()),
        (capture_has_a_hole, set()),
        (one_repeat, set()),
        (device_stops, {"cip.connection-timeout"}),
        (both_pause, {"cip.connection-timeout"}),
        (stuck_for_a_while, {"cip.sequence-stuck"}),
        (idle, {"cip.idle-outputs"}),
        (too_long, {"cip.wrong-io-size"}),
        (stale_io_id, {"cip.wrong-connection-id"}),
        (stale_handle, {"enip.wrong-session"}),
        (ungranted_id, {"cip.wrong-connection-id"}),
        (reply_with(99), {"cip.wrong-connection-id"}),
        (reply_with(O2T), {"cip.reply-id-echoed"}),
    ],
)
def test_rules(tmp_path, scene, rules):
    bench = running()
    scene(bench)
    assert {each["rule"] for each in ours(bench.write(tmp_path / "scene.pcap"))} == rules


def test_a_late_start_is_no_fault(tmp_path):
    bench = Bench(mid_stream=True).cycles(range(1, 10))
    bench.ask_connected(enip.read_tag("a"), enip.dint_reply(1))
    assert ours(bench.write(tmp_path / "late.pcap")) == []


def test_the_512_cycles_are_explained():
    found = findings("check", TESTDATA / "enip/opener-io-stuck-sequence.pcapng", status=1)
    errors = {each["rule"]: each for each in found if each["severity"] == "error"}
    assert set(errors) == {"cip.sequence-stuck", "cip.connection-timeout"}
    for finding in errors.values():
        assert "after 512 cycles" in finding["message"]
        assert "sequence number" in finding["message"]
        assert finding["data"]["timeout_ns"] == 5_120_000_000


def test_each_refusal_is_explained():
    found = ours(TESTDATA / "enip/opener-forward-open-refused.pcapng")
    assert {each["severity"] for each in found} == {"warning"}
    messages = [each["message"] for each in sorted(found, key=lambda each: each["frames"])]
    words = ["32 bytes and the device wants 38", "40 bytes and the device wants 34", "output 160"]
    words += ["input 101", "configuration 155", "never opened"]
    assert all(word in message for word, message in zip(words, messages, strict=True))


@pytest.mark.parametrize(
    "path", [p for p in captures("enip") if "stuck" not in p.name], ids=lambda p: p.stem
)
def test_healthy_benches_have_no_error(path):
    assert [each for each in findings("check", path) if each["severity"] == "error"] == []
