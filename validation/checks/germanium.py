"""A triple-junction cell on germanium

The cell of M. Cui et al., "Thermal test and analysis of concentrator solar cells", in one dimension:
0.7 µm of GaInP and 4 µm of GaAs on 200 µm of Ge, under 400 suns.
"""

from thermosim import build_case, solve

from ..check import Check, Findings, check

_CUI = 'M. Cui et al., "Thermal test and analysis of concentrator solar cells"'
# Thickness [µm] and conductivity [W/(m K)].
_LAYERS = {"GaInP": (0.7, 100 / 19), "GaAs": (4.0, 46.0), "Ge": (200.0, 60.0)}
_FRONT = 310.0
_HEAT = 400 * 1000 * 0.85 * 0.85 * (1 - 0.3)


@check
def drop() -> Findings:
    """The fall in temperature from the lit face, at 310 K, to the back of each layer.

    The run is given the light and the cell's efficiency, and finds the 202.3 kW/m² of heat itself.
    The published total is 0.7 % above the one that its own inputs give: it has 0.024 K across the
    GaAs, where they give 0.0176 K.
    """
    result = solve(
        build_case(
            {
                "geometry": {"kind": "1d"},
                "material": {name: {"conductivity": k} for name, (_, k) in _LAYERS.items()},
                "layer": [
                    {"name": name, "material": name, "thickness": f"{depth} um", "size": ["3 mm", "3 mm"]}
                    for name, (depth, _) in _LAYERS.items()
                ],
                "light": {"irradiance": 1000, "concentration": 400, "optical_efficiency": 0.85},
                "cell": {"layer": "GaInP", "efficiency": 0.3, "efficiency_of": "absorbed"},
                "boundary": [{"on": "Ge.back", "temperature": "309 K"}],
                "probe": [{"name": "front", "on": "GaInP.front"}]
                + [{"name": name, "on": f"{name}.back"} for name in _LAYERS],
            },
            {"layer.GaInP.absorptance": 0.85},
        )
    )
    # The problem is linear, so the whole profile can be shifted to put the front at 310 K.
    found = result.summary["final"]["probes"]
    drops = {name: found["front"] - found[name] for name in _LAYERS}
    exact = _FRONT
    for name, (depth, conductivity) in _LAYERS.items():
        exact -= _HEAT * depth * 1e-6 / conductivity
        yield Check(
            f"back of the {name}",
            _FRONT - drops[name],
            exact,
            1e-5,
            "K",
            "Fourier's law through resistances in series, with Cui's inputs",
            "The profile is piecewise linear, which the elements hold exactly.",
        )
    yield Check(
        "published total",
        drops["Ge"],
        0.724,
        0.00724,
        "K",
        _CUI,
        "1 %: the paper is 0.7 % off its own inputs.",
    )
