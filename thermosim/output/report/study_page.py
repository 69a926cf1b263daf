"""The reports of studies."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from thermosim.core.units import ZERO_CELSIUS
from thermosim.core.wording import celsius
from thermosim.output.report.formatting import HEADLINES, degrees, energy, figure, plus_minus, provenance
from thermosim.output.report.page import Bar, Block, Figures, Page, Picture, Table, Text, Tone, Verdict
from thermosim.output.stored_results import Json
from thermosim.results.verdict import judged

# By SI unit: the one to show, its size, and its zero.
_SHOWN = {
    "K": ("°C", 1.0, ZERO_CELSIUS),
    "m": ("mm", 1e-3, 0.0),
    "rad": ("°", math.pi / 180, 0.0),
    "1/K": ("%/K", 0.01, 0.0),
}
_CAPTIONS = {
    "sweep.png": "Each probe against the varied keys.",
    "sweep_contour.png": "The same as contours.",
    "sweep_samples.png": "The scatter of each result, and the keys that cause it.",
    "limit.png": "The limits that were found.",
    "fit.png": "The fitted model over the readings, and what is left.",
    "tau.png": "The fitted exponential over the readings, and what is left.",
}
_MOST_PROBES, _MOST_GROUPS = 3, 12


@dataclass(frozen=True)
class _Parts:
    kind: str
    verdict: Verdict
    figures: dict[str, str]
    sections: dict[str, list[Block]]


def study_page(study: Json, pictures: dict[str, bytes], limit: float | None = None) -> Page:
    makers = {"sweep": lambda study: _sweep(study, limit), "limit": _limit, "fit": _fit, "tau": _tau}
    parts, inputs = makers[study["kind"]](study), study["inputs"]
    version = f"thermosim {study['version']}"
    facts = {"Version": version}
    for key, values in inputs.get("listed", {}).items():
        ends = values if len(values) <= _MOST_GROUPS else [values[0], "…", values[-1]]
        facts[f"Values of {key}"] = ", ".join(_value(study, key, value) for value in ends)
    facts |= {f"Distribution of {key}": str(text) for key, text in inputs.get("drawn", {}).items()}
    for key in ("samples", "seed", "probe", "data", "capacity", "capacity_per_area"):
        value = inputs.get(key)
        if value is not None:
            inner = value if isinstance(value, dict) else {"": value}
            unit = {"capacity": " J/K", "capacity_per_area": " J/(m² K)"}.get(key, "")
            label = key.capitalize().replace("_", " ")
            facts |= {f"{label} {name}".strip(): f"{v}{unit}" for name, v in inner.items() if v is not None}
    warnings = list(study["warnings"])
    if not study.get("complete", True):
        warnings.insert(0, "The study is unfinished. Run the same command to go on.")
    plots: list[Block] = [Picture(png, _CAPTIONS.get(name, name)) for name, png in pictures.items()]
    sections = {"Plots": plots, **parts.sections, "Inputs and version": list(provenance(facts, inputs))}
    subtitle = f"{parts.kind} · {version}"
    return Page(study["title"], subtitle, parts.verdict, Figures(parts.figures), warnings, {**sections})


def _value(study: Json, key: str, value: Any, error: float | None = None) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    unit = study["inputs"]["units"][key]
    if unit in _SHOWN and not key.endswith("tolerance"):
        unit, size, zero = _SHOWN[unit]
        value, error = round((value - zero) / size, 10) + 0.0, error and error / size
    unit = re.sub(r"/(.+)/(.+)", r"/(\1 \2)", unit).replace("^2", "²").replace("^3", "³").replace("*", " ")
    return plus_minus(value, error, unit)


def _point(study: Json, values: Json) -> str:
    return ", ".join(f"{key} = {_value(study, key, value)}" for key, value in values.items())


def _sweep(study: Json, limit: float | None) -> _Parts:
    runs, tables = study["runs"], study["inputs"]["tables"]
    done = [run for run in runs if run["final"]]
    kind = "Random samples" if study["inputs"]["drawn"] else "Sweep"
    figures = {"Points solved": f"{len(done):,} of {len(runs):,}"}
    limits = {limit or run["hottest"]["limit"] for run in done} - {None}
    if not done:
        verdict = Verdict("bad", "No point has been solved", "The table gives the reasons.")
        return _Parts(kind, verdict, figures, {"Points": list(_points(study, None))})
    coolest, hottest = (pick(done, key=lambda run: _peak(run)[0]) for pick in (min, max))
    figures |= {"Coolest point": celsius(*_peak(coolest)), "Hottest point": celsius(*_peak(hottest))}
    subject = "cell's hottest point" if "cell" in tables else "body's hottest point"
    detail = (
        f"The {subject} ranges from {celsius(*_peak(coolest))}, with {_point(study, coolest['values'])}, "
        f"to {celsius(*_peak(hottest))}, with {_point(study, hottest['values'])}."
    )
    verdict = Verdict("plain", f"From {celsius(_peak(coolest)[0])} to {celsius(_peak(hottest)[0])}", detail)
    if limits:
        tones = [_tone(run, limit) for run in done]
        good, close = tones.count("good"), tones.count("close")
        tone: Tone = "good" if good == len(runs) else "close" if good or close else "bad"
        headline = f"{good:,} of {len(runs):,} points {'is' if good == 1 else 'are'} within the limit"
        if len(limits) == 1:
            headline += f" of {degrees(min(limits))}"
        if close:
            detail += f" Too close to call: {close:,}."
        verdict = Verdict(tone, headline, detail)
    sections = {"Scatter": list(_scatter(study)), "Points": list(_points(study, limit))}
    return _Parts(kind, verdict, figures, sections)


def _peak(run: Json) -> tuple[float, float | None]:
    return run["hottest"]["temperature"], run["hottest"]["error"]


def _tone(run: Json, limit: float | None) -> Tone:
    temperature, error = _peak(run)
    tone = judged(temperature, error or 0.0, limit or run["hottest"]["limit"])
    return "close" if error is None and tone == "good" else tone


def _points(study: Json, limit: float | None) -> Iterator[Block]:
    runs = study["runs"]
    is_sampled = bool(study["inputs"]["drawn"])
    if is_sampled:
        runs = sorted(runs, key=lambda run: -_peak(run)[0] if run["final"] else -math.inf)[:_MOST_GROUPS]
        yield Text(f"The {len(runs)} worst samples. sweep.csv has them all.")
    probes = list(dict.fromkeys(name for run in runs for name in run["highest"] or ()))[:_MOST_PROBES]
    is_judged = limit or "cell" in study["inputs"]["tables"]
    has_cell = "cell" in study["inputs"]["tables"] and not is_sampled
    is_transient = any(run["energy"] for run in runs)
    results = [*(f"{name}, highest" if is_transient else name for name in probes), "Hottest point"]
    if has_cell:
        results.append("Electricity")
    rows = []
    for run in runs:
        row = [_value(study, key, value) for key, value in run["values"].items()]
        if run["final"]:
            errors = run.get("highest_error") or run["error_estimate"] or {}
            made = (run["energy"] or run["final"]["power"])["electrical"]
            row += [celsius(run["highest"][p], errors.get(p)) if p in run["highest"] else "" for p in probes]
            row.append(celsius(*_peak(run)))
            if has_cell:
                row.append(energy(made) if run["energy"] else figure(made, "W"))
            row.append(HEADLINES[_tone(run, limit)].split(" the")[0] if is_judged else "Solved")
        else:
            row += [*[""] * len(results), run["status"].capitalize()]
        rows.append(row)
    keys = list(runs[0]["values"])
    yield Table([*keys, *results, "Verdict" if is_judged else "Status"], rows, words=len(keys))
    failed = [(_point(study, run["values"]), run["reason"]) for run in study["runs"] if run["reason"]]
    if failed:
        yield Table(["Failed point", "Why"], failed, words=2)


def _scatter(study: Json) -> Iterator[Block]:
    for group in (study["statistics"] or [])[:_MOST_GROUPS]:
        if not group["probes"]:
            continue
        if group["values"]:
            yield Text(f"With {_point(study, group['values'])}:")
        rows = [
            [name, celsius(found["mean"]), figure(found["std"], "K", 3)]
            + [celsius(found["percentiles"][level]) for level in ("5", "50", "95", "99")]
            for name, found in group["probes"].items()
        ]
        yield Table(["Probe", "Mean", "Standard deviation", "5 %", "Median", "95 %", "99 %"], rows)
        name, found = max(group["probes"].items(), key=lambda entry: entry[1]["mean"])
        bars = [(key, Bar(index)) for key, index in found["importance"].items()]
        if bars:
            yield Table([f"What makes {name} scatter", "Share of the variance"], bars, marked=0)


def _limit(study: Json) -> _Parts:
    key, limits = study["key"], study["limits"]
    found = [each for each in limits if each["value"] is not None]

    def aim(each: Json) -> str:
        if not each["probe"]:
            return "most electrical power"
        return f"{each['probe']} at {degrees(each['temperature'])}"

    def extras(each: Json) -> dict[str, str]:
        return {
            "Suns on the cell": figure(each["suns"]),
            "Aperture": figure(each["aperture"] and 1e4 * each["aperture"], "cm²"),
            "Electricity": figure(each["electrical"] or None, "W"),
        }

    def answer(each: Json) -> str:
        if each["value"] is None:
            return str(each["status"])
        return _value(study, key, each["value"], each["error_estimate"])

    labels = [label for label in extras(limits[0]) if any(extras(each)[label] for each in found)]
    others, first = list(limits[0]["values"]), limits[0]
    kind = "Design chart" if others else "Limit"
    if len(limits) == 1 and found:
        article = "" if first["probe"] else "the "
        verdict = Verdict("plain", f"{key} = {answer(first)}", f"This value gives {article}{aim(first)}.")
        readings = [(name, celsius(value)) for name, value in first["final"]["probes"].items()]
        blocks: list[Block] = [Table(["Probe", "Final temperature"], readings)] if readings else []
        figures = {label: extras(first)[label] for label in labels}
        return _Parts(kind, verdict, figures, {"At that value": blocks})
    if found:
        values = [each["value"] for each in found]
        low, high = (_value(study, key, float(f"{end:.4g}")) for end in (min(values), max(values)))
        aims = "; ".join(dict.fromkeys(map(aim, limits)))
        across = f", across {' and '.join(others)}" if others else ""
        verdict = Verdict("plain", f"{key} from {low} to {high}", f"The values that give {aims}{across}.")
    else:
        reason = first["reason"] or "The search is unfinished."
        verdict = Verdict("close", f"No value of {key} was found", reason)
    rows = [
        [*(_value(study, *pair) for pair in each["values"].items()), aim(each), answer(each)]
        + [extras(each)[label] for label in labels]
        for each in limits
    ]
    table = Table([*others, "Aim", key, *labels], rows, words=len(others) + 1)
    return _Parts(kind, verdict, {"Limits found": f"{len(found)} of {len(limits)}"}, {"Limits": [table]})


def _fit(study: Json) -> _Parts:
    found = study["parameters"]
    values = {key: _value(study, key, each["value"], each["stderr"]) for key, each in found.items()}
    is_sound = all(each["determined"] for each in found.values()) and not study["warnings"]
    detail = "; ".join(f"{key} = {value}" for key, value in values.items()) + ". Each ± is a standard error."
    headline = "The model fits" if is_sound else "Fitted, with warnings"
    verdict = Verdict("good" if is_sound else "close", headline, detail)
    rows = [(key, values[key], "yes" if each["determined"] else "no") for key, each in found.items()]
    blocks: list[Block] = [Table(["Key", "Value", "Determined by the data"], rows)]
    if len(found) > 1:
        matrix = zip(found, study["correlation"], strict=True)
        correlations = [[key, *(f"{value:.3f}" for value in row)] for key, row in matrix]
        blocks.append(Table(["Correlation", *found], correlations))
    return _Parts("Fit to a measured history", verdict, _residuals(study), {"Fitted keys": blocks})


def _tau(study: Json) -> _Parts:
    is_warming = study["rise"] < 0
    course, level = ("warming", "final temperature") if is_warming else ("cooling", "ambient")
    figures = {level.capitalize(): plus_minus(study["ambient"] - ZERO_CELSIUS, study["ambient_stderr"], "°C")}
    for label, key, unit in (("h", "h", "W/(m² K)"), ("Conductance", "conductance", "W/K")):
        if study[key] is not None:
            figures[label] = plus_minus(study[key], study[f"{key}_stderr"], unit)
    is_single = study["single_exponential"]
    detail = (
        f"One exponential {'describes' if is_single else 'does not describe'} the {course} from "
        f"{study['start']:g} s to {study['end']:g} s, which starts {figure(abs(study['rise']), 'K', 3)} "
        f"{'below' if is_warming else 'above'} the {level}. Each ± is a standard error."
    )
    headline = f"Time constant: {plus_minus(study['tau'], study['tau_stderr'], 's')}"
    verdict = Verdict("good" if is_single and not study["warnings"] else "close", headline, detail)
    return _Parts(f"{course.capitalize()} curve", verdict, figures | _residuals(study), {})


def _residuals(study: Json) -> dict[str, str]:
    return {"Readings": f"{study['points']:,}", "Residuals, rms": figure(study["rms_error"], "K", 2)}
