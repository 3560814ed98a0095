"""From flows to cars: how many, when they leave, and whom they follow."""

from collections.abc import Mapping

import numpy as np

from navsim.control.moves import Bools, Floats, Ints
from navsim.simulation.clock import tick

_GOLDEN = (5**0.5 - 1) / 2


def departures(
    flows: Floats, start: Floats, end: Floats, rng: np.random.Generator, *, poisson: bool
) -> tuple[Ints, Floats]:
    """Each car's row and departure time, in order of time. Their number is the rounded total.

    A row's whole cars leave evenly. Rows with the same start are staggered, so that their cars
    together leave evenly too. A row's fraction becomes one more car with that probability,
    at a random time. With `poisson` all times are uniform, as those of a Poisson stream are once
    its number of cars is known.
    """
    whole = np.floor(flows + 1e-9).astype(int)
    # Systematic sampling, in a random order so that a pattern in the rows favours none of them,
    # and from an offset that brings the total to its nearest whole number.
    shuffled = rng.permutation(len(flows))
    running = np.cumsum((flows - whole).clip(min=0)[shuffled])
    rest = running[-1] % 1
    offset = rng.uniform(1 - rest, 1) if rest >= 0.5 else rng.uniform(0, 1 - rest)
    extra = shuffled[np.diff(np.floor(running + offset), prepend=0) > 0]

    rows = np.repeat(np.arange(len(flows)), whole)
    ranks = np.arange(len(rows)) - (np.cumsum(whole) - whole)[rows]
    span = end - start
    ranks = ranks + _phases(start, (whole > 0) & (span > 0))[rows]
    waits = span[rows] * rng.random(len(rows)) if poisson else span[rows] * ranks / whole[rows]
    rows = np.concatenate([rows, extra])
    times = start[rows] + np.concatenate([waits, span[extra] * rng.random(len(extra))])
    order = np.argsort(tick(times), kind="stable")
    return rows[order], tick(times[order])


def _phases(start: Floats, spread: Bools) -> Floats:
    """Of m rows with one start, each waits a different number of m-ths of its own gap."""
    phases, rows = np.zeros(len(start)), np.flatnonzero(spread)
    rows = rows[np.argsort(start[rows], kind="stable")]
    _, firsts, group, sizes = np.unique(start[rows], True, True, True)
    places = np.arange(len(rows)) - firsts[group]
    # By the golden ratio, so that rows that are neighbours in the list leave far apart.
    shuffled = rows[np.lexsort((places * _GOLDEN % 1, group))]
    phases[shuffled] = places / sizes[group]
    return phases


def assign(ranks: Floats, shares: Mapping[str, float]) -> Ints:
    """Each car's place in `shares`, by its rank in (0, 1).

    Ranks are drawn once, so as the first share grows, its cars stay and others join them.
    """
    return np.searchsorted(np.cumsum(list(shares.values()))[:-1], ranks, side="right")
