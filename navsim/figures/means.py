"""The overview's means, cut down to the settings that a figure shows."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from navsim.errors import InputError
from navsim.figures.reading import NothingToDrawError, PointView, choose, held, is_fleet, swept
from navsim.results.failures import WHOLE_POINT, failure_counts, failures_of
from navsim.results.labels import count_range, measure_label, policy_label
from navsim.results.names import drivers_of
from navsim.results.results import Results

# A fleet's times and distances are those of the cars that arrived.
_OVER_ALL_CARS = ("arrival", "gridlocks")
_MEANINGS = {
    "cost": "Cost is the divergence from the target, less the reward earned",
    "regret": "Regret is the cost beyond the oracle's",
}


class Means:
    """One measure. Each swept setting that is not `free` is held at one value, never averaged.

    That value comes from `at`, else from the point.
    """

    def __init__(
        self,
        results: Results,
        measure: str | None,
        free: Sequence[str],
        at: Mapping[str, Any] | None,
        point: int | None = None,
    ) -> None:
        facts, table = PointView(results, point).facts, results.overview
        self._results = results
        self.settings = {key: facts[key] for key in swept(results) if key not in free}
        for key, value in (at or {}).items():
            if choose("swept setting", key, swept(results)) in free:
                raise InputError(f"{key} is on an axis, so it cannot be held. Remove it from at.")
            self.settings[key] = choose(f"value of {key}", value, table[key].tolist())
        self.measure: str = choose("measure", measure, table["measure"] if len(table) else [])
        self._table = self._hold(table)
        self.rows = self._table[self._table["measure"] == self.measure]
        if self.rows.empty:
            where = held(results, self.settings).lower()
            raise NothingToDrawError(f"No point has a value of {self.measure} {where}.")

    def _hold(self, table: Any) -> Any:
        for key, value in self.settings.items():
            table = table[table[key] == value]
        return table

    def _least_arrival(self, rows: Any) -> float:
        """Of the runs behind these rows, if the measure leaves out cars that did not arrive."""
        if not is_fleet(self._results) or self.measure in _OVER_ALL_CARS:
            return 1.0
        summary = self._hold(self._results.summary)
        return float(summary["arrival"][summary["policy"].isin(rows["policy"])].min())

    def label(self, rows: Any) -> str:
        """The measure and its unit, for an axis."""
        label = measure_label(self._results, self.measure)
        if self._least_arrival(rows) < 1:
            return re.sub(r"(, all cars)?( \([^()]*\))?$", r", arrived cars\2", label, count=1)
        return label

    def title(self, heading: str) -> list[str]:
        """With the held settings, and what failed, which must be seen wherever the figure is."""
        title = [heading, held(self._results, self.settings)]
        for policy, failed in failure_counts(self._hold(failures_of(self._results))).items():
            whose = "" if policy == WHOLE_POINT else f" of {policy_label(self._results, policy)}"
            title.append(f"Failed points{whose}, left out: {failed:,}")
        return title

    def remarks(self, rows: Any, interval: str = "") -> list[str]:
        """What a reader must know of these rows. `interval` names how intervals are drawn."""
        results, remarks = self._results, [_MEANINGS.get(self.measure, "")]
        summary = self._hold(results.summary)
        trips = summary["trip"].nunique() if "trip" in summary else 1
        drawn = trips > 1 and results.run["experiment"]["trip"].get("random")
        least, most = rows["n"].min(), rows["n"].max()
        drivers = [name for name in drivers_of(results) if name in set(rows["policy"])]
        ending = f", with 95% {interval}" if interval else ""
        if most > 1:
            count = count_range(least, most)
            unit = "random trips" if drawn else "replications"
            listed = f" of {trips:,} trips" if trips > 1 and not drawn else ""
            remarks.append(f"Means over {count} {unit}{listed}{ending}")
        elif trips > 1:
            remarks.append(f"Means over {trips:,} trips")
        elif is_fleet(results):
            remarks.append("One replication, so no intervals")
        elif not drivers:
            remarks.append("Values are exact")
        if drivers:
            named = ", ".join(policy_label(results, name) for name in drivers)
            remarks.append(f"The values of {named} are sampled{ending * (most == trips == 1)}")
        if (arrival := self._least_arrival(rows)) < 1:
            share = np.floor(arrival * 1000) / 10
            remarks.append(f"Only cars that arrived count: in one run, just {share:g}%")
        return remarks
