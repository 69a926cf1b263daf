"""A run's sections on heat: its resistances, its balance and its coolant."""

from collections.abc import Iterator

from thermosim.core.units import KILOWATT_HOUR
from thermosim.core.wording import celsius
from thermosim.output.report.page import Bar, Block, Table, Text
from thermosim.output.report.sources import Json
from thermosim.output.report.words import figure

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


def called(step: Json) -> str:
    names = step["names"]
    listed = ", ".join(names[:_MOST_NAMES]) + f" and {len(names) - _MOST_NAMES} more" * (
        len(names) > _MOST_NAMES
    )
    if step["kind"] == "contact":
        return f"Contact, {names[0]} to {names[1]}"
    if step["kind"] == "part":
        return listed + " in parallel" * (len(names) > 1)
    return _EXITS[step["kind"]].format(listed)


def energy(joules: float, largest: float = 0.0) -> str:
    """In the unit that suits the largest of its kind."""
    largest = max(abs(joules), largest)
    unit, size = ("kWh", KILOWATT_HOUR) if largest >= 1e6 else ("kJ", 1e3) if largest >= 1e4 else ("J", 1)
    return figure(joules / size, unit)


def resistances(found: Json | None, hottest: float, when: str) -> Iterator[Block]:
    if not found or not found["paths"][0]:
        yield Text("No heat flows into the body when it is hottest, so there are no resistances to show.")
        return
    main, *branches = found["paths"]
    worst, drop = max(main, key=lambda step: step["drop"]), main[0]["hot"] - main[-1]["cold"]
    text = f"At the peak ({when}), the" if when else "The"
    text += f" temperature falls by {figure(drop, 'K', 3)} along the heat's main path. "
    text += f"The largest step, {figure(worst['drop'], 'K', 3)}, is: {called(worst)}."
    if (excess := hottest - main[0]["hot"]) > 0.005 * abs(drop):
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
            called(step),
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
    return figure(drop, "K", 4 if abs(drop) >= 1 else 3), figure(
        resistance, "K/W", 4 if abs(drop) >= 1 else 3
    )


def balance(summary: Json) -> Iterator[Block]:
    final, joules = summary["final"], summary["energy"]
    watts = final["power"]
    shown = joules or watts
    largest, most_watts = (
        max(map(abs, shown.values())),
        max(map(abs, [*watts.values(), *final["boundaries"].values()])),
    )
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
    end = " at the end" * bool(joules)
    if len(final["boundaries"]) > 1 or most_watts > 1e3 * max(map(abs, watts.values())):
        rows = [[name, figure(value, "W")] for name, value in final["boundaries"].items()]
        yield Table(["Boundary", f"Heat leaving{end}"], rows)
    lost = {"reflected": "is reflected", "missed": "misses the body"}
    if said := [f"{figure(w, 'W')} {lost[key]}" for key, w in final["lost"].items() if w > 1e-6 * most_watts]:
        yield Text(f"Besides what is absorbed{end}, {' and '.join(said)}.")


def coolant(summary: Json) -> Iterator[Block]:
    rows = [
        [
            name,
            celsius(stream["inlet"]),
            celsius(stream["outlet"]),
            figure(stream["capacity_rate"], "W/K"),
            figure(summary["final"]["boundaries"][name], "W"),
        ]
        for name, stream in summary["final"]["coolant"].items()
    ]
    if rows:
        first = "Stream, at the end" if summary["history"] else "Stream"
        yield Table([first, "Inlet", "Outlet", "Flow × specific heat", "Carries off"], rows)
