"""Keys as studies see them, and a wall with answers in closed form for the other tests of the studies."""

import pytest
from conftest import CASES

from thermosim import InputError, load_case
from thermosim.core import units
from thermosim.studies.keys import find_key, present_value

WALL = """
title = "Wall"

[geometry]
kind = "1d"

[environment]
temperature = "300 K"

[material.metal]
conductivity = 100
density = 2000
specific_heat = 500

[[layer]]
name = "wall"
material = "metal"
thickness = "2 mm"
size = ["0.1 m", "0.1 m"]

[[source]]
name = "heat"
on = "wall.front"
flux = 1000

[[boundary]]
name = "air"
on = "wall.back"
convection = 20

[[probe]]
name = "face"
on = "wall.front"
"""
FLUX, H, THICKNESS = "source.heat.flux", "boundary.air.convection", "layer.wall.thickness"


def face(flux=1000.0, h=20.0, thickness=0.002, air=300.0):
    """Fourier's law and Newton's, in series."""
    return air + flux * (1 / h + thickness / 100)


def write_wall(folder, text=WALL):
    folder.mkdir(exist_ok=True)
    (folder / "wall.toml").write_text(text)
    return folder / "wall.toml"


@pytest.mark.parametrize(
    ("name", "dimension", "value"),
    [
        (THICKNESS, units.LENGTH, 0.002),
        ("layer.wall.size.y", units.LENGTH, 0.1),
        ("layer.wall.absorptance", units.NUMBER, 1.0),
        ("material.metal.conductivity", units.CONDUCTIVITY, 100.0),
        ("boundary.air.ambient", units.TEMPERATURE, 300.0),
        (H, units.COEFFICIENT, 20.0),
        ("layer.wall.material", None, None),
    ],
)
def test_a_key_is_known_by_its_own_reader(tmp_path, name, dimension, value):
    case = load_case(write_wall(tmp_path))
    key = find_key(case, name)
    assert (key.dimension, present_value(case, key)) == (dimension, value)


def test_a_misspelt_key_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match='Did you mean "thickness"'):
        find_key(load_case(write_wall(tmp_path)), "layer.wall.thicknes")


def test_a_key_with_two_forms_takes_the_one_that_is_written():
    case, name = load_case(CASES / "selective_reflector.toml"), "cell.series_resistance"
    assert present_value(case, find_key(case, name)) == pytest.approx(0.1e-4)
    assert find_key(case, name, "2 mohm").recorded("2 mohm") == pytest.approx(0.002)
