"""Figures as files, at a journal's column widths."""

import copy
import io
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine, TightLayoutEngine

from navsim.errors import NO_ROOM, InputError, room_in, suggest
from navsim.figures.captions import caption_files, refuse_to_replace
from navsim.figures.glyphs import watching
from navsim.figures.sheet import WIDTHS, figure_of, fit
from navsim.figures.style import CREATOR, styled

DPI = 300
_PREVIEW_PIXELS = 1100
_MOST_LAYOUTS = 6
# With no dates, the same figure is the same file.
_OPTIONS: dict[str, dict[str, Any]] = {
    ".pdf": {"metadata": {"Creator": CREATOR, "CreationDate": None}},
    ".png": {"metadata": {"Software": CREATOR}, "pil_kwargs": {"compress_type": zlib.Z_RLE}},
    ".svg": {"metadata": {"Creator": CREATOR, "Date": None}},
}


def save(
    ax_or_figure: Axes | Figure,
    path: str | os.PathLike[str],
    *,
    width: str = "double",
    caption: bool = False,
) -> Path:
    """Write a figure as PDF, SVG or PNG, by the path's ending.

    width: "single" (3.4 in) or "double" (7 in). Text keeps its size in points at either.
    caption: also write its caption as NAME.txt, and a LaTeX figure that has it as NAME.tex.
    """
    figure = figure_of(ax_or_figure) if isinstance(ax_or_figure, Axes) else ax_or_figure
    if not isinstance(figure, Figure):
        raise InputError(f"save takes axes or a figure, not a {type(figure).__name__}.")
    if caption:
        refuse_to_replace(Path(path))
    size = figure.get_figwidth(), figure.get_figheight()
    try:
        with room_in(Path(path).parent):
            write(figure, [Path(path)], width)
            if caption:
                write_caption(figure, Path(path), width)
    finally:
        with styled():
            fit(figure, size[0])
        figure.set_size_inches(size)
    return Path(path)


def inches(width: str) -> float:
    """The width of a single or a double column."""
    if not isinstance(width, str) or width not in WIDTHS:
        raise InputError(f"There is no width {width!r}. {suggest(width, WIDTHS)}")
    return WIDTHS[width]


def write(figure: Figure, paths: Sequence[Path], width: str, *, preview: bool = False) -> bytes:
    """Lay a figure out at this width, and write it to each path. A preview is a small PNG."""
    for path in paths:
        if path.suffix.lower() not in _OPTIONS:
            raise InputError(f"{path}: a figure's name must end in .pdf, .png or .svg.")
    with styled(), watching(figure):
        fit(figure, inches(width))
        with _laid_out(figure):
            for path in paths:
                ending, content = path.suffix.lower(), io.BytesIO()
                figure.savefig(
                    content, format=ending[1:], dpi=DPI, **copy.deepcopy(_OPTIONS[ending])
                )
                store(content.getvalue(), path)
            return _preview(figure) if preview else b""


def _preview(figure: Figure) -> bytes:
    content, dpi = io.BytesIO(), _PREVIEW_PIXELS / figure.get_figwidth()
    options: dict[str, Any] = {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 3}}
    figure.savefig(content, format="png", dpi=dpi, **options)
    return content.getvalue()


def write_caption(figure: Figure, picture: Path, width: str, study: str = "") -> None:
    """Write the caption and the LaTeX snippet beside the picture."""
    for path, text in caption_files(figure, picture, width, study).items():
        store(text.encode(), path)


def store(content: bytes, path: Path) -> None:
    """Write a figure's bytes to its file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        if error.errno in NO_ROOM:
            raise  # worded by whoever knows what the file is a part of
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def lay_out(figure: Figure, engine: LayoutEngine) -> None:
    """One pass of matplotlib's layout may clip axes of a fixed aspect. More passes mend that."""
    if mpl.__version_info__ < (3, 11) and any(ax.name == "3d" for ax in figure.axes):
        # Until they are drawn, 3D axes do not know where their labels are.
        own = figure.get_layout_engine()
        figure.set_layout_engine("none")
        figure.draw_without_rendering()
        figure.set_layout_engine(own)
    fixed = any(ax.get_aspect() != "auto" for ax in figure.axes)
    for _ in range(_MOST_LAYOUTS):
        engine.execute(figure)
        if not fixed:
            return
        used = figure.get_tightbbox()
        if min(*used.min, *(figure.get_size_inches() - used.max)) > 0.02:
            return


@contextmanager
def _laid_out(figure: Figure) -> Iterator[None]:
    """Lay the figure out once for all formats, since that takes as long as drawing it."""
    engine, margins = figure.get_layout_engine(), dict(vars(figure.subplotpars))
    if engine is not None:
        lay_out(figure, engine)
    elif all(ax.get_subplotspec() for ax in figure.axes):
        TightLayoutEngine().execute(figure)
    figure.set_layout_engine(None)
    try:
        yield
    finally:
        figure.set_layout_engine(engine)
        if engine is None:
            figure.subplots_adjust(**margins)
