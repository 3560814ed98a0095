"""Sets of links, chosen by their ends or their attributes."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from navsim.errors import InputError, refuse, suggest
from navsim.roads.places import NodeId
from navsim.roads.roadmap import Bools, RoadMap
from navsim.settings import Settings

_TRUTHS = {"yes": "1", "true": "1", "no": "0", "false": "0"}


def _plain(value: Any) -> str:
    """One spelling for values that mean the same: 3 and "3.0", true and "Yes"."""
    text = str(value).strip().casefold()
    try:
        return f"{float(text):.17g}"
    except ValueError:
        return _TRUTHS.get(text, text)


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _check_matches(matches: dict[str, Any]) -> dict[str, Any]:
    for name, wanted in matches.items():
        for value in _as_list(wanted):
            if name == "links" and not (isinstance(value, list | tuple) and len(value) == 2):
                raise ValueError(f'links holds {value!r}. Give pairs of nodes: [["A", "B"]].')
            if name != "links" and not isinstance(value, str | int | float):
                raise ValueError(f"{name} holds {value!r}. Give a value, or a list of values.")
    return matches


# Attribute -> the values that match. The key "links" lists pairs of nodes.
Matches = Annotated[dict[str, Any], AfterValidator(_check_matches)]


def links_between(roadmap: RoadMap, tail: object, head: object, where: str) -> Bools:
    """The links from one node to another. There must be one."""
    a, b = (
        roadmap.node(tuple(end) if isinstance(end, list) else end, where) for end in (tail, head)
    )
    links = (roadmap.tails == a) & (roadmap.heads == b)
    if not links.any():
        onward = [roadmap.nodes[i] for i in np.unique(roadmap.heads[roadmap.tails == a])]
        raise InputError(
            f"{where}: no road leads from {roadmap.nodes[a]!r} to {roadmap.nodes[b]!r}. "
            f"Roads from there lead to {onward}."
        )
    return np.asarray(links)


def matching_links(
    roadmap: RoadMap, matches: Mapping[str, Any], where: str
) -> tuple[Bools, list[str]]:
    """The links that have any of the values, and a complaint for each value that none has."""
    links, complaints = np.zeros(len(roadmap.tails), bool), []
    for name, wanted in matches.items():
        if name == "links":
            for tail, head in wanted:
                links |= links_between(roadmap, tail, head, where)
            continue
        holders: dict[Any, list[int]] = {}
        for link, held in enumerate(roadmap.values(roadmap.attribute(name, where))):
            for value in _as_list(held) if held is not None else ():
                holders.setdefault(str(value), []).append(link)
        for value in _as_list(wanted):
            found = [held for text, held in holders.items() if _plain(text) == _plain(value)]
            links[[link for held in found for link in held]] = True
            if not found:
                complaints.append(
                    f"{where}: no link has {name} {value!r}. {suggest(value, holders)}"
                )
    return links, complaints


class LinkSet(Settings):
    """Links named by their ends, or by attributes that they all have."""

    tail: NodeId | None = Field(None, alias="from")
    head: NodeId | None = Field(None, alias="to")
    both_ways: bool = False
    where: Matches | None = None

    def names_links_otherwise(self) -> bool:
        return False

    @model_validator(mode="after")
    def _one_way_to_choose(self) -> Self:
        ends = (self.tail is not None) + (self.head is not None)
        others = bool(self.where) + self.names_links_otherwise()
        if (ends, others) not in ((2, 0), (0, 1)) or (others and self.both_ways):
            raise ValueError(
                "name the links either by `from` and `to` (and `both_ways`), or by an attribute: "
                'where = { name = "High Street" }.'
            )
        return self

    def notes(self, roadmap: RoadMap, where: str) -> list[str]:
        if len(self.where or ()) < 2:
            return []
        return [
            f"{where}: `where` takes the links that match all of {', '.join(self.where or ())} "
            f"({self.links(roadmap, where).sum():,} of them). For any, give each its own entry."
        ]

    def links(self, roadmap: RoadMap, where: str) -> Bools:
        if self.where:
            found = [matching_links(roadmap, {k: v}, where) for k, v in self.where.items()]
            refuse([complaint for _, complaints in found for complaint in complaints])
            links: Bools = np.logical_and.reduce([links for links, _ in found])
            if not links.any():
                raise InputError(
                    f"{where}: no link matches all of {self.where}. To take the links that match "
                    "any, give each key an entry of its own."
                )
            return links
        links = links_between(roadmap, self.tail, self.head, where)
        if self.both_ways:
            links |= links_between(roadmap, self.head, self.tail, where)
        return links
