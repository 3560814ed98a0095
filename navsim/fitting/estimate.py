"""Maximise a likelihood, and refuse a maximum that is no estimate."""

import json
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from navsim.control.moves import Floats
from navsim.errors import InputError
from navsim.fitting.models import WHERE, Likelihood, Value

MOST_ITERATIONS = 200
# All in the likelihood's own units, where a step of 1 changes a usual link's weight e-fold.
_STEP = 1e-5
_FLAT_GRADIENT = 1e-5
_LEAST_CURVATURE = 1e-3  # with less, the standard error is over 30 such steps
_MOST_LEFT = 1e-6  # the squared distance to the maximum, in standard errors


class Estimate(NamedTuple):
    """The maximum of a likelihood."""

    x: Floats
    values: Floats  # of the free parameters
    std_errors: Floats
    log_likelihood: float


class _Surface:
    """The negative log-likelihood, which is infinite where the behavior is not well posed."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._at = lru_cache(32)(lambda x: likelihood(np.array(x)))

    def at(self, x: Floats) -> Value | None:
        return self._at(tuple(x))

    def height(self, x: Floats) -> float:
        value = self.at(x)
        return np.inf if value is None else -float(value.by_trip.sum())

    def slope(self, x: Floats) -> Floats:
        value = self.at(x)
        return np.full(len(x), np.nan) if value is None else -value.gradient

    def curvature(self, x: Floats, *, central: bool = False) -> Floats:
        """By differences of the exact gradient, on whichever side is well posed."""
        rows = []
        for step in _STEP * np.eye(len(x)):
            sides = [self.slope(x) - self.slope(x - step)]
            if central or np.isnan(sides[0]).any():
                sides.append(self.slope(x + step) - self.slope(x))
            rows.append(np.mean([s for s in sides if not np.isnan(s).any()] or [0 * x], axis=0))
        return np.asarray((np.array(rows) + np.array(rows).T) / (2 * _STEP))


def estimate(likelihood: Likelihood, start: Floats) -> Estimate:
    """By Newton steps in a trust region, which shrinks when a step is not well posed."""
    surface = _Surface(likelihood)
    if not surface.height(start) < np.inf:
        raise InputError(
            f"{WHERE}: the first guess is not well posed. Ever longer routes outweigh the short "
            "ones, so cars would circle for ever. Start from more negative numbers, so that every "
            "link costs more."
        )
    if not len(start):
        return Estimate(start, start, start, -surface.height(start))
    options = {"gtol": _FLAT_GRADIENT, "maxiter": MOST_ITERATIONS}
    slopes = {"jac": surface.slope, "hess": surface.curvature}
    x = minimize(surface.height, start, method="trust-ncg", options=options, **slopes).x
    curvatures, axes = np.linalg.eigh(surface.curvature(x, central=True))
    flat, slope = np.abs(curvatures) < _LEAST_CURVATURE, axes.T @ surface.slope(x)
    values = likelihood.values(x)[0]
    left = (slope**2 / np.abs(curvatures).clip(_LEAST_CURVATURE)).sum()
    if not left < _MOST_LEFT * (1000 if flat.any() else 1) or (curvatures[~flat] < 0).any():
        last = ", ".join(f"{n} = {v:.4g}" for n, v in zip(likelihood.free, values, strict=True))
        raise InputError(
            f"The fit did not converge: the search stopped at {last}, which is no maximum. Try "
            "another first guess, or hold some parameters with `fixed`."
        )
    if flat.any():
        raise _no_estimate(likelihood, surface, x, axes[:, flat])
    # The search stops where rounding hides any gain, but the gradient still shows the way.
    if surface.at(closer := x - axes @ (slope / curvatures)) is not None:
        x = closer
    (values, units), variances = likelihood.values(x), (axes**2 / curvatures).sum(1)
    return Estimate(x, values, units * np.sqrt(variances), -surface.height(x))


def _no_estimate(likelihood: Likelihood, surface: _Surface, x: Floats, flat: Floats) -> InputError:
    """Along the axes `flat`, the likelihood either never changes or rises for ever."""
    outwards = flat @ (flat.T @ x)
    outwards *= 1 + 3 / max(float(np.linalg.norm(outwards)), 1e-9)
    further, back = (surface.height(x + way) - surface.height(x) for way in (outwards, -outwards))
    if further < 1e-3 and back > 0.1:
        limits = likelihood.values(np.where(outwards > 0, np.inf, -np.inf))[0]
        ends = {
            name: f"{name} runs off to {_limit(limit)}"
            for name, limit, way in zip(likelihood.free, limits, np.abs(outwards), strict=True)
            if way > 0.05 * np.abs(outwards).max()
        }
        return InputError(
            f"There is no estimate: the likelihood keeps rising as {' and '.join(ends.values())}. "
            "The trips set no limit to that, as when all take a best way, or none makes such a "
            "move. Add trips. Or give the model a value far in that direction, such as -20 for a "
            "move that no trip makes, and hold it there by this line under [fit]: "
            f"fixed = {json.dumps(list(ends))}"
        )
    parts = np.linalg.norm(flat, axis=1)
    names = [name for name, part in zip(likelihood.free, parts, strict=True) if part > 0.01]
    if len(names) == flat.shape[1]:
        return InputError(
            f"The trips say nothing of {' or '.join(names)}: it makes no difference between any "
            "routes that they could take. Remove it, or hold it with `fixed`."
        )
    return InputError(
        f"The trips cannot tell {' and '.join(names)} apart: a change in one makes up for a "
        "change in another, on every route. Remove one, or hold it with `fixed`."
    )


def _limit(value: float) -> str:
    return f"{value:.0f}" if abs(value) <= 1 else "infinity" if value > 0 else "minus infinity"
