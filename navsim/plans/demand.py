"""A fleet's demand, checked against its map."""

from collections import defaultdict
from typing import Literal, NamedTuple

import numpy as np

from navsim.control.moves import Floats, Ints
from navsim.errors import InputError, refuse
from navsim.memory import require_memory
from navsim.plans.demand_ends import Ends
from navsim.roads.readers.demand import read_demand
from navsim.roads.readers.demand_form import Demand, DemandOptions
from navsim.roads.readers.draft import count
from navsim.roads.roadmap import RoadMap
from navsim.settings import Positive
from navsim.sources import Sources

_BYTES_PER_CAR = 2000
_FEW_CARS = 10


class DemandSettings(DemandOptions):
    """The keys under [fleet] that say how many cars leave, from where and when."""

    demand: str
    scale: Positive = 1.0
    by: Literal["node", "zone"] | None = None
    departures: Literal["even", "poisson"] = "even"


class Flows(NamedTuple):
    """Cars between nodes of the map. What the file's reader has to say is in `Sources`."""

    origins: Ints
    destinations: Ints
    cars: Floats
    start: Floats
    end: Floats
    notes: list[str]
    warnings: list[str]


def load_demand(fleet: DemandSettings, roadmap: RoadMap, sources: Sources) -> Flows:
    """The fleet's flows, scaled, and each with a start and an end."""
    demand = sources.read(read_demand, fleet.demand, fleet.part(DemandOptions))
    path = sources.path(fleet.demand)
    start, end = demand.window(fleet)
    refuse(
        [
            f"{path}, line {demand.lines[row]}: cars would leave from {start[row]:g} s until "
            f"{end[row]:g} s. Give the row both a start and an end, or widen the fleet's."
            for row in np.flatnonzero(end < start)
        ]
    )
    cars = demand.cars * fleet.scale
    if cars.sum() < 0.5:
        raise InputError(
            f"{path} comes to {cars.sum():.3g} cars in all. Raise fleet.scale, or set fleet.per if "
            "its values are rates."
        )
    require_memory(
        cars.sum() * _BYTES_PER_CAR, f"A fleet of {cars.sum():,.0f} cars", "Lower fleet.scale."
    )
    ends = Ends(demand, roadmap, path, fleet.by)
    rows, origins, destinations, shares = ends.pairs()
    notes = ends.notes + _window_notes(fleet, demand)
    warnings = ends.warnings + _doubts(fleet, demand, cars)
    cars, start, end = cars[rows] * shares, start[rows], end[rows]
    # Sorted, so that no car's random stream depends on the order of the file's rows.
    order = np.lexsort((cars, end, start, destinations, origins))
    return Flows(
        origins[order], destinations[order], cars[order], start[order], end[order], notes, warnings
    )


def _doubts(fleet: DemandSettings, demand: Demand, cars: Floats) -> list[str]:
    warnings, total = [], float(cars.sum())
    is_rounded = total < _FEW_CARS and abs(round(total) - total) > 0.1 * total
    if is_rounded or (cars.max() < 1 - 1e-9 and (fleet.scale == 1 or total < _FEW_CARS)):
        warnings.append(
            f"{fleet.demand} comes to {total:,.4g} cars in all, and its largest row to "
            f"{cars.max():.3g}. If its values are rates, set fleet.per; if shares, fleet.scale."
        )
    if overlapping := _overlapping(demand):
        warnings.append(
            f"{fleet.demand} gives {count(overlapping, 'pair')} several starts and no end, so "
            f"their rows overlap: each lasts until fleet.end, {fleet.end:g} s. If they are "
            "successive periods, give each an end."
        )
    if demand.random and fleet.departures == "even":
        warnings.append(
            f"{fleet.demand} asks for random departures in {count(demand.random, 'flow')}, and "
            'they are even. Set fleet.departures = "poisson".'
        )
    return warnings


def _overlapping(demand: Demand) -> int:
    """How many pairs of ends have rows with different starts and no end."""
    starts = defaultdict(set)
    for row in np.flatnonzero(~np.isnan(demand.start) & np.isnan(demand.end)).tolist():
        starts[demand.origins[row], demand.destinations[row]].add(demand.start[row])
    return sum(len(each) > 1 for each in starts.values())


def _window_notes(fleet: DemandSettings, demand: Demand) -> list[str]:
    notes = [
        f"fleet.{name} has no effect, since every row of {fleet.demand} has its own."
        for name in ("start", "end")
        if getattr(fleet, name) != DemandSettings.model_fields[name].default
        and not np.isnan(getattr(demand, name)).any()
    ]
    if open_ended := int((~np.isnan(demand.start) & np.isnan(demand.end)).sum()):
        notes.append(
            f"In {count(open_ended, 'row')} with a start and no end, cars leave from that start "
            f"until fleet.end, {fleet.end:g} s. For one moment, give an end equal to the start."
        )
    return notes
