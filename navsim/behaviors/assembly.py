"""Put a target, services and a reward together on one course, with a horizon that fits."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from navsim.behaviors.base import Advice, Behavior, Situation
from navsim.behaviors.horizon import ARRIVAL, LONGEST, arrival, every_step, steps_to_arrive
from navsim.behaviors.rewards import Rewards
from navsim.behaviors.table import Table
from navsim.control.arrays import require_horizon
from navsim.control.moves import Floats, Latest
from navsim.control.problem import Problem, Reward, Service
from navsim.errors import InputError, some
from navsim.settings import NonNegative, Settings

# An optimal service that lingers for its reward would otherwise stretch the horizon for ever.
_MOST_GROWTH = 4


class Perturb(Settings):
    """Standard deviations: of ln(probability) for each service's moves, and of nodes' rewards."""

    services: NonNegative = 0.0
    reward: NonNegative = 0.0


def by_place(target: Behavior, services: Sequence[Behavior]) -> dict[str, Behavior]:
    """By their place in the experiment, as messages name it."""
    return {"target": target} | {f"services.{service.name}": service for service in services}


@dataclass(frozen=True)
class Recipe:
    target: Behavior
    services: Sequence[Behavior]
    offered: Sequence[str]
    rewards: Rewards
    perturb: Perturb
    seed: Sequence[int]

    def behaviors(self) -> dict[str, Behavior]:
        return by_place(self.target, self.services)

    def generate(self, where: str, behavior: Behavior, situation: Situation) -> Advice:
        advice = behavior.generate(replace(situation, where=where))
        if where == "target" or not self.perturb.services:
            return advice
        course = situation.course
        shocks = self.perturb.services * self._normal(where, len(course.moves))
        factors = np.exp((shocks - shocks.max()).clip(min=-500))
        return Advice([course.spread(pmf * factors) for pmf in advice.pmfs])

    def reward(self, situation: Situation, horizon: int) -> Reward:
        reward, course = self.rewards.build(situation, horizon), situation.course
        if not self.perturb.reward:
            return reward
        shocks = self.perturb.reward * self._normal("reward", len(course.roadmap.nodes))
        shocks = np.where(course.absorbed, 0.0, shocks[course.node_of_state])
        shocked = Latest(lambda states: states + shocks)
        return Reward([shocked(states) for states in reward.states], reward.moves)

    def _normal(self, name: str, size: int) -> Floats:
        # Keyed by name, so that a service meets the same shocks whichever others are offered.
        return np.random.default_rng([*self.seed, zlib.crc32(name.encode())]).standard_normal(size)

    def problem(
        self,
        situation: Situation,
        advice: dict[str, Advice],
        reward: Reward,
        start: Floats,
        offered: Sequence[str],
    ) -> Problem:
        horizon, course = len(reward.states), situation.course
        steps = {where: every_step(given.pmfs, horizon, where) for where, given in advice.items()}
        services = [
            Service(name, steps[f"services.{name}"], advice[f"services.{name}"].task)
            for name in offered
        ]
        return Problem(course.moves, steps["target"], services, reward, start, course.labels)


def advise(
    recipe: Recipe, situation: Situation, chances: Floats | None, horizon: int | None
) -> tuple[dict[str, Advice], int]:
    """Every behavior, and the horizon: the one given, or else one long enough for each to arrive.

    Services that are not offered count too, so that offering fewer does not change the problem.
    """
    course, behaviors = situation.course, recipe.behaviors()
    if horizon is not None:
        require_horizon(horizon, course.state_count)
    known = replace(situation, horizon=horizon)
    advice = {where: recipe.generate(where, b, known) for where, b in behaviors.items()}
    _require_rows(behaviors, advice, situation)
    if horizon is not None:
        return advice, horizon

    stepped = [len(given.pmfs) for given in advice.values() if len(given.pmfs) > 1]
    least = horizon = stepped[0] if stepped else _long_enough(advice, situation, chances)
    planners = {w: b for w, b in behaviors.items() if any(p.needs_horizon for p in b.parts())}
    while True:
        known = replace(situation, horizon=horizon)
        advice |= {where: recipe.generate(where, b, known) for where, b in planners.items()}
        late = [
            where
            for where in planners
            if arrival(course, advice[where].pmfs, situation.origins, chances) < ARRIVAL
        ]
        if not late or stepped or horizon >= _MOST_GROWTH * least:
            if late:
                situation.warnings.append(
                    f"{some(late)} does not arrive with probability {ARRIVAL} in {horizon} steps. "
                    "Its own reward may make it circle."
                )
            return advice, horizon
        horizon += horizon // 4 + 1


def _long_enough(advice: dict[str, Advice], situation: Situation, chances: Floats | None) -> int:
    course = situation.course
    if not course.absorbed.any():
        raise InputError(
            'horizon = "auto" needs a destination that absorbs. Set horizon to a number of steps.'
        )
    horizon = 1
    for where, given in advice.items():
        steps = steps_to_arrive(course, given.pmfs[0], situation.origins, chances)
        if steps is None:
            raise InputError(
                f"{where} does not reach {course.name(course.goals[0])} with probability {ARRIVAL} "
                f"within {LONGEST:,} steps. Give it less noise, or set horizon to a number."
            )
        horizon = max(horizon, steps)
    return horizon


def _require_rows(
    behaviors: dict[str, Behavior], advice: dict[str, Advice], situation: Situation
) -> None:
    """A table with no fallback needs a row wherever a car can be."""
    course, moves = situation.course, situation.course.moves
    tables = [
        (where, part.blank_states(replace(situation, where=where)))
        for where, behavior in behaviors.items()
        for part in behavior.parts()
        if isinstance(part, Table) and part.fallback is None
    ]
    for where, blanks in tables:
        if not any(blank.any() for blank in blanks):
            continue
        possible = np.logical_or.reduce([pmf > 0 for a in advice.values() for pmf in a.pmfs])
        hops = course.paths.distances_from(situation.origins, np.where(possible, 1.0, np.inf))
        here = hops == 0 if len(blanks) > 1 else np.isfinite(hops)
        for k, blank in enumerate(blanks):
            if (here & blank).any():
                states = np.flatnonzero(here & blank).tolist()
                missing = list(dict.fromkeys(map(course.name, states)))
                step = f" at step {k + 1}" if len(blanks) > 1 else ""
                raise InputError(
                    f"{where}: the table has no legal move from {some(missing)}{step}, where a car "
                    'can be. Add those rows, or add fallback = { kind = "shortest" }.'
                )
            taken = np.logical_or.reduce([a.pmfs[k % len(a.pmfs)] > 0 for a in advice.values()])
            here = moves.sum_in((here[moves.tails] & taken) * 1.0) > 0
