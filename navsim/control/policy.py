"""What every policy can tell: cost, regret, marginals, routes and samples."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property, partial
from numbers import Integral
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from navsim.control import sampling
from navsim.control.arrays import require_horizon
from navsim.control.bound import own_target_bound
from navsim.control.compiled import compiled, in_parallel
from navsim.control.moves import Floats, Ints, Latest, Moves, log, mean
from navsim.control.problem import Problem
from navsim.control.soft import SoftValues
from navsim.errors import InputError
from navsim.memory import require_memory

# Log-probabilities this close count as equal, so that every machine finds the same route.
_ROUTE_TIE = 1e-10
_MANY_STARTS = 10_000


class Lookup(Protocol):
    def __getitem__(self, move: int, /) -> float: ...


class Prices(NamedTuple):
    """What one step's moves cost."""

    pmf: Floats  # (moves,)
    kl: Floats  # (n,): KL(policy ‖ target)
    reward: Floats  # (moves,)
    cost: Floats  # (moves,): ln(policy / target) − reward


class Policy(ABC):
    """A way to drive in a problem: a pmf over moves for each step and state.

    Internal methods take k, the step that a move leaves (0 is the start). Public ones take
    `step`, the step that it reaches (1..N), as the method's equations do.
    """

    follows_services = False

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.table: NDArray[Any] = np.zeros((1, problem.moves.state_count), np.uint8)
        self._cdf = Latest(problem.moves.cumulative)
        self._log, self._log_target = Latest(log), Latest(log)
        self._prices = Latest(partial(_prices, problem.moves))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} policy: cost {self.cost:.6g}>"

    @abstractmethod
    def pmf(self, k: int) -> Floats:
        """The probability of each move out of step k."""

    def log_pmf(self, k: int) -> Floats:
        return self._log(self.pmf(k))

    def picks(self, k: int) -> NDArray[Any]:
        """The service at each state (n,), or weights over the services (n, services)."""
        row: NDArray[Any] = self.table[k % len(self.table)]
        return row

    def spans(self) -> list[range]:
        """Runs of steps k that have the same `cdfs`."""
        if self.follows_services:
            return self.problem.spans
        return [range(k, k + 1) for k in range(self.problem.horizon)]

    def pmfs_by_pick(self, k: int) -> Sequence[Lookup]:
        """The pmfs that `picks` chooses among, for reading one move at a time."""
        pmfs = self.problem.advice(k) if self.follows_services else [self.pmf(k)]
        return [pmf.data for pmf in pmfs]

    def cdfs(self, k: int) -> Floats:
        """The cdfs that `picks` chooses among."""
        if self.follows_services:
            return self.problem.advice_cdfs(k)
        return self._cdf(self.pmf(k))[None]

    @cached_property
    def cost(self) -> float:
        """KL(policy ‖ target) − expected reward, exactly. It may be infinite."""
        problem, moves = self.problem, self.problem.moves
        values = np.zeros(moves.state_count)
        for k in reversed(range(problem.horizon)):
            prices = self.prices(k)
            values = prices.kl + moves.expect(prices.pmf, values[moves.heads] - prices.reward)
        return mean(problem.start, values)

    @cached_property
    def best(self) -> SoftValues:
        return SoftValues(self.problem)

    @property
    def regret(self) -> float:
        """The cost less the oracle's."""
        return max(self.cost - self.best.cost(), 0.0)

    @cached_property
    def bound(self) -> float:
        """An upper bound on the regret (Proposition 1). It may be infinite."""
        if self.cost == np.inf:
            return np.inf
        return own_target_bound(self.problem, self.log_pmf)

    def prices(self, k: int) -> Prices:
        log_target = self._log_target(self.problem.target[k])
        return self._prices(self.pmf(k), self.log_pmf(k), log_target, self.problem.rewards(k))

    def transition(self, step: int) -> Any:
        """The pmfs of `step` (1..N), as a sparse (states, states) array."""
        problem, moves = self.problem, self.problem.moves
        n = len(problem.states)
        # A name's first state is the one that a car starts from, with no approach behind it.
        shown = moves.tails < n
        pmf = self.pmf(problem.step_index(step))[shown]
        heads = problem.labels.of_state[moves.heads[shown]]
        return sparse.csr_array((pmf, (moves.tails[shown], heads)), shape=(n, n))

    def forward(self, floor: float = 0.0) -> Iterator[tuple[Floats, Floats]]:
        """For each k: the chance of each state, or 0 if under `floor`, and the pmf out of it."""
        moves, here = self.problem.moves, self.problem.start
        for k in range(self.problem.horizon):
            pmf = self.pmf(k)
            yield here, pmf
            here = moves.carry(here, pmf)
            here *= here >= floor

    def marginals(self) -> Floats:
        """(N + 1, states): the chance of being in each state at each step."""
        problem, moves = self.problem, self.problem.moves
        require_horizon(problem.horizon, len(problem.states), 8)
        chances = np.empty((problem.horizon + 1, len(problem.states)))
        for k, (here, pmf) in enumerate(self.forward()):
            chances[k] = problem.by_name(here)
            if k + 1 == problem.horizon:
                chances[-1] = problem.by_name(moves.carry(here, pmf))
        return chances

    def regret_at(self, k: int, here: Floats, pmf: Floats) -> Floats:
        """here · KL(pmf ‖ oracle) at each state, for the moves out of step k."""
        return self.best.regret(k, here, pmf, self.log_pmf(k))

    def regret_shares(self) -> Floats:
        """(N, states): the regret that arises on leaving each state. Row 0 is step 1."""
        problem = self.problem
        require_horizon(problem.horizon, len(problem.states), 8)
        shares = np.empty((problem.horizon, len(problem.states)))
        for k, (here, pmf) in enumerate(self.forward()):
            shares[k] = problem.by_name(self.regret_at(k, here, pmf))
        return shares

    def most_likely_route(self) -> list[Hashable]:
        """The N + 1 states of the single most probable trip."""
        return [self.problem.name_of(state) for state in self.most_likely_path()[0]]

    def most_likely_path(self) -> tuple[list[int], list[int]]:
        """The states and moves of the most probable trip. Among equals, the earliest move wins."""
        problem, moves = self.problem, self.problem.moves
        require_horizon(problem.horizon, moves.state_count, 4)
        best_moves = np.empty((problem.horizon, moves.state_count), np.uint32)
        ahead = np.zeros(moves.state_count)
        for k in reversed(range(problem.horizon)):
            ahead = _likeliest(*moves.csr, self.log_pmf(k), ahead, best_moves[k])
        ahead += log(problem.start)
        states, path = [int(np.argmax(ahead >= ahead.max() - _ROUTE_TIE))], []
        for row in best_moves:
            path.append(int(row[states[-1]]))
            states.append(int(moves.heads[path[-1]]))
        return states, path

    def sample(self, trips: int, *, seed: int | None = None) -> NDArray[Any]:
        """(trips, N + 1): the states of random trips. More trips leave the first ones the same."""
        if isinstance(trips, bool) or not isinstance(trips, Integral) or trips < 0:
            raise InputError(f"trips is {trips!r}. Give a whole number, 0 or more.")
        steps = self.problem.horizon + 1
        require_memory(
            int(trips) * (steps * (4 if isinstance(self.problem.states, range) else 12) + 40),
            f"Sampling {trips:,} trips of {steps - 1:,} steps",
            'Sample fewer, or run an experiment with sampler = "batch", which works in chunks.',
        )
        states = np.empty((steps, trips), np.int32)
        self.walk(sampling.car_streams(seed, range(trips)), states, *np.empty((2, 0, 0), np.intp))
        return self.problem.names_of(states.T)

    def walk(self, streams: sampling.Streams, states: Ints, moves: Ints, services: Ints) -> None:
        """Drive a car for each stream: fill in `states` (N + 1, cars), and the others (N, cars).

        `moves` and `services` may be empty.
        """
        problem, cars = self.problem, len(streams)
        states[0], order = sampling.draw_starts(problem.start, streams), None
        if np.count_nonzero(problem.start) > _MANY_STARTS:
            # Neighbours are driven together, since they read the same roads from memory.
            order = np.argsort(states[0])
            states[0], streams = states[0, order], streams[order]
        for steps in self.spans():
            tables = (*problem.moves.csr, self.cdfs(steps.start), self.table)
            trips = (streams, steps.start, steps.stop, states, moves, services)
            in_parallel(sampling.advance, cars, *tables, *trips, work=4 * cars * len(steps))
        if order is not None:
            for table in (states, moves, services):
                in_parallel(sampling.put_back, len(table), table, order, work=table.size)


def _prices(moves: Moves, pmf: Floats, logs: Floats, log_target: Floats, rewards: Floats) -> Prices:
    with np.errstate(invalid="ignore"):
        ratios = logs - log_target
        return Prices(pmf, np.maximum(moves.expect(pmf, ratios), 0.0), rewards, ratios - rewards)


@compiled
def _likeliest(first: Ints, heads: Ints, log_pmf: Floats, ahead: Floats, best: Ints) -> Floats:
    scores = np.empty(len(ahead))
    for state in range(len(ahead)):
        top, best[state] = -np.inf, first[state]
        for move in range(first[state], first[state + 1]):
            score = log_pmf[move] + ahead[heads[move]]
            if score > top + _ROUTE_TIE:
                top, best[state] = score, move
        scores[state] = top
    return scores
