"""What a reader must know of a figure, as text and as a LaTeX snippet."""

import re
from collections import Counter
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from navsim.errors import InputError
from navsim.figures.sheet import WIDTHS, description
from navsim.results.latex import escape, needs

_MARK = "Written by navsim."
_SIDES = (("top", "bottom"), ("left", "right"))
# So that \input finds the picture beside the snippet, from any folder.
_BESIDE = r"\ifx\CurrentFilePath\empty\else\CurrentFilePath/\fi "


def caption(ax_or_figure: Axes | Figure) -> str:
    """What the figure shows, and how to read it. Panels are told in turn, and nothing twice."""
    axes = [ax_or_figure] if isinstance(ax_or_figure, Axes) else ax_or_figure.axes
    panels = [(ax, *found) for ax in axes if (found := description(ax))]
    counts = Counter(sentence for _, title, remarks in panels for sentence in {*title, *remarks})
    shared = {sentence for sentence, count in counts.items() if count == len(panels)}
    first, last = panels[0][1:] if panels else ([], [])
    sentences = [sentence for sentence in first if sentence in shared]
    for number, (ax, title, remarks) in enumerate(panels, start=1):
        if own := [sentence for sentence in [*title, *remarks] if sentence not in shared]:
            sentences += [f"{_place(ax) or f'Panel {number}'}: {own[0]}", *own[1:]]
    sentences += [sentence for sentence in last if sentence in shared]
    return " ".join(f"{' '.join(sentence.split())}." for sentence in sentences)


def _place(ax: Axes) -> str:
    """Where a panel stands in a grid of up to two by two."""
    spec = ax.get_subplotspec()
    if spec is None or max(size := spec.get_gridspec().get_geometry()) > 2:
        return ""
    sides = zip((spec.rowspan, spec.colspan), size, _SIDES, strict=True)
    return " ".join(words[at.start] for at, count, words in sides if len(at) < count).capitalize()


def caption_files(figure: Figure, picture: Path, width: str, study: str = "") -> dict[Path, str]:
    """The text of NAME.txt and NAME.tex. `study` keeps the labels of two runs' figures apart."""
    text, kind = caption(figure), "figure*" if width == "double" else "figure"
    label = re.sub(r"[^A-Za-z0-9]+", "-", f"{study} {picture.stem}").strip("-")
    # Never enlarged, so that its text keeps its size.
    own = f"{WIDTHS[width]:g}in"
    size = rf"width=\ifdim\linewidth<{own}\linewidth\else {own}\fi"
    size += r",height=0.7\textheight,keepaspectratio"
    include, package = rf"\includegraphics[{size}]{{{_BESIDE}{picture.name}}}", "graphicx"
    if picture.suffix.lower() == ".svg":
        include, package = rf"\includesvg[{size}]{{{_BESIDE}{picture.stem}}}", "svg"
    lines = [
        rf"\begin{{{kind}}}",
        r"\centering",
        include,
        rf"\caption{{{escape(text)}}}",
        rf"\label{{fig:{label}}}",
        rf"\end{{{kind}}}",
    ]
    snippet = "\n".join([f"{needs(package, lines[3])} {_MARK}", *lines]) + "\n"
    return {picture.with_suffix(".txt"): text + "\n", picture.with_suffix(".tex"): snippet}


def refuse_to_replace(picture: Path) -> None:
    """paper.pdf's snippet must not take the place of a paper.tex."""
    text, snippet = picture.with_suffix(".txt"), picture.with_suffix(".tex")
    if snippet.is_file() and snippet.read_bytes().partition(b"\n")[0].strip().endswith(
        _MARK.encode()
    ):
        return
    for path in (snippet, text):
        if path.exists():
            raise InputError(f"{path} exists, and navsim did not write it. Choose another name.")
