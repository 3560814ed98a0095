"""The kinds of behavior, by the names that experiments use."""

from navsim.behaviors.base import Behavior
from navsim.behaviors.learned import Trips
from navsim.behaviors.optimal import Optimal
from navsim.behaviors.routing import Logit, Route, Shortest
from navsim.behaviors.table import Table

KINDS: dict[str, type[Behavior]] = {
    "shortest": Shortest,
    "logit": Logit,
    "route": Route,
    "table": Table,
    "trips": Trips,
    "optimal": Optimal,
}
