"""Ray casting: the distance from a body's surface to where a ray meets the body again."""

import numpy as np

from thermosim.case.case import Case
from thermosim.core.arrays import Array, Index, Mask
from thermosim.mesh.bvh import BVH
from thermosim.mesh.mesh import Mesh
from thermosim.mesh.occlusion import area_vectors, tiles_of

# A ray starts this fraction of the body's size away from its origin, to clear the face that it leaves.
_CLEARANCE = 1e-9
_PIECES_OF_A_CURVE = 2
_RAYS_AT_ONCE = 8192
_PAIRS_AT_ONCE = 1_000_000


def distances(case: Case, mesh: Mesh, origins: Array, directions: Array) -> Array:
    """From points (ray, xyz) on open faces, along outward unit vectors, to the whole body. Inf is sky."""
    if len(mesh.axes) == 1 or not len(origins):
        return np.full(len(origins), np.inf)
    clearance = _CLEARANCE * max(float(np.ptp(facets.points, axis=(0, 1)).max()) for facets in mesh.facets)
    starts = origins + clearance * directions
    if len(mesh.axes) == 2 and (mesh.is_revolved or mesh.lines is None):
        found = _to_outline(mesh, starts, directions)
    elif mesh.lines is None:
        found = _to_triangles(_surface(mesh), starts, directions)
    else:
        found = _through_grid(mesh, mesh.lines, starts[:, mesh.axes], directions[:, mesh.axes])
    if case.kind == "planar":
        x = origins[:, 0] + np.where(np.isinf(found), 0, found) * directions[:, 0]
        found[(x < case.parts[0].low[0]) | (x > case.parts[0].high[0])] = np.inf
    return found + clearance


def _through_grid(mesh: Mesh, solved: tuple[Array, ...], starts: Array, directions: Array) -> Array:
    """Voxel traversal: the rays step from box to box, until each enters a filled one or leaves the grid."""
    lines, middles = list(solved), mesh.elements[0].points.mean(axis=1)
    is_filled = np.zeros([len(line) - 1 for line in lines], dtype=bool)
    boxes = [np.searchsorted(line, middles[:, axis]) - 1 for line, axis in zip(lines, mesh.axes, strict=True)]
    is_filled[tuple(boxes)] = True
    for mirror in mesh.mirrors:
        index = mesh.axes.index(mirror.axis)
        lines[index] = np.r_[2 * mirror.plane - lines[index][:0:-1], lines[index]]
        is_filled = np.concatenate([np.flip(is_filled, index), is_filled], axis=index)
    for index in range(len(lines)):
        # Only the lines across which something changes are worth a step.
        layers = np.moveaxis(is_filled, index, 0).reshape(is_filled.shape[index], -1)
        is_new = np.r_[True, (layers[1:] != layers[:-1]).any(axis=1)]
        lines[index], is_filled = lines[index][np.r_[is_new, True]], is_filled.compress(is_new, axis=index)
    place = np.column_stack([np.searchsorted(line, at) - 1 for line, at in zip(lines, starts.T, strict=True)])
    found, ray = np.full(len(starts), np.inf), np.arange(len(starts))
    travelled = None
    while len(ray):
        is_within = ((place >= 0) & (place < is_filled.shape)).all(axis=1)
        if travelled is not None:
            is_hit = is_within & is_filled[tuple(place.clip(0, np.subtract(is_filled.shape, 1)).T)]
            found[ray[is_hit]] = travelled[is_hit]
            is_within &= ~is_hit
        ray, place = ray[is_within], place[is_within]
        heading = directions[ray]
        walls = np.column_stack([line[at] for line, at in zip(lines, (place + (heading > 0)).T, strict=True)])
        reach = np.divide(walls - starts[ray], heading, out=np.full(walls.shape, np.inf), where=heading != 0)
        crossed = (np.arange(len(ray)), reach.argmin(axis=1))
        travelled = reach[crossed]
        place[crossed] += np.where(heading[crossed] > 0, 1, -1)
    return found


def _surface(mesh: Mesh) -> Array:
    """The whole body's open faces as flat pieces (piece, corner, xyz), ordered by their outward normal."""
    region = mesh.surface(mesh.is_open)
    surface = np.concatenate([tiles_of(mesh.axes, facets, _PIECES_OF_A_CURVE).points for facets in region])
    for mirror in mesh.mirrors:
        image = surface[:, ::-1].copy()
        image[..., mirror.axis] = 2 * mirror.plane - image[..., mirror.axis]
        surface = np.concatenate([surface, image])
    return surface


def _to_outline(mesh: Mesh, starts: Array, directions: Array) -> Array:
    """Each segment of a section stands for a strip along x, or for a band of a cone around z."""
    surface = _surface(mesh)
    across = mesh.axes[0]
    normal, middle = area_vectors(mesh.axes, surface), surface.mean(axis=1)
    half = surface[:, 1] - middle
    level = np.einsum("sx,sx->s", normal, middle)
    found = np.full(len(starts), np.inf)
    for rays in np.array_split(np.arange(len(starts)), 1 + len(starts) * len(surface) // _PAIRS_AT_ONCE):
        start, heading = starts[rays].T[:, :, None], directions[rays].T[:, :, None]
        with np.errstate(all="ignore"):
            # Along the ray, a surface's equation is normal[across] · radius = offset + slope · distance.
            offset, slope = level - normal[:, 2] * start[2], -normal[:, 2] * heading[2]
            if mesh.is_revolved:
                weight = normal[:, 0] ** 2
                a = weight * (heading[:2] ** 2).sum(axis=0) - slope**2
                b = weight * (start[:2] * heading[:2]).sum(axis=0) - offset * slope
                c = weight * (start[:2] ** 2).sum(axis=0) - offset**2
                q = -b - np.copysign(np.sqrt(np.maximum(b**2 - a * c, 0)), b)
                roots = [q / a, c / q]
            else:
                roots = [(offset - normal[:, 1] * start[1]) / (normal[:, 1] * heading[1] - slope)]
            for root in roots:
                x, y, z = start + root * heading
                radius = np.hypot(x, y) if mesh.is_revolved else y
                outward = (x * heading[0] + y * heading[1]) / radius if mesh.is_revolved else heading[1]
                u, w = radius - middle[:, across], z - middle[:, 2]
                size = (half**2).sum(axis=1)
                is_hit = (root > 0) & (normal[:, across] * outward + normal[:, 2] * heading[2] < 0)
                is_hit &= np.abs(u * half[:, across] + w * half[:, 2]) <= (1 + 1e-9) * size
                is_hit &= np.abs(u * normal[:, across] + w * normal[:, 2]) <= 1e-5 * size
                found[rays] = np.minimum(found[rays], np.where(is_hit, root, np.inf).min(axis=1))
    return found


def _to_triangles(surface: Array, starts: Array, directions: Array) -> Array:
    """Ray–triangle intersection (Möller and Trumbore, J. Graphics Tools 2, 1997), with back-face culling.

    Only a face's outside stops a ray, which may start just under a chord.
    """
    tree = BVH(surface, margin=_CLEARANCE * float(np.ptp(surface, axis=(0, 1)).max()) / 100)
    origin, first, second = surface[:, 0], surface[:, 1] - surface[:, 0], surface[:, 2] - surface[:, 0]
    found = np.full(len(starts), np.inf)
    for begin in range(0, len(starts), _RAYS_AT_ONCE):
        start, heading = starts[begin : begin + _RAYS_AT_ONCE], directions[begin : begin + _RAYS_AT_ONCE]
        ray, piece = _candidates(tree, start, heading)
        offset, p = start[ray] - origin[piece], np.cross(heading[ray], second[piece])
        q, determinant = np.cross(offset, first[piece]), np.vecdot(first[piece], p)
        u, v, reach = np.vecdot(offset, p), np.vecdot(heading[ray], q), np.vecdot(second[piece], q)
        slack = 1e-9 * determinant
        is_within = (u >= -slack) & (v >= -slack) & (u + v <= determinant + slack)
        is_hit = is_within & (determinant > 0) & (reach > 0)
        np.minimum.at(found, begin + ray[is_hit], reach[is_hit] / determinant[is_hit])
    return found


def _candidates(tree: BVH, start: Array, heading: Array) -> tuple[Index, Index]:
    """Each ray with each triangle whose bounding box it meets, by the slab test."""
    inverse = 1 / np.where(np.abs(heading) < 1e-30, 1e-30, heading)

    def meets(ray: Index, low: Array, high: Array) -> Mask:
        origin, rate = start[ray], inverse[ray]
        one, other = (low - origin) * rate, (high - origin) * rate
        near, far = np.minimum(one, other).T, np.maximum(one, other).T
        enters = np.maximum(np.maximum(near[0], near[1]), np.maximum(near[2], 0))
        return np.asarray(enters <= np.minimum(np.minimum(far[0], far[1]), far[2]))

    return tree.pairs(len(start), meets)
