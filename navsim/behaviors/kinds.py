"""The kinds of behavior, by the names that experiments use."""

from navsim.behaviors.base import KINDS as KINDS
from navsim.behaviors.base import AnyBehavior as AnyBehavior
from navsim.behaviors.function import Function
from navsim.behaviors.learned import Learned
from navsim.behaviors.optimal import Optimal
from navsim.behaviors.recursive_logit import RecursiveLogit
from navsim.behaviors.routing import Logit, Shortest, Waypoints
from navsim.behaviors.table import Tabled

KINDS |= {
    "shortest": Shortest,
    "logit": Logit,
    "recursive_logit": RecursiveLogit,
    "route": Waypoints,
    "table": Tabled,
    "trips": Learned,
    "optimal": Optimal,
    "function": Function,
}
