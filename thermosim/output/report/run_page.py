"""The report of a run."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from thermosim.core.units import ZERO_CELSIUS
from thermosim.core.wording import celsius, duration, length
from thermosim.output.report import heat, solar
from thermosim.output.report.charts import history_chart, part_colour, stack_drawing
from thermosim.output.report.page import Block, Figures, Page, Picture, Table, Text, Verdict
from thermosim.output.report.sources import Json
from thermosim.output.report.words import HEADLINES, USUAL_LIMIT, degrees, figure, judged, provenance
from thermosim.results.hottest import limit_warnings

_GEOMETRIES = {"3d": "in 3D", "axisymmetric": "axisymmetric", "planar": "on a planar section", "1d": "in 1D"}
_BACKENDS = {"native": "native (quadratic finite elements)", "fipy": "FiPy (finite volumes)"}
_CAPTIONS = {
    "overview.png": "The lit face and a section through the body.",
    "pixels.png": "The cell, pixel by pixel, at the end of the run.",
}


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
            "In the weather": solar.weather(weather, pictures),
            "The body": _body(record, bool(history)),
            "Where the temperature drops": heat.resistances(
                record["heat_paths"], hottest["temperature"], when
            ),
            "Where the watts went": heat.balance(summary),
            "Electricity": solar.cells(summary),
            "Light": solar.light(summary),
            "Coolant": heat.coolant(summary),
            "Fields": fields,
            "Inputs and version": provenance(facts, record["inputs"]),
        },
    )


def _when(summary: Json, seconds: float | None) -> str:
    if seconds is None:
        return ""
    if start := (summary.get("weather") or {}).get("start"):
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
    if paths and (steps := paths["paths"][0]):
        values["Heat at the peak" if summary["history"] else "Heat to remove"] = figure(paths["heat"], "W")
        values["Overall resistance"] = figure((steps[0]["hot"] - steps[-1]["cold"]) / paths["heat"], "K/W", 3)
        values["Bottleneck"] = heat.called(max(steps, key=lambda step: step["drop"]))
    if summary["final"]["cells"]:
        energy, power = summary["energy"], summary["final"]["power"]
        values["Electricity"] = (
            heat.energy(energy["electrical"]) if energy else figure(power["electrical"], "W")
        )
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
            highest, final = (
                celsius(top["temperature"], top["error"]),
                celsius(finals[name], errors.get(name)),
            )
            rows.append([name, highest, _when(summary, top["time"]), final])
        if rows:
            yield Table(["Probe", "Highest", "At", "Final"], rows)
        yield from _history(summary, record, limit)
        if tau := summary["cooling_time_constant"]:
            yield Text(f"With the heat off, the body cools with a time constant of {duration(tau)}.")
    if errors:
        yield Text(
            "Each ± estimates the error of the mesh and the time steps. Doubt about the inputs, such as a "
            "contact or a cooling law, comes on top and is usually larger.",
            is_aside=True,
        )


def _highest_of_old(summary: Json, name: str, values: list[float]) -> Json:
    """For results that were stored with no `highest`."""
    top = {"temperature": max(values), "time": summary["history"]["time"][int(np.argmax(values))]}
    if weather := summary.get("weather"):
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
        in_celsius = {
            name: (times, np.array(values) - ZERO_CELSIUS) for name, (times, values) in curves.items()
        }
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
        rows.append(
            [
                part["name"] + f" (× {part['count']})" * (part["count"] > 1),
                part["material"],
                length(z),
                plan,
                "" if part["table"] == "void" else ways[0] if len(set(ways)) == 1 else " / ".join(ways),
                "" if part["highest"] is None else f"{part['highest'] - ZERO_CELSIUS:.1f} °C",
            ]
        )
    hottest = "Hottest in the run" if is_transient else "Hottest"
    yield Table(
        ["Part", "Material", "Thickness", "Extent", "k at 300 K, W/(m K)", hottest],
        rows,
        words=2,
        colours=[part_colour(number, part) for number, part in enumerate(parts)],
    )
