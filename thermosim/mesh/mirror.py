"""A plane of symmetry, of which only one side is meshed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Mirror:
    """The side above `plane` is solved. `images` maps each part's and face's name to its reflection's."""

    axis: int
    plane: float
    images: Mapping[str, str]


def selected_fraction(name: str, selection: Collection[str], mirrors: Sequence[Mirror]) -> float:
    """The share of a part's or face's images, itself included, that are in the selection."""
    images = [name]
    for mirror in mirrors:
        images += [mirror.images[image] for image in images]
    return sum(image in selection for image in images) / len(images)
