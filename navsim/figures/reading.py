"""Finding a figure's rows in the results, and the words that say which they are."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

from navsim.errors import InputError, some, suggest
from navsim.figures.style import ONLY, Look, policy_look
from navsim.results.failures import failures_of
from navsim.results.labels import (
    measure_label,
    policy_label,
    setting_label,
    unit_of,
    value_label,
    without_unit,
)
from navsim.results.points import on_saved_map, rows_with
from navsim.results.results import MissingTableError, Results

CONNECTED = "fleet.connected"
_HOUR = 3600


class NothingToDrawError(InputError):
    """The results are sound, but this figure does not apply to them."""


def choose(what: str, wanted: Any, known: Iterable[Any]) -> Any:
    """`wanted` if it is among the known, or the first of them for None."""
    choices = list(dict.fromkeys(known))
    if not choices:
        raise NothingToDrawError(f"These results have no {what} to draw.")
    if wanted is None:
        return choices[0]
    if wanted not in choices:
        near = isinstance(wanted, str)  # the likeness of two numbers' digits means nothing
        offer = suggest(wanted, choices) if near else f"Choose from {some(choices, 12)}."
        raise InputError(f"There is no {what} {wanted!r} here. {offer}")
    return choices[choices.index(wanted)]


def choose_several(what: str, wanted: Iterable[str] | None, known: Iterable[str]) -> list[str]:
    """Those wanted, or all."""
    choices = list(dict.fromkeys(known))
    names = [wanted] if isinstance(wanted, str) else [] if wanted is None else list(wanted)
    return [choose(what, name, choices) for name in names or choices]


def choose_policy(wanted: str | None, known: Iterable[str]) -> str:
    """By default `select`, else the first."""
    return str(choose("policy", wanted, sorted(known, key=lambda name: name != "select")))


def is_fleet(results: Results) -> bool:
    """Whether the results are of a fleet."""
    return "fleet" in results.run["experiment"]


def swept(results: Results) -> list[str]:
    """The keys of the sweep."""
    return list(results.run["experiment"]["sweep"])


def summary(results: Results) -> Any:
    """The table `summary`, which must have rows."""
    table = results.tables.get("summary")
    if table is None or table.empty:
        raise NothingToDrawError("These results have no finished point to draw.")
    return table


def choose_point(results: Results, point: int | None) -> int:
    """By default the first logged point, else the first; in a fleet, one with connected cars."""
    table = summary(results)
    if point is None:
        if "steps" in results.tables and len(results.steps):
            table = table[table["point"].isin(results.steps["point"].unique())]
        if CONNECTED in table and table[CONNECTED].any():
            table = table[table[CONNECTED] > 0]
    return int(choose("point", point, table["point"].tolist()))


class PointView:
    """One point of the results."""

    def __init__(self, results: Results, point: int | None) -> None:
        self.results, self.point = results, choose_point(results, point)
        self._rows: dict[str, Any] = {}
        self.summary = self.rows("summary")
        self.facts: dict[str, Any] = self.summary.iloc[0].to_dict()

    def on_map(self, kind: str) -> Self:
        """Refuse results that are not of this kind, "trip" or "fleet", or not of the saved map."""
        if kind not in self.results.run["experiment"]:
            raise NothingToDrawError(f"This figure is for an experiment with a [{kind}].")
        if self.point not in on_saved_map(self.results):
            keys = some([key for key in swept(self.results) if key.split(".")[0] == "map"])
            raise NothingToDrawError(
                f"The results hold only the map of the first {keys}, and point {self.point} has "
                "another. Run that map on its own."
            )
        return self

    def rows(self, name: str, policy: str | None = None) -> Any:
        """The table's rows for this point, and for this policy if one is given."""
        table = getattr(self.results, name)
        if name not in self._rows:
            self._rows[name] = rows_with(table, "point", [self.point])
        rows = self._rows[name]
        rows = rows if policy is None else rows_with(rows, "policy", [policy])
        if rows.empty:
            whose = "" if policy is None else f" and policy {policy!r}"
            raise NothingToDrawError(f"The table {name} has no rows for point {self.point}{whose}.")
        return rows

    def any_rows(self, name: str, policy: str | None = None) -> Any:
        """The same, or None, for a table that is rightly absent when it would be empty."""
        try:
            return self.rows(name, policy)
        except (NothingToDrawError, MissingTableError):
            return None

    def ends(self, role: str) -> list[Any]:
        """The trip's "origin" or "destination". Blank or absent, if there is no single one."""
        # From its column, since a row of mixed types may turn a whole number into a float.
        return list(self.summary[role].iloc[:1]) if role in self.summary else []

    def rewarded(self) -> dict[str, Any]:
        """The nodes that have a reward at step 1, by their role on a map."""
        rewards = self.any_rows("rewards")
        if rewards is None:
            return {}
        nodes, reward = rewards["node"], rewards["reward"]
        return {"rewarded node": nodes[reward > 0], "penalised node": nodes[reward < 0]}

    def arrives(self, route: Any) -> bool:
        """Whether these rows of `likely_route` reach the destination, if there is one."""
        goals = [node for node in self.ends("destination") if node == node and node != ""]
        return all(goal in set(route["to"]) for goal in goals)

    @cached_property
    def by_the_clock(self) -> bool:
        """Whether a fleet starts so late that its times read best as hours and minutes."""
        return bool(self.rows("cars")["depart"].min() >= _HOUR)

    def moment(self, seconds: float) -> str:
        """A fleet's time, without its unit."""
        if not self.by_the_clock:
            return f"{seconds:.10g}"
        minutes, rest = divmod(round(float(seconds), 6), 60)
        text = f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
        return f"{text}:{'0' * (rest < 10)}{rest:g}" if rest else text

    def span(self, start: float, end: float) -> str:
        """A stretch of a fleet's time, which may have no end."""
        unit = "" if self.by_the_clock else " s"
        until = f"{unit} on" if end == math.inf else f" to {self.moment(end)}{unit}"
        return f"from {self.moment(start)}{until}"

    def stop(self, policy: str) -> float:
        """When a fleet's clock cut its run short, and so the last interval too."""
        run = self.rows("summary", policy).iloc[0]
        return float(run["clock"]) if run["unfinished"] else math.inf

    def policy(self, wanted: str | None) -> str:
        return choose_policy(wanted, self.summary["policy"])

    def policies(self, wanted: Iterable[str] | None) -> list[str]:
        return choose_several("policy", wanted, self.summary["policy"])

    def label(self, policy: str) -> str:
        return policy_label(self.results, policy)

    def fleet_setting(self, name: str) -> Any:
        return self.facts.get(f"fleet.{name}", self.results.run["experiment"]["fleet"][name])

    @property
    def where(self) -> str:
        """Which point this is, if there are others."""
        parts = [held(self.results, {key: self.facts[key] for key in swept(self.results)})]
        for unit in ("trip", "replication"):
            if unit in self.facts and self.results.summary[unit].any():
                parts.append(f"{unit} {self.facts[unit]}")
        failures = failures_of(self.results)
        if failed := failures["policy"][failures["point"] == self.point].tolist():
            parts.append(f"without {some(list(map(self.label, failed)))}, which failed")
        text = ", ".join(part for part in parts if part)
        return sentence(text)


def held(results: Results, settings: Mapping[str, Any]) -> str:
    """The words that say at which values swept settings are held."""
    if not settings:
        return ""
    if results.run["paper"]:
        table = results.summary
        return f"Case {table['case'][table['reward.nodes'] == settings['reward.nodes']].iloc[0]}"
    return sentence(", ".join(_setting_at(results, *setting) for setting in settings.items()))


def _setting_at(results: Results, key: str, value: Any) -> str:
    label, text = setting_label(results, key), shown(results, value)
    unit = "" if isinstance(value, str) else unit_of(label)
    return f"{without_unit(label)}: {text}" + f"\N{NBSP}{unit}" * bool(unit)


def shown(results: Results, value: Any) -> str:
    """A setting's value, fit for a title."""
    text = value_label(results, value)
    return text if len(text) <= 60 else f"{text[:40]}…{text[-19:]}"


def sentence(text: str) -> str:
    """With a capital, unless it starts with a symbol such as ε, whose case has a meaning."""
    return text[0].upper() + text[1:] if re.match(r"[a-z]{2,}\b", text) else text


def heading(results: Results, measure: str) -> str:
    """A measure, to start a title."""
    return sentence(without_unit(measure_label(results, measure)).removesuffix(", all cars"))


def services(results: Results) -> list[str]:
    """All the services in the experiment's order, then any that a sweep brought in."""
    names = [str(service["name"]) for service in results.run["experiment"]["services"]]
    names += [
        p.removeprefix(ONLY) for p in summary(results)["policy"].unique() if p.startswith(ONLY)
    ]
    for table in ("service_by_step", "service_by_time", "pmfs", "steps"):
        if table in results.tables and any(key.startswith("services") for key in swept(results)):
            names += results.tables[table]["service"].unique().tolist()
    return [name for name in dict.fromkeys(names) if name]


def look_of(results: Results, policy: str) -> Look:
    """A policy's colour, dashes and marker. The user's own go by their order in the experiment."""
    ran = summary(results)["policy"].unique()
    policies = dict.fromkeys([*results.run["experiment"].get("policies", ()), *ran])
    return policy_look(policy, services(results), list(policies))


def ties(policy: str) -> str:
    """Where services advise alike, the one shown is no better than the others."""
    return "Where services tie, the one listed first counts" * (policy in ("select", "myopic"))


def mixture(policy: str) -> str:
    """A mixture chooses no one service for a move, and a colour must not claim that it does."""
    remark = "The policy mixes services, so the colour is that of the likeliest to give the move"
    return remark * (policy in ("blend", "random"))
