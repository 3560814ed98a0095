"""Say when a policy does not arrive, or a finite horizon decides the regret, and how to mend it."""

from collections.abc import Mapping

import numpy as np

from navsim.behaviors.base import Situation
from navsim.control.loops import Loops
from navsim.control.oracle import Oracle
from navsim.control.problem import Problem
from navsim.studies.overview import LOW_ARRIVAL


def tell_of_low_arrival(
    situation: Situation,
    problem: Problem,
    arrivals: Mapping[str, float],
    *,
    automatic: bool,
    by_step: bool,
) -> None:
    """The messages hold no figure, so that a study says each once for all its points."""
    course = situation.course
    if problem.until_arrival:
        situation.warnings.extend(
            f"{name} can be caught in a loop or a dead end, and may never arrive, so its cost and "
            "regret are infinite. link_use shows where, and arrival how often it gets through."
            for name, chance in arrivals.items()
            if chance < 1
        )
        return
    if not (course.absorb or automatic):
        return
    if course.absorb and "oracle" not in arrivals:
        # Every regret is measured against it, whether it is listed or not.
        arrivals = {**arrivals, "oracle": _arrival_of_oracle(situation, problem)}
    late = [name for name, chance in arrivals.items() if chance < LOW_ARRIVAL]
    circles = course.absorb and not by_step and _a_loop_pays(situation, problem)
    mend = 'The costs then depend on the horizon. Set trip.horizon = "arrival".'
    if not automatic:
        mend = 'A longer trip.horizon may help, and trip.horizon = "arrival" needs none.'
    if circles:
        mend = (
            "A loop pays for itself, so regret grows with the horizon. Move its reward to "
            'reward.once or lower it, and set trip.horizon = "arrival".'
        )
    elif by_step or not course.absorb:
        mend = "A longer trip.horizon may help, or a reward at the destination."
    tell = (situation.warnings if automatic else situation.notes).append
    if late:
        who = f"{', '.join(late)} arrive{'s' * (len(late) == 1)}"
        tell(f"{who} within the horizon with a chance under {LOW_ARRIVAL}. {mend}")
    elif circles:
        tell(mend)


def _arrival_of_oracle(situation: Situation, problem: Problem) -> float:
    for _, here, pmf in Oracle(problem).forward():
        last = here, pmf
    return float(problem.moves.carry(*last)[situation.course.arrived].sum())


def _a_loop_pays(situation: Situation, problem: Problem) -> bool:
    ends, rewards = situation.course.absorbed, problem.rewards(0)
    if not np.any(rewards[~ends[problem.moves.heads]] > 0):
        return False
    return Loops(problem.moves, problem.target[0], rewards, ends).pay(problem.start > 0)
