"""Quantities as people type them. Expected values are the units' definitions."""

import math
import subprocess
import sys

import pytest

from thermosim import InputError
from thermosim.core import units
from thermosim.core.units import USUAL, Dimension, rare_unit, to_si

AREA = Dimension("an area", "m^2", "mm^2")
FLOW = Dimension("a flow", "m^3/s", "L/min")
SPELLINGS = [
    (
        units.LENGTH,
        3e-4,
        "0.3mm|0.3 mm|.3 mm|0,3 mm|300 um|300 µm|300μm|300 microns|3e-1 MM|0.3\xa0mm|０.３ ｍｍ",
    ),
    (units.LENGTH, 3e-4, "0.3 Millimeters|0.3 millimetre|300 Âµm|0.003 dm"),
    (units.LENGTH, 0.0254, '1 in|1"|1 inch|1000 mil|1000 mils|1000 thou'),
    (units.LENGTH, -0.002, "-2 mm|−2 mm|–2mm"),
    (units.TEMPERATURE, 293.15, "20 degC|20°C|20 ºC|20 ˚C|20 ℃|20 C|20c|20 ° C|20 oC|20 Deg C|20 deg_C"),
    (units.TEMPERATURE, 293.15, "20 degrees Celsius|68 F|68 °F|68 ℉|68 degF|293.15 K|293.15 kelvin|527.67 R"),
    (units.TEMPERATURE_DIFFERENCE, 5, "5 K|5 °C|5 C|5 degC|9 °F|9 F|5000 mK|5 delta_degC|5"),
    (units.PER_KELVIN, -5e-4, "-0.05 %/K|-0.05%/°C|-0.05 %/C|-5e-4 1/K|-5e-4 /degC|-5e-4 K^-1|-500 ppm/K"),
    (
        units.COEFFICIENT,
        8,
        "8 W/(m^2*K)|8 W/m²K|8 W/m2K|8 W/m2/°C|8 W/m^2-K|8 W/m2·K|8 W/m**2/degC|8 w/m2k|8",
    ),
    (units.COEFFICIENT, 8, "8 W m-2 K-1|8 W·m⁻²·K⁻¹|8 Wm-2K-1|8 W/(m2 C)|0.0008 W/cm2K|8 W/m².K|8 W/sq m K"),
    (units.COEFFICIENT, 5.678263, "1 Btu/(h ft2 °F)|1 BTU/hr-ft^2-F|1 Btu/hrft2F"),
    (units.CONDUCTIVITY, 24, "24 W/mK|24 W/m-K|24 W/m/K|24 W/m°C|24 W/mk|24 W/mC|0.24 W/cmK|0.024 W/mmK"),
    (units.SPECIFIC_HEAT, 900, "900 J/kgK|0.9 kJ/kg/°C|0.9 J/g-K|900 Jkg-1K-1|0.9 KJ/Kg.K"),
    (units.DENSITY, 2700, "2700 kg/m3|2.7 g/cm³|2.7 g/cc"),
    (units.FLUX, 5e5, "500 suns|500 kW/m²|50 W/cm2|0.5 MW/m2|50000 mW/cm2|50 Watts/cm^2|500 Suns"),
    (units.NUMBER, 500, "500|500x|500 X|500×|500 suns|50000 %"),
    (units.TIME, 5400, "1.5 h|90 min|90 mins|1.5 hours|5400 sec|5400 S|5.4e6 ms|90 Minutes"),
    (units.SPEED, 10, "10 m/s|36 km/h|36 kph|10 meters/Second|10 m s-1|10 ms-1|10 metres per second"),
    (units.ANGLE, math.pi / 4, "45 deg|45°|45º|45 degrees|0.7853982 rad|50 grade"),
    (Dimension("a conductance", "A/V", "S"), 2e-6, "2 uS|2e-6 S|2000 nS|2e6 pA/V"),
    (FLOW, 1e-4, "6 L/min|6 l/min|6 lpm|100 mL/s|0.36 m3/h"),
]


@pytest.mark.parametrize(("dimension", "expected", "texts"), SPELLINGS)
def test_spellings(dimension, expected, texts):
    for text in texts.split("|"):
        assert to_si(text, dimension) == pytest.approx(expected, rel=1e-6), text


@pytest.mark.parametrize(
    ("dimension", "message", "values"),
    [
        (units.LENGTH, "has no unit", [0.38, "0.38"]),
        (units.TEMPERATURE, "has no unit", [300, 0]),
        (units.TEMPERATURE, "not a temperature", ["20 delta_degC", "20 deg", "20 ΔK", "20 K/K"]),
        (units.LENGTH, "thousands or decimals", ["1,500 mm", "1.234,5 mm", "1.2.3 mm", "1, mm"]),
        (
            units.LENGTH,
            "Work it out",
            ["2*3 mm", "1/16 in", "1+1 mm", "10² mm", "10^-3 m", "1 000 mm", "2x3 mm"],
        ),
        (
            units.LENGTH,
            "not a length",
            ["2 pi mm", "2 mm + 1 mm", "2 mm**9**9**9", "__import__('os')", "2 kg"],
        ),
        (units.LENGTH, "not a length", ["nan mm", "inf mm", "", True, None, ["2 mm"]]),
        (units.NUMBER, "not a finite", [math.nan, math.inf, 10**400, "1e999"]),
        (units.NUMBER, "not a plain number", ["2 pi", "3 dB", "45 deg"]),
        (units.POWER, "not a power", ["5 mw", "5 Mw"]),
        (units.CONDUCTIVITY, "not a thermal", ["4 W/cm", "4 W/m2K", "4 W/m"]),
        (units.FLUX, "not a power per area", ["4 W/mm", "4 W"]),
        (AREA, "not an area", ["4 mm"]),
    ],
)
def test_refusals(dimension, message, values):
    for value in values:
        with pytest.raises(InputError, match=message):
            to_si(value, dimension)


def test_the_usual_symbols_mean_what_they_mean_to_pint():
    own = {
        "mil": "thou",
        "mils": "thou",
        '"': "inch",
        "'": "foot",
        "°": "degree",
        "kmh": "kph",
        "kn": "knot",
        "kts": "knot",
    }
    own |= {"lbm": "pound", "mcal": "millicalorie"}
    flows = {"lpm": "liters/minute", "gpm": "gallons/minute", "cfm": "foot^3/minute"}
    fractions = {"%": 1e-2, "percent": 1e-2, "pct": 1e-2, "‰": 1e-3, "permille": 1e-3, "ppm": 1e-6}
    for symbol, unit in USUAL.items():
        if symbol in flows:
            assert unit.scale == pytest.approx(to_si(f"1 {flows[symbol]}", FLOW))
        elif symbol in fractions:
            assert (unit.scale, any(unit.powers)) == (fractions[symbol], False)
        else:
            theirs = rare_unit(own.get(symbol, symbol))
            assert (theirs.powers, theirs.scale / unit.scale) == (unit.powers, pytest.approx(1, rel=1e-9)), (
                symbol
            )


def test_the_main_case_loads_without_pint():
    script = (
        "import sys, thermosim; from importlib.resources import files;"
        "thermosim.load_case(files('thermosim.cases') / 'plate_500x.toml'); print('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
