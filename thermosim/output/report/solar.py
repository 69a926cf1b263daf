"""The sections on sunlight: the cells' power, the optics, the weather and an I–V curve."""

from collections.abc import Iterator

import numpy as np

from thermosim.core.units import KILOWATT_HOUR
from thermosim.core.wording import celsius, duration, percent
from thermosim.output.report.charts import history_chart
from thermosim.output.report.heat import energy
from thermosim.output.report.page import Bar, Block, Figures, Page, Picture, Table, Text, Verdict
from thermosim.output.report.sources import Json
from thermosim.output.report.words import degrees, figure

_HEATS = {
    "thermalisation": "Thermalisation",
    "below_gap": "Light below the gap",
    "recombination": "Recombination",
    "joule": "Joule heat",
}
_HOUR = 3600.0


def cells(summary: Json) -> Iterator[Block]:
    finals, history = summary["final"]["cells"], summary["history"]
    if not finals:
        return
    has_diodes = any(cell["voltage"] is not None for cell in finals.values())
    columns = {"Light": ("light", "W"), "Power": ("power", "W")}
    columns |= {"Voltage": ("voltage", "V"), "Current": ("current", "A")} if has_diodes else {}
    rows = [
        [
            name,
            celsius(cell["temperature"]),
            *(figure(cell[key], unit) for key, unit in columns.values()),
            percent(cell["efficiency"]),
            *([figure(max(history["cells"][name]["power"]), "W")] if history else []),
        ]
        for name, cell in finals.items()
    ]
    headings = ["Cell, at the end" if history else "Cell", "Mean temperature", *columns, "Efficiency"]
    headings += ["Most power reported"] if history else []
    sums = [figure(sum(cell[key] for cell in finals.values()), "W") for key in ("light", "power")]
    total = ["All cells", "", *sums, *[""] * (len(headings) - 4)] if len(rows) > 1 else []
    yield Table(headings, rows, total=total)
    if history:
        powers = np.sum([cell["power"] for cell in history["cells"].values()], axis=0)
        caption = "Electrical power at the reported times."
        yield history_chart(
            {"all cells" if len(rows) > 1 else "cell": (history["time"], powers)}, "W", caption
        )
    lit = [cell["heat"] for cell in finals.values() if cell["heat"] and cell["light"]]
    heats = {label: sum(heat[key] for heat in lit) for key, label in _HEATS.items()}
    if whole := sum(heats.values()):
        shares = [(label, figure(watts, "W"), Bar(watts / whole)) for label, watts in heats.items()]
        yield Table(["The cell's heat", "Power", "Share"], shares)


def light(summary: Json) -> Iterator[Block]:
    if mirrors := (summary["light"] or {}).get("mirrors"):
        keys = ("r_cell", "r_therm", "figure_of_merit")
        rows = [[name, *(figure(mirror[key], digits=3) for key in keys)] for name, mirror in mirrors.items()]
        yield Table(["Mirror", "Reflects of the useful light", "Of the rest", "Figure of merit"], rows)
    rows = [
        [name, figure(found["file_power"], "W"), figure(found["power"], "W"), figure(found["peak_to_mean"])]
        for name, found in summary["maps"].items()
    ]
    if rows:
        yield Table(["Flux map of", "In its file", "Scaled to", "Peak to mean"], rows)


def weather(found: Json | None, pictures: dict[str, bytes]) -> Iterator[Block]:
    if not found:
        return
    values = {}
    if found["insolation"] is not None:
        values["Direct sunlight"] = figure(found["insolation"] / KILOWATT_HOUR, "kWh/m²")
    if (made := found["electricity"]) is not None:
        lost = found["lost_to_heat"]
        values["Electricity"] = energy(made)
        values["Lost to heat"] = energy(lost) + (f" ({percent(lost / (made + lost))})" if made + lost else "")
    values["Time steps"] = f"{found['steps']:,}, {found['model']} model"
    yield Figures(values)
    rows = [
        [
            name,
            celsius(probe["lowest"]),
            figure(probe["time_above_limit"] / _HOUR, "h", 3),
            f"{sum(probe['cycles']['count']):,.0f}",
            figure(probe["cycles"]["largest"], "K", 3),
            celsius(probe["equivalent_temperature"]),
            duration(probe["equivalent_time"]),
        ]
        for name, probe in found["probes"].items()
    ]
    above = f"Above {degrees(found['limit'])}"
    yield Table(["Probe", "Lowest", above, "Cycles", "Largest cycle", "Ages as at", "Equivalent time"], rows)
    yield Text(
        "Cycles are rainflow counts. Ageing follows Arrhenius's law: the constant temperature that would age "
        "the part as much, and the time that would at weather.ageing_temperature.",
        is_aside=True,
    )
    if png := pictures.get("weather.png"):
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
