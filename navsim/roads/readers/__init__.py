"""Read road maps and demand.

Every map becomes one standard form: a MultiDiGraph with the attributes that docs/maps.md lists
for graphs, a `time` on every edge, and only the nodes that a link touches.
"""

from navsim.roads.readers.demand import Demand, read_demand
from navsim.roads.readers.formats import read_map
from navsim.roads.readers.graphs import standardize
from navsim.roads.readers.options import MapOptions

__all__ = ["Demand", "MapOptions", "read_demand", "read_map", "standardize"]
