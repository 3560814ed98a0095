"""The points of a study that can be shown on its map."""

from typing import Any

from navsim.plans.sweep import MOST_FEATURED, column
from navsim.results.names import Tables


def on_saved_map(results: Tables) -> list[int]:
    """The results hold only the first map of a sweep, and another numbers its links otherwise."""
    summary = results.tables["summary"]
    for key, values in results.run["experiment"]["sweep"].items():
        if key.split(".")[0] == "map":
            summary = summary[summary[key] == column(values)[0]]
    return list(summary["point"].unique().tolist())


def featured_points(results: Tables) -> list[int]:
    """The few that the report's map and the GeoJSON files show."""
    points = on_saved_map(results)
    featured = [point for point in results.run.get("featured", ()) if point in points]
    return featured or points[:MOST_FEATURED]


def rows_with(table: Any, column: str, values: list[Any]) -> Any:
    """The rows that have one of these values. A log may be too large to copy for nothing."""
    wanted = table[column].isin(values)
    return table if wanted.all() else table[wanted]
