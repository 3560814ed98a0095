"""How well policies do: against each other, and against the bound on their regret."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from navsim.figures.means import Means
from navsim.figures.reading import (
    NothingToDrawError,
    choose_policy,
    heading,
    is_fleet,
    look_of,
    summary,
)
from navsim.figures.sheet import describe, drawing
from navsim.figures.style import FAINT, FONT, INK, brief, decimals_for, plain
from navsim.results.failures import failure_sentences
from navsim.results.intervals import half_width
from navsim.results.labels import measure_label, policy_label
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

    Bars start at 0, so a small difference looks small. Swept settings are held at their values in
    `at`, else at those of `point`.
    """
    means = Means(results, measure, [], at, point)
    rows = means.rows
    decimals = decimals_for(rows["mean"], 4)
    with drawing(ax) as ax:
        for place, row in enumerate(rows.itertuples()):
            look = look_of(results, row.policy)
            if np.isfinite(row.mean):
                ax.barh(place, row.mean, 0.62, color=look.color, alpha=0.22, linewidth=0, zorder=0)
                ax.plot([row.mean_lo, row.mean_hi], [place] * 2, color=look.color, marker="|")
                ax.plot(
                    row.mean,
                    place,
                    gid=row.policy,
                    **look.line(markersize=5.5, mew=1.2, clip_on=False),
                )
            text, half = brief(row.mean, decimals), half_width(row.mean, row.mean_lo, row.mean_hi)
            text += f" ± {brief(half, decimals)}" if np.isfinite(half) else ""
            ax.text(
                1.02, place, text, transform=ax.get_yaxis_transform(), va="center", size=FONT - 1
            )
        entries = []
        oracle = rows["mean"][rows["policy"] == "oracle"]
        if means.measure == "cost" and len(oracle) and np.isfinite(oracle.iloc[0]):
            look = look_of(results, "oracle")._replace(marker="")
            ax.axvline(oracle.iloc[0], zorder=1, **look.line(linewidth=0.7))
            entries.append((look.handle(linewidth=0.7), "the least possible (oracle)"))
        ax.axvline(0, color=INK, linewidth=0.6, zorder=1)
        labels = [plain(policy_label(results, policy), 28) for policy in rows["policy"]]
        ax.set_yticks(range(len(rows)), labels)
        ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=plain(means.label(rows), 48))
        title = means.title(f"{heading(results, means.measure)} by policy")
        remarks = means.remarks(rows, "intervals")
        return describe(ax, title, remarks, entries, height=0.19 * len(rows) + 0.1)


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
        entries, remarks = [], [f"A dot for each point of the study, {len(rows):,} in all"]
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
            remarks.append(f"The bound is infinite at {count} of them")
        if not drawn.all():
            remarks.append(f"Left out, with infinite regret: {(~drawn).sum():,}")
        label = partial(policy_label, results)
        title = [f"Regret and its bound: {label(policy)}", *failure_sentences(results, label)]
        ax.set_xlabel(plain(measure_label(results, "bound")))
        ax.set_ylabel(plain(measure_label(results, "regret")))
        return describe(ax, [line.removesuffix(".") for line in title], remarks, entries)
