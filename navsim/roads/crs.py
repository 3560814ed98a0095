"""Projected coordinate systems. Without pyproj, or a system that it knows, nothing is known."""

import importlib
import importlib.util
from collections.abc import Sequence
from typing import Any

import numpy as np

# National grids and UTM stretch lengths by less than this, and their own metres are kept.
_TRUE_TO_SCALE = 0.01


def _projection(crs: str | None) -> Any:
    if not crs or importlib.util.find_spec("pyproj") is None:
        return None
    pyproj = importlib.import_module("pyproj")
    try:
        system = pyproj.CRS.from_user_input(crs)
        return pyproj.Proj(system) if system.is_projected else None
    except pyproj.exceptions.ProjError:
        return None


def project(crs: str | None, lon: float, lat: float) -> tuple[float, float] | None:
    """A longitude and latitude as x and y."""
    projection = _projection(crs)
    return None if projection is None else projection(lon, lat)


def to_degrees(crs: str | None, points: Any) -> Any:
    """Points (count, 2) as longitudes and latitudes on WGS 84, whatever the system's own datum."""
    if _projection(crs) is None:
        return None
    transformer = importlib.import_module("pyproj").Transformer
    return np.column_stack(transformer.from_crs(crs, 4326, always_xy=True).transform(*points.T))


def metres_per_unit(crs: str | None, points: Sequence[Any]) -> list[float] | None:
    """The ground that a unit of x or y covers at each point: 0.5 m in Web Mercator at 60°."""
    projection = _projection(crs)
    if projection is None:
        return None
    unit = projection.crs.axis_info[0].unit_conversion_factor
    factors = projection.get_factors(*projection(*np.array(points).T, inverse=True))
    stretch = np.sqrt(np.atleast_1d(factors.areal_scale))
    is_true = not np.isfinite(stretch).all() or np.abs(stretch - 1).max() < _TRUE_TO_SCALE
    return [unit] * len(points) if is_true else list((unit / stretch).tolist())
