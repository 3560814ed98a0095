"""Proposition 1: regret ≤ Σ_k (L_k − l_k + 2 R_k)."""

import math
from collections.abc import Callable

import numpy as np

from navsim.control.compiled import compiled
from navsim.control.moves import Floats, Latest, log
from navsim.control.problem import Problem, Reward, Task, reward_on_moves


def own_target_bound(problem: Problem, log_pmf: Callable[[int], Floats]) -> float:
    """Form 1: the behavior is its own target, with no reward. It holds for any finite cost."""
    nothing = Reward([np.zeros(problem.moves.state_count)] * problem.steps)
    return _formula(problem, log_pmf, nothing)


def task_bound(problem: Problem, task: Task) -> float:
    """Form 2: for a car that follows one service, which is optimal for `task`, throughout."""
    strays = Latest(lambda own, target: bool(np.any((own > 0) & (target == 0))))
    if any(strays(own, target) for own, target in zip(task.target, problem.target, strict=True)):
        # The log-ratio is +inf on a move that the target rules out, and so is this car's cost.
        return math.inf
    log_of = Latest(log)
    return _formula(problem, lambda k: log_of(task.target[k]), task.reward)


def _formula(problem: Problem, own_logs: Callable[[int], Floats], own_reward: Reward) -> float:
    if problem.until_arrival:
        return math.inf  # the sum has no last step

    def reward_gap(
        states: Floats, moves: Floats | None, own_states: Floats, own_moves: Floats | None
    ) -> float:
        if moves is not None or own_moves is not None:
            states = reward_on_moves(problem.moves, states, moves)
            own_states = reward_on_moves(problem.moves, own_states, own_moves)
        differ = states != own_states
        return float(np.abs(states[differ] - own_states[differ]).max(initial=0.0))

    spread, gap, log_of = Latest(_spread), Latest(reward_gap), Latest(log)
    total = 0.0
    for k in range(problem.steps):
        total += spread(own_logs(k), log_of(problem.target[k]))
        total += 2 * gap(*problem.reward.parts(k), *own_reward.parts(k))
        if total == math.inf:
            break
    return total


@compiled
def _spread(own_logs: Floats, log_target: Floats) -> float:
    least, greatest = math.inf, -math.inf
    for move in range(len(own_logs)):
        if log_target[move] > -math.inf:
            ratio = own_logs[move] - log_target[move]
            least, greatest = min(least, ratio), max(greatest, ratio)
    return math.inf if least == -math.inf else greatest - least
