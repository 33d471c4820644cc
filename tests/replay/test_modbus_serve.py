"""`serve` against mbpoll and pymodbus, and against clients that misbehave."""

import re
import socket
import subprocess
import time

import pytest
from pymodbus.client import ModbusSerialClient, ModbusTcpClient, ModbusUdpClient
from support.live import PATIENCE, serve
from support.modbus import SERVER, mbap, read, registers
from support.packets import MS, Capture
from support.tool import TESTDATA, dissect, run, truth

ANY_PORT = ("--listen", "127.0.0.1:0")


@pytest.fixture
def device(tmp_path):
    """Registers 10 and 11 change from poll to poll; 12 and 13 were read once, and slowly."""
    capture = Capture()
    link = capture.tcp(SERVER)
    for n in range(3):
        link.request(read(n, 10, 2))
        link.reply(registers(n, n, 100 + n))
    link.request(read(3, 12, 2))
    link.reply(registers(3, 12, 13), after=300 * MS)
    return capture.write(tmp_path / "device.pcap")


def mbpoll(*arguments):
    done = subprocess.run(
        ["mbpoll", "-1", "-0", "-o", "10", *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return [int(value) for value in re.findall(r"^\[\d+\]:\s+(\d+)", done.stdout, re.MULTILINE)]


def test_mbpoll_gets_what_the_recorded_client_got():
    capture = TESTDATA / "modbus/dobot-loop.pcapng"
    log = truth(capture)["transactions"]
    expected = [t["values"] for t in log if (t["unit"], t["address"], t["count"]) == (2, 16, 6)][:4]
    with serve(capture, *ANY_PORT) as server:
        polls = [mbpoll("-a2", "-r16", "-c6", "-p", server.port, "127.0.0.1") for _ in range(4)]
    assert polls == expected


def test_mbpoll_over_a_pseudo_terminal(device):
    with serve(device, "--listen", "pty") as server:
        line = ["-mrtu", "-Pnone", "-r10", server.endpoint]
        assert [mbpoll("-c2", *line), mbpoll("-c2", *line)] == [[0, 100], [1, 101]]
        mbpoll(*line, 77)
        assert mbpoll("-c1", *line) == [77]


def client_for(listen, server):
    if listen == "pty":
        return ModbusSerialClient(server.endpoint, timeout=10)
    client_class = ModbusUdpClient if listen.startswith("udp") else ModbusTcpClient
    return client_class("127.0.0.1", port=server.port, timeout=10)


@pytest.mark.parametrize("listen", ["127.0.0.1:0", "udp:127.0.0.1:0", "pty"])
def test_pymodbus_client(device, tmp_path, listen):
    recording = tmp_path / "served.pcap"
    with serve(device, "--listen", listen, "--record", recording) as server:
        with client_for(listen, server) as client:

            def values(address, count):
                return client.read_holding_registers(address, count, slave=1).registers

            assert values(11, 3) == [100, 12, 13]
            assert [values(10, 2) for _ in range(4)] == [[0, 100], [1, 101], [2, 102], [2, 102]]
            assert not client.write_registers(13, [7, 8], slave=1).isError()
            assert values(11, 4) == [102, 12, 7, 8]
            assert not client.write_coils(0, [True, False, True], slave=1).isError()
            assert client.read_coils(1, 2, slave=1).bits[:2] == [False, True]
            assert client.read_holding_registers(14, 2, slave=1).exception_code == 2
            assert client.report_slave_id(slave=1).exception_code == 1
        assert not recording.exists()
    assert [record["status"] for record in dissect(recording)] == ["ok"] * 9 + ["error"] * 2


def exchange(connection, request):
    connection.sendall(request)
    header = connection.recv(6, socket.MSG_WAITALL)
    return header + connection.recv(header[5], socket.MSG_WAITALL)


def connect(server):
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=PATIENCE)
    connection.settimeout(None)
    return connection


def test_delay_and_exceptions(device):
    with serve(device, *ANY_PORT) as server, connect(server) as connection:
        start = time.monotonic()
        assert exchange(connection, read(0xBEEF, 12, 2)) == registers(0xBEEF, 12, 13)
        assert time.monotonic() - start >= 0.3
        assert exchange(connection, read(1, 10, 126)) == mbap(1, b"\x83\x03")
        assert exchange(connection, read(2, 65535, 2)) == mbap(2, b"\x83\x02")
        assert exchange(connection, read(3, 10, unit=9)) == mbap(3, b"\x83\x0b", unit=9)


def test_busy_port_says_what_to_do(device):
    with serve(device, *ANY_PORT) as server:
        assert server.endpoint.startswith("127.0.0.1:")
        message = run("serve", device, "--listen", server.endpoint, status=2).stderr
    assert "already in use" in message and "choose another" in message
