"""Match GPS traces to a map, by the hidden Markov model of the package leuvenmapmatching."""

import importlib
import logging
import math
from collections import defaultdict
from functools import partial
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from navsim.control.moves import Floats
from navsim.errors import InputError, require
from navsim.fitting.traces import Trace
from navsim.roads.crs import metres_per_unit, project
from navsim.roads.legal import LegalMoves
from navsim.roads.shapes import flattening, link_lines

# In standard deviations of a position's error.
_PIECE, _LEAST_STEP, _FURTHEST, _MOST_MEAN_ERROR = 4, 3, 5, 2
_MOST_CANDIDATES = 20
# ln(chance). Without it, one stray position passes for a drive up a side street and back.
_U_TURN = -4.0


class NoMatchError(InputError):
    """A trace follows no legal way on the map."""


class Matcher:
    """Cuts links into straight pieces. Their corners are the nodes, and then further numbers."""

    def __init__(self, legal: LegalMoves, noise: float) -> None:
        """`noise` is the standard deviation of a position's x and of its y, in metres."""
        self._library = require("leuvenmapmatching", extra="gps", purpose="Matching GPS traces")
        for part in ("map.inmem", "matcher.distance"):
            importlib.import_module(f"leuvenmapmatching.{part}")
        self._library.logger.addFilter(_is_news)
        self._roadmap = roadmap = legal.roadmap
        lines, self._noise = link_lines(roadmap, "fit.traces"), noise
        crs, offset = roadmap.projection or (None, (0.0, 0.0))
        unit = (metres_per_unit(crs, [np.nanmean(roadmap.xy, 0) - offset]) or [1.0])[0]
        self._scale = flattening(roadmap) * unit
        self._points: list[tuple[float, ...]] = list(
            map(tuple, (roadmap.xy * self._scale).tolist())
        )
        self._corners: list[list[int]] = []
        # For each piece: its link, its number on the link, and how many the link has.
        self._pieces: dict[tuple[int, int], tuple[int, int, int]] = {}
        for link, line in enumerate(lines):
            inner = _evenly(line * unit, _PIECE * noise)[1:-1].tolist()
            numbers = range(len(self._points), len(self._points) + len(inner))
            self._points += map(tuple, inner)
            corners = [int(roadmap.tails[link]), *numbers, int(roadmap.heads[link])]
            self._corners.append(corners)
            self._pieces |= {p: (link, i, len(inner) + 1) for i, p in enumerate(pairwise(corners))}
        self._tree = KDTree(np.array(self._points[len(roadmap.nodes) :]))
        self._link_of = np.repeat(np.arange(len(lines)), [len(c) - 2 for c in self._corners])
        self._after: dict[int, set[int]] = defaultdict(set)
        first = np.searchsorted(legal.tails, np.arange(len(legal.node_of_state) + 1))
        for link, head in zip(legal.links.tolist(), legal.heads.tolist(), strict=True):
            if not roadmap.zones[legal.node_of_state[head]]:
                self._after[link].update(legal.links[first[head] : first[head + 1]].tolist())

    def links(self, trace: Trace) -> list[int]:
        """The links driven. The first and the last count if most of them is."""
        points, noise = self._thinned(self._in_metres(trace)), self._noise
        if len(points) < 2:
            raise NoMatchError("it does not move")
        away = self._tree.query(points)[0]
        if away.max() > (_FURTHEST + _PIECE) * noise:
            raise NoMatchError(f"it strays some {away.max():,.0f} m from the roads")
        longest = np.hypot(*np.diff(points, axis=0).T).max()
        leeway = max(_FURTHEST * noise, longest)
        matcher = self._library.matcher.distance.DistanceMatcher(
            self._map_around(points),
            obs_noise=noise,
            obs_noise_ne=2 * noise,
            dist_noise=2 * noise,
            max_dist_init=_FURTHEST * noise,
            max_dist=leeway,
            max_lattice_width=_MOST_CANDIDATES,
        )
        matcher.logprob_trans = partial(self._transition, matcher.logprob_trans)
        states, last = matcher.match(list(map(tuple, points.tolist())))
        if not states or last < len(points) - 1:
            raise NoMatchError(f"no legal way follows it past {last / (len(points) - 1):.0%} of it")
        best = matcher.lattice_best
        errors = np.array([match.dist_obs for match in best if match.is_emitting()])
        if errors.max() > _FURTHEST * noise or errors.mean() > _MOST_MEAN_ERROR * noise:
            raise NoMatchError(f"the nearest legal way is up to {errors.max():,.0f} m from it")
        # To the library, a piece in line with two positions is no distance from them, however far.
        unseen = max(math.dist(match.edge_m.pi, points[match.obs]) for match in best)
        if unseen > longest + leeway:
            raise NoMatchError(f"the nearest legal way goes some {unseen:,.0f} m beyond it")
        pieces = [self._pieces[match.edge_m.l1, match.edge_m.l2] for match in best]
        links = [link for link, _ in groupby(link for link, _, _ in pieces)]
        start, end = ((pieces[i][1] + best[i].edge_m.ti) / pieces[i][2] for i in (0, -1))
        if not (links := links[int(start > 0.5) : len(links) - int(end < 0.5)]):
            raise NoMatchError("it covers no whole link")
        return links

    def longest_step(self, trace: Trace) -> float:
        """The most metres from one position to the next."""
        return float(np.hypot(*np.diff(self._in_metres(trace), axis=0).T).max())

    def _transition(self, usual: Any, before: Any, piece: Any, *others: Any, **named: Any) -> Any:
        """The library's ln(chance) of going on to a piece, lowered if that is turning back."""
        log, facts = usual(before, piece, *others, **named)
        old, new = (self._pieces[each.l1, each.l2][0] for each in (before.edge_m, piece))
        turns_back = old != new and self._corners[old][0] == self._corners[new][-1]
        return log + _U_TURN * turns_back, facts

    def _in_metres(self, trace: Trace) -> Floats:
        roadmap, points = self._roadmap, trace.points
        if trace.in_degrees and not roadmap.lonlat:
            crs, offset = roadmap.projection or (None, (0.0, 0.0))
            if (projected := project(crs, *points.T)) is None:
                raise InputError(
                    f"{trace.place}: the trace has lon and lat, but the map's coordinates are not "
                    f"degrees. Give x and y in the map's own{', or install pyproj' * bool(crs)}."
                )
            points = np.column_stack(projected) + offset
        return np.asarray(np.nan_to_num(points, posinf=1e9) * self._scale)

    def _thinned(self, points: Floats) -> Floats:
        """Steps that are mostly noise, as at a red light, would look like driving to and fro."""
        kept = list(points[:1])
        for point in points[1:]:
            if np.hypot(*(point - kept[-1])) >= _LEAST_STEP * self._noise:
                kept.append(point)
        return np.array([*kept[:-1], points[-1]] if len(kept) > 1 else kept)

    def _map_around(self, points: Floats) -> Any:
        steps = np.hypot(*np.diff(points, axis=0).T)
        reach = np.append(steps, steps[-1]) + (_FURTHEST + _PIECE) * self._noise
        near = np.concatenate(self._tree.query_ball_point(points, reach)).astype(int)
        graph: dict[int, tuple[tuple[float, ...], list[int]]] = {}
        for link in np.unique(self._link_of[near]).tolist():
            for corner in self._corners[link]:
                graph.setdefault(corner, (self._points[corner], []))
            for tail, head in pairwise(self._corners[link]):
                graph[tail][1].append(head)

        def pieces_after(piece: tuple[int, int]) -> list[tuple[Any, ...]]:
            (link, number, count), corner = self._pieces[piece], piece[1]
            return [
                (corner, self._points[corner], head, self._points[head])
                for head in graph[corner][1]
                if number < count - 1 or self._pieces[corner, head][0] in self._after[link]
            ]

        local = self._library.map.inmem.InMemMap("map", use_latlon=False, graph=graph)
        local.edges_nbrto = pieces_after
        return local


def _is_news(record: logging.LogRecord) -> bool:
    """The library advises an index for each trace, though it is given only the roads nearby."""
    return "linear search" not in str(record.msg)


def _evenly(line: Floats, longest: float) -> Floats:
    """The ends of equal pieces along a line: three or more, so that even a loop has a shape."""
    along = np.append(0.0, np.hypot(*np.diff(line, axis=0).T).cumsum())
    least = 3 if (line[0] == line[-1]).all() else 2
    marks = np.linspace(0, along[-1], max(int(np.ceil(along[-1] / longest)), least) + 1)
    return np.column_stack([np.interp(marks, along, values) for values in line.T])
