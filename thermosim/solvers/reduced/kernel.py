"""The reduced model's march, compiled. It knows no physics: only modes, and tables read at points.

Each mode's heat b obeys b′ = −rate · b + force, which is integrated exactly for a force that is linear
over the step. The force at the step's end is found by iteration.
"""

import math

from thermosim.core.arrays import Array, Index
from thermosim.core.compiled import kernel

_MOST_ITERATIONS = 400


@kernel(fastmath={"reassoc", "contract", "nsz"}, error_model="numpy")
def march(
    drivers: Array,
    widths: Index,
    factors: Array,
    forces: Array,
    stores: Array,
    shapes: Array,
    points: Array,
    groups: Index,
    spacings: Array,
    tables: Array,
    work: Array,
    ends: Array,
    means: Array,
) -> int:
    """Fill in `ends` and `means`, and return the number of steps that converged.

    The state is a row of the points' values, the amplitudes and the drivers. `ends` has it at the start,
    which gives the amplitudes, and after each step; `means` has its mean over each step.
    `drivers` is (step, start or end, driver), and `widths` numbers each step's row of `factors`:
    (width, mode, 6), the weights of the heat and the two forces in the new heat and in its integral.
    `forces` is (mode, state), `stores`
    (mode, point), `shapes` (point, mode) and `points` (point, [level, slope]).
    A row of `groups` has its first and last point, its table's offset, its excesses' zero and count,
    the drivers that are its origin and strength, and for each axis the driver that is its place and its
    stride. `work` (5, mode) brings each mode's weight in the test of convergence, and takes back the
    integral of its heat.
    """
    count, modes = shapes.shape
    width = ends.shape[1]
    weight, integral, heat, begun, force = work[0], work[1], work[2], work[3], work[4]
    for step in range(len(widths)):
        state, mean, factor = ends[step + 1], means[step], factors[widths[step]]
        for i in range(width):
            state[i] = ends[step, i]
        for side in range(2):
            is_changed = step == 0 or side == 1
            for i in range(width - count - modes):
                is_changed |= state[count + modes + i] != drivers[step, side, i]
                state[count + modes + i] = drivers[step, side, i]
            now = drivers[step, side]
            # At the end, the first pass guesses the amplitudes from the values as they stand.
            for iteration in range(_MOST_ITERATIONS if is_changed else 0):
                for g in range(len(groups) if iteration or not side else 0):
                    first, last, zero, rows = groups[g, 0], groups[g, 1], groups[g, 3], groups[g, 4]
                    strength, spacing = now[groups[g, 6]], spacings[g]
                    a, b, c = now[groups[g, 7]], now[groups[g, 9]], now[groups[g, 11]]
                    corner = (
                        groups[g, 2] + int(a) * groups[g, 8] + int(b) * groups[g, 10] + int(c) * groups[g, 12]
                    )
                    a, b, c = a - int(a), b - int(b), c - int(c)
                    for p in range(first, last):
                        excess = points[p, 0] - now[groups[g, 5]]
                        for m in range(modes):
                            excess += shapes[p, m] * state[count + m]
                        place = math.copysign(math.sqrt(abs(excess)), excess) / spacing + zero
                        row = int(min(place, rows - 2.0)) if place > 0 else 0
                        low, high = float(row - zero), float(row - zero + 1)
                        low, high = low * abs(low), high * abs(high)
                        fraction = (excess / (spacing * spacing) - low) / (high - low)
                        at, value = corner + (p - first) * rows + row, 0.0
                        for i in range(1 + (a > 0)):
                            for j in range(1 + (b > 0)):
                                for k in range(1 + (c > 0)):
                                    n = at + i * groups[g, 8] + j * groups[g, 10] + k * groups[g, 12]
                                    blend = (a if i else 1 - a) * (b if j else 1 - b) * (c if k else 1 - c)
                                    value += blend * (tables[n] + fraction * (tables[n + 1] - tables[n]))
                        state[p] = strength * value - points[p, 1] * excess
                for m in range(modes):
                    total = 0.0
                    for i in range(width):
                        total += forces[m, i] * state[i]
                    force[m] = total
                if side == 0 and step:
                    break
                change = 0.0
                for m in range(modes):
                    stored = 0.0
                    for p in range(stores.shape[1]):
                        stored += stores[m, p] * state[p]
                    if side == 0:
                        heat[m] = state[count + m] + stored
                    else:
                        new = (
                            factor[m, 0] * heat[m]
                            + factor[m, 1] * begun[m]
                            + factor[m, 2] * force[m]
                            - stored
                        )
                        change += weight[m] * abs(new - state[count + m])
                        state[count + m] = new
                if side == 0 or (iteration and change <= 1):
                    break
                if not change < 1e30 or iteration == _MOST_ITERATIONS - 1:
                    return step
            for i in range(width):
                mean[i] = state[i] / 2 + (mean[i] if side else 0.0)
            for m in range(modes):
                if side:
                    integral[m] += factor[m, 3] * heat[m] + factor[m, 4] * begun[m] + factor[m, 5] * force[m]
                    heat[m] = factor[m, 0] * heat[m] + factor[m, 1] * begun[m] + factor[m, 2] * force[m]
                begun[m] = force[m]
    return len(widths)
