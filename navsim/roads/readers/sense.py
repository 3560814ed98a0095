"""Checks of sense on a finished map, whatever its format: they show a wrong unit or column."""

import networkx as nx
import numpy as np

from navsim.errors import some

_USUAL_SPEEDS = (6.0, 160.0)
_TOP_SPEED = 300.0
_USUAL_LANE_CAPACITIES = (30.0, 3000.0)
# Models give connectors a capacity such as 9,999 or 99,999, to mean that there is no limit.
_NO_LIMIT = 9999.0
# Rounding spoils the speed of a very short link.
_LONG_ENOUGH = 100.0
_SHORTEST_TIME = 0.1


def doubts(graph: nx.MultiDiGraph) -> list[str]:
    """A warning for each measure that no real road has. Links to and from zones are not roads."""
    zones = {node for node, at in graph.nodes(data=True) if at.get("zone") or at.get("centroid")}
    roads = [edge for edge in graph.edges(data=True) if zones.isdisjoint(edge[:2])]
    roads = roads or list(graph.edges(data=True))
    time, length, capacity, lanes = (
        np.array([link.get(name, np.nan) for *_, link in roads], float)
        for name in ("time", "length", "capacity", "lanes")
    )

    def name(chosen: np.ndarray) -> str:
        ends = [f"{roads[i][0]!r} -> {roads[i][1]!r}" for i in np.flatnonzero(chosen)]
        return f"{len(ends):,} of {len(roads):,} links ({some(ends, 3)})"

    found = []
    with np.errstate(all="ignore"):
        speed = np.where((time > 0) & (length > 0), 3.6 * length / time, np.nan)
        a_lane = np.where(capacity < _NO_LIMIT * lanes, capacity / lanes, np.nan)
        unlimited = capacity / lanes >= _NO_LIMIT
    if (usual := _median(speed)) and not _USUAL_SPEEDS[0] <= usual <= _USUAL_SPEEDS[1]:
        found.append(
            f"Lengths and times imply a typical speed of {usual:,.4g} km/h. "
            "Check `time_unit`, `length_unit` and `speed_unit`."
        )
    elif (fast := (speed > _TOP_SPEED) & (length > _LONG_ENOUGH)).any():
        found.append(f"Lengths and times imply over {_TOP_SPEED:g} km/h on {name(fast)}.")
    elif np.isnan(speed).all() and (usual := _median(time[time > 0])) and usual < _SHORTEST_TIME:
        found.append(
            f"A link typically takes {usual:.3g} s. If its time is in hours, or in a spreadsheet's "
            "days, convert it or set `time_unit`."
        )
    low, high = _USUAL_LANE_CAPACITIES
    wide = (a_lane > high) | (unlimited if unlimited.sum() > len(roads) / 2 else False)
    if wide.any():
        found.append(
            f"Capacity is over {high:,g} cars an hour a lane on {name(wide)}; a real lane passes "
            "about 2,000. Check that it is hourly, and `capacity_per`."
        )
    elif (usual := _median(capacity / np.where(lanes > 0, lanes, 1))) and usual < low:
        found.append(
            f"A lane's capacity is typically {usual:.3g} an hour. If the unit is another, "
            "state it in the header, as in 'capacity (veh/s)'."
        )
    return found


def _median(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None
