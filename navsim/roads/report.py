"""What was read from a map, and the shortest legal route on it."""

import math
from typing import Any

from navsim.errors import InputError
from navsim.roads.legal import LegalMoves
from navsim.roads.places import locate_trip
from navsim.roads.roadmap import Ints, RoadMap


def describe(
    roadmap: RoadMap, origin: str | None, destination: str | None, weight: str
) -> tuple[dict[str, Any], Ints | None]:
    """The facts as JSON can hold them, and the route's links."""
    if (origin is None) != (destination is None):
        raise InputError("A trip has two ends. Give both --from and --to.")
    roadmap.weight(weight, "--weight")
    legal = LegalMoves(roadmap)
    core = legal.node_of_state[legal.paths.largest_component(legal.usable(None))]
    report: dict[str, Any] = {
        "format": roadmap.format,
        "nodes": len(roadmap.nodes),
        "links": roadmap.links_read,
        "parallel_links": len(roadmap.tails)
        - len(set(zip(roadmap.tails.tolist(), roadmap.heads.tolist(), strict=True))),
        "zones": int(roadmap.zones.sum()),
        "banned_turns": len(roadmap.banned_turns) + len(roadmap.banned_runs),
        "largest_connected_part": len(set(core.tolist())),
        "coordinates": ("lonlat" if roadmap.lonlat else "planar")
        if roadmap.has_coordinates
        else None,
        "attributes": roadmap.attributes,
        "credit": roadmap.credit,
        "notes": list(roadmap.notes),
        "warnings": roadmap.warnings,
    }
    if origin is None or destination is None:
        return report, None
    route = legal.route(*locate_trip(legal, origin, destination, report["notes"]), weight)
    length = float(roadmap.length[route.links].sum())
    report |= {
        "route": [roadmap.nodes[node] for node in route.nodes],
        "time": float(roadmap.time[route.links].sum()),
        "length": None if math.isnan(length) else length,
    }
    return report, route.links


def report_lines(report: dict[str, Any]) -> list[str]:
    """The report as people read it."""
    units = {"time": " s", "length": " m"}
    lines = []
    for key, value in report.items():
        if key in ("notes", "warnings"):
            continue
        if isinstance(value, list):
            value = (" > " if key == "route" else ", ").join(map(str, value))
        elif isinstance(value, int | float):
            value = f"{round(value, 2):,}{units.get(key, '')}"
        lines.append(f"{key.replace('_', ' '):<24}{'unknown' if value is None else value}")
    return lines + [f"note: {note}" for note in report["notes"]]
