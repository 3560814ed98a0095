"""95% intervals for means, shares and quantiles.

They rest on scipy.special, and the tests compare them with scipy.stats. That takes most of a second
to import, and finds one interval at a time, 50 to 500 times more slowly.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from navsim.control.moves import Floats

_Z = float(special.ndtri(0.975))
# Where all cars have the same cost (the oracle's do), the interval is as wide as rounding.
_ROUNDING = 1e-12


class Mean:
    """A running mean and variance, merged chunk by chunk (Chan, Golub and LeVeque, 1979)."""

    def __init__(self, values: Floats | None = None) -> None:
        self.count, self.mean, self._squares = 0, 0.0, 0.0
        if values is not None:
            self.add(values)

    def add(self, values: Floats) -> None:
        with np.errstate(invalid="ignore"):
            mean, total = float(values.mean()), self.count + len(values)
            squares = float(np.square(values - mean).sum())
        shift = mean - self.mean
        self._squares += squares + shift**2 * self.count * len(values) / total
        self.mean = (
            self.mean + shift * len(values) / total if math.isfinite(shift) else self.mean + mean
        )
        self.count = total

    def interval(self) -> tuple[float, float, float]:
        """The mean, and Student's interval; NaN for a single value."""
        variance = self._squares / (self.count - 1) if self.count > 1 else math.nan
        mean, low, high = student(self.mean, math.sqrt(variance / self.count), self.count)
        return mean, float(low), float(high)


def student(mean: Any, error: Any, count: Any) -> tuple[Any, Any, Any]:
    """A mean and its interval, from its standard error. An infinite mean is its own interval."""
    half = special.stdtrit(count - 1, 0.975) * error
    half = np.where(
        np.isinf(mean), 0.0, np.maximum(half, _ROUNDING * np.maximum(1.0, np.abs(mean)))
    )
    return mean, mean - half, mean + half


def wilson(successes: Any, count: int) -> tuple[Any, Any, Any]:
    """A share, and Wilson's interval, which keeps a width at 0 and at 1."""
    share = successes / count
    centre = (successes + _Z**2 / 2) / (count + _Z**2)
    half = _Z * np.sqrt(count * share * (1 - share) + _Z**2 / 4) / (count + _Z**2)
    low = np.where(successes == 0, 0.0, centre - half)[()]
    return share, low, np.where(successes == count, 1.0, centre + half)[()]


def quantiles(values: Floats, levels: Floats) -> tuple[Floats, Floats, Floats]:
    """Sample quantiles, and intervals between order statistics; NaN past the sample's ends."""
    count = len(values)
    ordered = np.concatenate([[np.nan], np.sort(values), [np.nan]])

    def binomial_quantile(chance: float) -> Any:
        return np.ceil(special.bdtrik(chance, count, levels)).astype(int)

    middle = np.ceil(levels * count - 1e-9).astype(int).clip(min=1)
    return ordered[middle], ordered[binomial_quantile(0.025)], ordered[binomial_quantile(0.975) + 1]


def with_interval(name: str, values: tuple[Any, Any, Any]) -> dict[str, Any]:
    """The columns of a value and its interval."""
    return dict(zip((name, f"{name}_lo", f"{name}_hi"), values, strict=True))


def half_width(mean: float, low: float, high: float) -> float:
    """The longer side, since a share's interval is cut off at 0 and 1."""
    return max(high - mean, mean - low)
