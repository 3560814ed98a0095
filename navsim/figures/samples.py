"""The sampled cars' costs: how they spread, and how their mean nears the exact cost."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from navsim.figures.reading import NothingToDrawError, PointView, is_fleet, look_of
from navsim.figures.sheet import describe, drawing
from navsim.figures.style import FAINT, brief, decimals_for
from navsim.figures.tails import shorten_tails
from navsim.results.labels import count_range
from navsim.results.results import Results

_MOST_STEPS = 2000  # more would not show in print


def cost_distribution(
    results: Results,
    *,
    ax: Axes | None = None,
    point: int | None = None,
    policies: Sequence[str] | None = None,
) -> Axes:
    """The share of cars at or below each realised cost; for a fleet, each travel time.

    It uses every car if the table `cars` has them, and otherwise the table `quantiles`.
    """
    selection, fleet = PointView(results, point), is_fleet(results)
    policies = selection.policies(policies)
    cars = selection.any_rows("cars")
    table = selection.rows("quantiles") if cars is None else cars
    if mixed := policies == ["mixed"]:
        table = table.assign(policy=table["follows"])
        policies = sorted(table["policy"].unique())
    # A driver with several episodes has no quantiles.
    absent = [policy for policy in policies if not (table["policy"] == policy).any()]
    if not (policies := [policy for policy in policies if policy not in absent]):
        raise NothingToDrawError(f"The costs of {absent[0]} were not kept. Set study.log = true.")
    with drawing(ax) as ax:
        entries, counts, shown = [], [], []
        for index, policy in enumerate(policies):
            rows, look, note = table[table["policy"] == policy], look_of(results, policy), ""
            line = look.line(mfc="none", mew=0.9, zorder=3 - index / 100, gid=policy)
            if cars is None:
                rows = rows[rows["measure"] == "cost"]
                count, finite = int(rows["cars"].max()), np.isfinite(rows["value"])
                ax.plot(rows["value"][finite], rows["quantile"][finite], **line)
                # Evenly spaced levels, as the values of cars would be.
                levels = np.searchsorted(rows["quantile"][finite], np.linspace(0, 1, 200))
                values = rows["value"][finite].to_numpy()
                values = values[levels.clip(max=len(values) - 1)] if len(values) else values
                note = "" if finite.all() else " (some infinite)"
            else:
                values = rows["travel_time" if fleet else "cost"].to_numpy(float)
                # Cars with no finite value stay in the count, so the curve ends below 1.
                count, values = len(values), np.sort(values[np.isfinite(values)])
                if len(values):
                    ranks = np.unique(np.linspace(1, len(values), _MOST_STEPS).round().astype(int))
                    x, y = np.append(values[0], values[ranks - 1]), np.append(0, ranks / count)
                    marked = (np.arange(4) + (index + 0.5) / len(policies)) / 4 * len(x)
                    every = marked.astype(int).tolist()
                    ax.plot(x, y, drawstyle="steps-post", markevery=every, **line)
                if len(values) < count:
                    note = f" ({count - len(values):,} {'not arrived' if fleet else 'infinite'})"
            shown.append(values)
            counts.append(count)
            note = f", {count:,} cars{note}" if mixed else note
            entries.append((look.handle(mfc="none", mew=0.9), selection.label(policy) + note))
        ax.set_xlabel("travel time (s)" if fleet else "realised cost (nats)")
        ax.set(ylabel="share of cars at or below", ylim=(0, 1.02))
        size = count_range(min(counts), max(counts))
        whose = f"all {size} cars of a run" if fleet else f"{size} sampled trips for each policy"
        whose = "one run's cars, by what they follow" if mixed else whose
        remarks = [
            f"The curves are of {whose}",
            "Quantiles are joined by straight lines" * (cars is None),
            *(f"There is no curve for {selection.label(policy)}" for policy in absent),
            shorten_tails(ax, shown),
        ]
        title = [f"Spread of {'travel times' if fleet else 'the realised cost'}", selection.where]
        return describe(ax, title, remarks, entries)


def convergence(
    results: Results, *, ax: Axes | None = None, point: int | None = None, policy: str | None = None
) -> Axes:
    """The mean cost of the first cars, with its 95% interval, against the exact cost."""
    selection = PointView(results, point)
    policy = selection.policy(policy)
    rows = selection.rows("convergence", policy).sort_values("cars")
    exact = float(selection.rows("summary", policy)["cost"].iloc[0])
    if not np.isfinite(exact):
        raise NothingToDrawError(f"The cost of {policy} is infinite, so no mean converges to it.")
    look = look_of(results, policy)._replace(dashes="-")
    with drawing(ax) as ax:
        band: dict[str, Any] = {"color": look.color, "alpha": 0.16, "linewidth": 0}
        ax.fill_between(rows["cars"], rows["mc_cost_lo"], rows["mc_cost_hi"], **band)
        ax.plot(rows["cars"], rows["mc_cost"], gid="mean", **look.line(markersize=3))
        ax.axhline(exact, color=FAINT, linestyle="--", linewidth=0.9, gid="exact")
        if np.ptp(ax.get_ylim()) < 1e-6:  # the oracle's cars differ only by rounding
            ax.set_ylim(exact - 0.5, exact + 0.5)
        ax.set(xscale="log", xlabel="sampled cars", ylabel="mean realised cost (nats)")
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.xaxis.set_minor_formatter("{x:,.0f}" if rows["cars"].max() < 10 else "")
        entries = [
            (look.handle(markersize=3), "sampled mean"),
            (Patch(**band), "95% interval"),
            (
                Line2D([], [], color=FAINT, linestyle="--", linewidth=0.9),
                f"exact: {brief(exact, decimals_for(exact, 5))}",
            ),
        ]
        title = [f"Sampled and exact cost: {selection.label(policy)}", selection.where]
        return describe(ax, title, ["The mean is of the cars sampled so far"], entries)
