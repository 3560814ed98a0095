"""Proposition 1: regret ≤ Σ_k (L_k − l_k + 2 R_k)."""

import math
from collections.abc import Callable

import numpy as np

from navsim.control.moves import Floats, Latest, log_ratio
from navsim.control.problem import Problem, Reward, Task, reward_on_moves


def own_target_bound(problem: Problem, pmf: Callable[[int], Floats]) -> float:
    """Form 1: the behavior is its own target, with no reward. It holds for any finite cost."""
    nothing = Reward([np.zeros(problem.moves.state_count)] * problem.horizon)
    return _formula(problem, pmf, nothing)


def task_bound(problem: Problem, task: Task) -> float:
    """Form 2: for a car that follows one service, which is optimal for `task`, throughout."""
    strays = Latest(lambda own, target: bool(np.any((own > 0) & (target == 0))))
    if any(strays(own, target) for own, target in zip(task.target, problem.target, strict=True)):
        # The log-ratio is +inf on a move that the target rules out, and so is this car's cost.
        return math.inf
    return _formula(problem, task.target.__getitem__, task.reward)


def _formula(problem: Problem, own_target: Callable[[int], Floats], own_reward: Reward) -> float:
    def reward_gap(
        states: Floats, moves: Floats | None, own_states: Floats, own_moves: Floats | None
    ) -> float:
        if moves is not None or own_moves is not None:
            states = reward_on_moves(problem.moves, states, moves)
            own_states = reward_on_moves(problem.moves, own_states, own_moves)
        differ = states != own_states
        return float(np.abs(states[differ] - own_states[differ]).max(initial=0.0))

    spread, gap = Latest(_spread), Latest(reward_gap)
    total = 0.0
    for k in range(problem.horizon):
        total += spread(own_target(k), problem.target[k])
        total += 2 * gap(*problem.reward.parts(k), *own_reward.parts(k))
        if total == math.inf:
            break
    return total


def _spread(own: Floats, target: Floats) -> float:
    ratios = log_ratio(own, target)[target > 0]
    return math.inf if ratios.min() == -math.inf else float(ratios.max() - ratios.min())
