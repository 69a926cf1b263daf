"""A weather file by its format. EPW, TMY2 and PVGIS's JSON go through pvlib, and the rest are tables."""

import csv
import io
import re
import tempfile
import warnings
from collections.abc import Callable
from datetime import UTC, timedelta, timezone
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from thermosim.core.errors import InputError, suggest
from thermosim.core.units import ZERO_CELSIUS
from thermosim.readers.tables.clock import is_spliced, without_years
from thermosim.readers.tables.table import open_table
from thermosim.readers.tables.timestamps import EPOCH
from thermosim.readers.text_files import read_text
from thermosim.readers.weather.downloads import (
    BEAM_ON_PLANE,
    find_download,
    is_pvgis_epw,
    pvgis_typical_year,
    read_download,
)
from thermosim.readers.weather.rows import Means, Rows, Site, without_fill_values
from thermosim.readers.weather.weather_tables import Wanted, read_logged

CARRIED = ("723170TYA.CSV", "703165TY.csv", "12839.tm2")
_HEAD_CHARACTERS = 4000
# The formats that pvlib reads, which have no headings to choose by.
_SIGNATURES = {
    "epw": r"(?im)^LOCATION,(?:.*\n)+?DATA PERIODS,|\ALOCATION,(?:[^,\n]*,){5,6}[-+]?[0-9]",
    "pvgis": r"\A\s*\{\s*\"(?:inputs|outputs|meta)\"",
    "tmy2": r"\A ?[0-9]{5} .{22}.* [NS] +[0-9]+ +[0-9]+ [EW] ",
}
_REMEDY = 'Check that the file is whole and unchanged, or save its columns as a table and set format = "csv"'


def carried_file(name: str) -> Path:
    """One of the typical years that come with pvlib."""
    known = {file.casefold(): file for file in CARRIED}
    spec = find_spec("pvlib")
    if name.casefold() not in known or not (spec and spec.origin):
        raise InputError(f"is not a file that pvlib carries. {suggest(name, CARRIED)}")
    return Path(spec.origin).parent / "data" / known[name.casefold()]


def read_rows(path: Path, kind: str | None, wanted: Wanted) -> Rows:
    """A file in the format of this `kind`, or in the one that its contents show."""
    text = read_text(path)
    heads = (text[:_HEAD_CHARACTERS], _tidied(text[:_HEAD_CHARACTERS]))
    fitting = (name for name, pattern in _SIGNATURES.items() for head in heads if re.search(pattern, head))
    shown = next(fitting, None)
    if kind in ("epw", "tmy2") or (shown and kind in (None, shown)):
        return _read_by_pvlib(text, kind or shown or "", path.name, wanted)
    if kind != "csv":
        download = find_download(path, text, "sam" if kind == "nsrdb" else kind)
        if download:
            return read_download(download, wanted)
        if kind:
            raise InputError(
                f"{path.name} cannot be read as {kind.upper()}: its first lines lack that format's site or "
                f"headings. {_REMEDY}."
            )
    return read_logged(open_table(path, text), wanted)


def _tidied(text: str) -> str:
    """As it was before a spreadsheet saved it: with plain commas, no quotes and no empty rows."""
    lines = [line for line in text.split("\n") if line.strip(' \t,;"')]
    separator = max(";\t,", key="".join(lines[:2]).count)
    if separator == "," and '"' not in text and ", " not in text:
        return "\n".join(lines) + "\n"
    # A comma within a cell is a decimal mark, or lies in a name that is not used.
    rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines)
    return "".join(",".join(cell.replace(",", ".") for cell in row) + "\n" for row in rows)


def _read_by_pvlib(text: str, kind: str, name: str, wanted: Wanted) -> Rows:
    from pvlib import iotools

    keys = {
        "columns": wanted.headings,
        "date_order": wanted.date_order,
        "means": wanted.means,
        "timezone": wanted.zone,
    }
    given = [key for key, value in keys.items() if value]
    if given:
        raise InputError(f"{given[0]} is for plain tables, but {name} is {kind.upper()}. Remove it.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rows = _READERS[kind](iotools, text)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:  # pvlib checks nothing, so a damaged file can raise anything.
        reason = f"{type(error).__name__}: {' '.join(str(error).split())[:120]}"
        raise InputError(f"{name} cannot be read as {kind.upper()}: {reason}. {_REMEDY}.") from None
    missing = set(wanted.needed) - set(rows.columns)
    if missing:
        raise InputError(f"{name} has no {min(missing)}. Download it again with that column.")
    return rows


def _tmy2(iotools: Any, text: str) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        # pvlib reads only from a path, and takes the city's name for one word.
        path = Path(folder) / "weather.tm2"
        path.write_text(f" 00000 station {text[29:].rstrip()}\n", encoding="ascii", errors="replace")
        data, meta = iotools.read_tmy2(path)
    data = data.assign(dni=data["DNI"], temp_air=data["DryBulb"] / 10, wind_speed=data["Wspd"] / 10)
    return _rows(data, meta, "starting", instants=1.0, is_typical=True)


def _epw(iotools: Any, text: str) -> Rows:
    lines = _tidied(text).splitlines()
    location = next((line for line in lines if line.casefold().startswith("location")), lines[0])
    first = next((n for n, line in enumerate(lines) if re.match(r"(?:[0-9]+,){5}", line)), len(lines))
    # pvlib counts on eight lines of header, and on every one of the 35 columns and no more.
    rows = (",".join((line.split(",") + [""] * 35)[:35]) for line in lines[first:])
    data, meta = iotools.read_epw(io.StringIO("\n".join([location, *["unused"] * 7, *rows])))
    hours = data.groupby(level=0, sort=False)
    if len(hours) < len(data):
        # pvlib gives all the rows of an hour the same time.
        fractions = hours.cumcount().to_numpy() / hours.size().max()
        data.index += (3600 * fractions).round().astype("timedelta64[s]")
    head = "\n".join(lines[:first])
    if not is_pvgis_epw(head):
        return _rows(data, meta, "starting", instants=1.0)
    # PVGIS writes its rows in UTC, whatever zone it names.
    data.index = data.index.tz_localize(None).tz_localize(UTC)
    return pvgis_typical_year(_rows(data, meta, "starting", instants=0.0), head, stamp=1)


def _pvgis_json(iotools: Any, text: str) -> Rows:
    is_typical = "time(UTC)" in text
    if is_typical:
        data, meta = iotools.read_pvgis_tmy(io.BytesIO(text.encode()), "json")
    else:
        data, meta = iotools.read_pvgis_hourly(io.StringIO(text), "json")
    place = meta["inputs"].get("location", meta["inputs"])
    if is_typical:
        return pvgis_typical_year(_rows(data, place, "starting", instants=0.0), text, stamp=0)
    if "poa_direct" not in data:
        raise InputError("has no beam irradiance. Download it again, with radiation components.")
    rows = _rows(data.assign(dni=data["poa_direct"]), place, "centred", instants=0.5)
    return rows.with_warning(BEAM_ON_PLANE)


def _rows(data: Any, place: dict[str, Any], means: Means, instants: float, is_typical: bool = False) -> Rows:
    if len(data) < 2:
        raise InputError("has fewer than two rows. Give a longer file.")
    offsets = {"dni": 0.0, "temp_air": ZERO_CELSIUS, "wind_speed": 0.0}
    columns = {name: data[name].to_numpy(dtype=float) + offsets[name] for name in offsets if name in data}
    local = np.asarray((data.index.tz_localize(None) - EPOCH).total_seconds(), dtype=float)
    if is_typical or is_spliced(local):
        local = without_years(local)
    origin = (EPOCH + timedelta(seconds=local[0])).replace(tzinfo=timezone(data.index[0].utcoffset()))
    site = Site(float(place["latitude"]), float(place["longitude"]))
    return Rows(local - local[0], without_fill_values(columns), means, origin, site, instants=instants)


_READERS: dict[str, Callable[[Any, str], Rows]] = {"tmy2": _tmy2, "epw": _epw, "pvgis": _pvgis_json}
