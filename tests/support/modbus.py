"""Modbus messages, built from the specification."""

import struct

from support.packets import Capture

SERVER = ("192.0.2.10", 502)


def mbap(transaction, pdu, unit=1):
    return struct.pack(">HHHB", transaction, 0, len(pdu) + 1, unit) + pdu


def read(transaction, address, count=1, unit=1):
    return mbap(transaction, struct.pack(">BHH", 3, address, count), unit)


def registers(transaction, *values, unit=1):
    return mbap(transaction, struct.pack(f">BB{len(values)}H", 3, 2 * len(values), *values), unit)


def write(transaction, address, value, unit=1):
    """Also its reply."""
    return mbap(transaction, struct.pack(">BHH", 6, address, value), unit)


def polling(count, server=SERVER, **options):
    """A capture in which poll n reads register n, and gets 100 + n."""
    capture = Capture()
    connection = capture.tcp(server, **options)
    for n in range(count):
        connection.request(read(n, n))
        connection.reply(registers(n, 100 + n))
    return capture, connection


def readings(records):
    """Each record's status, and its first point's address and value."""
    return [
        (
            r["status"],
            *((r["points"][0]["address"], r["points"][0]["value"]) if r["points"] else ()),
        )
        for r in records
    ]


def polled(numbers):
    """What readings() gives for these polls of polling()."""
    return [("ok", f"holding:{n}", 100 + n) for n in numbers]
