"""Which services the cars use, by step or over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, MultipleLocator

from navsim.figures.reading import (
    NothingToDrawError,
    PointView,
    is_fleet,
    services,
    ties,
)
from navsim.figures.sheet import describe, drawing
from navsim.figures.style import service_look
from navsim.results.labels import service_label
from navsim.results.results import Results

_FEW_DECISIONS, _FEW_CARS = 30, 1e-4
_CLOCK_STEPS = (60, 120, 300, 600, 900, 1800, 3600)
_INCIDENT: dict[str, Any] = {"color": "#e4e4e4", "linewidth": 0}


def service_share(
    results: Results, *, ax: Axes | None = None, point: int | None = None, policy: str | None = None
) -> Axes:
    """Each service's share of a policy's decisions: by step for a trip, over time for a fleet."""
    selection = PointView(results, point)
    draw = _by_time if is_fleet(results) else _by_step
    return draw(ax, selection, selection.policy(policy), services(results))


def _by_step(ax: Axes | None, selection: PointView, policy: str, names: list[str]) -> Axes:
    rows = selection.rows("service_by_step", policy)
    shares = rows.pivot(index="step", columns="service", values="share")
    # The horizon may be many times the length of a trip.
    shares = shares.loc[: max(shares.index[shares.sum(axis=1) >= _FEW_CARS], default=1) + 1]
    edges, below = np.arange(len(shares) + 1) + 0.5, np.zeros(len(shares))
    with drawing(ax) as ax:
        entries = []
        for name in (name for name in names if name in shares):
            look, above = service_look(name, names), below + shares[name].to_numpy()
            fill: dict[str, Any] = {"fc": look.color, "hatch": look.hatch, "ec": "white", "lw": 0}
            ax.stairs(above, edges, baseline=below, fill=True, gid=name, **fill)
            entries.append((Patch(**fill), service_label(selection.results, name)))
            below = above
        ax.set(xlim=edges[[0, -1]], ylim=(0, 1), xlabel="step", ylabel="share of all cars")
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        rest = "The blank part is the cars that have arrived" * bool(below.min() < 1 - _FEW_CARS)
        title = [f"Services followed: {selection.label(policy)}", selection.where]
        return describe(ax, title, ["Shares are exact", rest, ties(policy)], entries)


def _by_time(ax: Axes | None, selection: PointView, policy: str, names: list[str]) -> Axes:
    rows = selection.rows("service_by_time", policy)
    rows = rows[rows["service"] != ""]
    # The other cars of the same run may follow services too, by rules of their own.
    follows = policy if policy != "mixed" or rows.empty else _most_varied(rows)
    rows = rows[rows["follows"] == follows]
    if rows.empty:
        raise NothingToDrawError(f"No car takes a service by {policy} at point {selection.point}.")
    interval = selection.fleet_setting("interval")
    rows = rows.assign(slot=(rows["time"] / interval).round().astype(int))
    counts = rows.pivot(index="slot", columns="service", values="decisions").fillna(0)
    counts = counts.reindex(range(counts.index.min(), counts.index.max() + 1))
    middles, total = (counts.index.to_numpy() + 0.5) * interval, counts.sum(axis=1, min_count=1)
    few = (total < _FEW_DECISIONS).to_numpy()
    with drawing(ax) as ax:
        entries: list[tuple[Any, str]] = []
        for name in (name for name in names if name in counts):
            look, share = service_look(name, names), (counts[name] / total).to_numpy()
            size = 4 if len(counts) <= 40 else 2
            ax.plot(middles, share, gid=name, **look.line(markersize=size, clip_on=False))
            hollow = look.line(linestyle="", mfc="white", markersize=size, clip_on=False)
            ax.plot(middles[few], share[few], in_layout=False, **hollow)
            entries.append((look.handle(), service_label(selection.results, name)))
        left, right = middles[0] - interval / 2, middles[-1] + interval / 2
        incidents = selection.any_rows("incidents")
        spans = [] if incidents is None else incidents[["start", "end"]].drop_duplicates().values
        spans = [(start, min(end, right)) for start, end in spans if start < right and end > left]
        for start, end in spans:
            ax.axvspan(start, end, zorder=0, gid="incident", **_INCIDENT)
        if spans:
            entries.append((Patch(**_INCIDENT), "incident"))
        ax.set(xlim=(left, right), ylim=(0, 1.04), xlabel="time (s)", ylabel="share of decisions")
        if selection.by_the_clock:
            step = next(
                (s for s in _CLOCK_STEPS if right - left <= 6 * s), (right - left) // 21600 * 3600
            )
            ax.xaxis.set_major_locator(MultipleLocator(step))
            ax.xaxis.set_major_formatter(lambda seconds, _: selection.moment(seconds))
            ax.set_xlabel("time (h:min)")
        title = [f"Services followed: {selection.label(follows)}", selection.where]
        remarks = [f"Shares are of one run's decisions, in intervals of {interval:g} s"]
        remarks += [f"Hollow markers stand for under {_FEW_DECISIONS} decisions"] * int(few.any())
        return describe(ax, title, [*remarks, ties(follows)], entries)


def _most_varied(rows: Any) -> str:
    return str(rows.groupby("follows")["service"].nunique().idxmax())
