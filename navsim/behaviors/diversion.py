"""How a behavior that cannot plan, such as a table, gets round the closures that a car knows of."""

import numpy as np

from navsim.behaviors.situation import Situation
from navsim.control.chain import Chain
from navsim.control.moves import Floats


def divert(pmf: Floats, situation: Situation) -> Floats:
    """Keep the trips that meet no closure, and send the others the fastest way round.

    To drop only the closed move would send a car back and forth along the road that leads to it.
    """
    course, heads = situation.course, situation.course.moves.heads
    blocked = course.onward & ~situation.allowed
    if not pmf[blocked].any():
        return pmf
    lost = Chain(course.moves, pmf, blocked | course.arrived[heads]).chances(blocked)
    kept = np.where(blocked, 0.0, pmf * (1 - lost[heads]))
    return course.spread(kept + lost[course.moves.tails] * situation.fastest_way())
