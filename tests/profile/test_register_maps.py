"""CSV register maps, as spreadsheets and manuals have them."""

import pytest
from bench import readings, values
from support.tool import TESTDATA, run, truth

PLAIN = "address,name,type,scale,unit\n40001,Höhe,int16,0.1,°C\n40002,flow,float32,1,l/s\n"
EXPECTED = [("Höhe", -21.7, "°C"), ("flow", 12.5, "l/s")]
GERMAN = PLAIN.replace(",", ";").replace("0.1", "0,1")

FORMS = {
    "plain": PLAIN,
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "code page": GERMAN.encode("cp1252"),
    "old line ends": PLAIN.replace("\n", "\r"),
    "title": "sep=;\nRegister map, rev. 2;;;;\n;;;;\n" + GERMAN + ";;;;\nend of table;;;;\n",
    "headings again": PLAIN.replace("\n40002", "\nFlows,,,,\naddress,name,type,scale,unit\n40002"),
    "letter case": PLAIN.replace("address,name,type", " ADDRESS , Point Name,Data_Type"),
    "six digits": PLAIN.replace("4000", "40000"),
    "4x": PLAIN.replace("4000", "4x000"),
    "hex": PLAIN.replace("40001", "0x0000").replace("40002", "0001H"),
    "from zero": PLAIN.replace("40001", "0").replace("40002", "1"),
    "floats": PLAIN.replace("40001", "40001.0").replace("40002", "40002.0"),
    "thousands": GERMAN.replace("4000", "40.00"),
    "range": PLAIN.replace("40002", "40002-40003"),
    "czech": GERMAN.replace("address;name;type;scale;unit", "Adresa;Název;Typ;Měřítko;Jednotka"),
    "offset is the address": "Register,Offset,Name,Type,Factor,Units\n"
    "40001,0,Höhe,INT,1/10,°C\n40002,1,flow,REAL,-,l/s\n",
    "two address columns": "Address,Register,Description,Format,Divisor,Unit\n"
    '0,40001,Höhe,S16,10,°C\n1,40002,"flow",Float,,l/s\n',
    "tables under type": "Type,Address (1-based),Tag,Data type,Scale,Unit\n"
    "Holding Register,1,Höhe,i16,.1,°C\nHolding Register,2,flow,f32,,l/s\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_map_however_it_was_saved(bench, form):
    bench.read(0, [0x10000 - 217, 0x4148, 0])
    rows = bench.values(FORMS[form])
    assert [(row["name"], row["value"], row["unit"]) for row in rows] == EXPECTED


def test_the_sample_map_agrees_with_the_clients_log():
    capture = TESTDATA / "modbus/dobot-loop.pcapng"
    move = truth(capture)["robot_operations"][0]
    rows = values(capture, "--profile", TESTDATA / "profiles/cell.csv", "--frames", "10")
    expected = [1, move["x"] / 10, move["y"] / 1000, move["z"], move["r"], move["l"] * 1000]
    assert [row["value"] for row in rows] == expected


def test_modicon_numbers_choose_the_table(bench):
    bench.read_bit(4, 1)
    bench.read_bit(4, 0, function=2)
    bench.read(4, [3], function=4)
    bench.read(4, [4])
    text = "address,name,type\n5,a,bool\n10005,b,bit\n30005,c,word\n40005.2,d,bool\n"
    assert readings(bench.values(text, "--named")) == [("a", 1), ("b", 0), ("c", 3), ("d", 1)]


def test_function_codes_choose_the_table(bench):
    bench.read(0, [3], function=4)
    bench.read(0, [4])
    text = "function code,address,name\n04,0,in\n03/06/16,0,out\n"
    assert readings(bench.values(text)) == [("in", 3), ("out", 4)]


@pytest.mark.parametrize(
    "rows", ["17,a,u16", "40000,a,u16\n40001,b,u16", "10001,a,u16", "40001,a,u16\n17,b,u16"]
)
def test_ambiguous_numbering_is_asked_for(bench, rows):
    message = bench.refusal("address,name,type\n" + rows)
    assert "map:2: the numbering" in message and "--numbering" in message


def test_the_options_settle_numbering_and_table(bench):
    bench.read(16, [1, 2])
    bench.read(16, [3, 4], function=4)
    text = "address,name\n17,a\n"
    for options, value in (
        (["--numbering=0-based"], 2),
        (["--numbering=1-based"], 1),
        (["--numbering=1-based", "--register-table=input"], 3),
    ):
        assert readings(bench.values(text, "--named", *options)) == [("a", value)]


def test_a_guessed_code_page_warns_and_can_be_named(bench):
    bench.read(0, [1])
    arguments = bench.arguments("address;name\n40001;čerpadlo\n".encode("cp1250"))
    assert "map:2: this is not UTF-8" in run("values", *arguments).stderr
    done = run("values", *arguments, "--code-page", "1250")
    assert "čerpadlo" in done.stdout and done.stderr == ""


def test_a_stray_byte_spoils_no_other_letter(bench):
    bench.read(0, [1])
    done = run("values", *bench.arguments(PLAIN.encode() + b"# \xff\n"))
    assert "Höhe" in done.stdout and "map:4: a byte here is not UTF-8" in done.stderr


def test_an_unknown_column_is_named(bench):
    bench.read(0, [1])
    done = run("values", *bench.arguments("address,name,gain,comment\n40001,a,10,x\n"))
    assert "map:1: these columns are not used: 'gain'\n" in done.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('Title\naddress,name,type\n40001,"a\nb",u16\n40002,c,u17\n', "map:5: 'u17' is not a type"),
        ("address,name,scale\n40001,a,0,1\n", "map:2: the row has more cells"),
        ('address,name\n40001,"a\n40002,b\n', "map:2: a quote is opened"),
        ("address,name,type\n,a,u16\n", "map:2: this point has no address"),
        ("address;name;offset\n40001;a;-1.000\n", "map:2: the offset -1.000 is ambiguous"),
        ("address,name,type\n0,a,bool\n", "map:2: address 0 may be a coil or a discrete input"),
        ("40001,a,u16\n", "map:1: no row has headings"),
        ("address,name\n", "map: it holds no points"),
        (b"PK\3\4\0\0rest", "map: this is a workbook"),
    ],
)
def test_a_mistake_names_its_line(bench, text, message):
    assert message in bench.refusal(text)


def test_a_map_of_every_register(bench):
    bench.read(65000, list(range(100)))
    text = "address,name\n" + "".join(f"{400001 + n},p{n}\n" for n in range(65536))
    assert readings(bench.values(text)) == [(f"p{65000 + n}", n) for n in range(100)]
