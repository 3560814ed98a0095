"""How drivers with memory do, trip after trip."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from navsim.figures.reading import NothingToDrawError, PointView, look_of
from navsim.figures.sheet import describe, drawing
from navsim.results.results import Results

_MOST_MARKERS = 10


def learning_curve(
    results: Results,
    *,
    ax: Axes | None = None,
    point: int | None = None,
    policies: Sequence[str] | None = None,
) -> Axes:
    """Each driver's mean regret by trip, with its 95% band. Other policies are level lines."""
    view = PointView(results, point)
    curves, regrets = view.rows("learning"), view.summary.set_index("policy")["regret"]
    if curves["episode"].max() == 1:
        raise NothingToDrawError("Each driver made one trip. Raise study.episodes.")
    with drawing(ax) as ax:
        entries = []
        for policy in view.policies(policies):
            look, rows = look_of(results, policy), curves[curves["policy"] == policy]
            if len(rows):
                band = rows["episode"], rows["mc_regret_lo"], rows["mc_regret_hi"]
                ax.fill_between(*band, color=look.color, alpha=0.16, linewidth=0)
                line = look.line(markersize=3.5, markevery=-(-len(rows) // _MOST_MARKERS), zorder=3)
                ax.plot(rows["episode"], rows["mc_regret"], gid=policy, **line)
                entries.append((look.handle(markersize=3.5), view.label(policy)))
            elif np.isfinite(regrets[policy]):
                ax.axhline(regrets[policy], gid=policy, **look.line(marker="", linewidth=0.9))
                entries.append((look.handle(marker="", linewidth=0.9), view.label(policy)))
        ax.set(xlabel="trip", ylabel="regret (nats)", xlim=(1, curves["episode"].max()))
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        remarks = [f"Curves are means over {view.facts['cars']:,} drivers, with 95% bands"]
        remarks += ["Level lines are exact"] * (len(entries) > curves["policy"].nunique())
        return describe(ax, ["Regret from trip to trip", view.where], remarks, entries)
