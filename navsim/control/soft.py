"""The oracle's recursion (Lemma 2), in logarithms so that nothing overflows.

h_{k−1}(x) = ln Σ_y p_k(y|x) · exp(r_k(y) + h_k(y)), with h_N = 0.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from navsim.control.arrays import require_horizon
from navsim.control.compiled import compiled, in_parallel
from navsim.control.moves import Floats, Ints, Latest, log, mean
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
            _solved[problem] = self._solve()
        self._h = _solved[problem]

    def _gain(self, k: int) -> Floats:
        return self._gains(self._problem.target[k], self._problem.rewards(k))

    def _solve(self) -> Floats:
        moves, horizon = self._problem.moves, self._problem.horizon
        require_horizon(horizon, moves.state_count, 8)
        h = np.zeros((horizon + 1, moves.state_count))
        for k in reversed(range(horizon)):
            arguments = (*moves.csr, self._gain(k), h[k + 1], h[k])
            in_parallel(_step, moves.state_count, *arguments, work=5 * len(moves))
        return h

    def cost(self) -> float:
        start = self._problem.start
        cost = 0.0 - mean(start, self._h[0])
        if cost == math.inf:
            state = int(np.argmax((start > 0) & np.isinf(self._h[0])))
            raise InputError(
                f"From state {self._problem.name_of(state)!r} at step 1, every route that the "
                "target allows meets a reward of -inf. Make that reward finite, or add noise to "
                "the target."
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
            shares[state] = here[state] * max(total, 0.0) if h[state] > -math.inf else math.inf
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
