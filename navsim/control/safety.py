"""The safety constraint: the chance of moving into a set of states is at most ε at every step."""

from collections.abc import Hashable, Iterable
from functools import partial

import numpy as np

from navsim.control.moves import Bools, Floats, Latest, Moves
from navsim.control.problem import Problem, Stage
from navsim.errors import InputError

# A risk of 0.1 + 0.2 meets a limit of 0.3.
_ROUNDING = 1e-12


class Safety:
    """Which services keep the constraint, by step and state."""

    def __init__(self, problem: Problem, unsafe: Iterable[Hashable], epsilon: float) -> None:
        if not isinstance(epsilon, int | float | np.floating) or not 0 <= epsilon <= 1:
            raise InputError(f"epsilon is {epsilon!r}. Give a chance from 0 to 1.")
        if isinstance(unsafe, str) or not isinstance(unsafe, Iterable):
            raise InputError(f"unsafe is {unsafe!r}. Give a list of states: [{unsafe!r}].")
        self.epsilon = float(epsilon)
        self._problem = problem
        into_unsafe = problem.mask_of(unsafe)[problem.moves.heads]
        into_unsafe &= ~problem.ends[problem.moves.tails]
        self.active = bool(np.count_nonzero(into_unsafe))
        self._excess = Latest(partial(_excess, problem.moves, into_unsafe, self.epsilon))
        self._costs = Latest(_rule_out)

    def excess(self, k: int) -> Floats:
        """(n, services): how far each service's risk is above ε."""
        return self._excess(self._problem.stage(k))

    def costs(self, k: int) -> Floats:
        """The stage's costs, infinite where a service breaks the constraint."""
        costs = self._problem.stage(k).costs
        return self._costs(costs, self.excess(k)) if self.active else costs


def _excess(moves: Moves, into_unsafe: Bools, epsilon: float, stage: Stage) -> Floats:
    excess = np.column_stack([moves.sum_out(pmf * into_unsafe) for pmf in stage.pmfs.T]) - epsilon
    return np.where(np.abs(excess) <= _ROUNDING * epsilon, 0.0, excess)


def _rule_out(costs: Floats, excess: Floats) -> Floats:
    return np.where(excess > 0, np.inf, costs)
