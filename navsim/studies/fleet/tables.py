"""The tables of a fleet experiment."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from navsim.control.moves import Bools, Floats, Ints
from navsim.control.problem import name_array
from navsim.memory import require_memory
from navsim.plans.experiment import FleetSettings
from navsim.results.names import BY_GROUP, REGRET_BY_GROUP
from navsim.results.rows import Rows, texts
from navsim.simulation.fleet import DECISION_COLUMNS, Outcome, Scenario, Status
from navsim.simulation.hindsight import time_regrets
from navsim.simulation.incidents import Incident
from navsim.simulation.planning import Planner

STATUS_NAMES = texts([status.name.lower().replace("_", " ") for status in Status])
_EFFECTS = ("closed", "capacity_factor", "time_factor", "reward")
# Finer than this is the clock's rounding, not a delay.
_DECIMALS = 8


class Finished(NamedTuple):
    """One run, and what users' processes did in it."""

    scenario: Scenario  # with every incident that there was
    outcome: Outcome
    measures: Mapping[str, float] = {}
    changes: Sequence[tuple[float, str]] = ()


class FleetTables:
    """Turns each run's outcome into rows and warnings."""

    def __init__(self, planner: Planner, fleet: FleetSettings, warnings: list[str]) -> None:
        self._planner, self._interval, self._warnings = planner, fleet.interval, warnings
        self._mixed = fleet.shares is not None
        self._roadmap = planner.network.roadmap
        self._nodes = name_array(self._roadmap.nodes)

    def _links(self, links: Ints) -> dict[str, Any]:
        tails, heads = self._roadmap.tails[links], self._roadmap.heads[links]
        return {"link": links.astype(int), "from": self._nodes[tails], "to": self._nodes[heads]}

    def add_incidents(self, rows: Rows, incidents: Sequence[Incident]) -> None:
        for number, incident in enumerate(incidents, start=1):
            effects = incident.model_dump(include=set(_EFFECTS), exclude_none=True)
            columns = {"incident": number, **self._links(incident.link_indices(self._roadmap, ""))}
            columns |= {
                "start": incident.start,
                "end": math.inf if incident.end is None else incident.end,
            }
            rows.add(
                "incidents",
                columns | {"effect": ", ".join(f"{k} = {v}" for k, v in effects.items()).lower()},
            )

    def add_run(
        self,
        rows: Rows,
        policy: str,
        connected: Bools,
        run: Finished,
        *,
        details: bool,
        logged: bool,
    ) -> None:
        outcome, log, follows = run.outcome, run.outcome.log, run.outcome.follows
        cars = self._cars(follows, connected, outcome)
        summary = self._summary(cars, outcome)
        if details:
            cars["time_regret"] = time_regrets(run.scenario, outcome)
            summary |= self._regrets(cars)
        rows.add("cars", cars)
        rows.add("summary", summary | dict(run.measures))
        if run.changes:
            times, changes = zip(*run.changes, strict=True)
            rows.add("changes", {"time": np.array(times), "change": texts(changes)})
        self._warn(policy, outcome)
        rings = texts(
            [
                " > ".join(map(str, self._links(np.array(ring))["from"]))
                for _, ring in outcome.gridlocks
            ]
        )
        if len(rings):
            rows.add(
                "gridlocks",
                {"time": np.array([t for t, _ in outcome.gridlocks], float), "ring": rings},
            )

        group, policies = pd.factorize(follows, sort=True)
        services = self._service_names(policies, outcome.unserved)
        if details and len(log.car):
            rows.add("link_intervals", self._link_intervals(outcome))
            rows.add(
                "service_by_time",
                self._service_by_time(policies, services, group[log.car], outcome),
            )
        if logged:
            links = self._links(log.link)
            columns = {"car": log.car.astype(int), "step": log.steps() + 1, "time": log.time}
            columns |= {
                "from": links["from"],
                "to": links["to"],
                "service": services[group[log.car], log.service],
            }
            columns |= dict(zip(DECISION_COLUMNS, outcome.decisions.T, strict=True))
            columns |= {"duration": log.left - log.time, "link": links["link"]}
            order = np.argsort(log.car, kind="stable")
            rows.add("steps", {name: values[order] for name, values in columns.items()})

    def _service_names(self, policies: NDArray[Any], unserved: set[str]) -> NDArray[Any]:
        """(policies, services): what each policy's service numbers stand for."""
        planner = self._planner
        names = np.full((len(policies), len(planner.model.offered)), "", object)
        for row, policy in zip(names, policies, strict=True):
            if policy not in unserved:
                row[: len(planner.services_of(policy))] = planner.services_of(policy)
        return names

    def _cars(self, follows: NDArray[Any], connected: Bools, outcome: Outcome) -> dict[str, Any]:
        trips, log, count = outcome.trips, outcome.log, len(follows)
        arrive = np.where(outcome.status == Status.ARRIVED, outcome.ends, np.nan)
        travel_time = (arrive - trips.depart).round(_DECIMALS) + 0.0
        free_flow = np.bincount(log.car, self._roadmap.time[log.link], count)
        return {
            "car": np.arange(count),
            "depart": trips.depart,
            "arrive": arrive,
            "status": STATUS_NAMES[outcome.status],
            "follows": follows,
            "connected": connected,
            "origin": self._nodes[trips.origin],
            "destination": self._nodes[trips.destination],
            "travel_time": travel_time,
            "delay": np.maximum((arrive - trips.depart - free_flow).round(_DECIMALS), 0.0) + 0.0,
            "distance": np.bincount(log.car, self._roadmap.length[log.link], count) * 1.0,
            "moves": np.bincount(log.car, minlength=count),
            "cost": outcome.costs,
            "looped": self._looped(outcome),
        }

    def _looped(self, outcome: Outcome) -> Bools:
        """Whether each car has been at some junction twice."""
        origin, log, n = outcome.trips.origin, outcome.log, len(self._nodes)
        cars = np.arange(len(origin))
        visits = np.sort(
            np.append(cars * n + origin, log.car * np.int64(n) + self._roadmap.heads[log.link])
        )
        return np.isin(cars, visits[1:][np.diff(visits) == 0] // n)

    def _summary(self, cars: dict[str, Any], outcome: Outcome) -> dict[str, Any]:
        arrived, times = outcome.status == Status.ARRIVED, cars["travel_time"]
        counts = np.bincount(outcome.status, minlength=len(Status))
        groups = sorted(set(cars["follows"])) if self._mixed else []
        regret = _mean(outcome.decisions[:, DECISION_COLUMNS.index("regret")])
        return {
            "travel_time": _mean(times[arrived]),
            "delay": _mean(cars["delay"][arrived]),
            "arrival": float(arrived.mean()),
            "travel_time_95": float(np.quantile(times[arrived], 0.95, method="inverted_cdf"))
            if arrived.any()
            else math.nan,
            "connected_time": _mean(times[arrived & cars["connected"]]),
            "others_time": _mean(times[arrived & ~cars["connected"]]),
            "distance": _mean(cars["distance"][arrived]),
            "cost": _mean(cars["cost"][arrived]),
            "decision_regret": regret,
            "cars": len(arrived),
            **{
                status.name.lower(): counts[status]
                for status in sorted(Status, key=lambda s: s != Status.ARRIVED)
            },
            "looped": int(cars["looped"].sum()),
            "gridlocks": len(outcome.gridlocks),
            "solutions": outcome.solutions,
            "clock": outcome.clock,
            **{BY_GROUP + g: _mean(times[arrived & (cars["follows"] == g)]) for g in groups},
        }

    def _regrets(self, cars: dict[str, Any]) -> dict[str, float]:
        groups = {"time_regret": True, "connected_regret": cars["connected"]}
        groups["others_regret"] = ~cars["connected"]
        for policy in sorted(set(cars["follows"])) if self._mixed else []:
            groups[REGRET_BY_GROUP + policy] = cars["follows"] == policy
        regrets, known = cars["time_regret"], ~np.isnan(cars["time_regret"])
        return {name: _mean(regrets[known & members]) for name, members in groups.items()}

    def _warn(self, policy: str, outcome: Outcome) -> None:
        self._warnings += [
            f"{policy}: at times, cars looked ahead a number of steps and not until arrival. {why}"
            for why in outcome.caveats
        ]
        troubles = {
            "waited rather than risk an unsafe or forbidden move": outcome.held_back,
            "found no way of finite cost, and took the service that strays least from the target": (
                outcome.made_do
            ),
            "have an infinite cost: they entered a forbidden place, or made a move that the target "
            "rules out": np.isinf(outcome.costs),
        }
        for trouble, cars in troubles.items():
            if cars.any():
                self._warnings.append(f"{policy}: {cars.sum():,} cars {trouble}.")
        causes = {
            Status.STRANDED: "are stranded: no way that they may take will open",
            Status.OUT_OF_STEPS: "ran out of moves (fleet.most_moves)",
            Status.UNFINISHED: "had not arrived when the clock stopped (fleet.until)",
        }
        for status, cause in causes.items():
            if count := int((outcome.status == status).sum()):
                self._warnings.append(
                    f"{policy}: {count:,} cars {cause}. Means cover only the cars that arrived."
                )
        if outcome.gridlocks:
            self._warnings.append(
                f"{policy}: gridlock was released {len(outcome.gridlocks):,} times, first at "
                f"{outcome.gridlocks[0][0]:g} s. The table gridlocks lists them."
            )

    def _bins(self, times: Floats) -> Ints:
        return np.floor(times.round(_DECIMALS) / self._interval).astype(int)

    def _link_intervals(self, outcome: Outcome) -> dict[str, Any]:
        log, width = outcome.log, self._interval
        links, link = np.unique(log.link, return_inverse=True)
        out = ~np.isnan(log.left)
        left = np.where(out, log.left, outcome.clock)
        first = int(self._bins(log.time).min())
        shape = (len(links), int(self._bins(left).max()) - first + 1)
        require_memory(
            64 * math.prod(shape),
            f"A table of {shape[0]:,} links by {shape[1]:,} intervals",
            "Raise fleet.interval.",
        )

        def total(times: Floats, weights: Any) -> Any:
            cells = link * shape[1] + self._bins(times) - first
            return np.bincount(cells, weights, math.prod(shape)).reshape(shape)

        def seconds_after(times: Floats, counted: Bools) -> Any:
            """In each interval, the seconds that lie after these times, added up."""
            counts = total(times, counted)
            return total(times, counted * ((self._bins(times) + 1) * width - times)) + width * (
                counts.cumsum(1) - counts
            )

        widths = np.full(shape[1], width)
        if Status.UNFINISHED in outcome.status:  # the clock stopped within the last interval
            widths = np.minimum(width, outcome.clock - (first + np.arange(shape[1])) * width)
            widths[widths <= 0] = width
        ready = np.minimum(log.time + self._roadmap.time[log.link], left)
        late = (left - ready).round(_DECIMALS) > 0
        queue = (
            ((seconds_after(ready, late) - seconds_after(left, late)) / widths)
            .round(_DECIMALS)
            .clip(min=0)
        )
        entered, leavers, timed = total(log.time, None), total(left, out), total(log.time, out)
        with np.errstate(invalid="ignore"):
            travel_time = total(log.time, (left - log.time) * out) / timed
        row, column = np.nonzero(entered + leavers + queue)
        return {
            **self._links(links[row]),
            "time": (first + column) * width,
            "entered": entered[row, column],
            "left": leavers[row, column].astype(int),
            "flow": leavers[row, column] * 3600 / widths[column],
            "queue": queue[row, column] + 0.0,
            "travel_time": travel_time[row, column],
        }

    def _service_by_time(
        self, policies: NDArray[Any], services: NDArray[Any], group: Ints, outcome: Outcome
    ) -> dict[str, Any]:
        cells = (self._bins(outcome.log.time) * len(policies) + group) * services.shape[
            1
        ] + outcome.log.service
        cells, decisions = np.unique(cells, return_counts=True)
        slots, service = np.divmod(cells, services.shape[1])
        slot = np.unique(slots, return_inverse=True)[1]
        return {
            "time": slots // len(policies) * self._interval,
            "follows": policies[slots % len(policies)],
            "service": services[slots % len(policies), service],
            "decisions": decisions,
            "share": decisions / np.bincount(slot, decisions)[slot],
        }


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan
