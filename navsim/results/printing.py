"""The summary as people read it: a table whose cells are text, and that table in Markdown."""

import math
import re
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from navsim.control.types import ONLY
from navsim.results.failures import WHOLE_POINT, failure_sentences, failures_of
from navsim.results.intervals import half_width
from navsim.results.labels import (
    own_labels,
    own_measure_label,
    policy_label,
    setting_label,
    value_label,
)
from navsim.results.names import BY_GROUP, OWN, Tables, drivers_of
from navsim.results.overview import LOW_ARRIVAL

_TRIP_COLUMNS = ("cost", "regret", "bound", "arrival", "time")
_FLEET_COLUMNS = ("travel_time", "delay", "time_regret", "cost", "arrival", "gridlocks")
_TITLES = {
    "time": "time (s)",
    "travel_time": "travel time (s)",
    "delay": "delay (s)",
    "time_regret": "time regret (s)",
}
_IN_NATS = ("cost", "regret", "bound", "sampled cost")
_ALL_IS_WELL = {"arrival": 1, "gridlocks": 0}
_MOST_DECIMALS = 4
_PAPER_CASES = ("paper_case_1.toml", "paper_case_2.toml")
_FAILED = "failed points"
_PAPER_EXPLANATION = (
    "The printed costs and bounds do not follow from the pmfs that the authors published, which "
    "are the inputs here. A cost of 0 needs a service equal to the target wherever the car can be, "
    "but the published target peaks at 0.61 and the services at 0.71. No reading of the cost or "
    "the bound that has been tried gives 1.57 or 27.32. No input has been tuned to meet a printed "
    "figure. Where services tie, navsim takes the first listed, and the paper's figure may show "
    "another."
)

# For each row's settings and policy, its text by measure.
_Cells = dict[tuple[Any, ...], dict[str, str]]


class Printed(NamedTuple):
    """A table whose cells are already text."""

    headers: list[str]
    rows: list[list[str]]
    words: int  # how many of the first columns hold text; numbers follow
    caption: str
    failures: str = ""  # must be seen wherever the table is


def number(value: float, decimals: int = _MOST_DECIMALS) -> str:
    """A number as text; blank for NaN."""
    if math.isnan(value):
        return ""
    if abs(value) >= 1e9 and math.isfinite(value):
        return f"{value:.4e}"
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def _with_interval(mean: float, low: float, high: float, decimals: int) -> str:
    half = half_width(mean, low, high)
    return number(mean, decimals) + (f" ± {number(half, decimals)}" if math.isfinite(half) else "")


def _decimals(measure: str, rows: Any) -> int:
    """Enough for two digits of the narrowest interval: more would be noise."""
    if measure in _TITLES or measure == "gridlocks" or measure.startswith(BY_GROUP):
        return 1
    halves = (rows["mean_hi"] - rows["mean_lo"]) / 2
    least = halves[halves > 1e-9].min()
    if not math.isfinite(least):
        return _MOST_DECIMALS
    return min(max(1 - math.floor(math.log10(least)), 1), _MOST_DECIMALS)


class _Words(NamedTuple):
    """The user's own labels; and for the rest, plain words or the names that one types."""

    results: Tables
    plain: bool

    def _either(self, name: Any, label: Callable[[Tables, Any], str]) -> str:
        own = own_labels(self.results)
        renamed = isinstance(name, str) and (name in own or name.removeprefix(ONLY) in own)
        return label(self.results, name) if self.plain or renamed else str(name)

    def policy(self, name: str) -> str:
        return self._either(name, policy_label)

    def setting(self, key: str) -> str:
        return self._either(key, setting_label)

    def value(self, value: Any) -> str:
        return self._either(value, value_label)

    def measure(self, measure: str) -> str:
        usual = _TITLES.get(measure, measure.removeprefix(OWN))
        if measure.startswith(BY_GROUP):
            usual = f"{self.policy(measure.removeprefix(BY_GROUP))} (s)"
        unit = " (nats)" * (self.plain and measure in _IN_NATS)
        return own_measure_label(self.results, measure, usual + unit) or usual + unit


def _shows_bound(run: dict[str, Any]) -> bool:
    bundled_case = run["input_folders"] is None and run["name"] in _PAPER_CASES
    return bool(run["paper"] or bundled_case or run["experiment"]["output"].get("bound"))


def _with_failures(cells: _Cells, results: Tables, keys: list[str]) -> _Cells:
    """Each row says how many of its points it lacks, and one that lacks them all is added."""
    kept, lost = (
        list(table[["point", *keys]].itertuples(index=False, name=None))
        for table in (results.tables["summary"], failures_of(results))
    )
    settings_at = {row[0]: row[1:-1] for row in sorted(kept + lost, key=lambda row: row[0])}
    points, finished = Counter(settings_at.values()), Counter(row[1:] for row in kept)
    policies: dict[tuple[Any, ...], dict[str, None]] = {settings: {} for settings in points}
    for *settings, policy in [*cells, *(row[1:] for row in lost if row[-1] != WHOLE_POINT)]:
        policies[tuple(settings)][policy] = None
    return {
        (key := (*settings, policy)): cells.get(key, {})
        | {_FAILED: f"{count - finished[key]}/{count}"}
        for settings, count in points.items()
        for policy in policies[settings] or ["(all)"]
    }


def printed_summary(results: Tables, *, plain: bool = False) -> Printed:
    """A row for each combination and policy. plain: with words for readers, in place of keys."""
    words = _Words(results, plain)
    fleet = "fleet" in results.run["experiment"]
    keys = [*(["case"] if results.run["paper"] else results.run["experiment"]["sweep"]), "policy"]
    overview, summary = results.tables["overview"], results.tables["summary"]
    measures = [
        m for m in (_FLEET_COLUMNS if fleet else _TRIP_COLUMNS) if m in set(overview["measure"])
    ]
    measures = [m for m in measures if m != "bound" or _shows_bound(results.run)]
    # Columns that say only that nothing went wrong take the room of a journal's page.
    dull = [
        m
        for m, all_is_well in _ALL_IS_WELL.items()
        if plain and fleet and (summary[m] == all_is_well).all()
    ]
    measures = [m for m in measures if m not in dull]
    groups = [m for m in overview["measure"].unique() if m.startswith(BY_GROUP)]
    measures += [m for m in overview["measure"].unique() if m.startswith(OWN)] + groups
    decimals = {m: _decimals(m, rows) for m, rows in overview.groupby("measure")}
    cells: _Cells = {}
    columns = overview[[*keys, "measure", "mean", "mean_lo", "mean_hi"]]
    for *key, measure, mean, low, high in columns.itertuples(index=False):
        cell = _with_interval(mean, low, high, decimals[measure])
        cells.setdefault(tuple(key), {})[measure] = cell

    caption = "Means over the cars that arrived." if fleet else "Exact values."
    if len(summary) > len(cells):
        units = "replications" if fleet else "trips and replications"
        caption += f" Averaged over {units}; ± is half of a 95% interval."
    elif not fleet and summary["cars"].any():
        for *key, mean, low, high in summary[
            [*keys, "mc_cost", "mc_cost_lo", "mc_cost_hi"]
        ].itertuples(index=False):
            cells[tuple(key)]["sampled cost"] = _with_interval(mean, low, high, _MOST_DECIMALS)
        measures.append("sampled cost")
        caption = "Exact values, but for the sampled cost; ± is half of its 95% interval."
    caption += " Every car arrived." * ("arrival" in dull)
    caption += " There was no gridlock." * ("gridlocks" in dull)
    if drivers := drivers_of(results):
        caption += f" All values of {', '.join(map(words.policy, drivers))} are sampled."
    if groups:
        caption += " The last columns give the travel time of the cars that follow each policy."
    if not fleet and (summary["arrival"] < LOW_ARRIVAL).any():
        caption += " Cars that do not arrive count with the moves that they make."
    if failures := " ".join(failure_sentences(results, words.policy)):
        cells = _with_failures(cells, results, keys)
        measures.insert(0, _FAILED)
    rows = [
        [*map(words.value, values), words.policy(policy), *(row.get(m, "") for m in measures)]
        for (*values, policy), row in cells.items()
    ]
    headers = [*map(words.setting, keys), *map(words.measure, measures)]
    return Printed(headers, rows, len(keys), caption, failures)


def printed_comparison(results: Tables) -> Printed:
    """The table `paper`, with what explains its differences."""
    table = results.tables["paper"]
    rows = table.astype(str).to_numpy().tolist()
    return Printed(list(table), rows, len(table.columns), _PAPER_EXPLANATION)


def markdown(table: Printed) -> str:
    """The table and its caption in Markdown."""

    def text(cell: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$~&])", r"\\\1", " ".join(cell.split()))

    rule = ["---"] * table.words + ["---:"] * (len(table.headers) - table.words)
    rows = [list(map(text, table.headers)), rule, *(list(map(text, row)) for row in table.rows)]
    below = "".join(f"\n{words}\n" for words in (table.caption, text(table.failures)) if words)
    return "".join(f"| {' | '.join(row)} |\n" for row in rows) + below
