import meshio
import numpy as np
import pytest

from thermosim import build_case, solve


@pytest.mark.parametrize(("sides", "is_warned"), [(4, False), (24, True)])
def test_a_disc_of_flat_facets_is_named_and_a_square_is_not(tmp_path, sides, is_warned):
    angles = np.arange(sides) * 2 * np.pi / sides
    points = np.r_[[[0, 0, 0]], np.c_[np.cos(angles), np.sin(angles), 0 * angles]]
    triangles = [[0, 1 + n, 1 + (n + 1) % sides] for n in range(sides)]
    meshio.write(
        tmp_path / "disc.vtu", meshio.Mesh(points, [("triangle", triangles)], cell_data={"id": [[1] * sides]})
    )
    tables = {
        "geometry": {"mesh": str(tmp_path / "disc.vtu"), "unit": "mm"},
        "region": [{"name": "disc", "group": 1, "material": "copper"}],
        "boundary": [{"on": "exposed", "convection": 10}],
    }
    warnings = solve(build_case(tables)).summary["warnings"]
    assert any("flat facets, which meet at about 15°" in warning for warning in warnings) == is_warned
