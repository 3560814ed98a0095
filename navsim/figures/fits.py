"""How well a fitted behavior explains the trips."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from navsim.figures.reading import NothingToDrawError
from navsim.figures.sheet import caption, drawing
from navsim.figures.style import FAINT, INK
from navsim.results.fit import is_fit
from navsim.results.results import Results


def observed_and_predicted(results: Results, *, ax: Axes | None = None) -> Axes:
    """A dot for each link: how often the trips took it, and how often the fitted behavior would."""
    if not is_fit(results.run):
        raise NothingToDrawError("Only a fit has observed trips. Give the results of navsim.fit.")
    use = results.link_use
    top = 1.05 * use[["observed", "predicted"]].max().max()
    title = f"Use of {len(use):,} links by {results.summary['trips'].iloc[0]:,} trips"
    with drawing(ax) as ax:
        ax.plot([0, top], [0, top], color=FAINT, linestyle="--", lw=0.8)
        dots = ax.plot(use["predicted"], use["observed"], "o", color=INK, mfc="none", gid="links")[
            0
        ]
        dots.set(mew=0.5, markersize=3, alpha=0.6, clip_on=False, in_layout=False)
        ax.set(xlim=(0, top), ylim=(0, top), xlabel="predicted drives", ylabel="observed drives")
        line = Line2D([], [], color=FAINT, linestyle="--", lw=0.8)
        return caption(ax, [title], [(line, "observed = predicted")], height=2.8)
