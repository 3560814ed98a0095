"""Incidents on a schedule, and the state of the roads that follows from them."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import Field, StrictBool, field_validator, model_validator

from navsim.control.moves import Ints
from navsim.roads.choosing import LinkSet
from navsim.roads.legal import LegalMoves
from navsim.roads.places import NodeId
from navsim.roads.roadmap import RoadMap
from navsim.settings import NonNegative, Number, Positive
from navsim.simulation.loop import Change, Traffic
from navsim.simulation.road import Road


class Incident(LinkSet):
    """From `start` until `end`, on the links named, or on all links into `node`."""

    node: NodeId | None = None
    start: NonNegative = 0.0
    end: NonNegative | None = None
    closed: StrictBool | None = None
    capacity_factor: Annotated[Positive, Field(le=1)] | None = None
    time_factor: Annotated[Number, Field(ge=1)] | None = None
    reward: Number | None = None

    def names_links_otherwise(self) -> bool:
        return self.node is not None

    @field_validator("capacity_factor", mode="before")
    @classmethod
    def _some_capacity(cls, factor: object) -> object:
        if factor == 0:
            raise ValueError("a road with no capacity is closed. Write closed = true.")
        return factor

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.end is not None and self.end < self.start:
            raise ValueError(f"it ends at {self.end:g}, before it starts at {self.start:g}.")
        if (self.closed, self.capacity_factor, self.time_factor, self.reward) == (None,) * 4:
            raise ValueError("say what it does: closed, capacity_factor, time_factor or reward.")
        return self

    def link_indices(self, roadmap: RoadMap, where: str) -> Ints:
        if self.node is not None:
            return np.flatnonzero(roadmap.heads == roadmap.node(self.node, where))
        return np.flatnonzero(self.links(roadmap, where))

    def active(self, time: float) -> bool:
        return self.start <= time < (math.inf if self.end is None else self.end)


class Conditions:
    """Applies incidents to the roads. Overlapping factors multiply, and rewards add up."""

    def __init__(self, incidents: Sequence[Incident], legal: LegalMoves, roads: list[Road]) -> None:
        self._legal, self._roads = legal, roads
        self._incidents = [
            (incident, incident.link_indices(legal.roadmap, f"incidents[{i}]").tolist())
            for i, incident in enumerate(incidents, start=1)
        ]
        self.times = sorted({t for i in incidents for t in (i.start, i.end) if t is not None})
        self.closed: frozenset[int] = frozenset()
        self.rewards = np.zeros(len(roads))
        for incident, links in self._incidents:
            for link in links:
                roads[link].guarded = True
                if incident.capacity_factor is not None:
                    roads[link].add_gate()

    def changes(self, traffic: Traffic, announce: Callable[[], None]) -> Iterator[Change]:
        for time in self.times:
            yield time, partial(self._apply, time, traffic, announce)

    def _apply(self, time: float, traffic: Traffic, announce: Callable[[], None]) -> None:
        self.rewards = np.zeros(len(self._roads))
        for _, links in self._incidents:
            for road in map(self._roads.__getitem__, links):
                road.time, road.headway, road.closed = road.free_time, road.least_headway, False
        for incident, links in self._incidents:
            if incident.active(time):
                self.rewards[links] += incident.reward or 0.0
                for road in map(self._roads.__getitem__, links):
                    road.time *= incident.time_factor or 1.0
                    road.headway /= incident.capacity_factor or 1.0
                    road.closed |= bool(incident.closed)

        before, legal = self.closed, self._legal
        self.closed = frozenset(road.id for road in self._roads if road.closed)
        traffic.closures.clear()
        for link in sorted(self.closed):
            self._roads[link].turn_away_waiting()
            for state in legal.states_of(legal.roadmap.tails[link]).tolist():
                traffic.closures[state] = traffic.closures.get(state, frozenset()) | {link}
        announce()
        if self.closed != before:
            traffic.wake_parked_cars()
