"""Policies from a user's own table: a service, or a mixture, for each step and state."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from navsim.control.arrays import SUM_TOLERANCE
from navsim.control.blending import Mixing
from navsim.control.problem import Problem
from navsim.control.selection import Choosing, choice_type
from navsim.errors import InputError


def choose(problem: Problem, choices: Any) -> Choosing:
    """Follow the service numbered `choices[k, x]`, from 0, out of state x at step k + 1.

    choices: (steps, n) like `Policy.choices`, or (n,) for every step, or one number.
    """
    table, count = _by_step_and_state(problem, choices, "choices", ()), len(problem.services)
    if len(bad := np.argwhere(~np.isin(table, range(count)))):
        raise InputError(
            f"choices has {table[tuple(bad[0])]:g} {_place(problem, *bad[0])}. Give a service's "
            f"number, from 0 to {count - 1}."
        )
    return Choosing(problem, table.astype(choice_type(problem), order="C"))


def mix(problem: Problem, mixtures: Any) -> Mixing:
    """Draw service i with the chance `mixtures[k, x, i]` out of state x at step k + 1.

    mixtures: (steps, n, services) like `Policy.mixtures`, or (n, services), or (services,).
    """
    table = _by_step_and_state(problem, mixtures, "mixtures", (len(problem.services),))
    sums = table.sum(-1, keepdims=True)
    sound = (table >= 0).all(-1) & (np.abs(sums[..., 0] - 1) <= SUM_TOLERANCE)
    if len(bad := np.argwhere(~sound)):
        raise InputError(
            f"mixtures has {table[tuple(bad[0])].tolist()} {_place(problem, *bad[0])}. Give "
            "chances that add up to 1."
        )
    return Mixing(problem, np.ascontiguousarray(table / sums))


def _by_step_and_state(
    problem: Problem, given: Any, name: str, each: tuple[int, ...]
) -> NDArray[Any]:
    """(steps or 1, n, *each). A column for each node stands for all of that node's states."""
    n, nodes = problem.moves.state_count, len(problem.states)
    try:
        table = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is not an array of numbers. Number the services from 0."
        ) from None
    shape = table.shape
    table = table.reshape((1,) * (2 + len(each) - table.ndim) + shape)
    steps, width = table.shape[:2]
    fits = width in (n, nodes) or len(shape) == len(each)
    if not fits or steps not in (1, problem.steps) or table.shape[2:] != each:
        raise InputError(
            f"{name} has shape {shape}. Give {(problem.steps, n, *each)}, or {(n, *each)} for "
            "every step alike."
        )
    return table[:, problem.labels.of_state % width] if width != n else table


def _place(problem: Problem, k: int, state: int) -> str:
    return f"at step {k + 1} in state {state} ({problem.name_of(state)!r})"
