"""`blend`: the best mixture of services at each step and state (Problem 2), solved exactly."""

import math
from collections.abc import Hashable, Iterable
from functools import cached_property

import numpy as np

from navsim.control import simplex
from navsim.control.arrays import require_horizon
from navsim.control.compiled import compiled, in_parallel
from navsim.control.moves import Floats, Ints, Latest, log, mean
from navsim.control.policy import Policy
from navsim.control.problem import Problem
from navsim.control.safety import Safety
from navsim.control.selection import Selection

# The solver aims ten thousand times lower. Past this, no answer is better than a wrong one.
_LARGEST_GAP = 1e-6


class Mixing(Policy):
    """Draws a service at each step and state, by a table of weights (N or 1, n, services)."""

    follows_services = True

    def __init__(self, problem: Problem, weights: Floats) -> None:
        super().__init__(problem)
        self.table = weights

    def pmf(self, k: int) -> Floats:
        return _mixed(self.problem.moves.csr[0], self.problem.stage(k).pmfs, self.picks(k))

    def weights(self, step: int) -> Floats:
        """(states, services): the mixture at `step` (1..N)."""
        return np.array(self.picks(self.problem.step_index(step))[: len(self.problem.states)])


class Blend(Mixing):
    gap: float
    """A certificate: the cost is at most this much above the true optimum."""

    def __init__(self, problem: Problem, safety: Safety) -> None:
        moves, count = problem.moves, len(problem.services)
        n = moves.state_count
        require_horizon(problem.horizon, n, 8 * count)
        super().__init__(problem, np.empty((problem.horizon, n, count)))
        self.safety, self.gap = safety, 0.0
        # Under the constraint, each pair of a safe and an unsafe service adds a corner.
        warm = np.zeros((n, count + (count * count // 4 if safety.active else 0)))
        ahead, values, gaps = np.zeros((3, n))
        prices = Latest(lambda target, rewards: -log(target) - rewards)
        no_excess = np.zeros((n, count))
        for k in reversed(range(problem.horizon)):
            pmfs = problem.stage(k).pmfs
            excess = safety.excess(k) if safety.active else no_excess
            inputs = (
                *moves.csr,
                pmfs,
                prices(problem.target[k], problem.rewards(k)),
                excess,
                ahead,
            )
            outputs = (warm, self.table[k], values, gaps)
            in_parallel(simplex.best_mixtures, n, *inputs, *outputs, work=20 * pmfs.size)
            self._check_gaps(k, gaps, values)
            ahead, values = values, ahead
        self.start_values = ahead

    def _check_gaps(self, k: int, gaps: Floats, values: Floats) -> None:
        self.gap += float(gaps.max())
        if not gaps.max() <= _LARGEST_GAP:
            failed = np.flatnonzero(~(gaps <= _LARGEST_GAP * (1 + 1e-3 * np.abs(values))))
            if len(failed):
                raise ArithmeticError(
                    f"blend did not converge at step {k + 1} in state "
                    f"{self.problem.name_of(failed[0])!r}: the gap is {gaps[failed[0]]:.3g}."
                )

    @cached_property
    def cost(self) -> float:
        return mean(self.problem.start, self.start_values)

    @cached_property
    def bound(self) -> float:
        # Blend costs no more than select, so the same bound holds.
        return Selection(self.problem, self.safety).bound


def blend(problem: Problem, *, unsafe: Iterable[Hashable] = (), epsilon: float = 0.0) -> Blend:
    """Follow the mixture w = Σ_i α^i q^i that minimises KL(w ‖ p) + E_w[V − r] over α.

    The mixture's chance of moving into `unsafe` states is at most `epsilon`.
    """
    policy = Blend(problem, Safety(problem, unsafe, epsilon))
    if policy.cost == math.inf:
        # Where no mixture is finite no single service is, so select's explanation holds.
        stuck = int(np.argmax((problem.start > 0) & np.isinf(policy.start_values)))
        Selection(problem, policy.safety).explain_dead_end(stuck)
    return policy


@compiled
def _mixed(first: Ints, pmfs: Floats, weights: Floats) -> Floats:
    pmf = np.zeros(len(pmfs))
    for state in range(len(weights)):
        for move in range(first[state], first[state + 1]):
            for service in range(weights.shape[1]):
                pmf[move] += weights[state, service] * pmfs[move, service]
    return pmf
