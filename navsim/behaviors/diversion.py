"""How a behavior that cannot plan, such as a table, gets round the closures that a car knows of."""

import numpy as np

from navsim.behaviors.context import Context
from navsim.control.chain import Chain
from navsim.control.moves import Floats


def divert(pmf: Floats, context: Context) -> Floats:
    """Keep the trips that meet no closure, and send the others the fastest way round.

    To drop only the closed move would send a car back and forth along the road that leads to it.
    """
    space, heads = context.space, context.space.moves.heads
    blocked = space.onward & ~context.allowed
    if not pmf[blocked].any():
        return pmf
    lost = Chain(space.moves, pmf, blocked | space.arrived[heads]).chances(blocked)
    kept = np.where(blocked, 0.0, pmf * (1 - lost[heads]))
    return space.spread(kept + lost[space.moves.tails] * context.fastest_way())
