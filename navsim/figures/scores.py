"""How well policies do: against each other, and against the bound on their regret."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from navsim.figures.means import Means
from navsim.figures.reading import (
    NothingToDrawError,
    choose_policy,
    is_fleet,
    look_of,
    measure_label,
    summary,
)
from navsim.figures.sheet import caption, drawing
from navsim.figures.style import FAINT, FONT, brief, decimals_for, plain
from navsim.results.failures import failure_sentences
from navsim.results.names import drivers_of
from navsim.results.results import Results


def comparison(
    results: Results,
    *,
    ax: Axes | None = None,
    measure: str | None = None,
    point: int | None = None,
    at: Mapping[str, Any] | None = None,
) -> Axes:
    """Each policy's cost, or other measure, as a mean over all trips and replications.

    Swept settings are held at their values in `at`, else at those of `point`.
    """
    means = Means(results, measure, [], at, point)
    rows = means.rows
    decimals = decimals_for(rows["mean"], 4)
    with drawing(ax) as ax:
        for place, row in enumerate(rows.itertuples()):
            look = look_of(results, row.policy)
            ax.axhline(place, color="#e6e6e6", linewidth=0.5, zorder=0)
            if np.isfinite(row.mean):
                ax.plot([row.mean_lo, row.mean_hi], [place] * 2, color=look.color, marker="|")
                ax.plot(row.mean, place, gid=row.policy, **look.line(markersize=5.5, mew=1.2))
            text = brief(row.mean, decimals)
            ax.text(
                1.02, place, text, transform=ax.get_yaxis_transform(), va="center", size=FONT - 1
            )
        entries = []
        oracle = rows["mean"][rows["policy"] == "oracle"]
        if means.measure == "cost" and len(oracle) and np.isfinite(oracle.iloc[0]):
            look = look_of(results, "oracle")._replace(marker="")
            ax.axvline(oracle.iloc[0], zorder=1, **look.line(linewidth=0.7))
            entries.append((look.handle(linewidth=0.7), "the least possible (oracle)"))
        ax.set_yticks(range(len(rows)), [plain(policy, 24) for policy in rows["policy"]])
        ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=plain(measure_label(means.measure), 40))
        exact = "Exact values" if not is_fleet(results) and rows["n"].max() == 1 else ""
        if drivers := drivers_of(results):
            exact = f"Sampled: {', '.join(drivers)}"
        title = [exact, *means.remarks(rows, "intervals")]
        return caption(ax, title, entries, height=0.19 * len(rows) + 0.1)


def regret_and_bound(
    results: Results, *, ax: Axes | None = None, policy: str | None = None
) -> Axes:
    """A dot for each point of the study. Those with an infinite bound stand in a column apart."""
    table = summary(results)
    if is_fleet(results):
        raise NothingToDrawError("A fleet has no bound on its regret.")
    policy = choose_policy(policy, table["policy"])
    rows = table[table["policy"] == policy]
    bound, regret = rows["bound"].to_numpy(float), rows["regret"].to_numpy(float)
    drawn = np.isfinite(regret)
    finite, infinite = drawn & np.isfinite(bound), drawn & ~np.isfinite(bound)
    if not drawn.any():
        raise NothingToDrawError(f"The regret of {policy} is infinite at every point.")
    right, top = (v.max() if (v > 1e-9).any() else 1.0 for v in (bound[finite], regret[drawn]))
    look = look_of(results, policy)
    dots = look.line(linestyle="", marker="o", mfc="none", mew=0.6, markersize=3.5, clip_on=False)
    with drawing(ax) as ax:
        ax.plot(bound[finite], regret[finite], gid="finite", in_layout=False, **dots)
        ax.set(xlim=(0, 1.05 * right), ylim=(0, 1.08 * top))
        ticks = [tick for tick in ax.get_xticks() if tick <= 1.02 * right] if finite.any() else []
        entries, title = [], [f"{policy} at {len(rows):,} point{'s' * (len(rows) > 1)}"]
        if finite.any():
            ax.plot([0, 1.05 * right], [0, 1.05 * right], color=FAINT, linestyle="--", lw=0.8)
            entries.append((Line2D([], [], color=FAINT, linestyle="--", lw=0.8), "regret = bound"))
        if infinite.any():
            column = 1.2 * right if finite.any() else 0.65 * right
            ax.plot(np.full(infinite.sum(), column), regret[infinite], gid="infinite", **dots)
            if finite.any():
                ax.axvspan(1.1 * right, 1.3 * right, color="#eeeeee", linewidth=0, zorder=0)
            ax.set_xticks([*ticks, column], [*(f"{tick:g}" for tick in ticks), "∞"])
            ax.set_xlim(0, 1.3 * right)
            count = "all" if infinite.all() else f"{infinite.sum():,}"
            title.append(f"The bound is infinite at {count} of them")
        if not drawn.all():
            title.append(f"Left out, with infinite regret: {(~drawn).sum():,}")
        title += failure_sentences(results)
        ax.set(xlabel=measure_label("bound"), ylabel=measure_label("regret"))
        return caption(ax, title, entries)
