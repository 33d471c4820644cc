"""diff stays aligned where only the rhythm differs, and misses no change."""

import random
import subprocess

import pytest
from support.packets import ACK, CLIENT, MS, SECOND, Capture
from support.scenes import CYCLE, Master, beats_of, io_scene, read_reply, steady
from support.tool import TESTDATA, dissect, findings, public, run

CAPTURES = [pytest.param(path, id=path.name) for path in sorted(TESTDATA.glob("*/*.pcap*"))]


@pytest.fixture
def diff(tmp_path):
    """Compares two scenes, each a path or something with a capture."""

    def compare(old, new, *options, notes=False):
        paths = [
            scene.save(tmp_path / name) if isinstance(scene, Master) else scene
            for scene, name in ((old, "old.pcap"), (new, "new.pcap"))
        ]
        found = findings("diff", *paths, *options)
        return [each for each in found if notes or each["severity"] != "note"]

    return compare


def rules_of(found):
    return [each["rule"] for each in found]


def polled(values, **options):
    master = Master(**options)
    master.poll(17, values)
    return master


def written(values):
    master = Master()
    for value in values:
        master.write(32, value)
        master.read(0, 5)
    return master


@pytest.mark.parametrize("capture", CAPTURES + public("modbus/*", "enip/*", "profinet/*", "iec*/*"))
def test_a_capture_equals_its_shifted_copy(diff, capture, tmp_path):
    subprocess.run(["editcap", "-t", "1000.5", capture, tmp_path / "copy"], check=True)
    assert diff(capture, tmp_path / "copy", notes=True) == []


def test_a_changed_value_is_named_with_both_places(diff):
    old, new = Master(), Master(server=("198.51.100.7", 5020), transaction=900)
    old_frame = old.read(16, 1, 1109, 779)
    new.link.send(0, flags=ACK)
    new_frame = new.read(16, 1, 0, 779)
    [change] = diff(old, new)
    assert change["message"].startswith("holding:17 was 1109, now 0")
    assert (change["rule"], change["device"]) == ("diff.value-changed", "198.51.100.7")
    assert (change["frames"], change["old_frames"]) == ([new_frame], [old_frame])
    assert (change["data"]["old"], change["data"]["new"]) == (1109, 0)


def test_a_profile_names_the_change(diff):
    old, new = Master(), Master()
    old.read(16, 1, 1109)
    new.read(16, 1, 1100)
    [change] = diff(old, new, "--profile", "dobot-cell")
    assert change["message"].startswith("x (holding:17) was 109 mm, now 100 mm")


@pytest.mark.parametrize("seed", range(8))
def test_any_number_of_polls_and_passes(diff, seed):
    dice = random.Random(seed)
    steps = [(dice.randrange(3), dice.random() < 0.3) for _ in range(30)]

    def play(passes, **options):
        master = Master(**options)
        for value, writes in steps * passes:
            master.poll(17, [value] * dice.randint(1, 5))
            if writes:
                master.write(32, value)
        return master

    assert diff(play(1), play(1 + seed % 3, client=("192.0.2.77", 1234))) == []


@pytest.mark.parametrize("passes", [1, 3])
@pytest.mark.parametrize("seed", range(8))
def test_one_changed_reply_is_never_missed(diff, seed, passes):
    """Even where the wrong value is that of the poll before or after."""
    dice = random.Random(seed)
    values = [value for n in range(8) for value in [n % 3] * dice.randint(1, 3)]
    changed = values * passes
    place = dice.choice([0, len(changed) - 1, *dice.sample(range(len(changed)), 4)])
    changed[place] = (changed[place] + dice.choice([1, 2])) % 3
    old, new = Master(), Master()
    frames = []
    for master, series in ((old, values), (new, changed)):
        for start in range(0, len(series), len(values)):
            master.write(32, 1)
            frames += master.poll(17, series[start : start + len(values)])
    [change] = diff(old, new)
    assert (change["rule"], change["count"]) == ("diff.value-changed", 1)
    assert change["frames"] == [frames[len(values) + place]]


@pytest.mark.parametrize(
    ("old", "new", "rules"),
    [
        ("0001112", "0122", []),
        ("0001112", "000119122", ["diff.value-changed"]),
        ("0001112", "0992", ["diff.value-changed"]),
        ("000", "0009", ["diff.value-changed"]),
        ("00111000", "0000000", ["diff.value-changed"]),
        ("000111", "00000", ["diff.value-changed"]),
        ("001122", "0022110", ["diff.value-changed"]),
        ("0001000", "000000", ["diff.value-unseen"]),
        ("000111", "000", ["diff.value-unseen"]),
        ("123456789", "13579", ["diff.value-unseen"]),
        ("13579", "123456789", ["diff.value-unseen"]),
        ("12345", "120345", ["diff.value-changed"]),
        ("0112", "011201120112", []),
        ("0112", "01120192", ["diff.value-changed"]),
    ],
)
def test_sequences_of_polls(diff, old, new, rules):
    assert rules_of(diff(polled(map(int, old)), polled(map(int, new)))) == rules


def test_a_loop_is_noted(diff):
    [note] = diff(written([1, 2]), written([1, 2] * 4), notes=True)
    assert (note["rule"], note["data"]["passes"]) == ("diff.repeated", 4)


@pytest.mark.parametrize(
    ("old", "new", "rule", "words"),
    [
        ("12123", "1123", "diff.missing-operation", "holding:32 = 2"),
        ("1111", "111", "diff.missing-operation", "4 in the reference, now 3"),
        ("12345", "123945", "diff.new-operation", "holding:32 = 9"),
        ("12345", "12945", "diff.value-changed", "was 3, now 9"),
    ],
)
def test_every_command_counts(diff, old, new, rule, words):
    [finding] = diff(written(map(int, old)), written(map(int, new)))
    assert (finding["rule"], finding["count"]) == (rule, 1) and words in finding["message"]


def test_a_long_stretch_of_missing_commands_changes_no_value(diff):
    [finding] = diff(written(range(300)), written([*range(100), *range(170, 300)]))
    assert (finding["rule"], finding["count"]) == ("diff.missing-operation", 70)


@pytest.mark.parametrize("polls", [3, 6])
@pytest.mark.parametrize(
    ("outcome", "words"), [({"refusal": 2}, "illegal_data_address"), ({"latency": None}, "unans")]
)
def test_a_changed_status(diff, polls, outcome, words):
    new = polled([1])
    new.read(17, 1, **outcome)
    new.poll(17, [1] * (polls - 2), after=40 * SECOND)
    [finding] = diff(polled([1] * 3), new)
    assert finding["rule"] == "diff.status-changed" and words in finding["message"]


def two_clients(seed, wrong=None):
    """Both write one register and poll another, each in its own order."""
    capture = Capture()
    masters = [Master(capture, client=(CLIENT[0], port)) for port in (40001, 40002)]
    turns = [0, 1] * 20
    random.Random(seed).shuffle(turns)
    done = [0, 0]
    for turn in turns:
        masters[turn].write(32, turn * 100 + done[turn])
        masters[turn].read(17, 0 if (turn, done[turn]) == wrong else done[turn] // 4)
        done[turn] += 1
    return masters[0]


@pytest.mark.parametrize("seed", range(1, 5))
def test_clients_may_interleave_differently(diff, seed):
    assert diff(two_clients(0), two_clients(seed)) == []
    [change] = diff(two_clients(0), two_clients(seed, wrong=(1, 13)))
    assert change["message"].startswith("holding:17 was 3, now 0")


def plant(hosts, wrong=False):
    capture = Capture()
    for address, host in enumerate(hosts):
        master = Master(capture, server=(f"192.0.2.{host}", 502), client=(CLIENT[0], 40000 + host))
        master.read(0, address)
        master.read(10 + address, 7)
        if wrong and address == 0:
            master.read(99, 7)
    return master


def test_devices_are_known_by_what_they_are_asked(diff):
    assert diff(plant([10, 11, 12]), plant([11, 12, 13])) == []
    [extra] = diff(plant([10, 11]), plant([21, 20], wrong=True))
    assert (extra["rule"], extra["device"]) == ("diff.new-operation", "192.0.2.21")
    gone = diff(plant([10, 11]), plant([10]))
    assert {(each["rule"], each["device"]) for each in gone} == {
        ("diff.missing-operation", "192.0.2.11")
    }


def test_devices_can_be_paired_by_hand(diff):
    found = diff(plant([10, 11]), plant([10, 11]), "--pair", "192.0.2.10=192.0.2.11")
    assert any(each["message"].startswith("holding:0 was 0, now 1") for each in found)


def test_the_edges_of_a_capture_prove_nothing(diff):
    old = Master(handshake=False)
    old.link.reply(old.adu(read_reply(9, 9)))
    old.poll(17, [1, 2])
    old.read(17, 3, latency=None)
    assert rules_of(diff(old, polled([1, 2, 3]), notes=True)) == ["diff.not-compared"]


def test_session_steps_are_only_noted(diff, tmp_path):
    capture = TESTDATA / "iec104/unipi-bench.pcapng"
    [start] = [record for record in dissect(capture) if record["op"].startswith("startdt")]
    subprocess.run(["editcap", capture, tmp_path / "late", f"1-{start['reply_frame']}"], check=True)
    assert set(rules_of(diff(capture, tmp_path / "late", notes=True))) == {"diff.session-changed"}


@pytest.mark.parametrize(("latency", "rules"), [(9 * MS, ["diff.latency-worse"]), (3 * MS, [])])
def test_worse_latency_is_a_warning(diff, latency, rules):
    new = Master()
    new.poll(17, [1] * 5, latency=latency)
    found = diff(polled([1] * 5), new)
    assert rules_of(found) == rules and all(each["severity"] == "warning" for each in found)


def frames(text):
    return beats_of([None if letter == "." else int(letter) for letter in text])


@pytest.mark.parametrize(
    ("old", "new", "differs"),
    [
        ("0000111122223333", "001111111122333333", False),
        ("0011111222223333344", "11112222233333", False),
        ("11112222233333", "0011111222223333344", False),
        ("0011111000001111100", "111110000011111", False),
        ("123456789", "3456.8", False),
        ("12.456789", "123456789", False),
        ("000100001111111111110000000000", "000.00001111111111110000000000", False),
        ("0000111122223333", "0000111992223333", True),
        ("0000111122223333", "0000191122223333", True),
        ("0000111122223333", "0000222211113333", True),
        ("1111011112222", "1111111112222", True),
        ("0000" + "1" * 20, "0" * 24, True),
    ],
)
def test_cyclic_data_is_its_sequence_of_changes(diff, tmp_path, old, new, differs):
    scenes = [io_scene(tmp_path / name, frames(text)) for name, text in (("a", old), ("b", new))]
    assert rules_of(diff(*scenes)) == ["diff.value-changed"] * differs


@pytest.mark.parametrize(("value", "rule"), [(19, "diff.value-unseen"), (99, "diff.value-changed")])
def test_an_echo_may_skip_a_value_but_not_invent_one(diff, tmp_path, value, rule):
    old = io_scene(tmp_path / "a", beats_of(range(40)))
    new = io_scene(tmp_path / "b", beats_of([*range(20), value, *range(21, 40)]))
    assert rules_of(diff(old, new)) == [rule]


@pytest.mark.parametrize(("value", "rule"), [(20, "diff.value-unseen"), (99, "diff.value-changed")])
def test_two_echoes_may_skip_neighbouring_values(diff, tmp_path, value, rule):
    def echo(name, sampled):
        inputs = beats_of([*range(20), sampled, *range(22, 40)])
        return io_scene(tmp_path / name, beats_of(range(40)), inputs)

    assert rules_of(diff(echo("a", 21), echo("b", value))) == [rule]


@pytest.mark.parametrize(("inputs", "rules"), [(20, ["diff.stream-stopped"]), (36, [])])
def test_constant_inputs_that_stop_early(diff, tmp_path, inputs, rules):
    old = io_scene(tmp_path / "a", steady(60), steady(60))
    assert rules_of(diff(old, io_scene(tmp_path / "b", steady(40), steady(inputs)))) == rules


def test_cyclic_timing(diff, tmp_path):
    old = io_scene(tmp_path / "a", steady(40))
    shaky = [(time + (CYCLE // 3 if n % 10 == 5 else 0), n, v) for time, n, v in steady(40)]
    assert rules_of(diff(old, io_scene(tmp_path / "b", shaky))) == ["diff.jitter-worse"]
    slow = [(time * 5 // 4, n, v) for time, n, v in steady(40)]
    assert rules_of(diff(old, io_scene(tmp_path / "b", slow))) == ["diff.cycle-changed"]


def test_bad_operands_are_explained():
    capture = TESTDATA / "modbus/functions.pcap"
    for arguments, cause in [
        ([capture] * 3, "two captures"),
        (["-", "-"], "standard input"),
        ([capture, "absent.pcap"], "absent.pcap"),
        ([capture, capture, "--pair", "192.0.2.99=192.0.2.10"], "no device '192.0.2.99'"),
    ]:
        assert cause in run("diff", *arguments, status=2).stderr
