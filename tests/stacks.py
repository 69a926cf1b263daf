"""Random stacks of layers with features combined, as Hypothesis strategies."""

import math
from dataclasses import dataclass

from hypothesis import strategies as st

KINDS = ("1d", "planar", "axisymmetric", "3d")
# For each SI unit, others with their size in it, by definition (the Btu is the ISO one, 1055.056 J).
INCH, FOOT, POUND, BTU, RANKINE = 0.0254, 0.3048, 0.45359237, 1055.056, 5 / 9
OTHER_UNITS = {
    "m": [("mm", 1e-3), ("µm", 1e-6), ("in", INCH), ("ft", FOOT), ("mil", INCH / 1000)],
    "s": [("ms", 1e-3), ("min", 60), ("h", 3600)],
    "W": [("mW", 1e-3), ("kW", 1e3), ("Btu/h", BTU / 3600)],
    "W/m^2": [("W/cm²", 1e4), ("kW/m^2", 1e3), ("W/in^2", INCH**-2), ("suns", 1e3)],
    "W/(m*K)": [("W/cm/K", 100), ("W/mK", 1), ("Btu/(h*ft*degF)", BTU / 3600 / FOOT / RANKINE)],
    "W/(m^2*K)": [("W/m²K", 1), ("W/(cm^2*degC)", 1e4), ("Btu/(h ft² °F)", BTU / 3600 / FOOT**2 / RANKINE)],
    "kg/m^3": [("g/cm^3", 1e3), ("lb/ft^3", POUND / FOOT**3)],
    "J/(kg*K)": [("J/g/K", 1e3), ("kJ/(kg*°C)", 1e3), ("Btu/(lb*degF)", BTU / POUND / RANKINE)],
    "1/K": [("%/K", 0.01), ("%/°F", 0.01 / RANKINE)],
}
SCALES = [("degC", 1, 273.15), ("°F", RANKINE, 459.67), ("degR", RANKINE, 0)]


@dataclass(frozen=True)
class Quantity:
    value: float
    unit: str


def written(tables, choose=None):
    """The tables with each quantity as text: in SI, or in the unit that `choose` picks from a list."""
    if isinstance(tables, dict):
        return {key: written(value, choose) for key, value in tables.items()}
    if isinstance(tables, list):
        return [written(value, choose) for value in tables]
    if not isinstance(tables, Quantity):
        return tables
    if choose is None:
        return f"{tables.value!r} {tables.unit}"
    if tables.unit == "K":
        unit, degree, zero = choose(SCALES)
        return f"{tables.value / degree - zero!r} {unit}"
    unit, size = choose(OTHER_UNITS[tables.unit])
    return f"{tables.value / size!r} {unit}"


def metres(*values):
    found = [Quantity(value, "m") for value in values]
    return found if len(found) > 1 else found[0]


def kelvin(value):
    return Quantity(value, "K")


class _Builder:
    def __init__(self, draw, kind, linear, centred):
        self.draw, self.kind, self.linear, self.centred = draw, kind, linear, centred
        self.ambient = self.pick(300.0, 263.15, 323.15)
        self.layers, self.materials = [], {}
        # Rough totals, to choose a power and a duration that suit the stack.
        self.resistance = self.capacity = 0.0
        self.sizes = []

    def pick(self, *options):
        return self.draw(st.sampled_from(options))

    def maybe(self):
        return self.draw(st.booleans())

    def offset(self, reach):
        if self.centred or self.kind in ("1d", "axisymmetric") or not self.maybe():
            return 0.0, 0.0
        return (self.pick(0.0, 0.2) * reach if self.kind == "3d" else 0.0), self.pick(0.25, -0.1) * reach

    def add_layer(self, is_last):
        name, k = f"part{len(self.layers)}", self.pick(60.0, 400.0, 24.0, 2.0)
        thickness = self.pick(1e-3, 3e-3, 2e-4, 4e-6)
        width, height = self.sizes[-1] if self.sizes else self.pick((0.01, 0.01), (0.012, 0.02))
        if self.sizes and self.kind != "1d":
            growth = self.pick(2.0, 1.0, 5.0, 0.75)
            width, height = width * (1 if self.kind == "planar" else growth), height * growth
        layer = {
            "name": name,
            "material": name,
            "thickness": metres(thickness),
            "size": metres(width, height),
        }
        if self.kind == "axisymmetric" and self.maybe():
            layer["diameter"] = metres(math.sqrt(4 * width * height / math.pi))
            del layer["size"]
        if any(center := self.offset(0.005)):
            layer["center"] = metres(*center)
        layer["absorptance"] = self.pick(1.0, 0.9, 0.5)
        contact = math.inf if is_last else self.pick(math.inf, 1e4, 800.0)
        if contact < math.inf:
            layer["contact"] = Quantity(contact, "W/(m^2*K)")
        self.sizes.append((width, height))
        self.layers.append(layer)
        self.materials[name] = self.material(k)
        narrowest = min(math.prod(size) for size in self.sizes)
        self.resistance += (thickness / k + 1 / contact) / narrowest
        self.resistance += 0.1 / (k * thickness) if width * height > narrowest and is_last else 0
        self.capacity += 2.5e6 * thickness * width * height

    def material(self, k):
        def conductivity(factor):
            return Quantity(k * factor, "W/(m*K)")

        table = {
            "conductivity": conductivity(1),
            "density": Quantity(self.pick(5000.0, 2700.0), "kg/m^3"),
            "specific_heat": Quantity(self.pick(500.0, 900.0), "J/(kg*K)"),
        }
        form = self.pick("constant", "orthotropic", *(() if self.linear else ("power", "table")))
        if form == "orthotropic":
            along_y = 5 if self.kind == "axisymmetric" else 0.5
            table["conductivity"] = {"x": conductivity(5), "y": conductivity(along_y), "z": conductivity(1)}
        elif form == "power":
            table["conductivity_exponent"] = self.pick(-0.9, 1.0)
        elif form == "table":
            points = [(200.0, 1.5), (310.0, 1.0), (600.0, 0.6)]
            table["conductivity"] = [[kelvin(at), conductivity(factor)] for at, factor in points]
        return table

    def boundaries(self, at_rest):
        last = self.layers[-1]["name"]
        area = math.prod(self.sizes[-1])
        air = {"name": "air", "on": self.pick("exposed", last, f"{last}.back")}
        coefficient = self.pick(10.0, 2000.0, *(() if self.linear else ("sparrow", None)))
        if coefficient:
            air["convection"] = (
                coefficient if coefficient == "sparrow" else Quantity(coefficient, "W/(m^2*K)")
            )
        if not self.linear and (coefficient is None or self.maybe()):
            air["emissivity"] = self.pick(0.9, 0.4)
        conductance = area * (coefficient if isinstance(coefficient, float) else 4.0)
        found = [air]
        if self.maybe():
            faces = ["back", *(["sides"] if self.kind != "1d" else [])]
            faces += ["upper"] if self.kind in ("planar", "3d") and not self.centred else []
            sink = {"name": "sink", "on": f"{last}.{self.pick(*faces)}"}
            outside = kelvin(self.ambient + (0 if at_rest else self.pick(0.0, -15.0, 30.0)))
            if self.maybe():
                sink["temperature"] = outside
            else:
                sink |= {"convection": Quantity(3000.0, "W/(m^2*K)"), "ambient": outside}
            found = [sink] if air["on"] == sink["on"] else [air, sink]
        self.resistance += 1 / conductance
        return found

    def spot(self):
        reach = min(self.sizes[0])
        size = self.pick(0.5, 1.5) * reach
        spot = self.pick(
            {"shape": "gaussian", "sigma": metres(size / 3)},
            {"shape": "rectangle", "size": metres(size, 0.6 * size)},
            {"shape": "disc", "diameter": metres(size)},
        )
        return spot | {"center": metres(*self.offset(reach))}

    def schedule(self, end):
        fractions = self.pick(
            [], [(0, 1), (0.5, 1), (0.5, 0)], [(0, 0), (0.4, 1)], [(0.2, 0), (0.2, 1), (1, 0.3)]
        )
        pairs = [[Quantity(fraction * end, "s"), factor] for fraction, factor in fractions]
        return {"schedule": pairs} if pairs and end else {}

    def source(self, name, power, end):
        form = self.pick("flux", "power", "spot", "volume")
        source = {"name": name, "on": "part0.front", "power": Quantity(power, "W"), **self.schedule(end)}
        if form == "flux":
            source["flux"] = Quantity(source.pop("power").value / math.prod(self.sizes[0]), "W/m^2")
        elif form == "spot":
            source["spot"] = self.spot()
        elif form == "volume":
            source["on"] = self.pick(*self.materials)
        return source

    def lighting(self, power, end):
        light = {"irradiance": Quantity(900.0, "W/m^2"), **self.schedule(end)}
        light["concentration"] = power / (900 * math.prod(self.sizes[0]))
        tables = {"light": light | ({"spot": self.spot()} if self.maybe() else {})}
        if self.maybe():
            tables["cell"] = {
                "layer": "part0",
                "efficiency": 0.35,
                "efficiency_of": self.pick("incident", "absorbed"),
                "efficiency_slope": Quantity(-5e-4, "1/K"),
            }
        return tables

    def probes(self):
        depth = self.layers[0]["thickness"].value
        probes = [{"name": name, "on": name} for name in self.materials]
        probes.append({"name": "front", "on": "part0.front"})
        probes.append({"name": "point", "at": metres(-0.001, -0.002, -depth / 3)})
        if not self.linear:
            probes.append({"name": "peak", "on": "part0", "take": "max"})
        return probes


@st.composite
def stacks(draw, kinds=KINDS, *, linear=False, heated=True, centred=False):
    """A case's tables. Each layer has a probe of its own name, for its mean.

    A `linear` case has two sources and no light. One that is not `heated` starts at the environment's
    temperature, and so do its sinks.
    """
    build = _Builder(draw, draw(st.sampled_from(kinds)), linear, centred)
    count = draw(st.integers(1, 2 if build.kind == "3d" else 4))
    for number in range(count):
        build.add_layer(is_last=number == count - 1)
    tables = {
        "geometry": {"kind": build.kind},
        "environment": {"temperature": kelvin(build.ambient)},
        "material": build.materials,
        "layer": build.layers,
        "boundary": build.boundaries(at_rest=not heated),
        "probe": build.probes(),
    }
    end = build.pick(0, 2.0, 0.02) * build.resistance * build.capacity
    if end:
        report = build.pick(Quantity(end / 4, "s"), [Quantity(end / 30, "s"), Quantity(0.6 * end, "s")])
        initial = build.pick(
            kelvin(build.ambient), "steady", *([kelvin(build.ambient + 25)] if heated else [])
        )
        tables["time"] = {"end": Quantity(end, "s"), "report": report, "initial": initial}
    power = build.pick(60.0, 5.0) / build.resistance
    if heated:
        is_lit = not linear and build.maybe()
        count = 2 if linear else build.pick(0, 1) if is_lit else build.pick(1, 2)
        tables["source"] = [build.source(f"source{number}", power, end) for number in range(count)]
        tables |= build.lighting(power, end) if is_lit else {}
    return tables
