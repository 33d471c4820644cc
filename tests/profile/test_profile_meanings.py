"""What a key file can say. Expected values come from Python's struct and from arithmetic."""

import struct

import pytest
from bench import readings, values, words
from support.tool import TESTDATA, truth


def point(name, address, **keys):
    lines = [f"[point {name}]", f"address = {address}"]
    return "\n".join(lines + [f"{key} = {value}" for key, value in keys.items()]) + "\n"


ORDERS = {
    "abcd": words,
    "dcba": lambda data: words(data[::-1]),
    "cdab": lambda data: words(data)[::-1],
    "badc": lambda data: words(data[::-1])[::-1],
}
NUMBERS = [
    ("u16", "H", 0xFEDC),
    ("i16", "h", -1234),
    ("u32", "I", 0xFEDCBA98),
    ("i32", "i", -123456789),
    ("u64", "Q", 0xFEDCBA9876543210),
    ("i64", "q", -1234567890123456789),
    ("f32", "f", 1234.5625),
    ("f64", "d", -1234.56789e100),
]


@pytest.mark.parametrize("order", ORDERS)
def test_every_type_in_every_order(bench, order):
    profile = f"[profile]\nversion = 1\norder = {order}\n"
    registers = []
    for kind, code, number in NUMBERS:
        profile += point(kind, f"holding:{len(registers)}", type=kind)
        registers += ORDERS[order](struct.pack(">" + code, number))
    bench.read(0, registers)
    assert [(row["type"], row["value"]) for row in bench.values(profile)] == [
        (kind, number) for kind, _, number in NUMBERS
    ]


def test_a_value_that_is_read_in_part_stays_raw(bench):
    bench.read(0, [0x4148])
    bench.read(1, [7])
    assert readings(bench.values(point("flow", "holding:0", type="f32"))) == [
        ("holding:0", 0x4148),
        ("holding:1", 7),
    ]


def test_scales_come_out_exactly(bench):
    bench.read(0, [217, 0xFFFD, 13824, 1109, *words(struct.pack(">f", 21.7))])
    profile = (
        point("a", "holding:0", scale="0.1", unit="°C")
        + point("b", "holding:1", type="i16", scale="0,1", offset="0.2")
        + point("c", "holding:2", scale="100/27648")
        + point("d", "holding:3", offset=-1000)
        + point("e", "holding:4", type="f32", divisor=10)
    )
    assert [(row["type"], row["value"], row["raw"]) for row in bench.values(profile)] == [
        ("f64", 21.7, 217),
        ("f64", -0.1, -3),
        ("f64", 50, 13824),
        ("i32", 109, 1109),
        ("f32", 2.17, 21.7),
    ]


def test_bits_and_bytes_keep_the_register_unless_they_explain_all_of_it(bench):
    bench.read(0, [0x8051, 0x12FE, 0x0034])
    profile = (
        point("run", "holding:0.0")
        + point("gear", "holding:0", bit="4-6", states="5 = reverse, slowly, 6 = fast")
        + point("fault", "holding:0", type="bool", bit=15)
        + point("high", "holding:1", type="u8", byte=0)
        + point("low", "holding:1+1", type="i8")
        + point("small", "holding:2", type="u8")
    )
    rows = bench.values(profile)
    assert [(row["address"], row["value"]) for row in rows] == [
        ("holding:0.0", True),
        ("holding:0.4-6", 5),
        ("holding:0.15", True),
        ("holding:0", 0x8051),
        ("holding:1", 0x12),
        ("holding:1+1", -2),
        ("holding:2", 0x34),
        ("holding:2", 0x34),
    ]
    assert rows[1]["state"] == "reverse, slowly"


def test_strings(bench):
    bench.read(0, words(b"PM 5\0x" + b"MP5 " + b"abc "))
    profile = (
        point("a", "holding:0", type="string", length=3)
        + point("b", "holding:3", type="string[4]", order="badc")
        + point("c", "holding:5", type="string[3]")
    )
    assert readings(bench.values(profile)) == [("a", "PM 5"), ("b", "PM 5"), ("c", "abc")]


def test_the_narrowest_scope_wins(bench):
    for host, unit in (("192.0.2.10", 1), ("192.0.2.10", 4), ("192.0.2.11", 4), ("192.0.2.11", 9)):
        bench.read(0, [1, 2], unit=unit, server=(host, 502))
    profile = (
        point("any", "holding:0")
        + point("second", "holding:1")
        + point("unit", "holding:0", station="2, 3-5")
        + "[device 192.0.2.10]\n"
        + point("device", "holding:0")
        + point("both", "holding:0", station=4)
    )
    names = [row["name"] for row in bench.values(profile)]
    assert names[::2] == ["device", "both", "unit", "any"]
    assert names[1::2] == ["second"] * 4


def test_a_later_profile_replaces_an_address(bench):
    bench.read(16, [1, 1109, 779])
    arguments = bench.arguments(point("reach", "holding:17"))
    assert readings(values("--profile", "dobot-cell", *arguments)) == [
        ("operation", 1),
        ("reach", 1109),
        ("y", -221),
    ]


SELECTED = (
    point("volts", "holding:0", when="mode = Voltage")
    + point("other", "holding:0", when="mode != 1")
    + point("mode", "holding:1", states="1=voltage, 2=current")
)


def test_a_condition_follows_each_stations_last_value(bench):
    bench.read(0, [5])
    bench.read(0, [6, 1])
    bench.read(0, [7], unit=2)
    bench.write(1, [2], unit=2)
    bench.read(0, [8])
    bench.read(0, [9], unit=2)
    assert [pair for pair in readings(bench.values(SELECTED)) if pair[0] != "mode"] == [
        ("holding:0", 5),
        ("volts", 6),
        ("holding:0", 7),
        ("volts", 8),
        ("other", 9),
    ]


def test_a_refused_write_does_not_change_a_condition(bench):
    bench.write(1, [1])
    bench.write(0, [3, 2], refused=True)
    bench.read(0, [4])
    rows = bench.values(SELECTED, "--refused")
    assert readings(rows)[1:] == [("other", 3), ("mode", 2), ("volts", 4)]


def test_a_typed_value_keeps_its_type(tmp_path):
    capture = TESTDATA / "iec104/unipi-bench.pcapng"
    (tmp_path / "p").write_text(point("kelvin", "ioa:0x1", type="u32", offset=273.15))
    celsius = truth(capture)["received"][0]["objects"][0]["value"]
    row = values(capture, "--profile", tmp_path / "p")[0]
    assert (row["type"], row["value"]) == ("f32", pytest.approx(celsius + 273.15))


def test_addresses_match_in_any_base_and_letter_case(tmp_path):
    (tmp_path / "p").write_text(point("a", "@147/0x1/01", type="u16") + point("b", "OTACKOMER2[*]"))
    profile = ("--profile", tmp_path / "p", "--named")
    assert readings(values(TESTDATA / "enip/cpppo-class93.pcapng", *profile))[0] == ("a", 1001)
    assert readings(values(TESTDATA / "enip/rpscada-bench.pcapng", *profile))[0] == ("b", 0)


@pytest.mark.parametrize(
    ("capture", "address", "order"),
    [
        ("enip/opener-io-10ms.pcapng", "@0x4/150/3", "<"),
        ("profinet/pnet-session.pcapng", None, ">"),
    ],
)
def test_offsets_in_cyclic_data_follow_the_protocols_order(tmp_path, capture, address, order):
    written = [row for row in values(TESTDATA / capture) if row["access"] == "write"]
    address = (
        address
        or max(
            (row for row in written if row["address"].startswith("slot:")),
            key=lambda row: len(row["value"]),
        )["address"]
    )
    expected = [bytes.fromhex(row["value"]) for row in written if row["address"] == address]
    last = len(expected[0]) - 1
    (tmp_path / "p").write_text(
        point("word", address, type="u16", direction="output")
        + point("flag", f"{address}+{last}.0", direction="output")
        + point("beyond", address, byte=last, type="u16")
    )
    assert len(set(expected)) > 1
    assert readings(values(TESTDATA / capture, "--profile", tmp_path / "p", "--named")) == [
        pair
        for data in expected
        for pair in (("word", struct.unpack_from(order + "H", data)[0]), ("flag", data[last] & 1))
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[profile]\nversion = 2\nnovelty = 1\n", "map:2: this profile file is of version 2"),
        ("[point a]\nunit = V\n", "map:1: this point has no address"),
        ("[point a]\naddress holding:1\n", "map:2: this is neither"),
        ("[point a\n", "map:1: a heading must end with ]"),
        ("[profile]\n[pointe a]\n", "map:2: a profile has no section [pointe]"),
        (point("a", "holding:1", scael=2), "map:3: there is no key 'scael'"),
        (point("a", "holding:1") + "Address = 2\n", "map:3: 'Address' is already set in line 2"),
        (point("a", "holding:1") * 2, "map:3: this point is already in line 1"),
        (
            "".join(point(name, "holding:1") for name in "abcb"),
            "map:7: this point is already in line 3",
        ),
        (point("a", "holding:65536"), "map:2: address holding:65536 would be 65536"),
        (point("a", "holding:x"), "map:2: 'holding:x' is not an address"),
        (point("a", "holdng:1"), "map:2: 'holdng' is no table"),
        (point("a", "coil:1", type="f32"), "map:2: coil:1 is one bit"),
        (point("a", "holding:1", type="f16"), "map:3: 'f16' is not a type"),
        (point("a", "holding:1", type="u16", bit=16), "map:4: a u16 has no bit 16"),
        (point("a", "holding:1", type="string"), "map:1: a string in registers needs its length"),
        (point("a", "holding:1", type="u16", length=4), "map:4: length 4 does not fit"),
        (point("a", "holding:1", scale=0), "map:3: scale cannot be 0"),
        (point("a", "holding:1", scale="1/0"), "map:3: scale divides by zero"),
        (point("a", "holding:1", offset="1,000"), "map:3: the offset 1,000 is ambiguous"),
        (point("a", "holding:1", order="acbd"), "map:3: order must be"),
        (point("a", "holding:1", states="on, off"), "map:3: states must read like"),
        (point("a", "holding:1", states="1=a, 1=b"), "map:3: the states"),
        (point("a", "holding:1", when="b = 1"), "map:3: no point is named 'b'"),
        (point("a", "holding:1", when="a = fast"), "map:3: 'fast' is neither a number nor a"),
        (point("a", "holding:1", when="a >= 1"), "map:3: when must read like"),
        (point("a", "holding:1", device="plc1"), "map:3: device 'plc1' is not"),
        (point("a", "holding:1", station="x"), "map:3: station must read like"),
    ],
)
def test_a_mistake_names_its_line(bench, text, message):
    assert message in bench.refusal(text)


def test_comments_quotes_and_letter_case(bench):
    bench.read(0, [3])
    profile = '; a\r[POINT "pump #1"] # b\r  Address=Holding: 0 ; c\rUNIT = "a ; b" # d\rScale=0x2'
    [row] = bench.values(profile)
    assert (row["name"], row["unit"], row["value"]) == ("pump #1", "a ; b", 6)


def test_limits_are_named(bench):
    profile = point("a", "holding:1", station="1-20")
    assert "--limit points=N" in bench.refusal(profile, "--limit", "points=10")
    assert "--limit file-bytes=N" in bench.refusal(profile, "--limit", "file-bytes=10")
