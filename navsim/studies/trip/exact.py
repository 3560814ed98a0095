"""Exact expectations for one policy on one trip, from the flow of probability along its moves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from navsim.behaviors.space import StateSpace
from navsim.control.chain import Chain
from navsim.control.compiled import compiled
from navsim.control.moves import Bools, Floats, Ints
from navsim.control.policy import Policy

# Noise takes a trace of probability to every corner of a city. Leaving out chances this small
# changes no sum by more than its rounding, and spares most of the work.
_FLOOR = 1e-30


class Expectations:
    """A decision is a move that is made before the car has come to rest at the destination."""

    def __init__(
        self, space: StateSpace, policy: Policy, visits: Mapping[str, int], *, details: bool
    ) -> None:
        self._space, self._policy, self._details = space, policy, details
        self._count = len(policy.problem.services) if policy.follows_services else 0
        self.move_use = np.zeros(len(space.moves))
        self.service_by_step: list[Floats] = []
        self.service_by_state = np.zeros((space.state_count, self._count))
        self.regret_by_step: list[float] = []
        self.regret_by_state = np.zeros(space.state_count)
        self._switches = self._arrival = 0.0
        self._came_by = np.zeros_like(self.service_by_state)
        places = {name: space.node_of_state == node for name, node in visits.items()}
        add_up = self._until_arrival if policy.problem.until_arrival else self._step_by_step
        visited = add_up(places)

        self.likeliest = policy.most_likely_path() if details else ([], [])
        self.measures = {"cost": policy.cost, "time": self._total(space.time)}
        if space.destination is not None:
            self.measures["arrival"] = min(self._arrival, 1.0)
        if not np.isnan(space.length).any():
            self.measures["distance"] = self._total(space.length)
        if self._count:
            self.measures["switches"] = self._switches
        self.measures |= {name: min(chance, 1.0) for name, chance in visited.items()}

    def _total(self, by_move: Floats) -> float:
        # Staying for ever takes no time.
        return float((self.move_use[by_move > 0] * by_move[by_move > 0]).sum())

    def _follow(self, k: int, here: Floats) -> tuple[Floats, float]:
        """Count one step's decisions. Return them by service, and the switches among them."""
        space, by_service = self._space, np.zeros(self._count)
        if not self._count:
            return by_service, 0.0
        advice = (self._policy.problem.stage(k).pmfs, self._policy.picks(k))
        uses = (by_service, self.service_by_state)
        self._came_by, switches = _follow(
            *space.moves.csr, *advice, here, self._came_by, space.absorbed, *uses
        )
        return by_service, switches

    def _step_by_step(self, places: Mapping[str, Bools]) -> dict[str, float]:
        policy, moves, start = self._policy, self._space.moves, self._policy.problem.start
        unvisited = {name: start * ~there for name, there in places.items()}
        visited = {name: float(start[there].sum()) for name, there in places.items()}
        for k, here, pmf in policy.forward(_FLOOR if policy.cost < np.inf else 0.0):
            _add_flow(moves.csr[0], here, pmf, self.move_use)
            if self._details:
                regret = policy.regret_at(k, here, pmf)
                self.regret_by_step.append(regret.sum())
                self.regret_by_state += regret
            by_service, switches = self._follow(k, here)
            self.service_by_step.append(by_service)
            self._switches += switches
            for name, there in places.items():
                reached = moves.carry(unvisited[name], pmf)
                visited[name] += float(reached[there].sum())
                unvisited[name] = reached * ~there
        self._arrival = float(moves.carry(here, pmf)[self._space.arrived].sum())
        return visited

    def _until_arrival(self, places: Mapping[str, Bools]) -> dict[str, float]:
        policy, moves, start = self._policy, self._space.moves, self._policy.problem.start
        pmf, visits = policy.pmf(0), policy.visits
        _add_flow(moves.csr[0], visits, pmf, self.move_use)
        self._arrival = policy.arrival
        # All steps at once: first to learn by which service each state is reached.
        self._follow(0, visits)
        self.service_by_state[:] = 0
        _, self._switches = self._follow(0, visits)
        if self._details:
            self.regret_by_state = policy.regret_by_state()
            self._spread_over_steps(pmf)

        def chance_of_visit(there: Bools) -> float:
            stops = (there | policy.problem.ends)[moves.heads]
            chances = Chain(moves, pmf, stops).chances(there[moves.heads])
            return float(start @ np.where(there, 1.0, chances))

        return {name: chance_of_visit(there) for name, there in places.items()}

    def _spread_over_steps(self, pmf: Floats) -> None:
        """The last step listed takes the regret of all later ones too."""
        policy, driving = self._policy, ~self._space.absorbed
        regret = policy.regret_at(0, driving.astype(float), pmf)
        picks, services = policy.picks(0), np.arange(self._count)
        weights = (picks if picks.ndim == 2 else picks[:, None] == services) * driving[:, None]
        by_state = np.column_stack([regret, weights])
        for _, here, _ in policy.forward(_FLOOR):
            means = _means(here, by_state)
            self.regret_by_step.append(means[0])
            self.service_by_step.append(means[1:])
        total, earlier = self.regret_by_state.sum(), sum(self.regret_by_step[:-1])
        self.regret_by_step[-1] = total if total == np.inf else max(total - earlier, 0.0)


@compiled
def _means(here: Floats, by_state: Floats) -> Floats:
    means = np.zeros(by_state.shape[1])
    for state in range(len(here)):
        if here[state] > 0:
            for column in range(len(means)):
                means[column] += here[state] * by_state[state, column]
    return means


@compiled
def _add_flow(first: Ints, here: Floats, pmf: Floats, use: Floats) -> None:
    for state in range(len(here)):
        if here[state] > 0:
            for move in range(first[state], first[state + 1]):
                if pmf[move] > 0:
                    use[move] += here[state] * pmf[move]


@compiled
def _follow(
    first: Ints,
    heads: Ints,
    pmfs: Floats,
    picks: NDArray[Any],
    here: Floats,
    came_by: Floats,
    absorbed: Bools,
    by_service: Floats,
    by_state: Floats,
) -> tuple[Floats, float]:
    """One step of the chance (n, services) of reaching each state by each service."""
    arriving, switches = np.zeros_like(came_by), 0.0
    for state in range(len(here)):
        if here[state] > 0 and not absorbed[state]:
            for service in range(len(by_service)):
                weight = (
                    picks[state, service] if picks.ndim == 2 else 1.0 * (picks[state] == service)
                )
                if weight < 1:
                    switches += came_by[state, service] * (1 - weight)
                if weight > 0:
                    chance = here[state] * weight
                    by_service[service] += chance
                    by_state[state, service] += chance
                    for move in range(first[state], first[state + 1]):
                        if pmfs[move, service] > 0:
                            arriving[heads[move], service] += chance * pmfs[move, service]
    return arriving, switches
