"""Incidents on a schedule, and the state of the roads that follows from them."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, StrictBool, field_validator, model_validator

from navsim.control.moves import Ints
from navsim.errors import InputError
from navsim.roads.choosing import LinkSet
from navsim.roads.places import NodeId
from navsim.roads.roadmap import RoadMap
from navsim.settings import Number, Positive, Time
from navsim.simulation.clock import INCIDENTS, Clock, tick


class Incident(LinkSet):
    """From `start` until `end`, on the links named, or on all links into `node`."""

    node: NodeId | None = None
    start: Time = 0.0
    end: Time | None = None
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

    @property
    def times(self) -> list[float]:
        """When it changes the roads."""
        return [tick(time) for time in (self.start, self.end) if time is not None]

    def active(self, time: float) -> bool:
        start, end, *_ = *self.times, math.inf
        return start <= time < end


class Effect(NamedTuple):
    """Of all the incidents on a link. Their factors multiply, and their rewards add up."""

    time_factor: float = 1.0
    capacity_factor: float = 1.0
    closed: bool = False
    reward: float = 0.0

    def with_(self, incident: Incident) -> "Effect":
        return Effect(
            self.time_factor * (incident.time_factor or 1.0),
            self.capacity_factor * (incident.capacity_factor or 1.0),
            self.closed or bool(incident.closed),
            self.reward + (incident.reward or 0.0),
        )


class Schedule:
    """Incidents, and what they do to the roads at any time."""

    def __init__(self, roadmap: RoadMap) -> None:
        self._roadmap = roadmap
        self._incidents: list[tuple[Incident, list[int]]] = []

    def end(self, number: int, time: float) -> None:
        if not (isinstance(number, int) and 1 <= number <= len(self._incidents)):
            raise InputError(f"There is no incident {number!r}. Give a number from add_incident.")
        incident, links = self._incidents[number - 1]
        if incident.end is None or incident.end > time:
            ended = incident.model_copy(update={"start": min(incident.start, time), "end": time})
            self._incidents[number - 1] = ended, links

    def add(self, incident: Incident) -> None:
        where = f"incidents[{len(self._incidents) + 1}]"
        self._incidents.append((incident, incident.link_indices(self._roadmap, where).tolist()))

    @property
    def incidents(self) -> list[Incident]:
        return [incident for incident, _ in self._incidents]

    @property
    def times(self) -> list[float]:
        return sorted({time for incident in self.incidents for time in incident.times})

    def effects(self, time: float) -> dict[int, Effect]:
        effects: dict[int, Effect] = defaultdict(Effect)
        for incident, links in self._incidents:
            for link in links if incident.active(time) else ():
                effects[link] = effects[link].with_(incident)
        return dict(effects)

    def closed_for_good(self, now: float) -> frozenset[int]:
        times = [now, *(time for time in self.times if time > now)]
        return frozenset.intersection(*(closed_links(self.effects(time)) for time in times))


def closed_links(effects: dict[int, Effect]) -> frozenset[int]:
    """The links that these effects close."""
    return frozenset(link for link, effect in effects.items() if effect.closed)


def link_rewards(effects: dict[int, Effect]) -> frozenset[tuple[int, float]]:
    """Each link with a reward, and that reward."""
    return frozenset((link, effect.reward) for link, effect in effects.items() if effect.reward)


class Conditions:
    """Keeps the roads as the incidents have them, and announces each change."""

    def __init__(
        self,
        clock: Clock,
        roadmap: RoadMap,
        set_road: Callable[[int, Effect], None],
        announce: Callable[[], None],
    ) -> None:
        self._clock, self._set_road, self._announce = clock, set_road, announce
        self._tails = roadmap.tails.tolist()
        self.schedule = Schedule(roadmap)
        self._effects: dict[int, Effect] = {}
        self.closed, self.rewards = closed_links({}), link_rewards({})
        self._closed_from: dict[int, set[int]] = {}

    def add(self, incident: Incident, *, at_once: bool = False) -> int:
        """Return its number. One that starts now takes effect in its turn, or else `at_once`."""
        self.schedule.add(incident)
        for time in incident.times:
            self._clock.at(time, INCIDENTS).callbacks.append(self._apply)
        if at_once:
            self._apply(None)
        return len(self.schedule.incidents)

    def end(self, number: int) -> None:
        self.schedule.end(number, self._clock.now)
        self._apply(None)

    def closed_from(self, node: int) -> set[int]:
        return self._closed_from.get(node, set())

    def _apply(self, _: object) -> None:
        before, self._effects = self._effects, self.schedule.effects(self._clock.now)
        if self._effects == before:
            return
        for link in before.keys() | self._effects.keys():
            self._set_road(link, self._effects.get(link, Effect()))
        self.closed, self.rewards = closed_links(self._effects), link_rewards(self._effects)
        self._closed_from = {}
        for link in self.closed:
            self._closed_from.setdefault(self._tails[link], set()).add(link)
        self._announce()
