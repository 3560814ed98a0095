"""How well a fitted behavior explains the trips."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from navsim.figures.reading import NothingToDrawError
from navsim.figures.sheet import describe, drawing
from navsim.figures.style import FAINT, INK
from navsim.results.fit import is_fit
from navsim.results.results import Results


def observed_and_predicted(results: Results, *, ax: Axes | None = None) -> Axes:
    """A dot for each link: how often the trips took it, and how often the fitted behavior would."""
    if not is_fit(results.run):
        raise NothingToDrawError("Only a fit has observed trips. Give the results of navsim.fit.")
    use = results.link_use
    top = 1.05 * use[["observed", "predicted"]].max().max()
    remark = (
        f"Each of the {len(use):,} links has a dot: how often the "
        f"{results.summary['trips'].iloc[0]:,} trips passed it, against how often the fitted "
        "behavior would, between the same origins and destinations"
    )
    with drawing(ax) as ax:
        ax.plot([0, top], [0, top], color=FAINT, linestyle="--", lw=0.8)
        (dots,) = ax.plot(use["predicted"], use["observed"], "o", color=INK, gid="links")
        dots.set(mfc="none", mew=0.5, markersize=3, alpha=0.6, clip_on=False, in_layout=False)
        ax.set(xlim=(0, top), ylim=(0, top), xlabel="predicted passes", ylabel="observed passes")
        line = Line2D([], [], color=FAINT, linestyle="--", lw=0.8)
        entries = [(line, "observed = predicted")]
        return describe(ax, ["Observed and predicted link use"], [remark], entries, height=2.8)
