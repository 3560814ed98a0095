"""Coordinate systems. Without pyproj, or a system that it knows, nothing is known."""

import importlib
import importlib.util
from collections.abc import Sequence
from typing import Any

import numpy as np

# National grids and UTM stretch lengths by less than this, and their own metres are kept.
_TRUE_TO_SCALE = 0.01


def _system(crs: str | None) -> Any:
    if not crs or importlib.util.find_spec("pyproj") is None:
        return None
    pyproj = importlib.import_module("pyproj")
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.ProjError:
        return None


def _projection(crs: str | None) -> Any:
    system = _system(crs)
    if system is None or not system.is_projected:
        return None
    pyproj = importlib.import_module("pyproj")
    try:
        return pyproj.Proj(system)
    except pyproj.exceptions.ProjError:
        return None


def project(crs: str | None, lon: float, lat: float) -> tuple[float, float] | None:
    """A longitude and latitude as x and y."""
    projection = _projection(crs)
    return None if projection is None else projection(lon, lat)


def to_degrees(crs: str, points: Any, *, lonlat: bool = False) -> Any:
    """Points (count, 2) as longitudes and latitudes on WGS 84, whatever the system's own datum."""
    system = _system(crs)
    if system is None or not (system.is_geographic if lonlat else _projection(crs)):
        return None
    transformer = importlib.import_module("pyproj").Transformer
    return np.column_stack(transformer.from_crs(system, 4326, always_xy=True).transform(*points.T))


def metres_along_x(crs: str, point: Any) -> float | None:
    """The ground that a unit of x covers at a point. In some systems a unit of y differs."""
    ends = to_degrees(crs, point + np.array([[0.0, 0.0], [100.0, 0.0]]))
    if ends is None or not np.isfinite(ends).all():
        return None
    return float(importlib.import_module("pyproj").Geod(ellps="WGS84").inv(*ends.ravel())[2] / 100)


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
