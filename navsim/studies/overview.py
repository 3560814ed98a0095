"""Means over trips and replications, with intervals, and paired differences between policies."""

import math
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
    "gridlocks",
)


def overview(summary: Any, swept: list[str], *, fleet: bool, random_trips: bool) -> Any:
    """A row for each combination, policy and measure.

    An interval is over what was drawn at random: the trips if they were, else the replications.
    The other is averaged first, since its values are not independent.
    """
    wanted = FLEET_MEASURES if fleet else TRIP_MEASURES
    measures = [c for c in wanted if c in summary]
    measures += [c for c in summary if c.startswith(("visit:", BY_GROUP))]
    unit = "trip" if random_trips and summary["trip"].nunique() > 1 else "replication"
    groups = summary.groupby(swept, sort=False) if swept else [((), summary)]
    rows = []
    for values, group in groups:
        policies, points = group["policy"].to_numpy(), group["point"].to_numpy()
        units, numbers = group[unit].to_numpy(), group[measures].to_numpy(float)
        versus = policies[0]
        reference = numbers[policies == versus][np.searchsorted(points[policies == versus], points)]
        for policy in dict.fromkeys(policies):
            own = policies == policy
            with np.errstate(invalid="ignore"):
                differences = (numbers[own] - reference[own]).T
            for measure, each, paired in zip(measures, numbers[own].T, differences, strict=True):
                known = ~np.isnan(each)
                if known.any():
                    mean = _over_units(each[known], units[own][known])
                    row = dict(zip(swept, values, strict=True)) | {
                        "policy": policy,
                        "measure": measure,
                    }
                    interval = mean.interval()
                    if measure == "arrival" or measure.startswith("visit:"):
                        interval = tuple(np.clip(interval, 0, 1))
                    row |= with_interval("mean", interval) | {"n": mean.count, "versus": versus}
                    paired_interval = (0.0, math.nan, math.nan)
                    if policy != versus:
                        paired_interval = _over_units(paired[known], units[own][known]).interval()
                    rows.append(row | with_interval("difference", paired_interval))
    return pd.DataFrame(rows)


def _over_units(values: Any, units: Any) -> Mean:
    unit = np.unique(units, return_inverse=True)[1]
    return Mean(np.bincount(unit, values) / np.bincount(unit))
