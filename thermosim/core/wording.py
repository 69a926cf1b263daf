"""Numbers as a reader wants them."""

import math

from thermosim.core.units import ZERO_CELSIUS

_FINEST_DECIMALS = 5


def celsius(kelvin: float, error: float | None = None) -> str:
    """As in "68.31 ± 0.03 °C": the error rounded up to one digit, and the value to match."""
    if error is None:
        return f"{kelvin - ZERO_CELSIUS:.2f} °C"
    error = max(error, 10.0**-_FINEST_DECIMALS)
    decimals = max(-math.floor(math.log10(error) + 1e-9), 0)
    shown = math.ceil(error * 10**decimals - 1e-9) / 10**decimals
    if decimals and shown >= 10.0 ** (1 - decimals):
        decimals -= 1
    return f"{kelvin - ZERO_CELSIUS:.{decimals}f} ± {shown:.{decimals}f} °C"


def duration(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 3 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.4g} s"


def length(metres: float) -> str:
    if metres >= 1:
        return f"{metres:.4g} m"
    return f"{metres * 1e6:.3g} µm" if metres < 1e-4 * (1 - 1e-9) else f"{metres * 1e3:.4g} mm"


def time_unit(seconds: float) -> tuple[str, int]:
    """The unit for an axis that spans this long, and its size."""
    units = (("days", 86400), ("h", 3600), ("min", 60))
    return next(((unit, size) for unit, size in units if seconds >= 5 * size), ("s", 1))


def percent(fraction: float | None) -> str:
    return "" if fraction is None else f"{100 * fraction:.1f} %"
