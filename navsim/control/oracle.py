"""The oracle: the best of all behaviors, with no service involved."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from navsim.control.compiled import compiled
from navsim.control.moves import Bools, Floats, Ints
from navsim.control.policy import Lookup, Policy
from navsim.control.problem import Problem


class Oracle(Policy):
    """The target, tilted by the rewards ahead."""

    @cached_property
    def cost(self) -> float:
        return self.best.cost()

    @property
    def stuck(self) -> Bools:
        return self.best.stuck

    def pmf(self, k: int) -> Floats:
        return _normalised(self.problem.moves.csr[0], self.log_pmf(k))

    def log_pmf(self, k: int) -> Floats:
        return self.best.log_pmf(k)

    def pmfs_by_pick(self, k: int) -> Sequence[Lookup]:
        return [self.best.lookup(k)]

    def regret_at(self, k: int, here: Floats, pmf: Floats) -> Floats:
        return np.zeros_like(here)


def oracle(problem: Problem) -> Policy:
    """The behavior of least cost (Lemma 2): π̄_k(y|x) ∝ p_k(y|x) · exp(r_k(y) + h_k(y))."""
    policy = Oracle(problem)
    policy.best.cost()  # refuses a start from which every route is forbidden
    return policy


@compiled
def _normalised(first: Ints, log_pmf: Floats) -> Floats:
    """With rewards in the millions, h carries enough rounding to show in a row's sum."""
    pmf = np.empty(len(log_pmf))
    for state in range(len(first) - 1):
        total = 0.0
        for move in range(first[state], first[state + 1]):
            pmf[move] = np.exp(log_pmf[move])
            total += pmf[move]
        for move in range(first[state], first[state + 1]):
            pmf[move] /= total
    return pmf
