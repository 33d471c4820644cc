"""`serve`: the bytes that it sends, and its work for cpppo, pycomm3 and the ethernetip scanner."""

import contextlib
import json
import random
import socket
import struct

import pytest
from cpppo.server.enip import client as cpppo_client
from ethernetip import ethernetip
from pycomm3 import LogixDriver, SLCDriver
from support import enip
from support.enip import Bench, reply
from support.live import PATIENCE, read_until, rerun_in_namespace, serve, wait_until
from support.packets import CLIENT
from support.tool import TESTDATA, dissect, truth

LIVE_TRIAD = (7, 8, 9)


class Client:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE)
        self.handle = self.exchange(enip.encap(enip.REGISTER, enip.RUN, session=0)).session

    def exchange(self, message):
        self.socket.sendall(message)
        return enip.receive(self.socket)

    def ask(self, cip, *more):
        answer = self.exchange(
            enip.unconnected(cip, *more, session=self.handle, context=b"live one")
        )
        assert (answer.session, answer.context) == (self.handle, b"live one")
        self.items = answer.items
        return answer.items[0xB2]


@contextlib.contextmanager
def served(path):
    with serve(path, "--listen", "127.0.0.1:0") as server:
        client = Client(server.port)
        with client.socket:
            yield server, client


def udp_socket(port=0):
    result = socket.socket(type=socket.SOCK_DGRAM)
    result.bind(("127.0.0.1", port))
    result.settimeout(PATIENCE)
    return result


def test_recorded_replies_then_memory(tmp_path):
    bench = Bench()
    for value in (1, 2):
        bench.ask(enip.read_tag("a"), enip.dint_reply(value))
    bench.ask(enip.read_tag("row", 3), enip.dint_reply(4, 5, 6))
    element = enip.request(0x4C, enip.tag("ROW", 1), b"\1\0")
    with served(bench.write(tmp_path / "tags.pcap")) as (_, client):
        assert [client.ask(enip.read_tag("a")) for _ in range(3)] == [
            enip.dint_reply(n) for n in (1, 2, 2)
        ]
        assert client.ask(element) == enip.dint_reply(5)
        assert client.ask(enip.write_dint("row", 9)) == reply(0x4D)
        assert client.ask(enip.read_tag("row", 2)) == enip.dint_reply(9, 5)
        assert client.ask(enip.read_tag("row", 4)) == reply(0x4C, status=0xFF, extended=[0x2105])
        assert client.ask(enip.routed(enip.packet(element, enip.read_tag("none")))) == reply(
            0x0A, enip.bundle(enip.dint_reply(5), reply(0x4C, status=5)), 0x1E
        )
        assert client.exchange(enip.unconnected(element)).status == 0x64


def test_a_long_read_comes_in_fragments():
    def fragment(offset):
        return client.ask(
            enip.request(0x52, enip.tag("BigArray01"), struct.pack("<HI", 200, offset))
        )

    with served(TESTDATA / "enip/logix-connected.pcapng") as (_, client):
        first = fragment(0)
        second = fragment(len(first) - 6)
    assert (first[2], second[2]) == (6, 0)
    assert struct.unpack("<200i", first[6:] + second[6:]) == tuple(range(1, 600, 3))


def test_class_3_echoes_and_caches(tmp_path):
    bench = Bench().ask(enip.explicit_open(), enip.opened())
    for value in (1, 2):
        bench.ask_connected(enip.read_tag("a"), enip.dint_reply(value))
    with served(bench.write(tmp_path / "class3.pcap")) as (_, client):
        opening = enip.explicit_open(triad=LIVE_TRIAD).replace(struct.pack("<I", enip.T2O), b"mine")
        o2t, t2o, *triad = struct.unpack_from("<I4sHHI", client.ask(opening), 4)
        assert (t2o, tuple(triad)) == (b"mine", LIVE_TRIAD) and o2t != enip.O2T
        assert client.ask(opening)[2:6] == b"\1\1\x00\x01"
        for count, value in ((500, 1), (500, 1), (501, 2)):
            answer = client.exchange(
                enip.connected(o2t, count, enip.read_tag("a"), session=client.handle)
            )
            assert answer.items == {
                0xA1: b"mine",
                0xB1: struct.pack("<H", count) + enip.dint_reply(value),
            }
        assert client.ask(enip.forward_close(enip.ROUTER))[2:6] == b"\1\1\x07\x01"
        assert client.ask(enip.forward_close(enip.ROUTER, LIVE_TRIAD)) == enip.closed(LIVE_TRIAD)


def test_wrong_forward_opens_are_refused():
    def status(path=enip.ASSEMBLIES, sizes=(38, 34), **options):
        answer = client.ask(enip.forward_open(path, sizes, **options))
        return struct.unpack_from(f"<{answer[3]}H", answer, 4)

    with served(TESTDATA / "enip/opener-io-10ms.pcapng") as (_, client):
        assert status(sizes=(32, 34)) == (0x127, 38)
        assert status(sizes=(38, 40)) == (0x128, 34)
        assert status(bytes.fromhex("200424972ca02c64")) == (0x12A,)
        assert status(bytes.fromhex("200424972c962c65")) == (0x12B,)
        assert status(bytes.fromhex("2004249b2c962c64")) == (0x129,)
        assert status(rpi=10) == (0x111,)
        assert status() == ()
        assert status(triad=LIVE_TRIAD) == (0x106,)


def test_inputs_and_the_watchdog():
    path = TESTDATA / "enip/opener-io-10ms.pcapng"
    with served(path) as (server, client), udp_socket() as io:
        own = (0x8001, enip.sockaddr("127.0.0.99", io.getsockname()[1]))
        [o2t] = struct.unpack_from(
            "<I", client.ask(enip.forward_open(sizes=(38, 34), code=3), own), 4
        )
        [port] = struct.unpack_from(">H", client.items[0x8000], 2)
        ids, sequences, _, data = zip(
            *(enip.parse_io(io.recv(1500)) for _ in range(10)), strict=True
        )
        assert (set(ids), sequences) == ({enip.T2O}, tuple(range(1, 11)))
        assert data[0].hex() == truth(path)["io"]["t2o"][0]["data"]

        # Outputs whose sequence number stands still do not keep it alive.
        io.settimeout(1)
        with pytest.raises(TimeoutError):
            for _ in range(1000):
                io.sendto(enip.io_frame(o2t, 5, enip.RUN + bytes(32)), ("127.0.0.1", port))
                io.recv(1500)
        read_until(server.stderr, "timed out")
        assert client.ask(enip.forward_close())[2:6] == b"\1\1\x07\x01"


def test_damaged_requests_get_an_answer(tmp_path):
    questions = [
        enip.read_tag("a", 2),
        enip.write_dint("a", 1),
        enip.request(0x4E, enip.tag("a", 1), b"\1\0\4\xfe"),
        enip.request(0x52, enip.attribute(0x6B, 1), b"\2\0\4\0\0\0"),
        enip.request(0x55, enip.attribute(0x6B, 0), b"\2\0\1\0\x08\0"),
        enip.request(0x10, enip.attribute(1, 1, 1), b"ab"),
        enip.pccc(bytes.fromhex("ab 02 07 89 00 00 2000 2000")),
        enip.explicit_open(),
        enip.forward_close(),
    ]
    questions.append(enip.routed(enip.packet(*questions)))
    bench = Bench().ask(enip.read_tag("a", 2), enip.dint_reply(1, 2))
    bench.ask(enip.pccc(bytes.fromhex("a2 02 07 89 00 00")), enip.pccc_reply(b"ab"))
    chance = random.Random(1)
    with served(bench.write(tmp_path / "some.pcap")) as (_, client):
        for question in map(bytearray, questions * 150):
            question[chance.randrange(len(question))] = chance.choice([0, 1, 2, 0x91, 255])
            size = chance.choice([None, None, chance.randrange(1, len(question))])
            assert client.ask(bytes(question[:size]))[0] & 0x80


def test_list_identity_has_the_live_address():
    with served(TESTDATA / "enip/logix-connected.pcapng") as (server, _), udp_socket() as udp:
        udp.sendto(
            enip.encap(enip.LIST_IDENTITY, session=0, context=b"live one"),
            ("127.0.0.1", server.port),
        )
        answer = enip.parse(udp.recv(1500))
    item = enip.parse_items(answer.data)[0x0C]
    assert (answer.context, item[2:18]) == (b"live one", enip.sockaddr("127.0.0.1", server.port))
    assert b"1756-L61" in item


def test_discovery_and_cpppos_client(request):
    if rerun_in_namespace(request):
        return
    with serve(TESTDATA / "enip/rpscada-bench.pcapng", "--device", "192.0.2.51"):
        with udp_socket() as asking, udp_socket(5620) as master:
            asking.sendto(b"RPSCADA-DISCOVERY", ("127.0.0.1", 5621))
            assert json.loads(master.recv(1500))["hostname"] == "client51"
        operations = cpppo_client.parse_operations(
            ["otackomer2[9]"] * 2 + ["otackomer2[9]=(DINT)5"]
        )
        with cpppo_client.connector(host="127.0.0.1", timeout=PATIENCE) as connector:
            results = connector.pipeline(operations=operations, depth=2, timeout=PATIENCE)
            assert [value for *_, value in results] == [[0], [7000], True]


def test_pycomm3_browses_and_reads():
    with (
        serve(TESTDATA / "enip/logix-connected.pcapng", "--listen", "127.0.0.1:0") as server,
        LogixDriver(server.endpoint) as plc,
    ):
        assert plc.info["product_name"] == "1756-L61/B LOGIX5561"
        assert set(plc.tags) == {"Counter", "Pressure", "Running", "Speeds", "BigArray01"}
        assert [plc.read("Counter").value for _ in range(2)] == [0, 42]
        assert plc.read("BigArray01{900}").value == list(range(1, 2700, 3))
        assert plc.write(("Speeds[3]", 77), ("Speeds[4]", 78))
        assert plc.read("Speeds[3]{2}").value == [77, 78]


def test_pycomm3_reads_by_instance_from_newer_firmware(tmp_path):
    bench = Bench().ask(enip.read_tag("a"), enip.dint_reply(5))
    bench.udp(enip.DEVICE, CLIENT, enip.identity_reply(enip.DEVICE[0], enip.identity(major=32)))
    with (
        serve(bench.write(tmp_path / "new.pcap"), "--listen", "127.0.0.1:0") as server,
        LogixDriver(server.endpoint) as plc,
    ):
        assert (plc.revision_major, plc.read("a").value) == (32, 5)


def test_pycomm3_speaks_pccc(tmp_path):
    bench = Bench().ask(
        enip.pccc(bytes.fromhex("a2 04 07 89 00 00")), enip.pccc_reply(b"\1\0\xfe\xff")
    )
    path, live = bench.write(tmp_path / "slc.pcap"), tmp_path / "live.pcap"
    with (
        serve(path, "--listen", "127.0.0.1:0", "--record", live) as server,
        SLCDriver(server.endpoint) as plc,
    ):
        assert plc.read("N7:0{2}").value == [1, -2]
        assert plc.write(("N7:1", 300))
        assert plc.read("N7:1").value == 300
        assert not plc.read("N9:0")
    exchanges = [record for record in dissect(live) if record["op"] == "execute_pccc"]
    assert [[(p["address"], p["value"]) for p in record["points"]] for record in exchanges] == [
        [("N7:0", 1), ("N7:1", -2)],
        [("N7:1", 300)],
        [("N7:1", 300)],
        [],
    ]


def test_the_ethernetip_scanner(request):
    if rerun_in_namespace(request):
        return
    path = TESTDATA / "enip/opener-io-10ms.pcapng"
    last = bytes.fromhex(truth(path)["io"]["t2o"][-1]["data"])
    with serve(path):
        scanner = ethernetip.EtherNetIP("127.0.0.1")
        connection = scanner.explicit_conn()
        connection.registerSession()
        inputs = scanner.registerAssembly(scanner.ENIP_IO_TYPE_INPUT, 32, 100, connection)
        scanner.registerAssembly(scanner.ENIP_IO_TYPE_OUTPUT, 32, 150, connection)
        scanner.startIO(0)
        try:
            options = {"torpi": 10, "otrpi": 10, "multiplier": 5}
            port = scanner.originator_udp_port
            assert (
                connection.sendFwdOpenReq(100, 150, 151, originator_udp_port=port, **options) == 0
            )
            connection.produce()
            bits = [bool(byte >> n & 1) for byte in last for n in range(8)]
            wait_until(lambda: inputs == bits, "the last recorded inputs")
            assert connection.sendFwdCloseReq(100, 150, 151) == 0
        finally:
            connection.stopProduce()
            scanner.stopIO()
