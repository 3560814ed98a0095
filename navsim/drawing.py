"""Draw a result folder's figures, in this process or shared out among several."""

import importlib
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from navsim.processes import process_pool
from navsim.studies.results import Results

MOST_PROCESSES = 4
# Each helper needs a copy of the tables.
_MOST_ROWS_SHARED = 1_000_000


def draw(results: Results, folder: Path, share: slice = slice(None), **changes: Any) -> None:
    output = results.run["experiment"]["output"] | changes
    if output["formats"]:
        from navsim.figures.gallery import draw_all  # so that matplotlib loads only when needed

        draw_all(results, folder, width=output["width"], formats=output["formats"], share=share)


@contextmanager
def drawing_on(processes: int) -> Iterator[Callable[[Results, Path], None]]:
    """A quicker `draw`. Enter early: its helpers load matplotlib in the meantime."""
    if processes == 1:
        yield draw
        return

    def draw_together(results: Results, folder: Path) -> None:
        if sum(map(len, results.tables.values())) > _MOST_ROWS_SHARED:
            return draw(results, folder)
        own, *shares = (slice(first, None, processes) for first in range(processes))
        try:
            helpers = [pool.submit(draw, results, folder, share) for share in shares]
            draw(results, folder, own)
            for helper in helpers:
                helper.result()
        except BrokenProcessPool:
            draw(results, folder)

    with process_pool(processes - 1) as pool:
        for _ in range(processes - 1):
            pool.submit(_load_matplotlib)
        yield draw_together


def _load_matplotlib() -> None:
    for module in ("pandas", "navsim.figures.gallery", "matplotlib.backends.backend_pdf"):
        importlib.import_module(module)
