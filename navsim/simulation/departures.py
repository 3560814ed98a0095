"""From flows to cars: how many, when they leave, and whom they follow."""

from collections.abc import Mapping

import numpy as np

from navsim.control.moves import Floats, Ints


def departures(
    flows: Floats, start: Floats, end: Floats, rng: np.random.Generator, *, poisson: bool
) -> tuple[Ints, Floats]:
    """Each car's row and departure time, in order of time. Their number is the rounded total.

    A row's whole cars leave evenly from its start. Its fraction becomes one more car with that
    probability, at a random time. With `poisson` all times are uniform, as those of a Poisson
    stream are once its number of cars is known.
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
    waits = span[rows] * rng.random(len(rows)) if poisson else span[rows] * ranks / whole[rows]
    rows = np.concatenate([rows, extra])
    times = start[rows] + np.concatenate([waits, span[extra] * rng.random(len(extra))])
    order = np.argsort(times, kind="stable")
    return rows[order], times[order]


def assign(ranks: Floats, shares: Mapping[str, float]) -> Ints:
    """Each car's place in `shares`, by its rank in (0, 1).

    Ranks are drawn once, so as the first share grows, its cars stay and others join them.
    """
    return np.searchsorted(np.cumsum(list(shares.values()))[:-1], ranks, side="right")
