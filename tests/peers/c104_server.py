"""A lib60870 station with the UniPi bench's points, and a switch that must be selected first.

    c104_server.py PORT [refuse]

It prints `ready`, and then a line for each command that it carries out.
"""

import itertools
import signal
import sys

import c104

server = c104.Server(ip="127.0.0.1", port=int(sys.argv[1]))
station = server.add_station(common_address=1)
temperature = station.add_point(io_address=1, type=c104.Type.M_ME_NC_1)
readings = itertools.count()


def measure(point: c104.Point) -> None:
    point.value = 20.364 + 0.002 * next(readings)


def operate(
    point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage
) -> c104.ResponseState:
    if "refuse" in sys.argv:
        return c104.ResponseState.FAILURE
    print("operated", point.io_address, int(point.value), flush=True)
    return c104.ResponseState.SUCCESS


temperature.on_before_read(measure)
station.add_point(io_address=2, type=c104.Type.C_SC_NA_1).on_receive(operate)
station.add_point(
    io_address=3, type=c104.Type.C_SC_TA_1, command_mode=c104.CommandMode.SELECT_AND_EXECUTE
).on_receive(operate)
server.start()
print("ready", flush=True)
signal.pause()
