"""Draw a result folder's figures, in this process or shared out among several."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from navsim.processes import Workers, fetch
from navsim.results.results import Results

MOST_PROCESSES = 4
# Each helper needs a copy of the tables.
_MOST_ROWS_SHARED = 1_000_000


def draw(results: Results, folder: Path, **changes: Any) -> None:
    """Write every figure that applies. `changes` override the experiment's `output`."""
    _warn_of(_draw_share(results, folder, slice(None), **changes))


def _draw_share(results: Results, folder: Path, share: slice, **changes: Any) -> set[str]:
    """Returns the text that the font could not show."""
    output = results.run["experiment"]["output"] | changes
    if not output["formats"]:
        return set()
    from navsim.figures import gallery, glyphs  # so that matplotlib loads only when needed

    with glyphs.gathering() as unshown:
        options = {"width": output["width"], "formats": output["formats"]}
        gallery.draw_all(results, folder, share=share, **options)
    return unshown


def _warn_of(unshown: set[str]) -> None:
    if unshown:
        from navsim.figures import glyphs

        glyphs.warn_of(unshown)


@contextmanager
def drawing_on(processes: int, place: Path) -> Iterator[Callable[[Results, Path], None]]:
    """A quicker `draw`. Enter early: its helpers load matplotlib in the meantime.

    place: a folder for the files that pass between them.
    """
    if processes == 1:
        yield draw
        return

    def draw_together(results: Results, folder: Path) -> None:
        if sum(map(len, results.tables.values())) > _MOST_ROWS_SHARED:
            return draw(results, folder)
        own, *shares = (slice(first, None, processes) for first in range(processes))
        parcel = helpers.share(results)
        for helper, share in enumerate(shares):
            helpers.call(helper, _help, parcel, folder, share)
        unshown = _draw_share(results, folder, own)
        # Two from each: for its loading, and for its share.
        answers = [helpers.answer() for _ in range(2 * len(shares))]
        for answer in (answer for answer in answers if not answer.died):
            unshown |= answer.value()
        for helper in {answer.worker for answer in answers if answer.died}:
            unshown |= _draw_share(results, folder, shares[helper])
        _warn_of(unshown)

    with Workers(place) as helpers:
        for helper in range(processes - 1):
            helpers.call(helper, _load_matplotlib)
        yield draw_together


def _help(parcel: Path, folder: Path, share: slice) -> set[str]:
    return _draw_share(fetch(parcel), folder, share)


def _load_matplotlib() -> set[str]:
    for module in ("pandas", "navsim.figures.gallery", "matplotlib.backends.backend_pdf"):
        importlib.import_module(module)
    return set()
