"""The oracle: the best of all behaviors, with no service involved."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from navsim.control.moves import Floats
from navsim.control.policy import Lookup, Policy
from navsim.control.problem import Problem


class Oracle(Policy):
    @cached_property
    def cost(self) -> float:
        return self.best.cost()

    def pmf(self, k: int) -> Floats:
        moves = self.problem.moves
        pmf = np.exp(self.best.log_pmf(k))
        # With rewards in the millions, h carries enough rounding to show in a row's sum.
        return pmf / moves.sum_out(pmf)[moves.tails]

    def pmfs_by_pick(self, k: int) -> Sequence[Lookup]:
        return [self.best.lookup(k)]

    def regret_at(self, k: int, here: Floats, pmf: Floats) -> Floats:
        return np.zeros_like(here)


def oracle(problem: Problem) -> Policy:
    """The behavior of least cost (Lemma 2): π̄_k(y|x) ∝ p_k(y|x) · exp(r_k(y) + h_k(y))."""
    policy = Oracle(problem)
    policy.best.cost()  # refuses a start from which every route is forbidden
    return policy
