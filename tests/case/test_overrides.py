"""`--set`, and case files as people save them."""

import unicodedata

import pytest

from thermosim import InputError, build_case, load_case
from thermosim.case.overrides import assign, parse_assignment

CASE = """title = "Kühler"
[[layer]]
name = "plate"
material = "Copper"
thickness = "300 µm"
size = ["10 mm", "20 mm"]
[[source]]
on = "plate.front"
power = 2
[[boundary]]
name = "air 1.5"
on = "exposed"
convection = "Sparrow"
ambient = "20 °C"
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "données 光").mkdir()
    path = tmp_path / "données 光" / "случай.toml"
    path.write_text(CASE, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a.b=2 mm", "2 mm"),
        (" a.b = 300 ", 300),
        ('a.b=["1 mm", "2 mm"]', ["1 mm", "2 mm"]),
        ("a.b={x = 1}", {"x": 1}),
        ("a.b=false", False),
        ("a.b=x=y", "x=y"),
        ("a.b=", None),
        ("a.b=5 \udcc2\udcb5m", "5 µm"),
        ("a.b=3 # of 4", "3 # of 4"),
        ("a.b=3\nc=4", "3\nc=4"),
    ],
)
def test_a_value_is_toml_or_else_text(text, value):
    assert parse_assignment(text) == ("a.b", value)


def test_keys_reach_named_tables_components_and_new_tables(path):
    changes = {"layer.plate.size.y": "5 mm", "source.1.power": "3 W", "environment.wind": 2}
    case = load_case(path, changes | {'boundary."air 1.5".ambient': None})
    assert case.layers[0].size == (0.01, 0.005)
    assert (case.sources[0].power, case.environment.wind, case.boundaries[0].ambient) == (3, 2, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("thickness", "not KEY=VALUE"),
        ("layer.plat.thickness=1 mm", 'Did you mean "plate"'),
        ("layer.plate.thicknes=1 mm", 'Did you mean "thickness"'),
        ("layer.plate.size.z=1 mm", "no component"),
        ("layer.plate.size=[1 mm, 2 mm]", "Quote each quantity"),
        ("title.more=1", "single value"),
        ("layer..thickness=1 mm", "not a key"),
        ("layer.plate.contact=", "cannot remove"),
        ("source.1.power=nan", "not a finite number"),
        ("source.1.power=2**8", "Work it out"),
        ("a." * 30 + "b=1", "THERMOSIM_MAX_NESTING"),
        ("title=" + "[" * 30 + "]" * 30, "THERMOSIM_MAX_NESTING"),
    ],
)
def test_a_bad_assignment_is_named(path, text, message):
    with pytest.raises(InputError, match=message):
        load_case(path, dict([parse_assignment(text)]))


def test_an_assigned_value_is_a_copy():
    data, value = {}, ["1 mm"]
    assign(data, "a.b", value)
    value.clear()
    assert data == {"a": {"b": ["1 mm"]}}


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"]
)
def test_a_case_reads_the_same_in_any_encoding(path, encoding):
    clean = dict(load_case(path))
    path.write_bytes(CASE.replace("\n", "\r\n").encode(encoding))
    assert dict(load_case(path)) == clean


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("Приёмник с медной пластиной", "cp1251"),
        ("銅板の上の太陽電池", "cp932"),
        ("铜板上的太阳能电池", "gbk"),
    ],
)
def test_a_guessed_code_page_is_named(path, caplog, title, encoding):
    path.write_bytes(CASE.replace("Kühler", title).replace("µ", "u").encode(encoding))
    assert load_case(path).title == title
    assert "is not UTF-8, and was read as" in caplog.text


def test_a_file_named_on_another_system_is_found(path):
    (path.parent / "data").mkdir()
    (path.parent / "data" / unicodedata.normalize("NFD", "été.csv")).write_text("0,0\n5,1\n")
    assert load_case(path, {"source.1.schedule": "data\\été.csv"}).sources[0].schedule.times == (0, 5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a = “2 mm”", "curly quotes"),
        ('a = "C:\\data\\map.csv"', "path with /"),
        ("a = 0,5", "decimal point"),
        ("a = 2 mm", "needs quotes"),
        ("[material.Lötzinn]", "Quote a name"),
        ("a = " + "9" * 5000, "not valid TOML"),
        ("a = " + "[" * 5000, "THERMOSIM_MAX_NESTING"),
        ("a." * 100_000 + "a = 1", "THERMOSIM_MAX_NESTING"),
        ("#" * 5_000_001, "THERMOSIM_MAX_CASE_BYTES"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_case_file_gets_its_remedy(path, line, message):
    path.write_text(line, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_case(path)


def test_a_dictionary_that_holds_itself_is_refused():
    tables = {}
    tables["light"] = tables
    with pytest.raises(InputError, match="nesting"):
        build_case(tables)
