"""`horizon = "auto"`: the fewest steps in which the target and every service arrive."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from navsim.behaviors.base import Advice, Behavior
from navsim.behaviors.context import Context
from navsim.behaviors.model import Model
from navsim.control.compiled import compiled
from navsim.control.moves import Bools, Floats, Ints, Steps
from navsim.errors import InputError, some

LIKELY = 0.999
LONGEST = 20_000
# An optimal service that lingers for its reward would otherwise stretch the horizon for ever.
_MOST_GROWTH = 4


class _Start(NamedTuple):
    states: Ints
    chances: Floats | None


def auto_horizon(
    model: Model,
    behaviors: Mapping[str, Behavior],
    context: Context,
    starts: Ints,
    chances: Floats | None,
) -> int:
    """For a start in these states with these chances or, with None, for each of them alone."""
    quiet, start = replace(context, notes=[], warnings=[]), _Start(starts, chances)
    habits = {where: behavior.without_planning() for where, behavior in behaviors.items()}
    advice = model.advise(quiet, habits)
    for given in advice.values():
        if len(given.pmfs) > 1:
            return len(given.pmfs)
    needs = {where: _steps_needed(where, given, quiet, start) for where, given in advice.items()}
    planners = {w: behavior for w, behavior in behaviors.items() if behavior != habits[w]}
    least = max((steps for where, steps in needs.items() if where not in planners), default=1)
    if not planners:
        return least

    by_step = not planners.keys().isdisjoint(model.by_step(quiet.space.roadmap, quiet.sources))
    horizon = least if by_step else max(needs.values())
    while True:
        in_time = _arrive_in_time(model, planners, replace(quiet, horizon=horizon), start)
        # If its inputs are the same at each step, a plan's last steps are the shorter plan.
        first = horizon if by_step else least
        if (enough := np.logical_and.reduce(list(in_time.values()))[first:]).any():
            return first + int(enough.argmax())
        if horizon >= _MOST_GROWTH * max(needs.values()):
            late = [where for where, arrives in in_time.items() if not arrives[-1]]
            context.warnings.append(
                f"{some(late)} does not arrive with probability {LIKELY} in {horizon} steps. "
                "Its own reward may make it circle."
            )
            return horizon
        horizon += 1 if by_step else horizon // 4 + 1


def _steps_needed(where: str, advice: Advice, context: Context, start: _Start) -> int:
    space = context.space
    if not space.absorbed.any():
        raise InputError(
            'horizon = "auto" needs a destination that absorbs. Set horizon to a number of steps.'
        )
    chances = np.empty(0) if start.chances is None else start.chances
    arrived = space.arrived.astype(float)
    steps = _steps_to_arrive(*space.moves.csr, advice.pmfs[0], arrived, start.states, chances)
    if not steps:
        raise InputError(
            f"{where} does not reach {space.name(space.goals[0])} with probability {LIKELY} "
            f'within {LONGEST:,} steps. Give it less noise, or set horizon = "arrival".'
        )
    return steps


def _arrive_in_time(
    model: Model, planners: dict[str, Behavior], context: Context, start: _Start
) -> dict[str, Bools]:
    return {
        where: _by_steps_left(context, model.generate(where, b, context).pmfs, start) >= LIKELY
        for where, b in planners.items()
    }


def _by_steps_left(context: Context, pmfs: Steps, start: _Start) -> Floats:
    """(N + 1,): the chance of arriving by the last 0, 1, ... of the pmfs."""
    moves, arrives = context.space.moves, context.space.arrived.astype(float)
    rows = [arrives[start.states]]
    for pmf in reversed(pmfs):
        arrives = moves.expect(pmf, arrives[moves.heads])
        rows.append(arrives[start.states])
    return np.asarray(
        np.min(rows, axis=1) if start.chances is None else np.dot(rows, start.chances)
    )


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
        if (mean if len(chances) else least) >= LIKELY:
            return steps
        if change == 0:
            break
    return 0
