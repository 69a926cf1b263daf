"""A mesh for the finite elements: its elements by shape, parts, faces, contacts and symmetry planes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermosim.core.arrays import Array, Index, Mask
from thermosim.mesh.elements import Elements, Region, weighted
from thermosim.mesh.occlusion import Occlusion


@dataclass(frozen=True)
class Mirror:
    """A symmetry plane, above which is the solved domain. `images` reflects names of parts and faces."""

    axis: int
    plane: float
    images: Mapping[str, str]


def selected_fraction(name: str, selection: Collection[str], mirrors: Sequence[Mirror]) -> float:
    """The fraction of a part's or face's images, itself included, that are in the selection."""
    images = [name]
    for mirror in mirrors:
        images += [mirror.images[image] for image in images]
    return sum(image in selection for image in images) / len(images)


__all__ = ["ContactInterface", "Elements", "Mesh", "Mirror", "Region", "selected_fraction", "weighted"]


@dataclass(frozen=True)
class ContactInterface:
    """The two sides of an imperfect contact, facet by facet and vertex by vertex."""

    near: Elements
    far: Elements
    conductance: Array


@dataclass(frozen=True)
class Mesh:
    """The solved domain of a body. Facets are numbered through `facets`, and each belongs to one part.

    `lines` are set if the elements are boxes on a tensor grid: its lines along each solved axis. On
    other meshes a lit facet may be partly in the shadow that `occlusion` casts.
    """

    axes: tuple[int, ...]
    is_revolved: bool
    mirrors: tuple[Mirror, ...]
    part_names: tuple[str, ...]
    elements: Region
    facets: Region
    faces: Mapping[str, Index]
    is_open: Mask
    is_lit: Mask
    interfaces: tuple[ContactInterface, ...]
    lines: tuple[Array, ...] | None = None
    occlusion: Occlusion | None = None

    @cached_property
    def facet_parts(self) -> Index:
        return np.concatenate([elements.part for elements in self.facets])

    def face_fractions(self, faces: Collection[str]) -> Array:
        """For each facet, the fraction of its mirror images that lie on these faces."""
        fractions = np.zeros(len(self.is_open))
        images = set(faces)
        for mirror in self.mirrors:
            images |= {mirror.images[name] for name in images}
        for name in images & self.faces.keys():
            facets = self.faces[name]
            fractions[facets] = np.maximum(fractions[facets], selected_fraction(name, faces, self.mirrors))
        return fractions

    def surface(self, fractions: Array | Mask) -> Region:
        return weighted(self.facets, fractions)

    def volume(self, parts: Collection[str]) -> Region:
        fractions = np.array([selected_fraction(name, parts, self.mirrors) for name in self.part_names])
        return weighted(self.elements, np.concatenate([fractions[group.part] for group in self.elements]))

    def fold(self, point: Sequence[float]) -> Array:
        """The point of the solved domain that stands for a point of the whole body."""
        folded = np.array(point, dtype=float)
        if self.is_revolved:
            folded[:2] = np.hypot(*folded[:2]), 0.0
        for mirror in self.mirrors:
            folded[mirror.axis] = mirror.plane + abs(folded[mirror.axis] - mirror.plane)
        return folded
