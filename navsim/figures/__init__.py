"""Figures from a run's tables. Each takes and returns matplotlib axes, and `save` writes it."""

from navsim.figures import style as style
from navsim.figures.animation import animate
from navsim.figures.captions import caption
from navsim.figures.days import gap_by_day
from navsim.figures.fits import observed_and_predicted
from navsim.figures.learning import learning_curve
from navsim.figures.loads import congestion_map, flow_map, link_use_map, regret_map
from navsim.figures.pmfs import pmf_bars, reward_bars, route_pmfs
from navsim.figures.routes import route_map, service_routes, street_map
from navsim.figures.samples import convergence, cost_distribution
from navsim.figures.saving import save
from navsim.figures.scores import comparison, regret_and_bound
from navsim.figures.shares import service_share
from navsim.figures.sweeps import heat_map, sweep_lines

__all__ = [
    "animate",
    "caption",
    "comparison",
    "congestion_map",
    "convergence",
    "cost_distribution",
    "flow_map",
    "gap_by_day",
    "heat_map",
    "learning_curve",
    "link_use_map",
    "observed_and_predicted",
    "pmf_bars",
    "regret_and_bound",
    "regret_map",
    "reward_bars",
    "route_map",
    "route_pmfs",
    "save",
    "service_routes",
    "service_share",
    "street_map",
    "sweep_lines",
]
