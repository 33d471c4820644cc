"""A whole session with profinet-py as the controller. Prints what it saw, as JSON.

Usage: profinet_py_controller.py INTERFACE STATION-NAME. It broadcasts, so it runs only inside a
test's network namespace.
"""

import json
import os
import sys
import time

from profinet import dcp, rpc, rt, util
from profinet.cyclic import CyclicController
from profinet.exceptions import PNIOError

assert os.environ.get("PLCTRACE_IN_NAMESPACE")
interface, name = sys.argv[1:]
link, mac = util.ethernet_socket(interface, 3), util.get_mac(interface)
device = rpc.get_station_info(link, mac, name)
seen = {"ip": device.ip, "mac": device.mac, "vendor_id": device.vendor_id}
dcp.set_param(link, mac, device.mac, "name", "renamed")
seen["name"] = rpc.get_station_info(link, mac, "renamed").name

# Not the order, and so not the offsets, of either recording.
slots = [rpc.IOSlot(4, 1, 8, 8, 0x40, 0x140), rpc.IOSlot(1, 1, 1, 1, 0x32, 0x132)]
setup = rpc.IOCRSetup(slots, watchdog_factor=50, data_hold_factor=50)
with rpc.RPCCon(device, timeout=30) as relation:
    result = relation.connect(mac, with_alarm_cr=True, iocr_setup=setup)
    relation.write(0, 4, 1, 125, b"\0\0\0\7")
    relation.prm_end()
    relation.application_ready()
    iocrs = rt.build_iocr_configs(slots, result.input_frame_id, result.output_frame_id, 32, 32, 50)
    cycle = CyclicController(interface, mac, util.s2mac(device.mac), *iocrs)
    inputs = []
    cycle.on_input(lambda slot, _, data: inputs.append(data.hex()) if slot == 4 else None)
    cycle.start()
    deadline = time.monotonic() + 30
    while len(set(inputs)) < 4 and time.monotonic() < deadline:
        time.sleep(0.05)
    seen["inputs"] = list(dict.fromkeys(inputs))
    seen["order_id"] = relation.read_im0().order_id.decode()
    seen["gain"] = relation.read(0, 4, 1, 125).payload.hex()
    try:
        relation.read(0, 4, 1, 999)
    except PNIOError:
        # Not its code: profinet-py reads a status as little-endian, whatever the header says.
        seen["refused"] = True
    cycle.stop()
    relation.disconnect()
print(json.dumps(seen))
