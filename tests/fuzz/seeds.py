"""Writes a target's first inputs and its dictionary: seeds.py TARGET CORPUS DICTIONARY [FOLDER...]

Captures come from testdata/, and from further folders that are laid out like it.
"""

import gzip
import re
import struct
import sys
from pathlib import Path
from random import Random

from support import enip, modbus, rewrite, usb
from support.packets import CLIENT, ETHERNET, MS, ip_frame, udp_frame
from support.rewrite import TCP, UDP, Saving, parse_frame, read_pcap

ROOT = Path(__file__).resolve().parents[2]

# As the harness reads them.
ITEM, SECTION = bytes.fromhex("f00dface"), bytes.fromhex("f00dfeed")
READERS, BOTH_WAYS, WHOLE_FILE = [0, 1, 2, 3], 0x10, 0x20
FROM_SERVER, BY_TCP, BY_UDP, BY_OTHER_UDP, AS_FRAME = 1, 0, 2, 4, 6
NEW_CONNECTION = TO_EVERYONE = 0x20
OTHER_UDP_PORTS = {44818, 5620, 48899}
STRAY, FLIP_BIT = 0, 2
U8, STRING, BYTES, HAS_LABEL = 1, 11, 13, 0x10

CAPTURES = {
    "network": "[mepi]*/*",
    "usb": "*/*usb*",
    "modbus": "modbus/*",
    "enip": "enip/*",
    "rpscada": "*/rpscada*",
    "iec104": "iec104/*",
    "profinet": "profinet/*",
    "dobot": "dobot/*udp*",
}
# The sources whose short strings are a text's key words.
PARSERS = {"profile": "dissect/profile", "rules": "stats/rules", "mapping": "dissect/mapping"}
POINTS = "holding:16 holding:17 coil:0 input:0 ioa:100 @4/100/3 @4/150/3 input:* 192.0.2.10"
NUMBERS = "-1 0x 1e308 1e-320 nan inf 65535 65536 4294967296 9223372036854775807 ms min % .."


def overlapping(frames, random):
    """Pieces out of order, and then each whole segment once more."""
    pieces = rewrite.split(frames, random)
    return sorted([*pieces[1::2], *frames], key=lambda frame: frame.time)


FORMS = [
    overlapping,
    rewrite.split,
    lambda frames, random: rewrite.reordered(rewrite.split(frames, random), random),
    rewrite.over_ipv6,
    rewrite.tagged_twice,
    rewrite.mirrored,
    rewrite.on_linux_any,
    rewrite.on_linux_any_v2,
]
RTU = [bytes.fromhex("01030000000ac5cd"), bytes.fromhex("018302c0f1")]
ASCII = [b":010300000001FB\r\n", b":0103020007F3\r\n"]


def windows(pieces):
    """Short runs, which are quick, and a longer start and end, where sessions open and close."""
    yield from (pieces[:24], pieces[-12:])
    for start in range(0, len(pieces), max(6, len(pieces) // 48 * 2)):
        yield pieces[start : start + 6]


def saved(link_type, frames, **ways):
    saving = Saving(**ways)
    return saving.header(link_type) + b"".join(saving.entry(*frame) for frame in frames)


def exchanges(messages, carrier):
    return ITEM.join(bytes([carrier | i % 2]) + message for i, message in enumerate(messages))


def as_messages(frames):
    client, opens = None, 0
    for frame in (parse_frame(*frame) for frame in frames):
        if not frame.protocol:
            yield bytes([AS_FRAME]) + bytes(frame)
            continue
        client = client or frame.hosts[0]
        side = FROM_SERVER * (frame.hosts[0] != client)
        if frame.protocol == UDP:
            carrier = BY_OTHER_UDP if OTHER_UDP_PORTS & set(frame.ports) else BY_UDP
            yield bytes([side | carrier | TO_EVERYONE * (frame.hosts[1][3] == 255)]) + frame.payload
        elif frame.protocol == TCP:
            opens |= NEW_CONNECTION if frame.flags & rewrite.SYN else 0
            if frame.payload:
                yield bytes([side | BY_TCP | opens]) + frame.payload
                opens = 0


def from_capture(target, capture):
    link_type, frames = read_pcap(capture, 2000)
    if target == "network":
        yield from (saved(link_type, window) for window in (frames[:12], frames[-12:]))
    elif target == "usb":
        yield from (saved(link_type, window) for window in windows(frames))
    elif link_type == ETHERNET:
        yield from map(ITEM.join, windows(list(as_messages(frames))))


def other_networks():
    frames = rewrite.read_frames(ROOT / "testdata/modbus/functions.pcap")[:9]
    for form in FORMS:
        changed = form(frames, Random(1))
        yield saved(changed[0].link_type, [(frame.time, bytes(frame)) for frame in changed])
    plain = [(frame.time, bytes(frame)) for frame in frames]
    yield saved(ETHERNET, plain, pcapng=True)
    yield saved(ETHERNET, plain, big_endian=True, nanoseconds=True)
    yield gzip.compress(saved(ETHERNET, plain), mtime=0)
    yield saved(101, [(time, data[14:]) for time, data in plain])
    yield saved(252, [(0, b"\0\x0c\0\x08canfd\0\0\0" + bytes(20))])
    datagram = udp_frame(CLIENT, ("192.0.2.10", 502), modbus.read(1, 0))[34:]
    pieces = [(datagram[:8], 0x2000), (datagram[16:], 2), (datagram[8:16], 0x2001)]
    ipv4 = [ip_frame(CLIENT[0], "192.0.2.10", UDP, data, 1, place) for data, place in pieces]
    ipv6 = [
        ip_frame(
            "::1", "::2", 44, struct.pack(">BxHI", UDP, place % 8 << 3 | place >> 13, 1) + data
        )
        for data, place in pieces
    ]
    yield from (saved(ETHERNET, [(MS, data) for data in frames]) for frames in (ipv4, ipv6))


def other_usb():
    for link_type in (usb.USBMON, usb.USBPCAP):
        for bridge in usb.BRIDGES:
            for messages in (RTU, ASCII):
                capture = usb.UsbCapture(link_type)
                port = usb.SerialPort(capture, bridge, described=True)
                for side in (0, 1, 0, 1):
                    port.send(side, messages[side])
                yield saved(link_type, capture.frames)


def other_modbus():
    for carrier in (BY_TCP, BY_UDP):
        yield from (exchanges(messages * 2, carrier) for messages in (RTU, ASCII))


def other_enip():
    for body in ("a20207890000", "aa02078900000100", "ab020385000001000100"):
        request, reply = enip.pccc(bytes.fromhex(body)), enip.pccc_reply(b"\1\0")
        yield exchanges(map(enip.unconnected, (request, reply)), BY_TCP)


def other_dobot():
    question, answer = b"Who is Dobot?", b"192.0.2.10,02000000000A,module,1.0"
    yield exchanges([question, answer], BY_OTHER_UDP)


def other_rpscada():
    answer = rb'{"hostname": "a\u00e9\ud83d\ude00", "values": ["tlak1", "b\n"]}'
    yield (
        bytes([BY_UDP]) + b"RPSCADA-DISCOVERY" + ITEM + bytes([BY_OTHER_UDP | FROM_SERVER]) + answer
    )


OTHERS = {
    "rpscada": other_rpscada,
    "dobot": other_dobot,
    "network": other_networks,
    "usb": other_usb,
    "modbus": other_modbus,
    "enip": other_enip,
}


def capture_seeds(target, folders):
    inputs = list(OTHERS.get(target, list)())
    for folder in folders:
        for capture in sorted(folder.glob(CAPTURES[target] + "cap*")):
            inputs += from_capture(target, capture)
    choices = [*READERS, BOTH_WAYS] + [BOTH_WAYS | WHOLE_FILE] * (target == "network")
    return (bytes([choice]) + data for data in inputs for choice in choices)


def examples(page, language="ini"):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def shipped(pattern):
    return {
        path.stem: re.sub(r"(?m)^(#.*)?\n", "", path.read_text())
        for path in sorted(ROOT.glob(pattern))
    }


def sections(text):
    """The first section with each few of the others, since a short text is quick."""
    head, *rest = re.split(r"(?m)^(?=\[)", text)[1:] or [text]
    return [text, *(head + "".join(rest[i : i + 3]) for i in range(0, len(rest), 3))]


def for_each_sample(texts):
    """The last byte chooses the capture that a text is applied to."""
    for text in texts:
        yield from (f"{text}\n{end}".encode() for end in ("\n", "\t", " ", "#\v", "#!"))
    yield texts[0].encode("utf-16")


def profile_seeds():
    texts = examples("profiles.md") + examples("profiles.md", "csv")
    texts += [*shipped("plugins/profiles/*.profile").values()]
    texts += [*shipped("testdata/profiles/*").values()]
    return for_each_sample([part for text in texts for part in sections(text)])


def rules_seeds():
    texts = examples("rules.md") + [
        "[range a]\npoint = *\nmin = 1\nmax = 2\n[tolerance b]\nrelative = 2%\n",
        "[reaction a]\nwhen = * changes\nthen = * follows\nwithin = 1ms\n",
        "[reaction a]\nwhen = holding:16-21 != 0\nthen = * > 1\n[latency b]\nmean = 1us\n",
    ]
    return for_each_sample(
        [("[rules]" not in text) * "[rules]\nversion = 1\n" + text for text in texts]
    )


# Whole messages for each mapping's framing. The fields in them are made up.
MAPPED = {
    "devicenet": (AS_FRAME, ["0000040c05000000000e010101", "0000040b03000000008e01"]),
    "dnp3": (BY_TCP, ["056408c4010002000000c0c1010000", "05640a44020001000000c0c18100000000"]),
    "mqtt": (BY_TCP, ["3206000161000131", "40020001"]),
    "s7comm": (BY_TCP, ["0300000902f0803201", "0300000902f0803203"]),
}


def random_tree(random, names):
    tree = b""
    for name in random.sample(range(1, names), random.randrange(min(names, 40))):
        number = bytes([U8 | HAS_LABEL, random.choice([0, 1, 2, 3, 4, 129, random.randrange(16)])])
        tree += bytes([name]) + random.choice(
            [number] * 6 + [b"%c\x0212" % t for t in (STRING, BYTES)]
        )
    return tree


def mapping_seeds():
    random, texts = Random(1), shipped("plugins/mappings/*.mapping")
    sources = [(text, text, (BY_UDP, ["01", "02"])) for text in examples("mappings.md") * 8]
    for name, traffic in MAPPED.items():
        sources += [(texts[name], texts[name], traffic)] * 2 + [(name, texts[name], traffic)] * 60
    for number, (source, text, (carrier, messages)) in enumerate(sources):
        names = len(set(re.findall(r"\b(?!detail|content|ke|quality)[a-z]\w+\.[\w.]+", text))) + 1
        traffic = bytes([number % 3]) + exchanges(map(bytes.fromhex, messages * 2), carrier)
        trees = ITEM.join(random_tree(random, max(names, 2)) for _ in range(4))
        yield SECTION.join([source.encode(), traffic, trees])


def duet_seeds(protocol, folders):
    for capture in range(6):
        for choices in (0, 0x01, 0x02, 0x04, 0x09, 0x0B, 0x11, 0x21, 0x41, 0x88):
            yield from (bytes([capture * 0x11, choices, wait, FLIP_BIT, 9, 0]) for wait in (3, 127))
    inputs = [*capture_seeds(protocol, folders)]
    inputs += capture_seeds("rpscada", folders) if protocol == "enip" else []
    strays = {len(item): item[1:] for data in inputs for item in data[1:].split(ITEM)}
    for stray in strays.values():
        for link in range(6):
            yield bytes([0x22 * (protocol == "enip"), 0x01, 8, STRAY, 0, link]) + ITEM + stray


def seeds(target, folders):
    if target in CAPTURES:
        return capture_seeds(target, folders)
    if target.startswith("live-"):
        return duet_seeds(target.removeprefix("live-"), folders)
    texts = {"profile": profile_seeds, "rules": rules_seeds, "mapping": mapping_seeds}
    return texts[target]()


def dictionary(target):
    if target not in PARSERS:
        return [ITEM, rb"\u00e9", rb"\ud83d\ude00", rb"\n"]
    sources = "".join(path.read_text() for path in sorted((ROOT / PARSERS[target]).glob("*.c")))
    words = {*re.findall(r'"([^"\\\s]{1,20})"', sources), *POINTS.split(), *NUMBERS.split()}
    keys = [f"\n{word} = " for word in words if re.fullmatch(r"[a-z_-]+", word)]
    return [word.encode() for word in sorted([*words, *keys])]


def main():
    target, (corpus, words, *folders) = sys.argv[1], map(Path, sys.argv[2:])
    for number, seed in enumerate(dict.fromkeys(seeds(target, [ROOT / "testdata", *folders]))):
        (corpus / f"seed-{number}").write_bytes(seed)
    escaped = ("".join(f"\\x{byte:02x}" for byte in word) for word in dictionary(target))
    words.write_text("".join(f'"{word}"\n' for word in escaped))


if __name__ == "__main__":
    main()
