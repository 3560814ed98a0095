"""What every policy can tell: cost, regret, marginals, routes and samples."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property, partial
from numbers import Integral
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from navsim.control import likeliest, sampling
from navsim.control.bound import own_target_bound
from navsim.control.chain import Chain
from navsim.control.horizon import require_horizon
from navsim.control.moves import Bools, Floats, Ints, Latest, Moves, log, mean
from navsim.control.problem import OnMap, Problem
from navsim.control.soft import SoftValues
from navsim.control.walking import Walk, walk
from navsim.errors import InputError

# Until arrival, tables by step go on until fewer cars than this are still driving.
_STRAGGLERS = 1e-12


class Lookup(Protocol):
    """Numbers that can be read one at a time."""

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
    `step`, the step that it reaches (1..N), as the method's equations do. Until arrival all
    steps are alike, and k is 0.
    """

    follows_services = False
    ranks_by = ""  # in words, if it has `rankings`
    believed: "Policy | None" = None  # the one that made these choices, if that was on a belief

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.table: NDArray[Any] = np.zeros((1, problem.moves.state_count), np.uint8)
        self._cdf = Latest(problem.moves.cumulative)
        self._log, self._log_target = Latest(log), Latest(log)
        self._prices = Latest(partial(_prices, problem.moves))

    def __repr__(self) -> str:
        facts = f"cost {self.cost:.6g}"
        if self.cost < np.inf:
            facts += f", regret {self.regret:.6g}"
        if self.problem.on_map and self.problem.on_map.arrived.any():
            facts += f", arrival {self.arrival:.6g}, time {self.time:.6g} s"
        return f"<{type(self).__name__} policy: {facts}>"

    @property
    def choices(self) -> Ints:
        """(steps, n): the service followed out of each state, from 0. `navsim.choose` takes it."""
        raise InputError("This policy follows no single service. A mixture has `mixtures`.")

    @property
    def mixtures(self) -> Floats:
        """(steps, n, services): the chance of following each service. `navsim.mix` takes it."""
        raise InputError("This policy follows no services. `transition` gives its pmfs.")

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
        return self.problem.alike(self.problem.steps)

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
        return mean(self.problem.start, self._values_before(0))

    def values(self, step: int = 0) -> Floats:
        """(n,): the cost still to come from each state, once `step` moves have been made."""
        return self._values_before(self.problem.step_index(step) + 1 if step else 0)

    def _values_before(self, first: int) -> Floats:
        problem, moves = self.problem, self.problem.moves
        if problem.until_arrival:
            prices = self.prices(0)
            return self.chain.totals(prices.kl - moves.expect(prices.pmf, prices.reward))
        values = np.zeros(moves.state_count)
        for k in reversed(range(first, problem.steps)):
            values = self._values_back(k, values)
        return values

    def _values_back(self, k: int, ahead: Floats) -> Floats:
        prices, moves = self.prices(k), self.problem.moves
        return prices.kl + moves.expect(prices.pmf, ahead[moves.heads] - prices.reward)

    def backward(self) -> Iterator[tuple[int, Floats]]:
        """For each step, from the last: k, and the cost still to come once it has been made."""
        ahead = self._values_before(self.problem.steps)
        for k in reversed(range(self.problem.steps)):
            yield k, ahead
            if k:
                ahead = self._values_back(k, ahead)

    def rankings(self) -> Iterator[tuple[int, Floats, Floats]]:
        """If it takes the service of least costs + E[ahead]: k, costs and ahead, for each step."""
        return iter(())

    @property
    def stuck(self) -> Bools:
        """The states from which the policy looked for a way of finite cost, and found none."""
        return np.zeros(self.problem.moves.state_count, bool)

    @cached_property
    def chain(self) -> Chain:
        if not self.problem.until_arrival:
            raise InputError('This is for a problem with horizon = "arrival". Use marginals().')
        return self.problem.chain(self.pmf(0))

    @cached_property
    def visits(self) -> Floats:
        """How often the car leaves each inner state before it arrives."""
        return np.where(self.problem.ends, 0.0, self.chain.visits(self.problem.start))

    @property
    def may_never_arrive(self) -> bool:
        """On a trip that ends on arrival. The chance may be too small to show in `arrival`."""
        return self.problem.until_arrival and bool(np.isinf(self.visits).any())

    @cached_property
    def arrival(self) -> float:
        """The chance of arriving: ever, or on a map by the end of the horizon."""
        if not self.problem.until_arrival:
            _, here, pmf = deque(self.forward(), maxlen=1).pop()
            return min(float(self.problem.moves.carry(here, pmf)[self._map().arrived].sum()), 1.0)
        if not self.may_never_arrive:
            return 1.0
        return mean(self.problem.start, self.chain.chances(np.ones(len(self.problem.moves), bool)))

    @cached_property
    def time(self) -> float:
        """On a map, the expected seconds driven."""
        moves, times = self.problem.moves, self._map().times
        if self.problem.until_arrival:
            # Staying for ever takes no time.
            return mean(moves.expect(self.pmf(0), times), self.visits)
        return sum(mean(here, moves.expect(pmf, times)) for _, here, pmf in self.forward())

    def _map(self) -> OnMap:
        if self.problem.on_map is None:
            raise InputError("This needs a problem on a map, from navsim.load_problem.")
        return self.problem.on_map

    def results(self, name: str = "policy") -> Any:
        """Its exact tables as `Results`, under this name, from which any figure can be drawn."""
        if self.problem.presenter is None:
            raise InputError("This needs a problem on a map, from navsim.load_problem.")
        return self.problem.presenter.results(self, name)

    def plot(self, ax: Any = None, name: str = "the policy") -> Any:
        """Draw its most likely route on the map, and return the matplotlib axes."""
        results = self.results(name)
        return self.problem.presenter.route_map(results, ax)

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

    def forward(self, floor: float = 0.0) -> Iterator[tuple[int, Floats, Floats]]:
        """For each step: k, the chance of each state, or 0 if under `floor`, and the pmf out."""
        problem, here = self.problem, self.problem.start
        for steps in problem.alike(problem.most_moves):
            pmf = self.pmf(steps.start)
            for _ in steps:
                yield steps.start, here, pmf
                here = problem.moves.carry(here, pmf)
                here *= here >= floor
                if problem.until_arrival and here.sum(where=~problem.ends) < _STRAGGLERS:
                    return

    def marginals(self) -> Floats:
        """(N + 1, states): the chance of being in each state at each step.

        Until arrival, the rows go on until all but 10⁻¹² have arrived, or to `most_moves`.
        """
        problem = self.problem
        steps = sum(1 for _ in self.forward()) if problem.until_arrival else problem.steps
        require_horizon(steps, len(problem.states), 8)
        chances = np.empty((steps + 1, len(problem.states)))
        for row, (_, here, pmf) in enumerate(self.forward()):
            chances[row] = problem.by_name(here)
            if row + 1 == steps:
                chances[-1] = problem.by_name(problem.moves.carry(here, pmf))
        return chances

    def regret_at(self, k: int, here: Floats, pmf: Floats) -> Floats:
        """here · KL(pmf ‖ oracle) at each state, for the moves out of step k."""
        return self.best.regret(k, here, pmf, self.log_pmf(k))

    def regret_shares(self) -> Floats:
        """(N, states): the regret that arises on leaving each state. Row 0 is step 1.

        Until arrival, one row holds all steps.
        """
        problem = self.problem
        if problem.until_arrival:
            return problem.by_name(self.regret_by_state())[None]
        require_horizon(problem.steps, len(problem.states), 8)
        shares = np.empty((problem.steps, len(problem.states)))
        for k, here, pmf in self.forward():
            shares[k] = problem.by_name(self.regret_at(k, here, pmf))
        return shares

    def regret_by_state(self) -> Floats:
        """Until arrival: visits · KL(policy ‖ oracle), infinite in a loop that is never left."""
        shares = self.regret_at(0, self.visits, self.pmf(0))
        return np.where(np.isinf(self.visits), np.inf, shares)

    def most_likely_route(self) -> list[Hashable]:
        """The states of the single most probable trip; until arrival, of one that arrives."""
        return [self.problem.name_of(state) for state in self.most_likely_path()[0]]

    def most_likely_path(self) -> tuple[list[int], list[int]]:
        """The states and moves of the most probable trip. Among equals, the earliest move wins."""
        problem = self.problem
        if problem.until_arrival:
            return likeliest.until_arrival(problem, self.log_pmf(0))
        return likeliest.within_horizon(problem, self.log_pmf)

    def sample(self, trips: int, *, seed: int | None = None) -> NDArray[Any]:
        """(trips, N + 1): the states of random trips. More trips leave the first ones the same.

        Until arrival, N is the longest of them, and the others wait at the destination.
        """
        if isinstance(trips, bool) or not isinstance(trips, Integral) or trips < 0:
            raise InputError(f"trips is {trips!r}. Give a whole number, 0 or more.")
        problem = self.problem
        sampling.require_room(problem, int(trips), problem.steps)
        streams = sampling.car_streams(seed, range(trips))
        return problem.names_of(self.walk(streams, problem.ends, with_moves=False).states.T)

    def walk(self, streams: sampling.Streams, finished: Bools, *, with_moves: bool) -> Walk:
        """Drive a car for each stream, until all are in `finished` states or out of moves."""
        problem = self.problem
        spans = problem.alike(problem.most_moves) if problem.until_arrival else self.spans()
        return walk(problem, self.table, spans, self.cdfs, streams, finished, with_moves=with_moves)


def _prices(moves: Moves, pmf: Floats, logs: Floats, log_target: Floats, rewards: Floats) -> Prices:
    with np.errstate(invalid="ignore"):
        ratios = logs - log_target
        return Prices(pmf, np.maximum(moves.expect(pmf, ratios), 0.0), rewards, ratios - rewards)
