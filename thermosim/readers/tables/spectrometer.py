"""What spectrometers add to a spectrum: other blocks of numbers, and noise at the detector's ends."""

import re
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from thermosim.core.arrays import Array, Index, Mask
from thermosim.core.errors import note

_NUMBERS = re.compile(r'[\s",;]*[-+]?[.,]?[0-9][^a-df-z]*?(?:nan|inf\w*)?[\s",;]*$', re.IGNORECASE)
_BEGINS = re.compile(r"\W*begin.*(?:spectr|processed)", re.IGNORECASE)
_ENDS = re.compile(r"\W*end\b|.*calib|\s*(?:\[.*\]|>>>.*)[\s,;]*$", re.IGNORECASE)
_LONGEST_LINE = 200
# Outside these wavelengths [m] lies about 1 % of direct sunlight.
_SUNLIT = (300e-9, 2500e-9)
# A table of fewer rows has no ends to speak of, and one of more is an instrument's, pixel by pixel.
_FEWEST_ROWS, _FEWEST_PIXELS = 10, 100
# How far an end reaches into the rows, and the fraction of its readings that must be wild.
_END_FRACTION, _WILD_FRACTION = 0.3, 0.2
# A pixel is wild if it lies this fraction of the allowed range off the median of its neighbours.
_LARGEST_JUMP, _NEIGHBOURS = 0.1, 4


def spectral_block(text: str, name: str) -> str:
    """The text without any block of numbers, such as a calibration, that is set apart from the spectrum."""
    lines = text.split("\n")
    begin = next((n for n, line in enumerate(lines) if _BEGINS.match(line[:_LONGEST_LINE])), None)
    if begin:
        lines[:begin] = [""] * begin
    rows = [n for n, line in enumerate(lines) if _NUMBERS.match(line[:_LONGEST_LINE])]
    for count, (last, following) in enumerate(pairwise(rows), start=1):
        is_marked = any(_ENDS.match(line[:_LONGEST_LINE]) for line in lines[last + 1 : following])
        # A few numbers in a header are not the spectrum.
        is_spectrum = count >= 2 and (begin is not None or count >= min(_FEWEST_ROWS, len(rows) / 2))
        if is_marked and is_spectrum and not _runs_on(lines[rows[count - 2]], lines[last], lines[following]):
            note(f"{name}: the numbers below line {last + 1} are no part of the spectrum, and are unused.")
            return "\n".join(lines[: last + 1])
    return "\n".join(lines)


def _runs_on(*lines: str) -> bool:
    """Whether three rows start with numbers that step alike, so that a remark among them ends nothing."""
    first, second, third = (float(re.findall(r"[0-9]+(?:\.[0-9]+)?", line)[0]) for line in lines)
    return abs(third - 2 * second + first) <= max(abs(second - first), 1 if second > 100 else 0)


def sound_readings(wavelengths: Array, values: Array, low: float, high: float) -> Index:
    """The rows that remain without wild ends, where a spectrometer divides noise by noise.

    A reading is wild if it is missing or outside `low` to `high`. Those far from the ends remain.
    """
    count = len(values)
    is_wild = ~((values >= low) & (values <= high))
    is_dark = (wavelengths < _SUNLIT[0]) | (wavelengths > _SUNLIT[1])
    from_end = np.minimum(np.arange(count), np.arange(count)[::-1])
    is_outer = (from_end < _END_FRACTION * count) & (count >= _FEWEST_ROWS)
    is_kept, is_rough = np.ones(count, dtype=bool), np.zeros(count, dtype=bool)
    if count >= _FEWEST_PIXELS:
        is_kept = ~(is_wild & is_outer)
        is_rough = _jumps(np.nan_to_num(values)) > _LARGEST_JUMP * (high - low)
    for way in (slice(None), slice(None, None, -1)):
        in_dark = is_wild[way] & np.logical_and.accumulate(is_dark[way]) & ~is_dark.all()
        in_noise = _in_noise(is_wild[way], is_rough[way]) & np.logical_and.accumulate(is_outer[way])
        is_kept[way][: np.flatnonzero(in_dark | in_noise).max(initial=-1) + 1] = False
    return np.flatnonzero(is_kept) if is_kept.sum() >= 2 else np.arange(count)


def _jumps(values: Array) -> Array:
    """Each value's distance from a running median, which follows a filter's edge but not noise."""
    windows = sliding_window_view(np.pad(values, _NEIGHBOURS, mode="edge"), 2 * _NEIGHBOURS + 1)
    return np.asarray(np.abs(values - np.median(windows, axis=1)))


def _in_noise(is_wild: Mask, is_rough: Mask) -> Mask:
    """The wild or rough readings that have many more like them between themselves and the first row."""
    is_noisy = is_wild | is_rough
    noisy_so_far = np.cumsum(is_noisy)
    # In a short table, a wild reading with sound ones beyond it is a slip.
    least = _WILD_FRACTION if len(is_noisy) >= _FEWEST_PIXELS else 1
    is_dense = noisy_so_far >= least * np.arange(1, len(is_noisy) + 1)
    # A few rough readings may be a narrow line.
    return np.asarray(is_noisy & is_dense & (is_wild | (noisy_so_far > _NEIGHBOURS)))
