"""The lines of a map's links on the ground, and the directions in which they start and end."""

from weakref import WeakKeyDictionary

import numpy as np

from navsim.errors import InputError, some
from navsim.roads.places import METRES_PER_DEGREE
from navsim.roads.roadmap import Floats, RoadMap

_headings: WeakKeyDictionary[RoadMap, Floats] = WeakKeyDictionary()


def flattening(roadmap: RoadMap) -> Floats:
    """What to multiply x and y by for true angles: degrees become metres, and others stay."""
    if not roadmap.lonlat:
        return np.ones(2)
    shrink = np.cos(np.radians(np.nanmean(roadmap.xy[:, 1])))
    return np.array([shrink * METRES_PER_DEGREE, METRES_PER_DEGREE])


def link_lines(roadmap: RoadMap, where: str) -> list[Floats]:
    """Each link's points (k, 2), flattened. `where` names what needs them."""
    ends = np.union1d(roadmap.tails, roadmap.heads)
    if len(unplaced := ends[~np.isfinite(roadmap.xy[ends]).all(1)]):
        names = some([repr(roadmap.nodes[node]) for node in unplaced])
        lack = f"there are none for {names}" if roadmap.has_coordinates else "the map has none"
        raise InputError(f"{where} needs coordinates, and {lack}. Give each node an x and a y.")
    scale = flattening(roadmap)
    straight = np.stack([roadmap.xy[roadmap.tails], roadmap.xy[roadmap.heads]], axis=1)
    return [
        scale * (line if shape is None else shape)
        for shape, line in zip(roadmap.values("geometry"), straight, strict=True)
    ]


def headings(roadmap: RoadMap, where: str) -> Floats:
    """(links, 2): degrees anticlockwise at each link's start and end. NaN if it has no extent."""
    if roadmap not in _headings:
        ends = np.full((len(roadmap.tails), 2, 2), np.nan)
        for link, line in enumerate(link_lines(roadmap, where)):
            pieces = line[1:] - line[:-1]
            if len(pieces := pieces[pieces.any(1)]):
                ends[link] = pieces[0], pieces[-1]
        _headings[roadmap] = np.degrees(np.arctan2(ends[..., 1], ends[..., 0]))
    return _headings[roadmap]
