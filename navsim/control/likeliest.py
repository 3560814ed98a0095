"""The single most probable trip: its states and its moves."""

from collections.abc import Callable

import numpy as np

from navsim.control.compiled import compiled
from navsim.control.horizon import require_horizon
from navsim.control.moves import Floats, Ints, log
from navsim.control.problem import Problem

# Log-probabilities this close count as equal, so that every machine finds the same route.
_TIE = 1e-10


def within_horizon(
    problem: Problem, log_pmf: Callable[[int], Floats]
) -> tuple[list[int], list[int]]:
    """By the Viterbi recursion."""
    moves = problem.moves
    require_horizon(problem.steps, moves.state_count, 4)
    best_moves = np.empty((problem.steps, moves.state_count), np.uint32)
    ahead = np.zeros(moves.state_count)
    for k in reversed(range(problem.steps)):
        ahead = _back(*moves.csr, log_pmf(k), ahead, best_moves[k])
    states, path = [_best_start(problem, ahead)], []
    for row in best_moves:
        path.append(int(row[states[-1]]))
        states.append(int(moves.heads[path[-1]]))
    return states, path


def until_arrival(problem: Problem, log_pmf: Floats) -> tuple[list[int], list[int]]:
    """If no trip arrives, the likeliest moves until they come round."""
    moves, goals, costs = problem.moves, np.flatnonzero(problem.ends), np.maximum(-log_pmf, 0.0)
    start = _best_start(problem, -moves.paths.distances_to(goals, costs))
    path = moves.paths.route(start, goals, costs)
    if path is None or not problem.start[start]:
        start = int(problem.start.argmax())
        path = moves.likeliest_loop(start, log_pmf)
    return [start, *moves.heads[path].tolist()], path


def _best_start(problem: Problem, ahead: Floats) -> int:
    scores = ahead + log(problem.start)
    return int(np.argmax(scores >= scores.max() - _TIE))


@compiled
def _back(first: Ints, heads: Ints, log_pmf: Floats, ahead: Floats, best: Ints) -> Floats:
    scores = np.empty(len(ahead))
    for state in range(len(ahead)):
        top, best[state] = -np.inf, first[state]
        for move in range(first[state], first[state + 1]):
            score = log_pmf[move] + ahead[heads[move]]
            if score > top + _TIE:
                top, best[state] = score, move
        scores[state] = top
    return scores
