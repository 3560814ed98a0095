"""Figures from a run's tables. Each takes and returns matplotlib axes, and `save` writes it."""

from navsim.figures import style as style
from navsim.figures.loads import congestion_map, link_use_map, regret_map
from navsim.figures.routes import route_map, service_routes, street_map
from navsim.figures.saving import save

__all__ = [
    "congestion_map",
    "link_use_map",
    "regret_map",
    "route_map",
    "save",
    "service_routes",
    "street_map",
]
