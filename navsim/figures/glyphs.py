"""Text that the font cannot show: one warning, where matplotlib gives one a letter and a pass."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text

from navsim.errors import NavsimWarning, some

# The second comes with each missing letter of some scripts.
MISSING_GLYPH = r"Glyph (\d+) .*missing from|Matplotlib currently does not support \w+ natively"

_gathered: ContextVar[set[str] | None] = ContextVar("gathered", default=None)


@contextmanager
def gathering() -> Iterator[set[str]]:
    """Collects the unshown text of several figures, in place of a warning for each."""
    texts: set[str] = set()
    token = _gathered.set(texts)
    try:
        yield texts
    finally:
        _gathered.reset(token)


@contextmanager
def watching(figure: Figure) -> Iterator[None]:
    """Around the drawing of a figure."""
    letters, show = set(), warnings.showwarning

    def note(message: Warning | str, *place: Any) -> None:
        if not (found := re.match(MISSING_GLYPH, str(message))):
            show(message, *place)
        elif found[1]:
            letters.add(chr(int(found[1])))

    with warnings.catch_warnings():
        warnings.filterwarnings("always", MISSING_GLYPH)
        warnings.showwarning = note  # type: ignore[assignment]
        yield
    if letters:
        shown = " ".join(text.get_text() for text in figure.findobj(Text))
        words = re.findall(r"[^\s!-~]+", shown)
        texts = {word for word in words if letters & set(word)} or letters
        if (gathered := _gathered.get()) is None:
            warn_of(texts)
        else:
            gathered.update(texts)


def warn_of(texts: Iterable[str]) -> None:
    """Warn once of the text that the font cannot show."""
    if names := [repr(text) for text in sorted(set(texts))]:
        warnings.warn(
            f"The figures' font cannot show {some(names)}, and draws boxes. Name an installed "
            "font that can, as in the line `font.family: DejaVu Sans, Noto Sans CJK JP` of a file "
            'matplotlibrc in the working folder, or in matplotlib.rcParams["font.family"].',
            NavsimWarning,
            stacklevel=2,
        )
