"""The shipped profiles, against the logs of the programs that made the captures."""

import os

from bench import readings, values
from support.tool import TESTDATA, run, truth

OPERATIONS = {1: "move", 2: "suck", 3: "conveyor", 4: "read_colour"}


def operations(rows):
    """What an arm had been told, each time that it reported being done."""
    told = {}
    for row in rows:
        if row["name"] == "done" and row["access"] == "write":
            yield row["station"], told.pop(row["station"])
        elif row["name"] not in (None, "done"):
            told.setdefault(row["station"], {})[row["name"]] = row["value"]


def test_dobot_cell_gives_every_modbus_operation():
    capture = TESTDATA / "modbus/dobot-loop.pcapng"
    expected = []
    for step in truth(capture)["robot_operations"]:
        points = {
            "move": {axis: step.get(axis) for axis in "xyzrl"},
            "suck": {"suction": step.get("param")},
            "conveyor": {"conveyor": step.get("param")},
            "read_colour": dict(
                zip(("red", "green", "blue"), step.get("colour_registers", []), strict=False)
            ),
        }[step["op"]]
        expected.append((step["unit"], {"operation": step["op"], **points}))
    found = [
        (unit, {**points, "operation": OPERATIONS[points["operation"]]})
        for unit, points in operations(values(capture, "--profile", "dobot-cell"))
    ]
    assert len(expected) == 28
    assert sorted(found, key=lambda step: step[0]) == sorted(expected, key=lambda step: step[0])


def test_dobot_cell_gives_every_ethernet_ip_operation():
    capture = TESTDATA / "enip/cpppo-class93.pcapng"
    names = {"move": "xyzrl", "suck": ["suction"], "conveyor": ["conveyor"]}
    found = [points for _, points in operations(values(capture, "--profile", "dobot-cell"))]
    for points, step in zip(found, truth(capture)["play"], strict=True):
        operation, numbers = step["step"].split()
        assert OPERATIONS[points.pop("operation")] == operation
        assert points == dict(zip(names[operation], map(int, numbers.split(",")), strict=True))


def test_an_operation_before_the_selection_still_gives_meaning():
    capture = TESTDATA / "enip/cpppo-class93.pcapng"
    [row] = values(capture, "--profile", "dobot-cell", "--frames", "26")
    assert (row["name"], row["value"], row["unit"], row["raw"]) == ("x", 273, "mm", 1273)


def test_dobot_rig_lowers_only_what_was_raised(bench):
    bench.read(0, [1, 132, 702, 987, 0])
    assert readings(bench.values(None, "--profile", "dobot-rig")) == [
        ("operation", 1),
        ("x", 132),
        ("y", -298),
        ("z", -13),
        ("r", 0),
    ]


def test_rpscada_names_the_live_values():
    capture = TESTDATA / "enip/rpscada-bench.pcapng"
    expected = [
        (step.get("value_read") or step["value_written"])[0]
        for step in truth(capture)["operations"]
        if step.get("tag") == "otackomer2[9]" and step["status"] == 0
    ]
    rows = values(capture, "--profile", "rpscada", "--point", "otackomer2")
    assert expected and [row["value"] for row in rows] == expected
    assert {row["unit"] for row in rows} == {"rpm"}


def test_unipi_names_the_thermometer_and_the_led():
    capture = TESTDATA / "iec104/unipi-bench.pcapng"
    expected = [a["objects"][0]["value"] for a in truth(capture)["received"] if a["type"] == 13]
    rows = values(capture, "--profile", "unipi")
    assert [row["value"] for row in rows if row["unit"] == "°C"] == expected
    assert {(row["value"], row["state"]) for row in rows if row["name"] == "led"} == {
        (True, "on"),
        (False, "off"),
    }


def test_et200eco_names_the_printed_output_frame():
    rows = values(TESTDATA / "printed/et200-two-frames.pcap", "--profile", "et200eco")
    assert readings(rows) == [("outputs", "ffffff" + "00" * 13)]


def test_et200eco_leaves_modbus_inputs_alone(bench):
    bench.read(0, [1], function=4)
    assert readings(bench.values(None, "--profile", "et200eco")) == [("input:0", 1)]


def test_an_unknown_name_lists_the_known_ones(bench):
    message = bench.refusal(None, "--profile", "dobot")
    assert "dobot-cell, dobot-rig, et200eco, rpscada, unipi" in message


def test_a_users_folder_comes_before_what_is_shipped(bench, tmp_path):
    (tmp_path / "plctrace/profiles").mkdir(parents=True)
    (tmp_path / "plctrace/profiles/unipi.csv").write_text("address,name\n40001,mine\n")
    bench.read(0, [5])
    environment = {**os.environ, "XDG_DATA_HOME": str(tmp_path)}
    assert "mine" in run("values", *bench.arguments(), "--profile=unipi", env=environment).stdout
