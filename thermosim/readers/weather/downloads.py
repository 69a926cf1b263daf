"""The tables that weather services hand out: where each states its site, and what its rows stand for.

pvlib reads several of these, but only as they were first written. It refuses SAM's files, headings that
are a little off and copies saved by a spreadsheet, and moves 29 February. So they are read as tables.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from thermosim.core.errors import InputError, note
from thermosim.core.units import HOUR
from thermosim.readers.tables import Table
from thermosim.readers.tables.clock import fixed_zone
from thermosim.readers.tables.sheet import JOINT, split_sheet
from thermosim.readers.tables.table import open_table
from thermosim.readers.weather.rows import STAMP_POSITION, Means, Rows, Site, usual_step, without_fill_values
from thermosim.readers.weather.weather_tables import Wanted, read_logged

_HEAD_CHARACTERS, _HEAD_LINES = 40_000, 150
_NUMBER = r"[-+]?[0-9]+(?:\.[0-9]*)?(?:e[-+]?[0-9]+)?"
_TITLES = r"(?:.*\n){0,5}?"
# A station's name may have been split at a comma. Then the elevation must be there, to show that.
_TMY3_SITE = (
    rf"(?:[^,\n]*,){{3}}(?:[^,\n]*,(?=(?:{_NUMBER},){{3}}{_NUMBER}))??"
    rf"(?P<zone>{_NUMBER}),(?P<latitude>{_NUMBER}),(?P<longitude>{_NUMBER})(?:,.*)?"
)
# Each is sought in the file's first rows, in small letters, with commas between the cells.
_SIGNATURES = {
    "tmy3": rf"^(?:{_TMY3_SITE}\n{_TITLES}(?=date|observation ?time)|(?=date \(mm/dd/yyyy\),time \(hh:mm\),))"
    r"(?P<headings>.*(?:dni|direct|dry.?bulb).*)",
    "sam": r"^(?P<keys>(?=.*\blat(?:itude)?\b)(?=.*\b(?:lon|lng|long|longitude)\b).*)\n"
    rf"(?P<values>.*[0-9].*)\n{_TITLES}(?P<headings>(?=.*\b(?:hour|hr)\b)(?=.*\bday\b).*)",
    "pvgis": r"^latitude \(decimal degrees\)(?:.*\n)+?(?P<headings>time.*)",
    "pvwatts": r"^(?P<headings>(?=.*\bmonth\b)(?=.*\bhour\b).*beam.?irradiance.*)",
    "power": r"^(?:.*nasa/power|-begin header-)(?:.*\n)+?(?P<headings>(?=.*\byear\b)(?=.*\b(?:mo|doy)\b).*)",
    "cams": r"^(?P<headings>(?:# ?)?observation period,.*)",
    "surfrad": rf"\A.*\n(?P<headings>(?P<latitude>{_NUMBER}),(?P<longitude>{_NUMBER}),.*,version,[0-9]+)$",
}
# Of SURFRAD's and SOLRAD's columns, counted from 0. Each reading is followed by its flag.
_NOAA_TIME = {0: "year", 2: "month", 3: "day", 4: "hour", 5: "minute"}
_SURFRAD = {12: "dni", 38: "temp_air", 42: "wind_speed"}
_SOLRAD = {10: "dni"}
_SURFRAD_WIDTH, _BAD_FLAG = 48, 1

BEAM_ON_PLANE = (
    "PVGIS's hourly beam on the plane was taken as the DNI, which is right only for two-axis tracking."
)
_PVGIS_OFFSET = re.compile(
    r'irradiance[\s_]time[\s_]offset(?:\s?\(h\))?[":,;\s]*([-+]?[0-9]+(?:[.,][0-9]+)?)', re.I
)


@dataclass(frozen=True)
class Download:
    """A file of a known format, with the match of that format's signature and the line of its headings."""

    kind: str
    path: Path
    text: str
    signature: re.Match[str]
    heading_line: int

    @property
    def preamble(self) -> str:
        return self.signature.string[: self.signature.start("headings")]

    def number(self, pattern: str) -> float | None:
        """The number that follows this in the lines above the headings."""
        found = re.search(rf"(?:{pattern})[\s:,=]*({_NUMBER})", self.preamble)
        return float(found[1]) if found else None

    def site(self) -> Site | None:
        latitude = self.number(r"\blat(?:itude)?(?: ?\([^)]*\))?")
        longitude = self.number(r"\blong?(?:itude)?(?: ?\([^)]*\))?")
        return None if latitude is None or longitude is None else _site(self, latitude, longitude)

    def table(self, headings: str | None = None) -> Table:
        """The rows from the headings on. The lines above stay as comments, for any units that they give."""
        *above, own_headings, rest = (self.text + "\n").split("\n", self.heading_line)
        comments = ["# " + re.sub(r'[",;\t|]', " ", line) for line in above]
        return open_table(self.path, "\n".join([*comments, headings or own_headings.lstrip("# "), rest]))

    def rows(self, wanted: Wanted, hours_ahead: float | None, means: Means, **own_headings: str) -> Rows:
        """The file's weather. The case's keys come before the format's time zone and its kind of means."""
        if hours_ahead is not None and abs(hours_ahead) > 14:
            raise InputError(f"{self.path.name}: its time zone, {hours_ahead:g}, is not in hours from UTC.")
        zone = wanted.zone or (None if hours_ahead is None else fixed_zone(hours_ahead))
        wanted = replace(wanted, zone=zone, means=wanted.means or means)
        rows = read_logged(self.table(), wanted, own_headings)
        return replace(rows, columns=without_fill_values(rows.columns))


def find_download(path: Path, text: str, kind: str | None) -> Download | None:
    """The format that a file's first rows show, if it is this `kind` or none is asked for."""
    head = "\n".join(text[:_HEAD_CHARACTERS].split("\n")[:_HEAD_LINES])
    sheet = split_sheet(head, path.name)
    # A comma within a cell is a decimal mark, or lies in words that are not used.
    rows = (",".join(cell.strip() for cell in row.replace(",", ".").split(JOINT)) for row in sheet.rows)
    plain = "\n".join(rows).casefold()
    for name, pattern in _SIGNATURES.items():
        signature = re.search(pattern, plain, re.MULTILINE) if kind in (None, name) else None
        if signature:
            line = sheet.lines[plain.count("\n", 0, signature.start("headings"))]
            return Download(name, path, text, signature, line)
    return None


def read_download(file: Download, wanted: Wanted) -> Rows:
    return _READERS[file.kind](file, wanted)


def _site(file: Download, latitude: float, longitude: float) -> Site:
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise InputError(
            f"{file.path.name}: no place lies {latitude:g}° north and {longitude:g}° east. Correct its site."
        )
    return Site(latitude, longitude - 360 if longitude > 180 else longitude)


def _tmy3(file: Download, wanted: Wanted) -> Rows:
    """The irradiance is a mean over the hour that ends at the stamp, and the rest is read at the stamp."""
    zone, site = None, None
    if file.signature["zone"]:
        zone = float(file.signature["zone"])
        site = _site(file, float(file.signature["latitude"]), float(file.signature["longitude"]))
    # SolarAnywhere says how its rows are dated.
    method = re.search(r"averaging method: ?(mid|cent|start|begin)", file.preamble)
    means: Means = "ending"
    if method:
        means = "centred" if method[1] in ("mid", "cent") else "starting"
    if "observation" in file.signature["headings"]:
        wanted = replace(wanted, date_order=wanted.date_order or "mdy")
    rows = file.rows(wanted, zone, means)
    if site is None:
        rows = rows.with_warning(
            f"{file.path.name} has TMY3's headings, and was read as TMY3, but has no site that can be read. "
            'Give weather.latitude and longitude, or set format = "csv" for a plain table.'
        )
    return replace(rows, site=site, instants=STAMP_POSITION.get(rows.means))


def _sam(file: Download, wanted: Wanted) -> Rows:
    """SAM's CSV, and NSRDB's, which is one of its kind. An hour with no minute lasts from that hour on."""
    entries = dict(zip(file.signature["keys"].split(","), file.signature["values"].split(","), strict=False))

    def number(key: str) -> float | None:
        values = (value for name, value in entries.items() if re.fullmatch(rf"(?:{key})(?: ?\(.*\))?", name))
        return next((float(value) for value in values if re.fullmatch(_NUMBER, value)), None)

    latitude, longitude = number("lat|latitude"), number("lon|lng|long|longitude")
    if latitude is None or longitude is None:
        note(f"{file.path.name} does not give its site as SAM does, so it was read as a plain table.")
        return read_logged(open_table(file.path, file.text), wanted)
    site, zone = _site(file, latitude, longitude), number("tz|time ?zone")
    own_headings = {"dni": r"dn|beam|directnormalirradiance", "temp_air": r"temperature"}
    rows = replace(file.rows(wanted, zone, "starting", **own_headings), site=site)
    if wanted.means or not rows.origin:
        return rows
    if re.search(r"\bmin(?:ute)?\b", file.signature["headings"]):
        # Hourly files give each hour by its middle. Finer ones hold instants.
        is_centred = rows.origin.minute == 30 and bool((rows.seconds % HOUR == 0).all())
        return replace(rows, means="centred", instants=0.5) if is_centred else replace(rows, means="none")
    # Files made from these formats keep their readings of the hour's end.
    is_converted = re.search(r"\b(?:tmy?[23]|epw|iwec|cwec|swera)\b", file.signature["values"])
    means: Means = "ending" if _counts_hours_from_one(file) else "starting"
    return replace(rows, means=means, instants=1.0 if is_converted else 0.5)


def _counts_hours_from_one(file: Download) -> bool:
    headings = file.signature["headings"].split(",")
    column = next(n for n, name in enumerate(headings) if re.match(r"hour|hr", name))
    rows = file.signature.string[file.signature.end("headings") :].split("\n")
    return any(row.split(",")[column : column + 1] == ["24"] for row in rows)


def _pvwatts(file: Download, wanted: Wanted) -> Rows:
    """Each row is the hour that starts at its time, on the site's standard time, which is not stated."""
    site = file.site()
    if site and "(deg w)" in file.preamble:
        site = Site(site.latitude, -site.longitude)
    if site and "(deg s)" in file.preamble:
        site = Site(-site.latitude, site.longitude)
    return replace(file.rows(wanted, None, "starting"), site=site, instants=0.5)


def _power(file: Download, wanted: Wanted) -> Rows:
    """NASA POWER's means of the hour that starts at the stamp, in UTC or the longitude's own zone."""
    site = file.site()
    zone = 0.0 if re.search(r"\bin utc\b", file.preamble) else None
    if site and re.search(r"\bin lst\b", file.preamble):
        zone = round(site.longitude / 15)
    return _refusing_daily(file, replace(file.rows(wanted, zone, "starting"), site=site))


def _cams(file: Download, wanted: Wanted) -> Rows:
    """The irradiation of each interval, in Wh/m², by universal or true solar time."""
    site = file.site()
    zone: float | None = 0.0
    if "time reference: true solar" in file.preamble:
        zone = site.longitude / 15 if site else None
    rows = file.rows(wanted, zone, "starting", dni="clearskybni")
    if "dni" in rows.columns and not re.search(r"w ?h/m", file.preamble):
        raise InputError(
            f'{file.path.name} has lost the lines that give its units. Head the column "BNI (Wh/m2)".'
        )
    if "dni" not in wanted.headings and ",bni" not in file.signature["headings"]:
        rows = rows.with_warning(f"{file.path.name} has only the light of a clear sky.")
    return _refusing_daily(file, replace(rows, site=site))


def _refusing_daily(file: Download, rows: Rows) -> Rows:
    if usual_step(rows.seconds) > 12 * HOUR:
        raise InputError(
            f"{file.path.name} has means of whole days, which hide the sun's peak. Get hourly data."
        )
    return rows


def _pvgis(file: Download, wanted: Wanted) -> Rows:
    headings = file.signature["headings"]
    if "gb(n)" in headings or "utc" in headings:
        rows = replace(file.rows(wanted, 0, "starting"), site=file.site())
        return rows if wanted.means else pvgis_typical_year(rows, file.preamble, stamp=0)
    if "dni" in wanted.headings:
        return replace(file.rows(wanted, 0, "centred"), site=file.site(), instants=0.5)
    if "gb(i)" not in headings:
        raise InputError(
            f"{file.path.name} has no beam irradiance. Download it again, with radiation components."
        )
    rows = file.rows(replace(wanted, headings={**wanted.headings, "dni": "Gb(i)"}), 0, "centred")
    return replace(rows, site=file.site(), instants=0.5).with_warning(BEAM_ON_PLANE)


def _surfrad(file: Download, wanted: Wanted) -> Rows:
    """NOAA's SURFRAD and SOLRAD: no headings, and means that end at the stamp, in UTC."""
    width = file.table("#").width
    readings = _SURFRAD if width >= _SURFRAD_WIDTH else _SOLRAD
    names = _NOAA_TIME | readings
    table = file.table(" ".join(names.get(column, f"column{column + 1}") for column in range(width)))
    rows = read_logged(table, replace(wanted, zone=wanted.zone or "UTC", means=wanted.means or "ending"))
    columns = dict(rows.columns)
    for column, name in readings.items():
        if name in columns and name not in wanted.headings and column + 1 < width:
            is_bad = table.numbers_with_gaps(column + 1) == _BAD_FLAG
            columns[name] = np.where(is_bad[: len(rows.seconds)], np.nan, columns[name])
    # Every station is in the west, but older files leave the sign out.
    site = _site(file, float(file.signature["latitude"]), -abs(float(file.signature["longitude"])))
    return replace(rows, columns=columns, site=site)


_READERS: dict[str, Callable[[Download, Wanted], Rows]] = {
    "tmy3": _tmy3,
    "sam": _sam,
    "pvgis": _pvgis,
    "pvwatts": _pvwatts,
    "power": _power,
    "cams": _cams,
    "surfrad": _surfrad,
}


def is_pvgis_epw(head: str) -> bool:
    """Older files state no offset, and are known by their nameless place."""
    return bool(_PVGIS_OFFSET.search(head) or re.search(r"(?i)LOCATION,unknown,-,unknown,ECMWF/ERA", head))


def pvgis_typical_year(rows: Rows, head: str, stamp: float) -> Rows:
    """Rows that are dated by the start of their hour in UTC, which is when the air and wind were read.

    The irradiance is centred on the "Irradiance Time Offset" in `head`, if that states one. The offset
    counts from the file's own stamp, which is `stamp` hours into the row's hour: 0 in CSV, and 1 in EPW.
    """
    stated = _PVGIS_OFFSET.search(head)
    middle = stamp + float(stated[1].replace(",", ".")) if stated else 0.5
    if not -1 <= middle <= 2:
        raise InputError("has an Irradiance Time Offset of over an hour. Download it again.")
    return replace(rows, means="starting", instants=0.0, delay=round(3600 * (middle - 0.5)))
