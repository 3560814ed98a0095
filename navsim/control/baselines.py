"""Policies to compare with: one service, a short sight, a coin, or any behavior at all."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from navsim.control.arrays import checked_behavior
from navsim.control.blending import Mixing
from navsim.control.moves import Floats, Latest, Steps, spans
from navsim.control.policy import Policy
from navsim.control.problem import Problem, Reward, Service
from navsim.control.selection import Choosing, choice_type, choose, empty_choices
from navsim.errors import InputError, suggest


class Following(Policy):
    """Follows given pmfs, and no service."""

    def __init__(self, problem: Problem, pmfs: Steps) -> None:
        super().__init__(problem)
        self._pmfs = pmfs

    def pmf(self, k: int) -> Floats:
        return self._pmfs[k]

    def spans(self) -> list[range]:
        return spans(self._pmfs)


class Only(Choosing):
    """Follows one service throughout."""

    def __init__(self, problem: Problem, index: int) -> None:
        choices = np.full((1, problem.moves.state_count), index, choice_type(problem))
        super().__init__(problem, choices)
        self._pmfs = problem.services[index].pmfs

    def pmf(self, k: int) -> Floats:
        return self._pmfs[k]

    def log_pmf(self, k: int) -> Floats:
        return self._log(self._pmfs[k])


class Myopic(Choosing):
    """Follows the service whose next move costs least."""

    ranks_by = "cost of the next move"

    def rankings(self) -> Iterator[tuple[int, Floats, Floats]]:
        nothing = np.zeros(self.problem.moves.state_count)
        return ((k, self.problem.stage(k).costs, nothing) for k in range(self.problem.steps))


def only(problem: Problem, service: str) -> Choosing:
    """Follow the service of this name throughout."""
    names = problem.service_names
    if service not in names:
        raise InputError(
            f"There is no service named {service!r} (names are text). {suggest(service, names)}"
        )
    return Only(problem, names.index(service))


def myopic(problem: Problem) -> Choosing:
    """Choose as `select` does, but with V = 0: the next step alone counts."""
    choices = empty_choices(problem)
    nothing = np.zeros(problem.moves.state_count)
    for steps in problem.spans:
        k = steps.start
        choose(problem, k, problem.stage(k).costs, nothing, choices[k : k + 1])
        choices[k : steps.stop] = choices[k]
    return Myopic(problem, choices)


def random(problem: Problem) -> Mixing:
    """Draw a service uniformly at each step, which is to follow their equal mixture."""
    count = len(problem.services)
    return Mixing(problem, np.full((1, problem.moves.state_count, count), 1 / count))


def follow(problem: Problem, behavior: Any = None) -> Policy:
    """Follow any behavior, given as `Problem.from_arrays` takes one. By default, the target."""
    if behavior is None:
        return Following(problem, problem.target)
    return Following(*_on_own_moves(problem, behavior))


def _on_own_moves(problem: Problem, behavior: Any) -> tuple[Problem, Steps]:
    """Any behavior's pmfs, with the problem widened to every move that the behavior makes."""
    n, old = problem.moves.state_count, problem.moves
    # Of parallel links, a matrix means the one that the problem's own behaviors take.
    steps = [steps.start for steps in problem.spans]
    taken = np.any([pmf > 0 for k in steps for pmf in [problem.target[k], *problem.advice(k)]], 0)
    pairs = old.tails * n + old.heads
    if n != len(problem.states) or len(np.unique(pairs[taken])) < taken.sum():
        raise InputError(
            "This map has banned turns or parallel links, which a matrix over nodes cannot "
            'describe. Add the behavior as a service of kind "table", and use navsim.only.'
        )
    order = np.lexsort((~taken, pairs))
    meant = order[np.unique(pairs[order], return_index=True)[1]]
    moves, pmfs = checked_behavior(behavior, problem.horizon, problem.ends, old)
    places = moves.find(old.tails[meant], old.heads[meant])

    if len(moves) == len(meant):  # it makes no new move
        back = Latest(lambda pmf: np.bincount(meant, pmf[places], len(old)).astype(float))
        return problem, list(map(back, pmfs))

    def spread(values: Floats) -> Floats:
        return np.bincount(places, values[meant], len(moves)).astype(float)

    def widen(steps: Steps) -> Steps:
        return list(map(Latest(spread), steps))

    widened = Problem(
        moves,
        widen(problem.target),
        [Service(service.name, widen(service.pmfs)) for service in problem.services],
        Reward(problem.reward.states, problem.reward.moves and widen(problem.reward.moves)),
        problem.start,
        problem.labels,
        ends=problem.ends if problem.until_arrival else None,
        most_moves=problem.most_moves,
    )
    return widened, pmfs
