"""How traffic settles from day to day."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from navsim.figures.reading import PointView
from navsim.figures.sheet import describe, drawing
from navsim.figures.style import INK
from navsim.results.results import Results


def gap_by_day(results: Results, *, ax: Axes | None = None, point: int | None = None) -> Axes:
    """The cars' time regret as a share of their travel time, which is 0 at an equilibrium."""
    view = PointView(results, point)
    days = view.rows("days")
    with drawing(ax) as ax:
        ax.plot(days["day"], days["gap"], color=INK, marker="o", markersize=2.5, gid="gap")
        ax.set(xlabel="day", ylabel="time regret (% of travel time)")
        ax.set_ylim(0, 1.05 * np.nanmax([*days["gap"], 0.001]))
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(PercentFormatter(1.0))
        remarks = [
            "The gap is the time that all cars would have saved on their quickest routes, as a "
            "share of their travel time",
            "On these days every car drives by habit, with no advice and no incident",
        ]
        return describe(ax, ["Gap to equilibrium", view.where], remarks)
