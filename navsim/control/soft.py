"""The oracle's recursion (Lemma 2), in logarithms so that nothing overflows.

h_{k−1}(x) = ln Σ_y p_k(y|x) · exp(r_k(y) + h_k(y)), with h_N = 0.

Until arrival h is its fixed point, with h = 0 at the destination.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from navsim.control.compiled import compiled, in_parallel
from navsim.control.horizon import require_horizon
from navsim.control.iteration import LONGEST_FREE, STEPS_BETWEEN, policy_iteration
from navsim.control.moves import Bools, Floats, Ints, Latest, log, mean
from navsim.control.problem import Problem
from navsim.errors import InputError

_solved: WeakKeyDictionary[Problem, Floats] = WeakKeyDictionary()


class SoftValues:
    """h for every step and state, and the oracle's pmfs that follow from it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._gains = Latest(_gains)
        self._tilted: tuple[int, Floats] | None = None
        if problem not in _solved:
            _solved[problem] = self._fixed_point() if problem.until_arrival else self._solve()
        self._h = _solved[problem]

    def _gain(self, k: int) -> Floats:
        return self._gains(self._problem.target[k], self._problem.rewards(k))

    def _back(self, k: int, ahead: Floats) -> Floats:
        moves, h = self._problem.moves, np.empty_like(ahead)
        in_parallel(_step, len(h), *moves.csr, self._gain(k), ahead, h, work=5 * len(moves))
        return h

    def _solve(self) -> Floats:
        moves, steps = self._problem.moves, self._problem.steps
        require_horizon(steps, moves.state_count, 8)
        h = np.zeros((steps + 1, moves.state_count))
        for k in reversed(range(steps)):
            h[k] = self._back(k, h[k + 1])
        return h

    def _fixed_point(self) -> Floats:
        """By policy iteration, which here is Newton's method. A table is the h that tilts."""
        problem, moves, gains = self._problem, self._problem.moves, self._gain(0)

        def price(ahead: Floats) -> tuple[Floats, Floats]:
            return _price(*moves.csr, gains, ahead)

        def improve(values: Floats) -> Floats:
            h = -values
            for _ in range(STEPS_BETWEEN // 2):
                h = self._back(0, h)
            return h

        costs = np.where(problem.loops.ahead[moves.tails], np.inf, np.maximum(-gains, 0.0))
        first = improve(moves.paths.distances_to(np.flatnonzero(problem.ends), costs))
        _, values = policy_iteration(problem, first, price, improve, LONGEST_FREE)
        return np.array([self._back(0, -values), -values])

    @property
    def stuck(self) -> Bools:
        return np.asarray(np.isinf(self._h[0]))

    def values(self, k: int) -> Floats:
        """The oracle's cost to come from each state, after k moves."""
        return np.asarray(-self._h[k])

    def cost(self) -> float:
        start = self._problem.start
        cost = 0.0 - mean(start, self._h[0])
        if cost == math.inf:
            state = int(np.argmax((start > 0) & self.stuck))
            name = repr(self._problem.name_of(state))
            if self._problem.until_arrival:
                raise InputError(
                    f"From state {name}, the target allows no route to the destination, or only "
                    "those that meet a reward of -inf. Add noise to the target, or make that "
                    "reward finite."
                )
            raise InputError(
                f"From state {name} at step 1, every route that the target allows meets a reward "
                "of -inf. Make that reward finite, or add noise to the target."
            )
        return cost

    def log_pmf(self, k: int) -> Floats:
        """ln of the oracle's probability for each move out of step k."""
        last = self._tilted
        if last is None or last[0] != k:
            step = (self._problem.target[k], self._gain(k), self._h[k + 1], self._h[k])
            last = self._tilted = k, _tilt(*self._problem.moves.csr, *step)
        return last[1]

    def regret(self, k: int, here: Floats, pmf: Floats, log_pmf: Floats) -> Floats:
        """here · KL(pmf ‖ oracle) at each state. Where the oracle cannot go on, it is infinite."""
        oracle = (self._gain(k), self._h[k + 1], self._h[k])
        return _regret(*self._problem.moves.csr, here, pmf, log_pmf, *oracle)

    def lookup(self, k: int) -> "Tilted":
        moves = self._problem.moves
        return Tilted(moves.tails, moves.heads, self._gain(k), self._h[k + 1], self._h[k])


class Tilted:
    """One step of the oracle's pmf, worked out a move at a time so that it takes no room."""

    def __init__(self, tails: Ints, heads: Ints, gains: Floats, ahead: Floats, h: Floats) -> None:
        self._arrays = (tails.data, heads.data, gains.data, ahead.data, h.data)

    def __getitem__(self, move: int) -> float:
        tails, heads, gains, ahead, h = self._arrays
        return math.exp(gains[move] + ahead[heads[move]] - h[tails[move]])


def _gains(target: Floats, rewards: Floats) -> Floats:
    return log(target) + rewards


@compiled
def _step(
    first_state: int,
    last_state: int,
    first: Ints,
    heads: Ints,
    gains: Floats,
    ahead: Floats,
    h: Floats,
) -> None:
    for state in range(first_state, last_state):
        top = -math.inf
        for move in range(first[state], first[state + 1]):
            top = max(top, gains[move] + ahead[heads[move]])
        if top > -math.inf:
            total = 0.0
            for move in range(first[state], first[state + 1]):
                total += math.exp(gains[move] + ahead[heads[move]] - top)
            top += math.log(total)
        h[state] = top


@compiled
def _price(first: Ints, heads: Ints, gains: Floats, ahead: Floats) -> tuple[Floats, Floats]:
    """The pmf ∝ exp(gains + ahead), and its cost of leaving each state."""
    pmf, costs = np.zeros(len(heads)), np.full(len(ahead), math.inf)
    for state in range(len(ahead)):
        top, total, cost = -math.inf, 0.0, 0.0
        for move in range(first[state], first[state + 1]):
            top = max(top, gains[move] + ahead[heads[move]])
        if top > -math.inf:
            for move in range(first[state], first[state + 1]):
                shortfall = gains[move] + ahead[heads[move]] - top
                pmf[move] = math.exp(shortfall)
                if pmf[move] > 0:
                    total += pmf[move]
                    cost += pmf[move] * (shortfall - gains[move])
            for move in range(first[state], first[state + 1]):
                pmf[move] /= total
            costs[state] = cost / total - math.log(total)
    return pmf, costs


@compiled
def _regret(
    first: Ints,
    heads: Ints,
    here: Floats,
    pmf: Floats,
    log_pmf: Floats,
    gains: Floats,
    ahead: Floats,
    h: Floats,
) -> Floats:
    shares = np.zeros(len(h))
    for state in range(len(h)):
        if here[state] > 0:
            total = 0.0
            for move in range(first[state], first[state + 1]):
                if pmf[move] > 0:
                    best = gains[move] + ahead[heads[move]] - h[state]
                    total += pmf[move] * (log_pmf[move] - best)
            if h[state] == -math.inf:
                shares[state] = math.inf
            elif total > 0:
                shares[state] = here[state] * total
    return shares


@compiled
def _tilt(
    first: Ints, heads: Ints, target: Floats, gains: Floats, ahead: Floats, h: Floats
) -> Floats:
    log_pmf = np.empty(len(heads))
    for state in range(len(h)):
        for move in range(first[state], first[state + 1]):
            if h[state] > -math.inf:
                log_pmf[move] = gains[move] + ahead[heads[move]] - h[state]
            else:
                # The oracle never comes here, so any pmf will do.
                log_pmf[move] = np.log(target[move])
    return log_pmf
