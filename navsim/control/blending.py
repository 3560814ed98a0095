"""`blend`: the best mixture of services at each step and state (Problem 2), solved exactly."""

import math
from collections.abc import Hashable, Iterable
from functools import cached_property

import numpy as np

from navsim.control import simplex
from navsim.control.compiled import compiled, in_parallel
from navsim.control.horizon import require_horizon
from navsim.control.iteration import LONGEST_CHOSEN, choices_that_arrive, policy_iteration
from navsim.control.moves import Bools, Floats, Ints, Latest, log, mean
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

    @property
    def mixtures(self) -> Floats:
        return np.broadcast_to(self.table, (self.problem.steps, *self.table.shape[1:])).copy()

    def weights(self, step: int) -> Floats:
        """(states, services): the mixture at `step` (1..N)."""
        return np.array(self.picks(self.problem.step_index(step))[: len(self.problem.states)])


class Blend(Mixing):
    """The mixtures of least cost."""

    gap: float
    """A certificate: the cost is at most this much above the true optimum."""

    def __init__(self, problem: Problem, safety: Safety) -> None:
        n, count = problem.moves.state_count, len(problem.services)
        require_horizon(problem.steps, n, 8 * count)
        super().__init__(problem, np.empty((problem.steps, n, count)))
        self.safety, self.gap = safety, 0.0
        # Under the constraint, each pair of a safe and an unsafe service adds a corner.
        self._warm = np.zeros((n, count + (count * count // 4 if safety.active else 0)))
        self._surprise_less_reward = Latest(lambda target, rewards: -log(target) - rewards)
        self._no_excess = np.zeros((n, count))
        self.start_values = np.zeros(n)
        if problem.until_arrival:
            self._fixed_point()
        else:
            for k in reversed(range(problem.steps)):
                self.start_values, gaps = self._back(k, self.start_values, self.table[k])
                self.gap += float(gaps.max())

    def _move_costs(self, k: int) -> Floats:
        costs: Floats = self._surprise_less_reward(self.problem.target[k], self.problem.rewards(k))
        return costs

    def _back(self, k: int, ahead: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Fill in one step's weights. Return the values before it, and their gaps."""
        pmfs, (values, gaps) = self.problem.stage(k).pmfs, np.zeros((2, len(ahead)))
        excess = self.safety.excess(k) if self.safety.active else self._no_excess
        inputs = (*self.problem.moves.csr, pmfs, self._move_costs(k), excess, ahead)
        outputs = (self._warm, weights, values, gaps)
        in_parallel(simplex.best_mixtures, len(ahead), *inputs, *outputs, work=20 * pmfs.size)
        self._check_gaps(k, gaps, values)
        return values, gaps

    def _fixed_point(self) -> None:
        problem, moves = self.problem, self.problem.moves
        first, alive = self._weights_that_arrive()

        def price(weights: Floats) -> tuple[Floats, Floats]:
            pmf = _mixed(moves.csr[0], problem.stage(0).pmfs, weights)
            with np.errstate(invalid="ignore"):
                costs = moves.expect(pmf, log(pmf) + self._move_costs(0))
            return pmf, np.where(alive, costs, np.inf)

        def improve(values: Floats) -> Floats:
            weights = np.empty_like(first)
            self._back(0, values, weights)
            return weights

        self.table[0], self.start_values = policy_iteration(
            problem, first, price, improve, LONGEST_CHOSEN
        )
        values, gaps = self._back(0, self.start_values, np.empty_like(first))
        gaps[alive] += np.maximum(self.start_values[alive] - values[alive], 0.0)
        self.gap = mean(gaps, self.visits) if self.cost < math.inf else 0.0

    def _weights_that_arrive(self) -> tuple[Floats, Bools]:
        """Weights that keep the constraint and are sure to arrive, and the states that have any."""
        problem, excess = self.problem, self.safety.excess(0)
        choices, usable = choices_that_arrive(problem, problem.stage(0).costs, excess)
        states, safest = np.arange(len(choices)), np.where(usable, excess, np.inf).argmin(1)
        over, room = excess[states, choices], -excess[states, safest]
        alive = np.asarray(usable.any(1))
        diluted = np.divide(over, over + room, out=np.zeros(len(over)), where=alive & (over > 0))
        weights = np.zeros(self.table.shape[1:])
        weights[states, choices] = 1 - diluted
        weights[states, safest] += diluted
        return weights, alive

    def _check_gaps(self, k: int, gaps: Floats, values: Floats) -> None:
        if not gaps.max() <= _LARGEST_GAP:
            failed = np.flatnonzero(~(gaps <= _LARGEST_GAP * (1 + 1e-3 * np.abs(values))))
            if len(failed):
                raise ArithmeticError(
                    f"blend did not converge at step {k + 1} in state "
                    f"{self.problem.name_of(failed[0])!r}: the gap is {gaps[failed[0]]:.3g}."
                )

    @property
    def stuck(self) -> Bools:
        return np.isinf(self.start_values)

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
        stuck = int(np.argmax((problem.start > 0) & policy.stuck))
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
