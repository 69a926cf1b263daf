"""Damaged input gives finite numbers or an InputError, and nothing else.

Set THERMOSIM_FUZZ_ROUNDS for a longer search.
"""

import os
import random
import re

import numpy as np
import pytest
from case.test_overrides import CASE
from core.test_units import SPELLINGS
from readers.test_maps import FILES, table_of
from readers.test_table_times import hobo, labview
from readers.test_weather_downloads import FILES as DOWNLOADS

from thermosim import InputError, load_case, reflector_figures
from thermosim.case.overrides import parse_assignment
from thermosim.case.weather import Weather
from thermosim.core import units
from thermosim.readers.tables import read_log

ROUNDS = int(os.environ.get("THERMOSIM_FUZZ_ROUNDS", "150"))
PIECES = [
    *"\n\n\t ,,;;..::-+/*^()[]{}\"'#%=_\\eE019°²٣\0\x1f\x85\u2028",
    *[
        "",
        "nan",
        "inf",
        "1e308",
        "-1e308",
        "1e-320",
        "9" * 400,
        "0000",
        "true",
        "[]",
        "{}",
        "2024-01-01",
        "PM",
    ],
]
LOGS = [
    "time (min),T (°C)\n0,20.5\n1.5,1200\n2,NaN\n",
    "Date;Time;v\n13.03.2024;23:59:30;5,5\n14.03.2024;00:00:30;6\n",
    '"t","v"\n"2024-10-27T02:30+02:00",1\n"2024-10-27T02:00+01:00",2\n',
    "Year Month Day Hour v\n2024 3 31 1 5\n2024 3 31 3 6\n",
    "1/2/24 11:59 PM\t50 %\n1/3/24 12:00 AM\t60 %\n",
    "date,v\n45364.5,1\n45364.6,2\n",
    "Year,DOY,MST,v\n2021,365,2330,1\n2022,1,0,2\n",
    "# time in min\ntime;v\n0;1\n1;2\n",
    "\n".join(labview(20).split("\n")[:28]),
    "\n".join(hobo(".").split("\n")[:5]),
    "t v\n23:59:59 1\n0:00:01 2\n",
]
SETTINGS = [
    "layer.plate.thickness=2 mm",
    'layer.plate.size=["1 mm", "2 mm"]',
    'source.1.schedule=[[0, 1], ["1 min", 0]]',
    'source.1.spot={shape = "disc", diameter = "2 mm"}',
    "material.copper.conductivity={x = 1, y = 2, z = 3}",
    "layer.1.size.0=",
]


def damaged(texts):
    chance = random.Random(ROUNDS)
    for _ in range(ROUNDS):
        tokens = re.findall(r"[0-9.]+|\w+|[\s\S]", chance.choice(texts))
        for _ in range(chance.choice([1, 1, 2, 4])):
            at = chance.randrange(len(tokens))
            tokens[at : at + chance.choice([0, 1, 1, 3, 12])] = [
                chance.choice(chance.choice([PIECES, tokens]))
            ]
        yield "".join(tokens)


def quantity(text, path):
    for dimension in (units.LENGTH, units.TEMPERATURE, units.COEFFICIENT, units.NUMBER):
        if not refuses(units.to_si, text, dimension):
            assert np.isfinite(units.to_si(text, dimension))


def setting(text, path):
    path.write_text(CASE, encoding="utf-8")
    assert load_case(path, dict([parse_assignment(text)])).parts


def case_file(text, path):
    path.write_text(text, encoding="utf-8")
    assert all(np.isfinite(part.size).all() for part in load_case(path).parts)


def log_file(text, path):
    path.write_text(text, encoding="utf-8")
    log = read_log(path, zone="Europe/Madrid" if len(text) % 2 else None)
    assert np.isfinite(log.seconds).all() and (log.seconds[1:] >= log.seconds[:-1]).all()
    for column in log.data_columns:
        assert not np.isinf(log.column(column, units.NUMBER, "")).any()
    assert log.start is None or log.start.year > 1800


def map_file(text, path):
    path.write_text(text, encoding="utf-8")
    keys = [{}, {"size": ["8 mm", "3 mm"]}, {"length_unit": "mm"}][len(text) % 3]
    spot = table_of({"shape": "map", "file": str(path), "center": [0, 0]} | keys).spot()
    assert spot.on_rectangle((-1e6, 1e6), (-1e6, 1e6))[2].sum() == pytest.approx(1)
    assert all(feature.width > 0 for axis in (0, 1) for feature in spot.features(axis))


def weather_file(text, path):
    path.write_text(text, encoding="utf-8")
    record = Weather(file=str(path), tracking=False).read(["dni"], None)
    assert record.duration > 0
    assert all(np.isfinite([series.times, series.values]).all() for series in record.series.values())


def curve_file(text, path):
    path.with_suffix(".txt").write_text(text, encoding="utf-8")
    assert 0 <= reflector_figures(path.with_suffix(".txt"))["r_cell"] <= 1 + 1e-9


def refuses(reader, *arguments):
    try:
        reader(*arguments)
    except InputError:
        return True
    return False


SEEDS = {
    quantity: [text for _, _, texts in SPELLINGS for text in texts.split("|")],
    setting: SETTINGS,
    case_file: [CASE],
    log_file: LOGS,
    weather_file: ["\n".join(text.split("\n")[:12]) for text in DOWNLOADS.values()],
    curve_file: [">>>Begin Spectral Data\n180\t-35\n300\t90\n1100\t90\n2500\t30\n>>>End\n1\t2\n2\t3\n"],
    map_file: [content for content, _ in FILES.values() if isinstance(content, str)],
}


@pytest.mark.parametrize("reader", SEEDS)
def test_damage_is_read_or_refused(reader, tmp_path):
    for text in damaged(SEEDS[reader]):
        try:
            refuses(reader, text, tmp_path / "file")
        except Exception as error:
            error.add_note(f"The input was {text!r}")
            raise
