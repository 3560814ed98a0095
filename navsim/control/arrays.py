"""Check users' arrays, and put them on the moves that they make."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from navsim.control.horizon import ARRIVAL, Horizon, require_horizon, step_count
from navsim.control.moves import Bools, Floats, Moves, Steps
from navsim.errors import InputError, refuse
from navsim.memory import require_memory

# Wide enough for float32 input. Rows this close to 1 are scaled to add up to it.
SUM_TOLERANCE = 1e-6
_ONE_FOR_ALL = "On a trip that ends on arrival, inputs are the same at every step"


class Checked(NamedTuple):
    """What a `Problem` is made of."""

    moves: Moves
    target: Steps
    services: dict[str, Steps]
    state_rewards: Steps
    move_rewards: Steps | None
    start: Floats
    ends: Bools | None


def checked_arrays(
    target: Any,
    services: Any,
    horizon: Horizon,
    start: Any,
    reward: Any,
    move_reward: Any,
    names: Sequence[str] | None,
    destination: int | None,
    most_moves: int | None,
) -> Checked:
    """The arguments of `Problem.from_arrays`."""
    count = _step_count(horizon, destination, most_moves)
    if sparse.issparse(services) or not hasattr(services, "__len__") or not len(services):
        raise InputError("services must be a list of one or more behaviors, such as [Q1, Q2].")
    require_horizon(count, 1)
    names = _names(names, len(services))
    labels = ["target", *(f"services[{i}]" for i in range(len(services)))]
    given = [_matrices(target, "target", horizon, None)]
    n = given[0][0].shape[0]
    require_horizon(count, n)
    given += [_matrices(q, name, horizon, n) for q, name in zip(services, labels[1:], strict=True)]
    ends = None
    if destination is not None:
        if not (_is_whole(destination, 0) and destination < n):
            raise InputError(f"destination is {destination!r}. Give a state from 0 to {n - 1}.")
        ends = np.arange(n) == destination
        given = [[_staying_at(ends, steps[0])] for steps in given]
    moves = _support([matrix for steps in given for matrix in steps], n)
    pmfs = [_pmfs(moves, steps, name, count) for steps, name in zip(given, labels, strict=True)]
    rewards = _state_rewards(reward, horizon, n), _move_rewards(move_reward, horizon, moves)
    advice = dict(zip(names, pmfs[1:], strict=True))
    return Checked(moves, pmfs[0], advice, *rewards, _start(start, n), ends)


def _is_whole(value: Any, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def _step_count(horizon: Horizon, destination: int | None, most_moves: int | None) -> int:
    if isinstance(horizon, str) and horizon == ARRIVAL:
        if destination is None:
            raise InputError('horizon = "arrival" needs a destination. Give its state.')
        if not (most_moves is None or _is_whole(most_moves, 1)):
            raise InputError(f"most_moves is {most_moves!r}. Give a whole number, 1 or more.")
    elif not _is_whole(horizon, 1):
        raise InputError(
            f'horizon is {horizon!r}. Give a whole number of steps, 1 or more, or "arrival".'
        )
    elif (destination, most_moves) != (None, None):
        raise InputError('destination and most_moves are for horizon = "arrival". Remove them.')
    return step_count(horizon)


def _staying_at(ends: Bools, matrix: Any) -> Any:
    kept, stays = ~ends[matrix.row], np.flatnonzero(ends)
    places = [np.append(indices[kept], stays) for indices in (matrix.row, matrix.col)]
    chances = np.append(matrix.data[kept], np.ones(len(stays)))
    return sparse.coo_array((chances, places), shape=matrix.shape)


def checked_behavior(
    behavior: Any, horizon: Horizon, ends: Bools, old: Moves
) -> tuple[Moves, Steps]:
    """A behavior's pmfs, on the moves that it makes together with the `old` ones."""
    n = old.state_count
    given = _matrices(behavior, "behavior", horizon, n)
    if horizon == ARRIVAL:
        given = [_staying_at(ends, given[0])]
    allowed = sparse.coo_array((np.ones(len(old)), (old.tails, old.heads)), shape=(n, n))
    moves = _support([allowed, *given], n)
    return moves, _pmfs(moves, given, "behavior", step_count(horizon))


def _names(names: Sequence[str] | None, count: int) -> list[str]:
    if names is None:
        return [str(i + 1) for i in range(count)]
    texts = [str(name) for name in names]
    if len(texts) != count or len(set(texts)) != count:
        raise InputError(f"names is {names!r}. Give {count} different names, one for each service.")
    return texts


def _numbers(value: Any, name: str) -> Floats:
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} is not an array of real numbers ({error}). Give rows of equal length."
        ) from None


def _each(steps: Sequence[Any], convert: Callable[[int, Any], Any]) -> list[Any]:
    """Convert each step, and steps that are one object only once."""
    done: dict[int, Any] = {}
    for k, step in enumerate(steps):
        if id(step) not in done:
            done[id(step)] = convert(k, step)
    return [done[id(step)] for step in steps]


def _matrices(value: Any, name: str, horizon: Horizon, n: int | None) -> list[Any]:
    """One sparse matrix, or one for each step."""
    if isinstance(value, list | tuple) and value:
        per_step = sparse.issparse(value[0]) or _numbers(value[0], name).ndim == 2
    else:
        per_step = getattr(value, "ndim", 0) == 3
    steps = list(value) if per_step else [value]
    if per_step and len(steps) != step_count(horizon):
        if horizon == ARRIVAL:
            raise InputError(f"{name} has {len(steps)} steps. {_ONE_FOR_ALL}: give one matrix.")
        raise InputError(
            f"{name} has {len(steps)} steps, but the horizon is {horizon}. "
            f"Give one matrix, or {horizon}."
        )

    def convert(k: int, step: Any) -> Any:
        nonlocal n
        matrix = step if sparse.issparse(step) else _numbers(step, name)
        if n is None and matrix.ndim == 2 and matrix.shape[0]:
            n = matrix.shape[0]
        if matrix.shape != (n, n):
            raise InputError(
                f"{_at(name, k, len(steps))} has shape {matrix.shape}. Give a square matrix "
                f"({n or 'n'}, {n or 'n'}), with a row and a column for each state."
            )
        entries = sparse.csr_array(matrix, copy=True)
        entries.data = _numbers(entries.data, name)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        return entries.tocoo()

    return _each(steps, convert)


def _at(name: str, k: int, count: int) -> str:
    return name if count == 1 else f"{name} at step {k + 1}"


def _support(matrices: Sequence[Any], n: int) -> Moves:
    union = sparse.csr_array((n, n))
    for matrix in {id(matrix): matrix for matrix in matrices}.values():
        union += sparse.csr_array((np.ones(matrix.nnz), (matrix.row, matrix.col)), shape=(n, n))
    union.sort_indices()
    entries = union.tocoo()
    return Moves(entries.row, entries.col, n)


def _pmfs(moves: Moves, steps: list[Any], name: str, horizon: int) -> Steps:
    require_memory(
        8 * len(moves) * len({id(step) for step in steps}),
        f"{name}, with {len(moves):,} moves at each of {len(steps):,} steps,",
        "Pass the same object for steps that are alike.",
    )

    def convert(k: int, matrix: Any) -> Floats:
        pmf = np.zeros(len(moves))
        pmf[moves.find(matrix.row, matrix.col)] = matrix.data
        where = _at(name, k, len(steps))
        bad = np.flatnonzero(~np.isfinite(pmf) | (pmf < 0))
        if len(bad):
            raise InputError(
                f"{where} has {pmf[bad[0]]} in row {moves.tails[bad[0]]}, column "
                f"{moves.heads[bad[0]]}{_others(len(bad))}. Probabilities lie between 0 and 1."
            )
        sums = moves.sum_out(pmf)
        bad = np.flatnonzero(np.abs(sums - 1) > SUM_TOLERANCE)
        if len(bad):
            transposed = np.allclose(moves.sum_in(pmf), 1)
            raise InputError(
                f"{where}: row {bad[0]} adds up to {sums[bad[0]]:.10g}, not 1{_others(len(bad))}. "
                + ("Its columns do: transpose it." if transposed else "Divide each row by its sum.")
            )
        return pmf / sums[moves.tails]

    return _each(steps, convert) * (horizon // len(steps))


def _others(count: int) -> str:
    return f" (and {count - 1:,} more like it)" if count > 1 else ""


def _check_reward(values: Floats, describe: Callable[[int], str]) -> None:
    bad = np.flatnonzero(np.isnan(values) | (values == np.inf))
    refuse(
        [
            f"{describe(place)} is {values[place]}{_others(len(bad))}. "
            "Give a finite number, or -inf to forbid it."
            for place in bad[:1]
        ]
    )


def _state_rewards(reward: Any, horizon: Horizon, n: int) -> Steps:
    values = np.zeros(n) if reward is None else _numbers(reward, "reward").copy()
    if horizon == ARRIVAL and values.shape not in ((n,), (1, n)):
        raise InputError(f"reward has shape {values.shape}. {_ONE_FOR_ALL}: give ({n},).")
    horizon = step_count(horizon)
    if values.shape not in ((n,), (horizon, n)):
        raise InputError(
            f"reward has shape {values.shape}. Give ({n},), or ({horizon}, {n}) with a row for "
            "each step. A reward on moves goes in move_reward."
        )
    rows = values.size // n
    _check_reward(values.ravel(), lambda i: f"{_at('reward', i // n, rows)} for state {i % n}")
    return [values] * horizon if values.ndim == 1 else list(values)


def _move_rewards(reward: Any, horizon: Horizon, moves: Moves) -> Steps | None:
    if reward is None:
        return None
    steps = _matrices(reward, "move_reward", horizon, moves.state_count)

    def convert(k: int, matrix: Any) -> Floats:
        where = _at("move_reward", k, len(steps))
        _check_reward(matrix.data, lambda i: f"{where} from {matrix.row[i]} to {matrix.col[i]}")
        return np.asarray(matrix.tocsr()[moves.tails, moves.heads], dtype=float).ravel()

    return _each(steps, convert) * (step_count(horizon) // len(steps))


def _start(start: Any, n: int) -> Floats:
    if isinstance(start, Integral) and not isinstance(start, bool):
        if not 0 <= int(start) < n:
            raise InputError(f"start is {start}. Give a state from 0 to {n - 1}, or a pmf.")
        return np.eye(1, n, int(start)).ravel()
    pmf = _numbers(start, "start")
    if pmf.shape != (n,):
        found = repr(start) if pmf.ndim == 0 else f"of shape {pmf.shape}"
        raise InputError(f"start is {found}. Give a state from 0 to {n - 1}, or a pmf ({n},).")
    bad = np.flatnonzero(~np.isfinite(pmf) | (pmf < 0))
    if len(bad):
        raise InputError(
            f"start has {pmf[bad[0]]} for state {bad[0]}. Probabilities lie between 0 and 1."
        )
    if abs(pmf.sum() - 1) > SUM_TOLERANCE:
        raise InputError(f"start adds up to {pmf.sum():.10g}, not 1. Divide it by its sum.")
    return np.asarray(pmf / pmf.sum())
