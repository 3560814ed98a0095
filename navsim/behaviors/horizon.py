"""How many steps a trip needs."""

import numpy as np

from navsim.behaviors.course import Course
from navsim.control.compiled import compiled
from navsim.control.moves import Floats, Ints, Steps
from navsim.errors import InputError

ARRIVAL = 0.999
LONGEST = 20_000


def every_step(pmfs: list[Floats], horizon: int, where: str) -> Steps:
    if len(pmfs) not in (1, horizon):
        raise InputError(
            f"{where} has pmfs for {len(pmfs)} steps, but the horizon is {horizon}. "
            f"Set horizon = {len(pmfs)}, or give a pmf for each step."
        )
    return pmfs * (horizon // len(pmfs))


def steps_to_arrive(
    course: Course, pmf: Floats, origins: Ints, chances: Floats | None
) -> int | None:
    """The least horizon in which `pmf` arrives with probability ARRIVAL; None if it is too long.

    That is from the pmf `chances` over the origins or, with None, from each of them.
    """
    weights = np.empty(0) if chances is None else chances
    steps = _steps_to_arrive(*course.moves.csr, pmf, course.arrived.astype(float), origins, weights)
    return steps or None


def arrival(course: Course, pmfs: Steps, origins: Ints, chances: Floats | None) -> float:
    """The chance of arriving; with no `chances` over the origins, the least of theirs."""
    arrives = course.arrived.astype(float)
    for pmf in reversed(pmfs):
        arrives = course.moves.expect(pmf, arrives[course.moves.heads])
    return float(arrives[origins].min() if chances is None else np.sum(arrives[origins] * chances))


@compiled
def _steps_to_arrive(
    first: Ints, heads: Ints, pmf: Floats, arrives: Floats, origins: Ints, chances: Floats
) -> int:
    earlier = np.empty_like(arrives)
    for steps in range(1, LONGEST + 1):
        change = 0.0
        for state in range(len(arrives)):
            total = 0.0
            for move in range(first[state], first[state + 1]):
                total += pmf[move] * arrives[heads[move]]
            # Subnormal numbers are slow to multiply, and cannot matter here.
            earlier[state] = total if total > 1e-200 else 0.0
            change += abs(earlier[state] - arrives[state])
        arrives, earlier = earlier, arrives
        least, mean = 1.0, 0.0
        for i in range(len(origins)):
            least = min(least, arrives[origins[i]])
            mean += arrives[origins[i]] * chances[i] if len(chances) else 0.0
        if (mean if len(chances) else least) >= ARRIVAL:
            return steps
        if change == 0:
            break
    return 0
