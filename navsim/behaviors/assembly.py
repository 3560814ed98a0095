"""Put a target, services and a reward together on one course."""

import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from navsim.behaviors.base import Advice, Behavior, Situation, every_step
from navsim.behaviors.course import Course
from navsim.behaviors.network import Preference
from navsim.behaviors.once import CollectingCourse
from navsim.behaviors.rewards import Rewards
from navsim.behaviors.table import Table
from navsim.control.arrays import require_horizon
from navsim.control.moves import Floats, Latest
from navsim.control.problem import Problem, Reward, Service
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
class Recipe:
    target: Behavior
    services: Sequence[Behavior]
    offered: Sequence[str]
    rewards: Rewards
    perturb: Perturb
    seed: Sequence[int]

    def behaviors(self) -> dict[str, Behavior]:
        return by_place(self.target, self.services)

    def preferences(self, wheres: Collection[str]) -> list[Preference]:
        behaviors = self.behaviors().items()
        return [p for where, b in behaviors if where in wheres for p in b.preferences(where)]

    def generate(self, where: str, behavior: Behavior, situation: Situation) -> Advice:
        advice = behavior.generate(replace(situation, where=where))
        if where == "target" or not self.perturb.services:
            return advice
        course = situation.course
        numbers = course.parallel.numbering()
        shocks = self.perturb.services * self._normal(where, numbers.max() + 1)[numbers]
        factors = np.exp((shocks - shocks.max()).clip(min=-500))
        return Advice([course.spread(pmf * factors) for pmf in advice.pmfs])

    def advise(self, situation: Situation, behaviors: Mapping[str, Behavior]) -> dict[str, Advice]:
        require_horizon(situation.steps, situation.course.state_count)
        advice = {where: self.generate(where, b, situation) for where, b in behaviors.items()}
        require_rows(behaviors, advice, situation)
        return advice

    def by_step(self, roadmap: RoadMap, sources: Sources) -> list[str]:
        """The inputs that change by step."""
        stepped = [
            where
            for where, behavior in self.behaviors().items()
            if any(part.by_step(roadmap, sources) for part in behavior.parts())
        ]
        return stepped + ["reward"] * self.rewards.by_step(roadmap, sources)

    def reward(self, situation: Situation) -> Reward:
        reward, course = self.rewards.build(situation), situation.course
        if not (self.perturb.reward or self.perturb.penalty):
            return reward
        nodes = len(course.roadmap.nodes)
        shocks = self.perturb.reward * self._normal("reward", nodes)
        shocks -= self.perturb.penalty * np.abs(self._normal("penalty", nodes))
        shocks = np.where(course.absorbed, 0.0, shocks[course.node_of_state])
        shocked = Latest(lambda states: states + shocks)
        return Reward([shocked(states) for states in reward.states], reward.moves)

    def _normal(self, name: str, size: int) -> Floats:
        # Keyed by name, so that a service meets the same shocks whichever others are offered.
        return np.random.default_rng([*self.seed, zlib.crc32(name.encode())]).standard_normal(size)

    def driven(self, course: Course) -> Course:
        """The course as the car knows it, which with `reward.once` holds what it has collected."""
        once = self.rewards.paid_once(course.roadmap)
        return CollectingCourse(course, once) if once else course

    def problem(
        self,
        situation: Situation,
        driven: Course,
        advice: Mapping[str, Advice],
        reward: Reward,
        start: Floats,
        most_moves: int | None = None,
    ) -> Problem:
        """With the target, and those of the offered services that `advice` holds."""
        course = situation.course
        steps = {where: every_step(a.pmfs, situation.steps, where) for where, a in advice.items()}
        services = [
            Service(name, steps[where], advice[where].task)
            for name in self.offered
            if (where := f"services.{name}") in advice
        ]
        inputs = (course.moves, steps["target"], services, reward, start, course.labels)
        problem = Problem(*inputs, ends=situation.ends, most_moves=most_moves)
        return driven.problem(problem) if isinstance(driven, CollectingCourse) else problem


def require_rows(
    behaviors: Mapping[str, Behavior], advice: dict[str, Advice], situation: Situation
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
