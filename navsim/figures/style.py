"""The look of navsim's figures, and the mark by which it knows its own files."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from navsim.control.types import ONLY as ONLY
from navsim.figures.glyphs import MISSING_GLYPH

CREATOR = "navsim figures"
FONT, SMALL_FONT = 8.0, 6.5
INK, FAINT, STREET = "#1a1a1a", "#666666", "#cfcfcf"
REWARD, PENALTY = "#f7e463", "#cba6df"
SPREAD, INCIDENT = "#aac3e6", "#0072b2"
# Light to dark, so that it reads in grey. The palest part would be lost among the streets.
AMOUNT = ListedColormap(mpl.colormaps["inferno_r"](range(28, 235)))

_RC: dict[Any, Any] = {
    "font.size": FONT,
    "axes.titlesize": FONT,
    "axes.labelsize": FONT,
    "xtick.labelsize": FONT - 1,
    "ytick.labelsize": FONT - 1,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "hatch.linewidth": 0.5,
    "text.usetex": False,
    "text.parse_math": True,  # `plain` relies on it
    "pdf.fonttype": 42,
    "ps.fonttype": 42,  # matplotlib 3.11 reads it for PDFs too, and else embeds the font twice
    "pdf.use14corefonts": False,
    "svg.hashsalt": CREATOR,  # else an SVG's ids are random
    "savefig.bbox": "standard",  # "tight" would change the width
}
_MARKS = {
    ".pdf": rb"/Creator \(%b\)",
    ".png": rb"tEXtSoftware\x00%b",
    ".svg": rb"<dc:creator>\s*<cc:Agent>\s*<dc:title>%b</dc:title>",
    ".gif": rb"\x21\xfe\x0e%b",
}


class Look(NamedTuple):
    """A colour, and what tells it from the others without colour."""

    color: str
    dashes: Any
    marker: str
    hatch: str = ""

    def line(self, **changes: Any) -> dict[str, Any]:
        return {"color": self.color, "linestyle": self.dashes, "marker": self.marker} | changes

    def handle(self, **changes: Any) -> Line2D:
        return Line2D([], [], **self.line(**changes))


# The paper's red, green and blue come first, at three different lightnesses.
_SERVICE_COLORS = (
    *("#d55e00", "#3cb99a", "#004c99", "#e6b422"),
    *("#882255", "#74bde8", "#6b6b1f", "#ee99aa"),
)
_DASHES = ("-", (0, (3.5, 1)), (0, (1.2, 0.8)), (0, (4, 1, 1, 1)), (0, (7, 1.5)))
_MARKERS = "osDpXh*<>"
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "----", "||||")
# For users' own policies: unlike those of the services and of navsim's policies.
_OWN_COLORS = ("#5b2a86", "#117733", "#3377ee", "#cc1144", "#00a5b5", "#8f9a00")
_OWN_MARKERS = "H8123"
_POLICIES = {
    "select": Look(INK, "-", "P"),
    "oracle": Look("#7a7a7a", (0, (6, 2)), "x"),
    "blend": Look("#9467d0", (0, (3, 1, 1, 1, 1, 1)), "^"),
    "myopic": Look("#a67c3d", (0, (2, 2)), "v"),
    "random": Look("#e377c2", (0, (1, 2)), "d"),
    "target": Look("#8c8c8c", (0, (5, 1.5, 1, 1.5)), "+"),
}


def service_look(name: str, services: Sequence[str]) -> Look:
    """By its place among all the experiment's services, so that it is the same in every figure."""
    index = services.index(name)
    cycles = (_SERVICE_COLORS, _DASHES, _MARKERS, _HATCHES)
    color, dashes, marker, hatch = (cycle[index % len(cycle)] for cycle in cycles)
    return Look(str(color), dashes, str(marker), str(hatch))


def policy_look(name: str, services: Sequence[str], policies: Sequence[str] = ()) -> Look:
    """The same in every figure. `only:NAME` looks like its service."""
    if name.startswith(ONLY):
        return service_look(name.removeprefix(ONLY), services)
    own = [policy for policy in policies if policy not in _POLICIES and not policy.startswith(ONLY)]
    if name not in own:
        return _POLICIES.get(name, _POLICIES["select"])
    index = own.index(name)
    cycles = (_OWN_COLORS, _DASHES[::-1], _OWN_MARKERS)
    color, dashes, marker = (cycle[index % len(cycle)] for cycle in cycles)
    return Look(str(color), dashes, str(marker))


@contextmanager
def styled() -> Iterator[None]:
    """navsim's matplotlib settings, for as long as it draws."""
    with mpl.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_GLYPH)  # told once, when the figure is saved
        yield


def plain(text: object, most: int | None = None) -> str:
    """Text that matplotlib will not read as mathematics, cut in the middle to `most` letters."""
    words = " ".join(str(text).split())
    if most is not None and len(words) > most:
        words = f"{words[: most // 2]}…{words[-((most - 1) // 2) :]}"
    return words.replace("$", r"\$")


def decimals_for(values: ArrayLike, digits: int) -> int:
    """The decimals that show the largest finite value to this many digits."""
    sizes = np.abs(np.asarray(values, float))
    largest = sizes[np.isfinite(sizes)].max(initial=0.0)
    return max(digits - 1 - math.floor(math.log10(largest)), 0) if largest > 1e-9 else 0


def brief(value: float, decimals: int) -> str:
    """A number, fit for print."""
    return f"{value:z,.{decimals}f}".replace("inf", "∞").replace("-", "−")


def chance(probability: float) -> str:
    """To two digits, but never rounded to a certainty."""
    if 0.995 <= probability < 1 - 1e-9:
        return "over 0.99"
    if not 0 < probability < 1e-4:
        return f"{probability:#.2g}" if 0 < probability < 0.995 else f"{probability:.0f}"
    digits, _, power = f"{probability:.1e}".partition("e-")
    return f"{digits} × 10⁻" + "".join("⁰¹²³⁴⁵⁶⁷⁸⁹"[int(digit)] for digit in power.lstrip("0"))


def drawn_by_navsim(path: str | Path) -> bool:
    """Whether the file's metadata names navsim as its creator."""
    mark = _MARKS.get(Path(path).suffix.lower())
    try:
        return bool(mark and re.search(mark % CREATOR.encode(), Path(path).read_bytes()))
    except OSError:
        return False
