"""The MQTT mapping, against mosquitto's broker and clients."""

import contextlib
import select
import shutil
import socket
import struct
import subprocess

import pytest
from support.live import PATIENCE, background, free_port, wait_for_port
from support.packets import Capture
from support.tool import dissect
from support.wireshark import needs_wireshark, points

pytestmark = needs_wireshark

BROKER = ("192.0.2.10", 1883)


class Tap:
    """Stands between clients and the broker on loopback, and makes a capture of their bytes."""

    def __init__(self, stack, broker_port):
        self.stack, self.broker_port = stack, broker_port
        self.listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.capture = Capture()
        self.routes = {}
        self.from_broker = b""

    def start(self, program, *arguments):
        where = ("-h", "127.0.0.1", "-p", self.listener.getsockname()[1])
        process = self.stack.enter_context(background(program, *where, *arguments))
        self.listener.settimeout(PATIENCE)
        client, (_, port) = self.listener.accept()
        broker = socket.create_connection(("127.0.0.1", self.broker_port))
        connection = self.capture.tcp(BROKER, ("192.0.2.1", port))
        for side, (near, far) in enumerate([(client, broker), (broker, client)]):
            self.routes[self.stack.enter_context(near)] = (far, connection, side)
        return process

    def pump_until(self, condition):
        while not condition():
            ready = select.select(list(self.routes), [], [], PATIENCE)[0]
            assert ready, "the peers have fallen silent"
            far, connection, side = self.routes[ready[0]]
            with contextlib.suppress(ConnectionError):
                if data := ready[0].recv(1400):
                    connection.send(side, data)
                    self.from_broker += data if side else b""
                    far.sendall(data)
                    continue
            del self.routes[ready[0]]
            with contextlib.suppress(OSError):
                far.shutdown(socket.SHUT_WR)

    def run(self, program, *arguments):
        before = set(self.routes)
        process = self.start(program, *arguments)
        self.pump_until(lambda: set(self.routes) <= before)
        return process.wait(PATIENCE)


@pytest.fixture
def tap(tmp_path, request):
    broker = shutil.which("mosquitto") or shutil.which("/usr/sbin/mosquitto")
    if not broker or not shutil.which("mosquitto_pub"):
        pytest.skip("NOT TESTED: mosquitto and mosquitto-clients are not installed")
    port = free_port()
    settings = tmp_path / "mosquitto.conf"
    admits = getattr(request, "param", "true")
    settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous {admits}\n")
    with contextlib.ExitStack() as stack:
        stack.enter_context(background(broker, "-c", settings, stderr=subprocess.DEVNULL))
        wait_for_port(port)
        yield Tap(stack, port)


@pytest.mark.parametrize("version", ["mqttv311", "mqttv5"])
def test_publishing_and_subscribing(tap, tmp_path, version):
    sent = {
        "cell/speed": ("21.5", 21.5),
        "cell/state": ("run", "run"),
        "cell/log": ("x" * 3000,) * 2,
    }
    subscriber = tap.start("mosquitto_sub", "-V", version, "-t", "cell/#", "-q", 2, "-C", 3)
    tap.pump_until(lambda: b"\x90" in tap.from_broker)
    for qos, (topic, (text, _)) in enumerate(sent.items()):
        assert tap.run("mosquitto_pub", "-V", version, "-t", topic, "-m", text, "-q", qos) == 0
    tap.pump_until(lambda: not tap.routes)
    assert subscriber.communicate()[0].split() == [text for text, _ in sent.values()]

    records = dissect(tap.capture.write(tmp_path / "mqtt.pcap"))
    assert {record["status"] for record in records} == {"ok"}
    assert [r["kind"] for r in records if r["op"] in ("connect", "subscribe")] == ["exchange"] * 5
    for role, access in [("client", "write"), ("server", "read")]:
        mine = [record for record in records if record["from"] == role]
        published = [record for record in mine if record["op"] == "publish"]
        assert [points(record) for record in published] == [{t: v} for t, (_, v) in sent.items()]
        assert [record["kind"] for record in published] == ["event", "exchange", "exchange"]
        assert {record["access"] for record in published} == {access}
        assert [r["related_frame"] for r in mine if r["op"] == "pubrel"] == [published[2]["frame"]]


@pytest.mark.parametrize("tap", ["false"], indirect=True)
def test_a_refused_connection_is_an_error(tap, tmp_path):
    codes = [tap.run("mosquitto_pub", "-V", v, "-t", "a", "-m", 1) for v in ("mqttv311", "mqttv5")]
    records = dissect(tap.capture.write(tmp_path / "refused.pcap"))
    assert [r["error"]["code"] for r in records if r["op"] == "connect"] == codes == [5, 0x87]


def test_the_version_is_remembered_through_a_long_capture(tmp_path):
    """Wireshark's session is replaced now and then; with this limit, every 256 messages."""
    capture = Capture()
    connection = capture.tcp(BROKER)
    connection.request(b"\x10\x0d\0\4MQTT\5\2\0\x3c\0\0\0")
    for _ in range(150):
        connection.request(b"\xc0\0")
        connection.reply(b"\xd0\0")
    properties = b"\2\1\1"
    connection.request(struct.pack(">BBH", 0x30, 8, 1) + b"t" + properties + b"42")
    records = dissect(capture.write(tmp_path / "long.pcap"), "--limit", "buffered-bytes=4K")
    assert points(records[-1]) == {"t": 42}
