"""The graded mesh that the peers share: a quarter or a half of the stack, in boxes."""

from itertools import pairwise

import numpy as np
from problem import Problem

# What a face of the mesh's outline is. The lit face is cooled too.
LIT, UPRIGHT, LEVEL, RIM_UPRIGHT, RIM_LEVEL, MIRROR = range(6)
# A box's corners in VTK's order, and its faces, in pairs along x, y and z.
CORNERS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])
FACES = np.array([(0, 4, 7, 3), (1, 2, 6, 5), (0, 1, 5, 4), (3, 7, 6, 2), (0, 3, 2, 1), (4, 5, 6, 7)])


class Hexahedra:
    """Cells are `neck` wide at the cell's edge and `step` at other layers' edges, and grow by `growth`.

    They are `foot` high at the plate's lower edge, if that is given. `depth` is how deep they are under a
    step, as a multiple of their width there.
    """

    def __init__(self, problem: Problem, neck, step, growth, depth, foot=None):
        layers = problem.layers
        widths = sorted({layer.half_width for layer in layers})
        sizes = dict.fromkeys(widths[:-1], step) | {widths[0]: neck}
        x = y = _graded([0, *widths], sizes, growth)
        if not problem.is_linear:
            y = np.r_[-_graded([0, *widths], sizes | ({widths[-1]: foot} if foot else {}), growth)[:0:-1], x]
        levels = -np.cumsum([0, *(layer.thickness for layer in layers)])
        under_steps = {
            level: depth * sizes[upper.half_width]
            for level, (upper, lower) in zip(levels[1:], pairwise(layers), strict=False)
            if upper.half_width != lower.half_width
        }
        lines = [x, y, _graded(levels[::-1], under_steps, growth)]

        middles = np.meshgrid(*((along[1:] + along[:-1]) / 2 for along in lines), indexing="ij", sparse=True)
        layer = np.searchsorted(-levels, -middles[2]) - 1
        reach = np.array([one.half_width for one in layers])[layer]
        places = np.argwhere(np.maximum(abs(middles[0]), abs(middles[1])) < reach)
        shape = [len(along) for along in lines]
        corners = np.ravel_multi_index(tuple((places[:, None] + CORNERS).T), shape).T
        used, cells = np.unique(corners, return_inverse=True)
        self.points = np.column_stack(
            [along[at] for along, at in zip(lines, np.unravel_index(used, shape), strict=True)]
        )
        self.cells, self.layer = cells.reshape(-1, 8), layer.ravel()[places[:, 2]]

        quads = self.cells[:, FACES].reshape(-1, 4)
        axis = np.tile(np.repeat(range(3), 2), len(self.cells))
        _, first, numbers, counts = np.unique(
            3 * quads.min(axis=1) + axis, return_index=True, return_inverse=True, return_counts=True
        )
        self.faces, self.cell_faces = quads[first], numbers.reshape(-1, 6)
        self.outline = np.flatnonzero(counts == 1)
        self.kind = kind_of(problem, self.points[self.faces[self.outline]].T)


def kind_of(problem: Problem, corners):
    """For faces of the outline, from their corners (xyz, corner, face)."""
    middle, axis = corners.mean(axis=1), np.ptp(corners, axis=1).argmin(axis=0)
    position = np.take_along_axis(middle, axis[None], axis=0)[0]
    is_rim = (axis < 2) & np.isclose(abs(position), problem.layers[-1].half_width)
    kind = np.where(axis == 1, LEVEL, UPRIGHT) + is_rim * (RIM_UPRIGHT - UPRIGHT)
    return np.where(position == 0, np.where(axis == 2, LIT, MIRROR), kind)


def _graded(breaks, sizes, growth):
    lines = [np.array(breaks)]
    for low, high in pairwise(breaks):
        half = np.geomspace(1e-7, 0.5, 60)
        at = low + (high - low) * np.r_[0, half, 1 - half[-2::-1], 1]
        middle = (at[1:] + at[:-1]) / 2
        size = np.min([first + (growth - 1) * abs(middle - edge) for edge, first in sizes.items()], axis=0)
        cells = np.r_[0, np.cumsum(np.diff(at) / size)] * (growth - 1) / np.log(growth)
        count = max(round(cells[-1]), 1)
        lines.append(np.interp(np.arange(1, count) * cells[-1] / count, cells, at))
    return np.sort(np.concatenate(lines))
