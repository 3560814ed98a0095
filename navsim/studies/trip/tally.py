"""Statistics of sampled cars, gathered chunk by chunk in bounded memory."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from navsim.behaviors.space import StateSpace
from navsim.control.moves import Floats, Ints, log
from navsim.control.policy import Policy
from navsim.results.intervals import Mean, wilson
from navsim.simulation.lone import Journeys, Priced

# Quantiles need every value, so they rest on the first cars, which are a fair sample.
KEPT_CARS = 250_000
KEPT_MEASURES = ("cost", "time", "distance")
_CARS_FOR_ROUTES = 1000
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def price(policy: Policy, journeys: Journeys) -> Priced:
    """What each sampled move cost."""
    priced = Priced(*np.empty((3, *journeys.moves.shape)))
    for steps in policy.problem.alike(len(journeys.moves)):
        rows, prices = slice(steps.start, steps.stop), policy.prices(steps.start)
        moves = journeys.moves[rows]
        priced.kl[rows] = prices.kl[policy.problem.moves.tails[moves]]
        priced.reward[rows], priced.cost[rows] = prices.reward[moves], prices.cost[moves]
    return priced


def measure(
    space: StateSpace, policy: Policy, journeys: Journeys, priced: Priced, visits: Mapping[str, int]
) -> dict[str, Floats]:
    """Each car's value of the measures that `Expectations` gives exactly."""
    moves, tails, heads = journeys.moves, space.moves.tails, space.moves.heads
    values = {"cost": priced.cost.sum(0), "time": journeys.times[-1]}
    problem = policy.problem
    if policy.may_never_arrive:
        may_arrive = space.paths.leading_to(problem.ends, policy.pmf(0) > 0)
        values["cost"][~may_arrive[heads[moves[-1]]]] = np.inf
    if space.destination is not None:
        values["arrival"] = space.arrived[heads[moves[-1]]]
    if not np.isnan(space.length).any():
        values["distance"] = space.length[moves].sum(0)
    if policy.follows_services:
        changes = journeys.services[1:] != journeys.services[:-1]
        values["switches"] = (changes & ~space.absorbed[tails][moves[1:]]).sum(0)
    for name, node in visits.items():
        there = space.node_of_state == node
        values[name] = (there[tails] | there[heads])[moves].any(0)
    return values


class Tally:
    """The sampled cars of one policy."""

    def __init__(self, space: StateSpace, policy: Policy, *, routes: int) -> None:
        self._space = space
        self.measures: list[str] = []
        self.cars = 0
        self._means: dict[str, Mean] = defaultdict(Mean)
        self.successes: dict[str, int] = defaultdict(int)
        self._kept: dict[str, list[Floats]] = defaultdict(list)
        count = len(policy.problem.services) if policy.follows_services else 0
        self.move_use = np.zeros(len(space.moves))
        self.service_by_step = np.zeros((0, count))
        self.service_by_state = np.zeros((space.state_count, count))
        self.routes = RouteCounts(routes, space)

    def add(self, values: dict[str, Floats]) -> None:
        self.measures = list(values)
        for name, each in values.items():
            if each.dtype == bool:
                self.successes[name] += int(each.sum())
            else:
                self._means[name].add(each)
            if name in KEPT_MEASURES and self.cars < KEPT_CARS:
                self._kept[name].append(each[: KEPT_CARS - self.cars].copy())
        self.cars += len(values["cost"])

    def add_details(self, journeys: Journeys) -> None:
        space, count = self._space, self.service_by_step.shape[1]
        self.move_use += np.bincount(journeys.moves.ravel(), minlength=len(space.moves))
        self.routes.add(journeys.moves)
        if count:
            states = space.moves.tails[journeys.moves]
            self.service_by_step = self.services_in(max(len(states), len(self.service_by_step)))
            deciding = ~space.absorbed[states]
            steps = np.arange(len(states))[:, None]
            for table, rows in ((self.service_by_step, steps), (self.service_by_state, states)):
                cells = (rows * count + journeys.services)[deciding]
                table += np.bincount(cells, minlength=table.size).reshape(table.shape)

    def services_in(self, steps: int) -> Floats:
        """(steps, services): how many cars followed each."""
        counts = self.service_by_step[:steps]
        return np.pad(counts, [(0, steps - len(counts)), (0, 0)])

    def interval(self, name: str) -> tuple[float, float, float]:
        if name in self.successes:
            return wilson(self.successes[name], self.cars)
        return self._means[name].interval()

    def kept(self) -> dict[str, Floats]:
        return {name: np.concatenate(chunks) for name, chunks in self._kept.items()}


class RouteCounts:
    """The commonest routes of the first cars, counted exactly over all of them."""

    def __init__(self, most: int, space: StateSpace) -> None:
        self._most, self._space = most, space
        self._at_rest = space.absorbed[space.moves.tails]
        self._cars = 0
        # By hash, in the order in which they were first driven.
        self._moves: dict[int, Ints] = {}
        self._counts: Counter[int] = Counter()

    def add(self, moves: Ints) -> None:
        hashes = np.zeros(moves.shape[1], np.uint64)
        for row in moves:
            # How long a car waits for the last of its chunk is no part of its route.
            hashes = np.where(self._at_rest[row], hashes, _mixed(hashes, row + 1))
        distinct, firsts, counts = np.unique(hashes, return_index=True, return_counts=True)
        if self._cars < _CARS_FOR_ROUTES:
            # More than are shown, since later chunks may change the order.
            new = np.lexsort((firsts, -counts))[: 10 * self._most]
            for place in new[np.argsort(firsts[new])]:
                self._moves.setdefault(int(distinct[place]), moves[:, firsts[place]].copy())
        watched = np.isin(distinct, np.array(list(self._moves), np.uint64), kind="sort")
        self._counts.update(
            dict(zip(distinct[watched].tolist(), counts[watched].tolist(), strict=True))
        )
        self._cars += moves.shape[1]

    def commonest(self, policy: Policy) -> tuple[Ints, Ints, Floats]:
        """Their moves (steps, routes), their cars, and their exact probabilities."""
        problem, all_moves, routes = policy.problem, self._space.moves, self._moves.values()
        stays = all_moves.first[all_moves.heads[[route[-1] for route in routes]]]
        moves = np.tile(stays, (max(problem.steps, *map(len, routes)), 1))
        for column, route in zip(moves.T, routes, strict=True):
            column[: len(route)] = route
        counts = np.array([self._counts[key] for key in self._moves])
        ties = np.arange(len(counts), dtype=np.uint64)
        if not problem.until_arrival:
            ties = reduce(_mixed, moves, 0 * ties)
        order = np.lexsort((ties, -counts))[: self._most]
        moves = moves[:, order]
        log_chance = log(problem.start[all_moves.tails[moves[0]]])
        for steps in problem.alike(len(moves)):
            log_chance += policy.log_pmf(steps.start)[moves[steps.start : steps.stop]].sum(0)
        return moves, counts[order], np.exp(log_chance)


def _mixed(hashes: Any, moves: Ints) -> Any:
    hashes = (hashes + moves.astype(np.uint64)) * _HASH_MULTIPLIER
    return hashes ^ (hashes >> np.uint64(29))
