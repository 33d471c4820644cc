"""Builds USB captures, as Linux's usbmon and Windows's USBPcap write them."""

import struct

from support.packets import MS, Capture

USBMON, USBMON_MMAPPED, USBPCAP = 189, 220, 249
CONTROL, BULK, IN = 2, 3, 0x80
VENDOR_CLASS = (0xFF, 0, 0)
ACM, CDC_DATA = (0x02, 0x02, 1), (0x0A, 0, 0)


class UsbCapture(Capture):
    def __init__(self, link_type=USBMON_MMAPPED, bus=1):
        super().__init__()
        self.link_type = link_type
        self.bus = bus

    def event(self, device, endpoint, kind, completed, data=b"", setup=b"", length=0, after=0):
        urb = 0xFFFF8000_00000000 + endpoint
        if self.link_type == USBPCAP:
            stage = bytes([3 * completed]) if kind == CONTROL else b""
            fields = (27 + len(stage), urb, 0, 9, completed, self.bus, device, endpoint, kind)
            frame = struct.pack("<HQIHBHHBBI", *fields, len(setup + data)) + stage + setup
        else:
            flags = (0 if setup else ord("-"), 0 if data else ord("<" if endpoint & IN else ">"))
            seconds, microseconds = divmod((self.now + after) // 1000, 10**6)
            fields = (urb, b"SC"[completed], kind, endpoint, device, self.bus, *flags, seconds)
            sizes = (0 if completed else -115, length or len(data), len(data))
            frame = struct.pack("<QBBBBHBBqiiII8s", *fields, microseconds, *sizes, setup)
            frame += bytes(16 if self.link_type == USBMON_MMAPPED else 0)
        return self.add(frame + data, after)

    def bulk(self, device, endpoint, data, after=2 * MS):
        """Returns the number of the frame that holds the data."""
        if endpoint & IN:
            self.event(device, endpoint, BULK, False, length=512)
            return self.event(device, endpoint, BULK, True, data, after=after)
        number = self.event(device, endpoint, BULK, False, data, after=after)
        self.event(device, endpoint, BULK, True, length=len(data))
        return number

    def control(self, device, request_type, request, value=0, answer=b""):
        setup = struct.pack("<BBHHH", request_type, request, value, 0, len(answer))
        self.event(device, request_type & IN, CONTROL, False, setup=setup, length=len(answer))
        self.event(device, request_type & IN, CONTROL, True, answer, after=MS)

    def describe(self, device, vendor, product, interfaces, device_class=0, packet_size=64):
        """`interfaces` are pairs of (class, subclass, protocol) and bulk endpoints."""
        fields = (18, 1, 0x200, device_class, 0, 0, 64, vendor, product, 0x100, 0, 0, 0, 1)
        self.control(device, 0x80, 6, 0x100, struct.pack("<BBHBBBBHHHBBBB", *fields))
        body = b""
        for number, (classes, endpoints) in enumerate(interfaces):
            body += bytes([9, 4, number, 0, len(endpoints), *classes, 0])
            body += b"".join(struct.pack("<BBBBHB", 7, 5, e, 2, packet_size, 0) for e in endpoints)
        head = struct.pack("<BBHBBBBB", 9, 2, 9 + len(body), len(interfaces), 1, 0, 0x80, 50)
        if interfaces:
            self.control(device, 0x80, 6, 0x200, head + body)

    def write(self, path, **options):
        return super().write(path, link_type=self.link_type, **options)


# The ids, the device class and the interfaces.
BRIDGES = {
    "cp210x": (0x10C4, 0xEA60, 0x00, [(VENDOR_CLASS, (0x01, 0x81))]),
    "ch340": (0x1A86, 0x7523, 0xFF, [((0xFF, 1, 2), (0x02, 0x82))]),
    "cdc-acm": (0x0483, 0x5740, 0x02, [(ACM, ()), (CDC_DATA, (0x03, 0x84))]),
    "ftdi": (0x0403, 0x6001, 0x00, [(VENDOR_CLASS, (0x02, 0x81))]),
    "ftdi-high-speed": (0x0403, 0x6014, 0x00, [(VENDOR_CLASS, (0x02, 0x81))]),
}


class SerialPort:
    """A bridge chip in a capture. Side 0 is the computer and side 1 the device."""

    def __init__(self, capture, bridge="cp210x", described=False, device=4):
        vendor, product, device_class, interfaces = BRIDGES[bridge]
        self.capture, self.device, self.endpoints = capture, device, interfaces[-1][1]
        self.packet_size = 512 if bridge == "ftdi-high-speed" else 64
        self.status = {"ftdi": b"\x01\x60", "ftdi-high-speed": b"\x32\x60"}.get(bridge, b"")
        if described:
            capture.describe(device, vendor, product, interfaces, device_class, self.packet_size)

    def send(self, side, data, after=2 * MS):
        if side and self.status:
            self.capture.bulk(self.device, self.endpoints[1], self.status, 0)
            step = self.packet_size - len(self.status)
            data = b"".join(self.status + data[at : at + step] for at in range(0, len(data), step))
        return self.capture.bulk(self.device, self.endpoints[side], data, after)


def serial_capture(path, transfers, link_type=USBMON_MMAPPED, **port_options):
    """`transfers` are a side, bytes and, optionally, the nanoseconds since the one before."""
    capture = UsbCapture(link_type)
    port = SerialPort(capture, **port_options)
    for transfer in transfers:
        port.send(*transfer)
    return capture.write(path)
