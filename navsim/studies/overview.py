"""Means over trips and replications, with intervals, and paired differences between policies."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from navsim.studies.intervals import Mean, with_interval
from navsim.studies.results import BY_GROUP

LOW_ARRIVAL = 0.99
TRIP_MEASURES = ("cost", "regret", "bound", "arrival", "time", "distance", "switches")
FLEET_MEASURES = (
    "travel_time",
    "delay",
    "arrival",
    "travel_time_95",
    "connected_time",
    "others_time",
    "distance",
    "cost",
    "looped",
    "gridlocks",
)


def overview(
    summary: Any,
    swept: list[str],
    *,
    fleet: bool,
    random_trips: bool,
    listed: Callable[[int], list[str]] | None = None,
) -> Any:
    """A row for each combination, policy and measure.

    An interval is over what was drawn at random: the trips if they were, else the replications.
    The other is averaged first, since its values are not independent. A difference is from the
    first policy, over the points at which both have a value.

    listed: gives a point's policies in order, if failures may have left some out of `summary`.
    """
    wanted = FLEET_MEASURES if fleet else TRIP_MEASURES
    measures = [c for c in wanted if c in summary]
    measures += [c for c in summary if c.startswith(("visit:", BY_GROUP))]
    unit = "trip" if random_trips and summary["trip"].nunique() > 1 else "replication"
    groups = summary.groupby(swept, sort=False) if swept else [((), summary)]
    rows = []
    for values, group in groups:
        policies, units = group["policy"].to_numpy(), group[unit].to_numpy()
        points, place = np.unique(group["point"].to_numpy(), return_inverse=True)
        numbers = group[measures].to_numpy(float)
        names = list(dict.fromkeys(policies))
        if listed and set(names) <= set(order := listed(points[0])):
            names = order
        versus = names[0]
        references = np.full((len(points), len(measures)), math.nan)
        references[place[policies == versus]] = numbers[policies == versus]
        for policy in names:
            own = policies == policy
            keys = dict(zip(swept, values, strict=True)) | {"policy": policy}
            columns = zip(measures, numbers[own].T, references[place[own]].T, strict=True)
            for measure, each, reference in columns:
                if not np.isnan(each).all():
                    row = keys | {"measure": measure} | _mean(measure, each, units[own])
                    paired = _difference(each, reference, units[own], itself=policy == versus)
                    rows.append(row | {"versus": versus} | paired)
    return pd.DataFrame(rows)


def _mean(measure: str, values: Any, units: Any) -> dict[str, Any]:
    known = ~np.isnan(values)
    mean = _over_units(values[known], units[known])
    interval = mean.interval()
    if measure == "arrival" or measure.startswith("visit:"):
        interval = tuple(np.clip(interval, 0, 1))
    return with_interval("mean", interval) | {"n": mean.count}


def _difference(values: Any, reference: Any, units: Any, *, itself: bool) -> dict[str, Any]:
    both = ~np.isnan(values) & ~np.isnan(reference)
    interval = (0.0 if itself else math.nan, math.nan, math.nan)
    if both.any() and not itself:
        with np.errstate(invalid="ignore"):
            interval = _over_units(values[both] - reference[both], units[both]).interval()
    return with_interval("difference", interval) | {"difference_n": len(set(units[both]))}


def _over_units(values: Any, units: Any) -> Mean:
    unit = np.unique(units, return_inverse=True)[1]
    return Mean(np.bincount(unit, values) / np.bincount(unit))
