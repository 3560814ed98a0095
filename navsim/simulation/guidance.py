"""A solved problem's first step: what a car does at each junction, and what that costs."""

import numpy as np

from navsim.behaviors.space import StateSpace
from navsim.control.blending import Mixing
from navsim.control.moves import Bools, Floats
from navsim.control.policy import Policy
from navsim.control.problem import Problem
from navsim.control.safety import Safety
from navsim.control.selection import Selection
from navsim.simulation.rule import Rule

# Stand-ins for infinite costs, where a car that is already out has no way of finite cost.
_STRAYING, _WAITING = 1e5, 1e9


class Guidance:
    """Arrays by state or by move, as memoryviews, which Python reads faster."""

    def __init__(
        self,
        policy: Policy,
        space: StateSpace,
        safety: Safety,
        closed: Bools,
        caveat: str,
        *,
        with_regret: bool,
    ) -> None:
        """`closed` is by move. `caveat` is why the car does not look ahead until arrival."""
        problem, self.space, self.caveat = policy.problem, space, caveat
        self.stuck = policy.stuck & space.can_arrive
        waits = self.stuck
        if policy.follows_services and self.stuck.any():
            policy, waits = _making_do(policy, space, safety)
        self.policy, self.rule, prices = policy, Rule(policy, 0), policy.prices(0)
        if closed.any():
            # Advice leads onto a closed road only where no way is open.
            waits = waits | (problem.moves.sum_out(prices.pmf * closed) > 0)
        waits = waits | ~space.can_arrive  # a table may lead into a dead end
        self.waits, self.links, self.heads = waits.data, space.links.data, space.moves.heads.data
        self.kl, self.reward, self.cost = prices.kl.data, prices.reward.data, prices.cost.data
        regret = np.full(space.state_count, np.nan)
        if with_regret:
            regret = policy.regret_at(0, np.ones(space.state_count), prices.pmf)
        self.regret = regret.data

    def tables(self) -> tuple[Floats, list[Floats]]:
        """What `rule` draws from: weights (n, pmfs), and those pmfs."""
        policy, picks = self.policy, self.policy.picks(0)
        pmfs = policy.problem.advice(0) if policy.follows_services else [policy.pmf(0)]
        return picks if picks.ndim == 2 else np.eye(len(pmfs))[picks], pmfs


def _making_do(policy: Policy, space: StateSpace, safety: Safety) -> tuple[Policy, Bools]:
    """At stuck states, the service that is least likely to end in a wait, and then to stray.

    The car waits if that service's next move may be forbidden or breaks the safety constraint, or
    if every way on comes to such a move: it is better off where it is when a road reopens.
    """
    lenient, stuck = _Lenient(policy.problem, safety), policy.stuck
    second = Selection(policy.problem, lenient)
    # Where none is sure to arrive, any that is not barred will do.
    choices = np.where(second.stuck, lenient.costs(0).argmin(1), second.picks(0))
    own, each = policy.picks(0), np.eye(len(policy.problem.services))
    weights = np.where(stuck[:, None], each[choices], own if own.ndim == 2 else each[own])
    barred = lenient.costs(0) == _WAITING
    free = (~barred[space.moves.tails] & (policy.problem.stage(0).pmfs > 0)).any(1)
    waits = barred[np.arange(len(choices)), choices] | ~space.paths.leading_to(space.arrived, free)
    return Mixing(policy.problem, weights[None]), stuck & waits


class _Lenient(Safety):
    def __init__(self, problem: Problem, strict: Safety) -> None:
        super().__init__(problem, (), strict.epsilon)
        moves, rewards, count = problem.moves, problem.rewards(0), len(problem.services)
        earned = np.column_stack([moves.expect(pmf, rewards) for pmf in problem.advice(0)])
        self._finite = problem.stage(0).costs.copy()
        costs = self._finite[:, :count]
        costs[:] = np.where(np.isinf(costs), _STRAYING - earned, costs)
        costs[np.isinf(earned) | (strict.excess(0)[:, :count] > 0)] = _WAITING
        costs[problem.ends] = 0.0

    def costs(self, k: int) -> Floats:
        return self._finite
