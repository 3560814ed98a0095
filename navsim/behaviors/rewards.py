"""Rewards on nodes and links, by step, from a file, and for the attributes of each move."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from navsim.behaviors.attributes import weighted_sum
from navsim.behaviors.base import Feed
from navsim.behaviors.context import Context
from navsim.behaviors.once import MOST_PLACES
from navsim.control.moves import Bools, Floats, Ints
from navsim.control.problem import Reward
from navsim.errors import InputError, refuse
from navsim.files import TableOptions, read_table
from navsim.roads.choosing import LinkSet, links_between
from navsim.roads.places import NodeId
from navsim.roads.roadmap import RoadMap
from navsim.settings import Count, Number, Settings
from navsim.sources import Sources

_MEND = "Give a finite number, or -inf to forbid the place."


def _not_nan_or_plus_infinity(value: float) -> float:
    if not value < math.inf:
        raise ValueError(f"the reward is {value}. {_MEND}")
    return value


Value = Annotated[
    float,
    Field(strict=True),
    # JSON has no infinity, so run.json spells it out.
    BeforeValidator(lambda value: -math.inf if value == "-inf" else value),
    AfterValidator(_not_nan_or_plus_infinity),
]


class LinkReward(LinkSet):
    """A reward on some links."""

    value: Value


class PlaceRewards(Settings):
    """Rewards on nodes and on links."""

    nodes: dict[NodeId, Value] = Field(default_factory=dict)
    links: list[LinkReward] = Field(default_factory=list)


class During(PlaceRewards):
    """Rewards that hold from one step to another."""

    steps: tuple[Count, Count]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.steps[0] > self.steps[1]:
            raise ValueError(
                f"steps = {list(self.steps)} ends before it starts. Give [first, last]."
            )
        return self


class LiveReward(Feed):
    """A reward for each second of reported delay."""

    per_second: Number


class Item(NamedTuple):
    """One reward on some nodes or links, from its first step to its last."""

    on_links: bool
    places: Ints
    value: float
    first: float
    last: float


@dataclass(frozen=True)
class RewardTable:
    """The content of a file of rewards."""

    # Each row: where it is, its node or its two ends, the reward, and its first and last step.
    rows: list[tuple[str, tuple[str, ...], float, float, float]]
    notes: list[str]


def read_rewards(path: Path, options: TableOptions) -> RewardTable:
    """Read and check a table of rewards."""
    optional = ["node", "from", "to", "step", "first_step", "last_step"]
    table = read_table(path, required=["reward"], optional=optional, options=options)
    values, steps = (
        table.numbers("reward", infinite=True),
        table.numbers("step", default=math.nan, least=1),
    )
    firsts = np.where(np.isnan(steps), table.numbers("first_step", default=1, least=1), steps)
    lasts = np.where(np.isnan(steps), table.numbers("last_step", default=math.inf, least=1), steps)
    rows = []
    seen: dict[tuple[object, object], int] = {}
    for row, cells in enumerate(zip(*map(table.text, ("node", "from", "to")), strict=True)):
        place, span = tuple(filter(None, cells)), (float(firsts[row]), float(lasts[row]))
        if len(place) != (1 if cells[0] else 2):
            table.fault(row, "name either a node, or a link by from and to.")
        elif values[row] == math.inf:
            table.fault(row, f"the reward is inf. {_MEND}")
        elif span[0] > span[1] or any(step % 1 > 0 for step in span):
            table.fault(
                row, f"steps {span[0]:g} to {span[1]:g}: give whole numbers, first to last."
            )
        elif (place, span) in seen:
            table.fault(row, f"line {seen[place, span]} has this place too. Make them one row.")
        seen[place, span] = table.lines[row]
        rows.append((f"{path}, line {table.lines[row]}", place, float(values[row]), *span))
    table.check()
    return RewardTable(rows, table.notes)


class Rewards(PlaceRewards, TableOptions):
    """Everything given here adds up."""

    per_second: Number = 0.0
    per_metre: Number = 0.0
    attributes: dict[str, Number] = Field(default_factory=dict)
    once: dict[NodeId, Value] = Field(default_factory=dict)
    during: list[During] = Field(default_factory=list)
    file: str | None = None
    live: LiveReward | None = None

    @field_validator("once")
    @classmethod
    def _few_enough(cls, once: dict[str, float]) -> dict[str, float]:
        if len(once) > MOST_PLACES:
            raise ValueError(
                f"it lists {len(once)} places, and each doubles the work. Keep to {MOST_PLACES}."
            )
        return once

    def load(self, sources: Sources) -> RewardTable:
        if self.file is None:
            return RewardTable([], [])
        return sources.read(read_rewards, self.file, self.part(TableOptions))

    def items(self, roadmap: RoadMap, sources: Sources, where: str) -> list[Item]:
        items, faults = [], []
        rows = list(self.load(sources).rows)
        for part, steps in [(self, (1, math.inf)), *((d, d.steps) for d in self.during)]:
            rows += [(f"{where}.nodes", (node,), v, *steps) for node, v in part.nodes.items()]
            for link in part.links:
                links = np.flatnonzero(link.links(roadmap, f"{where}.links"))
                items.append(Item(True, links, link.value, *steps))
        for source, place, value, first, last in rows:
            try:
                if len(place) == 1:
                    places = np.array([roadmap.node(place[0], source)])
                else:
                    places = np.flatnonzero(links_between(roadmap, place[0], place[1], source))
                items.append(Item(len(place) == 2, places, value, first, last))
            except InputError as fault:
                faults.append(str(fault))
        refuse(faults)
        self.paid_once(roadmap)
        return items

    def paid_once(self, roadmap: RoadMap) -> dict[int, float]:
        return dict(sorted((roadmap.node(n, "reward.once"), v) for n, v in self.once.items()))

    def forbidden_links(self, roadmap: RoadMap, sources: Sources) -> Bools:
        """Those on which the reward is −inf at every step."""
        forbidden = np.zeros(len(roadmap.tails), bool)
        for on_links, places, *when in self.items(roadmap, sources, "reward"):
            if on_links and when == [-math.inf, 1, math.inf]:
                forbidden[places] = True
        return forbidden

    def link_sets(self) -> list[LinkReward]:
        return [links for part in [self, *self.during] for links in part.links]

    def by_step(self, roadmap: RoadMap, sources: Sources) -> bool:
        items = self.items(roadmap, sources, "reward")
        return any((item.first, item.last) != (1, math.inf) for item in items)

    def build(self, context: Context, where: str = "reward") -> Reward:
        """All but `once` and `live`."""
        space, horizon = context.space, context.steps
        items = self.items(space.roadmap, context.sources, where)
        driving = self.per_second * space.time
        if self.per_metre:
            driving += self.per_metre * space.on_moves(
                space.roadmap.weight("length", f"{where}.per_metre")
            )
        if self.attributes:
            driving += weighted_sum(space, self.attributes, f"{where}.attributes")
        if any(item.first > horizon for item in items):
            context.warnings.append(
                f"{where}: some rewards begin after the last step, {horizon}, and are never earned."
            )
        changes = {1, *(item.first for item in items), *(item.last + 1 for item in items)}
        on_states: list[Floats] = []
        on_moves: list[Floats] = []
        for step in range(1, horizon + 1):
            if step in changes:
                nodes, links = (
                    np.zeros(len(space.roadmap.nodes)),
                    np.zeros(len(space.roadmap.tails)),
                )
                for item in items:
                    if item.first <= step <= item.last:
                        (links if item.on_links else nodes)[item.places] += item.value
                states, moves = nodes[space.node_of_state], driving + space.on_moves(links)
            on_states.append(states)
            on_moves.append(moves)
        any_on_moves = driving.any() or any(item.on_links for item in items)
        return Reward(on_states, on_moves if any_on_moves else None)
