"""Draw a result folder's figures and report, in this process or shared out among several."""

import importlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from navsim.processes import Workers, fetch
from navsim.results.results import Results

if TYPE_CHECKING:
    from navsim.figures.gallery import Picture

MOST_PROCESSES = 4
# Each helper needs a copy of the tables.
_MOST_ROWS_SHARED = 1_000_000


class _Share(NamedTuple):
    pictures: list["Picture"]
    unshown: set[str]  # text that the font could not show


def draw(results: Results, folder: Path, **changes: Any) -> None:
    """Write the report, and every figure that applies. `changes` are `draw_all`'s options."""
    if (results.run["experiment"]["output"] | changes)["formats"]:
        _finish(results, folder, [_draw_share(results, folder, slice(None), **changes)])


def _draw_share(results: Results, folder: Path, share: slice, **changes: Any) -> _Share:
    from navsim.figures import gallery, glyphs  # so that matplotlib loads only when needed

    output = results.run["experiment"]["output"] | changes
    with glyphs.gathering() as unshown:
        options = {k: output[k] for k in ("width", "formats", "point", "policy") if k in output}
        pictures = gallery.draw_all(results, folder / "figures", share=share, **options)
    return _Share(pictures, unshown)


def _finish(results: Results, folder: Path, shares: list[_Share]) -> None:
    from navsim.figures import glyphs
    from navsim.report.page import write_report

    pictures = sorted(picture for share in shares for picture in share.pictures)
    faults = [picture.fault for picture in pictures if picture.fault]
    try:
        write_report(results, folder, pictures)
    except OSError:
        raise
    except Exception as error:  # the tables matter more
        faults.append(f"The report could not be drawn, by a fault in navsim: {error!r}")
    for fault in faults:
        warnings.warn(f"{fault}. The rest is saved.", RuntimeWarning, stacklevel=2)
    glyphs.warn_of(text for share in shares for text in share.unshown)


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
        drawn = [_draw_share(results, folder, own)]
        # Two from each: for its loading, and for its share.
        answers = [helpers.answer() for _ in range(2 * len(shares))]
        drawn += [answer.value() for answer in answers if not answer.died]
        for helper in {answer.worker for answer in answers if answer.died}:
            drawn.append(_draw_share(results, folder, shares[helper]))
        _finish(results, folder, drawn)

    with Workers(place) as helpers:
        for helper in range(processes - 1):
            helpers.call(helper, _load_matplotlib)
        yield draw_together


def _help(parcel: Path, folder: Path, share: slice) -> _Share:
    return _draw_share(fetch(parcel), folder, share)


def _load_matplotlib() -> _Share:
    for module in ("pandas", "navsim.figures.gallery", "matplotlib.backends.backend_pdf"):
        importlib.import_module(module)
    return _Share([], set())
