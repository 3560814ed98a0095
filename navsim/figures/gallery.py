"""Every figure that a run's tables allow, as files."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from navsim.figures.loads import congestion_map, link_use_map, regret_map
from navsim.figures.reading import NothingToDrawError
from navsim.figures.routes import route_map, service_routes
from navsim.figures.saving import write
from navsim.figures.sheet import new_sheet
from navsim.figures.style import styled
from navsim.studies.results import MissingTableError, Results


def draw_all(results: Results, folder: Path, *, width: str, formats: Sequence[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figures: dict[str, Callable[..., Any]] = {
        "route": route_map,
        "service_routes": service_routes,
        "regret_map": regret_map,
        "link_use": link_use_map,
        "congestion": congestion_map,
    }
    for name, draw in figures.items():
        with suppress(NothingToDrawError, MissingTableError), styled():
            sheet = new_sheet(width)
            draw(results, ax=sheet.add_subplot())
            write(sheet, [folder / f"{name}.{ending}" for ending in formats], width)
