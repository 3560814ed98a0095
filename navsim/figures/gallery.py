"""Every figure that a run's tables allow, as files."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from navsim.errors import InputError
from navsim.figures.animation import animate
from navsim.figures.captions import caption
from navsim.figures.days import gap_by_day
from navsim.figures.fits import observed_and_predicted
from navsim.figures.learning import learning_curve
from navsim.figures.loads import congestion_map, flow_map, link_use_map, regret_map
from navsim.figures.pmfs import pmf_bars, reward_bars, route_pmfs
from navsim.figures.reading import NothingToDrawError, is_fleet, services
from navsim.figures.routes import route_map, service_routes
from navsim.figures.samples import convergence, cost_distribution
from navsim.figures.saving import inches, write, write_caption
from navsim.figures.scores import comparison, regret_and_bound
from navsim.figures.shares import service_share
from navsim.figures.sheet import new_sheet
from navsim.figures.style import ONLY, styled
from navsim.figures.sweeps import heat_map, sweep_lines
from navsim.results.fit import is_fit
from navsim.results.names import OWN
from navsim.results.results import MissingTableError, Results

Contents = Iterator[tuple[str, Callable[[Figure], Any]]]  # each file's name, and what draws it

_MOST_SWEPT = 3


class Picture(NamedTuple):
    """A saved figure, for the report."""

    order: int
    name: str
    caption: str
    png: bytes
    fault: str = ""  # why it could not be drawn


def draw_all(
    results: Results,
    folder: Path,
    *,
    width: str,
    formats: Sequence[str],
    share: slice = slice(None),
    **choices: Any,
) -> list[Picture]:
    """File names are fixed words. Figures that do not apply are left out.

    choices: the `point` and the `policy`, for each figure that shows one.
    """
    if choices and (results.run["paper"] or is_fit(results.run)):
        raise InputError(
            "The figures of the paper and of a fit are fixed. Remove --point and --policy."
        )
    narrow = inches(width) < inches("double")
    folder.mkdir(parents=True, exist_ok=True)
    if not len(results.tables.get("summary", ())):
        return []
    pictures, study = [], Path(results.run["name"]).stem

    def save(name: str, draw: Callable[[Figure], Any]) -> tuple[str, bytes]:
        paths = [folder / f"{name}.{ending}" for ending in sorted(formats)]
        with styled():
            sheet = new_sheet(width)
            draw(sheet)
            png = write(sheet, paths, width, preview=True)
        write_caption(sheet, paths[0], width, study)
        return caption(sheet), png

    plan = _paper(results, narrow) if results.run["paper"] else _study(results, choices)
    jobs: list[tuple[str, Callable[[], Any]]] = [(n, partial(save, n, draw)) for n, draw in plan]
    if is_fleet(results):
        jobs.append(("cars", partial(animate, results, folder / "cars.gif", **choices)))
    for order, (name, job) in list(enumerate(jobs))[share]:
        try:
            if isinstance(made := job(), tuple):
                pictures.append(Picture(order, name, *made))
        except (NothingToDrawError, MissingTableError):
            pass
        except (InputError, OSError):
            raise
        except Exception as error:  # a fault in one figure must not cost a study its tables
            fault = f"The figure {name} could not be drawn, by a fault in navsim: {error!r}"
            pictures.append(Picture(order, name, "", b"", fault))
    return pictures


def _alone(
    function: Callable[..., Any], results: Results, **options: Any
) -> Callable[[Figure], Any]:
    """Options that the function does not have are for other figures."""
    options = {name: v for name, v in options.items() if name in signature(function).parameters}
    return lambda sheet: function(results, ax=sheet.add_subplot(), **options)


def _study(results: Results, choices: dict[str, Any]) -> Contents:
    """The means over the whole study come first, then the figures of one point."""
    one: Callable[..., Any] = partial(_alone, results=results, **choices)
    if is_fit(results.run):
        yield "observed_and_predicted", one(observed_and_predicted)
        return
    yield from _sweeps(results, choices)
    yield "comparison", one(comparison)
    if is_fleet(results):
        yield "congestion", one(congestion_map)
        yield "flows", one(flow_map)
    else:
        yield "route", one(route_map)
        yield "service_routes", one(service_routes)
        yield "regret_map", one(regret_map)
        yield "link_use", one(link_use_map)
    yield "service_share", one(service_share)
    yield "distribution", one(cost_distribution)
    if "days" in results.tables:
        yield "gap_by_day", one(gap_by_day)
    if "learning" in results.tables:
        yield "learning", one(learning_curve)
    if not is_fleet(results):
        yield "convergence", one(convergence)
        if results.run["points"] > 1 and results.summary["horizon"].min() < math.inf:
            yield "regret_and_bound", one(regret_and_bound)


def _sweeps(results: Results, choices: dict[str, Any]) -> Contents:
    one: Callable[..., Any] = partial(_alone, results=results, **choices)
    fleet = is_fleet(results)
    keys = [key for key, values in results.run["experiment"]["sweep"].items() if len(values) > 1]
    # A fleet has no travel time if no car arrived.
    known = results.overview["measure"].tolist()
    measures = [m for m in ("travel_time", "cost", "regret") if m in known] or ["arrival"]
    measures += [m for m in dict.fromkeys(known) if re.fullmatch(rf"{OWN}\w+", m)] * fleet
    for number, key in enumerate(keys[:_MOST_SWEPT], start=1):
        ending = f"_{number}" if len(keys) > 1 else ""
        for measure in measures:
            yield (
                f"sweep_{measure.replace(':', '_')}{ending}",
                one(sweep_lines, setting=key, measure=measure),
            )
    if len(keys) > 1:
        yield "heat_map", one(heat_map, x=keys[0], y=keys[1], measure=measures[0 if fleet else -1])


def _paper(results: Results, narrow: bool) -> Contents:
    one, points = partial(_alone, results=results), results.summary["point"].unique().tolist()

    def both_cases(function: Callable[..., Any], sheet: Figure) -> None:
        grid = sheet.add_gridspec(*((len(points), 1) if narrow else (1, len(points))))
        for place, point in enumerate(points):
            function(results, ax=sheet.add_subplot(grid[place]), point=point)

    yield "setup", partial(_setup, results, narrow)
    for point in points:
        yield f"case_{point + 1}", partial(_case, results, narrow, point)
    yield "comparison", partial(both_cases, comparison)
    yield "regret_map", partial(both_cases, regret_map)
    yield "pmfs_target", one(pmf_bars)
    for number, service in enumerate(services(results), start=1):
        yield f"pmfs_service_{number}", one(pmf_bars, service=service)


def _setup(results: Results, narrow: bool, sheet: Figure) -> None:
    axes = sheet.subplot_mosaic("S;R" if narrow else "TS;RR")
    if narrow:  # three panels in a column would not fit a page
        service_routes(results, ax=axes["S"])
    else:
        service_routes(results, ax=axes["T"], policies=["target"])
        service_routes(results, ax=axes["S"], policies=[ONLY + s for s in services(results)])
    reward_bars(results, ax=axes["R"])


def _case(results: Results, narrow: bool, point: int, sheet: Figure) -> None:
    grid = sheet.add_gridspec(*((2, 1) if narrow else (1, 2)))
    route_map(results, ax=sheet.add_subplot(grid[0]), point=point)
    route_pmfs(results, ax=sheet.add_subplot(grid[1], projection="3d"), point=point)
