"""A fleet's demand, checked against its map."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from navsim.control.moves import Floats, Ints
from navsim.errors import InputError, refuse
from navsim.files import TableOptions
from navsim.memory import require_memory
from navsim.roads.readers import Demand, read_demand
from navsim.roads.readers.draft import count
from navsim.roads.roadmap import RoadMap
from navsim.settings import NonNegative, Positive
from navsim.sources import Sources

_BYTES_PER_CAR = 2000


class DemandSettings(TableOptions):
    """The keys under [fleet] that say how many cars leave, from where and when."""

    demand: str
    scale: Positive = 1.0
    start: NonNegative = 0.0
    end: NonNegative = 3600.0

    @model_validator(mode="after")
    def _window_in_order(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"end = {self.end:g} is before start = {self.start:g}. Raise it.")
        return self


class Flows(NamedTuple):
    origins: Ints
    destinations: Ints
    cars: Floats
    start: Floats
    end: Floats
    notes: list[str]


def load_demand(fleet: DemandSettings, roadmap: RoadMap, sources: Sources) -> Flows:
    demand = sources.read(read_demand, fleet.demand, fleet.part(TableOptions))
    path = sources.path(fleet.demand)
    start = np.where(np.isnan(demand.start), fleet.start, demand.start)
    end = np.where(np.isnan(demand.end), fleet.end, demand.end)
    unknown: dict[str, int] = {}
    for line, *names in zip(demand.lines, demand.origins, demand.destinations, strict=True):
        for name in names:
            if roadmap.lookup(name) is None:
                unknown.setdefault(name, line)
    refuse(
        [
            f"{path}, line {line}: {roadmap.no_such_node(name)}"
            for name, line in list(unknown.items())[:200]
        ]
        + [
            f"{path}, line {demand.lines[row]}: cars would leave from {start[row]:g} s until "
            f"{end[row]:g} s. Give the row both a start and an end, or widen the fleet's."
            for row in np.flatnonzero(end < start)
        ]
    )
    cars = demand.cars * fleet.scale
    if cars.sum() < 0.5:
        raise InputError(f"{path} comes to {cars.sum():.3g} cars in all. Raise fleet.scale.")
    require_memory(
        cars.sum() * _BYTES_PER_CAR, f"A fleet of {cars.sum():,.0f} cars", "Lower fleet.scale."
    )
    origins, destinations = (
        np.array([roadmap.lookup(name) for name in names])
        for names in (demand.origins, demand.destinations)
    )
    # Sorted, so that no car's random stream depends on the order of the file's rows.
    order = np.lexsort((cars, end, start, destinations, origins))
    notes = _window_notes(fleet, demand)
    return Flows(origins[order], destinations[order], cars[order], start[order], end[order], notes)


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
