"""`replay`: the bytes that it sends, and its work against cpppo's simulator and against `serve`."""

import contextlib
import signal
import sys

import pytest
from strict_device import Device
from support import enip
from support.enip import Bench, attribute, reply, request
from support.live import (
    background,
    free_port,
    rerun_in_namespace,
    second_host,
    serve,
    wait_for_port,
    wait_until,
)
from support.tool import PLCTRACE, TESTDATA, captures, dissect, findings, public, run, truth, tshark

READ, VALUE = enip.read_tag("a"), enip.dint_reply(1)


@pytest.fixture
def device():
    with contextlib.closing(Device()) as device:
        yield device


@pytest.fixture
def replay(device, tmp_path):
    def play(bench, *options, status=0):
        path = bench.write(tmp_path / "recorded.pcap")
        return run("replay", path, "--target", device.endpoint, *options, status=status)

    return play


def io_bench(cycles, code=7):
    return Bench().ask(enip.forward_open(code=code), enip.opened()).cycles(range(1, cycles + 1))


def test_each_connection_has_its_live_handle(device, replay):
    replay(Bench().ask(READ, VALUE), "--loop", 2)
    assert len(device.sessions) == 2
    for handle, messages in device.sessions:
        assert [(m.command, m.session) for m in messages] == [
            (enip.REGISTER, 0),
            (enip.RR_DATA, handle),
        ]


def test_class_3_ids_counts_and_triads(device, replay):
    bench = Bench().ask(enip.explicit_open(), enip.opened(rpi=2_000_000))
    for _ in range(3):
        bench.ask_connected(READ, VALUE)
    replay(bench.ask(enip.forward_close(enip.ROUTER), enip.closed()), "--loop", 2)
    first, second = device.opens
    assert [sent[0] for sent in device.requests] == [first["o2t"]] * 3 + [second["o2t"]] * 3
    assert [sent[1] for sent in device.requests] == [1, 2, 3, 4, 5, 6]
    assert len({first["triad"], second["triad"], enip.TRIAD}) == 3
    assert device.closes == [first["triad"], second["triad"]]


def test_a_resent_request_keeps_its_count(device, replay):
    bench = Bench().ask(enip.explicit_open(), enip.opened(rpi=2_000_000))
    bench.ask_connected(enip.write_dint("a", 1), reply(0x4D)).count -= 1
    replay(bench.ask_connected(enip.write_dint("a", 1), reply(0x4D)), "--allow-writes")
    assert [sent[1] for sent in device.requests] == [1, 1]


def test_class_1_ids_counters_and_ports(device, replay):
    replay(io_bench(20), "--allow-writes", "--loop", 2)
    ids, sequences, counts, data = zip(*device.outputs, strict=True)
    assert list(dict.fromkeys(ids)) == [each["o2t"] for each in device.opens]
    assert list(sequences) == list(counts) == list(range(1, len(ids) + 1))
    assert list(dict.fromkeys(data)) == [enip.RUN + bytes([n, 0]) for n in range(1, 21)]
    assert device.closes == [each["triad"] for each in device.opens]


def test_a_stuck_sequence_rises_and_speed_keeps_the_interval(device, replay, tmp_path):
    bench = Bench().ask(enip.forward_open(), enip.opened())
    for number in range(30):
        bench.output(0)
        bench.input(number)
    replay(bench, "--allow-writes", "--speed", "max", "--record", tmp_path / "live.pcap")
    assert [output[1] for output in device.outputs[:30]] == list(range(1, 31))
    rows = tshark(tmp_path / "live.pcap", "udp", ["frame.time_relative"])
    assert float(rows[-1]["frame.time_relative"][0]) >= 0.29


def test_opens_what_the_capture_lacks(device, replay):
    done = replay(Bench(mid_stream=True).ask_connected(READ, VALUE))
    assert "lacks the Forward Open" in done.stderr
    [connection] = device.opens
    assert device.requests == [(connection["o2t"], 1, READ)]
    assert device.closes == [connection["triad"]]


def test_opens_what_the_selection_lacks(device, replay):
    replay(io_bench(20), "--allow-writes", "--frames", "20-47")
    assert device.outputs[0][3] == enip.RUN + b"\7\0"
    assert device.closes == [device.opens[0]["triad"]]


def test_says_what_io_lacks(device, replay):
    done = replay(Bench(mid_stream=True).cycles(range(5)), "--allow-writes", status=2)
    assert "lacks their Forward Open" in done.stderr
    assert device.sessions == []


def test_outputs_are_guarded(device, replay):
    bench = io_bench(5).ask(READ, VALUE).ask(enip.forward_close(), enip.closed())
    assert "--allow-writes" in replay(bench, status=2).stderr
    assert device.sessions == []
    replay(bench, "--reads-only")
    assert (device.opens, device.outputs, device.closes) == ([], [], [])
    assert device.requests == [(None, None, READ)]


def test_a_packet_goes_whole_or_without_its_writes(device, replay):
    question = enip.routed(enip.packet(READ, enip.write_dint("b", 2), enip.read_tag("c")))
    bench = Bench().ask(question, reply(0x0A, enip.bundle(VALUE, reply(0x4D), VALUE)))
    replay(bench, "--allow-writes")
    replay(bench, "--reads-only")
    reads = enip.routed(enip.packet(READ, enip.read_tag("c")))
    assert [sent[2] for sent in device.requests] == [question, reads]


def test_reconfiguring_needs_its_own_option(device, replay):
    reset, address = request(5, attribute(1, 1)), request(0x10, attribute(0xF5, 1, 3), bytes(4))
    bench = Bench().ask(reset, reply(5)).ask(READ, VALUE)
    bench.ask(enip.packet(address), reply(0x0A, enip.bundle(reply(0x10))))
    assert "--allow-reconfigure" in replay(bench, "--allow-writes").stderr
    assert [sent[2] for sent in device.requests] == [READ]
    replay(bench, "--allow-writes", "--allow-reconfigure")
    assert [sent[2] for sent in device.requests[1:]] == [reset, READ, enip.packet(address)]


def test_the_address_that_is_set_is_the_targets(device, replay):
    def setting(host):
        return request(
            0x10, attribute(0xF5, 1, 5), bytes(host[::-1]) + b"\0\xff\xff\xff" + bytes(14)
        )

    replay(
        Bench().ask(setting([192, 0, 2, 9]), reply(0x10)), "--allow-writes", "--allow-reconfigure"
    )
    assert [sent[2] for sent in device.requests] == [setting([127, 0, 0, 1])]


def test_a_refused_open_is_named(device, replay):
    device.refusal = 0x0106
    assert "ownership_conflict" in replay(io_bench(5), "--allow-writes", status=1).stdout
    assert device.outputs == []


def test_inputs_that_stop_end_the_replay(device, tmp_path):
    path = io_bench(3000, code=3).write(tmp_path / "long.pcap")
    with background(
        PLCTRACE, "replay", path, "--target", device.endpoint, "--allow-writes"
    ) as process:
        wait_until(lambda: len(device.outputs) > 3, "outputs")
        device.sends_inputs = False
        assert "timed out" in process.communicate(timeout=60)[0]
    assert (process.returncode, device.closes) == (1, [device.opens[0]["triad"]])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_closes_the_connection(device, tmp_path, number):
    path = io_bench(3000).write(tmp_path / "long.pcap")
    with background(
        PLCTRACE, "replay", path, "--target", device.endpoint, "--allow-writes"
    ) as process:
        wait_until(lambda: device.outputs, "outputs")
        process.send_signal(number)
        process.communicate(timeout=60)
    assert device.closes == [device.opens[0]["triad"]]
    wait_until(lambda: device.sessions[0][1][-1].command == enip.UNREGISTER, "Unregister Session")


def test_an_unreachable_target(tmp_path):
    path = Bench().ask(READ, VALUE).write(tmp_path / "read.pcap")
    target = f"127.0.0.1:{free_port()}"
    assert target in run("replay", path, "--target", target, status=2).stderr


@contextlib.contextmanager
def simulator(tags):
    port = free_port()
    address = ("--no-config", "--address", f"127.0.0.1:{port}")
    with background(sys.executable, "-m", "cpppo.server.enip", *address, *tags):
        wait_for_port(port)
        yield f"127.0.0.1:{port}"


def errors(*arguments, status):
    found = findings("replay", *arguments, "--speed", "max", "--timeout", "60s", status=status)
    return [each["message"] for each in found if each["severity"] == "error"]


@pytest.mark.parametrize("name", ["logix-connected", "logix-connected-libplctag"])
def test_class_3_against_cpppo(name):
    path = TESTDATA / f"enip/{name}.pcapng"
    with simulator(truth(path)["server_tags"]) as target:
        assert errors(path, "--target", target, "--allow-writes", status=0) == []
        # The first run has left its values behind.
        assert any(
            "Counter" in each for each in errors(path, "--target", target, "--reads-only", status=1)
        )


def test_unconnected_against_cpppo():
    path = TESTDATA / "enip/rpscada-bench.pcapng"
    selection = ("--device", "192.0.2.51", "--proto", "enip,cip", "--allow-writes")
    with simulator(truth(path)["server_tags"]) as target:
        assert errors(path, "--target", target, *selection, status=0) == []


@pytest.mark.parametrize(
    "path", [p for p in captures("enip") if "stuck" not in p.name], ids=lambda p: p.stem
)
def test_against_serve_of_itself(request, tmp_path, path):
    if rerun_in_namespace(request):
        return
    servers = truth(path)["servers"]
    places = [f"--map={server}=127.0.0.{n + 2}" for n, server in enumerate(servers)]
    live = tmp_path / "live.pcap"
    with serve(path, *places, "--speed", "max"):
        assert errors(path, *places, "--allow-writes", "--record", live, status=0) == []
    assert tshark(live, "_ws.malformed || _ws.expert.severity == error", ["frame.number"]) == []
    assert len(dissect(live)) >= len(dissect(path))


@pytest.mark.parametrize("path", public("enip/*multi-service*"))
def test_a_real_capture_that_starts_late(path):
    selection = (path, "--device", "141.81.0.63")
    with serve(*selection, "--listen", "127.0.0.1:0") as server:
        assert errors(*selection, "--target", server.endpoint, "--allow-writes", status=0) == []


def test_pccc_both_ways(tmp_path):
    def bench(value):
        read = enip.pccc(bytes.fromhex("a2 02 07 89 00 00"), transaction=value)
        answer = enip.pccc_reply(bytes([value, 0]), transaction=value)
        made = Bench().ask(read, answer).ask(enip.explicit_open(), enip.opened(rpi=2_000_000))
        return made.ask_connected(read, answer).write(tmp_path / f"{value}.pcap")

    with serve(bench(1), "--listen", "127.0.0.1:0") as server:
        assert errors(bench(1), "--target", server.endpoint, status=0) == []
        [message] = errors(bench(2), "--target", server.endpoint, status=1)
    assert "N7:0 was 2, now 1" in message


def test_stations_on_the_ports_of_one_host(request):
    if rerun_in_namespace(request):
        return
    path = TESTDATA / "enip/rpscada-bench.pcapng"
    places = ["--map=192.0.2.51=127.0.0.1:5001", "--map=192.0.2.52=127.0.0.1:5002"]
    with serve(path, *places, "--speed", "max"):
        assert errors(path, *places, "--allow-writes", status=0) == []


def test_multicast_and_list_identity_between_hosts(request, tmp_path):
    if rerun_in_namespace(request):
        return
    bench = Bench()
    bench.udp(enip.CLIENT, ("192.0.2.255", 44818), enip.encap(enip.LIST_IDENTITY, session=0))
    bench.udp(enip.DEVICE, enip.CLIENT, enip.identity_reply(enip.DEVICE[0]))
    bench.ask(
        enip.forward_open(multicast=True),
        enip.opened(),
        (0x8001, enip.sockaddr("239.192.9.9", 2222)),
    )
    for number in range(20):
        bench.output(number)
        bench.input(number, bytes([number, 0]), to="239.192.9.9")
    path, live = bench.write(tmp_path / "multicast.pcap"), tmp_path / "live.pcap"
    with (
        second_host("198.51.100.1/24", "198.51.100.2/24") as there,
        serve(path, "--listen", "198.51.100.2", prefix=there),
    ):
        assert (
            errors(path, "--target", "198.51.100.2", "--allow-writes", "--record", live, status=0)
            == []
        )
    inputs = [record for record in dissect(live) if record["op"] == "input_data"]
    assert {record["client"][:8] for record in inputs} == {"239.192."}
    assert len({record["points"][0]["value"] for record in inputs}) == 20
