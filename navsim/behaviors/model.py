"""Put a target, services and a reward together on one space."""

import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from navsim.behaviors.base import Advice, Behavior, every_step
from navsim.behaviors.context import Context
from navsim.behaviors.network import Preference
from navsim.behaviors.once import CollectingSpace
from navsim.behaviors.rewards import Rewards
from navsim.behaviors.space import StateSpace
from navsim.behaviors.table import Tabled
from navsim.control.horizon import require_horizon
from navsim.control.moves import Floats, Latest
from navsim.control.problem import OnMap, Problem, Reward, Service
from navsim.errors import InputError, some
from navsim.roads.roadmap import RoadMap
from navsim.settings import NonNegative, Settings
from navsim.sources import Sources


class Perturb(Settings):
    """Sizes of normal shocks: to ln(probability) of each service's moves, and to nodes' rewards.

    A `penalty` is never positive, so it cannot make a loop pay for itself.
    """

    services: NonNegative = 0.0
    reward: NonNegative = 0.0
    penalty: NonNegative = 0.0


def by_place(target: Behavior, services: Sequence[Behavior]) -> dict[str, Behavior]:
    """By their place in the experiment, as messages name it."""
    return {"target": target} | {f"services.{service.name}": service for service in services}


@dataclass(frozen=True)
class Model:
    """The target, services and reward of one point of a study."""

    target: Behavior
    services: Sequence[Behavior]
    offered: Sequence[str]
    rewards: Rewards
    perturb: Perturb
    seed: Sequence[int]
    remembered: Collection[str] = ()  # more places whose first visit the car keeps track of

    def behaviors(self) -> dict[str, Behavior]:
        return by_place(self.target, self.services)

    def preferences(self, wheres: Collection[str]) -> list[Preference]:
        behaviors = self.behaviors().items()
        return [p for where, b in behaviors if where in wheres for p in b.preferences(where)]

    def generate(self, where: str, behavior: Behavior, context: Context) -> Advice:
        advice = behavior.generate(replace(context, where=where))
        if where == "target" or not self.perturb.services:
            return advice
        space = context.space
        numbers = space.parallel.numbering()
        shocks = self.perturb.services * self._normal(where, numbers.max() + 1)[numbers]
        factors = np.exp((shocks - shocks.max()).clip(min=-500))
        return Advice([space.spread(pmf * factors) for pmf in advice.pmfs])

    def advise(self, context: Context, behaviors: Mapping[str, Behavior]) -> dict[str, Advice]:
        require_horizon(context.steps, context.space.state_count)
        advice = {where: self.generate(where, b, context) for where, b in behaviors.items()}
        require_rows(behaviors, advice, context)
        return advice

    def by_step(self, roadmap: RoadMap, sources: Sources) -> list[str]:
        """The inputs that change by step."""
        stepped = [
            where
            for where, behavior in self.behaviors().items()
            if any(part.by_step(roadmap, sources) for part in behavior.parts())
        ]
        return stepped + ["reward"] * self.rewards.by_step(roadmap, sources)

    def reward(self, context: Context) -> Reward:
        reward, space = self.rewards.build(context), context.space
        if not (self.perturb.reward or self.perturb.penalty):
            return reward
        nodes = len(space.roadmap.nodes)
        shocks = self.perturb.reward * self._normal("reward", nodes)
        shocks -= self.perturb.penalty * np.abs(self._normal("penalty", nodes))
        shocks = np.where(space.absorbed, 0.0, shocks[space.node_of_state])
        shocked = Latest(lambda states: states + shocks)
        return Reward([shocked(states) for states in reward.states], reward.moves)

    def generator(self, name: str) -> np.random.Generator:
        """By name, so that a service meets the same shocks whichever others are offered."""
        return np.random.default_rng([*self.seed, zlib.crc32(name.encode())])

    def _normal(self, name: str, size: int) -> Floats:
        return self.generator(name).standard_normal(size)

    def driven(self, space: StateSpace) -> StateSpace:
        """The space as the car knows it, which with `reward.once` holds what it has collected."""
        names = [*self.rewards.once, *self.remembered]
        once = sorted({space.roadmap.node(name, "reward.once") for name in names})
        return CollectingSpace(space, once) if once else space

    def problem(
        self,
        context: Context,
        driven: StateSpace,
        advice: Mapping[str, Advice],
        reward: Reward,
        start: Floats,
        most_moves: int | None = None,
    ) -> Problem:
        """With the target, and those of the offered services that `advice` holds."""
        space = context.space
        steps = {where: every_step(a.pmfs, context.steps, where) for where, a in advice.items()}
        services = [
            Service(name, steps[where], advice[where].task)
            for name in self.offered
            if (where := f"services.{name}") in advice
        ]
        inputs = (space.moves, steps["target"], services, reward, start, space.labels)
        problem = Problem(
            *inputs,
            ends=context.ends,
            most_moves=most_moves,
            on_map=OnMap(space.time, space.arrived),
        )
        if isinstance(driven, CollectingSpace):
            return driven.problem(problem, self.rewards.paid_once(space.roadmap))
        return problem


def require_rows(
    behaviors: Mapping[str, Behavior], advice: dict[str, Advice], context: Context
) -> None:
    """A table with no fallback needs a row wherever a car can be."""
    space, moves = context.space, context.space.moves
    tables = [
        (where, part.blank_states(replace(context, where=where)))
        for where, behavior in behaviors.items()
        for part in behavior.parts()
        if isinstance(part, Tabled) and part.fallback is None
    ]
    for where, blanks in tables:
        if not any(blank.any() for blank in blanks):
            continue
        possible = np.logical_or.reduce([pmf > 0 for a in advice.values() for pmf in a.pmfs])
        hops = space.paths.distances_from(context.origins, np.where(possible, 1.0, np.inf))
        here = hops == 0 if len(blanks) > 1 else np.isfinite(hops)
        for k, blank in enumerate(blanks):
            if (here & blank).any():
                states = np.flatnonzero(here & blank).tolist()
                missing = list(dict.fromkeys(map(space.name, states)))
                step = f" at step {k + 1}" if len(blanks) > 1 else ""
                raise InputError(
                    f"{where}: the table has no legal move from {some(missing)}{step}, where a car "
                    'can be. Add those rows, or add fallback = { kind = "shortest" }.'
                )
            taken = np.logical_or.reduce([a.pmfs[k % len(a.pmfs)] > 0 for a in advice.values()])
            here = moves.sum_in((here[moves.tails] & taken) * 1.0) > 0
