"""Say when a policy does not arrive, or a finite horizon decides the regret, and how to mend it."""

from collections.abc import Mapping

import numpy as np

from navsim.behaviors.context import Context
from navsim.control.loops import Loops
from navsim.control.oracle import Oracle
from navsim.control.policy import Policy
from navsim.control.problem import Problem
from navsim.results.overview import LOW_ARRIVAL


def tell_of_low_arrival(
    context: Context,
    problem: Problem,
    policies: Mapping[str, Policy],
    arrivals: Mapping[str, float],
    *,
    automatic: bool,
    by_step: bool,
) -> None:
    """The messages hold no figure, so that a study says each once for all its points."""
    space = context.space
    if problem.until_arrival:
        context.warnings.extend(
            f"{name} can be caught in a loop or a dead end, and may never arrive, so its cost and "
            "regret are infinite. link_use shows where. The chance may be tiny."
            for name, policy in policies.items()
            if policy.may_never_arrive
        )
        return
    if not (space.absorb or automatic):
        return
    if space.absorb and "oracle" not in arrivals:
        # Every regret is measured against it, whether it is listed or not.
        arrivals = {**arrivals, "oracle": Oracle(problem).arrival}
    late = [name for name, chance in arrivals.items() if chance < LOW_ARRIVAL]
    circles = space.absorb and not by_step and _a_loop_pays(context, problem)
    mend = 'The costs then depend on the horizon. Set trip.horizon = "arrival".'
    if not automatic:
        mend = 'A longer trip.horizon may help, and trip.horizon = "arrival" needs none.'
    if circles:
        mend = (
            "A loop pays for itself, so regret grows with the horizon. Move its reward to "
            'reward.once or lower it, and set trip.horizon = "arrival".'
        )
    elif by_step or not space.absorb:
        mend = "A longer trip.horizon may help, or a reward at the destination."
    tell = (context.warnings if automatic else context.notes).append
    if late:
        who = f"{', '.join(late)} arrive{'s' * (len(late) == 1)}"
        tell(f"{who} within the horizon with a chance under {LOW_ARRIVAL}. {mend}")
    elif circles:
        tell(mend)


def _a_loop_pays(context: Context, problem: Problem) -> bool:
    ends, rewards = context.space.absorbed, problem.rewards(0)
    if not np.any(rewards[~ends[problem.moves.heads]] > 0):
        return False
    return Loops(problem.moves, problem.target[0], rewards, ends).pay(problem.start > 0)
