"""The report of a run, section by section, and that of an I–V curve."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from thermosim.core.units import KILOWATT_HOUR, ZERO_CELSIUS
from thermosim.core.wording import celsius, duration, length, percent
from thermosim.output.report.charts import history_chart, part_colour, stack_drawing
from thermosim.output.report.formatting import HEADLINES, USUAL_LIMIT, degrees, energy, figure, provenance
from thermosim.output.report.page import Bar, Block, Figures, Page, Picture, Table, Text, Verdict
from thermosim.output.stored_results import Json
from thermosim.results.verdict import judged, limit_warnings

_GEOMETRIES = {"3d": "in 3D", "axisymmetric": "axisymmetric", "planar": "on a planar section", "1d": "in 1D"}
_BACKENDS = {"native": "native (quadratic finite elements)", "fipy": "FiPy (finite volumes)"}
_CAPTIONS = {
    "overview.png": "The lit face and a section through the body.",
    "pixels.png": "The cell, pixel by pixel, at the end of the run.",
}

_WAYS = {
    "electrical": "Electricity",
    "convected": "Convection",
    "radiated": "Radiation",
    "conducted": "To fixed temperatures",
    "stored": "Stored in the body",
}
_EXITS = {
    "surface": "Surface to ambient ({})",
    "coolant": "Surface to coolant inlet ({})",
    "fixed": "Fixed temperature ({})",
    "stored": "Stored in {}",
}
_MOST_NAMES = 4

_HEATS = {
    "thermalisation": "Thermalisation",
    "below_gap": "Light below the gap",
    "recombination": "Recombination",
    "joule": "Joule heat",
}
_HOUR = 3600.0


def run_page(summary: Json, record: Json, pictures: dict[str, bytes], limit: float | None = None) -> Page:
    weather, history = summary.get("weather"), summary["history"]
    hottest = summary["hottest"]
    limit = limit or hottest["limit"]
    span = f"Transient of {duration(history['time'][-1])}" if history else "Steady state"
    facts = {
        "Version": f"thermosim {record['version']}",
        "Back end": _BACKENDS[record["backend"]],
        "Mesh": f"{summary['unknowns']:,} unknowns, solved in {summary['solve_seconds']:.2f} s",
        "Tolerance": f"{summary['tolerance']:.2g} K",
        "Energy imbalance": f"{summary['energy_imbalance']:.1e} of the largest term",
    }
    when = _when(summary, hottest["time"])
    fields = [Picture(png, _CAPTIONS[name]) for name, png in pictures.items() if name in _CAPTIONS]
    return Page(
        record["title"],
        f"{span}{' in weather' if weather else ''}, {_GEOMETRIES[record['geometry']]} · {facts['Version']}",
        _verdict(hottest, when, limit),
        _figures(summary, record),
        [text for text in summary["warnings"] if text not in limit_warnings(hottest)],
        {
            "Temperatures": _temperatures(summary, record, limit),
            "In the weather": _weather(weather, pictures),
            "The body": _body(record, bool(history)),
            "Where the temperature drops": _resistances(record["heat_paths"], hottest["temperature"], when),
            "Where the watts went": _balance(summary),
            "Electricity": _cells(summary),
            "Light": _light(summary),
            "Coolant": _coolant(summary),
            "Fields": fields,
            "Inputs and version": provenance(facts, record["inputs"]),
        },
    )


def _when(summary: Json, seconds: float | None) -> str:
    if seconds is None:
        return ""
    start = (summary.get("weather") or {}).get("start")
    if start:
        return f"{datetime.fromisoformat(start) + timedelta(seconds=round(seconds)):%Y-%m-%d %H:%M}"
    return duration(seconds)


def _verdict(hottest: Json, when: str, limit: float | None) -> Verdict:
    temperature, error = hottest["temperature"], hottest["error"]
    reading, margin = celsius(temperature, error), (limit or USUAL_LIMIT) - temperature
    found = f"The {'cell' if hottest['limit'] else 'body'}'s hottest point"
    found += " " if hottest["part"] == "cell" else f", in {hottest['part']}, "
    found += f"peaks at {reading} ({when})" if when else f"is at {reading}"
    gap = f"{figure(abs(margin), 'K', 3)} {'below' if margin > 0 else 'above'}"
    if not limit:
        return Verdict(
            "plain",
            f"Hottest point: {reading}",
            f"{found}. The case has no [cell], so it is held to no limit. For comparison, that is {gap} "
            f"the {degrees(USUAL_LIMIT)} that is usual for a concentrator cell.",
        )
    detail = f"{found}: {gap} the limit of {degrees(limit)}."
    tone = judged(temperature, error or 0.0, limit)
    headline = HEADLINES[tone]
    if error is None:
        tone, headline = "bad" if tone == "bad" else "close", f"{headline}, but unchecked"
        detail += " The run has no error estimate: remove accuracy.estimate = false to get one."
    elif tone == "close":
        detail += " The numerical error could hide that: tighten accuracy.tolerance."
    return Verdict(tone, headline, detail)


def _figures(summary: Json, record: Json) -> Figures:
    hottest, paths = summary["hottest"], record["heat_paths"]
    values = {"Hottest point": celsius(hottest["temperature"], hottest["error"])}
    steps = paths["paths"][0] if paths else []
    if steps:
        values["Heat at the peak" if summary["history"] else "Heat to remove"] = figure(paths["heat"], "W")
        values["Overall resistance"] = figure((steps[0]["hot"] - steps[-1]["cold"]) / paths["heat"], "K/W", 3)
        values["Bottleneck"] = _called(max(steps, key=lambda step: step["drop"]))
    if summary["final"]["cells"]:
        joules, power = summary["energy"], summary["final"]["power"]
        values["Electricity"] = energy(joules["electrical"]) if joules else figure(power["electrical"], "W")
    return Figures(values)


def _temperatures(summary: Json, record: Json, limit: float | None) -> Iterator[Block]:
    finals, errors, history = summary["final"]["probes"], summary["error_estimate"] or {}, summary["history"]
    if not history:
        if finals:
            rows = [[name, celsius(value, errors.get(name))] for name, value in finals.items()]
            yield Table(["Probe", "Temperature"], rows)
    else:
        rows = []
        for name, values in history["probes"].items():
            top = summary.get("highest", {}).get(name) or _highest_of_old(summary, name, values)
            highest = celsius(top["temperature"], top["error"])
            final = celsius(finals[name], errors.get(name))
            rows.append([name, highest, _when(summary, top["time"]), final])
        if rows:
            yield Table(["Probe", "Highest", "At", "Final"], rows)
        yield from _history(summary, record, limit)
        tau = summary["cooling_time_constant"]
        if tau:
            yield Text(f"With the heat off, the body cools with a time constant of {duration(tau)}.")
    if errors:
        yield Text(
            "Each ± estimates the error of the mesh and the time steps. Doubt about the inputs, such as a "
            "contact or a cooling law, comes on top and is usually larger.",
            is_aside=True,
        )


def _highest_of_old(summary: Json, name: str, values: list[float]) -> Json:
    """A probe's highest value, for results that were stored with no `highest`."""
    top = {"temperature": max(values), "time": summary["history"]["time"][int(np.argmax(values))]}
    weather = summary.get("weather")
    if weather:
        top = {"temperature": weather["probes"][name]["peak"], "time": weather["probes"][name]["peak_time"]}
    return top | {"error": (summary["error_estimate"] or {}).get(name)}


def _history(summary: Json, record: Json, limit: float | None) -> Iterator[Block]:
    history, frames = summary["history"], record["frames"]
    caption = "Temperatures through the run, between the reported times too."
    curves = {name: (curve["time"], curve["temperature"]) for name, curve in record.get("curves", {}).items()}
    if not curves:
        caption = (
            "Only the reported times were stored, so the chart and the table may miss a peak between them."
        )
        curves = {name: (history["time"], values) for name, values in history["probes"].items()}
    if not curves and len(frames["time"]) > 1 and not summary.get("weather"):
        curves = {"hottest node": (frames["time"], frames["highest"])}
    if curves:
        in_celsius = {name: (at, np.array(kelvin) - ZERO_CELSIUS) for name, (at, kelvin) in curves.items()}
        yield history_chart(in_celsius, "°C", caption, limit and limit - ZERO_CELSIUS)


def _body(record: Json, is_transient: bool) -> Iterator[Block]:
    parts, section = record["parts"], record["section"]
    if any(outlines for _, outlines in section["shapes"]):
        yield stack_drawing(section, parts)
    rows = []
    for part in parts:
        x, y, z = part["size"]
        plan = f"⌀ {length(x)}" if part["is_round"] else f"{1e3 * x:.4g} × {1e3 * y:.4g} mm"
        ways = [f"{value:.4g}" for value in part["conductivity"]]
        name = f"{part['name']} (× {part['count']})" if part["count"] > 1 else part["name"]
        conductivity = ways[0] if len(set(ways)) == 1 else " / ".join(ways)
        if part["table"] == "void":
            conductivity = ""
        highest = "" if part["highest"] is None else f"{part['highest'] - ZERO_CELSIUS:.1f} °C"
        rows.append([name, part["material"], length(z), plan, conductivity, highest])
    hottest = "Hottest in the run" if is_transient else "Hottest"
    yield Table(
        ["Part", "Material", "Thickness", "Extent", "k at 300 K, W/(m K)", hottest],
        rows,
        words=2,
        colours=[part_colour(number, part) for number, part in enumerate(parts)],
    )


def _called(step: Json) -> str:
    names = step["names"]
    listed = ", ".join(names[:_MOST_NAMES])
    if len(names) > _MOST_NAMES:
        listed += f" and {len(names) - _MOST_NAMES} more"
    if step["kind"] == "contact":
        return f"Contact, {names[0]} to {names[1]}"
    if step["kind"] == "part":
        return f"{listed} in parallel" if len(names) > 1 else listed
    return _EXITS[step["kind"]].format(listed)


def _resistances(found: Json | None, hottest: float, when: str) -> Iterator[Block]:
    if not found or not found["paths"][0]:
        yield Text("No heat flows into the body when it is hottest, so there are no resistances to show.")
        return
    main, *branches = found["paths"]
    worst, drop = max(main, key=lambda step: step["drop"]), main[0]["hot"] - main[-1]["cold"]
    text = f"At the peak ({when}), the" if when else "The"
    text += f" temperature falls by {figure(drop, 'K', 3)} along the heat's main path. "
    text += f"The largest step, {figure(worst['drop'], 'K', 3)}, is: {_called(worst)}."
    excess = hottest - main[0]["hot"]
    if excess > 0.005 * abs(drop):
        text += f" The hottest point is {figure(excess, 'K', 2)} above the mean at which the path starts."
    yield Text(text)
    yield _path_table(main, "Main path")
    for branch in filter(None, branches):
        yield _path_table(branch, "Side path")
    if abs(sum(step["resistance"] for step in main) * found["heat"] - drop) > 1e-3 * abs(drop):
        yield Text(
            f"Not all of the {figure(found['heat'], 'W')} takes the whole path, so the overall resistance, "
            f"the drop over all the heat, is {figure(drop / found['heat'], 'K/W')}."
        )
    note = (
        "A face's temperature is its mean, weighted by the heat that crosses it, so a part's resistance "
        "includes the spreading in it. Copies of a part count together. "
        "The heat shrinks along the path where some leaves by other faces."
    )
    if when:
        note += " It also shrinks while parts warm up, and the figures are then those of the instant."
    yield Text(note, is_aside=True)


def _path_table(steps: list[Json], title: str) -> Table:
    drop = steps[0]["hot"] - steps[-1]["cold"]
    rows: list[list[str | Bar]] = [
        [
            _called(step),
            celsius(step["hot"]),
            figure(step["heat"], "W"),
            *(("", "") if step["kind"] in ("fixed", "stored") else _fall(step["drop"], step["resistance"])),
            Bar(step["drop"] / drop) if drop and step["kind"] not in ("fixed", "stored") else "",
        ]
        for step in steps
    ]
    resistance = sum(step["resistance"] for step in steps)
    total = [f"In all, down to {celsius(steps[-1]['cold'])}", "", "", *_fall(drop, resistance), ""]
    marked = max(range(len(steps)), key=lambda number: steps[number]["drop"])
    headings = [title, "Starts at", "Heat", "Drop", "Resistance", "Share of the drop"]
    return Table(headings, rows, total=total, marked=marked)


def _fall(drop: float, resistance: float) -> tuple[str, str]:
    digits = 4 if abs(drop) >= 1 else 3
    return figure(drop, "K", digits), figure(resistance, "K/W", digits)


def _balance(summary: Json) -> Iterator[Block]:
    final, joules = summary["final"], summary["energy"]
    watts = final["power"]
    shown = joules or watts
    largest = max(map(abs, shown.values()))
    most_watts = max(map(abs, [*watts.values(), *final["boundaries"].values()]))
    # Heat may also come from the air, a hot face or the body's own store.
    supplied = max(shown["absorbed"], 0) + sum(max(-shown[key], 0) for key in _WAYS)

    def amounts(key: str) -> list[str]:
        now = figure(watts[key] if abs(watts[key]) > 1e-9 * most_watts else 0.0, "W")
        return [now, energy(joules[key], largest)] if joules else [now]

    rows: list[list[str | Bar]] = [
        [label, *amounts(key), Bar(shown[key] / supplied) if shown[key] > 0 and supplied else ""]
        for key, label in _WAYS.items()
        if abs(shown[key]) > 1e-9 * largest
    ]
    headings = ["Where to", *(["At the end", "Over the run"] if joules else ["Power"]), "Share"]
    yield Table(headings, rows, total=["Absorbed from light and sources", *amounts("absorbed"), ""])
    end = " at the end" if joules else ""
    if len(final["boundaries"]) > 1 or most_watts > 1e3 * max(map(abs, watts.values())):
        rows = [[name, figure(value, "W")] for name, value in final["boundaries"].items()]
        yield Table(["Boundary", f"Heat leaving{end}"], rows)
    lost = {"reflected": "is reflected", "missed": "misses the body"}
    said = [f"{figure(w, 'W')} {lost[key]}" for key, w in final["lost"].items() if w > 1e-6 * most_watts]
    if said:
        yield Text(f"Besides what is absorbed{end}, {' and '.join(said)}.")


def _coolant(summary: Json) -> Iterator[Block]:
    rows = []
    for name, stream in summary["final"]["coolant"].items():
        ends = celsius(stream["inlet"]), celsius(stream["outlet"])
        carried = summary["final"]["boundaries"][name]
        rows.append([name, *ends, figure(stream["capacity_rate"], "W/K"), figure(carried, "W")])
    if rows:
        first = "Stream, at the end" if summary["history"] else "Stream"
        yield Table([first, "Inlet", "Outlet", "Flow × specific heat", "Carries off"], rows)


def _cells(summary: Json) -> Iterator[Block]:
    finals, history = summary["final"]["cells"], summary["history"]
    if not finals:
        return
    has_diodes = any(cell["voltage"] is not None for cell in finals.values())
    columns = {"Light": ("light", "W"), "Power": ("power", "W")}
    columns |= {"Voltage": ("voltage", "V"), "Current": ("current", "A")} if has_diodes else {}
    rows = []
    for name, cell in finals.items():
        figures = [figure(cell[key], unit) for key, unit in columns.values()]
        most = [figure(max(history["cells"][name]["power"]), "W")] if history else []
        rows.append([name, celsius(cell["temperature"]), *figures, percent(cell["efficiency"]), *most])
    headings = ["Cell, at the end" if history else "Cell", "Mean temperature", *columns, "Efficiency"]
    headings += ["Most power reported"] if history else []
    sums = [figure(sum(cell[key] for cell in finals.values()), "W") for key in ("light", "power")]
    total = ["All cells", "", *sums, *[""] * (len(headings) - 4)] if len(rows) > 1 else []
    yield Table(headings, rows, total=total)
    if history:
        powers = np.sum([cell["power"] for cell in history["cells"].values()], axis=0)
        caption = "Electrical power at the reported times."
        label = "all cells" if len(rows) > 1 else "cell"
        yield history_chart({label: (history["time"], powers)}, "W", caption)
    lit = [cell["heat"] for cell in finals.values() if cell["heat"] and cell["light"]]
    heats = {label: sum(heat[key] for heat in lit) for key, label in _HEATS.items()}
    whole = sum(heats.values())
    if whole:
        bars = [(label, figure(watts, "W"), Bar(watts / whole)) for label, watts in heats.items()]
        yield Table(["The cell's heat", "Power", "Share"], bars)


def _light(summary: Json) -> Iterator[Block]:
    mirrors = (summary["light"] or {}).get("mirrors")
    if mirrors:
        keys = ("r_cell", "r_therm", "figure_of_merit")
        rows = [[name, *(figure(mirror[key], digits=3) for key in keys)] for name, mirror in mirrors.items()]
        yield Table(["Mirror", "Reflects of the useful light", "Of the rest", "Figure of merit"], rows)
    rows = [
        [name, figure(found["file_power"], "W"), figure(found["power"], "W"), figure(found["peak_to_mean"])]
        for name, found in summary["maps"].items()
    ]
    if rows:
        yield Table(["Flux map of", "In its file", "Scaled to", "Peak to mean"], rows)


def _weather(found: Json | None, pictures: dict[str, bytes]) -> Iterator[Block]:
    if not found:
        return
    values = {}
    if found["insolation"] is not None:
        values["Direct sunlight"] = figure(found["insolation"] / KILOWATT_HOUR, "kWh/m²")
    if found["electricity"] is not None:
        made, lost = found["electricity"], found["lost_to_heat"]
        values["Electricity"] = energy(made)
        values["Lost to heat"] = energy(lost) + (f" ({percent(lost / (made + lost))})" if made + lost else "")
    values["Time steps"] = f"{found['steps']:,}, {found['model']} model"
    yield Figures(values)
    rows = []
    for name, probe in found["probes"].items():
        above_limit = figure(probe["time_above_limit"] / _HOUR, "h", 3)
        cycles = f"{sum(probe['cycles']['count']):,.0f}", figure(probe["cycles"]["largest"], "K", 3)
        ageing = celsius(probe["equivalent_temperature"]), duration(probe["equivalent_time"])
        rows.append([name, celsius(probe["lowest"]), above_limit, *cycles, *ageing])
    above = f"Above {degrees(found['limit'])}"
    yield Table(["Probe", "Lowest", above, "Cycles", "Largest cycle", "Ages as at", "Equivalent time"], rows)
    yield Text(
        "Cycles are rainflow counts. Ageing follows Arrhenius's law: the constant temperature that would age "
        "the part as much, and the time that would at weather.ageing_temperature.",
        is_aside=True,
    )
    png = pictures.get("weather.png")
    if png:
        yield Picture(png, "The hottest probe through the weather, with the yield and the thermal cycles.")


def curve_page(curve: Json, pictures: dict[str, bytes]) -> Page:
    values = {
        "Voc": figure(curve["voc"], "V"),
        "Isc": figure(curve["isc"], "A"),
        "Fill factor": figure(curve["fill_factor"], digits=3),
        "Efficiency": percent(curve["efficiency"]),
    }
    detail = (
        f"At {figure(curve['vmp'], 'V')} and {figure(curve['imp'], 'A')}, with {figure(curve['light'], 'W')} "
        f"of light and all of {curve['cell']} at {celsius(curve['temperature'])}."
    )
    return Page(
        curve["title"] or curve["cell"],
        "I–V curve",
        Verdict("plain", f"Maximum power: {figure(curve['pmax'], 'W')}", detail),
        Figures(values),
        curve.get("warnings", []),
        {"I–V curve": [Picture(png, f"Current and power. {detail}") for png in pictures.values()]},
    )
