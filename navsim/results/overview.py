"""Means over trips and replications, with intervals, and paired differences between policies."""

import math
from collections.abc import Callable, Collection
from typing import Any

import pandas as pd

from navsim.results.intervals import student, with_interval
from navsim.results.names import BY_GROUP, OWN, REGRET_BY_GROUP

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
    "time_regret",
    "connected_regret",
    "others_regret",
)


def overview(
    summary: Any,
    swept: list[str],
    *,
    fleet: bool,
    random_trips: bool,
    listed: Callable[[int], list[str]] | None = None,
    drivers: Collection[str] = (),
) -> Any:
    """A row for each combination, policy and measure.

    An interval is over what was drawn at random: the trips if they were, else the replications.
    The other is averaged first, since its values are not independent. A difference is from the
    first policy, over the points at which both have a value.

    listed: gives a point's policies in order, if failures may have left some out of `summary`.
    drivers: policies whose values are sampled. At a single point, theirs is the interval of that.
    """
    wanted = FLEET_MEASURES if fleet else TRIP_MEASURES
    measures = [c for c in wanted if c in summary]
    measures += [c for c in summary if c.startswith(("visit:", BY_GROUP, OWN, REGRET_BY_GROUP))]
    unit = "trip" if random_trips else "replication"
    if not len(summary):
        return pd.DataFrame()
    combination = summary.groupby(swept, sort=False).ngroup() if swept else 0
    table = summary.assign(combination=combination)
    orders = {c: _policies(rows, listed) for c, rows in table.groupby("combination")}
    keys = ["combination", "policy", "measure"]
    values = table.melt(["combination", "policy", "point", unit], measures, "measure").dropna()
    values["value"] = values["value"].astype(float)
    values["versus"] = values["combination"].map({c: order[0] for c, order in orders.items()})
    first = values.loc[values["policy"] == values["versus"], ["point", "measure", "value"]]
    values = values.merge(first, "left", ["point", "measure"], suffixes=("", "_versus"))
    values["difference"] = values["value"] - values["value_versus"]

    means = _over_units(values, keys, unit, "value", "mean").rename(columns={"mean_n": "n"})
    means["versus"] = values.groupby(keys)["versus"].first()
    paired = values.dropna(subset="value_versus")
    means = means.join(_over_units(paired, keys, unit, "difference", "difference"))
    rows = [(c, p, m) for c, order in orders.items() for p in order for m in measures]
    means = means.loc[[row for row in rows if row in means.index]].reset_index()
    means["difference_n"] = means["difference_n"].fillna(0).astype(int)
    itself = means["policy"] == means["versus"]
    means.loc[itself, ["difference", "difference_lo", "difference_hi"]] = 0.0, math.nan, math.nan
    alone = table[table["policy"].isin(drivers)].drop_duplicates(keys[:2], keep=False)
    for row in alone.to_dict("records"):
        own = (means["combination"] == row["combination"]) & (means["policy"] == row["policy"])
        for end in ("lo", "hi"):
            means.loc[own, f"mean_{end}"] = [row[f"mc_{m}_{end}"] for m in means["measure"][own]]
    chances = means["measure"].str.match("arrival$|visit:"), ["mean", "mean_lo", "mean_hi"]
    means.loc[chances] = means.loc[chances].clip(0, 1)
    settings = table.drop_duplicates("combination").set_index("combination")[swept]
    return settings.loc[means.pop("combination")].reset_index(drop=True).join(means)


def _policies(rows: Any, listed: Callable[[int], list[str]] | None) -> list[str]:
    names = list(rows["policy"].unique())
    order = listed(rows["point"].min()) if listed else names
    return order if set(names) <= set(order) else names


def _over_units(values: Any, keys: list[str], unit: str, column: str, name: str) -> Any:
    # An infinite value less another is NaN, which must not be skipped.
    values = values.assign(undefined=values[column].isna())
    by_unit = values.groupby([*keys, unit])[[column, "undefined"]].mean().groupby(keys)
    mean, count = by_unit[column].mean().mask(by_unit["undefined"].any()), by_unit.size()
    interval = student(mean.to_numpy(), by_unit[column].sem().to_numpy(), count.to_numpy())
    return pd.DataFrame(with_interval(name, interval) | {f"{name}_n": count}, count.index)
