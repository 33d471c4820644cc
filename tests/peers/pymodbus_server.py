"""A pymodbus server: pymodbus_server.py tcp|udp|rtu|serial PLACE [ADDRESS=VALUE...]

Holding register n starts as n. PLACE is a loopback port, or for `serial` a path.
"""

import asyncio
import sys

from pymodbus import Framer
from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.server import ModbusSerialServer, ModbusTcpServer, ModbusUdpServer


async def main(kind, place, *changes):
    registers = list(range(1000))
    for change in changes:
        address, value = map(int, change.split("="))
        registers[address] = value
    memory = ModbusSlaveContext(hr=ModbusSequentialDataBlock(0, registers), zero_mode=True)
    context = ModbusServerContext(memory, single=True)
    if kind == "serial":
        server = ModbusSerialServer(context, Framer.RTU, port=place)
    else:
        server_class = ModbusUdpServer if kind == "udp" else ModbusTcpServer
        framer = Framer.RTU if kind == "rtu" else Framer.SOCKET
        server = server_class(context, framer, address=("127.0.0.1", int(place)))
    assert await server.listen()
    print(place, flush=True)
    await asyncio.Event().wait()


asyncio.run(main(*sys.argv[1:]))
