"""The reduced model's exponential integrator, compiled. It knows only modes, and tables read at points.

Each mode's heat b obeys b′ = −rate·b + force, which is integrated exactly for a force that is linear over
the step. The force at the step's end is found by fixed-point iteration.
"""

import math

import numpy as np
from numpy.typing import NDArray

from thermosim.core.arrays import Array, Index
from thermosim.core.compiled import kernel

_MOST_ITERATIONS = 400
# Columns of `factors`: the weights of the old heat and the two forces in the new heat, and in its integral.
_DECAY, _OF_START, _OF_END, _SUM_DECAY, _SUM_OF_START, _SUM_OF_END = range(6)


@kernel(fastmath={"reassoc", "contract", "nsz"}, error_model="numpy")
def exponential_steps(
    drivers: Array,
    widths: Index,
    factors: Array,
    forces: Array,
    stores: Array,
    shapes: Array,
    levels: Array,
    slopes: Array,
    groups: NDArray[np.void],
    tables: Array,
    work: Array,
    ends: Array,
    means: Array,
) -> int:
    """Fill in `ends` and `means`, and return the number of steps that converged.

    The state is a row of the points' values, the amplitudes and the drivers. `ends` has it at the start,
    which gives the amplitudes, and after each step; `means` has its mean over each step.

    Args:
        drivers: (step, start or end, driver).
        widths: For each step, its row of `factors` (width, mode, weight), whose columns are named above.
        forces, stores, shapes: (mode, state), (mode, point) and (point, mode).
        levels, slopes: By point.
        groups: A record of GROUP for each term with points, which finds its part of `tables`.
        work: (5, mode). It brings each mode's weight in the test of convergence, and takes back the integral
            of its heat.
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
                    group = groups[g]
                    first, zero, rows = group["first_point"], group["zero_row"], group["rows"]
                    strength, origin, spacing = now[group["strength"]], now[group["origin"]], group["spacing"]
                    places, strides = group["places"], group["strides"]
                    stride_a, stride_b, stride_c = strides[0], strides[1], strides[2]
                    a, b, c = now[places[0]], now[places[1]], now[places[2]]
                    corner = group["table_start"] + int(a) * stride_a + int(b) * stride_b + int(c) * stride_c
                    a, b, c = a - int(a), b - int(b), c - int(c)
                    for p in range(first, group["end_point"]):
                        excess = levels[p] - origin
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
                                    n = at + i * stride_a + j * stride_b + k * stride_c
                                    blend = (a if i else 1 - a) * (b if j else 1 - b) * (c if k else 1 - c)
                                    value += blend * (tables[n] + fraction * (tables[n + 1] - tables[n]))
                        state[p] = strength * value - slopes[p] * excess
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
                        forced = factor[m, _OF_START] * begun[m] + factor[m, _OF_END] * force[m]
                        new = factor[m, _DECAY] * heat[m] + forced - stored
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
                    summed = factor[m, _SUM_OF_START] * begun[m] + factor[m, _SUM_OF_END] * force[m]
                    integral[m] += factor[m, _SUM_DECAY] * heat[m] + summed
                    forced = factor[m, _OF_START] * begun[m] + factor[m, _OF_END] * force[m]
                    heat[m] = factor[m, _DECAY] * heat[m] + forced
                begun[m] = force[m]
    return len(widths)
