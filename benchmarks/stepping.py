"""The peers' time steps: Alexander's L-stable method of order two, on a plan tuned with the answer known."""

import numpy as np
from problem import Problem

GAMMA = 1 - 0.5**0.5


def march(problem: Problem, peer, plan) -> dict[str, list[float]]:
    """Each probe's temperature at the reported times.

    `plan` lists (until, steps), or (until, steps, "euler") for plain backward Euler. A peer has `size`,
    `read(rise)` and `stage(guess, known, size, is_lit)`, which takes a backward-Euler step from `known`.
    Reports between steps are interpolated.
    """
    rise = rate = np.zeros(peer.size)
    times, readings = [0.0], [peer.read(rise)]
    for until, steps, *is_euler in plan:
        start = times[-1]
        size, is_lit = (until - start) / steps, until <= (problem.shutter or np.inf)
        for time in np.linspace(start, until, steps + 1)[1:]:
            is_smooth = times[-1] not in (0, problem.shutter)
            if is_euler:
                known, stage = rise, size
                guess = rise + is_smooth * size * rate
            else:
                stage = GAMMA * size
                middle = peer.stage(rise + is_smooth * stage * rate, rise, stage, is_lit)
                known = rise + (middle - rise) * (1 - GAMMA) / GAMMA
                guess = rise + (middle - rise) / GAMMA if is_smooth else middle
            rise = peer.stage(guess, known, stage, is_lit)
            rate = is_smooth * (rise - known) / stage
            times.append(time)
            readings.append(peer.read(rise))
    return {
        name: [
            problem.ambient
            + _at(time, np.array(times), np.array([r[name] for r in readings]), problem.shutter)
            for time in problem.reports
        ]
        for name in readings[0]
    }


def _at(time, times, values, shutter):
    """By the parabola through the three nearest steps on the same side of the shutter."""
    if (landed := np.isclose(times, time)).any():
        return float(values[landed][0])
    apart = np.where((times > (shutter or np.inf)) == (time > (shutter or np.inf)), abs(times - time), np.inf)
    nearest = np.argsort(apart)[:3]
    return float(np.polyfit(times[nearest] - time, values[nearest], 2)[-1])
