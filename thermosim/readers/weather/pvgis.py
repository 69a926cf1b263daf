"""The clock of PVGIS's files, which is the same in CSV, JSON and EPW."""

import re
from dataclasses import replace

from thermosim.core.errors import InputError
from thermosim.readers.weather.rows import Rows

BEAM_ON_PLANE = (
    "PVGIS's hourly beam on the plane was taken as the DNI, which is right only for two-axis tracking."
)
_OFFSET = re.compile(
    r'irradiance[\s_]time[\s_]offset(?:\s?\(h\))?[":,;\s]*([-+]?[0-9]+(?:[.,][0-9]+)?)', re.I
)


def is_pvgis_epw(head: str) -> bool:
    """Older files state no offset, and are known by their nameless place."""
    return bool(_OFFSET.search(head) or re.search(r"(?i)LOCATION,unknown,-,unknown,ECMWF/ERA", head))


def pvgis_typical_year(rows: Rows, head: str, stamp: float) -> Rows:
    """Rows that are dated by the start of their hour in UTC, which is when the air and wind were read.

    The irradiance is centred on the "Irradiance Time Offset" in `head`, if that states one. The offset
    counts from the file's own stamp, which is `stamp` hours into the row's hour: 0 in CSV, and 1 in EPW.
    """
    stated = _OFFSET.search(head)
    middle = stamp + float(stated[1].replace(",", ".")) if stated else 0.5
    if not -1 <= middle <= 2:
        raise InputError("has an Irradiance Time Offset of over an hour. Download it again.")
    return replace(rows, means="starting", instants=0.0, delay=round(3600 * (middle - 0.5)))
