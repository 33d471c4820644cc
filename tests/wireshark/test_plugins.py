"""Plugins and mappings from outside the tree."""

import os
import struct
import subprocess

import pytest
from support.packets import CLIENT, Capture, ethernet, write_pcap
from support.tool import BUILD, ROOT, TESTDATA, json_lines, run, tshark
from support.wireshark import needs_wireshark, points, with_plugins

MODBUS = TESTDATA / "modbus/functions.pcap"
PLC = ("192.0.2.10", 9600)


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    subprocess.run(["cmake", "--install", BUILD, "--prefix", folder], check=True)
    return folder


@pytest.fixture(scope="module")
def compile_plugin(prefix):
    """As the guide does it."""
    environment = {**os.environ, "PKG_CONFIG_PATH": str(next(prefix.rglob("pkgconfig")))}
    command = ["pkg-config", "--cflags", "--libs", "plctrace"]
    flags = subprocess.check_output(command, env=environment, text=True).split()

    def build(source, folder):
        target = folder / f"{source.stem}.so"
        subprocess.run(["cc", "-shared", "-fPIC", source, *flags, "-o", target], check=True)
        return folder

    return build


@pytest.fixture(scope="module")
def example(prefix, compile_plugin, tmp_path_factory):
    return compile_plugin(next(prefix.rglob("fins.c")), tmp_path_factory.mktemp("plugins"))


@pytest.fixture
def fins_capture(tmp_path):
    capture = Capture()

    def exchange(service, command, end_code, data=b""):
        head = bytes([0x80, 0, 2, 0, 10, 0, 0, 1, 0, service])
        capture.udp(CLIENT, PLC, head + command)
        head = bytes([0xC0, 0, 2, 0, 1, 0, 0, 10, 0, service])
        capture.udp(PLC, CLIENT, head + command[:2] + struct.pack(">H", end_code) + data)

    exchange(1, struct.pack(">HBHBH", 0x0101, 0x82, 100, 0, 2), 0, struct.pack(">HH", 7, 8))
    exchange(2, struct.pack(">HBHBHH", 0x0102, 0xB1, 5, 0, 1, 9), 0x2101 | 0x80)
    return capture.write(tmp_path / "fins.pcap")


def listed(*arguments, **options):
    rows = json_lines(run("plugins", "-f", "json", *arguments, **options).stdout)
    return {(row["kind"], row["name"]): row["source"] for row in rows}


def records_with(folder, capture):
    return json_lines(run("dissect", "-f", "json", capture, **with_plugins(folder)).stdout)


def write_mapping(folder, name, text):
    (folder / "mappings").mkdir(exist_ok=True)
    (folder / f"mappings/{name}.mapping").write_text(text)
    return folder


def test_the_example_builds_against_the_installed_headers_and_works(example, fins_capture):
    read, write = records_with(example, fins_capture)
    assert (read["proto"], read["op"], read["station"]) == ("fins", "memory_area_read", 10)
    assert (read["reply_frame"], points(read)) == (2, {"dm:100": 7, "dm:101": 8})
    assert (points(write), write["error"]["name"]) == ({"wr:5": 9}, "read_only")
    rows = tshark(fins_capture, "omron.memory.address", ["omron.memory.address"])
    assert [int(row["omron.memory.address"][0], 0) for row in rows] == [100, 5]
    assert "fins.cpu-error" in run("check", fins_capture, status=1, **with_plugins(example)).stdout
    assert listed(**with_plugins(example))["protocol", "fins"] == str(example / "fins.so")


DRIVER = """
#include <plctrace/driver.h>
#include <plctrace/plugin.h>
static void *plan(PtPart *part, GError **error) { return part; }
static void preview(void *player, GString *out) { g_string_append(out, "our own plan\\n"); }
static void nothing(void *player) {}
static const PtDriver driver = {
    .protos = {"fins"}, .plan = plan, .preview = preview, .free_player = nothing};
PT_PLUGIN(.name = "player", .drivers = PT_LIST(PtDriver, &driver));
"""


def test_a_plugin_may_bring_a_replay_driver(example, compile_plugin, tmp_path, fins_capture):
    replay = ("replay", fins_capture, "--target", "127.0.0.1", "--dry-run", "--allow-writes")
    assert "fins" in run(*replay, status=2, **with_plugins(example)).stderr
    (tmp_path / "player.c").write_text(DRIVER)
    both = with_plugins(example, compile_plugin(tmp_path / "player.c", tmp_path))
    assert "our own plan" in run(*replay, **both).stdout


def test_plugins_are_found_in_the_users_folder_but_never_the_working_directory(example, tmp_path):
    for path in ("", ".", ":", "../" + example.name):
        assert ("protocol", "fins") not in listed(cwd=example, **with_plugins(path))
    (tmp_path / "plctrace").symlink_to(example)
    assert ("protocol", "fins") in listed(env={**os.environ, "XDG_DATA_HOME": str(tmp_path)})


@needs_wireshark
def test_an_installed_program_finds_its_mappings_and_its_bridge(prefix):
    command = [prefix / "bin/plctrace", "plugins", "--verify", "-f", "json"]
    rows = json_lines(subprocess.check_output(command, text=True))
    found = {row["name"]: row["source"] for row in rows if row["kind"] in ("mapping", "bridge")}
    assert found.keys() == {"devicenet", "dnp3", "mqtt", "s7comm", "wireshark"}
    assert all(source.startswith(str(prefix)) for source in found.values())


def test_the_list_has_built_in_protocols_and_profiles():
    rows = listed()
    assert rows["protocol", "modbus"] == "built in"
    assert rows["profile", "dobot-cell"].endswith("dobot-cell.profile")


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        (
            "void pt_of_the_future(void); void use(void) { pt_of_the_future(); }\n"
            'const PtPlugin plctrace_plugin = {.abi = 999, .name = "futuristic"};',
            "the plugin 'futuristic' was built for ABI 999",
        ),
        (
            'void pt_missing(void); void use(void) { pt_missing(); } PT_PLUGIN(.name = "a");',
            "undefined symbol: pt_missing",
        ),
        ("int unrelated;", "is no plctrace plugin"),
        (
            'static const PtProtocol empty = {.name = "a"};\n'
            'PT_PLUGIN(.name = "a", .protocols = PT_LIST(PtProtocol, &empty));',
            "a protocol needs",
        ),
    ],
    ids=["other ABI", "missing function", "no plugin", "half a protocol"],
)
def test_a_plugin_that_does_not_fit_is_refused_and_the_job_is_done(
    compile_plugin, tmp_path, source, complaint
):
    (tmp_path / "misfit.c").write_text("#include <plctrace/plugin.h>\n" + source)
    done = run("stats", MODBUS, **with_plugins(compile_plugin(tmp_path / "misfit.c", tmp_path)))
    assert complaint in done.stderr and "misfit.so" in done.stderr
    assert "read_coils" in done.stdout


@needs_wireshark
def test_the_mapping_in_the_manual_works(tmp_path, fins_capture):
    text = (ROOT / "docs/mappings.md").read_text().split("```ini\n")[1].split("```")[0]
    read, write = records_with(write_mapping(tmp_path, "omron", text), fins_capture)
    assert (read["proto"], read["op"], read["access"]) == ("omron", "memory_area_read", "read")
    assert (read["reply_frame"], points(read)) == (2, {"0x82:100": 7, "0x82:101": 8})
    assert (write["status"], points(write)) == ("error", {"0xb1:5": 9})


@needs_wireshark
@pytest.mark.parametrize(
    ("wakes_on", "link_type"), [("ethertype = 0x806", 1), ("link_type = 240", 240)]
)
def test_a_mapping_of_whole_frames(tmp_path, wakes_on, link_type):
    text = f"""
        [mapping]
        {wakes_on}
        [defaults]
        op = {{label(arp.opcode)}}
        [message]
        when = arp.opcode == 1
        kind = request
        client = arp.src.proto_ipv4
        server = arp.dst.proto_ipv4
        [message]
        when = arp.opcode == 2
        kind = reply
        client = arp.dst.proto_ipv4
        server = arp.src.proto_ipv4
    """
    a, b = (b"\2\0\0\0\0" + bytes([n, 192, 0, 2, n]) for n in (1, 2))
    analyzer_header = b"\0\4\0\0" if link_type == 240 else b""

    def arp(code, sender, target):
        body = struct.pack(">HHBBH", 1, 0x800, 6, 4, code) + sender + target
        return analyzer_header + ethernet(sender[:6], target[:6], 0x806, body + bytes(22))

    path = write_pcap(tmp_path / "a.pcap", [(0, arp(1, a, b)), (5000, arp(2, b, a))], link_type)
    (record,) = records_with(write_mapping(tmp_path, "arp", text), path)
    assert (record["op"], record["device"], record["latency_ns"]) == ("request", "192.0.2.2", 5000)


@needs_wireshark
def test_expressions(tmp_path, fins_capture):
    expected = {
        "1 + 2 * 3 - -1": 8,
        "byte(0) & 0x80 == 0x80 && 1 << 4 | 1 == 17": True,
        "7 / 2 + 7 % 2 * 0.5": 3.5,
        "(1 / 0) ?? byte(999) ?? omron.response.code ?? 'none'": "none",
        "(0 ? 1) ?? (1 ? 2 : 3)": 2,
        "be16(10) in (1, 0x100..0x101) && !(5 in (1..4))": True,
        "(le16(13) == 0x6400 ? '{hex(byte(12))}/{size}')": "0x82/18",
        "bytes(10, 2)": "0101",
        "0x7fffffffffffffff + 1 < 0 && 'a' < 'ab'": True,
    }
    details = "".join(f"detail.n{i} = {text}\n" for i, text in enumerate(expected))
    folder = write_mapping(tmp_path, "omron", "[mapping]\nudp = 9600\n[message]\n" + details)
    assert list(records_with(folder, fins_capture)[0]["detail"].values()) == list(expected.values())


@needs_wireshark
def test_a_messages_detail_takes_the_place_of_a_default(tmp_path, fins_capture):
    text = (
        "[mapping]\nudp = 9600\n[defaults]\ndetail.a = 1\ndetail.b = 2\n[message]\ndetail.a = 3\n"
    )
    folder = write_mapping(tmp_path, "omron", text)
    assert records_with(folder, fins_capture)[0]["detail"] == {"a": 3, "b": 2}


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("when = (1 +", "a value is missing at the end"),
        ("when = 1 2", "an operator should come before '2'"),
        ("when = typo", "'typo' is no function"),
        ("when = byte(1, 2, 3)", "does not take 3 operands"),
        ("when = find(1, 2)", "takes a field first"),
        ("op = {a.b", "} is missing"),
        ("kind = question", "must be one of request"),
        ("colour = 1", "there is no key 'colour'"),
        ("[mesage]", "there is no section [mesage]"),
        pytest.param("when = " + "(" * 9999, "nested too deeply", id="deep"),
        pytest.param("when = 1" + " + 1" * 9999, "too large", id="long"),
    ],
)
def test_a_mistake_in_a_mapping_is_named_with_its_line(tmp_path, line, complaint):
    folder = write_mapping(tmp_path, "wrong", f"[mapping]\nudp = 9600\n[message]\n{line}\n")
    messages = run("stats", MODBUS, **with_plugins(folder)).stderr
    assert "wrong.mapping:4: " in messages and complaint in messages


@needs_wireshark
def test_a_field_that_wireshark_lacks_is_named(tmp_path, fins_capture):
    folder = write_mapping(
        tmp_path, "omron", "[mapping]\nudp = 9600\n[message]\nwhen = omron.typo\n"
    )
    for done in (
        run("plugins", "--verify", status=1, **with_plugins(folder)),
        run("dissect", fins_capture, **with_plugins(folder)),
    ):
        assert "has no field 'omron.typo'" in done.stderr


def test_a_users_mapping_takes_the_place_of_ours(tmp_path):
    folder = write_mapping(tmp_path, "dnp3", "[mapping]\ntcp = 20001\n[message]\n")
    assert listed(**with_plugins(folder))["mapping", "dnp3"].startswith(str(tmp_path))
